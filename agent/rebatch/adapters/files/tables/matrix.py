"""Finds a matrix in a sheet: a row for each product, and a column for each unit or product."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.cells.durations import unit_in
from rebatch.adapters.files.cells.sheets import Row, Sheet, fold, words_of
from rebatch.adapters.files.cells.spellings import Spellings
from rebatch.adapters.files.tables.columns import REMARKS
from rebatch.adapters.files.tables.rows import is_only_total, is_units_row, rows_under
from rebatch.messages.decoding import MORE_MAY_FOLLOW, problem

log = logging.getLogger(__name__)

_CORNERS = ("product", "products", "productid", "id", "from", "fromto", "productunit")


class MatrixRow(NamedTuple):
    """One product's cells, by the names of their columns."""

    product: Cell
    units: Cell | None
    """In a matrix of products, where it has such a column."""
    cells: dict[str, Tree]
    extras: Mapping[str, Cell]
    """By field, those in the matrix's further columns."""


def read_matrix(
    sheet: Sheet, names: Sequence[str], what: Literal["unit", "product"], problems: list[str], *extras: str
) -> Iterator[MatrixRow]:
    """``extras`` are the fields of further columns that it may have."""
    spellings = Spellings(names)

    def named(row: Row) -> dict[int, str]:
        found = {n: spellings.find(it.label) or spellings.find(_apart(it)[0]) for n, it in row.cells.items()}
        return {column: name for column, name in found.items() if name}

    cornered = (it for it in sheet.rows if len(it.cells) > 1 and _column(it, _CORNERS) is not None)
    bare = (it for it in sheet.rows if len(named(it)) == len(it.cells))
    heading = max(cornered, key=lambda it: len(named(it)), default=None) or next(bare, None)
    if heading is None:
        corner = "product" if what == "unit" else "from"
        problems.append(problem(sheet.place, f"has no row of headings; it needs {corner!r}, and one for each {what}"))
        problems.append(problem(sheet.place, MORE_MAY_FOLLOW))
        return
    key = _column(heading, _CORNERS)
    key = max(min(heading.cells) - 1, 0) if key is None else key
    units = _column(heading, ("units", "unit")) if what == "product" else None
    further = {column: it for it in extras if (column := _further_column(heading, it, names)) is not None}
    columns = {column: name for column, name in named(heading).items() if column not in (key, units, *further)}
    counts, rows = Counter(columns.values()), [*rows_under(heading, sheet, problems)]
    # An empty column does no harm, such as one that is left over from the template.
    for column, cell in (it for it in heading.cells.items() if any(it[0] in row.cells for row in rows)):
        if column not in (*columns, key, units, *further) and fold(cell.label) not in (*REMARKS, "name", "total"):
            problems.append(problem(cell.place, f"unknown {what} {cell.label!r}"))
        elif column in columns and counts[columns[column]] > 1:
            problems.append(problem(cell.place, f"{columns[column]!r} is there twice"))

    titles = [row.first.label for row in sheet.rows[: sheet.rows.index(heading)]]
    titled = unit_in(word for it in titles for word in re.findall(r"(?:[(\[]|\bin )(\w+)[)\]]?$", it.casefold()))
    lengths = {it: titled if spellings.find(heading[it].label) else _apart(heading[it])[1] for it in columns}
    if rows and rows[0][key].value is None and is_units_row(rows[0]):
        lengths |= {it: unit_in(words_of(cell.label)) for it, cell in rows.pop(0).cells.items()}
    for row in rows:
        filled = (it for it in columns if not row[it].says_nothing)
        cells: dict[str, Tree] = {columns[it]: replace(row[it], unit=lengths[it]) for it in filled}
        strays = (it for column, it in row.cells.items() if column > key and column not in heading.cells)
        problems += (problem(it.place, f"has no {what} above it") for it in strays if it.is_number)
        if is_only_total(row) and row[key].label not in names:
            log.warning("%s: passed over, as a row of totals", row.place)
        elif cells or row[key].value is not None:
            own = {name: row[column] for column, name in further.items()}
            yield MatrixRow(row[key], None if units is None else row[units], cells, own)


def _further_column(heading: Row, extra: str, names: Sequence[str]) -> int | None:
    """Its heading may end in a measure, as in ``Batch size (kg)``. It is not one of the ``names``."""

    def fits(label: str) -> bool:
        return fold(re.sub(r"[(\[].*[)\]]$", "", label)) in (fold(extra), f"product{fold(extra)}")

    fitting = [column for column, cell in heading.cells.items() if fits(cell.label)]
    return fitting[0] if len(fitting) > sum(map(fits, names)) else None


def _apart(heading: Cell) -> tuple[str, int | None]:
    """The name in a heading such as ``Mixer (min)``, and the seconds in its unit."""
    found = re.fullmatch(r"(.+?) ?[(\[](\w+)(?::mm)?[)\]]", heading.label)
    return (found[1], unit) if found and (unit := unit_in(words_of(found[2]))) else (heading.label, None)


def _column(row: Row, headings: Sequence[str]) -> int | None:
    return next((column for column, cell in row.cells.items() if fold(cell.label) in headings), None)
