"""A plant floor. It knows the plant and the lists that it is given, and nothing of how they were made.

Each unit takes the tasks on its list in order. A batch that passes its wait limit by more than ``GRACE`` spoils,
whoever made the lists. The floor then throws it out and reports it as rejected.
"""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from rebatch.domain.model import FOREVER, Cleaning, LostBranch, Seconds, StepId, Task, TaskKey, is_filling
from rebatch.domain.model.recipe import linked
from rebatch.messages import events
from rebatch.messages.base import instant_of, seconds_down
from rebatch.simulation import cleanings, lists, losses
from rebatch.simulation.availability import Availability
from rebatch.simulation.deadlock import Deadlocks
from rebatch.simulation.moves import Moves
from rebatch.simulation.record import Log, Record
from rebatch.simulation.scenario import Scenario
from rebatch.simulation.starts import Starts
from rebatch.simulation.state import FloorState, Job, Unit, Visit, Wait
from rebatch.simulation.tanks import Tanks

_LEAST_SHARE = 0.5
"""A batch of which less than this is left is rejected at once, and made again."""


@dataclass(frozen=True)
class Instructions:
    """What the floor is told to do from now on."""

    tasks: Sequence[Task]
    """Each comes after those of its batch that it follows. Those that the floor has started or lost are passed over."""
    remade: Collection[str] = ()
    """These batches are to be scrapped, if that has not been done, and begun again."""
    cleanings: Sequence[Cleaning] = ()
    """In order of start. The floor does any other that it needs as soon as it can."""
    lost_branches: Sequence[LostBranch] = ()
    """These are to be scrapped, if that has not been done."""


