"""Reads what the requests of a B2MML schedule consume, as a bill of materials for one batch of each product."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import isclose

from rebatch.adapters.files.cells.cell import CellError
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.formats.xml_file import Element
from rebatch.adapters.files.tables.b2mml.envelope import Request, requests_in
from rebatch.adapters.files.tables.b2mml.materials import Materials, consumed_in, number_in
from rebatch.adapters.files.tables.material_tables import BillLine
from rebatch.domain.model import Material
from rebatch.messages.decoding import InputError, Sourced, validate
from rebatch.messages.material_rules import flows_of
from rebatch.messages.plant_steps import Layout

log = logging.getLogger(__name__)

_ROUNDING = 1e-3
"""Business systems round what an order needs."""


def bill_lines(root: Element, reading: Reading, problems: list[str]) -> list[Sourced[BillLine]]:
    """All batches of a product use the same, so its requests must agree."""
    materials, bills = Materials(reading), dict[str, tuple[Request, list[Sourced[BillLine]]]]()
    for request in requests_in(root):
        try:
            if lines := [*_lines(request, materials, reading)] if request.is_wanted() else []:
                first, known = bills.setdefault(product := lines[0].value.product, (request, lines))
                if name := _difference(_totals(known, reading), _totals(lines, reading)):
                    cause = f"a batch of {product} uses another quantity of {name} here than in {first.title}"
                    raise request.element.error(f"{cause}; give each bill of materials a product of its own")
        except InputError as error:
            problems += error.problems
    return [line for _, lines in bills.values() for line in lines]


def warn_of_other_uses(request: Request, materials: Materials, reading: Reading) -> None:
    """An order is planned by its product's recipe, whatever its request consumes."""
    if not (reading.plant and reading.plant.materials and consumed_in(request)):
        return
    lines, plant, planned = [*_lines(request, materials, reading)], reading.plant, defaultdict[str, float](float)
    for product in (it for it in plant.products if lines and it.id == lines[0].value.product):
        for flow in (it for it in flows_of(plant, Layout(plant), product) if it.direction == "uses"):
            planned[flow.material] += flow.quantity
    asked = {name: it for name, it in _totals(lines, reading).items() if name in reading.names["material"]}
    if name := _difference(asked, {name: planned[name] for name in asked}):
        cause = f"consumes {asked[name]:g} of {name} for each batch, and is planned with the plant's {planned[name]:g}"
        log.warning(
            "%s: %s %s. To go by this file, give it with --materials too", request.element.place, request.title, cause
        )


def _lines(request: Request, materials: Materials, reading: Reading) -> Iterator[Sourced[BillLine]]:
    if not (consumed := consumed_in(request)):
        return
    terms = {name: cell.value for name, cell in materials.terms(request).items()}
    product, size = reading.product_of(str(terms["product"])), terms.get("batches") or terms.get("quantity")
    if isinstance(size, float) and "batches" not in terms:
        size /= reading.batch_sizes.get(product) or 1
    for requirement in consumed:
        name, quantity = requirement.one("MaterialDefinitionID"), next(iter(requirement.all("Quantity")), None)
        if not (name and quantity and (number := quantity.one("QuantityString"))):
            raise requirement.error("lacks a MaterialDefinitionID or a Quantity, which say what is consumed")
        if not isinstance(amount := number_in(number).value, float) or not isinstance(size, float) or size <= 0:
            raise number.error(str(amount) if isinstance(amount, CellError) else "is for no quantity of the product")
        fields = {"product": product, "material": request.name_in(name).value, "uses": amount / size}
        fields |= {"uom": quantity.text_of("UnitOfMeasure") or None, "per": reading.batch_sizes.get(product)}
        yield Sourced(requirement.place, validate(BillLine, fields, requirement.place))


def _totals(lines: Sequence[Sourced[BillLine]], reading: Reading) -> dict[str, float]:
    units, totals = {it.id: it.unit for it in (reading.plant and reading.plant.materials) or ()}, dict[str, float]()
    for _, line in lines:
        name = reading.spellings["material"].of(line.material) if reading.plant else line.material
        factor = Material(name, units.get(name)).factor_from(line.uom) or 1
        totals[name] = totals.get(name, 0) + (line.uses or 0) * float(factor)
    return totals


def _difference(one: dict[str, float], other: dict[str, float]) -> str | None:
    return next((it for it in one | other if not isclose(one.get(it, 0), other.get(it, 0), rel_tol=_ROUNDING)), None)
