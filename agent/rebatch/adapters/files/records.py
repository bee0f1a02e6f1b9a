"""Orders and events, from tables or YAML."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from hashlib import sha256

from pydantic import BaseModel

from rebatch.adapters.files.cells import Cell, Node
from rebatch.adapters.files.reading import Reading
from rebatch.adapters.files.sheets import Sheet, find_sheet, fold
from rebatch.adapters.files.tables import Columns, read_table
from rebatch.adapters.files.typed import Draft, choose
from rebatch.messages.decoding import problem, unknown_type
from rebatch.messages.events import EVENT_MODELS, Event
from rebatch.messages.plant_rules import units_of
from rebatch.messages.schedule import Order

log = logging.getLogger(__name__)


def fields_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


_TERMS = [name for name in fields_of(Order) if name != "id"]
_TERM_ALIASES = {"due date": "due", "release date": "release", "number of batches": "batches", "product id": "product"}
_ID_ALIASES = ("order id", "order", "order no", "order number")
_OWN_FIELDS = {name: None for it in EVENT_MODELS.values() for name in fields_of(it)}

ORDERS = Columns(("id", "product"), _TERMS[1:], dict.fromkeys(_ID_ALIASES, "id") | _TERM_ALIASES)
EVENTS = Columns(
    ("type",),
    [*(name for name in _OWN_FIELDS if name not in ("type", "order", "definition", "schedule")), *_TERMS],
    {"event type": "type", "event": "type", "timestamp": "time", "plant id": "plant"}
    | {f"order {name}": name for name in _TERMS}
    | dict.fromkeys(_ID_ALIASES, "order_id")
    | _TERM_ALIASES,
)

_UNNAMED = "(unnamed)"
_MISTAKEN: Mapping[str, Mapping[str, Sequence[str]]] = {
    "unit.failed": {"until": ("end", "due")},
    "order.created": {"due": ("until", "end"), "release": ("from",)},
}


def sheet_with(sheets: Sequence[Sheet], name: str, columns: Columns, problems: list[str]) -> Sheet:
    """The one of that name, or else the only one with the columns."""
    fitting = [sheet for sheet in sheets if columns.heading_in(sheet)]
    if named := find_sheet(sheets, name):
        for other in (it for it in fitting if it is not named and fold(it.name).startswith(fold(name))):
            log.warning("%s: this sheet is not used, since there is one called %s", other.place, name)
        return named
    if len(fitting) > 1:
        problems.append(
            problem(fitting[1].place, f"has the same columns as {fitting[0].name}; name the right one {name}")
        )
    return next(iter(fitting or [it for it in sheets if it.rows] or sheets))


def order_trees(sheet: Sheet, problems: list[str]) -> list[Node]:
    return [dict(row) for row in read_table(sheet, ORDERS, problems)]


def event_trees(sheet: Sheet, problems: list[str]) -> list[Node]:
    trees: list[Node] = []
    for row in read_table(sheet, EVENTS, problems):
        model = EVENT_MODELS.get(choose(row["type"].label, EVENT_MODELS))
        fields = fields_of(model) if model else ["type"]
        tree: dict[str, Node] = {name: cell for name, cell in row.items() if name in fields}
        if "event_id" in row and "event_id" not in fields:
            tree.setdefault("id", row["event_id"])  # With no column 'id', this one is each event's own.
        if "order" in fields:
            tree["order"] = {name.removeprefix("order_"): row[name] for name in ("order_id", *_TERMS) if name in row}
        problems += _misplaced(row, model.model_fields["type"].default, fields) if model else ()
        trees.append(tree)
    return trees


def _misplaced(row: Mapping[str, Cell], kind: str, fields: Sequence[str]) -> Iterator[str]:
    """Cells that an event's type does not use are passed over, but not where a default would take their place."""
    filled = {name for name, cell in row.items() if not cell.says_nothing}
    for own, others in _MISTAKEN.get(kind, {}).items():
        for other in () if own in filled else sorted(filled.intersection(others)):
            yield problem(row[other].place, f"{kind} has no {other!r}; put this under {own!r}, or clear it")
    if "order" in fields and not (row.get("order_id") and row["order_id"].value is not None):
        yield problem(row["type"].row, "order_id", "is required; 'id' is the event's own")
    if kind == "order.changed" and "batches" not in filled:
        yield problem(row["type"].row, "batches", "is required, since a change gives the whole order anew")


def warn_of_misspellings(event: Mapping[str, object], source: str) -> None:
    """Unknown fields are ignored, as on the topics."""
    kind = event.get("type")
    model = EVENT_MODELS.get(kind.label if isinstance(kind, Cell) else str(kind))
    fields = fields_of(model) if model else []
    for name in event.keys() - set(fields):
        for meant in get_close_matches(name.lower(), set(fields) - event.keys(), n=1, cutoff=0.8):
            log.warning("%s: the field %r is ignored; did you mean %r?", source, name, meant)


def order_drafts(trees: Sequence[Node], source: str) -> list[Draft[Order]]:
    return [Draft(_row_of(tree, source), Order, tree) for tree in trees]


def event_drafts(
    trees: Sequence[Node], source: str, defaults: Mapping[str, str], problems: list[str]
) -> list[Draft[Event]]:
    drafts = []
    for tree in trees:
        row = _row_of(tree, source)
        kind = tree.get("type") if isinstance(tree, dict) else None
        model = EVENT_MODELS.get(choose(kind.label, EVENT_MODELS)) if isinstance(kind, Cell) else None
        if model is None or not isinstance(tree, dict):
            place, given = (kind.place, kind.label or None) if isinstance(kind, Cell) else (row, None)
            problems.append(problem(place, "type", unknown_type(given)))
            continue
        warn_of_misspellings(tree, row)
        blank = {name for name, it in tree.items() if isinstance(it, Cell) and it.value is None}
        missing = {
            name: Cell(it, row, row)
            for name, it in {"id": _UNNAMED, **defaults}.items()
            if name in blank or name not in tree
        }
        drafts.append(Draft(row, model, {**tree, **missing}))
    return drafts


def named(event: Event) -> Event:
    """One that came with no id is named for its content, so that reading it twice makes it a repeat."""
    if event.id != _UNNAMED:
        return event
    return event.model_copy(update={"id": f"{event.type}-{sha256(event.to_json().encode()).hexdigest()[:12]}"})


def bad_names(trees: Sequence[Node], reading: Reading) -> Iterator[str]:
    """They are judged later, with all else that depends on the plant. This is for a file that will not get that far."""
    ids = [it["id"] for it in trees if isinstance(it, dict) and "product" in it and "id" in it]
    firsts = {it.label: it for it in reversed(ids) if isinstance(it, Cell)}
    for cell in (it for it in ids if isinstance(it, Cell) and it.label and firsts[it.label] is not it):
        yield problem(cell.place, "id", f"order id {cell.label!r} is already in use")
    if reading.plant:
        known = {"product": {it.id for it in reading.plant.products}, "unit": set(units_of(reading.plant))}
        for name, cell in _cells(list(trees), ""):
            if name in known and cell.label and reading.names.get(cell.label, cell.label) not in known[name]:
                yield problem(cell.place, name, f"unknown {name} {cell.label!r}")


def _cells(node: Node, name: str) -> Iterator[tuple[str, Cell]]:
    if isinstance(node, Cell):
        yield name, node
        return
    for key, member in node.items() if isinstance(node, dict) else ((name, it) for it in node):
        if key not in ("definition", "schedule"):
            yield from _cells(member, key)


def _row_of(tree: Node, source: str) -> str:
    return next((cell.row for _, cell in _cells(tree, "")), source)
