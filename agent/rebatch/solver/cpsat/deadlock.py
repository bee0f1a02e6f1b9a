"""The model's rule that batches do not exchange their places at one instant.

Each tick is divided into as many moments as there are moves to make. A batch enters its next place one moment before
it has left the last, so the moves of one instant must be possible one after another. The moments are not hinted.
"""

from collections import defaultdict

from ortools.sat.python import cp_model

from rebatch.domain.model import TaskKey, tanks_of
from rebatch.solver.cpsat.hints import HintedModel
from rebatch.solver.cpsat.variables import Variables, Wait


class MovesInTurn:
    """States the use of units and tanks once more, in moments."""

    def __init__(self, model: HintedModel, variables: Variables) -> None:
        self._model = model
        self._cp = model.cp
        self._variables = variables
        self._tasks = {task.key: task for batch in variables.batches.values() for task in batch.tasks.values()}
        self._moments = 2 * (len(self._tasks) + len(variables.vacated)) + 2
        self._last = self._moments * (model.ticks(model.scope.horizon) + 1)
        self._starts = {key: self._moment_of(task.start) for key, task in self._tasks.items()}
        self._leaves: dict[TaskKey | str, cp_model.IntVar] = {
            key: self._moment_of(task.leave) for key, task in self._tasks.items()
        }
        self._leaves |= {unit: self._moment_of(vacated) for unit, vacated in variables.vacated.items()}
        self._in_tanks: dict[str, list[cp_model.IntervalVar]] = defaultdict(list)

    def post(self) -> None:
        for wait in self._variables.waits:
            self._taken_out(wait)
        for unit, tasks in self._variables.on_unit.items():
            if unit not in self._model.problem.network.unlimited:
                self._cp.add_no_overlap(
                    self._interval(self._starts[it.key], self._leaves[it.key], it.units[unit]) for it in tasks
                )
                for task in tasks if unit in self._leaves else ():
                    self._cp.add(self._starts[task.key] >= self._leaves[unit]).only_enforce_if(task.units[unit])
        for stage, stays in self._in_tanks.items():
            self._tanks(stage, stays)

    def _moment_of(self, ticks: cp_model.IntVar) -> cp_model.IntVar:
        moment = self._cp.new_int_var(0, self._last, "")
        self._cp.add_linear_constraint(moment - self._moments * ticks, 0, self._moments - 1)
        return moment

    def _interval(
        self, start: cp_model.LinearExprT, end: cp_model.IntVar, present: cp_model.IntVar
    ) -> cp_model.IntervalVar:
        return self._cp.new_optional_interval_var(start, self._cp.new_int_var(0, self._last, ""), end, present, "")

    def _taken_out(self, wait: Wait) -> None:
        cp, place = self._cp, wait.task.key if wait.task else next(iter(wait.units), None)
        leave, is_direct = self._leaves[place] if place else 0, wait.chosen
        if wait.takers and wait.takers[0][0].tanks:
            is_direct, is_stored, emptied = cp.new_bool_var(""), cp.new_bool_var(""), cp.new_int_var(0, self._last, "")
            cp.add(is_direct + is_stored == wait.chosen)
            cp.add(wait.leave == wait.emptied).only_enforce_if(is_direct)
            cp.add(emptied >= self._moments * wait.emptied).only_enforce_if(is_stored)
            cp.add(leave >= self._moments * wait.leave + 1 if place else is_direct == 0).only_enforce_if(
                is_stored if place else []
            )
            for _, following in wait.takers:
                cp.add(emptied > self._starts[following.key]).only_enforce_if(is_stored)
            self._in_tanks[wait.stage].append(self._interval(leave - 1 if place else 0, emptied, is_stored))
        for _, following in wait.takers if place else ():
            for unit, flag in wait.units.items():
                stays = [following.units[unit]] if unit in following.units else []
                cp.add(leave >= self._starts[following.key] + 1 - sum(stays)).only_enforce_if([is_direct, flag])

    def _tanks(self, stage: str, stays: list[cp_model.IntervalVar]) -> None:
        model, network = self._model, self._model.problem.network
        tanks, demands = network.stages[network.stage_index[stage]].tanks, [1] * len(stays)
        for (start, end), free in model.problem.loads().steps(tanks_of(stage), model.scope.horizon):
            since, length = self._moments * model.ticks(start), self._moments * model.length(end - start)
            stays.append(self._cp.new_fixed_size_interval_var(since, length, ""))
            demands.append(tanks - max(free, 0))
        self._cp.add_cumulative(stays, demands, tanks)
