"""Finds a table in a sheet: its row of headings, under any titles, and the rows that follow."""

import logging
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from rebatch.adapters.files.cells.cell import Cell, CellError
from rebatch.adapters.files.cells.dates import has_date, has_date_and_time, is_date_alone, is_time_of_day
from rebatch.adapters.files.cells.durations import unit_in
from rebatch.adapters.files.cells.sheets import MOST_TITLES, Row, Sheet, fold, words_of
from rebatch.adapters.files.cells.spellings import without_accents
from rebatch.adapters.files.tables.columns import DATE, TIME, Columns, field_of
from rebatch.messages.decoding import MORE_MAY_FOLLOW, problem

log = logging.getLogger(__name__)

RowCells = dict[str, Cell]
"""A row's cells, by the fields that the table has."""

_SUBTOTALS = ("subtotal", "subtotals", "zwischensumme", "teilergebnis", "soustotal", "subtotale", "subtotaal")
_TOTALS = (
    *_SUBTOTALS,
    *("total", "totals", "grandtotal", "sum", "summe", "gesamt", "gesamtsumme", "ergebnis", "gesamtergebnis"),
    *("totale", "totaal", "totaux", "totales", "suma", "summa", "razem", "celkem"),
)
_CLOCK_HEADINGS = ("time", "hour", "uhrzeit", "zeit", "heure", "hora", "ora", "tijd")


def read_table(
    sheet: Sheet, columns: Columns, problems: list[str], needs: Callable[[RowCells], Collection[str]] | None = None
) -> list[RowCells]:
    """``needs`` gives the fields that a row can use, where rows differ in that."""
    if (heading := columns.heading_in(sheet)) is None:
        problems += _lacking(sheet, columns), problem(sheet.place, MORE_MAY_FOLLOW)
        return []
    faults: list[str] = []
    rows, found = [*rows_under(heading, sheet, faults)], columns.in_row(heading)
    found |= _clock_columns(heading, rows, found, columns) | _own_beginning(heading, rows, found)
    units = {
        # The "min" of min_hold is no unit.
        column: unit_in(words_of(heading[column].label)[name.startswith("min_") :])
        for column, name in found.items()
        if name in columns.durations
    }
    records = []
    for row in rows:
        record = _joined(
            {name: replace(row[it], unit=units[it]) if it in units else row[it] for it, name in found.items()}
        )
        blank = [name for name in columns.required if record[name].value is None]
        if all(fold(row[column].label) == fold(heading[column].label) for column in found):
            faults.append(problem(row.place, "the headings take two rows; give each column one heading"))
        elif row is rows[0] and len(blank) == len(columns.required) and is_units_row(row):
            units |= {column: unit_in(words_of(row[column].label)) or unit for column, unit in units.items()}
        elif _is_no_record(row, blank, columns, last=row is sheet.rows[-1]):
            log.warning("%s: passed over, as a total or a footer", row.place)
        elif any(cell.value is not None for name, cell in record.items() if name not in columns.incidental):
            records.append(record)
    unused = {*columns.optional} - {name for record in records for name in needs(record)} if needs else ()
    problems += (*columns.faults_in(heading, rows, found, unused), *faults)
    return records


def rows_under(heading: Row, sheet: Sheet, problems: list[str]) -> Iterator[Row]:
    """But for comments, and those that repeat it. An order may be called #1001."""
    sheet.warn_of_hidden()
    labels = [fold(cell.label) for cell in heading.cells.values()]
    for row in sheet.rows[sheet.rows.index(heading) + 1 :]:
        is_comment = len(row.cells) == 1 and not row.first.quoted and re.match(r"#(?![0-9])", row.first.label)
        if is_comment or [fold(cell.label) for cell in row.cells.values()] == labels:
            continue
        if sheet.separator and (last := max(row.cells)) > max(heading.cells):
            cause = (
                f"has no heading; if a cell of this row holds a {sheet.separator!r}, put that cell in quotation marks"
            )
            problems.append(problem(row[last].place, cause))
        else:
            yield row


