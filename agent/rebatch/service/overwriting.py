"""Finds what somebody else has changed since a planner was shown it, so that nobody overwrites anybody."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

from rebatch.domain.model import Outage, Pin, Schedule, stamp
from rebatch.domain.model.quantities import in_words
from rebatch.domain.pending.accepted import accepted
from rebatch.messages.base import millionths
from rebatch.messages.plant_changes import differences_between
from rebatch.messages.submission import Shown, ShownBatch, ShownDowntime, ShownPin, ShownSupply
from rebatch.messages.to_tasks import key_of
from rebatch.service.live_plant import LivePlant
from rebatch.service.order_sync import changed_terms


def changes_since(shown: Shown, live: LivePlant) -> Iterator[str]:
    """Give one sentence for each difference between what was shown and what has been accepted by now."""
    definition = live.definition
    for was in shown.orders:
        if (order := live.orders.get(was.id)) is None:
            yield f"Order {was.id} is no longer listed."
        elif order.cancelled:
            yield f"Order {was.id} has been cancelled."
        elif terms := changed_terms(was, order, ZoneInfo(definition.time_zone or "UTC")):
            yield f"Order {was.id} has changed: {terms}."
    if shown.downtimes or shown.pins or shown.batches or shown.supplies:
        known = accepted(live.state.definition.plant, live.schedule, live.window_with())
        downtimes = {outage.downtime: outage for outage in known.schedule.outages}
        yield from (line for was in shown.downtimes for line in _of_downtime(was, downtimes.get(was.id)))
        yield from (line for was in shown.pins for line in _of_pin(was, known.pins.get(key_of(was))))
        yield from (line for was in shown.batches for line in _of_batch(was, known.schedule))
        yield from (line for was in shown.supplies for line in _of_supply(was, known.schedule))
    if shown.is_new:
        yield f"A plant {definition.id} has been added."
    if shown.definition:
        yield from (
            f"The plant has been redefined: {line}" for line in differences_between(shown.definition, definition)
        )


def _of_downtime(was: ShownDowntime, outage: Outage | None) -> Iterator[str]:
    if outage is None:
        yield f"Downtime {was.id} is no longer planned."
    elif (outage.unit, outage.start, outage.until) != (was.unit, was.start, was.until):
        yield f"Downtime {was.id} is now for {outage.unit}, from {stamp(outage.start)} until {stamp(outage.until)}."


def _of_supply(was: ShownSupply, schedule: Schedule) -> Iterator[str]:
    listed = [it for it in schedule.supplies if it.id == was.id]
    if not listed or listed[-1].received is not None:
        yield f"Supply {was.id} has been {'received' if listed else 'cancelled'}."
    elif ((now := listed[-1]).quantity, now.due or now.at) != (millionths(was.quantity), was.at):
        yield f"Supply {was.id} is now for {in_words(now.quantity)}, at {stamp(now.due or now.at)}."


def _of_batch(was: ShownBatch, schedule: Schedule) -> Iterator[str]:
    owner = next((order.id for order in schedule.orders if was.batch in order.batch_ids), None)
    if was.order and owner != was.order:
        yield f"{was.batch} now belongs to order {owner}." if owner else f"{was.batch} is no longer ordered."
    open_decisions = {(it.batch, it.asked) for it in schedule.decisions if it.batch in schedule.routes}
    if was.asked and (was.batch, was.asked) not in open_decisions:
        yield f"The decision on {was.batch} has been answered, or is no longer needed."


def _of_pin(was: ShownPin, pin: Pin | None) -> Iterator[str]:
    if (was.place and (was.place.unit or was.stage, was.place.start)) != (pin and (pin.unit, pin.start)):
        state = f"pinned to {pin.unit} at {stamp(pin.start)}" if pin else "unpinned"
        yield f"{was.batch} in {was.step or was.stage} has been {state}."
