"""Traces each change back to the event at its root, through the batches that pass it on."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from rebatch.domain.model import Seconds, Supply, Task, events
from rebatch.domain.model.cause import OWN_NEWS, Cause, CauseKind
from rebatch.domain.model.event_names import subject_of
from rebatch.domain.repair.situation import Situation

_Subject = tuple[str, str | None]
"""A sort of thing, such as "unit", and its id."""
_OF_A_UNIT = {
    CauseKind.OUTAGE, CauseKind.PAUSE, CauseKind.SPOILT, CauseKind.BACK_EARLY, CauseKind.PAUSE_TOO_LONG,
    CauseKind.HAD_LEFT,
}  # fmt: skip
_OF_A_SORT = {
    CauseKind.REDEFINED: "PlantDefined",
    CauseKind.RETRACTED: "EventRetracted",
    CauseKind.START_OVERDUE: "overdue",
    CauseKind.FINISH_OVERDUE: "overdue",
}


class _Root(NamedTuple):
    """An event's id and its name. An overdue report is a root too, but has no id."""

    event: str | None
    name: str
    may_free_time: bool = True


def with_roots(
    situation: Situation, effects: Sequence[tuple[Task, Cause]], further: Callable[[int], Iterable[Cause]]
) -> list[Cause]:
    """Give each cause its event, if that can be told. A cause that does not itself speak of the event names it too.

    ``further`` gives the other causes of the change with an index, through which an event may have reached it.
    """
    if not (about := dict(_roots(situation))):
        return [cause for _, cause in effects]
    at_place = {(task.batch, task.unit): index for index, (task, _) in enumerate(effects)}

    def source(index: int, cause: Cause) -> list[_Root | int]:
        """Give the event that a cause speaks of, or else the index of the change that it names."""
        if spoken_of := next(filter(None, map(about.get, _spoken_of(effects[index][0].batch, cause))), None):
            return [spoken_of]
        places = (cause.batch or "", cause.other_unit or ""), (cause.batch or "", cause.unit or "")
        return [*islice((at_place[place] for place in places if place in at_place), 1)]

    def further_sources(index: int) -> list[_Root | int]:
        return [found for cause in further(index) for found in source(index, cause)]

    def is_clear(index: int, cause: Cause, root: _Root) -> bool:
        return [root] == own[index] and (not cause.material or about.get(("supply", cause.supply)) == root)

    own, roots = [source(index, cause) for index, (_, cause) in enumerate(effects)], dict[int, _Root]()
    in_order = sorted(range(len(effects)), key=lambda index: effects[index][0].start)
    # Two changes may each name the other. So each follows its likeliest source first, and only then any other.
    untraced = _trace({index: own[index] or further_sources(index)[:1] for index in in_order}, roots)
    untraced = _trace({index: own[index] + further_sources(index) for index in untraced}, roots)
    # A stop or an order that has changed nothing directly has changed nothing at all.
    if len(candidates := {*roots.values(), *(root for root in about.values() if root.may_free_time)}) == 1:
        roots |= dict.fromkeys(untraced, candidates.pop())
    return [
        cause._replace(event=root.event, event_name=None if is_clear(index, cause, root) else root.name)
        if (root := roots.get(index))
        else cause
        for index, (_, cause) in enumerate(effects)
    ]


def _trace(sources: Mapping[int, Sequence[_Root | int]], roots: dict[int, _Root]) -> list[int]:
    """Give each change the root of its first source that has one. Give back those that are left with none."""
    untraced, count = [*sources], 0
    while count != len(untraced):
        for index in untraced:
            known = (roots.get(source) if isinstance(source, int) else source for source in sources[index])
            if root := next(filter(None, known), None):
                roots[index] = root
        untraced, count = [index for index in untraced if index not in roots], len(untraced)
    return untraced


