"""Sorts a plant's inbox: what is refused, what must wait for another event, and what the next windows answer."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from rebatch.domain.admission.objection import Name, Objection
from rebatch.domain.admission.objections import Admission, names_made_known
from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.execution.window import Arrival
from rebatch.domain.model import LastUse, Plant, Schedule, events, is_filling, span
from rebatch.messages.decoding import InputError, problem
from rebatch.messages.events import PlantDefined
from rebatch.messages.to_domain import to_schedule_of
from rebatch.service.delivery.state import Definition, StatePair
from rebatch.service.intake.inbox import Refusal, WaitingEvent
from rebatch.service.intake.poison import reason_for

_OVERTAKING_SECONDS = 2
"""How long an event waits for the one that makes its order, unit or product known, which may be on another topic."""


@dataclass
class Triage:
    """A plant's inbox, sorted."""

    definition: Definition | None
    """The one in force, or a new plant's first."""
    schedule: Schedule
    known_since: float
    refused: list[Refusal] = field(default_factory=list)
    faults: list[Exception] = field(default_factory=list)
    """Of ours, for which events are among the refused."""
    adopted: list[str] = field(default_factory=list)
    """The ids of a definition that brings ``schedule``, and of those it supersedes. They are answered at once."""
    arrivals: list[Arrival] = field(default_factory=list)
    expiry: float | None = None
    """When the next event will have waited too long for what it names."""

    def hold(self, item: WaitingEvent, until: float, now: float, otherwise: str) -> None:
        if until <= now:
            self.refused.append(item.refused(otherwise))
        else:
            self.expiry = min(until, self.expiry or until)

    @contextmanager
    def blaming(self, item: WaitingEvent) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.refused.append(item.refused(str(error)))
        except Exception as error:  # noqa: BLE001 - no event may wedge its plant
            self.refused.append(item.refused(reason_for(error)))
            self.faults.append(error)


def triage(
    plant_id: str, standing: StatePair, inbox: Sequence[WaitingEvent], now: float, wait_for_plant: float
) -> Triage:
    definitions = [(item, item.message) for item in inbox if isinstance(item.message, PlantDefined)]
    result = Triage(None, Schedule(plant_id, origin=int(now)), known_since=0)
    if state := standing.followed:
        result = Triage(state.definition, state.schedule, state.checkpoint.known_since)
    elif definitions:
        first, message = definitions[0]
        result.definition, result.known_since = Definition(message.definition), first.entry.arrived
    if standing.expired:
        result.schedule = replace(result.schedule, revision=standing.number)

    if result.definition is None:
        cause = f"unknown plant {plant_id!r}: no definition arrived within {span(int(wait_for_plant))}"
        for item in inbox:
            result.hold(item, item.entry.arrived + wait_for_plant, now, problem("plant", cause))
        return result
    for index, (item, message) in enumerate(definitions):
        with result.blaming(item):
            _ = item.event
            if message.schedule:
                definition = Definition(message.definition)
                schedule = _replacing(
                    result.schedule, to_schedule_of(definition.plant, message.schedule), definition.plant, now
                )
                if not (violations := check_schedule(definition.plant, schedule)):
                    superseded = [it.id for _, it in definitions[: index + 1]]
                    return Triage(definition, schedule, result.known_since, adopted=superseded)
                result.refused.append(item.refused(str(InputError(problem("schedule", str(it)) for it in violations))))
        if result.refused:
            return result
    _admit(result, result.definition.plant, inbox, now, wait_for_plant)
    return result


def _replacing(current: Schedule, adopted: Schedule, plant: Plant, now: float) -> Schedule:
    """Numbering goes on, and a unit keeps the outages and the last product that the new schedule says nothing of."""
    silent = plant.stage_of.keys() - {outage.unit for outage in adopted.outages}
    listed = (*current.tasks, *(scrap.task for scrap in current.scrapped))
    work = (task for task in listed if not (is_filling(task.step) or task.unit in plant.unlimited))
    done = sorted((task for task in work if task.leave <= now), key=lambda task: task.leave)
    uses = {**current.units, **{task.unit: LastUse(task.product, task.leave) for task in done}}
    told = {task.unit for task in (*adopted.tasks, *(scrap.task for scrap in adopted.scrapped)) if task.start < now}
    return replace(
        adopted,
        revision=current.revision + 1 if current.revision else adopted.revision,
        units={unit: use for unit, use in uses.items() if unit in plant.stage_of.keys() - told} | dict(adopted.units),
        outages=(*adopted.outages, *(outage for outage in current.outages if outage.unit in silent)),
        capacity_changes=adopted.capacity_changes
        or tuple(it for it in current.capacity_changes if it.resource in plant.resources),
        extra_shifts=adopted.extra_shifts or current.extra_shifts,
        recoveries=tuple(dict.fromkeys((*adopted.recoveries, *current.recoveries))),
    )


def _admit(result: Triage, plant: Plant, inbox: Sequence[WaitingEvent], now: float, wait_for_plant: float) -> None:
    """An event that has overtaken the one that it depends on counts as arriving just after it."""
    admission = Admission(plant, result.schedule)
    held: dict[Name, list[tuple[WaitingEvent, Objection]]] = defaultdict(list)

    def judge(item: WaitingEvent, not_before: float) -> None:
        with result.blaming(item):
            event = item.event
            if (objection := admission.admit(event, not_before)) and objection.awaits:
                held[objection.awaits].append((item, objection))
            elif objection:
                result.refused.append(item.refused(problem(objection.field, objection.cause)))
            else:
                # A producer's clock may run a little ahead. Nothing is answered before it has happened.
                reported = isinstance(event, events.FloorReport)
                arrival = Arrival(admission.named(event), max(event.time if reported else 0, not_before))
                result.arrivals.append(arrival)
                for name in names_made_known(event) if held else ():
                    for follower, _ in held.pop(name, ()):
                        judge(follower, arrival.at)

    # Workers' clocks differ, and no event may seem to have arrived before one that it was judged after.
    arrived = result.known_since
    for item in inbox:
        arrived = max(arrived, item.entry.arrived)
        judge(item, arrived)
    for item, objection in (it for waiting in held.values() for it in waiting):
        patience = wait_for_plant if item.is_ahead else min(wait_for_plant, _OVERTAKING_SECONDS)
        until = max(item.entry.arrived, result.known_since) + patience
        result.hold(item, until, now, problem(objection.field, objection.cause))
