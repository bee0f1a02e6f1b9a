"""The pieces that the schedule and the performance are both written from, in B2MML version 7."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import TypeAlias, TypeVar
from zoneinfo import ZoneInfo

from rebatch.adapters.files.formats.xml_file import Node
from rebatch.domain.model import Plant
from rebatch.messages.schedule import Revision

NAMESPACE = "http://www.mesa.org/xml/B2MML"

_T = TypeVar("_T")
Recipes: TypeAlias = Mapping[tuple[str, str], Sequence[str]]
"""By product and step, the steps that must end first. Only products that name their steps are here."""


def recipes_of(plants: Sequence[Plant]) -> Recipes:
    products = (it for plant in plants for it in plant.products.values() if it.names_its_steps)
    return {(product.id, step.id): step.after for product in products for step in product.steps}


def stamp(instant: datetime | None, zone: ZoneInfo) -> str | None:
    return instant.astimezone(zone).isoformat() if instant else None


def decimal(number: float) -> str:
    """Exactly, and with no exponent."""
    return f"{Decimal(repr(number)).normalize():f}"


def heading(revision: Revision) -> list[Node]:
    return [("ID", revision.plant), ("Version", str(revision.revision))]


def scope(revision: Revision) -> Node:
    return "HierarchyScope", [("EquipmentID", revision.plant), ("EquipmentLevel", "ProcessCell")]


def quantity(amount: float, unit: str | None) -> Node:
    return "Quantity", [("QuantityString", decimal(amount)), ("DataType", "decimal"), ("UnitOfMeasure", unit)]


def equipment(element: str, unit: str | None) -> Node:
    return element, [("ID", unit), ("EquipmentID", unit)] if unit else None


def lot(element: str, batch: str, product: str, more: Sequence[Node] = ()) -> Node:
    return element, [("ID", batch), ("MaterialDefinitionID", product), ("MaterialLotID", batch), *more]


def grouped(items: Iterable[_T], key: Callable[[_T], str]) -> dict[str, list[_T]]:
    groups: dict[str, list[_T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
