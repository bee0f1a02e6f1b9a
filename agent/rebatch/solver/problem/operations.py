"""A situation in the solvers' terms: what each batch may do, and when each unit is free."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from math import gcd
from operator import attrgetter
from typing import NamedTuple

from rebatch.domain.execution.estimates import earliest_cancellable_start
from rebatch.domain.model import (
    FOREVER,
    Cleaning,
    LastUse,
    Link,
    Pin,
    Seconds,
    Step,
    StepId,
    Task,
    TaskKey,
    round_down,
    round_up,
)
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.objective import Evaluation
from rebatch.domain.repair.requirements import Requirement
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.repair.wait_limits import WaitLimit
from rebatch.domain.rules.cleaning import cleaned_from, cleanings, cleanings_by_task
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.loads import Loads
from rebatch.domain.rules.transfers import after_pours
from rebatch.solver.problem.overtime import added_work, staying_on, with_their_hours
from rebatch.solver.problem.stocks import Stock, scarce_stocks


class Mode(Enum):
    """How a batch goes on."""

    KEEP = auto()
    """Carry on, with the tasks in the freeze as planned and the rest after it."""
    FREE = auto()
    """Carry on, with any unstarted task free to move."""
    RESTART = auto()
    """Make the batch from its first stage, after the freeze."""


class Operation(NamedTuple):
    """A task that a solver must place."""

    batch: Batch
    step: Step
    """With any reported delay added to its times, and any overstay that a slip has caused to its waits.

    Its links are those to other operations. What tasks that have started ask of it is in the other fields.
    """
    delayed: Seconds
    units: tuple[str, ...]
    earliest: Seconds
    latest: Seconds = FOREVER
    planned: Task | None = None
    fixed: bool = False
    """It has one unit and one start."""
    tail: Seconds = 0
    """How long after its end it takes to pour into a unit that is being filled already."""
    poured_from: Seconds = FOREVER
    """For a filling, when the first of the started tasks that pour into it ends."""
    fed_by: tuple[tuple[StepId, Seconds], ...] = ()
    """Earlier operations of its batch whose output the first repair counts on, each with the hold after its end."""

    def at(self, unit: str, start: Seconds) -> "Operation":
        """This operation fixed at a place. It is left with no unit if it may not be there."""
        allowed = unit in self.units and self.earliest <= start <= self.latest
        return self._replace(units=(unit,) if allowed else (), earliest=start, latest=start, fixed=True)

    def without(self, units: Collection[str]) -> "Operation":
        return self._replace(units=tuple(unit for unit in self.units if unit not in units))

    def allows(self, task: Task) -> bool:
        return task.unit in self.units and self.earliest <= task.start <= self.latest

    def task(self, unit: str, start: Seconds, leave: Seconds = 0, end: Seconds = 0) -> Task:
        """An ``end`` is needed only for a task that stops between shifts."""
        order, end = self.batch.order, end or start + self.step.times[unit]
        times = start, end, max(end, leave)
        return Task(
            self.batch.id, order.id, order.product, self.step.id, self.step.stage, unit, *times, delayed=self.delayed
        )


class Problem:
    """The operations to place, and the units as they are when the revision takes effect."""

    def __init__(self, situation: Situation, start: Solution | None = None) -> None:
        """A search gives the solution that it will ``start`` from, whose overtime it keeps as it is."""
        self.situation = situation
        self.network = network = situation.network
        self.now = situation.now
        self.tick = _tick(situation)
        """Every start in a solution is a multiple of this."""
        tasks = (task for route in start.routes.values() for task in route) if start and network.overtime else ()
        self.overtime = {task.key: task for task in tasks if task.start >= self.now and network.overtime_of(task)}
        self._only_mode = {batch: self.mode_in(start, situation.batches[batch]) for batch, _ in self.overtime if start}
        self._aborted = start.aborted if start else frozenset()
        for batch in situation.open_batches if start and network.made else ():
            # The searches take what started tasks have made as given.
            if start and any(network.flows(task).makes for task in batch.started):
                self._only_mode[batch.id] = self.mode_in(start, batch)
        if self.overtime:
            self.network = with_their_hours(network, [*self.overtime.values()], self.tick)
        self._behind = _last_planned_starts(situation)
        self.earliest_cancellable_start = earliest_cancellable_start(self.network, self.now)
        """No task that counts on an awaited unit may start before this."""
        self.occupants: dict[str, Task] = {
            task.unit: task
            for batch in situation.open_batches
            for task in batch.started
            if (task.leave > self.now or task in self.held(batch)) and task.unit not in network.unlimited
        }
        """The task of an open batch that is inside each unit. When it leaves is for the solver to say."""
        expected = {task.unit: task for task in reversed(situation.history.unstarted)}
        self.heads = {
            unit: self._head(unit, use, expected.get(unit)) for unit, use in situation.history.last_use.items()
        }
        """Each unit's last product, and the earliest instant that a changeover from it counts from."""
        coming = (outage for outage in situation.units.outages if outage.until > self.now)
        self.closures = Closures(coming, self.network.calendars, self.tick)
        self._pins: dict[str, dict[StepId, Pin]] = {}
        for pin in situation.pins.values():
            self._pins.setdefault(pin.batch, {})[pin.step] = pin

    def waits(self, batch: Batch) -> Sequence[WaitLimit]:
        return self.situation.wait_limits.get(batch.id, ())

    def held(self, batch: Batch) -> list[Task]:
        """Give the started tasks after which the batch stays in a unit until the repair takes it out."""
        return [*{waiting.task: None for waiting in self.waits(batch) if waiting.inside}]

    def stored(self, batch: Batch) -> list[Task]:
        """Give the started tasks after which the batch is in a tank now, until its next tasks take it out."""
        tasks = {waiting.task: None for waiting in self.waits(batch) if waiting.link.tanks and not waiting.inside}
        return [task for task in tasks if task.key not in self.situation.underway.put_aside]

    def heads_without(self, aborted: Collection[str]) -> dict[str, LastUse]:
        """A batch that is made again needs a changeover after what was left of it."""
        return {unit: replace(use, batch=None) if use.batch in aborted else use for unit, use in self.heads.items()}

    def exposed(self, batch: Batch, ops: Iterable[Operation]) -> set[StepId]:
        """Give the steps that a begun batch must go through before it can be halted for long."""
        steps = {link.after for link, _ in self.network.open_links(batch.started) if not link.may_wait_long}
        for op in ops:
            steps.update(link.after for link in op.step.links if op.step.id in steps and not link.may_wait_long)
        return steps

    def loads(self) -> Loads:
        """Say what is free of each resource and of the tanks."""
        network = self.situation.network
        loads = self.situation.underway.loads(network, self.now, self.tick)
        loads.release(load for task in self.overtime.values() for load in staying_on(network, task, self.tick))
        return loads

    @cached_property
    def scarce(self) -> Mapping[str, Stock]:
        return scarce_stocks(self.situation, self._aborted, self.up)

    def is_open(self, unit: str, start: Seconds, time: Seconds, planned: Task | None = None) -> bool:
        """Say whether the unit's shifts and outages let a task start then."""
        return self.closures.working_start(self.network, unit, start, time, self.tick, planned) == start

    def usual_mode(self, batch: Batch) -> Mode:
        if batch.kind is BatchClass.UNAFFECTED:
            return Mode.KEEP
        return Mode.FREE if batch.affected else Mode.RESTART

    def modes(self, batch: Batch, known: Evaluation) -> list[Mode | None]:
        """Give the modes that the batch could have in a solution no worse than a known one. None is unscheduled."""
        if batch.id in self._only_mode:
            return [self._only_mode[batch.id]]
        modes: list[Mode | None] = [self.usual_mode(batch)]
        if batch.kind is BatchClass.UNAFFECTED and known.may_pay("thawed"):
            modes.append(Mode.FREE)
        if batch.id in self.situation.spared:
            return modes
        if batch.started and Mode.FREE in modes and known.may_pay("aborted"):
            modes.append(None if batch.surplus else Mode.RESTART)
        if known.may_pay("unscheduled") and None not in modes:
            modes.append(None)
        return modes

    def mode_in(self, solution: Solution, batch: Batch) -> Mode | None:
        if batch.id not in solution.routes:
            return None
        if batch.id in solution.aborted:
            return Mode.RESTART
        return Mode.FREE if batch.id in solution.thawed else self.usual_mode(batch)

    def pins_of(self, batch: Batch) -> Mapping[StepId, Pin]:
        return self._pins.get(batch.id, {})

    def committed(self, batch: Batch) -> bool:
        """It has begun, or has a task in the freeze or pinned, so that it cannot simply go after all the others.

        Nor can one that makes a material, since those may need it.
        """
        frozen = (task.start <= self.situation.freeze_end[task.stage] for task in batch.planned)
        steps = self.network.steps(batch.order.product, batch.id) if self.network.made else ()
        makes = (step.flows and step.flows.makes for step in steps)
        return bool(batch.started) or batch.id in self._pins or any(frozen) or any(makes)

    def committed_part(self) -> Situation:
        """Keep only the committed batches. They settle what must be lost, as all others can go after them."""
        batches = self.situation.batches.items()
        return replace(self.situation, batches={name: batch for name, batch in batches if self.committed(batch)})

    def ops(self, batch: Batch, mode: Mode, *, overstays: bool = False) -> list[Operation]:
        """If it ``overstays``, a free batch that may not be scrapped stays where it is for as long as it must."""
        situation, done = self.situation, () if mode is Mode.RESTART else batch.started
        hold, ops = situation.holds.get(batch.id), list[Operation]()
        ready = max(self.now, hold.until if hold else 0, 0 if done else batch.order.release or 0)
        ready = self.up(max(ready, self._behind.get(batch.order.id, 0) if batch.kind is BatchClass.NEW else 0))
        started = {task.step: task for task in done}
        for step in self.network.steps(batch.order.product, batch.id):
            if step.id in started:
                continue
            planned, open_from = batch.plan_for(step.id), situation.open_from[step.stage]
            delayed, planned = planned.delayed if planned else 0, None if mode is Mode.RESTART else planned
            slower = _lengthened(step, delayed, planned.overstay if planned and done else 0)
            op = Operation(batch, slower, delayed, tuple(step.times), ready, planned=planned)
            op = op.without(situation.blocked) if situation.blocked else op
            if done:
                op = self._following(op, started, overstays=overstays and mode is Mode.FREE)
            if self._pins and (mode is not Mode.RESTART or not batch.started):
                op = self._not_before_its_pin(op)
            if mode is Mode.KEEP and planned and planned.start <= situation.freeze_end[step.stage]:
                op = op.at(planned.unit, planned.start)
            elif mode is not Mode.FREE and op.earliest < open_from:
                op = op._replace(earliest=open_from)
            if self.overtime and (task := self.overtime.get((batch.id, step.id))):
                slower = _lengthened(op.step, added_work(situation.network, task, self.tick), 0)
                op = op._replace(step=slower).at(task.unit, task.start)
            ops.append(op)
        return in_order_of(situation.allocation.covered.get(batch.id), ops)

    def route(self, batch: Batch, placed: Sequence[Task], leaves: Mapping[str, Seconds]) -> tuple[Task, ...]:
        """Give the batch's whole route in order of start, given a task for each operation.

        ``leaves`` says when the batch leaves each unit that it is held in, if it may do so for a tank.
        """
        network, placed = self.network, sorted(placed, key=attrgetter("start"))
        if not batch.started or network.is_whole(placed):
            return tuple(placed)
        held, route = self.held(batch), (*batch.started, *placed)

        def leave(task: Task) -> Seconds:
            emptied = network.emptied(task, route)
            return min(leaves[task.unit], emptied) if network.step_of(task).tanks else emptied

        return tuple(task.leaving_at(leave(task)) if task in held else task for task in route)

    def cleanings(
        self, solution: Solution, times: Mapping[TaskKey, tuple[int, int, bool]], washes: Iterable[tuple[str, int]]
    ) -> Solution:
        """Give the solution its booked cleanings, from each one's start and length in ticks and whether it is a wash.

        ``washes`` has the unit and the start of each wash that is for no task.
        """
        network, booked, heads = self.network, dict[TaskKey, Cleaning](), self.heads_without(solution.aborted)
        routes = solution.routes.values() if network.booked_units else ()
        tasks = [it for route in routes for it in route if it.start >= self.now and it.unit in network.booked_units]
        for changeover, task in cleanings(network, heads, tasks):
            start, length, wash = times[task.key]
            if length:
                since = self.now + start * self.tick
                booked[task.key] = changeover._replace(start=since, end=since + length * self.tick, wash=wash)
        starts = ((unit, self.now + start * self.tick) for unit, start in washes)
        unnamed = (Cleaning(unit, "", "", at, at + network.campaigns[unit].clean, wash=True) for unit, at in starts)
        products = {task.batch: task.product for task in tasks} if network.dirty_holds else {}
        for key, wash_after in cleanings_by_task(unnamed, tasks if products else ()).items():
            booked[key] = wash_after._replace(before=products.get(key[0]) or heads[wash_after.unit].product)
        return replace(solution, cleanings=booked)

    def up(self, instant: Seconds) -> Seconds:
        return round_up(instant, self.tick)

    def down(self, instant: Seconds) -> Seconds:
        return round_down(instant, self.tick) if instant < FOREVER else FOREVER

    def _not_before_its_pin(self, op: Operation) -> Operation:
        key, situation = (op.batch.id, op.step.id), self.situation
        pin = situation.standing_pin(key) if key in situation.pins and key not in situation.moves else None
        return op._replace(earliest=max(op.earliest, self.up(pin.start))) if pin else op

    def _following(self, op: Operation, started: Mapping[StepId, Task], *, overstays: bool) -> Operation:
        """Bind an operation by the started tasks that lead to it, and by a unit that it is to pour into."""
        network, step, units = self.network, op.step, op.units
        earliest, latest, poured_from = op.earliest, op.latest, FOREVER
        waits = {waiting.link.before: waiting for waiting in self.waits(op.batch) if waiting.link.after == step.id}
        for link, task in ((link, started[link.before]) for link in step.inlets if link.before in started):
            waiting, ready = waits.get(link.before), task.end + link.min_hold
            units = tuple(unit for unit in units if network.joins(link, task.unit, unit))
            stopped = self.closures.stopped_until(task.unit) if link.transfer and waiting and waiting.inside else 0
            if link.pours:
                poured_from, earliest = min(poured_from, self.up(ready)), max(earliest, self.up(stopped))
            elif (waiting and waiting.inside) or (not link.empties and network.step_of(task).blocking):
                pouring = after_pours(network, link, task, started.values(), self.situation.units.outages)
                earliest = max(earliest, self.up(max(ready, stopped, pouring)))
            else:
                earliest = max(earliest, self.up(max(ready, task.leave)))
            if waiting and not (overstays and waiting.may_overstay):
                latest = min(latest, self.down(waiting.latest))
        if poured_from < FOREVER and all(link.before in started for link in step.inlets):
            earliest = max(earliest, poured_from)
        tail = 0
        for link in (link for link in step.links if link.after in started):
            filled = started[link.after].unit
            units, tail = tuple(it for it in units if it != filled and network.joins(link, it, filled)), link.transfer
            opens = self.closures.takes_in_from(filled, op.planned, self.now)
            earliest = max(earliest, self.up(opens - min(step.times.values())))
            step = replace(step, links=tuple(other for other in step.links if other is not link))
        return op._replace(step=step, units=units, earliest=earliest, latest=latest, tail=tail, poured_from=poured_from)

    def _head(self, unit: str, last: LastUse, expected: Task | None) -> LastUse:
        """Nothing is done on a unit that a stranded batch is in, so it is not taken to be dirty."""
        if task := self.occupants.get(unit):
            return LastUse(task.product, self.now, last.batches, last.since, batch=task.batch)
        use = cleaned_from(self.network, unit, last, expected, self.now)
        return replace(
            use.no_sooner_than(self.up(use.vacated)), batches=0 if unit in self.situation.blocked else use.batches
        )


