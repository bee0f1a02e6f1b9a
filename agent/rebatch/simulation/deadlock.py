"""Finds units that wait for each other in a circle, and does what operators would do about it.

A slip can give the last tank to a batch that was to come later. The batch that is listed first then cannot get through.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from rebatch.domain.model import Plant, Task
from rebatch.simulation.state import Batch, Unit


class Deadlocks:
    """``ahead_of`` gives the units that a unit lets go first, although it could start."""

    def __init__(
        self,
        plant: Plant,
        units: Mapping[str, Unit],
        batches: Mapping[str, Batch],
        ahead_of: Callable[[str], Sequence[str]],
    ) -> None:
        self._plant = plant
        self._units = units
        self._batches = batches
        self._ahead_of = ahead_of

    def break_one(self) -> bool:
        """A unit stops letting others go first, or else a batch that is in the way goes first on its next unit."""
        tasks = (task for unit in self._units.values() for task in unit.listed)
        following = {task.batch: task for task in tasks if self._batches[task.batch].is_next(task)}
        waits = {name: self._awaited(name, following) for name in self._units}
        if not (circle := _circle(waits)):
            return False
        if name := next((it for it in circle if self._ahead_of(it)), None):
            self._units[name].out_of_turn = True
            return True
        blockers = (following[batch] for it in circle for batch in self._in_the_way(it))
        task = min((it for it in blockers if not self._units[it.unit].inside), key=self._rank)
        listed = self._units[task.unit].listed
        start = min(task.start, listed[0].start)
        listed.remove(task)
        listed.appendleft(replace(task, start=start))
        self._units[task.unit].cleanings.pop(task.key, None)
        return True

    def _awaited(self, name: str, following: Mapping[str, Task]) -> Sequence[str]:
        """The units of which one must act before this one can. There are none if only time or a list is lacking."""
        unit = self._units[name]
        if unit.job or unit.down:
            return ()
        if unit.inside:
            batches = self._in_the_way(name)
        elif not unit.listed:
            return ()
        elif ahead := self._ahead_of(name):
            return ahead
        else:
            task = unit.listed[0]
            batches = [] if self._batches[task.batch].is_next(task) else [task.batch]
        return [following[it].unit for it in batches] if all(it in following for it in batches) else ()

    def _in_the_way(self, name: str) -> list[str]:
        """The batches of which one must go on before the unit is empty: its own, and those that fill the tanks."""
        if (inside := self._units[name].inside) is None:
            return []
        if not self._batches[inside.batch].step.tanks:
            return [inside.batch]
        batches = self._batches.items()
        stored = [batch for batch, it in batches if it.in_tank_since is not None and it.step.stage == inside.stage]
        return [inside.batch, *stored] if len(stored) >= self._plant.stage_of[name].tanks else []

    def _rank(self, task: Task) -> tuple[bool, int]:
        last = self._units[task.unit].last
        return bool(last and self._plant.forbids(task.unit, last.product, task.product)), task.start


def _circle(waits: Mapping[str, Sequence[str]]) -> list[str]:
    """The fewest units that wait for nothing but each other, if there are any."""
    stuck = {name for name, awaited in waits.items() if awaited}
    while moving := {name for name in stuck if not stuck.issuperset(waits[name])}:
        stuck -= moving
    return min((_reached_from(name, waits) for name in waits if name in stuck), key=len, default=[])


def _reached_from(name: str, waits: Mapping[str, Sequence[str]]) -> list[str]:
    reached = [name]
    for unit in reached:
        reached.extend(it for it in dict.fromkeys(waits[unit]) if it not in reached)
    return reached
