"""What a page is given: a schedule, and what it could not work out from that without the plant's rules."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache, partial
from itertools import accumulate
from zoneinfo import ZoneInfo

from rebatch.domain.model import (
    FOREVER,
    ONE,
    WEEK,
    Cleaning,
    Period,
    Plant,
    Policy,
    Schedule,
    Seconds,
    Task,
    is_filling,
    stated_step,
    without,
)
from rebatch.domain.rules import stock
from rebatch.domain.rules.cleaning import cleanings
from rebatch.domain.rules.transfers import stops_during, transfer_end
from rebatch.messages import plant as definitions
from rebatch.messages import schedule as wire
from rebatch.messages.local_time import short_time, with_local_reasons
from rebatch.messages.to_domain import to_schedule, to_schedule_of
from rebatch.messages.to_plant import to_plant
from rebatch.messages.to_tasks import with_steps
from rebatch.messages.usage import usages
from rebatch.web.recipe_view import flows_in_words, storage_after

_MOST_WEEKS_OF_CALENDAR = 160
"""Three years, which keeps a view small whatever a schedule's length."""


def view_of(plant: Plant, definition: definitions.Plant | None, message: wire.Schedule) -> str:
    """Give it as JSON on one line. The ``definition`` says how times are to be shown."""
    schedule = to_schedule(message) if isinstance(message, wire.Revision) else to_schedule_of(plant, message)
    plant = plant.with_shifts(schedule.extra_shifts).with_lost(schedule.lost_branches)
    zone = (definition and definition.time_zone) or "UTC"
    if isinstance(message, wire.Revision):
        message = with_local_reasons(message, partial(short_time, now=message.effective_at, zone=ZoneInfo(zone)))
    else:
        message = with_steps(plant, message)
    layout = {
        "time_zone": zone,
        "due_time": definition and definition.due_time,
        "time_unit": plant.time_unit,
        "tolerance": plant.rescheduling.tolerance,
        "resolution": plant.resolution,
        "products": [*plant.products],
        "batch_sizes": [[it.id, float(it.batch_size)] for it in plant.products.values() if it.batch_size],
        "learns": plant.rescheduling.learn,
        "forecasts": plant.rescheduling.forecasts,
        "durations": [asdict(it) | {"far_off": it.far_off} for it in schedule.durations],
        "stages": [*_stages(plant, schedule)],
        "cleanings": [*_cleanings(plant, schedule)],
        "pauses": [*_pauses(plant, schedule)],
        "steps": [*_steps(plant, schedule)],
        "transfers": [*_transfers(plant, schedule)],
        "needs": [*_needs(plant, schedule)],
        "strips": [*_strips(plant, schedule)],
        "stocks": [*_stocks(plant, schedule)],
        "flows": [*_flows(plant, schedule)],
        "calendars": [*_calendars(plant, schedule)],
    }
    return f'{{"layout":{json.dumps(layout)},"schedule":{message.to_json()}}}'


@lru_cache(maxsize=8)
def stored_view(definition: bytes, revision: bytes) -> str:
    """Kept, since all the screens of a plant ask for the same one at once."""
    message = definitions.Plant.model_validate_json(definition)
    return view_of(to_plant(message), message, wire.Revision.model_validate_json(revision))


