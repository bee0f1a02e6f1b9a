"""The model's decisions: what becomes of each batch, and the unit and times of each task."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

from rebatch.domain.model import FOREVER, Cleaning, Link, Seconds, StepId, Task, TaskKey
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.cleaning import wash_key
from rebatch.solver.cpsat.hints import HintedModel, Layout, Terms
from rebatch.solver.cpsat.scope import Choices
from rebatch.solver.problem.operations import Mode, Operation

Values = Callable[[cp_model.IntVar], int]


class TaskVars:
    """One step of one batch: the paper's stTask, with a flag for each of its tasks on a unit."""

    def __init__(self, model: HintedModel, ops: Sequence[Operation], horizon: Seconds) -> None:
        """``ops`` are what the task would be in each mode of its batch."""
        self._op = ops[0]
        self.batch = ops[0].batch
        self.product = self.batch.order.product
        self.step = step = ops[0].step
        self.key = self.batch.id, step.id
        self.earliest = min(op.earliest for op in ops)
        self.latest = max(min(max(op.latest for op in ops), horizon), self.earliest)
        units = [unit for unit in step.times if any(unit in op.units for op in ops)]
        shortest = min(step.times[unit] for unit in units or step.times)
        network = model.problem.network
        self.is_plain = all(_is_plain(op) for op in ops)
        """True if it leaves its unit when it ends, or else just when the one task that follows it starts."""
        longest = min(horizon - self.earliest, max(step.times[unit] + self.max_stay(unit) for unit in step.times))
        longest = horizon - self.earliest if network.interruptible.intersection(units) else longest

        # A task that is absent rests at its earliest start, for its shortest time.
        def start(layout: Layout) -> Seconds:
            return task.start if (task := self.task_in(layout)) else self.earliest

        def stay(layout: Layout) -> Seconds:
            return task.leave - task.start if (task := self.task_in(layout)) else shortest

        ticks, length = model.ticks, model.length
        self.start = model.number(ticks(self.earliest), ticks(self.latest), lambda it: ticks(start(it)))
        self.stay = model.number(length(shortest), length(longest), lambda it: length(stay(it)))
        self.leave = model.number(
            ticks(self.earliest + shortest), ticks(horizon), lambda it: ticks(start(it) + stay(it))
        )
        self.units = {unit: self._unit_flag(model, unit) for unit in units}
        special = {*network.booked_units, *network.interruptible}
        is_limited = any(unit in special or step.needs_on(unit) for unit in units)
        counts_from_end = any(link.min_hold if link.blocking else link.constrains_next_start for link in step.links)
        counts_from_end |= bool(step.flows and step.flows.makes)
        self.has_own_end = is_limited or counts_from_end or not self.is_plain or any(it.transfer for it in step.inlets)
        """True if some rule counts from the task's end. Otherwise ``end`` is its leave, and nothing reads it."""
        self.end = self.leave
        if self.has_own_end:
            least = self.earliest + shortest
            self.end = model.number(
                ticks(least), ticks(horizon), lambda it: ticks(t.end if (t := self.task_in(it)) else least)
            )

    def max_stay(self, unit: str) -> Seconds:
        """Say how long the batch may stay in the unit after the task's end."""
        if not self.is_plain:
            return FOREVER
        return self.step.max_wait(unit) if self.step.blocking else 0

    def task_in(self, layout: Layout) -> Task | None:
        return layout.tasks.get(self.key)

    def read(self, model: HintedModel, value: Values) -> Task:
        unit = next(unit for unit, flag in self.units.items() if value(flag))
        end = model.instant(value(self.end)) if self.has_own_end else 0
        return self._op.task(unit, model.instant(value(self.start)), model.instant(value(self.leave)), end)

    def _unit_flag(self, model: HintedModel, unit: str) -> cp_model.IntVar:
        return model.flag(lambda layout: (task := self.task_in(layout)) is not None and task.unit == unit)


