"""A plant's definition to the domain's plant. Durations become whole seconds on the plant's grid here."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from fractions import Fraction
from functools import cache
from zoneinfo import ZoneInfo

from rebatch.domain import model
from rebatch.domain.model import DAY, FOREVER, Seconds, calendar, plant, resources, round_down, round_up
from rebatch.messages.base import exact, millionths, seconds_up
from rebatch.messages.plant_fields import Calendar, Material, PlantFields, Resource, Stage
from rebatch.messages.plant_rules import TIME_UNITS, needs_of, resolution_of, to_seconds, units_of
from rebatch.messages.to_changeovers import to_changeovers
from rebatch.messages.to_products import Recipes, to_limit
from rebatch.messages.weekly_hours import ROUND_THE_CLOCK, periods_of

DEFAULT_SLACK = 0.4
"""docs/explanation/results.md compares it with others."""
DEFAULT_WINDOW = 10
DEFAULT_NOTICE = 1
DEFAULT_REPAIR_TIME = 3600
PRACTICAL_SECONDS = {"lead_time": 30 * 60, "max_freeze": 8 * 3600}
"""The durations that the preset ``practical`` gives to settings which are left out."""
_PRACTICAL_PRICE = Fraction(1, 10)
"""In mean processing times."""


def to_plant(message: PlantFields) -> plant.Plant:
    resolution = resolution_of(message)

    @cache
    def duration(amount: float) -> Seconds:
        return max(round_up(to_seconds(message, amount), resolution), resolution if amount else 0)

    products = map(Recipes(message, duration).product, message.products)
    is_practical = message.rescheduling.preset == "practical"
    compiled = plant.Plant(
        id=message.id,
        time_unit=TIME_UNITS[message.time_unit],
        resolution=resolution,
        stages=tuple(
            model.Stage(
                it.id,
                tuple(it.units or [it.id]),
                it.tanks or 0,
                bool(it.interruptible),
                spoils(message, it),
                not it.units,
            )
            for it in message.stages
        ),
        products={product.id: product for product in products},
        changeovers=to_changeovers(message, duration),
        calendars=_calendars(message),
        connections=_connections(message),
        rescheduling=_rescheduling(message, resolution),
        resources={it.id: _resource(message, it) for it in message.resources or ()},
        materials={it.id: _material(it) for it in message.materials or ()},
        format_version=_format_of(message),
        campaigns={
            unit: resources.Campaign(
                it.max_batches or FOREVER,
                to_limit(message, it.max_run),
                duration(it.clean),
                needs_of(it.needs),
                to_limit(message, it.dirty_hold),
                to_limit(message, it.clean_hold),
            )
            for it in message.campaigns or ()
            for unit in it.units or units_of(message)
        },
    )
    if not is_practical or message.rescheduling.resequencing_price is not None:
        return compiled
    price = _PRACTICAL_PRICE * compiled.network.mean_time
    return replace(compiled, rescheduling=replace(compiled.rescheduling, resequencing_price=price))


def spoils(message: PlantFields, stage: Stage) -> bool:
    return message.rescheduling.preset != "practical" if stage.spoils is None else stage.spoils


def _format_of(message: PlantFields) -> int:
    rules = message.rescheduling
    latest: list[object] = [rules.preset, rules.scrap, rules.lead_time, rules.max_freeze, message.materials or None]
    latest += (field for it in message.stages for field in (it.min_hold, it.spoils, it.transfer))
    latest += (it.steps or it.family for it in message.products)
    latest += {name for it in message.products for name in it.times}.difference(units_of(message))
    latest += (it for it in message.stages if not it.units)
    latest += (field for it in message.campaigns or () for field in (it.dirty_hold, it.clean_hold))
    if any(field is not None for field in (*latest, *(it.overtime for it in message.calendars))):
        return 3
    later: list[object] = [message.resources, message.campaigns]
    later += rules.resequencing_price, rules.learn, rules.variation, rules.slack
    later += (field for it in message.stages for field in (it.tanks, it.max_hold, it.needs, it.interruptible))
    later += (field for it in message.products for field in (it.needs, it.batch_size))
    later += (field for it in message.changeovers for field in (it.default, it.needs))
    return 1 if all(field is None for field in later) else 2


def _resource(message: PlantFields, it: Resource) -> resources.Resource:
    zone = ZoneInfo(message.time_zone or "UTC")
    shifts = ((_calendar(Calendar(shifts=[shift]), zone, []), shift.capacity) for shift in it.shifts or ())
    return resources.Resource(it.id, it.capacity, tuple(shifts))


def _material(it: Material) -> model.Material:
    supplies = (model.Supply(own.id, it.id, millionths(own.quantity), seconds_up(own.at)) for own in it.supplies or ())
    return model.Material(it.id, it.unit, millionths(it.stock), tuple(supplies))


def _calendars(message: PlantFields) -> dict[str, calendar.Calendar]:
    calendars: dict[str, calendar.Calendar] = {}
    zone, holidays = ZoneInfo(message.time_zone or "UTC"), message.holidays or []
    round_the_clock = [Calendar()] if holidays else []
    for it in (*round_the_clock, *sorted(message.calendars, key=lambda it: it.units is not None)):
        overtime = round_down(to_seconds(message, it.overtime or 0), resolution_of(message))
        calendars |= dict.fromkeys(
            it.units or (unit for stage in message.stages for unit in stage.units or [stage.id]),
            replace(_calendar(it, zone, holidays), overtime=overtime),
        )
    return calendars


def _calendar(message: Calendar, zone: ZoneInfo, holidays: list[date]) -> calendar.Calendar:
    shifts = tuple(periods_of(message.shifts or ())) or ROUND_THE_CLOCK
    return calendar.Calendar(zone, shifts, frozenset((*holidays, *message.holidays)))


def _connections(message: PlantFields) -> dict[tuple[str, str], frozenset[tuple[str, str]]]:
    stage_of = {unit: stage.id for stage in message.stages for unit in stage.units}
    pipes = defaultdict(set)
    for connection in message.connections:
        for unit in connection.to:
            pipes[stage_of[connection.from_], stage_of[unit]].add((connection.from_, unit))
    return {stages: frozenset(pairs) for stages, pairs in pipes.items()}


def _rescheduling(message: PlantFields, resolution: Seconds) -> model.Rescheduling:
    rules, penalties = message.rescheduling, message.rescheduling.penalties

    def seconds(amount: float | None, default: int) -> Fraction:
        return Fraction(default) if amount is None else max(to_seconds(message, amount), Fraction(1, 1000))

    def limit(name: str) -> Seconds:
        if (amount := getattr(rules, name)) is None:
            return PRACTICAL_SECONDS[name] if rules.preset == "practical" else FOREVER
        return round_up(to_seconds(message, amount), 1)

    window = seconds(rules.window, DEFAULT_WINDOW)
    tiers = zip(penalties.unit_change, penalties.earlier, penalties.later, strict=True)
    return model.Rescheduling(
        window=float(window),
        notice=float(min(seconds(rules.notice, DEFAULT_NOTICE), window / 5)),
        freezing=exact(rules.freezing),
        critical=exact(rules.critical),
        stability_weight=exact(rules.stability_weight),
        tiers=tuple(model.Penalty(*map(exact, tier)) for tier in tiers),
        repair_time=round_up(seconds(rules.repair_time, DEFAULT_REPAIR_TIME), resolution),
        confirm_recovery=rules.recovery == "confirmed",
        minimise_tardiness=rules.performance == "tardiness",
        protect_batches=rules.protect == "batches",
        tolerance=int(to_seconds(message, rules.tolerance)),
        complete_reporting=rules.reporting == "complete",
        resequencing_price=to_seconds(message, rules.resequencing_price or 0),
        min_gain=None if rules.min_gain is None else int(to_seconds(message, rules.min_gain)),
        learn=bool(rules.learn),
        variation=rules.variation,
        slack=DEFAULT_SLACK if rules.slack is None else rules.slack,
        archive_after=int(seconds(rules.archive_after, DAY)),
        asks_before_scrapping=rules.scrap == "ask" or (rules.scrap is None and rules.preset == "practical"),
        lead_time=limit("lead_time"),
        max_freeze=limit("max_freeze"),
        gives_hints=rules.preset is None,
    )
