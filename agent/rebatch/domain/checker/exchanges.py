"""Finds batches that exchange their places at one instant, which they cannot do without somewhere else to be.

For example, A goes from M1 to M2 at 10:00, and B from M2 to M1. Each unit is free just when it is wanted, and yet
neither batch can move first. The same holds for any ring of batches, and for one that leads through full tanks.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rebatch.domain.model import Network, Seconds, Task


class _Stay(NamedTuple):
    """A batch's wait after a task, in its unit or in a tank."""

    task: Task
    emptied: Seconds
    takers: frozenset[Task]
    """The tasks that take the last of it out at the very instant at which they start."""
    tanks: int


def exchanges(network: Network, routes: Iterable[Sequence[Task]], since: Seconds) -> Iterator[list[Task]]:
    """Give each set of tasks that are to start at one instant, from ``since`` on, and that wait for each other."""
    if not network.may_deadlock:
        return
    starts, leaving, stored = defaultdict[Seconds, list[Task]](list), defaultdict(list), []
    for route in routes:
        for task in route:
            if task.start >= since and not task.actual:
                starts[task.start].append(task)
            if network.has_step(task) and ((step := network.step_of(task)).blocking or step.tanks):
                emptied = network.emptied(task, route)
                takers = (it for link, it in network.links_from(task, route) if link.empties and it.start == emptied)
                stay = _Stay(task, emptied, frozenset(takers), network.stage_of[task.unit].tanks * step.tanks)
                if task.start < task.leave and (stay.tanks or task.leave == emptied):
                    leaving[task.unit, task.leave].append(stay)
                stored += [stay] if stay.tanks and since <= emptied > task.leave else []
    for instant, tasks in starts.items():
        if waiting := {task: stays for task in tasks if (stays := leaving.get((task.unit, instant)))}:
            in_tanks = frozenset(stay for stay in stored if stay.task.leave < instant <= stay.emptied)
            if stuck := _stuck(waiting, in_tanks, instant):
                yield stuck


def _stuck(waiting: Mapping[Task, Sequence[_Stay]], in_tanks: frozenset[_Stay], instant: Seconds) -> list[Task]:
    """Start whatever can start, and then try each move to a free tank. Gives the tasks that no order of moves frees."""

    def is_over(stay: _Stay, *but_for: Task) -> bool:
        return stay.emptied == instant and stay.takers.isdisjoint(waiting.keys() - {*but_for})

    while free := [task for task, stays in waiting.items() if all(it in in_tanks or is_over(it, task) for it in stays)]:
        waiting = {task: stays for task, stays in waiting.items() if task not in free}
    for stay in {stay for stays in waiting.values() for stay in stays} - in_tanks:
        taken = sum(other.task.stage == stay.task.stage and not is_over(other) for other in in_tanks)
        if taken < stay.tanks and not _stuck(waiting, in_tanks | {stay}, instant):
            return []
    return [*waiting]
