"""A plant floor. It knows the plant and the lists that it is given, and nothing of how they were made.

Each unit takes the tasks on its list in order. A batch that passes its wait limit by more than ``GRACE`` spoils,
whoever made the lists. The floor then throws it out and reports it as rejected.
"""

from collections import Counter, deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from rebatch.domain.model import FOREVER, Cleaning, Seconds, Task, TaskKey
from rebatch.messages import events
from rebatch.messages.base import instant_of, seconds_down
from rebatch.simulation import cleanings
from rebatch.simulation.availability import Availability
from rebatch.simulation.deadlock import Deadlocks
from rebatch.simulation.record import Log, Record, Stay, Use
from rebatch.simulation.scenario import Scenario
from rebatch.simulation.starts import Starts
from rebatch.simulation.state import Batch, Job, Unit


@dataclass(frozen=True)
class Instructions:
    """What the floor is told to do from now on."""

    tasks: Sequence[Task]
    """In order of start. Those that the floor has already started are passed over."""
    remade: Collection[str] = ()
    """These batches are to be scrapped, if that has not been done, and begun again."""
    cleanings: Sequence[Cleaning] = ()
    """In order of start. The floor does any other that it needs as soon as it can."""


class Floor:
    """Does the work that it is told to, in its own time, and reports it."""

    def __init__(
        self, scenario: Scenario, factors: Callable[[int], Mapping[TaskKey, float]], log: Log | None = None
    ) -> None:
        """``factors`` gives the pace of the tasks of batches that have been scrapped so many times."""
        self._plant = plant = scenario.plant
        self._eager = scenario.eager
        self._factors = factors
        self._slow = scenario.slow
        self._log = log
        self._coming = deque(scenario.events())
        self._units = {unit: Unit() for unit in plant.stage_of}
        self._batches: dict[str, Batch] = {}
        self._in_tanks = Counter[str]()
        """By stage."""
        self._availability = Availability(plant, self._units)
        self._starts = Starts(plant, self._units, self._batches, self._availability, eager=scenario.eager)
        self._deadlocks = Deadlocks(plant, self._units, self._batches, lambda it: self._starts.ahead_of(it, self._now))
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
        for batch in self._batches.values():
            batch.listed.clear()
        for task in instructions.tasks:
            batch = self._batches.setdefault(task.batch, Batch(self._plant.network.routes[task.product]))
            if not batch.spoilt and any(step.id == task.step for step in batch.steps[batch.started :]):
                lists[task.unit].append(task)
                batch.listed.append(task)
            elif batch.unit == task.unit:
                batch.stays_until = self._stays_until(task)
        listed_cleanings = cleanings.listed_before(instructions.tasks, instructions.cleanings)
        for unit, listed in lists.items():
            self._relist(unit, listed)
            self._units[unit].cleanings = listed_cleanings.get(unit, {})

    def next_instant(self) -> Seconds:
        """When something next happens, unless new instructions come first."""
        instants = [seconds_down(self._coming[0].time)] if self._coming else []
        instants += (batch.spoils_at for batch in self._batches.values())
        kinds = self._next_put_down, self._next_resumption, self._next_start, self._next_storing
        return min(instants + [kind(unit) for unit in self._units for kind in kinds])

    def advance(self, now: Seconds) -> list[events.Event]:
        """Do all that is due, and report it. ``now`` must not be past ``next_instant``."""
        self._now = now
        for unit in self._units:
            if self._next_put_down(unit) <= now:
                self._end_work(unit)
        while self._coming and seconds_down(self._coming[0].time) <= now:
            self._meet(self._coming.popleft())
        for name, batch in self._batches.items():
            if batch.spoils_at <= now:
                self.record.overstays.append(now - batch.wait_limit)
                self.reject(name, now)
        while self._act():
            pass
        reports, self._reports = self._reports, []
        if reports:
            self.record.last_event = now
        return reports

    @property
    def has_a_stop(self) -> bool:
        return self._availability.is_short or any(unit.down for unit in self._units.values())

    def is_in_progress(self, name: str) -> bool:
        batch = self._batches.get(name)
        return bool(batch and batch.started and not batch.spoilt and name not in self.record.finishes)

    def must_spoil(self, name: str, now: Seconds) -> bool:
        """Say whether the batch is waiting, and no unit that could take it has a shift for it before it spoils."""
        batch = self._batches[name]
        if batch.spoils_at >= FOREVER:
            return False
        times = batch.steps[batch.started].times.items()
        return all(self._availability.in_a_shift(unit, now, time, due=0) >= batch.spoils_at for unit, time in times)

    def accept(self, name: str, now: Seconds) -> None:
        self._now = now
        self._report(events.BatchAccepted, batch=name)

    def reject(self, name: str, now: Seconds) -> None:
        self._now = now
        self.record.spoilt += self.must_spoil(name, now)
        self._scrap(name)
        self._report(events.BatchRejected, batch=name)

    def _act(self) -> bool:
        """Do one thing. A batch goes to a tank only after those further on, which may let it go straight on instead."""
        now, units = self._now, self._units
        if name := next((it for it in units if self._next_resumption(it) <= now), None):
            self._take_up(name)
        elif ready := [it for it in units if self._next_start(it) <= now]:
            self._begin(min(ready, key=self._turn))
        elif ready := [it for it in units if self._next_storing(it) <= now]:
            self._store(min(ready, key=self._turn_for_a_tank))
        elif self._deadlocks.break_one():
            if self._log:
                self._log.deadlocks.append(now)
        else:
            return False
        return True

    def _turn(self, name: str) -> Seconds:
        cleaning = self._starts.cleaning_due(name, self._now)
        return cleaning.start if cleaning else self._units[name].listed[0].start

    def _turn_for_a_tank(self, name: str) -> tuple[int, Seconds]:
        inside = self._units[name].inside
        return (-self._plant.stage_index[inside.stage], inside.leave) if inside else (0, 0)

    def _next_put_down(self, name: str) -> Seconds:
        job = self._units[name].job
        return min(job.end, job.put_down) if job and job.taken_up is not None else FOREVER

    def _next_resumption(self, name: str) -> Seconds:
        job = self._units[name].job
        if job is None or job.taken_up is not None or job.halted:
            return FOREVER
        return self._availability.for_resuming(name, job.needs, self._now)

    def _next_start(self, name: str) -> Seconds:
        return self._starts.next_start(name, self._now)

    def _next_storing(self, name: str) -> Seconds:
        unit = self._units[name]
        if unit.inside is None or unit.job or not (batch := self._batches[unit.inside.batch]).step.tanks:
            return FOREVER
        stage = self._plant.stage_of[name]
        return max(self._now, batch.stays_until) if self._in_tanks[stage.id] < stage.tanks else FOREVER

    def _stays_until(self, task: Task) -> Seconds:
        return task.leave if task.end < task.leave and not self._eager else 0

    def _begin(self, name: str) -> None:
        unit = self._units[name]
        if unit.last and (due := self._starts.cleaning_due(name, self._now)):
            cleaning = due.starting_at(self._now)
            unit.job = Job(self._plant.needs_of(cleaning), cleaning.end, cleaning.length, self._now, self._now)
            unit.last = cleanings.after_cleaning(unit.last, cleaning)
            if self._log:
                self._log.cleanings.append(cleaning)
        else:
            self._start(name)
        unit.out_of_turn = False

    def _start(self, name: str) -> None:
        plant, unit, now = self._plant, self._units[name], self._now
        task = unit.listed.popleft()
        batch = self._batches[task.batch]
        if now > batch.wait_limit:
            self.record.overstays.append(now - batch.wait_limit)
        self._vacate(task.batch)
        nominal = batch.steps[batch.started].times[name]
        factor = self._factors(self.record.scrapped[task.batch]).get(task.key, 1)
        length = max(round(nominal * factor * (1 + self._slow.get(name, 0))), 1)
        del batch.listed[0]
        batch.started, batch.running, batch.unit = batch.started + 1, True, name
        batch.start, batch.end, batch.stays_until = now, now, self._stays_until(task)
        unit.inside, unit.last = task, cleanings.after_start(unit.last, task.product, now)
        unit.job = Job(plant.network.needs(task), plant.end_of(name, now, nominal), length, now)
        unit.job.overrun = length - nominal
        self._take_up(name)
        self._report(events.TaskStarted, batch=task.batch, stage=task.step, unit=name)

    def _take_up(self, name: str) -> None:
        unit = self._units[name]
        if (job := unit.job) and unit.inside:
            job.since = job.taken_up = self._now
            job.put_down = self._availability.end_of_shift(unit.inside, self._now, job.left)

    def _put_down(self, job: Job) -> None:
        job.count_work(self._now)
        if self._log and job.needs and job.taken_up is not None:
            self._log.uses.append(Use(job.needs, job.taken_up, self._now, job.due))
        job.taken_up = None

    def _end_work(self, name: str) -> None:
        """The unit's work is done, its shift is over, or it has been stopped for so long that it lends its needs."""
        unit = self._units[name]
        if job := unit.job:
            self._put_down(job)
            unit.job = job if job.left else None
        if unit.inside and not unit.job:
            self._finish(unit.inside.batch)

    def _finish(self, name: str) -> None:
        batch = self._batches[name]
        batch.running, batch.end = False, self._now
        if not (batch.step.blocking or batch.step.tanks):
            self._vacate(name)
        if batch.started == len(batch.steps):
            self.record.finishes[name] = self._now
        self._report(events.TaskFinished, batch=name, stage=batch.step.id)

    def _store(self, name: str) -> None:
        if task := self._units[name].inside:
            self._vacate(task.batch)
            self._batches[task.batch].in_tank_since = self._now
            self._in_tanks[task.stage] += 1

    def _meet(self, event: events.Event) -> None:
        self._reports.append(event)
        if isinstance(event, events.ResourceChanged):
            self._availability.change(event.resource, event.capacity, self._now)
            self.record.stops += event.capacity < self._plant.resources[event.resource].largest
        if not isinstance(event, events.UnitFailed | events.UnitRecovered):
            return
        unit = self._units[event.unit]
        unit.down = isinstance(event, events.UnitFailed)
        if unit.inside and (job := unit.job):
            job.count_work(self._now)
            job.halted = unit.down
            job.put_down = self._availability.end_of_shift(unit.inside, self._now, job.left, job.taken_up)
            if job.halted:
                job.put_down = min(job.put_down, self._now + self._plant.rescheduling.repair_time)
        if isinstance(event, events.UnitFailed):
            self.record.stops += 1
            if event.spoils and self._plant.stage_of[event.unit].spoils and unit.inside:
                self.reject(unit.inside.batch, self._now)

    def _scrap(self, name: str) -> None:
        batch = self._batches[name]
        self.record.scrapped[name] += bool(batch.started and not batch.spoilt)
        self._vacate(name)
        batch.spoilt, batch.running, batch.listed = True, False, []
        for unit, state in self._units.items():
            self._relist(unit, deque(task for task in state.listed if task.batch != name))

    def _vacate(self, name: str) -> None:
        """The batch leaves the unit or the tank that it is in."""
        batch, now = self._batches[name], self._now
        if batch.in_tank_since is not None:
            self._in_tanks[batch.step.stage] -= 1
            if self._log:
                self._log.stays.append(Stay(batch.step.stage, batch.in_tank_since, now))
            batch.in_tank_since = None
        unit = self._units.get(batch.unit)
        if unit and unit.last and unit.inside and unit.inside.batch == name:
            if unit.job:
                self._put_down(unit.job)
            if self._log:
                end = now if batch.running else batch.end
                self._log.tasks.append(replace(unit.inside, start=batch.start, end=end, leave=now))
            unit.inside, unit.job, unit.last = None, None, replace(unit.last, vacated=now)

    def _relist(self, name: str, listed: deque[Task]) -> None:
        """Only the cleaning for the task that was next has been done."""
        unit = self._units[name]
        if unit.last and not unit.inside:
            expected = cleanings.changeover(self._plant, name, unit.last, unit.listed[0].product) if unit.listed else 0
            unit.last = replace(unit.last, vacated=max(unit.last.vacated, self._now - expected))
        unit.listed = listed

    def _report(self, kind: type[events.Event], **fields: Any) -> None:
        self._reports.append(kind(id=next(self._ids), plant=self._plant.id, time=instant_of(self._now), **fields))
