"""Places a booked block: one that claims something, stops between shifts, or is no plain chain.

Its operations are put on their units one by one, so each keeps clear of those before it. Whenever an earlier one cannot
wait for a later one, it and all after it are taken off and placed again. Starts only ever rise meanwhile, and each
node's ``settled`` is the least start left to it.
"""

import numpy as np

from rebatch.solver.anneal.kernel import links
from rebatch.solver.anneal.kernel.choosing import choose
from rebatch.solver.anneal.kernel.cleaning import book_fixed_cleaning
from rebatch.solver.anneal.kernel.fitting import needed_at
from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.profiles import claim, claim_materials, first_fit, stocked_at, take_back
from rebatch.solver.anneal.kernel.queues import link, put_back_heads, take_off
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed, unsigned
from rebatch.solver.anneal.kernel.tables import Block, Tables

_MOST_STEPS = 2000
"""A block whose own tasks and cleanings compete for a resource may never fit, and is given up after so many steps."""
_FAILED = -1


@inner
def place_booked(tables: Tables, block: Block) -> bool:
    """Give False, and leave nothing of the block behind, if it finds no place."""
    first, end = signed(block.first_op), signed(block.end_op)
    for index in range(block.first_op, block.end_op):
        op, node = tables.ops[index], tables.nodes[index]
        node.settled = max(op.earliest, tables.genes[index].not_before * node.movable)
        for own in range(op.first_link, op.end_link):
            tables.links[own].drained = 0
    step, claims = first, tables.cursor[0].claims
    for _ in range(_MOST_STEPS):
        tables.bookings[unsigned(step)].claims = tables.cursor[0].claims
        if not _put_on_unit(tables, unsigned(step)):
            break
        step += 1
        target = _first_to_redo(tables, first, step - 1)
        if target == end:
            target = _finish(tables, first, end)
        if target == end:
            return True
        if target == _FAILED:
            break
        if target < step:
            take_back(tables, tables.bookings[unsigned(target)].claims)
        while step > target:
            step -= 1
            take_off(tables, unsigned(step))
    for placed in range(step - 1, first - 1, -1):
        take_off(tables, unsigned(placed))
    take_back(tables, claims)
    put_back_heads(tables, tables.ops[block.first_op])
    return False


@inlined
def _put_on_unit(tables: Tables, index: int) -> bool:
    op, node, until = tables.ops[index], tables.nodes[index], 0
    since = stocked_at(tables, op, max(node.settled, links.ready_at(tables, op)))
    if since >= NEVER:
        return False
    for own in range(op.first_link, op.end_link) if op.linked else range(op.first_link, op.first_link):
        if tables.links[own].empties or tables.links[own].max_hold < NEVER // 2:
            until = max(until, tables.nodes[tables.links[own].target].settled)
    if not (choose(tables, index, since, until, np.True_) if node.movable else _stay(tables, index, since)):
        return False
    node.settled, node.leave = node.start, links.least_leave(tables, op, node.start + node.time)
    claim_materials(tables, op, node.start, node.start + node.time)
    unit = tables.units[node.unit]
    if node.movable:
        link(tables, index)
    tables.bookings[index].last_booked_before = unit.last_booked
    if node.start >= tables.nodes[unit.last_booked].start:
        unit.last_booked = index
    return True


@inlined
def _stay(tables: Tables, index: int, since: int) -> bool:
    """A fixed operation is in its queue already. It may end where it does even if the next is too close, as yet."""
    op, node = tables.ops[index], tables.nodes[index]
    unit, end = tables.units[node.unit], node.start + node.time
    last_booked = unit.last_booked
    while unit.booked and last_booked != index and tables.nodes[last_booked].start <= node.start:
        last_booked = tables.nodes[last_booked].after
        if not book_fixed_cleaning(tables, last_booked):
            return False
    return since <= node.start and links.is_joined(tables, op, node.unit) and _can_wait(tables, index, end)


