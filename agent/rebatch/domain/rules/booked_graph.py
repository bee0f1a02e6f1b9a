"""The graph of an order of work whose resources, tanks and cleanings must be booked.

Resources serve their users in the planned order. If a cleaning that was planned first runs into the next one's time,
it takes the skid, and the next is pushed on. So a slip of five minutes does not cost a task its turn.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from rebatch.domain.model import FOREVER, Cleaning, LastUse, Seconds, Step, Task, tanks_of
from rebatch.domain.rules.cleaning import after_task, cleaning_due
from rebatch.domain.rules.closures import LONGEST_CLOSURE
from rebatch.domain.rules.fitting import earliest_start
from rebatch.domain.rules.graph import Graph, Node, Run
from rebatch.domain.rules.loads import Load, cleaning_loads, task_loads
from rebatch.domain.rules.work import Timing, Work

_planned = attrgetter("planned")


class _Claim(NamedTuple):
    """A load that a run has booked."""

    planned: Seconds
    """When it was to begin, which gives its turn."""
    load: Load
    run: Run


class BookedGraph(Graph):
    """A node's ``time`` is from its start to its end, and its ``wait`` is its limit until the next start."""

    def __init__(self, work: Work, unfit: Collection[str]) -> None:
        super().__init__(work, unfit)
        self._plant = plant = work.plant
        self._loads = work.underway.loads(plant, work.now, work.tick)
        self._claims: dict[str, list[_Claim]] = defaultdict(list)
        """By resource, in their planned order."""
        self._claims_of: dict[Run, list[_Claim]] = defaultdict(list)
        self._ousted: list[Run] = []
        self._leaves: dict[Node, Seconds] = {}
        """As the run that is being placed would have them."""
        self._cleanings: dict[Node, Cleaning | None] = {}
        self._uses: dict[Node, LastUse] = {}
        """Each booked unit as a task leaves it."""
        self._freed_sooner = dict(work.freed_sooner)
        self._work_of = {node: node.time for nodes in self._nodes.values() for node in nodes}
        for node in self._work_of:
            node.wait = self._step(node).wait_in(node.task.unit)

    def timing(self, unfit: frozenset[str]) -> Timing:
        routes = {batch: [*_timed(nodes)] for batch, nodes in self._nodes.items()}
        cleanings = {node.task.key: it for node, it in self._cleanings.items() if it}
        return Timing(routes, unfit, cleanings, {node.task.batch: node.leave for node in self._holding.values()})

    def _holders(self) -> Mapping[str, str]:
        inside = (task for task in self._work.begun.values() if task.leave >= self._work.now)
        return self._work.holders | {it.unit: it.batch for it in inside if self._work.plant.stage_of[it.unit].tanks}

    def _step(self, node: Node) -> Step:
        return self._plant.step_of(node.task.product, node.task.stage)

    def _follow_the_plan(self, run: Run) -> None:
        """A task that was waiting for a resource, or whose cleaning was, gains what the last to hold it has."""
        for node in run.nodes:
            task, cleaning = node.task, self._work.underway.planned.get(node.task.key)
            awaited = [(name, task.start) for name, _ in self._plant.needs(task.product, task.unit)]
            if cleaning:
                awaited += ((name, cleaning.start) for name, _ in self._plant.needs_of(cleaning))
            node.won = max([node.won, *(self._freed_sooner.get(it, 0) for it in awaited)])
        super()._follow_the_plan(run)

    def _note_gains(self, run: Run) -> None:
        for node in run.nodes:
            task, planned = node.task, self._work.underway.planned.get(node.task.key)
            ends = [(self._plant.needs(task.product, task.unit), task.end, node.start + node.time)]
            if planned and (cleaning := self._cleanings.get(node)):
                ends.append((self._plant.needs_of(planned), planned.end, cleaning.end))
            for needs, was, end in ends:
                self._freed_sooner.update({(name, was): was - end for name, _ in needs if end < was})

    def _place(self, run: Run) -> bool:
        give_up = None
        while True:
            self._release(run)
            end = self._go_forwards(run)
            give_up = give_up or end + LONGEST_CLOSURE
            if end >= min(give_up, FOREVER):
                return False
            if self._keep_wait_limits(run):
                self._leave_present_place(run)
                self._note_gains(run)
                return True

    def _go_forwards(self, run: Run) -> Seconds:
        ready, latest = run.before.nodes[-1].leave if run.before else 0, run.deadline
        for node in run.nodes:
            clean = node.before.leave + node.changeover if node.before else 0
            if run.strict and node.task.unit in self._plant.booked_units:
                clean = node.before.leave if node.before else 0
            node.start = max(node.start, ready, clean, min(clean + node.buffer, latest) if node.buffer else 0)
            if run.strict and not self._book(node):
                return FOREVER
            node.time = self._end(node) - node.start
            node.latest, ready = max(latest, node.start), node.start + node.time
            latest = min(node.latest + node.time + node.wait, FOREVER)
        return ready

    def _end(self, node: Node) -> Seconds:
        return self._plant.end_of(node.task.unit, node.start, self._work_of[node])

    def _book(self, node: Node) -> bool:
        """Its cleaning and then its task. A later end may call for a wash instead, and both are then booked again."""
        booked, wash = len(self._claims_of[node.run]), False
        while True:
            cleaning = self._cleanings[node] = self._book_cleaning(node, wash=wash)
            if (cleaning and cleaning.start >= FOREVER) or not self._book_task(node, cleaning.end if cleaning else 0):
                return False
            if wash or (cleaning and cleaning.wash) or not ((due := self._due(node, wash=False)) and due.wash):
                return True
            self._release(node.run, booked)
            wash = True

    def _use_before(self, node: Node) -> LastUse | None:
        before, unit = node.before, node.task.unit
        if before is None or unit not in self._plant.booked_units:
            return None
        first = self._work.last_use.get(unit) if before not in self._work_of else None
        use = self._uses.get(before) or first or LastUse(before.task.product, 0)
        return replace(use, vacated=max(before.leave, self._work.now))

    def _due(self, node: Node, *, wash: bool) -> Cleaning | None:
        planned, task = self._work.underway.planned.get(node.task.key), replace(node.task, end=self._end(node))
        return cleaning_due(self._plant, self._use_before(node), task, wash=wash or bool(planned and planned.wash))

    def _book_cleaning(self, node: Node, *, wash: bool) -> Cleaning | None:
        """It keeps its planned time unless that would hold its task up."""
        if (due := self._due(node, wash=wash)) is None:
            return None
        planned = self._work.underway.planned.get(node.task.key)
        turn, needs = planned.start if planned else node.task.start - due.length, self._plant.needs_of(due)
        start = self._up(max(due.start, min(turn, node.start - due.length))) if planned else due.start
        clear = self._loads.earliest(needs, start, due.length) == start
        with self._ahead_of_later_turns(() if clear else (name for name, _ in needs), turn, node.run):
            if not clear:
                start = self._loads.earliest(needs, due.start, due.length)
            if (cleaning := due.starting_at(start)).start < FOREVER:
                self._claim(cleaning_loads(self._plant, cleaning), turn, node.run)
        return cleaning

    def _book_task(self, node: Node, clean: Seconds) -> bool:
        plant, task, closures, time = self._plant, node.task, self._work.closures, self._work_of[node]
        needs = plant.needs(task.product, task.unit)
        start = earliest_start(plant, closures, self._loads, task.unit, (), max(node.start, clean), time)
        clear = start >= FOREVER or earliest_start(plant, closures, self._loads, task.unit, needs, start, time) == start
        with self._ahead_of_later_turns(() if clear else (name for name, _ in needs), task.start, node.run):
            node.start = start if clear else earliest_start(plant, closures, self._loads, task.unit, needs, start, time)
            if needs and node.start < FOREVER:
                self._claim(
                    task_loads(plant, replace(task, start=node.start, end=self._end(node))), task.start, node.run
                )
        return node.start < FOREVER

    def _keep_wait_limits(self, run: Run) -> bool:
        """False if a task had to be put off, so that the run must be booked again."""
        nodes, kept = run.nodes, True
        self._leaves = {nodes[-1]: nodes[-1].start + nodes[-1].time}
        for node, following in reversed([*pairwise(nodes)]):
            start, leave = node.start, self._leave(node, node.start + node.time, following.start, run)
            self._leaves[node] = leave
            if not run.strict:
                continue
            # An interruptible task may grow when it is put off, so it first goes no further than the end of its shift.
            least = following.start - node.wait - node.time
            if least > start and node.task.unit in self._plant.interruptible:
                shifts = self._plant.working(node.task.unit, start, start + node.time)
                closure = self._work.closures.first(node.task.unit, start + node.time, FOREVER)
                least = min(least, shifts[0][1], closure[0] - node.time + self._work.tick if closure else FOREVER)
            node.start = max(start, min(least, node.latest))
            if node.start == start and (closure := self._work.closures.first(node.task.unit, start + node.time, leave)):
                node.start = self._past(node, closure[1]) if start + node.time < leave else start
            kept &= node.start == start
        return kept

    def _past(self, node: Node, reopens: Seconds) -> Seconds:
        """The next start to try for a task whose wait meets a closure."""
        if node.task.unit not in self._plant.interruptible:
            return self._up(reopens)
        closure = self._work.closures.first(node.task.unit, node.start + node.time, reopens) or (reopens, reopens)
        first_shift = self._plant.working(node.task.unit, node.start, node.start + node.time)[0]
        return min(max(closure[0] - node.time, node.start) + self._work.tick, first_shift[1])

    def _leave(self, node: Node, end: Seconds, following: Seconds, run: Run) -> Seconds:
        step = self._step(node)
        if step.blocking or not (step.tanks and run.strict):
            return following if step.blocking else end
        tanks, turn, end = tanks_of(step.stage), node.task.leave, min(end, following)
        clear = self._loads.into_tank(step.stage, end, following) == end
        with self._ahead_of_later_turns(() if clear else [tanks], turn, run):
            leave = self._loads.into_tank(step.stage, end, following)
            self._claim([Load(tanks, 1, leave, following)], turn, run)
        return leave

    def _leave_present_place(self, run: Run) -> None:
        """For a batch that is in a unit or in a tank."""
        first, now = run.nodes[0], self._work.now
        begun = None if run.before else self._work.begun.get(first.task.batch)
        if run.held:
            self._leaves[run.held] = self._leave(run.held, max(self._up(run.held.task.end), now), first.start, run)
        elif begun and self._plant.stage_of[begun.unit].tanks and begun.key not in self._work.underway.put_aside:
            with self._ahead_of_later_turns([tanks_of(begun.stage)], -FOREVER, run):
                self._claim([Load(tanks_of(begun.stage), 1, now, first.start)], -FOREVER, run)

    def _set_leaves(self, run: Run) -> Iterator[Run]:
        if run.following and self._leaves[run.nodes[-1]] != run.nodes[-1].leave:
            yield run.following
        for node, leave in self._leaves.items():
            changed, node.leave = leave != node.leave, leave
            if node is not run.held and node.task.unit in self._plant.campaigns:
                task = replace(node.task, start=node.start, leave=leave)
                use = after_task(self._plant, self._use_before(node), task, self._cleanings.get(node))
                changed, self._uses[node] = changed or use != self._uses.get(node), use
            if changed and node.after:
                yield node.after.run
        yield from self._ousted
        self._ousted = []

    @contextmanager
    def _ahead_of_later_turns(self, resources: Iterable[str], turn: Seconds, run: Run) -> Iterator[None]:
        """Meanwhile, other runs' later claims do not count. Those that no longer fit afterwards are placed again."""
        claims = (self._claims[resource] for resource in resources)
        later = [it for queue in claims for it in queue[bisect_right(queue, turn, key=_planned) :] if it.run is not run]
        self._loads.release(it.load for it in later)
        yield
        for claim in later:
            if self._loads.shortage([claim.load]):
                self._claims[claim.load.resource].remove(claim)
                self._claims_of[claim.run].remove(claim)
                self._ousted.append(claim.run)
            else:
                self._loads.book([claim.load])

    def _claim(self, loads: Sequence[Load], turn: Seconds, run: Run) -> None:
        self._loads.book(loads)
        for load in loads:
            insort(self._claims[load.resource], claim := _Claim(turn, load, run), key=_planned)
            self._claims_of[run].append(claim)

    def _release(self, run: Run, keeping: int = 0) -> None:
        while len(self._claims_of[run]) > keeping:
            claim = self._claims_of[run].pop()
            self._claims[claim.load.resource].remove(claim)
            self._loads.release([claim.load])


def _timed(nodes: Sequence[Node]) -> Iterator[Task]:
    for node, following in zip(nodes, [*nodes[1:], None], strict=True):
        end = node.start + node.time
        overstay = max(following.start - end - node.wait, 0) if following and node.run.strict else 0
        yield replace(node.task, start=node.start, end=end, leave=node.leave, paused=0, overstay=overstay)
