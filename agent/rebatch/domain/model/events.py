"""What can happen to a plant."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeGuard

from rebatch.domain.model.instructions import ExtraShift
from rebatch.domain.model.order import Order
from rebatch.domain.model.plant import Plant
from rebatch.domain.model.quantities import Quantity
from rebatch.domain.model.task import StepId, TaskKey
from rebatch.domain.model.timing import Seconds


@dataclass(frozen=True)
class Event:
    """Something that happened at an instant. Its id is unique within its plant."""

    id: str
    time: Seconds


@dataclass(frozen=True)
class PlantDefined(Event):
    """The plant is defined, or defined anew."""

    plant: Plant


@dataclass(frozen=True)
class UnitReport(Event):
    """News of whether a unit works."""

    unit: str
    exact_time: float
    """To tell the order of reports within one second."""


@dataclass(frozen=True)
class UnitFailed(UnitReport):
    """A unit has stopped."""

    until: Seconds | None
    spoils: bool | None
    """Whether the batch inside is lost. If the event does not say, its window settles that by the unit's stage."""
    batch: str | None = None
    """The batch that was seen inside. With none, and unless the unit was seen ``empty``, the plan says which it is."""
    empty: bool = False
    pause: bool = False
    """Other work is only retimed. After any other stop it is given new places."""


@dataclass(frozen=True)
class UnitRecovered(UnitReport):
    """A unit works again."""


@dataclass(frozen=True)
class DowntimePlanned(Event):
    """A unit will be out of use."""

    downtime: str
    unit: str
    start: Seconds
    until: Seconds


@dataclass(frozen=True)
class DurationsReset(Event):
    """What has been learned of one unit, or else of all, is to be forgotten."""

    unit: str | None


@dataclass(frozen=True)
class DowntimeCancelled(Event):
    """Planned downtime is called off."""

    downtime: str


@dataclass(frozen=True)
class ResourceChanged(Event):
    """A resource has another capacity."""

    resource: str
    capacity: int
    until: Seconds | None
    start: Seconds | None = None
    """Given if the change is known ahead."""


@dataclass(frozen=True)
class ShiftAdded(Event):
    """One extra shift is to be worked."""

    shift: ExtraShift


@dataclass(frozen=True)
class ShiftCancelled(Event):
    """An extra shift is called off."""

    shift_id: str


@dataclass(frozen=True)
class OrderCreated(Event):
    """An order has come in."""

    order: Order


@dataclass(frozen=True)
class OrderChanged(Event):
    """An order has other terms."""

    order: Order
    only: tuple[str, ...] | None = None
    """The names of the terms that change, if the others are to stay as they are."""


@dataclass(frozen=True)
class OrderCancelled(Event):
    """An order is no longer wanted."""

    order_id: str


@dataclass(frozen=True)
class SupplyEvent(Event):
    """News of one supply."""

    supply_id: str


@dataclass(frozen=True)
class SupplyExpected(SupplyEvent):
    """So much of a material is to come."""

    material: str
    quantity: Quantity
    at: Seconds
    measure: str | None = None
    """The unit of measure of the quantity. Left out, it is the material's own."""


@dataclass(frozen=True)
class SupplyReceived(SupplyEvent):
    """A supply has come, whole unless there is a quantity."""

    quantity: Quantity | None = None
    measure: str | None = None
    material: str | None = None


@dataclass(frozen=True)
class SupplyCancelled(SupplyEvent):
    """A supply will not come."""


@dataclass(frozen=True)
class StockCounted(Event):
    """There was so much of a material that could be used."""

    material: str
    quantity: Quantity
    measure: str | None = None


StockEvent: TypeAlias = SupplyExpected | SupplyReceived | SupplyCancelled | StockCounted


@dataclass(frozen=True)
class BatchEvent(Event):
    """An event about one whole batch."""

    batch: str


@dataclass(frozen=True)
class BatchRejected(BatchEvent):
    """A batch is scrapped, and must be made again."""


@dataclass(frozen=True)
class BatchAccepted(BatchEvent):
    """A batch that awaits a decision is to go on."""


@dataclass(frozen=True)
class BatchHeld(BatchEvent):
    """A batch is to start no further task."""

    until: Seconds | None


@dataclass(frozen=True)
class BatchReleased(BatchEvent):
    """A batch that was held may go on."""


@dataclass(frozen=True)
class BatchExchanged(BatchEvent):
    """Two batches of one product change orders."""

    other: str


class Given(NamedTuple):
    """How the sender of an event has named its task."""

    stage: str | None
    step: str | None


@dataclass(frozen=True)
class TaskEvent(Event):
    """An event about one step of one batch."""

    batch: str
    step: StepId
    given: Given | None = field(default=None, kw_only=True, compare=False, repr=False)
    """Until the event is admitted, its step may be only a stage's id, and its unit may be blank."""

    @property
    def key(self) -> TaskKey:
        return self.batch, self.step


@dataclass(frozen=True)
class TaskPinned(TaskEvent):
    """A task is to keep its unit and its start."""


@dataclass(frozen=True)
class TaskMoved(TaskEvent):
    """A task is to have this unit and this start, and to keep them."""

    unit: str
    start: Seconds


@dataclass(frozen=True)
class TaskUnpinned(TaskEvent):
    """A task may move again."""


@dataclass(frozen=True)
class Progress(TaskEvent):
    """A report of how a task is really going."""


@dataclass(frozen=True)
class TaskStarted(Progress):
    """A task started on this unit."""

    unit: str


@dataclass(frozen=True)
class TaskFinished(Progress):
    """A task's processing ended."""


@dataclass(frozen=True)
class TaskDelayed(Progress):
    """A task is now expected to end at another time."""

    end: Seconds


FloorReport: TypeAlias = UnitReport | Progress | BatchRejected
"""The events that say what has happened on the floor. They count by their own times."""
Instruction: TypeAlias = (
    OrderCreated | OrderChanged | OrderCancelled | BatchExchanged
    | DowntimePlanned | DowntimeCancelled | ShiftAdded | ShiftCancelled | ResourceChanged
    | TaskPinned | TaskMoved | TaskUnpinned | BatchHeld | BatchReleased | BatchAccepted | StockEvent
)  # fmt: skip
"""The events that say what is to be planned for."""
Retractable: TypeAlias = FloorReport | Instruction


@dataclass(frozen=True)
class EventRetracted(Event):
    """An earlier event was a mistake."""

    target: str
    """The id of the event that is taken back."""
    only_reports: bool = False
    """Its sender may not take back what a planner has asked for."""


def is_sighting(event: Event) -> TypeGuard[UnitFailed]:
    """Say whether it is a failure or a pause that says what was inside its unit."""
    return isinstance(event, UnitFailed) and bool(event.batch or event.empty)


def batch_scrapped_by(event: Event) -> str | None:
    """The batch that the event itself says is spoilt, if there is one."""
    return event.batch if isinstance(event, BatchRejected) or (isinstance(event, UnitFailed) and event.spoils) else None
