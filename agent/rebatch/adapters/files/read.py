"""Reads each kind of input from a file of any format. All raise ``InputError``, with every fault that they found."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import TypeVar
from zoneinfo import available_timezones

from pydantic import BaseModel

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.cells.fields import choose
from rebatch.adapters.files.cells.messages import RawMessage, build
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import Sheet, find_sheet
from rebatch.adapters.files.formats.csv_file import read_csv
from rebatch.adapters.files.formats.document import Document, FilePath, Format, open_document
from rebatch.adapters.files.formats.json_file import convert_each, convert_records
from rebatch.adapters.files.formats.xml_file import Element, read_xml
from rebatch.adapters.files.tables import records
from rebatch.adapters.files.tables.b2mml import orders as b2mml
from rebatch.adapters.files.tables.b2mml.bills import bill_lines
from rebatch.adapters.files.tables.b2mml.envelope import is_own_schedule, reports_actuals
from rebatch.adapters.files.tables.headings import EVENTS, ORDERS
from rebatch.adapters.files.tables.json_records import JsonRecords
from rebatch.adapters.files.tables.long_lists import refuse_long_list
from rebatch.adapters.files.tables.material_merging import Merging
from rebatch.adapters.files.tables.material_tables import (
    STOCKS,
    MaterialTables,
    columns_in,
    is_of_materials,
    own_sheets,
)
from rebatch.adapters.files.tables.order_terms import check_blank_sizes
from rebatch.adapters.files.tables.plant_sheets import PlantSheets, is_plant
from rebatch.adapters.files.tables.plant_tree import tidy
from rebatch.adapters.files.tables.schedule_sheets import TASKS, read_schedule_sheets
from rebatch.messages.decoding import MORE_MAY_FOLLOW, InputError, Sourced, parse_json, problem, validate
from rebatch.messages.events import EVENT_MODELS, Event
from rebatch.messages.plant import Plant
from rebatch.messages.plant_doubts import doubts_of
from rebatch.messages.schedule import Schedule
from rebatch.messages.schedule_parts import Order

log = logging.getLogger(__name__)

_M = TypeVar("_M", bound=BaseModel)
_T = TypeVar("_T")


class Content(Enum):
    """What a file may hold."""

    PLANT = auto()
    SCHEDULE = auto()
    ORDERS = auto()
    EVENTS = auto()
    ACTUALS = auto()
    MATERIALS = auto()
    """Bills of materials, stocks or supplies."""


class InputFile:
    """One file, to be read as a plant, a schedule, orders or events."""

    def __init__(self, path: FilePath, reading: Reading) -> None:
        self.document = document = open_document(path, reading)
        self._source, self._reading = document.source, reading
        self._problems: list[str] = []
        self.is_json, self.is_xml = document.format is Format.JSON, document.format is Format.XML
        self._tree: Tree = []
        if document.format is Format.YAML:
            from rebatch.adapters.files.formats.yaml_file import read_yaml  # noqa: PLC0415 - it is slow to load

            self._tree = read_yaml(document, self._problems)

    @cached_property
    def sheets(self) -> list[Sheet]:
        return _sheets_of(self.document, self._reading)

    def refuse_long_list(self) -> None:
        refuse_long_list(self.document, self._reading, lambda: self.sheets)

    def tables(self) -> list[Sheet]:
        """The sheets, with the headings that the user has chosen."""
        return [*map(self._reading.columns.applied_to, self.sheets)] if self._reading.columns else self.sheets

    def kind(self) -> Content:
        """Goes by the first record of JSON or YAML."""
        if self.is_xml:
            if reports_actuals(self._xml):
                return Content.ACTUALS
            return Content.SCHEDULE if is_own_schedule(self._xml) else Content.ORDERS
        if not self.sheets:
            first = self._first_json() if self.is_json else next(iter(self._trees()), None)
            names = first.keys() if isinstance(first, dict) else ()
            marks = {"type": Content.EVENTS, "tasks": Content.SCHEDULE, "stages": Content.PLANT}
            return next((kind for name, kind in marks.items() if name in names), Content.ORDERS)
        if any(map(TASKS.heading_in, self.sheets)):
            return Content.SCHEDULE
        if is_plant(self.sheets) and len(self.sheets) > 2:
            return Content.PLANT
        if any(map(_names_event_types, self.sheets)):
            return Content.EVENTS
        tables = self.tables()
        of_orders = (it for it in tables if ORDERS.heading_in(it) and not is_of_materials(it, self._reading))
        is_materials = any(is_of_materials(it, self._reading) for it in tables) and not any(of_orders)
        return Content.MATERIALS if is_materials else Content.ORDERS

    def plant(self) -> Plant:
        self._refuse_xml("a plant is a JSON or YAML file, or an .xlsx workbook")
        if self.document.format is Format.CSV:
            raise InputError([problem(self._source, "a plant is a JSON or YAML file, or an .xlsx workbook")])
        of_materials, tables = own_sheets(self.sheets), MaterialTables()
        if self.sheets:
            others = [sheet for index, sheet in enumerate(self.sheets) if index not in of_materials]
            book = PlantSheets(self._source, others, self._problems)
            self._tree = book.tree() if book.complete else self._checked(None)
        tidy(self._tree)
        self._reading = self._on_its_own_clock()
        plant = self._one(Plant)
        reading = replace(self._reading, plant=plant)
        for index, columns in of_materials.items():
            tables.read(self.sheets[index], columns, reading, self._problems)
        plant = Merging(plant, self._checked(tables)).opening(self._source) if of_materials else plant
        if reading.materials:
            tables = material_tables(reading.materials, replace(reading, plant=plant))
            plant = Merging(plant, tables).opening(str(reading.materials[0]))
        for doubt in doubts_of(plant):
            log.warning("%s: %s", self._source, doubt)
        return plant

    def add_materials(self, tables: MaterialTables) -> MaterialTables:
        """Each sheet may have another kind of table. The requests of a B2MML schedule are read as bills."""
        if self.is_xml:
            tables.bills += bill_lines(self._xml, self._reading, self._problems)
        elif not self.sheets:
            self._problems.append(problem(self._source, "bills, stocks and supplies are read from CSV, xlsx or B2MML"))
        found = [(sheet, columns) for sheet in self.tables() if (columns := columns_in(sheet))]
        for sheet, columns in found or [(sheet, STOCKS) for sheet in self.sheets[:1]]:
            tables.read(sheet, columns, self._reading, self._problems)
        return self._checked(tables)

    def schedule(self) -> Schedule:
        self._refuse_xml("to check or repair a schedule, write it as .xlsx or .json")
        if self.sheets:
            sheets = self.sheets if any(map(TASKS.heading_in, self.sheets)) else self.tables()
            return self._checked(read_schedule_sheets(self._source, sheets, self._reading, self._problems))
        return self._one(Schedule)

    def orders(self, *, to_plan: bool = True) -> list[Sourced[Order]]:
        """Orders that are not all ``to_plan`` may be more than the plant can have."""
        if to_plan:
            self.refuse_long_list()
        if self.is_json:
            return convert_records(self.document, JsonRecords(self._reading).order)
        if self.is_xml:
            self._tree = b2mml.order_trees(self._xml, self._reading, self._problems)
        elif find_sheet(self.sheets, "About") and self.kind() is Content.SCHEDULE:
            return self.scheduled_orders()
        elif self._reading.plant and self._reading.plant.materials and self.kind() is Content.MATERIALS:
            raise InputError([problem(self._source, "lists materials, and not orders: give it with --materials")])
        sheet = records.sheet_with(self.tables(), "Orders", ORDERS, self._problems) if self.sheets else None
        trees = records.order_trees(sheet, self._reading, self._problems) if sheet else self._trees()
        check_blank_sizes(trees, self._reading, self._problems)
        return self._many(records.raw_orders(trees, self._source), sheet)

    def scheduled_orders(self) -> list[Sourced[Order]]:
        """Gives the orders of a schedule, but for those that it lists as cancelled."""
        if self.is_xml:
            return self.orders()
        # Tasks alone do not show an order's archived or unscheduled batches, so one that exists keeps its size.
        sizes = self._reading.orders if self.sheets and not find_sheet(self.sheets, "Orders") else {}
        listed = (order for order in self.schedule().orders if not order.cancelled)
        terms = (order.model_dump(include={*Order.model_fields}, exclude_unset=True) for order in listed)
        orders = (Order(**given | ({"batches": sizes[given["id"]]} if given["id"] in sizes else {})) for given in terms)
        return [Sourced(f"{self._source}, order {order.id}", order) for order in orders]

    def events(self, defaults: Mapping[str, str] | None = None) -> list[Sourced[Event]]:
        """Outside JSON an event needs no id, nor the fields of ``defaults``, nor a plant that is known."""
        self._refuse_xml("events are CSV, xlsx, YAML or JSON")
        if self.is_json:
            return records.warned_of(convert_records(self.document, JsonRecords(self._reading).event))
        if self.sheets and self._reading.plant and self._reading.plant.materials and self.kind() is Content.MATERIALS:
            advice = "Give a row of the type stock.counted or supply.expected, with its time, for each change"
            raise InputError([problem(self._source, f"lists materials, and not events. {advice}")])
        sheet = records.sheet_with(self.tables(), "Events", EVENTS, self._problems) if self.sheets else None
        trees = records.event_trees(sheet, self._reading, self._problems) if sheet else self._trees()
        defaults = {**({"plant": self._reading.plant.id} if self._reading.plant else {}), **(defaults or {})}
        raw_messages = records.raw_events(trees, self._source, defaults, self._problems)
        check_blank_sizes(records.new_orders_in(raw_messages), self._reading, self._problems)
        return records.warned_of([Sourced(at, records.named(it)) for at, it in self._many(raw_messages, sheet)])

    @cached_property
    def _xml(self) -> Element:
        return read_xml(self.document)

    def _on_its_own_clock(self) -> Reading:
        """A plant's supplies may be given in the time zone that it names itself."""
        tree = self._first_json() if self.is_json else self._tree
        given = tree.get("time_zone") if isinstance(tree, dict) and "materials" in tree else None
        zone = given.label if isinstance(given, Cell) else given
        is_known = isinstance(zone, str) and zone in available_timezones()
        return replace(self._reading, time_zone=zone) if is_known else self._reading

    def _refuse_xml(self, remedy: str) -> None:
        if self.is_xml:
            raise InputError([problem(self._source, f"is XML, from which only orders are read; {remedy}")])

    def _first_json(self) -> object:
        """Broken JSON has none. Its faults are reported when it is read."""
        with suppress(InputError, IndexError):
            return convert_records(self.document, lambda value, _: value, most=1)[0].value
        return None

    def _trees(self) -> list[Tree]:
        tree = self._tree
        return tree if isinstance(tree, list) else [] if isinstance(tree, Cell) and tree.value is None else [tree]

    def _one(self, model: type[_M]) -> _M:
        if not (self.sheets or self.document.text.strip()):
            raise InputError([problem(self._source, "is empty")])
        if self.is_json:
            return validate(model, parse_json(self.document.text, self._source), self._source, self._reading.zone)
        sheet = next(iter(self.sheets), None)
        built = build([RawMessage(self._source, model, self._tree)], self._reading, self._problems, sheet)
        return self._checked(built[0].value if built else None)

    def _many(self, raw_messages: Sequence[RawMessage[_M]], sheet: Sheet | None) -> list[Sourced[_M]]:
        built = build(raw_messages, self._reading, self._problems, sheet)
        if self._problems:
            self._problems += records.bad_names([it.tree for it in raw_messages], self._reading)
        return self._checked(built)

    def _checked(self, result: _T | None) -> _T:
        if self._problems or result is None:
            faults = dict.fromkeys(fault for fault in self._problems if not fault.endswith(MORE_MAY_FOLLOW))
            cut_short = any(fault.endswith(MORE_MAY_FOLLOW) for fault in self._problems)
            raise InputError([*faults, *([problem(self._source, MORE_MAY_FOLLOW)] if cut_short else [])])
        return result


