"""Orders, schedules and events to domain objects."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar, assert_never, cast

from rebatch.domain import model
from rebatch.domain.execution.order_book import in_order
from rebatch.domain.model import (
    FOREVER,
    CapacityChange,
    Cleaning,
    Duration,
    Pace,
    Plant,
    Seconds,
    StepId,
    events,
    order,
    schedule,
)
from rebatch.domain.rules.bookings import with_cleanings
from rebatch.messages import events as wire
from rebatch.messages import schedule_parts
from rebatch.messages.base import exact, millionths, seconds_down, seconds_up
from rebatch.messages.facts import (
    Fact,
    ListedEvent,
    ReplacedCleaning,
    ReplacedOutage,
    ReplacedReport,
    ReplacedTask,
    Terms,
)
from rebatch.messages.schedule import Schedule
from rebatch.messages.schedule_parts import LastUse, ListedOrder, Order, Outage, Report, Task
from rebatch.messages.stock_parts import to_count, to_shortage, to_supply, with_stated_stocks
from rebatch.messages.to_plant import to_plant
from rebatch.messages.to_tasks import (
    key_of,
    refuse_unclear_tasks,
    to_listed_tasks,
    to_scraps,
    to_tasks,
    with_implied_fillings,
    with_steps,
)

_Replaced = TypeVar("_Replaced", ReplacedTask, ReplacedReport, ReplacedOutage, ReplacedCleaning)


def to_order(message: Order) -> order.Order:
    dates = _up(message.release), _up(message.due)
    terms = message.id, message.product, message.batches, *dates, exact(message.priority)
    quantity = None if message.quantity is None else exact(message.quantity)
    return order.Order(*terms, quantity=quantity, customer=message.customer)


def _listed_order(message: ListedOrder, former: Collection[str]) -> order.Order:
    """Batches of former work are listed in a message, but the domain counts them as archived."""
    listed = None if message.listed_batches is None else tuple(message.listed_batches)
    archived = tuple(message.archived_batches or ())
    whole = replace(to_order(message), cancelled=bool(message.cancelled), listed=listed, archived=archived)
    if former and (done := [batch for batch in whole.batch_ids if batch in former]):
        rest = tuple(batch for batch in whole.batch_ids if batch not in former)
        return replace(whole, archived=in_order([*archived, *done])).listing(rest)
    return whole


def to_schedule_of(plant: Plant, message: Schedule, source: str = "schedule") -> schedule.Schedule:
    """For one that may have been made elsewhere, and so may leave out what follows from the plant."""
    refuse_unclear_tasks(plant, message, source)
    read = with_stated_stocks(to_schedule(with_steps(plant, message)), message.materials or (), plant.materials)
    read = replace(read, tasks=with_implied_fillings(plant.as_of(read), read.tasks))
    if message.cleanings is None:
        return with_cleanings(plant.with_shifts(read.extra_shifts).with_lost(read.lost_branches).network, read)
    marks = ((it, plant.campaigns.get(it.unit)) for it in read.cleanings)
    return replace(
        read, cleanings=tuple(it._replace(wash=True) if of and it.length >= of.clean else it for it, of in marks)
    )


def to_schedule(message: Schedule) -> schedule.Schedule:
    former = {it.batch for it in message.tasks if it.former}
    pinned = (it for it in message.tasks if it.pinned and it.batch not in former)
    pins = {pin.key: pin for pin in map(_pin, (*pinned, *(message.pushed_pins or ())))}
    listed = {*map(key_of, message.tasks)} if message.pushed_pins else pins.keys()
    unitless = _stages_with_no_units(message)
    return schedule.Schedule(
        plant=message.plant,
        origin=seconds_down(message.origin),
        revision=message.revision,
        effective_at=_up(message.effective_at),
        orders=tuple(_listed_order(it, former) for it in message.orders),
        tasks=to_tasks(it for it in message.tasks if it.batch not in former),
        former=to_listed_tasks((it for it in message.tasks if it.batch in former), by_batch=True),
        facts=_facts(message, unitless),
        scrapped=to_scraps(message.scrapped),
        units={unit: _last_use(it) for unit, it in message.units.items()},
        outages=tuple(map(_outage, message.outages)),
        recoveries=tuple(model.Recovery(it.unit, seconds_down(it.time)) for it in message.recoveries),
        unscheduled={it.batch: it.reason for it in message.unscheduled},
        reports={key_of(it): _report(it, unitless) for it in message.reports},
        pins={key: pin for key, pin in pins.items() if key in listed},
        extra_shifts=tuple(map(_extra_shift, message.extra_shifts or ())),
        holds={it.batch: _hold(it) for it in message.holds or ()},
        decisions=tuple(map(_decision, message.decisions)),
        acceptances=tuple(map(_acceptance, message.acceptances or ())),
        lost_branches=tuple(map(_lost_branch, message.lost_branches or ())),
        counts=tuple(map(to_count, message.counts or ())),
        supplies=tuple(map(to_supply, message.supplies or ())),
        spent={(it.batch, it.material, seconds_down(it.end)): millionths(it.quantity) for it in message.spent or ()},
        shortages=tuple(map(to_shortage, message.shortages or ())),
        overdue={
            key_of(it): schedule.Overdue(schedule.Awaited(it.awaited), seconds_down(it.due))
            for it in message.overdue or ()
        },
        possible_gain=message.possible_gain_seconds,
        cleanings=tuple(
            sorted(
                map(to_cleaning, message.cleanings or ()),
                key=lambda it: it.start,
            )
        ),
        capacity_changes=tuple(map(_capacity_change, message.capacity_changes or ())),
        put_aside=frozenset(key_of(it) for it in message.tasks if it.put_aside),
        durations=tuple(
            Duration(it.product, it.unit, it.nominal, it.learned, it.samples) for it in message.durations or ()
        ),
        paces=tuple(
            Pace(it.unit, it.product, it.samples, it.excess, it.wild or 0, it.variation, _up(it.since) or 0, it.nominal)
            for it in message.paces or ()
        ),
    )


def to_event(it: wire.Event) -> events.Event:  # noqa: C901, PLR0912 - one case for each type
    head = it.id, seconds_down(it.time)
    if isinstance(it, wire.TaskEvent):
        return _task_event(it)
    if isinstance(it, wire.StockEvent):
        return _stock_event(it)
    match it:
        case wire.PlantDefined():
            return events.PlantDefined(*head, to_plant(it.definition))
        case wire.UnitFailed():
            spoils = it.spoils if "spoils" in it.model_fields_set else None
            exact_time, until, is_pause = it.time.timestamp(), _up(it.until), spoils is False
            return events.UnitFailed(*head, it.unit, exact_time, until, spoils, it.batch, bool(it.empty), is_pause)
        case wire.UnitRecovered():
            return events.UnitRecovered(*head, it.unit, it.time.timestamp())
        case wire.ResourceChanged():
            return events.ResourceChanged(
                *head, it.resource, it.capacity, _up(it.until), seconds_down(it.from_) if it.from_ else None
            )
        case wire.ShiftAdded():
            return events.ShiftAdded(*head, _extra_shift(it))
        case wire.ShiftCancelled():
            return events.ShiftCancelled(*head, it.shift_id)
        case wire.BatchAccepted():
            return events.BatchAccepted(*head, it.batch)
        case wire.BatchHeld():
            return events.BatchHeld(*head, it.batch, _up(it.until))
        case wire.BatchReleased():
            return events.BatchReleased(*head, it.batch)
        case wire.BatchExchanged():
            return events.BatchExchanged(*head, it.batch, it.with_)
        case wire.DowntimePlanned():
            return events.DowntimePlanned(*head, it.downtime_id, it.unit, seconds_down(it.from_), seconds_up(it.until))
        case wire.DowntimeCancelled():
            return events.DowntimeCancelled(*head, it.downtime_id)
        case wire.OrderCreated():
            return events.OrderCreated(*head, to_order(it.order))
        case wire.OrderChanged():
            return events.OrderChanged(*head, to_order(it.order), tuple(it.only) if it.only else None)
        case wire.OrderCancelled():
            return events.OrderCancelled(*head, it.order_id)
        case wire.BatchRejected():
            return events.BatchRejected(*head, it.batch)
        case wire.EventRetracted():
            return events.EventRetracted(*head, it.event_id, bool(it.only_reports))
        case wire.DurationsReset():
            return events.DurationsReset(*head, it.unit)
        case _:
            assert_never(it)


def _task_event(it: wire.TaskEvent) -> events.TaskEvent:
    """Its step and its unit are only as it gives them. ``Admission`` settles them by the batch's recipe."""
    head = it.id, seconds_down(it.time), it.batch, StepId(it.step or it.stage or "")
    given = events.Given(it.stage, it.step)
    match it:
        case wire.TaskStarted():
            return events.TaskStarted(*head, it.unit or "", given=given)
        case wire.TaskMoved():
            return events.TaskMoved(*head, it.unit or "", seconds_up(it.start), given=given)
        case wire.TaskDelayed():
            return events.TaskDelayed(*head, seconds_up(it.end), given=given)
        case wire.TaskFinished():
            return events.TaskFinished(*head, given=given)
    return (events.TaskPinned if isinstance(it, wire.TaskPinned) else events.TaskUnpinned)(*head, given=given)


