"""Batches that may not go on. A hold ends on an estimate, which is extended before any task counts on it."""

from collections.abc import Iterable, Iterator

from rebatch.domain.execution.estimates import as_outage, extend_estimates
from rebatch.domain.model import Hold, Network, Order, Schedule, Seconds, finish_of
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.model.events import Event, OrderChanged

_JUST_BEGUN = 30 * 60
"""If no more than this of a batch is assumed to have run when its release is put off, it has not begun."""


def extend_holds(network: Network, holds: Iterable[Hold], schedule: Schedule, now: Seconds) -> dict[str, Hold]:
    """A hold that has lasted long is taken to last half as long again, so that it does not move the plan every hour."""
    extended = {}
    for hold in holds:
        [outage] = extend_estimates(network, [as_outage(network, schedule, hold)], schedule.routes.values(), now)
        until = max(outage.until, network.on_grid(now + (now - hold.since) // 2))
        extended[hold.batch] = hold if outage.until == hold.until else Hold(hold.batch, hold.since, until, True)  # noqa: FBT003
    return extended


def hold_cause(hold: Hold) -> Cause:
    return Cause(CauseKind.HOLD, batch=hold.batch, instant=hold.until, estimated=True)


def put_off(
    known: Schedule, retimed: Schedule, orders: Iterable[Order], events: Iterable[Event], now: Seconds
) -> Iterator[tuple[str, Order, bool]]:
    """Give each batch that is only assumed to have begun when its release is put off, and whether that still stands."""
    told = {event.order.id: event.time for event in events if isinstance(event, OrderChanged)}
    before = {order.id: order.release or 0 for order in known.orders} if told else {}
    for order in orders:
        if order.id in told and (order.release or 0) > max(before.get(order.id, 0), now):
            for route in filter(None, map(retimed.routes.get, order.batch_ids)):
                if route[0].start < now and told[order.id] < finish_of(route) and not any(it.actual for it in route):
                    yield route[0].batch, order, told[order.id] - route[0].start > _JUST_BEGUN
