"""Puts what the plant floor reports in the place of what was planned."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from rebatch.domain.execution.attempts import Attempts, Subject, corrected
from rebatch.domain.execution.learning import learned_cause
from rebatch.domain.model import (
    FOREVER,
    Duration,
    Order,
    Plant,
    Report,
    Schedule,
    Seconds,
    Step,
    StepId,
    Task,
    TaskKey,
    is_filling,
    other_tasks,
    stated_step,
)
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.model.events import Event, Progress


@dataclass(frozen=True)
class Actuals:
    """What a window's reports of progress come to."""

    schedule: Schedule
    """The schedule in force, with the window's reports in it. They may well have made it invalid."""
    off_plan: Mapping[str, Cause]
    """The batches that the reports put off their plan, and how."""
    beyond_tolerance: bool = False
    shortened: frozenset[str] = frozenset()
    """The batches with a task that is now expected to take less time."""


def take_actuals(plant: Plant, schedule: Schedule, orders: Iterable[Order], events: Iterable[Event]) -> Actuals:
    progress = [event for event in events if isinstance(event, Progress)]
    if not progress:
        return Actuals(schedule, {})
    order_of = {batch: order for order in orders for batch in order.batch_ids}
    attempts, scrapped = Attempts(plant, schedule), list(schedule.scrapped)
    routes, reports = dict(schedule.routes), dict(schedule.reports)
    reported, off_plan = {}, {}
    for event in progress:
        batch, subject = event.batch, attempts.subject_of(event)
        if subject is Subject.LOST:
            scrapped, before = corrected(scrapped, event), scrapped
            if [scrap.task.unit for scrap in scrapped] != [scrap.task.unit for scrap in before]:
                off_plan[batch] = Cause(CauseKind.REPORTED, step=event.step)
        elif batch in order_of:
            if subject is Subject.SURVIVOR:
                attempt, off_plan[batch] = attempts.revive(batch), Cause(CauseKind.NOT_LOST)
                scrapped = [scrap for scrap in scrapped if scrap not in attempt]
                revived = [replace(scrap.task, order=order_of[batch].id, actual=True) for scrap in attempt]
                routes[batch] = (*revived, *other_tasks(routes[batch], revived))
            reports[event.key] = reports.get(event.key, Report()).noting(event)
            reported[batch] = order_of[batch]

    beyond_tolerance = bool(off_plan)
    for batch, order in reported.items():
        routes[batch] = with_reports(plant, order, batch, routes.get(batch, ()), reports)
        beyond_tolerance |= bool(_deviation(routes[batch], schedule.by_key, plant.rescheduling.tolerance))
        if deviation := _deviation(routes[batch], schedule.by_key, 0):
            off_plan[batch] = deviation
    tasks = tuple(task for route in routes.values() for task in route)
    schedule = replace(schedule, tasks=tasks, scrapped=tuple(scrapped), reports=reports)
    return Actuals(schedule, off_plan, beyond_tolerance)


def with_new_durations(old: Plant, new: Plant, actuals: Actuals, durations: Sequence[Duration]) -> Actuals:
    """A batch is off its plan too if a task of it that has yet to start is now expected to take another time."""
    schedule, causes, shortened = actuals.schedule, {}, set()
    for task in reversed(schedule.tasks) if new is not old else ():
        was, time = (step.times.get(task.unit, 0) if (step := it.recipe_step(task)) else 0 for it in (old, new))
        if time != was and not task.actual and task.start >= (schedule.effective_at or 0):
            causes[task.batch] = learned_cause(new, task)
            shortened |= {task.batch} if time < was else set()
    schedule = replace(schedule, durations=tuple(durations))
    return Actuals(schedule, {**causes, **actuals.off_plan}, actuals.beyond_tolerance, frozenset(shortened))


def with_reports(
    plant: Plant, order: Order, batch: str, planned: Sequence[Task], reports: Mapping[TaskKey, Report]
) -> tuple[Task, ...]:
    """One batch's tasks, made to agree with its reports. A report of one step shows that all before it have run."""
    return _Route(plant, order, batch, planned, reports).corrected()