@inlined
def _can_wait(tables: Tables, index: int, end: int) -> bool:
    """Tell whether the batch may wait after a placed operation, for the least starts of those that follow it."""
    op, node = tables.ops[index], tables.nodes[index]
    handover = max(end, min(needed_at(tables, node.unit, node, node.after, np.True_), node.closes))
    node.leave = links.least_leave(tables, op, end)
    return node.leave <= handover and links.least_end(tables, op, tables.options[node.option].wait) <= end


@inlined
def _first_to_redo(tables: Tables, first: int, step: int) -> int:
    """After an operation has been placed, give the first one that cannot wait for it, or else the next."""
    op, redo, least = tables.ops[unsigned(step)], step + 1, tables.rules[0].earliest_cancellable_start
    if tables.units[tables.nodes[unsigned(step)].unit].awaited:
        for index in range(step, signed(op.first_committing_op) - 1, -1):
            if tables.nodes[unsigned(index)].start < least:
                redo, tables.nodes[unsigned(index)].settled = index, least
    for inlet in range(op.first_inlet, op.end_inlet):
        own = tables.links[tables.inlets[inlet]]
        if signed(own.source) >= first:
            source = tables.nodes[own.source]
            if own.empties:
                own.drained = links.drained(tables, own, signed(source.unit), source.start + source.time)
            if not _can_wait(tables, unsigned(own.source), source.start + source.time):
                redo = min(redo, signed(own.source))
    return redo


@inlined
def _finish(tables: Tables, first: int, end: int) -> int:
    """Say when the batch leaves each unit, and claim its tanks. Gives the operation to place again, if there is one."""
    for index in range(tables.ops[unsigned(first)].first_present, tables.ops[unsigned(first)].end_present):
        redo = _leave_present_place(tables, index, first, end)
        if redo != end:
            return redo
    for step in range(first, end):
        op, node, gene = tables.ops[unsigned(step)], tables.nodes[unsigned(step)], tables.genes[unsigned(step)]
        finish, unit = node.start + node.time, tables.units[node.unit]
        drawn, emptied = links.emptying(tables, signed(op.first_link), signed(op.end_link), signed(node.unit), finish)
        handover = max(finish, min(needed_at(tables, node.unit, node, node.after, np.True_), node.closes))
        node.leave = links.leave_for_tank(tables, op.tanks, finish, drawn, max(emptied, finish + op.tail))
        if node.leave > handover:
            return _FAILED
        if op.tanks != NONE:
            if node.start == gene.not_before and node.leave < emptied:
                kept = min(gene.leave_at, emptied, handover)
                node.leave = max(node.leave, kept if kept == emptied else min(kept, drawn))
            claim(tables, signed(op.tanks), signed(1), node.leave, emptied)
        if unit.dirty_hold < NEVER // 2 and node.after == unit.head + 1 and not (gene.not_before or gene.hurries):
            late = first_fit(tables, unit.wash_needs, node.leave, unit.clean) - node.leave - unit.dirty_hold
            if 0 < late < NEVER // 4 and op.latest >= NEVER // 2:
                node.settled = node.start + late
                return step
    return end


@inlined
def _leave_present_place(tables: Tables, index: int, first: int, end: int) -> int:
    """A batch that is in a unit or in a tank stays there until the block takes it out, or it gets a tank."""
    present = tables.presents[index]
    unit = signed(tables.nodes[present.head].unit) if present.head != NONE else -1
    drawn, emptied = links.emptying(tables, signed(present.first_link), signed(present.end_link), unit, present.until)
    drawn, emptied = min(drawn, present.drawn), max(emptied, present.emptied)
    leave = links.leave_for_tank(tables, present.tanks, present.until, drawn, emptied)
    if leave > present.out_by:
        return _FAILED
    if present.tanks != NONE:
        claim(tables, signed(present.tanks), signed(1), leave, emptied)
    if present.head == NONE:
        return end
    head = tables.nodes[present.head]
    fits = leave <= max(present.until, needed_at(tables, head.unit, head, head.after, np.True_))
    is_own = first <= signed(head.after) < end and leave > head.leave
    head.leave = leave
    return end if fits else first if is_own else _FAILED
