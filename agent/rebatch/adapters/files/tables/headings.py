"""The columns of the tables of orders and events, and what other programs call them."""

from collections.abc import Iterable

from pydantic import BaseModel

from rebatch.adapters.files.cells.chosen_columns import ChosenColumns
from rebatch.adapters.files.cells.durations import unit_in
from rebatch.adapters.files.cells.sheets import fold, words_of
from rebatch.adapters.files.tables.columns import REMARKS, Columns
from rebatch.messages.decoding import InputError, problem
from rebatch.messages.events import EVENT_MODELS
from rebatch.messages.schedule_parts import Order


def fields_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items() if not field.exclude]


TERMS = [name for name in fields_of(Order) if name != "id"]
"""What an order asks for."""
ASIDES = ("uom", "status", "cancelled")
"""These columns tell how to read an order's row, and are no part of the order."""

_TERM_ALIASES = {"due date": "due", "release date": "release", "number of batches": "batches", "product id": "product"}
_TERM_ALIASES |= dict.fromkeys(("product code", "item code", "sku"), "product")  # These come before a name.
_TERM_ALIASES |= dict.fromkeys(("customer name", "client", "kunde", "cliente", "klant"), "customer")
MEASURE_ALIASES = dict.fromkeys(("unit of measure", "um", "base unit", "measure", "mengeneinheit", "einheit"), "uom")
_STATE_ALIASES = dict.fromkeys(("order status", "state", "order state", "statut", "estado", "stato"), "status")
_STATE_ALIASES |= dict.fromkeys(("canceled", "is cancelled", "is canceled", "deleted", "storniert"), "cancelled")
_ID_ALIASES = ("order id", "order", "order no", "order number")
_ORDER_NAMES = (
    "order nr, order num, order ref, order reference, order code, order name, job, job id, job no, job number, wo,"
    "work order, work order no, work order number, production order, process order, sales order, po, po no, po number"
)
# Only fields that have a default are known in other languages. Were the required ones known too, a table with one
# heading that is not would give a wrong plan, where now it is refused until the user has named its columns.
_TERM_NAMES = {
    "product": "product name, product no, product number, item, item id, item no, item number,"
    "material, material no, material number, article, article no, article number, recipe, part no, part number",
    "batches": "batch count, no of batches, nr of batches, num batches, n batches, batch qty, batch quantity, lots,"
    "runs, number of lots, no of lots, chargen, anzahl chargen, chargenzahl, nombre de lots, lotes, lotti, partijen",
    "release": "earliest, earliest start, earliest date, not before, start after, available from, available date,"
    "ready date, released, freigabe, fruhester start, date de lancement",
    "due": "deadline, due by, due on, due at, date due, delivery date, deliver by, need by, needed by, need date,"
    "date needed, required by, required date, date required, requested date, ship by, ship date, promise date,"
    "promised, target date, finish by, complete by, latest finish, termin, liefertermin, lieferdatum, fallig, frist,"
    "echeance, date limite, date de livraison, fecha de entrega, fecha limite, vencimiento, scadenza, data di consegna,"
    "falligkeit, leverdatum, data de entrega",
    "priority": "prio, urgency, importance, prioritat, priorite, prioridad, priorita, prioriteit, prioridade",
}
_TERM_HINTS = {
    "batches": "qt qnt quant amount count batch lots units pcs pieces menge anzahl stuck stk cantidad aantal",
    "release": "earliest release start",
    "due": "due deadline",
    "priority": "priority prio rush urgent",
}
_EVENT_FIELDS = {name: None for it in EVENT_MODELS.values() for name in fields_of(it) if name != "start"}
"""A column called ``start`` mostly holds the events' own times, so a move's new start is under ``from``."""

ORDERS = Columns(
    ("id", "product"),
    (*TERMS[1:], *ASIDES),
    dict.fromkeys(_ID_ALIASES, "id") | _TERM_ALIASES | MEASURE_ALIASES | {"unit": "uom"} | _STATE_ALIASES,
    usual={"id": f"{_ORDER_NAMES}, ref, reference, number", **_TERM_NAMES},
    doubtful=_TERM_HINTS,
    deadlines=("due",),
    instants=("release", "due"),
    choosable=True,
    incidental=("customer", *ASIDES),
)
EVENTS = Columns(
    ("type",),
    [
        *(name for name in _EVENT_FIELDS if name not in ("type", "order", "definition", "schedule")),
        *TERMS,
        "duration",
        *ASIDES,
    ],
    {"event type": "type", "event": "type", "timestamp": "time", "plant id": "plant"}
    | {f"order {name}": name for name in TERMS}
    | dict.fromkeys(_ID_ALIASES, "order_id")
    | _TERM_ALIASES
    | MEASURE_ALIASES,
    usual={
        "type": "kind, what",
        "time": "when, start, date time, event time, occurred, occurred at, reported at, zeitpunkt",
        "unit": "unit id, unit name, machine, machine id, equipment, asset, vessel, work center, work centre",
        "from": "starts, starts at, begin, begins, begins at, valid from, effective from, down from",
        "until": "to, till, down until, expected end, back at, back by, expected back,"
        "eta, recovery, recovered at, restart, bis",
        "duration": "downtime, down for, length, lasts, for, repair time, stop duration, dauer,"
        "duree, duracion, durata, duur",
        "batch": "batch id, batch no, batch number, lot, lot no, lot number",
        "with": "with batch, other batch, exchange with, exchanged with",
        "stage": "stage id, operation",
        "step": "step id",
        "supply_id": "supply, supply no, purchase order",
        "order_id": _ORDER_NAMES,
        **_TERM_NAMES,
    },
    doubtful={**_TERM_HINTS, "release": "earliest release", "duration": "duration down", "time": "time date"},
    deadlines=("until", "due"),
    durations=("duration",),
    instants=("time", "from", "until", "end", "release", "due", "at"),
    choosable=True,
    incidental=("customer", "step", *ASIDES),
)


def chosen_columns(choices: Iterable[tuple[str, str]]) -> ChosenColumns:
    """Each choice is a field and its heading. Raises ``InputError`` if no table has such a field."""
    choices, known = [*choices], f"the fields of an order are {', '.join((*ORDERS.required, *ORDERS.optional))}"
    if unknown := [(field, heading) for field, heading in choices if not _is_field(field)]:
        raise InputError(
            problem(f"--column {field}={it}", f"unknown field {field!r}; {known}") for field, it in unknown
        )
    return ChosenColumns(choices)


def _is_field(name: str) -> bool:
    """Of any table. It may be followed by ``date`` or ``time``, or by a duration's unit."""
    fields = {
        *ORDERS.required,
        *EVENTS.required,
        *EVENTS.optional,
        *REMARKS,
        "order",
        "start",
        "leave",
        "enter",
        "date",
        *("stock", "uses", "makes", "per", "line", "received"),
    }
    words = words_of(name)
    return fold(name) in map(fold, fields) or (
        len(words) == 2 and words[0] in fields and (words[1] in ("date", "time") or bool(unit_in(words[1:])))
    )
