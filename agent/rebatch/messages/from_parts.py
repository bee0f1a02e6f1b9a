"""The things that a schedule lists, from domain objects to the fields of their messages."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import Any

from rebatch.domain.execution.order_book import in_order
from rebatch.domain.model import (
    FOREVER,
    Acceptance,
    CapacityChange,
    Cleaning,
    Decision,
    ExtraShift,
    Hold,
    LostBranch,
    Order,
    Outage,
    Pin,
    Seconds,
    TaskKey,
    schedule,
)
from rebatch.messages import schedule_parts
from rebatch.messages.base import instant_of
from rebatch.messages.task_names import TaskNames

Fields = dict[str, Any]


def from_extra_shift(it: ExtraShift) -> Fields:
    times = {"from": instant_of(it.start), "until": instant_of(it.until)}
    return {"shift_id": it.id, **times, "units": it.units, "capacities": dict(it.capacities) or None}


def from_pin(names: TaskNames, it: Pin) -> Fields:
    """The pin of a batch that is no longer listed has no stage to stand for its unit."""
    task = names.of(it.key)
    return {**task, "unit": names.unit(it.unit) if task["stage"] == it.unit else it.unit, "start": instant_of(it.start)}


def from_hold(it: Hold) -> Fields:
    return {
        "batch": it.batch,
        "from": instant_of(it.since),
        "until": instant_of(it.until),
        "open_ended": it.open_ended or None,
    }


def from_decision(names: TaskNames, it: Decision) -> Fields:
    about = {**names.of((it.batch, it.step)), "kind": it.kind.value, "unit": names.unit(it.unit)}
    measures = {"excess_seconds": it.excess or None, "stopped_seconds": it.stopped or None, "downtime_id": it.downtime}
    about |= {"material": it.material, "source": it.source}
    return about | measures | {"asked": instant_of(it.asked), "by": instant_of(it.by)}


def from_acceptance(names: TaskNames, it: Acceptance) -> Fields:
    return {**names.of((it.batch, it.step)), "seconds": it.seconds}


def from_lost_branch(it: LostBranch) -> Fields:
    return {"batch": it.batch, "product": it.product, "steps": it.steps, "unit": it.unit, "time": instant_of(it.time)}


def from_cleaning(it: Cleaning) -> schedule_parts.Cleaning:
    """Each is validated by itself, since other plants' threads cannot run while a whole revision is."""
    times = {"start": instant_of(it.start), "end": instant_of(it.end), "wash": it.wash or None}
    place = {"unit": it.unit, "from": it.before, "to": it.after or None, "late_seconds": it.late or None}
    return schedule_parts.Cleaning.model_validate(place | times)


def from_capacity_change(it: CapacityChange) -> Fields:
    times = {"from": instant_of(it.start), "until": instant_of(it.until) if it.until < FOREVER else None}
    return {"resource": it.resource, "capacity": it.capacity, **times, "estimated": it.estimated or None}


def from_order(it: Order, former: Collection[str]) -> Fields:
    """The batches of former work are listed, though the domain counts them as archived."""
    if former and (done := [batch for batch in it.archived if batch in former]):
        archived = tuple(batch for batch in it.archived if batch not in former)
        it = replace(it, archived=archived).listing(in_order([*done, *it.batch_ids]))
    dates = {"release": from_instant(it.release), "due": from_instant(it.due)}
    kept = {"cancelled": it.cancelled or None, "listed_batches": it.listed, "archived_batches": it.archived or None}
    terms = {"batches": it.batches, "quantity": it.quantity and float(it.quantity), "priority": float(it.priority)}
    return {"id": it.id, "product": it.product, "customer": it.customer} | terms | dates | kept


def from_report(names: TaskNames, key: TaskKey, it: schedule.Report) -> Fields:
    times = {name: from_instant(getattr(it, name)) for name in ("started", "finished", "expected_end", "expected_at")}
    return {**names.of(key), "unit": names.unit(it.unit), **times}


def from_outage(it: Outage) -> Fields:
    return {
        "unit": it.unit,
        "from": instant_of(it.start),
        "until": instant_of(it.until),
        "estimated": it.estimated,
        "restated": [instant_of(time) for time in it.restated] or None,
        "recorded_only": it.recorded_only or None,
        "spoils": None if it.spoils else False,
        "breakdown": it.halts or None,
        "downtime_id": it.downtime,
    }


def from_instant(seconds: Seconds | None) -> datetime | None:
    return None if seconds is None else instant_of(seconds)
