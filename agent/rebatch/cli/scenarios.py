"""Makes the scenarios that ``rebatch simulate`` and ``rebatch tune`` play, from their files and flags."""

import logging
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.duration_log import read_durations
from rebatch.adapters.files.read import InputFile, plant_and_reading
from rebatch.adapters.files.stop_log import read_stops
from rebatch.cli.file_commands import instant_option
from rebatch.domain.model import DAY, FOREVER, Seconds
from rebatch.messages.base import seconds_down
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.from_domain import from_revision
from rebatch.messages.plant import Plant
from rebatch.messages.schedule_parts import Order
from rebatch.messages.to_plant import to_plant
from rebatch.service.offline import Search, plan
from rebatch.simulation.pace import Pace, RandomPace, RecordedPace
from rebatch.simulation.scenario import Scenario, random_stops, round_of, within

log = logging.getLogger(__name__)

_A_MONDAY = datetime(2027, 1, 4, tzinfo=UTC)


@dataclass(frozen=True)
class Options:
    """The flags that describe the floor."""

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
    slow: Sequence[str]
    time_limit: float
    effort: float | None
    seed: int
    seeds: int
    reading: Reading
    late_supplies: float = 0
    late_by_hours: float = 24

    @property
    def search(self) -> Search:
        return Search(self.time_limit, self.seed, effort=self.effort)


def _pace(options: Options, reading: Reading) -> Pace:
    if (variation := _share(options.variation)) is None:
        return RecordedPace(read_durations(Path(options.variation), reading))
    if not 0 <= variation <= 1:
        raise InputError([problem("--variation", "must be from 0 to 1, such as 0.1 or 10%, or a file of durations")])
    return RandomPace(variation, options.correlation)


def _slow_units(pairs: Sequence[str], units: Collection[str]) -> Iterator[tuple[str, float]]:
    for unit, _, text in (pair.rpartition("=") for pair in pairs):
        if (share := _share(text)) is None or not -0.9 <= share <= 10 or not unit:
            raise InputError([problem("--slow", "must be a unit and a share from -90% to 1000%, as in Mixer=20%")])
        if unit not in units:
            raise InputError([problem("--slow", f"unknown unit {unit!r}")])
        yield unit, share


def _share(text: str) -> float | None:
    try:
        return float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        return None


def read_scenarios(plant_file: Path, orders: Path | None, options: Options) -> tuple[Plant, list[Scenario]]:
    """The plant's definition, and a scenario for each seed. They share their first plan."""
    definition, reading = plant_and_reading(plant_file, options.reading)
    if options.reporting:
        rules = definition.rescheduling.model_copy(update={"reporting": options.reporting})
        definition = definition.model_copy(update={"rescheduling": rules})
    plant, zone = to_plant(definition), ZoneInfo(definition.time_zone or "UTC")
    slow = dict(_slow_units(options.slow, plant.stage_of))
    one_of_each = [Sourced(it, Order(id=it, product=it)) for it in plant.products]
    with reading.columns:
        pace = _pace(options, reading)
        sourced = InputFile(orders, reading).orders() if orders else one_of_each
        logged = read_stops(options.stops, reading) if options.stops else []
    if dated := next((source for source, it in sourced if it.release or it.due), None):
        log.warning("%s: the orders' own dates are ignored. Each round is due when the next would be ordered", dated)
    sourced = [Sourced(source, it.model_copy(update={"release": None, "due": None})) for source, it in sourced]
    demand = [order for _, order in sourced]

    first_day = datetime.fromtimestamp(logged[0].start, zone).date() if logged else _A_MONDAY.date()
    midnight = seconds_down(datetime.combine(first_day, time(), zone))
    start = plant.on_grid(instant_option("--start", options.start, reading) if options.start else midnight)
    end = start + round(options.days * DAY)
    unsearched = plan(plant, sourced, start, Search(0)).schedule
    every: Seconds = round(options.every_hours * 3600) if options.every_hours else max(unsearched.finish - start, 3600)
    first_round = [Sourced(it.id, it) for it in round_of(demand, 0, due=start + every)]
    scenario = Scenario(
        plant=plant,
        demand=demand,
        first_plan=from_revision(plan(plant, first_round, start, options.search)),
        rounds=min(options.rounds or FOREVER, math.ceil((end - start) / every)),
        every=every,
        end=end,
        stops=within(logged, start, end),
        spoil_after=round(options.spoil_after_minutes * 60),
        pace=pace,
        eager=options.eager,
        seed=options.seed,
        slow=slow,
        late_supplies=options.late_supplies,
        late_by=round(options.late_by_hours * 3600),
    )
    seeds = range(options.seed, options.seed + options.seeds)
    if options.stops:
        return definition, [replace(scenario, seed=seed) for seed in seeds]
    stops = (list(random_stops(plant, start, end, options.stops_per_day, seed)) for seed in seeds)
    return definition, [replace(scenario, seed=seed, stops=it) for seed, it in zip(seeds, stops, strict=True)]
