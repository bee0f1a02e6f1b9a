"""Finds units that wait for each other in a circle, and does what operators would do about it.

A slip can give the last tank to a batch that was to come later. The batch that is listed first then cannot get through,
and operators leave the listed order. If each unit in the circle is full, no order helps: that is a true deadlock.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from rebatch.domain.model import Task, is_filling
from rebatch.simulation.state import FloorState, Unit, Visit
from rebatch.simulation.tanks import Tanks


class _Awaited(NamedTuple):
    """A unit that must act before another can."""

    unit: Unit
    task: Task | None = None
    """What it must start. With none, it is only being let go first."""
    frees: bool = False
    """That start would help to empty a unit or a tank."""


_Choice = Sequence[_Awaited]
"""Any one of these is enough."""


class Deadlocks:
    """``ahead_of`` gives the units that a unit lets go first, although it could start."""

    def __init__(self, state: FloorState, tanks: Tanks, ahead_of: Callable[[Unit], Sequence[Unit]]) -> None:
        self._state = state
        self._tanks = tanks
        self._ahead_of = ahead_of

    def circle(self) -> dict[Unit, _Choice]:
        """Give the fewest units that wait for nothing but each other, if there are any."""
        waits = {unit: [*self._awaited(unit)] for unit in self._state.all_units()}
        stuck, count = dict[Unit, _Choice](), -1
        while count != len(waits):
            among = (
                (unit, [it for it in choices if all(one.unit in waits for one in it)])
                for unit, choices in waits.items()
            )
            count, waits = len(waits), {unit: choices for unit, choices in among if choices}
            stuck = {unit: choices[0] for unit, choices in waits.items()}
        return min((_reached_from(unit, stuck) for unit in stuck), key=len, default={})

    def give_way(self, circle: Mapping[Unit, _Choice]) -> bool:
        """A unit stops letting others go first, or else an awaited task goes first on its unit. False if none can."""
        if unit := next((unit for unit, choice in circle.items() if any(it.task is None for it in choice)), None):
            unit.out_of_turn = True
            return True
        awaited = [(it.task, it.frees) for choice in circle.values() for it in choice if it.task]
        movable = [(task, frees) for task, frees in awaited if self._can_go_first(task)]
        if not movable:
            return False
        step = min(movable, key=lambda it: (not it[1], self._is_forbidden(it[0]), it[0].start))[0].key
        unit = next(self._state.unit_of(task) for task, _ in movable if task.key == step)
        task = next(it for it in unit.listed if it.key == step)
        start = min(task.start, unit.listed[0].start)
        unit.listed.remove(task)
        unit.listed.appendleft(replace(task, start=start))
        unit.cleanings.pop(task.key, None)
        return True

    def _can_go_first(self, task: Task) -> bool:
        unit = self._state.unit_of(task)
        return unit.listed[0].key != task.key and self._state.is_free_for(unit, task)

    def _is_forbidden(self, task: Task) -> bool:
        last = self._state.unit_of(task).last
        return bool(last and self._state.plant.forbids(task.unit, last.product, task.product))

    def _awaited(self, unit: Unit) -> Iterator[_Choice]:
        """The unit needs something of each choice. There is none if only time or a list is lacking."""
        if unit.job or unit.down:
            return
        if ahead := self._ahead_of(unit):
            yield [_Awaited(it) for it in ahead]
        elif unit.inside:
            if (for_a_tank := self._for_a_tank(unit.inside)) is not None:
                yield from ([*choice, *for_a_tank] for choice in self._to_empty(unit.inside))
        elif unit.listed and not self._state.batches[unit.listed[0].batch].is_next(unit.listed[0]):
            yield from self._towards(unit.listed[0], frees=False)

    def _to_empty(self, visit: Visit) -> Iterator[_Choice]:
        batch, unit = self._state.batches[visit.task.batch], visit.unit
        for link in batch.takers(visit):
            if task := batch.listed.get(link.after):
                stays = unit.listed and unit.listed[0].key == task.key and self._state.stays_for(visit, link)
                yield from () if stays and batch.is_next(task) else self._towards(task, frees=True)

    def _towards(self, task: Task, *, frees: bool) -> list[_Choice]:
        tasks = self._state.batches[task.batch].next_towards(task)
        awaited = [_Awaited(self._state.unit_of(it), it, frees) for it in tasks]
        return [awaited] if awaited and is_filling(task.step) else [[it] for it in awaited]

    def _for_a_tank(self, visit: Visit) -> _Choice | None:
        """What would let the batch go to a tank instead. None if that may come about by itself."""
        state, tanks = self._state, self._tanks
        if not state.step_of(visit.task).tanks:
            return []
        ahead = [] if tanks.are_full(visit) else tanks.ahead_of(visit)
        stored = [[one for choice in self._to_empty(it) for one in choice] for it in tanks.stored_with(visit)]
        if not (ahead or tanks.are_full(visit)) or not all(stored) or state.is_draining(visit):
            return None
        return [*(it for choice in stored for it in choice), *(_Awaited(state.unit_of(it)) for it in ahead)]


def _reached_from(unit: Unit, waits: Mapping[Unit, _Choice]) -> dict[Unit, _Choice]:
    reached = [unit]
    for it in reached:
        reached.extend(other for other in dict.fromkeys(one.unit for one in waits[it]) if other not in reached)
    return {it: waits[it] for it in reached}
