"""Domain objects to messages."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cache
from operator import attrgetter

from rebatch.domain.execution.order_book import order_id_of, weighted_tardiness
from rebatch.domain.execution.overstays import overstays
from rebatch.domain.model import FOREVER, Decision, Order, Plant, Seconds, TaskKey, events, finish_of, schedule, stamp
from rebatch.domain.model.cause import why
from rebatch.domain.repair import alerts, revision
from rebatch.domain.repair.batches import BatchClass
from rebatch.domain.repair.changeovers import with_changeovers
from rebatch.domain.repair.decisions import question
from rebatch.domain.repair.exchanges import Exchange, exchanges
from rebatch.domain.repair.notes import notes_of
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.slip_alerts import SlipAlert
from rebatch.messages.base import instant_of
from rebatch.messages.cause import from_cause
from rebatch.messages.from_facts import from_facts
from rebatch.messages.from_parts import (
    Fields,
    from_acceptance,
    from_capacity_change,
    from_cleaning,
    from_decision,
    from_extra_shift,
    from_hold,
    from_instant,
    from_lost_branch,
    from_order,
    from_outage,
    from_pin,
    from_report,
)
from rebatch.messages.from_tasks import filling_for, fillings_among, from_placement, from_scraps, from_tasks
from rebatch.messages.notices import Alert
from rebatch.messages.schedule import Metrics, Revision
from rebatch.messages.status import Announcement
from rebatch.messages.stock_parts import from_shortages, from_stocks
from rebatch.messages.task_names import TaskNames, past_tasks

log = logging.getLogger(__name__)
_start = attrgetter("start")


def from_revision(source: revision.Revision, in_time: Callable[[], bool] = lambda: True) -> Revision:
    """It has no forecasts if they are not ready ``in_time``."""
    situation = source.situation
    names = TaskNames(situation.plant, source.schedule)

    def name_of(key: TaskKey) -> Fields:
        """A pin breaks when a new definition takes its step away."""
        return {**(names.of_task(task) if (task := situation.previous.by_key.get(key)) else names.of(key))}

    classed = (
        batch for batch in situation.batches.values() if batch.kind not in (BatchClass.UNAFFECTED, BatchClass.NEW)
    )
    return Revision.model_validate(
        _schedule(situation.plant, source.schedule, in_time)
        | {
            "events": [arrival.event.id for arrival in situation.window.arrivals],
            "classes": {batch.id: batch.kind.value for batch in classed},
            "aborted": sorted(source.solution.aborted),
            "thawed": sorted(source.solution.thawed),
            "broken_pins": [
                {**name_of(key), "why": why(cause), "cause": from_cause(cause)}
                for key, cause in ((key, names.naming(key[0], it)) for key, it in source.broken_pins.items())
            ],
            "changes": [*_changes(names, source)],
            "late_materials": from_shortages(source.late_materials) or None,
            "status": source.status.value,
            "metrics": _metrics(source),
            "notes": [*notes_of(source)] or None,
        }
    )


def restate(plant: Plant, it: schedule.Schedule, answered: list[str]) -> Revision:
    """A schedule that no window has revised, as a revision that changes nothing."""
    makespan = (it.finish - it.origin) / plant.time_unit
    tardiness = weighted_tardiness(it.orders, {batch: finish_of(route) for batch, route in it.routes.items()})
    metrics: Fields = dict.fromkeys(Metrics.model_fields, 0) | {"late_orders": _late_orders(it), "lower_bound": None}
    for measure, value in (("makespan", makespan), ("tardiness", float(tardiness / plant.time_unit))):
        metrics |= dict.fromkeys((measure, f"best_{measure}", f"worst_{measure}"), value)
    nothing: Fields = {"classes": {}, "aborted": [], "thawed": [], "broken_pins": [], "changes": []}
    heading = {"effective_at": instant_of(it.effective_at or it.origin), "events": answered, "status": "feasible"}
    return Revision.model_validate(
        _schedule(plant, with_changeovers(plant, it)) | nothing | heading | {"metrics": metrics}
    )


def format_of(plant: Plant, it: schedule.Schedule) -> int:
    """The oldest format that can hold the schedule, so that older releases go on reading all that they can."""
    exchanged = (order_id_of(batch) != order.id for order in it.orders for batch in order.listed or ())
    if it.extra_shifts or it.holds or it.decisions or it.acceptances or any(exchanged):
        return 3
    if plant.format_version < 3 and _has_had_recipes(it):
        return 3
    return max(2 if any(order.quantity or order.customer for order in it.orders) else 1, plant.format_version)


def _has_had_recipes(it: schedule.Schedule) -> bool:
    """Say whether it still lists work that only a former definition, of format 3, can have led to."""
    cleanings = (*it.cleanings, *(cleaning for fact in it.facts for cleaning in fact.cleanings))
    held = any(cleaning.late or not cleaning.after for cleaning in cleanings)
    stocked = any(isinstance(fact.event, events.StockEvent) for fact in it.facts)
    return bool(it.lost_branches) or held or stocked or any(task.step != task.stage for task in past_tasks(it))


def _schedule(plant: Plant, it: schedule.Schedule, in_time: Callable[[], bool] = lambda: True) -> Fields:
    former = {task.batch for task in it.former}
    ranges = _forecasts(plant, it, in_time) if plant.rescheduling.forecasts else {}
    plant, remedies, names = plant.as_of(it), exchanges(it), TaskNames(plant, it)
    overtime = {
        task.key: seconds for task in (it.tasks if plant.overtime else ()) if (seconds := plant.overtime_of(task))
    }
    marks = {
        key: {
            "pinned": key in it.pins or None,
            "put_aside": key in it.put_aside or None,
            "overtime_seconds": overtime.get(key),
        }
        for key in (*it.pins, *it.put_aside, *overtime)
    }
    return {
        "format_version": format_of(plant, it),
        "plant": it.plant,
        "revision": it.revision,
        "origin": instant_of(it.origin),
        "effective_at": from_instant(it.effective_at),
        "orders": [from_order(order, former) for order in it.orders],
        "tasks": [
            *from_tasks(names, it.former, lambda _: {"former": True}),
            *from_tasks(names, it.tasks, lambda task: marks.get(task.key) if marks else None),
        ],
        "scrapped": [*from_scraps(names, it.scrapped)],
        **from_facts(names, it.facts),
        "units": {unit: _last_use(use) for unit, use in sorted(it.units.items())},
        "cleanings": [from_cleaning(cleaning) for cleaning in it.cleanings] or None,
        "capacity_changes": [from_capacity_change(change) for change in it.capacity_changes] or None,
        "outages": [from_outage(outage) for outage in it.outages],
        "recoveries": [{"unit": recovery.unit, "time": instant_of(recovery.time)} for recovery in it.recoveries],
        "unscheduled": [{"batch": batch, "reason": reason} for batch, reason in it.unscheduled.items()],
        "reports": [from_report(names, key, report) for key, report in it.reports.items()],
        "overdue": [
            {**names.of(key), "awaited": overdue.awaited.value, "due": instant_of(overdue.due)}
            for key, overdue in it.overdue.items()
        ]
        or None,
        "possible_gain_seconds": it.possible_gain,
        "overstays": [
            {**names.of_task(task), "excess": excess / plant.time_unit} for task, excess in overstays(plant.network, it)
        ],
        "durations": [asdict(duration) for duration in it.durations] or None,
        "paces": [
            asdict(pace) | {"wild": pace.wild or None, "since": from_instant(pace.since or None)} for pace in it.paces
        ]
        or None,
        "extra_shifts": [*map(from_extra_shift, it.extra_shifts)] or None,
        "holds": [*map(from_hold, it.holds.values())] or None,
        "pushed_pins": [from_pin(names, pin) for key, pin in it.pins.items() if not pin.is_kept_by(it.by_key.get(key))]
        or None,
        "decisions": [listed_decision(plant, names, it, decision) for decision in it.decisions],
        "acceptances": [from_acceptance(names, acceptance) for acceptance in it.acceptances] or None,
        "lost_branches": [*map(from_lost_branch, it.lost_branches)] or None,
        **from_stocks(plant, it),
        "deliveries": [
            _delivery(plant, order, it.finish_of(order), remedies.get(order.id)) | ranges.get(order.id, {})
            for order in it.orders
        ],
    }


def _forecasts(plant: Plant, it: schedule.Schedule, in_time: Callable[[], bool]) -> dict[str, Fields]:
    from rebatch.domain.forecast.deliveries import forecasts  # noqa: PLC0415 - NumPy is slow to load

    try:
        found = forecasts(plant, it, in_time).items()
        return {
            order: {"p50": instant_of(p50), "p90": instant_of(p90), "on_time": chance}
            for order, (p50, p90, chance) in found
        }
    except Exception:
        log.exception("plant %s: the revision goes without forecasts", plant.id)
        return {}


def from_alert(alert: alerts.Alert, situation: Situation, now: float) -> Alert:
    batches = {"lost": alert.lost, "at_risk": alert.at_risk, "in_doubt": alert.in_doubt}
    return _alert(alert.kind, alert.text, from_outage(alert.outage) | batches | {"event": alert.event}, situation, now)


def from_slip_alert(alert: SlipAlert, situation: Situation, now: float) -> Alert:
    task, listed_as = alert.task, "at_risk" if alert.kind is alerts.AlertKind.OVERSTAY else "in_doubt"
    fields: Fields = {**TaskNames(situation.plant, situation.previous).of_task(task)}
    fields |= {"from": instant_of(alert.since), "until": instant_of(alert.until), "estimated": alert.until > now}
    fields |= {"lost": [], "at_risk": [], "in_doubt": [], listed_as: [task.batch]}
    return _alert(alert.kind, alert.text, fields, situation, now)


def _alert(kind: alerts.AlertKind, text: str, fields: Fields, situation: Situation, now: float) -> Alert:
    number, due = situation.previous.revision + 1, situation.window.closes
    return Alert.model_validate(
        fields
        | {
            "plant": situation.plant.id,
            "kind": kind.value,
            "time": instant_of(round(now, 3)),
            "revision": number,
            "due": instant_of(due),
            "effective_at": instant_of(situation.now),
            "message": f"{text} Revision {number} will be published at {stamp(due)}.",
        }
    )


def announcement_of(situation: Situation) -> Announcement:
    known = set(situation.previous.outages)
    changed = (it for it in situation.underway.capacity_changes if it not in situation.previous.capacity_changes)
    return Announcement.model_validate(
        {
            "closes": instant_of(situation.window.closes),
            "effective_at": instant_of(situation.now),
            "outages": [from_outage(it) for it in situation.units.outages if it not in known and it.downtime is None],
            "lost": [*situation.history.cancelled],
            "at_risk": [batch.id for batch in situation.open_batches if batch.affected],
            "retiming": situation.needs_no_repair and situation.slips.occurred,
            "capacity_changes": [from_capacity_change(it) for it in changed] or None,
        }
    )


def _metrics(source: revision.Revision) -> Metrics:
    evaluation, scales, unit = source.evaluation, source.situation.scales, source.situation.plant.time_unit
    return Metrics(
        makespan=evaluation.makespan / unit,
        best_makespan=scales.best_makespan / unit,
        worst_makespan=scales.worst_makespan / unit,
        slip=(source.situation.slips.schedule.finish - source.situation.previous.finish) / unit,
        tardiness=float(evaluation.tardiness / unit),
        best_tardiness=float(scales.best_tardiness / unit),
        worst_tardiness=float(scales.worst_tardiness / unit),
        lower_bound=float(source.lower_bound / unit),
        late_orders=_late_orders(source.schedule),
        objective=float(evaluation.objective),
        unit_change_penalty=float(evaluation.unit_change_penalty),
        time_change_penalty=float(evaluation.time_change_penalty),
        abort_penalty=float(scales.abort_penalty),
        worst_penalty=float(scales.worst_penalty),
        aborted=evaluation.aborted,
        cancelled=len(source.situation.history.cancelled),
        moved=source.moved,
        resequenced=len(source.resequenced),
        solve_seconds=round(source.solve_seconds, 3),
    )


def _last_use(it: schedule.LastUse) -> Fields:
    campaign = {"campaign_batches": it.batches, "campaign_start": instant_of(it.since)} if it.batches else {}
    return {"product": it.product, "vacated": instant_of(it.vacated), **campaign}


def listed_decision(plant: Plant, names: TaskNames, it: schedule.Schedule, decision: Decision) -> Fields:
    links = plant.network.links(it.routes.get(decision.batch, ()))
    last = max((after for _, task, after in links if task.step == decision.step), key=_start, default=None)
    return from_decision(names, decision) | {
        "next_unit": last and names.unit(last.unit),
        "excess": decision.excess / plant.time_unit or None,
        "question": question(decision, is_held=decision.batch in it.holds),
    }


def _delivery(plant: Plant, order: Order, finish: Seconds | None, exchange: Exchange | None) -> Fields:
    due = None if order.cancelled else order.due
    lateness = None if finish is None or due is None else (finish - due) / plant.time_unit
    remedy = exchange and {"batch": exchange.batch, "with": exchange.other, "finish": instant_of(exchange.finish)}
    return {
        "order": order.id,
        "finish": from_instant(finish),
        "due": from_instant(due),
        "lateness": lateness,
        "remedy": remedy,
    }


def _late_orders(it: schedule.Schedule) -> int:
    return sum((it.finish_of(order) or FOREVER) > (order.due or FOREVER) for order in it.orders if not order.cancelled)


def _changes(names: TaskNames, source: revision.Revision) -> Iterator[Fields]:
    """Many changes share a cause, and each cause is worded only once."""
    reason, message = cache(why), cache(from_cause)
    old, new = (fillings_among((*it.former, *it.tasks)) for it in (source.situation.previous, source.schedule))
    for change in source.changes:
        (before, after, cause, wait), task = change, change.task
        cause, wait = names.naming(task.batch, cause), wait and names.naming(task.batch, wait)
        yield {
            "kind": change.kind.value,
            "batch": task.batch,
            "stage": task.stage,
            "step": names.step(task),
            "from": before and from_placement(names, before, filling_for(before, old)),
            "to": after and from_placement(names, after, filling_for(after, new)),
            "why": reason(cause, wait, added=before is None),
            "cause": message(cause),
            "wait": wait and message(wait),
            "resequenced": task.key in source.resequenced or None,
        }
