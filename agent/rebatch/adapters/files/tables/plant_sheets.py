"""A plant as a workbook."""

import json
import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from difflib import get_close_matches

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.cells.sheets import Sheet, fold, words_of
from rebatch.adapters.files.cells.spellings import Spellings
from rebatch.adapters.files.tables.calendar_sheets import HOLIDAYS, SHIFTS, calendars_of
from rebatch.adapters.files.tables.columns import REMARKS, Columns
from rebatch.adapters.files.tables.headings import fields_of
from rebatch.adapters.files.tables.matrix import MatrixRow, read_matrix
from rebatch.adapters.files.tables.needs import NeedsReader
from rebatch.adapters.files.tables.plant_tree import places_among
from rebatch.adapters.files.tables.resource_sheets import RESOURCE_SHIFTS, RESOURCES, resources_of
from rebatch.adapters.files.tables.rows import read_table
from rebatch.adapters.files.tables.step_sheets import RULE_HEADINGS, STEPS, StepReader, has_steps
from rebatch.adapters.files.tables.unit_lists import UnitLists
from rebatch.messages.decoding import MORE_MAY_FOLLOW, problem
from rebatch.messages.plant_fields import Penalties, Rescheduling

log = logging.getLogger(__name__)

SETTINGS = Columns(("setting", "value"), aliases={"name": "setting", "field": "setting", "key": "setting"})
PLANT_SETTINGS = ("id", "time_unit", "resolution", "time_zone", "due_time")

_BLANK = Cell(None, "", "")
_UNITS = {"unit": "units"}
_NEEDS = {"need": "needs"}
_STAGES = Columns(
    ("stage", "units"),
    ("policy", "max_wait", "tanks", "max_hold", "min_hold", "transfer", "needs", "interruptible", "spoils"),
    {"id": "stage", "stage id": "stage", **_UNITS, **_NEEDS}
    | {heading: name for name, headings in RULE_HEADINGS.items() for heading in headings.split(", ")},
    doubtful={"max_hold": "hold", "tanks": "tank", "interruptible": "interrupt paus preempt split", "spoils": "spoil"},
    durations=("max_wait", "max_hold", "min_hold", "transfer"),
    elsewhere={"batch_size": "Times", "overtime": "Shifts", "collects": "Steps"}
    | dict.fromkeys(("max_batches", "max_run", "dirty_hold", "clean_hold"), "Campaigns"),
)
_PRODUCT_NEEDS = Columns(("product", "needs"), ("units",), {"stage": "units", **_UNITS, **_NEEDS}, closed=True)
_DEFAULTS = Columns(
    ("time",),
    ("units", "needs"),
    {"default": "time", "changeover": "time", **_UNITS, **_NEEDS},
    durations=("time",),
    closed=True,
)
_CAMPAIGNS = Columns(
    ("clean",),
    ("units", "max_batches", "max_run", "dirty_hold", "clean_hold", "needs"),
    {"wash": "clean", **_UNITS, **_NEEDS}
    | dict.fromkeys(("dirty hold time", "dht"), "dirty_hold")
    | dict.fromkeys(("clean hold time", "cht"), "clean_hold"),
    durations=("max_run", "clean", "dirty_hold", "clean_hold"),
    closed=True,
)
_PAIRS = Columns(("from", "to"), ("units",), _UNITS)
_TIMED_PAIRS = Columns(
    ("from", "to", "time"),
    ("units", "needs"),
    {"changeover": "time", **_UNITS, **_NEEDS},
    durations=("time",),
    elsewhere={"default": "Default changeovers"},
)
_SHEETS = {
    "Settings": ("settings", "plant"),
    "Stages": ("stages", "units", "stagesandunits"),
    "Times": ("times", "products", "processingtimes"),
    "Waits": ("waits", "maxwait", "maxwaits"),
    "Forbidden": ("forbidden", "forbiddenpairs"),
    "Connections": ("connections",),
    "Shifts": ("shifts",),
    "Holidays": ("holidays",),
    "Resources": ("resources", "sharedresources"),
    "Resource shifts": ("resourceshifts",),
    "Product needs": ("productneeds", "needs"),
    "Default changeovers": ("defaultchangeovers", "defaultchangeover", "changeoverdefaults", "changeoverdefault"),
    "Campaigns": ("campaigns",),
}
_SETTINGS_ELSEWHERE = {"overtime": "Shifts", "spoils": "Stages"}
_PASSED_OVER = (*REMARKS, "readme", "orders", "events")


