"""Whether a floor does better with Rebatch than by keeping its sequence: ``python -m benchmarks.floor``.

Four kinds of plant are generated, each in four variants of 12 units in five stages, with 12 batches that are due in a
day, and a window of one minute. In the kind with a crew, three stages share it, two share a skid, each stage has one
tank, a batch may be held for four hours, and the last stage is washed after three batches. The example's brewery and
the paint and tablet plants in ``benchmarks/plants`` are made up too, and have their own orders, dates and windows.

Every plant has the preset ``practical``. Where there are stops, two of two to four hours fall on random units in the
first half of the plan. A failure spoils the batch inside, and a pause does not. Searches have an effort and no time
limit, so the figures are the same on any machine.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from random import Random
from statistics import fmean
from typing import TypeAlias

import rebatch
from benchmarks.situations import START, generated_plant
from benchmarks.tables import print_table
from rebatch.domain.model import DAY, FOREVER
from rebatch.messages.to_plant import DEFAULT_SLACK, to_plant
from rebatch.service.offline import Search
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
SHARED = "Crew, skid and tanks"
_PRODUCTS = (6, 7, 8, 9)
"""Each gives another generated plant, of 12 units in five stages, with 12 batches to make. Seeds take them in turn."""
_FOLDERS = {"Brewery": Path(rebatch.__file__).with_name("sample") / "brewery"}
_FOLDERS |= {name.capitalize(): Path(__file__).with_name("plants") / name for name in ("paint", "tablets")}
_KINDS = (*PLANTS, SHARED, *_FOLDERS)
_SITE = "Tablet site"
"""The example with materials."""
_FOLDERS[_SITE] = _FOLDERS["Brewery"].with_name("tablets")
_EFFORT, _FIRST_EFFORT = 0.05, 1
"""Of the search for each revision, and for a first plan."""


@dataclass(frozen=True)
class Setting:
    plant: str
    variation: float = 0.1
    reporting: str = "assumed"
    stops: str = "none"
    """``pauses`` or ``failures``: two of them, of two to four hours, in the first half of the plan."""
    window: float | None = None
    """In minutes. By default it is the plant's own."""
    eager: bool = False
    min_gain: float | None = None
    """In mean processing times."""
    slack: float = DEFAULT_SLACK
    searched: bool = True
    late_by: float = 0
    """In hours, on average. Each supply is late."""


Pairs: TypeAlias = Sequence[tuple[Score, Score]]
"""For each seed, with Rebatch and keeping the sequence."""
Play: TypeAlias = Callable[[Setting], Pairs]


