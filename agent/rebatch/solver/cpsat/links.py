"""The model's rules between the tasks of one batch: their order, their waits, transfers and tanks."""

from collections.abc import Callable, Mapping, Sequence

from ortools.sat.python import cp_model

from rebatch.domain.model import FOREVER, Link, Task, tanks_of
from rebatch.solver.cpsat.bookings import BookingConstraints
from rebatch.solver.cpsat.hints import HintedModel, Layout
from rebatch.solver.cpsat.variables import BatchVars, TaskVars, Variables, Wait
from rebatch.solver.problem.operations import Mode, Operation, links_among

_Takers = Sequence[tuple[Link, TaskVars]]


class LinkConstraints:
    """Posts the rules of one batch in one of its modes."""

    def __init__(
        self, model: HintedModel, variables: Variables, bookings: BookingConstraints, batch: BatchVars, mode: Mode
    ) -> None:
        self._model = model
        self._cp = model.cp
        self._problem = model.problem
        self._network = model.problem.network
        self._variables = variables
        self._bookings = bookings
        self._batch = batch
        self._mode = mode
        self._chosen = batch.modes[mode]
        self._horizon = model.ticks(model.scope.horizon)

    def post(self) -> None:
        batch, ops = self._batch, self._batch.ops[self._mode]
        for link, op, following in links_among(ops):
            self._in_order(link, batch.tasks[op.step.id], batch.tasks[following.step.id])
            self._connected(link, batch.tasks[op.step.id], batch.tasks[following.step.id])
        for op in ops:
            if op.step.inlets and op.step.inlets[0].pours:
                self._filled_from_the_first(op, ops)
            self._leave(op, batch.tasks[op.step.id])
        if not batch.aborts(self._mode):
            for task in (*self._problem.held(batch.batch), *self._problem.stored(batch.batch)):
                self._leave_present_place(task)

    def _require(self, constraint: cp_model.BoundedLinearExpression | bool, *when: cp_model.LiteralT) -> None:  # noqa: FBT001
        self._cp.add(constraint).only_enforce_if([self._chosen, *when])

    def _in_order(self, link: Link, task: TaskVars, following: TaskVars) -> None:
        """Equation 32. An overstay is allowed to the batch that a slip holds up, and not to its remake."""
        length = self._model.length
        if not link.pours and (task.has_own_end or not link.blocking):
            self._require(following.start >= task.end + length(link.min_hold))
        for unit, flag in task.units.items() if link.constrains_next_start else ():
            if (wait := link.max_wait(unit)) < FOREVER and task.has_own_end:
                self._require(following.start <= task.end + length(wait), flag)
            elif wait < task.max_stay(unit):
                self._require(task.stay <= length(task.step.times[unit] + wait), flag)

    def _connected(self, link: Link, task: TaskVars, following: TaskVars) -> None:
        if link.same_unit or (task.step.stage, following.step.stage) in self._network.connections:
            for unit, flag in task.units.items():
                reachable = [it for other, it in following.units.items() if self._network.joins(link, unit, other)]
                self._cp.add_bool_or([~self._chosen, ~flag, *reachable])

    def _filled_from_the_first(self, op: Operation, ops: Sequence[Operation]) -> None:
        model, filling = self._model, self._batch.tasks[op.step.id]
        ends = [self._batch.tasks[source.step.id].end for _, source, target in links_among(ops) if target is op]
        ends += [model.constant(model.ticks(op.poured_from))] if op.poured_from < FOREVER else []
        flags = [model.flag(lambda it, end=end: model.value(end, it) <= model.value(filling.start, it)) for end in ends]  # type: ignore[misc]
        for end, flag in zip(ends, flags, strict=True):
            self._require(filling.start >= end, flag)
        self._cp.add_bool_or([~self._chosen, *flags])

    def _leave(self, op: Operation, task: TaskVars) -> None:
        takers = [(link, self._batch.tasks[link.after]) for link in op.step.links if link.empties]
        instants = [self._drained(link, following, task.units, task.end, task.task_in) for link, following in takers]
        if op.tail:
            tail = self._model.length(op.tail)
            instants.append(poured := self._instant(lambda it: self._model.value(task.end, it) + tail))
            self._require(poured == task.end + tail)
        if instants:
            self._wait(
                Wait(op.step.stage, task.leave, self._model.latest(instants), takers, task.units, task, self._chosen)
            )
        elif not task.is_plain:
            self._require(task.leave == task.end)

    def _leave_present_place(self, task: Task) -> None:
        """Equations 22 and 23: a batch stays in the unit or the tank that it is in, until it can go on."""
        model, problem, started = self._model, self._problem, self._batch.batch.started
        waits = [
            waiting for waiting in problem.waits(self._batch.batch) if waiting.task is task and waiting.link.empties
        ]
        takers = [(waiting.link, self._batch.tasks[waiting.link.after]) for waiting in waits]
        units = {task.unit: self._chosen} if problem.occupants.get(task.unit) is task else {}
        end = model.constant(max(model.ticks(problem.up(task.end)), 0))
        instants = [self._drained(link, following, units, end, lambda _: task) for link, following in takers]
        if (least := self._network.emptied(task, started)) > task.end:
            instants.append(model.constant(model.ticks(problem.up(least))))
        if not units and not waits[0].link.tanks:
            return
        leave, emptied = self._variables.vacated[task.unit] if units else model.constant(0), model.latest(instants)
        self._wait(Wait(task.stage, leave, emptied, takers, units, None, self._chosen))
        if units:
            self._require(leave >= end)
            if waits[0].out_by < FOREVER and not (waits[0].may_overstay and self._mode is Mode.FREE):
                self._require(leave <= model.ticks(waits[0].out_by))
            if self._network.drawn(task, started) < FOREVER:
                self._require(leave == emptied)

    def _wait(self, wait: Wait) -> None:
        """A batch that is being drawn out of its unit does not go to a tank meanwhile."""
        model, leave, emptied = self._model, wait.leave, wait.emptied
        self._variables.waits.append(wait)
        if not (wait.takers and wait.takers[0][0].tanks):
            self._require(leave == emptied)
            return
        stay = self._instant(lambda it: model.value(emptied, it) - model.value(leave, it))
        self._bookings.use(
            ((tanks_of(wait.stage), 1),), self._cp.new_optional_interval_var(leave, stay, emptied, self._chosen, "")
        )
        if drawing := [following for link, following in wait.takers if link.transfer]:
            is_direct = model.flag(lambda it: not model.value(stay, it))
            self._require(stay == 0, is_direct)
            for following in drawing:
                self._require(leave <= following.start, ~is_direct)

    def _instant(self, value_in: Callable[[Layout], int]) -> cp_model.IntVar:
        """Give a time that means something only in this mode."""
        batch, mode = self._batch.batch, self._mode
        return self._model.number(
            0, self._horizon, lambda layout: value_in(layout) if layout.mode(batch) is mode else 0
        )

    def _drained(
        self,
        link: Link,
        following: TaskVars,
        units: Mapping[str, cp_model.IntVar],
        end: cp_model.IntVar,
        task_in: Callable[[Layout], Task | None],
    ) -> cp_model.IntVar:
        """Say when a task has taken its share from one that is in one of these units, and has this end."""
        model = self._model
        moves = model.latest([following.start, end]) if link.pours else following.start
        if not link.transfer:
            return moves

        def value_in(layout: Layout) -> int:
            task, taker = task_in(layout), following.task_in(layout)
            return model.ticks(self._problem.up(self._network.drained(link, task, taker))) if task and taker else 0

        drained = self._instant(value_in)
        for unit, flag in following.units.items():
            when: list[cp_model.LiteralT] = [self._chosen, flag]
            if link.blocking and unit in units:
                self._require(drained == moves, flag, units[unit])
                when.append(~units[unit])
            if link.transfer >= following.step.times[unit] and not link.pours:
                self._cp.add(drained == following.end).only_enforce_if(when)
            elif unit in self._network.interruptible and not link.pours:
                self._bookings.after_work(following, unit, link.transfer, drained, when)
            else:
                self._cp.add(drained == moves + model.length(link.transfer)).only_enforce_if(when)
        return drained
