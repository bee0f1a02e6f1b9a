"""The fields of an event that its type does not have. Most are the producer's own, but some change what it means."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from rebatch.messages.base import parse_instant, refuse

BLANK_QUANTITY = "the quantity is blank, and so the order is for 1 batch"

_BEGINNINGS, _ENDS = ("from", "start"), ("until", "end", "to", "till", "eta", "expectedend")
_TERMS = ("batches", "quantity", "release", "due", "priority", "only")
_TERM_OF = dict.fromkeys(_BEGINNINGS, "release") | dict.fromkeys((*_ENDS, "deadline"), "due") | {"qty": "quantity"}
_MEASURES = ("uom", "unitofmeasure", "measure")
_TELLING = {
    "unit.failed": ("duration",),
    "resource.changed": ("duration",),
    "order.created": _TERMS,
    "order.changed": _TERMS,
    "order.cancelled": ("batch", "batches", "quantity"),
    "task.pinned": ("unit",),
    **dict.fromkeys(("supply.expected", "stock.counted"), _MEASURES),
    "supply.received": (*_MEASURES, "qty", "amount"),
    "supply.cancelled": ("quantity",),
    "durations.reset": ("product", "stage"),
}
"""By type, the fields besides instants that would make it another event. The others only describe its subject."""
_TOO_SOON = {
    "unit.failed": "For a stop that is still to come, send downtime.planned",
    "unit.recovered": "To say when the unit will be back, send unit.failed with that as its 'until'",
    "batch.held": "Send it when the hold begins",
    "batch.released": "To say when the batch will be released, send batch.held with that as its 'until'",
}
"""These types hold from their own time. Each has the remedy for one that says it begins later."""
_SAME_TIME = timedelta(minutes=1)
_MOST_JUDGED, _MOST_DOUBTS, _LONGEST_NAME = 200, 5, 40
_SUFFIX = re.compile(r"(?<=..)(datetime|timestamp|date|time|at|id)$")
_BEGINS = re.compile(
    r"(valid|effective|down|downtime|outage|stop|failure)?"
    r"((?P<start>start(s|ed|ing)?|begin(s|ning)?)(from)?|from|since)(date|time|at|on)?(utc|local)?|effective"
)
_FIRST_ZONE = timezone(timedelta(hours=14))
"""A time with no offset comes here before it comes anywhere else."""

_WITHDRAWN = (
    "cancell?ed|deleted|void(ed)?|rejected|aborted|closed|obsolete|withdrawn|abandoned|storniert|geschlossen|annulee?|"
    "cloture|cancelad[oa]|anulado|cerrad[oa]|annullato|chiuso|geannuleerd|gesloten"
)
_DONE = (
    "cancel|completed?|done|finished|ended|shipped|delivered|invoiced|fulfilled|abgeschlossen|erledigt|terminee?|"
    "terminado|completato|afgerond"
)
_OVER = re.compile(
    rf"(order )?(fully |technically )?(({_WITHDRAWN})( (by|durch|vom|par|por) (the |le |el )?\w+)?|{_DONE})"
    r"|(\w{3,4} )*(teco|clsd|dlfl|tabg|lovm)( \w{3,4})*"
)
"""Any other word may limit a status, as in "Partly delivered". SAP lists all the codes that hold, as in "REL TECO"."""
_HEDGES = {"not", "non", "pre", "for", "part", "wait", "undo", "kein", "mistake", "error", "accident"}
_CANCELLED = ("cancelled", "canceled", "deleted")
_STATUS_CODE = re.compile(r"^[a-z]?\d+ ?[-\N{EN DASH}:.)](?!\d)")
_LONGEST_STATUS = 100


def telling_fields(kind: str) -> tuple[str, ...]:
    """Gives the fields that are not passed over in silence on an event of this type."""
    return *_BEGINNINGS, *_ENDS, *_TELLING.get(kind, ())


def status_words(status: str) -> str:
    """Gives ``closed`` for ``90 - Closed``."""
    letters = (it for it in unicodedata.normalize("NFKD", status.casefold()) if not unicodedata.combining(it))
    return " ".join(re.findall(r"[^\W_]+", _STATUS_CODE.sub("", "".join(letters))))


def is_over(status: str) -> bool:
    """Tells whether it plainly says that an order is no longer to be made."""
    words = status_words(status) if len(status) <= _LONGEST_STATUS else ""
    return bool(_OVER.fullmatch(words)) and _HEDGES.isdisjoint(words.split())


def has_blank_quantity(order: object) -> bool:
    """Tells whether an order in JSON has a ``quantity`` of null, and no batches in its place."""
    return isinstance(order, dict) and order.get("quantity", 0) is None and order.get("batches") is None


class StrayFields(NamedTuple):
    """Judges them for one type of event."""

    kind: str
    own: Collection[str]
    optional: Collection[str]

    def settled(self, given: Mapping[str, object], zone: tzinfo | None) -> dict[str, object]:
        """Gives the event's fields with any whose meaning is plain, and the ``doubts`` that say what was assumed."""
        fields, doubts = dict(given), list[str]()
        if "order" in self.own and isinstance(order := given.get("order"), dict) and not given.get("only"):
            doubts += _doubts_of_order(order)
        time = _instant(given.get("time"), zone)
        # Beside a stage, a start and an end may well be those of the task that was in the unit.
        of_a_task = ("start", "end") if "stage" in given or "step" in given else ()
        strays = (name for name, value in given.items() if name not in self.own and value not in (None, ""))
        for name in islice(strays, _MOST_JUDGED):
            value, stem = given[name], _stem(name)
            absent = [it for it in self.optional if fields.get(it) is None]
            meant = "until" if stem in _ENDS else "from" if stem in _BEGINNINGS else stem
            near = get_close_matches(meant, absent, n=1, cutoff=0.8)
            if not (near or stem in telling_fields(self.kind)):
                continue
            instant, shown = _instant(value, zone), _shown(name)
            earliest = instant or _instant(value, _FIRST_ZONE)
            is_later = bool(time and earliest and earliest > time + _SAME_TIME and stem not in of_a_task)
            if is_later and stem in _BEGINNINGS and self.kind in _TOO_SOON:
                refuse([((name,), f"{self.kind} holds from its 'time', and this is later. {_TOO_SOON[self.kind]}")])
            if is_later and near == ["from"] and not instant:
                refuse([((name,), "is later than the event's 'time'; give it as 'from', with its offset")])
            if (near in (["until"], ["from"]) and instant and is_later) or (
                near == ["spoils"] and isinstance(value, bool)
            ):
                fields[near[0]] = value
                doubts.append(f"the field {shown} is read as {near[0]!r}")
            elif not (instant and self._repeats(instant, given, zone)):
                doubts.append(f"the field {shown} is ignored; {self._advice(stem, near)}")
        return fields | {"doubts": tuple(doubts[:_MOST_DOUBTS])}

    def _repeats(self, instant: datetime, given: Mapping[str, object], zone: tzinfo | None) -> bool:
        instants = filter(None, (_instant(given.get(name), zone) for name in self.own))
        return any(abs(it - instant) <= _SAME_TIME for it in instants)

    def _advice(self, stem: str, near: list[str]) -> str:
        if near:
            return f"did you mean {near[0]!r}?"
        if stem in _TERMS and "order" in self.own and stem != "only":
            return "an order's terms belong inside 'order'"
        if stem in _BEGINNINGS and self.kind in _TOO_SOON:
            return f"{self.kind} holds from its 'time'"
        return "a stop ends at its 'until'" if stem == "duration" else f"{self.kind} has no such field"


