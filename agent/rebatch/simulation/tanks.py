"""When a batch that has finished in a unit moves to one of its stage's tanks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import takewhile
from typing import NamedTuple

from rebatch.domain.model import FOREVER, Plant, Seconds, Task, TaskKey, routes_of
from rebatch.simulation.state import FloorState, Unit, Visit


class Need(IntEnum):
    """What a list wants of a tank. At one instant, tanks are taken in this order."""

    PASSING = 0
    """The batch goes through the tank in no time, so that it can exchange units with others."""
    STAYING = 1
    NONE = 2


class Turn(NamedTuple):
    """A batch's listed place in the queue for the tanks after one of its tasks."""

    leave: Seconds
    need: Need
    emptied: Seconds


_UNLISTED = Turn(FOREVER, Need.NONE, FOREVER)


def turns_of(plant: Plant, tasks: Iterable[Task]) -> dict[Task, Turn]:
    """Only where recipes have steps. A line of stages can always be emptied from its end, whoever has the tanks."""
    if not (any(it.tanks for it in plant.stages) and any(it.names_its_steps for it in plant.products.values())):
        return {}
    network, routes = plant.network, routes_of(tasks).values()
    moves = defaultdict[tuple[str, Seconds], list[str]](list)
    for link, task, following in (it for route in routes for it in network.links(route)):
        if link.empties and following.start == task.leave and following.unit != task.unit:
            moves[task.unit, task.leave].append(following.unit)
    turns = {}
    for task, route in ((task, tasks) for tasks in routes for task in tasks if network.step_of(task).tanks):
        emptied = network.emptied(task, route)
        need = Need.STAYING if task.leave < emptied else Need.PASSING if _is_in_a_ring(task, moves) else Need.NONE
        turns[task] = Turn(task.leave, need, emptied)
    return turns


def _is_in_a_ring(task: Task, moves: Mapping[tuple[str, Seconds], Sequence[str]]) -> bool:
    reached = [*moves.get((task.unit, task.leave), ())]
    for unit in reached:
        reached += [it for it in moves.get((unit, task.leave), ()) if it not in reached]
    return task.unit in reached


class Tanks:
    """A batch takes a free tank, unless it might then keep out one that is listed for a tank before it.

    So the tanks are used in the listed order, as the units are, and lists that can be run cannot deadlock by slipping.
    """

    def __init__(self, state: FloorState) -> None:
        self._state = state
        self._stored = defaultdict[str, list[Visit]](list)
        self._turns: dict[TaskKey, Turn] = {}
        self._queues: dict[str, dict[TaskKey, Task]] = {}
        """By stage and in their turn, the tasks after which a batch is listed for a tank and has not yet had it."""

    def follow(self, tasks: Iterable[Task]) -> None:
        turns = turns_of(self._state.plant, tasks)
        self._turns, self._queues = {task.key: turn for task, turn in turns.items()}, {}
        for task in sorted(turns, key=turns.__getitem__):
            if turns[task].need is not Need.NONE and self._is_to_come(task):
                self._queues.setdefault(task.stage, {})[task.key] = task

    def next_move(self, unit: Unit, now: Seconds) -> Seconds:
        """Say when the batch that is inside goes to a tank. It cannot while it is being drawn from the unit."""
        if unit.job or (visit := unit.inside) is None or not self._state.step_of(visit.task).tanks:
            return FOREVER
        if self.are_full(visit) or self._state.is_draining(visit) or self.ahead_of(visit):
            return FOREVER
        return max(now, visit.stays_until)

    def rank(self, visit: Visit) -> tuple[int, Seconds]:
        """In a line of stages, those further on go first, which may let an earlier batch go straight on instead."""
        task = visit.task
        if self._turns:
            return self._turns.get(task.key, _UNLISTED)[:2]
        return -self._state.plant.stage_index[task.stage], task.leave

    def are_full(self, visit: Visit) -> bool:
        return len(self.stored_with(visit)) >= self._state.plant.stage_of[visit.task.unit].tanks

    def stored_with(self, visit: Visit) -> Sequence[Visit]:
        return self._stored[visit.task.stage]

    def ahead_of(self, visit: Visit) -> list[Task]:
        """Give the tasks of the batches for which the tanks that are free are kept."""
        task, free = visit.task, self._state.plant.stage_of[visit.task.unit].tanks - len(self.stored_with(visit))
        if visit.unit.out_of_turn or task.stage not in self._queues:
            return []
        ahead = [*self._listed_before(task)]
        return ahead if len(ahead) >= free else []

    def store(self, visit: Visit, now: Seconds) -> None:
        visit.in_tank_since = now
        self._stored[visit.task.stage].append(visit)

    def release(self, visit: Visit) -> None:
        self._stored[visit.task.stage].remove(visit)
        visit.in_tank_since = None

    def _listed_before(self, task: Task) -> Iterator[Task]:
        queue, turn = self._queues[task.stage], self._turns.get(task.key, _UNLISTED)[:2]
        for other in [*takewhile(lambda it: self._turns[it.key][:2] < turn, queue.values())]:
            if self._is_to_come(other):
                yield other
            else:
                del queue[other.key]

    def _is_to_come(self, task: Task) -> bool:
        batch = self._state.batches[task.batch]
        return visit.in_unit if (visit := batch.visits.get(task.step)) else task.step in batch.listed
