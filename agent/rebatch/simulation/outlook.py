"""What operators can see of the way ahead, before they send a batch towards a wait limit.

They know the lists, the shifts and what is in each unit. They take every task to last its nominal time, and do not know
when a stop will end. They only ever hold a batch back, and give it no other unit or turn.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from rebatch.domain.model import FOREVER, WEEK, Plant, Seconds, Task
from rebatch.simulation import cleanings
from rebatch.simulation.availability import Availability
from rebatch.simulation.state import Batch, Unit

_LONG_STOP = 8 * 3600
"""A batch sets out for a unit that is down only if it could bear the stop to last so much longer."""
_HORIZON = 4 * WEEK
"""If the shifts show no time to set out within this long, waiting will not help."""


class Way(NamedTuple):
    """When a batch may set out. It is ``FOREVER`` if something else must happen first."""

    start: Seconds
    behind: Sequence[str] = ()
    """The units that are late in starting work which the batch has to follow."""


class Outlook:
    """Holds a batch back until each unit on its way looks free in time. It never holds back a floor that is on plan."""

    def __init__(
        self, plant: Plant, units: Mapping[str, Unit], batches: Mapping[str, Batch], availability: Availability
    ) -> None:
        self._plant = plant
        self._units = units
        self._batches = batches
        self._availability = availability

    def of(self, task: Task, now: Seconds) -> Way:
        """For a batch's next task, which could start now."""
        if len(block := [*self._block(task)]) == 1:
            return Way(now)
        if (start := self._setting_out(block, now, since=0)) > now:
            return Way(start)
        if any(self._units[it.unit].down for it in block) and self._setting_out(block, now, 0, _LONG_STOP) > now:
            return Way(FOREVER)
        ahead = (
            other for it in block[1:] for other in (self._units[it.unit].inside, *self._listed_before(it)) if other
        )
        others = [self._batches[it.batch] for it in ahead]
        if any(it.running and self._ready(it, 0) < now for it in others):
            return Way(FOREVER if self._setting_out(block, now, since=now) > now else now)
        late = [it.listed[0].unit for it in others if it.listed and not it.running and it.listed[0].start < task.start]
        return Way(FOREVER, late) if late and self._setting_out(block, now, since=now) > now else Way(now)

    def _block(self, task: Task) -> Iterator[Task]:
        """Give the batch's tasks from this one, up to the first after which it may wait as long as it likes."""
        for it in self._batches[task.batch].listed:
            yield it
            if self._plant.network.step_of(it).may_wait_long:
                return

    def _setting_out(self, block: Sequence[Task], now: Seconds, since: Seconds, stop: Seconds = 0) -> Seconds:
        """Give the first start that keeps the block's wait limits, if each unit that is down stays so for ``stop``."""
        plant = self._plant
        starts = [now, *(max(self._free(it, since), now + stop * self._units[it.unit].down) for it in block[1:])]
        index = 0
        while index < len(block) and starts[index] < now + _HORIZON + block[index].start - block[0].start:
            task, before = block[index], block[index - 1]
            if index == 0:
                starts[0], index = self._availability.for_task(task, starts[0]), 1
                continue
            link, end = plant.network.step_of(before).links[0], self._end(before, starts[index - 1])
            starts[index] = self._availability.for_task(task, max(starts[index], end + link.min_hold))
            if starts[index] >= FOREVER:
                break
            if (excess := starts[index] - end - link.max_wait(before.unit)) > 0:
                starts[index - 1] = self._ending_from(before, starts[index - 1], end + excess)
                index -= 1
            else:
                index += 1
        return starts[0] if index == len(block) else now

    def _ending_from(self, task: Task, start: Seconds, end: Seconds) -> Seconds:
        """Give the first start, after one that is too early, from which the task ends no sooner than ``end``."""
        early, late = start, end - self._time(task)
        while task.unit in self._plant.interruptible and late - early > 1:
            middle = (early + late) // 2
            early, late = (middle, late) if self._end(task, middle) < end else (early, middle)
        return max(late, start + 1)

    def _free(self, task: Task, since: Seconds) -> Seconds:
        """Say when the task's unit could be ready for it, if no work that is yet to start does so before ``since``."""
        plant, unit = self._plant, self._units[task.unit]
        free, product = (unit.last.vacated, unit.last.product) if unit.last else (0, "")
        if unit.inside:
            free = self._leave(self._batches[unit.inside.batch], since)
        for other in (*self._listed_before(task), task):
            is_cleaned = other is unit.listed[0] and task.unit in plant.booked_units and not unit.inside
            if is_cleaned and (cleaning := cleanings.needed(plant, unit, free)):
                free += cleaning.length
            elif product and not is_cleaned and not plant.forbids(task.unit, product, other.product):
                free += plant.changeover(task.unit, product, other.product)
            if other is not task:
                free, product = self._end(other, max(free, self._arrival(other, since))), other.product
        return free

    def _leave(self, batch: Batch, since: Seconds) -> Seconds:
        """Say when a batch could be out of its unit. With no storage, its next unit must be ready for it."""
        ready = self._ready(batch, since)
        if not (batch.step.blocking and batch.listed):
            return ready
        leave = self._availability.for_task(batch.listed[0], max(ready, self._free(batch.listed[0], since)))
        return leave if leave < FOREVER else ready

    def _arrival(self, task: Task, since: Seconds) -> Seconds:
        """Say when a batch could be ready for one of its tasks, if nothing is in its way."""
        batch = self._batches[task.batch]
        ready = self._ready(batch, since)
        for earlier in takewhile(lambda it: it.step != task.step, batch.listed):
            ready = self._end(earlier, ready) if ready else 0
        return ready

    def _ready(self, batch: Batch, since: Seconds) -> Seconds:
        """Say when the batch can go on. A task that is overdue at ``since`` is expected to overrun as much again."""
        unit = self._units.get(batch.unit)
        if not (batch.running and unit and unit.job and unit.inside):
            return max(batch.end, since)
        end = self._availability.end_of(unit.inside, unit.job.since, max(unit.job.left - unit.job.overrun, 0))
        return max(end, 2 * since - end)

    def _listed_before(self, task: Task) -> Iterator[Task]:
        return takewhile(lambda it: it.key != task.key, self._units[task.unit].listed)

    def _end(self, task: Task, start: Seconds) -> Seconds:
        return self._availability.end_of(task, start, self._time(task)) if start else 0

    def _time(self, task: Task) -> Seconds:
        return self._plant.products[task.product].times[task.unit]
