"""What is free of each resource over time. Claims are made on a stack, so that they can be taken back in turn."""

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.records import NEVER, Grid, signed
from rebatch.solver.anneal.kernel.tables import Operation, Profile, Tables

_TIME, _FREE = range(2)
"""The columns of ``steps``."""


@inlined
def _step_at(steps: Grid, profile: Profile, instant: int) -> int:
    first, end = profile.first_step, profile.end_step
    while end - first > 1:
        middle = (first + end) // 2
        if steps[middle, _TIME] <= instant:
            first = middle
        else:
            end = middle
    return first


@inlined
def _split(steps: Grid, profile: Profile, step: int, instant: int) -> int:
    """Give the step that begins at the instant, which lies in the given one."""
    if steps[step, _TIME] == instant:
        return step
    for later in range(profile.end_step, step, -1):
        steps[later, _TIME], steps[later, _FREE] = steps[later - 1, _TIME], steps[later - 1, _FREE]
    steps[step + 1, _TIME] = instant
    profile.end_step += 1
    return step + 1


@inlined
def _join(steps: Grid, profile: Profile, step: int) -> None:
    """With the step before, if that has as much free."""
    if steps[step, _FREE] == steps[step - 1, _FREE]:
        profile.end_step -= 1
        for later in range(step, profile.end_step):
            steps[later, _TIME], steps[later, _FREE] = steps[later + 1, _TIME], steps[later + 1, _FREE]


@inner
def _add(steps: Grid, profile: Profile, start: int, end: int, amount: int) -> None:
    """Each profile begins before any instant, and ends with a step after every one."""
    first = last = _split(steps, profile, _step_at(steps, profile, start), start)
    while steps[last + 1, _TIME] <= end:
        last += 1
    last = _split(steps, profile, last, end)
    for step in range(first, last):
        steps[step, _FREE] += amount
    _join(steps, profile, last)
    _join(steps, profile, first)


@inlined
def claim(tables: Tables, resource: int, amount: int, start: int, end: int) -> None:
    cursor = tables.cursor[0]
    if start < end and amount:
        row = tables.claims[cursor.claims]
        row.resource, row.amount, row.start, row.end = resource, amount, start, end
        cursor.claims += 1
        _add(tables.steps, tables.profiles[resource], start, end, -amount)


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
        _add(tables.steps, tables.profiles[row.resource], row.start, row.end, row.amount)


@inner
def _past_shortage(steps: Grid, profile: Profile, amount: int, start: int, end: int) -> int:
    """The end of the last shortage between two instants, or the first of them if there is none."""
    step = _step_at(steps, profile, end - 1)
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
                free = max(free, _past_shortage(tables.steps, tables.profiles[resource], amount, start, end))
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
def stocked_at(tables: Tables, op: Operation, since: int) -> int:
    """Say how soon an operation can take its materials without leaving any later use short, or give ``NEVER``."""
    for index in range(op.first_flow, op.end_flow):
        flow = tables.flows[index]
        if flow.amount > 0 and since < NEVER:
            since = _past_shortage(tables.steps, tables.profiles[flow.profile], flow.amount, since, signed(NEVER))
    return since


@inlined
def claim_materials(tables: Tables, op: Operation, start: int, end: int) -> None:
    for index in range(op.first_flow, op.end_flow):
        flow = tables.flows[index]
        claim(tables, flow.profile, flow.amount, start if flow.amount > 0 else end + flow.hold, signed(NEVER))


@inlined
def into_tank(tables: Tables, tanks: int, end: int, following: int) -> int:
    """When a batch that is done at ``end`` can leave its unit, if its next task starts at ``following``."""
    if following <= end:
        return end
    return min(_past_shortage(tables.steps, tables.profiles[tanks], signed(1), end, following), following)
