"""Takes one turn: places a block as early as it fits, under every rule of the plant.

A plain chain that books nothing is placed here, by a short loop. ``booked.py`` places any other block.
"""

import numpy as np

from rebatch.solver.anneal.kernel.booked import place_booked
from rebatch.solver.anneal.kernel.choosing import choose
from rebatch.solver.anneal.kernel.fitting import claim_task, needed_at, work_through_breaks
from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.links import is_joined
from rebatch.solver.anneal.kernel.profiles import take_back
from rebatch.solver.anneal.kernel.queues import is_chosen, least_between_starts, link, put_back_heads, take_off
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed, unsigned
from rebatch.solver.anneal.kernel.tables import FAULT, Block, Tables, Totals


@inlined
def block_of(tables: Tables, turn: int) -> Block:
    batch = tables.batches[tables.turns[turn].batch]
    return tables.blocks[tables.outcomes[batch.outcome].first_block + turn - batch.first_turn]


@inner
def start_over(tables: Tables) -> None:
    """Leave only what the batches' outcomes fix. A fixed operation that finds too little of a resource is a fault."""
    nodes, totals, cursor = tables.nodes, tables.running_totals[0], tables.cursor[0]
    take_back(tables, signed(0))
    for unit in tables.units:
        head = nodes[unit.head]
        head.after, nodes[unit.head + 1].before = unit.head + 1, unit.head
        head.leave, head.attempt, unit.holder, unit.present, unit.last_booked = (
            unit.vacated,
            NONE,
            NONE,
            NONE,
            unit.head,
        )
        if unit.batch != NONE and not tables.outcomes[tables.batches[unit.batch].outcome].afresh:
            head.attempt = tables.batches[unit.batch].outcome
    totals.loss, totals.makespan = 0, -NEVER
    for batch in tables.batches:
        outcome = tables.outcomes[batch.outcome]
        totals.loss, totals.makespan = totals.loss + outcome.loss, max(totals.makespan, outcome.least_finish)
        for index in range(outcome.first_present, outcome.end_present):
            present = tables.presents[index]
            if present.head != NONE:
                unit = tables.units[nodes[present.head].unit]
                nodes[present.head].leave, unit.present = present.until, index
                if present.first_link < present.end_link and tables.ops[outcome.first_op].vacates != NONE:
                    unit.holder = outcome.first_op
    for index in tables.fixed:
        if is_chosen(tables, index):
            node, option = nodes[index], tables.options[nodes[index].option]
            node.before, node.leave = nodes[tables.units[node.unit].head + 1].before, node.start + node.time
            link(tables, index)
            if option.time:
                totals.loss += FAULT * (work_through_breaks(tables, option, node.start)[2] > node.start)
                claim_task(tables, option, node.start, node.leave)
    cursor.placed, cursor.stale, totals.claims = 0, False, cursor.claims


@inlined
def rewind(tables: Tables, position: int) -> None:
    """Take the turns from this position on off the units, and give back what they have booked."""
    cursor, totals = tables.cursor[0], tables.running_totals
    if cursor.stale or position >= cursor.placed:
        return
    for index in tables.trail[totals[position].placed : totals[cursor.placed].placed][::-1]:
        take_off(tables, index)
        put_back_heads(tables, tables.ops[index])
    take_back(tables, totals[position].claims)
    cursor.placed = position


@inlined
def take_turn(tables: Tables) -> Totals:
    """Place the next block in the order, and give the totals after it."""
    cursor = tables.cursor[0]
    block = block_of(tables, tables.order[cursor.placed])
    before, totals = tables.running_totals[cursor.placed], tables.running_totals[cursor.placed + 1]
    totals.placed, totals.loss, totals.makespan = before.placed, before.loss, before.makespan
    totals.completion, totals.penalty, totals.moved = before.completion, before.penalty, before.moved
    cursor.placed += 1
    if block.first_op < block.end_op:
        if place_booked(tables, block) if tables.ops[block.first_op].booked else _place_chain(tables, block):
            _add_up(tables, block, totals)
        else:
            totals.loss += FAULT
    totals.claims = cursor.claims
    return totals


@inlined
def _place_chain(tables: Tables, block: Block) -> bool:
    nodes, held_in = tables.nodes, tables.ops[block.first_op].vacates
    if not _find_times(tables, block):
        return False
    if held_in != NONE:
        head, start = nodes[held_in], nodes[block.first_op].start
        if start > max(head.leave, needed_at(tables, head.unit, head, head.after, np.False_)):
            return False
        head.leave = start
    for index in range(block.first_op, block.end_op):
        node = nodes[index]
        node.leave = nodes[index + 1].start if tables.ops[index].blocking else node.start + node.time
        if node.movable:
            link(tables, index)
    return True


@inlined
def _find_times(tables: Tables, block: Block) -> bool:
    """Go from operation to operation, and back one whenever the batch cannot wait until the next can take it.

    Starts only ever rise, and meanwhile each node's ``settled`` is the least start left to it.
    """
    ops, nodes, first, least = (
        tables.ops,
        tables.nodes,
        signed(block.first_op),
        tables.rules[0].earliest_cancellable_start,
    )
    for index in range(block.first_op, block.end_op):
        nodes[index].settled = max(ops[index].earliest, tables.genes[index].not_before * nodes[index].movable)
    step = first
    while True:
        index, previous = unsigned(step), unsigned(step - 1)
        op, node, since = ops[index], nodes[index], nodes[index].settled
        if not op.first:
            since = max(since, nodes[previous].start + least_between_starts(tables, previous))
        until = nodes[unsigned(step + 1)].settled if op.linked else 0
        if not (choose(tables, index, since, until, np.False_) if node.movable else _stay(tables, index, since, until)):
            return False
        node.settled = node.start
        if tables.units[node.unit].awaited and nodes[op.first_committing_op].start < least:
            step, nodes[op.first_committing_op].settled = signed(op.first_committing_op), least
        elif step > first and not _can_wait(tables, previous, node.start):
            step -= 1
        elif step + 1 < block.end_op:
            step += 1
        else:
            return True


@inlined
def _can_wait(tables: Tables, index: int, following: int) -> bool:
    """Tell whether the batch may wait after this operation, if its next one starts at ``following``."""
    node = tables.nodes[index]
    in_time = following <= node.start + node.time + tables.options[node.option].wait
    return in_time and following * tables.ops[index].blocking <= node.handover


@inlined
def _stay(tables: Tables, index: int, since: int, until: int) -> bool:
    """A fixed operation is in its queue already. It may end where it does even if the next is too close, as yet."""
    op, node = tables.ops[index], tables.nodes[index]
    node.handover = max(
        node.start + node.time, min(needed_at(tables, node.unit, node, node.after, np.False_), node.closes)
    )
    return (
        is_joined(tables, op, node.unit) and since <= node.start and (not op.linked or _can_wait(tables, index, until))
    )


@inlined
def _add_up(tables: Tables, block: Block, totals: Totals) -> None:
    for index in range(block.first_op, block.end_op):
        op, node = tables.ops[index], tables.nodes[index]
        tables.trail[totals.placed] = index
        totals.placed += 1
        if op.planned_start != NEVER:
            # An operation that books nothing pays for being early only if settling cannot take it back to its plan.
            shift = node.start - op.planned_start if op.booked else max(node.start - op.planned_start, 0)
            totals.penalty += tables.options[node.option].penalty + max(op.later * shift, -op.earlier * shift)
            totals.moved += node.option != op.planned_option or shift != 0
        if op.last:
            totals.makespan = max(totals.makespan, node.leave)
            totals.completion += node.leave
