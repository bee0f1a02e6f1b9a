"""A plant floor. It knows the plant and the lists that it is given, and nothing of how they were made.

Each unit takes the tasks on its list in order. One starts when its batch is ready, and its unit is up, empty and clean.
Operators also wait for the time on the list, but never keep a batch past its wait limit for it.
"""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from rebatch.domain.model import FOREVER, WEEK, LastUse, Seconds, Step, Task, TaskKey
from rebatch.domain.rules.closures import LONGEST_CLOSURE
from rebatch.messages import events
from rebatch.messages.base import instant_of, seconds_down
from rebatch.simulation.scenario import Scenario


@dataclass(frozen=True)
class Instructions:
    """What the floor is told to do from now on."""

    tasks: Sequence[Task]
    """In order of start. Those that the floor has already started are passed over."""
    remade: Collection[str] = ()
    """These batches are to be scrapped, if that has not been done, and begun again."""


@dataclass
class Record:
    """What really happened."""

    finishes: dict[str, Seconds] = field(default_factory=dict)
    """By batch."""
    stops: int = 0
    scrapped: int = 0
    last_event: Seconds = 0
    overstays: list[Seconds] = field(default_factory=list)
    """By how much each wait limit was passed."""


@dataclass
class _Batch:
    """Where a batch really is."""

    steps: Sequence[Step]
    started: int = 0
    """How many of its tasks."""
    running: bool = False
    unit: str = ""
    end: Seconds = 0
    """The unit and the true end of its latest task."""
    spoilt: bool = False
    """It is scrapped, and nobody has yet said when to make it again."""

    @property
    def wait_limit(self) -> Seconds:
        step = self.steps[self.started - 1]
        return self.end + step.wait_in(self.unit) if self.started and step.blocking else FOREVER


@dataclass
class _Unit:
    """A unit's list of work, and what is really in it."""

    listed: deque[Task] = field(default_factory=deque)
    inside: str | None = None
    last: LastUse | None = None
    """While it is empty, ``vacated`` is when the cleaning for its next task is counted from."""
    down_since: Seconds | None = None


