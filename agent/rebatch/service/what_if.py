"""Answers "what if?" from a plant's live state. It only reads."""

import asyncio
from collections.abc import Mapping

from rebatch.domain.execution.redefinition import OrphanError
from rebatch.domain.execution.window import Window
from rebatch.domain.model import stamp
from rebatch.domain.repair.situation import Situation, assess
from rebatch.messages.decoding import InputError, problem, validate_event
from rebatch.messages.events import Event, PlantDefined
from rebatch.messages.from_domain import from_revision
from rebatch.messages.schedule import Revision
from rebatch.messages.what_if import WhatIf
from rebatch.service.delivery.state import State, StatePair
from rebatch.service.draft import Draft
from rebatch.service.intake.inbox import Inbox, WaitingEvent
from rebatch.service.intake.triage import triage
from rebatch.service.ports import Clock, Entry, Record, Searcher, SearchError, Store
from rebatch.service.threads import Threads


async def ask(store: Store, searcher: Searcher, clock: Clock, plant: str, question: WhatIf, longest: float) -> Revision:
    """The revision that would come if these events joined those that are waiting, and a window opened now."""
    now = clock.now()
    # The inbox is read first, so that an event answered in between is seen twice rather than not at all.
    inbox = Inbox(store, Threads(), plant)
    await inbox.read()
    standing = await asyncio.to_thread(StatePair.decode, await store.load(plant), now)
    if (state := standing.followed) is None:
        raise InputError([f"plant {plant!r} has no schedule"])
    answered = set(state.revision.events) | (frozenset() if standing.expired else standing.listed)
    waiting = [item for event, item in inbox.items.items() if event not in answered]
    supposed = [_supposed(plant, now, index, fields) for index, fields in enumerate(question.events)]

    draft = await asyncio.to_thread(lambda: Draft(_situation(standing, state, waiting, supposed, now)))
    try:
        seconds = min(question.time_limit, longest)
        draft.search_ended(proved=await searcher.improve(draft.situation, draft.best, seconds, draft.offer))
    except SearchError:
        draft.search_failed()
    return await asyncio.to_thread(lambda: from_revision(draft.finish()))


def _supposed(plant: str, now: float, index: int, fields: Mapping[str, object]) -> Event:
    name, source = f"what-if-{index + 1}", f"events[{index}]"
    fields = {"time": stamp(now), **fields, "id": name, "plant": plant}
    if isinstance(order := fields.get("order"), dict):
        fields["order"] = {"id": name, **order}
    event = validate_event(fields, source)
    if event.time.timestamp() > now:
        raise InputError([problem(source, "time", "is in the future")])
    if isinstance(event, PlantDefined) and event.schedule:
        raise InputError([problem(source, "schedule", "cannot be tried, since adopting it involves no repair")])
    return event


def _situation(
    standing: StatePair, state: State, waiting: list[WaitingEvent], supposed: list[Event], now: float
) -> Situation:
    plant = state.definition.plant
    items = [WaitingEvent(Entry("", event.id, now, Record("", 0, 0, b"")), event) for event in supposed]
    answerable = [it for it in waiting if not (isinstance(it.message, PlantDefined) and it.message.schedule)]
    sorted_inbox = triage(plant.id, standing, [*answerable, *items], now, wait_for_plant=0)
    reasons = {refusal.entry: refusal.reason for refusal in sorted_inbox.refused}
    if problems := [problem(f"events[{n}]", reasons[it.entry]) for n, it in enumerate(items) if it.entry in reasons]:
        raise InputError(problems)
    effective_at = max(plant.on_grid(now + plant.rescheduling.window), state.schedule.effective_at or 0)
    arrivals = tuple(arrival for arrival in sorted_inbox.arrivals if arrival.at <= now)
    try:
        return assess(plant, sorted_inbox.schedule, Window(now, now, effective_at, arrivals))
    except OrphanError as error:
        raise InputError([problem(error.event, "definition", str(error))]) from None
