"""What a schedule lists of its materials, and how that is written and read."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from rebatch.domain import model
from rebatch.domain.model import ONE, Plant
from rebatch.domain.rules.stock import stocks_of
from rebatch.messages.base import Instant, Message, Name, instant_of, millionths, seconds_down, seconds_up
from rebatch.messages.from_parts import Fields, from_instant

_Level = Annotated[float, Field(ge=-1e18, le=1e18, allow_inf_nan=False, strict=True)]


class Stock(Message):
    """One material's stock when the revision takes effect."""

    id: Name
    stock: _Level
    """It follows from ``counts``, ``supplies`` and the tasks. For a material with no count, it is read as one."""
    unit: Name | None = None
    needs_count: bool | None = None
    """More has been used than there was, going by the events and the reports."""


class Supply(Message):
    """A delivery that is expected or has come. Each part that has come is listed by itself, under the same id."""

    id: Name
    material: Name
    quantity: _Level
    at: Instant
    """When it is expected. While it is overdue, this is an estimate."""
    received: Instant | None = None
    received_quantity: _Level | None = None
    due: Instant | None = None
    """When it was expected, if it has been overdue."""


class StockCount(Message):
    """How much of a material could be used at an instant."""

    material: Name
    quantity: _Level
    time: Instant | None = None
    """Left out for the opening stock."""
    event_id: Name | None = None
    held: list[Name] | None = None
    """The batches that were on hold, whose output is not in the count."""
    carried: _Level | None = None
    """What archived work and supplies have added since, less what they have used."""
    carried_until: Instant | None = None


class SpentOutput(Message):
    """So much of what a batch had made was used before it was held or lost, and so was not taken out of stock."""

    batch: Name
    material: Name
    end: Instant
    """Of the task that made it."""
    quantity: _Level


class Shortage(Message):
    """So much of a material is missing for these batches."""

    material: Name
    quantity: _Level
    batches: list[Name]
    needed: Instant | None = None
    """When the first of them was to use it, or else could have begun."""


def from_stocks(plant: Plant, schedule: model.Schedule) -> Fields:
    if not plant.materials:
        return {}
    opened = schedule.with_opening_stocks(plant.materials)
    return {
        "materials": [
            {"id": name, "stock": stock / ONE, "unit": plant.materials[name].unit, "needs_count": stock < 0 or None}
            for name, stock in sorted(stocks_of(plant.network, opened).items())
        ],
        "counts": [*map(from_count, opened.counts)],
        "supplies": [*map(from_supply, opened.supplies)],
        "spent": [
            {"batch": batch, "material": material, "end": instant_of(end), "quantity": quantity / ONE}
            for (batch, material, end), quantity in schedule.spent.items()
        ]
        or None,
        "shortages": from_shortages(schedule.shortages),
    }


def from_supply(it: model.Supply) -> Fields:
    expected = {"id": it.id, "material": it.material, "quantity": it.quantity / ONE, "at": instant_of(it.at)}
    came = None if it.received is None else it.came / ONE
    return expected | {"received": from_instant(it.received), "received_quantity": came, "due": from_instant(it.due)}


def from_count(it: model.Count) -> Fields:
    counted = {"material": it.material, "quantity": it.quantity / ONE, "time": from_instant(it.time or None)}
    carried = {"carried": it.carried / ONE or None, "carried_until": from_instant(it.carried_until or None)}
    return counted | {"event_id": it.event, "held": it.held or None} | carried


def from_shortages(shortages: Iterable[model.Shortage]) -> list[Fields]:
    return [
        {
            "material": it.material,
            "quantity": it.quantity / ONE,
            "batches": it.batches,
            "needed": from_instant(it.needed or None),
        }
        for it in shortages
    ]


def to_supply(it: Supply) -> model.Supply:
    supply = model.Supply(
        it.id, it.material, millionths(it.quantity), seconds_up(it.at), due=seconds_up(it.due) if it.due else None
    )
    came = it.quantity if it.received_quantity is None else it.received_quantity
    return replace(supply, received=seconds_down(it.received), came=millionths(came)) if it.received else supply


def to_count(it: StockCount) -> model.Count:
    time, until = (seconds_down(instant) if instant else 0 for instant in (it.time, it.carried_until))
    held, carried = tuple(it.held or ()), millionths(it.carried or 0)
    return model.Count(it.material, time, millionths(it.quantity), it.event_id, held, carried, until)


def to_shortage(it: Shortage) -> model.Shortage:
    needed = seconds_down(it.needed) if it.needed else 0
    return model.Shortage(it.material, millionths(it.quantity), tuple(it.batches), needed)


def with_stated_stocks(
    schedule: model.Schedule, stocks: Iterable[Stock], materials: Mapping[str, model.Material]
) -> model.Schedule:
    """In a schedule made elsewhere, a stock is a count. The supplies are the plant's, unless it lists some."""
    counted, now = {count.material for count in schedule.counts}, schedule.effective_at or schedule.origin
    counts = [model.Count(it.id, now, millionths(it.stock)) for it in stocks if it.id not in counted]
    stated = (materials[it.material] for it in counts if it.material in materials and not schedule.supplies)
    supplies = *schedule.supplies, *(supply for material in stated for supply in material.supplies)
    return replace(schedule, counts=(*schedule.counts, *counts), supplies=supplies) if counts else schedule
