"""Orders and events, from tables or YAML."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from hashlib import sha256

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.cells.dates import has_date
from rebatch.adapters.files.cells.fields import choose
from rebatch.adapters.files.cells.measures import amount_and_unit
from rebatch.adapters.files.cells.messages import RawMessage
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import Sheet, find_sheet, fold
from rebatch.adapters.files.cells.spellings import without_decimals
from rebatch.adapters.files.tables.columns import Columns
from rebatch.adapters.files.tables.headings import ASIDES, EVENTS, ORDERS, TERMS, fields_of
from rebatch.adapters.files.tables.needs import NeedsReader
from rebatch.adapters.files.tables.order_status import still_wanted
from rebatch.adapters.files.tables.order_terms import as_in, for_plant, is_filled, with_customers, with_quantities
from rebatch.adapters.files.tables.rows import RowCells, read_table, says_total
from rebatch.adapters.files.tables.unit_lists import UnitLists
from rebatch.messages.decoding import Sourced, problem, unknown_type
from rebatch.messages.events import EVENT_MODELS, Event, OrderCreated, UnitFailed
from rebatch.messages.schedule_parts import Order
from rebatch.messages.stray_fields import telling_fields

log = logging.getLogger(__name__)


_UNNAMED = "(unnamed)"
_OF_A_SHIFT = ("units", "capacities")
_BEGINNINGS = {
    **dict.fromkeys(("unit.failed", "batch.held"), ("time",)),
    **dict.fromkeys(("downtime.planned", "shift.added"), ("from",)),
    "resource.changed": ("from", "time"),
}
"""By type, the fields that a duration counts from. The first that is filled in holds."""
_OTHER_ENDS = {
    **dict.fromkeys(_BEGINNINGS, ("until", "end")),
    "task.delayed": ("end", "until"),
    "task.moved": ("start", "from"),
    "supply.expected": ("at", "due"),
}
"""By type, the field that has the instant it looks ahead to, and another that can only mean the same."""
_MISTAKEN: Mapping[str, Mapping[str, Sequence[str]]] = {
    "unit.failed": {"until": ("due",)},
    "resource.changed": {"until": ("due",)},
    "batch.held": {"until": ("due",)},
    "shift.added": {"capacities": ("resource", "capacity")},
    "task.delayed": {"end": ("duration",)},
    "order.created": {"due": ("until", "end"), "release": ("from",)},
}


def sheet_with(sheets: Sequence[Sheet], name: str, columns: Columns, problems: list[str]) -> Sheet:
    """The one of that name, or else the only one with the columns. A hidden one gives way to one that is shown."""
    fitting = [sheet for sheet in sheets if columns.heading_in(sheet)]
    if shown := [it for it in fitting if not it.is_hidden]:
        for hidden in (it for it in fitting if it.is_hidden):
            log.warning("%s: this sheet is not used, since it is hidden", hidden.place)
        sheets, fitting = [it for it in sheets if not it.is_hidden], shown
    if named := find_sheet(sheets, name):
        for other in (it for it in fitting if it is not named and fold(it.name).startswith(fold(name))):
            log.warning("%s: this sheet is not used, since there is one called %s", other.place, name)
        return named
    if len(fitting) > 1:
        problems.append(
            problem(fitting[1].place, f"has the same columns as {fitting[0].name}; name the right one {name}")
        )
    return next(iter(fitting or [it for it in sheets if it.rows] or sheets))


def order_trees(sheet: Sheet, reading: Reading, problems: list[str]) -> list[Tree]:
    rows = still_wanted([*_without_totals(read_table(sheet, for_plant(ORDERS, reading), problems), reading)])
    rows = with_quantities(with_customers(_with_whole_ids(rows, "id", reading)), reading, problems)
    return [dict(row) for row in rows]


def new_orders_in(events: Sequence[RawMessage[Event]]) -> list[Tree]:
    trees = (it.tree for it in events if it.model is OrderCreated)
    return [tree["order"] for tree in trees if isinstance(tree, dict) and "order" in tree]


def event_trees(sheet: Sheet, reading: Reading, problems: list[str]) -> list[Tree]:
    trees: list[Tree] = []
    rows = read_table(sheet, for_plant(EVENTS, reading), problems, _fields_that_matter)
    rows = [*map(_with_its_subject, _with_whole_ids(rows, "order_id", reading))]
    if reading.plant and not any(product.steps for product in reading.plant.products):
        rows = [*map(_with_step_as_stage, rows)]
    of_orders = [index for index, row in enumerate(rows) if "order" in _fields_used(row)]
    orders = with_quantities(with_customers([rows[index] for index in of_orders]), reading, problems)
    for index, order in zip(of_orders, orders, strict=True):
        rows[index] = order
    for row in rows:
        kind, fields = choose(row["type"].label, EVENT_MODELS), _fields_used(row)
        own = {*fields} - {*TERMS} if "order" in fields else fields
        tree: dict[str, Tree] = {name: cell for name, cell in row.items() if name in own}
        tree |= {name: row[name] for name in telling_fields(kind) if name not in fields and is_filled(row, name)}
        if "event_id" in row and "event_id" not in fields:
            tree.setdefault("id", row["event_id"])  # With no column 'id', this one is each event's own.
        if "order" in fields:
            names = ("order_id", *TERMS, *ASIDES)
            tree["order"] = {name.removeprefix("order_"): row[name] for name in names if name in row}
        if kind == "shift.added":
            tree = {name: it for name, it in tree.items() if name not in _OF_A_SHIFT} | _shift_terms(
                row, reading, problems
            )
        problems += _misplaced(row, kind, fields)
        trees.append(tree)
    return trees


def _shift_terms(row: RowCells, reading: Reading, problems: list[str]) -> dict[str, Tree]:
    """An extra shift's units and capacities are written as in a plant's workbook."""
    given = {name: row[name] for name in _OF_A_SHIFT if name in row}
    terms = NeedsReader(reading.names.get("resource"), problems, "capacities").in_row(given)
    if cell := given.get("units"):
        stages = reading.plant.stages if reading.plant else ()
        units = UnitLists({stage.id: [*map(cell.holding, stage.units)] for stage in stages}).read(cell)
        terms["units"] = [*units] or cell.holding(None)
    return terms


def _with_its_subject(row: RowCells) -> RowCells:
    """Many programs call a unit a resource, or a product a material, and one column may serve for both."""
    fields = _fields_used(row)
    if "quantity" in fields and "unit" in fields and "quantity" in row:
        given = (row[name] for name in ("uom", "unit") if is_filled(row, name))
        quantity, unit = amount_and_unit(row["quantity"], next(given, None))
        row = (
            {name: it for name, it in row.items() if name != "uom"}
            | {"quantity": quantity}
            | ({"unit": unit} if unit else {})
        )
    for own, other in (
        ("unit", "resource"),
        ("resource", "unit"),
        ("units", "unit"),
        ("product", "material"),
        ("material", "product"),
    ):
        if own in fields and other in row and (own not in row or (row[own].value is None and is_filled(row, other))):
            return row | {own: row[other]}
    return row


def _with_step_as_stage(row: RowCells) -> RowCells:
    """In a plant with no steps, a column of steps has the stages, unless another has those."""
    others = {name: cell for name, cell in row.items() if name != "step"}
    return others | {"stage": row["step"]} if "step" in row and not is_filled(row, "stage") else others


def _without_totals(rows: Sequence[RowCells], reading: Reading) -> Iterator[RowCells]:
    """A row that is called a total, and names a product, is one only if its size is the sum of those above it."""
    sums = Counter[str | None]()
    for row in rows:
        sizes = (row[name].label for name in ("batches", "quantity") if name in row)
        count = next((int(it) for it in sizes if it.isdecimal() and len(it) < 20), 0)
        if row["id"].label in reading.orders or not says_total(row["id"].label):
            sums.update({None: count, row["product"].label: count})
        elif count and not row["id"].quoted and count in (sums[None], sums[row["product"].label]):
            log.warning("%s: passed over, as a total", row["id"].row)
            continue
        else:
            log.warning("%s: read as an order, though it is called %r", row["id"].row, row["id"].label)
        yield row


def _fields_used(row: RowCells) -> list[str]:
    kind = choose(row["type"].label, EVENT_MODELS)
    fields = fields_of(EVENT_MODELS[kind]) if kind in EVENT_MODELS else ["type"]
    fields += TERMS if "order" in fields else ()
    return [*fields, *_OTHER_ENDS.get(kind, ()), *(["duration"] if kind in _BEGINNINGS else ())]


def _fields_that_matter(row: RowCells) -> list[str]:
    """An order counts from its arrival, whatever its time."""
    fields, served = _fields_used(row), _with_its_subject(row).keys() - row.keys()
    return [name for name in fields if name not in served and (name != "time" or "order" not in fields)]


def _with_whole_ids(rows: list[RowCells], field: str, reading: Reading) -> list[RowCells]:
    """An id such as 1001.0 has been through a program that took it for a number, unless there is a 1001.1 too."""
    ids = [row[field] for row in rows if field in row and row[field].label not in reading.orders]
    whole = {cell: cell.holding(name) for cell in ids if (name := without_decimals(cell.label)) != cell.label}
    if not whole or any(re.fullmatch(r"[0-9]+[.,][0-9]+", cell.label) for cell in ids if cell not in whole):
        return rows
    first = next(iter(whole))
    log.warning("%s: the id %s is read as %s%s", first.place, first.label, whole[first].label, as_in(len(whole) - 1))
    return [row | {field: whole.get(row[field], row[field])} for row in rows]


def _with_its_end(event: dict[str, Tree], kind: str) -> dict[str, Tree]:
    """A stop may say how long it lasts, and not when it ends."""
    own, other = _OTHER_ENDS.get(kind, ("", ""))
    filled = {name: cell for name, cell in event.items() if isinstance(cell, Cell) and not cell.says_nothing}
    end, beginning = (
        filled.get(own) or filled.get(other),
        next(filter(None, map(filled.get, _BEGINNINGS.get(kind, ()))), None),
    )
    given = end
    if end and beginning and beginning.clock and not has_date(end):
        end = replace(beginning, place=end.place, clock=end)  # One column has the date for both.
    elif not end and beginning and (length := filled.get("duration")):
        given, end = length, replace(beginning, place=length.place, later_by=length)
    return {name: it for name, it in event.items() if it is not given} | {own: end} if end else event


def _misplaced(row: Mapping[str, Cell], kind: str, fields: Sequence[str]) -> Iterator[str]:
    """Cells that an event's type does not use are passed over, but not where a default would take their place."""
    filled = {name for name, cell in row.items() if not cell.says_nothing}
    for own, others in _MISTAKEN.get(kind, {}).items():
        for other in () if own in filled else sorted(filled.intersection(others)):
            yield problem(row[other].place, f"{kind} has no {other!r}; put this under {own!r}, or clear it")
    if "order" in fields and not (row.get("order_id") and row["order_id"].value is not None):
        yield problem(row["type"].row, "order_id", "is required; 'id' is the event's own")
    if (
        kind == "order.created"
        and "units" in filled
        and row["units"].is_number
        and not {"batches", "quantity"} & filled
    ):
        yield problem(
            row["units"].place, "'units' is for shift.added; put an order's size under 'batches' or 'quantity'"
        )
    if kind == "order.changed" and not {"batches", "quantity"} & filled:
        yield problem(row["type"].row, "batches", "is required, since a change gives the whole order anew")


