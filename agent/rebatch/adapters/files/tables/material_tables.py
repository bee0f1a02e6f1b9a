"""Bills of materials, stocks and open purchase orders, as people type them and as business systems export them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, TypeVar

from pydantic import Field

from rebatch.adapters.files.cells.fields import truth_of
from rebatch.adapters.files.cells.measures import amount_and_unit
from rebatch.adapters.files.cells.messages import RawMessage, build
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import MOST_TITLES, Row, Sheet, fold
from rebatch.adapters.files.tables.columns import Columns
from rebatch.adapters.files.tables.headings import MEASURE_ALIASES, ORDERS
from rebatch.adapters.files.tables.order_status import still_wanted
from rebatch.adapters.files.tables.order_terms import as_in, is_filled
from rebatch.adapters.files.tables.rows import RowCells, is_total, read_table
from rebatch.messages.base import GivenInstant, Message, Name, PositiveAmount, Quantity
from rebatch.messages.decoding import Sourced
from rebatch.messages.stray_fields import status_words

log = logging.getLogger(__name__)

_Signed = Annotated[float, Field(ge=-1e12, le=1e12, allow_inf_nan=False, strict=True)]
_L = TypeVar("_L", bound=Message)


class BillLine(Message):
    """How much of one material a product takes or gives."""

    product: Name
    material: Name
    uses: _Signed | None = None
    """A by-product may be given as a negative quantity."""
    makes: Quantity | None = None
    step: Name | None = None
    uom: Name | None = None
    per: PositiveAmount | None = None
    """The quantity of the product that the line is for. Left out, it is for one batch."""
    alternative: Name | None = None
    """Which of a product's bills it belongs to."""


class StockLine(Message):
    """What there is of a material, or of one of its lots."""

    material: Name
    stock: _Signed | None = None
    uom: Name | None = None
    time: GivenInstant | None = None


class SupplyLine(Message):
    """A line of a purchase order."""

    id: Name
    line: Name | None = None
    material: Name
    quantity: Quantity
    received: Quantity = 0
    at: GivenInstant
    uom: Name | None = None


