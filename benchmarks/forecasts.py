"""How well durations are learned and orders are forecast: ``python -m benchmarks.forecasts``.

Forecasts are tested on the plants of ``benchmarks.floor``, with three rounds of 12 orders and a window of 10 minutes.
Each plant is told of a variation of 10%. Durations have a correlation of 0.5, there are no stops, and the slow unit is
the one with the most work. A forecast's own time is a median of five.

Learning is tested by predicting each next batch of a real process, in the data's own samples. The data gives no nominal
time, so the first batch and the median each stand in for one.
"""

import argparse
import csv
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

import rebatch
from benchmarks.floor import PLANTS, SHARED, shared_plant
from benchmarks.situations import START, generated_plant
from benchmarks.speed import timed
from benchmarks.tables import print_table
from rebatch.domain.execution.learning import Learner, Sample
from rebatch.domain.forecast.deliveries import forecasts
from rebatch.domain.forecast.playing import finishes
from rebatch.domain.model import DAY, FOREVER, Schedule, finish_of
from rebatch.domain.repair.revision import Revision
from rebatch.domain.repair.situation import Situation
from rebatch.messages.to_domain import to_schedule
from rebatch.messages.to_plant import to_plant
from rebatch.service.offline import Search
from rebatch.simulation.pace import RandomPace
from rebatch.simulation.play import Score, play
from rebatch.simulation.policies import Rescheduling
from rebatch.simulation.record import Log
from rebatch.simulation.scenario import Scenario, round_of
from rebatch.solver.improve import warm_up

_ROUNDS, _BATCHES, _WINDOW, _TIME_LIMIT = 3, 12, 10, 0.1
_EVERY = 10
"""Of the revisions, one in so many has all its forecasts judged."""
_START = int(START.timestamp())


@dataclass(frozen=True)
class Floor:
    """One kind of luck, with a correlation of 0.5. The plant is told of a variation of 10%, whatever the floor has."""

    name: str
    variation: float = 0.1
    slow: float = 0
    """Of the unit with the most work."""
    learn: bool = True


FLOORS = (
    Floor("Varying by 10%"),
    Floor("Varying by 20%", variation=0.2),
    Floor("One unit 20% slow", slow=0.2),
    Floor("One unit 20% slow, no learning", slow=0.2, learn=False),
)


