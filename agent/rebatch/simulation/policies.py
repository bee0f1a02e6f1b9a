"""Who tells the floor what to do: Rebatch, or one of the simple policies that it is measured against."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Protocol

from rebatch.domain.model import FOREVER, Decision, Plant, Seconds, Task
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.model.events import Progress
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.revision import Revision
from rebatch.domain.repair.situation import Situation
from rebatch.domain.rules.cleaning import cleaning
from rebatch.messages import schedule as wire
from rebatch.messages.base import seconds_down
from rebatch.messages.decoding import Sourced
from rebatch.messages.events import BatchRejected, Event, OrderCreated
from rebatch.messages.from_domain import from_revision
from rebatch.messages.to_domain import to_schedule
from rebatch.service.draft import Draft
from rebatch.service.offline import Rescheduler, Search
from rebatch.simulation.floor import Instructions
from rebatch.simulation.scenario import Scenario
from rebatch.simulation.tanks import turns_of
from rebatch.solver.construct.first_repair import repair_in_strategy
from rebatch.solver.construct.treatments import Strategy
from rebatch.solver.problem.operations import Problem

REBATCH, SHIFT_RIGHT, PLAN_AFRESH, KEEP_THE_SEQUENCE = "rebatch", "shift right", "plan afresh", "keep the sequence"
POLICIES = REBATCH, SHIFT_RIGHT, PLAN_AFRESH, KEEP_THE_SEQUENCE
_start = attrgetter("start")


@dataclass(frozen=True)
class Update:
    """New instructions for the floor."""

    instructions: Instructions
    metrics: wire.Metrics | None = None
    """Where the instructions are a revision."""
    decisions: Sequence[Decision] = ()

    @classmethod
    def of(cls, revision: wire.Revision) -> "Update":
        cancelled = (batch for batch, kind in revision.classes.items() if kind == "tbr")
        schedule = to_schedule(revision)
        remade = [*cancelled, *revision.aborted]
        instructions = Instructions(schedule.tasks, remade, schedule.cleanings, schedule.lost_branches)
        return cls(instructions, revision.metrics, schedule.decisions)


class Policy(Protocol):
    """Hears the floor's reports, and gives it instructions."""

    def hear(self, events: Sequence[Event]) -> None:
        """Of what has just happened on the floor."""

    def next_instant(self) -> Seconds:
        """When its next update takes effect, unless it hears more before then."""

    def updates(self, now: Seconds) -> Iterator[Update]:
        """Those that take effect by now."""


def policy_named(name: str, scenario: Scenario, search: Search) -> Policy:
    if name == KEEP_THE_SEQUENCE:
        return KeepTheSequence(scenario)
    solvers: dict[str, Callable[[Situation], Revision]] = {
        REBATCH: search.solve,
        SHIFT_RIGHT: _shift_right,
        PLAN_AFRESH: partial(_plan_afresh, search),
    }
    return Rescheduling(scenario, solvers[name], rerouting=name == REBATCH)


class Rescheduling:
    """Takes the floor's reports through the same windows and checker as ``rebatch reschedule``."""

    def __init__(self, scenario: Scenario, solve: Callable[[Situation], Revision], *, rerouting: bool = True) -> None:
        first_plan = Sourced[wire.Schedule]("the first plan", scenario.first_plan)
        self._rescheduler = Rescheduler(scenario.plant, first_plan, [], rerouting=rerouting)
        self._solve = solve

    def hear(self, events: Sequence[Event]) -> None:
        for event in events:
            self._rescheduler.receive(Sourced(event.id, event))

    def next_instant(self) -> Seconds:
        window = self._rescheduler.coming_window()
        return window.effective_at if window else FOREVER

    def updates(self, now: Seconds) -> Iterator[Update]:
        return (Update.of(from_revision(it)) for it in self._rescheduler.revisions(self._solve, until=now))


