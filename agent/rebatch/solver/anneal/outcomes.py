"""What may become of each batch, as lists of operations between which the compiled search can choose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from rebatch.domain.model import FOREVER, Task
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.objective import Evaluation, overstay_of
from rebatch.domain.repair.solution import Solution
from rebatch.solver.problem.operations import Mode, Operation, Problem


@dataclass(frozen=True, slots=True)
class Outcome:
    """One thing that may become of a batch, with the operations that it then has."""

    batch: Batch
    mode: Mode | None
    """None stands for leaving the batch unscheduled."""
    ops: Sequence[Operation]
    broken_pins: int = 0
    at_risk: bool = False
    overstay: bool = False

    @property
    def thawed(self) -> bool:
        return self.batch.kind is BatchClass.UNAFFECTED and self.mode is not Mode.KEEP

    @property
    def aborted(self) -> bool:
        return bool(self.batch.started) and self.mode in (Mode.RESTART, None)

    @property
    def unscheduled(self) -> bool:
        return self.mode is None and not self.batch.surplus

    def turns(self) -> list[int]:
        """Say in which of the batch's turns each operation is placed. One that feeds itself may reorder its blocks."""
        blocks = [*dict.fromkeys(op.step.block for op in self.ops)]
        turns = dict(zip(blocks, sorted(blocks), strict=True))
        return [turns[op.step.block] for op in self.ops]

    def allows(self, route: Sequence[Task]) -> bool:
        tasks = {task.step: task for task in route}
        return all(op.step.id in tasks and op.allows(tasks[op.step.id]) for op in self.ops)


def outcomes_of(problem: Problem, batch: Batch, start: Solution, known: Evaluation) -> list[Outcome]:
    """The mildest come first. Those that could only give a worse rank than that of ``start`` are left out."""
    modes = problem.modes(batch, known)
    if problem.mode_in(start, batch) is Mode.KEEP and not known.unscheduled and not problem.committed(batch):
        modes = [Mode.KEEP]
    outcomes = [outcome for mode in modes for outcome in _variants(problem, batch, mode, start, known)]
    return [outcome for outcome in outcomes if all(_possible(problem, op) for op in outcome.ops)]


def _variants(
    problem: Problem, batch: Batch, mode: Mode | None, start: Solution, known: Evaluation
) -> Iterator[Outcome]:
    """The kernel counts overstays and broken pins, but does not measure them. So none may grow from the ``start``."""
    pins, route = problem.pins_of(batch), start.routes.get(batch.id, ())
    plain = Outcome(batch, mode, problem.ops(batch, mode) if mode else (), len(pins))
    if plain.aborted or mode is None:
        yield plain
        return
    stays = [plain]
    if mode is Mode.FREE and batch.id in problem.situation.spared and overstay_of(problem.situation, batch, route):
        starts = {waiting.link.after: waiting.following(route).start for waiting in problem.waits(batch)}
        longer = [
            op._replace(latest=min(op.latest, starts.get(op.step.id, FOREVER)))
            for op in problem.ops(batch, mode, overstays=True)
        ]
        stays.append(replace(plain, ops=longer, overstay=True))
    ahead = {op.step.id for op in plain.ops} & pins.keys()
    choices = [{*ahead}, *({*ahead} - {stage} for stage in sorted(ahead) if len(ahead) > 1), *[set()][: len(ahead)]]
    for stay, kept, at_risk in product(stays, choices if known.may_pay("broken_pins") else choices[:1], (False, True)):
        ops = [
            _pinned(problem, op, route, is_kept=op.step.id in kept) if op.step.id in ahead else op for op in stay.ops
        ]
        safe = _out_of_risk(problem, batch, ops)
        if not at_risk or (safe != ops and known.may_pay("at_risk")):
            yield replace(stay, ops=ops if at_risk else safe, broken_pins=len(ahead - kept), at_risk=at_risk)


def _pinned(problem: Problem, op: Operation, route: Sequence[Task], *, is_kept: bool) -> Operation:
    pin = problem.pins_of(op.batch)[op.step.id]
    if is_kept:
        return op.at(pin.unit, pin.start)
    standing, task = problem.situation.standing_pin(pin.key), next((it for it in route if it.key == pin.key), None)
    if op.fixed or standing is None or task is None or pin.is_kept_by(task) or not op.allows(task):
        return op
    earliest = max(op.earliest, min(problem.up(standing.start), task.start))
    return op._replace(earliest=earliest, latest=task.start).without(set(op.units) - {standing.unit, task.unit})


def _out_of_risk(problem: Problem, batch: Batch, ops: list[Operation]) -> list[Operation]:
    """The batch leaves its unit within its wait limit, and uses no awaited unit before it can be halted."""
    if not (waits := problem.waits(batch)):
        return ops
    awaited, exposed = problem.situation.units_down_until_confirmed, problem.exposed(batch, ops)

    def in_time(op: Operation) -> Operation:
        limits = (it.limit for it in waits if it.link.after == op.step.id and problem.now <= it.limit)
        return op._replace(latest=min([op.latest, *map(problem.down, limits)]))

    return [in_time(op.without(awaited) if op.step.id in exposed else op) for op in ops]


def _possible(problem: Problem, op: Operation) -> bool:
    if not op.units or op.latest < op.earliest:
        return False
    return not op.fixed or problem.is_open(op.units[0], op.earliest, op.step.times[op.units[0]])
