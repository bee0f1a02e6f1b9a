"""Works out the changes to resources' capacities from their reports, by their times and not their order of arrival."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from rebatch.domain.execution.estimates import earliest_cancellable_start
from rebatch.domain.model import FOREVER, CapacityChange, Plant, Resource, Seconds, Task, round_up
from rebatch.domain.model.events import ResourceChanged

_SHORT_STEPS = 6
"""A whole repair time more could scrap a batch on a guess, so one that cannot wait gets so many looks in that time."""


def with_change(
    plant: Plant, resource: Resource, known: Sequence[CapacityChange], event: ResourceChanged
) -> Iterator[CapacityChange]:
    """Each change ends the one before it. One that only restores the usual capacity is listed with no length."""
    changes = sorted((*known, _change(plant, resource, known, event)), key=lambda change: change.start)
    for change, following in pairwise(changes):
        # Until a change that is known ahead begins, the estimate before it goes on being extended.
        is_ahead = following.start > max(event.time, change.until)
        yield change if change.estimated and is_ahead else _ended(resource, change, following.start)
    yield changes[-1]


def current_changes(
    plant: Plant, changes: Sequence[CapacityChange], routes: Iterable[Sequence[Task]], now: Seconds
) -> tuple[CapacityChange, ...]:
    """Extend the estimates that are about to run out, and leave out the changes that can be archived."""
    changes = sorted((it for it in changes if it.resource in plant.resources), key=lambda it: (it.resource, it.start))
    step, cancellable = plant.rescheduling.repair_time, earliest_cancellable_start(plant.network, now)
    if any(it.estimated for it in changes) and any(_against_a_limit(plant, route, now) for route in routes):
        step = max(step // _SHORT_STEPS, 1)
    current = []
    for change, following in zip(changes, [*changes[1:], None], strict=False):
        extended = change
        if change.estimated and change.until < cancellable:
            extended = replace(change, until=plant.on_grid(change.until + round_up(cancellable - change.until, step)))
        if following and following.resource == change.resource and extended.until > following.start:
            extended = _ended(plant.resources[change.resource], extended, following.start)
        current.append(extended)
    return tuple(change for change in current if change.until > now - plant.rescheduling.archive_after)


def _change(
    plant: Plant, resource: Resource, known: Sequence[CapacityChange], event: ResourceChanged
) -> CapacityChange:
    """With no end, a capacity that is too low for some work is taken as an outage is: it ends on an estimate."""
    change = CapacityChange(event.resource, event.start or event.time, event.capacity)
    if event.until is not None:
        return replace(change, until=event.until)
    if _is_back_to_normal(resource, known, change):
        return replace(change, until=change.start)
    if event.capacity < plant.network.largest_needs.get(event.resource, 0):
        return replace(change, until=plant.on_grid(change.start + plant.rescheduling.repair_time), estimated=True)
    return change


def _is_back_to_normal(resource: Resource, known: Sequence[CapacityChange], change: CapacityChange) -> bool:
    """A report of a smaller shift's own capacity is a recovery only if there was less. Otherwise it is a sick call."""
    if change.capacity in (resource.largest, max(resource.largest, resource.capacity)):
        return True
    lasting = (it for it in known if it.start <= change.start and (it.estimated or change.start < it.until))
    return change.capacity == resource.usual_at(change.start) and any(it.capacity != change.capacity for it in lasting)


def _ended(resource: Resource, change: CapacityChange, instant: Seconds) -> CapacityChange:
    """Being cut short, so that it now lies within one shift, must not make it raise that shift."""
    ended = replace(change, until=min(FOREVER if change.estimated else change.until, instant), estimated=False)
    if ended.start < ended.until and resource.only_lowers(change) and not resource.only_lowers(ended):
        return replace(ended, capacity=min(change.capacity, resource.usual_at(change.start)))
    return ended


def _against_a_limit(plant: Plant, route: Sequence[Task], now: Seconds) -> bool:
    """Say whether the batch has begun, and will be lost if its next task is put off for too long."""
    links = plant.network.links(route) if route[0].start < now else ()
    return any(task.start < now <= following.start and not link.may_wait_long for link, task, following in links)
