"""In a plant that reports everything, a report that does not come opens a window too."""

from collections.abc import Iterable

from rebatch.domain.execution.actuals import take_actuals
from rebatch.domain.model import Plant, Schedule, Seconds
from rebatch.domain.model.events import Event
from rebatch.domain.slips.progress import awaited_reports

_SHORTEST_REST = 0.05
"""In mean processing times."""


def silence_ends(plant: Plant, schedule: Schedule, reports: Iterable[Event]) -> Seconds | None:
    """Say when a window must open unless more is heard. ``reports`` are those that have needed no repair.

    A task that stays overdue is looked at again each time that it is twice as late, and at least every ``repair_time``.
    """
    rules, revised = plant.rescheduling, schedule.effective_at or 0
    if not rules.complete_reporting:
        return None
    times, plant = [], plant.as_of(schedule)
    reported = take_actuals(plant, schedule, schedule.orders, reports).schedule
    for key, awaited in awaited_reports(plant.network, schedule, reported).items():
        time = awaited.due + rules.tolerance + 1
        if key in schedule.overdue and time <= revised:
            rest = max(revised - awaited.due, round(_SHORTEST_REST * plant.network.mean_time))
            time = revised + min(rest, rules.repair_time)
        times.append(time)
    expected = (it for it in schedule.with_opening_stocks(plant.materials).supplies if it.received is None)
    times += (max(it.at, (it.due or it.at) + rules.tolerance) + 1 for it in expected)
    return min(times, default=None)
