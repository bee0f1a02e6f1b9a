"""Lists the cleanings that are not booked. Each begins as soon as its unit is empty and people know of it."""

from collections.abc import Iterator

from rebatch.domain.model import Cleaning, Schedule
from rebatch.domain.repair.situation import Situation
from rebatch.domain.rules.cleaning import cleaned_from, cleanings, in_order


def all_cleanings(situation: Situation, revised: Schedule) -> tuple[Cleaning, ...]:
    """``revised`` lists the booked ones so far."""
    return (
        in_order([*revised.cleanings, *_changeovers(situation, revised)])
        if any(situation.plant.changeovers.values())
        else revised.cleanings
    )


def _changeovers(situation: Situation, revised: Schedule) -> Iterator[Cleaning]:
    plant, now, last_use = situation.plant, situation.now, situation.history.last_use
    begun: dict[tuple[str, str, str], list[Cleaning]] = {}
    for it in situation.previous.cleanings:
        if it.start >= now:
            break
        begun.setdefault(it[:3], []).append(it)
    expected = {task.unit: task for task in reversed(situation.history.unstarted)}
    tasks = (
        it for it in (*revised.tasks, *(scrap.task for scrap in revised.scrapped)) if it.unit not in plant.booked_units
    )
    for due, task in cleanings(plant, revised.units, tasks):
        if due.start >= now:
            if due.start < due.end:
                yield due
            continue
        kept = next((it for it in begun.get(due[:3], ()) if due.start <= it.start and it.end <= task.start), None)
        start = due.start
        if task.start >= now and (use := last_use.get(task.unit)):
            start = max(start, cleaned_from(plant, task.unit, use, expected.get(task.unit), now).vacated)
        if kept or start < (end := min(start + due.length, task.start)):
            yield kept or Cleaning(*due[:3], start, end)
