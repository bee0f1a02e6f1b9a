"""What a revision changes, task by task, and why."""

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from rebatch.domain.model import FOREVER, Schedule, Task, TaskKey, is_filling, predecessors, stated_step
from rebatch.domain.model.cause import Cause, CauseKind, Outcome, as_stated, worded
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.causes import Causes
from rebatch.domain.repair.roots import with_roots
from rebatch.domain.repair.shortfalls import lacking_materials
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution


class ChangeKind(StrEnum):
    """What has become of a task."""

    ADDED = "added"
    MOVED = "moved"
    REASSIGNED = "reassigned"
    REMOVED = "removed"
    HELD = "held"
    """The task keeps its unit and start, but ends or is left at another time."""


class Change(NamedTuple):
    """One task before and after a revision, and why it differs."""

    before: Task | None
    after: Task | None
    cause: Cause
    wait: Cause | None = None
    """Why a task that is added does not start sooner, unless it follows its previous task at once."""

    @property
    def task(self) -> Task:
        task = self.after or self.before
        assert task  # noqa: S101 - this is for the type checker
        return task

    @property
    def kind(self) -> ChangeKind:
        before, after = self.before, self.after
        if not (before and after):
            return ChangeKind.ADDED if after else ChangeKind.REMOVED
        if before.unit != after.unit:
            return ChangeKind.REASSIGNED
        return ChangeKind.HELD if before.start == after.start else ChangeKind.MOVED


def cause_of_abort(situation: Situation, batch: Batch, solution: Solution) -> Cause:
    waits = ((it.limit, situation.plant.recipe_step(it.task)) for it in situation.wait_limits.get(batch.id, ()))
    deadline = min(
        (limit for limit, step in waits if step and max(limit, step.storage.max_hold) < FOREVER), default=None
    )
    cause = batch.cause or Cause(CauseKind.UNTIMEABLE)
    return cause._replace(outcome=Outcome.ABORTED, deadline=deadline, note=solution.savable.get(batch.id))


def list_changes(situation: Situation, solution: Solution, revised: Schedule, causes: Causes) -> tuple[Change, ...]:
    """A batch that is made again has its old tasks removed and its new ones added."""
    changes = [*_to_former_work(situation)]
    ordered = {order.id for order in situation.previous.orders if situation.previous.revision}
    lacking = lacking_materials(situation, revised.shortages)
    for batch in situation.batches.values():
        old, new = situation.previous.routes.get(batch.id, ()), revised.routes.get(batch.id, ())
        reason = revised.unscheduled.get(batch.id)
        left_out = Cause(CauseKind.UNSCHEDULED, detail=reason, material=lacking.get(batch.id)) if reason else None
        if batch.afresh or not new or batch.id in solution.aborted:
            cause = _cause_of_new_attempt(situation, solution, left_out, batch, is_new=batch.order.id not in ordered)
            changes += _removals(old, cause)
            changes += (Change(None, task, cause, wait) for task, wait in zip(new, causes.waits(batch), strict=True))
        elif old != new:
            planned = {task.key: task for task in old}
            cause = left_out or batch.cause or Cause(CauseKind.UNSCHEDULED)
            removed = (task for task in old if task.key not in revised.by_key)
            changes += (Change(task, None, _cause_of_lost_step(revised, task) or cause) for task in removed)
            changed = (task for task in new if _differs(planned.get(task.key), task))
            changes += (Change(planned.get(task.key), task, causes.of_change(task)) for task in changed)
    # A batch that a retraction has dropped may have been ordered again in the same window.
    for name, unwanted in (item for item in situation.orders.dropped.items() if item[0] not in situation.batches):
        lost = situation.history.cancelled.get(name)
        changes += _removals(
            situation.previous.routes.get(name, ()), lost._replace(note=worded(unwanted)) if lost else unwanted
        )
    effects = [(change.task, change.cause) for change in changes]
    rooted = with_roots(situation, effects, lambda n: causes.passed_on_by(changes[n].before, changes[n].task))
    listed = (Change(old.before, old.after, cause, old.wait) for old, cause in zip(changes, rooted, strict=True))
    return tuple(
        _as_stated([*listed], situation.previous, revised)
        if situation.plant.names_steps or situation.former_plant.names_steps
        else listed
    )


def _as_stated(changes: Sequence[Change], previous: Schedule, revised: Schedule) -> Iterator[Change]:
    """A filling is no task to people. If it alone has changed, that is a change to its step's task."""
    changed = {change.task.key for change in changes}
    for change in changes:
        before, after, cause, wait = change
        batch, step = change.task.key
        key = batch, stated_step(step)
        if not is_filling(step):
            yield Change(before, after, as_stated(cause), wait and as_stated(wait))
        elif key not in changed and key in previous.by_key and key in revised.by_key:
            yield Change(previous.by_key[key], revised.by_key[key], as_stated(cause))


def resequenced_tasks(situation: Situation, solution: Solution, revised: Schedule) -> frozenset[TaskKey]:
    """Give the unstarted tasks that have another unit, or follow another batch on it, but for those of new attempts."""
    previous, listed = situation.previous, {(scrap.task.key, scrap.task.unit) for scrap in revised.scrapped}
    old_scrap = (scrap.task for scrap in previous.scrapped if (scrap.task.key, scrap.task.unit) in listed)
    before = predecessors((*old_scrap, *previous.tasks), situation.plant.unlimited)
    after = predecessors((*(scrap.task for scrap in revised.scrapped), *revised.tasks), situation.plant.unlimited)
    return frozenset(
        (task.batch, stated_step(task.step))
        for batch in situation.open_batches
        if not batch.afresh and batch.id not in solution.aborted
        for task in revised.routes.get(batch.id, ())[len(batch.started) :]
        if before.get(task.key, after[task.key]) != after[task.key]
    )


def _cause_of_lost_step(revised: Schedule, task: Task) -> Cause | None:
    branches = (branch for branch in revised.lost_branches if task.key in branch.keys)
    return next(
        (Cause(CauseKind.SPOILT, it.unit, instant=it.time, outcome=Outcome.BRANCH_LOST) for it in branches), None
    )


def _cause_of_new_attempt(
    situation: Situation, solution: Solution, left_out: Cause | None, batch: Batch, *, is_new: bool
) -> Cause:
    if batch.kind is BatchClass.CANCELLED:
        return situation.history.cancelled[batch.id]
    if batch.id in solution.aborted:
        return cause_of_abort(situation, batch, solution)
    if left_out:
        return left_out
    if batch.id in situation.previous.unscheduled:
        return Cause(CauseKind.NOW_SCHEDULED)
    return Cause(CauseKind.NEW_ORDER if is_new else CauseKind.ORDER_GREW, order=batch.order.id)


def _to_former_work(situation: Situation) -> Iterator[Change]:
    """Former work can be rejected, and the window that redefines its plant may also have reports of it."""
    yield from _removals(situation.rejected_former, Cause(CauseKind.REJECTED, outcome=Outcome.CANCELLED))
    published = {task.key: task for task in situation.previous.former}
    for task in situation.former:
        if _differs(before := published.get(task.key), task):
            yield Change(before, task, Cause(CauseKind.REPORTED))


def _differs(before: Task | None, after: Task) -> bool:
    return not before or (before.unit, before.start, before.end, before.leave) != (
        after.unit,
        after.start,
        after.end,
        after.leave,
    )


def _removals(tasks: Iterable[Task], cause: Cause | None) -> Iterator[Change]:
    return (Change(task, None, cause or Cause(CauseKind.REDEFINED)) for task in tasks)
