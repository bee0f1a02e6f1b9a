"""A schedule's use of each resource, and of each stage's tanks, against their capacity over time."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from rebatch.domain.model import (
    WEEK,
    CapacityChange,
    Cleaning,
    Load,
    Plant,
    Schedule,
    Seconds,
    Task,
    resource_behind,
    tanks_of,
)
from rebatch.domain.model.resources import Resource
from rebatch.domain.rules.loads import cleaning_loads, tank_load, task_loads


class Level(NamedTuple):
    """How things stand from an instant until the next level."""

    start: Seconds
    used: int
    capacity: int
    usual: int
    """The capacity that there would be if no change had been reported."""


class Usage(NamedTuple):
    """Of one resource, or of the tanks after one stage."""

    kind: Literal["resource", "tanks"]
    name: str
    """The resource's id, or the stage's."""
    levels: list[Level]
    holders: list[tuple[Load, Task | Cleaning]]


def usages(plant: Plant, schedule: Schedule, start: Seconds, end: Seconds) -> Iterator[Usage]:
    """The levels cover the time from ``start`` to ``end``. Only steps can give the last stage a use for tanks."""
    used = {step.stage for route in plant.network.routes.values() for step in route if step.tanks}
    stages = [it for it in plant.stages if it.tanks and (it is not plant.stages[-1] or it.id in used)]
    if not (stages or plant.resources):
        return
    plant, held, tanks = plant.as_of(schedule), defaultdict(list), {tanks_of(stage.id) for stage in plant.stages}
    for load, holder in _loads(plant, schedule):
        if max(load.start, start) < min(load.end, end):
            held[load.resource if load.resource in tanks else resource_behind(load.resource)].append((load, holder))
    for stage in stages:
        holders = held[tanks_of(stage.id)]
        levels = _levels((load for load, _ in holders), {start: stage.tanks}, {start: stage.tanks}, start, end)
        yield Usage("tanks", stage.id, levels, holders)
    for name, resource in plant.resources.items():
        capacities = _capacities(resource, schedule.capacity_changes, start, end)
        levels = _levels((it for it, _ in held[name]), capacities, _capacities(resource, (), start, end), start, end)
        yield Usage("resource", name, levels, held[name])


def _loads(plant: Plant, schedule: Schedule) -> Iterator[tuple[Load, Task | Cleaning]]:
    """The schedule may be an old one, with units that the plant no longer has."""
    for task in (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped)):
        yield from ((load, task) for load in task_loads(plant.network, task, schedule.outages))
    for cleaning in schedule.cleanings:
        yield from ((load, cleaning) for load in cleaning_loads(plant.network, cleaning))
    for route in schedule.routes.values():
        for task in route:
            if (
                task.unit in plant.stage_of
                and task.key not in schedule.put_aside
                and (load := tank_load(plant.network, task, route))
            ):
                yield load, task


def _capacities(
    resource: Resource, changes: Sequence[CapacityChange], start: Seconds, end: Seconds
) -> dict[Seconds, int]:
    """By the instant from which each stands. Shifts are asked for by the week, which keeps the work linear."""
    step = WEEK if resource.shifts else end - start
    weeks = (resource.capacities(changes, since, min(since + step, end)) for since in range(start, end, step))
    return {since: capacity for week in weeks for since, _, capacity in week}


def _levels(
    loads: Iterable[Load], capacities: dict[Seconds, int], usual: dict[Seconds, int], start: Seconds, end: Seconds
) -> list[Level]:
    rises = Counter[Seconds]()
    for load in loads:
        rises[max(load.start, start)] += load.amount
        rises[load.end] -= load.amount
    levels, last = list[Level](), Level(start, 0, 0, 0)
    for at in sorted(it for it in {*rises, *capacities, *usual} if it < end):
        last = Level(at, last.used + rises[at], capacities.get(at, last.capacity), usual.get(at, last.usual))
        if not levels or last[1:] != levels[-1][1:]:
            levels.append(last)
    return levels
