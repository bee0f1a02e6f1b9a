"""``rebatch send --sync``: shows how a list of orders differs from a plant's, and gives the events that mend that."""

import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from uuid import uuid4
from zoneinfo import ZoneInfo

from rich.console import Console

from rebatch.adapters.kafka.plant_lookup import order_events
from rebatch.adapters.settings import Settings
from rebatch.messages.decoding import InputError, Sourced, problem, validate_event
from rebatch.messages.events import Event, OrderCreated
from rebatch.messages.schedule import Order
from rebatch.service.delivery.state import State
from rebatch.service.order_sync import Differences, OrderBook

_TERMS = ("quantity", "batches", "release", "due", "priority", "customer")


def events_to_sync(
    settings: Settings, state: State, listed: Sequence[Sourced[Event]], console: Console
) -> list[Sourced[Event]]:
    """Prints the differences on ``console``."""
    plant = state.definition.message
    orders = [Sourced(at, it.order) for at, it in listed if isinstance(it, OrderCreated) and it.plant == plant.id]
    if len(orders) < len(listed):
        raise InputError(
            [problem("--sync", f"takes only orders for {plant.id}; send anything else with a separate command")]
        )
    differences = OrderBook(state, order_events(settings, plant.id), time.time()).differences(orders)
    for line in describe(differences, ZoneInfo(plant.time_zone or "UTC")):
        console.print(line)

    def event(source: str, kind: str, **fields: object) -> Sourced[Event]:
        envelope = {"id": str(uuid4()), "type": kind, "plant": plant.id, "time": datetime.now(UTC)}
        return Sourced(source, validate_event(envelope | fields))

    # Cancellations go first, since they make room under the limit on batches.
    return [
        *(event(f"order {it.id}", "order.cancelled", order_id=it.id) for it in differences.cancel),
        *(event(source, "order.changed", order=order) for _, (source, order) in differences.change),
        *(event(source, "order.created", order=order) for source, order in differences.create),
    ]


def describe(differences: Differences, zone: ZoneInfo) -> Iterator[str]:
    """One line for each difference, and one that counts them."""

    def shown(order: Order, term: str) -> str:
        value = getattr(order, term)
        if isinstance(value, datetime):
            return f"{value.astimezone(zone):%F %R}"
        return "none" if value is None else value if isinstance(value, str) else f"{value:.15g}"

    def described(order: Order) -> str:
        size = f"{order.batches} of {order.product}"
        if order.quantity:
            size = f"{shown(order, 'quantity')} of {order.product} in {order.batches} batch{'es' * (order.batches > 1)}"
        terms = size, order.customer and f"for {order.customer}", f"due {shown(order, 'due')}" if order.due else ""
        return f"{order.id}: {', '.join(filter(None, terms))}"

    yield from (f"Create  {described(order)}" for _, order in differences.create)
    for old, (_, new) in differences.change:
        changed = (it for it in _TERMS if getattr(old, it) != getattr(new, it))
        yield f"Change  {new.id}: " + ", ".join(f"{it} from {shown(old, it)} to {shown(new, it)}" for it in changed)
    yield from (f"Cancel  {described(order)}" for order in differences.cancel)
    yield from (f"Leave   {described(order)}; it has been made already" for order in differences.made)
    counts = len(differences.create), len(differences.change), len(differences.cancel), differences.unchanged
    yield "{} to create, {} to change, {} to cancel, and {} unchanged.".format(*counts)
