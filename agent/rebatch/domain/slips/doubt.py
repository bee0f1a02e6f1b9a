"""On a floor that reports its starts, a failure does not scrap a batch that was only assumed to have arrived."""

from collections.abc import Iterable

from rebatch.domain.model import Schedule, TaskKey
from rebatch.domain.model.events import Event, UnitFailed

_FEWEST_REPORTS = 5
"""Fewer reported starts than this do not show a habit."""


def doubted_starts(reported: Schedule, events: Iterable[Event]) -> set[TaskKey]:
    """The unreported tasks that a failure would spoil, though every task that was over before them had its report."""
    doubted = set()
    for failure in (it for it in events if isinstance(it, UnitFailed) and it.spoils):
        for task in reported.tasks:
            if task.unit == failure.unit and task.start < failure.time < task.leave and not task.actual:
                earlier = [reported.report_of(it).started for it in reported.tasks if it.end < task.start]
                if len(earlier) >= _FEWEST_REPORTS and all(earlier):
                    doubted.add(task.key)
    return doubted
