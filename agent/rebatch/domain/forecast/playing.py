"""Plays a schedule many times at once. As when slips are retimed, each task keeps its unit and each unit its order."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from rebatch.domain.forecast.limits import Holders, Hours
from rebatch.domain.forecast.sampling import PLAYS, DurationSampler, Times
from rebatch.domain.model import (
    FOREVER,
    WEEK,
    Cleaning,
    Link,
    Needs,
    Period,
    Plant,
    Schedule,
    Seconds,
    Task,
    TaskKey,
    is_filling,
    merged,
)
from rebatch.domain.rules import stock
from rebatch.domain.rules.closures import Closures
from rebatch.domain.slips.buffers import idle_along

_FURTHEST_MOVE = 52 * WEEK


def finishes(plant: Plant, schedule: Schedule, in_time: Callable[[], bool]) -> Mapping[str, Times] | None:
    """Of each batch that has yet to finish. None if that is not known ``in_time``."""
    play = _Play(plant, schedule)
    for activity in play.activities():
        if not in_time():
            return None
        play.take(activity)
    return play.ends


class _Play:
    """Takes the activities in their planned order, which puts each after all that it must wait for."""

    def __init__(self, plant: Plant, schedule: Schedule) -> None:
        self._plant = plant
        self._schedule = schedule
        self._now = now = schedule.effective_at or schedule.origin
        self._sampler = DurationSampler(plant, schedule)
        self._holders = Holders(plant, schedule)
        closures, spans = Closures(schedule.outages, plant.calendars), _near_work(schedule, now)
        self._hours = {
            unit: Hours(
                [closure for span in spans for closure in closures.between(unit, *span)],
                plant.overtime.get(unit, 0),
                interruptible=unit in plant.interruptible,
            )
            for unit in closures.units
        }
        self._releases = {order.id: order.release for order in schedule.orders if order.release}
        self._before = defaultdict[TaskKey, list[tuple[Link, Task]]](list)
        self._after = defaultdict[TaskKey, list[tuple[Link, Task]]](list)
        """These two are along the batch's route."""
        for link, task, following in (it for route in schedule.routes.values() for it in plant.network.links(route)):
            self._before[following.key].append((link, task))
            self._after[task.key].append((link, following))
        started = (task for task in schedule.tasks if task.actual or task.start < now)
        unstarted = (task for task in schedule.tasks if not task.actual and task.start >= now)
        self._lots = defaultdict[TaskKey, list[stock.Movement]](list)
        """The supplies and the outputs that each task draws on."""
        for task, lot in stock.pegs(plant.network, stock.receipts(plant.network, schedule, started, now), unstarted):
            self._lots[task.key].append(lot)
        self._ahead: dict[TaskKey, Task] = {}
        """On the task's unit."""
        self._left: dict[str, tuple[Task | Cleaning, Times]] = {}
        """By unit: what was last on it, and when that left. One that is still in it is taken to wait as planned."""
        self._late: dict[str, Times] = {}
        """By batch: how late its latest task started."""
        self.ends: dict[str, Times] = {}
        self._played: dict[TaskKey, tuple[Times, Times]] = {}
        """When each task starts, and when what waits for it may go on."""
        self._drawn: dict[TaskKey, Times] = {}
        """When the following tasks that have been played have taken their shares out of each task's unit."""

    def activities(self) -> Iterator[Task | Cleaning]:
        """At one instant, a batch moves on before the next takes its unit."""
        plant, last = self._plant, dict[str, Task]()
        booked = (it for it in self._schedule.cleanings if it.unit in plant.booked_units)
        everything: list[Task | Cleaning] = [*self._schedule.tasks, *booked]
        everything.sort(
            key=lambda it: (it.start, isinstance(it, Cleaning), -plant.stage_index[plant.stage_of[it.unit].id])
        )
        for task in (it for it in everything if isinstance(it, Task) and it.unit not in plant.unlimited):
            if task.unit in last:
                self._ahead[task.key] = last[task.unit]
            last[task.unit] = task
        seen: set[TaskKey] = set()
        for it in (first for work in everything for first in self._with_what_comes_first(work, seen)):
            if (leave := _leave(it)) >= self._now:
                yield it
            else:
                self._left[it.unit] = it, np.full(PLAYS, float(leave))

    def _with_what_comes_first(self, it: Task | Cleaning, seen: set[TaskKey]) -> Iterator[Task | Cleaning]:
        """Where routes return, the order of the stages does not say who moves out of a unit at the same instant."""
        if isinstance(it, Task):
            if it.key in seen:
                return
            seen.add(it.key)
            moves = self._after[ahead.key] if (ahead := self._ahead.get(it.key)) else ()
            for link, other in (*self._before[it.key], *moves):
                if other.start == it.start and link.empties:
                    yield from self._with_what_comes_first(other, seen)
        yield it

    def take(self, it: Task | Cleaning) -> None:
        if isinstance(it, Cleaning):
            needs = self._plant.needs_of(it)
            end = (start := self._cleaning_start(it, needs)) + it.length
        else:
            needs = self._plant.network.needs(it)
            start, end = self._run(it)
        self._holders.take(it, needs, start, end)
        self._left[it.unit] = it, end + (_leave(it) - it.end)
        if isinstance(it, Task):
            for link, earlier in self._before[it.key]:
                self._draw(link, earlier, it)
            for link, following in self._after[it.key]:
                self._draw(link, it, following)

    def _cleaning_start(self, cleaning: Cleaning, needs: Needs) -> Times:
        start = np.full(PLAYS, float(cleaning.start))
        if cleaning.start < self._now:
            return start
        if cleaning.unit in self._left:
            before, left = self._left[cleaning.unit]
            start = np.maximum(np.maximum(left, self._now), start - np.maximum(_leave(before) - left, 0))
        return self._holders.start(start, needs, cleaning.start)

    def _run(self, task: Task) -> tuple[Times, Times]:
        """Give its start, and when what waits for it may go on."""
        start, end = self._coming(task) if task.start >= self._now and not task.actual else self._started(task)
        self._late[task.batch] = start - task.start
        self.ends[task.batch] = np.maximum(self.ends.get(task.batch, end), end)
        if task.end > self._now:
            # Operators wait for the listed time, and it takes a window for an early finish to change that.
            end = np.maximum(end, np.minimum(start + (task.end - task.start), end + self._plant.rescheduling.window))
        self._played[task.key] = start, end
        return start, end

    def _times(self, task: Task) -> tuple[Times, Times]:
        return self._played.get(task.key) or (np.full(PLAYS, float(task.start)), np.full(PLAYS, float(task.end)))

    def _is_known(self, task: Task) -> bool:
        return task.key in self._played or task.leave < self._now

    def _draw(self, link: Link, task: Task, following: Task) -> None:
        """Unless the plan gives it a tank, a batch is in its unit until the following tasks have taken their shares."""
        if not (link.empties and self._is_known(following) and self._left.get(task.unit, (None,))[0] is task):
            return
        if task.leave < self._plant.network.emptied(task, self._schedule.routes[task.batch]):
            return
        drained = self._drained(link, task, following)
        self._drawn[task.key] = np.maximum(self._drawn.get(task.key, drained), drained)
        self._left[task.unit] = task, self._drawn[task.key]

    def _drained(self, link: Link, task: Task, following: Task) -> Times:
        start, end = self._times(following)
        transfer = 0 if link.blocking and task.unit == following.unit else link.transfer
        if link.pours:
            return np.maximum(self._times(task)[1], start) + transfer
        if not 0 < transfer < FOREVER:
            return end if transfer else start
        if following.start < self._now:
            return np.minimum(self._plant.network.drained(link, task, following, following.paused), end)
        return np.minimum(self._end(following, start, np.full(PLAYS, float(transfer))), end)

    def _started(self, task: Task) -> tuple[Times, Times]:
        """Where its end has been reported as expected, only what is left of it varies."""
        if is_filling(task.step):
            return self._times(task)
        now, report, factors = self._now, self._schedule.report_of(task), self._sampler.factors(task)
        start = np.full(PLAYS, float(task.start))
        if task.end <= now or report.finished:
            return start, np.full(PLAYS, float(task.end))
        left = self._plant.worked(task.unit, now, task.end)
        varying = left if report.expected_end else self._plant.worked(task.unit, task.start, task.end) - task.paused
        rest = left + varying * (factors - 1)
        # Only where every finish is reported does silence show that the task has not been quick.
        rest = np.abs(rest) if self._plant.rescheduling.complete_reporting else np.maximum(rest, 0)
        if self._plant.working_time(task.unit, now, task.end) < left:
            return start, task.end + rest - left  # It is being worked on outside its shifts.
        return start, self._end(task, np.full(PLAYS, float(now)), rest)

    def _coming(self, task: Task) -> tuple[Times, Times]:
        """It starts before its planned time only by as much as something that it waits for has gained."""
        hold = self._schedule.holds.get(task.batch)
        release = max(self._releases.get(task.order, 0), hold.until if hold else 0)
        earliest, gained = np.full(PLAYS, float(max(self._now, release))), np.zeros(PLAYS)
        for least, gain in self._awaited(task):
            np.maximum(earliest, least, out=earliest)
            np.maximum(gained, gain, out=gained)
        start = np.maximum(earliest, task.start if task.key in self._schedule.pins else task.start - gained)
        if is_filling(task.step):
            return start, start
        start = self._holders.start(start, self._plant.network.needs(task), task.start)
        time = self._plant.worked(task.unit, task.start, task.end)
        start = self._hours[task.unit].start(start, time) if task.unit in self._hours else start
        return start, self._end(task, start, task.delayed + (time - task.delayed) * self._sampler.factors(task))

    def _awaited(self, task: Task) -> Iterator[tuple[Times, Times]]:
        """For each thing that it waits for: the least start that this allows, and what it has gained on the plan."""
        inlets = [(link, it) for link, it in self._before[task.key] if self._is_known(it) or not link.pours]
        ready = [(self._times(it)[1] + link.min_hold, it.end + link.min_hold) for link, it in inlets]
        if ready and is_filling(task.step):
            ready = [(np.min([times for times, _ in ready], axis=0), min(planned for _, planned in ready))]
        for lot in self._lots.get(task.key, ()):
            late = self._times(lot.task)[1] - lot.task.end if lot.task else np.zeros(PLAYS)
            ready.append((lot.time + late, lot.time))
        yield from ((times, planned - times) for times, planned in ready)
        if task.unit in self._left and task.unit not in self._plant.unlimited:
            before, left = self._left[task.unit]
            if not any(it is before and link.empties and it.leave == task.start for link, it in inlets):
                yield left + self._gap(before, task), _leave(before) - left
        if all(link.may_wait_long for link, _ in inlets):
            yield from self._further_on(task)

    def _further_on(self, first: Task) -> Iterator[tuple[Times, Times]]:
        """A batch that cannot wait sets out only when it expects to find each unit on its way free."""
        ways, reached = [[first]], set[TaskKey]()
        for way in ways:
            for link, following in self._after[way[-1].key]:
                if not link.may_wait_long and following.key not in reached:
                    reached.add(following.key)
                    ways.append([*way, following])
        for way in ways[1:]:
            if (ahead := self._ahead.get(way[-1].key)) and ahead.batch != first.batch:
                *_, buffer = idle_along(self._plant.network, way, self._sampler.variation)
                leave = self._expected_leave(ahead)
                yield leave + (self._gap(ahead, way[-1]) + buffer - way[-1].start + first.start), ahead.leave - leave

    def _expected_leave(self, task: Task) -> Times:
        """By how late its batch is, or else the work that is now on its unit."""
        last = self._left[task.unit][0] if task.unit in self._left else None
        late = self._late.get(task.batch, self._late.get(last.batch) if isinstance(last, Task) else None)
        return np.full(PLAYS, float(task.leave)) if late is None or task.leave < self._now else task.leave + late

    def _gap(self, before: Task | Cleaning, task: Task) -> Seconds:
        if isinstance(before, Cleaning) or before.batch == task.batch:
            return 0
        return max(min(self._plant.changeover(task.unit, before.product, task.product), task.start - before.leave), 0)

    def _end(self, task: Task, start: Times, time: Times) -> Times:
        return self._hours[task.unit].end(start, time, task.end) if task.unit in self._hours else start + time


def _near_work(schedule: Schedule, now: Seconds) -> list[Period]:
    """Give the times to which a play may move a task. Those may be centuries apart, if a unit is down so long."""
    reach = min(max(schedule.finish - now, 0), _FURTHEST_MOVE) + 2 * WEEK
    coming = (task for task in schedule.tasks if task.leave >= now)
    return merged([(now, now + reach), *((max(task.start - reach, now), task.leave + reach) for task in coming)])


def _leave(it: Task | Cleaning) -> Seconds:
    return it.leave if isinstance(it, Task) else it.end
