"""The messages on the input topics."""

import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from difflib import get_close_matches
from functools import cache
from itertools import islice
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    ValidationInfo,
    model_serializer,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from rebatch.domain.model import stamp
from rebatch.messages.base import GivenInstant, LaterName, Message, Name, Quantity, refuse
from rebatch.messages.limits import MOST_RESOURCES, MOST_UNITS
from rebatch.messages.plant import Plant
from rebatch.messages.plant_fields import Capacity
from rebatch.messages.schedule import Schedule
from rebatch.messages.schedule_parts import Order
from rebatch.messages.stray_fields import StrayFields

_MOST_NOTES = 100
_LONGEST_SHIFT = timedelta(days=31)


class _Event(Message):
    """The fields that every event has."""

    id: Name
    """Unique within its plant. A repeat is ignored."""
    plant: Name
    time: GivenInstant
    """When it happened."""
    doubts: SkipJsonSchema[tuple[str, ...]] = Field((), exclude=True, repr=False)
    """What was assumed in reading it. This is no part of the message."""

    @model_validator(mode="before")
    @classmethod
    def _with_strays_settled(cls, given: object, info: ValidationInfo) -> object:
        return _strays_of(cls).settled(given, info.context) if isinstance(given, dict) else given


@cache
def _strays_of(model: type[_Event]) -> StrayFields:
    fields = {name: it for name, it in model.model_fields.items() if not it.exclude}
    own = {*fields, *(it.alias for it in fields.values() if it.alias)}
    naming = ("type", "stage", "step", "unit") if issubclass(model, TaskEvent) else ("type",)
    optional = [it.alias or name for name, it in fields.items() if not it.is_required() and name not in naming]
    return StrayFields(fields["type"].default, own, optional)


class PlantDefined(_Event):
    """A plant is defined, or defined anew."""

    type: Literal["plant.defined"] = "plant.defined"
    definition: Plant
    schedule: Schedule | None = None
    """A schedule made elsewhere, to be taken as the one in force."""

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.definition.id != self.plant:
            refuse([(("definition", "id"), f"is {self.definition.id!r}, but the event is for {self.plant!r}")])
        if self.schedule and self.schedule.pending:
            refuse([(("schedule", "pending"), "these events would be lost: take them out, and send them afterwards")])
        return self


