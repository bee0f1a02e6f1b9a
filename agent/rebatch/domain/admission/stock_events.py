"""Whether news of a supply or a count makes sense, given the materials and the supplies that are known."""

from rebatch.domain.admission.objection import Objection
from rebatch.domain.execution.book import Book
from rebatch.domain.model import Count, Supply, events, stamp


def objection_to(event: events.StockEvent, book: Book, cancelled: set[str]) -> Objection | None:
    """``cancelled`` has the supplies whose cancellations are still listed."""
    if isinstance(event, events.SupplyExpected | events.StockCounted):
        name = event.material
    elif not (supplies := [it for it in book.terms(("supply", event.supply_id)) if isinstance(it, Supply)]):
        return _not_expected(event, is_cancelled=event.supply_id in cancelled)
    elif isinstance(event, events.SupplyCancelled):
        cause = f"supply {event.supply_id} has been received: retract that, or count the stock"
        return None if supplies[-1].received is None else Objection("supply_id", cause, event.supply_id in cancelled)
    elif event.material not in (None, name := supplies[-1].material):
        return Objection("material", f"supply {event.supply_id} is for {name}, and not for {event.material}")

    if (material := book.materials.get(name)) is None:
        return Objection(
            "material", f"unknown material {name!r}: the plant does not list it", awaits=("material", name)
        )
    if event.measure and material.factor_from(event.measure) is None:
        return Objection("unit", material.why_not_in(event.measure))
    return _to_count(event, book) if isinstance(event, events.StockCounted) else None


def _not_expected(event: events.SupplyEvent, *, is_cancelled: bool) -> Objection:
    name = event.supply_id
    if not is_cancelled:
        cause = f"unknown supply {name!r}: the schedule does not list it, or no longer does"
        return Objection("supply_id", cause, awaits=("supply", name))
    if isinstance(event, events.SupplyCancelled):
        return Objection("supply_id", f"supply {name} is cancelled already", repeat=True)
    cause = f"supply {name} was cancelled: retract that, or send supply.expected first"
    return Objection("supply_id", cause, awaits=("supply", name))


def _to_count(event: events.StockCounted, book: Book) -> Objection | None:
    known_from = max(count.carried_until for count in book.all(Count) if count.material == event.material)
    cause = f"what has been used and made since then is known only from {stamp(known_from)} on: send a later count"
    return Objection("time", cause) if event.time < known_from else None