_MATERIAL = (
    "material id, material no, material number, material code, item, item id, item no, item number, item code, sku,"
    "article, article no, article number, part, part no, part number, product, product code, artikel, artikelnummer"
)
_COMPONENT = "component, component id, component no, component number, component item, ingredient, child, child item"
_MEASURE = {"unit": "uom", **MEASURE_ALIASES} | dict.fromkeys(
    ("base unit of measure", "order unit", "bun", "bme", "unit of measure code", "uom code"), "uom"
)
_OF_MEASURE = {"uom": "measure uom"}
BILLS = Columns(
    ("product", "material"),
    ("uses", "makes", "step", "uom", "per", "alternative"),
    {"stage": "step", "component unit": "uom", **_MEASURE},
    usual={
        "product": "product id, product code, parent, parent item, parent material, assembly, recipe, finished good",
        "material": f"{_COMPONENT}, material id, material no, material number, material code, item, item no",
        "uses": "quantity, qty, amount, component quantity, component qty, quantity per, qty per, per batch, menge",
        "per": "base quantity, base qty, basis, basismenge",
        "alternative": "alternative bom, alt bom, altbom, bom version, version, version code",
    },
    doubtful={"uses": "qt quant", **_OF_MEASURE},
    choosable=True,
    incidental=("makes", "step", "per", "alternative"),
)
_BILLS_OF_A_MATERIAL = replace(
    BILLS,
    required=("parent", "component"),
    usual={**BILLS.usual, "parent": _MATERIAL, "component": _COMPONENT, "product": "", "material": ""},
    aliases={"material": "parent", **BILLS.aliases},
)
"""Many systems call the product itself the material, beside a column of components."""
STOCKS = Columns(
    ("material", "stock"),
    ("uom", "time", "status"),
    dict.fromkeys(("unrestricted", "unrestricted stock", "available", "available quantity", "available qty"), "stock")
    | _MEASURE
    | {"stock status": "status", "lot status": "status", "stock type": "status"},
    usual={
        "material": _MATERIAL,
        "stock": "on hand, quantity on hand, qty on hand, on hand quantity, on hand qty, in stock, inventory, balance,"
        "opening stock, quantity, qty, count, counted, bestand, frei verwendbar",
        "time": "as of, counted at, count date, timestamp",
    },
    doubtful=_OF_MEASURE,
    choosable=True,
    incidental=("time", "status"),
)
MATERIALS = Columns(("material",), ("uom", "stock"), {"id": "material", **_MEASURE}, usual={**STOCKS.usual, "time": ""})
"""On a plant's own sheet, which lists them."""
_OPEN_QUANTITY = (
    "open quantity, open qty, outstanding, outstanding quantity, remaining quantity, still to be delivered,"
    "still to be delivered qty"
)
SUPPLIES = Columns(
    ("id", "material", "quantity", "at"),
    ("line", "received", "open", "uom", "status", "cancelled"),
    {"supply": "id", "supply id": "id"}
    | dict.fromkeys(("confirmed date", "confirmed delivery date", "promised date"), "at")
    | dict.fromkeys(("deletion indicator", "deleted", "canceled", "delivery completed"), "cancelled")
    | _MEASURE,
    usual={
        "id": "po, po no, po number, purchase order, purchase order no, purchase order number, purchasing document,"
        "order, order no, order number, document no, bestellung",
        "line": "line no, line number, po line, po item, position, pos",
        "material": _MATERIAL,
        "quantity": "qty, amount, order quantity, order qty, ordered, ordered quantity, quantity ordered, menge",
        "received": "received quantity, received qty, quantity received, qty received, delivered quantity, delivered",
        "open": _OPEN_QUANTITY,
        "at": "date, expected, expected at, expected date, expected receipt date, delivery date, due, due date, eta,"
        "arrival, arrival date, liefertermin, lieferdatum",
    },
    instants=("at",),
    choosable=True,
    doubtful={"open": "outstanding remaining", **_OF_MEASURE},
    incidental=("line", "received", "status", "cancelled"),
)
_OPEN_SUPPLIES = replace(
    SUPPLIES, required=("id", "material", "open", "at"), optional=(*{*SUPPLIES.optional} - {"open"},)
)
"""Some lists have only what is still to come."""
_NOT_TO_COME = ("received", "fully received", "draft", "rfq", "rfq sent", "requested")
_USABLE = (
    *("ok", "good", "active", "available", "unrestricted", "unrestricted use"),
    *("released", "approved", "accepted", "passed", "free", "frei", "open"),
)
_OWN_SHEETS = {
    "materials": MATERIALS,
    **dict.fromkeys(("billofmaterials", "billsofmaterials", "bom", "boms"), BILLS),
    **dict.fromkeys(("stock", "stocks", "inventory"), STOCKS),
    **dict.fromkeys(("supplies", "purchaseorders", "openpurchaseorders"), SUPPLIES),
}


@dataclass
class MaterialTables:
    """The lines of any number of such tables."""

    materials: list[Sourced[StockLine]] = field(default_factory=list)
    """A plant's own list of its materials. With one, no other line may name a further material."""
    bills: list[Sourced[BillLine]] = field(default_factory=list)
    stocks: list[Sourced[StockLine]] = field(default_factory=list)
    supplies: list[Sourced[SupplyLine]] = field(default_factory=list)

    def read(self, sheet: Sheet, columns: Columns, reading: Reading, problems: list[str]) -> None:
        def lines(model: type[_L], rows: Sequence[RowCells], *amounts: str) -> list[Sourced[_L]]:
            raw = [RawMessage(row["material"].row, model, {**_with_measure(row, amounts)}) for row in rows]
            return build(raw, reading, problems, sheet)

        if columns is STOCKS:
            # The total of a material's lots may be in a row like theirs.
            sheet = replace(sheet, rows=[row for row in sheet.rows if not _is_subtotal(row)])
        rows = read_table(sheet, columns, problems)
        if columns is _BILLS_OF_A_MATERIAL:
            rows = [row | {"product": row["parent"], "material": row["component"]} for row in rows]
        if columns in (SUPPLIES, _OPEN_SUPPLIES):
            self.supplies += lines(SupplyLine, [*_still_to_come(rows)], "quantity")
        elif columns is STOCKS:
            self.stocks += lines(StockLine, [*_usable(rows)], "stock")
        elif columns is MATERIALS:
            self.materials += lines(StockLine, rows, "stock")
        else:
            self.bills += lines(BillLine, [*_with_products(rows)], "uses", "makes")


