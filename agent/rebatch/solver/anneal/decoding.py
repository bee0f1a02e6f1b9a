"""Puts a solution in the tables, and reads the best one off it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from rebatch.domain.model import Cleaning, Task
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.stock import pegs
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.kernel.records import NEVER, NONE, column
from rebatch.solver.anneal.kernel.tables import BEST, Place, Tables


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
    outcomes, tasks, turns = [], [], dict[Task, int]()
    booked: dict[int, tuple[Task, Cleaning | None]] = {}
    for first_outcome, end_outcome, first_turn in column(
        tables.batches, ["first_outcome", "end_outcome", "first_turn"]
    ).tolist():
        index, source, route = _outcome_in(encoding, range(first_outcome, end_outcome), solutions)
        outcomes.append(index)
        outcome, by_step = encoding.outcomes[index], {task.step: task for task in route}
        for number, (op, turn) in enumerate(zip(outcome.ops, outcome.turns(), strict=True), start=first_ops[index]):
            if task := by_step.get(op.step.id):
                starts[number] = max(encoding.unit_tables.ticks(task.start), 0)
                options[number] = first_options[number] + op.units.index(task.unit) if task.unit in op.units else NONE
                queue = task.batch if task.unit in encoding.problem.network.unlimited else ""
                tasks.append(_Visit(source, task.start, task.unit + queue, first_turn + turn))
                if op.step.flows:
                    turns[task] = first_turn + turn
                if op.step.tanks or solutions[source].cleanings:
                    booked[number] = task, solutions[source].cleanings.get(task.key)
    column(tables.batches, "outcome")[:] = outcomes
    column(tables.genes, "option")[:] = options
    column(tables.genes, "not_before")[:], column(tables.genes, "passes")[:] = starts, 0
    _load_bookings(encoding, tables, booked)
    lots = pegs(encoding.problem.network, encoding.problem.situation.underway.receipts, turns)
    feeding = ((turns[lot.task], turns[task]) for task, lot in lots if lot.task in turns)
    tables.order[:] = [*_in_order(column(tables.turns, "batch").tolist(), tasks, feeding)]


def read_best(encoding: Encoding, tables: Tables) -> Solution:
    routes, aborted, thawed, cleanings = {}, set(), set(), {}
    problem, names, instant = encoding.problem, encoding.unit_tables.units, encoding.unit_tables.instant
    first_ops, places = column(tables.outcomes, "first_op").tolist(), column(tables.best, slice(None)).tolist()
    units, booked_units = column(tables.options, "unit").tolist(), problem.network.booked_units
    heads = {name: Place(*places[head]) for name, head in zip(names, column(tables.units, "head"), strict=True)}
    leaves = {name: instant(head.leave) for name, head in heads.items()}
    washes = [(name, head.early_wash) for name, head in heads.items()]
    for index in column(tables.batches, "best_outcome").tolist():
        outcome, tasks = encoding.outcomes[index], list[Task]()
        for number, op in enumerate(outcome.ops, start=first_ops[index]):
            option, start, end, leave = places[number][:4]
            tasks.append(task := op.task(names[units[option]], instant(start), instant(leave), instant(end)))
            if task.unit in booked_units:
                cleanings[task.key] = places[number][-3:]
                washes.append((task.unit, places[number][4]))
        if tasks:
            routes[outcome.batch.id] = problem.route(outcome.batch, tasks, leaves)
        if outcome.aborted:
            aborted.add(outcome.batch.id)
        if outcome.thawed:
            thawed.add(outcome.batch.id)
    solution = Solution(routes, frozenset(aborted), frozenset(thawed))
    return problem.cleanings(solution, cleanings, ((unit, start) for unit, start in washes if start < NEVER))


def forgive_avoided_losses(encoding: Encoding, tables: Tables, best: Solution) -> None:
    """Correct the best score for each batch that was allowed to break a pin, overstay or be at risk, and did not.

    Otherwise a costlier schedule with the same losses would later count as better.
    """
    losses = column(tables.outcomes, "loss")
    for first, end, chosen in column(tables.batches, ["first_outcome", "end_outcome", "best_outcome"]).tolist():
        if (outcome := encoding.outcomes[chosen]).at_risk or outcome.broken_pins or outcome.overstay:
            mildest = _outcome_in(encoding, range(first, end), [best])[0]
            tables.scores[BEST].loss -= losses[chosen] - losses[mildest]


def _load_bookings(encoding: Encoding, tables: Tables, booked: Mapping[int, tuple[Task, Cleaning | None]]) -> None:
    ticks, known = encoding.unit_tables.ticks, [*booked]
    column(tables.genes, ["wash", "hurries", "clean_at", "leave_at"])[:] = 0
    column(tables.genes, "wash")[known] = [bool(cleaning and cleaning.wash) for _, cleaning in booked.values()]
    column(tables.genes, "clean_at")[known] = [
        ticks(cleaning.start) if cleaning else 0 for _, cleaning in booked.values()
    ]
    column(tables.genes, "leave_at")[known] = [ticks(task.leave) for task, _ in booked.values()]


def _outcome_in(encoding: Encoding, indexes: range, solutions: Sequence[Solution]) -> tuple[int, int, Sequence[Task]]:
    batch = encoding.outcomes[indexes[0]].batch
    for source, solution in enumerate(solutions):
        route, mode = solution.routes.get(batch.id, ()), encoding.problem.mode_in(solution, batch)
        alike = [index for index in indexes if encoding.outcomes[index].mode is mode]
        if alike and (route or solution is solutions[-1]):
            return next((it for it in alike[:-1] if encoding.outcomes[it].allows(route)), alike[-1]), source, route
    return indexes[0], 0, ()


def _in_order(batch_of: Sequence[int], visits: Sequence[_Visit], feeding: Iterable[tuple[int, int]]) -> Iterator[int]:
    """Give the turns, batch after batch.

    Each comes behind those that feed it and those ahead of it on its units, as far as these form no ring.
    """
    begins: dict[int, tuple[int, int]] = {}
    ahead: Mapping[int, list[int]] = {turn: [] for turn in range(len(batch_of))}
    last: dict[str, int] = {}
    for source, start, unit, turn in sorted(visits):
        begins.setdefault(batch_of[turn], (source, start))
        if unit in last:
            ahead[turn].append(last[unit])
        last[unit] = turn
    for maker, user in feeding:
        ahead[user].append(maker)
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
