"""How a batch that is still inside a unit may leave it."""

from collections.abc import Iterable
from dataclasses import dataclass

from rebatch.domain.execution.replay import wait_limit
from rebatch.domain.model import FOREVER, Outage, Plant, Seconds, Task
from rebatch.domain.repair.batches import Batch
from rebatch.domain.slips.response import Slips


@dataclass(frozen=True, slots=True)
class Hold:
    """A batch that will vacate its unit only by starting its next task."""

    task: Task
    limit: Seconds
    """The end of the wait that its policy allows."""
    latest: Seconds
    """When it must leave. This is past the limit if a slip keeps it there, and before it if downtime comes first."""


def hold_of(plant: Plant, batch: Batch, outages: Iterable[Outage], slips: Slips, now: Seconds) -> Hold | None:
    if not batch.started or not batch.open:
        return None
    task, step = batch.started[-1], plant.routes[batch.order.product][len(batch.started) - 1]
    if not step.blocking or task.leave < now:
        return None
    limit = wait_limit(plant, step, task)
    ready = max(limit - step.wait_in(task.unit), now)
    needed = min((it.start for it in outages if it.unit == task.unit and it.start >= ready), default=FOREVER)
    if batch.id in slips.stranded:
        return Hold(task, limit, min(limit, needed))
    if batch.id in slips.unfit:
        return Hold(task, limit, FOREVER if task.overstay else needed)
    latest = min(max(limit, task.leave if task.actual else 0), needed)
    return Hold(task, limit, max(latest, task.leave if task.overstay else 0))
