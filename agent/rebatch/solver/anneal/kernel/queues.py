"""The units' queues: where an operation fits into one, and putting operations in and taking them out."""

import numpy as np

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.records import NEVER, NONE, Grid
from rebatch.solver.anneal.kernel.tables import Node, Option, Tables, Unit

PER_TICK_TAKEN = 0.01
"""Of two units that end an operation together, the one that it takes less time from is the better."""


@inlined
def changeover(tables: Tables, unit: int, before: Node, after: Node) -> int:
    return int(tables.changeovers[tables.units[unit].changeovers + before.row + after.kind])


@inlined
def opening(
    tables: Tables, node: Node, option: Option, since: int, until: int, passes: int
) -> tuple[int, int, int, int]:
    """The first place where the operation can start at or after ``since``, and stay ``until``.

    It may go ahead of so many others as ``passes`` says, and of any that are fixed. Gives its start, or ``NEVER``; its
    latest leave; when the unit next closes; and the node before it.
    """
    unit, nodes = tables.units[option.unit], tables.nodes
    since = max(since, until - option.time - option.wait)
    index = nodes[unit.head + 1].before
    while nodes[index].start >= since + option.time and passes >= nodes[index].movable:
        passes -= nodes[index].movable
        index = nodes[index].before
    while index != unit.head + 1:
        before = nodes[index]
        after = nodes[before.after]
        start, closes = max(since, before.leave + changeover(tables, option.unit, before, node)), NEVER
        if unit.first_closed < unit.end_closed:
            start, closes = when_open(tables.closed, unit, start, option.time, until)
        latest = min(after.start - changeover(tables, option.unit, node, after), closes)
        if max(start + option.time, until) <= latest:
            return start, latest, closes, index
        index = before.after
    return NEVER, 0, 0, NONE


@inlined
def when_open(closed: Grid, unit: Unit, start: int, time: int, until: int) -> tuple[int, int]:
    """The first start from which the unit stays open for long enough, and when it then closes."""
    first, end = np.int64(unit.first_closed), np.int64(unit.end_closed)
    while first < end:
        middle = (first + end) // 2
        if closed[middle, 1] <= start:
            first = middle + 1
        else:
            end = middle
    for period in range(first, unit.end_closed):
        if max(start + time, until) <= closed[period, 0]:
            return start, closed[period, 0]
        start = closed[period, 1]
    return start, NEVER


@inlined
def link(tables: Tables, index: int) -> None:
    """The node knows what is to be before it."""
    node = tables.nodes[index]
    node.after = tables.nodes[node.before].after
    tables.nodes[node.before].after = tables.nodes[node.after].before = index


@inlined
def unlink(tables: Tables, position: int) -> None:
    """Take the operations of the turns from this position on out of their queues."""
    cursor, nodes = tables.cursor[0], tables.nodes
    for index in tables.trail[tables.running_totals[position].placed : tables.running_totals[cursor.placed].placed][
        ::-1
    ]:
        node, op = nodes[index], tables.ops[index]
        if node.movable:
            nodes[node.before].after, nodes[node.after].before = node.after, node.before
        else:
            node.leave = node.start + node.time
        if op.vacates != NONE:
            nodes[op.vacates].leave = tables.outcomes[op.outcome].inside_until
    cursor.placed = position


@inner
def lay_fixed_ops(tables: Tables) -> None:
    """Leave nothing on the units but what the batches' outcomes put there."""
    nodes, totals = tables.nodes, tables.running_totals[0]
    for unit in tables.units:
        nodes[unit.head].after, nodes[unit.head + 1].before = unit.head + 1, unit.head
        nodes[unit.head].leave, unit.holder = unit.vacated, NONE
    totals.loss = 0
    for batch in tables.batches:
        outcome = tables.outcomes[batch.outcome]
        totals.loss += outcome.loss
        if outcome.inside != NONE:
            unit = tables.units[outcome.inside]
            nodes[unit.head].leave, unit.holder = outcome.inside_until, outcome.first_op if outcome.held else NONE
    for index in tables.fixed:
        if is_chosen(tables, index):
            node = nodes[index]
            node.before, node.leave = nodes[tables.units[node.unit].head + 1].before, node.start + node.time
            link(tables, index)
    tables.cursor[0].placed, tables.cursor[0].stale = 0, False


@inlined
def is_chosen(tables: Tables, op: int) -> bool:
    outcome = tables.ops[op].outcome
    return tables.batches[tables.outcomes[outcome].batch].outcome == outcome


@inlined
def count_clashes(tables: Tables) -> int:
    """The fixed operations that may not follow what is now before them, or not so soon."""
    count = 0
    for index in tables.fixed:
        if is_chosen(tables, index) and not tables.units[tables.nodes[index].unit].booked:
            node = tables.nodes[index]
            before = tables.nodes[node.before]
            count += before.leave + changeover(tables, node.unit, before, node) > node.start
    return count
