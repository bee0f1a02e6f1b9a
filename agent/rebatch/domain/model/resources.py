"""What units share or wear out: resources, such as a crew or a cleaning skid, and campaigns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

from rebatch.domain.model.calendar import Calendar
from rebatch.domain.model.timing import FOREVER, WEEK, Period, Seconds, merged

_A_WINTER_WEEK = 1619 * WEEK
"""In January 2001. No clock changes in it."""
Needs: TypeAlias = tuple[tuple[str, int], ...]
"""Resources, each with how much of it an activity holds."""


def joined_needs(*several: Needs) -> Needs:
    """What one activity needs if it does the work of several: the most of each resource."""
    return tuple(dict(sorted(need for needs in several for need in needs)).items())


@dataclass(frozen=True, slots=True)
class CapacityChange:
    """A time in which a resource has another capacity than usual, as when a skid has failed."""

    resource: str
    start: Seconds
    capacity: int
    until: Seconds = FOREVER
    estimated: bool = False
    """It lasts until another change is reported, whatever ``until`` says."""


@dataclass(frozen=True)
class Resource:
    """Something of which activities hold a part while they last."""

    id: str
    capacity: int
    shifts: tuple[tuple[Calendar, int], ...] = ()
    """The times in which another capacity stands. Where several meet, the lowest does."""
    extra: tuple[tuple[Seconds, Seconds, int], ...] = ()
    """Its capacities in extra shifts, which take the place of the others."""

    @cached_property
    def largest(self) -> int:
        """Give its largest usual capacity. Its own does not count if its shifts leave no time for it."""
        weekly = replace(self, extra=())
        return max(capacity for _, _, capacity in weekly.capacities((), _A_WINTER_WEEK, _A_WINTER_WEEK + WEEK))

    def usual_at(self, instant: Seconds) -> int:
        return next(self.capacities((), instant, instant + 1))[2]

    def smaller(self, start: Seconds, end: Seconds) -> list[Period]:
        """Give the parts of this time in which its usual capacity is less than it was just before."""
        before = self.usual_at(start - 1)
        return merged((a, b) for a, b, capacity in self.capacities((), start, end) if capacity < before)

    def only_lowers(self, change: CapacityChange) -> bool:
        """If one of a day crew of two calls in sick at 05:30, the change to 1 adds nobody to an empty night shift."""
        if change.capacity >= self.largest:
            return False
        is_short = not change.estimated and change.until - change.start <= WEEK
        return not is_short or len({usual for *_, usual in self.capacities((), change.start, change.until)}) > 1

    def capacities(
        self, changes: Iterable[CapacityChange], start: Seconds, end: Seconds
    ) -> Iterator[tuple[Seconds, Seconds, int]]:
        """Stretches of time that cover the period, each with its capacity.

        A change applies to the shifts that are at least as large as the one that it begins in, and lowers the others.
        """
        shifts = [(a, b, capacity) for shift, capacity in self.shifts for a, b in shift.working(start, end)]
        changed = [
            (change, FOREVER if self.only_lowers(change) else self.usual_at(change.start))
            for change in changes
            if change.resource == self.id and change.start < end and start < change.until
        ]
        bounds = (
            *(time for a, b, _ in (*shifts, *self.extra) for time in (a, b)),
            *(t for change, _ in changed for t in (change.start, change.until)),
        )
        for since, until in pairwise(sorted({start, end, *(time for time in bounds if start < time < end)})):
            capacity = min((it for a, b, it in shifts if a <= since < b), default=self.capacity)
            capacity = max((it for a, b, it in self.extra if a <= since < b), default=capacity)
            for change, replaced in changed:
                if change.start <= since < change.until:
                    capacity = change.capacity if capacity >= replaced else min(capacity, change.capacity)
            yield since, until, capacity


@dataclass(frozen=True)
class Campaign:
    """How much work a unit may do between two washes."""

    max_batches: int
    max_run: Seconds
    """From the first start to the last end. Either limit may be ``FOREVER``."""
    clean: Seconds
    """The length of a wash."""
    needs: Needs = ()
    dirty_hold: Seconds = FOREVER
    """Within this time after the unit is vacated, a wash or its next task starts."""
    clean_hold: Seconds = FOREVER
    """Within this time after a wash has ended, the next task starts, or else the unit is washed again."""
