"""What pages are told of a plant between revisions: all that has been accepted, with what is pending marked."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from rebatch.domain.execution.outages import with_fates
from rebatch.domain.model import FOREVER, Plant, Schedule, Seconds, events, filling_of
from rebatch.domain.pending.accepted import Accepted, accepted
from rebatch.domain.pending.stays import Stay, stays_by_unit
from rebatch.messages.from_domain import listed_decision
from rebatch.messages.from_facts import from_fact
from rebatch.messages.from_parts import from_capacity_change, from_extra_shift, from_hold, from_order, from_outage
from rebatch.messages.stock_parts import from_supply
from rebatch.messages.task_names import TaskNames
from rebatch.service.live_plant import LivePlant
from rebatch.web.guard import REPORTS

Fields = dict[str, Any]

_MOST_PAST, _MOST_COMING = 6, 12
"""A unit's page gets so many stays before the present one, and after it. It goes on by those while it is cut off."""
_REPEAT_SECONDS = 5
"""Two screens that report the same thing within this time have made one report, which is taken back as one."""
_MOST_INSTRUCTIONS = 200
"""A page offers to take back so many of the latest. One upload of orders may bring thousands."""


def pending_view(live: LivePlant, effective_at: Seconds | None) -> Fields:
    """``effective_at`` is that of the open window, if one has been announced."""
    plant, published = live.state.definition.plant, live.schedule
    window = live.window_with(effective_at=max(effective_at or 0, plant.on_grid(live.now + 1)))
    known = accepted(plant, published, with_fates(plant, window))
    schedule, waiting = known.schedule, [event.id for event in window.events]
    orders = {order.id: (order.terms, order.cancelled) for order in published.orders}
    exchanges = (event for event in window.events if isinstance(event, events.BatchExchanged))
    exchanged, pins = {batch for event in exchanges for batch in (event.batch, event.other)}, published.pins
    undecided = schedule.routes.keys() - (published.holds.keys() - schedule.holds.keys())
    names, supplies = TaskNames(plant, schedule), {*published.supplies}
    return {
        "answered": live.state.revision.events,
        "waiting": waiting,
        "orders": [
            from_order(it, ())
            for it in schedule.orders
            if orders.get(it.id) != (it.terms, it.cancelled) or exchanged.intersection(it.batch_ids)
        ],
        "owners": [[batch, it.id] for it in schedule.orders for batch in it.batch_ids if batch in exchanged],
        "decisions": [
            listed_decision(plant, names, published, it) for it in schedule.decisions if it.batch in undecided
        ],
        "holds": [from_hold(it) | {"pending": it != published.holds.get(it.batch)} for it in schedule.holds.values()],
        "extra_shifts": [
            from_extra_shift(it) | {"pending": it not in published.extra_shifts} for it in schedule.extra_shifts
        ],
        "outages": [from_outage(it) | {"pending": it not in published.outages} for it in schedule.outages],
        "capacity_changes": [
            from_capacity_change(it) for it in schedule.capacity_changes if it not in published.capacity_changes
        ],
        "pins": [
            {**names.of(key), "place": (pin := known.pins.get(key)) and {"unit": pin.unit, "start": pin.start}}
            for key in pins.keys() | known.pins.keys()
            if pins.get(key) != known.pins.get(key)
        ],
        "supplies": [from_supply(it) | {"pending": it not in supplies} for it in schedule.supplies],
        "lost_branches": [{"batch": it.batch, "steps": it.steps} for it in schedule.lost_branches],
        "facts": [*_facts(names, known, {*waiting}, {*waiting, *live.state.revision.events})],
        "units": {
            unit: {
                "stage": plant.stage_of[unit].id,
                "stays": [_stay(plant, names, published, it) for it in _near(stays, live.now)],
            }
            for unit, stays in stays_by_unit(plant, known, int(live.now)).items()
        },
    }


