"""Threads one batch through the openings on the units, so that it finishes as early as it can.

A *strand* is a run of operations of which each hands the batch to the next at one instant, and to no other. A line with
no transfers is one strand, and its best route is found exactly. Any other recipe is placed strand by strand. Whenever
an earlier task cannot wait for a later one, its strand is placed again, knowing how long it must be able to wait.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack

from rebatch.domain.model import FOREVER, Link, Network, Period, Seconds, StepId, Task, merged
from rebatch.domain.rules.loads import tank_load
from rebatch.solver.construct.timeline import Lookahead, Onward, Slot, Timeline
from rebatch.solver.problem.operations import Operation

_MOST_RETURNS, _MOST_IN_THE_OPEN = 200, 8
"""How often a batch goes back in all, and how often after all other work is over.

Tasks of one batch that need the same unit or resource may otherwise push each other on for ever.
"""


def find_route(
    network: Network,
    ops: Sequence[Operation],
    started: Sequence[Task],
    timelines: Mapping[str, Timeline],
    lookahead: Lookahead,
) -> list[Task] | None:
    """Find a task for each operation. Fixed operations must be on their timelines already."""
    strands = [*_strands(ops)]
    is_plain = not started or (not network.has_transfers and network.is_line(started[0].product))
    if len(strands) == 1 and is_plain:
        return _thread(network, ops, Onward(), timelines, lookahead)
    return _Weaving(network, strands, started, timelines, lookahead).tasks()


def _strands(ops: Sequence[Operation]) -> Iterator[Sequence[Operation]]:
    first = 0
    for end, op in enumerate(ops, start=1):
        links = op.step.links
        is_handed_on = len(links) == 1 and end < len(ops) and links[0].after == ops[end].step.id
        if not is_handed_on or links[0].transfer or links[0].pours or op.tail:
            yield ops[first:end]
            first = end


class _Weaving:
    """Places the strands of one batch in their order, and goes back whenever a task cannot wait."""

    def __init__(
        self,
        network: Network,
        strands: Sequence[Sequence[Operation]],
        started: Sequence[Task],
        timelines: Mapping[str, Timeline],
        lookahead: Lookahead,
    ) -> None:
        self._network = network
        self._strands = [[*strand] for strand in strands]
        self._started = started
        self._timelines = timelines
        self._lookahead = lookahead
        self._ops = {op.step.id: op for strand in strands for op in strand}
        self._strand_of = {op.step.id: number for number, strand in enumerate(strands) for op in strand}
        self._held = [task for task in started if timelines[task.unit].holds(task)]
        self._placed: dict[StepId, Task] = {}
        self._awaited: dict[StepId, Task] = {}
        """The latest place that each of these operations has had. The tasks before it must be able to wait for that."""

    def tasks(self) -> list[Task] | None:
        number, returns, in_the_open = 0, 0, 0
        while number < len(self._strands):
            self._placed = {step: task for step, task in self._placed.items() if self._strand_of[step] < number}
            if (following := self._place(number)) is None:
                return None
            if following <= number:
                returns += 1
                again = (task for task in self._placed.values() if self._strand_of[task.step] >= following)
                in_the_open += all(task.start >= self._lookahead.last_work for task in again)
            if returns > _MOST_RETURNS or in_the_open > _MOST_IN_THE_OPEN * len(self._strands) // 2:
                return None
            number = following
        return self._with_leaves(self._placed)[len(self._held) :]

    def _place(self, number: int) -> int | None:
        """Place one strand, and give the one to place next."""
        strand = [*map(self._after_leaders, self._strands[number])]
        with self._on_the_timelines():
            found = _thread(self._network, strand, self._onward(strand[-1]), self._timelines, self._lookahead)
        if found is None:
            return self._without_a_dead_end(strand)
        self._placed |= {task.step: task for task in found}
        tasks = zip((*self._held, *self._placed.values()), self._with_leaves(self._placed), strict=True)
        short = [task for task, leaving in tasks if not self._can_wait(task, leaving.leave)]
        if not short:
            return number + 1
        return self._go_back(short)

    def _go_back(self, short: Sequence[Task]) -> int | None:
        """Note how long these tasks must be able to wait, and give the first strand that must be placed again."""
        news = False
        for task in short:
            for _, following in self._network.links_from(task, self._placed.values()):
                known = self._awaited.get(following.step)
                if known is None or (following.start, following.end) > (known.start, known.end):
                    self._awaited[following.step], news = following, True
        if news:
            return min(self._strand_of.get(task.step, 0) for task in short)
        # A unit that is slower to draw the batch out than another may be all that is wrong.
        takers = (
            it for task in short for link, it in self._network.links_from(task, self._placed.values()) if link.transfer
        )
        return next((number for it in takers if (number := self._rule_out(it)) is not None), None)

    def _without_a_dead_end(self, strand: Sequence[Operation]) -> int | None:
        """If an earlier task is on a unit from which no connection leads on, place that again on another."""
        stuck = (op for op in strand if not op.units)
        leaders = (self._placed.get(link.before) for op in stuck for link in reversed(op.step.inlets))
        return next((number for it in leaders if it and (number := self._rule_out(it)) is not None), None)

    def _rule_out(self, task: Task) -> int | None:
        number = self._strand_of[task.step]
        if len(self._ops[task.step].units) < 2:
            return None
        self._ops[task.step] = self._ops[task.step].without([task.unit])
        self._strands[number] = [self._ops[op.step.id] for op in self._strands[number]]
        self._awaited.pop(task.step, None)
        return number

    def _after_leaders(self, op: Operation) -> Operation:
        """Bind an operation by the tasks of earlier strands that lead to it."""
        earliest, poured, units = op.earliest, op.poured_from, op.units
        for link in op.step.inlets:
            if leader := self._placed.get(link.before):
                units = tuple(unit for unit in units if self._network.joins(link, leader.unit, unit))
                poured = min(poured, leader.end) if link.pours else poured
                earliest = earliest if link.pours else max(earliest, leader.end + link.min_hold)
        for step, hold in op.fed_by:
            earliest = max(earliest, self._placed[step].end + hold if step in self._placed else 0)
        return op._replace(units=units, earliest=max(earliest, poured if poured < FOREVER else 0))

    def _onward(self, op: Operation) -> Onward:
        followers = [(link, self._awaited[link.after]) for link in op.step.links if link.after in self._awaited]
        return Onward(followers, op.tail)

    def _with_leaves(self, followers: Mapping[StepId, Task]) -> list[Task]:
        """Give the tasks that hold a unit and those that are placed, each with its leave. Tanks go to the earlier."""
        tasks, in_tanks, others = [], [], (*self._started, *followers.values())
        for task in (*self._held, *self._placed.values()):
            timeline = self._timelines[task.unit]
            tasks.append(leaving := task.leaving_at(timeline.loads.leave(task, others, timeline.since)))
            if load := tank_load(self._network, leaving, others):
                timeline.loads.book([load])
                in_tanks.append((timeline.loads, load))
        for loads, load in in_tanks:
            loads.release([load])
        return tasks

    def _can_wait(self, task: Task, leave: Seconds) -> bool:
        links = self._ops[task.step].step.links if task.step in self._ops else ()
        if any(
            self._placed[it.after].start > task.end + it.max_wait(task.unit) for it in links if it.after in self._placed
        ):
            return False
        return leave == task.end or leave <= self._timelines[task.unit].out_by(task, self._placed.values())

    def _on_the_timelines(self) -> ExitStack:
        """Put the tasks so far on their units for a while, each until the batch is known to stay there at least."""
        stack, followers = ExitStack(), {**self._awaited, **self._placed}
        for task in self._with_leaves(followers):
            stored = tank_load(self._network, task, (*self._started, *followers.values()))
            stack.enter_context(self._timelines[task.unit].trying(task, stored))
        return stack


def _thread(
    network: Network, ops: Sequence[Operation], onward: Onward, timelines: Mapping[str, Timeline], lookahead: Lookahead
) -> list[Task] | None:
    """Find a task for each operation of a strand.

    A forward pass finds every instant at which each operation could start, given the waits allowed before it.
    A backward pass then picks the units, from the earliest finish.
    """
    layers: list[list[Slot]] = []
    inlet: Link | None = None
    for op in ops:
        slots: list[Slot] = []
        reach: list[Period] = [] if layers else [(0, FOREVER)]
        link = None if op is ops[-1] else op.step.links[0]
        for unit in _likeliest(op, timelines, lookahead.units):
            if inlet and (network.connections or inlet.same_unit or not reach):
                reach = merged([slot[:2] for slot in _joined(network, inlet, layers[-1], unit)])
            slots += timelines[unit].slots(op, link or onward, reach, lookahead) if reach else ()
        if not slots:
            return None
        layers.append(slots)
        inlet = link
    finish = min(layers[-1]).earliest_handover
    ready, _, unit, duration = _preferred(ops[-1], [slot for slot in layers[-1] if slot.earliest_handover == finish])
    tasks = [ops[-1].task(unit, ready - duration, end=ready)]
    for op, slots in zip(ops[-2::-1], layers[-2::-1], strict=True):
        link, handover = op.step.links[0], tasks[-1].start
        fitting = [
            it
            for it in _joined(network, link, slots, tasks[-1].unit)
            if it.earliest_handover <= handover <= it.latest_handover
        ]
        if (
            not link.blocking
            and link.constrains_next_start
            and link.may_wait_long
            and min(link.max_waits.values()) < FOREVER
        ):
            # So long a limit must not break a tie between units.
            fitting = [slot._replace(latest_handover=FOREVER) for slot in fitting]
        ready, _, unit, duration = _preferred(op, fitting)
        end = max(ready - link.min_hold, handover - link.max_wait(unit))
        leave = (
            timelines[unit].loads.into_tank(op.step.stage, end, FOREVER, handover)
            if link.tanks
            else handover * link.blocking
        )
        tasks.append(op.task(unit, end - duration, leave, end))
    return tasks[::-1]


def _preferred(op: Operation, slots: Sequence[Slot]) -> Slot:
    return min([slot for slot in slots if slot.unit == op.planned.unit] or slots) if op.planned else min(slots)


def _joined(network: Network, link: Link, slots: list[Slot], next_unit: str) -> list[Slot]:
    if not (network.connections or link.same_unit):
        return slots
    return [slot for slot in slots if network.joins(link, slot.unit, next_unit)]


def _likeliest(op: Operation, timelines: Mapping[str, Timeline], count: int) -> Sequence[str]:
    """A step that may be bound to the unit of the one before it must be tried on all."""
    if len(op.units) <= count or any(link.same_unit for link in op.step.inlets):
        return op.units
    times = op.step.times
    return sorted(op.units, key=lambda unit: timelines[unit].free + times[unit])[:count]