def _is_plain(op: Operation) -> bool:
    links = op.step.links
    is_handed_on = len(links) == 1 and not (links[0].transfer or links[0].pours or links[0].tanks)
    return not op.tail and (is_handed_on or not any(link.empties for link in links))


class WashVars:
    """A wash that is for no task, after one task on one unit or else after what has started there."""

    def __init__(self, model: HintedModel, unit: str, before: TaskVars | None) -> None:
        def wash_in(layout: Layout) -> Cleaning | None:
            task = before.task_in(layout) if before else None
            wash = layout.solution.cleanings.get(wash_key(unit, task)) if task or not before else None
            return wash if wash and wash.unit == unit else None

        self.unit, self.wash_in = unit, wash_in
        self.done = model.flag(lambda it: wash_in(it) is not None)
        self.start = model.number(
            0, model.ticks(model.scope.horizon), lambda it: model.ticks(wash.start) if (wash := wash_in(it)) else 0
        )
        self.length = model.length(model.problem.network.campaigns[unit].clean)


class Wait(NamedTuple):
    """A batch's time in its unit or a tank after a task, until all that follow have taken their shares."""

    stage: str
    leave: cp_model.IntVar
    emptied: cp_model.IntVar
    takers: Sequence[tuple[Link, TaskVars]]
    units: Mapping[str, cp_model.IntVar]
    """The units that the batch may be in, with their flags. One that is in a tank already has none."""
    task: TaskVars | None
    """The task before, unless that has started."""
    chosen: cp_model.IntVar
    """The flag of the batch's mode."""


class CleaningVars:
    """The booked cleaning before a task, and the campaign that the task is then in. With none, its length is 0."""

    def __init__(self, model: HintedModel, task: TaskVars) -> None:
        ticks, horizon, heads = model.ticks, model.ticks(model.scope.horizon), model.problem.heads.values()

        def period(layout: Layout) -> tuple[int, int]:
            if found := layout.solution.cleanings.get(task.key):
                return ticks(found.start), ticks(found.end)
            return (ticks(it.start if (it := task.task_in(layout)) else task.earliest),) * 2

        self.start = model.number(0, horizon, lambda it: period(it)[0])
        self.length = model.number(0, horizon, lambda it: period(it)[1] - period(it)[0])
        self.end = model.number(0, horizon, lambda it: period(it)[1])
        self.wash = model.flag(lambda it: task.key in it.solution.cleanings and it.solution.cleanings[task.key].wash)
        most = (
            1
            + len(model.scope.batches) * max(map(len, model.problem.network.routes.values()))
            + max((it.batches for it in heads), default=0)
        )
        self.batches = model.number(0, most, lambda it: use.batches if (use := it.uses.get(task.key)) else 0)

        def stays(layout: Layout) -> bool:
            own = task.task_in(layout)
            route = layout.solution.routes[own.batch] if own and task.step.may_stay else ()
            return any(
                own and (it.unit, it.leave) == (own.unit, own.start) and (it.start, it.end) < (own.start, own.end)
                for it in route
            )

        self.stays = model.flag(stays)
        """Its batch is in the unit already, so that the campaign's limits cannot call for a wash."""
        first = min([0, *(ticks(it.since) for it in heads if it.batches)])
        self.since = model.number(first, horizon, lambda it: ticks(use.since) if (use := it.uses.get(task.key)) else 0)


