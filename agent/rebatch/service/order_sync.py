"""Works out the events that make a running plant's orders match a list."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from uuid import uuid4
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from rebatch.domain.admission.objections import most_batches
from rebatch.messages.base import instant_of
from rebatch.messages.checkpoint import Place
from rebatch.messages.decoding import InputError, Sourced, problem, validate_event
from rebatch.messages.envelopes import unwrap
from rebatch.messages.events import Event, OrderCancelled, OrderChanged, OrderCreated
from rebatch.messages.notices import DeadLetter
from rebatch.messages.schedule_parts import Order
from rebatch.messages.to_domain import to_order
from rebatch.service.delivery.state import State
from rebatch.service.ports import Record

_TERMS = ("quantity", "batches", "release", "due", "priority", "customer")


@dataclass
class Differences:
    """Between a list and a plant's orders."""

    create: list[Sourced[Order]] = field(default_factory=list)
    change: list[tuple[Order, Sourced[Order]]] = field(default_factory=list)
    """Each as it is, and as it is to be."""
    cancel: list[Order] = field(default_factory=list)
    made: list[Order] = field(default_factory=list)
    """On the list, but finished and archived as they stand there. They are not made a second time."""
    reopened: set[str] = field(default_factory=set)
    """The ids of those to create that are cancelled in the plant. Their batches that had begun count again."""
    unchanged: int = 0

    def events(self, plant: str, now: float) -> list[Sourced[Event]]:
        """Cancellations go first, since they make room under the limit on batches."""

        def event(source: str, kind: str, **fields: object) -> Sourced[Event]:
            envelope = {"id": str(uuid4()), "type": kind, "plant": plant, "time": instant_of(now)}
            return Sourced(source, validate_event(envelope | fields))

        return [
            *(event(f"order {it.id}", "order.cancelled", order_id=it.id) for it in self.cancel),
            *(
                event(source, "order.changed", order=new, only=_changed(old, new) or None)
                for old, (source, new) in self.change
            ),
            *(event(source, "order.created", order=order) for source, order in self.create),
        ]


class OrderBook:
    """A plant's orders as they will be once the events that have been sent are answered."""

    def __init__(self, state: State, sent: Iterable[tuple[Record, Event]], now: float) -> None:
        schedule, checkpoint = state.schedule, state.checkpoint
        self._open: dict[str, Order] = {it.id: it for it in state.revision.orders if not it.cancelled}
        self._cancelled = {it.id: it.product for it in state.revision.orders if it.cancelled}
        self._finished = {it.id for it in schedule.orders if (schedule.finish_of(it) or now) < now}
        self._products = state.definition.plant.products
        self._most_batches = most_batches(state.definition.plant)
        self._past: dict[str, Order] = {}
        retracted = {it.event_id for it in state.revision.instructions or () if it.retracted}
        for record, event in (it for it in sent if it[1].id not in retracted):
            answered = checkpoint.covers(record.place, record.time) and record.place not in checkpoint.waiting_places
            self._note(event, self._past if answered else self._open)

    def differences(self, wanted: Sequence[Sourced[Order]]) -> Differences:
        """Raises ``InputError`` if no events could make the plant's orders match."""
        result, problems, listed = Differences(), [], set[str]()
        given = {name for _, order in wanted for name in order.model_fields_set}
        for source, row in wanted:
            old = self._open.get(row.id)
            order = self._sized(_completed(row, old, given) if old else row)
            if order.id in listed:
                problems.append(problem(source, f"order {order.id} is on the list twice"))
            elif old and self._is_unchanged(old, row, order):
                result.unchanged += 1
            elif cause := self._obstacle(order) or self._misfit(row):
                problems.append(problem(source, cause))
            elif old:
                result.change.append((old, Sourced(source, order)))
            elif order.id in self._past and order.id not in self._cancelled and _same(self._past[order.id], order):
                result.made.append(order)
            else:
                result.create.append(Sourced(source, order))
            listed.add(order.id)
        if problems:
            raise InputError(problems)
        if (batches := sum(order.batches for _, order in result.create)) > self._most_batches:
            raise InputError([f"the list has {batches:,} new batches, and this plant may have {self._most_batches:,}"])
        result.reopened = {order.id for _, order in result.create} & self._cancelled.keys()
        result.cancel = [it for it in self._open.values() if it.id not in listed and it.id not in self._finished]
        return result

    def _note(self, event: Event, orders: dict[str, Order]) -> None:
        if isinstance(event, OrderCreated | OrderChanged):
            old = orders.get(event.order.id)
            order = event.applied_to(old) if old and isinstance(event, OrderChanged) else event.order
            orders[order.id] = self._sized(order)
            self._finished -= {event.order.id} if orders is self._open else set()
        elif isinstance(event, OrderCancelled) and (old := orders.pop(event.order_id, None)) and orders is self._open:
            self._cancelled[old.id] = old.product

    def _sized(self, order: Order) -> Order:
        """With the batches that its quantity takes, as a schedule lists it."""
        if not (order.quantity and (product := self._products.get(order.product))):
            return order
        return order.model_copy(update={"batches": to_order(order).sized(product.batch_size).batches})

    def _is_unchanged(self, old: Order, row: Order, order: Order) -> bool:
        """An order keeps its batches when the plant is redefined, so its product may no longer give that number."""
        product = self._products.get(old.product)
        if not (row.quantity or (product and product.batch_size)):
            old, order = (version.model_copy(update={"quantity": None}) for version in (old, order))
        return _same(old, order) and (not row.quantity or row.batches in (1, old.batches, order.batches))

    def _misfit(self, row: Order) -> str | None:
        if row.quantity and self._products[row.product].batch_size is None:
            return f"order {row.id} has a quantity, but {row.product} has no batch_size: give it one, or order batches"
        if row.batches not in (1, needed := self._sized(row).batches):
            return f"order {row.id} has {row.batches} batches, but its quantity takes {needed}: give only one of them"
        return None

    def _obstacle(self, order: Order) -> str | None:
        if order.product not in self._products:
            return f"unknown product {order.product!r}: the plant does not make it"
        product = old.product if (old := self._open.get(order.id)) else self._cancelled.get(order.id, order.product)
        if product != order.product:
            return f"order {order.id} is for {product}, and its product cannot change; give it another id"
        return None


