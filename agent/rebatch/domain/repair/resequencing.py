"""The price of resequencing tasks past the critical interval, which the paper's objective leaves free."""

from collections.abc import Mapping
from fractions import Fraction

from rebatch.domain.model import TaskKey, predecessors
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution


def price_of_one(situation: Situation) -> Fraction:
    """What one such task adds to a repair's cost."""
    return situation.scales.per_gain * situation.plant.rescheduling.resequencing_price


def priced_places(situation: Situation) -> Mapping[TaskKey, tuple[str, TaskKey | None]]:
    """Each task that has the price, with its unit and the unstarted task that is planned just before it."""
    if not situation.plant.rescheduling.resequencing_price:
        return {}
    planned = [task for batch in situation.open_batches for task in batch.planned]
    places = predecessors(planned, situation.plant.unlimited)
    return {task.key: places[task.key] for task in planned if task.start > situation.critical_end[task.stage]}


def resequenced_at_a_price(situation: Situation, solution: Solution) -> int:
    """A batch that is made again, or left out, has no place to keep."""
    if not (planned := priced_places(situation)):
        return 0
    done = (
        (route, 0 if batch in solution.aborted else len(situation.batches[batch].started))
        for batch, route in solution.routes.items()
    )
    places = predecessors((task for route, started in done for task in route[started:]), situation.plant.unlimited)
    return sum(places.get(key, place) != place for key, place in planned.items() if key[0] not in solution.aborted)
