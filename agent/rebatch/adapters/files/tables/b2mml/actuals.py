"""Picks out of a revision what the floor has reported. A task's own times may be only planned, even once it is past."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeVar

from rebatch.adapters.files.tables.b2mml.parts import Recipes, grouped
from rebatch.domain.model import StepId, TaskKey
from rebatch.messages.decoding import validate_event
from rebatch.messages.events import EventRetracted, TaskFinished, TaskStarted
from rebatch.messages.schedule import Revision
from rebatch.messages.schedule_parts import Report, ScrappedTask, Task
from rebatch.messages.to_tasks import key_of

_Task = TypeVar("_Task", bound=Task)


@dataclass(frozen=True)
class Attempt:
    """One making of a batch, with what is known of its tasks."""

    order: str
    batch: str
    product: str
    tasks: Sequence[Report]
    """Those whose start or finish was reported, and those that they follow, which must have run."""
    complete: Collection[str]
    """The steps that are reported finished, or are followed by one that is reported."""
    start: datetime | None
    finished: bool = False
    lost: str | None = None
    """Why it was scrapped."""
    is_branch: bool = False
    """Only these steps were scrapped, and the rest of the batch has gone on."""

    @property
    def end(self) -> datetime | None:
        return max(it.finished for it in self.tasks if it.finished) if self.finished else None


def attempts_in(revision: Revision, recipes: Recipes) -> Iterator[Attempt]:
    """Each that was scrapped, and then each of which a start or a finish was reported."""
    yield from _scrapped(revision, recipes)
    routes = _by_batch(revision.tasks)
    reports, unscheduled = _reports(revision, routes), {it.batch for it in revision.unscheduled}
    for batch, route in routes.items():
        attempt = _attempt(route, [reports.get(key_of(it)) or _blank(it) for it in route], recipes)
        if attempt.tasks:
            yield replace(attempt, finished=len(attempt.complete) == len(route) and batch not in unscheduled)


def _attempt(route: Sequence[Task], reports: Sequence[Report], recipes: Recipes) -> Attempt:
    """A product that does not name its steps is a line."""
    first, steps = route[0], [key_of(it)[1] for it in route]
    after: Mapping[str, Sequence[str]] = {step: steps[:index][-1:] for index, step in enumerate(steps)}
    if first.step:
        after = {step: [it for it in recipes.get((first.product, step), ()) if it in steps] for step in steps}
    known, followed = {key_of(it)[1] for it in reports if it.started or it.finished}, set[str]()
    waiting: list[str] = [*known]
    while waiting:
        earlier = {*after[waiting.pop()]} - followed
        followed |= earlier
        waiting += earlier
    tasks = [it for step, it in zip(steps, reports, strict=True) if step in known or step in followed]
    complete = followed | {key_of(it)[1] for it in tasks if it.finished}
    starts = [it.started for it in tasks if not after[key_of(it)[1]]]
    start = min(filter(None, starts), default=None) if all(starts) else None
    return Attempt(first.order, first.batch, first.product, tasks, complete, start)


def _reports(revision: Revision, routes: Mapping[str, Sequence[Task]]) -> dict[TaskKey, Report]:
    """With those that needed no repair, and so are still pending."""
    reports = {key_of(it): it for it in revision.reports}
    pending = [validate_event(it) for it in revision.pending or ()]
    retracted = {it.event_id for it in pending if isinstance(it, EventRetracted)}
    for fact in (it for it in revision.facts or () if it.event_id in retracted):
        if report := reports.get(key := (fact.batch or "", StepId(fact.step or fact.stage or ""))):
            undone = {"task.started": ("started", "unit"), "task.finished": ("finished",)}.get(fact.type, ())
            reports[key] = report.model_copy(update=dict.fromkeys(undone))
    lost = {it.batch for it in revision.scrapped} - {it.batch for it in revision.lost_branches or ()}
    for event in pending:
        if not isinstance(event, TaskStarted | TaskFinished) or event.id in retracted or event.batch not in routes:
            continue
        if event.batch in lost and event.time < routes[event.batch][0].start:
            continue  # It may speak of the attempt that was lost.
        if task := next((it for it in routes[event.batch] if _is_about(event, it)), None):
            news: dict[str, object] = {"finished": event.time}
            if isinstance(event, TaskStarted):
                news = {"started": event.time, "unit": task.unit and event.unit}
            reports[key_of(task)] = reports.get(key_of(task), _blank(task)).model_copy(update=news)
    return reports


def _is_about(event: TaskStarted | TaskFinished, task: Task) -> bool:
    return task.step == event.step if task.step and event.step else task.stage == (event.stage or event.step)


def _scrapped(revision: Revision, recipes: Recipes) -> Iterator[Attempt]:
    """A lost batch's reports are not kept, so a time of its tasks counts only where a fact confirms it."""
    facts = {(it.type, it.batch, it.step or it.stage, it.time) for it in revision.facts or () if not it.retracted}
    branches = {(it.batch, step) for it in revision.lost_branches or () for step in it.steps}

    def confirmed(task: Task) -> Report:
        started = {"started": task.start, "unit": task.unit}
        news = started if ("task.started", *key_of(task), task.start) in facts else {}
        news |= {"finished": task.end} if ("task.finished", *key_of(task), task.end) in facts else {}
        return _blank(task).model_copy(update=news)

    for tasks in _by_batch(revision.scrapped).values():
        attempts: list[list[ScrappedTask]] = []
        for task in tasks:
            if not attempts or key_of(task) in map(key_of, attempts[-1]):
                attempts.append([])
            attempts[-1].append(task)
        for it in attempts:
            attempt = _attempt(it, [*map(confirmed, it)], recipes)
            yield replace(attempt, lost=it[-1].reason, is_branch=branches.issuperset(map(key_of, it)))


def _by_batch(tasks: Sequence[_Task]) -> dict[str, list[_Task]]:
    return grouped(sorted((it for it in tasks if not it.unstarted), key=lambda it: it.start), lambda it: it.batch)


def _blank(task: Task) -> Report:
    return Report(batch=task.batch, stage=task.stage, step=task.step)
