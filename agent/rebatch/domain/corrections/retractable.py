"""Says whether a fact can be taken back. Later facts may rest on it, or its former tasks may no longer fit."""

from collections.abc import Iterator, Sequence

from rebatch.domain.corrections.branches import branches_lost_before
from rebatch.domain.execution.attempts import Attempts, Subject
from rebatch.domain.execution.redefinition import misfit
from rebatch.domain.model import Fact, Plant, Schedule, Seconds, Task, routes_of, stamp
from rebatch.domain.model.event_names import name_of
from rebatch.domain.model.events import BatchExchanged, BatchRejected, Progress, TaskDelayed, UnitFailed


def why_not_retractable(plant: Plant, schedule: Schedule, fact: Fact, now: Seconds) -> str | None:
    """The later facts that rest on this one, if there are any."""
    event = fact.event
    if cause := next(filter(None, (why_lost_for_good(plant, schedule, fact, it, now) for it in fact.lost)), None):
        return cause
    if isinstance(event, BatchRejected) and fact.lost and not is_ordered(schedule, event.batch):
        return f"{event.batch} is no longer ordered"
    if isinstance(event, UnitFailed):
        return _why_branch_stays_lost(plant, schedule, fact, event)
    if isinstance(event, BatchExchanged):
        return _why_exchange_stands(schedule, fact, event)
    return _why_report_stands(plant, schedule, fact, event) if isinstance(event, Progress) else None


def _why_branch_stays_lost(plant: Plant, schedule: Schedule, fact: Fact, event: UnitFailed) -> str | None:
    """A later fact may have cost the rest of the batch. It could not bring that back without this branch."""
    for later in facts_after(schedule, fact) if plant.names_steps else ():
        branches = (it for batch in later.lost for it in branches_lost_before(plant, schedule, later, batch))
        if any((branch.unit, branch.time) == (event.unit, event.time) for branch in branches):
            return f"{name_of(later.event)} came later: take that back first"
    return None


def _why_exchange_stands(schedule: Schedule, fact: Fact, event: BatchExchanged) -> str | None:
    batches = event.batch, event.other
    for later in (later.event for later in facts_after(schedule, fact)):
        if isinstance(later, BatchExchanged) and (later.batch in batches or later.other in batches):
            return f"{name_of(later)} came later: take that back first"
    return next((f"{batch} is no longer ordered" for batch in batches if not is_ordered(schedule, batch)), None)


def why_lost_for_good(plant: Plant, schedule: Schedule, fact: Fact, batch: str, now: Seconds) -> str | None:
    if not (attempt := Attempts(plant, schedule).last_lost(batch)):
        return None
    due_by = (schedule.effective_at or 0) if plant.rescheduling.complete_reporting else now
    lost_again = [scrap.task for scrap in attempt[:1] if scrap.task.start >= fact.lost[batch]]
    if begun := lost_again or [it for it in schedule.routes.get(batch, ())[:1] if it.actual or it.start < due_by]:
        return f"{batch} is being made again, since {stamp(begun[0].start)}"
    route = routes_of(fact.tasks)[batch]
    plant = plant.with_lost((*schedule.lost_branches, *branches_lost_before(plant, schedule, fact, batch)))
    fits = still_fits(plant, route, whole=route[-1].start >= fact.lost[batch])
    return None if fits else f"the plant has been redefined, and the former route of {batch} no longer fits it"


def _why_report_stands(plant: Plant, schedule: Schedule, fact: Fact, event: Progress) -> str | None:
    batch, own = event.batch, routes_of(fact.tasks).get(event.batch, ())
    if fact.scrapped:
        later = (it for it in facts_after(schedule, fact) if batch in it.lost or is_report_of(it, batch))
        if other := next(later, None):
            return f"{name_of(other.event)} came later: take that back first"
    else:
        dropped = not isinstance(event, TaskDelayed) and event.key not in schedule.reports
        if dropped or Attempts(plant, schedule).subject_of(event) is not Subject.CURRENT:
            return f"{batch} has since been scrapped"
        if not own:
            return f"{batch} had no place in the schedule to go back to: reject it instead"
    if own and (batch not in schedule.routes or not still_fits(plant, overlaid(schedule.routes[batch], own))):
        return f"the former tasks of {batch} no longer fit the plant or its orders"
    return None


def facts_after(schedule: Schedule, fact: Fact) -> Iterator[Fact]:
    """The facts that were taken in after this one, and still stand."""
    return (it for it in schedule.facts[schedule.facts.index(fact) + 1 :] if not it.retracted)


def is_report_of(fact: Fact, batch: str, step: str | None = None) -> bool:
    event = fact.event
    return isinstance(event, Progress) and event.batch == batch and step in (None, event.step)


def is_ordered(schedule: Schedule, batch: str) -> bool:
    return batch in schedule.routes or batch in schedule.unscheduled


def overlaid(route: Sequence[Task], tasks: Sequence[Task]) -> list[Task]:
    """The route with these tasks in the place of its own."""
    return [*{task.step: task for task in (*route, *tasks)}.values()]


def still_fits(plant: Plant, route: Sequence[Task], *, whole: bool = True) -> bool:
    """Say whether the plant, which may have been redefined since, could still have this route."""
    if misfit(plant, route, whole=whole):
        return False
    network = plant.network
    timed = all(
        step.times.get(it.unit) == plant.worked(it.unit, it.start, it.end) - it.paused - it.delayed
        or (plant.rescheduling.learn and it.unit in step.times)
        for step, it in ((network.step_of(task), task) for task in route if not task.actual)
    )
    return timed and all(
        after.actual or network.joins(link, task.unit, after.unit) for link, task, after in network.links(route)
    )
