"""A depth-first search for units and times with which one batch keeps its recipe's rules.

The steps get their units one by one, and each instant is as early as the requirements so far allow. Where two steps
then clash, each way of keeping them apart is tried as a further requirement.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, permutations
from typing import Literal, NamedTuple, TypeAlias

from rebatch.domain.model.equipment import Equipment
from rebatch.domain.model.steps import Link, Step
from rebatch.domain.model.task import StepId, filling_of, is_filling, stated_step
from rebatch.domain.model.timeline import Timeline
from rebatch.domain.model.timing import FOREVER, Seconds, span

_Requirement: TypeAlias = tuple[int, int, Seconds]
"""Two instants, and the least time from the first to the second."""


class Obstacle(NamedTuple):
    """Why a recipe cannot run."""

    step: StepId
    kind: Literal["unit", "resource", "wait"]
    cause: str


class _Task(NamedTuple):
    """A step, and the numbers of its instants on the timeline."""

    step: Step
    enter: int
    """The start of its filling, or else its own."""
    start: int
    end: int
    leave: int
    emptied: int
    """The steps that follow have taken the batch out of its unit or its tank."""


class _Clash(NamedTuple):
    """A rule that the earliest instants break. Any run that keeps the rule has one of the ``remedies``."""

    remedies: Iterable[tuple[int, int]]
    """Each is two instants, of which the second may not be before the first."""
    obstacle: Obstacle


class TrialSearch:
    """Tries some steps of one recipe. With ``in_order``, those that share something take their turns as listed."""

    def __init__(
        self, steps: Sequence[Step], usable: Mapping[StepId, Sequence[str]], equipment: Equipment, *, in_order: bool
    ) -> None:
        self._usable, self._equipment, self._in_order = usable, equipment, in_order
        first = {step.id: 4 * index for index, step in enumerate(steps)}
        self._tasks = {
            step.id: _Task(step, first.get(filling_of(step.id), start), *range(start, start + 4))
            for step, start in zip(steps, first.values(), strict=True)
        }
        self._listed = [*self._tasks.values()]
        self._line = Timeline(4 * len(steps))
        self._units: dict[StepId, str] = {}
        self._dead_ends: list[tuple[int, Obstacle]] = []
        """Each with the number of steps that had a unit by then."""

    def run(self, effort: int) -> dict[StepId, str] | Obstacle | None:
        """Give each step's unit, in a start order that works. ``None`` says that the effort has run out."""
        for requirement, obstacle in self._whatever_the_units():
            if not self._line.require(*requirement) and obstacle:
                return obstacle
            if self._line.work > effort:
                return None
        stack = [iter([True])]
        while stack and self._line.work <= effort:
            if (is_possible := next(stack[-1], None)) is None:
                stack.pop()
            elif not is_possible:
                continue
            elif clash := next(self._clashes(), None):
                stack.append(self._remedies(clash))
            elif len(self._units) < len(self._listed):
                stack.append(self._choices_of_unit(self._listed[len(self._units)]))
            else:
                order = self._listed if self._in_order else sorted(self._listed, key=lambda it: self._line.at[it.start])
                return {task.step.id: self._units[task.step.id] for task in order}
        if stack:
            return None
        _, obstacle = max(self._dead_ends, key=lambda it: it[0])
        others = ", and no other choice of units or order works" if self._dead_ends[1:] else ""
        return obstacle._replace(cause=obstacle.cause + others)

    def _inlets(self, task: _Task) -> Iterator[tuple[Link, _Task]]:
        return ((link, self._tasks[link.before]) for link in task.step.inlets if link.before in self._tasks)

    def _whatever_the_units(self) -> Iterator[tuple[_Requirement, Obstacle | None]]:
        """The wait limits come last, since nothing can fail without them."""
        for task in self._listed:
            times = task.step.times.values()
            for link, earlier in self._inlets(task):
                if not link.pours:
                    yield (earlier.end, task.start, link.min_hold), None
                if link.blocking or link.tanks:
                    yield (task.start, earlier.emptied, 0), None
            own = [(task.start, task.end, min(times)), (task.end, task.start, -max(times)), (task.end, task.leave, 0)]
            own += [(task.end, task.emptied, 0), *[(task.emptied, task.leave, 0)] * task.step.blocking]
            yield from ((requirement, None) for requirement in own)
        for task in self._listed:
            for link, earlier in self._inlets(task):
                if (limit := max(link.max_waits.values())) < FOREVER:
                    when = f"within {span(limit)} of the end of" if limit else "straight after"
                    cause = f"{_named([task])} must start {when} {_named([earlier])}, but has to wait longer"
                    yield (task.start, earlier.end, -limit), Obstacle(stated_step(task.step.id), "wait", cause)

    def _remedies(self, clash: _Clash) -> Iterator[bool]:
        """Take each in turn, and say whether it is possible."""
        mark, is_dead_end = self._line.mark(), True
        for first, second in clash.remedies:
            is_possible = self._line.require(first, second)
            is_dead_end &= not is_possible
            yield is_possible
            self._line.go_back(mark)
        if is_dead_end:
            self._dead_ends.append((len(self._units), clash.obstacle))

    def _choices_of_unit(self, task: _Task) -> Iterator[bool]:
        """Take each in turn, and say whether it is possible. Unused units come first, since they cannot clash."""
        name, mark, used = task.step.id, self._line.mark(), {*self._units.values()}
        units = [unit for unit in self._usable[name] if self._reaches(task, unit)]
        self._line.work += len(self._usable[name]) * (1 + len(task.step.inlets))
        if not units:
            cause = f"the connections give {_named([task])} no unit that every step before it can reach"
            self._dead_ends.append((len(self._units), Obstacle(stated_step(name), "unit", cause)))
        kinds = set[object]()
        for unit in sorted(units, key=used.__contains__):
            kind = unit if unit in used or self._equipment.connections or not units[1:] else self._kind_of(unit)
            if kind not in kinds:
                kinds.add(kind)
                obstacle = self._put(task, unit)
                if obstacle:
                    self._dead_ends.append((len(self._units), obstacle))
                self._units[name] = unit
                yield obstacle is None
                del self._units[name]
                self._line.go_back(mark)

    def _reaches(self, task: _Task, unit: str) -> bool:
        sources = ((link, self._units[link.before]) for link, _ in self._inlets(task))
        return all(it == unit or (not link.same_unit and self._equipment.connects(it, unit)) for link, it in sources)

    def _kind_of(self, unit: str) -> object:
        """Unused units of one kind are alike to every step, so only one of them need be tried."""
        self._line.work += len(self._listed)
        steps = (task.step for task in self._listed if unit in task.step.times)
        terms = (
            (it.id, it.times[unit], it.needs_on(unit), *(link.max_wait(unit) for link in it.links)) for it in steps
        )
        return self._equipment.campaigns.get(unit), *terms

    def _put(self, task: _Task, unit: str) -> Obstacle | None:
        """Add what the task requires on this unit."""
        step, time = task.step, task.step.times[unit]
        required = [(task.start, task.end, time), (task.end, task.start, -time)]
        for link in (link for link in step.links if link.after in self._tasks and link.max_wait(unit) < FOREVER):
            required.append((self._tasks[link.after].start, task.end, -link.max_wait(unit)))
        for link, earlier in self._inlets(task):
            if link.pours and self._units[link.before] != unit:
                required += (earlier.end, earlier.emptied, link.transfer), (task.start, earlier.emptied, link.transfer)
            elif link.tanks or (link.blocking and self._units[link.before] != unit):
                required.append((task.start, earlier.emptied, min(link.transfer, time)))
        if self._in_order and unit not in self._equipment.unlimited and not is_filling(step.id):
            required += [(it.leave, task.enter, 0) for it in self._placed() if self._units[it.step.id] == unit][-1:]
        if not all(self._line.require(*requirement) for requirement in required):
            cause = f"on {unit}, {_named([task])} and the steps around it cannot keep their wait limits and holds"
            return Obstacle(stated_step(step.id), "wait", cause)
        campaign = self._equipment.campaigns.get(unit)
        if campaign and not is_filling(step.id):
            first = self._first_of_stay(task, unit)
            if not self._line.require(task.end, first.start, -campaign.max_run):
                cause = f"the batch would stay in {unit} for {_named([first, task])}, and so pass its max_run"
                return Obstacle(step.id, "unit", cause)
        return None

    def _first_of_stay(self, task: _Task, unit: str) -> _Task:
        """A batch with no storage stays in its unit for a further step there, so that no wash can come between."""
        first = task
        while stay := [it for link, it in self._inlets(task) if link.blocking and self._units[link.before] == unit]:
            task = stay[0]
            first = first if is_filling(task.step.id) else task
        return first

    def _placed(self) -> list[_Task]:
        return [task for task in self._listed[: len(self._units)] if not is_filling(task.step.id)]

    def _clashes(self) -> Iterator[_Clash]:
        at, placed = self._line.at, self._placed()
        self._line.work += 3 * len(placed)
        for task in (task for task in placed if task.enter != task.start):
            poured = [earlier for _, earlier in self._inlets(self._tasks[filling_of(task.step.id)])]
            if at[task.enter] < min(at[it.end] for it in poured):
                cause = f"{_named([task])} cannot collect the output of {_named(poured)} within the wait limits"
                yield _Clash([(it.end, task.enter) for it in poured], Obstacle(task.step.id, "wait", cause))
        on_unit = defaultdict(list)
        for task in sorted(placed, key=lambda it: at[it.enter]):
            if (unit := self._units[task.step.id]) not in self._equipment.unlimited:
                on_unit[unit].append(task)
        turns = [pair for tasks in on_unit.values() for pair in pairwise(tasks)]
        for one, other in turns:
            if at[other.enter] < at[one.leave]:
                cause = f"{_named([one, other])} would be in {self._units[one.step.id]} at the same time"
                remedies = [(one.leave, other.enter), (other.leave, one.enter)]
                yield _Clash(remedies, Obstacle(_last([one, other]), "unit", cause))
        yield from self._lack_of_resources(placed)
        yield from self._lack_of_tanks(placed)
        if len(self._units) == len(self._listed):
            yield from self._exchanges(turns)

    def _lack_of_resources(self, placed: Sequence[_Task]) -> Iterator[_Clash]:
        users = defaultdict(list)
        for task in placed:
            for name, amount in task.step.needs_on(self._units[task.step.id]):
                users[name].append((task, task.start, task.end, amount))
        for name, uses in users.items():
            # A step that needs more than the resource's shifts ever give is left to be reported as unscheduled.
            capacity = max(self._equipment.resources[name].largest, *(amount for *_, amount in uses))
            if tasks := self._too_many(uses, capacity):
                cause = f"{_named(tasks)} would run at the same time, but {name} never has more than {capacity}"
                pairs = ((a, b) for a, b in permutations(tasks, 2) if a.start < b.start or not self._in_order)
                yield _Clash(((a.end, b.start) for a, b in pairs), Obstacle(_last(tasks), "resource", cause))

    def _lack_of_tanks(self, placed: Sequence[_Task]) -> Iterator[_Clash]:
        users = defaultdict(list)
        for task in (task for task in placed if task.step.tanks):
            users[task.step.stage].append((task, task.leave, task.emptied, 1))
        for stage, uses in users.items():
            if tasks := self._too_many(uses, self._equipment.stages[self._equipment.stage_index[stage]].tanks):
                cause = f"the output of {_named(tasks)} would wait at the same time, in more tanks than {stage} has"
                # An output that waits for its own tank to be emptied never leaves its unit for one.
                remedies = ((one.emptied, other.leave) for one in tasks for other in tasks)
                yield _Clash(remedies, Obstacle(_last(tasks), "unit", cause))

    def _too_many(self, uses: Sequence[tuple[_Task, int, int, int]], capacity: int) -> list[_Task]:
        """Each use has a task, two instants and an amount. Give the first that together pass the capacity."""
        at, running = self._line.at, list[tuple[_Task, int, int, int]]()
        for use in sorted((it for it in uses if at[it[1]] < at[it[2]]), key=lambda it: at[it[1]]):
            running = [*(it for it in running if at[it[2]] > at[use[1]]), use]
            self._line.work += len(running)
            if sum(amount for *_, amount in running) > capacity:
                return [task for task, *_ in running]
        return []

    def _exchanges(self, turns: Iterable[tuple[_Task, _Task]]) -> Iterator[_Clash]:
        """Two branches with no storage cannot each move into the unit that the other is leaving."""
        waits_for: dict[int, list[int]] = {}
        turn_of = {other.enter: (one, other) for one, other in turns}
        for enter, (one, _) in turn_of.items():
            takers = (self._tasks[link.after].start for link in one.step.links if link.blocking)
            waits_for[enter] = [taker for taker in takers if taker != enter]
        try:
            TopologicalSorter(waits_for).prepare()
        except CycleError as error:
            circle = [turn_of[enter] for enter in error.args[1][1:]]
            tasks = [other for _, other in circle]
            cause = f"{_named(tasks)} would each wait for a unit that another of them has yet to empty"
            yield _Clash([(other.leave, one.enter) for one, other in circle], Obstacle(_last(tasks), "unit", cause))


def _last(tasks: Iterable[_Task]) -> StepId:
    return max(tasks, key=lambda task: task.start).step.id


def _named(tasks: Iterable[_Task]) -> str:
    *others, last = (repr(stated_step(task.step.id)) for task in sorted(tasks, key=lambda task: task.start))
    return f"steps {', '.join(others)} and {last}" if others else f"step {last}"
