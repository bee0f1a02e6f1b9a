"""Gives a repair what keeps its batches clear of their wait limits: late starts, and buffers."""

from dataclasses import replace

from rebatch.domain.execution.estimates import blocks_at_risk
from rebatch.domain.model import Task
from rebatch.domain.model.task import in_order_of_start
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.margins import waits_needlessly, with_least_waits
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import RetimingInput
from rebatch.domain.slips.buffers import buffers_of
from rebatch.solver.problem.operations import Problem


def with_margins(situation: Situation, solution: Solution) -> Solution:
    """New work starts its earlier stage late rather than use up a wait limit.

    No batch finishes later. No task that had a plan moves, unless it counts on an awaited unit.
    """
    network, batches = situation.network, situation.batches
    new = {name for name in solution.routes if batches[name].afresh or name in solution.aborted}
    if not waits_needlessly(network, solution.routes.values()):
        return solution
    problem = Problem(situation)
    underway, routes = replace(situation.underway, planned=solution.cleanings), solution.routes
    bookings = Bookings(network, underway, problem.heads_without(solution.aborted), problem.now, problem.tick)
    if [conflict for route in routes.values() for conflict in bookings.put(route)] or bookings.book_cleanings():
        return solution
    planned = (task.key for batch, route in routes.items() if batch not in new for task in route)
    # Setting out for an awaited unit extends its estimate, so a batch that is free to move does that as late as it can.
    free = (
        route
        for batch, route in solution.routes.items()
        if situation.batches[batch].affected or batch in solution.thawed
    )
    at_risk = {
        task.key
        for route in free
        for block in blocks_at_risk(network, route, situation.units_down_until_confirmed)
        for task in block
    }
    timed = with_least_waits(bookings, problem.closures, routes, {*planned} - at_risk | situation.pins.keys())
    return replace(
        solution, routes={batch: tuple(route) for batch, route in timed.items()}, cleanings=bookings.cleanings
    )


def needs_buffers(situation: Situation) -> bool:
    return bool(situation.slips.variation) and situation.network.limits_waits


def buffered(situation: Situation, solution: Solution) -> Solution:
    """Give a new sequence the buffers that retiming gave the old one. Only the checker can tell if they are allowed."""
    network, now, variation = situation.network, situation.now, situation.slips.variation
    if not needs_buffers(situation) or solution.aborted:
        return solution
    problem, begun = Problem(situation), dict[str, tuple[Task, ...]]()
    queues: dict[str, list[Task]] = {unit: [] for unit in network.stage_of}
    for task in in_order_of_start(task for route in solution.routes.values() for task in route):
        if task.start >= now and not task.actual:
            queues[task.unit].append(task)
        else:
            begun[task.batch] = *begun.get(task.batch, ()), task
    last_use = problem.heads | {unit: situation.history.last_use[unit] for unit in problem.occupants}
    underway = replace(situation.underway, planned=solution.cleanings)
    work = RetimingInput(
        network,
        now,
        problem.tick,
        queues,
        begun,
        last_use,
        problem.closures,
        fixed=situation.pins.keys(),
        underway=underway,
    )
    if not (buffers := dict(buffers_of(work, lambda _: variation))):
        return solution
    try:
        timing = retime(replace(work, buffers=buffers))
    except ValueError:  # Batches that pass each other through a tank can be an order that retiming has no times for.
        return solution
    routes = {batch: (*timing.leaving(begun.get(batch, ())), *route) for batch, route in timing.routes.items()}
    return replace(solution, routes=routes, cleanings=timing.cleanings)
