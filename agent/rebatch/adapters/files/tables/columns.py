"""Tells which field each column of a table holds, from its heading."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

from rebatch.adapters.files.cells.cell import Cell
from rebatch.adapters.files.cells.dates import has_date
from rebatch.adapters.files.cells.durations import unit_in
from rebatch.adapters.files.cells.sheets import MOST_TITLES, Row, Sheet, fold, words_of
from rebatch.adapters.files.cells.spellings import without_accents
from rebatch.messages.decoding import problem
from rebatch.messages.stray_fields import is_over

log = logging.getLogger(__name__)

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "meaning")
DATE, TIME = " date", " time"
"""After a field's name, these mark the two columns that its instant may be split into."""
_ONLY_A_UNIT = ("minutes", "mins", "hours", "hrs", "minuten", "stunden")
"""In the singular, such a heading is more likely a part of a date."""
_PAST = ("creat", "enter", "entry", "order", "receiv", "modif", "updat", "chang", "report", "log", "export", "print")
"""How words begin that mark a column of dates as the record's own history."""
_SIZES = ("batches", "quantity")
_REPEATABLE = ("customer", "status", "uom")
"""Other programs often have several such columns, of which the first is read."""
_IDLE = re.compile(r"(?i)[(\[](optional|required|local|local time|hh?:mm)[)\]]| (of|the)(?= )")
"""What a heading means the same without."""


