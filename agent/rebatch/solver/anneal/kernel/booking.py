"""Takes one turn in a plant whose resources, tanks and cleanings must be booked.

On a unit whose cleanings are booked, each cleaning and each campaign depends on all that went before it. So its queue
is *sealed* from the front: nothing goes ahead of a node whose cleaning has been booked.
"""

from rebatch.solver.anneal.kernel.fitting import book_cleaning, claim_task, fit, within_campaign, work_through_breaks
from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.profiles import claim, into_tank, take_back
from rebatch.solver.anneal.kernel.queues import PER_TICK_TAKEN, changeover, is_chosen, link
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed
from rebatch.solver.anneal.kernel.tables import FAULT, Operation, Run, Tables, Totals

_MOST_STEPS = 2000
"""A run whose own tasks and cleanings compete for a resource may never fit, and is given up after so many steps."""


@inner
def book_run(tables: Tables, run: Run, totals: Totals) -> None:
    if _find_times(tables, run) and _leave_present_place(tables, signed(run.first_op)):
        _occupy(tables, run, totals)
    else:
        take_back(tables, totals.claims)
        totals.loss += FAULT
    totals.claims = tables.cursor[0].claims


@inner
def book_fixed_ops(tables: Tables) -> None:
    """After they have been laid. Those that find too little of a resource are a fault."""
    totals = tables.running_totals[0]
    take_back(tables, signed(0))
    for unit in tables.units:
        unit.sealed = unit.head
    for index in tables.fixed:
        if is_chosen(tables, index):
            node = tables.nodes[index]
            option = tables.options[node.option]
            totals.loss += FAULT * (work_through_breaks(tables, option, node.start)[2] > node.start)
            claim_task(tables, option, node.start, node.start + node.time)
    totals.claims = tables.cursor[0].claims


@inner
def unbook(tables: Tables, position: int) -> None:
    """Take back what the turns from this position on have booked."""
    totals = tables.running_totals
    for step in range(signed(totals[tables.cursor[0].placed].placed) - 1, signed(totals[position].placed) - 1, -1):
        index = tables.trail[step]
        tables.units[tables.nodes[index].unit].sealed = tables.bookings[index].sealed_before
    take_back(tables, totals[position].claims)


@inlined
def _find_times(tables: Tables, run: Run) -> bool:
    """As for a plant with no bookings, but going back to an operation also takes back what it had claimed."""
    ops, nodes, first = tables.ops, tables.nodes, signed(run.first_op)
    for index in range(first, run.end_op):
        nodes[index].settled = max(ops[index].earliest, tables.genes[index].not_before * nodes[index].movable)
    index, tables.bookings[first].claims = first, tables.cursor[0].claims
    for _ in range(_MOST_STEPS):
        op, node = ops[index], nodes[index]
        take_back(tables, tables.bookings[index].claims)
        since = node.settled if op.first else max(node.settled, nodes[index - 1].start + nodes[index - 1].time)
        until = nodes[index + 1].settled if op.linked else 0
        if not (_choose(tables, index, since, until) if node.movable else _stay(tables, index, since, until)):
            return False
        node.settled = node.start
        if tables.units[node.unit].awaited and nodes[op.sets_out].start < tables.rules[0].review:
            index = signed(op.sets_out)
            nodes[index].settled = tables.rules[0].review
        elif index > first and not _can_wait(tables, index - 1, node.start):
            index -= 1
        elif index + 1 < run.end_op:
            index += 1
            tables.bookings[index].claims = tables.cursor[0].claims
        else:
            return True
    return False


@inlined
def _stays_until(tables: Tables, op: Operation, end: int, following: int) -> int:
    """The least leave of a task that ends then, if the next one starts at ``following``."""
    if op.tanks != NONE:
        return into_tank(tables, signed(op.tanks), end, following)
    return max(end, following) if op.blocking else end


@inlined
def _can_wait(tables: Tables, index: int, following: int) -> bool:
    node = tables.nodes[index]
    end = node.start + node.time
    in_time = following <= end + tables.options[node.option].wait
    return in_time and _stays_until(tables, tables.ops[index], end, following) <= node.handover


@inlined
def _needed(tables: Tables, unit: int, index: int, after: int) -> int:
    """When a node must leave its unit for the one after it."""
    following = tables.nodes[after]
    if tables.units[unit].booked and following.start <= tables.nodes[tables.units[unit].sealed].start:
        booking = tables.bookings[after]
        return booking.cleaning_start if booking.cleaning else following.start
    return following.start - changeover(tables, unit, tables.nodes[index], following)


@inlined
def _choose(tables: Tables, index: int, since: int, until: int) -> bool:
    """The unit that the gene names; failing that, whichever ends soonest; failing that, any opening at all."""
    op, node, gene = tables.ops[index], tables.nodes[index], tables.genes[index]
    first, end = signed(op.first_option), signed(op.end_option)
    if gene.option != NONE:
        first, end = signed(gene.option), signed(gene.option) + 1
    passes = NEVER if gene.not_before else gene.passes
    while True:
        least, best = float(NEVER), -1
        for candidate in range(first, end):
            option = tables.options[candidate]
            if tables.rules[0].piped and not op.first and not tables.pipes[tables.nodes[index - 1].unit, option.unit]:
                continue
            if _find_opening(tables, index, candidate, since, until, passes) and node.start <= op.latest:
                value = max(node.start + node.time, until) + option.reluctance
                value += PER_TICK_TAKEN * (node.start + node.time - tables.nodes[node.before].leave)
                least, best = (value, candidate) if value < least else (least, best)
            if best != end - 1:
                take_back(tables, tables.bookings[index].claims)
        if best >= 0:
            if best != end - 1:
                _find_opening(tables, index, best, since, until, passes)
            claim_task(tables, tables.options[best], node.start, node.start + node.time)
            return True
        if end - first < op.end_option - op.first_option:
            first, end = signed(op.first_option), signed(op.end_option)
        elif passes < NEVER:
            passes = NEVER
        else:
            return False


