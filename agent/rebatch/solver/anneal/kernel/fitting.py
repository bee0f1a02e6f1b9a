"""Finds when an operation can be done on a unit, given its queue, closures, breaks, resources and cleanings."""

import numpy as np

from rebatch.solver.anneal.kernel import links
from rebatch.solver.anneal.kernel.cleaning import book_cleaning, book_fixed_cleaning, within_campaign
from rebatch.solver.anneal.kernel.jit import inlined
from rebatch.solver.anneal.kernel.profiles import claim_all, past_shortages, take_back
from rebatch.solver.anneal.kernel.queues import changeover, next_break, when_open
from rebatch.solver.anneal.kernel.records import NEVER, signed
from rebatch.solver.anneal.kernel.tables import Node, Option, Tables, Unit

_MOST_RETRIES = 50
"""A task and the wash that must come shortly before it may never find a time together."""


@inlined
def find_opening(
    tables: Tables, index: int, option: Option, since: int, until: int, passes: int, booked: np.bool_
) -> tuple[int, int, int, int, int]:
    """Find the first place on a unit from ``since`` on where the batch can wait ``until``, and claim its cleanings.

    The operation may go ahead of so many others as ``passes`` says, and of any that are fixed. This gives its start,
    or ``NEVER``; its end; its latest leave; when the unit next has an outage; and the node before it.
    """
    unit, nodes, node, op = tables.units[option.unit], tables.nodes, tables.nodes[index], tables.ops[index]
    least_end = links.least_end(tables, op, option.wait) if booked else until - option.wait
    out = links.least_leave(tables, op, since) if booked else max(since, until * op.blocking)
    books_cleaning, must_wash, wanted, retries = booked and unit.booked, False, since, 0
    before = unit.last_booked if books_cleaning else nodes[unit.head + 1].before
    while (
        not books_cleaning
        and nodes[before].start >= max(since + option.time, least_end)
        and passes >= nodes[before].movable
    ):
        passes -= nodes[before].movable
        before = nodes[before].before
    while before != unit.head + 1:
        after, claims = nodes[before].after, tables.cursor[0].claims
        if books_cleaning:
            ready = book_cleaning(tables, option.unit, before, index, must_wash or tables.genes[index].wash, wanted)
        else:
            ready = nodes[before].leave + changeover(tables, option.unit, nodes[before], node)
        start, end, closes = _fit(tables, option, max(wanted, ready), least_end, out, op.tail if booked else 0, booked)
        handover = min(needed_at(tables, option.unit, node, after, booked), closes)
        fits = start < NEVER and max(end + op.tail if booked else end, out) <= handover
        if not books_cleaning:
            if fits:
                return start, end, handover, closes, before
        elif fits and start > tables.bookings[index].good_until and retries < _MOST_RETRIES:
            take_back(tables, claims)
            wanted, retries = start, retries + 1
            continue
        elif (
            fits
            and start <= tables.bookings[index].good_until
            and within_campaign(tables, option, before, index, start, end)
        ):
            return start, end, handover, closes, before
        else:
            take_back(tables, claims)
            must_wash = fits and not must_wash
            if must_wash:
                continue
            if after != unit.head + 1 and not book_fixed_cleaning(tables, after):
                break
        before = after
    return NEVER, 0, 0, 0, before


@inlined
def needed_at(tables: Tables, unit: int, node: Node, after: int, booked: np.bool_) -> int:
    """Give the instant by which a node must leave its unit for the one after it."""
    following = tables.nodes[after]
    if booked and tables.units[unit].booked and following.start <= tables.nodes[tables.units[unit].last_booked].start:
        booking = tables.bookings[after]
        return min(booking.early_wash, booking.cleaning_start if booking.cleaning else following.start)
    return following.start - changeover(tables, unit, node, following)


@inlined
def _fit(
    tables: Tables, option: Option, start: int, least_end: int, out: int, tail: int, booked: np.bool_
) -> tuple[int, int, int]:
    """The first start at which a task has its resources, ends no sooner than asked, and may stay until ``out``.

    Gives that or ``NEVER``, its end, and when the unit next has an outage.
    """
    unit = tables.units[option.unit]
    if booked and unit.interruptible and option.time:
        return _fit_between_breaks(tables, option, start, least_end, out, tail)
    start, closes = max(start, least_end - option.time), NEVER
    while start < NEVER:
        if unit.first_break < unit.end_break and (option.time or not booked):
            start = when_open(tables.closed, unit.first_break, unit.end_break, start, option.time, signed(0))[0]
        free = start
        if unit.first_closed < unit.end_closed:
            free, closes = when_open(
                tables.closed, unit.first_closed, unit.end_closed, start, max(option.time + tail, 1), out
            )
        if booked and free == start < NEVER:
            free = past_shortages(tables, option.needs, start, start + option.time)
        if free == start:
            break
        start = free
    return start, start + option.time, closes


@inlined
def claim_task(tables: Tables, option: Option, start: int, end: int) -> None:
    """An interruptible task holds nothing during its breaks."""
    unit = tables.units[option.unit]
    if option.needs and end - start > option.time:
        for pause in range(next_break(tables, unit, start), signed(unit.end_break)):
            if tables.closed[pause, 0] >= end:
                break
            claim_all(tables, option.needs, start, tables.closed[pause, 0])
            start = tables.closed[pause, 1]
    claim_all(tables, option.needs, start, end)


@inlined
def work_through_breaks(tables: Tables, option: Option, start: int) -> tuple[int, int, int]:
    """For a start in a shift: the task's end, the break after that, and the first start that is past any shortage."""
    unit, rest, free, since = tables.units[option.unit], option.time, start, start
    pause = next_break(tables, unit, start)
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
def _fit_between_breaks(
    tables: Tables, option: Option, start: int, least_end: int, out: int, tail: int
) -> tuple[int, int, int]:
    unit, breaks = tables.units[option.unit], tables.closed
    while start < NEVER:
        first = next_break(tables, unit, start)
        if breaks[first, 0] <= start:
            start = breaks[first, 1]
            continue
        end, last, free = work_through_breaks(tables, option, start)
        if free > start:
            start = free
            continue
        opens, closes = when_open(tables.closed, unit.first_closed, unit.end_closed, start, end - start + tail, out)
        if opens > start:
            start = max(_outage_end(tables, unit, start), start + 1)
        elif end - start > max(unit.max_run, option.time):
            start = breaks[first, 1]
        elif end < least_end:
            # As the start is put off the end follows it, until one of them comes to a break.
            start += min(least_end - end, breaks[first, 0] - start, breaks[last, 0] - end + 1)
        else:
            return start, end, closes
    return NEVER, NEVER, NEVER


@inlined
def _outage_end(tables: Tables, unit: Unit, instant: int) -> int:
    """Of the first that is not over."""
    for outage in range(unit.first_closed, unit.end_closed):
        if tables.closed[outage, 1] > instant:
            return signed(tables.closed[outage, 1])
    return NEVER