class Floor:
    """Does the work that it is told to, in its own time, and reports it."""

    def __init__(self, scenario: Scenario, factors: Mapping[TaskKey, float]) -> None:
        self._plant = scenario.plant
        self._eager = scenario.eager
        self._factors = factors
        self._coming = deque(scenario.events())
        self._units = {unit: _Unit() for unit in self._plant.stage_of}
        self._batches: dict[str, _Batch] = {}
        self._ids = (f"floor-{number}" for number in count(1))
        self._reports: list[events.Event] = []
        self._now = scenario.start
        self.record = Record(last_event=scenario.start)

    def follow(self, instructions: Instructions, now: Seconds) -> None:
        self._now = now
        for name in instructions.remade:
            if name not in self.record.finishes and name in self._batches:
                self._scrap(name)
                del self._batches[name]
        lists: dict[str, deque[Task]] = {unit: deque() for unit in self._units}
        for task in instructions.tasks:
            batch = self._batches.setdefault(task.batch, _Batch(self._plant.routes[task.product]))
            if not batch.spoilt and any(step.stage == task.stage for step in batch.steps[batch.started :]):
                lists[task.unit].append(task)
        for unit, listed in lists.items():
            self._relist(unit, listed)

    def next_instant(self) -> Seconds:
        """When something next happens, unless new instructions come first."""
        instants = [seconds_down(self._coming[0].time)] if self._coming else []
        instants += (min(self._next_finish(unit), self._next_start(unit)) for unit in self._units)
        return min(instants)

    def advance(self, now: Seconds) -> list[events.Event]:
        """Do all that is due, and report it. ``now`` must not be past ``next_instant``."""
        self._now = now
        for unit in self._units:
            if self._next_finish(unit) <= now:
                self._finish(unit)
        while self._coming and seconds_down(self._coming[0].time) <= now:
            self._meet(self._coming.popleft())
        while ready := next((unit for unit in self._units if self._next_start(unit) <= now), None):
            self._start(ready)
        reports, self._reports = self._reports, []
        if reports:
            self.record.last_event = now
        return reports

    def _next_finish(self, name: str) -> Seconds:
        unit = self._units[name]
        if unit.inside is None or unit.down_since is not None or not self._batches[unit.inside].running:
            return FOREVER
        return self._batches[unit.inside].end

    def _next_start(self, name: str) -> Seconds:
        unit = self._units[name]
        if not unit.listed or unit.inside or unit.down_since is not None:
            return FOREVER
        task = unit.listed[0]
        batch = self._batches[task.batch]
        step = batch.steps[batch.started]
        if batch.running or step.stage != task.stage:
            return FOREVER
        # However eager, nobody sends a batch towards a wait limit before its time.
        told = 0 if self._eager and step.patient and batch.wait_limit >= FOREVER else min(task.start, batch.wait_limit)
        clean = unit.last.vacated + self._cleaning(name, task) if unit.last else 0
        return self._in_a_shift(name, max(self._now, told, clean), step.times[name])

    def _in_a_shift(self, unit: str, earliest: Seconds, length: Seconds) -> Seconds:
        calendar = self._plant.calendars.get(unit)
        if calendar is None:
            return earliest
        for horizon in (WEEK, LONGEST_CLOSURE):
            for opens, closes in calendar.working(earliest, earliest + length + horizon):
                if closes - opens >= length:
                    return opens
        return FOREVER

    def _cleaning(self, unit: str, task: Task) -> Seconds:
        """A lost batch can leave a forbidden pair on a list. The unit's longest changeover then has to do."""
        last = self._units[unit].last
        if last and self._plant.forbids(unit, last.product, task.product):
            return max(self._plant.changeovers[unit].values(), default=0)
        return self._plant.changeover(unit, last.product, task.product) if last else 0

    def _start(self, name: str) -> None:
        unit, now = self._units[name], self._now
        task = unit.listed.popleft()
        batch = self._batches[task.batch]
        if now > batch.wait_limit:
            self.record.overstays.append(now - batch.wait_limit)
        self._vacate(task.batch)
        length = max(round(batch.steps[batch.started].times[name] * self._factors.get(task.key, 1)), 1)
        batch.started, batch.running, batch.unit, batch.end = batch.started + 1, True, name, now + length
        unit.inside, unit.last = task.batch, LastUse(task.product, now)
        self._report(events.TaskStarted, batch=task.batch, stage=task.stage, unit=name)

    def _finish(self, unit: str) -> None:
        name = self._units[unit].inside or ""
        batch = self._batches[name]
        step = batch.steps[batch.started - 1]
        batch.running = False
        if not step.blocking:
            self._vacate(name)
        if batch.started == len(batch.steps):
            self.record.finishes[name] = self._now
        self._report(events.TaskFinished, batch=name, stage=step.stage)

    def _meet(self, event: events.Event) -> None:
        self._reports.append(event)
        if isinstance(event, events.UnitFailed):
            unit = self._units[event.unit]
            unit.down_since = self._now
            self.record.stops += 1
            if event.spoils and (lost := unit.inside):
                self._scrap(lost)
                self._report(events.BatchRejected, batch=lost)
        elif isinstance(event, events.UnitRecovered):
            unit = self._units[event.unit]
            if unit.inside and self._batches[unit.inside].running:
                self._batches[unit.inside].end += self._now - (unit.down_since or 0)
            unit.down_since = None

    def _scrap(self, name: str) -> None:
        batch = self._batches[name]
        self.record.scrapped += bool(batch.started and not batch.spoilt)
        self._vacate(name)
        batch.spoilt, batch.running = True, False
        for unit, state in self._units.items():
            self._relist(unit, deque(task for task in state.listed if task.batch != name))

    def _vacate(self, batch: str) -> None:
        unit = self._units.get(self._batches[batch].unit)
        if unit and unit.last and unit.inside == batch:
            unit.inside, unit.last = None, LastUse(unit.last.product, self._now)

    def _relist(self, name: str, listed: deque[Task]) -> None:
        """Only the cleaning for the task that was next has been done."""
        unit = self._units[name]
        if unit.last and not unit.inside:
            expected = self._cleaning(name, unit.listed[0]) if unit.listed else 0
            unit.last = LastUse(unit.last.product, max(unit.last.vacated, self._now - expected))
        unit.listed = listed

    def _report(self, kind: type[events.Event], **fields: Any) -> None:
        self._reports.append(kind(id=next(self._ids), plant=self._plant.id, time=instant_of(self._now), **fields))
