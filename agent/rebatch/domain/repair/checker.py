"""The rules that bind a revision to the situation that it answers (equations 16 to 23)."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.checker.violation import Rule, Violation
from rebatch.domain.execution.estimates import earliest_cancellable_start, next_extension
from rebatch.domain.model import FOREVER, Schedule, StepId, Task, other_tasks, stamp
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.repair.wait_limits import WaitLimit
from rebatch.domain.rules.closures import keeps_its_shift


def check_repair(situation: Situation, solution: Solution, revised: Schedule) -> list[Violation]:
    """Check the revised schedule by itself, and then against the past and the freeze."""
    if violations := check_schedule(situation.plant, revised):
        return violations
    for batch in situation.batches.values():
        violations += _batch(situation, solution, batch, revised.routes.get(batch.id, ()))
    violations += _pins(situation, revised)
    violations += _blocked_units(situation, revised)
    violations += _cleaning(situation, revised, solution.aborted)
    late = (it for it in solution.cleanings.values() if it.start < situation.now)
    violations += (Violation(Rule.PAST, f"{it.unit} is to be cleaned before the revision takes effect") for it in late)
    violations += _estimates(situation, revised)
    return violations


def _batch(situation: Situation, solution: Solution, batch: Batch, route: Sequence[Task]) -> Iterator[Violation]:
    free = batch.affected or batch.id in solution.thawed
    aborted = batch.id in solution.aborted
    if aborted and batch.id in situation.spared:
        yield Violation(Rule.PAST, f"{batch.id} is aborted, but only people may scrap it")
    if aborted and not (free and batch.started):
        yield Violation(Rule.FREEZE, f"{batch.id} is aborted, but is not both directly affected and begun")
    if not route:
        if batch.started and not aborted:
            yield Violation(Rule.PAST, f"{batch.id} has begun, but is neither carried on nor scrapped")
        if batch.kind is BatchClass.UNAFFECTED and not free:
            yield Violation(Rule.FREEZE, f"{batch.id} is dropped without being thawed")
    elif aborted or batch.afresh:
        for task in route:
            yield from _yet_to_start(situation, task)
            yield from _outside_freeze(situation, task)
            yield from _overtime(situation, None, task)
    else:
        yield from _carried_on(situation, batch, route, free=free)


def _carried_on(situation: Situation, batch: Batch, route: Sequence[Task], *, free: bool) -> Iterator[Violation]:
    waits, tasks = situation.wait_limits.get(batch.id, ()), {task.step: task for task in route}
    inside = {waiting.task.step for waiting in waits if waiting.inside}
    for done, task in ((done, tasks[done.step]) for done in batch.started):
        if task != replace(done, leave=task.leave if done.step in inside else done.leave, overstay=task.overstay):
            yield Violation(Rule.PAST, f"stage {task.step} of {task.batch} has started, and may not be changed")
    for waiting in waits:
        lifted = replace(waiting, latest=FOREVER, out_by=FOREVER) if waiting.may_overstay and free else waiting
        yield from _going_on(situation, lifted, tasks)
    for task in other_tasks(route, batch.started):
        yield from _yet_to_start(situation, task)
        planned = batch.plan_for(task.step)
        yield from _overtime(situation, planned, task)
        if planned and planned.delayed != task.delayed:
            yield Violation(Rule.DURATION, f"stage {task.step} of {batch.id} does not keep its reported delay")
        if task.overstay > (planned.overstay if planned else 0):
            yield Violation(Rule.STORAGE, f"{batch.id} overstays in {task.unit} for longer than any slip makes it")
        if planned and not free:
            yield from _unaffected(situation, planned, task)


def _going_on(situation: Situation, waiting: WaitLimit, tasks: Mapping[StepId, Task]) -> Iterator[Violation]:
    network, task = situation.network, tasks[waiting.task.step]
    is_taken_out = network.on_grid(task.leave) == network.on_grid(network.emptied(task, tasks.values()))
    if tasks[waiting.link.after].start > waiting.latest or (waiting.link.blocking and not is_taken_out):
        yield Violation(Rule.STORAGE, f"{task.batch} must go on from {task.unit} within its wait limit")
    elif waiting.inside and not max(task.end, situation.now) <= task.leave <= waiting.out_by:
        yield Violation(Rule.STORAGE, f"{task.batch} cannot leave {task.unit} at {stamp(task.leave)}")


def _yet_to_start(situation: Situation, task: Task) -> Iterator[Violation]:
    if task.start < situation.now or task.actual:
        yield Violation(Rule.PAST, f"{task.batch} starts stage {task.step} before the revision takes effect")


def _overtime(situation: Situation, planned: Task | None, task: Task) -> Iterator[Violation]:
    plant = situation.plant
    if plant.overtime_of(task) and not (planned and keeps_its_shift(plant, planned, task.unit, task.start, task.end)):
        yield Violation(
            Rule.CALENDAR, f"{task.batch} has overtime on {task.unit}, in a shift that it was not planned in"
        )


def _pins(situation: Situation, revised: Schedule) -> Iterator[Violation]:
    for key, pin in revised.pins.items():
        if revised.by_key[key].start < pin.start and key not in situation.moves:
            yield Violation(Rule.PIN, f"stage {pin.step} of {pin.batch} starts before its pin")


def _blocked_units(situation: Situation, revised: Schedule) -> Iterator[Violation]:
    for task in revised.tasks if situation.blocked else ():
        if task.unit in situation.blocked and task.start >= situation.now:
            yield Violation(
                Rule.OVERLAP, f"{task.batch} starts on {task.unit}, which {situation.blocked[task.unit]} holds"
            )


def _unaffected(situation: Situation, planned: Task, task: Task) -> Iterator[Violation]:
    if planned.start > situation.freeze_end[task.stage]:
        yield from _outside_freeze(situation, task)
    elif (planned.unit, planned.start) != (task.unit, task.start):
        yield Violation(Rule.FREEZE, f"stage {task.step} of {task.batch} is frozen, but has moved")


def _outside_freeze(situation: Situation, task: Task) -> Iterator[Violation]:
    end = situation.open_from[task.stage]
    if task.start < end:
        yield Violation(Rule.FREEZE, f"{task.batch} starts stage {task.step} before its freeze ends at {stamp(end)}")


def _cleaning(situation: Situation, revised: Schedule, aborted: Collection[str]) -> Iterator[Violation]:
    """Nobody cleans for a product that they were not told about."""
    plant, now = situation.plant, situation.now
    expected = {task.unit: task for task in reversed(situation.history.unstarted)}
    coming = {task.unit: task for task in reversed(revised.tasks) if task.start >= now}
    for unit, task in coming.items():
        use = situation.history.last_use.get(unit)
        if use is None or use.vacated > now or unit in plant.booked_units:
            continue
        done = 0
        if use.batch == task.batch and task.batch not in aborted:
            continue
        if unit in expected and expected[unit].batch != use.batch:
            done = min(now - use.vacated, plant.changeover(unit, use.product, expected[unit].product))
        clean = now + plant.changeover(unit, use.product, task.product) - done
        if task.start < clean:
            yield Violation(Rule.CLEANING, f"{task.batch} starts on {unit} before it can be clean, at {stamp(clean)}")


def _estimates(situation: Situation, revised: Schedule) -> Iterator[Violation]:
    extension = next_extension(situation.plant.network, revised)
    if extension is not None and extension < earliest_cancellable_start(situation.plant.network, situation.now):
        message = f"a task at {stamp(extension)} counts on a unit that is still down, too soon to be called off"
        yield Violation(Rule.ESTIMATE, message)