def own_sheets(sheets: Sequence[Sheet]) -> dict[int, Columns]:
    """By their places, give the sheets of a plant's workbook that are about materials. It must list those."""
    named = {
        index: _OWN_SHEETS[fold(it.name)] for index, it in enumerate(sheets) if fold(it.name) in _OWN_SHEETS and it.rows
    }
    if not any(columns is MATERIALS and columns.heading_in(sheets[index]) for index, columns in named.items()):
        return {}
    return {index: _bills_in(sheets[index]) or BILLS if it is BILLS else it for index, it in named.items()}


def columns_in(sheet: Sheet) -> Columns | None:
    """Say which kind of table a sheet has, going by its headings."""
    for columns in (SUPPLIES, _OPEN_SUPPLIES):
        # With no id, what is to come at some date must still not be taken for stock.
        if any(columns.missing_from(row) in ([], ["id"]) for row in sheet.rows[:MOST_TITLES]):
            return columns
    return _bills_in(sheet) or (STOCKS if STOCKS.heading_in(sheet) else None)


def is_of_materials(sheet: Sheet, reading: Reading) -> bool:
    """A list of orders can have the very headings of one of purchase orders. Then what it names tells them apart."""
    if (columns := columns_in(sheet)) is None:
        return False
    if columns in (BILLS, _BILLS_OF_A_MATERIAL):
        return not ORDERS.heading_in(sheet)
    heading = min(sheet.rows[:MOST_TITLES], key=lambda row: len(columns.missing_from(row)))
    column = next(column for column, name in columns.in_row(heading).items() if name == "material")
    labels = {row[column].label for row in sheet.rows} if reading.plant else set()
    materials, products = (
        {it for it in labels if reading.spellings[name].find(it)} for name in ("material", "product")
    )
    return bool(materials - products) and not products - materials if ORDERS.heading_in(sheet) else bool(materials)


def _bills_in(sheet: Sheet) -> Columns | None:
    for columns in (_BILLS_OF_A_MATERIAL, BILLS):
        if (heading := columns.heading_in(sheet)) and {"uses", "makes"} & {*columns.in_row(heading).values()}:
            return columns
    return None


def _with_measure(row: RowCells, amounts: Sequence[str]) -> RowCells:
    """A cell may hold its own unit of measure, as in "2 t"."""
    row = {**row}
    for name in (name for name in amounts if is_filled(row, name)):
        row[name], unit = amount_and_unit(row[name], row["uom"] if is_filled(row, "uom") else None)
        row |= {"uom": unit} if unit else {}
    return row


def _with_products(rows: Sequence[RowCells]) -> Iterator[RowCells]:
    """A blank product is that of the row above, and so is its base quantity."""
    above: RowCells = {}
    for row in rows:
        if row["product"].value is not None:
            above = {name: row[name] for name in ("product", "per") if name in row}
        yield row | {name: cell for name, cell in above.items() if row[name].value is None}


def _usable(rows: Sequence[RowCells]) -> Iterator[RowCells]:
    """Stock with any status but a plainly good one may be blocked or in quarantine, and counts as none."""
    doubtful = [row for row in rows if is_filled(row, "status") and status_words(row["status"].label) not in _USABLE]
    if doubtful:
        cell, advice = doubtful[0]["status"], "If it can be used, make its status OK or blank"
        log.warning(
            "%s: stock that is %r is not counted%s. %s", cell.place, cell.label, as_in(len(doubtful) - 1), advice
        )
    left_out = {*map(id, doubtful)}
    return (row | {"stock": row["stock"].holding(0)} if id(row) in left_out else row for row in rows)


def _is_subtotal(row: Row) -> bool:
    is_under_heading = any(cell.is_number for cell in row.cells.values())
    return is_under_heading and any(is_total(cell.label) for cell in row.cells.values())


def _still_to_come(rows: Sequence[RowCells]) -> Iterator[RowCells]:
    """Any mark under ``cancelled`` counts, such as SAP's L. What has been received is already off an open quantity."""

    def is_off(row: RowCells) -> bool:
        is_marked = is_filled(row, "cancelled") and truth_of(row["cancelled"].label) is not False
        return is_marked or (is_filled(row, "status") and status_words(row["status"].label) in _NOT_TO_COME)

    if off := [*filter(is_off, rows)]:
        log.warning("%s: the supply is left out, as it is not open%s", off[0]["id"].row, as_in(len(off) - 1))
    for row in still_wanted([row for row in rows if not is_off(row)], "supply"):
        is_net = is_filled(row, "open") or "quantity" not in row
        own = {name: cell for name, cell in row.items() if name not in ("open", "received" * is_net)}
        yield own | {"quantity": row["open"]} if is_net else own
