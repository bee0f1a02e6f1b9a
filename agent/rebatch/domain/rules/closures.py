"""When units cannot be used, because of outages or their calendars."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import itemgetter

from rebatch.domain.model import (
    FOREVER,
    WEEK,
    Calendar,
    Equipment,
    Outage,
    Period,
    Seconds,
    Task,
    merged,
    round_down,
    round_up,
)
from rebatch.domain.model.cause import Cause, CauseKind, outage_cause

LONGEST_CLOSURE = 26 * WEEK
"""A calendar is followed this far in search of a shift."""

_end = itemgetter(1)


class Closures:
    """The times at which each unit is closed to work. All of them are widened to multiples of ``tick``."""

    def __init__(self, outages: Iterable[Outage], calendars: Mapping[str, Calendar], tick: Seconds = 1) -> None:
        self._calendars = calendars
        self._tick = tick
        self.stated = tuple(outages)
        self._stated: dict[str, list[Outage]] = defaultdict(list)
        for outage in self.stated:
            self._stated[outage.unit].append(outage)
        self._outages = {
            unit: self._widened((outage.start, outage.until) for outage in stated)
            for unit, stated in self._stated.items()
        }
        self._weeks: dict[tuple[str, int], list[Period]] = {}
        self.units = frozenset((*self._outages, *calendars))
        """Those that are ever closed."""

    def outages_of(self, unit: str) -> list[Period]:
        """Give the unit's outages in order, with those that overlap joined."""
        return self._outages.get(unit, [])

    def stopped_until(self, unit: str) -> Seconds:
        """Say when the last failure or pause that has left a batch inside the unit is over."""
        stops = (it.until for it in self._stated.get(unit, ()) if not (it.spoils or it.recorded_only))
        return max(stops, default=0)

    def takes_in_from(self, unit: str, planned: Task | None, now: Seconds) -> Seconds:
        """Say from when a unit that is being filled can take in more: after any outage before the ``planned`` pour."""
        until = max(planned.leave if planned else 0, now) + 1
        return max((end for start, end in self.outages_of(unit) if start < until and now < end), default=0)

    def between(self, unit: str, start: Seconds, end: Seconds) -> list[Period]:
        """Give all the unit's closures between two instants."""
        off_shift = self._widened(calendar.closed(start, end)) if (calendar := self._calendars.get(unit)) else []
        periods = merged([*self.outages_of(unit), *off_shift])
        return [(max(a, start), min(b, end)) for a, b in periods if a < end and start < b]

    def first(self, unit: str, start: Seconds, end: Seconds) -> Period | None:
        """Give the unit's first closure that overlaps this stretch of time. A long one may be given in parts."""
        outage = self.first_outage(unit, start, end)
        if unit in self._calendars and start < FOREVER:
            for week in range(start // WEEK, min(end, start + LONGEST_CLOSURE) // WEEK + 1):
                if off_shift := _first(self._off_shift(unit, week), start, end):
                    return min(off_shift, outage or off_shift)
        return outage

    def first_outage(self, unit: str, start: Seconds, end: Seconds) -> Period | None:
        """Only an outage needs the unit empty. A batch may wait in its unit while that is off shift."""
        return _first(self.outages_of(unit), start, end)

    def last_alike(self, equipment: Equipment, unit: str, start: Seconds, end: Seconds, out: Seconds) -> Seconds:
        """Give the last start from which a task takes as long as it does from this one, and is done by ``out``."""
        if start == end:
            return max(outage[0] - self._tick if (outage := self.first_outage(unit, start, out + 1)) else out, start)
        if (closing := equipment.overrun(unit, start, end)) < FOREVER:
            out = min(out, closing + equipment.overtime[unit])
        elif closure := self.first(unit, end, out):
            out = closure[0]
        last = out - (end - start)
        if len(shifts := equipment.working(unit, start, end)) > 1 or (shifts and shifts[0][0] > start):
            last = min(last, shifts[0][1] - self._tick if shifts[0][0] == start else start)
        return max(last, start)

    def cause(self, unit: str, wanted: Seconds, opens: Seconds) -> Cause:
        """Say why work must wait from one instant to another: for the last outage in between, or else for a shift."""
        between = (outage for outage in self._stated.get(unit, ()) if wanted < outage.until <= opens)
        if outage := max(between, key=lambda outage: outage.until, default=None):
            return outage_cause(outage)
        return Cause(CauseKind.OFF_SHIFT, unit, instant=opens if opens < FOREVER else None)

    def opening(self, unit: str, earliest: Seconds, length: Seconds, tick: Seconds) -> Seconds:
        """Give the first multiple of ``tick`` from which the unit is open for so long, or else ``FOREVER``."""
        start, give_up = earliest, max([earliest, *map(_end, self.outages_of(unit)[-1:])]) + LONGEST_CLOSURE
        while closure := self.first(unit, start, start + length):
            if (start := round_up(closure[1], tick)) > give_up:
                return FOREVER
        return start

    def working_start(
        self, equipment: Equipment, unit: str, earliest: Seconds, time: Seconds, tick: Seconds, planned: Task | None
    ) -> Seconds:
        """Give the first opening. With overtime, that may be in the shift in which the task was ``planned``."""
        if not time:  # A unit is filled whenever it is not down.
            return (
                round_up(outage[1], tick) if (outage := self.first_outage(unit, earliest, earliest + 1)) else earliest
            )
        if unit in equipment.interruptible and unit in self._calendars:
            start = self._between_breaks(equipment, unit, earliest, time, tick)
        else:
            start = self.opening(unit, earliest, time, tick)
        if start == earliest or planned is None or unit not in equipment.overtime or unit not in self._calendars:
            return start
        return min(start, self._in_overtime(equipment, unit, earliest, time, tick, planned))

    def _between_breaks(
        self, equipment: Equipment, unit: str, earliest: Seconds, time: Seconds, tick: Seconds
    ) -> Seconds:
        """An interruptible task need only start in a shift and meet no outage.

        Its breaks must not take it past the longest run of a campaign.
        """
        start, give_up = earliest, max([earliest, *map(_end, self.outages_of(unit)[-1:])]) + LONGEST_CLOSURE
        while start <= give_up:
            end = equipment.end_of(unit, start, time)
            shifts = equipment.working(unit, start, end)
            if not shifts or shifts[0][0] > start:
                start = shifts[0][0] if shifts else FOREVER
            elif outage := self.first_outage(unit, start, end):
                start = round_up(outage[1], tick)
            elif end - start > _longest_run(equipment, unit, time):
                start = shifts[1][0] if len(shifts) > 1 else FOREVER
            else:
                return start
        return FOREVER

    def _in_overtime(
        self, equipment: Equipment, unit: str, start: Seconds, time: Seconds, tick: Seconds, planned: Task
    ) -> Seconds:
        while outage := self.first_outage(unit, start, end := equipment.end_of_work(unit, start, time, planned)):
            start = round_up(outage[1], tick)
        fits = end - start <= _longest_run(equipment, unit, time) and keeps_its_shift(
            equipment, planned, unit, start, end
        )
        return start if fits else FOREVER

    def _off_shift(self, unit: str, week: int) -> list[Period]:
        if (unit, week) not in self._weeks:
            self._weeks[unit, week] = self._widened(self._calendars[unit].closed(week * WEEK, (week + 1) * WEEK))
        return self._weeks[unit, week]

    def _widened(self, periods: Iterable[Period]) -> list[Period]:
        return merged((round_down(a, self._tick), round_up(b, self._tick)) for a, b in periods)


ALWAYS_OPEN = Closures((), {})


def keeps_its_shift(equipment: Equipment, planned: Task, unit: str, start: Seconds, end: Seconds) -> bool:
    """Say whether a task with these times uses only the overtime of the shifts in which it was planned."""
    if unit not in equipment.interruptible:
        closing = equipment.shift_end(unit, planned.start)
        return closing == equipment.shift_end(unit, start) < FOREVER and end <= closing + equipment.overtime[unit]
    closings = {equipment.shift_end(unit, planned.start), equipment.shift_end(unit, planned.end - 1)} - {FOREVER}
    return all(
        equipment.working(unit, it, it + 1) or equipment.shift_end(unit, it) in closings for it in (start, end - 1)
    )


def _longest_run(equipment: Equipment, unit: str, time: Seconds) -> Seconds:
    return max(campaign.max_run, time) if (campaign := equipment.campaigns.get(unit)) else FOREVER


def _first(periods: list[Period], start: Seconds, end: Seconds) -> Period | None:
    index = bisect_right(periods, start, key=_end)
    return periods[index] if index < len(periods) and periods[index][0] < end else None
