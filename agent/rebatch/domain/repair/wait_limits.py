"""How a batch that is waiting in a unit, in a tank or against a limit may go on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rebatch.domain.execution.history import wait_limit
from rebatch.domain.model import FOREVER, GRACE, Link, Network, Outage, Seconds, Task
from rebatch.domain.repair.batches import Batch
from rebatch.domain.slips.response import Slips


@dataclass(frozen=True, slots=True)
class WaitLimit:
    """How the place of a begun batch after one task, or its wait limit there, binds a task that follows."""

    task: Task
    link: Link
    limit: Seconds
    """The end of the wait that its policy allows."""
    latest: Seconds
    """The latest start of the task that follows. A slip can put that past the limit, and downtime before it."""
    inside: bool = True
    """It will be in its unit until the repair takes it out."""
    out_by: Seconds = FOREVER
    """When downtime needs its unit."""
    may_overstay: bool = False
    """Rebatch may not scrap the batch, so it stays where it is if it cannot keep ``latest`` and ``out_by``."""

    def following(self, route: Iterable[Task]) -> Task:
        return next(task for task in route if task.step == self.link.after)

    def overstay(self, route: Sequence[Task]) -> Seconds:
        """Say by how much a batch with these tasks stays longer than it is allowed to."""
        leave = next(task.leave for task in route if task.step == self.task.step)
        return max(self.following(route).start - self.latest, leave - self.out_by if self.inside else 0, 0)


def wait_limits_of(
    network: Network, batch: Batch, outages: Sequence[Outage], slips: Slips, now: Seconds, *, is_spared: bool
) -> list[WaitLimit]:
    limits = []
    for link, task in network.open_links(batch.started):
        if link.constrains_next_start and not (link.blocking and task.leave < now):
            limit, inside = wait_limit(network, link, task), link.empties and task.leave >= now
            ready = max(limit - link.max_wait(task.unit), now)
            needed = min((it.start for it in outages if it.unit == task.unit and it.start >= ready), default=FOREVER)
            strict = WaitLimit(
                task, link, limit, min(limit, needed) if link.blocking else limit, inside, needed, is_spared
            )
            # A serious overstay is made as short as it can be, once the batch is free.
            in_trouble = batch.id in slips.untimeable or (batch.affected and task.overstay > GRACE)
            is_strict = batch.id in slips.wait_expired or (is_spared and in_trouble)
            limits.append(
                strict if is_strict else _after_slips(strict, batch, now, is_untimeable=batch.id in slips.untimeable)
            )
    return limits


def _after_slips(strict: WaitLimit, batch: Batch, now: Seconds, *, is_untimeable: bool) -> WaitLimit:
    """An overstay that a slip has caused is allowed from then on."""
    task, limit, needed = strict.task, strict.limit, strict.out_by
    planned, out_by = batch.plan_for(strict.link.after), max(needed, task.leave if task.overstay else 0)
    if not strict.link.blocking:
        following = planned.start if planned else now
        latest = FOREVER if is_untimeable else max(limit, following if task.overstay or task.actual else 0)
        return replace(strict, latest=latest, out_by=out_by)
    if is_untimeable:
        return replace(strict, latest=(latest := FOREVER if task.overstay else needed), out_by=latest)
    following = min(task.leave, max(planned.start, task.end, now)) if planned else task.leave
    latest = min(max(limit, following if task.actual else 0), needed)
    return replace(strict, latest=max(latest, following if task.overstay else 0), out_by=out_by)
