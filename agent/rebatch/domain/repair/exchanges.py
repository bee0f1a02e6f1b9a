"""Finds, for a late order, a batch of the same product that is done sooner and could be spared by its own order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rebatch.domain.model import FOREVER, Order, Schedule, Seconds, finish_of

_MOST_ORDERS = 20
"""Where more are late, the plant has too much work, and no exchange will mend that."""


class Exchange(NamedTuple):
    """A remedy that changes nothing on the floor."""

    batch: str
    """The late order's last batch."""
    other: str
    finish: Seconds
    """When the late order would then be done."""


def exchanges(schedule: Schedule) -> Mapping[str, Exchange]:
    """By late order. The other batch's order is not made late by it, and no batch is offered twice."""
    now = schedule.effective_at or 0
    finishes = ((order, schedule.finish_of(order)) for order in schedule.orders if order.due and not order.cancelled)
    late = [order for order, finish in finishes if finish and finish > max(order.due or 0, now)]
    if not late or len(late) > _MOST_ORDERS:
        return {}
    by_product, offered, found = defaultdict(list), {*schedule.holds, *schedule.unscheduled}, {}
    for order in schedule.orders:
        by_product[order.product].append(order)
    offered |= {it.batch for it in schedule.decisions} | {it.batch for it in schedule.lost_branches}
    for order in sorted(late, key=lambda order: -order.priority):
        choices = (it for it in _choices(schedule, order, by_product[order.product]) if offered.isdisjoint(it[:2]))
        if best := min(
            choices,
            key=lambda it: (max(it.finish, order.due or 0), -finish_of(schedule.routes[it.other])),
            default=None,
        ):
            found[order.id] = best
            offered.update(best[:2])
    return found


def _choices(schedule: Schedule, order: Order, others: Sequence[Order]) -> Iterator[Exchange]:
    """A batch that has left the plant is offered only before its order is due, when it is taken to be shipped."""
    routes, now = schedule.routes, schedule.effective_at or 0
    *rest, (finish, last) = sorted((finish_of(routes[batch]), batch) for batch in order.batch_ids)
    for other in others:
        can_wait = other.cancelled or finish <= (other.due or FOREVER)
        if other is order or not can_wait or routes[last][0].start < (other.release or 0):
            continue
        for route in filter(None, map(routes.get, other.batch_ids)):
            sooner = max([finish_of(route), *(leave for leave, _ in rest)])
            if (
                (now < finish_of(route) or now < (other.due or 0))
                and sooner < finish
                and (route[0].start < now or route[0].start >= (order.release or 0))
            ):
                yield Exchange(last, route[0].batch, sooner)
