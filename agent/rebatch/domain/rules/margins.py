"""Has batches wait as little as they can, in ways that delay nothing else."""

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

from rebatch.domain.model import (
    FOREVER,
    WEEK,
    Link,
    Network,
    Seconds,
    Task,
    TaskKey,
    finish_of,
    is_filling,
    round_down,
    round_up,
    start_of,
)
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.closures import Closures

_TRIES = 4
"""Each asks for half as much of a later start as the one before."""


def waits_needlessly(network: Network, routes: Collection[Sequence[Task]]) -> bool:
    """Say whether any batch waits against a limit, or waits in its unit at a stage that has tanks."""
    span, links = _span_of(routes), (link for steps in network.routes.values() for it in steps for link in it.links)
    if not any(link.tanks or min(link.max_waits.values()) <= span for link in links):
        return False
    for route in routes:
        for link, task, following in network.links(route):
            if task.end < following.start and (
                link.max_wait(task.unit) <= span or (link.tanks and task.end < task.leave)
            ):
                return True
    return False


def _span_of(routes: Collection[Sequence[Task]]) -> Seconds:
    """Give the longest wait limit that needs a margin. A batch could wait through the whole plan under a longer one."""
    length = max(map(finish_of, routes), default=0) - min(map(start_of, routes), default=0)
    return max(length, WEEK)


def with_least_waits(
    bookings: Bookings, closures: Closures, routes: Mapping[str, Sequence[Task]], fixed: Collection[TaskKey]
) -> dict[str, Sequence[Task]]:
    """The ``routes`` are as they are booked. No batch finishes later, and no ``fixed`` task moves.

    A task starts later rather than wait against a limit, and a batch leaves its unit as soon as a tank is free for it.
    """
    result, span = dict(routes), _span_of(routes.values())
    for batch in sorted(routes, key=lambda name: -routes[name][-1].start):
        for index in reversed(range(len(routes[batch]) - 1)):
            result[batch] = _started_later(bookings, closures, result[batch], result[batch][index], fixed, span)
    for batch in sorted(routes, key=lambda name: result[name][0].end):
        result[batch] = _into_tanks(bookings, sorted(result[batch], key=attrgetter("start")))
    return result


def _started_later(
    bookings: Bookings, closures: Closures, route: Sequence[Task], last: Task, fixed: Collection[TaskKey], span: Seconds
) -> Sequence[Task]:
    """One task moves, and so do those before it whose wait limits bind them to it.

    The tasks before those keep their starts. If the batch waits in their units, it leaves them later.
    """
    network, units = bookings.network, {task.step: task.unit for task in route}

    def is_limited(link: Link) -> bool:
        return link.max_wait(units[link.before]) <= span

    if last.start < bookings.now or not any(
        is_limited(link) and following.start > last.end + link.min_hold
        for link, following in network.links_from(last, route)
    ):
        return route
    moving = network.leading_to(last, route, is_limited)
    links = [it for it in network.links(route) if (it[1] in moving) != (it[2] in moving)]
    if any(task.start < bookings.now or task.key in fixed or is_filling(task.step) for task in moving):
        return route
    if any(network.flows(task).makes for task in moving):
        return route  # Other work may count on its output.
    wait = min(following.start - task.end - link.min_hold for link, task, following in links if task in moving)
    staying = {
        task
        for link, task, following in links
        if link.empties and following in moving and task.leave >= following.start + (not link.blocking)
    }
    leaving_later = *staying, *(task for task in moving if task is not last)
    rooms = (
        *(_room(bookings, closures, it, it.leave) for it in leaving_later),
        *(_room(bookings, closures, it, it.end) for it in moving),
    )
    shift = min(wait, *rooms, *(_room_in_shift(closures, task, wait) for task in moving))
    for _ in range(_TRIES):
        if (shift := round_down(shift, bookings.tick)) <= 0:
            break
        shifted = [task.starting_at(task.start + shift) if task in moving else task for task in route]
        later = [
            _with_its_leave(network, old, route, task, shifted) if old in moving or old in staying else task
            for old, task in zip(route, shifted, strict=True)
        ]
        if not bookings.try_to_put(later):
            return later
        shift //= 2
    return route


def _with_its_leave(network: Network, old: Task, before: Sequence[Task], task: Task, route: Sequence[Task]) -> Task:
    """A batch that went straight on still does. One that went to a tank does so when it did, or else when it ends."""
    was, emptied = network.emptied(old, before), network.emptied(task, route)
    if network.step_of(task).blocking or old.leave == was:
        return replace(task, leave=emptied)
    return replace(task, leave=max(task.end, old.leave))


def _room(bookings: Bookings, closures: Closures, task: Task, leave: Seconds) -> Seconds:
    """Say how much later the task could leave its unit. Where batches can deadlock, it does not close a gap wholly."""
    network, queue = bookings.network, bookings.queues[task.unit]
    index, latest = bisect_right(queue, task.start, key=attrgetter("start")), FOREVER
    for other in queue[index : index + 1]:
        changeover = network.changeover(task.unit, task.product, other.product) * (other.batch != task.batch)
        latest = other.start - max(changeover, bookings.tick * network.may_deadlock)
    outage = closures.first_outage(task.unit, task.start if task.start >= bookings.now else task.leave, latest)
    return min(latest, outage[0] if outage else FOREVER) - leave


def _room_in_shift(closures: Closures, task: Task, at_most: Seconds) -> Seconds:
    """Say how much later the task could end. One that stops between shifts, or has overtime, stays as it is."""
    closure = closures.first(task.unit, task.start, task.end + at_most)
    return closure[0] - task.end if closure else at_most


def _into_tanks(bookings: Bookings, route: Sequence[Task]) -> Sequence[Task]:
    for index in range(len(route) - 1):
        task = route[index]
        ready = max(round_up(task.end, bookings.tick), bookings.now)
        if ready < task.leave and bookings.network.step_of(task).tanks:
            leave = bookings.loads.into_tank(task.stage, ready, bookings.network.drawn(task, route), task.leave)
            sooner = [*route[:index], replace(task, leave=leave), *route[index + 1 :]]
            if leave < task.leave and not bookings.try_to_put(sooner):
                route = sooner
    return route