def main() -> None:
    parts = {"stops": _stops, "slips": _slips, "windows": _windows, "min-gain": _min_gains, "buffers": _buffers}
    parts["supplies"] = _supplies
    parser = argparse.ArgumentParser(prog="python -m benchmarks.floor", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-search", action="store_true", help="Every plan is a first repair.")
    parser.add_argument("--workers", type=int, help="By default, there is one for each core.")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    if searched := not arguments.no_search:
        warm_up()
    with ProcessPoolExecutor(arguments.workers) as pool:
        run = cache(lambda it: list(pool.map(play_both, [replace(it, searched=searched)] * len(seeds), seeds)))
        for name in arguments.only:
            parts[name](run)


def play_both(setting: Setting, seed: int) -> tuple[Score, Score]:
    scenario, search = scenario_of(setting, seed), Search(0, seed, threads=1, effort=_EFFORT * setting.searched)
    led, left = (play(scenario, policy_named(name, scenario, search)) for name in (REBATCH, KEEP_THE_SEQUENCE))
    if led.unmade_batches or left.unmade_batches:
        raise RuntimeError(f"batches were left unmade in {setting}, seed {seed}")
    return led, left


def scenario_of(setting: Setting, seed: int) -> Scenario:
    products = 0 if setting.plant in _FOLDERS else _PRODUCTS[seed % len(_PRODUCTS)]
    definition, demand, first_plan = _first_plan(setting.plant, products, searched=setting.searched)
    usual = to_plant(definition)
    rules = {"reporting": setting.reporting, "slack": setting.slack}
    if setting.window is not None:
        rules["window"] = 60 * setting.window / usual.time_unit
    if setting.min_gain is not None:
        rules["min_gain"] = float(setting.min_gain * usual.network.mean_time / usual.time_unit)
    fields = definition.model_dump(mode="json", exclude_none=True)
    fields["rescheduling"] |= rules
    fields["stages"] = [stage | {"spoils": True} for stage in fields["stages"]]
    rng, start = Random(seed), int(START.timestamp())  # noqa: S311
    half = round(first_plan.metrics.makespan * usual.time_unit / 2)
    starts = [] if setting.stops == "none" else [start + rng.randrange(half) for _ in range(2)]
    return Scenario(
        plant=to_plant(rebatch.Plant.model_validate(fields)),
        demand=demand,
        first_plan=first_plan,
        rounds=1,
        every=DAY,
        end=start + 365 * DAY,
        stops=[Stop(it, it + rng.randint(2 * 3600, 4 * 3600)) for it in starts],
        spoil_after=0 if setting.stops == "failures" else FOREVER,
        pace=RandomPace(setting.variation, 0.5),
        eager=setting.eager,
        late_supplies=bool(setting.late_by),
        late_by=round(setting.late_by * 3600),
        seed=seed,
    )


@cache
def _first_plan(
    name: str, products: int, *, searched: bool
) -> tuple[rebatch.Plant, list[rebatch.Order], rebatch.Revision]:
    if folder := _FOLDERS.get(name):
        plant = rebatch.read_plant(folder / "plant.yaml")
        orders = rebatch.read_orders(folder / "orders.csv", plant=plant)
        first_round = [order.model_copy(update={"id": f"{order.id}.1"}) for order in orders]
    else:
        plant, orders = shared_plant(products) if name == SHARED else generated_plant(12, products, 12, PLANTS[name])
        rules = {"rescheduling": {"preset": "practical", "window": 1}}
        plant = rebatch.Plant.model_validate(plant.model_dump(mode="json", exclude_none=True) | rules)
        first_round = round_of(orders, 0, due=int(START.timestamp()) + DAY)
    return plant, orders, rebatch.plan(plant, first_round, start=START, threads=1, effort=_FIRST_EFFORT * searched)


def shared_plant(products: int, batches: int = 12) -> tuple[rebatch.Plant, list[rebatch.Order]]:
    """Three stages need one of the crew for each task, and the first two share a skid for their cleanings.

    Each stage has one tank, and a batch may be held for four hours. The last stage is washed after three batches.
    """
    plant, orders = generated_plant(batches, products, 12, PLANTS["Storage"])
    fields = plant.model_dump(mode="json", exclude_none=True)
    night = {
        "days": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
        "from": "22:00",
        "until": "06:00",
        "capacity": 3,
    }
    resources = [{"id": "crew", "capacity": 4, "shifts": [night]}, {"id": "skid", "capacity": 1}]
    for stage in fields["stages"][:-1]:
        stage |= {"policy": "FIS", "tanks": 1, "max_hold": 240}
    for stage in fields["stages"][::2]:
        stage["needs"] = {"crew": 1}
    for changeover in fields["changeovers"][:2]:
        changeover["needs"] = {"skid": 1}
    campaign = {"units": fields["stages"][-1]["units"], "max_batches": 3, "clean": 60, "needs": {"skid": 1}}
    fields |= {"time_zone": "UTC", "resources": resources, "campaigns": [campaign]}
    return rebatch.Plant.model_validate(fields), orders


def _stops(run: Play) -> None:
    settings = (Setting(plant, stops=stops) for plant, stops in product(_KINDS, ("none", "pauses", "failures")))
    _report("Slips and stops", run, settings, "stops")


def _supplies(run: Play) -> None:
    _report("Late supplies", run, (Setting(_SITE, late_by=hours) for hours in (0, 8, 24, 72)), "late_by")


def _slips(run: Play) -> None:
    settings = (Setting(*it) for it in product(PLANTS, (0.05, 0.1, 0.2), ("assumed", "complete")))
    _report("Slips alone", run, settings, "variation", "reporting")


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
    settings = (Setting([*PLANTS][-1], slack=it) for it in (0, DEFAULT_SLACK, 1))
    _report("Buffers", run, settings, "slack")


_HEAD = ("Output", "Worst", "Scrapped", "Tardiness, h", "Revisions that resequence", "Resequenced tasks")


def _report(title: str, run: Play, settings: Iterable[Setting], *varied: str) -> None:
    rows = [(it.plant, *(getattr(it, name) for name in varied), *_figures([run(it)])) for it in settings]
    print_table(title, ("Plant", *(name.capitalize() for name in varied), *_HEAD), rows)


def _figures(groups: Iterable[Pairs]) -> tuple[str, ...]:
    """Output is good batches an hour, over those of keeping the sequence, whose other figures are in brackets."""
    pairs = [pair for group in groups for pair in group]
    ratios = [led.good_batches_per_hour / left.good_batches_per_hour for led, left in pairs]

    def mean(measure: str, side: int = 0) -> float:
        return fmean(getattr(pair[side], measure) for pair in pairs)

    return (
        f"{fmean(ratios):.3f}",
        f"{min(ratios):.3f}",
        *(f"{mean(it):.2f} ({mean(it, 1):.2f})" for it in ("scrapped_batches", "tardiness_hours")),
        f"{mean('resequencing_revisions') / mean('revisions'):.1%}",
        f"{mean('resequenced_tasks'):.1f}",
    )


if __name__ == "__main__":
    main()