def _roots(situation: Situation) -> Iterator[tuple[_Subject, _Root]]:
    """Besides the window's events, there are the overdue reports, and the failures whose estimates have run out."""
    for (batch, step), overdue in situation.slips.schedule.overdue.items():
        yield ("overdue", batch), _Root(None, f"the overdue {overdue.awaited} of {batch} in {step}")
    extended = {outage.unit for outage in {*situation.units.outages} - {*situation.previous.outages}}
    earlier = (fact.event for fact in situation.previous.facts if not fact.retracted)
    failures = (event for event in earlier if isinstance(event, events.UnitFailed) and event.unit in extended)
    for event in (*failures, *situation.window.events):
        takes_time = isinstance(event, events.UnitFailed | events.DowntimePlanned | events.OrderCreated)
        root = _Root(event.id, subject_of(event, _lateness(situation, event)), not takes_time)
        yield from ((subject, root) for subject in _changed_by(situation, event))
        if event.id in situation.corrections.cancelled:
            yield ("EventRetracted", None), root


def _changed_by(situation: Situation, event: events.Event) -> Iterator[_Subject]:  # noqa: C901, PLR0912 - by type
    """A report of work that is on its plan has changed nothing."""
    match event:
        case events.UnitReport():
            yield "unit", event.unit
        case events.DowntimePlanned() | events.DowntimeCancelled():
            yield "downtime", event.downtime
        case events.ResourceChanged():
            yield "resource", event.resource
        case events.OrderCreated() | events.OrderChanged():
            yield "order", event.order.id
        case events.OrderCancelled():
            yield "order", event.order_id
        case events.ShiftAdded():
            yield "shift", event.shift.id
        case events.ShiftCancelled():
            yield "shift", event.shift_id
        case events.StockCounted():
            yield "material", event.material
        case events.SupplyEvent():
            supplies = (*situation.book.replaced.get(event.id, ()), *situation.book.terms(("supply", event.supply_id)))
            yield from (
                ("supply", event.supply_id),
                *(("material", it.material) for it in supplies if isinstance(it, Supply)),
            )
        case events.BatchHeld() | events.BatchReleased():
            yield from (("batch", event.batch), ("hold", event.batch))
        case events.Progress() if _lateness(situation, event) == 0:
            return
        case events.TaskEvent():
            yield from (("batch", event.batch), (f"step {event.step}", event.batch))
        case events.BatchRejected():
            yield from (("batch", event.batch), ("rejection", event.batch))
        case _:
            yield type(event).__name__, None


def _lateness(situation: Situation, event: events.Event) -> Seconds | None:
    """Say by how much a report of progress is later than was planned, if it is of a task in its planned unit."""
    planned = situation.previous.by_key.get(event.key) if isinstance(event, events.Progress) else None
    if planned and isinstance(event, events.TaskStarted):
        return event.time - planned.start if event.unit == planned.unit else None
    end = event.end if isinstance(event, events.TaskDelayed) else event.time
    return end - planned.end if planned else None


def _spoken_of(batch: str, cause: Cause) -> Iterator[_Subject]:
    """Give the subjects of the events that the cause itself speaks of."""
    if sort := _OF_A_SORT.get(cause.kind):
        yield from ((sort, None), (sort, batch))
    elif cause.kind is CauseKind.REJECTED:
        yield "rejection", batch
    elif cause.material:
        yield from (
            ("supply", cause.supply),
            ("material", cause.material),
            ("rejection", cause.batch),
            ("hold", cause.batch),
        )
    elif cause.kind is CauseKind.HOLD:
        yield "hold", cause.batch
    elif cause.kind in (CauseKind.SHIFT_ADDED, CauseKind.SHIFT_CANCELLED):
        yield "shift", cause.detail
    elif cause.kind in _OF_A_UNIT:
        yield ("batch", cause.batch) if cause.batch else ("unit", cause.unit)
    elif cause.kind in OWN_NEWS:
        yield from ((f"step {cause.step}", batch), ("batch", batch))
    else:
        yield from (("order", cause.order), ("downtime", cause.downtime))
        yield "resource", cause.resource if cause.capacity is not None else None
