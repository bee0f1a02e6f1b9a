"""The book of all that people have told a plant to plan for: orders, downtime, shifts, pins, supplies and so on.

Each instruction is about one subject, such as an order or a resource. Taking it in gives the terms that it has
replaced, which is all that a retraction needs in order to put them back.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

from rebatch.domain.execution.capacities import with_change
from rebatch.domain.execution.order_book import OrderBook
from rebatch.domain.execution.overstays import exposures
from rebatch.domain.execution.supplies import converted, with_news
from rebatch.domain.model import (
    Acceptance,
    CapacityChange,
    Count,
    Decision,
    ExtraShift,
    Hold,
    Order,
    Outage,
    Pin,
    Plant,
    Schedule,
    Supply,
    TaskKey,
    Term,
    events,
)

Subject: TypeAlias = tuple[str, object]
"""A sort of thing, and its id."""
BatchTerm: TypeAlias = Pin | Hold | Decision | Acceptance
_T = TypeVar("_T")


def subject_of(event: events.Event) -> Subject | None:
    """An exchange of batches has none, since it sets no terms."""
    match event:
        case (
            events.OrderCreated(order=Order(id=name))
            | events.OrderChanged(order=Order(id=name))
            | events.OrderCancelled(order_id=name)
        ):
            return "order", name
        case events.DowntimePlanned() | events.DowntimeCancelled():
            return "downtime", event.downtime
        case events.ShiftAdded(shift=ExtraShift(id=name)) | events.ShiftCancelled(shift_id=name):
            return "shift", name
        case events.ResourceChanged():
            return "resource", event.resource
        case events.TaskPinned() | events.TaskMoved() | events.TaskUnpinned():
            return "pin", event.key
        case events.BatchHeld() | events.BatchReleased():
            return "hold", event.batch
        case events.BatchAccepted():
            return "answer", event.batch
        case events.SupplyEvent():
            return "supply", event.supply_id
        case events.StockCounted():
            return "count", (event.material, event.id)
    return None


def _subject_of_term(term: Term) -> Subject:
    match term:
        case Order():
            return "order", term.id
        case Outage():
            return "downtime", term.downtime
        case ExtraShift():
            return "shift", term.id
        case CapacityChange():
            return "resource", term.resource
        case Pin():
            return "pin", term.key
        case Hold():
            return "hold", term.batch
        case Decision() | Acceptance():
            return "answer", term.batch
        case Supply():
            return "supply", term.id
        case Count():
            return "count", (term.material, term.event)


def terms_of_batches(schedule: Schedule) -> list[BatchTerm]:
    """Give those that end when their batch is lost or dropped."""
    return [*schedule.pins.values(), *schedule.holds.values(), *schedule.decisions, *schedule.acceptances]


class Book:
    """Starts from a schedule, and takes in one event after another."""

    def __init__(self, plant: Plant, schedule: Schedule, happened: Iterable[events.Event] = ()) -> None:
        self._plant = plant
        self._resources = dict(plant.resources)
        self.materials = dict(plant.materials)
        self.schedule = schedule
        """The one that it started from."""
        self.orders = OrderBook(plant, schedule.orders)
        self._terms: dict[Subject, tuple[Term, ...]] = {}
        self.replaced: dict[str, tuple[Term, ...]] = {}
        """By the id of each event that has been taken in."""
        downtimes = (outage for outage in schedule.outages if outage.downtime is not None)
        self.put_back([*downtimes, *schedule.extra_shifts, *schedule.capacity_changes, *terms_of_batches(schedule)])
        opened = schedule.with_opening_stocks(plant.materials)
        self.put_back([*opened.counts, *opened.supplies])
        for event in happened:
            self.take(event)

    def all(self, kind: type[_T]) -> tuple[_T, ...]:
        return tuple(term for terms in self._terms.values() for term in terms if isinstance(term, kind))

    @property
    def extra_shifts(self) -> tuple[ExtraShift, ...]:
        return tuple(sorted(self.all(ExtraShift), key=lambda shift: (shift.start, shift.id)))

    @property
    def pins(self) -> dict[TaskKey, Pin]:
        return {pin.key: pin for pin in sorted(self.all(Pin), key=lambda pin: pin.key)}

    def terms(self, subject: Subject | None) -> tuple[Term, ...]:
        if subject and subject[0] == "order":
            return (order,) if (order := self.orders.get(str(subject[1]))) else ()
        return self._terms.get(subject, ()) if subject else ()

    def take(self, event: events.Event) -> None:
        if isinstance(event, events.PlantDefined):
            self._resources |= event.plant.resources
            self._take_materials(event)
        if subject := subject_of(event):
            self.replaced[event.id] = self.terms(subject)
        if subject and subject[0] != "order":
            self._terms[subject] = tuple(self._after(event, self.terms(subject)))
        else:
            self.orders.amend(event)

    def take_back(self, event: events.Event, replaced: Sequence[Term], later: Sequence[events.Event]) -> None:
        """Put back what an event replaced. ``later`` has the standing events since then that have the same subject."""
        if (subject := subject_of(event)) is None:
            self.orders.amend(event)  # A second exchange undoes the first.
            return
        if later and subject[0] not in ("order", "resource", "supply"):
            # The next one has replaced all that this one set.
            self.replaced[later[0].id] = tuple(replaced)
            return
        if subject[0] == "order":
            self.orders.reset(str(subject[1]), next((term for term in replaced if isinstance(term, Order)), None))
        else:
            self._terms[subject] = tuple(term for term in replaced if _subject_of_term(term) == subject)
        for other in later:
            self.take(other)

    def put_back(self, terms: Iterable[Term], later: Iterable[events.Event] = ()) -> None:
        """A subject stays as it is if it has terms by now, or if one of these ``later`` events is about it."""
        taken = {*(subject for subject, standing in self._terms.items() if standing), *map(subject_of, later)}
        for term in terms:
            if (subject := _subject_of_term(term)) not in taken:
                self._terms[subject] = *self._terms.get(subject, ()), term

    def applied_to(self, schedule: Schedule) -> Schedule:
        """Give the schedule with the book's terms. Its tasks keep their places."""
        outages = *(outage for outage in schedule.outages if outage.downtime is None), *self.all(Outage)
        return replace(
            self.orders.applied_to(schedule),
            outages=tuple(sorted(outages, key=lambda outage: (outage.start, outage.unit))),
            extra_shifts=self.extra_shifts,
            capacity_changes=self.all(CapacityChange),
            pins=self.pins,
            holds={hold.batch: hold for hold in self.all(Hold)},
            decisions=self.all(Decision),
            acceptances=self.all(Acceptance),
            counts=self.all(Count),
            supplies=self.all(Supply),
        )

    def _take_materials(self, event: events.PlantDefined) -> None:
        """A new definition opens the stocks of new materials. Only the supplies that it has changed are news."""
        for name, material in event.plant.materials.items():
            former, self.materials[name] = self.materials.get(name), material
            if former is None:
                self.put_back([Count(name, 0, material.stock)])
            for it in (it for it in material.supplies if not former or it not in former.supplies):
                news = events.SupplyExpected(event.id, event.time, it.id, name, it.quantity, it.at)
                self._terms["supply", it.id] = tuple(self._after(news, self.terms(("supply", it.id))))

    def _of_stock(self, event: events.StockEvent, before: Sequence[Term]) -> Iterable[Term]:
        supplies = [term for term in before if isinstance(term, Supply)]
        named = isinstance(event, events.SupplyExpected | events.StockCounted) and event.material
        if (material := self.materials.get(named or next((it.material for it in supplies[::-1]), ""))) is None:
            return before
        if isinstance(event, events.SupplyEvent):
            return with_news(supplies, event, material)
        held = tuple(sorted(hold.batch for hold in self.all(Hold) if hold.since <= event.time))
        return [Count(material.id, event.time, converted(material, event.quantity, event.measure), event.id, held)]

    def _after(self, event: events.Event, before: Sequence[Term]) -> Iterable[Term]:
        """Give the terms that an event leaves its subject with."""
        plant, tasks = self._plant, self.schedule.by_key
        if isinstance(event, events.StockEvent):
            return self._of_stock(event, before)
        match event:
            case events.DowntimePlanned():
                return [Outage(event.unit, event.start, event.until, downtime=event.downtime)]
            case events.ShiftAdded():
                return [event.shift]
            case events.ShiftCancelled():
                begun = (shift for shift in before if isinstance(shift, ExtraShift) and shift.start < event.time)
                return [replace(shift, until=min(shift.until, event.time)) for shift in begun]
            case events.ResourceChanged() if resource := self._resources.get(event.resource):
                known = [change for change in before if isinstance(change, CapacityChange)]
                return with_change(plant, resource, known, event)
            case events.TaskPinned() if event.key in tasks:
                return before or [Pin.of(tasks[event.key])]
            case events.TaskMoved() if event.key in tasks:
                return [Pin(event.batch, event.step, event.unit, plant.on_grid(event.start))]
            case events.BatchHeld():
                since = min([event.time, *(hold.since for hold in before if isinstance(hold, Hold))])
                until = plant.on_grid(event.until or event.time + plant.rescheduling.repair_time)
                return [Hold(event.batch, since, until, open_ended=event.until is None)]
            case events.BatchAccepted():
                return self._accepted(event.batch, before) if any(isinstance(it, Decision) for it in before) else before
        return ()

    def _accepted(self, batch: str, before: Sequence[Term]) -> Iterator[Acceptance]:
        """What is accepted is what the schedule in force showed."""
        earlier = {term.step: term.seconds for term in before if isinstance(term, Acceptance)}
        asked = {term.step for term in before if isinstance(term, Decision)}
        for task, excess, stopped in exposures(self._plant.network, self.schedule, batch):
            if excess or stopped or task.step in (*asked, *earlier):
                yield Acceptance(batch, task.step, max(excess, stopped, earlier.get(task.step, 0)))
        lost = (step for branch in self.schedule.lost_branches if branch.batch == batch for step in branch.steps)
        yield from (Acceptance(batch, step, 0) for step in lost if step in (*asked, *earlier))
