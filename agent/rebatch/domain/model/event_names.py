"""Names events as people would, for the reasons and refusals that speak of them."""

from rebatch.domain.model import events
from rebatch.domain.model.timing import stamp

_OF_A_TASK = {
    events.TaskStarted: "start",
    events.TaskFinished: "finish",
    events.TaskDelayed: "delay",
    events.TaskMoved: "move",
    events.TaskPinned: "pinning",
    events.TaskUnpinned: "unpinning",
}
_PHRASES = {
    events.UnitRecovered: "the recovery of {0.unit}",
    events.BatchRejected: "the rejection of {0.batch}",
    events.BatchAccepted: "the acceptance of {0.batch}",
    events.BatchHeld: "the hold on {0.batch}",
    events.BatchReleased: "the release of {0.batch}",
    events.BatchExchanged: "the exchange of {0.batch} and {0.other}",
    events.DowntimePlanned: "the downtime planned for {0.unit}",
    events.DowntimeCancelled: "the cancellation of downtime {0.downtime}",
    events.ShiftAdded: "the extra shift {0.shift.id}",
    events.ShiftCancelled: "the cancellation of the extra shift {0.shift_id}",
    events.ResourceChanged: "the change in the capacity of {0.resource}",
    events.OrderCreated: "the new order {0.order.id}",
    events.OrderChanged: "the change to order {0.order.id}",
    events.OrderCancelled: "the cancellation of order {0.order_id}",
    events.SupplyExpected: "the news of supply {0.supply_id}",
    events.SupplyReceived: "the receipt of supply {0.supply_id}",
    events.SupplyCancelled: "the cancellation of supply {0.supply_id}",
    events.StockCounted: "the count of {0.material}",
    events.PlantDefined: "the plant's new definition",
    events.DurationsReset: "the reset of durations",
    events.EventRetracted: "the taking back of an event",
}


def name_of(event: events.Event) -> str:
    """Give a phrase such as "the failure of M1 at 2027-01-04T09:20:00Z", or "the new order O7"."""
    return f"{subject_of(event)} at {stamp(event.time)}" if isinstance(event, events.FloorReport) else subject_of(event)


def subject_of(event: events.Event, lateness: int | None = None) -> str:
    """Give the same phrase without the time. A start or a finish is called late or early, if its lateness is given."""
    match event:
        case events.UnitFailed():
            return f"the {'pause' if event.pause else 'failure'} of {event.unit}"
        case events.TaskEvent():
            is_off = lateness and not isinstance(event, events.TaskDelayed)
            how = f"{'late' if (lateness or 0) > 0 else 'early'} " if is_off else ""
            return f"the {how}{_OF_A_TASK[type(event)]} of {event.batch} in {event.step}"
    return _PHRASES[type(event)].format(event)
