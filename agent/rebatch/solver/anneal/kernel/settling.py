"""Settles a schedule: its queues stay as they are, but tasks that were placed early go back towards their plan.

Within one opening of each unit, the rules are all differences between starts. So there is a latest schedule under any
upper bounds, and an earliest over any lower bounds, and each is found by passes until nothing changes.
"""

from math import floor

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.queues import changeover
from rebatch.solver.anneal.kernel.records import NEVER, NONE
from rebatch.solver.anneal.kernel.tables import Board, Score


@inner
def push_late(board: Board, score: Score) -> None:
    """Give each leg the latest start that adds nothing to the cost, and charge for those that are still early."""
    legs, nodes, count = board.legs, board.nodes, board.tallies[len(board.order)].placed
    for step in range(count):
        index = board.trail[step]
        leg, node = legs[index], nodes[index]
        node.settled = max(node.start, leg.planned_start) if leg.earlier or leg.later else leg.latest
        node.settled = min(node.settled, leg.latest, node.closes - node.time)
        if leg.last:
            node.settled = min(node.settled, _deadline(board, index, score.makespan) - node.time)
    changed = True
    while changed:
        changed = False
        for step in range(count - 1, -1, -1):
            changed |= _lower(board, board.trail[step])
    for step in range(count):
        leg, node = legs[board.trail[step]], nodes[board.trail[step]]
        if node.settled < leg.planned_start < NEVER:
            score.cost += leg.earlier * (leg.planned_start - node.settled)
            score.moved += node.option == leg.planned_option


@inner
def pull_early(board: Board, score: Score) -> None:
    """After ``push_late``: start each leg as early as it can without leaving its plan further, and finish the score."""
    legs, nodes, count = board.legs, board.nodes, board.tallies[len(board.order)].placed
    for step in range(count):
        leg, node = legs[board.trail[step]], nodes[board.trail[step]]
        node.settled = max(node.start, min(node.settled, leg.planned_start if leg.planned_start < NEVER else 0))
    changed = True
    while changed:
        changed = False
        for step in range(count):
            changed |= _raise(board, board.trail[step])
    score.moved = score.shift = score.completion = 0
    for step in range(count):
        leg, node = legs[board.trail[step]], nodes[board.trail[step]]
        if leg.planned_start < NEVER:
            score.moved += node.option != leg.planned_option or node.settled != leg.planned_start
            score.shift += abs(node.settled - leg.planned_start)
        if leg.last:
            score.completion += node.settled + node.time


@inlined
def _deadline(board: Board, leg: int, makespan: int) -> int:
    if not board.rules[0].tardiness:
        return makespan
    order = board.orders[board.batches[board.fates[board.legs[leg].fate].batch].order]
    return min(makespan, floor(max(order.finish, order.due)))


@inlined
def _lower(board: Board, index: int) -> bool:
    """Make the leg early enough for what follows it, and for the unit that it comes from."""
    leg, node = board.legs[index], board.nodes[index]
    start = node.settled
    if not leg.last:
        start = min(start, board.nodes[index + 1].settled - node.time)
    if not leg.blocking:
        start = min(start, _needed(board, index) - node.time)
    if leg.vacates != NONE:
        start = min(start, _needed(board, leg.vacates))
    elif not leg.first and board.legs[index - 1].blocking:
        previous = board.nodes[index - 1]
        limit = previous.settled + previous.time + board.options[previous.option].wait
        start = min(start, limit, previous.closes, _needed(board, index - 1))
    changed, node.settled = start < node.settled, start
    return changed


@inlined
def _needed(board: Board, index: int) -> int:
    """When the node must leave its unit for the next."""
    node = board.nodes[index]
    after = board.nodes[node.after]
    return after.settled - changeover(board, node.unit, node, after)


@inlined
def _raise(board: Board, index: int) -> bool:
    """Make the leg late enough for what precedes it, and for the wait that its unit allows."""
    leg, node = board.legs[index], board.nodes[index]
    start = max(node.settled, _left(board, node.before) + changeover(board, node.unit, board.nodes[node.before], node))
    if not leg.first:
        start = max(start, board.nodes[index - 1].settled + board.nodes[index - 1].time)
    if leg.blocking:
        start = max(start, board.nodes[index + 1].settled - node.time - board.options[node.option].wait)
    changed, node.settled = start > node.settled, start
    return changed


@inlined
def _left(board: Board, index: int) -> int:
    """When the node leaves its unit."""
    node = board.nodes[index]
    if index < len(board.legs):
        return board.nodes[index + 1].settled if board.legs[index].blocking else node.settled + node.time
    holder = board.units[node.unit].holder
    return node.leave if holder == NONE else board.nodes[holder].settled
