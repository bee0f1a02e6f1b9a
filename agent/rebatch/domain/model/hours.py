"""When a plant's units work, and so when a task that needs so much work is done."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from rebatch.domain.model.calendar import Calendar
from rebatch.domain.model.task import Task
from rebatch.domain.model.timing import FOREVER, WEEK, Period, Seconds, merged, round_down, round_up

_LONGEST_TASK = 520 * WEEK
"""An interruptible task is followed through its shifts for this long."""
_STRAIGHT_THROUGH = 4 * 3600
"""Somebody who starts a task off shift is taken to see it through, if it takes no longer than this."""


@dataclass(frozen=True)
class Stage:
    """A group of units that do the same kind of work."""

    id: str
    units: tuple[str, ...]
    tanks: int = 0
    """How many batches may wait in tanks after it at once."""
    interruptible: bool = False
    """True if a task stops when its unit's shift ends, and goes on in the next."""
    spoils: bool = True
    """True if a failure spoils the batch inside, unless the failure says otherwise."""
    is_unlimited: bool = False
    """True if it has no real units, and takes any number of batches at once. Its own id stands in for a unit."""


@dataclass(frozen=True, kw_only=True)
class WorkingHours:
    """The units and their shifts. Every duration is in whole seconds on the plant's grid."""

    resolution: Seconds
    stages: tuple[Stage, ...]
    calendars: Mapping[str, Calendar]
    """By unit. A unit with none always works."""

    @cached_property
    def stage_of(self) -> Mapping[str, Stage]:
        """Give each unit's stage, with the units in the plant's own order."""
        return {unit: stage for stage in self.stages for unit in stage.units}

    @cached_property
    def unlimited(self) -> frozenset[str]:
        """The ids that stand in for a unit in the stages that have none. Nothing queues for them."""
        return frozenset(stage.id for stage in self.stages if stage.is_unlimited)

    @cached_property
    def interruptible(self) -> frozenset[str]:
        """The tasks of these units stop between shifts."""
        return frozenset(unit for unit in self.calendars if self.stage_of[unit].interruptible)

    @cached_property
    def overtime(self) -> Mapping[str, Seconds]:
        """Say how far past the end of a shift each of these units may work."""
        return {unit: calendar.overtime for unit, calendar in self.calendars.items() if calendar.overtime}

    def on_grid(self, instant: float | Fraction) -> Seconds:
        return round_up(instant, self.resolution)

    def working(self, unit: str, start: Seconds, end: Seconds) -> list[Period]:
        """Give the parts of this time in which a task on the unit would go on. Only an interruptible one ever stops."""
        return self._shifts(unit, start, end) if unit in self.interruptible else [(start, end)]

    def working_time(self, unit: str, start: Seconds, end: Seconds) -> Seconds:
        return sum(b - a for a, b in self.working(unit, start, end))

    def end_of(self, unit: str, start: Seconds, time: Seconds) -> Seconds:
        """Say when a task that needs so much work is done, if it is worked on only in its shifts."""
        if unit not in self.interruptible or time <= 0 or start >= FOREVER // 4:
            return start + time
        rest = time
        for week in range(start // WEEK, (start + _LONGEST_TASK) // WEEK):
            for opens, closes in self._week(unit, week):
                if closes > start and (rest := rest - closes + max(opens, start)) <= 0:
                    return closes + rest
        return start + _LONGEST_TASK

    def work_periods(self, unit: str, start: Seconds, end: Seconds) -> list[Period]:
        """Give the times in which a task with this start and end is worked on, in its shifts or outside them.

        A task that starts at 07:00, before a shift from 08:00, is worked on from 07:00. One that ends at 16:20, after a
        shift until 16:00, is worked on until 16:20.
        """
        periods = self.working(unit, start, end)
        if not periods:
            return [(start, end)] if start < end else []
        if start < periods[0][0] and self._is_worked_from(unit, start, end):
            periods[0] = start, periods[0][1]
        if periods[-1][1] < end and (self.shift_end(unit, end - 1) < end or not self._is_before_a_shift(unit, end)):
            periods[-1] = periods[-1][0], end
        return periods

    def worked(self, unit: str, start: Seconds, end: Seconds) -> Seconds:
        """Say how much work there is in a task with this start and end."""
        return sum(b - a for a, b in self.work_periods(unit, start, end)) if unit in self.interruptible else end - start

    def end_of_work(self, unit: str, start: Seconds, time: Seconds, planned: Task | None) -> Seconds:
        """Like ``end_of``, for a task that may start off shift, or use overtime to end in its ``planned`` shift."""
        if unit not in self.interruptible or time <= 0 or start >= FOREVER // 4:
            return start + time
        end, opens = self.end_of(unit, start, time), self.end_of(unit, start, 1) - 1
        if opens > start:
            goes_on_later = planned and self.shift_end(unit, planned.start) <= start < opens < planned.end
            if self._is_worked_from(unit, start, end) or (time <= _STRAIGHT_THROUGH and not goes_on_later):
                end = start + time if start + time <= opens else self.end_of(unit, opens, start + time - opens)
        if planned and (closing := self.shift_end(unit, planned.end - 1)) < end:
            straight = start + time if start >= closing else closing + time - self.worked(unit, start, closing)
            # Overtime does not join two shifts, or else a task's start and end would not say when it is worked on.
            if straight <= min(closing + self.overtime[unit], self.end_of(unit, closing, 1) - 1):
                return min(straight, end)
        return end

    def shift_end(self, unit: str, instant: Seconds) -> Seconds:
        """Give the end of the shift in which, or in whose overtime, an instant lies. With no overtime, give FOREVER."""
        if unit not in self.overtime or instant >= FOREVER // 4:
            return FOREVER
        shifts = self._shifts(unit, instant - self.overtime[unit], instant + WEEK)
        end = max((end for start, end in shifts if start <= instant), default=FOREVER)
        return end if end < instant + WEEK else FOREVER

    def overrun(self, unit: str, start: Seconds, end: Seconds) -> Seconds:
        """Give the end of the shift that a task runs past in overtime, or ``FOREVER`` if it ends in time."""
        closing = self.shift_end(unit, end - 1 if unit in self.interruptible else start)
        return closing if closing < end else FOREVER

    def overtime_of(self, task: Task) -> Seconds:
        """An interruptible task may also be started in overtime, and then be left for the next shift."""
        if task.unit not in self.overtime or task.start == task.end:
            return 0
        closing = self.shift_end(task.unit, task.start)
        loading = max(task.start - closing, self.resolution) if closing <= task.start else 0
        return max(task.end - self.overrun(task.unit, task.start, task.end), loading)

    def _is_worked_from(self, unit: str, start: Seconds, end: Seconds) -> bool:
        """Say whether a task that starts off shift is worked on from then until the next shift."""
        return end - start <= _STRAIGHT_THROUGH or self._is_before_a_shift(unit, start)

    def _is_before_a_shift(self, unit: str, instant: Seconds) -> bool:
        """Say whether an instant that is off shift is nearer to the next shift than to the last."""
        opens = self.end_of(unit, instant, 1) - 1
        return opens - instant < WEEK and not self._shifts(unit, 2 * instant - opens - 1, instant)

    def _shifts(self, unit: str, start: Seconds, end: Seconds) -> list[Period]:
        weeks = range(start // WEEK, (end - 1) // WEEK + 1)
        periods = [
            (max(a, start), min(b, end)) for week in weeks for a, b in self._week(unit, week) if a < end and start < b
        ]
        return merged(periods) if len(weeks) > 1 else periods

    @cached_property
    def _weeks(self) -> dict[tuple[str, int], list[Period]]:
        return {}

    def _week(self, unit: str, week: int) -> list[Period]:
        """Give a unit's shifts in one of the weeks since the epoch. They are narrowed to the grid."""
        if (unit, week) not in self._weeks:
            grid, start, end = self.resolution, week * WEEK, (week + 1) * WEEK
            shifts = self.calendars[unit].working(round_down(start, grid), round_up(end, grid))
            periods = ((max(round_up(a, grid), start), min(round_down(b, grid), end)) for a, b in shifts)
            self._weeks[unit, week] = [(a, b) for a, b in periods if a < b]
        return self._weeks[unit, week]
