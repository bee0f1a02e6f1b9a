"""The stocks that a search must watch, in numbers that are as small as they can be."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import accumulate
from math import gcd
from typing import NamedTuple

from rebatch.domain.model import Quantity, Seconds
from rebatch.domain.repair.situation import Situation


class Stock(NamedTuple):
    """A material that may run out."""

    measure: Quantity
    """Every step uses or makes a whole number of these."""
    levels: Sequence[tuple[Seconds, int]]
    """How many there are from each instant on, without the work that has yet to start. The first instant is now."""
    turnover: int
    """How many that work could use and make in all. No level is further from zero."""


def scarce_stocks(situation: Situation, aborted: Collection[str], up: Callable[[Seconds], Seconds]) -> dict[str, Stock]:
    """Leave out each material whose stock now covers all the work, even if every begun batch is made again."""
    network, now = situation.network, situation.now
    used, made, measures = Counter[str](), Counter[str](), Counter[str]()
    batches = (it for it in situation.open_batches if network.materials and it.id not in situation.impossible)
    for flows in (step.flows for it in batches for step in network.steps(it.order.product, it.id) if step.flows):
        for total, amounts in ((used, flows.uses), (made, flows.makes)):
            for name, quantity in amounts:
                total[name] += quantity
                measures[name] = gcd(measures[name], quantity)
    added = {name: Counter({now: 0}) for name in used}
    for it in (it for it in situation.receipts_without(aborted) if it.material in added):
        added[it.material][max(up(it.time), now)] += it.quantity

    def stock(name: str) -> Stock:
        times, measure = sorted(added[name]), measures[name]
        turnover = (used[name] + made[name]) // measure
        levels = (
            min(max(it // measure, -turnover), turnover) for it in accumulate(map(added[name].__getitem__, times))
        )
        return Stock(measure, [*zip(times, levels, strict=True)], turnover)

    return {name: stock(name) for name in used if added[name][now] < used[name]}
