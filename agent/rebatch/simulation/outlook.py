"""What operators can see of the way ahead, before they send a batch towards a wait limit.

They know the lists, the shifts and what is in each unit. They take every task to last its nominal time, and do not know
when a stop will end. They only ever hold a batch back, and give it no other unit or turn.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from rebatch.domain.model import FOREVER, WEEK, Link, Seconds, StepId, Task, is_filling
from rebatch.simulation import cleanings
from rebatch.simulation.availability import Availability
from rebatch.simulation.state import FloorState, Unit, Visit

_LONG_STOP = 8 * 3600
"""A batch sets out for a unit that is down only if it could bear the stop to last so much longer."""
_HORIZON = 4 * WEEK
"""If the shifts show no time to set out within this long, waiting will not help."""
_MOST_TRIES = 2000
"""Nor will it if branches that join go on putting each other off."""


class Way(NamedTuple):
    """When a batch may set out. It is ``FOREVER`` if something else must happen first."""

    start: Seconds
    behind: Sequence[Unit] = ()
    """The units that are late in starting work which the batch has to follow."""


class Outlook:
    """Holds a batch back until each unit on its way looks free in time. It never holds back a floor that is on plan."""

    def __init__(self, state: FloorState, availability: Availability) -> None:
        self._plant = state.plant
        self._state = state
        self._availability = availability

    def of(self, task: Task, now: Seconds) -> Way:
        """For one of a batch's next tasks, which could start now."""
        state = self._state
        if state.step_of(task).may_wait_long or len(block := self._block(task)) == 1:
            return Way(now)
        if (start := self._setting_out(task, block, now, since=0)) > now:
            return Way(start)
        is_stopped = any(state.unit_of(it).down for it in block.values())
        if is_stopped and self._setting_out(task, block, now, 0, _LONG_STOP) > now:
            return Way(FOREVER)
        ahead = (other for it in block.values() if it.step != task.step for other in self._in_the_way(it))
        others = [state.batches[it.batch] for it in (task, *ahead)]
        if any(self._ready(visit, 0) < now for batch in others for visit in batch.running):
            return Way(FOREVER if self._setting_out(task, block, now, since=now) > now else now)
        waiting = (it for batch in others for it in batch.listed.values() if batch.ready_at(it) < FOREVER)
        late = [state.unit_of(it) for it in waiting if it.start < task.start]
        return Way(FOREVER, late) if late and self._setting_out(task, block, now, since=now) > now else Way(now)

    def arrival(self, task: Task, since: Seconds) -> Seconds:
        """Say when a batch could be ready for one of its tasks, if nothing is in its way. It is 0 if nothing shows."""
        batch, ends = self._state.batches[task.batch], dict[StepId, Seconds]()

        def ready_for(it: Task) -> Seconds:
            visits = ((link.before, batch.visits.get(link.before)) for link in batch.steps[it.step].inlets)
            times = [self._ready(visit, since) if visit else ends.get(name, since) for name, visit in visits]
            return min(times) if is_filling(it.step) else max(times, default=since)

        for earlier in takewhile(lambda it: it.step != task.step, batch.listed.values()):
            ends[earlier.step] = self._end(earlier, ready_for(earlier))
        return ready_for(task)

    def _block(self, task: Task) -> dict[StepId, Task]:
        """Give the batch's listed tasks that wait limits tie to this one. Each comes after those that it follows."""
        batch, tied = self._state.batches[task.batch], [task.step]
        for name in tied:
            links = (it for it in (*batch.steps[name].links, *batch.steps[name].inlets) if not it.may_wait_long)
            tied += {it for link in links for it in (link.before, link.after) if it in batch.listed} - {*tied}
        return {name: it for name, it in batch.listed.items() if name in tied}

    def _setting_out(
        self, first: Task, block: Mapping[StepId, Task], now: Seconds, since: Seconds, stop: Seconds = 0
    ) -> Seconds:
        """Give the first start that keeps the block's wait limits, if each unit that is down stays so for ``stop``."""
        tasks, index, listed = [*block.values()], 0, block[first.step].start
        starts = {
            it.step: now if it.step == first.step else self._earliest(it, block, now, since, stop) for it in tasks
        }
        for _ in range(_MOST_TRIES):
            if index == len(tasks):
                return starts[first.step]
            task = tasks[index]
            if starts[task.step] >= now + _HORIZON + task.start - listed:
                break
            inlets = (link for link in self._state.step_of(task).inlets if link.before in block)
            ends = [(link, self._end(block[link.before], starts[link.before])) for link in inlets]
            ready = max((end + link.min_hold for link, end in ends if not link.pours), default=0)
            if (start := self._availability.for_task(task, max(starts[task.step], ready))) >= FOREVER:
                break
            starts[task.step], index = start, index + 1
            for link, end in ends:
                before = block[link.before]
                if (excess := start - end - link.max_wait(before.unit)) > 0:
                    starts[before.step] = self._ending_from(before, starts[before.step], end + excess)
                    index = min(index, tasks.index(before))
        return now

    def _earliest(self, task: Task, block: Collection[StepId], now: Seconds, since: Seconds, stop: Seconds) -> Seconds:
        """Say when a task of the block could start, as far as its unit and the rest of its batch go."""
        start = max(self._free(task, since), now + stop * self._state.unit_of(task).down)
        inlets = self._state.step_of(task).inlets
        return start if inlets and all(it.before in block for it in inlets) else max(start, self.arrival(task, since))

    def _ending_from(self, task: Task, start: Seconds, end: Seconds) -> Seconds:
        """Give the first start, after one that is too early, from which the task ends no sooner than ``end``."""
        early, late = start, end - self._state.time_of(task)
        while task.unit in self._plant.interruptible and late - early > 1:
            middle = (early + late) // 2
            early, late = (middle, late) if self._end(task, middle) < end else (early, middle)
        return max(late, start + 1)

    def _free(self, task: Task, since: Seconds, asked: Collection[Unit] = ()) -> Seconds:
        """Say when the task's unit could be ready for it, if no work that is yet to start does so before ``since``.

        Routes that return can lead back to a unit that has been ``asked`` about.
        """
        plant, unit = self._plant, self._state.unit_of(task)
        if unit in asked:
            return 0
        free, product, batch = (unit.last.vacated, unit.last.product, unit.last.batch) if unit.last else (0, "", None)
        if unit.inside:
            free = self._leave(unit.inside, since, (*asked, unit))
        elif unit.hold_end < FOREVER:
            free = max(free, unit.washed)
        for other in (*self._listed_before(task), task):
            is_cleaned = other.key == unit.listed[0].key and task.unit in plant.booked_units and not unit.inside
            if is_cleaned and (cleaning := cleanings.needed(plant, unit, free)):
                free += cleaning.length
            elif product and not (is_cleaned or batch == other.batch or plant.forbids(unit.id, product, other.product)):
                free += plant.changeover(task.unit, product, other.product)
            if other is not task:
                free = self._end(other, max(free, self.arrival(other, since)))
                links = self._state.step_of(other).links if free else ()
                free += max((self._transfer(other, link) for link in links if link.blocking), default=0)
                product, batch = other.product, other.batch
        return free

    def _leave(self, visit: Visit, since: Seconds, asked: Collection[Unit]) -> Seconds:
        """Say when a batch could be out of its unit. With no storage, its next units must have taken it."""
        batch, ready = self._state.batches[visit.task.batch], self._ready(visit, since)
        leaves = [ready]
        for link in (link for link in batch.steps[visit.task.step].links if link.blocking):
            if following := batch.listed.get(link.after):
                start = self._availability.for_task(following, max(ready, self._free(following, since, asked)))
                leaves += [start + self._transfer(visit.task, link)] if start < FOREVER else []
            elif link.transfer and (taker := batch.visits.get(link.after)):
                end = (
                    ready + link.transfer if link.pours else min(self._ready(taker, since), taker.start + link.transfer)
                )
                leaves += [end] if visit.running or self._state.is_draining(visit) else []
        return max(leaves)

    def _transfer(self, task: Task, link: Link) -> Seconds:
        """Say for how long a listed task will at least be drawing from this one's unit."""
        following = self._state.batches[task.batch].listed.get(link.after)
        if following is None or following.unit == task.unit:
            return 0
        return link.transfer if link.pours else min(link.transfer, self._state.time_of(following))

    def _ready(self, visit: Visit, since: Seconds) -> Seconds:
        """Say when a started task ends. One that is overdue at ``since`` is expected to overrun as much again."""
        if not (visit.running and (job := visit.unit.job)):
            return max(visit.end, since)
        end = self._availability.end_of(visit.task, job.since, max(job.left - job.overrun, 0))
        return max(end, 2 * since - end)

    def _in_the_way(self, task: Task) -> Iterator[Task]:
        if inside := self._state.unit_of(task).inside:
            yield inside.task
        yield from self._listed_before(task)

    def _listed_before(self, task: Task) -> Iterator[Task]:
        return takewhile(lambda it: it.key != task.key, self._state.unit_of(task).listed)

    def _end(self, task: Task, start: Seconds) -> Seconds:
        return self._availability.end_of(task, start, self._state.time_of(task)) if start else 0