class _Route:
    """One batch's tasks while they are made to agree with its reports."""

    def __init__(
        self,
        plant: Plant,
        order: Order,
        batch: str,
        planned: Sequence[Task],
        reports: Mapping[TaskKey, Report],
    ) -> None:
        self._plant = plant
        self._network = plant.network
        self._steps = {step.id: step for step in plant.network.steps(order.product, batch)}
        self._reports = {step: reports.get((batch, step), Report()) for step in self._steps}
        heard = (time for it in self._reports.values() for time in (it.started, it.finished, it.expected_at) if time)
        self._last_heard = max(heard, default=0)
        self._planned = {task.step: task for task in planned}
        tasks = self._planned or {name: _unplanned(order, batch, step) for name, step in self._steps.items()}
        self._tasks = {step: tasks[step] for step in self._steps if step in tasks}

    def corrected(self) -> tuple[Task, ...]:
        tasks = self._tasks
        shown = {it.step for task in tasks.values() if self._has_started(task) for it in self._up_to(task)}
        known, others = [step for step in tasks if step in shown], [step for step in self._planned if step not in shown]
        for step in known:
            self._take_report(tasks[step])
        if not self._planned:
            tasks = self._tasks = {step: tasks[step] for step in known}
        for step in reversed(known):
            self._fit_before_next(tasks[step], shown)
        for step in others:
            self._take_early_delay(tasks[step])
        return *sorted((tasks[step] for step in known), key=attrgetter("start")), *(tasks[step] for step in others)

    def _up_to(self, task: Task) -> list[Task]:
        """Give the task, and all that must have run before it."""
        return self._network.leading_to(task, [*self._tasks.values()], lambda link: not link.pours)

    def _has_started(self, task: Task) -> bool:
        report = self._reports[task.step]
        if task.actual or report.started is not None or report.finished is not None:
            return True
        if report.expected_at is None:
            return False
        earlier = (self._reports[other.step] for other in self._up_to(task)[:-1])
        return max([task.start, *(it.finished or it.expected_end or 0 for it in earlier)]) <= report.expected_at

    def _take_report(self, task: Task) -> None:
        report, times = self._reports[task.step], self._steps[task.step].times
        unit = self._reports[stated_step(task.step)].unit or task.unit
        start, leaders = report.started or task.start, self._network.links_into(task, self._tasks.values())
        if is_filling(task.step):
            start = max(start, min((leader.end for _, leader in leaders), default=0))
        elif report.started is None and leaders:
            # It cannot have begun before the steps before it, nor after it was last heard of.
            ready = min(max(it.end for _, it in leaders), report.finished or report.expected_at or self._last_heard)
            start = max(start, ready, *(leader.start for _, leader in leaders))
        if (unit, start) != (task.unit, task.start):
            time = times.get(unit, task.end - task.start - task.paused - task.delayed)
            end = self._plant.on_grid(start + time) + task.delayed if time else start
            if unit in self._plant.interruptible and time:
                end = self._plant.on_grid(self._plant.end_of_work(unit, start, time + task.delayed, task))
            task = replace(task, unit=unit, start=start, end=end, paused=0)
        if report.finished is not None:
            task = replace(task, end=report.finished, paused=min(task.paused, max(report.finished - start, 0)))
        elif report.expected_end is not None and start <= (report.expected_at or 0):
            task = replace(task, end=report.expected_end, paused=0)
        elif report.expected_end is not None:
            task = replace(task, end=max(start + times.get(unit, 0), report.expected_end), paused=0)
        self._tasks[task.step] = replace(task, actual=True)

    def _fit_before_next(self, task: Task, known: Collection[StepId]) -> None:
        """Times that nobody reported give way to those that somebody did, and a finish to the next start."""
        report, step = self._reports[task.step], self._steps[task.step]
        followers = self._network.links_from(task, self._tasks.values())
        next_start = min((it.start for link, it in followers if it.step in known and not link.pours), default=FOREVER)
        start, end = task.start, min(task.end, next_start)
        if report.started is None and start >= end:
            floor = max((self._reports[earlier.step].started or 0 for earlier in self._up_to(task)), default=0)
            start = max(end - step.times.get(task.unit, 0), floor)
        task = replace(task, start=start, end=max(start, end))
        leave, planned = self._emptied(task) if step.blocking else task.end, self._planned.get(task.step)
        if step.tanks and planned and planned.end < planned.leave and planned.unit == task.unit:
            # It was to wait in its unit for a tank, or to be drawn out of that unit.
            is_drawn = planned.leave > self._network.drawn(planned, self._planned.values())
            leave = self._emptied(task) if is_drawn else max(task.end, min(planned.leave, next_start))
        self._tasks[task.step] = replace(task, leave=leave)

    def _emptied(self, task: Task) -> Seconds:
        """A transfer that is as it was planned keeps its end, since only the replay knows of its pauses."""
        followers, planned = self._network.links_from(task, self._tasks.values()), self._planned.get(task.step)
        is_as_planned = (
            0 < link.transfer < FOREVER and it.paused and it.start == self._planned.get(it.step, task).start
            for link, it in followers
        )
        if planned and planned.actual and any(is_as_planned):
            return max(planned.leave, task.end)
        return self._network.emptied(task, self._tasks.values())

    def _take_early_delay(self, task: Task) -> None:
        """A task that is reported delayed before it starts takes that much longer, wherever it ends up."""
        plant, step, expected_end = self._plant, self._steps[task.step], self._reports[task.step].expected_end
        if expected_end is None:
            return
        usual = plant.worked(task.unit, task.start, task.end) - task.delayed
        delayed = max(plant.on_grid(plant.worked(task.unit, task.start, expected_end) - usual), 0)
        longer = replace(task, end=plant.end_of_work(task.unit, task.start, usual + delayed, task), delayed=delayed)
        leave = self._emptied(longer) if step.blocking else task.leave if step.tanks and task.end < task.leave else 0
        self._tasks[task.step] = replace(longer, leave=max(longer.end, leave))


def _unplanned(order: Order, batch: str, step: Step) -> Task:
    """For a batch that was begun with no plan: a task too late for any report, so that it gives way to them all."""
    unit = min(step.times, key=step.times.__getitem__)
    start = FOREVER // 2
    return Task(batch, order.id, order.product, step.id, step.stage, unit, start, start + step.times[unit], start)


def _deviation(route: Sequence[Task], planned: Mapping[TaskKey, Task], tolerance: Seconds) -> Cause | None:
    for task in reversed(route):
        plan = planned.get(task.key)
        if plan is None or plan.unit != task.unit:
            return Cause(CauseKind.OTHER_UNIT, task.unit, step=task.step)
        for shift, late, early in (
            (task.start - plan.start, CauseKind.STARTED_LATE, CauseKind.STARTED_EARLY),
            (task.end - plan.end, CauseKind.ENDS_LATE, CauseKind.ENDS_EARLY),
        ):
            if abs(shift) > tolerance:
                return Cause(late if shift > 0 else early, task.unit, step=task.step, seconds=abs(shift))
    return None
