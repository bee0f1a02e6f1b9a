"""Among equally good plans, new work starts its earlier stage late rather than use up a wait limit."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from rebatch.domain.execution.estimates import runs_at_risk
from rebatch.domain.model import Task
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.margins import with_least_waits
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import Work
from rebatch.solver.problem.operations import Problem


def with_margins(situation: Situation, solution: Solution) -> Solution:
    """No batch finishes later. No task that had a plan moves, unless it has bookings and counts on an awaited unit."""
    plant, batches = situation.plant, situation.batches
    new = {name for name in solution.routes if batches[name].afresh or name in solution.aborted}
    if plant.books:
        return _with_booked_margins(situation, solution, new)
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


def _with_booked_margins(situation: Situation, solution: Solution, new: Collection[str]) -> Solution:
    problem, plant = Problem(situation), situation.plant
    if all(step.patient and not step.tanks for route in plant.routes.values() for step in route):
        return solution
    bookings = Bookings(
        plant, replace(situation.underway, planned=solution.cleanings), problem.heads, problem.now, problem.tick
    )
    past = {it: 0 if it in new else max(len(situation.batches[it].started) - 1, 0) for it in solution.routes}
    routes = {batch: route[past[batch] :] for batch, route in solution.routes.items()}
    if [misfit for route in routes.values() for misfit in bookings.put(route)] or bookings.book_cleanings():
        return solution
    planned = (task.key for batch, route in routes.items() if batch not in new for task in route)
    # Setting out for an awaited unit extends its estimate, so a batch that is free to move does that as late as it can.
    free = (route for it, route in solution.routes.items() if situation.batches[it].affected or it in solution.thawed)
    at_risk = {task.key for route in free for run in runs_at_risk(plant, route, situation.awaited) for task in run}
    timed = with_least_waits(bookings, problem.closures, routes, {*planned} - at_risk | situation.pins.keys())
    whole = {batch: (*route[: past[batch]], *timed[batch]) for batch, route in solution.routes.items()}
    return replace(solution, routes=whole, cleanings=bookings.cleanings)
