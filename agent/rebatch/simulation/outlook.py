"""What operators can see of the way ahead, before they send a batch towards a wait limit.

They know the lists, the shifts and what is in each unit. They take every task to last its nominal time, and do not know
when a stop will end. They only ever hold a batch back, and give it no other unit or turn.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from rebatch.domain.model import FOREVER, WEEK, LastUse, Link, Seconds, StepId, Task, is_filling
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
            behind = [*self._cleaned_first(block.values(), now)] if state.watches_cleanings else []
            return Way(FOREVER, behind) if behind else Way(start)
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
            names = [link.before for link in batch.steps[it.step].inlets]
            times = [self._ready(batch.visits[name], since) for name in names if name in batch.visits]
            times += (ends[name] for name in names if name in ends)
            return min(times, default=since) if is_filling(it.step) else max(times, default=since)

        for earlier in takewhile(lambda it: it.step != task.step, batch.listed.values()):
            ends[earlier.step] = self._end(earlier, ready_for(earlier))
        return ready_for(task)

    def wait_limit(self, task: Task, now: Seconds) -> Seconds:
        """Say when a task must start for the sake of those before it that are running, if they end on time."""
        batch = self._state.batches[task.batch]
        sources = ((link, batch.visits.get(link.before)) for link in batch.steps[task.step].inlets)
        running = ((link, visit) for link, visit in sources if visit and visit.running)
        limits = (max(self._ready(visit, 0), now) + link.max_wait(visit.unit.id) for link, visit in running)
        return min([*limits, FOREVER])

    def _cleaned_first(self, tasks: Iterable[Task], now: Seconds) -> Iterator[Unit]:
        """Give the units whose cleanings keep those for these tasks waiting."""
        for task in tasks:
            unit = self._state.unit_of(task)
            is_next = unit.id in self._plant.booked_units and not unit.inside and unit.listed[0].key == task.key
            if is_next and not unit.job and (due := cleanings.needed(self._plant, unit, now)):
                yield from cleanings.ahead_of(self._state, due, now)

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
        """Say when a task of the block could start, as far as its unit, its supplies and the rest of its batch go."""
        start = max(
            self._free(task, since), now + stop * self._state.unit_of(task).down, self._state.store.expected_for(task)
        )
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
        unit = self._state.unit_of(task)
        if unit in asked:
            return 0
        last = unit.last or LastUse("", 0)
        if unit.inside:
            last = replace(last, vacated=self._leave(unit.inside, since, (*asked, unit)))
        elif unit.job and self._state.watches_cleanings:
            last = replace(last, vacated=unit.job.due)
        for other in self._listed_before(task):
            ready, run = self._cleaned(unit, last, other)
            end = self._end(other, max(ready, self.arrival(other, since)))
            transfers = (self._transfer(other, link) for link in self._state.step_of(other).links if link.blocking)
            leave = end + max(transfers, default=0) if end else 0
            last = LastUse(other.product, leave, run + (not run or last.batch != other.batch), batch=other.batch)
        return self._cleaned(unit, last, task)[0]

    def _cleaned(self, unit: Unit, last: LastUse, task: Task) -> tuple[Seconds, int]:
        """Say when the unit could be clean for a task after that use, and how many batches its campaign then has."""
        plant, free, is_booked = self._plant, last.vacated, unit.id in self._plant.booked_units
        is_next = is_booked and not unit.inside and task.key == unit.listed[0].key
        if is_booked and self._state.watches_cleanings and free:
            start = max(free, self._state.now)
            due = cleanings.needed(plant, unit, start) if is_next else cleanings.foreseen(plant, unit, last, task)
            if due is None:
                return free, last.batches
            end = self._availability.for_cleaning(plant.needs_of(due), start, due.length) + due.length
            return end, 0 if due.wash else last.batches
        if is_next:
            free += due.length if (due := cleanings.needed(plant, unit, free)) else 0
        elif last.product and last.batch != task.batch and not plant.forbids(unit.id, last.product, task.product):
            free += plant.changeover(unit.id, last.product, task.product)
        return free, 0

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
