"""An overstay is the time by which a batch starts its next task after its wait limit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rebatch.domain.execution.history import wait_limit
from rebatch.domain.model import Link, Network, Outage, Schedule, Seconds, Task, is_filling
from rebatch.domain.rules.transfers import after_pours, stops_of_transfers


def with_overstays(
    network: Network, route: Sequence[Task], published: Schedule, outages: Sequence[Outage]
) -> tuple[Task, ...]:
    """The route with its overstays marked. Downtime that begins during a wait ends the wait limit early.

    A wait that is as it was published keeps its mark, since the plant may have had other limits then.
    """
    marked = list(route)
    for index, task in enumerate(route):
        if is_filling(task.step) or not (network.has_step(task) and (followers := network.links_from(task, route))):
            continue
        old, overstay = published.by_key.get(task.key), 0
        is_same = all((was := published.by_key.get(it.key)) and was.start == it.start for _, it in followers)
        if (
            old
            and is_same
            and task.actual >= old.actual
            and (old.unit, old.end) == (task.unit, task.end)
            and (old.leave == task.leave or task.leave > network.drawn(task, route))
        ):
            overstay = (
                old.overstay if old.actual or not task.actual else min(old.overstay, _excess(network, task, followers))
            )
            news = (it for it in outages if it.downtime and it not in published.outages)
            overstay = max(overstay, _into_downtime(task, news))
        elif network.step_of(task).constrains_next_start:
            overstay = max(_excess(network, task, followers), _into_downtime(task, outages))
        if overstay != task.overstay:
            marked[index] = replace(task, overstay=overstay)
    return tuple(marked)


def _into_downtime(task: Task, outages: Iterable[Outage]) -> Seconds:
    begun = (it.start for it in outages if it.downtime and it.overlaps(task) and it.start >= task.end)
    return task.leave - min(begun, default=task.leave)


def _excess(network: Network, task: Task, followers: Iterable[tuple[Link, Task]]) -> Seconds:
    """With no storage, a batch that has been put out of its unit has nowhere to wait, whatever its limit."""
    excess = 0
    for link, following in followers:
        limit = wait_limit(network, link, task)
        excess = max(
            excess,
            following.start - (min(limit, task.leave) if link.blocking and task.leave < following.start else limit),
        )
    return excess


def overstays(network: Network, schedule: Schedule) -> Iterator[tuple[Task, Seconds]]:
    """Each task after which its batch has waited, or will wait, past its limit, and by how much."""
    marked = (task for task in schedule.tasks if task.overstay or task.actual)
    excesses = {task.key: excess for task in marked if (excess := _overstay(network, schedule, task)) > 0}
    tasks = (task for route in schedule.routes.values() for task in route) if excesses else ()
    return ((task, excesses[task.key]) for task in tasks if task.key in excesses)


def exposures(network: Network, schedule: Schedule, batch: str) -> Iterator[tuple[Task, Seconds, Seconds]]:
    """Give each of a batch's tasks with the overstay after it, and the working time that it loses to failures."""
    for task in schedule.routes.get(batch, ()):
        stops = stops_of(network, schedule, task) if task.paused else ()
        stopped = min(sum(network.working_time(task.unit, stop.start, stop.until) for stop in stops), task.paused)
        yield task, _overstay(network, schedule, task), stopped


def stops_of(network: Network, schedule: Schedule, task: Task) -> list[Outage]:
    """Give the failures that have stopped a task and not spoilt it, in its unit or in one that it draws from."""
    halts = [outage for outage in schedule.outages if outage.halts and task.start < outage.start < task.end]
    shared = stops_of_transfers(network, task, schedule.routes[task.batch], halts)
    return [it for it in halts if it.unit == task.unit or replace(it, unit=task.unit) in shared]


def _overstay(network: Network, schedule: Schedule, task: Task) -> Seconds:
    """A schedule made elsewhere may leave a known task's overstay unmarked."""
    overstay = task.overstay
    for link in network.step_of(task).links if task.actual and task.leave >= (schedule.effective_at or 0) else ():
        following = schedule.by_key.get((task.batch, link.after))
        moves = min(task.leave, following.start if following else task.leave)
        if link.pours:
            moves = max(moves, after_pours(network, link, task, schedule.routes[task.batch], schedule.outages))
        overstay = max(overstay, moves - wait_limit(network, link, task))
    return overstay
