"""What can happen to a plant."""

from dataclasses import dataclass
from typing import TypeAlias

from rebatch.domain.model.order import Order
from rebatch.domain.model.plant import Plant
from rebatch.domain.model.task import TaskKey
from rebatch.domain.model.timing import Seconds


@dataclass(frozen=True)
class Event:
    id: str
    time: Seconds


@dataclass(frozen=True)
class PlantDefined(Event):
    plant: Plant


@dataclass(frozen=True)
class UnitReport(Event):
    unit: str
    exact_time: float
    """To tell the order of reports within one second."""


@dataclass(frozen=True)
class UnitFailed(UnitReport):
    until: Seconds | None
    spoils: bool


@dataclass(frozen=True)
class UnitRecovered(UnitReport):
    pass


@dataclass(frozen=True)
class DowntimePlanned(Event):
    downtime: str
    unit: str
    start: Seconds
    until: Seconds


@dataclass(frozen=True)
class DowntimeCancelled(Event):
    downtime: str


@dataclass(frozen=True)
class OrderCreated(Event):
    order: Order


@dataclass(frozen=True)
class OrderChanged(Event):
    order: Order


@dataclass(frozen=True)
class OrderCancelled(Event):
    order_id: str


@dataclass(frozen=True)
class BatchRejected(Event):
    batch: str


@dataclass(frozen=True)
class TaskEvent(Event):
    batch: str
    stage: str

    @property
    def key(self) -> TaskKey:
        return self.batch, self.stage


@dataclass(frozen=True)
class TaskPinned(TaskEvent):
    pass


@dataclass(frozen=True)
class TaskUnpinned(TaskEvent):
    pass


@dataclass(frozen=True)
class Progress(TaskEvent):
    """A report of how a task is really going."""


@dataclass(frozen=True)
class TaskStarted(Progress):
    unit: str


@dataclass(frozen=True)
class TaskFinished(Progress):
    pass


@dataclass(frozen=True)
class TaskDelayed(Progress):
    end: Seconds


Retractable: TypeAlias = UnitReport | Progress | BatchRejected
"""The events that say what has happened on the floor. They count by their own times, and can be taken back."""


@dataclass(frozen=True)
class EventRetracted(Event):
    target: str
    """The id of the event that is taken back."""
