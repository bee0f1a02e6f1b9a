"""Whether a well-formed event makes sense for the plant that it names."""

from collections.abc import Iterator

from rebatch.domain.admission import stock_events
from rebatch.domain.admission.moves import Move
from rebatch.domain.admission.naming import Misnamed, named_task
from rebatch.domain.admission.objection import Name, Objection
from rebatch.domain.corrections.retractable import why_not_retractable
from rebatch.domain.corrections.undoing import undone
from rebatch.domain.execution.attempts import Reported, Subject
from rebatch.domain.execution.book import Book
from rebatch.domain.execution.order_book import OrderBook, order_id_of
from rebatch.domain.model import DAY, Fact, Order, Pin, Plant, Schedule, Seconds, events, span, stamp
from rebatch.domain.model.event_names import name_of

MOST_BATCHES, MOST_TASKS = 10_000, 100_000
"""In one plant's schedule, until they are archived. Each batch counts as a task in every stage, or as
the longest recipe if that has more steps.
"""
_LONGEST_DELAY = 30 * DAY
"""A longer one is taken for a mistyped date."""
_OLDEST_REPORT, _OLDEST_STOP = 14 * DAY, 180 * DAY
"""Before the schedule begins. Anything older is taken for a mistyped date. A unit may have been down for months."""
_SEEN_ON_THE_FLOOR = events.FloorReport | events.ResourceChanged | events.SupplyReceived | events.StockCounted
_NOT_LISTED = "the schedule lists no event with that id, or has archived it"


