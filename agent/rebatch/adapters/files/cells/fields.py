"""Reads one cell as its field demands, so that ``007`` is text in an id and a number in a count."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from math import isclose
from typing import Any, NamedTuple

from rebatch.adapters.files.cells.assumptions import Assumptions
from rebatch.adapters.files.cells.cell import Cell, CellError
from rebatch.adapters.files.cells.dates import Dates, has_date, is_date_alone, is_placeholder
from rebatch.adapters.files.cells.durations import seconds_of
from rebatch.adapters.files.cells.numbers import Numbers
from rebatch.adapters.files.cells.priorities import warn_of_direction, weight_of, weight_of_word
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import EPOCH, Sheet, fold
from rebatch.messages.decoding import parse_json

Schema = dict[str, Any]

_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "on", "x", "wahr", "ja", "vrai", "oui", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "off", "falsch", "nein", "faux", "non", "falso"), False),
}
_SYNONYMS = {
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "UIS": "storage",
    "FIS": "tank tanks finitestorage",
    "NIS/UW": "uw unlimitedwait",
    "NIS/FW": "fw finitewait",
    "NIS/ZW": "zw zerowait",
    "whole": "all wholetask wholestep throughout",
}
_QUANTITIES = ("quantity", "stock", "uses", "makes", "per", "received")
_SIZES = ("batches", "batch_size", "capacity", "capacities", *_QUANTITIES)
_UTC_MIDNIGHT = re.compile(r"(?i)[t ]00:00(:00([.,]0+)?)? ?(z|utc|\+00(:?00)?)$")
_PADDED_DATE = re.compile(r"[T ]0?0:00:00([.,]0+)?$")
"""This is how a database writes a date. Rebatch writes a midnight that it means without the seconds."""
_DURATIONS = (
    "max_wait",
    "resolution",
    "window",
    "notice",
    "repair_time",
    "tolerance",
    "min_gain",
    "resequencing_price",
    "archive_after",
    "lead_time",
    "max_freeze",
    "overtime",
    "times",
    "max_hold",
    "min_hold",
    "default",
    "max_run",
    "clean",
    "transfer",
    "dirty_hold",
    "clean_hold",
)


class Field(NamedTuple):
    """A cell, and the place in a message that it is to fill."""

    cell: Cell
    schema: Schema
    names: tuple[str, ...]
    """The names of the message's own fields on the way there, without the users' keys."""

    @property
    def is_number(self) -> bool:
        return self.schema.get("type") in ("number", "integer")

    @property
    def is_date(self) -> bool:
        return self.schema.get("format") in ("date", "date-time")


class FieldReader:
    """For one file. What is ambiguous in a cell is settled by the file's other cells."""

    def __init__(self, fields: Sequence[Field], reading: Reading, sheet: Sheet | None, *, stored: bool) -> None:
        """A ``stored`` schedule is exact: its midnights are not dates alone, and its priorities are weights."""
        amounts = [*(it.cell for it in fields if it.is_number), *filter(None, (it.cell.later_by for it in fields))]
        self._numbers = Numbers(amounts, sheet.separator if sheet else ",", reading.decimal, exact=stored or not sheet)
        self._dates = Dates((it.cell for it in fields if it.is_date), reading, sheet.epoch if sheet else EPOCH)
        self._due_dates, self._reading, self._stored = DueDates(reading), reading, stored
        self._assumptions = Assumptions()
        priorities = [it.cell for it in fields if it.names[-1:] == ("priority",)]
        self._has_ranks = any(it.is_number for it in priorities)
        if sheet and not (stored or reading.priorities):
            warn_of_direction(priorities, orders=sum(it.names[-1:] == ("product",) for it in fields))
        # A new definition may bring a name that differs from an old one only in its case.
        self._spellings = {} if any(it.names[:1] == ("definition",) for it in fields) else reading.spellings

    def read(self, field: Field, time_unit: int) -> object:
        """``time_unit`` is that of the plant that the field belongs to, in seconds."""
        cell, schema, name = field.cell, field.schema, "".join(field.names[-1:])
        if cell.value is None:
            return None
        if not schema:
            return self._stray(cell)
        if name == "transfer" and isinstance(cell.value, str) and not re.search(r"\d", cell.value):
            return choose(cell.text, ["whole"])
        if field.is_number:
            return self._number(field, name, time_unit)
        if field.is_date:
            return self._dates.day(cell) if schema["format"] == "date" else self._instant(cell, name)
        if "pattern" in schema:
            return self._dates.time_of_day(cell)
        if schema.get("type") == "boolean":
            if (truth := truth_of(cell.text)) is None:
                raise CellError(f"must be true or false, not {cell.text!r}")
            return truth
        if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else ()):
            return choose(cell.text, choices)
        if schema.get("type") == "object":
            return parse_json(cell.text) if cell.text.startswith("{") else cell.text
        self._numbers.warn_of_format(cell)
        return self._spellings[name].of(cell.text) if name in self._spellings else cell.text

    def _stray(self, cell: Cell) -> object:
        """Reads a field that the message does not have, which is for the message to judge."""
        if cell.says_nothing:
            return None
        with suppress(CellError):
            if has_date(cell):
                return self._dates.instant(cell)
        return {"true": True, "false": False}.get(cell.label.lower(), cell.label or str(cell.value))

    def _number(self, field: Field, name: str, time_unit: int) -> float:
        cell = field.cell
        if name == "batches" and cell.says_nothing:
            raise CellError(f"{cell.text!r} does not say how many; give their number, or leave it blank for 1")
        if name in (*_SIZES, *_DURATIONS) and cell.label.endswith("%"):
            raise CellError(f"must be an amount, and not a share such as {cell.label}")
        if name == "priority" and (weight := weight_of_word(cell, beside_numbers=self._has_ranks)):
            return weight
        if name in _DURATIONS and (seconds := seconds_of(cell, self._numbers, time_unit)) is not None:
            return seconds / time_unit
        # Quantities are often in the thousands, so the file's separator is too weak a sign of what 9.000 means.
        number = self._numbers.read(cell, by_separator=name not in _QUANTITIES)
        if name == "priority" and not (self._stored or cell.quoted):
            return weight_of(number, self._reading)
        is_whole = field.schema["type"] == "integer" and abs(number) < 1e9 and isclose(number, round(number))
        return round(number) if is_whole else number  # A formula may leave a trace in the last digit.

    def _instant(self, cell: Cell, name: str) -> datetime | None:
        if name in ("release", "due", "until") and is_placeholder(cell, of_an_end=name != "release"):
            return None
        if name in ("release", "due") and not (self._stored or cell.clock):
            self._due_dates.doubt_midnight(name, cell.label, cell.place)
        if name == "due" and not self._stored and is_date_alone(cell):
            return self._dates.instant(cell, self._due_dates.time_for(cell.place))
        instant = self._dates.instant(cell)
        if name == "at" and not self._stored and is_date_alone(cell):
            cause = "is taken to be there from the start of that day. If it comes later, give its time too"
            self._assumptions.say(cell.place, "a supply with no time of day", cause)
        if name == "due" and cell.clock and not self._stored and instant.date() == self._dates.day(cell):
            self._due_dates.doubt_midnight(name, f"{instant:%F %T}", cell.clock.place)
        if length := cell.later_by:
            unit = self._reading.time_unit
            if (seconds := seconds_of(length, self._numbers, unit)) is None:
                if unit is None:
                    raise CellError("the duration needs its unit, as in 120 min, since the plant's is not known")
                seconds = self._numbers.read(length) * unit
            if not 0 < seconds < 1e9:
                raise CellError(f"the duration {length.label} must be above 0, and under 30 years")
            return instant.astimezone(UTC) + timedelta(seconds=seconds)
        return instant


