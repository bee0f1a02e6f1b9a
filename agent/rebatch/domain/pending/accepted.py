"""The schedule in force with the events of the open window in it, as far as they need no repair to be known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from rebatch.domain.admission.objections import Admission
from rebatch.domain.execution.window import Window
from rebatch.domain.model import Pin, Plant, Schedule, Task, TaskKey
from rebatch.domain.model.events import Retractable
from rebatch.domain.repair.assessment import assess
from rebatch.domain.repair.situation import Situation


@dataclass(frozen=True)
class Accepted:
    """All that the agent has accepted of a plant."""

    schedule: Schedule
    """It has the orders, outages, reports and scrap as they now are. Its tasks are retimed, but not yet repaired."""
    pins: Mapping[TaskKey, Pin]
    held: frozenset[TaskKey]
    """The tasks that will not start as listed, since the coming revision must find them a place."""
    retractable: Sequence[Retractable]
    """The events that can still be taken back, in the order in which they were taken in."""


def accepted(plant: Plant, published: Schedule, window: Window) -> Accepted:
    admission = Admission(plant, published)
    for arrival in window.arrivals:
        admission.admit(arrival.event, arrival.at)
    retractable = admission.retractable(int(window.opens))
    if not window.arrivals:
        return Accepted(published, published.pins, frozenset(), retractable)
    situation = assess(plant, published, window, rerouting=False)
    batches = [batch for batch in situation.batches.values() if not batch.afresh]
    schedule = replace(
        situation.book.applied_to(situation.slips.schedule),
        tasks=tuple(
            task
            for batch in batches
            for task in (*batch.started, *(_not_sooner(situation, task) for task in batch.planned))
        ),
        scrapped=situation.history.scrapped,
        lost_branches=situation.history.lost_branches,
        reports={key: report for key, report in situation.reports.items() if key[0] not in situation.history.cancelled},
        outages=situation.units.outages,
        capacity_changes=tuple(situation.underway.capacity_changes),
        holds=situation.holds,
    )
    held = frozenset(task.key for batch in batches if batch.affected for task in batch.planned)
    return Accepted(schedule, situation.book.pins, held, retractable)


def _not_sooner(situation: Situation, retimed: Task) -> Task:
    """The floor starts nothing ahead of its published time until a revision says so."""
    return retimed.starting_at(
        max(retimed.start, situation.corrections.schedule.by_key.get(retimed.key, retimed).start)
    )
