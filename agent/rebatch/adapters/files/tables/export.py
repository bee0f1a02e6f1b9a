"""Writes a revision in the format that a file's name asks for, and lays it or a plant out in tables."""

import json
import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import BaseModel
from pydantic_core import to_json

from rebatch.adapters.files.cells.cell import Quoted, is_risky
from rebatch.adapters.files.formats.csv_file import write_csv
from rebatch.adapters.files.formats.writing import write_file
from rebatch.adapters.files.tables.b2mml.parts import recipes_of
from rebatch.adapters.files.tables.b2mml.performance import operations_performance
from rebatch.adapters.files.tables.b2mml.schedule import operations_schedule
from rebatch.adapters.files.tables.headings import fields_of
from rebatch.adapters.files.tables.rows import says_total
from rebatch.adapters.files.tables.schedule_sheets import ABOUT, DELIVERY, HEADING, LISTS, OF_RECIPES, ORDER_TERMS
from rebatch.domain.model import Plant
from rebatch.messages import schedule as wire
from rebatch.messages import schedule_parts
from rebatch.messages.decoding import InputError, problem
from rebatch.messages.local_time import full_time, with_local_reasons

log = logging.getLogger(__name__)

Table = Sequence[Sequence[object]]

SCHEDULE_SUFFIXES = (".xlsx", ".csv", ".json", ".xml")

_ACTUALS = ("performance.xml", "actuals.xml")
"""A name that ends so asks for what has happened, and not for the plan."""
_PLACEMENT = fields_of(wire.Placement)
_LISTING = [it for it in fields_of(schedule_parts.ListedOrder) if it not in fields_of(schedule_parts.Order)]
_CHANGES = ["kind", "batch", "stage", "step", *(f"{side}_{it}" for side in ("from", "to") for it in _PLACEMENT), "why"]


def check_suffix(path: Path | None, option: str, *suffixes: str) -> None:
    if path and path.suffix.lower() not in suffixes:
        raise InputError([problem(option, f"{path} must end in {' or '.join(suffixes)}")])


def write_schedule(revision: wire.Revision, zone: ZoneInfo, path: Path, *, plants: Sequence[Plant] = ()) -> None:
    """As ``export_schedule`` gives it. Raises ``InputError`` if the name asks for no format, or cannot be written."""
    check_suffix(path, "", *SCHEDULE_SUFFIXES)
    write_file(path, export_schedule(revision, zone, path, plants=plants))


def export_schedule(revision: wire.Revision, zone: ZoneInfo, path: Path, *, plants: Sequence[Plant] = ()) -> bytes:
    """In the format that the path's ending asks for. ``plants`` are the definitions that led to it, the latest last."""
    if path.suffix.lower() == ".json":
        return revision.to_json(indent=1).encode() + b"\n"
    if path.suffix.lower() == ".xml":
        if path.name.lower().endswith(_ACTUALS):
            return operations_performance(revision, recipes_of(plants), zone, str(path))
        return operations_schedule(revision, recipes_of(plants), zone, str(path), plants[-1] if plants else None)
    fields = revision.model_dump(exclude={"changes"})
    if path.suffix.lower() == ".xlsx":
        return encode(_sheets(revision, fields, zone), zone, path)
    # Cleanings that are not booked follow from the tasks, and format 1 has no others.
    booked = not plants or any(plant.booked_units for plant in plants)
    spare = ("replaced",) if booked and revision.format_version > 1 else ("replaced", "cleanings")
    if lost := [name for name in (*LISTS, "units", "pending") if fields[name] and not name.startswith(spare)]:
        log.warning("%s: CSV has no room for %s; to reschedule from it, write .xlsx or .json", path, ", ".join(lost))
    terms = {it["id"]: {name: it[name] for name in ORDER_TERMS} for it in fields["orders"]}
    rows = (fields | terms.get(task["order"], {}) | task for task in fields["tasks"])
    return encode({"Tasks": _listing([*fields_of(schedule_parts.Task), *ORDER_TERMS, *HEADING], rows)}, zone, path)


def export_changes(revision: wire.Revision, zone: ZoneInfo, path: Path) -> bytes:
    return encode({"Changes": _changes(revision, zone)}, zone, path)


