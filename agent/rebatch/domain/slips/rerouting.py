"""Spares a batch an overstay by giving the task that it waits for another unit, or an earlier turn."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from rebatch.domain.execution.estimates import doubtful_time, units_down_until_confirmed
from rebatch.domain.execution.history import wait_limit
from rebatch.domain.model import FOREVER, LastUse, Outage, Seconds, Task, TaskKey
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import RetimingInput, Timing
from rebatch.domain.slips.deadlock import without_deadlock

Measure = Callable[[Timing], Seconds]

_MOST_RETIMED_TASKS = 20_000
"""Over all of a window's trials, which is about a fifth of a second's work. Every plant gets ``_FEWEST_TRIALS``."""
_FEWEST_TRIALS = 3
_NEGLIGIBLE: Seconds = 120
"""No overstay as short as this is worth a change of sequence."""


@dataclass(frozen=True)
class Rerouted:
    """An order of work, perhaps with some tasks in new places, and its times."""

    work: RetimingInput
    timing: Timing
    reasons: Mapping[TaskKey, Cause]
    """Why each of these tasks has a new place."""


class _Trials:
    """Counts the work that a window spends on other places."""

    def __init__(self) -> None:
        self._count = self._effort = 0

    def within_limit(self, alternatives: Iterator[Rerouted]) -> Iterator[Rerouted]:
        while (self._count < _FEWEST_TRIALS or self._effort < _MOST_RETIMED_TASKS) and (it := next(alternatives, None)):
            self._count, self._effort = self._count + 1, self._effort + it.timing.effort
            yield it


def reroute(
    work: RetimingInput, performance: Measure, outages: Sequence[Outage], doubtful: Collection[str]
) -> Rerouted:
    """Retime the work, and then deal with its overstays, the longest first.

    A change must end one overstay, and cut more from all of them together than it adds to the measure of performance.
    No task is given to a ``doubtful`` unit.
    """
    best = Rerouted(work, retime(work), {})
    trials = _Trials()
    negligible = max(work.network.rescheduling.tolerance, _NEGLIGIBLE)
    least = negligible + doubtful_time(work.network, outages, work.now)

    def cost(it: Rerouted) -> Seconds:
        return sum(_overstays(it).values()) + performance(it.timing)

    for key, _ in sorted(_overstays(best).items(), key=lambda item: -item[1]):
        if (excess := _overstays(best).get(key, 0)) <= negligible or key in work.fixed:
            continue
        tried = trials.within_limit(
            _alternatives(best, key, excess, units_down_until_confirmed(outages).union(doubtful))
        )
        sound = (it for it in tried if it.timing.untimeable <= best.timing.untimeable and _keeps_pins(it, best))
        sparing = (it for it in sound if _overstays(it).get(key, 0) <= negligible)
        if (choice := min(sparing, key=cost, default=None)) and cost(choice) < cost(best) - least:
            best = choice
    return best


def _overstays(it: Rerouted) -> dict[TaskKey, Seconds]:
    """By the task that each batch is waiting to start."""
    network, excesses = it.work.network, dict[TaskKey, Seconds]()
    for batch, begun in it.work.begun.items():
        route = it.timing.routes[batch]
        for link, task, following in network.links([*begun, *route]):
            if following in route and link.constrains_next_start and (task in begun or task.overstay):
                excesses[following.key] = max(
                    following.start - wait_limit(network, link, task), excesses.get(following.key, 0)
                )
    return {key: excess for key, excess in excesses.items() if excess > 0}


def _keeps_pins(it: Rerouted, than: Rerouted) -> bool:
    starts = [
        {task.key: task.start for batch, _ in it.work.fixed for task in one.timing.routes.get(batch, ())}
        for one in (it, than)
    ]
    return all(starts[0].get(key) == starts[1].get(key) for key in it.work.fixed)


def _alternatives(current: Rerouted, key: TaskKey, excess: Seconds, shunned: frozenset[str]) -> Iterator[Rerouted]:
    """With the task on each unit that could take it, just before and just after the work that is due there by then."""
    work, network, batch = current.work, current.work.network, key[0]
    route = [*work.begun[batch], *current.timing.routes[batch]]
    task = next(task for task in route if task.key == key)
    leaders, followers = network.links_into(task, route), network.links_from(task, route)
    before = min(leaders, key=lambda pair: wait_limit(network, *pair))[1]
    starts = {it.key: it.start for tasks in current.timing.routes.values() for it in tasks}
    for unit in network.step_of(task).times:
        joins = (
            *(network.joins(link, it.unit, unit) for link, it in leaders),
            *(network.joins(link, unit, it.unit) for link, it in followers),
        )
        if unit in shunned or unit in network.unlimited or not all(joins):
            continue
        others = [it for it in work.queues[unit] if it.key != key]
        turn = bisect_left(others, max(task.start - excess, work.now), key=lambda it: starts[it.key])
        for position in range(max(turn - 1, 0), turn + 1):
            if moved := _moved(work, task, unit, position):
                reason = Cause(CauseKind.SPARES_OVERSTAY, before.unit, batch)
                yield Rerouted(moved, retime(moved), {**current.reasons, key: reason})


def _moved(work: RetimingInput, task: Task, unit: str, position: int) -> RetimingInput | None:
    """None if that is where the task is, or the order would have a forbidden pair or a deadlock."""
    old = [*work.queues[task.unit]]
    turn = [it.key for it in old].index(task.key)
    if (task.unit, turn) == (unit, position):
        return None
    planned = old.pop(turn)
    freed = {it.key: FOREVER for it in (planned, *old[turn : turn + 1])}
    queues = {name: [*queue] for name, queue in work.queues.items()} | {task.unit: old}
    queues[unit].insert(position, replace(planned, unit=unit))
    moved = replace(work, queues=queues, allowed_advance={**work.allowed_advance, **freed})
    if forbidden_followers(moved).keys() - forbidden_followers(work).keys():
        return None
    free = without_deadlock(moved)
    return moved if free.queues == queues and free.deadlocked == work.deadlocked else None


def forbidden_followers(work: RetimingInput) -> dict[str, Cause]:
    """Give the batches that have a task just after a product that it may not follow."""
    batches = {}
    for unit, queue in work.queues.items():
        if (changeovers := work.network.changeovers[unit]).has_forbidden:
            use = work.last_use.get(unit)
            befores: list[LastUse | Task | None] = [use, *queue]
            for task, before in zip(queue, befores, strict=False):
                if before and before.batch != task.batch and changeovers.forbids(before.product, task.product):
                    batches[task.batch] = Cause(CauseKind.FORBIDDEN_PAIR, unit, product=before.product)
    return batches