class Floor:
    """Does the work that it is told to, in its own time, and reports it."""

    def __init__(
        self, scenario: Scenario, factors: Callable[[int], Mapping[TaskKey, float]], log: Log | None = None
    ) -> None:
        """``factors`` gives the pace of the tasks of batches that have been scrapped so many times."""
        self._plant = scenario.plant
        self._factors = factors
        self._slow = scenario.slow
        self._log = log
        self._coming = deque(scenario.events())
        self._state = state = FloorState(scenario.plant, scenario.start)
        self._batches = state.batches
        self._availability = Availability(state)
        self._tanks = Tanks(state, eager=scenario.eager)
        self._moves = Moves(state, self._tanks, log)
        self._starts = Starts(state, self._availability, eager=scenario.eager)
        self._deadlocks = Deadlocks(state, self._tanks, lambda unit: self._starts.ahead_of(unit, state.now))
        self._ids = (f"floor-{number}" for number in count(1))
        self._reports: list[events.Event] = []
        self.record = Record(last_event=scenario.start)

    def follow(self, instructions: Instructions, now: Seconds) -> None:
        state = self._state
        state.pass_time(now)
        for name in instructions.remade:
            if name not in self.record.finishes and name in self._batches:
                self._scrap(name)
                del self._batches[name]
        for branch in (it for it in instructions.lost_branches if self.is_in_progress(it.batch)):
            self._lose(branch.batch, branch.steps)
        tasks = sorted(instructions.tasks, key=lambda task: task.start)
        lists.hand_out(state, tasks)
        cleanings.hand_out(state, tasks, instructions.cleanings)
        self._tanks.follow(tasks)

    def next_instant(self) -> Seconds:
        """When something next happens, unless new instructions come first."""
        now, instants = self._state.now, [self._moves.next_arrival(), self._state.store.next_instant()]
        instants += [seconds_down(self._coming[0].time)] if self._coming else []
        instants += (batch.spoils_at for batch in self._batches.values() if batch.waits)
        starts = self._starts
        kinds = _next_put_down, self._next_resumption, starts.next_start, self._tanks.next_move
        instants += (starts.next_idle_wash(self._state.units[name], now) for name in self._plant.dirty_holds)
        return min(instants + [kind(unit, now) for unit in self._state.all_units() for kind in kinds])

    def advance(self, now: Seconds) -> list[events.Event]:
        """Do all that is due, and report it. ``now`` must not be past ``next_instant``."""
        self._state.pass_time(now)
        for unit in [*self._state.all_units()]:
            if _next_put_down(unit, now) <= now:
                self._end_work(unit)
        self._moves.end_transfers()
        while self._coming and seconds_down(self._coming[0].time) <= now:
            self._meet(self._coming.popleft())
        for name, batch in self._batches.items():
            if batch.waits and batch.spoils_at <= now:
                self.record.overstays.append(now - batch.wait_limit)
                self.reject(name, now)
        while self._act():
            pass
        reports, self._reports = self._reports, []
        if reports:
            self.record.last_event = now
        return reports

    def wash_up(self) -> None:
        """Once all is made, go on until the units that may not stand dirty are washed. No later stop counts."""
        units, stops = self._state.units.values(), self.record.stops
        while not any(unit.listed or unit.inside for unit in units):
            if all(not it.is_dirty or it.hold_end >= FOREVER for it in units) or self.next_instant() >= FOREVER:
                break
            self.advance(self.next_instant())
        self.record.stops = stops

    @property
    def has_a_stop(self) -> bool:
        return self._availability.is_short or any(unit.down for unit in self._state.units.values())

    def is_in_progress(self, name: str) -> bool:
        batch = self._batches.get(name)
        return bool(batch and batch.visits and not batch.spoilt and name not in self.record.finishes)

    def must_spoil(self, name: str, now: Seconds) -> bool:
        """Say whether the batch is waiting, and no unit that could take it has a shift for it before it spoils."""
        batch, in_a_shift = self._batches[name], self._availability.in_a_shift
        for wait in (wait for wait in batch.waits if wait.limit < FOREVER):
            times = batch.steps[wait.link.after].times.items()
            if all((in_a_shift(unit, now, time, due=0) if time else now) >= wait.spoils_at for unit, time in times):
                return True
        return False

    def accept(self, name: str, now: Seconds) -> None:
        self._state.pass_time(now)
        self._report(events.BatchAccepted, batch=name)

    def reject(self, name: str, now: Seconds) -> None:
        self._state.pass_time(now)
        self.record.spoilt += self.must_spoil(name, now)
        self._scrap(name)
        self._report(events.BatchRejected, batch=name)

    def _act(self) -> bool:
        """Do one thing. A batch goes to a tank only after all starts, of which one may let it go straight on instead.

        Only a start that would then be drawing from the unit lets the batch move first, which frees the unit sooner.
        """
        now, units, starts = self._state.now, [*self._state.all_units()], self._starts
        if unit := next((it for it in units if self._next_resumption(it, now) <= now), None):
            self._take_up(unit)
            return True
        if pour := self._moves.next_pour():
            self._take(*pour)
            return True
        ready = [it for it in units if starts.next_start(it, now) <= now]
        if first := [it for it in ready if not (it.listed and self._moves.would_rather_store(it.listed[0]))]:
            self._begin(min(first, key=self._turn))
        elif full := [it.inside for it in units if it.inside and self._tanks.next_move(it, now) <= now]:
            self._moves.store(visit := min(full, key=self._tanks.rank))
            visit.unit.out_of_turn = False
        elif ready:
            self._begin(min(ready, key=self._turn))
        elif circle := self._deadlocks.circle():
            self._break(circle)
        elif unit := next((it for it in units if starts.next_idle_wash(it, now) <= now), None):
            self._clean(unit, cleanings.idle_wash(self._plant, unit, now))
        else:
            return False
        return True

    def _break(self, circle: Mapping[Unit, Any]) -> None:
        """In a true deadlock, the batch that set out last is thrown out."""
        if not self._deadlocks.give_way(circle):
            names = (unit.inside.task.batch for unit in circle if unit.inside)
            self.record.deadlocks += 1
            self.reject(max(names, key=lambda name: self._batches[name].began), self._state.now)
        elif self._log:
            self._log.reorderings.append(self._state.now)

    def _turn(self, unit: Unit) -> tuple[bool, Seconds]:
        """The earliest listed goes first, but for a task whose unit would otherwise have been washed in vain."""
        if cleaning := self._starts.cleaning_due(unit, self._state.now):
            return True, cleaning.start
        return unit.is_dirty or unit.hold_end >= FOREVER, unit.listed[0].start

    def _next_resumption(self, unit: Unit, now: Seconds) -> Seconds:
        if (job := unit.job) is None or job.taken_up is not None or job.halted:
            return FOREVER
        return self._availability.for_resuming(unit.id, job.needs, now)

    def _begin(self, unit: Unit) -> None:
        if due := self._starts.cleaning_due(unit, self._state.now):
            self._clean(unit, due)
        else:
            self._start(unit)
        unit.out_of_turn = False

    def _clean(self, unit: Unit, due: Cleaning | None) -> None:
        if due:
            now = self._state.now
            cleaning = due.starting_at(now)._replace(late=max(now - unit.hold_end, 0) * (due.wash and unit.is_dirty))
            unit.job = Job(self._plant.needs_of(cleaning), cleaning.end, cleaning.length, now, now)
            cleanings.note_cleaning(self._plant, unit, cleaning)
            self.record.late_washes += cleaning.late > 0
            if self._log:
                self._log.cleanings.append(cleaning)

    def _start(self, unit: Unit) -> None:
        plant, now, task = self._plant, self._state.now, unit.listed.popleft()
        batch, visit = self._batches[task.batch], Visit(task, task, unit, now)
        for wait in [it for it in batch.waits if it.link.after == task.step and not it.is_cut_off]:
            self._take(wait, visit)
        del batch.listed[task.step]
        unit.inside = batch.visits[task.step] = visit
        cleanings.note_start(unit, task, now)
        self._state.store.start(task)
        if is_filling(task.step):
            self._moves.ended(visit)
            return
        nominal = self._state.time_of(task)
        factor = self._factors(self.record.scrapped[task.batch]).get(task.key, 1)
        length = max(round(nominal * factor * (1 + self._slow.get(unit.id, 0))), 1)
        unit.job = Job(plant.network.needs(task), plant.end_of(unit.id, now, nominal), length, now)
        unit.job.overrun = length - nominal
        self._take_up(unit)
        self._report_of(task, events.TaskStarted, unit=None if unit.id in plant.unlimited else unit.id)

    def _take(self, wait: Wait, into: Visit) -> None:
        if self._state.now > wait.limit:
            self.record.overstays.append(self._state.now - wait.limit)
        self._moves.take(wait, into)

    def _take_up(self, unit: Unit) -> None:
        if (job := unit.job) and unit.inside:
            job.since = job.taken_up = now = self._state.now
            job.put_down = self._availability.end_of_shift(unit.inside.task, now, job.left)

    def _end_work(self, unit: Unit) -> None:
        """The unit's work is done, its shift is over, or it has been stopped for so long that it lends its needs."""
        if job := unit.job:
            self._moves.put_down(job)
            unit.job = job if job.left else None
        if (visit := unit.inside) and not unit.job:
            self._moves.ended(visit)
            self._state.store.end(visit.task, self._state.now)
            self._note_if_done(visit.task.batch)
            self._report_of(visit.task, events.TaskFinished)

    def _note_if_done(self, name: str) -> None:
        if (batch := self._batches[name]).is_done:
            self.record.finishes[name] = max(visit.end for visit in batch.visits.values())
            if (share := losses.share_left(self._plant.products[batch.product], batch.steps)) < 1:
                self.record.shares[name] = share

    def _meet(self, event: events.Event) -> None:
        self._reports.append(event)
        self._state.store.meet(event)
        if isinstance(event, events.ResourceChanged):
            self._availability.change(event.resource, event.capacity, self._state.now)
            self.record.stops += event.capacity < self._plant.resources[event.resource].largest
        if not isinstance(event, events.UnitFailed | events.UnitRecovered):
            return
        unit = self._state.units[event.unit]
        unit.down = isinstance(event, events.UnitFailed)
        for joined in self._state.all_units():
            self._halt_or_go_on(joined, anew=joined is unit)
        if isinstance(event, events.UnitFailed):
            self.record.stops += 1
            if event.spoils and self._plant.stage_of[event.unit].spoils and unit.inside:
                self._lose(unit.inside.task.batch, losses.lost_with(self._state, unit.inside))

    def _halt_or_go_on(self, unit: Unit, *, anew: bool) -> None:
        """A task stands still while its unit is down, or one that it is drawing from."""
        now, visit = self._state.now, unit.inside
        halted = unit.down or any(it.into is visit and it.is_stopped for it in self._state.transfers)
        if visit and (job := unit.job) and (anew or halted != job.halted):
            job.count_work(now)
            job.halted = halted
            job.put_down = self._availability.end_of_shift(visit.task, now, job.left, job.taken_up)
            if halted:
                job.put_down = min(job.put_down, now + self._plant.rescheduling.repair_time)

    def _lose(self, name: str, steps: Collection[StepId]) -> None:
        """The rest of the batch goes on, if there is enough of it."""
        batch = self._batches[name]
        product, left = self._plant.products[batch.product], batch.steps.keys() - {*steps}
        if losses.share_left(product, left) < _LEAST_SHARE:
            self.reject(name, self._state.now)
        elif len(left) < len(batch.steps):
            shortened = {step.id: step for step in linked(product.without(product.by_id.keys() - left))}
            self._throw_out(name, batch.steps.keys() - shortened.keys())
            batch.steps, batch.visits = shortened, {it: at for it, at in batch.visits.items() if it in shortened}
            for visit in batch.visits.values():
                self._moves.release(visit)
            self._note_if_done(name)

    def _scrap(self, name: str) -> None:
        batch = self._batches[name]
        self.record.scrapped[name] += bool(batch.visits and not batch.spoilt)
        self._throw_out(name, batch.steps)
        batch.spoilt, batch.visits = True, {}

    def _throw_out(self, name: str, steps: Collection[StepId]) -> None:
        """Empty the places that hold these steps of a batch, and strike them from the lists."""
        state, batch = self._state, self._batches[name]
        lost = [visit for step, visit in batch.visits.items() if step in steps]
        state.transfers = [it for it in state.transfers if it.into not in lost]
        state.store.throw_out(visit.task for visit in lost if not visit.running)
        batch.waits = [wait for wait in batch.waits if wait.link.after not in steps]
        batch.listed = {step: task for step, task in batch.listed.items() if step not in steps}
        for visit in lost:
            self._moves.vacate(visit)
            if (last := visit.unit.last) and last.batch == name and not visit.unit.inside:
                visit.unit.last = replace(last, batch=None)
        lists.strike_out(state)

    def _report_of(self, task: Task, kind: type[events.Event], **fields: Any) -> None:
        step = task.step if self._plant.products[task.product].names_its_steps else None
        self._report(kind, batch=task.batch, stage=task.stage, step=step, **fields)

    def _report(self, kind: type[events.Event], **fields: Any) -> None:
        time = instant_of(self._state.now)
        self._reports.append(kind(id=next(self._ids), plant=self._plant.id, time=time, **fields))


def _next_put_down(unit: Unit, _: Seconds) -> Seconds:
    return min(job.end, job.put_down) if (job := unit.job) and job.taken_up is not None else FOREVER
