"""Whether a floor does better with Rebatch than by keeping its sequence: ``python -m benchmarks.floor``."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from random import Random
from statistics import fmean
from typing import TypeAlias
from unittest.mock import patch

import rebatch
from benchmarks.situations import START, generated_plant
from benchmarks.tables import print_table
from rebatch.domain.model import DAY, FOREVER
from rebatch.domain.slips import buffers
from rebatch.messages.to_plant import to_plant
from rebatch.service.offline import Effort
from rebatch.simulation.pace import RandomPace
from rebatch.simulation.play import Score, play
from rebatch.simulation.policies import KEEP_THE_SEQUENCE, REBATCH, policy_named
from rebatch.simulation.scenario import Scenario, Stop, round_of
from rebatch.solver.improve import warm_up

PLANTS = {
    "Storage": ("UIS",) * 5,
    "Unlimited wait": ("NIS/UW",) * 5,
    "Finite, then zero wait": ("NIS/FW", *("NIS/ZW",) * 4),
}
_PRODUCTS = (6, 7, 8, 9)
"""Each gives another generated plant, of 12 units in five stages, with 12 batches to make. Seeds take them in turn."""
_TIME_LIMIT = 0.2


@dataclass(frozen=True)
class Setting:
    plant: str
    variation: float = 0.1
    reporting: str = "assumed"
    stops: str = "none"
    """``pauses`` or ``failures``: two of them, of two to four hours, in the first half of the plan."""
    window: float = 1
    eager: bool = False
    min_gain: float | None = None
    """In mean processing times."""
    buffer: float = buffers.DEVIATIONS


Pairs: TypeAlias = Sequence[tuple[Score, Score]]
"""For each seed, with Rebatch and keeping the sequence."""
Play: TypeAlias = Callable[[Setting], Pairs]


def main() -> None:
    parts = {"slips": _slips, "stops": _stops, "windows": _windows, "min-gain": _min_gains, "buffers": _buffers}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.floor", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    warm_up()
    for policies, products in product(PLANTS.values(), _PRODUCTS):
        _first_plan(policies, products)  # Before the workers are forked, so that all have the same.
    with ProcessPoolExecutor() as pool:
        run = cache(lambda setting: list(pool.map(play_both, [setting] * len(seeds), seeds)))
        for name in arguments.only:
            parts[name](run)


def play_both(setting: Setting, seed: int) -> tuple[Score, Score]:
    scenario, effort = scenario_of(setting, seed), Effort(_TIME_LIMIT, seed)
    with patch.object(buffers, "DEVIATIONS", setting.buffer):
        led, left = (play(scenario, policy_named(name, scenario, effort)) for name in (REBATCH, KEEP_THE_SEQUENCE))
    if led.unmade_batches or left.unmade_batches:
        raise RuntimeError(f"batches were left unmade in {setting}, seed {seed}")
    return led, left


def scenario_of(setting: Setting, seed: int) -> Scenario:
    definition, demand, first_plan = _first_plan(PLANTS[setting.plant], _PRODUCTS[seed % len(_PRODUCTS)])
    rules = {"window": setting.window, "reporting": setting.reporting, "protect": "batches"}
    if setting.min_gain is not None:
        rules["min_gain"] = round(setting.min_gain * to_plant(definition).mean_time / 60)
    plant = to_plant(rebatch.Plant.model_validate(definition.model_dump() | {"rescheduling": rules}))
    rng, start, half = Random(seed), int(START.timestamp()), round(30 * first_plan.metrics.makespan)  # noqa: S311
    starts = [] if setting.stops == "none" else [start + rng.randrange(half) for _ in range(2)]
    return Scenario(
        plant=plant,
        demand=demand,
        first_plan=first_plan,
        rounds=1,
        every=DAY,
        end=start + 7 * DAY,
        stops=[Stop(it, it + rng.randint(2 * 3600, 4 * 3600)) for it in starts],
        spoil_after=0 if setting.stops == "failures" else FOREVER,
        pace=RandomPace(setting.variation, 0.5),
        eager=setting.eager,
        seed=seed,
    )


@cache
def _first_plan(policies: Sequence[str], products: int) -> tuple[rebatch.Plant, list[rebatch.Order], rebatch.Revision]:
    plant, orders = generated_plant(12, products, 12, policies)
    first_round = round_of(orders, 0, due=int(START.timestamp()) + DAY)
    return plant, orders, rebatch.plan(plant, first_round, start=START, time_limit=2)


def _slips(run: Play) -> None:
    settings = (Setting(*it) for it in product(PLANTS, (0.05, 0.1, 0.2), ("assumed", "complete")))
    _report("Slips alone", run, settings, "variation", "reporting")


def _stops(run: Play) -> None:
    choices = product(PLANTS, ("pauses", "failures"), ("assumed", "complete"))
    settings = (Setting(plant, stops=stops, reporting=reporting) for plant, stops, reporting in choices)
    _report("With stops", run, settings, "stops", "reporting")


def _windows(run: Play) -> None:
    choices = product(PLANTS, (False, True), (1, 15))
    _report(
        "Windows", run, (Setting(it, eager=eager, window=window) for it, eager, window in choices), "eager", "window"
    )


def _min_gains(run: Play) -> None:
    gains = (0.1, 0.25, 0.5, 1)
    for title, base in (("slips", Setting("", variation=0.2)), ("pauses", Setting("", stops="pauses"))):
        rows = [(it, *_figures([run(replace(base, plant=name, min_gain=it)) for name in PLANTS])) for it in gains]
        print_table(f"min_gain, with {title}", ("Mean processing times", *_HEAD), rows)


def _buffers(run: Play) -> None:
    settings = (Setting([*PLANTS][-1], buffer=it) for it in (0, 0.2, buffers.DEVIATIONS, 1))
    _report("Buffers", run, settings, "buffer")


_HEAD = ("Time", "Worst", "Scrapped", "Overstays", "Revisions that resequence", "Resequenced tasks")


def _report(title: str, run: Play, settings: Iterable[Setting], *varied: str) -> None:
    rows = [(it.plant, *(getattr(it, name) for name in varied), *_figures([run(it)])) for it in settings]
    print_table(title, ("Plant", *(name.capitalize() for name in varied), *_HEAD), rows)


def _figures(groups: Iterable[Pairs]) -> tuple[str, ...]:
    """Times are over those of keeping the sequence. Counts are for each run, with the baseline's in brackets."""
    pairs = [pair for group in groups for pair in group]
    ratios = [led.hours_to_finish / left.hours_to_finish for led, left in pairs]

    def mean(measure: str, side: int = 0) -> float:
        return fmean(getattr(pair[side], measure) for pair in pairs)

    return (
        f"{fmean(ratios):.3f}",
        f"{max(ratios):.3f}",
        *(f"{mean(it):.2f} ({mean(it, 1):.2f})" for it in ("scrapped_batches", "overstays")),
        f"{mean('resequencing_revisions') / mean('revisions'):.1%}",
        f"{mean('resequenced_tasks'):.1f}",
    )


if __name__ == "__main__":
    main()
