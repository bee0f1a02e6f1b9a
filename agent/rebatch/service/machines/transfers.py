"""Tells a machine's work on a task from its filling and its draining, in which it may say that it runs too."""

from typing import NamedTuple

from rebatch.messages.notices import Transfer, UnitSchedule
from rebatch.messages.schedule_parts import Task

_MARGIN = 0.25
"""Near its end, this share of a transfer may as well be an early start of the task that follows."""


class Handling(NamedTuple):
    """What a machine is doing while a batch moves into it or out of it."""

    filled_for: Task | None
    """The task that the unit is being filled for. With none, it is being drained."""
    until: float
    """If the machine stops before this, it has done no task."""


def handling_at(listed: UnitSchedule, time: float, batch: str | None) -> Handling | None:
    """Say what a machine that begins to run is doing, if it is no task. It may have named a ``batch``."""
    for task in (it for it in listed.tasks if batch in (None, it.batch)) if listed.transfers else ():
        start = task.start.timestamp()
        if task.enter and task.enter < task.start:
            pours = (it.start for it in _transfers(listed, task, "in") if it.start < task.start)
            first, last = task.enter.timestamp(), max(pours, default=task.enter).timestamp()
            if task.unstarted is None and first - _margin(first, start) <= time < start - _margin(last, start):
                return Handling(task, _middle(task))
        if drains := _transfers(listed, task, "out"):
            first, last = drains[0].start.timestamp(), task.leave.timestamp()
            if max(first - _margin(first, last), _middle(task)) <= time < last - _margin(first, last):
                following = (_middle(it) for it in listed.tasks if it.start >= task.leave)
                return Handling(None, min(following, default=last + (last - start)))
    return None


def is_being_drained(listed: UnitSchedule, task: Task, time: float) -> bool:
    """Say whether the next step is known to have been drawing from the unit for a while, so that the task is over."""
    drains = (it for it in _transfers(listed, task, "out") if it.actual)
    return any(time > it.start.timestamp() + _margin(it.start.timestamp(), it.end.timestamp()) for it in drains)


def occupied_for(listed: UnitSchedule, task: Task) -> float:
    """Give the seconds for which a machine may run in one go for this task, from its start until it is drained."""
    return (max([task.end, *(it.end for it in _transfers(listed, task, "out"))]) - task.start).total_seconds()


def _transfers(listed: UnitSchedule, task: Task, direction: str) -> list[Transfer]:
    of_batch = (it for it in listed.transfers or () if (it.batch, it.direction) == (task.batch, direction))
    return [it for it in of_batch if it.step in (None, task.step)]


def _margin(start: float, end: float) -> float:
    return (end - start) * _MARGIN


def _middle(task: Task) -> float:
    return (task.start.timestamp() + task.end.timestamp()) / 2