def table(columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> Table:
    return [[*columns], *([record.get(name) for name in columns] for record in records)]


def _listing(columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> Table:
    """A column that only some plants have a use for is left out where it would be empty."""
    rows = [*records]
    spare = {it for it in columns if it.removeprefix("from_").removeprefix("to_") in OF_RECIPES}
    return table([it for it in columns if it not in spare or any(row.get(it) is not None for row in rows)], rows)


def encode(sheets: Mapping[str, Table], zone: ZoneInfo, path: Path, text_columns: Sequence[str] = ()) -> bytes:
    """As a workbook, or for CSV its only sheet."""
    as_csv = path.suffix.lower() == ".csv"
    cells = {name: [[_cell(it, zone, as_csv=as_csv) for it in row] for row in rows] for name, rows in sheets.items()}
    if as_csv:
        return write_csv(*cells.values())
    from rebatch.adapters.files.formats.xlsx_writing import write_workbook  # noqa: PLC0415 - it is slow to load

    return write_workbook(cells, text_columns)


def is_repeated(local: datetime) -> bool:
    """A spreadsheet's dates have no offset, so an hour that a clock change repeats can only be written as text."""
    return local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()


def _sheets(revision: wire.Revision, fields: Mapping[str, object], zone: ZoneInfo) -> dict[str, Table]:
    def listing(model: type[BaseModel], items: Iterable[BaseModel]) -> Table:
        return _listing(fields_of(model), (it.model_dump(exclude_none=True) for it in items))

    done = DELIVERY if any(it.p50 for it in revision.deliveries) else DELIVERY[:2]
    deliveries = {it.order: it.model_dump(include={*done}) for it in revision.deliveries}
    orders = (it.model_dump() | deliveries.get(it.id, {}) for it in revision.orders)
    last = ({"unit": unit} | it.model_dump() for unit, it in revision.units.items())
    about = ([name, fields[name]] for name in ABOUT if fields[name] is not None)
    rest = {
        name.replace("_", " ").capitalize(): listing(model, getattr(revision, name) or ())
        for name, model in LISTS.items()
    } | {
        "Last products": table(("unit", *fields_of(schedule_parts.LastUse)), last),
        "Pending": table(("event",), ({"event": json.dumps(it)} for it in revision.pending or ())),
    }
    return {
        "Tasks": listing(schedule_parts.Task, revision.tasks),
        "Changes": _changes(revision, zone),
        "Orders": table([*fields_of(schedule_parts.Order), *done, *_LISTING], orders),
        **{name: rows for name, rows in rest.items() if len(rows) > 1},
        "About": [["setting", "value"], *about, ["time_zone", zone.key]],
    }


def _changes(revision: wire.Revision, zone: ZoneInfo) -> Table:
    changes = (
        it.model_dump(exclude={"cause", "wait"})
        for it in with_local_reasons(revision, lambda at: full_time(at, zone)).changes
    )
    sides = ("from", "to")
    flat = (
        it | {f"{side}_{name}": it[side][name] for side in sides if it[side] for name in _PLACEMENT} for it in changes
    )
    return _listing(_CHANGES, flat)


def _cell(value: object, zone: ZoneInfo, *, as_csv: bool) -> object:
    if isinstance(value, datetime):
        local = value.astimezone(zone)
        return local.isoformat(" ") if as_csv or is_repeated(local) else local.replace(tzinfo=None)
    if isinstance(value, dict):
        return to_json(value).decode()
    if isinstance(value, list):
        items = [_item(it, zone) for it in value]
        plain = items and not any(is_risky(it) or {",", ";", "["} & {*it} for it in items)
        return ", ".join(items) if plain else json.dumps(items, ensure_ascii=False)
    if isinstance(value, str) and says_total(value):
        return Quoted(value)
    if isinstance(value, bool) and as_csv:
        return str(value).lower()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _item(value: object, zone: ZoneInfo) -> str:
    """In a list a number is text, where 1.125 might be over a thousand and 1.1250 cannot."""
    text = str(_cell(value, zone, as_csv=True))
    return f"{text}0" if isinstance(value, float) and re.fullmatch(r"[0-9]{1,3}\.[0-9]{3}", text) else text
