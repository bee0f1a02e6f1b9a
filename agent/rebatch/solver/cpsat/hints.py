"""A CP-SAT model whose every variable knows its value in a given solution, so that hints are always complete."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

from ortools.sat.python import cp_model

from rebatch.domain.model import LastUse, Seconds, Task, TaskKey
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.cleaning import after_task, wash_key
from rebatch.solver.cpsat.scope import Scope
from rebatch.solver.problem.operations import Mode, Problem


class Layout:
    """A solution, indexed for the questions that variables ask of it."""

    def __init__(self, problem: Problem, scope: Scope, solution: Solution) -> None:
        self.solution = solution
        self._problem = problem
        self.tasks: dict[tuple[str, str], Task] = {}
        """By batch and step: the tasks that have yet to start."""
        queues: dict[str, list[Task]] = defaultdict(list)
        for batch, _ in scope.batches:
            for task in solution.routes.get(batch.id, ()):
                if task.start >= problem.now:
                    self.tasks[task.key] = task
                    if task.key not in scope.remote:
                        queues[task.unit].append(task)
        self._neighbours: set[tuple[str, TaskKey | None, TaskKey | None]] = set()
        self.uses: dict[TaskKey, LastUse] = {}
        """Each unit that works in campaigns, as each of its tasks leaves it."""
        heads = problem.heads_without(solution.aborted)
        for unit in problem.network.stage_of:
            tasks, use = sorted(queues[unit], key=lambda task: task.start), heads.get(unit)
            self._neighbours.update((unit, *pair) for pair in pairwise([None, *(task.key for task in tasks), None]))
            for before, task in zip([None, *tasks], tasks, strict=False) if unit in problem.network.campaigns else ():
                cleanings = map(solution.cleanings.get, (wash_key(unit, before), task.key))
                use = self.uses[task.key] = after_task(problem.network, use, task, *cleanings)

    def mode(self, batch: Batch) -> Mode | None:
        return self._problem.mode_in(self.solution, batch)

    def follows(self, unit: str, before: TaskKey | None, after: TaskKey | None) -> bool:
        """Say whether these tasks are direct neighbours on the unit. None stands for either end of its queue."""
        return (unit, before, after) in self._neighbours


ValueIn = Callable[[Layout], int]
Terms = list[tuple[int, cp_model.IntVar]]


class HintedModel:
    """Times in the model are counted in the problem's ticks, from the instant that the revision takes effect."""

    def __init__(self, problem: Problem, scope: Scope) -> None:
        self.cp = cp_model.CpModel()
        self.problem = problem
        self.scope = scope
        self._values_in: dict[int, ValueIn] = {}

    def ticks(self, instant: Seconds) -> int:
        return (instant - self.problem.now) // self.problem.tick

    def length(self, duration: Seconds) -> int:
        return duration // self.problem.tick

    def instant(self, ticks: int) -> Seconds:
        return self.problem.now + ticks * self.problem.tick

    def flag(self, value_in: ValueIn) -> cp_model.IntVar:
        return self._remember(self.cp.new_bool_var(""), value_in)

    def number(self, least: int, most: int, value_in: ValueIn) -> cp_model.IntVar:
        return self._remember(self.cp.new_int_var(least, most, ""), value_in)

    def latest(self, instants: Sequence[cp_model.IntVar]) -> cp_model.IntVar:
        """Give the greatest of some times."""
        if len(instants) == 1:
            return instants[0]
        most = max(max(instant.proto.domain) for instant in instants)
        latest = self.number(
            min(0, *(min(it.proto.domain) for it in instants)),
            most,
            lambda it: max(self.value(x, it) for x in instants),
        )
        self.cp.add_max_equality(latest, instants)
        return latest

    def constant(self, ticks: int) -> cp_model.IntVar:
        return self.number(ticks, ticks, lambda _: ticks)

    def value(self, variable: cp_model.IntVar, layout: Layout) -> int:
        return self._values_in[variable.index](layout)

    def hint(self, solution: Solution) -> None:
        layout = Layout(self.problem, self.scope, solution)
        self.cp.clear_hints()  # type: ignore[no-untyped-call]
        hint = self.cp.proto.solution_hint
        hint.vars.extend(list(self._values_in))
        hint.values.extend([int(value_in(layout)) for value_in in self._values_in.values()])

    def total(self, terms: Terms, solution: Solution | Layout) -> int:
        """The value of a weighted sum in a solution."""
        layout = solution if isinstance(solution, Layout) else Layout(self.problem, self.scope, solution)
        return sum(weight * self._values_in[variable.index](layout) for weight, variable in terms)

    def _remember(self, variable: cp_model.IntVar, value_in: ValueIn) -> cp_model.IntVar:
        self._values_in[variable.index] = value_in
        return variable
