"""Among equally good plans, new work starts its earlier stage late rather than use up a wait limit."""

from dataclasses import replace

from rebatch.domain.execution.estimates import blocks_at_risk
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.margins import waits_needlessly, with_least_waits
from rebatch.solver.problem.operations import Problem


def with_margins(situation: Situation, solution: Solution) -> Solution:
    """No batch finishes later. No task that had a plan moves, unless it counts on an awaited unit."""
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
