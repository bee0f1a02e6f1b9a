"""The units' queues: where a leg fits into one, and putting legs in and taking them out."""

import numpy as np

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.records import NEVER, NONE, Grid
from rebatch.solver.anneal.kernel.tables import Board, Node, Option, Unit


@inlined
def changeover(board: Board, unit: int, before: Node, after: Node) -> int:
    return int(board.changeovers[board.units[unit].changeovers + before.row + after.kind])


@inlined
def opening(board: Board, node: Node, option: Option, since: int, until: int, passes: int) -> tuple[int, int, int, int]:
    """The first place where the leg can start at or after ``since``, and stay ``until``.

    It may go ahead of so many legs as ``passes`` says, and of any that are fixed. Gives its start, or ``NEVER``; its
    latest leave; when the unit next closes; and the node before it.
    """
    unit, nodes = board.units[option.unit], board.nodes
    since = max(since, until - option.time - option.wait)
    index = nodes[unit.head + 1].before
    while nodes[index].start >= since + option.time and passes >= nodes[index].movable:
        passes -= nodes[index].movable
        index = nodes[index].before
    while index != unit.head + 1:
        before = nodes[index]
        after = nodes[before.after]
        start, closes = max(since, before.leave + changeover(board, option.unit, before, node)), NEVER
        if unit.first_closed < unit.end_closed:
            start, closes = when_open(board.closed, unit, start, option.time, until)
        latest = min(after.start - changeover(board, option.unit, node, after), closes)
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
def link(board: Board, index: int) -> None:
    """The node knows what is to be before it."""
    node = board.nodes[index]
    node.after = board.nodes[node.before].after
    board.nodes[node.before].after = board.nodes[node.after].before = index


@inlined
def rewind(board: Board, position: int) -> None:
    """Take the turns from this position on off the units."""
    cursor, nodes = board.cursor[0], board.nodes
    if cursor.stale or cursor.placed <= position:
        return
    for index in board.trail[board.tallies[position].placed : board.tallies[cursor.placed].placed][::-1]:
        node, leg = nodes[index], board.legs[index]
        if node.movable:
            nodes[node.before].after, nodes[node.after].before = node.after, node.before
        else:
            node.leave = node.start + node.time
        if leg.vacates != NONE:
            nodes[leg.vacates].leave = board.fates[leg.fate].inside_until
    cursor.placed = position


@inner
def lay_fixed_legs(board: Board) -> None:
    """Leave nothing on the units but what the batches' fates put there."""
    nodes, tally = board.nodes, board.tallies[0]
    for unit in board.units:
        nodes[unit.head].after, nodes[unit.head + 1].before = unit.head + 1, unit.head
        nodes[unit.head].leave, unit.holder = unit.vacated, NONE
    tally.loss = 0
    for batch in board.batches:
        fate = board.fates[batch.fate]
        tally.loss += fate.loss
        if fate.inside != NONE:
            unit = board.units[fate.inside]
            nodes[unit.head].leave, unit.holder = fate.inside_until, fate.first_leg if fate.held else NONE
    for index in board.fixed:
        if is_chosen(board, index):
            node = nodes[index]
            node.before, node.leave = nodes[board.units[node.unit].head + 1].before, node.start + node.time
            link(board, index)
    board.cursor[0].placed, board.cursor[0].stale = 0, False


@inlined
def is_chosen(board: Board, leg: int) -> bool:
    fate = board.legs[leg].fate
    return board.batches[board.fates[fate].batch].fate == fate


@inlined
def count_clashes(board: Board) -> int:
    """The fixed legs that may not follow what is now before them, or not so soon."""
    count = 0
    for index in board.fixed:
        if is_chosen(board, index):
            node = board.nodes[index]
            before = board.nodes[node.before]
            count += before.leave + changeover(board, node.unit, before, node) > node.start
    return count
