"""What a plant's fields must have in common, beyond what each must be by itself."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from rebatch.domain.model import Needs, Seconds, round_up, span
from rebatch.messages.base import Location, exact
from rebatch.messages.limits import MOST_CHANGEOVERS, MOST_UNITS
from rebatch.messages.plant_fields import Campaign, Changeovers, PlantFields

TIME_UNITS = {"s": 1, "min": 60, "h": 3600}

_MOST_FAULTS = 1000
_MOST_OVERTIME = 12 * 3600
_LONGEST = 366 * 24 * 3600
_Faults = Iterator[tuple[Location, str]]


def faults_of(plant: PlantFields) -> _Faults:
    if too_large := [*_too_large(plant)]:
        return iter(too_large)
    rules = (
        _repeats,
        _unknown_names,
        _waits,
        _holds,
        _conflicts,
        _too_long,
        _calendars,
        _connections,
        _storage,
        _needs,
        _campaigns,
    )
    return islice((fault for rule in rules for fault in rule(plant)), _MOST_FAULTS)


def to_seconds(plant: PlantFields, duration: float) -> Fraction:
    """To the microsecond, so that a third of an hour written in decimals is still 20 minutes."""
    return round(exact(duration) * TIME_UNITS[plant.time_unit], 6)


def resolution_of(plant: PlantFields) -> Seconds:
    return max(round_up(to_seconds(plant, plant.resolution or 0), 1), 1)


def needs_of(amounts: Mapping[str, int] | None) -> Needs:
    return tuple(sorted((name, amount) for name, amount in (amounts or {}).items() if amount))


def units_of(plant: PlantFields) -> list[str]:
    return [unit for stage in plant.stages for unit in stage.units]


def rules_by_unit(plant: PlantFields, rules: Sequence[Changeovers | Campaign]) -> dict[str, tuple[int, ...]]:
    """The indexes of those that hold on each unit."""
    everywhere = tuple(index for index, rule in enumerate(rules) if not rule.units)
    own: dict[str, list[int]] = defaultdict(list)
    for index, rule in enumerate(rules):
        for unit in set(rule.units or ()):
            own[unit].append(index)
    return {unit: tuple(sorted([*everywhere, *own[unit]])) if unit in own else everywhere for unit in units_of(plant)}


def _too_large(plant: PlantFields) -> _Faults:
    units = len(units_of(plant))
    if units > MOST_UNITS:
        yield ("stages",), f"have {units:,} units, and a plant may have {MOST_UNITS:,}"
    pairs = (sum(map(len, it.times.values())) for it in plant.changeovers)
    times = sum(len(it.units or range(units)) * count for it, count in zip(plant.changeovers, pairs, strict=True))
    if times > MOST_CHANGEOVERS:
        yield ("changeovers",), f"give {times:,} times over all units, and a plant may have {MOST_CHANGEOVERS:,}"


def _repeats(plant: PlantFields) -> _Faults:
    def repeated(what: str, names: Iterable[tuple[Location, str]]) -> _Faults:
        seen = set()
        for location, name in names:
            if name in seen:
                yield location, f"{what} {name!r} is defined twice"
            seen.add(name)

    stages = list(enumerate(plant.stages))
    yield from repeated("stage", ((("stages", i, "id"), stage.id) for i, stage in stages))
    yield from repeated("unit", ((("stages", i, "units"), unit) for i, stage in stages for unit in stage.units))
    yield from repeated("product", ((("products", i, "id"), it.id) for i, it in enumerate(plant.products)))
    yield from repeated("resource", ((("resources", i, "id"), it.id) for i, it in enumerate(plant.resources or ())))


def _unknown_names(plant: PlantFields) -> _Faults:
    known = {"unit": set(units_of(plant)), "product": {product.id for product in plant.products}}
    stages, unlimited = {it.id for it in plant.stages}, {it.id for it in plant.stages if not it.units}

    def unknown(what: str, names: Iterable[str] | None, *location: str | int) -> _Faults:
        return ((location, f"unknown {what} {name!r}") for name in names or () if name not in known[what])

    for index, product in enumerate(plant.products):
        yield from unknown("unit", [it for it in product.times if it not in stages], "products", index, "times")
        yield from unknown("unit", product.max_wait, "products", index, "max_wait")
        yield from unknown("unit", product.needs, "products", index, "needs")
    for index, campaign in enumerate(plant.campaigns or ()):
        yield from unknown("unit", campaign.units, "campaigns", index, "units")
    for index, table in enumerate(plant.changeovers):
        yield from unknown("unit", table.units, "changeovers", index, "units")
        yield from unknown("product", table.times, "changeovers", index, "times")
        for before, row in table.times.items():
            yield from unknown("product", row, "changeovers", index, "times", before)
    for index, calendar in enumerate(plant.calendars):
        yield from unknown(
            "unit", [it for it in calendar.units or () if it not in unlimited], "calendars", index, "units"
        )
    for index, connection in enumerate(plant.connections):
        yield from unknown("unit", [connection.from_], "connections", index, "from")
        yield from unknown("unit", connection.to, "connections", index, "to")
    for index, pair in enumerate(plant.forbidden):
        yield from unknown("unit", pair.units, "forbidden", index, "units")
        yield from unknown("product", [pair.from_], "forbidden", index, "from")
        yield from unknown("product", [pair.to], "forbidden", index, "to")


def _waits(plant: PlantFields) -> _Faults:
    for index, stage in enumerate(plant.stages):
        if stage.max_wait is not None and "policy" not in stage.model_fields_set:
            yield ("stages", index, "policy"), "is required beside max_wait, which applies only under NIS/FW"
        if stage.policy != "NIS/FW" or stage.max_wait is not None:
            continue
        later = {unit for following in plant.stages[index + 1 :] for unit in following.units}
        lacking = (
            f"product {product.id} gives none for {unit}"
            for product in plant.products
            for unit in stage.units
            if unit in product.times and unit not in product.max_wait and later & product.times.keys()
        )
        if example := next(lacking, None):
            yield ("stages", index, "max_wait"), f"is required under NIS/FW, since {example}"


def _holds(plant: PlantFields) -> _Faults:
    """A least hold is rounded up to the plant's grid and a wait limit down, so they are compared after that."""
    for index, stage in enumerate(plant.stages[:-1]):
        if not stage.min_hold:
            continue
        least, place = round_up(to_seconds(plant, stage.min_hold), resolution_of(plant)), ("stages", index, "min_hold")
        limits = {"the stage's max_hold": stage.max_hold}
        if stage.policy == "NIS/ZW":
            yield place, "cannot be kept under NIS/ZW, where a batch goes straight on: use NIS/FW or NIS/UW"
        elif stage.policy == "NIS/FW":
            users = ((product, unit) for product in plant.products for unit in stage.units if unit in product.times)
            limits |= {
                f"the max_wait of {it.id} on {unit}": it.max_wait.get(unit, stage.max_wait) for it, unit in users
            }
        too_short = (name for name, limit in limits.items() if limit is not None and to_seconds(plant, limit) < least)
        if name := next(too_short, None):
            yield place, f"comes to {span(least)} on the plant's grid, which is more than {name}"


