"""``rebatch send --sync``: shows how lists differ from what a plant knows, and gives the events that mend that."""

import time
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from rich.console import Console

from rebatch.adapters.kafka.plant_lookup import order_events
from rebatch.adapters.settings import Settings
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.events import Event, OrderCreated, PlantDefined, StockCounted, SupplyExpected
from rebatch.messages.plant_changes import differences_between
from rebatch.service.delivery.state import State
from rebatch.service.order_sync import OrderBook, describe
from rebatch.service.stock_sync import StockBook

_Listed = OrderCreated | SupplyExpected | StockCounted | PlantDefined


def events_to_sync(
    settings: Settings, state: State, listed: Sequence[Sourced[Event]], console: Console
) -> list[Sourced[Event]]:
    """Prints the differences on ``console``."""
    plant, now = state.definition.message, time.time()
    if not all(isinstance(it, _Listed) and it.plant == plant.id for _, it in listed):
        cause = (
            f"takes only orders, supplies, stocks and bills for {plant.id}; send anything else with a separate command"
        )
        raise InputError([problem("--sync", cause)])
    sent, events, lines = order_events(settings, plant.id), list[Sourced[Event]](), list[str]()
    for it in [it for it in listed if isinstance(it.value, PlantDefined)][-1:]:
        changes = [*differences_between(plant, it.value.definition)] if isinstance(it.value, PlantDefined) else []
        events, lines = [it] * bool(changes), changes or [f"The plant {plant.id} is already defined so."]
    if stocks := [it for it in listed if isinstance(it.value, SupplyExpected | StockCounted)]:
        found = StockBook(state, sent, now).differences(stocks, cancelling=True)
        events, lines = [*events, *found.events], [*lines, *found.lines, found.total]
    if orders := [Sourced(at, it.order) for at, it in listed if isinstance(it, OrderCreated)]:
        differences = OrderBook(state, sent, now).differences(orders)
        events += differences.events(plant.id, now)
        lines += describe(differences, ZoneInfo(plant.time_zone or "UTC"))
    for line in lines:
        console.print(line)
    return events
