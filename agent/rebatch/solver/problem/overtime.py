"""The searches plan in regular hours. A task that the first repair gave overtime stays where it is, as in a shift."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rebatch.domain.model import Load, Network, Period, Seconds, Task, merged, without


def with_their_hours(network: Network, tasks: Sequence[Task], tick: Seconds) -> Network:
    """Open each task's unit for just the time in which the task is there, so that no other can use it."""
    calendars = {unit: replace(calendar, overtime=0) for unit, calendar in network.calendars.items()}
    for task in tasks:
        calendar = calendars[task.unit]
        calendars[task.unit] = replace(calendar, extra=(*calendar.extra, *_hours(network, task, tick)))
    return replace(network, calendars=calendars, resolution=tick)


def added_work(network: Network, task: Task, tick: Seconds) -> Seconds:
    """A task that is only started in overtime counts as working for one tick then, since it must start in a shift."""
    return 0 if network.work_periods(task.unit, task.start, task.end)[0][0] == task.start else tick


def staying_on(network: Network, task: Task, tick: Seconds) -> Iterator[Load]:
    """Give what the searches will book for the task, but is not taken from the resources' own capacity."""
    needs = network.needs(task)
    loads = [*network.loads_of(task.unit, needs, task.start, task.end)]
    for name, amount in needs:
        booked = [(load.start, load.end) for load in loads if load.resource == name]
        yield from (Load(name, amount, *period) for period in without(_hours(network, task, tick), booked))


def _hours(network: Network, task: Task, tick: Seconds) -> list[Period]:
    return merged([(task.start, task.start + tick), *network.work_periods(task.unit, task.start, task.end)])
