"""Chooses an operation's unit and its place there.

These functions are told whether the block is ``booked``. They are inlined with that as a constant, so a block that
books nothing pays nothing for the rules that it does not have.
"""

import numpy as np

from rebatch.solver.anneal.kernel.fitting import claim_task, find_opening
from rebatch.solver.anneal.kernel.jit import inlined
from rebatch.solver.anneal.kernel.links import is_joined
from rebatch.solver.anneal.kernel.profiles import take_back
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed, unsigned
from rebatch.solver.anneal.kernel.tables import Tables

_PER_TICK_TAKEN = 0.01
"""Of two units that end an operation together, the one that it takes less time from is the better."""


@inlined
def choose(tables: Tables, index: int, since: int, until: int, booked: np.bool_) -> bool:
    """Take the unit that the gene names; failing that, whichever ends soonest; failing that, any opening at all."""
    op, node, gene = tables.ops[index], tables.nodes[index], tables.genes[index]
    first, end = signed(op.first_option), signed(op.end_option)
    if gene.option != NONE:
        first, end = signed(gene.option), signed(gene.option) + 1
    passes = NEVER if gene.not_before else gene.passes
    while True:
        if _take_best_option(tables, index, first, end, since, until, passes, booked):
            if not booked:
                return True
            if node.option != end - 1:
                take_back(tables, tables.bookings[index].claims)
            if node.option == end - 1 or not tables.units[node.unit].booked:
                claim_task(tables, tables.options[node.option], node.start, node.start + node.time)
                return True
            # The chosen unit's cleanings were taken back to try the others, so they are booked again.
            first, end = signed(node.option), signed(node.option) + 1
        elif end - first < op.end_option - op.first_option:
            first, end = signed(op.first_option), signed(op.end_option)
        elif passes < NEVER:
            passes = NEVER
        else:
            return False


@inlined
def _take_best_option(
    tables: Tables, index: int, first: int, end: int, since: int, until: int, passes: int, booked: np.bool_
) -> bool:
    """Give the node the best opening that a range of its options has. Only the last one's cleanings stay claimed."""
    op, node, least = tables.ops[index], tables.nodes[index], float(NEVER)
    for candidate in range(first, end):
        option = tables.options[unsigned(candidate)]
        if booked:
            take_back(tables, tables.bookings[index].claims)
        if (booked or tables.rules[0].piped) and not is_joined(tables, op, option.unit):
            continue
        start, finish, handover, closes, before = find_opening(tables, index, option, since, until, passes, booked)
        value = max(finish, until) + option.reluctance + _PER_TICK_TAKEN * (finish - tables.nodes[before].leave)
        if start <= op.latest and value < least:
            least = value
            node.option, node.unit, node.before = candidate, option.unit, before
            node.start, node.time, node.handover, node.closes = start, finish - start, handover, closes
    return least < NEVER
