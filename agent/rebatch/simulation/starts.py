"""When the operators of a unit start its next task, or the cleaning that it needs first."""

from collections.abc import Mapping, Sequence

from rebatch.domain.model import FOREVER, Cleaning, Plant, Seconds, Task
from rebatch.simulation import cleanings
from rebatch.simulation.availability import Availability
from rebatch.simulation.outlook import Outlook
from rebatch.simulation.state import Batch, Unit


class Starts:
    """A task starts when its batch is ready, its needs are free, and its unit is up, empty and clean.

    Operators also wait for the time on the list, and until the way ahead looks clear. They never keep a batch past its
    wait limit for either.
    """

    def __init__(
        self,
        plant: Plant,
        units: Mapping[str, Unit],
        batches: Mapping[str, Batch],
        availability: Availability,
        *,
        eager: bool,
    ) -> None:
        self._plant = plant
        self._units = units
        self._batches = batches
        self._availability = availability
        self._outlook = Outlook(plant, units, batches, availability)
        self._eager = eager

    def next_start(self, name: str, now: Seconds) -> Seconds:
        """Say when the unit starts its next task or cleaning. Operators may yet find then that the way is not clear."""
        unit = self._units[name]
        if not unit.listed or unit.inside or unit.job:
            return FOREVER
        task = unit.listed[0]
        batch = self._batches[task.batch]
        if (cleaning := self.cleaning_due(name, now)) is None:
            start = self._task_start(name, now)
            if start > now or unit.out_of_turn or batch.wait_limit <= now:
                return start
            clear = self._outlook.of(task, now).start
            return start if clear <= now else self._in_time(task, now, clear)
        latest = batch.wait_limit - cleaning.length if batch.is_next(task) and batch.wait_limit < FOREVER else FOREVER
        told = cleaning.start if task.key in unit.cleanings and not self._eager else 0
        if cleanings.ahead_of(self._plant, self._units, cleaning, now):
            told = FOREVER
        earliest = max(now, min(told, latest))
        return self._availability.for_cleaning(self._plant.needs_of(cleaning), earliest, cleaning.length)

    def cleaning_due(self, name: str, now: Seconds) -> Cleaning | None:
        """On a unit whose cleanings have times of their own. How late the task is can decide whether it is a wash."""
        unit = self._units[name]
        if name not in self._plant.booked_units:
            return None
        start = self._task_start(name, now) if name in self._plant.campaigns else FOREVER
        expected = start if start < FOREVER else max(now, self._told(unit.listed[0]))
        return cleanings.needed(self._plant, unit, expected)

    def ahead_of(self, name: str, now: Seconds) -> Sequence[str]:
        """Give the units that this one lets go first, although it could start."""
        unit = self._units[name]
        if not unit.listed or unit.inside or unit.out_of_turn:
            return ()
        if cleaning := self.cleaning_due(name, now):
            return cleanings.ahead_of(self._plant, self._units, cleaning, now)
        return self._outlook.of(unit.listed[0], now).behind if self._task_start(name, now) <= now else ()

    def _task_start(self, name: str, now: Seconds) -> Seconds:
        """Without regard to a cleaning that has a time of its own, or to the way ahead."""
        unit = self._units[name]
        task = unit.listed[0]
        batch = self._batches[task.batch]
        if unit.down or batch.running or not batch.is_next(task):
            return FOREVER
        ready = max(now, batch.end + batch.step.links[0].min_hold if batch.started else 0)
        if unit.last and name not in self._plant.booked_units:
            ready = max(ready, unit.last.vacated + cleanings.changeover(self._plant, name, unit.last, task.product))
        return self._in_time(task, ready, self._told(task))

    def _in_time(self, task: Task, ready: Seconds, wanted: Seconds) -> Seconds:
        """Give the first start from the ``wanted`` one, unless to wait for that would take the batch past its limit."""
        limit = self._batches[task.batch].wait_limit
        start = self._availability.for_task(task, max(ready, min(wanted, limit)))
        return start if start <= limit or wanted <= ready else self._availability.for_task(task, ready)

    def _told(self, task: Task) -> Seconds:
        """However eager, nobody sends a batch towards a wait limit before its time."""
        batch = self._batches[task.batch]
        limit = batch.wait_limit if batch.is_next(task) else FOREVER
        patient = self._plant.network.step_of(task).may_wait_long
        return 0 if self._eager and patient and limit >= FOREVER else min(task.start, limit)