def warned_of(events: list[Sourced[Event]]) -> list[Sourced[Event]]:
    """Warns once of each doubt, at the first event that raises it."""
    sources = defaultdict(list)
    for source, event in events:
        for doubt in event.doubts:
            sources[doubt].append(source)
    for doubt, (first, *others) in sources.items():
        log.warning("%s: %s%s", first, doubt, as_in(len(others)))
    return events


def raw_orders(trees: Sequence[Tree], source: str) -> list[RawMessage[Order]]:
    return [RawMessage(_row_of(tree, source), Order, tree) for tree in trees]


def raw_events(
    trees: Sequence[Tree], source: str, defaults: Mapping[str, str], problems: list[str]
) -> list[RawMessage[Event]]:
    raw_messages = []
    for tree in trees:
        row = _row_of(tree, source)
        kind = tree.get("type") if isinstance(tree, dict) else None
        model = EVENT_MODELS.get(choose(kind.label, EVENT_MODELS)) if isinstance(kind, Cell) else None
        if model is None or not isinstance(tree, dict):
            place, given = (kind.place, kind.label or None) if isinstance(kind, Cell) else (row, None)
            problems.append(problem(place, "type", unknown_type(given)))
            continue
        blank = {name for name, it in tree.items() if isinstance(it, Cell) and it.value is None}
        missing = {
            name: Cell(it, row, row)
            for name, it in {"id": _UNNAMED, **defaults}.items()
            if name in blank or name not in tree
        }
        raw_messages.append(
            RawMessage(row, model, _with_its_end({**tree, **missing}, model.model_fields["type"].default))
        )
    return raw_messages