def standing_events(plant: str, sent: Iterable[Record], letters: Iterable[Record]) -> list[tuple[Record, Event]]:
    """The plant's events among those that were ``sent``, unless one of the dead ``letters`` refuses them."""
    refused, events = set[Place](), []
    for record in letters:
        with suppress(ValidationError):
            letter = DeadLetter.model_validate_json(record.value)
            refused.add(Place(letter.topic, letter.partition, letter.offset))
    for record in (it for it in sent if it.place not in refused):
        with suppress(InputError, ValidationError):
            if (event := validate_event(unwrap(record.value, record.key, record.headers)[0])).plant == plant:
                events.append((record, event))
    return events


def changed_terms(old: Order, new: Order, zone: ZoneInfo) -> str:
    """Say how they differ, as in "batches from 2 to 5, customer from none to Acme". It is empty if they do not."""
    return ", ".join(
        f"{term} from {_shown(old, term, zone)} to {_shown(new, term, zone)}" for term in _changed(old, new)
    )


def _changed(old: Order, new: Order) -> list[str]:
    return [term for term in _TERMS if getattr(old, term) != getattr(new, term)]


def _shown(order: Order, term: str, zone: ZoneInfo) -> str:
    value = getattr(order, term)
    if isinstance(value, datetime):
        return f"{value.astimezone(zone):%F %R}"
    return "none" if value is None else value if isinstance(value, str) else f"{value:.15g}"


def describe(differences: Differences, zone: ZoneInfo) -> Iterator[str]:
    """One line for each difference, and one that counts them."""
    shown = partial(_shown, zone=zone)

    def described(order: Order) -> str:
        size = f"{order.batches} of {order.product}"
        if order.quantity:
            size = f"{shown(order, 'quantity')} of {order.product} in {order.batches} batch{'es' * (order.batches > 1)}"
        terms = size, order.customer and f"for {order.customer}", f"due {shown(order, 'due')}" if order.due else ""
        return f"{order.id}: {', '.join(filter(None, terms))}"

    for _, order in differences.create:
        is_reopened = order.id in differences.reopened
        yield f"Reopen  {described(order)}; it had been cancelled" if is_reopened else f"Create  {described(order)}"
    yield from (f"Change  {new.id}: {changed_terms(old, new, zone)}" for old, (_, new) in differences.change)
    yield from (f"Cancel  {described(order)}" for order in differences.cancel)
    yield from (f"Leave   {described(order)}; it has been made already" for order in differences.made)
    counts = len(differences.create), len(differences.change), len(differences.cancel), differences.unchanged
    yield "{} to create, {} to change, {} to cancel, and {} unchanged.".format(*counts)


def _completed(row: Order, old: Order, given: set[str]) -> Order:
    """A term that no row of the list gives is not the list's to change, but other batches replace a quantity."""
    kept = Order.model_fields.keys() - given
    if "batches" in given and row.batches != old.batches:
        kept -= {"quantity"}
    return row.model_copy(update=old.model_dump(include=kept))


def _same(one: Order, other: Order) -> bool:
    return to_order(one).terms == to_order(other).terms
