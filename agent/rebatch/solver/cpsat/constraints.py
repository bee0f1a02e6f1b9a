"""The model's rules, one method for each."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ortools.sat.python import cp_model

from rebatch.domain.execution.estimates import units_paused_until_confirmed
from rebatch.domain.model import FOREVER, LastUse, Task, without
from rebatch.solver.cpsat.bookings import BookingConstraints
from rebatch.solver.cpsat.cleanings import CleaningConstraints, Gap
from rebatch.solver.cpsat.deadlock import MovesInTurn
from rebatch.solver.cpsat.hints import HintedModel, Layout
from rebatch.solver.cpsat.links import LinkConstraints
from rebatch.solver.cpsat.stocks import StockConstraints
from rebatch.solver.cpsat.variables import BatchVars, TaskVars, Variables
from rebatch.solver.problem.operations import Operation, committing


class Constraints:
    """Posts the plant's rules, with one method for each."""

    def __init__(self, model: HintedModel, variables: Variables) -> None:
        self._model = model
        self._cp = model.cp
        self._problem = model.problem
        self._network = model.problem.network
        self._variables = variables
        self._bookings = BookingConstraints(model)
        self._cleanings = CleaningConstraints(model, variables, self._bookings)

    def post(self) -> Iterator[None]:
        """Post every rule, pausing often so that the caller can give up when its time is out."""
        model, variables, heads = self._model, self._variables, self._problem.heads
        variables.vacated = {unit: self._vacated(task) for unit, task in self._problem.occupants.items()}
        for batch in variables.batches.values():
            self._one_unit_for_each_step(batch)
            for task in batch.tasks.values():
                self._time_in_unit(task)
            for mode, ops in batch.ops.items():
                self._freeze(batch, ops, batch.modes[mode])
                LinkConstraints(model, variables, self._bookings, batch, mode).post()
                self._no_early_risk(batch, ops, batch.modes[mode])
            yield
        for unit, tasks in variables.on_unit.items():
            if unit in self._network.calendars.keys() - self._network.interruptible:
                self._within_shifts(unit, tasks)
            if unit not in self._network.unlimited:
                vacated = variables.vacated.get(unit, model.ticks(heads[unit].vacated) if unit in heads else 0)
                self._one_batch_at_a_time(unit, tasks, vacated)
                self._kept_order(unit)
                yield from self._neighbours(unit, tasks, vacated)
        self._cleanings.post()
        if self._network.may_deadlock:
            MovesInTurn(model, variables).post()
        yield from self._bookings.capacities()
        yield from StockConstraints(model, variables).post()

    def _one_unit_for_each_step(self, batch: BatchVars) -> None:
        """Equation 31."""
        self._cp.add_exactly_one(batch.modes.values())
        for step, task in batch.tasks.items():
            absent = [
                flag
                for mode, flag in batch.modes.items()
                if mode is None or all(op.step.id != step for op in batch.ops[mode])
            ]
            self._cp.add_exactly_one([*task.units.values(), *absent])

    def _time_in_unit(self, task: TaskVars) -> None:
        """Equations 29 and 30."""
        length, step = self._model.length, task.step
        self._cp.add(task.leave == task.start + task.stay)
        if task.has_own_end:
            self._bookings.time_in_unit(task)
        for unit, flag in task.units.items():
            if unit in self._network.interruptible:
                continue
            shortest, longest = length(step.times[unit]), length(step.times[unit] + task.max_stay(unit))
            self._cp.add_linear_constraint(task.stay, shortest, longest).only_enforce_if(flag)

    def _freeze(self, batch: BatchVars, ops: Sequence[Operation], chosen: cp_model.IntVar) -> None:
        """Equations 16, 17, 19 and 21, and the wait limit of the unit that the batch is in."""
        ticks = self._model.ticks
        for op in ops:
            task = batch.tasks[op.step.id]
            self._cp.add(task.start >= ticks(op.earliest)).only_enforce_if(chosen)
            self._cp.add(task.start <= ticks(min(op.latest, task.latest))).only_enforce_if(chosen)
            for unit in task.units.keys() - op.units:
                self._cp.add_implication(chosen, ~task.units[unit])

    def _no_early_risk(self, batch: BatchVars, ops: Sequence[Operation], chosen: cp_model.IntVar) -> None:
        """A task that counts on an awaited unit starts late enough for a window to call it off."""
        paused = units_paused_until_confirmed(self._problem.situation.units.outages)
        cancellable = self._model.ticks(self._problem.earliest_cancellable_start)
        for op, task in ((op, batch.tasks[op.step.id]) for op in ops):
            for unit in self._problem.situation.units_down_until_confirmed & task.units.keys():
                for early in [op] if unit in paused else committing(ops, op):
                    self._cp.add(batch.tasks[early.step.id].start >= cancellable).only_enforce_if(
                        [chosen, task.units[unit]]
                    )

    def _vacated(self, occupant: Task) -> cp_model.IntVar:
        """Say when a started task leaves its unit: now if its batch is aborted, and otherwise as its links say."""
        model, problem, batch = self._model, self._problem, self._variables.batches[occupant.batch]

        def value_in(layout: Layout) -> int:
            route = () if batch.aborts(layout.mode(batch.batch)) else layout.solution.routes[occupant.batch]
            return next((model.ticks(problem.up(task.leave)) for task in route if task.step == occupant.step), 0)

        vacated = model.number(0, model.ticks(model.scope.horizon), value_in)
        for mode, chosen in batch.modes.items():
            if batch.aborts(mode) or occupant not in problem.held(batch.batch):
                self._cp.add(
                    vacated == (0 if batch.aborts(mode) else model.ticks(problem.up(occupant.leave)))
                ).only_enforce_if(chosen)
        return vacated

    def _one_batch_at_a_time(self, unit: str, tasks: Sequence[TaskVars], vacated: cp_model.IntVar | int) -> None:
        """Equations 18 and 33, without the changeovers."""
        model = self._model
        for task in tasks:
            self._cp.add(task.start >= vacated).only_enforce_if(task.units[unit])
        closed = [(max(a, self._problem.now), b) for a, b in self._problem.closures.outages_of(unit)]
        intervals = [self._cp.new_fixed_size_interval_var(model.ticks(a), model.length(b - a), "") for a, b in closed]
        self._cp.add_no_overlap([*intervals, *(self._interval(unit, task) for task in tasks)])

    def _within_shifts(self, unit: str, tasks: Sequence[TaskVars]) -> None:
        """Only processing must lie in a shift. The batch may wait in its unit afterwards."""
        ticks, now, horizon = self._model.ticks, self._problem.now, self._model.scope.horizon
        shifts = [*without([(now, horizon)], self._problem.closures.between(unit, now, horizon))]
        for task in (task for task in tasks if task.step.times[unit]):
            time = task.step.times[unit]
            starts = [[ticks(opens), ticks(closes - time)] for opens, closes in shifts if opens + time <= closes]
            within = self._cp.add_linear_expression_in_domain(task.start, cp_model.Domain.from_intervals(starts))
            within.only_enforce_if(task.units[unit])

    def _interval(self, unit: str, task: TaskVars) -> cp_model.IntervalVar:
        if task.max_stay(unit) or unit in self._network.interruptible:
            return self._cp.new_optional_interval_var(task.start, task.stay, task.leave, task.units[unit], "")
        length = self._model.length(task.step.times[unit])
        return self._cp.new_optional_fixed_size_interval_var(task.start, length, task.units[unit], "")

    def _kept_order(self, unit: str) -> None:
        tasks = (self._variables.batches[batch].tasks[step] for batch, step in self._model.scope.kept.get(unit, ()))
        for task, following in pairwise(tasks):
            self._cp.add(following.start >= task.leave)

    def _neighbours(self, unit: str, tasks: Sequence[TaskVars], vacated: cp_model.IntVar | int) -> Iterator[None]:
        """Equations 33 and 34: changeovers and forbidden pairs, which bind direct neighbours only."""
        booked = unit in self._network.booked_units
        head = Gap(unit, None if unit in self._model.scope.openers else self._problem.heads.get(unit), vacated)
        gaps = [head, *(Gap(unit, task, task.leave) for task in tasks)]
        for gap in gaps if booked else ():
            self._cleanings.open(gap)
        if not tasks:
            self._cleanings.close(head, [])
        if not tasks or not (self._network.changeovers[unit].has_gaps or booked):
            return
        arcs: list[tuple[int, int, cp_model.LiteralT]] = []
        turn = {key: number for number, key in enumerate(self._model.scope.kept.get(unit, ()))}
        for node, gap in enumerate(gaps):
            task = gap.before if isinstance(gap.before, TaskVars) else None
            arcs.append((node, 0, last := self._arc(unit, task, None)))
            self._cleanings.close(gap, [last])
            arcs += [(node, node, ~task.units[unit])] if task else []
            for other, following in enumerate(tasks, start=1):
                apart = (
                    task and task.key in turn and following.key in turn and turn[following.key] != turn[task.key] + 1
                )
                if not task or (not apart and self._may_follow(unit, task, following)):
                    arcs.append((node, other, arc := self._arc(unit, task, following)))
                    self._directly_after(gap, following, arc)
            yield
        self._cp.add_circuit(arcs)

    def _directly_after(self, gap: Gap, task: TaskVars, arc: cp_model.IntVar) -> None:
        """The unit's last product is a neighbour too. It is the task's own batch only unless that is made again."""
        before, batch = gap.before, self._variables.batches[task.batch.id]
        cases = [([arc], isinstance(before, TaskVars) and before.batch is task.batch)]
        if isinstance(before, LastUse) and before.batch == task.batch.id:
            cases = [([arc, flag], not batch.aborts(mode)) for mode, flag in batch.modes.items() if mode]
        for when, is_own in cases:
            changeover = (
                self._network.changeovers[gap.unit].gap(before.product, task.product) if before and not is_own else 0
            )
            if changeover >= FOREVER:
                self._cp.add_bool_or([~literal for literal in when])
            elif gap.unit in self._network.booked_units:
                self._cleanings.between(gap, task, when, is_own=is_own)
            elif before:
                self._cp.add(task.start >= gap.left + self._model.length(changeover)).only_enforce_if(when)
                self._variables.changeovers += [(self._model.length(changeover), self._all(when))] if changeover else []

    def _all(self, flags: Sequence[cp_model.IntVar]) -> cp_model.IntVar:
        if len(flags) == 1:
            return flags[0]
        model = self._model
        every = model.flag(lambda layout: all(model.value(flag, layout) for flag in flags))
        self._cp.add_bool_or([every, *(~flag for flag in flags)])
        return every

    def _may_follow(self, unit: str, task: TaskVars, following: TaskVars) -> bool:
        changeover = (
            0 if task.batch is following.batch else self._network.changeovers[unit].gap(task.product, following.product)
        )
        return following is not task and task.earliest + task.step.times[unit] + changeover <= following.latest

    def _arc(self, unit: str, task: TaskVars | None, following: TaskVars | None) -> cp_model.IntVar:
        before, after = task.key if task else None, following.key if following else None
        return self._model.flag(lambda layout: layout.follows(unit, before, after))
