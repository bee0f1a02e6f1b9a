"""When the operators of a unit start its next task, or the cleaning that it needs first."""

from collections.abc import Sequence

from rebatch.domain.model import FOREVER, Cleaning, Seconds, Task
from rebatch.simulation import cleanings
from rebatch.simulation.availability import Availability
from rebatch.simulation.outlook import Outlook
from rebatch.simulation.state import FloorState, Unit

_MOST_WASHES = 4
"""When a unit has been washed so often for one task, operators stop waiting for the way ahead to look clear."""


class Starts:
    """A task starts when its batch is ready, its needs and materials are there, and its unit is up, free and clean.

    Operators also wait for the time on the list, and until the way ahead looks clear. They never keep a batch past its
    wait limit for either.
    """

    def __init__(self, state: FloorState, availability: Availability, *, eager: bool) -> None:
        self._plant = state.plant
        self._state = state
        self._availability = availability
        self._outlook = Outlook(state, availability)
        self._eager = eager

    def next_start(self, unit: Unit, now: Seconds) -> Seconds:
        """Say when the unit starts its next task or cleaning. Operators may yet find then that the way is not clear."""
        if not self._is_free(unit):
            return FOREVER
        if cleaning := self.cleaning_due(unit, now):
            return self._cleaning_start(unit, cleaning, now)
        start = self._clear_start(unit, now) if unit.listed else FOREVER
        return min(start, unit.hold_end + 1) if now <= unit.hold_end and not unit.is_dirty else start

    def next_idle_wash(self, unit: Unit, now: Seconds) -> Seconds:
        """Say when a dirty unit is washed because its hold is running out, unless its next task starts by then."""
        if unit.hold_end >= FOREVER or unit.job or not (wash := cleanings.idle_wash(self._plant, unit, now)):
            return FOREVER
        if (due := self.cleaning_due(unit, now)) and due.wash:
            return FOREVER
        return self._availability.for_cleaning(self._plant.needs_of(wash), max(now, unit.hold_end), wash.length)

    def cleaning_due(self, unit: Unit, now: Seconds) -> Cleaning | None:
        """On a unit whose cleanings have times of their own. How late the task is can decide whether it is a wash."""
        if unit.id not in self._plant.booked_units or unit.inside:
            return None
        expected = self._expected(unit, now) if unit.listed and unit.id in self._plant.campaigns else now
        due = cleanings.needed(self._plant, unit, expected)
        if due and not due.wash and now + due.length > unit.hold_end:
            due = cleanings.needed(self._plant, unit, now + due.length)
        is_again = due and due.wash and unit.washed and not unit.is_dirty and unit.hold_end < FOREVER
        return None if is_again and not self._is_in_sight(unit, now) else due

    def ahead_of(self, unit: Unit, now: Seconds) -> Sequence[Unit]:
        """Give the units that this one lets go first, although it could start."""
        if unit.out_of_turn or not self._is_free(unit):
            return ()
        if cleaning := self.cleaning_due(unit, now):
            return self._cleaned_first(unit, cleaning, now)
        return (
            self._outlook.of(unit.listed[0], now).behind if unit.listed and self._task_start(unit, now) <= now else ()
        )

    def _is_free(self, unit: Unit) -> bool:
        return not unit.job and (self._state.is_free_for(unit, unit.listed[0]) if unit.listed else not unit.inside)

    def _cleaning_start(self, unit: Unit, cleaning: Cleaning, now: Seconds) -> Seconds:
        listed, latest = cleanings.listed(unit), FOREVER
        told = cleaning.start if listed and not self._eager else 0
        if unit.listed and (limit := self._limit(unit.listed[0])) < FOREVER:
            latest = limit - cleaning.length
        latest = min(latest, self._latest_for_what_runs(unit, cleaning, now))
        if cleaning.wash and unit.is_dirty:
            latest = min(latest, unit.hold_end + (listed.late if listed else 0))
        if cleaning.wash and cleaning.after and (hold := self._plant.campaigns[unit.id].clean_hold) < FOREVER:
            # Without a time to keep to, operators leave half of the hold for the task to be late in.
            start = self._availability.for_task(unit.listed[0], max(self._expected(unit, now), now + cleaning.length))
            margin = hold if told >= unit.washed and told else hold // 2
            told = max(told, start - cleaning.length - margin) if start < FOREVER else FOREVER
        if self._cleaned_first(unit, cleaning, now):
            told = FOREVER
        earliest = max(now, min(told, latest))
        return self._availability.for_cleaning(self._plant.needs_of(cleaning), earliest, cleaning.length)

    def _latest_for_what_runs(self, unit: Unit, cleaning: Cleaning, now: Seconds) -> Seconds:
        """Say when a cleaning must start for a batch that is on its way, and will not be able to wait."""
        limit = (
            self._outlook.wait_limit(unit.listed[0], now) if unit.listed and self._state.watches_cleanings else FOREVER
        )
        return limit - cleaning.length if limit < FOREVER else FOREVER

    def _cleaned_first(self, unit: Unit, cleaning: Cleaning, now: Seconds) -> list[Unit]:
        is_urgent = self._latest_for_what_runs(unit, cleaning, now) < FOREVER
        return [] if is_urgent else cleanings.ahead_of(self._state, cleaning, now)

    def _expected(self, unit: Unit, now: Seconds) -> Seconds:
        """Say when the unit's next task is likely to start. Operators look closer where a hold depends on that."""
        task, campaign = unit.listed[0], self._plant.campaigns[unit.id]
        has_holds = min(campaign.dirty_hold, campaign.clean_hold) < FOREVER
        if (start := self._clear_start(unit, now) if has_holds else self._task_start(unit, now)) < FOREVER:
            return start
        arrival = self._outlook.arrival(task, now) if has_holds and self._is_in_sight(unit, now) else 0
        return max(now, self._told(task), arrival)

    def _is_in_sight(self, unit: Unit, now: Seconds) -> bool:
        """A clean unit is washed again only if that is listed, or if its next batch is under way or could set out."""
        state, task = self._state, unit.listed[0]
        batch, listed = state.batches[task.batch], cleanings.listed(unit)
        if batch.running or (listed and listed.start >= unit.washed):
            return True
        first = ((it, state.unit_of(it)) for it in batch.next_towards(task))
        return any(
            at.listed[0].key == it.key and state.is_free_for(at, it) and self._task_start(at, now) < FOREVER
            for it, at in first
        )

    def _clear_start(self, unit: Unit, now: Seconds) -> Seconds:
        """Without regard to a cleaning that has a time of its own."""
        task, start = unit.listed[0], self._task_start(unit, now)
        if start > now or unit.out_of_turn or unit.washes >= _MOST_WASHES or self._limit(task) <= now:
            return start
        clear = self._outlook.of(task, now).start
        return start if clear <= now else self._in_time(task, now, clear)

    def _task_start(self, unit: Unit, now: Seconds) -> Seconds:
        """Without regard to such a cleaning, or to the way ahead."""
        state, task = self._state, unit.listed[0]
        ready = max(now, state.batches[task.batch].ready_at(task))
        if unit.down or ready >= FOREVER or state.is_collecting(task) or state.is_cut_off(task):
            return FOREVER
        if not state.store.covers(task):
            return FOREVER
        if unit.last and unit.id not in self._plant.booked_units:
            ready = max(ready, unit.last.vacated + cleanings.changeover(self._plant, unit.last, task))
        return self._in_time(task, ready, self._told(task))

    def _in_time(self, task: Task, ready: Seconds, wanted: Seconds) -> Seconds:
        """Give the first start from the ``wanted`` one, unless to wait for that would take the batch past its limit."""
        limit = self._limit(task)
        start = self._availability.for_task(task, max(ready, min(wanted, limit)))
        return start if start <= limit or wanted <= ready else self._availability.for_task(task, ready)

    def _told(self, task: Task) -> Seconds:
        """However eager, nobody sends a batch towards a wait limit before its time."""
        limit, patient = self._limit(task), self._state.step_of(task).may_wait_long
        return 0 if self._eager and patient and limit >= FOREVER else min(task.start, limit)

    def _limit(self, task: Task) -> Seconds:
        return self._state.batches[task.batch].latest_start(task)