@inner
def _find_opening(tables: Tables, index: int, candidate: int, since: int, until: int, passes: int) -> bool:
    """Give the node the first place that it has on one unit, and claim the cleanings up to there."""
    option, op, nodes, node = tables.options[candidate], tables.ops[index], tables.nodes, tables.nodes[index]
    unit, least_end = tables.units[option.unit], until - option.wait if op.linked else 0
    out = _stays_until(tables, op, since, until)
    before = signed(unit.sealed if unit.booked else nodes[unit.head + 1].before)
    while (
        not unit.booked
        and nodes[before].start >= max(since + option.time, least_end)
        and passes >= nodes[before].movable
    ):
        passes -= nodes[before].movable
        before = signed(nodes[before].before)
    node.option, node.unit = candidate, option.unit
    while before != unit.head + 1:
        after, claims = signed(nodes[before].after), tables.cursor[0].claims
        for wash in (tables.genes[index].wash, True):
            ready = nodes[before].leave + changeover(tables, option.unit, nodes[before], node)
            if unit.booked:
                ready = book_cleaning(tables, signed(option.unit), before, index, wash, since)
            node.start, end, node.closes = fit(tables, option, max(since, ready), least_end, out)
            node.time = end - node.start
            node.handover = min(_needed(tables, signed(option.unit), index, after), node.closes)
            fits = node.start < NEVER and max(end, out) <= node.handover
            if fits and (not unit.booked or within_campaign(tables, unit, before, index, option.time)):
                node.before = before
                return True
            take_back(tables, claims)
            if not fits:
                break
        if unit.booked and after != unit.head + 1 and not _seal(tables, after):
            return False
        before = after
    return False


@inner
def _seal(tables: Tables, index: int) -> bool:
    """Book the cleaning of a fixed node, behind one that is sealed."""
    node, claims = tables.nodes[index], tables.cursor[0].claims
    unit, time = tables.units[node.unit], tables.options[node.option].time
    for wash in (tables.genes[index].wash, False, True):
        clean = book_cleaning(tables, signed(node.unit), signed(node.before), index, wash, node.start)
        if clean <= node.start and within_campaign(tables, unit, signed(node.before), index, time):
            return True
        take_back(tables, claims)
    return False


@inlined
def _stay(tables: Tables, index: int, since: int, until: int) -> bool:
    """A fixed operation is in its queue already. It may end where it does even if the next is too close, as yet."""
    node = tables.nodes[index]
    unit, end = tables.units[node.unit], node.start + node.time
    sealed = signed(unit.sealed)
    while unit.booked and tables.nodes[sealed].start < node.start:
        sealed = signed(tables.nodes[sealed].after)
        if not _seal(tables, sealed):
            return False
    node.handover = max(end, min(_needed(tables, signed(node.unit), index, signed(node.after)), node.closes))
    connected = tables.ops[index].first or tables.pipes[tables.nodes[index - 1].unit, node.unit] != 0
    return connected and since <= node.start and (not tables.ops[index].linked or _can_wait(tables, index, until))


@inlined
def _leave_present_place(tables: Tables, first: int) -> bool:
    """For a batch that is in a unit or in a tank until its first operation starts."""
    op, start, booking = tables.ops[first], tables.nodes[first].start, tables.bookings[first]
    outcome, booking.vacated = tables.outcomes[op.outcome], start
    if not op.first:
        return True
    if outcome.tanks != NONE:
        since = outcome.inside_until if op.vacates != NONE else 0
        booking.vacated = into_tank(tables, signed(outcome.tanks), since, start)
        if booking.vacated > (outcome.out_by if op.vacates != NONE else 0):
            return False
        claim(tables, signed(outcome.tanks), signed(1), booking.vacated, start)
    if op.vacates == NONE:
        return True
    head = tables.nodes[op.vacates]
    return booking.vacated <= max(
        head.leave, _needed(tables, signed(head.unit), signed(op.vacates), signed(head.after))
    )


@inlined
def _occupy(tables: Tables, run: Run, totals: Totals) -> None:
    nodes = tables.nodes
    for index in range(run.first_op, run.end_op):
        op, node, gene = tables.ops[index], nodes[index], tables.genes[index]
        following = nodes[index + 1].start if op.linked else 0
        node.leave = _stays_until(tables, op, node.start + node.time, following)
        if op.tanks != NONE:
            if node.start == gene.not_before:
                node.leave = max(node.leave, min(gene.leave_at, following, node.handover))
            claim(tables, signed(op.tanks), signed(1), node.leave, following)
        unit, tables.trail[totals.placed] = tables.units[node.unit], index
        tables.bookings[index].sealed_before = unit.sealed
        if node.start > nodes[unit.sealed].start:
            unit.sealed = index
        totals.placed += 1
        if node.movable:
            link(tables, index)
        if op.planned_start != NEVER:
            shift = node.start - op.planned_start
            totals.penalty += tables.options[node.option].penalty + max(op.later * shift, -op.earlier * shift)
            totals.moved += node.option != op.planned_option or shift != 0
        if op.vacates != NONE:
            nodes[op.vacates].leave = tables.bookings[index].vacated
        if op.last:
            totals.makespan = max(totals.makespan, node.leave)
            totals.completion += node.leave