def _stock_event(it: wire.StockEvent) -> events.StockEvent:
    head = it.id, seconds_down(it.time)
    match it:
        case wire.SupplyExpected():
            quantity = millionths(it.quantity)
            return events.SupplyExpected(*head, it.supply_id, it.material, quantity, seconds_up(it.at), it.unit)
        case wire.SupplyReceived():
            came = None if it.quantity is None else millionths(it.quantity)
            return events.SupplyReceived(*head, it.supply_id, came, it.unit, it.material)
        case wire.SupplyCancelled():
            return events.SupplyCancelled(*head, it.supply_id)
    return events.StockCounted(*head, it.material, millionths(it.quantity), it.unit)


def _stages_with_no_units(message: Schedule) -> set[str]:
    listed = message.tasks, message.scrapped, message.replaced_tasks or ()
    return {it.stage for tasks in listed for it in tasks if it.unit is None}


def _facts(message: Schedule, unitless: Collection[str]) -> tuple[schedule.Fact, ...]:
    tasks, reports = _by_event(message.replaced_tasks), _by_event(message.replaced_reports)
    outages, cleanings = _by_event(message.replaced_outages), _by_event(message.replaced_cleanings)
    listed: list[ListedEvent] = [*(message.facts or ())]
    for instruction in message.instructions or ():
        listed.insert(instruction.position, instruction)
    return tuple(
        schedule.Fact(
            _event_of(fact),
            bool(fact.retracted),
            tasks=to_listed_tasks((it for it in tasks[name] if it.reason is None and not it.moved), by_batch=True),
            moved=to_listed_tasks(it for it in tasks[name] if it.moved),
            lost={it.batch: seconds_down(it.lost_at) for it in tasks[name] if it.lost_at},
            reports={key_of(it): _report(it, unitless) for it in reports[name]},
            outages=tuple(map(_outage, outages[name])),
            cleanings=tuple(map(to_cleaning, cleanings[name])),
            scrapped=to_scraps(it for it in tasks[name] if it.reason),
            placed=tuple(fact.placed or ()),
            restorable=bool(fact.restorable),
            terms=_terms(fact.replaced) if fact.replaced else (),
        )
        for name, fact in {it.event_id: it for it in listed}.items()
    )