class DueDates:
    """Gives the time of day for one file's due dates that have none, and warns of those that only seem to have one."""

    def __init__(self, reading: Reading) -> None:
        self._time, self._zone = reading.due_time, reading.zone
        self._assumptions = Assumptions()

    def time_for(self, place: str) -> timedelta:
        if self._time is None:
            advice = "For the end of the day, set the plant's due_time to 24:00"
            cause = f"is the start of its day, so work done that day is late. {advice}"
            self._assumptions.say(place, "a due date with no time", cause)
        return self._time or timedelta()

    def doubt_midnight(self, name: str, text: str, place: str) -> None:
        """Many programs write a date as its midnight, and some as its midnight in UTC."""
        advice = "If a day is meant, write the date alone"
        with suppress(ValueError, OverflowError):
            is_utc = _UTC_MIDNIGHT.search(text)
            if (
                is_utc
                and (local := datetime.fromisoformat(f"{text[:10]}T00Z").astimezone(self._zone or UTC)).utcoffset()
            ):
                self._assumptions.say(place, f"{text} is {local:%F %R} in this plant,", f"as it is in UTC. {advice}")
            elif name == "due" and self._time and (is_utc or _PADDED_DATE.search(text)):
                self._assumptions.say(place, text, f"is the start of its day, and not the plant's due_time. {advice}")


def truth_of(text: str) -> bool | None:
    return _TRUTHS.get(fold(text))


def choose(text: str, choices: Iterable[str]) -> str:
    """The one that the text means, or else the text."""
    return next((it for it in choices if fold(text) in (fold(it), *_SYNONYMS.get(it, "").split())), text)
