"""Lists the cleanings that are not booked. Each begins as soon as its unit is empty and people know of it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from rebatch.domain.model import Cleaning, Plant, Schedule, Seconds
from rebatch.domain.repair.situation import Situation
from rebatch.domain.rules.cleaning import apart, cleaned_from, cleanings, in_order


def all_cleanings(situation: Situation, revised: Schedule) -> tuple[Cleaning, ...]:
    """``revised`` lists the booked ones so far."""
    plant, now, history = situation.plant, situation.now, situation.history
    expected = {task.unit: task for task in reversed(history.unstarted)}
    told = {it: cleaned_from(plant, it, use, expected.get(it), now).vacated for it, use in history.last_use.items()}
    return in_order([*revised.cleanings, *_changeovers(plant, revised, situation.previous.cleanings, told)])


def with_changeovers(plant: Plant, adopted: Schedule) -> Schedule:
    """A schedule that was made elsewhere, with the changeovers that its sequence needs."""
    booked = (it for it in adopted.cleanings if it.unit in plant.booked_units)
    return replace(adopted, cleanings=in_order([*booked, *_changeovers(plant, adopted, adopted.cleanings, {})]))


def _changeovers(
    plant: Plant, schedule: Schedule, listed: Iterable[Cleaning], told: Mapping[str, Seconds]
) -> Iterator[Cleaning]:
    """A ``listed`` one that has begun stays. Any other before a unit's next task begins when the unit was ``told``."""
    if not plant.has_changeovers:
        return
    now, begun = schedule.effective_at or 0, dict[tuple[str, str, str], list[Cleaning]]()
    for it in listed:
        if it.start >= now:
            break
        begun.setdefault(it[:3], []).append(it)
    work = *schedule.tasks, *apart(schedule.scrapped)
    for due, task in cleanings(plant, schedule.units, (it for it in work if it.unit not in plant.booked_units)):
        if due.start >= now:
            if due.start < due.end:
                yield due._replace(forbidden=False) if due.forbidden else due
            continue
        kept = next((it for it in begun.get(due[:3], ()) if due.start <= it.start and it.end <= task.start), None)
        start = max(due.start, told.get(task.unit, 0)) if task.start >= now else due.start
        if kept or start < (end := min(start + due.length, task.start)):
            yield kept or Cleaning(*due[:3], start, end)
