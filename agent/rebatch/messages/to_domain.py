"""Messages to domain objects. Durations become whole seconds on the plant's grid here."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, datetime
from fractions import Fraction
from functools import cache
from typing import TypeVar, assert_never
from zoneinfo import ZoneInfo

from rebatch.domain.execution.order_book import in_order
from rebatch.domain.model import (
    DAY,
    WEEK,
    Seconds,
    calendar,
    events,
    order,
    plant,
    round_down,
    round_up,
    schedule,
    task,
)
from rebatch.messages import events as wire
from rebatch.messages.base import exact, seconds_down, seconds_up
from rebatch.messages.plant import Plant
from rebatch.messages.plant_fields import Calendar
from rebatch.messages.plant_rules import TIME_UNITS, rules_by_unit, to_seconds, units_of
from rebatch.messages.schedule import (
    Fact,
    ListedOrder,
    Order,
    Outage,
    ReplacedOutage,
    ReplacedReport,
    ReplacedTask,
    Report,
    Schedule,
    Task,
)

_Replaced = TypeVar("_Replaced", ReplacedTask, ReplacedReport, ReplacedOutage)

_DEFAULT_WINDOW = 10
_DEFAULT_NOTICE = 1
_DEFAULT_REPAIR_TIME = 3600
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def to_plant(message: Plant) -> plant.Plant:
    resolution = max(round_up(to_seconds(message, message.resolution or 0), 1), 1)

    @cache
    def duration(amount: float) -> Seconds:
        return max(round_up(to_seconds(message, amount), resolution), resolution if amount else 0)

    stage_waits = {unit: it.max_wait or 0 for it in message.stages for unit in it.units}
    products = [
        plant.Product(
            it.id,
            times={unit: duration(time) for unit, time in it.times.items()},
            max_wait={
                unit: round_down(to_seconds(message, it.max_wait.get(unit, stage_waits[unit])), resolution)
                for unit in it.times
            },
        )
        for it in message.products
    ]

    tables = [
        {(a, b): duration(time) for a, row in table.times.items() for b, time in row.items() if time}
        for table in message.changeovers
    ]

    # Units with the same rules share one copy of them.
    @cache
    def changeovers(indexes: tuple[int, ...]) -> dict[tuple[str, str], Seconds]:
        return {pair: time for index in indexes for pair, time in tables[index].items()}

    @cache
    def forbidden(indexes: tuple[int, ...]) -> frozenset[tuple[str, str]]:
        return frozenset((message.forbidden[index].from_, message.forbidden[index].to) for index in indexes)

    return plant.Plant(
        id=message.id,
        time_unit=TIME_UNITS[message.time_unit],
        resolution=resolution,
        stages=tuple(plant.Stage(it.id, tuple(it.units), plant.Policy(it.policy)) for it in message.stages),
        products={product.id: product for product in products},
        changeovers={unit: changeovers(it) for unit, it in rules_by_unit(message, message.changeovers).items()},
        forbidden={unit: forbidden(it) for unit, it in rules_by_unit(message, message.forbidden).items()},
        calendars=_calendars(message),
        connections=_connections(message),
        rescheduling=_rescheduling(message, resolution),
    )


def _calendars(message: Plant) -> dict[str, calendar.Calendar]:
    calendars: dict[str, calendar.Calendar] = {}
    zone, holidays = ZoneInfo(message.time_zone or "UTC"), message.holidays or []
    round_the_clock = [Calendar()] if holidays else []
    for it in (*round_the_clock, *sorted(message.calendars, key=lambda it: it.units is not None)):
        calendars |= dict.fromkeys(it.units or units_of(message), _calendar(it, zone, holidays))
    return calendars


def _calendar(message: Calendar, zone: ZoneInfo, holidays: list[date]) -> calendar.Calendar:
    shifts = []
    for shift in message.shifts or ():
        start, end = (int(time[:2]) * 3600 + int(time[3:]) * 60 for time in (shift.from_, shift.until))
        end += DAY if end <= start else 0
        shifts += [(_DAYS.index(day) * DAY + start, _DAYS.index(day) * DAY + end) for day in shift.days]
    return calendar.Calendar(zone, tuple(shifts) or ((0, WEEK),), frozenset((*holidays, *message.holidays)))


def _connections(message: Plant) -> dict[tuple[str, str], frozenset[tuple[str, str]]]:
    stage_of = {unit: stage.id for stage in message.stages for unit in stage.units}
    pipes = defaultdict(set)
    for connection in message.connections:
        for unit in connection.to:
            pipes[stage_of[connection.from_], stage_of[unit]].add((connection.from_, unit))
    return {stages: frozenset(pairs) for stages, pairs in pipes.items()}


def _rescheduling(message: Plant, resolution: Seconds) -> plant.Rescheduling:
    rules, penalties = message.rescheduling, message.rescheduling.penalties

    def seconds(amount: float | None, default: int) -> Fraction:
        return Fraction(default) if amount is None else max(to_seconds(message, amount), Fraction(1, 1000))

    window = seconds(rules.window, _DEFAULT_WINDOW)
    tiers = zip(penalties.unit_change, penalties.earlier, penalties.later, strict=True)
    return plant.Rescheduling(
        window=float(window),
        notice=float(min(seconds(rules.notice, _DEFAULT_NOTICE), window / 5)),
        freezing=exact(rules.freezing),
        critical=exact(rules.critical),
        stability_weight=exact(rules.stability_weight),
        tiers=tuple(plant.Penalty(*map(exact, tier)) for tier in tiers),
        repair_time=round_up(seconds(rules.repair_time, _DEFAULT_REPAIR_TIME), resolution),
        confirm_recovery=rules.recovery == "confirmed",
        minimise_tardiness=rules.performance == "tardiness",
        protect_batches=rules.protect == "batches",
        tolerance=int(to_seconds(message, rules.tolerance)),
        complete_reporting=rules.reporting == "complete",
        min_gain=None if rules.min_gain is None else int(to_seconds(message, rules.min_gain)),
        archive_after=int(seconds(rules.archive_after, DAY)),
    )


def to_order(message: Order) -> order.Order:
    dates = _up(message.release), _up(message.due)
    return order.Order(message.id, message.product, message.batches, *dates, exact(message.priority))


def _listed_order(message: ListedOrder, former: Collection[str]) -> order.Order:
    """Batches of former work are listed in a message, but the domain counts them as archived."""
    listed = None if message.listed_batches is None else tuple(message.listed_batches)
    archived = tuple(message.archived_batches or ())
    whole = replace(to_order(message), cancelled=bool(message.cancelled), listed=listed, archived=archived)
    if former and (done := [batch for batch in whole.batch_ids if batch in former]):
        rest = tuple(batch for batch in whole.batch_ids if batch not in former)
        return replace(whole, archived=in_order([*archived, *done])).listing(rest)
    return whole


def to_schedule(message: Schedule) -> schedule.Schedule:
    former = {it.batch for it in message.tasks if it.former}
    return schedule.Schedule(
        plant=message.plant,
        origin=seconds_down(message.origin),
        revision=message.revision,
        effective_at=_up(message.effective_at),
        orders=tuple(_listed_order(it, former) for it in message.orders),
        tasks=tuple(sorted((_task(it) for it in message.tasks if it.batch not in former), key=lambda it: it.start)),
        former=tuple(_task(it) for it in message.tasks if it.batch in former),
        facts=_facts(message),
        scrapped=tuple(schedule.Scrap(_task(it), it.reason, bool(it.rejected)) for it in message.scrapped),
        units={unit: schedule.LastUse(it.product, seconds_down(it.vacated)) for unit, it in message.units.items()},
        outages=tuple(map(_outage, message.outages)),
        recoveries=tuple(schedule.Recovery(it.unit, seconds_down(it.time)) for it in message.recoveries),
        unscheduled={it.batch: it.reason for it in message.unscheduled},
        reports={(it.batch, it.stage): _report(it) for it in message.reports},
        pins=frozenset((it.batch, it.stage) for it in message.tasks if it.pinned),
        overdue={
            (it.batch, it.stage): schedule.Overdue(schedule.Awaited(it.awaited), seconds_down(it.due))
            for it in message.overdue or ()
        },
        possible_gain=message.possible_gain_seconds,
    )


def to_event(it: wire.Event) -> events.Event:  # noqa: C901, PLR0912 - one case for each type
    head = it.id, seconds_down(it.time)
    match it:
        case wire.PlantDefined():
            return events.PlantDefined(*head, to_plant(it.definition))
        case wire.UnitFailed():
            return events.UnitFailed(*head, it.unit, it.time.timestamp(), _up(it.until), it.spoils)
        case wire.UnitRecovered():
            return events.UnitRecovered(*head, it.unit, it.time.timestamp())
        case wire.DowntimePlanned():
            return events.DowntimePlanned(*head, it.downtime_id, it.unit, seconds_down(it.from_), seconds_up(it.until))
        case wire.DowntimeCancelled():
            return events.DowntimeCancelled(*head, it.downtime_id)
        case wire.OrderCreated():
            return events.OrderCreated(*head, to_order(it.order))
        case wire.OrderChanged():
            return events.OrderChanged(*head, to_order(it.order))
        case wire.OrderCancelled():
            return events.OrderCancelled(*head, it.order_id)
        case wire.BatchRejected():
            return events.BatchRejected(*head, it.batch)
        case wire.TaskStarted():
            return events.TaskStarted(*head, it.batch, it.stage, it.unit)
        case wire.TaskFinished():
            return events.TaskFinished(*head, it.batch, it.stage)
        case wire.TaskDelayed():
            return events.TaskDelayed(*head, it.batch, it.stage, seconds_up(it.end))
        case wire.TaskPinned():
            return events.TaskPinned(*head, it.batch, it.stage)
        case wire.TaskUnpinned():
            return events.TaskUnpinned(*head, it.batch, it.stage)
        case wire.EventRetracted():
            return events.EventRetracted(*head, it.event_id)
        case _:
            assert_never(it)


def _facts(message: Schedule) -> tuple[schedule.Fact, ...]:
    tasks, reports = _by_event(message.replaced_tasks), _by_event(message.replaced_reports)
    outages = _by_event(message.replaced_outages)
    return tuple(
        schedule.Fact(
            _event_of(fact),
            bool(fact.retracted),
            tasks=tuple(_task(it) for it in tasks[name] if it.reason is None and not it.moved),
            moved=tuple(_task(it) for it in tasks[name] if it.moved),
            lost={it.batch: seconds_down(it.lost_at) for it in tasks[name] if it.lost_at},
            reports={(it.batch, it.stage): _report(it) for it in reports[name]},
            outages=tuple(map(_outage, outages[name])),
            scrapped=tuple(schedule.Scrap(_task(it), it.reason, bool(it.rejected)) for it in tasks[name] if it.reason),
        )
        for name, fact in {it.event_id: it for it in message.facts or ()}.items()
    )


def _by_event(items: Iterable[_Replaced] | None) -> dict[str, list[_Replaced]]:
    groups = defaultdict(list)
    for item in items or ():
        groups[item.event_id].append(item)
    return groups


def _event_of(it: Fact) -> events.Retractable:
    head, unit, batch, stage = (it.event_id, seconds_down(it.time)), it.unit or "", it.batch or "", it.stage or ""
    match it.type:
        case "unit.failed":
            return events.UnitFailed(*head, unit, it.time.timestamp(), _up(it.until), it.spoils is not False)
        case "unit.recovered":
            return events.UnitRecovered(*head, unit, it.time.timestamp())
        case "task.started":
            return events.TaskStarted(*head, batch, stage, unit)
        case "task.finished":
            return events.TaskFinished(*head, batch, stage)
        case "task.delayed":
            return events.TaskDelayed(*head, batch, stage, _up(it.until) or 0)
        case "batch.rejected":
            return events.BatchRejected(*head, batch)


def _task(it: Task) -> task.Task:
    start, end, leave = seconds_down(it.start), seconds_down(it.end), seconds_down(it.leave)
    marks = bool(it.actual), it.paused_seconds or 0, it.delayed_seconds or 0, it.overstay_seconds or 0
    return task.Task(it.batch, it.order, it.product, it.stage, it.unit, start, end, leave, *marks)


def _outage(it: Outage) -> schedule.Outage:
    start, until, restated = seconds_down(it.from_), seconds_up(it.until), tuple(map(seconds_down, it.restated or ()))
    return schedule.Outage(
        it.unit, start, until, it.estimated, restated, bool(it.recorded_only), it.spoils is not False, it.downtime_id
    )


def _report(it: Report) -> schedule.Report:
    return schedule.Report(it.unit, _up(it.started), _up(it.finished), _up(it.expected_end), _up(it.expected_at))


def _up(instant: datetime | None) -> Seconds | None:
    return None if instant is None else seconds_up(instant)