def _by_event(items: Iterable[_Replaced] | None) -> dict[str, list[_Replaced]]:
    groups = defaultdict(list)
    for item in items or ():
        groups[item.event_id].append(item)
    return groups


def _event_of(it: ListedEvent) -> events.Retractable:
    """A listed event has been validated as such, and has the fields of the event itself."""
    kind = wire.EVENT_MODELS[it.type]
    given: dict[str, Any] = {**vars(it), "id": it.event_id, "end": it.until, "unit": it.unit or it.stage}
    event = to_event(kind.model_construct(**{name: given[name] for name in kind.model_fields.keys() & given.keys()}))
    if isinstance(event, events.UnitFailed) and isinstance(it, Fact):
        return replace(event, spoils=it.spoils is not False, pause=it.spoils is False and not it.breakdown)
    if isinstance(event, events.TaskEvent):
        event = replace(event, given=None)
    return cast("events.Retractable", event)


def _terms(it: Terms) -> tuple[model.Term, ...]:
    return (
        *(_listed_order(order, ()) for order in it.orders or ()),
        *map(_outage, it.outages or ()),
        *map(_extra_shift, it.extra_shifts or ()),
        *map(_capacity_change, it.capacity_changes or ()),
        *map(_pin, it.pins or ()),
        *map(_hold, it.holds or ()),
        *map(_decision, it.decisions or ()),
        *map(_acceptance, it.acceptances or ()),
        *map(to_supply, it.supplies or ()),
        *map(to_count, it.counts or ()),
    )