def _stages(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """Work on a unit that the plant no longer has still gets a row."""
    units = {stage.id: dict.fromkeys(stage.units) for stage in plant.stages}
    placed = set(plant.stage_of)
    for task in (*schedule.tasks, *schedule.former, *(scrap.task for scrap in schedule.scrapped)):
        if task.unit not in placed:
            placed.add(task.unit)
            units.setdefault(task.stage, {})[task.unit] = None
    defined, rules = {stage.id: stage for stage in plant.stages}, plant.rescheduling
    storages = storage_after(plant)
    for stage, names in units.items():
        average, it = plant.network.average_time.get(stage, 0), defined.get(stage)
        yield {
            "id": stage,
            "storages": storages.get(stage, [])[:2],
            "unlimited": it is not None and it.is_unlimited,
            "spoils": it is None or it.spoils,
            "units": [*names],
            "freeze": float(average * rules.freezing),
            "critical": float(average * (rules.freezing + rules.critical)),
        }


def _cleanings(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    booked, limits = set(plant.booked_units), _wash_limits(plant, schedule)
    for it in (*schedule.cleanings, *_unlisted_changeovers(plant, schedule)):
        if it.start < it.end:
            shown = {"unit": it.unit, "start": it.start, "leave": it.end, "before": it.before, "after": it.after}
            if it.unit in booked or it.wash:
                shown |= {"wash": it.wash, "needs": plant.needs_of(it), "late": it.late} | limits.get(it, {})
            yield shown


def _wash_limits(plant: Plant, schedule: Schedule) -> dict[Cleaning, dict[str, Seconds]]:
    """Say by when each wash of a dirty unit must start, and until when each wash keeps its unit clean."""
    limits: dict[Cleaning, dict[str, Seconds]] = defaultdict(dict)
    work: list[Task | Cleaning] = [*schedule.tasks, *(scrap.task for scrap in schedule.scrapped), *schedule.cleanings]
    dirty_since = {unit: use.vacated for unit, use in schedule.units.items() if not use.cleaned}
    for it in sorted((it for it in work if it.unit in plant.campaigns), key=lambda it: it.start):
        campaign = plant.campaigns[it.unit]
        if isinstance(it, Task):
            dirty_since[it.unit] = it.leave
        elif it.wash:
            by = it.start - it.late if it.late else dirty_since.get(it.unit, FOREVER) + campaign.dirty_hold
            both = {"by": by, "clean_until": it.end + campaign.clean_hold}
            limits[it] = {name: instant for name, instant in both.items() if instant < FOREVER}
            dirty_since.pop(it.unit, None)
    return limits


def _unlisted_changeovers(plant: Plant, schedule: Schedule) -> Iterator[Cleaning]:
    """On a unit for which no cleaning is listed, each is shown as early as it can be."""
    listed = {it.unit for it in schedule.cleanings}
    units = {unit for unit, changeovers in plant.changeovers.items() if changeovers.longest and unit not in listed}
    work = (it for it in (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped)) if it.unit in units)
    return (it._replace(end=min(it.end, task.start)) for it, task in cleanings(plant, schedule.units, work))


def _pauses(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """The times between shifts in which an interruptible task stands still."""
    for task in (it for it in schedule.tasks if it.unit in plant.interruptible):
        for start, end in without([(task.start, task.end)], plant.work_periods(task.unit, task.start, task.end)):
            yield {"batch": task.batch, "step": task.step, "start": start, "leave": end}


def _steps(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """The steps of the products that are planned. One is left out if it simply leads to its batch's next task."""
    tanks = {stage.id: stage.tanks for stage in plant.stages}
    for name in sorted({task.product for task in schedule.tasks} & plant.products.keys()):
        product = plant.products[name]
        for step in product.steps:
            in_tanks = step.storage.policy is Policy.TANKS and tanks[step.stage] > 0
            hold = step.storage.max_hold if step.storage.max_hold < FOREVER else None
            if product.names_its_steps or in_tanks or hold is not None:
                following = [other.id for other in product.steps if step.id in other.after]
                yield {"product": name, "step": step.id, "next": following, "tanks": in_tanks, "max_hold": hold}


def _transfers(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """The times in which a batch moves on from a task, where that takes time or fills a unit ahead of its task."""
    network = plant.network
    if not (network.has_transfers or any(is_filling(task.step) for task in schedule.tasks)):
        return
    stops = [outage for outage in schedule.outages if not outage.spoils]
    for link, task, following in (found for route in schedule.routes.values() for found in network.links(route)):
        start, end = max(task.end, following.start), transfer_end(network, link, task, following, stops)
        end = min(end, max(task.leave, start)) if link.blocking else end
        if link.pours or (start < end and not link.same_unit):
            names = {"batch": task.batch, "step": task.step, "to": stated_step(following.step)}
            held_up = [
                {"unit": it.unit, "start": it.start, "leave": it.until}
                for it in stops_during(task, following, end, stops)
            ]
            yield (
                names
                | {"start": start, "leave": end, "collected": link.pours}
                | ({"stops": held_up} if held_up else {})
            )


def _needs(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """What the tasks of each step of a product hold on each unit."""
    kinds = {(task.product, task.step, task.unit): task for task in schedule.tasks} if plant.resources else {}
    for (product, step, unit), task in kinds.items():
        if needs := plant.network.needs(task):
            yield {"product": product, "step": step, "unit": unit, "needs": needs}


def _strips(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    start, end = _extent(schedule)
    for it in usages(plant, schedule, start, end):
        ends = [*(level.start for level in it.levels[1:]), end]
        yield {
            "kind": it.kind,
            "name": it.name,
            "levels": [level._asdict() | {"leave": leave} for level, leave in zip(it.levels, ends, strict=True)],
            "holders": [
                {"start": load.start, "leave": load.end, "amount": load.amount, "unit": holder.unit}
                | ({"batch": holder.batch} if isinstance(holder, Task) else {"wash": holder.wash})
                for load, holder in it.holders
            ],
        }


def _stocks(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """A material's levels are rows of an instant, and the stock from then on. The first is before anything starts."""
    now, changes = schedule.effective_at or schedule.origin, {name: Counter[Seconds]() for name in plant.materials}
    for movement in stock.outlook(plant.network, schedule):
        changes[movement.material][movement.time] += movement.quantity
    for name, own in changes.items():
        times = sorted(own)
        levels = zip(times, accumulate(own[time] for time in times), strict=True)
        yield {
            "id": name,
            "unit": plant.materials[name].unit,
            "levels": [(time or now, level / ONE) for time, level in levels],
        }


def _flows(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """What the tasks of each step of a product use and make."""
    for name in sorted({task.product for task in schedule.tasks} & plant.products.keys()) if plant.materials else ():
        for step in (step for step in plant.products[name].steps if step.uses or step.makes):
            yield {"product": name, "step": step.id, **flows_in_words(plant, step)}


def _calendars(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    sharing = defaultdict(list)
    for unit, calendar in plant.calendars.items():
        sharing[calendar].append(unit)
    start, end = _extent(schedule)
    for calendar, units in sharing.items():
        yield {"units": units, "closed": [{"start": a, "leave": b} for a, b in calendar.closed(start, end)]}


def _extent(schedule: Schedule) -> Period:
    """The time for which shifts are drawn."""
    now = schedule.effective_at or schedule.origin
    start = max(min(schedule.origin, now) - WEEK, now - 4 * WEEK)
    return start, min(max(schedule.finish, now) + 5 * WEEK, start + _MOST_WEEKS_OF_CALENDAR * WEEK)
