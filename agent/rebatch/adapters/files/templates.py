"""The filled-in plants, orders and events that users start from, and a plant and its orders laid out like them."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from importlib.resources import as_file, files
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rebatch.adapters.files.cells.priorities import WORDS
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.read import InputFile
from rebatch.adapters.files.tables.export import encode, is_repeated, table
from rebatch.adapters.files.tables.plant_export import TEXT_COLUMNS, plant_tables
from rebatch.messages.plant import Plant
from rebatch.messages.schedule_parts import Order

_WORKBOOK = Path("any.xlsx")
_RARER_COLUMNS = ("batch", "stage", "end", "downtime_id", "from", "shift_id", "units", "capacities", "with")


class Example(NamedTuple):
    """Its folder among the samples, and the columns of its workbooks."""

    folder: str
    orders: tuple[str, ...]
    events: tuple[str, ...]


TEMPLATE = Example(
    "template",
    ("id", "product", "batches", "release", "due", "priority"),
    ("time", "type", "unit", "until", "spoils", "order_id", "product", "batches", "due", *_RARER_COLUMNS),
)
EXAMPLES = {
    "dairy": Example(
        "dairy",
        ("id", "customer", "product", "quantity", "release", "due", "priority"),
        (
            *("time", "type", "resource", "capacity", "until", "unit", "spoils"),
            *("order_id", "customer", "product", "quantity", "due", *_RARER_COLUMNS),
        ),
    ),
    "brewery": Example(
        "brewery",
        ("id", "product", "quantity", "release", "due", "priority"),
        ("time", "type", "unit", "until", "spoils", "order_id", "product", "quantity", "due", "step", *_RARER_COLUMNS),
    ),
    "tablets": Example(
        "tablets",
        ("id", "customer", "product", "batches", "release", "due", "priority"),
        (
            *("time", "type", "supply_id", "material", "quantity", "at", "unit", "until", "spoils"),
            *("order_id", "product", "batches", "due", *_RARER_COLUMNS),
        ),
    ),
}


def plant_workbook(plant: Plant, *, for_recipes: bool = False) -> bytes:
    return encode(
        plant_tables(plant, for_recipes=for_recipes), ZoneInfo(plant.time_zone or "UTC"), _WORKBOOK, TEXT_COLUMNS
    )


def orders_workbook(orders: Iterable[Order], plant: Plant) -> bytes:
    """An order for a quantity leaves its batches blank, so that the quantity can be edited alone."""
    zone, sized = ZoneInfo(plant.time_zone or "UTC"), {product.id for product in plant.products if product.batch_size}

    def row(order: Order) -> dict[str, object]:
        blank = "batches" if order.quantity and order.product in sized else "quantity"
        return order.model_dump() | {blank: None, "due": order.due and _due(order.due, zone, plant.due_time)}

    return encode({"Orders": table([*Order.model_fields], map(row, orders))}, zone, _WORKBOOK, TEXT_COLUMNS)


def _due(due: datetime, zone: ZoneInfo, due_time: str | None) -> date | str:
    """A date cell at midnight is read as that day's ``due_time``, so a due date at midnight needs another form."""
    local = due.astimezone(zone)
    if local.time() != time() or is_repeated(local) or due_time in (None, "00:00"):
        return due
    return local.date() - timedelta(days=1) if due_time == "24:00" else f"{local:%F %R}"


def filled_in(example: Example, *, as_yaml: bool) -> dict[str, bytes]:
    """By file name: the plant, its orders and some events."""
    with as_file(files("rebatch") / "sample" / example.folder) as folder:
        if as_yaml:
            return {name: (folder / name).read_bytes() for name in ("plant.yaml", "orders.csv", "events.csv")}
        reading = Reading(plant := InputFile(folder / "plant.yaml", Reading()).plant())
        orders = [it.model_dump() for _, it in InputFile(folder / "orders.csv", reading).orders()]
        # A word shows which way is urgent, which a number leaves open.
        orders = [it | {"priority": WORDS[it["priority"]].split()[0] if it["priority"] > 1 else None} for it in orders]
        events = [it.model_dump() for _, it in InputFile(folder / "events.csv", reading).events()]
    flat = [it | it["order"] | {"order_id": it["order"]["id"]} if "order" in it else it for it in events]
    contents = {"plant.xlsx": plant_workbook(plant, for_recipes=example is TEMPLATE)}
    zone = reading.zone or ZoneInfo("UTC")
    for name, columns, records in (("Orders", example.orders, orders), ("Events", example.events, flat)):
        rows = (it | {"due": it.get("due") and _due(it["due"], zone, plant.due_time)} for it in records)
        contents[f"{name.lower()}.xlsx"] = encode({name: table(columns, rows)}, zone, _WORKBOOK, TEXT_COLUMNS)
    return contents
