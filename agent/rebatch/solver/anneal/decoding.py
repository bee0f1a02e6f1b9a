"""Puts a solution on a board, and reads the best one off it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from rebatch.domain.model import Task
from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.kernel.records import NEVER, NONE, column
from rebatch.solver.anneal.kernel.tables import Board


class _Visit(NamedTuple):
    source: int
    start: int
    unit: str
    turn: int


def load(encoding: Encoding, board: Board, *solutions: Solution) -> None:
    """Set the order and the genes to give the solution's schedule. It may be one for an earlier situation.

    Each batch follows the first of the solutions that gives it a fate which is still open to it, and goes behind
    the batches that follow the solutions before.
    """
    options, starts = [NONE] * len(encoding.legs), [0] * len(encoding.legs)
    first_legs, first_options = column(board.fates, "first_leg").tolist(), column(board.legs, "first_option").tolist()
    fates, tasks = [], []
    for first_fate, end_fate, end_turn in column(board.batches, ["first_fate", "end_fate", "end_turn"]).tolist():
        index, source, route = _fate_in(encoding, range(first_fate, end_fate), solutions)
        fates.append(index)
        fate, by_stage = encoding.fates[index], {task.stage: task for task in route}
        turn = end_turn - sum(not leg.step.blocking for leg in fate.legs)
        for number, leg in enumerate(fate.legs, start=first_legs[index]):
            if task := by_stage.get(leg.step.stage):
                starts[number] = max(encoding.shop.ticks(task.start), 0)
                options[number] = first_options[number] + leg.units.index(task.unit) if task.unit in leg.units else NONE
                tasks.append(_Visit(source, task.start, task.unit, turn))
            turn += not leg.step.blocking
    column(board.batches, "fate")[:] = fates
    column(board.genes, "option")[:] = options
    column(board.genes, "not_before")[:], column(board.genes, "passes")[:] = starts, 0
    board.order[:] = [*_in_order(column(board.turns, "batch").tolist(), tasks)]


def read_best(encoding: Encoding, board: Board) -> Solution:
    routes, aborted, thawed = {}, set(), set()
    first_legs, places = column(board.fates, "first_leg").tolist(), column(board.best, ["option", "start"]).tolist()
    units = column(board.options, "unit").tolist()
    for index in column(board.batches, "best_fate").tolist():
        fate, tasks = encoding.fates[index], list[Task]()
        for leg, (option, start) in zip(
            reversed(fate.legs), places[first_legs[index] : first_legs[index] + len(fate.legs)][::-1], strict=True
        ):
            leave = tasks[-1].start if leg.step.blocking else 0
            tasks.append(leg.task(encoding.shop.units[units[option]], encoding.shop.instant(start), leave))
        if tasks:
            routes[fate.batch.id] = encoding.problem.route(fate.batch, tasks[::-1])
        if fate.aborted:
            aborted.add(fate.batch.id)
        if fate.thawed:
            thawed.add(fate.batch.id)
    return Solution(routes, frozenset(aborted), frozenset(thawed))


def _fate_in(encoding: Encoding, indexes: range, solutions: Sequence[Solution]) -> tuple[int, int, Sequence[Task]]:
    batch = encoding.fates[indexes[0]].batch
    for source, solution in enumerate(solutions):
        route, mode = solution.routes.get(batch.id, ()), encoding.problem.mode_in(solution, batch)
        alike = [index for index in indexes if encoding.fates[index].mode is mode]
        if alike and (route or solution is solutions[-1]):
            return next((it for it in alike[:-1] if encoding.fates[it].allows(route)), alike[-1]), source, route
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