def says_total(text: str, words: Collection[str] = _TOTALS) -> bool:
    """It begins or ends with a word for that, as in ``Subtotal Lotion`` or ``Lotion Total``."""
    label = words_of(without_accents(text))
    return any(it in words for it in (*label[:1], *label[-1:], "".join(label[:2])))


def is_only_total(row: Row) -> bool:
    """Where a row names a product, ``Total Care`` may well be one."""
    return not row.first.quoted and is_total(row.first.label)


def is_total(label: str) -> bool:
    return fold(without_accents(label)) in _TOTALS or says_total(label, _SUBTOTALS)


def is_units_row(row: Row) -> bool:
    """Under the headings, a row may have units such as ``min`` or ``[-]``, and nothing else."""
    labels = ((cell.label, words_of(cell.label)) for cell in row.cells.values())
    return all(label and (len(label) < 6 or unit_in(words)) and not re.search(r"\d", label) for label, words in labels)


def _clock_columns(heading: Row, rows: Sequence[Row], found: Mapping[int, str], columns: Columns) -> dict[int, str]:
    """A column that is only called ``time`` belongs to the date before it, if that has no times and this has some."""
    clocks = {}
    for column, cell in heading.cells.items():
        name = field_of(found.get(column - 1, ""))
        plain = column not in found and fold(cell.label) in _CLOCK_HEADINGS and name in columns.instants
        timed = plain and any(is_time_of_day(row[column]) for row in rows)
        if timed and not any(has_date_and_time(row[column - 1]) for row in rows):
            clocks[column] = name + TIME
    return clocks


def _own_beginning(heading: Row, rows: Sequence[Row], found: Mapping[int, str]) -> dict[int, str]:
    """A ``start date`` is the day of an event's ``time``, unless that has its own."""
    at = {name: column for column, name in found.items()}
    if "from" in map(field_of, at) or not {"time", "time" + DATE} <= at.keys():
        return {}
    is_start = fold(heading[day := at["time" + DATE]].label) == "startdate"
    return {day: "from"} if is_start and all(has_date(row[at["time"]]) for row in rows) else {}


def _joined(cells: RowCells) -> RowCells:
    """With one cell for an instant that has two."""
    record = {name: cell for name, cell in cells.items() if field_of(name) == name}
    for name in {field_of(it) for it in cells.keys() - record.keys()}:
        own, day, clock = (cells.get(name + part) for part in ("", DATE, TIME))
        if own and has_date(own):
            day = own
        day, clock = (day, clock or (own if own is not day else None)) if day else (own, clock)
        if clock and not clock.says_nothing:
            record[name] = replace(day, clock=clock) if day and not day.says_nothing else clock
        elif day and name == "time" and day is not own and is_date_alone(day):
            record[name] = day.holding(CellError("has no time of day; give that too"))
        else:
            record[name] = day or cells[name + TIME]
    return record


def _is_no_record(row: Row, blank: Collection[str], columns: Columns, *, last: bool) -> bool:
    """A row that has every required field is a record even if it is called Total, as a customer may be."""
    if row.first.quoted:
        return False
    if not blank:
        return bool(columns.usual) and says_total(row.first.label, _SUBTOTALS)
    is_sentence = last and len(row.cells) == 1 and len(row.first.label.split()) > 2
    only_numbers = len(blank) == len(columns.required) and all(it.is_number for it in row.cells.values())
    return says_total(row.first.label) or is_sentence or only_numbers


def _lacking(sheet: Sheet, columns: Columns) -> str:
    wanted = ", ".join(columns.required)
    nearest = max(sheet.rows[:MOST_TITLES], key=lambda it: len(columns.in_row(it)), default=None)
    missing = columns.missing_from(nearest) if nearest else [*columns.required]
    flags = " ".join(f"--column {name}=HEADING" for name in missing)
    advice = f". If it has other headings for them, give {flags}" if columns.choosable and nearest else ""
    if nearest is None or not columns.in_row(nearest):
        return problem(sheet.place, f"has no row of headings; it needs the columns {wanted}{advice}")
    return problem(
        nearest.place, f"there is no column {' or '.join(map(repr, missing))}; the table needs {wanted}{advice}"
    )
