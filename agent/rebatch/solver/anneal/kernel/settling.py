"""Settles a schedule: its queues stay as they are, but tasks that were placed early go back towards their plan.

Within one opening of each unit, the rules are all differences between starts. So there is a latest schedule under any
upper bounds, and an earliest over any lower bounds, and each is found by passes until nothing changes. A booked
operation stays where it was placed, since what it has claimed may not be free at another time.
"""

from math import floor

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.queues import changeover, least_between_starts, next_break
from rebatch.solver.anneal.kernel.records import NEVER, NONE
from rebatch.solver.anneal.kernel.tables import Score, Tables


@inner
def push_late(tables: Tables, score: Score) -> None:
    """Give each operation the latest start that adds nothing to the cost, and charge for those that are still early."""
    ops, nodes, count = tables.ops, tables.nodes, tables.running_totals[len(tables.order)].placed
    for step in range(count):
        index = tables.trail[step]
        op, node = ops[index], nodes[index]
        node.settled = max(node.start, op.planned_start) if op.earlier or op.later else op.latest
        node.settled = node.start if op.booked else min(node.settled, op.latest, node.closes - node.time)
        unit = tables.units[node.unit]
        if unit.first_break < unit.end_break and not op.booked:
            node.settled = min(node.settled, tables.closed[next_break(tables, unit, node.start), 0] - node.time)
        if op.last:
            node.settled = min(node.settled, _deadline(tables, index, score.makespan) - node.time)
    changed = True
    while changed:
        changed = False
        for step in range(count - 1, -1, -1):
            changed |= _lower(tables, tables.trail[step])
    for step in range(count):
        op, node = ops[tables.trail[step]], nodes[tables.trail[step]]
        if node.settled < op.planned_start < NEVER and not op.booked:
            score.cost += op.earlier * (op.planned_start - node.settled)
            score.moved += node.option == op.planned_option


@inner
def pull_early(tables: Tables, score: Score) -> None:
    """After ``push_late``: start all as early as they can without leaving their plan further, and finish the score."""
    ops, nodes, count = tables.ops, tables.nodes, tables.running_totals[len(tables.order)].placed
    for step in range(count):
        op, node = ops[tables.trail[step]], nodes[tables.trail[step]]
        node.settled = max(node.start, min(node.settled, op.planned_start if op.planned_start < NEVER else 0))
    changed = True
    while changed:
        changed = False
        for step in range(count):
            changed |= _raise(tables, tables.trail[step])
    score.moved = score.shift = score.completion = 0
    for step in range(count):
        op, node = ops[tables.trail[step]], nodes[tables.trail[step]]
        if op.planned_start < NEVER:
            score.moved += node.option != op.planned_option or node.settled != op.planned_start
            score.shift += abs(node.settled - op.planned_start)
        if op.last:
            score.completion += node.settled + node.time


@inlined
def _deadline(tables: Tables, op: int, makespan: int) -> int:
    if not tables.rules[0].tardiness:
        return makespan
    order = tables.orders[tables.batches[tables.outcomes[tables.ops[op].outcome].batch].order]
    return min(makespan, floor(max(order.finish, order.due)))


@inlined
def _lower(tables: Tables, index: int) -> bool:
    """Make the operation early enough for what follows it, and for the unit that it comes from."""
    op, node = tables.ops[index], tables.nodes[index]
    if op.booked:
        return False
    start = node.settled
    if not op.last:
        start = min(start, tables.nodes[index + 1].settled - least_between_starts(tables, index))
    if not op.blocking:
        start = min(start, _needed(tables, index) - node.time)
    if op.vacates != NONE:
        start = min(start, _needed(tables, op.vacates))
    elif not op.first and tables.ops[index - 1].linked:
        previous = tables.nodes[index - 1]
        start = min(start, previous.settled + previous.time + tables.options[previous.option].wait)
        if tables.ops[index - 1].blocking:
            start = min(start, previous.closes, _needed(tables, index - 1))
    changed, node.settled = start < node.settled, start
    return changed


@inlined
def _needed(tables: Tables, index: int) -> int:
    """Say when the node must leave its unit for the next."""
    node = tables.nodes[index]
    after = tables.nodes[node.after]
    return after.settled - changeover(tables, node.unit, node, after)


@inlined
def _raise(tables: Tables, index: int) -> bool:
    """Make the operation late enough for what precedes it, and for the wait that its unit allows."""
    op, node = tables.ops[index], tables.nodes[index]
    if op.booked:
        return False
    ready = settled_leave(tables, node.before) + changeover(tables, node.unit, tables.nodes[node.before], node)
    start = max(node.settled, ready)
    if not op.first:
        start = max(start, tables.nodes[index - 1].settled + least_between_starts(tables, index - 1))
    if op.linked:
        start = max(start, tables.nodes[index + 1].settled - node.time - tables.options[node.option].wait)
    changed, node.settled = start > node.settled, start
    return changed


@inlined
def settled_leave(tables: Tables, index: int) -> int:
    """Give the instant at which a node leaves its unit in the settled schedule."""
    node = tables.nodes[index]
    if index >= len(tables.ops):
        holder = tables.units[node.unit].holder
        return node.leave if holder == NONE else tables.nodes[holder].settled
    if tables.ops[index].booked:
        return node.leave
    return tables.nodes[index + 1].settled if tables.ops[index].blocking else node.settled + node.time
