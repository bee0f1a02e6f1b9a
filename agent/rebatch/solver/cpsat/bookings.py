"""The model's rules for resources, tanks and interruptible tasks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate

from ortools.sat.python import cp_model

from rebatch.domain.model import FOREVER, Campaign, Needs, Period, Seconds, Task, TaskKey
from rebatch.solver.cpsat.hints import HintedModel, Layout
from rebatch.solver.cpsat.variables import TaskVars

_Literals = Sequence[cp_model.LiteralT]


class BookingConstraints:
    """Gathers what holds each resource and each stage's tanks, for one cumulative constraint each."""

    def __init__(self, model: HintedModel) -> None:
        self._model = model
        self._cp = model.cp
        self._problem = model.problem
        self._network = model.problem.network
        self._horizon = model.ticks(model.scope.horizon)
        self._uses: dict[str, list[tuple[cp_model.IntervalVar, cp_model.LinearExprT]]] = defaultdict(list)
        self._starts: dict[tuple[TaskKey, str], list[tuple[Period, int, cp_model.IntVar]]] = {}
        """By interruptible task and unit: each shift, the idle time before it, and whether the task starts in it."""

    def time_in_unit(self, task: TaskVars) -> None:
        length, step = self._model.length, task.step
        for unit, chosen in task.units.items():
            wait = min(length(task.max_stay(unit)), self._horizon)
            self._cp.add_linear_constraint(task.leave - task.end, 0, wait).only_enforce_if(chosen)
            if unit in self._network.interruptible and step.times[unit]:
                self._between_shifts(task, unit, step.needs_on(unit))
            else:
                self._cp.add(task.end == task.start + length(step.times[unit])).only_enforce_if(chosen)
                interval = self._cp.new_optional_fixed_size_interval_var(
                    task.start, length(step.times[unit]), chosen, ""
                )
                self.use(step.needs_on(unit), interval)

    def after_work(self, task: TaskVars, unit: str, work: Seconds, instant: cp_model.IntVar, when: _Literals) -> None:
        """An interruptible task on the unit has done so much of its work at this instant."""
        model, cp, shifts = self._model, self._cp, self._starts[task.key, unit]
        idle, flags = list[cp_model.LinearExpr](), []
        for shift, idle_before, starts in shifts:
            opens, closes = map(model.ticks, shift)
            flags.append(within := model.flag(lambda it, a=opens, b=closes: a < model.value(instant, it) <= b))  # type: ignore[misc]
            cp.add_linear_constraint(instant, opens + 1, closes).only_enforce_if(within)
            idle.append(idle_before * (within - starts))
        cp.add(sum(flags) == 1).only_enforce_if(when)
        cp.add(instant - task.start - sum(idle) == model.length(work)).only_enforce_if(when)

    def is_ever_free(self, campaign: Campaign) -> bool:
        """Say whether there is a time for a wash once all else is over."""
        return self._problem.loads().earliest(campaign.needs, self._model.scope.horizon, campaign.clean) < FOREVER

    def capacities(self) -> Iterator[None]:
        """What is taken already, or is missing in some shifts, is a fixed use like any other."""
        model, problem = self._model, self._problem
        loads, washing = (
            problem.loads(),
            max((self._network.campaigns[it].clean for it in self._network.dirty_holds), default=0),
        )
        for name in self._uses:
            steps = [(period, max(free, 0)) for period, free in loads.steps(name, model.scope.horizon + washing)]
            most = max((free for _, free in steps), default=0)
            uses = self._uses[name]
            uses += (
                (self._cp.new_fixed_size_interval_var(model.ticks(start), model.length(end - start), ""), most - free)
                for (start, end), free in steps
                if free < most
            )
            self._cp.add_cumulative([interval for interval, _ in uses], [amount for _, amount in uses], most)
            yield

    def use(self, needs: Iterable[tuple[str, cp_model.LinearExprT]], interval: cp_model.IntervalVar) -> None:
        for name, amount in needs:
            self._uses[name].append((interval, amount))

    def _between_shifts(self, task: TaskVars, unit: str, needs: Needs) -> None:
        """The task starts in one shift, and ends in the same or a later one."""
        model, cp, chosen = self._model, self._cp, task.units[unit]
        shifts = self._network.working(unit, task.earliest, model.scope.horizon)
        worked_before = [*accumulate((model.length(end - start) for start, end in shifts), initial=0)]
        starts = [self._flag(task, unit, lambda it, a=a, b=b: a <= it.start < b) for a, b in shifts]
        ends = [self._flag(task, unit, lambda it, a=a, b=b: a < it.end <= b) for a, b in shifts]
        cp.add(sum(starts) == chosen)
        cp.add(sum(ends) == chosen)
        idle_before = [model.ticks(start) - worked for (start, _), worked in zip(shifts, worked_before, strict=False)]
        self._starts[task.key, unit] = [*zip(shifts, idle_before, starts, strict=True)]
        idle = sum(time * (end - start) for time, start, end in zip(idle_before, starts, ends, strict=True))
        cp.add(task.end - task.start - idle == model.length(task.step.times[unit])).only_enforce_if(chosen)
        running: cp_model.LinearExprT = 0
        for shift, start, end in zip(shifts, starts, ends, strict=True):
            opens, closes = map(model.ticks, shift)
            cp.add_linear_constraint(task.start, opens, closes - 1).only_enforce_if(start)
            cp.add(task.end > opens).only_enforce_if(end)
            cp.add(task.end <= closes).only_enforce_if(end)
            if needs:
                running = self._work_in_shift(task, unit, shift, running, (start, end), needs) - end

    def _work_in_shift(
        self,
        task: TaskVars,
        unit: str,
        shift: Period,
        running: cp_model.LinearExprT,
        flags: tuple[cp_model.IntVar, cp_model.IntVar],
        needs: Needs,
    ) -> cp_model.IntVar:
        """Give whether there is any. ``running`` is 1 if the task goes on from the shift before."""
        model, cp, (opens, closes), (starts, ends) = self._model, self._cp, shift, flags
        present = self._flag(task, unit, lambda it: it.start < closes and opens < it.end)
        cp.add(present - starts == running)

        def clipped(time: Callable[[Task], Seconds]) -> Callable[[Layout], int]:
            return lambda layout: model.ticks(min(max(time(it) if (it := task.task_in(layout)) else 0, opens), closes))

        first_in, last_in = clipped(lambda it: it.start), clipped(lambda it: it.end)
        first, last = (model.number(model.ticks(opens), model.ticks(closes), it) for it in (first_in, last_in))
        size = model.number(0, model.length(closes - opens), lambda it: last_in(it) - first_in(it))
        for edge, flag, own, other in ((first, starts, task.start, opens), (last, ends, task.end, closes)):
            cp.add(edge == own).only_enforce_if(flag)
            cp.add(edge == model.ticks(other)).only_enforce_if([present, ~flag])
        self.use(needs, cp.new_optional_interval_var(first, size, last, present, ""))
        return present

    def _flag(self, task: TaskVars, unit: str, holds: Callable[..., bool]) -> cp_model.IntVar:
        return self._model.flag(
            lambda layout: (it := task.task_in(layout)) is not None and it.unit == unit and holds(it)
        )
