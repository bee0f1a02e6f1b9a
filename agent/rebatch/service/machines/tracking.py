"""Makes events of one machine's settled changes."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from hashlib import sha256

from rebatch.domain.model import stamp
from rebatch.messages.events import EVENT_MODELS, Event
from rebatch.messages.notices import UnitSchedule
from rebatch.messages.schedule_parts import Task
from rebatch.service.machines.matching import Done, NoMatchError, Position
from rebatch.service.machines.states import Change, Doubt, Meaning
from rebatch.service.machines.transfers import handling_at, is_being_drained, occupied_for

_OVERRUN = 1.5
"""Work that lasts this many times as long as planned, and was not watched throughout, may have been two batches."""


@dataclass
class Cycle:
    """A machine's work on one batch, from its start until it is complete."""

    started: float
    seen: bool
    """``started`` is its real start, and not just when the bridge learnt of it."""
    batch: str | None = None
    named: bool = False
    """The batch is the machine's word, and not the list's."""
    planned: tuple[float, float] | None = None
    """Its start on the list when it began, and its end, with any draining."""
    start_event: str | None = None
    interrupted: bool = False
    """The machine has been idle since, without completing it."""
    step: str | None = None
    no_task_until: float = 0
    """It began with a filling or a draining of the unit. If it ends before this, that is all that it was."""


@dataclass
class Progress:
    """What the bridge has concluded about one machine."""

    meaning: Meaning | None = None
    outage: Meaning | None = None
    """``PAUSED`` or ``FAILED``, from when that is reported until the recovery is."""
    cycle: Cycle | None = None
    position: Position = field(default_factory=Position)
    gap_at: float = 0
    """When the last time ended in which changes may have been missed."""
    last_event: float = 0
    last_outage_event: float = 0

    def note_gap(self, time: float) -> None:
        self.gap_at = max(self.gap_at, time)
        self.position.since = max(self.position.since, time)