class KeepTheSequence:
    """A floor with no rescheduling. The first plan stands, and later rounds and lost batches go after all the rest."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._tasks = [*scenario.tasks(0)]
        self._cleanings = to_schedule(scenario.first_plan).cleanings
        """Later work has none listed, since the first plan's washes would not suit the campaigns that it meets."""
        self._rounds = 1
        self._pending: list[Update] = []
        self._heard = 0

    def hear(self, events: Sequence[Event]) -> None:
        for event in events:
            self._heard = seconds_down(event.time)
            if isinstance(event, OrderCreated) and self._heard >= self._scenario.ordered_at(self._rounds):
                self._append(self._scenario.tasks(self._rounds))
                self._rounds += 1
            elif isinstance(event, BatchRejected):
                lost = [task for task in self._tasks if task.batch == event.batch]
                self._tasks = [task for task in self._tasks if task.batch != event.batch]
                self._append([*_back_to_back(self._scenario.plant, lost)], remade=[event.batch])

    def next_instant(self) -> Seconds:
        return self._heard if self._pending else FOREVER

    def updates(self, now: Seconds) -> Iterator[Update]:
        while self._pending and self._heard <= now:
            yield self._pending.pop(0)

    def _append(self, tasks: Sequence[Task], remade: Sequence[str] = ()) -> None:
        """They keep their times relative to each other, and start as soon as the listed work allows.

        On each unit, and for each stage's tanks, they come after all of that work. So the lists cannot deadlock.
        """
        plant, in_order = self._scenario.plant, sorted(self._tasks, key=_start)
        last = {task.unit: task for task in in_order if task.unit not in plant.unlimited}
        shifts = [self._heard - task.start for task in tasks]
        first = {task.unit: task for task in sorted(tasks, key=_start)[::-1] if task.unit in last}
        shifts += (cleaning(plant, last[unit], task).end - task.start for unit, task in first.items())
        stays = sorted((turn.emptied, task.stage) for task, turn in turns_of(plant, self._tasks).items())
        emptied = {stage: instant for instant, stage in stays}
        shifts += (emptied[it.stage] + 1 - it.leave for it in turns_of(plant, tasks) if it.stage in emptied)
        shift, followed = max(shifts, default=0), {unit: last[unit].start for unit in first}
        self._tasks = [*self._tasks, *(task.starting_at(task.start + shift) for task in tasks)]
        self._cleanings = tuple(it for it in self._cleanings if it.after or it.start < followed.get(it.unit, FOREVER))
        self._pending.append(Update(Instructions(self._tasks, remade, self._cleanings)))


def _back_to_back(plant: Plant, route: Sequence[Task]) -> Iterator[Task]:
    """The waits and the nights that the first plan gave a batch mean nothing when it is made at another time.

    Its starts and ends keep their order, which is known to work where the batch divides or returns to a unit.
    """
    network, at, latest = plant.network, dict[Seconds, Seconds](), 0
    times = {task.step: network.step_of(task).times[task.unit] for task in route}
    gaps = [(task.start, task.end, times[task.step]) for task in route]
    gaps += ((task.end, following.start, link.min_hold) for link, task, following in network.links(route))
    for instant in sorted({it for task in route for it in (task.start, task.end, task.leave)}):
        at[instant] = latest = max(
            [latest, *(at[since] + least for since, until, least in gaps if since < until == instant)]
        )
    for task in route:
        end = at[task.start] + times[task.step]
        leave = max(at[task.leave], end) if plant.products[task.product].names_its_steps else end
        yield replace(task, start=at[task.start], end=end, leave=leave)


def _shift_right(situation: Situation) -> Revision:
    """After a failure, every task keeps its unit and starts no earlier. New and lost batches go in after the rest."""
    if not situation.needs_no_repair:
        situation = replace(situation, batches={name: _unfrozen(it) for name, it in situation.batches.items()})
    strategy = Strategy(keep_planned=True, shift_only=True)
    return Draft(situation, lambda it: repair_in_strategy(Problem(it), strategy)).finish()


def _plan_afresh(search: Search, situation: Situation) -> Revision:
    """After each stop or order, all unstarted work is planned anew, with no freeze and no regard for changes."""
    if situation.needs_no_repair and all(isinstance(event, Progress) for event in situation.window.events):
        return Draft(situation).finish()
    unplanned = replace(
        situation,
        batches={name: _without_a_plan(batch) for name, batch in situation.batches.items()},
        idle=True,
        may_improve=True,
        freeze_end=dict.fromkeys(situation.freeze_end, situation.now),
        open_from=dict.fromkeys(situation.freeze_end, situation.now),
    )
    return search.solve(unplanned)


def _without_a_plan(batch: Batch) -> Batch:
    """One that is to overstay keeps its plan, which alone allows it to."""
    return _unfrozen(batch) if any(it.overstay for it in batch.planned) else replace(_unfrozen(batch), planned=())


def _unfrozen(batch: Batch) -> Batch:
    if batch.kind is not BatchClass.UNAFFECTED or not batch.open:
        return batch
    return batch.affected_by(Cause(CauseKind.RESEQUENCED))
