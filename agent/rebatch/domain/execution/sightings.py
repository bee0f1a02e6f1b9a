"""A failure may say which batch is inside its unit, or that the unit is empty. Such a sighting beats the plan.

For example, A-1 was to leave the kettle at 10:00, and at 10:10 the kettle fails with A-1 named. Then A-1 was still
running at 10:10, so A-2 never went in. Each sighting is turned into the reports of progress that it implies.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rebatch.domain.execution.actuals import Actuals, take_actuals
from rebatch.domain.execution.attempts import Attempts
from rebatch.domain.execution.occupancy import nearly_done_at
from rebatch.domain.model import (
    FOREVER,
    Order,
    Plant,
    Product,
    Report,
    Schedule,
    Seconds,
    Task,
    TaskKey,
    is_filling,
    stated_step,
)
from rebatch.domain.model.events import Event, Progress, TaskDelayed, TaskFinished, TaskStarted, UnitFailed, is_sighting


@dataclass(frozen=True)
class Sightings:
    """What a window's failures say was inside their units."""

    failures: Sequence[UnitFailed] = ()
    """The failures that say so, in order of time. One that names a batch which was lost already counts as empty."""
    replaced: Mapping[str, Mapping[TaskKey, Report]] = field(default_factory=dict)
    """By a failure's id, the reports that it has added to, as they were before."""
    misnamed: Sequence[UnitFailed] = ()
    """The failures that name a batch which cannot be in their unit. They count as if they had named none."""


def take_sightings(
    plant: Plant, actuals: Actuals, orders: Sequence[Order], events: Iterable[Event]
) -> tuple[Actuals, Sightings]:
    """Add the reports that these events' sightings imply to those that ``actuals`` has."""
    failures, misnamed, replaced = [], [], {}
    for told in sorted(filter(is_sighting, events), key=lambda event: event.exact_time):
        schedule = actuals.schedule
        recipe, key = _task_seen(plant, schedule, orders, told)
        if told.batch and (key is None or _is_outdated(schedule, told, key)):
            misnamed.append(told)
            continue
        failure = replace(told, batch=None, empty=True) if _names_a_lost_batch(plant, schedule, told) else told
        implied = [*_implied_reports(plant, schedule, failure, recipe, key if failure.batch else None)]
        after = take_actuals(plant, schedule, orders, implied)
        actuals = replace(actuals, schedule=after.schedule, off_plan={**actuals.off_plan, **after.off_plan})
        replaced[failure.id] = {report.key: schedule.reports.get(report.key, Report()) for report in implied}
        failures.append(failure)
    return actuals, Sightings(failures, replaced, misnamed)


def describe_misnaming(failure: UnitFailed) -> str:
    return (
        f"No open order has a batch {failure.batch} that could be in {failure.unit} by then, "
        "so the plan and the reports say what was inside"
    )


def _task_seen(
    plant: Plant, schedule: Schedule, orders: Iterable[Order], failure: UnitFailed
) -> tuple[Product | None, TaskKey | None]:
    """Give the recipe of the batch that a failure names, and its task in the failed unit's stage if it has one.

    Of several, it is the one that was planned nearest to that unit and that time.
    """
    order, batch = next((order for order in orders if failure.batch in order.batch_ids), None), failure.batch or ""
    if order is None or order.product not in plant.products or failure.unit not in plant.stage_of:
        return None, None
    recipe, stage = plant.recipe(order.product, batch), plant.stage_of[failure.unit].id

    def distance(key: TaskKey) -> tuple[bool, Seconds]:
        task = schedule.by_key.get(key)
        return (
            (task.unit != failure.unit, max(task.start - failure.time, failure.time - task.leave))
            if task
            else (True, FOREVER)
        )

    keys = ((batch, step) for step in recipe.step_ids if recipe.by_id[stated_step(step)].stage == stage)
    return recipe, min(keys, key=distance, default=None)


def _is_outdated(schedule: Schedule, failure: UnitFailed, key: TaskKey) -> bool:
    """Say whether reports say that the named batch had finished, and that another had started in the unit since."""
    finished = schedule.reports.get(key, Report()).finished
    return finished is not None and any(
        batch != failure.batch and report.unit == failure.unit and finished <= (report.started or 0) < failure.time
        for (batch, _), report in schedule.reports.items()
    )


