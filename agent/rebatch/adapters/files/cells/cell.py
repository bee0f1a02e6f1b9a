"""A value as a file has it, with its place."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import TypeAlias

from rebatch.adapters.files.cells.number_formats import NumberFormat

_NOTHING = {"-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "n.a.", "nan", "nat", "null", "none", "\\n"}
_PADDING = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")
_SHORTENED = re.compile(r"[0-9][.,][0-9]+E\+[1-9][0-9]")
"""What a spreadsheet makes of a long id."""
_EXACT_DIGITS = 15
"""A spreadsheet keeps no more than this of a number."""
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class CellError(ValueError):
    """The cause for which a cell cannot be read."""


class Quoted(str):
    """Text that a file marks, with an apostrophe, as meant just as it is written."""

    __slots__ = ()


Value: TypeAlias = str | bool | int | float | date | time | timedelta | CellError | None


@dataclass(frozen=True, slots=True)
class Cell:
    """One value of a file, with the place that an error should name."""

    value: Value
    place: str
    row: str
    """The place of its row or line."""
    format: NumberFormat | None = None
    """That of a number in a workbook. It may keep the zeros of an id such as 007, or show a unit."""
    clock: "Cell | None" = None
    """The time of day that another column gives for this date."""
    later_by: "Cell | None" = None
    """A duration to add to this instant."""
    unit: int | None = None
    """The seconds in the unit that its column names."""
    quoted: bool = False
    """It is meant as it is written, even if it looks like a total or a shortened number."""
    key_place: str | None = None
    """The place of the cell that has this value's key, such as the unit that a time is for."""

    @property
    def text(self) -> str:
        """Raises ``CellError`` where a spreadsheet has made something else of what was typed."""
        match value := self.value:
            case str() if _SHORTENED.fullmatch(value) and not self.quoted:
                raise CellError(
                    f"{value} is what a spreadsheet makes of a long id; format the cell as text, and type it again"
                )
            case str():
                return value
            case None:
                return ""
            case bool():
                return str(value).upper()
            case int() | float() if abs(value) < 10**_EXACT_DIGITS:
                return (self.format and self.format.padded(value)) or f"{value:.{_EXACT_DIGITS}g}"
            case CellError():
                raise value
        kind = "a number, which loses digits" if isinstance(value, int | float) else "a date or time"
        raise CellError(f"has been turned into {kind} ({value}); format the cell as text, and type it again")

    @property
    def label(self) -> str:
        """Its text, or none if it has none."""
        with suppress(CellError):
            return self.text
        return ""

    @property
    def says_nothing(self) -> bool:
        """It is blank, or marked so. An id may well be NA, so this is not for text."""
        return self.value is None or self.label.casefold() in _NOTHING

    @property
    def is_number(self) -> bool:
        return bool(re.fullmatch(r"[0-9]+([.,][0-9]+)*", self.label))

    def holding(self, value: Value) -> "Cell":
        return replace(self, value=value, format=None)

    def split(self) -> list["Cell"]:
        """As a list: with semicolons or commas between its items, or in JSON if an item has those itself."""
        if not isinstance(self.value, str):
            return [] if self.value is None else [self]
        with suppress(ValueError, RecursionError):
            if self.value.startswith("[") and all(isinstance(it, str) for it in json.loads(self.value)):
                return [*map(replace(self, quoted=True).holding, json.loads(self.value))]
        items = map(trim, re.split("[;\n]" if ";" in self.value else "[,\n]", self.value))
        return [self.holding(item) for item in items if item]


Tree: TypeAlias = Cell | list["Tree"] | dict[str, "Tree"]


def trim(text: str) -> str:
    return _PADDING.sub("", text)


def narrow(text: str) -> str:
    """With ASCII in the place of the full-width digits and marks that East Asian keyboards type."""
    return text.translate(_NARROW)


def is_risky(text: str) -> bool:
    """A spreadsheet would take it for a formula, or it would not be read back as it is."""
    return text.startswith(("=", "+", "-", "@", "#")) or text != trim(text) or bool(_SHORTENED.fullmatch(text))