def _conflicts(plant: PlantFields) -> _Faults:
    tables_of = rules_by_unit(plant, plant.changeovers)
    sizes = [sum(map(len, table.times.values())) for table in plant.changeovers]
    for indexes, unit in {it: unit for unit, it in sorted(tables_of.items(), reverse=True) if len(it) > 1}.items():
        defaults = [(index, it) for index in indexes if (it := plant.changeovers[index].default) is not None]
        for index, default in defaults[1:]:
            if default != defaults[0][1]:
                cause = f"is {default:g}, but changeovers[{defaults[0][0]}] gives {defaults[0][1]:g} for {unit}"
                yield ("changeovers", index, "default"), cause
        # The largest table is only looked into, since many units may have it beside a small one of their own.
        largest = max(indexes, key=sizes.__getitem__)
        shared, given = plant.changeovers[largest].times, dict[tuple[str, str], tuple[int, float]]()
        for index in (index for index in indexes if index != largest):
            for before, row in plant.changeovers[index].times.items():
                for after, time in row.items():
                    known = (largest, shared[before][after]) if after in shared.get(before, ()) else (index, time)
                    if (other := given.setdefault((before, after), known))[1] != time:
                        (first, earlier), (second, later) = sorted((other, (index, time)))
                        cause = f"is {later:g}, but changeovers[{first}] gives {earlier:g} for {unit}"
                        yield ("changeovers", second, "times", before, after), cause


def _too_long(plant: PlantFields) -> _Faults:
    durations: dict[Location, float | None] = {("resolution",): plant.resolution}
    durations["rescheduling", "window"] = plant.rescheduling.window
    durations["rescheduling", "repair_time"] = plant.rescheduling.repair_time
    for index, product in enumerate(plant.products):
        durations["products", index, "times"] = max(product.times.values(), default=0)
    for index, table in enumerate(plant.changeovers):
        times = (time for row in table.times.values() for time in row.values())
        durations["changeovers", index, "times"] = max(times, default=0)
        durations["changeovers", index, "default"] = table.default
    for index, campaign in enumerate(plant.campaigns or ()):
        durations["campaigns", index, "clean"] = campaign.clean
    for location, duration in durations.items():
        if duration and to_seconds(plant, duration) > _LONGEST:
            yield location, f"{duration:g} {plant.time_unit} is more than a year"