def _doubts_of_order(order: dict[str, object]) -> Iterator[str]:
    if has_blank_quantity(order):
        yield BLANK_QUANTITY
    for name, value in islice(order.items(), _MOST_JUDGED):
        stem, text = _stem(name), str(value) if isinstance(value, str | int) else ""
        is_ticked = stem.removeprefix("is") in _CANCELLED and text.lower() in ("true", "yes", "y", "x", "1")
        if (term := _TERM_OF.get(stem)) and value is not None and order.get(term) is None:
            yield f"the order's field {_shown(name)} is ignored; did you mean {term!r}?"
        elif is_ticked or (stem.endswith(("status", "state")) and is_over(text)):
            remedy = "If it is not to be made, leave it out, or send order.cancelled"
            yield f"the order is read in full, though its field {_shown(name)} says {_shown(text)}. {remedy}"


def _stem(name: object) -> str:
    """Gives ``start`` for ``startTime`` or ``begins_at``, and ``from`` for ``validFrom``."""
    stem = _SUFFIX.sub("", re.sub(r"[\W_]", "", str(name)[:_LONGEST_NAME].lower()))
    return ("start" if found["start"] else "from") if (found := _BEGINS.fullmatch(stem)) else stem


def _shown(name: object) -> str:
    return repr(str(name)[:_LONGEST_NAME])


def _instant(value: object, zone: tzinfo | None) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return parse_instant(value, zone=zone)
    return None
