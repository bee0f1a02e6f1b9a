"""What the first repair tries for a batch, and in which order."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from rebatch.domain.model import Seconds
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.objective import OTHER_UNIT
from rebatch.domain.repair.situation import Situation
from rebatch.solver.problem.operations import Mode, Operation, Problem


@dataclass(frozen=True)
class Treatment:
    """How one batch is to be placed."""

    mode: Mode
    as_planned: bool = False
    keep_pins: bool = False
    go_first: bool = False
    """Placed ahead of the other unbegun batches, since forbidden pairs shut it out behind them."""
    overstays: bool = False
    """It stays where it is until it can go on, and no longer."""


@dataclass(frozen=True)
class Strategy:
    """How a whole first repair goes about it."""

    keep_planned: bool = False
    """Unaffected batches stay wholly as planned if they can, and the others fill the gaps."""
    by_due_date: bool = False
    thaw: bool = False
    """Batches that have not begun make way for those that have, even if they are frozen."""
    drain: bool = False
    """Any batch may be thawed, and the one that is furthest on goes first. So none that can wait is ever shut in."""
    shift_only: bool = False
    """No task changes its unit or starts earlier, even to save its batch."""
    regular_hours: bool = False
    """No task is given overtime, and any may start earlier than planned instead."""


def treatments_of(problem: Problem, strategy: Strategy, batch: Batch) -> list[Treatment]:
    """Give them from the mildest to the last resort."""
    modes = [Mode.RESTART] if batch.afresh else [Mode.FREE]
    if batch.kind is BatchClass.UNAFFECTED and not (strategy.drain or (strategy.thaw and not batch.started)):
        modes.insert(0, Mode.KEEP)
    pinned = problem.pins_of(batch)
    treatments = [Treatment(mode, keep_pins=keep) for keep in ([True, False] if pinned else [False]) for mode in modes]
    if Mode.KEEP in modes:
        treatments.insert(0 if strategy.keep_planned else 1, Treatment(Mode.KEEP, as_planned=True))
    elif batch.only_moved:
        treatments.insert(1, Treatment(Mode.KEEP, as_planned=True))
    if any(waiting.may_overstay for waiting in problem.waits(batch)):
        treatments += (
            Treatment(Mode.FREE, keep_pins=keep, overstays=True) for keep in ([True, False] if pinned else [False])
        )
    if batch.started:
        treatments.append(Treatment(Mode.RESTART))
    return [*treatments, Treatment(Mode.RESTART if batch.started else modes[-1], go_first=True)]


def choices(
    problem: Problem, strategy: Strategy, treatment: Treatment, ops: Sequence[Operation]
) -> Iterator[Sequence[Operation]]:
    """Give the operations under ever fewer restrictions, and at last kept off the units that are down."""
    awaited, cancellable = problem.situation.units_down_until_confirmed, problem.earliest_cancellable_start
    batch = ops[0].batch
    if strategy.shift_only:
        shifted = _on_planned_units(_no_earlier(ops))
        yield from (shifted, [not_before(op, cancellable) for op in shifted])
        return
    if problem.situation.pins and (near := [_near_its_pin(problem.situation, op) for op in ops]) != [*ops]:
        yield near
    waits = problem.waits(batch) if batch.started and treatment.mode is not Mode.RESTART else ()
    # Such a batch takes up a unit or a tank while it waits, or may not wait for long.
    in_a_hurry = [waiting for waiting in waits if waiting.link.empties or not waiting.link.may_wait_long]
    if in_a_hurry and (awaited or any(waiting.latest > waiting.limit for waiting in in_a_hurry)):
        limits = ([op.latest, *(it.limit for it in in_a_hurry if it.link.after == op.step.id)] for op in ops)
        yield [off_units(op._replace(latest=min(limit)), awaited) for op, limit in zip(ops, limits, strict=True)]
    if ops[-1].planned and not (treatment.overstays or strategy.regular_hours):
        no_earlier = _no_earlier(ops)
        if not batch.affected:
            yield _on_planned_units(no_earlier)
        yield no_earlier
    yield ops
    if awaited:
        yield [not_before(op, cancellable) for op in ops]
        yield [off_units(op, awaited) for op in ops]
    if any(op.step.proven_unit for op in ops):
        yield [
            off_units(op, {*op.units} - {op.step.proven_unit}) if op.step.proven_unit in op.units else op for op in ops
        ]


def _near_its_pin(situation: Situation, op: Operation) -> Operation:
    """A task that cannot have its pinned place is first tried on that unit, as soon as it can be there."""
    key = op.batch.id, op.step.id
    if op.fixed or key not in situation.pins or (pin := situation.standing_pin(key)) is None:
        return op
    op = not_before(op, pin.start).without(set(op.units) - {pin.unit})
    return op._replace(latest=min(op.latest, max(pin.start, op.earliest) + OTHER_UNIT))


def _no_earlier(ops: Sequence[Operation]) -> list[Operation]:
    return [not_before(op, op.planned.start) if op.planned else op for op in ops]


def _on_planned_units(ops: Sequence[Operation]) -> list[Operation]:
    return [off_units(op, set(op.units) - {op.planned.unit}) if op.planned else op for op in ops]


def not_before(op: Operation, instant: Seconds) -> Operation:
    return op if op.fixed or instant <= op.earliest else op._replace(earliest=instant)


def off_units(op: Operation, units: Collection[str]) -> Operation:
    return op if op.fixed else op.without(units)
