"""A revision: the next schedule, with the account of how it differs from the last."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from rebatch.domain.execution.archive import can_name
from rebatch.domain.execution.overstays import with_overstays
from rebatch.domain.execution.supplies import carrying
from rebatch.domain.model import Order, Pin, Schedule, Scrap, Seconds, Shortage, Task, TaskKey
from rebatch.domain.model.cause import Cause, CauseKind, why, worded
from rebatch.domain.model.task import start_order
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.bounds import least_makespan, least_tardiness
from rebatch.domain.repair.causes import Causes
from rebatch.domain.repair.changeovers import all_cleanings
from rebatch.domain.repair.changes import Change, ChangeKind, cause_of_abort, list_changes, resequenced_tasks
from rebatch.domain.repair.decisions import with_decisions
from rebatch.domain.repair.facts import recorded_facts
from rebatch.domain.repair.objective import Evaluation, booked_cleanings, broken_pins, evaluate, pinned_task
from rebatch.domain.repair.shortfalls import lacking_materials, late_materials, shortages_of
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution, Status
from rebatch.domain.repair.unplaceable import why_unscheduled
from rebatch.domain.rules.cleaning import in_order
from rebatch.domain.rules.stock import of_scrap, withdrawal


@dataclass(frozen=True)
class Revision:
    """A solution as the next schedule, with its changes and its evaluation."""

    situation: Situation
    solution: Solution
    schedule: Schedule
    changes: tuple[Change, ...]
    resequenced: frozenset[TaskKey]
    broken_pins: Mapping[TaskKey, Cause]
    """Why each could not be kept."""
    evaluation: Evaluation
    status: Status
    solve_seconds: float

    @property
    def lower_bound(self) -> Fraction:
        """On its measure of performance, for any schedule that places the same batches."""
        situation, tardiness = self.situation, self.situation.plant.rescheduling.minimise_tardiness
        if situation.idle and self.status is Status.OPTIMAL and not situation.needs_no_repair:
            return self.evaluation.cost
        return Fraction((least_tardiness if tardiness else least_makespan)(situation, self.solution.routes))

    @property
    def late_materials(self) -> tuple[Shortage, ...]:
        """What its batches have been put off for."""
        return tuple(late_materials(self.situation, self.solution))

    @property
    def moved(self) -> int:
        """Unstarted tasks that have another unit or start than in the last revision."""
        moves = (change.after for change in self.changes if change.kind in (ChangeKind.MOVED, ChangeKind.REASSIGNED))
        return sum(task.start >= self.situation.now for task in moves if task)


def revised_schedule(situation: Situation, solution: Solution) -> Schedule:
    plant, previous, now = situation.plant, situation.previous, situation.now
    tasks = [task for batch in solution.routes for task in _marked(situation, solution, batch)]
    scrapped = list(situation.history.scrapped)
    for batch in situation.batches.values():
        if not batch.open:
            tasks.extend(batch.started)
        if batch.id in solution.aborted:
            reason = why(cause_of_abort(situation, batch, solution))
            scrapped.extend(
                Scrap(task.leaving_at(min(task.leave, now)), reason, withdrawn=withdrawal(plant.network, task, now))
                for task in batch.started
            )
    left_out = [batch for batch in situation.open_batches if batch.id not in solution.routes]
    stranded = [situation.batches[batch] for batch in sorted(situation.stranded)]
    lost = solution.aborted | situation.history.cancelled.keys()
    carried_on = {task.batch for task in tasks} - lost
    started = {task.key for task in tasks if task.start < now and task.batch not in lost}
    rejected = (task for task in situation.rejected_former if can_name(plant, task))
    relisted = [Scrap(replace(task, actual=True), "cancelled: it was rejected", rejected=True) for task in rejected]
    scrapped += relisted
    shortages = shortages_of(situation, solution)
    lacking = lacking_materials(situation, shortages)
    orders = (
        *situation.orders.spent,
        *_without(situation.orders.wanted, {batch.id for batch in left_out if batch.surplus}),
    )
    with_former = {task.order for task in situation.former}
    return replace(
        previous,
        revision=previous.revision + 1,
        effective_at=now,
        orders=tuple(order for order in orders if order.batch_ids or order.id in with_former),
        former=situation.former,
        tasks=tuple(sorted(tasks, key=lambda task: (start_order(task), plant.stage_index[task.stage], task.unit))),
        scrapped=tuple(sorted(scrapped, key=lambda scrap: (start_order(scrap.task), scrap.task.unit))),
        outages=situation.units.outages,
        recoveries=situation.units.recoveries,
        unscheduled={
            batch.id: _why_left_out(situation, batch, lacking.get(batch.id))
            for batch in (*left_out, *stranded)
            if batch.id in situation.stranded or not batch.surplus
        },
        reports={key: report for key, report in situation.reports.items() if key in started},
        overdue={key: overdue for key, overdue in situation.slips.schedule.overdue.items() if key[0] in carried_on},
        pins={pin.key: pin for pin in _pins(situation, solution)},
        extra_shifts=situation.extra_shifts,
        holds={batch: hold for batch, hold in sorted(situation.holds.items()) if batch in situation.batches},
        cleanings=in_order([*situation.history.cleanings, *booked_cleanings(situation, solution)]),
        lost_branches=tuple(branch for branch in situation.history.lost_branches if branch.batch in carried_on),
        capacity_changes=tuple(situation.underway.capacity_changes),
        put_aside=frozenset(key for key in situation.underway.put_aside if key[0] in carried_on),
        counts=carrying(situation.counts, (), (it for scrap in relisted for it in of_scrap(plant.network, scrap))),
        supplies=situation.supplies,
        spent=situation.spent,
        shortages=shortages,
    )


def revise(
    situation: Situation,
    solution: Solution,
    status: Status,
    solve_seconds: float,
    possible_gain: Seconds | None,
    checked: Schedule | None = None,
) -> Revision:
    """``checked`` is the solution's ``revised_schedule``, where the caller has that already."""
    schedule = with_decisions(situation, solution, checked or revised_schedule(situation, solution))
    facts = recorded_facts(situation, schedule, solution.aborted)
    schedule = replace(schedule, possible_gain=possible_gain, facts=facts, cleanings=all_cleanings(situation, schedule))
    causes = Causes(situation, solution, schedule)
    changes = list_changes(situation, solution, schedule, causes)
    changed = {change.task.key: change.cause for change in reversed(changes) if change.kind is not ChangeKind.HELD}

    def why_broken(pin: Pin) -> Cause:
        if pin.key in situation.moves:
            return why_not_moved(situation, pin)
        if pin.key in changed or (task := schedule.by_key.get(pin.key)) is None:
            return changed.get(pin.key, Cause(CauseKind.UNSCHEDULED))
        return causes.behind_pin(pin, task)

    pins = {pin.key: why_broken(pin) for pin in broken_pins(situation, solution)}
    resequenced, evaluation = resequenced_tasks(situation, solution, schedule), evaluate(situation, solution)
    return Revision(situation, solution, schedule, changes, resequenced, pins, evaluation, status, solve_seconds)


