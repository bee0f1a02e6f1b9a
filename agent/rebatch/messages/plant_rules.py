"""What a plant's fields must have in common, beyond what each must be by itself."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from rebatch.domain.model import Needs, Seconds, round_up, span
from rebatch.messages.base import Location, exact
from rebatch.messages.limits import MOST_CHANGEOVERS, MOST_LINKS, MOST_TIMES, MOST_UNITS
from rebatch.messages.plant_fields import Campaign, Changeovers, PlantFields
from rebatch.messages.plant_steps import Layout, families_of

TIME_UNITS = {"s": 1, "min": 60, "h": 3600}

_MOST_OVERTIME = 12 * 3600
_LONGEST = 366 * 24 * 3600
Faults = Iterator[tuple[Location, str]]


def faults_of(plant: PlantFields) -> Faults:
    rules = (
        _repeats,
        _products,
        _unknown_units,
        _unknown_products,
        _conflicts,
        _too_long,
        _calendars,
        _connections,
        _needs,
        _campaigns,
    )
    return (fault for rule in rules for fault in rule(plant))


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


def excesses_of(plant: PlantFields) -> Faults:
    """Give the limits on size that the plant passes. It is then too costly to look for other faults."""
    units = len(units_of(plant))
    if units > MOST_UNITS:
        yield ("stages",), f"have {units:,} units, and a plant may have {MOST_UNITS:,}"
    pairs = (sum(map(len, it.times.values())) for it in plant.changeovers)
    times = sum(len(it.units or range(units)) * count for it, count in zip(plant.changeovers, pairs, strict=True))
    if times > MOST_CHANGEOVERS:
        yield ("changeovers",), f"give {times:,} times over all units, and a plant may have {MOST_CHANGEOVERS:,}"
    for index, product in enumerate(plant.products):
        if product.steps and (links := sum(len(step.after or ()) for step in product.steps)) > MOST_LINKS:
            yield (
                ("products", index, "steps"),
                f"list {links:,} steps under 'after', and a recipe may list {MOST_LINKS:,}",
            )
    named = [it.times for product in plant.products for it in product.steps or (product,)]
    if len(named) * units > MOST_TIMES:
        sizes = {stage.id: len(stage.units) or 1 for stage in plant.stages} | dict.fromkeys(units_of(plant), 1)
        if (times := sum(min(sum(sizes.get(name, 1) for name in it), units) for it in named)) > MOST_TIMES:
            yield ("products",), f"give {times:,} times over all units, and a plant may have {MOST_TIMES:,}"


def repeated(what: str, names: Iterable[tuple[Location, str]]) -> Faults:
    seen = set()
    for location, name in names:
        if name in seen:
            yield location, f"{what} {name!r} is defined twice"
        seen.add(name)


def _repeats(plant: PlantFields) -> Faults:
    stages = list(enumerate(plant.stages))
    yield from repeated("stage", ((("stages", i, "id"), stage.id) for i, stage in stages))
    yield from repeated("unit", ((("stages", i, "units"), unit) for i, stage in stages for unit in stage.units))
    yield from repeated("product", ((("products", i, "id"), it.id) for i, it in enumerate(plant.products)))
    yield from repeated("resource", ((("resources", i, "id"), it.id) for i, it in enumerate(plant.resources or ())))


def _products(plant: PlantFields) -> Faults:
    ids = {product.id for product in plant.products}
    for index, product in enumerate(plant.products):
        if not (product.times or product.steps):
            yield ("products", index, "times"), "is required, unless the product has steps"
        elif product.times and product.steps:
            place = ("products", index, "times", next(iter(product.times)))
            yield place, f"{product.id} has steps too: give it either times or steps"
        if product.family in ids:
            yield ("products", index, "family"), f"{product.family!r} is a product: give the family another name"


def _unknown_units(plant: PlantFields) -> Faults:
    layout = Layout(plant)
    units, unlimited = layout.units.keys(), {stage.id for stage in plant.stages if not stage.units}
    places = units | unlimited

    def unknown(known: Container[str], names: Iterable[str] | None, *location: str | int) -> Faults:
        for name in names or ():
            if name not in known:
                is_stage = name in unlimited
                yield (
                    location,
                    f"stage {name!r} has no units for this to hold on" if is_stage else f"unknown unit {name!r}",
                )

    for index, product in enumerate(plant.products):
        yield from unknown(layout.stage_of, product.times, "products", index, "times")
        yield from unknown(units, product.max_wait, "products", index, "max_wait")
        yield from unknown(places, product.needs, "products", index, "needs")
    for field in ("campaigns", "changeovers", "calendars", "forbidden"):
        for index, rule in enumerate(getattr(plant, field) or ()):
            yield from unknown(places if field == "calendars" else units, rule.units, field, index, "units")
    for index, connection in enumerate(plant.connections):
        yield from unknown(units, [connection.from_], "connections", index, "from")
        yield from unknown(units, connection.to, "connections", index, "to")


def _unknown_products(plant: PlantFields) -> Faults:
    families = {*families_of(plant).values()}
    known, what = {it.id for it in plant.products} | families, "product or family" if families else "product"

    def unknown(names: Iterable[str], *location: str | int) -> Faults:
        return ((location, f"unknown {what} {name!r}") for name in names if name not in known)

    for index, table in enumerate(plant.changeovers):
        yield from unknown(table.times, "changeovers", index, "times")
        for before, row in table.times.items():
            yield from unknown(row, "changeovers", index, "times", before)
    for index, pair in enumerate(plant.forbidden):
        yield from unknown([pair.from_], "forbidden", index, "from")
        yield from unknown([pair.to], "forbidden", index, "to")


def _conflicts(plant: PlantFields) -> Faults:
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


def _too_long(plant: PlantFields) -> Faults:
    durations: dict[Location, float | None] = {("resolution",): plant.resolution}
    durations["rescheduling", "window"] = plant.rescheduling.window
    durations["rescheduling", "repair_time"] = plant.rescheduling.repair_time
    for index, product in enumerate(plant.products):
        durations["products", index, "times"] = max(product.times.values(), default=0)
        for number, step in enumerate(product.steps or ()):
            place, longest = ("products", index, "steps", number), max(step.times, key=step.times.__getitem__)
            durations[*place, "times", longest] = step.times[longest]
            durations[*place, "min_hold"] = step.min_hold
            durations[*place, "transfer"] = None if step.transfer == "whole" else step.transfer
    for index, stage in enumerate(plant.stages):
        durations["stages", index, "min_hold"] = stage.min_hold
        durations["stages", index, "transfer"] = None if stage.transfer == "whole" else stage.transfer
    for index, table in enumerate(plant.changeovers):
        times = (time for row in table.times.values() for time in row.values())
        durations["changeovers", index, "times"] = max(times, default=0)
        durations["changeovers", index, "default"] = table.default
    for index, campaign in enumerate(plant.campaigns or ()):
        durations["campaigns", index, "clean"] = campaign.clean
    for location, duration in durations.items():
        if duration and duration * TIME_UNITS[plant.time_unit] > _LONGEST:
            yield location, f"{duration:g} {plant.time_unit} is more than a year"


def _calendars(plant: PlantFields) -> Faults:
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


def _connections(plant: PlantFields) -> Faults:
    stage_of = {unit: index for index, stage in enumerate(plant.stages) for unit in stage.units}
    pipes, may_return = set(), any(product.steps for product in plant.products)
    for index, connection in enumerate(plant.connections):
        for unit in connection.to:
            if {connection.from_, unit} <= stage_of.keys():
                pipes.add((connection.from_, unit))
                if stage_of[unit] <= stage_of[connection.from_] and not may_return:
                    yield ("connections", index, "to"), f"{unit} is not in a later stage than {connection.from_}"
    piped = {(stage_of[before], stage_of[after]) for before, after in pipes}
    layout = Layout(plant)
    for index, product in enumerate(plant.products if pipes else ()):
        times = layout.by_unit(product.times)
        route = [units for stage in plant.stages if (units := [it for it in stage.units or [stage.id] if it in times])]
        reached = route[0] if route else []
        for before, after in pairwise(route):
            free = (stage_of.get(before[0]), stage_of.get(after[0])) not in piped
            if not (reached := [unit for unit in after if free or any((it, unit) in pipes for it in reached)]):
                yield ("products", index, "times"), f"the connections give {product.id} no way to {' or '.join(after)}"
                break


def _needs(plant: PlantFields) -> Faults:
    most = {it.id: max([it.capacity, *(shift.capacity for shift in it.shifts or ())]) for it in plant.resources or ()}
    places: list[tuple[Location, dict[str, int] | None]] = []
    for field in ("stages", "changeovers", "campaigns"):
        places += (((field, index, "needs"), it.needs) for index, it in enumerate(getattr(plant, field) or ()))
    for index, product in enumerate(plant.products):
        places += ((("products", index, "needs", unit), needs) for unit, needs in (product.needs or {}).items())
        for number, step in enumerate(product.steps or ()):
            places.append((("products", index, "steps", number, "needs"), step.needs))
    for location, needs in places:
        for name, amount in (needs or {}).items():
            if name not in most:
                yield location, f"unknown resource {name!r}"
            elif amount > most[name]:
                yield (*location, name), f"is {amount}, but {name} never has more than {most[name]}"


def _campaigns(plant: PlantFields) -> Faults:
    campaigns, resolution = plant.campaigns or [], resolution_of(plant)
    for index, campaign in enumerate(campaigns):
        if {campaign.max_batches, campaign.max_run, campaign.dirty_hold, campaign.clean_hold} == {None}:
            yield ("campaigns", index), "needs a limit: max_batches, max_run, dirty_hold or clean_hold"
    longest = _longest_tasks(plant) if any(campaign.max_run for campaign in campaigns) else {}
    for unit, indexes in rules_by_unit(plant, campaigns).items():
        if len(indexes) > 1:
            yield ("campaigns", indexes[1], "units"), f"{unit} has a campaign already"
        if indexes and (run := campaigns[indexes[0]].max_run) and unit in longest:
            time, product = longest[unit]
            if round_up(to_seconds(plant, time), resolution) > to_seconds(plant, run):
                cause = f"is {run:g} {plant.time_unit}, but one batch of {product} takes {time:g} on {unit}"
                yield ("campaigns", indexes[0], "max_run"), cause


def _longest_tasks(plant: PlantFields) -> dict[str, tuple[float, str]]:
    """Give the longest time on each unit, with its product."""
    layout, longest = Layout(plant), dict[str, tuple[float, str]]()
    for product in plant.products:
        for times in layout.all_times(product):
            for unit, time in times.items():
                if unit not in longest or longest[unit] < (time, product.id):
                    longest[unit] = time, product.id
    return longest
