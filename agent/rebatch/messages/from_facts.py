"""The events that can still be retracted, from domain objects to the fields of a schedule's message."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rebatch.domain import model
from rebatch.domain.model import ONE, events
from rebatch.messages import from_parts as parts
from rebatch.messages.base import instant_of
from rebatch.messages.events import EVENT_MODELS
from rebatch.messages.from_parts import Fields
from rebatch.messages.from_tasks import from_scraps, from_tasks
from rebatch.messages.schedule_parts import Order
from rebatch.messages.stock_parts import from_count, from_supply
from rebatch.messages.task_names import TaskNames

_TYPE_OF = {message.__name__: name for name, message in EVENT_MODELS.items()}
"""By the name of its class, which is the same in the domain."""
_RENAMED = {"other": "with", "downtime": "downtime_id", "measure": "unit"}
_NAMES = "unit", "batch", "order_id", "shift_id", "resource", "capacity", "only", "supply_id", "material", *_RENAMED


def from_facts(names: TaskNames, facts: Iterable[model.Fact]) -> Fields:
    lists: dict[str, list[Fields]] = defaultdict(list)
    for position, fact in enumerate(facts):
        name = {"event_id": fact.event.id}
        marks = {"retracted": fact.retracted or None, "restorable": fact.restorable or None}
        listed = (
            name
            | from_fact(names, fact.event)
            | marks
            | {"replaced": _terms(names, fact.terms) or None, "placed": fact.placed or None}
        )
        if isinstance(fact.event, events.Instruction):
            lists["instructions"].append(listed | {"position": position})
        else:
            lists["facts"].append(listed)
        lists["replaced_tasks"] += (name | it for it in _replaced_tasks(names, fact))
        lists["replaced_reports"] += (name | parts.from_report(names, key, it) for key, it in fact.reports.items())
        lists["replaced_outages"] += (name | parts.from_outage(it) for it in fact.outages)
        lists["replaced_cleanings"] += (name | parts.from_cleaning(it).model_dump() for it in fact.cleanings)
    return {name: items for name, items in lists.items() if items}


def from_fact(names: TaskNames, it: events.Retractable) -> Fields:
    time = instant_of(it.exact_time if isinstance(it, events.UnitReport) else it.time)
    fields: Fields = {"type": _TYPE_OF[type(it).__name__], "time": time, "unit": None, "batch": None, "stage": None}
    fields |= {_RENAMED.get(name, name): value for name, value in vars(it).items() if name in _NAMES}
    if isinstance(it, events.TaskEvent):
        fields |= names.of(it.key) | {"unit": names.unit(fields["unit"])}
    match it:
        case events.UnitFailed():
            fate = {"spoils": False if it.spoils is False else None, "empty": it.empty or None}
            fields |= fate | {
                "breakdown": (it.spoils is False and not it.pause) or None,
                "until": parts.from_instant(it.until),
            }
        case events.TaskDelayed():
            fields["until"] = instant_of(it.end)
        case events.TaskMoved():
            fields["start"] = instant_of(it.start)
        case events.BatchHeld():
            fields["until"] = parts.from_instant(it.until)
        case events.DowntimePlanned() | events.ResourceChanged():
            fields |= {"from": parts.from_instant(it.start), "until": parts.from_instant(it.until)}
        case events.SupplyExpected():
            fields |= {"quantity": it.quantity / ONE, "at": instant_of(it.at)}
        case events.SupplyReceived() | events.StockCounted():
            fields["quantity"] = None if it.quantity is None else it.quantity / ONE
        case events.ShiftAdded():
            fields |= parts.from_extra_shift(it.shift)
        case events.OrderCreated() | events.OrderChanged():
            fields["order"] = {
                name: value for name, value in parts.from_order(it.order, ()).items() if name in Order.model_fields
            }
    return fields


def _replaced_tasks(names: TaskNames, fact: model.Fact) -> Iterator[Fields]:
    yield from from_tasks(names, fact.tasks, lambda it: {"lost_at": parts.from_instant(fact.lost.get(it.batch))})
    yield from from_scraps(names, fact.scrapped)
    yield from from_tasks(names, fact.moved, lambda _: {"moved": True})


def _terms(names: TaskNames, terms: Iterable[model.Term]) -> Fields:
    writers: dict[type, tuple[str, Callable[[Any], Fields]]] = {
        model.Order: ("orders", lambda order: parts.from_order(order, ())),
        model.Outage: ("outages", parts.from_outage),
        model.ExtraShift: ("extra_shifts", parts.from_extra_shift),
        model.CapacityChange: ("capacity_changes", parts.from_capacity_change),
        model.Pin: ("pins", lambda it: parts.from_pin(names, it)),
        model.Hold: ("holds", parts.from_hold),
        model.Decision: ("decisions", lambda it: parts.from_decision(names, it)),
        model.Acceptance: ("acceptances", lambda it: parts.from_acceptance(names, it)),
        model.Supply: ("supplies", from_supply),
        model.Count: ("counts", from_count),
    }
    lists: dict[str, list[Fields]] = defaultdict(list)
    for term in terms:
        name, fields_of = writers[type(term)]
        lists[name].append(fields_of(term))
    return dict(lists)
