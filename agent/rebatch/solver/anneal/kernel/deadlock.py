"""Finds batches that would exchange their places at one instant, as ``domain/checker/exchanges.py`` does.

It takes a batch to get a tank if any other leaves one at that instant, and so can miss a ring that has several tanks.
"""

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.links import emptying
from rebatch.solver.anneal.kernel.profiles import into_tank
from rebatch.solver.anneal.kernel.records import NONE, signed
from rebatch.solver.anneal.kernel.tables import Tables


@inner
def is_deadlocked(tables: Tables) -> bool:
    """Every operation that starts just as another leaves its unit is in doubt, until that one is seen to get away."""
    trail, stuck = tables.trail[: tables.running_totals[len(tables.order)].placed], 0
    for index in trail:
        node = tables.nodes[index]
        tables.bookings[index].stuck = node.queues and tables.nodes[node.before].leave == node.start
        stuck += tables.bookings[index].stuck
    before = stuck + 1
    while 0 < stuck < before:
        before = stuck
        for index in trail:
            if tables.bookings[index].stuck and _gets_away(tables, index):
                tables.bookings[index].stuck, stuck = False, stuck - 1
    return stuck > 0


@inlined
def _gets_away(tables: Tables, index: int) -> bool:
    """Say whether what is before an operation on its unit can leave before the operation starts."""
    node = tables.nodes[index]
    if node.before < len(tables.ops):
        op = tables.ops[node.before]
        first, end, tanks = signed(op.first_link), signed(op.end_link), op.tanks
    elif tables.units[node.unit].present != NONE:
        present = tables.presents[tables.units[node.unit].present]
        first, end, tanks = signed(present.first_link), signed(present.end_link), present.tanks
    else:
        return True
    if _is_taken_out(tables, first, end, node.start, index):
        return True
    if tanks == NONE:
        return False
    if into_tank(tables, signed(tanks), node.start - 1, node.start) < node.start:
        return True
    for other in tables.trail[: tables.running_totals[len(tables.order)].placed]:
        op = tables.ops[other]
        if op.tanks == tanks and tables.nodes[other].leave < node.start:
            first, end = signed(op.first_link), signed(op.end_link)
            emptied = emptying(tables, first, end, signed(NONE), signed(0))[1]
            if emptied == node.start and _is_taken_out(tables, first, end, node.start, NONE):
                return True
    return _leaves_present_tank(tables, tanks, node.start)


@inlined
def _leaves_present_tank(tables: Tables, tanks: int, instant: int) -> bool:
    for batch in tables.batches:
        for index in range(tables.outcomes[batch.outcome].first_present, tables.outcomes[batch.outcome].end_present):
            present = tables.presents[index]
            first, end = signed(present.first_link), signed(present.end_link)
            is_stored = present.tanks == tanks and (
                present.head == NONE or tables.nodes[present.head].leave <= max(instant - 1, -1)
            )
            if (
                is_stored
                and emptying(tables, first, end, signed(NONE), signed(0))[1] == instant
                and _is_taken_out(tables, first, end, instant, NONE)
            ):
                return True
    return instant == 0


@inner
def _is_taken_out(tables: Tables, first: int, end: int, instant: int, but_for: int) -> bool:
    """Say whether each operation that takes a batch out along these links has started by an instant, or can then."""
    for index in range(first, end):
        link = tables.links[index]
        if link.empties and link.target != but_for:
            start = tables.nodes[link.target].start
            if start > instant or (start == instant and (link.transfer or tables.bookings[link.target].stuck)):
                return False
    return True