class BatchVars:
    """What becomes of one batch, and its tasks."""

    def __init__(self, model: HintedModel, batch: Batch, choices: Choices) -> None:
        self.batch = batch
        self.modes: Mapping[Mode | None, cp_model.IntVar] = {mode: self._mode_flag(model, mode) for mode in choices}
        """None stands for leaving the batch unscheduled."""
        self.ops = {mode: ops for mode, ops in choices.items() if mode}
        by_step: dict[StepId, list[Operation]] = {}
        for ops in self.ops.values():
            for op in ops:
                by_step.setdefault(op.step.id, []).append(op)
        self.tasks = {step: TaskVars(model, ops, model.scope.horizon) for step, ops in by_step.items()}
        self.last = self.tasks.get(model.problem.network.steps(batch.order.product, batch.id)[-1].id)
        """The task of the recipe's last step."""

    def thaws(self, mode: Mode | None) -> bool:
        return self.batch.kind is BatchClass.UNAFFECTED and mode is not Mode.KEEP

    def aborts(self, mode: Mode | None) -> bool:
        return bool(self.batch.started) and mode in (Mode.RESTART, None)

    def ends(self, mode: Mode) -> list[TaskVars]:
        """Give the tasks that no other follows."""
        return [self.tasks[op.step.id] for op in self.ops[mode] if not op.step.links]

    def flags(self, of_modes: Callable[[Mode | None], bool]) -> list[cp_model.IntVar]:
        return [flag for mode, flag in self.modes.items() if of_modes(mode)]

    def _mode_flag(self, model: HintedModel, mode: Mode | None) -> cp_model.IntVar:
        return model.flag(lambda layout: layout.mode(self.batch) is mode)


class Variables:
    """All the model's decisions."""

    def __init__(self, model: HintedModel) -> None:
        self._model = model
        self.batches = {batch.id: BatchVars(model, batch, choices) for batch, choices in model.scope.batches}
        self.changeovers: Terms = []
        """Each flag that puts one task directly after another, with the changeover that it brings."""
        self.on_unit: dict[str, list[TaskVars]] = {unit: [] for unit in model.problem.network.stage_of}
        for batch in self.batches.values():
            for task in batch.tasks.values():
                for unit in () if task.key in model.scope.remote else task.units:
                    self.on_unit[unit].append(task)
        booked = (task for unit in model.problem.network.booked_units for task in self.on_unit[unit])
        self.cleanings = {task.key: CleaningVars(model, task) for task in dict.fromkeys(booked)}
        self.changeovers += ((1, it.length) for it in self.cleanings.values())
        heads = model.problem.heads
        self.washes: dict[tuple[str, TaskKey | None], WashVars] = {
            (unit, before.key if before else None): WashVars(model, unit, before)
            for unit in model.problem.network.dirty_holds
            for before in (*self.on_unit[unit], *[None] * bool(unit in heads and heads[unit].batches))
        }
        self.changeovers += ((wash.length, wash.done) for wash in self.washes.values())
        self.lateness: Terms = []
        """By how many seconds each wash misses its unit's dirty hold."""
        self.vacated: dict[str, cp_model.IntVar] = {}
        """When each unit that an open batch is in is left."""
        self.waits: list[Wait] = []

    def read(self, value: Values, rest: Solution) -> Solution:
        """The batches that are not in the model are as in ``rest``."""
        routes = {name: route for name, route in rest.routes.items() if name not in self.batches}
        aborted, thawed = set(rest.aborted - self.batches.keys()), set(rest.thawed - self.batches.keys())
        leaves = {unit: self._model.instant(value(vacated)) for unit, vacated in self.vacated.items()}
        for it in self.batches.values():
            mode = next(mode for mode, flag in it.modes.items() if value(flag))
            if mode:
                tasks = [it.tasks[op.step.id].read(self._model, value) for op in it.ops[mode]]
                routes[it.batch.id] = self._model.problem.route(it.batch, tasks, leaves)
            if it.aborts(mode):
                aborted.add(it.batch.id)
            if it.thaws(mode):
                thawed.add(it.batch.id)
        times = {key: (value(it.start), value(it.length), bool(value(it.wash))) for key, it in self.cleanings.items()}
        washes = [(wash.unit, value(wash.start)) for wash in self.washes.values() if value(wash.done)]
        return self._model.problem.cleanings(Solution(routes, frozenset(aborted), frozenset(thawed)), times, washes)
