"""A makespan and a tardiness that no schedule of the same batches can beat.

No batch is quicker than its fastest units, and no stage is quicker than its work shared evenly among the units that it
uses. Shifts, outages, resources and the freeze are left out, so a bound is weak where those are what binds.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from rebatch.domain.model import Plant, Seconds, Step, StepId, is_filling
from rebatch.domain.repair.situation import Situation

_MOST_PRODUCTS = 200
"""With more, finding the shortest changeover to each takes too long."""


class _Visit(NamedTuple):
    """The least that one batch needs in one stage, and before and after it."""

    head: Seconds
    time: Seconds
    tail: Seconds
    product: str
    order: str


def least_makespan(situation: Situation, batches: Collection[str]) -> Seconds:
    """``batches`` are the open ones that get a place."""
    plant, origin, finishes = situation.plant, situation.previous.origin, [*situation.settled.values()]
    for stage, visits in _visits(situation, batches).items():
        units = plant.stages[plant.stage_index[stage]].units
        heads, tails = sorted(it.head for it in visits), sorted(it.tail for it in visits)
        work, changeovers = sum(it.time for it in visits), _least_changeovers(plant, units, visits)
        # The first product on each unit may need no changeover.
        shared = (
            -(-(sum(heads[:count]) + work + sum(changeovers[:-count]) + sum(tails[:count])) // count)
            for count in range(1, min(_most_at_once(plant, stage, visits), len(visits)) + 1)
        )
        finishes += 0 if stage in plant.unlimited else min(shared), max(it.head + it.time + it.tail for it in visits)
    return max([origin, *finishes]) - origin


def least_tardiness(situation: Situation, batches: Collection[str]) -> Fraction:
    """Each order is as late as it would be alone, or else as the busiest stage makes the orders together."""
    orders = {it.id: it for it in situation.orders.wanted if it.due is not None and not it.cancelled and it.priority}
    alone = {
        it.id: max((situation.settled.get(batch, 0) for batch in it.batch_ids), default=0) for it in orders.values()
    }
    dues, together = {it.id: it.due or 0 for it in orders.values()}, Fraction(0)
    for stage, visits in _visits(situation, batches).items():
        units, work = _most_at_once(situation.plant, stage, visits), defaultdict[str, int](int)
        for it in (dated := [it for it in visits if it.order in orders]):
            work[it.order] += it.time
            alone[it.order] = max(alone[it.order], it.head + it.time + it.tail)
        if dated:
            rest = min(it.head for it in dated) + min(it.tail for it in dated)
            finishes = (rest + total // units for total in accumulate(sorted(work.values())))
            late = _lateness(finishes, sorted(dues[order] for order in work))
            together = max(together, late * min(orders[order].priority for order in work))
    return max(together, sum((it.priority * max(alone[it.id] - dues[it.id], 0) for it in orders.values()), Fraction(0)))


def _lateness(finishes: Iterable[Seconds], dues: Sequence[Seconds]) -> Seconds:
    """Both are in order. No other way of pairing them gives less."""
    return sum(max(finish - due, 0) for finish, due in zip(finishes, dues, strict=True))


def _most_at_once(plant: Plant, stage: str, visits: Sequence[_Visit]) -> int:
    return len(visits if stage in plant.unlimited else plant.stages[plant.stage_index[stage]].units)


def _visits(situation: Situation, batches: Collection[str]) -> Mapping[str, Sequence[_Visit]]:
    """By stage. A batch that has begun may yet be aborted and made again, should that be quicker."""
    network, now, visits = situation.network, situation.now, defaultdict(list)
    paths: dict[int, list[tuple[Step, Seconds, Seconds, Seconds]]] = {}
    for batch in (batch for batch in situation.open_batches if batch.id in batches):
        order, steps = batch.order, network.steps(batch.order.product, batch.id)
        if id(steps) not in paths:
            paths[id(steps)] = [*_longest_paths(steps)]
        since, started = max(now, order.release or 0), {task.step: task for task in batch.started}
        ready: dict[StepId, Seconds] = {}
        for step, from_scratch, time, tail in paths[id(steps)]:
            if step.id in started:
                ready[step.id] = min(max(started[step.id].end, now), now + from_scratch + time)
                continue
            head = since + from_scratch
            if started:
                inlets = (link for link in step.inlets if link.before in ready)
                head = max([now, *(ready[it.before] + it.min_hold * (it.before not in started) for it in inlets)])
                ready[step.id] = head + time
            visits[step.stage].append(_Visit(head, time, tail, order.product, order.id))
    return visits


def _longest_paths(route: Sequence[Step]) -> Iterator[tuple[Step, Seconds, Seconds, Seconds]]:
    """Give each step with the least time before it, in it and after it."""
    steps = [step for step in route if not is_filling(step.id)]
    times, heads, tails = (
        {step.id: min(step.times.values()) for step in steps},
        dict[StepId, int](),
        dict[StepId, int](),
    )
    for step in steps:
        heads[step.id] = max(
            [0, *(heads[it.before] + times[it.before] + it.min_hold for it in step.inlets if it.before in times)]
        )
    for step in reversed(steps):
        tails[step.id] = max(
            [0, *(tails[it.after] + times[it.after] + it.min_hold for it in step.links if it.after in times)]
        )
    return ((step, heads[step.id], times[step.id], tails[step.id]) for step in steps)


def _least_changeovers(plant: Plant, units: Sequence[str], visits: Sequence[_Visit]) -> list[Seconds]:
    """In order: for each product, the shortest changeover to it from any other. An aborted batch may be that other."""
    products = {it.product for it in visits}
    tables = {id(plant.changeovers[unit]): plant.changeovers[unit] for unit in units}.values()
    if len(plant.products) > _MOST_PRODUCTS or not all(table.longest for table in tables):
        return []
    others = ((to, [it for it in plant.products if it != to]) for to in products)
    return sorted(min((table.time(it, to) for table in tables for it in before), default=0) for to, before in others)
