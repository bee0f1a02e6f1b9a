"""The public API. Import it from ``rebatch``."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from rebatch.adapters.files.cells.reading import DateOrder, Reading
from rebatch.adapters.files.formats.document import FilePath
from rebatch.adapters.files.read import InputFile
from rebatch.adapters.files.tables.headings import chosen_columns
from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.checker.violation import Violation
from rebatch.messages.base import parse_instant, seconds_up
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.events import (
    BatchRejected,
    DowntimeCancelled,
    DowntimePlanned,
    Event,
    EventRetracted,
    OrderCancelled,
    OrderChanged,
    OrderCreated,
    PlantDefined,
    TaskDelayed,
    TaskFinished,
    TaskPinned,
    TaskStarted,
    TaskUnpinned,
    UnitFailed,
    UnitRecovered,
)
from rebatch.messages.from_domain import from_revision
from rebatch.messages.plant import Plant
from rebatch.messages.schedule import Order, Revision, Schedule, Task
from rebatch.messages.to_domain import to_plant, to_schedule
from rebatch.service import offline
from rebatch.service.offline import Effort, Rescheduler

__all__ = [
    "BatchRejected",
    "DowntimeCancelled",
    "DowntimePlanned",
    "Event",
    "EventRetracted",
    "InputError",
    "Order",
    "OrderCancelled",
    "OrderChanged",
    "OrderCreated",
    "Plant",
    "PlantDefined",
    "Revision",
    "Schedule",
    "Task",
    "TaskDelayed",
    "TaskFinished",
    "TaskPinned",
    "TaskStarted",
    "TaskUnpinned",
    "UnitFailed",
    "UnitRecovered",
    "Violation",
    "check",
    "plan",
    "read_events",
    "read_orders",
    "read_plant",
    "read_schedule",
    "reschedule",
]


def plan(plant: Plant, orders: Iterable[Order], *, start: datetime, time_limit: float = 10, seed: int = 0) -> Revision:
    """Make a first schedule, searching for at most ``time_limit`` seconds. Raises ``InputError``."""
    try:
        origin = seconds_up(parse_instant(start))
    except ValueError as error:
        raise InputError([problem("start", str(error))]) from None
    sourced = [Sourced(f"orders[{index}]", order) for index, order in enumerate(orders)]
    return from_revision(offline.plan(to_plant(plant), sourced, origin, Effort(time_limit, seed)))


def reschedule(
    plant: Plant, schedule: Schedule, events: Iterable[Event], *, time_limit: float = 10, seed: int = 0
) -> Revision:
    """Apply events window by window, with ``time_limit`` seconds for each, and give the last revision.

    The result is valid as the ``schedule`` of a further call. Raises ``InputError``.
    """
    sourced = [Sourced(f"events[{index}]", event) for index, event in enumerate(events)]
    rescheduler = Rescheduler(to_plant(plant), Sourced("schedule", schedule), sourced)
    for _ in rescheduler.revisions(Effort(time_limit, seed).solve):
        pass
    return rescheduler.result()


def check(plant: Plant, schedule: Schedule) -> list[Violation]:
    """List every rule that the schedule breaks."""
    return check_schedule(to_plant(plant), to_schedule(schedule))


def read_plant(path: FilePath, *, dates: DateOrder | None = None, encoding: str | None = None) -> Plant:
    """Read a plant from JSON, YAML or a workbook. Raises ``InputError``."""
    return InputFile(path, Reading(None, dates, encoding)).plant()


def read_schedule(
    path: FilePath, *, plant: Plant | None = None, dates: DateOrder | None = None, encoding: str | None = None
) -> Schedule:
    """Read a schedule, or a revision as one. ``plant`` gives times their zone. Raises ``InputError``."""
    return InputFile(path, Reading(plant, dates, encoding)).schedule()


def read_orders(
    path: FilePath,
    *,
    plant: Plant | None = None,
    dates: DateOrder | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Order]:
    """Read orders, likewise. ``columns`` gives the heading of each field that has an unusual one."""
    with chosen_columns((columns or {}).items()) as chosen:
        return [order for _, order in InputFile(path, Reading(plant, dates, encoding, columns=chosen)).orders()]


def read_events(
    path: FilePath,
    *,
    plant: Plant | None = None,
    dates: DateOrder | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Event]:
    """Read events, likewise."""
    with chosen_columns((columns or {}).items()) as chosen:
        return [event for _, event in InputFile(path, Reading(plant, dates, encoding, columns=chosen)).events()]