def _extra_shift(it: schedule_parts.ExtraShift | wire.ShiftAdded) -> model.ExtraShift:
    units, capacities = tuple(it.units) if it.units else None, tuple(sorted((it.capacities or {}).items()))
    return model.ExtraShift(it.shift_id, seconds_down(it.from_), seconds_up(it.until), units, capacities)


def _capacity_change(it: schedule_parts.CapacityChange) -> CapacityChange:
    return CapacityChange(
        it.resource, seconds_down(it.from_), it.capacity, _up(it.until) or FOREVER, bool(it.estimated)
    )


def _pin(it: schedule_parts.Pin | Task) -> model.Pin:
    return model.Pin(*key_of(it), it.unit or it.stage, seconds_down(it.start))


def _hold(it: schedule_parts.Hold) -> model.Hold:
    return model.Hold(it.batch, seconds_down(it.from_), seconds_up(it.until), bool(it.open_ended))


def _decision(it: schedule_parts.Decision) -> model.Decision:
    about, times = (*key_of(it), it.unit or it.stage), (seconds_down(it.asked), seconds_down(it.by))
    measures = it.excess_seconds or 0, it.stopped_seconds or 0
    return model.Decision(
        *about, model.DecisionKind(it.kind), *times, *measures, it.downtime_id, it.material, it.source
    )


def _acceptance(it: schedule_parts.Acceptance) -> model.Acceptance:
    return model.Acceptance(*key_of(it), it.seconds)


def _lost_branch(it: schedule_parts.LostBranch) -> model.LostBranch:
    return model.LostBranch(it.batch, it.product, tuple(map(StepId, it.steps)), it.unit, seconds_down(it.time))


def to_cleaning(it: schedule_parts.Cleaning) -> Cleaning:
    times = seconds_down(it.start), seconds_down(it.end)
    return Cleaning(it.unit, it.from_, it.to or "", *times, wash=bool(it.wash), late=it.late_seconds or 0)


def _last_use(it: LastUse) -> schedule.LastUse:
    batches, since = it.campaign_batches or 0, seconds_down(it.campaign_start or it.vacated)
    return schedule.LastUse(it.product, seconds_down(it.vacated), batches, since if batches else 0)


def _outage(it: Outage) -> model.Outage:
    start, until, restated = seconds_down(it.from_), seconds_up(it.until), tuple(map(seconds_down, it.restated or ()))
    marks = bool(it.recorded_only), it.spoils is not False, it.downtime_id, it.spoils is False and not it.breakdown
    return model.Outage(it.unit, start, until, it.estimated, restated, *marks)


def _report(it: Report, unitless: Collection[str]) -> schedule.Report:
    unit = it.unit or (it.stage if it.started and it.stage in unitless else None)
    return schedule.Report(unit, _up(it.started), _up(it.finished), _up(it.expected_end), _up(it.expected_at))


def _up(instant: datetime | None) -> Seconds | None:
    return None if instant is None else seconds_up(instant)