def why_not_moved(situation: Situation, pin: Pin) -> Cause:
    batch = situation.batches.get(pin.batch)
    too_late = pin.start < situation.now or not batch or any(task.key == pin.key for task in batch.started)
    return Cause(CauseKind.MOVE_TOO_LATE if too_late else CauseKind.MOVE_FAILED, pin.unit, instant=pin.start)


def _pins(situation: Situation, solution: Solution) -> Iterator[Pin]:
    """A pin outlives what pushes its task, until the task has started elsewhere or its batch is lost."""
    for pin in situation.pins.values():
        task, standing = pinned_task(situation, solution, pin), situation.standing_pin(pin.key)
        if pin.is_kept_by(task):
            yield pin
        elif standing and task and (task.start >= situation.now or standing.is_kept_by(task)):
            yield standing


def _why_left_out(situation: Situation, batch: Batch, material: str | None) -> str:
    product = batch.order.product
    reason = (
        worded(Cause(CauseKind.SHORTAGE, material=material)) if material else why_unscheduled(situation.plant, product)
    )
    if batch.id in situation.stranded:
        return f"it has no way on from {situation.network.waiting_after(batch.started)[-1].unit}: {reason}"
    return worded(cause) if not material and (cause := situation.blocker(product)) else reason


def _marked(situation: Situation, solution: Solution, batch: str) -> Sequence[Task]:
    """Only a batch that has begun, and that a slip holds up, may overstay. The checker refuses any other wait."""
    route, slips = solution.routes[batch], situation.slips
    excused = any(it.may_overstay or it.latest > it.limit for it in situation.wait_limits.get(batch, ())) or any(
        task.overstay for task in slips.schedule.routes.get(batch, ())
    )
    excused |= situation.history.disturbed.get(batch, Cause(CauseKind.REPORTED)).kind is CauseKind.HAD_LEFT
    if not excused or not situation.batches[batch].started or batch in solution.aborted:
        return route
    marked = situation.previous if batch in slips.wait_expired else slips.schedule
    return with_overstays(situation.plant.network, route, marked, situation.units.outages)


def _without(orders: tuple[Order, ...], batches: set[str]) -> Iterator[Order]:
    for order in orders:
        yield order.listing(tuple(batch for batch in order.batch_ids if batch not in batches))