def plant_and_reading(path: FilePath, reading: Reading) -> tuple[Plant, Reading]:
    """The plant, and how to read the files that go with it."""
    plant = InputFile(path, reading).plant()
    return plant, replace(reading, plant=plant)


def material_tables(paths: Sequence[FilePath], reading: Reading) -> MaterialTables:
    tables = MaterialTables()
    convert_each((Sourced(str(it), it) for it in paths), lambda path, _: InputFile(path, reading).add_materials(tables))
    return tables


def _names_event_types(sheet: Sheet) -> bool:
    """An order's own columns do not count, since its id or its customer may well be "Order created"."""
    terms = ORDERS.in_row(heading) if (heading := ORDERS.heading_in(sheet)) else {}
    labels = {cell.label for row in sheet.rows[:200] for column, cell in row.cells.items() if column not in terms}
    return any(choose(label, EVENT_MODELS) in EVENT_MODELS for label in labels)


def _sheets_of(document: Document, reading: Reading) -> list[Sheet]:
    if document.format is Format.WORKBOOK:
        from rebatch.adapters.files.formats.xlsx_file import read_workbook  # noqa: PLC0415 - it is slow to load

        return read_workbook(document) or [Sheet("", document.source, [])]
    return [read_csv(document, reading.columns.headings)] if document.format is Format.CSV else []
