"""What a page is given: a schedule, and what it could not work out from that without the plant's rules."""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from rebatch.domain.model import WEEK, Plant, Schedule
from rebatch.domain.rules.cleaning import cleanings
from rebatch.messages import plant as definitions
from rebatch.messages import schedule as wire
from rebatch.messages.to_domain import to_schedule
from rebatch.messages.to_plant import to_plant

_MOST_WEEKS_OF_CALENDAR = 160
"""Three years, which keeps a view small whatever a schedule's length."""


def view_of(plant: Plant, time_zone: str | None, message: wire.Schedule) -> str:
    """As JSON on one line."""
    schedule = to_schedule(message)
    layout = {
        "time_zone": time_zone or "UTC",
        "time_unit": plant.time_unit,
        "tolerance": plant.rescheduling.tolerance,
        "products": [*plant.products],
        "stages": [*_stages(plant, schedule)],
        "changeovers": [*_changeovers(plant, schedule)],
        "calendars": [*_calendars(plant, schedule)],
    }
    return f'{{"layout":{json.dumps(layout)},"schedule":{message.to_json()}}}'


@lru_cache(maxsize=8)
def stored_view(definition: bytes, revision: bytes) -> str:
    """Kept, since all the screens of a plant ask for the same one at once."""
    message = definitions.Plant.model_validate_json(definition)
    return view_of(to_plant(message), message.time_zone, wire.Revision.model_validate_json(revision))


def _stages(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """Work on a unit that the plant no longer has still gets a row."""
    units = {stage.id: dict.fromkeys(stage.units) for stage in plant.stages}
    placed = set(plant.stage_of)
    for task in (*schedule.tasks, *schedule.former, *(scrap.task for scrap in schedule.scrapped)):
        if task.unit not in placed:
            placed.add(task.unit)
            units.setdefault(task.stage, {})[task.unit] = None
    policies, rules = {stage.id: stage.policy for stage in plant.stages}, plant.rescheduling
    for stage, names in units.items():
        average = plant.average_time.get(stage, 0)
        yield {
            "id": stage,
            "policy": policies.get(stage),
            "units": [*names],
            "freeze": float(average * rules.freezing),
            "critical": float(average * (rules.freezing + rules.critical)),
        }


def _changeovers(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    """Each is shown as early as it can be: when the batch before has left."""
    work = (it for it in (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped)) if it.unit in plant.stage_of)
    for it, task in cleanings(plant, schedule.units, work):
        if (end := min(it.end, task.start)) > it.start:
            yield {"unit": it.unit, "start": it.start, "leave": end, "before": it.before, "after": it.after}


def _calendars(plant: Plant, schedule: Schedule) -> Iterator[dict[str, object]]:
    sharing = defaultdict(list)
    for unit, calendar in plant.calendars.items():
        sharing[calendar].append(unit)
    now = schedule.effective_at or schedule.origin
    start = max(schedule.origin - WEEK, now - 4 * WEEK)
    end = min(max(schedule.finish, now) + 5 * WEEK, start + _MOST_WEEKS_OF_CALENDAR * WEEK)
    for calendar, units in sharing.items():
        yield {"units": units, "closed": [{"start": a, "leave": b} for a, b in calendar.closed(start, end)]}
