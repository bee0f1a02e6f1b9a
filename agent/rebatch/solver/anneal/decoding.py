"""Puts a solution in the tables, and reads the best one off it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from rebatch.domain.model import Task
from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.kernel.records import NEVER, NONE, column
from rebatch.solver.anneal.kernel.tables import Tables


class _Visit(NamedTuple):
    """A task of a known solution, for finding the order of turns."""

    source: int
    start: int
    unit: str
    turn: int


def load(encoding: Encoding, tables: Tables, *solutions: Solution) -> None:
    """Set the order and the genes to give the solution's schedule. It may be one for an earlier situation.

    Each batch follows the first of the solutions that gives it an outcome which is still open to it, and goes behind
    the batches that follow the solutions before.
    """
    options, starts = [NONE] * len(encoding.ops), [0] * len(encoding.ops)
    first_ops, first_options = column(tables.outcomes, "first_op").tolist(), column(tables.ops, "first_option").tolist()
    outcomes, tasks = [], []
    for first_outcome, end_outcome, end_turn in column(
        tables.batches, ["first_outcome", "end_outcome", "end_turn"]
    ).tolist():
        index, source, route = _outcome_in(encoding, range(first_outcome, end_outcome), solutions)
        outcomes.append(index)
        outcome, by_stage = encoding.outcomes[index], {task.stage: task for task in route}
        turn = end_turn - sum(not op.step.blocking for op in outcome.ops)
        for number, op in enumerate(outcome.ops, start=first_ops[index]):
            if task := by_stage.get(op.step.stage):
                starts[number] = max(encoding.plant_tables.ticks(task.start), 0)
                options[number] = first_options[number] + op.units.index(task.unit) if task.unit in op.units else NONE
                tasks.append(_Visit(source, task.start, task.unit, turn))
            turn += not op.step.blocking
    column(tables.batches, "outcome")[:] = outcomes
    column(tables.genes, "option")[:] = options
    column(tables.genes, "not_before")[:], column(tables.genes, "passes")[:] = starts, 0
    tables.order[:] = [*_in_order(column(tables.turns, "batch").tolist(), tasks)]


def read_best(encoding: Encoding, tables: Tables) -> Solution:
    routes, aborted, thawed = {}, set(), set()
    first_ops, places = column(tables.outcomes, "first_op").tolist(), column(tables.best, ["option", "start"]).tolist()
    units = column(tables.options, "unit").tolist()
    for index in column(tables.batches, "best_outcome").tolist():
        outcome, tasks = encoding.outcomes[index], list[Task]()
        for op, (option, start) in zip(
            reversed(outcome.ops), places[first_ops[index] : first_ops[index] + len(outcome.ops)][::-1], strict=True
        ):
            leave = tasks[-1].start if op.step.blocking else 0
            tasks.append(
                op.task(encoding.plant_tables.units[units[option]], encoding.plant_tables.instant(start), leave)
            )
        if tasks:
            routes[outcome.batch.id] = encoding.problem.route(outcome.batch, tasks[::-1])
        if outcome.aborted:
            aborted.add(outcome.batch.id)
        if outcome.thawed:
            thawed.add(outcome.batch.id)
    return Solution(routes, frozenset(aborted), frozenset(thawed))


def _outcome_in(encoding: Encoding, indexes: range, solutions: Sequence[Solution]) -> tuple[int, int, Sequence[Task]]:
    batch = encoding.outcomes[indexes[0]].batch
    for source, solution in enumerate(solutions):
        route, mode = solution.routes.get(batch.id, ()), encoding.problem.mode_in(solution, batch)
        alike = [index for index in indexes if encoding.outcomes[index].mode is mode]
        if alike and (route or solution is solutions[-1]):
            return next((it for it in alike[:-1] if encoding.outcomes[it].allows(route)), alike[-1]), source, route
    return indexes[0], 0, ()


def _in_order(batch_of: Sequence[int], visits: Sequence[_Visit]) -> Iterator[int]:
    """The turns, batch after batch, but each behind those ahead of it on its units, as far as those form no ring."""
    begins: dict[int, tuple[int, int]] = {}
    ahead: Mapping[int, list[int]] = {turn: [] for turn in range(len(batch_of))}
    last: dict[str, int] = {}
    for source, start, unit, turn in sorted(visits):
        begins.setdefault(batch_of[turn], (source, start))
        if unit in last:
            ahead[turn].append(last[unit])
        last[unit] = turn
    for turn, following in pairwise(ahead):
        if batch_of[turn] == batch_of[following]:
            ahead[following].append(turn)

    next_turn = {batch: turn for turn, batch in reversed([*enumerate(batch_of)])}
    seen = set()
    for root in sorted(ahead, key=lambda turn: begins.get(batch_of[turn], (NEVER, 0))):
        path = [] if root in seen else [root]
        while path:
            seen.add(turn := path[-1])
            if not ahead[turn]:
                # Whichever turn came out of a ring first, a batch takes its own in their order.
                yield next_turn[batch_of[path.pop()]]
                next_turn[batch_of[turn]] += 1
            elif (other := ahead[turn].pop()) not in seen:
                path.append(other)