def _calendars(plant: PlantFields) -> _Faults:
    if plant.time_zone is None and (plant.calendars or plant.holidays):
        needing = "calendars" if plant.calendars else "holidays"
        yield ("time_zone",), f"is required with {needing}: give an IANA name, such as Europe/Berlin"
    try:
        ZoneInfo(plant.time_zone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        yield ("time_zone",), f"unknown time zone {plant.time_zone!r}: give an IANA name, such as Europe/Berlin"
    seen = set()
    for index, calendar in enumerate(plant.calendars):
        if calendar.overtime and (overtime := to_seconds(plant, calendar.overtime)) > _MOST_OVERTIME:
            yield ("calendars", index, "overtime"), f"is {span(int(overtime))}, and may be {span(_MOST_OVERTIME)}"
        for unit in calendar.units or ["every other unit"]:
            if unit in seen:
                yield ("calendars", index, "units"), f"{unit} has a calendar already"
            seen.add(unit)


def _connections(plant: PlantFields) -> _Faults:
    stage_of = {unit: index for index, stage in enumerate(plant.stages) for unit in stage.units}
    pipes = set()
    for index, connection in enumerate(plant.connections):
        for unit in connection.to:
            if {connection.from_, unit} <= stage_of.keys():
                pipes.add((connection.from_, unit))
                if stage_of[unit] <= stage_of[connection.from_] and not any(it.steps for it in plant.products):
                    yield ("connections", index, "to"), f"{unit} is not in a later stage than {connection.from_}"
    piped = {(stage_of[before], stage_of[after]) for before, after in pipes}
    for index, product in enumerate(plant.products if pipes else ()):
        route = [units for stage in plant.stages if (units := [it for it in stage.units if it in product.times])]
        reached = route[0] if route else []
        for before, after in pairwise(route):
            free = (stage_of[before[0]], stage_of[after[0]]) not in piped
            if not (reached := [unit for unit in after if free or any((it, unit) in pipes for it in reached)]):
                yield ("products", index, "times"), f"the connections give {product.id} no way to {' or '.join(after)}"
                break


def _storage(plant: PlantFields) -> _Faults:
    for index, stage in enumerate(plant.stages):
        if stage.policy == "FIS" and stage.tanks is None:
            yield ("stages", index, "tanks"), "is required under FIS"
        elif stage.policy != "FIS" and stage.tanks is not None:
            yield ("stages", index, "policy"), "must be FIS where there are tanks"


def _needs(plant: PlantFields) -> _Faults:
    most = {it.id: max([it.capacity, *(shift.capacity for shift in it.shifts or ())]) for it in plant.resources or ()}
    places: list[tuple[Location, dict[str, int] | None]] = []
    for field in ("stages", "changeovers", "campaigns"):
        places += (((field, index, "needs"), it.needs) for index, it in enumerate(getattr(plant, field) or ()))
    for index, product in enumerate(plant.products):
        places += ((("products", index, "needs", unit), needs) for unit, needs in (product.needs or {}).items())
    for location, needs in places:
        for name, amount in (needs or {}).items():
            if name not in most:
                yield location, f"unknown resource {name!r}"
            elif amount > most[name]:
                yield (*location, name), f"is {amount}, but {name} never has more than {most[name]}"


def _campaigns(plant: PlantFields) -> _Faults:
    campaigns, resolution = plant.campaigns or [], resolution_of(plant)
    for index, campaign in enumerate(campaigns):
        if {campaign.max_batches, campaign.max_run, campaign.dirty_hold, campaign.clean_hold} == {None}:
            yield ("campaigns", index), "needs a limit: max_batches, max_run, dirty_hold or clean_hold"
    for unit, indexes in rules_by_unit(plant, campaigns).items():
        if len(indexes) > 1:
            yield ("campaigns", indexes[1], "units"), f"{unit} has a campaign already"
        if indexes and (run := campaigns[indexes[0]].max_run):
            time, product = max((it.times.get(unit, 0), it.id) for it in plant.products)
            if round_up(to_seconds(plant, time), resolution) > to_seconds(plant, run):
                cause = f"is {run:g} {plant.time_unit}, but one batch of {product} takes {time:g} on {unit}"
                yield ("campaigns", indexes[0], "max_run"), cause
