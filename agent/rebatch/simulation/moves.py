"""How a batch gets out of a unit or a tank, and into the units of its following tasks."""

from dataclasses import replace

from rebatch.domain.model import FOREVER, Seconds, Task, is_filling
from rebatch.simulation.record import Log, Stay, Use
from rebatch.simulation.state import FloorState, Job, Transfer, Visit, Wait
from rebatch.simulation.tanks import Tanks


class Moves:
    """A place stays occupied until each following task has drawn its share. Callers first set the state's ``now``."""

    def __init__(self, state: FloorState, tanks: Tanks, log: Log | None) -> None:
        self._state = state
        self._tanks = tanks
        self._log = log

    def next_arrival(self) -> Seconds:
        """Say when the next transfer is over, if nothing stops it."""
        return min((self._state.now + it.left for it in self._state.transfers if it.flows), default=FOREVER)

    def ended(self, visit: Visit) -> None:
        """A task is done, and awaits those that follow it. Unless it is a filling, it draws no more."""
        state, batch = self._state, self._state.batches[visit.task.batch]
        visit.end = state.now
        for link in state.step_of(visit.task).links:
            batch.waits.append(Wait(visit, link, min(state.now + link.max_wait(visit.task.unit), FOREVER)))
        self.end_transfers(into=None if is_filling(visit.task.step) else visit)
        self.release(visit)

    def end_transfers(self, into: Visit | None = None) -> None:
        """Those that are over, and any into a visit that draws no more."""
        for transfer in [it for it in self._state.transfers if it.left <= 0 or it.into is into]:
            self._state.transfers.remove(transfer)
            self.release(transfer.source)

    def take(self, wait: Wait, into: Visit) -> None:
        """The batch begins to move along a link. It need not if it is already in the unit."""
        source, link = wait.source, wait.link
        self._state.batches[into.task.batch].waits.remove(wait)
        if link.transfer and link.empties and not (source.in_unit and source.unit is into.unit):
            self._state.transfers.append(Transfer(source, into, link.transfer))
        self.release(source)

    def next_pour(self) -> tuple[Wait, Visit] | None:
        """Give an output that can now go into a unit which is collecting its batch."""
        for unit in self._state.units.values():
            if (filling := unit.inside) and not unit.down:
                for wait in self._state.batches[filling.task.batch].waits:
                    if wait.link.after == filling.task.step and not wait.is_cut_off:
                        return wait, filling
        return None

    def would_rather_store(self, task: Task) -> bool:
        """Say whether the list has the task drawing from a tank that the batch has yet to move to."""
        waits = (it for it in self._state.batches[task.batch].waits if it.link.after == task.step)
        return any(it.link.tanks and it.link.transfer and it.source.in_unit for it in waits)

    def store(self, visit: Visit) -> None:
        self.vacate(visit)
        self._tanks.store(visit, self._state.now)

    def release(self, visit: Visit) -> None:
        """The batch leaves the unit or the tank, if nothing is left in it."""
        state = self._state
        if not (visit.running or state.is_draining(visit) or state.batches[visit.task.batch].takers(visit)):
            self.vacate(visit)

    def vacate(self, visit: Visit) -> None:
        """The batch leaves the unit or the tank, whatever is left in it."""
        state, now, unit = self._state, self._state.now, visit.unit
        if visit.in_tank_since is not None:
            if self._log:
                self._log.stays.append(Stay(visit.task.stage, visit.in_tank_since, now))
            self._tanks.release(visit)
        if visit.in_unit and unit.last:
            if unit.job:
                self.put_down(unit.job)
            if self._log:
                self._log.tasks.append(replace(visit.task, start=visit.start, end=min(visit.end, now), leave=now))
            unit.inside, unit.job, unit.last = None, None, replace(unit.last, vacated=now)
            unit.hold_end = min(now + state.plant.dirty_holds.get(unit.id, FOREVER), FOREVER)
            state.stand_ins.pop(visit.task.key, None)

    def put_down(self, job: Job) -> None:
        job.count_work(self._state.now)
        if self._log and job.needs and job.taken_up is not None:
            self._log.uses.append(Use(job.needs, job.taken_up, self._state.now, job.due))
        job.taken_up = None
