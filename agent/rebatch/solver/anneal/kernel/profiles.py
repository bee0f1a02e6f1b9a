"""What is free of each resource over time. Claims are made on a stack, so that they can be taken back in turn."""

from rebatch.solver.anneal.kernel.jit import inlined
from rebatch.solver.anneal.kernel.records import NEVER, signed
from rebatch.solver.anneal.kernel.tables import Tables

_TIME, _FREE = range(2)
"""The columns of ``steps``."""


@inlined
def _step_at(tables: Tables, resource: int, instant: int) -> int:
    profile = tables.profiles[resource]
    first, end = profile.first_step, profile.end_step
    while end - first > 1:
        middle = (first + end) // 2
        if tables.steps[middle, _TIME] <= instant:
            first = middle
        else:
            end = middle
    return first


@inlined
def _split(tables: Tables, resource: int, step: int, instant: int) -> int:
    """Gives the step that begins at the instant, which lies in the given one."""
    steps, profile = tables.steps, tables.profiles[resource]
    if steps[step, _TIME] == instant:
        return step
    for later in range(profile.end_step, step, -1):
        steps[later, _TIME], steps[later, _FREE] = steps[later - 1, _TIME], steps[later - 1, _FREE]
    steps[step + 1, _TIME] = instant
    profile.end_step += 1
    return step + 1


@inlined
def _join(tables: Tables, resource: int, step: int) -> None:
    """With the step before, if that has as much free."""
    steps, profile = tables.steps, tables.profiles[resource]
    if steps[step, _FREE] == steps[step - 1, _FREE]:
        profile.end_step -= 1
        for later in range(step, profile.end_step):
            steps[later, _TIME], steps[later, _FREE] = steps[later + 1, _TIME], steps[later + 1, _FREE]


@inlined
def _add(tables: Tables, resource: int, start: int, end: int, amount: int) -> None:
    """Each profile begins before any instant, and ends with a step after every one."""
    first = last = _split(tables, resource, _step_at(tables, resource, start), start)
    while tables.steps[last + 1, _TIME] <= end:
        last += 1
    last = _split(tables, resource, last, end)
    for step in range(first, last):
        tables.steps[step, _FREE] += amount
    _join(tables, resource, last)
    _join(tables, resource, first)


@inlined
def claim(tables: Tables, resource: int, amount: int, start: int, end: int) -> None:
    cursor = tables.cursor[0]
    if start < end and amount:
        row = tables.claims[cursor.claims]
        row.resource, row.amount, row.start, row.end = resource, amount, start, end
        cursor.claims += 1
        _add(tables, resource, start, end, -amount)


@inlined
def claim_all(tables: Tables, needs: int, start: int, end: int) -> None:
    if needs:
        for resource in range(len(tables.needs[needs])):
            claim(tables, resource, tables.needs[needs, resource], start, end)


@inlined
def take_back(tables: Tables, keeping: int) -> None:
    cursor = tables.cursor[0]
    while cursor.claims > keeping:
        cursor.claims -= 1
        row = tables.claims[cursor.claims]
        _add(tables, row.resource, row.start, row.end, row.amount)


@inlined
def past_shortage(tables: Tables, resource: int, amount: int, start: int, end: int) -> int:
    """The end of the last shortage between two instants, or the first of them if there is none."""
    steps, step = tables.steps, _step_at(tables, resource, end - 1)
    while steps[step, _FREE] >= amount:
        if steps[step, _TIME] <= start:
            return start
        step -= 1
    return min(signed(steps[step + 1, _TIME]), NEVER)


@inlined
def past_shortages(tables: Tables, needs: int, start: int, end: int) -> int:
    free = start
    if needs:
        for resource in range(len(tables.needs[needs])):
            amount = tables.needs[needs, resource]
            if amount:
                free = max(free, past_shortage(tables, resource, amount, start, end))
    return free


@inlined
def first_fit(tables: Tables, needs: int, start: int, length: int) -> int:
    """The first start from which the needs can be met for so long, or ``NEVER``."""
    while start < NEVER:
        free = past_shortages(tables, needs, start, start + length)
        if free == start:
            break
        start = free
    return start


@inlined
def into_tank(tables: Tables, tanks: int, end: int, following: int) -> int:
    """When a batch that is done at ``end`` can leave its unit, if its next task starts at ``following``."""
    return min(past_shortage(tables, tanks, signed(1), end, following), following) if end < following else end
