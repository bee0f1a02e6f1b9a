"""Tells what a B2MML request is to produce, and how much."""

import re

from rebatch.adapters.files.cells.cell import Cell, CellError
from rebatch.adapters.files.cells.measures import Measures, counts_batches
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.formats.xml_file import Element
from rebatch.adapters.files.tables.b2mml.envelope import Request, word_in

_PRODUCED = ("produced", "material produced", "co-product produced")
_YIELD = "yield produced"
"""It is the product only where nothing else is produced."""
_CONSUMED = ("consumed", "material consumed")
_USES = {"materialproducedrequirement": "produced", "materialconsumedrequirement": "consumed"}
"""The elements whose names say what a ``MaterialUse`` says of others."""
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")


class Materials:
    """Reads one file's requests in turn."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._sizes, self._measures = reading.batch_sizes, Measures(reading)

    def terms(self, request: Request) -> dict[str, Cell]:
        """The ``product``, and ``batches`` or ``quantity`` or both. Raises ``InputError`` for what is in doubt."""
        materials = self.produced(request)
        name = materials[0].one("MaterialDefinitionID")
        if name is None:
            raise materials[0].error("lacks a MaterialDefinitionID, which is the order's product")
        sized = [it for it in materials if it.all("Quantity")]
        sized = [it for it in sized if not all(map(_is_zero, it.all("Quantity")))] or sized
        if len(sized) > 1:
            cause = (
                f"{request.title} produces {name.text} in line {sized[0].line} too, and the two may or may not add up"
            )
            raise sized[1].error(f"{cause}; give the whole Quantity once, or make two requests")
        product = request.name_in(name)
        return {"product": product} | self._size((sized or materials)[0], self._reading.product_of(str(product.value)))

    def produced(self, request: Request) -> list[Element]:
        """All that name the one product."""
        materials = [it for segment in request.segments for it in segment.all("MaterialRequirement", *_USES)]
        consumed = {name.text for it in materials if _use(it) in _CONSUMED for name in it.all("MaterialDefinitionID")}
        produced: dict[str, list[Element]] = {}
        made = [it for it in materials if _use(it) in _PRODUCED]
        for it in made or (it for it in materials if _use(it) == _YIELD):
            produced.setdefault(it.text_of("MaterialDefinitionID"), []).append(it)
        if not produced:
            wanted = "a MaterialRequirement whose MaterialUse is Produced, with a MaterialDefinitionID and a Quantity"
            raise request.element.error(f"{request.title} lacks a product and its quantity: {wanted}")
        # What one segment makes for another is an intermediate, unless the plant has it as a product.
        final = [it for it in produced if it not in consumed or self._reading.product_of(it) in self._sizes] or [
            *produced
        ]
        if len(final) > 1:
            cause = f"{request.title} produces {' and '.join(map(repr, final))}, but an order has one product"
            raise request.element.error(f"{cause}; give each a request of its own")
        return produced[final[0]]

    def _size(self, material: Element, product: str) -> dict[str, Cell]:
        found: dict[str, Element] = {}
        # An order cannot be for nothing, so a quantity of 0 is an unused field if there is another.
        quantities = material.all("Quantity")
        for quantity in [it for it in quantities if not _is_zero(it)] or quantities:
            if "/" in (unit := quantity.text_of("UnitOfMeasure")):
                continue  # It is a rate.
            chosen = self._reading.columns.claim(unit, "batches")
            field = "batches" if chosen or counts_batches(unit) else "quantity"
            if (first := found.setdefault(field, quantity)) is not quantity:
                raise quantity.error(f"this and that in line {first.line} may each be the order's {field}; give one")
        if not found:
            raise material.error(f"lacks a Quantity of {product}, as an amount or a number of batches")
        if amount := found.get("quantity"):
            if product in self._sizes and not self._sizes[product] and "batches" in found:
                del found["quantity"]
            else:
                self._check_unit(amount, product, counted="batches" in found)
        return {field: number_in(_value_of(it)) for field, it in found.items()}

    def _check_unit(self, amount: Element, product: str, *, counted: bool) -> None:
        """An amount that is ``counted`` has its number of batches beside it, and is later held against that."""
        if (unit := amount.one("UnitOfMeasure")) is None:
            if counted:
                return
            raise amount.error("lacks a UnitOfMeasure, so it may count batches or not; give batch, or one such as kg")
        written, size = f"{_value_of(amount).text} {unit.text}", self._sizes.get(product)
        if product in self._sizes and not size:
            remedy = (
                f'Give it one in {unit.text}, or if {unit.text} counts batches, give --column "batches={unit.text}"'
            )
            raise amount.error(f"is {written}, but {product} has no batch_size in the plant. {remedy}")
        try:
            self._measures.note(product, amount.cell().holding(_value_of(amount).text), unit.cell())
        except CellError as error:
            raise unit.error(str(error)) from None


def consumed_in(request: Request) -> list[Element]:
    """Give what it takes from stock. What one of its segments makes for another is not among that."""
    materials = [it for segment in request.segments for it in segment.all("MaterialRequirement", *_USES)]
    made = {name.text for it in materials if _use(it) in _PRODUCED for name in it.all("MaterialDefinitionID")}
    consumed = (it for it in materials if _use(it) in _CONSUMED)
    return [
        it
        for it in consumed
        if request.own_segment or made.isdisjoint(name.text for name in it.all("MaterialDefinitionID"))
    ]


def number_in(element: Element) -> Cell:
    """XML has one way to write a number, so 1.000 is one."""
    if _NUMBER.fullmatch(element.text):
        return element.cell().holding(float(element.text))
    return element.cell().holding(CellError(f"must be a number such as 1250.5, not {element.text!r}"))


def _value_of(quantity: Element) -> Element:
    if (value := quantity.one("QuantityString")) is None:
        raise quantity.error("lacks a QuantityString, which says how much")
    return value


def _is_zero(quantity: Element) -> bool:
    return bool(_NUMBER.fullmatch(text := quantity.text_of("QuantityString"))) and float(text) == 0


def _use(material: Element) -> str:
    return _USES.get(material.name.lower()) or word_in(material.one("MaterialUse")).lower()
