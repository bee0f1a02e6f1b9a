"""``rebatch simulate``."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, time
from functools import partial
from pathlib import Path
from statistics import fmean
from zoneinfo import ZoneInfo

from rich.progress import Progress
from rich.table import Column, Table

from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.duration_log import read_durations
from rebatch.adapters.files.read import InputFile, plant_and_reading
from rebatch.adapters.files.stop_log import read_stops
from rebatch.cli.console import err, out, print_json
from rebatch.cli.file_commands import instant_option
from rebatch.domain.model import DAY, FOREVER, Seconds, span, stamp
from rebatch.messages.base import seconds_down
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.from_domain import from_revision
from rebatch.messages.schedule import Order
from rebatch.messages.to_plant import to_plant
from rebatch.service.offline import Effort, plan
from rebatch.simulation.comparison import TIME_RATIO, Spread, compare
from rebatch.simulation.pace import Pace, RandomPace, RecordedPace
from rebatch.simulation.play import Score, play
from rebatch.simulation.policies import POLICIES, policy_named
from rebatch.simulation.scenario import Scenario, random_stops, round_of, within

_A_MONDAY = datetime(2027, 1, 4, tzinfo=UTC)


@dataclass(frozen=True)
class Options:
    """The command's flags."""

    days: float
    rounds: int | None
    start: str | None
    every_hours: float | None
    stops: Path | None
    stops_per_day: float
    spoil_after_minutes: float
    variation: str
    correlation: float
    eager: bool
    reporting: str | None
    policies: Sequence[str]
    time_limit: float
    seed: int
    seeds: int
    reading: Reading


def simulate(plant: Path, orders: Path | None, options: Options, *, as_json: bool) -> None:
    names = _policies(options.policies)
    scenarios = _scenarios(plant, orders, options)
    scores: dict[str, list[Score]] = {name: [] for name in names}
    with Progress(console=err, transient=True, disable=as_json or not err.is_terminal) as progress:
        for name in names:
            if not as_json and not err.is_terminal:
                err.print(f"Playing: {name}")
            bar = progress.add_task(name, total=sum(it.batches for it in scenarios))
            for scenario in scenarios:
                policy = policy_named(name, scenario, Effort(options.time_limit, scenario.seed))
                scores[name].append(play(scenario, policy, partial(progress.advance, bar)))
    (_print_json if as_json else _print_table)(scenarios, compare(scores))


def _policies(asked: Sequence[str]) -> list[str]:
    names = [name.replace("-", " ") for name in asked]
    if unknown := [name for name in names if name not in POLICIES]:
        known = ", ".join(name.replace(" ", "-") for name in POLICIES)
        raise InputError([problem("--policy", f"unknown policy {unknown[0]!r}: there are {known}")])
    return [name for name in POLICIES if name in names or not names]


def _pace(options: Options, reading: Reading) -> Pace:
    text = options.variation.strip()
    try:
        variation = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return RecordedPace(read_durations(Path(options.variation), reading))
    if not 0 <= variation <= 1:
        raise InputError([problem("--variation", "must be from 0 to 1, such as 0.1 or 10%, or a file of durations")])
    return RandomPace(variation, options.correlation)


def _scenarios(plant_file: Path, orders: Path | None, options: Options) -> list[Scenario]:
    """One for each seed. They share their first plan."""
    definition, reading = plant_and_reading(plant_file, options.reading)
    if options.reporting:
        rules = definition.rescheduling.model_copy(update={"reporting": options.reporting})
        definition = definition.model_copy(update={"rescheduling": rules})
    plant, zone = to_plant(definition), ZoneInfo(definition.time_zone or "UTC")
    one_of_each = [Sourced(it, Order(id=it, product=it)) for it in plant.products]
    with reading.columns:
        pace = _pace(options, reading)
        sourced = InputFile(orders, reading).orders() if orders else one_of_each
        logged = read_stops(options.stops, reading) if options.stops else []
    demand = [order for _, order in sourced]

    first_day = datetime.fromtimestamp(logged[0].start, zone).date() if logged else _A_MONDAY.date()
    midnight = seconds_down(datetime.combine(first_day, time(), zone))
    start = plant.on_grid(instant_option("--start", options.start, reading) if options.start else midnight)
    end = start + round(options.days * DAY)
    unsearched = plan(plant, sourced, start, Effort(0)).schedule
    every: Seconds = round(options.every_hours * 3600) if options.every_hours else max(unsearched.finish - start, 3600)
    first_round = [Sourced(it.id, it) for it in round_of(demand, 0, due=start + every)]
    scenario = Scenario(
        plant=plant,
        demand=demand,
        first_plan=from_revision(plan(plant, first_round, start, Effort(options.time_limit, options.seed))),
        rounds=min(options.rounds or FOREVER, math.ceil((end - start) / every)),
        every=every,
        end=end,
        stops=within(logged, start, end),
        spoil_after=round(options.spoil_after_minutes * 60),
        pace=pace,
        eager=options.eager,
        seed=options.seed,
    )
    seeds = range(options.seed, options.seed + options.seeds)
    if options.stops:
        return [replace(scenario, seed=seed) for seed in seeds]
    stops = (list(random_stops(plant, start, end, options.stops_per_day, seed)) for seed in seeds)
    return [replace(scenario, seed=seed, stops=it) for seed, it in zip(seeds, stops, strict=True)]


def _print_json(scenarios: Sequence[Scenario], comparison: Mapping[str, Mapping[str, Spread]]) -> None:
    first = scenarios[0]
    result = {
        "plant": first.plant.id,
        "start": stamp(first.start),
        "end": stamp(first.end),
        "stops": round(fmean(len(it.stops) for it in scenarios)),
        "seeds": len(scenarios),
        "policies": {name: {measure: it.mean for measure, it in row.items()} for name, row in comparison.items()},
        "spread": {name: {measure: asdict(it) for measure, it in row.items()} for name, row in comparison.items()},
    }
    print_json(json.dumps(result, indent=1))


def _print_table(scenarios: Sequence[Scenario], comparison: Mapping[str, Mapping[str, Spread]]) -> None:
    first, many = scenarios[0], len(scenarios) > 1
    repeats = f"every {span(first.every)}, {first.rounds} times" if first.rounds > 1 else "once"
    out.print(f"{first.plant.id}, from {stamp(first.start)} to {stamp(first.end)}", style="bold")
    out.print(f"{first.batches // first.rounds} batches ordered {repeats}")
    out.print(f"Means of {len(scenarios)} seeds, \N{PLUS-MINUS SIGN} their standard deviation\n" if many else "")
    table = Table(Column(no_wrap=True), box=None, header_style="bold", padding=(0, 1, 0, 0))
    for name in comparison:
        table.add_column(name, justify="right")

    def cell(it: Spread, digits: int) -> str:
        return (
            f"{it.mean:.{digits}f} \N{PLUS-MINUS SIGN} {it.deviation:.{digits}f}"
            if many
            else f"{round(it.mean, digits):g}"
        )

    rows = [*comparison.values()]
    for measure in rows[0]:
        digits = 3 if measure == TIME_RATIO else 1
        table.add_row(measure.replace("_", " ").capitalize(), *(cell(row[measure], digits) for row in rows))
    if many and TIME_RATIO in rows[0]:
        table.add_row("Worst time ratio", *(f"{row[TIME_RATIO].most:.3f}" for row in rows))
    out.print(table, soft_wrap=False)
    if TIME_RATIO in rows[0]:
        out.print("\nThe time ratio is the time to finish, over that of keeping the sequence.", end="")
    out.print("\nEvery revision passed the checker.")
