"""Lets a window start from the plan that a what-if showed, so that what is applied is what was shown."""

from contextlib import suppress
from dataclasses import replace

from rebatch.domain.execution.window import Window
from rebatch.domain.model import Schedule, routes_of
from rebatch.domain.model.events import Progress
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.cleaning import cleanings_by_task
from rebatch.messages.base import seconds_up
from rebatch.messages.proposal import Proposal
from rebatch.messages.to_domain import to_cleaning
from rebatch.messages.to_tasks import to_tasks
from rebatch.service.draft import Draft
from rebatch.solver.construct.carry_over import carried_over

_LONGEST_DECISION = 300
"""A planner may take this many seconds to apply a what-if, and still get the freeze that it was worked out with."""


def freezing_as_proposed(window: Window, schedule: Schedule, proposal: Proposal | None) -> Window:
    """Count the window's freeze from where the proposal did. A later freeze would push its new work back."""
    if not (proposal and _is_current(proposal, schedule, window)):
        return window
    since = min(seconds_up(proposal.effective_at), window.effective_at)
    return replace(window, freeze_from=since) if window.effective_at - since <= _LONGEST_DECISION else window


def follow(draft: Draft, proposal: Proposal) -> Solution:
    """Give the draft the proposed plan, if the plant has not moved on. Returns it, for a search to start from."""
    situation = draft.situation
    plan = _as_solution(situation, proposal)
    if _is_current(proposal, situation.previous, situation.window):
        with suppress(LookupError, ValueError):
            draft.adopt(carried_over(situation, plan), final=proposal.shown)
    return plan


def _is_current(proposal: Proposal, schedule: Schedule, window: Window) -> bool:
    """Whether nothing but reports of progress has come since it was worked out."""
    known = set(proposal.events)
    news = (it.event for it in window.arrivals if it.event.id not in known and not isinstance(it.event, Progress))
    return proposal.revision == schedule.revision + 1 and not any(news)


def _as_solution(situation: Situation, proposal: Proposal) -> Solution:
    """Work that the plant could not do, as it is defined now, is left out."""
    plant, batches = situation.plant, {batch.id: batch for batch in situation.open_batches}
    tasks = to_tasks(task for task in proposal.tasks if task.batch in batches)
    routes = {
        batch: route
        for batch, route in routes_of(tasks).items()
        if sorted(it.step for it in route)
        == sorted(it.id for it in plant.network.steps(batches[batch].order.product, batch))
        and all(task.unit in plant.stage_of for task in route)
    }
    booked = (to_cleaning(cleaning) for cleaning in proposal.cleanings or () if cleaning.unit in plant.booked_units)
    begun = {(cleaning.unit, cleaning.start) for cleaning in situation.history.cleanings}
    cleanings = cleanings_by_task((it for it in booked if (it.unit, it.start) not in begun), tasks)
    return Solution(
        routes,
        aborted=frozenset(proposal.aborted).intersection(batches),
        thawed=frozenset(proposal.thawed).intersection(batches),
        cleanings={
            key: it
            for key, it in cleanings.items()
            if it.start >= min(situation.now, seconds_up(proposal.effective_at))
        },
    )
