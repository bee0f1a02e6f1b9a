"""The search that follows the first repair."""

import gc
from functools import cache
from importlib import import_module

from rebatch.domain.objective import evaluate
from rebatch.domain.situation import Situation
from rebatch.domain.slips.gain import worth_a_search
from rebatch.domain.solution import Solution
from rebatch.solver.compiled.cache import load_kernel
from rebatch.solver.first_repair import first_repair
from rebatch.solver.protection import aborts_for_the_freeze, protecting_batches, with_savable
from rebatch.solver.search import Budget, Incumbent, OnImproved

_ALTERNATIVE_SHARE, _ALTERNATIVE_SECONDS = 0.15, 2
"""For finding out whether ``protect: batches`` would save a batch: this part of the time, but no more than so long."""


@cache
def warm_up() -> None:
    """Load the solvers, which takes about a second, and compile them first if no process has done so before."""
    load_kernel(lambda: import_module("rebatch.solver.portfolio"))
    # The libraries hold many objects, and each look through them for garbage would stop a search for 0.1 s.
    gc.freeze()


def needs_search(situation: Situation, repair: Solution) -> bool:
    """A quiet window is searched only to make room for a batch that is unscheduled, or to win back what slips lost."""
    if not situation.quiet or len(repair.routes) + len(situation.impossible) < len(situation.open_batches):
        return True
    return situation.slips.occurred and worth_a_search(situation, evaluate(situation, repair))


def improve(
    situation: Situation, start: Solution, budget: Budget, on_improved: OnImproved, earlier: Solution | None = None
) -> bool:
    """Report ever better solutions than ``start``. True if the last of them, or else ``start``, is proved optimal.

    ``earlier`` is what had been found for the same window before its latest events joined it.
    """
    if not needs_search(situation, start):
        return True
    if not aborts_for_the_freeze(situation, start):
        return _search(situation, start, budget, on_improved, earlier)
    incumbent = Incumbent(situation, start, on_improved)
    proved = _search(situation, start, budget.part(1 - _ALTERNATIVE_SHARE), incumbent.offer, earlier)
    if (best := incumbent.best.solution).aborted:
        alternative = Incumbent(protecting_batches(situation), best)
        alternative.offer(first_repair(alternative.situation))
        time = budget.part(at_most=_ALTERNATIVE_SECONDS)
        _search(alternative.situation, alternative.best.solution, time, alternative.offer, None)
        if (noted := with_savable(situation, best, alternative.best.solution)) is not best:
            on_improved(noted)
    return proved


def _search(
    situation: Situation, start: Solution, budget: Budget, on_improved: OnImproved, earlier: Solution | None
) -> bool:
    if not budget.remaining:
        return False
    warm_up()
    from rebatch.solver.portfolio import search  # noqa: PLC0415 - a command that solves nothing should not load it

    return search(situation, start, budget, on_improved, earlier)
