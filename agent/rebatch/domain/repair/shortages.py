"""Finds the batches whose unstarted work no longer has the resources, the tank or the cleaning that it needs."""

from collections.abc import Collection

from rebatch.domain.execution.history import History
from rebatch.domain.model import Network, Schedule, Seconds, other_tasks, tanks_of
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules.bookings import Bookings, CapacityConflict
from rebatch.domain.rules.underway import Underway


def shortages(
    network: Network, schedule: Schedule, history: History, underway: Underway, affected: Collection[str], now: Seconds
) -> dict[str, Cause]:
    """Say why each batch no longer fits. Begun batches are served first, and the others in order of start."""
    if not network.shares_capacity:
        return {}
    heads = {unit: use.no_sooner_than(now) for unit, use in history.last_use.items()}
    bookings, causes = Bookings(network, underway, heads, now, 1), dict[str, Cause]()
    routes = (route for batch, route in schedule.routes.items() if batch not in history.cancelled)
    for planned in sorted(routes, key=lambda route: route[0].start):
        batch, started = planned[0].batch, history.started.get(planned[0].batch, ())
        rest = [task for task in other_tasks(planned, started) if task.unit in network.stage_of]
        if batch in affected:
            # Its tasks will move. Until then they are the neighbours that the other tasks' cleanings were planned for.
            if tasks := [*started, *rest]:
                bookings.reserve(tasks)
                bookings.withdraw(batch)
        elif rest and (conflicts := bookings.put([*started, *rest])):
            causes[batch] = _cause(bookings, conflicts[0])._replace(via=conflicts[0].task.step)
            bookings.withdraw(batch)
    for conflict in bookings.book_cleanings():
        causes.setdefault(conflict.task.batch, _cause(bookings, conflict)._replace(via=conflict.task.step))
    return causes


def _cause(bookings: Bookings, conflict: CapacityConflict) -> Cause:
    network, (task, load, cleaning, _) = bookings.network, conflict
    if load and load.resource not in network.resources:
        return Cause(
            CauseKind.TANK, step=next(stage.id for stage in network.stages if tanks_of(stage.id) == load.resource)
        )
    if load:
        return bookings.loads.cause(((load.resource, load.amount),), load.start, None, load.end - load.start)
    cause = Cause(CauseKind.WASH if cleaning and cleaning.wash else CauseKind.CLEANING, task.unit)
    if cleaning and (needs := network.needs_of(cleaning)):
        since = min(cleaning.start, task.start - cleaning.length)
        return bookings.loads.cause(needs, since, None, task.end - since)._replace(kind=cause.kind, unit=task.unit)
    return cause
