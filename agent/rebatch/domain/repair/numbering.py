"""Lot numbers are issued in sequence, so an order's new batches start in the order of their numbers."""

from collections import defaultdict
from dataclasses import replace

from rebatch.domain.model import finish_of
from rebatch.domain.repair.batches import BatchClass
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution


def in_sequence(situation: Situation, solution: Solution) -> Solution:
    """They are alike, so this only gives their places to each other. Any that has no place is the last."""
    of_order = defaultdict(list)
    for batch in situation.open_batches:
        if batch.kind is BatchClass.NEW and batch.id not in situation.holds:
            of_order[batch.order.id].append(batch.id)
    names, routes = dict[str, str](), solution.routes
    for batches in of_order.values():
        placed = sorted(
            (it for it in batches if it in routes), key=lambda it: (routes[it][0].start, finish_of(routes[it]))
        )
        names |= {old: new for old, new in zip(placed, batches, strict=False) if old != new}
    if not names:
        return solution
    renamed = {new: tuple(replace(task, batch=new) for task in routes[old]) for old, new in names.items()}
    return replace(
        solution,
        routes={batch: route for batch, route in routes.items() if batch not in names} | renamed,
        cleanings={(names.get(batch, batch), step): it for (batch, step), it in solution.cleanings.items()},
    )
