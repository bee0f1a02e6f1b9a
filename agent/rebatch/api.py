"""The public API. Import it from ``rebatch``.

The examples are run as tests, in a folder with the files that ``rebatch init --yaml`` writes.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path

from rebatch.adapters.files.cells.reading import DateOrder, DecimalMark, PriorityOrder, Reading
from rebatch.adapters.files.formats.document import FilePath
from rebatch.adapters.files.read import InputFile
from rebatch.adapters.files.tables.headings import chosen_columns
from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.checker.violation import Violation
from rebatch.messages.base import parse_instant, seconds_up
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.events import (
    BatchAccepted,
    BatchExchanged,
    BatchHeld,
    BatchRejected,
    BatchReleased,
    DowntimeCancelled,
    DowntimePlanned,
    DurationsReset,
    Event,
    EventRetracted,
    OrderCancelled,
    OrderChanged,
    OrderCreated,
    PlantDefined,
    ResourceChanged,
    ShiftAdded,
    ShiftCancelled,
    StockCounted,
    SupplyCancelled,
    SupplyExpected,
    SupplyReceived,
    TaskDelayed,
    TaskFinished,
    TaskMoved,
    TaskPinned,
    TaskStarted,
    TaskUnpinned,
    UnitFailed,
    UnitRecovered,
)
from rebatch.messages.from_domain import from_revision
from rebatch.messages.plant import Plant
from rebatch.messages.schedule import Revision, Schedule
from rebatch.messages.schedule_parts import Order, Task
from rebatch.messages.to_domain import to_schedule_of
from rebatch.messages.to_plant import to_plant
from rebatch.service import offline
from rebatch.service.offline import Rescheduler, Search

__all__ = [
    "BatchAccepted", "BatchExchanged", "BatchHeld", "BatchRejected", "BatchReleased", "DowntimeCancelled",
    "DowntimePlanned", "DurationsReset", "Event", "EventRetracted", "InputError", "Order", "OrderCancelled",
    "OrderChanged", "OrderCreated", "Plant", "PlantDefined", "ResourceChanged", "Revision", "Schedule", "ShiftAdded",
    "ShiftCancelled", "StockCounted", "SupplyCancelled", "SupplyExpected", "SupplyReceived",
    "Task", "TaskDelayed", "TaskFinished", "TaskMoved", "TaskPinned", "TaskStarted", "TaskUnpinned",
    "UnitFailed", "UnitRecovered", "Violation", "check", "plan", "read_events", "read_orders", "read_plant",
    "read_schedule", "reschedule",
]  # fmt: skip


def plan(
    plant: Plant,
    orders: Iterable[Order],
    *,
    start: datetime,
    time_limit: float = 10,
    seed: int = 0,
    threads: int | None = None,
    effort: float | None = None,
) -> Revision:
    """Make a first schedule for some orders.

    Args:
        plant: The plant that is to make them.
        orders: What is to be made. Each needs an id of its own.
        start: When work may begin. It needs a time zone.
        time_limit: The most seconds to search for. With 0, the first valid schedule is given as it is.
        seed: Seeds the search. Under a time limit it also goes by the clock, so one seed may give different schedules.
        threads: How many the search runs on. It has at least two, and by default one for each core.
        effort: A budget of work in the place of `time_limit`, where 1 is about a second's worth on two cores.
            The same seed, threads and effort give the same schedule.

    Returns:
        Revision 1. A batch that has no place is listed in its `unscheduled`.

    Raises:
        InputError: An order names an unknown product, two have one id, or `start` has no time zone.

    Examples:
        >>> plant = rebatch.read_plant("plant.yaml")
        >>> order = rebatch.Order(id="K1", product="tomato")
        >>> schedule = rebatch.plan(plant, [order], start=datetime(2027, 1, 4, 6, tzinfo=UTC))
        >>> [(task.unit, f"{task.start:%H:%M}") for task in schedule.tasks]
        [('Mixer-1', '06:00'), ('Kettle-1', '06:30'), ('Packer', '07:50')]
    """
    try:
        origin = seconds_up(parse_instant(start))
    except ValueError as error:
        raise InputError([problem("start", str(error))]) from None
    sourced = [Sourced(f"orders[{index}]", order) for index, order in enumerate(orders)]
    return from_revision(
        offline.plan(to_plant(plant), sourced, origin, Search(time_limit, seed, threads=threads, effort=effort))
    )


def reschedule(
    plant: Plant,
    schedule: Schedule,
    events: Iterable[Event],
    *,
    time_limit: float = 10,
    seed: int = 0,
    threads: int | None = None,
    effort: float | None = None,
) -> Revision:
    """Repair a schedule after some events, window by window.

    Args:
        plant: The plant as it was defined when the schedule was made.
        schedule: The schedule in force. Any revision will do.
        events: What has happened since, in the order in which it became known.
        time_limit: The most seconds to search for in each window.
        seed: Seeds the search.
        threads: How many the search runs on.
        effort: A budget of work for each window, in the place of `time_limit`. It makes the result repeatable.

    Returns:
        The last window's revision, which can be the `schedule` of a further call.

    Raises:
        InputError: The schedule breaks a rule, or an event is refused. Its `problems` name every such event.

    Examples:
        >>> failure = rebatch.UnitFailed(id="e1", plant=plant.id, time="2027-01-04T06:10Z", unit="Kettle-1")
        >>> revision = rebatch.reschedule(plant, schedule, [failure])
        >>> [task.unit for task in revision.tasks]
        ['Mixer-1', 'Kettle-2', 'Packer']
    """
    sourced = [Sourced(f"events[{index}]", event) for index, event in enumerate(events)]
    rescheduler = Rescheduler(to_plant(plant), Sourced("schedule", schedule), sourced)
    for _ in rescheduler.revisions(Search(time_limit, seed, threads=threads, effort=effort).solve):
        pass
    return rescheduler.result()


def check(plant: Plant, schedule: Schedule) -> list[Violation]:
    """List every rule of the plant that a schedule breaks. A broken rule is a result, and raises no error.

    Args:
        plant: The plant whose rules hold.
        schedule: Any schedule, whoever made it.

    Raises:
        InputError: A task leaves out a `unit` or a `step` that it needs.

    Examples:
        >>> rebatch.check(plant, schedule)
        []
        >>> print(*rebatch.check(plant, schedule.model_copy(update={"tasks": schedule.tasks[:2]})))
        route: K1-1 has 0 tasks in stage pack, not 1
    """
    return check_schedule(definition := to_plant(plant), to_schedule_of(definition, schedule))


def read_plant(
    path: FilePath,
    *,
    dates: DateOrder | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    materials: Iterable[FilePath] = (),
) -> Plant:
    """Read a plant from a workbook, YAML or JSON.

    Args:
        path: The file.
        dates: `"dmy"` or `"mdy"`, to say how 03/04/2027 or 03.04.2027 is read.
        encoding: The encoding of a file that is not Unicode, such as `"cp1250"`.
        decimal: `"point"` or `"comma"`, to say whether 6,000 in a table is 6000 or 6.
        materials: Files with bills of materials, stocks or supplies to add to the plant.

    Raises:
        InputError: The file cannot be read. Its `problems` name the cell or line of each fault.

    Examples:
        >>> [stage.id for stage in rebatch.read_plant("plant.yaml").stages]
        ['mix', 'cook', 'pack']
    """
    return InputFile(path, Reading(None, dates, encoding, decimal=decimal, materials=(*map(Path, materials),))).plant()


def read_schedule(
    path: FilePath,
    *,
    plant: Plant | None = None,
    dates: DateOrder | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Schedule:
    """Read a schedule from a workbook, CSV, YAML or JSON. Its other arguments and errors are those of `read_plant`.

    Args:
        plant: Gives the file what it leaves out: the plant's id, its time zone and the spelling of its names.

    Examples:
        >>> _ = Path("schedule.json").write_text(schedule.to_json())
        >>> rebatch.read_schedule("schedule.json").tasks == schedule.tasks
        True
    """
    return InputFile(path, Reading(plant, dates, encoding, decimal=decimal)).schedule()


def read_orders(
    path: FilePath,
    *,
    plant: Plant | None = None,
    dates: DateOrder | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    columns: Mapping[str, str] | None = None,
    priorities: PriorityOrder | None = None,
) -> list[Order]:
    """Read orders from a table, YAML, JSON or B2MML. Its other arguments and errors are those of `read_schedule`.

    Args:
        columns: The heading of each field that has an unusual one, such as `{"due": "Termin"}`.
        priorities: `"lower-first"` if 1 is the most urgent, or `"higher-first"`, which is otherwise assumed.

    Examples:
        >>> [(order.id, order.batches) for order in rebatch.read_orders("orders.csv", plant=plant)]
        [('1001', 3), ('1002', 2), ('1003', 1)]
    """
    with chosen_columns((columns or {}).items()) as chosen:
        reading = Reading(plant, dates, encoding, columns=chosen, decimal=decimal, priorities=priorities)
        return [order for _, order in InputFile(path, reading).orders(to_plan=False)]


def read_events(
    path: FilePath,
    *,
    plant: Plant | None = None,
    dates: DateOrder | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    columns: Mapping[str, str] | None = None,
    priorities: PriorityOrder | None = None,
) -> list[Event]:
    """Read events from a table, YAML or JSON. Its arguments and errors are those of `read_orders`.

    Examples:
        >>> [event.type for event in rebatch.read_events("events.csv", plant=plant)]
        ['unit.failed', 'order.created']
    """
    with chosen_columns((columns or {}).items()) as chosen:
        reading = Reading(plant, dates, encoding, columns=chosen, decimal=decimal, priorities=priorities)
        return [event for _, event in InputFile(path, reading).events()]
