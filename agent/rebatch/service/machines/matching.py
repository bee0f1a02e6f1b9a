"""Finds the task on a unit's list that a machine has started or finished without naming its batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from rebatch.domain.model import stamp
from rebatch.messages.notices import UnitSchedule
from rebatch.messages.schedule_parts import Task

_CLOSE = 0.25
"""Where several tasks are possible, the share of its duration by which the right one may be off its plan."""
_MOST_UNMATCHED = _MOST_VISITS = 100


class NoMatchError(Exception):
    """Why the list does not say which batch it is."""


@dataclass(frozen=True)
class Done:
    """A task that the machine has been through."""

    batch: str
    planned: float | None
    """Its start on the list when it began."""
    ended: float
    step: str | None = None

    def is_listed_as(self, task: Task) -> bool:
        """A batch that is made again keeps its id, and has a later task."""
        start = task.start.timestamp()
        is_it = task.batch == self.batch and self.step in (None, task.step)
        return is_it and (start < self.ended or start == self.planned)


@dataclass
class Position:
    """How far a machine has got along its unit's list."""

    last: Done | None = None
    since: float = 0
    """A task that was due before this may have been run unseen."""
    unmatched: list[float] = field(default_factory=list)
    """When it started work whose batch was not found. Each may have been a task."""
    failed_at: float = 0
    visits: list[Done] = field(default_factory=list)
    """The latest tasks that had steps. Their batches may come back to the unit."""

    def note_done(self, done: Done) -> None:
        self.last = done
        if done.step:
            self.visits = [*self.visits, done][-_MOST_VISITS:]

    def note_unmatched(self, time: float) -> None:
        self.unmatched = [*self.unmatched, time][-_MOST_UNMATCHED:]

    def note_matched(self, time: float) -> None:
        self.since, self.unmatched = max(self.since, time), []

    def started(self, listed: UnitSchedule, time: float, within: float) -> Task:
        """The next task. Where work may have been missed, it is the only one that was due just then."""
        if listed.effective_at.timestamp() < self.failed_at:
            raise NoMatchError("the unit's list is from before its failure")
        tasks = sorted((it for it in listed.tasks if not it.unstarted), key=lambda it: it.start)
        passed = [n for n, it in enumerate(tasks) if self._has_passed(it, time)]
        ahead = tasks[passed[-1] + 1 :] if passed else tasks
        if not ahead:
            raise NoMatchError("the unit's list has no task left")
        known_until = tasks[passed[-1]].start.timestamp() + _close(tasks[passed[-1]]) if passed else 0
        missed = sum(it.start.timestamp() < self.since for it in ahead) + sum(it > known_until for it in self.unmatched)
        possible = ahead[: missed + 1]
        near = [it for it in possible if _off(it, time) <= (min(within, _close(it)) if possible[1:] else within)]
        if len(near) != 1:
            raise NoMatchError(_unclear(possible, time))
        for cleaning in listed.cleanings:
            if cleaning.start < cleaning.end and abs(cleaning.start.timestamp() - time) < _off(near[0], time):
                raise NoMatchError(f"it may be the cleaning that was due at {stamp(cleaning.start.timestamp())}")
        return near[0]

    def finished(self, listed: UnitSchedule, time: float, within: float) -> Task:
        """For work whose start was not seen: the only task that was due to end just then."""
        tasks = (it for it in listed.tasks if not (it.unstarted or self._is_done(it)))
        near = [it for it in tasks if abs(it.end.timestamp() - time) <= min(within, _close(it))]
        if len(near) != 1:
            raise NoMatchError("its start was not seen, and no one task was due to end then")
        return near[0]

    def visit(self, batch: str, listed: UnitSchedule, off: Callable[[Task], float]) -> Task | None:
        """Give the task that a named batch is here for. ``off`` says how far a task's plan is from what was seen.

        Of several, it is the first that is yet to be done, unless that one may have been run unseen.
        """
        tasks = sorted((it for it in listed.tasks if it.batch == batch), key=lambda it: it.start)
        left = [it for it in tasks if not self._is_done(it) and not (it.actual and off(it) > _close(it))]
        if len(tasks) <= 1 or len(left) == 1:
            return next(iter(left or tasks), None)
        if left and self.since <= left[0].start.timestamp() + _close(left[0]) and not self.unmatched:
            return left[0]
        if len(near := [it for it in left or tasks if off(it) <= _close(it)]) == 1:
            return near[0]
        raise NoMatchError(f"{batch} may be here for {' or '.join(it.step or it.stage for it in left or tasks)}")

    def repeats(self, batch: str, listed: UnitSchedule) -> bool:
        """The machine names the batch that it has just had, and the list does not have that made again."""
        last = self.last
        again = (it for it in listed.tasks if it.batch == batch)
        return last is not None and last.batch == batch and all(map(self._is_done, again))

    def _is_done(self, task: Task) -> bool:
        return any(it.is_listed_as(task) for it in (self.last, *self.visits) if it)

    def _has_passed(self, task: Task, time: float) -> bool:
        """A start that someone else has just reported is this one."""
        if self.last and self.last.is_listed_as(task):
            return True
        return bool(task.actual) and _off(task, time) > _close(task)


def _off(task: Task, time: float) -> float:
    return abs(task.start.timestamp() - time)


def _close(task: Task) -> float:
    return (task.end - task.start).total_seconds() * _CLOSE


def _unclear(possible: Sequence[Task], time: float) -> str:
    if len(possible) == 1:
        return f"the next on the list, {_name(possible[0])}, was due at {stamp(possible[0].start.timestamp())}"
    one, other = sorted(possible, key=lambda it: _off(it, time))[:2]
    return f"it may be {_name(one)} or {_name(other)}"


def _name(task: Task) -> str:
    return f"{task.step} of {task.batch}" if task.step else task.batch
