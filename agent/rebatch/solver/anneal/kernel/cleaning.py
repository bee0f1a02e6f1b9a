"""Books the cleanings of units on which those need a resource or end a campaign.

Each cleaning and each campaign depends on all that went before it. So such a unit's queue is booked from the front:
nothing goes ahead of a node whose cleaning has been booked.
"""

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.profiles import claim_all, first_fit, past_shortages, take_back
from rebatch.solver.anneal.kernel.queues import changeover
from rebatch.solver.anneal.kernel.records import NEVER, signed
from rebatch.solver.anneal.kernel.tables import Option, Tables


@inner
def book_fixed_cleaning(tables: Tables, index: int) -> bool:
    """Book the cleaning of a fixed node, behind the last whose cleaning is booked."""
    node, claims = tables.nodes[index], tables.cursor[0].claims
    option, end = tables.options[node.option], node.start + node.time
    for wash in (tables.genes[index].wash, False, True):
        clean = book_cleaning(tables, node.unit, node.before, index, wash, node.start)
        if clean <= node.start <= tables.bookings[index].good_until and within_campaign(
            tables, option, node.before, index, node.start, end
        ):
            return True
        take_back(tables, claims)
    return False


@inlined
def book_cleaning(tables: Tables, unit_index: int, before: int, index: int, wash: bool, wanted_by: int) -> int:
    """Claim the cleanings between two nodes, for a task that is to start then. Gives their end, or ``NEVER``."""
    unit, last, node = tables.units[unit_index], tables.nodes[before], tables.nodes[index]
    state, booking, is_own = tables.bookings[before], tables.bookings[index], last.attempt == node.attempt
    vacated, length = max(last.leave, 0), changeover(tables, unit_index, last, node)
    booking.stays = is_own and wanted_by <= vacated <= state.idle and tables.ops[index].may_stay
    booking.early_wash, booking.late = NEVER, False
    if length >= NEVER:
        return NEVER
    length = length if length > state.cleaned else 0
    needs = tables.cleaning_needs[unit.cleaning_needs + last.row + node.kind]
    hold = unit.dirty_hold if state.batches else unit.clean_hold if state.cleaned else NEVER
    deadline, is_long_enough = min(vacated, state.idle) + hold, length >= unit.clean
    is_filling = unit.max_run < NEVER // 2 and tables.options[tables.ops[index].first_option].time == 0
    is_due = (
        state.batches
        and not booking.stays
        and (wash or is_filling or (state.batches >= unit.max_batches and not is_own))
    )
    booking.wash = is_long_enough or is_due or (max(wanted_by, vacated) > deadline and not booking.stays)
    if booking.wash and not is_long_enough:
        length, needs = unit.clean, needs + 1 if needs else unit.wash_needs
    booking.batches = 1 if booking.wash or not state.batches else state.batches + (not is_own)
    since = max(vacated, wanted_by - unit.clean_hold - length) if booking.wash else vacated
    start = _fit(tables, index, needs, since, length, wanted_by)
    if booking.wash and state.batches and start > deadline:
        early = first_fit(tables, unit.wash_needs, vacated, unit.clean)
        booking.late = min(early, start) > deadline
        if early < start:
            claim_all(tables, unit.wash_needs, early, early + unit.clean)
            booking.early_wash, vacated = early, early + unit.clean
            booking.wash = length > unit.clean or wanted_by > vacated + unit.clean_hold
            length, deadline = length if booking.wash else 0, vacated + unit.clean_hold
            start = _fit(tables, index, needs, max(vacated, since) if length else vacated, length, wanted_by)
    if start >= NEVER:
        return NEVER
    if length:
        claim_all(tables, needs, start, start + length)
    booking.cleaning_start, booking.cleaning = start, length
    booking.good_until = vacated if booking.stays else start + length + unit.clean_hold if booking.wash else deadline
    return start + length


@inlined
def _fit(tables: Tables, index: int, needs: int, since: int, length: int, wanted_by: int) -> int:
    """A cleaning that was loaded with its schedule keeps its time, unless that would hold its task up."""
    gene = tables.genes[index]
    if not length:
        return since
    kept = gene.not_before != 0 and since <= gene.clean_at <= wanted_by - length
    if kept and past_shortages(tables, needs, gene.clean_at, gene.clean_at + length) == gene.clean_at:
        return gene.clean_at
    return first_fit(tables, needs, since, length)


@inlined
def within_campaign(tables: Tables, option: Option, before: int, index: int, start: int, end: int) -> bool:
    """Note when the node's campaign began, and tell whether the task ends within the campaign's longest run."""
    booking, state = tables.bookings[index], tables.bookings[before]
    is_fresh = booking.wash or booking.early_wash < NEVER or not state.batches
    booking.since = start if is_fresh else state.since
    return booking.stays or end - booking.since <= max(tables.units[option.unit].max_run, option.time)


@inner
def wash_at_last(tables: Tables) -> int:
    """Find a time for the wash after each unit's last task, and count all the washes that miss a dirty hold."""
    late, claims = 0, tables.cursor[0].claims
    for step in range(tables.running_totals[len(tables.order)].placed):
        index = tables.trail[step]
        late += tables.units[tables.nodes[index].unit].booked and tables.bookings[index].late
    for unit in tables.units:
        last, unit.last_wash = tables.nodes[unit.head + 1].before, NEVER
        if unit.dirty_hold < NEVER // 2 and tables.bookings[last].batches:
            vacated = max(tables.nodes[last].leave, 0)
            unit.last_wash = first_fit(tables, unit.wash_needs, vacated, unit.clean)
            late += unit.last_wash > min(vacated, tables.bookings[last].idle) + unit.dirty_hold
            if unit.last_wash < NEVER:
                claim_all(tables, unit.wash_needs, unit.last_wash, unit.last_wash + unit.clean)
    take_back(tables, signed(claims))
    return late