def most_batches(plant: Plant) -> int:
    tasks = max([len(plant.stages), *(len(product.steps) for product in plant.products.values())])
    return min(MOST_BATCHES, MOST_TASKS // tasks)


def names_made_known(event: events.Event) -> Iterator[Name]:
    yield "event", event.id
    match event:
        case events.PlantDefined(plant=plant):
            yield from (("unit", unit) for unit in plant.stage_of)
            yield from (("product", product) for product in plant.products)
            yield from (("resource", resource) for resource in plant.resources)
            yield from (("material", material) for material in plant.materials)
            yield from (("supply", it.id) for material in plant.materials.values() for it in material.supplies)
        case events.SupplyExpected():
            yield "supply", event.supply_id
        case events.OrderCreated(order=order) | events.OrderChanged(order=order):
            yield "order", order.id
        case events.DowntimePlanned():
            yield "downtime", event.downtime
        case events.ShiftAdded():
            yield "shift", event.shift.id


class Admission:
    """Judges events one after another, and remembers those that it has let in."""

    def __init__(self, plant: Plant, schedule: Schedule) -> None:
        self._plant = plant = plant.as_of(schedule)
        self._units, self._products = set(plant.stage_of), dict(plant.products)
        """With those of any new definition. Whether that can take effect is only known when its window is assessed."""
        self._resources, self._unlimited = set(plant.resources), plant.unlimited
        self._book, self._most_batches = Book(plant, schedule), most_batches(plant)
        self._batches = sum(len(order.batch_ids) for order in schedule.orders)
        self._planned = _planned_in(schedule)
        """The downtime and the extra shifts that can be cancelled, even twice."""
        self._known = {fact.event for fact in schedule.facts}
        self._admitted: dict[str, events.Event] = {}
        self._retracted: set[str] = set()
        self._floor = Reported(plant, schedule)

    def named(self, event: events.Event) -> events.Event:
        """Give the event as a window must read it. One about a task then has that task's step, and a unit."""
        if isinstance(event, events.TaskEvent) and (order := self._orders.owner(event.batch)):
            named = named_task(self._plant, order.product, event)
            return event if isinstance(named, Misnamed) else named
        return event

    def admit(self, event: events.Event, arrived: float = 0) -> Objection | None:
        event = self.named(event)
        if isinstance(event, events.Retractable) and event in self._known:
            return None
        whole = self._orders.completed(event)
        if isinstance(event, events.EventRetracted):
            objection = self._retract(event, int(max(arrived, event.time)))
        else:
            objection = self._too_old(event) or self._to_quantity(whole) or self._objection(whole)
        if isinstance(event, events.TaskMoved) and not objection:
            objection = self._to_move(event, arrived or event.time)
        if objection:
            return objection
        self._admitted[event.id] = event
        if isinstance(whole, events.OrderCreated | events.OrderChanged):
            self._batches += self._growth(self._orders.sized(whole.order))
        self._book.take(event)
        match event:
            case events.PlantDefined():
                self._units.update(event.plant.stage_of)
                self._unlimited = (self._unlimited - event.plant.stage_of.keys()) | event.plant.unlimited
                self._products.update(event.plant.products)
                self._resources.update(event.plant.resources)
            case events.DowntimePlanned() | events.ShiftAdded():
                self._planned.update(names_made_known(event))
            case events.Progress():
                self._floor.note(event)
        return None

    @property
    def _orders(self) -> OrderBook:
        return self._book.orders

    @property
    def _schedule(self) -> Schedule:
        """The one in force, without the facts that have been retracted so far."""
        return self._floor.schedule

    def retractable(self, now: Seconds) -> list[events.Retractable]:
        """Give the facts, and then the events let in so far, that a retraction could take back now."""
        facts = (fact for fact in self._schedule.facts if not (fact.retracted or self._why_not_retractable(fact, now)))
        waiting = (event for event in self._admitted.values() if event.id not in self._retracted)
        return [*(fact.event for fact in facts), *(event for event in waiting if isinstance(event, events.Retractable))]

    def _why_not_retractable(self, fact: Fact, now: Seconds) -> str | None:
        """Give the later events that rest on a fact of the schedule in force, if there are any."""
        begun = (batch for batch in fact.lost if self._floor.has_begun_again(batch))
        cause = next((f"{batch} is being made again" for batch in begun), None)
        return cause or why_not_retractable(self._plant, self._schedule, fact, now)

    def _retract(self, retraction: events.EventRetracted, now: Seconds) -> Objection | None:
        target = retraction.target
        schedule, waiting = self._schedule, self._admitted.get(target)
        fact = next((it for it in schedule.facts if it.event.id == target), None)
        if (event := waiting or (fact.event if fact else None)) is None:
            return Objection("event_id", f"unknown event {target!r}: {_NOT_LISTED}", awaits=("event", target))
        if not isinstance(event, events.Retractable):
            return Objection("event_id", f"{name_of(event)} cannot be retracted: send what is right instead")
        if retraction.only_reports and not isinstance(event, _SEEN_ON_THE_FLOOR):
            return Objection("event_id", f"only a planner can retract {name_of(event)}")
        standing = [it for it in self._admitted.values() if it.id not in (target, *self._retracted)]
        refusal = f"{name_of(event)} cannot be retracted"
        if fact and not (waiting or fact.retracted):
            if cause := self._why_not_retractable(fact, now):
                return Objection("event_id", f"{refusal}: {cause}")
            schedule = undone(self._plant, schedule, fact, now).schedule
        floor = Reported(self._plant, schedule, (it for it in standing if isinstance(it, events.Progress)))
        for batch in dict.fromkeys(key[0] for key, it in floor.reports.items() if it != self._floor.reports.get(key)):
            if (order := self._orders.owner(batch)) and (cause := floor.out_of_order(order.product, batch)):
                return Objection("event_id", f"{refusal}: {cause}")
        self._floor, self._book = floor, Book(self._plant, schedule, standing)
        self._planned |= _planned_in(schedule)
        self._retracted.add(target)
        return None

    def _too_old(self, event: events.Event) -> Objection | None:
        """Only these events count by their own time. Any other counts from its arrival, however old it is."""
        if not isinstance(event, _SEEN_ON_THE_FLOOR | events.BatchHeld):
            return None
        oldest = _OLDEST_STOP if isinstance(event, events.UnitReport | events.ResourceChanged) else _OLDEST_REPORT
        begins = min(self._schedule.origin, self._schedule.effective_at or self._schedule.origin)
        if (age := begins - event.time) <= oldest:
            return None
        return Objection("time", f"{stamp(event.time)} is {age // DAY} days before the schedule begins: check its date")

    def _objection(self, event: events.Event) -> Objection | None:
        if isinstance(event, events.StockEvent):
            facts = (fact.event for fact in self._schedule.facts if not fact.retracted)
            standing = (*facts, *(it for it in self._admitted.values() if it.id not in self._retracted))
            cancelled = {it.supply_id for it in standing if isinstance(it, events.SupplyCancelled)}
            return stock_events.objection_to(event, self._book, cancelled)
        match event:
            case events.OrderCreated():
                order = self._orders.sized(event.order)
                return self._to_new_order(order) or self._too_many(order)
            case events.OrderChanged():
                order = self._orders.sized(event.order)
                return self._to_changed_order(order) or self._too_many(order)
            case events.OrderCancelled() if event.order_id not in self._orders:
                return Objection("order_id", _unknown("order", event.order_id), awaits=("order", event.order_id))
            case events.BatchEvent() | events.TaskEvent():
                owner = self._orders.owner(event.batch)
                if owner is None:
                    return _unknown_batch("batch", event.batch)
                if isinstance(event, events.TaskEvent):
                    return self._to_task_event(event, owner.product)
                return self._to_batch_event(event, owner)
        return self._to_equipment(event)

    def _to_equipment(self, event: events.Event) -> Objection | None:
        match event:
            case events.UnitFailed() | events.UnitRecovered() | events.DowntimePlanned():
                return self._unknown_unit(event.unit) or self._cannot_stop(event.unit)
            case events.DurationsReset(unit=str(unit)):
                return self._unknown_unit(unit)
            case events.DowntimeCancelled():
                return self._not_planned("downtime", event.downtime)
            case events.ShiftCancelled():
                return self._not_planned("shift", event.shift_id)
            case events.ResourceChanged():
                return self._unknown_resource("resource", event.resource)
            case events.ShiftAdded(shift=shift) if shift.until <= event.time:
                return Objection(
                    "until", f"the shift was over at {stamp(shift.until)}, before it was added: check its date"
                )
            case events.ShiftAdded(shift=shift):
                units = (self._unknown_unit(unit, "units") for unit in shift.units or ())
                resources = (self._unknown_resource("capacities", name) for name, _ in shift.capacities)
                return next(filter(None, (*units, *resources)), None)
        return None

    def _not_planned(self, kind: str, name: str) -> Objection | None:
        is_known = (kind, name) in self._planned
        return None if is_known else Objection(f"{kind}_id", f"unknown {kind} {name!r}", awaits=(kind, name))

    def _unknown_resource(self, field: str, name: str) -> Objection | None:
        cause = f"unknown resource {name!r}: plant {self._plant.id} does not have it"
        return None if name in self._resources else Objection(field, cause, awaits=("resource", name))

    def _to_batch_event(self, event: events.BatchEvent, order: Order) -> Objection | None:
        if isinstance(event, events.BatchRejected):
            return self._nothing_to_reject(event, order)
        if event.batch in order.archived:
            return Objection("batch", f"{event.batch} has left the plant, and is archived")
        if not isinstance(event, events.BatchExchanged):
            return None
        if (other := self._orders.owner(event.other)) is None or event.other in other.archived:
            return _unknown_batch("with", event.other)
        if other.product != order.product:
            return Objection(
                "with", f"{event.other} is a batch of {other.product}, and {event.batch} of {order.product}"
            )
        return Objection("with", f"both batches belong to order {order.id}") if other.id == order.id else None

    def _to_quantity(self, event: events.Event) -> Objection | None:
        order = event.order if isinstance(event, events.OrderCreated | events.OrderChanged) else None
        if order is None or order.quantity is None or order.product not in self._products:
            return None
        if (size := self._products[order.product].batch_size) is None:
            return Objection("order.quantity", f"{order.product} has no batch_size: give it one, or order batches")
        if order.batches not in (1, needed := order.sized(size).batches):
            return Objection(
                "order.batches", f"is {order.batches}, but the quantity takes {needed}: give only one of them"
            )
        return None

    def _unknown_unit(self, unit: str, field: str = "unit") -> Objection | None:
        if unit not in self._units:
            cause = f"plant {self._plant.id} does not have it"
            if unit in self._resources:
                cause = "it is a resource, so report its capacity with resource.changed"
            return Objection(field, f"unknown unit {unit!r}: {cause}", awaits=("unit", unit))
        return None

    def _cannot_stop(self, unit: str) -> Objection | None:
        cause = f"{unit} is a stage with no units, so it cannot fail, pause or have downtime"
        return (
            Objection("unit", f"{cause}: delay its tasks, or hold their batches") if unit in self._unlimited else None
        )

    def _nothing_to_reject(self, event: events.BatchRejected, order: Order) -> Objection | None:
        batch = event.batch
        reported = any(key[0] == batch and (it.started or it.finished) for key, it in self._floor.reports.items())
        begun = any(task.actual or task.start < event.time for task in self._schedule.routes.get(batch, ()))
        if batch in order.archived:
            return self._not_made(order.product, "batch")
        if reported or begun or self._floor.attempts.last_lost(batch):
            return None
        return Objection("batch", f"{batch} is not known to have begun by then: report its start, and reject it again")

    def _not_made(self, product: str, field: str = "order.product") -> Objection | None:
        if product not in self._products:
            cause = f"unknown product {product!r}: plant {self._plant.id} does not make it"
            return Objection(field, cause, awaits=("product", product))
        return None

    def _to_new_order(self, order: Order) -> Objection | None:
        if objection := self._not_made(order.product):
            return objection
        if (old := self._orders.get(order.id)) and not (old.cancelled and old.product == order.product):
            repeat = old.terms == order.terms and not old.cancelled
            return Objection("order.id", f"order id {order.id!r} is already in use", repeat)
        return None

    def _growth(self, order: Order) -> int:
        old = self._orders.get(order.id)
        return max(order.batches - (len(old.batch_ids) + len(old.archived) if old else 0), 0)

    def _too_many(self, order: Order) -> Objection | None:
        growth, most = self._growth(order), self._most_batches
        if growth and self._batches + growth > most:
            cause = f"would bring the schedule to {self._batches + growth:,} batches, and this plant may have {most:,}"
            return Objection("order.batches", cause)
        return None

    def _to_changed_order(self, order: Order) -> Objection | None:
        old = self._orders.get(order.id)
        if old is None:
            return Objection("order.id", _unknown("order", order.id), awaits=("order", order.id))
        if old.cancelled:
            return Objection("order.id", f"order {order.id} is cancelled: send order.created to open it again")
        if old.product != order.product:
            return Objection("order.product", f"order {order.id} is for {old.product}: cancel it, and make another")
        return self._not_made(order.product)

    def _to_task_event(self, event: events.TaskEvent, product: str) -> Objection | None:
        if isinstance(named := named_task(self._plant, product, event), Misnamed):
            return Objection(*named)
        if event.step not in self._plant.recipe(product, event.batch).by_id and not isinstance(event, events.Progress):
            return Objection("step", f"{event.batch} has lost the branch that step {event.step} is in")
        for branch in self._schedule.lost_branches if isinstance(event, events.TaskStarted) else ():
            if event.key in branch.keys and event.time > branch.time:
                lost = f"{event.batch} lost its step {event.step} when {branch.unit} failed at {stamp(branch.time)}"
                return Objection("step", f"{lost}: if it is to go on after all, retract that failure first")
        planned = events.TaskPinned | events.TaskMoved | events.TaskDelayed
        if isinstance(event, planned) and event.key not in self._schedule.by_key:
            return Objection("batch", f"{event.batch} has no task in the schedule in force")
        if isinstance(event, events.Progress) and self._floor.attempts.subject_of(event) is not Subject.LOST:
            return self._impossible(event, product)
        return None

    def _to_move(self, event: events.TaskMoved, arrived: float) -> Objection | None:
        plant, schedule, report = self._plant, self._schedule, self._floor.reports.get(event.key)
        if report and (report.started or report.finished):
            step = plant.products[schedule.by_key[event.key].product].named(event.step)
            return Objection("batch", f"{step} of {event.batch} has started")
        now = max(plant.on_grid(arrived + plant.rescheduling.window), schedule.effective_at or 0)
        place, order = Pin(*event.key, event.unit, plant.on_grid(event.start)), self._orders.owner(event.batch)
        cause = order and Move(plant, schedule, self._book.pins, place, now).broken_rule(order)
        return Objection("start", cause) if cause else None

    def _impossible(self, event: events.Progress, product: str) -> Objection | None:
        """A report may break any rule, but not say that something ended, or went on, before it began."""
        field = "end" if isinstance(event, events.TaskDelayed) else "time"
        if isinstance(event, events.TaskDelayed):
            planned_end = self._schedule.by_key[event.key].end
            if (ahead := event.end - max(event.time, planned_end)) > _LONGEST_DELAY:
                return Objection(field, f"is {span(ahead)} late, which is too far in the future")
        cause = self._floor.out_of_order(product, event.batch, event)
        return Objection(field, cause) if cause else None


def _planned_in(schedule: Schedule) -> set[Name]:
    downtimes = {("downtime", outage.downtime) for outage in schedule.outages if outage.downtime is not None}
    return downtimes | {("shift", shift.id) for shift in schedule.extra_shifts}


def _unknown_batch(field: str, batch: str) -> Objection:
    return Objection(field, _unknown("batch", batch), awaits=("order", order_id_of(batch)))


def _unknown(what: str, name: str) -> str:
    return f"unknown {what} {name!r}: the schedule does not list it, or no longer does"
