"""The model's rule for materials: no task takes a stock below zero.

Each material is a cumulative resource. A task that uses it holds its share from its start to the end of time. What is
yet to be supplied or made is held from now until it comes.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from ortools.sat.python import cp_model

from rebatch.solver.cpsat.hints import HintedModel, Layout
from rebatch.solver.cpsat.variables import TaskVars, Variables
from rebatch.solver.problem.stocks import Stock


class StockConstraints:
    """Posts one constraint for each material that may run out."""

    def __init__(self, model: HintedModel, variables: Variables) -> None:
        self._model = model
        self._tasks = [
            (it, it.step.flows) for of in variables.batches.values() for it in of.tasks.values() if it.step.flows
        ]
        holds = (model.length(flows.hold) for _, flows in self._tasks)
        self._end = model.ticks(model.scope.horizon) + max(holds, default=0) + 1
        self._is_present = cache(self._presence)

    def post(self) -> Iterator[None]:
        for material, stock in self._model.problem.scarce.items():
            self._never_below_zero(material, stock)
            yield

    def _never_below_zero(self, material: str, stock: Stock) -> None:
        model, cp, end = self._model, self._model.cp, self._end
        held, users, most = list[tuple[cp_model.IntervalVar, int]](), [], max(level for _, level in stock.levels)
        made = 0
        for task, (uses, makes, hold) in self._tasks:
            if amount := dict(uses).get(material, 0) // stock.measure:
                held.append(
                    (
                        cp.new_optional_interval_var(task.start, end - task.start, end, self._is_present(task), ""),
                        amount,
                    )
                )
                users.append(task)
            if amount := dict(makes).get(material, 0) // stock.measure:
                ready, present, made = task.end + model.length(hold), self._is_present(task), made + amount
                held.append((cp.new_optional_interval_var(0, ready, ready, present, ""), amount))
                held.append((cp.new_optional_fixed_size_interval_var(0, end, ~present, ""), amount))

        # Reported work may have taken a stock below zero. That binds only from the first planned use on.
        debt = max(-min(level for _, level in stock.levels), 0)
        if debt:
            held.append((self._from_first_use(users), debt))
        for (since, level), (until, _) in pairwise([*stock.levels, (model.instant(end), 0)]):
            first, last = model.ticks(since), min(model.ticks(until), end)
            if level < most and first < last:
                held.append((cp.new_fixed_size_interval_var(first, last - first, ""), most - level))
        cp.add_cumulative([interval for interval, _ in held], [amount for _, amount in held], most + debt + made)

    def _from_first_use(self, users: list[TaskVars]) -> cp_model.IntervalVar:
        model, end = self._model, self._end

        def first_in(layout: Layout) -> int:
            return min((model.ticks(task.start) for it in users if (task := it.task_in(layout))), default=end)

        first, is_used = model.number(0, end, first_in), model.flag(lambda layout: first_in(layout) < end)
        for task in users:
            model.cp.add(first <= task.start).only_enforce_if(self._is_present(task))
            model.cp.add_implication(self._is_present(task), is_used)
        return model.cp.new_optional_interval_var(first, end - first, end, is_used, "")

    def _presence(self, task: TaskVars) -> cp_model.IntVar:
        present = self._model.flag(lambda layout: task.task_in(layout) is not None)
        self._model.cp.add(sum(task.units.values()) == present)
        return present
