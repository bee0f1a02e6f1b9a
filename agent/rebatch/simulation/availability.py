"""When a piece of work can start, given its unit's shifts and what the work in hand leaves of each resource."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from rebatch.domain.model import FOREVER, WEEK, CapacityChange, Needs, Period, Seconds, Task
from rebatch.simulation.state import FloorState

_HORIZON = 26 * WEEK
"""Work that finds no time within this long is taken never to find one."""


class Availability:
    """Work starts only if its needs can be met for its nominal time. Once it has started, it is finished."""

    def __init__(self, state: FloorState) -> None:
        self._plant = state.plant
        self._state = state
        self._changes: dict[str, CapacityChange] = {}

    def change(self, resource: str, capacity: int, now: Seconds) -> None:
        """Nobody on the floor knows how long it will last."""
        self._changes[resource] = CapacityChange(resource, now, capacity)
        if capacity >= self._plant.resources[resource].largest:
            del self._changes[resource]

    @property
    def is_short(self) -> bool:
        """True while some resource has less than usual."""
        return bool(self._changes)

    def for_task(self, task: Task, earliest: Seconds) -> Seconds:
        """A filling is no work, and so needs neither a shift nor a resource."""
        plant, unit, start = self._plant, task.unit, earliest
        needs, length = plant.network.needs(task), self._state.time_of(task)
        if not length:
            return earliest
        while start < min(earliest + _HORIZON, FOREVER):
            start = self.in_a_shift(unit, start, length, due=task.start)
            if not needs or start >= FOREVER:
                return start
            end = self.end_of(task, start, length)
            periods, closing = plant.work_periods(unit, start, end), plant.overrun(unit, start, end)
            overtime = (closing, closing + plant.overtime.get(unit, 0))
            if (over := self._end_of_shortage(needs, periods, overtime)) is None:
                return start
            start = over
        return FOREVER

    def for_cleaning(self, needs: Needs, earliest: Seconds, length: Seconds) -> Seconds:
        """A unit's own shifts do not bind its cleanings."""
        start = earliest
        while start < min(earliest + _HORIZON, FOREVER):
            if (over := self._end_of_shortage(needs, [(start, start + length)])) is None:
                return start
            start = over
        return FOREVER

    def for_resuming(self, unit: str, needs: Needs, earliest: Seconds) -> Seconds:
        """An interrupted or stopped task waits only for the work that holds its needs at that instant."""
        start = earliest
        while start < earliest + _HORIZON:
            start = self.in_a_shift(unit, start, 1) if unit in self._plant.interruptible else start
            if start >= FOREVER or (over := self._end_of_shortage(needs, [(start, start + 1)], reserved=False)) is None:
                return start
            start = over
        return FOREVER

    def end_of_shift(self, task: Task, now: Seconds, left: Seconds, since: Seconds | None = None) -> Seconds:
        """Say when a task that has been worked on ``since`` then must stop. Only an interruptible one ever must."""
        if task.unit not in self._plant.interruptible:
            return FOREVER
        if (closing := self._plant.shift_end(task.unit, now)) < FOREVER:
            return now + left if self._may_finish(task, closing, now + left) else max(closing, now)
        return self._plant.working(task.unit, since or now, now + WEEK)[0][1]

    def end_of(self, task: Task, start: Seconds, work: Seconds) -> Seconds:
        """Say when so much work on a task is done. Overtime may spare an interruptible one its last break."""
        plant, unit = self._plant, task.unit
        end = plant.end_of(unit, start, work)
        if unit in plant.interruptible and unit in plant.overtime:
            closings = (plant.shift_end(unit, start), *(closes for _, closes in plant.working(unit, start, end)[:-1]))
            for closing in (it for it in closings if it < end):
                straight = max(closing, start) + work - plant.working_time(unit, start, max(closing, start))
                if self._may_finish(task, closing, straight):
                    return min(straight, end)
        return end

    def _may_finish(self, task: Task, closing: Seconds, end: Seconds) -> bool:
        return end <= closing + self._plant.overtime[task.unit] and self._is_due(task.unit, task.end - 1, closing)

    def _is_due(self, unit: str, listed: Seconds, closing: Seconds) -> bool:
        """People stay on only for what is listed in their shift or its overtime, or left over from an earlier one."""
        return listed < closing or self._plant.shift_end(unit, listed) == closing

    def in_a_shift(self, unit: str, earliest: Seconds, length: Seconds, due: Seconds = FOREVER) -> Seconds:
        """Give the first start that the unit's shifts allow. Overtime is only for work that is ``due`` by then."""
        calendar = self._plant.calendars.get(unit)
        if calendar is None:
            return earliest
        if (closing := self._plant.shift_end(unit, earliest)) < FOREVER:
            end = earliest + (1 if unit in self._plant.interruptible else length)
            if end <= closing + calendar.overtime and self._is_due(unit, due, closing):
                return earliest
        for horizon in (WEEK, _HORIZON):
            if unit in self._plant.interruptible:
                if shifts := self._plant.working(unit, earliest, earliest + horizon):
                    return shifts[0][0]
                continue
            for opens, closes in calendar.working(earliest, earliest + length + horizon):
                if closes - opens >= length:
                    return opens
        return FOREVER

    def _end_of_shortage(
        self, needs: Needs, periods: Sequence[Period], overtime: Period = (FOREVER, FOREVER), *, reserved: bool = True
    ) -> Seconds | None:
        """The next instant worth trying, if the needs cannot be met throughout these periods."""
        for name, amount in needs:
            held = [*self._held(name, reserved=reserved)]
            for start, end in periods:
                for since, until, capacity in self._capacities(name, start, end + WEEK, overtime):
                    if since >= end:
                        break
                    bounds = {time for period, _ in held for time in period if since < time < until}
                    for first, last in pairwise(sorted({since, until, *bounds})):
                        if first < end and amount + sum(it for (a, b), it in held if a <= first < b) > capacity:
                            return last
        return None

    def _capacities(
        self, name: str, start: Seconds, end: Seconds, overtime: Period
    ) -> Iterator[tuple[Seconds, Seconds, int]]:
        """Work in ``overtime`` may count on the people of the shift that has just ended."""
        capacities, (closing, last) = partial(self._plant.resources[name].capacities, self._changes.values()), overtime
        for first, following in pairwise(sorted({start, end, *(it for it in overtime if start < it < end)})):
            staying = next(capacities(closing - 1, closing))[2] if closing <= first < last else 0
            yield from ((since, until, max(it, staying)) for since, until, it in capacities(first, following))

    def _held(self, resource: str, *, reserved: bool) -> Iterator[tuple[Period, int]]:
        """What interrupted tasks will need in their next shifts is ``reserved`` for them."""
        for unit in self._state.all_units():
            if (job := unit.job) is None or not (amount := dict(job.needs).get(resource)):
                continue
            since, left = job.since, job.left
            if job.taken_up is not None:
                until = min(job.end, job.put_down)
                yield (job.taken_up, until), amount
                since, left = until, left - (until - since)
            if reserved and left > 0 and not job.halted:
                end = self._plant.end_of(unit.id, since, left)
                yield from ((period, amount) for period in self._plant.working(unit.id, since, end))
