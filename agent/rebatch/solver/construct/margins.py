"""Among equally good plans, new work starts its earlier stage late rather than use up a wait limit."""

from collections import defaultdict
from dataclasses import replace

from rebatch.domain.model import Task
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.retiming import Work, retime
from rebatch.solver.problem.operations import Problem


def with_margins(situation: Situation, solution: Solution) -> Solution:
    """No batch finishes later, and no task that had a plan moves, so the solution ranks no worse."""
    plant, batches = situation.plant, situation.batches
    new = {name for name in solution.routes if batches[name].afresh or name in solution.aborted}
    waiting = (task for name in new for task in solution.routes[name] if task.end < task.leave)
    if all(plant.step_of(task.product, task.stage).patient for task in waiting):
        return solution

    done = {name: 0 if name in new else len(batches[name].started) for name in solution.routes}
    tasks = [task for name, route in solution.routes.items() for task in route[done[name] :]]
    queues: dict[str, list[Task]] = defaultdict(list)
    for task in sorted(tasks, key=lambda task: task.start):
        queues[task.unit].append(task)
    problem = Problem(situation)
    work = Work(
        plant=plant,
        now=situation.now,
        tick=problem.tick,
        queues=queues,
        begun={name: route[done[name] - 1] for name, route in solution.routes.items() if done[name]},
        last_use={},
        closures=problem.closures,
        fixed={task.key for task in tasks if task.batch not in new} | situation.pins.keys(),
    )
    routes = retime(work).routes
    return replace(solution, routes={**solution.routes, **{name: tuple(routes[name]) for name in new}})