def is_plant(sheets: Sequence[Sheet]) -> bool:
    return any(fold(sheet.name) in _SHEETS["Times"] for sheet in sheets)


def settings_in(sheet: Sheet, names: Collection[str], problems: list[str]) -> dict[str, Cell]:
    known, settings = {fold(name): name for name in names}, dict[str, Cell]()
    for row in read_table(sheet, SETTINGS, problems):
        key = re.sub("^(rescheduling)?(penalties)?", "", fold(row["setting"].label))
        if elsewhere := _SETTINGS_ELSEWHERE.get(key):
            problems.append(problem(row["setting"].place, f"{key!r} is a column of the plant's sheet {elsewhere}"))
        elif key not in known:
            guess = "".join(f"; did you mean {known[it]!r}?" for it in get_close_matches(key, known, n=1))
            problems.append(problem(row["setting"].place, f"unknown setting {row['setting'].label!r}{guess}"))
        elif settings.setdefault(known[key], row["value"]) is not row["value"]:
            problems.append(problem(row["setting"].place, f"{known[key]!r} is given twice"))
    return settings


class PlantSheets:
    """Sorts a workbook's sheets, and makes one tree of a plant from them."""

    def __init__(self, source: str, sheets: Sequence[Sheet], problems: list[str]) -> None:
        self._problems = problems
        self._sheets: dict[str, Sheet] = {}
        listing = (it for it in sheets if fold(it.name) not in _SHEETS["Default changeovers"])
        self._changeovers = [it for it in listing if "changeover" in fold(it.name) and it.rows]
        self._steps = [*filter(has_steps, sheets)]
        for sheet in (it for it in sheets if it.rows and it not in (*self._changeovers, *self._steps)):
            self._sort(sheet, {fold(it.name) for it in sheets})
        self.complete = {"Settings", "Stages", "Times"} <= self._sheets.keys()
        if not self.complete:
            missing = " or ".join(it for it in ("Settings", "Stages", "Times") if it not in self._sheets)
            problems.append(problem(source, f"has no sheet {missing}; 'rebatch init' writes a workbook to start from"))
            problems.append(problem(source, MORE_MAY_FOLLOW))
        self._units_of: dict[str, list[Cell]] = {}
        self._units: list[str] = []
        self._lists = UnitLists({})
        self._resources = self._table("Resources", RESOURCES)
        self._needs = NeedsReader([row["resource"].label for row in self._resources], problems)

    def tree(self) -> Tree:
        rules, penalties = [it for it in fields_of(Rescheduling) if it != "penalties"], fields_of(Penalties)
        settings = settings_in(self._sheets["Settings"], (*PLANT_SETTINGS, *rules, *penalties), self._problems)

        def section(names: Collection[str]) -> dict[str, Tree]:
            return {name: cell for name, cell in settings.items() if name in names}

        stages = self._stages()
        products = self._products()
        self._add_steps(products)
        self._add_needs(products)
        families = (it.label for product in products.values() if isinstance(it := product["family"], Cell))
        names = [*dict.fromkeys((*products, *filter(None, families)))]
        changeovers = [it for sheet in self._changeovers for it in self._changeover_tables(sheet, names)]
        self._add_defaults(changeovers)
        resources = resources_of(self._resources, self._table("Resource shifts", RESOURCE_SHIFTS), self._problems)
        campaigns = [self._on_units(row) for row in self._table("Campaigns", _CAMPAIGNS)]
        return section(PLANT_SETTINGS) | {
            "stages": stages,
            "products": [*products.values()],
            "changeovers": [*changeovers],
            "forbidden": [self._on_units(row) for row in self._table("Forbidden", _PAIRS)],
            "connections": [dict(row) for row in self._table("Connections", Columns(("from", "to")))],
            "calendars": calendars_of(
                self._table("Shifts", SHIFTS), self._table("Holidays", HOLIDAYS), self._lists, self._problems
            ),
            "resources": resources or _BLANK,
            "campaigns": [*campaigns] or _BLANK,
            "rescheduling": section(rules) | {"penalties": section(penalties)},
        }

    def _sort(self, sheet: Sheet, all_names: Collection[str]) -> None:
        key = fold(sheet.name)
        spellings = {spelling: name for name, it in _SHEETS.items() for spelling in it} | {"changeovers": "Changeovers"}
        if key in spellings and key != fold(spellings[key]) and fold(spellings[key]) in all_names:
            log.warning("%s: this sheet is not used, since there is one called %s", sheet.place, spellings[key])
        elif key in spellings:
            if self._sheets.setdefault(spellings[key], sheet) is not sheet:
                self._fault(
                    sheet.place, f"it and {self._sheets[spellings[key]].name} are both taken for {spellings[key]}"
                )
        elif near := get_close_matches(key, spellings, n=1, cutoff=0.8):
            self._fault(
                sheet.place, f"unknown sheet; call it {spellings[near[0]]} if it is that, or else something else"
            )
        elif key not in _PASSED_OVER:
            log.warning("%s: this sheet is not used", sheet.place)

    def _table(self, name: str, columns: Columns) -> list[dict[str, Cell]]:
        return read_table(self._sheets[name], columns, self._problems) if name in self._sheets else []

    def _stages(self) -> list[Tree]:
        """A stage has one row, or one for each unit."""
        stages: dict[str, dict[str, Cell]] = {}
        blanks: dict[str, dict[str, Cell]] = {}  # So that a fault for the lack of tanks names their cell.
        name = ""
        for row in self._table("Stages", self._wary(_STAGES)):
            name = row["stage"].label or (name if row["stage"].value is None else row["stage"].place)
            stage = stages.setdefault(name, {"id": row["stage"]})
            self._units_of.setdefault(name, []).extend(row["units"].split())
            blanks.setdefault(name, {field: row[field] for field in row.keys() & {"tanks", "units", "max_wait"}})
            for field in (it for it in _STAGES.optional if it in row and not row[it].says_nothing):
                if field == "needs" and stage["id"] is not row["stage"] and field not in stage:
                    remedy = "put them on its first row, or for one unit on the sheet Product needs"
                    self._fault(row[field].place, f"needs: hold for the whole stage; {remedy}")
                elif stage.setdefault(field, row[field]).value != row[field].value:
                    self._fault(row[field].place, f"{field}: differs from that of the stage's first row")
        self._units = [unit.label for units in self._units_of.values() for unit in units]
        self._lists = UnitLists(self._units_of)
        return [
            {**self._needs.in_row(blanks[name] | stage), "units": [*self._units_of[name]] or blanks[name]["units"]}
            for name, stage in stages.items()
        ]

    def _products(self) -> dict[str, dict[str, Tree]]:
        products: dict[str, dict[str, Tree]] = {}
        places = places_among(self._units, self._units_of, self._unlimited())
        for product, _, times, more in read_matrix(
            self._sheets["Times"], places, "unit", self._problems, "batch_size", "family"
        ):
            # One that is there twice keeps both rows, for the plant's own rules to find.
            key = product.place if product.label in products or not product.label else product.label
            products[key] = {"id": product, "times": times, "batch_size": _BLANK, "family": _BLANK, **more}
        sheet, names = self._sheets.get("Waits"), Spellings(products)
        for product, _, waits, _ in read_matrix(sheet, self._units, "unit", self._problems) if sheet else ():
            if (name := names.find(product.label)) is None:
                self._fault(product.place, f"unknown product {product.label!r}")
            elif waits and products[name].setdefault("max_wait", waits) is not waits:
                self._fault(product.place, f"{product.label!r} is given twice")
        return products

    def _unlimited(self) -> list[str]:
        return [stage for stage, units in self._units_of.items() if not units]

    def _add_steps(self, products: dict[str, dict[str, Tree]]) -> None:
        units_of = {stage: [unit.label for unit in units] for stage, units in self._units_of.items()}
        rows = [row for sheet in self._steps for row in read_table(sheet, STEPS, self._problems)]
        for name, steps in StepReader(units_of, self._needs, self._problems).recipes(rows, products).items():
            products[name]["steps"] = steps

    def _add_needs(self, products: dict[str, dict[str, Tree]]) -> None:
        """A row with no units is for all that its product can use."""
        names, by_product = Spellings(products), dict[str, dict[str, Tree]]()
        for row in self._table("Product needs", _PRODUCT_NEEDS):
            if (name := names.find(row["product"].label)) is None:
                self._fault(row["product"].place, f"unknown product {row['product'].label!r}")
                continue
            if row["needs"].value is None:
                self._fault(row["needs"].place, "needs: is required; write 'none' if the product needs nothing there")
            own, needs = by_product.setdefault(name, {}), self._needs.read(row["needs"])
            products[name]["needs"] = own
            for unit in self._lists.read(row.get("units")) or self._usable(products[name], row["product"]):
                if unit.label not in (*self._units, *self._unlimited()):
                    self._fault(unit.place, f"unknown unit {unit.label!r}")
                elif unit.label in own:
                    self._fault(unit.place, f"the needs of {name} on {unit.label} are given twice")
                else:
                    own[unit.label] = {**needs}

    def _usable(self, product: dict[str, Tree], cell: Cell) -> list[Cell]:
        """Give the units in which a product has a time, each in the place of the cell."""
        parts = steps if isinstance(steps := product.get("steps"), list) else [product]
        times = (part["times"] for part in parts if isinstance(part, dict))
        names = (name for it in times if isinstance(it, dict) for name in it)
        listed = cell.holding(json.dumps([*names]))
        return [*{unit.label: unit for unit in self._lists.read(listed)}.values()]

    def _add_defaults(self, tables: list[dict[str, Tree]]) -> None:
        """Each joins the table that has its units and needs, if there is one."""
        for row in self._table("Default changeovers", _DEFAULTS):
            rule, time = self._on_units({name: it for name, it in row.items() if name != "time"}), row["time"]
            if time.says_nothing:
                self._fault(time.place, "time: is required")
            if alike := next((it for it in tables if "default" not in it and _scope(it) == _scope(rule)), None):
                alike["default"] = time
            else:
                tables.append(rule | {"default": time})

    def _changeover_tables(self, sheet: Sheet, products: list[str]) -> list[dict[str, Tree]]:
        """The units are in a column, or else in the sheet's name."""
        in_name = re.sub(r"(?i)change\W?overs?(\W+(times?|matrix|table)\b)?", "", sheet.name).strip(" ():_-")
        named = Cell(in_name or None, sheet.place, sheet.place)
        heading = _TIMED_PAIRS.heading_in(sheet)
        # Products may be called "to" and "time", and then those are the headings of a matrix.
        if heading and not {*products} <= {cell.label for cell in heading.cells.values()}:
            pairs = read_table(sheet, self._wary(_TIMED_PAIRS), self._problems)
            entries = [MatrixRow(it["from"], it.get("units"), {it["to"].label: it["time"]}, it) for it in pairs]
        else:
            entries = [row for row in read_matrix(sheet, products, "product", self._problems, "needs") if row.cells]
        names = Spellings(products)
        given = any(units and units.value is not None for _, units, _, _ in entries)
        titles = (it.first for it in sheet.rows if len(it.cells) == 1 and not (given or in_name))
        for title in (it for it in titles if it.label not in products and it.label in (*self._units, *self._units_of)):
            self._fault(title.place, "if the times under this are for it alone, put it in a column 'units'")
        tables: dict[object, tuple[dict[str, Tree], dict[str, dict[str, Tree]]]] = {}
        for before, units, times, more in entries:
            if given and units and units.value is None:
                self._fault(units.place, "units: is required, since other rows have theirs; write them, or 'all'")
            elif (name := names.find(before.label)) is None:
                self._fault(before.place, f"unknown product {before.label!r}")
            else:
                rule = self._on_units(
                    {"units": units if given and units else named, "needs": more.get("needs", _BLANK)}
                )
                row = tables.setdefault(_scope(rule), (rule, {}))[1].setdefault(name, {})
                for after in row.keys() & times.keys():
                    self._fault(before.row, f"the time from {before.label} to {after} is given twice")
                row |= times
        return [{"times": dict(times), **rule} for rule, times in tables.values()]

    def _wary(self, columns: Columns) -> Columns:
        """A column that is named for a resource was most likely meant as its needs."""
        stems = [word for name in self._needs.resources for word in words_of(name)[:1] if len(word) > 2]
        return replace(columns, doubtful={**columns.doubtful, "needs": " ".join(("need requir resource", *stems))})

    def _on_units(self, row: dict[str, Cell]) -> dict[str, Tree]:
        return {**self._needs.in_row(row), "units": [*self._lists.read(row.get("units"))] or _BLANK}

    def _fault(self, place: str, cause: str) -> None:
        self._problems.append(problem(place, cause))


def _scope(rule: dict[str, Tree]) -> object:
    """What the rows of one table of changeovers have in common: their units and their needs."""

    def plain(node: Tree) -> object:
        if isinstance(node, dict):
            return frozenset((name, plain(it)) for name, it in node.items())
        return node.label if isinstance(node, Cell) else tuple(map(plain, node))

    return plain(rule["units"]), plain(rule.get("needs", {}))