def named(event: Event) -> Event:
    """One that came with no id is named for its content, so that reading it twice makes it a repeat."""
    if event.id != _UNNAMED:
        return event
    # Earlier releases always wrote out a failure's spoils, and a row must keep the name that they gave it.
    content = event.model_copy(update={"spoils": event.spoils}) if isinstance(event, UnitFailed) else event
    return event.model_copy(update={"id": f"{event.type}-{sha256(content.to_json().encode()).hexdigest()[:12]}"})


def bad_names(trees: Sequence[Tree], reading: Reading) -> Iterator[str]:
    """They are judged later, with all else that depends on the plant. This is for a file that will not get that far."""
    ids = [it["id"] for it in trees if isinstance(it, dict) and "product" in it and "id" in it]
    firsts = {it.label: it for it in reversed(ids) if isinstance(it, Cell)}
    for cell in (it for it in ids if isinstance(it, Cell) and it.label and firsts[it.label] is not it):
        yield problem(cell.place, "id", f"order id {cell.label!r} is already in use")
    for name, cell in _cells(list(trees), "") if reading.plant else ():
        if name in ("product", "unit", "resource") and cell.label and not reading.spellings[name].find(cell.label):
            yield problem(cell.place, name, f"unknown {name} {cell.label!r}")


def _cells(node: Tree, name: str) -> Iterator[tuple[str, Cell]]:
    if isinstance(node, Cell):
        yield name, node
        return
    for key, member in node.items() if isinstance(node, dict) else ((name, it) for it in node):
        is_measure = key == "unit" and isinstance(node, dict) and "quantity" in node
        if key not in ("definition", "schedule") and not is_measure:
            yield from _cells(member, key)


def _row_of(tree: Tree, source: str) -> str:
    return next((cell.row for _, cell in _cells(tree, "")), source)
