"""A first plan by PyJobShop's own CP-SAT model.

It knows what the public sets need: no finite waits, no transfers and no floor. It can state a crew, but a setup time
cannot hold a resource, so it cannot state a skid.
"""

from itertools import permutations

from ortools.sat.python import cp_model
from pyjobshop import Model
from pyjobshop.solvers.ortools import CPModel

from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.solver.problem.incumbent import Budget, OnImproved
from rebatch.solver.problem.operations import Mode, Operation, Problem


def solve(situation: Situation, budget: Budget, workers: int, on_improved: OnImproved) -> float:
    """Gives the lower bound that it has proved, in seconds."""
    model, modes = _model(Problem(situation))
    compiled = CPModel(model.data())
    variables = compiled.variables

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            routes = {}
            for (op, unit, index), chosen in zip(modes, variables.mode_vars, strict=True):
                if self.value(chosen):
                    task = variables.task_vars[index]
                    start, leave = (situation.now + self.value(it) for it in (task.start, task.end))
                    routes[op.batch.id] = (*routes.get(op.batch.id, ()), op.task(unit, start, leave))
            on_improved(Solution(routes))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = budget.remaining
    solver.parameters.num_workers = workers
    solver.parameters.random_seed = budget.seed
    solver.solve(compiled.model, Listener())
    return solver.best_objective_bound


def _model(problem: Problem) -> tuple[Model, list[tuple[Operation, str, int]]]:
    """With the operation, the unit and the task's index for each of its modes."""
    network, model, modes = problem.network, Model(), []
    machines = {unit: model.add_machine() for unit in network.stage_of}
    shared = {name: model.add_renewable(it.capacity) for name, it in network.resources.items()}
    visitors = {unit: [] for unit in network.stage_of}
    for batch in problem.situation.open_batches:
        job, route = model.add_job(due_date=batch.order.due and batch.order.due - problem.now), {}
        for op in problem.ops(batch, Mode.RESTART):
            task = model.add_task(job, allow_idle=op.step.blocking and any(map(op.step.max_wait, op.step.times)))
            route[op.step.id] = op.step, task
            for unit, time in op.step.times.items():
                needs = op.step.needs_on(unit)
                resources = [machines[unit], *(shared[name] for name, _ in needs)]
                model.add_mode(task, resources, time, [0, *(amount for _, amount in needs)])
                modes.append((op, unit, len(model.tasks) - 1))
                visitors[unit].append((batch.order.product, task))
        for step, task in route.values():
            for link in step.links:
                (model.add_end_at_start if link.blocking else model.add_end_before_start)(task, route[link.after][1])
    for unit, tasks in visitors.items():
        for (product, task), (next_product, following) in permutations(tasks, 2):
            if changeover := network.changeover(unit, product, next_product):
                model.add_setup_time(machines[unit], task, following, changeover)
    model.set_objective(
        **{"weight_total_tardiness" if network.rescheduling.minimise_tardiness else "weight_makespan": 1}
    )
    return model, modes
