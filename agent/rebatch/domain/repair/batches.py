"""The classes of batches (equations 12 to 15)."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from rebatch.domain.execution.history import History
from rebatch.domain.execution.order_book import Trimmed
from rebatch.domain.execution.outages import Availability
from rebatch.domain.model import (
    Network,
    Order,
    Plant,
    Schedule,
    Seconds,
    StepId,
    Task,
    TaskKey,
    is_filling,
    other_tasks,
)
from rebatch.domain.model.cause import Cause, CauseKind, outage_cause


class BatchClass(StrEnum):
    """How a window has affected a batch. The values are the paper's names."""

    CANCELLED = "tbr"
    AFFECTED_BEGUN = "pr"
    AFFECTED_NOT_BEGUN = "nrda"
    UNAFFECTED = "nr"
    NEW = "new"


@dataclass(frozen=True, slots=True)
class Batch:
    """A batch as it stands when the revision takes effect."""

    id: str
    order: Order
    kind: BatchClass
    started: tuple[Task, ...] = ()
    planned: tuple[Task, ...] = ()
    """Its unstarted tasks in the schedule in force. A cancelled batch has none: it begins afresh."""
    cause: Cause | None = None
    """Why it is cancelled or directly affected."""
    open: bool = True
    """Some of its tasks have yet to start."""
    surplus: bool = False
    """Its order no longer needs it, so it is not made again if it is aborted."""
    only_moved: bool = False
    """Nothing but a planner's move affects it, so its plan could still stand."""

    @property
    def affected(self) -> bool:
        return self.kind in (BatchClass.AFFECTED_BEGUN, BatchClass.AFFECTED_NOT_BEGUN)

    @property
    def afresh(self) -> bool:
        """It has nothing to carry on from."""
        return self.kind in (BatchClass.CANCELLED, BatchClass.NEW)

    @property
    def pays_for_delay(self) -> bool:
        """One that waits for a material does not, since it would otherwise gain by taking another batch's share."""
        return self.affected and not (self.cause and self.cause.kind is CauseKind.MATERIAL)

    def affected_by(self, cause: Cause) -> "Batch":
        kind = BatchClass.AFFECTED_BEGUN if self.started else BatchClass.AFFECTED_NOT_BEGUN
        return replace(self, kind=kind, cause=cause, only_moved=False)

    def plan_for(self, step: StepId) -> Task | None:
        for task in self.planned:
            if task.step == step:
                return task
        return None


def classify(
    plant: Plant,
    orders: Trimmed,
    schedule: Schedule,
    history: History,
    units: Availability,
    causes: Mapping[str, Cause],
    moves: Collection[TaskKey],
    stranded: Collection[str],
    now: Seconds,
) -> Iterator[Batch]:
    """``causes`` names the batches already known to be directly affected. The ``stranded`` ones had no way on."""
    moved = dict(sorted(moves))
    for order in orders.wanted:
        for batch in order.batch_ids:
            if batch in history.cancelled:
                yield Batch(batch, order, BatchClass.CANCELLED, cause=history.cancelled[batch])
                continue
            if not schedule.routes.get(batch):
                yield Batch(batch, order, BatchClass.NEW)
                continue
            started = history.started.get(batch, ())
            planned = tuple(other_tasks(schedule.routes[batch], started))
            steps = len(plant.network.steps(order.product, batch))
            cause = causes.get(batch) or _direct_effect(order, started, planned, units, now)
            cause = cause or _stopped_source(plant.network, started, planned, units)
            if len(started) + len(planned) != steps:
                is_stranded = started and not planned and batch in stranded
                cause = cause or (
                    Cause(CauseKind.NOW_SCHEDULED) if is_stranded else Cause(CauseKind.REDEFINED, detail="route")
                )
            elif started and planned and (inside := _leaves_wrongly(plant.network, started, planned, now)):
                cause = cause or Cause(CauseKind.REDEFINED, step=inside.step, detail="storage")
            if only_moved := not cause and batch in moved:
                cause = Cause(CauseKind.MOVED, step=moved[batch])
            kind = BatchClass.AFFECTED_BEGUN if started else BatchClass.AFFECTED_NOT_BEGUN
            if len(started) == steps:
                kind, planned = BatchClass.UNAFFECTED, ()
            elif not cause:
                kind = BatchClass.UNAFFECTED
            elif cause.kind is CauseKind.RELEASED and not any(task.delayed for task in planned):
                planned = ()  # Those places rested on an estimate, and are worth nothing now.
            is_open, surplus = len(started) < steps, batch in orders.surplus
            yield Batch(batch, order, kind, started, planned, cause, is_open, surplus, only_moved)


def _leaves_wrongly(network: Network, started: Sequence[Task], planned: Sequence[Task], now: Seconds) -> Task | None:
    """Give a task after which the batch has no storage, but is planned to leave before or after it is taken out."""
    inside = (task for link, task in network.open_links(started) if link.blocking and now <= task.leave)
    route, on_grid = (*started, *planned), network.on_grid
    return next((task for task in inside if on_grid(task.leave) != on_grid(network.emptied(task, route))), None)


def _stopped_source(
    network: Network, started: Sequence[Task], planned: Sequence[Task], units: Availability
) -> Cause | None:
    """Name a failure of a unit that the batch is in, if a transfer out of it is planned before that is over."""
    for source in started if network.has_transfers else ():
        if (drawn := network.drawn(source, planned)) < source.leave:
            halts = (it for it in units.outages if it.halts and it.unit == source.unit and not it.recorded_only)
            if halt := next((it for it in halts if it.start <= drawn < it.until), None):
                return outage_cause(halt)
    return None


def _direct_effect(
    order: Order, started: tuple[Task, ...], planned: tuple[Task, ...], units: Availability, now: Seconds
) -> Cause | None:
    for outage in units.outages:
        if any(outage.overlaps(task) for task in planned):
            return outage_cause(outage)
        if any(outage.overlaps(it) and max(it.end, now) <= outage.start < it.leave - it.overstay for it in started):
            return outage_cause(outage)
        if any(is_filling(it.step) and outage.overlaps(it) for it in started) and any(
            outage.start <= task.leave and task.end < outage.until for task in planned
        ):
            return outage_cause(outage)
    if planned and planned[0].unit in units.back_early:
        return Cause(CauseKind.BACK_EARLY, planned[0].unit)
    if planned and not started and planned[0].start < (order.release or 0):
        return Cause(CauseKind.RELEASE, instant=order.release, order=order.id)
    return None
