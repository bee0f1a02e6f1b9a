"""Where resources or tanks are shared: has batches wait as little as they can, in ways that delay nothing else."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

from rebatch.domain.model import FOREVER, Seconds, Task, TaskKey, round_down, round_up
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.closures import Closures

_TRIES = 4
"""Each asks for half as much of a later start as the one before."""


def with_least_waits(
    bookings: Bookings, closures: Closures, routes: Mapping[str, Sequence[Task]], fixed: Collection[TaskKey]
) -> dict[str, Sequence[Task]]:
    """The ``routes`` are as they are booked. No batch finishes later, and no ``fixed`` task moves.

    A task starts later rather than wait against a limit, and a batch leaves its unit as soon as a tank is free for it.
    """
    result = dict(routes)
    for batch in sorted(routes, key=lambda it: -routes[it][-1].start):
        for index in reversed(range(len(routes[batch]) - 1)):
            result[batch] = _started_later(bookings, closures, result[batch], index, fixed)
    for batch in sorted(routes, key=lambda it: result[it][0].end):
        result[batch] = _into_tanks(bookings, result[batch])
    return result


def _started_later(
    bookings: Bookings, closures: Closures, route: Sequence[Task], index: int, fixed: Collection[TaskKey]
) -> Sequence[Task]:
    """The task at the index moves, together with those before it that have no storage between."""
    plant, first = bookings.plant, index
    steps = plant.routes[route[0].product][-len(route) :]
    while first and steps[first - 1].linked:
        first -= 1
    moving = route[first : index + 1]
    if steps[index].patient or any(task.start < bookings.now or task.key in fixed for task in moving):
        return route
    wait = route[index + 1].start - route[index].end
    shift = min(wait, *(_room(bookings, closures, it, it.end if it is moving[-1] else it.leave) for it in moving))
    for _ in range(_TRIES):
        if (shift := round_down(shift, bookings.tick)) <= 0:
            break
        *earlier, last = (task.starting_at(task.start + shift) for task in moving)
        later = [*route[:first], *earlier, replace(last, leave=max(last.end, moving[-1].leave)), *route[index + 1 :]]
        if not bookings.try_to_put(later):
            return later
        shift //= 2
    return route


def _room(bookings: Bookings, closures: Closures, task: Task, leave: Seconds) -> Seconds:
    """How much later the task could leave its unit. One that stops between shifts stays as it is."""
    queue = bookings.queues[task.unit]
    following = queue[bisect_left(queue, task.start, key=attrgetter("start")) + 1 :][:1]
    latest = min(
        (it.start - bookings.plant.changeover(it.unit, task.product, it.product) for it in following), default=FOREVER
    )
    closure = closures.first(task.unit, task.start, latest)
    return min(latest, closure[0] if closure else FOREVER) - leave


def _into_tanks(bookings: Bookings, route: Sequence[Task]) -> Sequence[Task]:
    for index in range(len(route) - 1):
        task = route[index]
        ready = max(round_up(task.end, bookings.tick), bookings.now)
        if ready < task.leave and bookings.plant.stage_of[task.unit].tanks:
            leave = bookings.loads.into_tank(task.stage, ready, task.leave)
            sooner = [*route[:index], replace(task, leave=leave), *route[index + 1 :]]
            if leave < task.leave and not bookings.try_to_put(sooner):
                route = sooner
    return route
