"""The events that a schedule lists because they can still be retracted, and what each of them has replaced."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rebatch.messages.base import Instant, Message, Name, Quantity, refuse
from rebatch.messages.plant_fields import Capacity
from rebatch.messages.schedule_parts import (
    Acceptance,
    CapacityChange,
    Cleaning,
    Decision,
    ExtraShift,
    Hold,
    ListedOrder,
    Order,
    Outage,
    Pin,
    Report,
    Task,
)
from rebatch.messages.stock_parts import StockCount, Supply

_NEEDS = {
    "unit.failed": ("unit",),
    "unit.recovered": ("unit",),
    "task.started": ("batch", "stage"),
    "task.finished": ("batch", "stage"),
    "task.delayed": ("batch", "stage", "until"),
    **dict.fromkeys(("batch.rejected", "batch.accepted", "batch.held", "batch.released"), ("batch",)),
    "batch.exchanged": ("batch", "with_"),
    **dict.fromkeys(("order.created", "order.changed"), ("order",)),
    "order.cancelled": ("order_id",),
    "downtime.planned": ("downtime_id", "unit", "from_", "until"),
    "downtime.cancelled": ("downtime_id",),
    "shift.added": ("shift_id", "from_", "until"),
    "shift.cancelled": ("shift_id",),
    "resource.changed": ("resource", "capacity"),
    **dict.fromkeys(("task.pinned", "task.unpinned"), ("batch", "stage")),
    "task.moved": ("batch", "stage", "start"),
    "supply.expected": ("supply_id", "material", "quantity", "at"),
    **dict.fromkeys(("supply.received", "supply.cancelled"), ("supply_id",)),
    "stock.counted": ("material", "quantity"),
}
"""The fields that a fact of each type must have."""


class Terms(Message):
    """What an event has replaced or ended, besides tasks, for a retraction to put back."""

    orders: list[ListedOrder] | None = None
    outages: list[Outage] | None = None
    extra_shifts: list[ExtraShift] | None = None
    capacity_changes: list[CapacityChange] | None = None
    pins: list[Pin] | None = None
    holds: list[Hold] | None = None
    decisions: list[Decision] | None = None
    acceptances: list[Acceptance] | None = None
    supplies: list[Supply] | None = None
    counts: list[StockCount] | None = None


class ListedEvent(Message):
    """An event that has been taken in, and can still be retracted."""

    event_id: Name
    type: str
    time: Instant
    unit: Name | None = None
    batch: Name | None = None
    stage: Name | None = None
    step: Name | None = None
    until: Instant | None = None
    """The event's own, or the ``end`` of a delay."""
    retracted: bool | None = None
    """It has been taken back, and is listed so that a repeat of it has no effect."""
    restorable: bool | None = None
    """Taking it back now would give the plan exactly as it was."""
    replaced: Terms | None = None
    placed: list[Name] | None = None
    """The unscheduled batches that its revision has found a place for."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        missing = (name for name in _NEEDS[self.type] if getattr(self, name) is None)
        refuse(((name.rstrip("_"),), f"is required for {self.type}") for name in missing)
        return self


class Fact(ListedEvent):
    """A report, rejection, failure or recovery."""

    type: Literal["unit.failed", "unit.recovered", "task.started", "task.finished", "task.delayed", "batch.rejected"]
    spoils: bool | None = None
    """False if the batch inside stays. That makes it a pause, unless it is a ``breakdown``."""
    breakdown: bool | None = None
    empty: bool | None = None
    """True for a failure that said its unit was empty."""


class Instruction(ListedEvent):
    """An event that says what is to be planned for. It has that event's own fields."""

    type: Literal[
        "order.created", "order.changed", "order.cancelled", "batch.exchanged",
        "downtime.planned", "downtime.cancelled", "shift.added", "shift.cancelled", "resource.changed",
        "task.pinned", "task.moved", "task.unpinned", "batch.held", "batch.released", "batch.accepted",
        "supply.expected", "supply.received", "supply.cancelled", "stock.counted",
    ]  # fmt: skip
    position: Annotated[int, Field(ge=0, strict=True)] = 0
    """How many of the listed facts and instructions were taken in before it."""
    order: Order | None = None
    only: list[Literal["batches", "quantity", "release", "due", "priority", "customer"]] | None = None
    order_id: Name | None = None
    with_: Name | None = Field(None, alias="with")
    downtime_id: Name | None = None
    shift_id: Name | None = None
    from_: Instant | None = Field(None, alias="from")
    start: Instant | None = None
    units: list[Name] | None = None
    capacities: dict[Name, Capacity] | None = None
    resource: Name | None = None
    capacity: Capacity | None = None
    supply_id: Name | None = None
    material: Name | None = None
    quantity: Quantity | None = None
    at: Instant | None = None


class ReplacedTask(Task):
    """A task as it was before a fact, for a retraction to put back."""

    event_id: Name
    lost_at: Instant | None = None
    """Given if the fact cost the batch: from when it could be made again."""
    reason: str | None = None
    """Given if this was scrapped work."""
    rejected: bool | None = None
    withdrawn: Instant | None = None
    moved: bool | None = None
    """The task had not started, and the fact's repair moved it."""


class ReplacedReport(Report):
    """What had been reported of a task before a fact, for a retraction to put back."""

    event_id: Name


class ReplacedOutage(Outage):
    """An outage as it was before a fact, for a retraction to put back."""

    event_id: Name


class ReplacedCleaning(Cleaning):
    """A booked cleaning as it was before a fact, for a retraction to put back."""

    event_id: Name
