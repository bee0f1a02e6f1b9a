"""Answers "what would follow?" and "would this be let in?" from a plant's live state. It only reads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rebatch.domain.execution.redefinition import OrphanError
from rebatch.domain.model import stamp
from rebatch.domain.model.cause import worded
from rebatch.domain.model.events import TaskMoved
from rebatch.domain.repair.assessment import assess
from rebatch.domain.repair.changes import cause_of_abort
from rebatch.domain.repair.objective import broken_pins, evaluate
from rebatch.domain.repair.revision import why_not_moved
from rebatch.domain.repair.situation import Situation
from rebatch.messages.decoding import InputError, Sourced, problem, validate_event
from rebatch.messages.events import Event, PlantDefined
from rebatch.messages.from_domain import from_revision
from rebatch.messages.proposal import Proposal
from rebatch.messages.what_if import WhatIf
from rebatch.service.draft import Draft
from rebatch.service.live_plant import LivePlant, read_live
from rebatch.service.ports import Clock, Context, Searcher, SearchError, Store
from rebatch.service.proposals import follow, freezing_as_proposed
from rebatch.service.threads import Threads

Events = Sequence[Sourced[Event]]


async def ask(
    store: Store, searcher: Searcher, clock: Clock, threads: Threads, plant: str, question: WhatIf
) -> tuple[Draft, Events]:
    """Repair as if these events joined those that are waiting, and a window opened now. Gives the events too."""
    if (live := await read_live(store, clock, threads, plant)) is None:
        raise InputError([f"plant {plant!r} has no schedule"])
    supposed = await threads.run(lambda: [_supposed(plant, live.now, *it) for it in enumerate(question.events)])
    draft = await threads.run(lambda: Draft(_situation(live, supposed)))
    await _search(searcher, draft, question.time_limit, can_wait=True)
    return draft, supposed


async def foresee(context: Context, plant: str, events: Events) -> None:
    """Raises ``InputError`` if the agent would now refuse any of them."""
    if events and (live := await read_live(context.store, context.clock, context.asking, plant)):
        await context.asking.run(_situation, live, events)


def refuse_failed_moves(draft: Draft, events: Events) -> None:
    """Raises ``InputError`` if the repair could not make one of these moves."""
    given = {event.id: source for source, event in events}
    sources = {
        it.key: given[it.id] for it in draft.situation.window.events if isinstance(it, TaskMoved) and it.id in given
    }
    if failed := [pin for pin in broken_pins(draft.situation, draft.best) if pin.key in sources]:
        raise InputError(
            problem(sources[pin.key], pin.batch, worded(why_not_moved(draft.situation, pin))) for pin in failed
        )


class Consequences(NamedTuple):
    """What sending some events would come to."""

    scrapped: Mapping[str, str]
    """Why each of these batches would be lost, which would not be without them."""
    found: Proposal | None
    """The plan that keeps the losses this low, if it took a search to find it."""


async def consequences(
    context: Context, live: LivePlant, events: Events, proposal: Proposal | None, seconds: float
) -> Consequences:
    """Raises ``InputError`` for whatever a what-if of these events would refuse."""
    draft = await _sparing_draft(context, live, events, proposal, seconds)
    refuse_failed_moves(draft, events)
    scrapped = _scrapped(draft)
    if scrapped and live.waiting:
        anyway = _scrapped(await _sparing_draft(context, live, (), None, seconds))
        scrapped = {batch: why for batch, why in scrapped.items() if batch not in anyway}
    searched = draft.improved and not draft.final
    return Consequences(scrapped, await context.showing.run(_as_proposal, draft) if searched else None)


async def _sparing_draft(
    context: Context, live: LivePlant, events: Events, proposal: Proposal | None, seconds: float
) -> Draft:
    """It is searched only if it has losses, which a search might avoid or trade for others."""

    def first_draft() -> tuple[Draft, bool]:
        draft = Draft(_situation(live, events, proposal))
        if proposal:
            follow(draft, proposal)
        return draft, not draft.final and evaluate(draft.situation, draft.best).may_pay("at_risk")

    draft, has_losses = await context.showing.run(first_draft)
    if has_losses and draft.needs_search:
        await _search(context.searcher, draft, min(seconds, context.limits.search))
    return draft


async def _search(searcher: Searcher, draft: Draft, seconds: float, *, can_wait: bool = False) -> None:
    try:
        proved = await searcher.improve(draft.situation, draft.best, seconds, draft.offer, can_wait=can_wait)
    except SearchError:
        draft.search_failed()
    else:
        draft.search_ended(proved=proved)


def _scrapped(draft: Draft) -> dict[str, str]:
    situation, solution = draft.situation, draft.best
    aborted = {
        batch: cause_of_abort(situation, situation.batches[batch], solution) for batch in sorted(solution.aborted)
    }
    return {batch: worded(cause) for batch, cause in {**situation.history.cancelled, **aborted}.items()}


def _as_proposal(draft: Draft) -> Proposal:
    without_forecasts = from_revision(draft.finish(), in_time=lambda: False)
    return Proposal.model_validate({**vars(without_forecasts), "shown": False})


def _supposed(plant: str, now: float, index: int, fields: Mapping[str, object]) -> Sourced[Event]:
    name, source = f"what-if-{index + 1}", f"events[{index}]"
    fields = {"time": stamp(now), **fields, "id": name, "plant": plant}
    if isinstance(order := fields.get("order"), dict):
        fields["order"] = {"id": name, **order}
    event = validate_event(fields, source)
    if event.time.timestamp() > now:
        raise InputError([problem(source, "time", "is in the future")])
    if isinstance(event, PlantDefined) and event.schedule:
        raise InputError([problem(source, "schedule", "cannot be tried, since adopting it involves no repair")])
    return Sourced(source, event)


def _situation(live: LivePlant, events: Events, proposal: Proposal | None = None) -> Situation:
    window = freezing_as_proposed(live.window_with(events), live.schedule, proposal)
    try:
        return assess(live.state.definition.plant, live.schedule, window)
    except OrphanError as error:
        source = next((source for source, event in events if event.id == error.event), error.event)
        raise InputError([problem(source, "definition", str(error))]) from None
