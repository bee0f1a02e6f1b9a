"""Refuses a list of far more orders than a plant may have, by counting them, which is much quicker than reading."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import MOST_TITLES, Sheet, find_sheet
from rebatch.adapters.files.formats.csv_file import read_csv
from rebatch.adapters.files.formats.document import Document, Format
from rebatch.adapters.files.tables.headings import EVENTS, ORDERS
from rebatch.adapters.files.tables.schedule_sheets import TASKS
from rebatch.domain.admission.objections import MOST_BATCHES, most_batches
from rebatch.messages.decoding import InputError, problem
from rebatch.messages.to_plant import to_plant

_MOST_LISTED = 2 * MOST_BATCHES
"""A list has some rows to spare, for orders that are over."""


def refuse_long_list(document: Document, reading: Reading, sheets: Callable[[], list[Sheet]]) -> None:
    """A file that holds anything but orders passes. ``sheets`` is called only for a workbook."""
    if reading.plant and (count := _orders_in(document, reading, sheets)) > _MOST_LISTED:
        most = most_batches(to_plant(reading.plant))
        raise InputError([problem(document.source, f"has {count:,} orders, and this plant may have {most:,} batches")])


def _orders_in(document: Document, reading: Reading, sheets: Callable[[], list[Sheet]]) -> int:
    text = document.text
    if document.format is Format.JSON:
        return 0 if re.search(r'"(type|time|tasks|stages)"\s*:', text) else text.count('"product"')
    if document.format is Format.WORKBOOK:
        sheet = find_sheet(sheets(), "Orders") or sheets()[0]
        columns = _order_columns(sheet, reading) if len(sheet.rows) > _MOST_LISTED else None
        return sum(columns <= row.cells.keys() for row in sheet.rows) - 1 if columns else 0
    if document.format is Format.CSV and text.count("\n") > _MOST_LISTED:
        with suppress(InputError, csv.Error):  # Its faults are reported when it is read.
            top = "".join(islice(io.StringIO(text[:1_000_000]), 2 * MOST_TITLES))
            sheet = read_csv(replace(document, text=top), reading.columns.headings)
            if columns := _order_columns(sheet, reading):
                rows, last = csv.reader(io.StringIO(text), delimiter=sheet.separator or ","), max(columns)
                return sum(len(row) > last and all(map(row.__getitem__, columns)) for row in rows) - 1
    return 0


def _order_columns(sheet: Sheet, reading: Reading) -> set[int] | None:
    """Gives the columns that every order fills, if the sheet is a list of orders."""
    sheet = reading.columns.applied_to(sheet) if reading.columns else sheet
    if (heading := ORDERS.heading_in(sheet)) is None or TASKS.heading_in(sheet):
        return None
    if (events := EVENTS.heading_in(sheet)) and {"time", "time date"} & {*EVENTS.in_row(events).values()}:
        return None
    return {column for column, name in ORDERS.in_row(heading).items() if name in ORDERS.required}
