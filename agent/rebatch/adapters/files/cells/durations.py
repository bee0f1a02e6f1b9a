"""Reads durations that say their unit, such as ``80 min``, ``1 h 20 min`` or ``1:20``."""

import re
from collections.abc import Iterable
from datetime import time, timedelta

from rebatch.adapters.files.cells.cell import Cell, CellError
from rebatch.adapters.files.cells.numbers import Numbers
from rebatch.adapters.files.cells.sheets import words_of
from rebatch.adapters.files.cells.spellings import without_accents

_UNITS = {
    1: "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundo segundos secondi",
    60: "m min mins minute minutes minuten mn minuto minutos minuti minuut minut",
    3600: "h hr hrs hour hours std stunde stunden heure heures hora horas ora ore uur godz",
    86400: "d day days tag tage jour jours dia dias giorno giorni dag dagen",
}
_SECONDS_IN = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?(?: ?([a-z]+)\.?)?", re.ASCII)
_PART = re.compile(r"([0-9][0-9.,]*) ?([a-z]*)\.?[ ,]*(?:and )?")


def unit_in(words: Iterable[str]) -> int | None:
    """The seconds in the unit that a heading such as ``Duration (min)`` names."""
    return next((_SECONDS_IN[word] for word in map(without_accents, words) if word in _SECONDS_IN), None)


def seconds_of(cell: Cell, numbers: Numbers, time_unit: int | None) -> float | None:
    """None for a plain number with no unit in its heading, which is in the plant's ``time_unit``."""
    value = cell.value
    if cell.unit in (1, 60) and (isinstance(value, time | timedelta) or re.fullmatch(r"\d+:\d\d", cell.label)):
        raise CellError("may be hours or minutes, since its heading names a smaller unit; write it as in 30 min")
    if isinstance(value, timedelta):
        return round(value.total_seconds(), 3)
    if isinstance(value, time):
        return value.hour * 3600 + value.minute * 60 + value.second
    text = without_accents(" ".join(cell.label.casefold().split()))
    if clock := _CLOCK.fullmatch(text):
        return _on_a_clock(cell, clock, time_unit)
    text = re.sub(r"^p(\d+d)?t?", r"\1", text)  # As in ISO 8601's PT1H20M.
    if isinstance(value, str) and unit_in(words_of(re.sub(r"[0-9]", " ", text))) and not _PART.sub("", text):
        return _sum_of_parts(cell, _PART.findall(text), numbers)
    return numbers.read(cell) * cell.unit if cell.unit else None


def _on_a_clock(cell: Cell, clock: re.Match[str], time_unit: int | None) -> int:
    first, second, third, word = int(clock[1]), int(clock[2]), clock[3], clock[4]
    unit = _SECONDS_IN.get(word) if word else 3600
    if third is None and not word and time_unit == 1:
        raise CellError(f"{cell.text!r} may be hours or minutes; write {clock[0]}:00 or 0:{first:02}:{second:02}")
    if unit is None or unit not in ((3600,) if third else (3600, 60)):
        raise CellError(f"must be a duration such as 80 min or 1:20, not {cell.text!r}")
    return first * unit + second * unit // 60 + int(third or 0)


def _sum_of_parts(cell: Cell, parts: list[tuple[str, str]], numbers: Numbers) -> float:
    total, last = 0.0, 0
    for amount, word in parts:
        unit = 60 if not word and last == 3600 else _SECONDS_IN.get(word)  # As in 1h20.
        if unit is None or 0 < last <= unit:
            raise CellError(f"must be a duration such as 80 min or 1:20, not {cell.text!r}")
        total, last = total + numbers.read(cell.holding(amount)) * unit, unit
    return total