@dataclass(frozen=True)
class Columns:
    """The columns that one kind of table may have."""

    required: Collection[str]
    optional: Collection[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """By heading, the field that it stands for, unless that has a column of its own or of an earlier alias."""
    usual: Mapping[str, str] = field(default_factory=dict)
    """By field, other programs' headings for it, with commas between them. A table with two of them is refused."""
    doubtful: Mapping[str, str] = field(default_factory=dict)
    """By field, how words begin that may or may not mean it. If the field has no column, the user has to say."""
    deadlines: Collection[str] = ()
    """Any column of dates may be one of these, if it has no column of its own."""
    instants: Collection[str] = ()
    """The fields that may have their date in one column and their time of day in another."""
    durations: Collection[str] = ()
    """The fields whose heading may name a unit."""
    choosable: bool = False
    """``--column`` applies to this kind of table."""
    incidental: Collection[str] = ()
    """No column is suspected of being one of these, and a row that has nothing else is no record."""
    elsewhere: Mapping[str, str] = field(default_factory=dict)
    """By heading, the sheet on which such a column belongs."""
    closed: bool = False
    """A column that is not known is a fault, unless it is empty or has remarks."""

    def in_row(self, row: Row) -> dict[int, str]:
        keys = {column: fold(cell.label) for column, cell in row.cells.items()}
        found = {column: self._own[key] for column, key in keys.items() if key in self._own}
        for heading, name in self.aliases.items():
            column = next((it for it, key in keys.items() if key == fold(heading)), None)
            if column is not None and column not in found and name not in found.values():
                found[column] = name
        taken = {*found.values()}
        for column in (it for it in keys if it not in found and (self.usual or self.instants or self.durations)):
            if (meant := self._meant_by(_words(row[column].label))) and meant not in taken:
                found[column] = meant
        firsts = {name: column for column, name in reversed(found.items())}
        return {column: name for column, name in found.items() if name not in _REPEATABLE or firsts[name] == column}

    def heading_in(self, sheet: Sheet) -> Row | None:
        """The first row with every required heading."""
        return next((row for row in sheet.rows[:MOST_TITLES] if not self.missing_from(row)), None)

    def missing_from(self, row: Row) -> list[str]:
        there = {*map(field_of, self.in_row(row).values())}
        return [name for name in self.required if name not in there]

    def faults_in(
        self, heading: Row, rows: Sequence[Row], found: Mapping[int, str], unused: Collection[str] = ()
    ) -> Iterator[str]:
        """People keep columns of their own. But one that was meant for a field must not leave that at its default.

        No row of the table needs the ``unused`` fields.
        """
        there = {*map(field_of, found.values())}
        there |= {"until"} if {"end", "duration"} & there else set()
        there |= {"quantity"} if "batches" in there else set()
        absent = {fold(name): name for name in self.optional if name not in (*there, *unused, *self.incidental)}
        sheets = {fold(name): sheet for name, sheet in self.elsewhere.items()}
        seen, ignored = dict[str, str](), []
        for column, cell in heading.cells.items():
            filled = any(column in row.cells for row in rows)
            if name := found.get(column):
                if name in seen:
                    yield problem(cell.place, self._twice(name, seen[name], cell.label))
                seen[name] = cell.label
            elif fold(cell.label) in REMARKS:
                continue
            elif filled and (sheet := sheets.get(fold(cell.label))):
                yield problem(cell.place, f"the column {cell.label!r} belongs on the sheet {sheet}")
            elif meant := self._suspected_in(cell.label, [row[column] for row in rows], absent):
                yield problem(cell.place, self._unknown(cell.label, meant))
            elif filled and self.closed:
                known = ", ".join((*self.required, *self.optional))
                yield problem(cell.place, f"unknown column {cell.label!r}; this sheet has {known}, and notes")
            else:
                ignored.append(repr(cell.label))
                if "status" in self.optional and "status" in fold(cell.label):
                    _warn_of_status(cell.label, (row[column] for row in rows))
        if ignored:
            advice = ". To use one, give --column FIELD=HEADING" if self.choosable and absent else ""
            log.warning("%s: these columns are not used: %s%s", heading.place, ", ".join(ignored), advice)

    @cached_property
    def _own(self) -> dict[str, str]:
        return {fold(name): name for name in (*self.required, *self.optional)}

    @cached_property
    def _known(self) -> dict[str, str]:
        usual = {heading: name for name, headings in self.usual.items() for heading in headings.split(",") if heading}
        return {"".join(_words(heading)): name for heading, name in (usual | {**self.aliases} | self._own).items()}

    def _meant_by(self, words: list[str]) -> str | None:
        if words == ["date"] and "time" in self.instants:
            return "time" + DATE
        if name := self._known.get("".join(words)):
            return name
        stem = "".join(words[:-1])
        name = self._known.get(stem) or self._known.get(f"{stem}date")
        if name and name in self.instants and words[-1:] in (["date"], ["time"]):
            return name + (DATE if words[-1] == "date" else TIME)
        if "duration" in self.durations and "".join(words) in _ONLY_A_UNIT:
            return "duration"
        name = self._known.get("".join(it for it in words[:-1] if it != "in")) if unit_in(words[-1:]) else None
        return name if name in self.durations else None

    def _suspected_in(self, label: str, cells: Sequence[Cell], absent: Mapping[str, str]) -> str | None:
        """The field that a column may be meant for, going by its heading and by what it holds."""
        words, filled = _words(label), [cell for cell in cells if not cell.says_nothing]
        near = [*get_close_matches("".join(words), absent, n=1, cutoff=0.8), *(it for it in words[:1] if it in absent)]
        if near or not filled:
            return absent[near[0]] if near else None
        dated = all(map(has_date, filled))
        for name, stems in self.doubtful.items():
            fits = dated if name in self.instants else name not in _SIZES or all(cell.is_number for cell in filled)
            if fits and name in absent.values() and any(word.startswith(tuple(stems.split())) for word in words):
                return name
        past = any(word.startswith(_PAST) for word in words)
        return next((it for it in self.deadlines if it in absent.values()), None) if dated and not past else None

    def _twice(self, name: str, first: str, second: str) -> str:
        if fold(first) == fold(second):
            return f"the column {name!r} is there twice"
        remedy = f'say which with --column "{name}=HEADING"' if self.choosable else "rename one"
        return f"{first!r} and {second!r} may each be {name!r}; {remedy}"

    def _unknown(self, label: str, name: str) -> str:
        if not self.choosable:
            return f"unknown column {label!r}; call it {name!r} if it is that, or else something else"
        use, pass_over = (f'--column "{it}={label}"' for it in (name, "note"))
        others = (it for it in _SIZES if name in _SIZES and it != name and it not in self.incidental)
        use += "".join(f', if it is {it!r}, give --column "{it}={label}"' for it in others)
        return f"unknown column {label!r}; if it is {name!r}, call it that or give {use}, and if not, give {pass_over}"


def field_of(column: str) -> str:
    return column.removesuffix(DATE).removesuffix(TIME)


def _warn_of_status(heading: str, cells: Iterable[Cell]) -> None:
    if first := next((it for it in cells if is_over(it.label)), None):
        cause = f"the row is read in full, though its {heading!r} is {first.label!r}"
        advice = f'If that is the order\'s status, give --column "status={heading}", and if not, "note={heading}"'
        log.warning("%s: %s. %s", first.place, cause, advice)


def _words(heading: str) -> list[str]:
    return words_of(_IDLE.sub("", without_accents(heading)))