def for_page(view: Fields, unit: str | None) -> Fields:
    """A unit's page needs only its own facts, and the units of its stage."""
    if unit not in view["units"]:
        return view
    units = {name: it for name, it in view["units"].items() if it["stage"] == view["units"][unit]["stage"]}
    facts = [fact for fact in view["facts"] if unit in fact["units"]]
    return view | {"orders": [], "pins": [], "supplies": [], "facts": facts[-_MOST_COMING:], "units": units}


def _near(stays: Sequence[Stay], now: float) -> Sequence[Stay]:
    """A stage with no units may have any number of batches at present."""
    present = next((index for index, stay in enumerate(stays) if now < stay.leaves), len(stays))
    coming = max((index + 1 for index, stay in enumerate(stays) if stay.enters <= now), default=0)
    return stays[max(present - _MOST_PAST, 0) : max(present, coming) + _MOST_COMING]


def _stay(plant: Plant, names: TaskNames, published: Schedule, stay: Stay) -> Fields:
    task, report = stay.task, stay.report
    tasks = [scrap.task for scrap in published.scrapped] if stay.lost else published.routes.get(task.batch, ())
    listed = task in tasks or replace(task, step=filling_of(task.step)) in tasks
    return {
        **{name: getattr(task, name) for name in ("batch", "order", "product", "stage", "start", "end", "leave")},
        "step": names.step(task),
        "enter": stay.filled_from,
        "enters": stay.enters if stay.enters < FOREVER else None,
        "leaves": stay.leaves if stay.leaves < FOREVER else None,
        "due": stay.due,
        "started": bool(report.started),
        "finished": bool(report.finished),
        "lost": stay.lost,
        "end_without_pause": stay.end_without_pause,
        "waits_inside": plant.network.has_step(task) and plant.network.step_of(task).blocking,
        "pending": not listed or (not stay.lost and report != published.report_of(task)),
    }


def _facts(names: TaskNames, known: Accepted, waiting: Collection[str], fresh: Collection[str]) -> Iterator[Fields]:
    """A fact is ``fresh`` if it has only just been taken in, whatever its date."""

    def subject(event: events.Retractable) -> object:
        """No instruction is a repeat of another: a second exchange of two batches even undoes the first."""
        if isinstance(event, events.Instruction):
            return event.id
        return {name: value for name, value in from_fact(names, event).items() if name not in ("time", "until")}

    too_old = {
        it.id for it in [it for it in known.retractable if isinstance(it, events.Instruction)][:-_MOST_INSTRUCTIONS]
    }
    for _, alike in groupby((it for it in known.retractable if it.id not in too_old), key=subject):
        repeats: list[list[events.Retractable]] = []
        for event in alike:
            if not (repeats and abs(event.time - repeats[-1][0].time) < _REPEAT_SECONDS):
                repeats.append([])
            repeats[-1].append(event)
        for first, *others in repeats:
            ids = [event.id for event in (first, *others)]
            fields = from_fact(names, first) | (
                {"spoils": first.spoils} if isinstance(first, events.UnitFailed) else {}
            )
            marks = {"pending": ids[-1] in waiting, "fresh": ids[-1] in fresh, "report": fields["type"] in REPORTS}
            yield fields | marks | {"ids": ids, "units": _units_of(known.schedule, first)}


def _units_of(schedule: Schedule, event: events.Retractable) -> list[str]:
    """The units on whose pages it can be taken back. A rejection is on those of all that its batch had been in."""
    if isinstance(event, events.Instruction):
        return []
    if isinstance(event, events.UnitReport | events.TaskStarted):
        return [event.unit]
    if isinstance(event, events.Progress) and (task := schedule.by_key.get(event.key)):
        return [task.unit]
    step = event.step if isinstance(event, events.Progress) else None
    scrapped = (scrap.task for scrap in schedule.scrapped if scrap.task.batch == event.batch)
    return [task.unit for task in scrapped if step in (None, task.step)]