def _names_a_lost_batch(plant: Plant, schedule: Schedule, failure: UnitFailed) -> bool:
    """Say whether it speaks of work that is scrapped already, as when two people report one failure."""
    if not (failure.batch and (attempt := Attempts(plant, schedule).last_lost(failure.batch))):
        return False
    lost, remake = attempt[-1].task, schedule.routes.get(failure.batch, ())
    same_stop = any(
        outage.unit == lost.unit == failure.unit and outage.start == lost.leave
        for outage in schedule.outages
        if outage.estimated or failure.time < outage.until
    )
    return same_stop or not (remake and remake[0].start < failure.time)


def _implied_reports(
    plant: Plant, schedule: Schedule, failure: UnitFailed, recipe: Product | None, key: TaskKey | None
) -> Iterator[Progress]:
    """They are dated a second before the failure, so that the failure finds the unit as it was seen."""
    if key and (is_filling(key[1]) or _is_being_drawn(plant, schedule, key, failure)):
        return
    if (
        key
        and recipe
        and _may_be_running(recipe, schedule, key)
        and not _is_upstream(recipe, schedule, key, failure.time)
    ):
        yield from _still_running(recipe, schedule, failure, key)
        return
    for task in schedule.tasks:
        if task.unit == failure.unit and task.start < failure.time and _has_gone(plant, schedule, task, failure):
            yield TaskFinished(failure.id, min(task.end, failure.time - 1), task.batch, task.step)


def _is_being_drawn(plant: Plant, schedule: Schedule, key: TaskKey, failure: UnitFailed) -> bool:
    """Say whether the plan has a transfer out of the unit going on, so that the batch is seen where it should be."""
    task = schedule.by_key.get(key)
    if task is None or task.unit != failure.unit:
        return False
    return max(task.end, plant.network.drawn(task, schedule.routes[task.batch])) < failure.time < task.leave


def _may_be_running(recipe: Product, schedule: Schedule, key: TaskKey) -> bool:
    """Say whether no report says that the task is over. A sighting beats the plan, but not a report."""
    later = (schedule.reports.get((key[0], step)) for step in recipe.downstream(key[1]))
    gone_on = any(report and (report.started or report.finished) for report in later)
    return not gone_on and schedule.reports.get(key, Report()).finished is None


def _is_upstream(recipe: Product, schedule: Schedule, key: TaskKey, time: Seconds) -> bool:
    """Say whether a report has the batch start an earlier step only at this time or later."""
    starts = ((step, schedule.reports.get((key[0], step), Report()).started or 0) for step in recipe.by_id)
    return any(start >= time - 1 and key[1] in recipe.downstream(step) for step, start in starts)


def _still_running(recipe: Product, schedule: Schedule, failure: UnitFailed, key: TaskKey) -> Iterator[Progress]:
    task, seen_at = schedule.by_key.get(key), failure.time - 1
    if task is None or not _was_last_to_enter(recipe, schedule, task, failure):
        yield TaskStarted(failure.id, seen_at, *key, failure.unit)
    elif task.end <= failure.time or not (task.actual or task.paused):
        yield TaskDelayed(failure.id, seen_at, *key, max(task.end, failure.time + 1))


def _was_last_to_enter(recipe: Product, schedule: Schedule, task: Task, failure: UnitFailed) -> bool:
    """Whether the schedule has the task start in the unit before the failure, with no reported start there since."""
    before = (
        earlier
        for earlier in schedule.routes[task.batch]
        if task.step in recipe.downstream(earlier.step) and earlier.start < task.start
    )
    starts = (report.started for report in schedule.reports.values() if report.unit == task.unit and report.started)
    return (
        task.unit == failure.unit
        and max([task.start, *(earlier.end for earlier in before)]) < failure.time
        and not any(task.start < start <= failure.time for start in starts)
    )


def _has_gone(plant: Plant, schedule: Schedule, task: Task, failure: UnitFailed) -> bool:
    """Whether a task that is not in the unit has finished early. Otherwise it was over already, or never went in."""
    awaited = plant.rescheduling.complete_reporting and task.actual and task.end >= (schedule.effective_at or 0)
    expected_inside = failure.time < task.leave or awaited
    return (
        expected_inside
        and not is_filling(task.step)
        and _may_be_running(plant.products[task.product], schedule, task.key)
        and (task.actual or (nearly_done_at(task) <= failure.time and not plant.rescheduling.complete_reporting))
    )
