"""A schedule as tables. Its tasks alone will do; a workbook may have a sheet for each of its other lists."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from zoneinfo import available_timezones

from pydantic import BaseModel

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.cells.messages import RawMessage, build
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import Sheet, find_sheet
from rebatch.adapters.files.tables.columns import Columns
from rebatch.adapters.files.tables.headings import ASIDES, ORDERS, fields_of
from rebatch.adapters.files.tables.order_terms import with_customers
from rebatch.adapters.files.tables.plant_sheets import settings_in
from rebatch.adapters.files.tables.records import sheet_with
from rebatch.adapters.files.tables.rows import read_table
from rebatch.messages import facts, schedule_parts, stock_parts
from rebatch.messages import schedule as wire
from rebatch.messages.decoding import problem
from rebatch.messages.to_plant import to_plant
from rebatch.messages.to_tasks import with_implied_leaves

HEADING = ("plant", "revision", "origin", "effective_at", "format_version")
ABOUT = (*HEADING, "possible_gain_seconds")
ORDER_TERMS = ("release", "due", "priority", "cancelled")
DELIVERY = ("finish", "lateness", "p50", "p90", "on_time")
"""What is written beside an order, and passed over when it is read."""
OF_RECIPES = (
    "step",
    "enter",
    "actual_enter",
    "unstarted",
    "late_seconds",
    "withdrawn",
    "material",
    "source",
    "supply_id",
    "at",
)
"""These columns are written only where they are used, and no other column is suspected of being one."""
LISTS: Mapping[str, type[BaseModel]] = {
    "decisions": schedule_parts.Decision,
    "scrapped": schedule_parts.ScrappedTask,
    "outages": schedule_parts.Outage,
    "cleanings": schedule_parts.Cleaning,
    "capacity_changes": schedule_parts.CapacityChange,
    "recoveries": schedule_parts.Recovery,
    "unscheduled": schedule_parts.Unscheduled,
    "reports": schedule_parts.Report,
    "overdue": schedule_parts.Overdue,
    "durations": schedule_parts.Duration,
    "paces": schedule_parts.Pace,
    "extra_shifts": schedule_parts.ExtraShift,
    "holds": schedule_parts.Hold,
    "pushed_pins": schedule_parts.Pin,
    "acceptances": schedule_parts.Acceptance,
    "lost_branches": schedule_parts.LostBranch,
    "materials": stock_parts.Stock,
    "shortages": stock_parts.Shortage,
    "supplies": stock_parts.Supply,
    "counts": stock_parts.StockCount,
    "spent": stock_parts.SpentOutput,
    "facts": facts.Fact,
    "instructions": facts.Instruction,
    "replaced_tasks": facts.ReplacedTask,
    "replaced_reports": facts.ReplacedReport,
    "replaced_outages": facts.ReplacedOutage,
    "replaced_cleanings": facts.ReplacedCleaning,
}
_OF_MATERIALS = ("materials", "shortages", "supplies", "counts", "spent")
_BLANK = Cell(None, "", "")
_NEEDED = ("batch", "order", "product", "stage", "unit", "start", "end")
TASKS = Columns(
    _NEEDED,
    [*(it for it in fields_of(schedule_parts.Task) if it not in _NEEDED), *ORDER_TERMS, *HEADING],
    instants=("start", "end", "leave", "enter"),
    choosable=True,
    incidental=OF_RECIPES,
)
_LISTED_ORDERS = Columns(
    ORDERS.required,
    [*fields_of(schedule_parts.ListedOrder)[2:], *DELIVERY],
    {heading: name for heading, name in ORDERS.aliases.items() if name not in ASIDES},
    incidental=("quantity", "customer"),
)
_LAST_PRODUCTS = Columns(("unit", "product", "vacated"), ("campaign_batches", "campaign_start"))


def read_schedule_sheets(
    source: str, sheets: Sequence[Sheet], reading: Reading, problems: list[str]
) -> wire.Schedule | None:
    sheet = sheet_with(sheets, "Tasks", TASKS, problems)
    rows = read_table(sheet, TASKS, problems)
    heading = _shared(rows, HEADING, problems)
    if (about := find_sheet(sheets, "About")) and about is not sheet:
        heading |= settings_in(about, (*ABOUT, "time_zone"), problems)
    if zone := heading.pop("time_zone", None):
        if zone.label in available_timezones():
            reading = replace(reading, time_zone=zone.label)
        elif zone.value is not None:
            problems.append(problem(zone.place, f"unknown time zone {zone.label!r}"))
    if reading.plant:
        heading.setdefault("plant", Cell(reading.plant.id, source, source, quoted=True))

    def table(name: str, columns: Columns) -> list[dict[str, Cell]]:
        found = find_sheet(sheets, name)
        is_users_own = name in _OF_MATERIALS and not (
            reading.plant.materials if reading.plant else found and columns.heading_in(found)
        )
        return read_table(found, columns, problems) if found and found.rows and not is_users_own else []

    tree: dict[str, Tree] = {name: [dict(it) for it in table(name, _columns(model))] for name, model in LISTS.items()}
    tree |= {"origin": Cell("2000-01-01T00:00:00Z", source, source), **heading}
    tree["tasks"] = [
        {**row, "leave": row["end"] if row.get("leave", _BLANK).says_nothing else row["leave"]} for row in rows
    ]
    tree["units"] = {it["unit"].label: dict(it) for it in table("Last products", _LAST_PRODUCTS)}
    tree["pending"] = [it["event"] for it in table("Pending", Columns(("event",)))]
    listed = with_customers(table("Orders", _LISTED_ORDERS))
    tree["orders"] = [{name: it for name, it in row.items() if name not in DELIVERY} for row in listed]
    if not listed:
        tree["orders"] = _orders_of(rows, problems)

    for _, schedule in build([RawMessage(source, wire.Schedule, tree)], reading, problems, sheet):
        starts = (task.start for task in (*schedule.tasks, *schedule.scrapped))
        origin = schedule.origin if "origin" in heading else min(starts, default=schedule.origin)
        given = [not row.get("leave", _BLANK).says_nothing for row in rows]
        tasks = schedule.tasks
        if reading.plant and not all(given):
            tasks = with_implied_leaves(to_plant(reading.plant), schedule, given)
        optional = {
            name: None for name, it in schedule if it == [] and wire.Schedule.model_fields[name].default is None
        }
        return schedule.model_copy(update={"origin": origin, "tasks": tasks, **optional})
    return None


def _columns(model: type[BaseModel]) -> Columns:
    required = [field.alias or name for name, field in model.model_fields.items() if field.is_required()]
    return Columns(required, [it for it in fields_of(model) if it not in required], incidental=OF_RECIPES)


def _shared(rows: Sequence[dict[str, Cell]], names: Sequence[str], problems: list[str]) -> dict[str, Cell]:
    """The values of columns that say the same thing on each of these rows."""
    shared: dict[str, Cell] = {}
    for row in rows:
        for name in names:
            cell = row.get(name, _BLANK)
            if cell.value is not None and (first := shared.setdefault(name, cell)).value != cell.value:
                problems.append(problem(cell.place, name, f"differs from that in {first.place.rpartition(', ')[2]}"))
    return shared


def _orders_of(rows: Sequence[dict[str, Cell]], problems: list[str]) -> list[Tree]:
    by_order = defaultdict(list)
    for row in rows:
        by_order[row["order"].label].append(row)
    orders: list[Tree] = []
    for name, tasks in by_order.items():
        batches = {it["batch"].label: it["batch"] for it in tasks}
        numbered = batches.keys() == {f"{name}-{number + 1}" for number in range(len(batches))}
        order: dict[str, Tree] = {"id": tasks[0]["order"], "batches": tasks[0]["batch"].holding(len(batches))}
        order |= {"product": tasks[0]["product"], **_shared(tasks, ORDER_TERMS, problems)}
        orders.append(order if numbered else order | {"listed_batches": [*batches.values()]})
    return orders
