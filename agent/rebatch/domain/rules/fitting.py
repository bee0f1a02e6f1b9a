"""When one task can start, given its unit's closures and what is free of the resources that it needs."""

from dataclasses import replace

from rebatch.domain.model import FOREVER, Needs, Plant, Seconds, Task
from rebatch.domain.rules.closures import LONGEST_CLOSURE, Closures
from rebatch.domain.rules.loads import Load, Loads


def earliest_start(
    plant: Plant, closures: Closures, loads: Loads, unit: str, needs: Needs, since: Seconds, time: Seconds
) -> Seconds:
    """``FOREVER`` if there is none."""
    start, give_up = since, FOREVER
    while start < give_up:
        if unit in closures.units:
            start = closures.working_start(plant, unit, start, time, loads.tick)
        if not needs or start >= FOREVER:
            return start
        if unit in plant.interruptible:
            free = _past_shortage(plant, loads, unit, needs, start, time)
        else:
            free = loads.earliest(needs, start, time)
        if free == start or unit not in closures.units:
            return free
        start, give_up = free, min(give_up, max(free, loads.busy_until(needs)) + LONGEST_CLOSURE)
    return FOREVER


def started_at(plant: Plant, task: Task, start: Seconds) -> Task:
    """The task with another start, and as much work."""
    if task.unit not in plant.interruptible or start == task.start:
        return task.starting_at(start)
    end = plant.end_of(task.unit, start, plant.worked(task.unit, task.start, task.end))
    return replace(task, start=start, end=end, leave=end + task.leave - task.end)


def _past_shortage(plant: Plant, loads: Loads, unit: str, needs: Needs, start: Seconds, time: Seconds) -> Seconds:
    """An interruptible task that would work through a shortage can only start after it."""
    periods = plant.working(unit, start, plant.end_of(unit, start, time))
    if (load := loads.shortage(Load(*need, *period) for period in periods for need in needs)) is None:
        return start
    need = ((load.resource, load.amount),)
    return loads.earliest(need, loads.free_until(need, load.start, load.end), loads.tick)
