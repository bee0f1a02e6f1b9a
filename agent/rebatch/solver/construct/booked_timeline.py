"""The openings on one unit, in a plant whose resources, tanks and cleanings must be booked."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from operator import attrgetter

from rebatch.domain.model import FOREVER, Needs, Period, Seconds, Step, Task, tanks_of
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.cleaning import cleaning_due
from rebatch.domain.rules.fitting import earliest_start
from rebatch.domain.rules.loads import cleaning_loads
from rebatch.solver.construct.timeline import Lookahead, Slot, Timeline
from rebatch.solver.problem.operations import Operation, Problem


class BookedTimeline(Timeline):
    """It only reads the bookings, and leaves it to them whether the cleanings around a new task fit."""

    def __init__(self, problem: Problem, unit: str, bookings: Bookings) -> None:
        super().__init__(problem, unit)
        self._bookings = bookings
        self._loads = bookings.loads
        self._plant = problem.plant
        self._booked = unit in problem.plant.booked_units
        self._shifted = problem.plant.has_shifts
        self._tasks = bookings.queues[unit]

    @property
    def last_work(self) -> Seconds:
        return max(super().last_work, self._vacated())

    def slots(self, op: Operation, reach: Sequence[Period], lookahead: Lookahead) -> Iterator[Slot]:
        step, product, since = op.step, op.batch.order.product, max(op.earliest, reach[0][0])
        for opens, closes in self._gaps_for(op, since, lookahead):
            latest = min(op.latest, reach[-1][1], max(opens, lookahead.last_work) + lookahead.shifts)
            for first, last, duration, out in self._starts(product, step.times[self._unit], opens, latest, closes):
                for reach_from, reach_to in reach:
                    if (start := max(first, reach_from)) <= (until := min(last, op.latest, reach_to)):
                        yield Slot(start + duration, self._handover(step, until + duration, out), self._unit, duration)
                        if not step.linked:
                            return

    def leave(self, step: Step, end: Seconds, following: Seconds) -> Seconds:
        return self._loads.into_tank(step.stage, end, following) if step.tanks else super().leave(step, end, following)

    def latest_vacated(self) -> Seconds:
        return max(self._vacated(), self._needed(0, self._last_product))

    def clashes(self) -> Iterator[Task]:
        """On a unit whose cleanings are booked, the bookings know of all but forbidden pairs."""
        self.vacated = self._vacated()
        if not self._booked:
            return super().clashes()
        return (task for index, task in enumerate(self._tasks) if self._ready(index, task.product) >= FOREVER)

    def _vacated(self) -> Seconds:
        return head.vacated if (head := self._bookings.heads.get(self._unit)) else self._problem.now

    def _gaps_for(self, op: Operation, since: Seconds, lookahead: Lookahead) -> Iterator[Period]:
        product, time = op.batch.order.product, op.step.times[self._unit]
        self.vacated = self._vacated()
        if op.fixed:
            index = bisect_left(self._tasks, op.earliest, key=attrgetter("start"))
            yield since, max(self._needed(index + 1, product), self._tasks[index].leave)
            return
        for index in self._places(time, since, lookahead):
            start, leave = self._ready(index, product), self._needed(index, product)
            if self._booked and leave - max(start if index else 0, since) >= time and start < FOREVER:
                start = self._clean_at(index, op, since)
            if leave - (start := max(start, since)) >= time:
                yield start, leave

    def _clean_at(self, index: int, op: Operation, since: Seconds) -> Seconds:
        """The cleaning that is booked in this gap would make way."""
        if (use := self._bookings.use_before(self._unit, index)) is None:
            return self._problem.now
        if (due := cleaning_due(self._plant, use, op.task(self._unit, max(since, use.vacated)))) is None:
            return use.vacated
        start = self._loads.earliest(needs := self._plant.needs_of(due), due.start, due.length)
        late = start > max(due.start, since - due.length) and index < len(self._tasks)
        if late and (booked := self._bookings.cleaning_of(self._tasks[index])):
            self._loads.release(loads := cleaning_loads(self._plant, booked))
            start = self._loads.earliest(needs, due.start, due.length)
            self._loads.book(loads)
        return start + due.length

    def _starts(
        self, product: str, time: Seconds, since: Seconds, latest: Seconds, closes: Seconds
    ) -> Iterator[tuple[Seconds, Seconds, Seconds, Seconds]]:
        """Each range of starts in which a task fits and lasts equally long, with that length and its latest leave."""
        plant, unit, closures, tick = self._plant, self._unit, self._problem.closures, self._problem.tick
        needs, start = plant.needs(product, unit), since
        while start <= latest:
            start = earliest_start(plant, closures, self._loads, unit, needs, start, time)
            if start >= FOREVER or (end := plant.end_of(unit, start, time)) > closes:
                return
            closure = closures.first(unit, end, closes) if unit in closures.units else None
            out = min(closes, closure[0]) if closure else closes
            last = self._free_until(needs, end, out, latest + end - start) - (end - start)
            if end - start > time:
                last = min(last, plant.working(unit, start, end)[0][1] - tick)
            yield start, last, end - start, out
            start = last + tick

    def _free_until(self, needs: Needs, end: Seconds, out: Seconds, enough: Seconds) -> Seconds:
        """Shifts go on for ever, so they are followed only as far as is ``enough``."""
        endless = self._shifted and any(self._plant.resources[name].shifts for name, _ in needs)
        return self._problem.down(self._loads.free_until(needs, end, min(out, max(enough, end)) if endless else out))

    def _handover(self, step: Step, end: Seconds, out: Seconds) -> Seconds:
        """The latest start of the next task, for one that ends then at the latest and must be ``out`` of the unit."""
        limit = min(end + step.wait_in(self._unit), FOREVER)
        if step.tanks and out < limit:
            return self._loads.free_until(((tanks_of(step.stage), 1),), out, limit)
        return min(limit, out) if step.blocking else limit
