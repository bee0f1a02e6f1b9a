"""The units' queues: what must lie between operations, and putting one in."""

from rebatch.solver.anneal.kernel.jit import inlined
from rebatch.solver.anneal.kernel.records import NEVER, NONE, Grid, signed
from rebatch.solver.anneal.kernel.tables import Node, Operation, Tables, Unit


@inlined
def changeover(tables: Tables, unit: int, before: Node, after: Node) -> int:
    return int(tables.changeovers[tables.units[unit].changeovers + before.row + after.kind]) * (
        before.attempt != after.attempt
    )


@inlined
def least_between_starts(tables: Tables, index: int) -> int:
    """Give the least time from the start of a placed operation to the start of its batch's next one."""
    return tables.nodes[index].time + tables.ops[index].min_hold


@inlined
def first_not_over(closed: Grid, first: int, end: int, instant: int) -> int:
    """Give the first of a range of closures that is not over at an instant."""
    while first < end:
        middle = (first + end) // 2
        if closed[middle, 1] <= instant:
            first = middle + 1
        else:
            end = middle
    return first


@inlined
def next_break(tables: Tables, unit: Unit, instant: int) -> int:
    """A unit with shifts has a last break that never ends."""
    return first_not_over(tables.closed, signed(unit.first_break), signed(unit.end_break), instant)


@inlined
def when_open(closed: Grid, first: int, end: int, start: int, time: int, until: int) -> tuple[int, int]:
    """Give the first start that keeps clear of a range of closures for long enough, and when the next one begins."""
    for period in range(first_not_over(closed, signed(first), signed(end), start), signed(end)):
        if max(start + time, until) <= closed[period, 0]:
            return start, closed[period, 0]
        start = closed[period, 1]
    return start, NEVER


@inlined
def link(tables: Tables, index: int) -> None:
    """The node knows what is to be before it."""
    node = tables.nodes[index]
    node.after = tables.nodes[node.before].after
    if node.queues:
        tables.nodes[node.before].after = tables.nodes[node.after].before = index


@inlined
def take_off(tables: Tables, index: int) -> None:
    """Undo the placing of an operation, but for its claims."""
    node = tables.nodes[index]
    if node.movable:
        tables.nodes[node.before].after, tables.nodes[node.after].before = node.after, node.before
    else:
        node.leave = node.start + node.time
    if tables.ops[index].booked:
        tables.units[node.unit].last_booked = tables.bookings[index].last_booked_before


@inlined
def put_back_heads(tables: Tables, op: Operation) -> None:
    """Have the batch leave the units that it is held in as soon as it could, as if the block had not been placed."""
    for index in range(op.first_present, op.end_present):
        if tables.presents[index].head != NONE:
            tables.nodes[tables.presents[index].head].leave = tables.presents[index].until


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