def in_order_of(requirement: Requirement | None, ops: list[Operation]) -> list[Operation]:
    """Put the operations of a batch that feeds itself in the order for which its stock is enough."""
    if not (requirement and requirement.feeds_itself and len(requirement.steps) == len(ops)):
        return ops
    by_step = {op.step.id: op for op in ops}
    return [by_step[step.id] for step in requirement.steps]


def links_among(ops: Sequence[Operation]) -> Iterator[tuple[Link, Operation, Operation]]:
    """Give each link between two of a batch's operations, with the one before it and the one after."""
    by_step = {op.step.id: op for op in ops}
    return ((link, op, by_step[link.after]) for op in ops for link in op.step.links)


def committing(ops: Sequence[Operation], last: Operation) -> list[Operation]:
    """Give an operation, and those before it from which the batch cannot be halted for long until that one starts."""
    steps = {last.step.id}
    for op in reversed(ops):
        if any(link.after in steps and not link.may_wait_long for link in op.step.links):
            steps.add(op.step.id)
    return [op for op in ops if op.step.id in steps]


def _lengthened(step: Step, delayed: Seconds, overstay: Seconds) -> Step:
    if delayed:
        step = replace(step, times={unit: time + delayed for unit, time in step.times.items()})
    return replace(step, links=tuple(link.lengthened(overstay) for link in step.links)) if overstay else step


def _last_planned_starts(situation: Situation) -> dict[str, Seconds]:
    """By order. A batch that is added to it has a higher number than these, and so does not start before them."""
    starts: dict[str, Seconds] = {}
    for batch in situation.open_batches:
        if batch.kind is BatchClass.UNAFFECTED and batch.planned and not batch.started:
            starts[batch.order.id] = max(batch.planned[0].start, starts.get(batch.order.id, 0))
    return starts


def _tick(situation: Situation) -> Seconds:
    """The plant's resolution, or a divisor of it where a schedule made elsewhere is off the grid."""
    planned = (task for batch in situation.open_batches for task in batch.planned)
    ends = (
        waiting.task.end for waits in situation.wait_limits.values() for waiting in waits if not waiting.task.actual
    )
    times = [time for task in planned for time in (task.start, task.delayed)]
    times += (task.leave for batch in situation.open_batches for task in batch.planned)
    times += (cleaning.start for cleaning in situation.underway.planned.values() if cleaning.start >= situation.now)
    return gcd(situation.network.resolution, *ends, *times)
