"""When an operation or its cleaning can be done, given closures, breaks, resources and the unit's campaign."""

from rebatch.solver.anneal.kernel.jit import inlined
from rebatch.solver.anneal.kernel.profiles import claim_all, first_fit, past_shortages
from rebatch.solver.anneal.kernel.queues import changeover, when_open
from rebatch.solver.anneal.kernel.records import NEVER, signed
from rebatch.solver.anneal.kernel.tables import Option, Tables, Unit


@inlined
def book_cleaning(tables: Tables, unit_index: int, before: int, index: int, wash: bool, wanted_by: int) -> int:
    """Claim the cleaning between two nodes of a unit whose cleanings are booked. Gives its end, or ``NEVER``."""
    unit, last, node = tables.units[unit_index], tables.nodes[before], tables.nodes[index]
    state, booking, gene = tables.bookings[before], tables.bookings[index], tables.genes[index]
    length = changeover(tables, unit_index, last, node)
    if length >= NEVER:
        return NEVER
    length = length if length > state.cleaned else 0
    needs = tables.cleaning_needs[unit.cleaning_needs + last.row + node.kind]
    booking.wash = length >= unit.clean
    if not booking.wash and state.batches and (wash or state.batches >= unit.max_batches):
        booking.wash, length, needs = True, unit.clean, needs + 1 if needs else unit.wash_needs
    booking.batches = 1 if booking.wash else state.batches + 1
    start = max(last.leave, 0)
    if length:
        # A cleaning that was loaded with its schedule keeps its time, unless that would hold its task up.
        kept = gene.not_before != 0 and start <= gene.clean_at <= wanted_by - length
        if kept and past_shortages(tables, needs, gene.clean_at, gene.clean_at + length) == gene.clean_at:
            start = gene.clean_at
        else:
            start = first_fit(tables, needs, start, length)
        if start >= NEVER:
            return NEVER
        claim_all(tables, needs, start, start + length)
    booking.cleaning_start, booking.cleaning = start, length
    return start + length


@inlined
def within_campaign(tables: Tables, unit: Unit, before: int, index: int, time: int) -> bool:
    """Note when the node's campaign began. False if the node would take it past its longest run."""
    node, booking = tables.nodes[index], tables.bookings[index]
    booking.since = node.start if booking.batches == 1 else tables.bookings[before].since
    return node.start + node.time - booking.since <= max(unit.max_run, time)


@inlined
def fit(tables: Tables, option: Option, start: int, least_end: int, out: int) -> tuple[int, int, int]:
    """The first start at which a task has its resources, ends no sooner than asked, and may stay until ``out``.

    Gives that or ``NEVER``, its end, and when the unit next closes.
    """
    unit = tables.units[option.unit]
    if unit.first_break < unit.end_break:
        return _fit_between_breaks(tables, option, start, least_end, out)
    start, closes = max(start, least_end - option.time), NEVER
    while start < NEVER:
        if unit.first_closed < unit.end_closed:
            start, closes = when_open(tables.closed, unit, start, option.time, out)
        free = past_shortages(tables, option.needs, start, start + option.time) if start < NEVER else start
        if free == start:
            break
        start = free
    return start, start + option.time, closes


@inlined
def claim_task(tables: Tables, option: Option, start: int, end: int) -> None:
    """An interruptible task holds nothing during its breaks."""
    unit = tables.units[option.unit]
    if option.needs and end - start > option.time:
        for pause in range(_next_break(tables, unit, start), signed(unit.end_break)):
            if tables.closed[pause, 0] >= end:
                break
            claim_all(tables, option.needs, start, tables.closed[pause, 0])
            start = tables.closed[pause, 1]
    claim_all(tables, option.needs, start, end)


@inlined
def work_through_breaks(tables: Tables, option: Option, start: int) -> tuple[int, int, int]:
    """For a start in a shift: the task's end, the break after that, and the first start that is past any shortage."""
    unit, rest, free, since = tables.units[option.unit], option.time, start, start
    pause = _next_break(tables, unit, start)
    while True:
        until = since + rest if pause >= unit.end_break else min(since + rest, tables.closed[pause, 0])
        past = past_shortages(tables, option.needs, since, until)
        free, rest = past if past > since else free, rest - until + since
        if not rest:
            return until, pause, free
        since = tables.closed[pause, 1]
        if since >= NEVER:
            return NEVER, pause, NEVER
        pause += 1


@inlined
def _next_break(tables: Tables, unit: Unit, instant: int) -> int:
    """The first that is not over. An interruptible unit's last break never ends."""
    first, end = signed(unit.first_break), signed(unit.end_break)
    while first < end:
        middle = (first + end) // 2
        if tables.closed[middle, 1] <= instant:
            first = middle + 1
        else:
            end = middle
    return first


@inlined
def _fit_between_breaks(tables: Tables, option: Option, start: int, least_end: int, out: int) -> tuple[int, int, int]:
    unit, breaks = tables.units[option.unit], tables.closed
    while start < NEVER:
        first = _next_break(tables, unit, start)
        if breaks[first, 0] <= start:
            start = breaks[first, 1]
            continue
        end, last, free = work_through_breaks(tables, option, start)
        if free > start:
            start = free
            continue
        opens, closes = when_open(tables.closed, unit, start, end - start, out)
        if opens > start:
            start = max(_outage_end(tables, unit, start), start + 1)
        elif end - start > max(unit.max_run, option.time):
            start = breaks[first, 1]
        elif end < least_end or out > breaks[last, 0]:
            # As the start is put off the end follows it, until one of them comes to a break.
            wanted = least_end - end if out <= breaks[last, 0] else NEVER
            start += min(wanted, breaks[first, 0] - start, breaks[last, 0] - end + 1)
        else:
            return start, end, min(closes, breaks[last, 0])
    return NEVER, NEVER, NEVER


@inlined
def _outage_end(tables: Tables, unit: Unit, instant: int) -> int:
    """Of the first that is not over."""
    for outage in range(unit.first_closed, unit.end_closed):
        if tables.closed[outage, 1] > instant:
            return signed(tables.closed[outage, 1])
    return NEVER