class Played(NamedTuple):
    score: Score
    first: list[float]
    every: list[float]
    """For each order's first forecast, and for all: the share of the plays that finished it sooner than the floor."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.forecasts", description=__doc__)
    parser.add_argument("--durations", type=Path, help="a folder of CSV files, each with real durations last in a row")
    parser.add_argument("--only", nargs="+", choices=("calibration", "speed"), default=("calibration", "speed"))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, default=Path("build/benchmarks/calibration.svg"))
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    warm_up()
    if arguments.durations:
        _report_learning(sorted(arguments.durations.glob("*.csv")))
    if "speed" in arguments.only:
        _report_speed()
    if "calibration" in arguments.only:
        _report_calibration(seeds, arguments.plot)


def predictions(durations: Sequence[float], nominal: float) -> Iterator[float]:
    """The time that would be in use for each batch, from those before it."""
    definition = {
        "id": "p",
        "stages": [{"id": "s", "units": ["u"]}],
        "products": [{"id": "a", "times": {"u": nominal}}],
    }
    plant, in_use = to_plant(rebatch.Plant.model_validate(definition | {"rescheduling": {"learn": True}})), ()
    learner = Learner(plant, ())
    for number, duration in enumerate(durations, start=1):
        yield in_use[0].learned if in_use else nominal
        in_use = learner.take([Sample(number, "", "a", "u", round(60 * duration))]).durations(in_use)


def _report_learning(files: Sequence[Path]) -> None:
    rows = []
    for file in files:
        durations = [float(row[-1]) for row in [*csv.reader(file.read_text().splitlines())][1:]]
        means = [fmean(durations[:number]) for number in range(1, len(durations))]
        ways = {"The mean of those before": means}
        for name, nominal in (("the first batch", durations[0]), ("the median", median(durations))):
            ways[f"Learned, from {name}"] = [*predictions(durations, nominal)][1:]
        for way, predicted in ways.items():
            errors = np.array(predicted) - durations[1:]
            rows.append((file.stem, way, f"{np.abs(errors).mean():.2f}", f"{np.sqrt((errors**2).mean()):.2f}"))
    print_table("The error in each next batch", ("Data", "Prediction", "Mean absolute", "Root mean square"), rows)


def _report_speed() -> None:
    rows = []
    for batches, shared in product((100, 1000), (False, True)):
        plant, orders = shared_plant(50, batches) if shared else generated_plant(batches, 50, 12)
        schedule = to_schedule(rebatch.plan(plant, orders, start=START, time_limit=0))
        seconds = timed(partial(forecasts, to_plant(with_rules(plant, learn=True)), schedule), 5)
        rows.append((batches, SHARED if shared else "Mixed policies", f"{1000 * seconds:.0f}"))
    print_table("A forecast", ("Batches", "Plant", "Milliseconds"), rows)


def with_rules(plant: rebatch.Plant, **rules: object) -> rebatch.Plant:
    return plant.model_copy(update={"rescheduling": plant.rescheduling.model_copy(update=rules)})


@cache
def _first_round(name: str, products: int) -> tuple[rebatch.Plant, list[rebatch.Order], rebatch.Revision]:
    plant, orders = shared_plant(products) if name == SHARED else generated_plant(_BATCHES, products, 12, PLANTS[name])
    return plant, orders, rebatch.plan(plant, round_of(orders, 0, due=_START + DAY), start=START, time_limit=0.5)


def _scenario(
    plant: rebatch.Plant, orders: Sequence[rebatch.Order], plan: rebatch.Revision, **luck: object
) -> Scenario:
    every = round(0.8 * plan.metrics.makespan * to_plant(plant).time_unit)
    fields = {
        "rounds": 1,
        "every": every,
        "end": _START + 60 * DAY,
        "stops": [],
        "spoil_after": FOREVER,
        "eager": False,
    }
    return Scenario(to_plant(plant), orders, plan, **fields | luck)


def _play_forecasts(name: str, floor: Floor, seed: int) -> Played:
    plant, orders, plan = _first_round(name, 6 + seed % 4)
    work = defaultdict(float)
    for task in plan.tasks:
        work[task.unit] += (task.end - task.start).total_seconds()
    luck = {"pace": RandomPace(floor.variation, 0.5), "slow": {max(work, key=work.get): floor.slow}}
    plant = with_rules(plant, window=_WINDOW, protect="batches", variation=0.1, learn=floor.learn)
    scenario, log, forecast = (
        _scenario(plant, orders, plan, rounds=_ROUNDS, seed=seed, **luck),
        Log(),
        defaultdict(list),
    )

    def note(schedule: Schedule) -> None:
        for batch, ends in finishes(scenario.plant.with_durations(schedule.durations), schedule, lambda: True).items():
            if finish_of(schedule.routes[batch]) > schedule.effective_at:
                forecast[batch].append(ends)

    def solve(situation: Situation) -> Revision:
        revision = Search(_TIME_LIMIT, seed).solve(situation)
        if revision.schedule.revision % _EVERY == 0 or not situation.needs_no_repair:
            note(revision.schedule)
        return revision

    note(to_schedule(plan))
    score = play(scenario, Rescheduling(scenario, solve), log=log)
    done = {task.batch: task.end for task in sorted(log.tasks, key=lambda task: task.end)}
    shares = [[float((ends < done[batch]).mean()) for ends in them] for batch, them in forecast.items()]
    return Played(score, [it[0] for it in shares], [share for it in shares for share in it])


def _report_calibration(seeds: Sequence[int], path: Path) -> None:
    """Each order is one batch."""
    from benchmarks.plot import draw_calibration  # noqa: PLC0415 - only this part needs Matplotlib installed

    names, rows, curves = [*PLANTS, SHARED], [], {}
    for name, products in product(names, range(6, 10)):
        _first_round(name, products)  # Before the workers are forked, so that all have the same.
    with ProcessPoolExecutor() as pool:
        for floor in FLOORS:
            runs = {name: [*pool.map(partial(_play_forecasts, name, floor), seeds)] for name in names}
            first, every = (
                {name: np.concatenate([getattr(it, kind) for it in them]) for name, them in runs.items()}
                for kind in ("first", "every")
            )
            curves[floor.name] = np.concatenate([*first.values()])
            shares = (
                *(it < 0.9 for it in first.values()),
                curves[floor.name] < 0.9,
                np.concatenate([*every.values()]) < 0.9,
            )
            scores = [it.score for them in runs.values() for it in them]
            hours, overstays = (fmean(getattr(it, name) for it in scores) for name in ("hours_to_finish", "overstays"))
            cells = *(f"{it.mean():.0%}" for it in shares), f"{(curves[floor.name] < 0.5).mean():.0%}"
            print(floor.name, *cells, file=sys.stderr)
            rows.append((floor.name, *cells, f"{hours:.1f}", f"{overstays:.1f}"))
    head = ("Floor", *names, "All plants", "Later forecasts too", "By the first p50", "Hours", "Overstays")
    print_table("Orders that were done by their first p90", head, rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    draw_calibration(curves, path)


if __name__ == "__main__":
    main()
