"""The work placed on one unit so far, and the openings left between it."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from operator import attrgetter
from typing import NamedTuple

from rebatch.domain.model import FOREVER, Cleaning, Link, Load, Period, Seconds, Step, Task, TaskKey, tanks_of
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.cleaning import fitted_cleanings
from rebatch.domain.rules.earliest import Activity, Start, earliest_start
from rebatch.domain.rules.loads import task_loads
from rebatch.solver.problem.operations import Operation, Problem

_Starts = tuple[Seconds, Seconds, Seconds, Seconds]
"""The first and last of some starts at which a task fits and lasts equally long, that length, and its latest leave."""

_start = attrgetter("start")


class Lookahead(NamedTuple):
    """How hard to look for an opening."""

    gaps: int
    """How many to try from where the search begins, and as many before the end. The end itself is always tried."""
    shifts: Seconds
    """How far into a gap to follow a calendar."""
    last_work: Seconds = 0
    """When all that is placed on any unit is over. Calendars are followed around this instant too."""
    units: int = FOREVER
    """How many to try for each task, of those that could end it soonest after all their work."""


class Slot(NamedTuple):
    """A way to run one operation, which the operations before it can reach."""

    earliest_handover: Seconds
    latest_handover: Seconds
    """These two bound the start of the next operation."""
    unit: str
    duration: Seconds


class Onward(NamedTuple):
    """What the last operation of a strand must allow for."""

    followers: Sequence[tuple[Link, Task]] = ()
    """The batch must be able to wait for these tasks."""
    tail: Seconds = 0
    """It stays in its unit for at least so long after its end."""


class Timeline:
    """Finds the openings on one unit. Only the bookings can say whether the cleanings around a new task then fit."""

    def __init__(self, problem: Problem, unit: str, bookings: Bookings, *, overtime: bool) -> None:
        self._has_overtime = overtime and unit in problem.network.overtime
        self._problem = problem
        self._network = network = problem.network
        self._unit = unit
        self._bookings = bookings
        self.loads = bookings.loads
        self._tasks = bookings.queues[unit]
        head = bookings.heads.get(unit)
        self._last_product, self._last_batch = (head.product, head.batch) if head else ("", None)
        self._held_until = 0
        self.since = problem.now
        self._gap = cache(network.changeovers[unit].gap)
        self._has_booked_cleanings = unit in network.booked_units
        self._is_ever_closed = unit in problem.closures.units
        self._last_outage_end = max((until for _, until in problem.closures.outages_of(unit)), default=0)

    @property
    def last_work(self) -> Seconds:
        return max(self._tasks[-1].leave if self._tasks else 0, self._vacated, self._last_outage_end)

    @property
    def free(self) -> Seconds:
        """Say when the unit's last task leaves it."""
        return self._tasks[-1].leave if self._tasks else self._vacated

    @property
    def _vacated(self) -> Seconds:
        """Say when the last batch that has started in the unit leaves it."""
        vacated = head.vacated if (head := self._bookings.heads.get(self._unit)) else self.since
        return max(vacated, self._held_until) if self._held_until else vacated

    def holds(self, task: Task) -> bool:
        """Say whether a started task's batch stays in this unit until the repair takes it out."""
        return task in self._problem.held(self._problem.situation.batches[task.batch])

    def slots(
        self, op: Operation, onward: Link | Onward, reach: Sequence[Period], lookahead: Lookahead
    ) -> Iterator[Slot]:
        """``reach`` has the times at which the batch can be ready for the operation, and ``onward`` what follows."""
        step, since = op.step, max(op.earliest, reach[0][0])
        time, needs = step.times[self._unit], step.needs.get(self._unit, ())
        awaited = () if isinstance(onward, Link) else onward.followers
        least_end = max(it.start - link.max_wait(self._unit) for link, it in awaited) if awaited else 0
        for opens, closes in self._gaps_for(op, time, since, max(since + time, least_end), lookahead):
            if needs or self._is_ever_closed:
                latest = min(op.latest, reach[-1][1], max(opens, lookahead.last_work, least_end) + lookahead.shifts)
                activity = Activity(self._unit, time, needs, op.planned if self._has_overtime else None)
                ranges: Iterable[_Starts] = self._starts(activity, opens, latest, closes)
            else:
                ranges = ((opens, closes - time, time, closes),)
            for first, last, duration, out in ranges:
                for reach_from, reach_to in reach:
                    if (start := max(first, reach_from, least_end - duration)) > (
                        until := min(last, op.latest, reach_to)
                    ):
                        continue
                    if isinstance(onward, Onward):
                        if (
                            not (onward.followers or onward.tail)
                            or self._leave(op, onward, start, start + duration) <= out
                        ):
                            yield Slot(start + duration, FOREVER, self._unit, duration)
                            return
                    elif (ready := start + duration + onward.min_hold) <= (
                        handover := self._handover(step, onward, until + duration, out)
                    ):
                        yield Slot(ready, handover, self._unit, duration)
                        if not onward.constrains_next_start:
                            return

    @contextmanager
    def trying(self, task: Task, in_tank: Load | None) -> Iterator[None]:
        """Put a task of the batch that is being routed on the unit for a while, so that its others keep clear."""
        tasks, loads = self._tasks, task_loads(self._network, task) if task.start >= self.since else []
        reserved = next(
            (it for it in tasks[bisect_left(tasks, task.start, key=_start) :][:2] if it.key == task.key), None
        )
        loads += [in_tank] if in_tank else []
        if task.start < self.since:
            self._held_until = self._problem.up(task.leave)
        elif reserved:
            tasks[tasks.index(reserved)] = task
        elif self._unit not in self._network.unlimited:
            insort(tasks, task, key=_start)
        self.loads.book(loads)
        yield
        self.loads.release(loads)
        self._held_until = 0
        if task in tasks[bisect_left(tasks, task.start, key=_start) :][:2]:
            index = tasks.index(task, bisect_left(tasks, task.start, key=_start))
            tasks[index : index + 1] = [reserved] if reserved else []

    def out_by(self, task: Task, own: Iterable[Task]) -> Seconds:
        """Say when a task must have left the unit, for an outage or for the next task, even one of its own batch."""
        if task.start < self.since:
            waits = self._problem.waits(self._problem.situation.batches[task.batch])
            out, index = min(FOREVER if it.may_overstay else it.out_by for it in waits if it.task is task), 0
        else:
            outage = self._problem.closures.first_outage(self._unit, task.end, FOREVER)
            out, index = outage[0] if outage else FOREVER, self._place_after(task.start, task.key)
        later = (it.start for it in own if it.unit == self._unit and (it.start, it.end) > (task.start, task.end))
        return min(out, self._needed(index, task.batch, task.product), *later)

    def latest_vacated(self) -> Seconds:
        """Say how long the batch inside could stay, given what is placed after it."""
        return max(self._vacated, self._needed(0, self._last_batch, self._last_product))

    def clashes(self) -> Iterator[Task]:
        """Give the tasks that may not follow what is now before them, or not so soon.

        Where cleanings are booked, the bookings find all of these but the forbidden pairs.
        """
        for index, task in enumerate(self._tasks):
            ready = self._ready(index, task.batch, task.product)
            if ready >= FOREVER if self._has_booked_cleanings else task.start < ready:
                yield task

    def _place_after(self, start: Seconds, key: TaskKey) -> int:
        """Give the index of the first task that comes after one with this start, which may be on the unit or not."""
        index = bisect_left(self._tasks, start, key=_start)
        return next((n + 1 for n, task in enumerate(self._tasks[index : index + 2], index) if task.key == key), index)

    def _gaps_for(
        self, op: Operation, time: Seconds, since: Seconds, least_end: Seconds, lookahead: Lookahead
    ) -> Iterator[Period]:
        """Give the earliest start and the latest leave of each place where the task may fit, in order of time."""
        batch, product = op.batch.id, op.batch.order.product
        if op.fixed and self._tasks:
            index = self._place_after(op.latest, (batch, op.step.id))
            own = self._tasks[index - 2].leave if index > 1 and self._tasks[index - 2].batch == batch else 0
            yield max(since, own), max(self._needed(index, batch, product), self._tasks[index - 1].leave)
            return
        for index in self._places(time, least_end, lookahead):
            start, leave = self._ready(index, batch, product), self._needed(index, batch, product)
            if self._has_booked_cleanings and leave - max(start if index else 0, since) >= time and start < FOREVER:
                start = self._clean_at(index, op, since)
            if leave - (start := max(start, since)) >= time:
                yield start, leave

    def _places(self, duration: Seconds, least_end: Seconds, lookahead: Lookahead) -> list[int]:
        """Give the indexes of the tasks before which a gap is worth a look."""
        tasks, count = self._tasks, len(self._tasks)
        if not (tasks and lookahead.gaps) or tasks[-1].start < least_end:
            return [count]
        first = bisect_left(tasks, least_end, key=_start)
        near = min(first + lookahead.gaps, count + 1)
        indexes = *range(first, near), *range(max(near, count + 1 - lookahead.gaps), count + 1)
        return [n for n in indexes if not 0 < n < count or tasks[n].start - tasks[n - 1].leave >= duration]

    def _ready(self, index: int, batch: str, product: str) -> Seconds:
        """Say when a task could start, placed before the one at this index."""
        if index:
            before = self._tasks[index - 1]
            return before.leave if before.batch == batch else before.leave + self._gap(before.product, product)
        return self._vacated + (0 if self._last_batch == batch else self._gap(self._last_product, product))

    def _needed(self, index: int, batch: str | None, product: str) -> Seconds:
        """Say when a task would have to leave, placed before the one at this index."""
        if index == len(self._tasks):
            return FOREVER
        after = self._tasks[index]
        return after.start if after.batch == batch else max(after.start - self._gap(product, after.product), 0)

    def _clean_at(self, index: int, op: Operation, since: Seconds) -> Seconds:
        """Say when the unit could be clean for the operation here. The cleaning that is booked here would make way."""
        if index and self._tasks[index - 1].batch == op.batch.id:
            return self._tasks[index - 1].leave
        if (use := self._bookings.use_before(self._unit, index)) is None:
            return self.since

        def fit(due: Cleaning) -> Cleaning:
            start = self.loads.earliest(needs := self._network.needs_of(due), due.start, due.length)
            if start > max(due.start, since - due.length) and (
                booked := self._bookings.cleaning_loads(self._unit, index)
            ):
                self.loads.release(booked)
                start = self.loads.earliest(needs, due.start, due.length)
                self.loads.book(booked)
            return due.starting_at(start)

        use = use.no_sooner_than(0 if index else self._held_until)
        cleanings = fitted_cleanings(self._network, self._unit, use, op.task(self._unit, max(since, use.vacated)), fit)
        return cleanings[-1].end if cleanings else use.vacated

    def _starts(self, activity: Activity, since: Seconds, latest: Seconds, closes: Seconds) -> Iterator[_Starts]:
        """Divide a gap by the unit's closures, and by the times at which the task's resources are short."""
        network, closures, (unit, time, needs, planned) = self._network, self._problem.closures, activity
        start = since
        while start <= latest:
            start = earliest_start(network, closures, self.loads, activity, Start(start)).at
            if start >= FOREVER or (end := network.end_of_work(unit, start, time, planned)) > closes:
                return
            outage = closures.first_outage(unit, end, closes + (not time))
            out = outage[0] if outage else closes
            # Shifts go on for ever, so those of resources are followed only as far as they are needed.
            endless = any(network.resources[name].shifts for name, _ in needs)
            last = closures.last_alike(
                network, unit, start, end, min(out, max(latest, start) + end - start) if endless else out
            )
            if needs:
                at_the_end = (load[:2] for load in network.loads_of(unit, needs, start, end) if load.end == end)
                last = self._problem.down(self.loads.free_until(tuple(at_the_end), end, last + end - start)) - (
                    end - start
                )
            yield start, (last := max(last, start)), end - start, out
            start = last + self._problem.tick

    def _handover(self, step: Step, link: Link, end: Seconds, out: Seconds) -> Seconds:
        """Give the latest next start after a task that ends by then, and must be ``out`` of the unit."""
        limit = min(end + link.max_wait(self._unit), FOREVER)
        if link.tanks and out < limit:
            return self.loads.free_until(((tanks_of(step.stage), 1),), out, limit)
        return min(limit, out) if link.blocking else limit

    def _leave(self, op: Operation, onward: Onward, start: Seconds, end: Seconds) -> Seconds:
        task = op.task(self._unit, start, end=end)
        return max(end + onward.tail, self.loads.leave(task, [following for _, following in onward.followers]))
