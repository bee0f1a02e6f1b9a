"""A halt is a failure that spoils nothing. The work that it stops, and any transfer, takes that much longer."""

from collections.abc import Container, Sequence
from dataclasses import replace

from rebatch.domain.execution.occupancy import Occupant
from rebatch.domain.execution.outages import with_pauses
from rebatch.domain.model import (
    Link,
    Network,
    Outage,
    Schedule,
    Seconds,
    StepId,
    Task,
    TaskKey,
    other_tasks,
    stated_step,
)
from rebatch.domain.model.cause import Cause, CauseKind, outage_cause
from rebatch.domain.rules.transfers import stops_of_transfers, transfer_end


class Halts:
    """Gives started tasks their times, and notes in ``disturbed`` why each batch is then off its plan."""

    def __init__(
        self, network: Network, schedule: Schedule, outages: Sequence[Outage], now: Seconds, disturbed: dict[str, Cause]
    ) -> None:
        self._network = network
        self._schedule = schedule
        self._now = now
        self._since = min(schedule.effective_at or schedule.origin, now)
        self._pauses = [outage for outage in outages if not outage.spoils]
        self._halting = [outage for outage in outages if outage.halts]
        self._disturbed = disturbed
        self.stopped: set[TaskKey] = set()
        """The tasks that now end at another time."""

    def as_stopped(self, task: Task, occupants: Sequence[Occupant]) -> Task:
        """A failure that spoils nothing makes the task inside longer, and its recovery makes it shorter again.

        The same goes for a task that is drawing its batch out of the unit that has failed.
        """
        network, report, played = self._network, self._schedule.report_of(task), [it.task for it in occupants]
        shared = stops_of_transfers(network, task, played, self._pauses)
        stops = (
            it
            for it in (*self._halting, *shared)
            if it.halts and it.unit == task.unit and task.start < it.start < task.end
        )
        stop = next((it for it in stops if task.end > self._since or it not in self._schedule.outages), None)
        if stop is None or report.finished is not None:
            return task
        stopped = with_pauses(network, task, report, [*self._pauses, *shared])
        stopped = replace(stopped, actual=True) if shared else stopped
        if stopped.end == task.end:
            return stopped
        self.stopped.add(task.key)
        failure = next((it for it in self._halting if stop in shared and replace(it, unit=task.unit) == stop), stop)
        self._disturbed[task.batch] = (
            outage_cause(failure) if stopped.end > task.end else Cause(CauseKind.BACK_EARLY, failure.unit)
        )
        for link, source in self._sources(task, occupants):
            others = (*played, *other_tasks(self._schedule.routes[task.batch], (*played, task)))
            end = transfer_end(network, link, source.task, stopped, self._pauses)
            source.task = source.task.leaving_at(max(end, network.emptied(source.task, others)))
        step = network.step_of(task)
        if step.tanks:
            stays = task.end < task.leave or stopped.end < self._now <= task.leave
            return replace(stopped, leave=max(task.leave, stopped.end) if stays else stopped.end)
        pouring = max((link.transfer for link in step.links if link.pours), default=0)
        return replace(stopped, leave=max(task.leave, stopped.end + pouring) if step.blocking else stopped.end)

    def stop_pours(self, occupants: Sequence[Occupant], known: Container[StepId]) -> None:
        """Nothing is poured while either unit is down, so the output stays where it is for that much longer."""
        network, batch, by_step = self._network, occupants[0].task.batch, {it.task.step: it for it in occupants}
        for link, source, filling in network.links([it.task for it in occupants]):
            stops = [
                it
                for it in self._halting
                if it.unit in (source.unit, filling.unit) and source.start < it.start <= source.leave
            ]
            stops += (
                it for it in self._halting if it.unit == filling.unit and filling.start < it.start <= source.start
            )
            if link.pours and stops and stated_step(filling.step) not in known:
                others = (it for it in self._schedule.routes[batch] if it.step != filling.step)
                leave = max(transfer_end(network, link, source, filling, self._pauses), network.emptied(source, others))
                if leave != source.leave:
                    by_step[source.step].task = replace(source, leave=leave, actual=True)
                    back = Cause(CauseKind.BACK_EARLY, stops[-1].unit)
                    self._disturbed[batch] = outage_cause(stops[-1]) if leave > source.leave else back

    def _sources(self, task: Task, occupants: Sequence[Occupant]) -> list[tuple[Link, Occupant]]:
        """Give the units that a task draws its batch out of."""
        inlets = (link for link in self._network.step_of(task).inlets if link.transfer and not link.pours)
        pairs = ((link, it) for link in inlets for it in occupants if it.task.step == link.before)
        return [(link, source) for link, source in pairs if source.task.leave > task.start]