class UnitFailed(_Event):
    """A unit has failed, or the end of its outage is now expected at another time."""

    type: Literal["unit.failed"] = "unit.failed"
    unit: Name
    until: GivenInstant | None = None
    """When it is expected back."""
    spoils: StrictBool = True
    """True if the batch inside is lost, and false for a pause. Left out, the unit's stage says if the batch is lost."""
    batch: LaterName = None
    """The batch that is inside. Left out, it is the one that the plan has there."""
    empty: StrictBool | None = None
    """True if no batch is inside, whatever the plan says."""

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.batch and self.empty:
            refuse([(("empty",), f"is true, but 'batch' says that {self.batch} is inside")])
        if self.until and self.until <= self.time:
            until, time = stamp(self.until.timestamp()), stamp(self.time.timestamp())
            refuse([(("until",), f"the recovery estimate {until} is at or before the failure at {time}")])
        return self

    @model_serializer(mode="wrap")
    def _only_what_was_said(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202
        """It has no return type, since one would take the place of the event's own schema."""
        return {name: it for name, it in serialize(self).items() if name != "spoils" or name in self.model_fields_set}


class UnitRecovered(_Event):
    """A unit is back."""

    type: Literal["unit.recovered"] = "unit.recovered"
    unit: Name


class ResourceChanged(_Event):
    """A resource has another capacity, as when a skid fails or someone is off sick."""

    type: Literal["resource.changed"] = "resource.changed"
    resource: Name
    capacity: Capacity
    from_: GivenInstant | None = Field(None, alias="from")
    """For an absence that is known ahead. Left out, the change holds from the event's time."""
    until: GivenInstant | None = None
    """When it is back to its usual capacity. Left out, that is when the next change says so."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until and self.until <= (self.from_ or self.time):
            refuse([(("until",), "is at or before 'from'" if self.from_ else "is at or before the event's time")])
        return self


class ShiftAdded(_Event):
    """One extra shift is to be worked. A second event with the same ``shift_id`` replaces the first."""

    type: Literal["shift.added"] = "shift.added"
    shift_id: Name
    from_: GivenInstant = Field(alias="from")
    until: GivenInstant
    units: list[Name] | None = Field(None, min_length=1, max_length=MOST_UNITS)
    """All units, if left out."""
    capacities: dict[Name, Capacity] | None = Field(None, max_length=MOST_RESOURCES)
    """By resource. The others have what they usually have at that time."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until <= self.from_:
            refuse([(("until",), "is at or before 'from'")])
        if self.until - self.from_ > _LONGEST_SHIFT:
            refuse([(("until",), f"is more than {_LONGEST_SHIFT.days} days after 'from': check its date")])
        return self


class ShiftCancelled(_Event):
    """An extra shift is called off. One that has begun ends now."""

    type: Literal["shift.cancelled"] = "shift.cancelled"
    shift_id: Name


def _without_extras(order: object) -> object:
    """Producers add fields of their own. One that looks like a misspelling of ours is kept, to be refused."""
    if not isinstance(order, dict):
        return order
    absent = Order.model_fields.keys() - order.keys()

    def matters(name: str, value: object) -> bool:
        stem = re.sub(r"[\W_]*(date|time|datetime|at|count)$", "", name.lower())
        meant = get_close_matches(stem, absent, cutoff=0.85 if isinstance(value, str) else 0.8)
        return value is not None and (name in Order.model_fields or bool(meant))

    # Some serializers write every number with a fraction, and every field that is not set as null.
    whole = {
        name: int(it) for name, it in order.items() if name == "batches" and isinstance(it, float) and it.is_integer()
    }
    return {name: value for name, value in (order | whole).items() if matters(str(name), value)}


_GivenOrder = Annotated[Order, BeforeValidator(_without_extras)]


class OrderCreated(_Event):
    """An order has come in. One that was cancelled is opened again, if it has the same id and product."""

    type: Literal["order.created"] = "order.created"
    order: _GivenOrder


class OrderChanged(_Event):
    """An order's size, dates, priority or customer have changed. It is given whole, unless there is ``only``."""

    type: Literal["order.changed"] = "order.changed"
    order: _GivenOrder
    only: list[Literal["batches", "quantity", "release", "due", "priority", "customer"]] | None = Field(
        None, min_length=1
    )
    """These terms change, and the others stay as they are. ``batches`` and ``quantity`` each replace the other."""

    def applied_to(self, old: Order) -> Order:
        """Give the whole order that this makes of the one before it."""
        if not self.only:
            return self.order
        size = ("batches", "quantity") if {"batches", "quantity"} & {*self.only} else ()
        given = self.order.model_dump(include={"product", *self.only, *size})
        return Order.model_validate(old.model_dump(include={*Order.model_fields}) | given)


class OrderCancelled(_Event):
    """An order is no longer wanted."""

    type: Literal["order.cancelled"] = "order.cancelled"
    order_id: Name


class SupplyExpected(_Event):
    """So much of a material is to come. A second event with the same ``supply_id`` replaces the first."""

    type: Literal["supply.expected"] = "supply.expected"
    supply_id: Name
    material: Name
    quantity: Quantity
    """If a part has been received, this is what is still to come."""
    at: GivenInstant
    unit: Name | None = None
    """The unit of measure of the quantity, if that is not the material's own."""


class SupplyReceived(_Event):
    """A supply came at the event's time. Nothing more is expected of it, unless another event says so."""

    type: Literal["supply.received"] = "supply.received"
    supply_id: Name
    quantity: Quantity | None = None
    """What really came. Left out, it is what was expected."""
    unit: Name | None = None
    material: Name | None = None
    """If it is given, it must be the supply's."""


class SupplyCancelled(_Event):
    """A supply will not come."""

    type: Literal["supply.cancelled"] = "supply.cancelled"
    supply_id: Name


class StockCounted(_Event):
    """There was so much of a material that could be used, at the event's time."""

    type: Literal["stock.counted"] = "stock.counted"
    material: Name
    quantity: Quantity
    unit: Name | None = None


StockEvent: TypeAlias = SupplyExpected | SupplyReceived | SupplyCancelled | StockCounted


class DowntimePlanned(_Event):
    """A unit will be out of use. A second event with the same ``downtime_id`` replaces the first."""

    type: Literal["downtime.planned"] = "downtime.planned"
    downtime_id: Name
    unit: Name
    from_: GivenInstant = Field(alias="from")
    until: GivenInstant

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until <= self.from_:
            refuse([(("until",), "is at or before 'from'")])
        return self


class DowntimeCancelled(_Event):
    """Planned downtime is called off."""

    type: Literal["downtime.cancelled"] = "downtime.cancelled"
    downtime_id: Name


class BatchRejected(_Event):
    """A batch is scrapped, and must be made again."""

    type: Literal["batch.rejected"] = "batch.rejected"
    batch: Name


class BatchAccepted(_Event):
    """A batch that is listed in ``decisions`` is to go on."""

    type: Literal["batch.accepted"] = "batch.accepted"
    batch: Name


class BatchHeld(_Event):
    """A batch finishes its running task, and starts no further one until it is released."""

    type: Literal["batch.held"] = "batch.held"
    batch: Name
    until: GivenInstant | None = None
    """When it is expected to be released. This is only an estimate."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until and self.until <= self.time:
            refuse([(("until",), "is at or before the event's time")])
        return self


class BatchReleased(_Event):
    """A batch that was held may go on."""

    type: Literal["batch.released"] = "batch.released"
    batch: Name


class BatchExchanged(_Event):
    """Two batches of one product each go to the other's order. They keep their own ids and tasks."""

    type: Literal["batch.exchanged"] = "batch.exchanged"
    batch: Name
    with_: Name = Field(alias="with")


class TaskEvent(_Event):
    """An event about one task of one batch."""

    batch: Name
    stage: Name | None = None
    """It names the task, if the batch visits this stage only once."""
    step: LaterName = None
    """It names the task in any case. A product that has ``times`` has a step for each stage, with the stage's id."""

    @model_validator(mode="after")
    def _names_a_task(self) -> Self:
        if not (self.stage or self.step):
            refuse([(("stage",), "is required, unless 'step' is given")])
        return self


class TaskStarted(TaskEvent):
    """A task started at the event's time."""

    type: Literal["task.started"] = "task.started"
    unit: Name | None = None
    """It is required, unless the stage has no units."""


class TaskFinished(TaskEvent):
    """A task's processing ended at the event's time."""

    type: Literal["task.finished"] = "task.finished"


class TaskDelayed(TaskEvent):
    """A task is now expected to end at another time."""

    type: Literal["task.delayed"] = "task.delayed"
    end: GivenInstant


class TaskPinned(TaskEvent):
    """A task is to keep the unit and start that it has in the schedule in force."""

    type: Literal["task.pinned"] = "task.pinned"


class TaskMoved(TaskEvent):
    """A task is to have this unit and this start, and is pinned there."""

    type: Literal["task.moved"] = "task.moved"
    unit: Name | None = None
    """It is required, unless the stage has no units."""
    start: GivenInstant


class TaskUnpinned(TaskEvent):
    """A task may move again."""

    type: Literal["task.unpinned"] = "task.unpinned"


class DurationsReset(_Event):
    """What has been learned of durations is forgotten, as after a unit has been overhauled."""

    type: Literal["durations.reset"] = "durations.reset"
    unit: Name | None = None
    """Left out, it is all of them."""


class EventRetracted(_Event):
    """An event was a mistake, and is taken back. It may be any but a definition, a reset or a retraction."""

    type: Literal["event.retracted"] = "event.retracted"
    event_id: Name
    """The id of the event that is taken back."""
    only_reports: bool | None = None
    """If true, it is refused unless that event reports from the floor. HTTP sets it for an operator's token."""

    @model_validator(mode="after")
    def _of_another(self) -> Self:
        if self.event_id == self.id:
            refuse([(("event_id",), "is this event's own id; it must be that of the event to take back")])
        return self


Event: TypeAlias = (
    PlantDefined
    | UnitFailed
    | UnitRecovered
    | ResourceChanged
    | DowntimePlanned
    | DowntimeCancelled
    | OrderCreated
    | OrderChanged
    | OrderCancelled
    | TaskPinned
    | TaskMoved
    | TaskUnpinned
    | TaskStarted
    | TaskFinished
    | TaskDelayed
    | BatchRejected
    | EventRetracted
    | DurationsReset
    | ShiftAdded
    | ShiftCancelled
    | BatchAccepted
    | BatchHeld
    | BatchReleased
    | BatchExchanged
    | StockEvent
)
EVENT_MODELS: Mapping[str, type[Event]] = {it.model_fields["type"].default: it for it in get_args(Event)}
"""By type."""
TaggedEvent: TypeAlias = Annotated[Event, Field(discriminator="type")]


def notes_on(events: Iterable[Event]) -> list[str] | None:
    """Gives the ``notes`` of the revision that answers these events."""
    return [*islice((f"{it.type} {it.id}: {doubt}" for it in events for doubt in it.doubts), _MOST_NOTES)] or None