@dataclass
class Tracker:
    """Advances a machine's ``progress``, and collects the ``results``."""

    plant: str
    unit: str
    progress: Progress
    listed: UnitSchedule | None
    within: float
    """How far from its planned start a task may start, and still be recognised."""
    results: list[Event | Doubt] = field(default_factory=list)

    def take(self, change: Change, *, passing: bool) -> None:
        """A ``passing`` state was entered and left again at unknown times."""
        progress = self.progress
        if progress.meaning is None or change.after_gap or not change.dated:
            progress.note_gap(change.time)
        self._end_transfer(change)
        self._take_outage(change, passing=passing)
        self._fill_in(change)
        watched = progress.meaning not in (None, Meaning.PAUSED) and change.dated and not change.after_gap
        match change.meaning:
            case Meaning.RUNNING:
                self._run(change)
            case Meaning.WAITING if progress.cycle is None and not watched:
                self._join(change, "it is waiting in a task whose start was not seen")
            case Meaning.COMPLETE:
                self._complete(change)
            case Meaning.IDLE:
                self._interrupt(change)
            case Meaning.STOPPED if change.after_gap:
                self._interrupt(change)
            case Meaning.FAILED:
                self._close(change)
        progress.meaning = change.meaning

    def _end_transfer(self, change: Change) -> None:
        """Whatever a machine does after it has been filled or drained is judged afresh. A stop leaves that as it is."""
        progress, cycle = self.progress, self.progress.cycle
        if cycle and change.time < cycle.no_task_until:
            goes_on = change.meaning is Meaning.RUNNING and progress.meaning is Meaning.PAUSED
            if not (goes_on or change.meaning in (Meaning.PAUSED, Meaning.FAILED)):
                progress.cycle, progress.meaning = None, Meaning.IDLE

    def _fill_in(self, change: Change) -> None:
        """Allow for a state that the machine must have been in, however briefly."""
        before, after = self.progress.meaning, change.meaning
        if before is Meaning.COMPLETING and after in (Meaning.IDLE, Meaning.RUNNING, Meaning.WAITING):
            if not (change.late or change.after_gap):
                self._complete(replace(change, batch=None))
        elif before is Meaning.WAITING and after in (Meaning.COMPLETING, Meaning.COMPLETE):
            self.progress.cycle = self.progress.cycle or Cycle(change.time, seen=False)

    def _take_outage(self, change: Change, *, passing: bool) -> None:
        progress, cycle, outage = self.progress, self.progress.cycle, None
        if change.meaning in (Meaning.PAUSED, Meaning.FAILED):
            outage = change.meaning
        elif change.meaning is Meaning.STOPPED and cycle and not cycle.interrupted and not change.after_gap:
            outage = Meaning.PAUSED
        if outage is None:
            if progress.outage:
                self._send_of_unit("unit.recovered", change.time)
            progress.outage = None
        elif progress.outage not in (outage, Meaning.FAILED):
            if passing:
                self._doubt(change, f"it was {change.meaning} for a time while the bridge was away")
                return
            progress.outage = outage
            if progress.meaning is None:
                # The unit is down, but nothing tells what was in it when it went down.
                self._send_of_unit("unit.failed", change.heard, spoils=False)
            else:
                inside = {"batch": cycle.batch} if cycle and cycle.batch and not cycle.interrupted else {}
                self._send_of_unit("unit.failed", change.time, spoils=outage is Meaning.FAILED, **inside)
                if outage is Meaning.FAILED and cycle:
                    progress.position.failed_at = change.time
                    self._reject(cycle, change)

    def _reject(self, cycle: Cycle, failure: Change) -> None:
        """The failure names the batch too, but programs that read these events go by the rejection.

        A batch that has steps is not rejected, since the failure may cost it only one branch.
        """
        has_steps = any(it.step for it in self._tasks_of(cycle.batch))
        if cycle.batch and not (cycle.interrupted or has_steps):
            self._send("batch.rejected", failure.time, batch=cycle.batch)

    def _run(self, change: Change) -> None:
        cycle, before = self.progress.cycle, self.progress.meaning
        if cycle is None and before in (None, Meaning.PAUSED):
            self._join(change, "it is running a task whose start was not seen")
        elif cycle is None:
            self._begin(change)
        elif change.batch is None:
            if cycle.interrupted:
                self._drop(cycle)
                self._join(change, "it has started again after an unfinished task, which it may be going on with")
        elif change.batch == cycle.batch:
            cycle.named, cycle.interrupted = True, False
        elif not cycle.named and not cycle.interrupted and cycle.started >= self.progress.gap_at:
            self._rename(cycle, change)
        else:
            if cycle.batch and not cycle.interrupted:
                self._doubt(change, f"it has gone on to {change.batch}, and {cycle.batch} was not seen to finish")
            self._close(change)
            self._begin(change)

    def _begin(self, change: Change) -> None:
        if not change.dated:
            self._join(change, "it started a task at some time while the bridge was away")
            return
        if self._follows_transfer(change):
            return
        self.progress.cycle = cycle = Cycle(change.time, seen=True, named=change.batch is not None)
        position = self.progress.position
        try:
            listed = self._list()
            if change.batch and position.repeats(change.batch, listed):
                raise NoMatchError(f"it still names {change.batch}, which it has already had")
            if batch := change.batch:
                task = position.visit(batch, listed, lambda it: abs(it.start.timestamp() - change.time))
            else:
                batch = (task := position.started(listed, change.time, self.within)).batch
        except NoMatchError as error:
            position.note_unmatched(change.time)
            self._doubt(change, f"it started, but its batch is not known: {error}")
            return
        self._assign(cycle, batch, task)
        position.note_matched(change.time)
        cycle.start_event = self._send("task.started", change.time, **self._task_of(cycle), unit=self.unit)

    def _follows_transfer(self, change: Change) -> bool:
        """True if the unit is only being filled or drained. A filling may run on into its task."""
        if handling := self.listed and handling_at(self.listed, change.time, change.batch):
            self.progress.cycle = cycle = Cycle(change.time, seen=False, no_task_until=handling.until)
            if task := handling.filled_for:
                self._assign(cycle, task.batch, task)
        return bool(handling)

    def _join(self, change: Change, why: str) -> None:
        """Follow work that is already under way, so that its finish can be reported."""
        if change.dated and self._follows_transfer(change):
            return
        self.progress.cycle = cycle = Cycle(change.time, seen=False, named=change.batch is not None)
        self.progress.position.note_unmatched(change.time)
        if change.batch and not (self.listed and self.progress.position.repeats(change.batch, self.listed)):
            self._assign_under_way(cycle, change.batch, change.time)
        self._doubt(change, why)

    def _rename(self, cycle: Cycle, change: Change) -> None:
        """The machine names its batch only now, and it is not the one that was taken from the list."""
        if cycle.start_event:
            self._send("event.retracted", change.time, event_id=cycle.start_event)
        if cycle.seen:
            self._begin(replace(change, time=cycle.started, dated=True))
        elif change.batch:
            cycle.named = True
            self._assign_under_way(cycle, change.batch, change.time)

    def _complete(self, change: Change) -> None:
        cycle = self.progress.cycle
        if cycle is None and change.after_gap and self.progress.meaning is Meaning.IDLE:
            cycle = self.progress.cycle = Cycle(change.time, seen=False)
        if cycle and not cycle.interrupted:
            try:
                self._settle_finished(cycle, change)
            except NoMatchError as error:
                self._doubt(change, f"it finished, but that is not reported: {error}")
            else:
                tasks = (it for it in self._tasks_of(cycle.batch) if it.step == cycle.step)
                if not any(is_being_drained(self._list(), it, change.time) for it in tasks):
                    self._send("task.finished", change.time, **self._task_of(cycle))
        self._close(change)

    def _settle_finished(self, cycle: Cycle, change: Change) -> None:
        batch, listed = self._finished(cycle, change), self._list()
        if cycle.step is None:
            task = self.progress.position.visit(batch, listed, lambda it: abs(it.end.timestamp() - change.time))
            cycle.step = task.step if task else None
        cycle.batch = batch

    def _finished(self, cycle: Cycle, change: Change) -> str:
        position = self.progress.position
        if not change.dated:
            raise NoMatchError("it was at some time while the bridge was away")
        if change.batch:
            if cycle.batch not in (None, change.batch):
                raise NoMatchError(f"it names {change.batch}, and was taken to be running {cycle.batch}")
            if cycle.batch is None and position.repeats(change.batch, self._list()):
                raise NoMatchError(f"it still names {change.batch}, which it has already had")
            return change.batch
        if cycle.batch is None:
            if cycle.seen or cycle.named:
                raise NoMatchError("the batch that it started is not known")
            return position.finished(self._list(), change.time, self.within).batch
        start, end = cycle.planned or (0, 0)
        # What was heard before the gap was noted came from the broker's queue, which leaves nothing out.
        if (
            cycle.started < self.progress.gap_at <= change.heard
            and change.time - cycle.started > (end - start) * _OVERRUN
        ):
            position.note_unmatched(change.time)
            raise NoMatchError(f"it may have gone on from {cycle.batch} to another batch while the bridge was away")
        return cycle.batch

    def _interrupt(self, change: Change) -> None:
        if (cycle := self.progress.cycle) and not cycle.interrupted:
            cycle.interrupted = True
            self._doubt(change, f"it is {change.meaning}, and {cycle.batch or 'its task'} was not seen to finish")

    def _close(self, change: Change) -> None:
        if (cycle := self.progress.cycle) and cycle.batch:
            done = Done(cycle.batch, cycle.planned and cycle.planned[0], change.time, cycle.step)
            self.progress.position.note_done(done)
        self.progress.cycle = None

    def _drop(self, cycle: Cycle) -> None:
        """Its batch may yet be finished, so it does not count as done."""
        if cycle.batch:
            self.progress.position.note_unmatched(cycle.started)
        self.progress.cycle = None

    def _assign(self, cycle: Cycle, batch: str, task: Task | None) -> None:
        cycle.batch, cycle.step, cycle.planned = batch, task.step if task else None, None
        if task:
            cycle.planned = (start := task.start.timestamp()), start + occupied_for(self._list(), task)

    def _assign_under_way(self, cycle: Cycle, batch: str, time: float) -> None:
        """If the batch's step is not clear yet, the time of its finish may make it so."""

        def off(task: Task) -> float:
            return max(task.start.timestamp() - time, time - task.end.timestamp(), 0)

        self._assign(cycle, batch, None)
        with suppress(NoMatchError):
            self._assign(cycle, batch, self.progress.position.visit(batch, self._list(), off))

    def _tasks_of(self, batch: str | None) -> list[Task]:
        return [it for it in self.listed.tasks if it.batch == batch] if self.listed else []

    def _task_of(self, cycle: Cycle) -> dict[str, str | None]:
        """Give the fields by which an event names the cycle's task."""
        return {"batch": cycle.batch, "stage": self._list().stage} | ({"step": cycle.step} if cycle.step else {})

    def _list(self) -> UnitSchedule:
        if self.listed is None:
            raise NoMatchError(f"no schedule of {self.plant} lists this unit")
        return self.listed

    def _send_of_unit(self, kind: str, time: float, **fields: object) -> None:
        """Failures and recoveries have separate topics, so only their times, in whole seconds, give their order."""
        progress = self.progress
        time = max(time, progress.last_event, math.floor(progress.last_outage_event) + 1)
        progress.last_outage_event = time
        self._send(kind, time, unit=self.unit, **fields)

    def _send(self, kind: str, time: float, **fields: object) -> str:
        """The id follows from the content, so that the agent drops an event that is made or sent twice."""
        self.progress.last_event = max(self.progress.last_event, time)
        digest = sha256(repr((self.plant, self.unit, kind, f"{time:.3f}", sorted(fields.items()))).encode())
        common = {"id": f"mqtt-{digest.hexdigest()[:24]}", "plant": self.plant}
        instant = datetime.fromtimestamp(round(time, 3), UTC)
        self.results.append(EVENT_MODELS[kind].model_validate({**common, "time": instant, **fields}))
        return common["id"]

    def _doubt(self, change: Change, message: str) -> None:
        self.results.append(Doubt(self.unit, change.time, f"at {stamp(change.time)} {message}"))
