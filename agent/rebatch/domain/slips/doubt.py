"""The tasks that the plan takes to have started, but that a failure shows have not."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from rebatch.domain.model import FOREVER, Network, Outage, Schedule, Seconds, Task, TaskKey, is_filling
from rebatch.domain.model.events import Event, UnitFailed

_start = attrgetter("start")
_FEWEST_REPORTS = 5
"""Fewer reported starts than this do not show a habit."""


def doubted_starts(
    network: Network,
    reported: Schedule,
    events: Iterable[Event],
    sightings: Sequence[UnitFailed],
    outages: Sequence[Outage],
) -> dict[TaskKey, Seconds]:
    """Give each such task the instant before which it has not started. ``FOREVER`` means that it still has not."""
    doubted, witnessed = dict[TaskKey, Seconds](), {failure.id for failure in sightings}
    for failure in (event for event in events if isinstance(event, UnitFailed)):
        if not failure.pause and failure.id not in witnessed:
            unreported = (task for task in _assumed_inside(reported, failure) if _breaks_a_habit(reported, task))
            doubted |= {task.key: FOREVER for task in unreported}
    for failure in sightings:
        absent = (task for task in _assumed_inside(reported, failure) if task.batch != failure.batch)
        doubted |= {task.key: _end_of_stop(failure, outages) for task in absent}
        route = reported.routes.get(failure.batch or "", ())
        inside = max(
            (task for task in route if task.unit == failure.unit and task.start <= failure.time),
            key=_start,
            default=None,
        )
        onward = (
            after for link, task, after in network.links(route) if task is inside and not (link.transfer or link.pours)
        )
        doubted |= {task.key: failure.time + 1 for task in onward if task.start <= failure.time and not task.actual}
    return doubted


def _assumed_inside(reported: Schedule, failure: UnitFailed) -> Iterator[Task]:
    on_the_unit = (task for task in reported.tasks if task.unit == failure.unit)
    return (task for task in on_the_unit if task.start < failure.time < task.leave and not task.actual)


def _breaks_a_habit(reported: Schedule, task: Task) -> bool:
    """Say whether the task has no reported start, although every task that was over before it had one."""
    earlier = [
        reported.report_of(other).started
        for other in reported.tasks
        if other.end < task.start and not is_filling(other.step)
    ]
    return not is_filling(task.step) and len(earlier) >= _FEWEST_REPORTS and all(earlier)


def _end_of_stop(failure: UnitFailed, outages: Iterable[Outage]) -> Seconds:
    stops = (outage for outage in outages if outage.unit == failure.unit and not outage.estimated)
    return next((stop.until for stop in stops if stop.start <= failure.time <= stop.until), FOREVER)
