"""One thread's compiled search, in rounds. Each anneals from hot to cold, and then reports what it has found."""

from collections.abc import Callable
from math import ceil, inf
from random import Random
from typing import TypeAlias

from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.annealer import Annealer, Cooling
from rebatch.solver.anneal.beam_search import BeamSearch
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.special_searches import PermutationSearch, SpecialSearch
from rebatch.solver.problem.clocks import RealClock
from rebatch.solver.problem.incumbent import Budget, Incumbent

Method: TypeAlias = type[SpecialSearch | BeamSearch] | None
"""How a round is made. None is to use the general search alone."""
Scores: TypeAlias = dict[Method, tuple[int, float]]

_GENERAL, _RELAXED, _AFTER_RELAXED = Cooling(0.2, 0.012), Cooling(0.12, 0.02), Cooling(0.05, 0.005)
"""For the general search, a special one, and the general one after that. They were chosen by trial on the benchmark."""
_POLISHING, _POLISHES = Cooling(0.15, 0.025), 2
"""For the last rounds, after a search that keeps the batches in one order."""
_BEFORE_IN_A_REPAIR, _RELAXED_IN_A_REPAIR, _RELAXED_IN_A_PLAN = 0.15, 0.8, 0.96
"""Shares of the time left in a round. A repair's penalties are known only to the general search, so that gets more."""
_SPREAD, _LAST_ROUND = 0.3, 0.55
"""A cycle's temperature varies by this share, so that the threads differ. Its last round is this much as hot."""
_MUCH_COOLER, _COOLER, _A_LITTLE_COOLER = 0.55, 0.3, 0.05
"""With too little time, the temperature falls with this power of the share that there is.

Fast searches need less. Where resequencing has a price, a good repair is close to the plan, and that needs more.
"""
_AMPLE_SECONDS = 3e-5
"""Times the cube of the number of batches, and less for few. With more time, several rounds do better than one."""
_HEAD_START = 0.2
"""The beam search makes most of its gain at once, and annealing does not. So this part of it counts for no trial."""
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.05, 3
"""Of a round. What a search finds is known outside it only when a round ends."""
_LASTING_SECONDS = 1
"""Of a round of a search that keeps its state. It has nothing to gain from starting again."""


class Rounds:
    """Runs one thread's rounds of annealing, and offers their results to the incumbent."""

    def __init__(
        self, encoding: Encoding, incumbent: Incumbent, seed: int, clock: RealClock, on_report: Callable[[], None]
    ) -> None:
        self._annealer = Annealer(encoding, seed, clock)
        self._rng = Random(seed)  # noqa: S311
        self._incumbent = incumbent
        self._on_report = on_report
        self._first_cost = inf
        self._repairing = not incumbent.situation.idle
        self._priced = bool(encoding.priced)
        batches = len(incumbent.situation.open_batches)
        self.ample_seconds = _AMPLE_SECONDS * batches**3 * min(batches / 30, 1)

    def start_from(self, *hints: Solution) -> None:
        """And from the best solution, for the batches of which the hints say nothing that still holds."""
        self._annealer.start_from(*hints, self._incumbent.best.solution)
        if self._first_cost == inf:
            self._first_cost = self._annealer.score()[1]
        self._report()

    def methods(self) -> list[Method]:
        """Those that suit the plant, the likeliest first. Only the general search knows the price of resequencing."""
        special = self._annealer.special_searches()
        return [None, *special] if self._priced else [*special, None]

    def try_out(self, method: Method, budget: Budget) -> tuple[int, float]:
        """Give the loss and the cost that a round of it ends with, to rank it by."""
        self._round(method, budget, self._temperature_scale(method, budget.seconds))
        loss, cost = self._annealer.score()
        return loss, cost + _HEAD_START * max(self._first_cost - cost, 0) * (method is BeamSearch)

    def go_on(self, choose: Callable[[], Method], budget: Budget, least_seconds: float) -> None:
        """In cycles: a round at full heat that goes its own way, and then ever cooler ones from the best of all."""
        cycle = min(max(2 * self.ample_seconds, 2 * _SHORTEST_SECONDS), budget.remaining)
        count = max(ceil(cycle / max(_LONGEST_SECONDS, 10 * least_seconds)), 2 if cycle > 10 * least_seconds else 1)
        from_best = True
        while budget.remaining > least_seconds:
            method, seconds = choose(), budget.remaining / max(round(budget.remaining / cycle), 1)
            if method and self._annealer.lasting:
                self._round(method, budget.part(at_most=max(_LASTING_SECONDS, 10 * least_seconds)), scale=1)
                continue
            whole = budget.part(at_most=seconds)
            scale = self._temperature_scale(method, seconds) * self._rng.uniform(1 - _SPREAD, 1 + _SPREAD)
            for number in range(count):
                if (number or from_best) and whole.remaining > least_seconds:
                    self.start_from()
                self._round(
                    method, whole.part(1 / (count - number)), scale * _LAST_ROUND ** (number / max(count - 1, 1))
                )
            from_best = False

    def polish(self, budget: Budget, least_seconds: float) -> None:
        """The general search, too cool to break up the best schedule. It lets batches overtake each other there."""
        for number in range(_POLISHES):
            if budget.remaining > least_seconds:
                self.start_from()
                self._annealer.anneal(budget.part(1 / (_POLISHES - number)), _POLISHING)
                self._report()

    def tidy(self, budget: Budget) -> None:
        self.start_from()
        self._annealer.tidy(budget.part())
        self._report()

    def _temperature_scale(self, method: Method, seconds: float) -> float:
        """With less time than is ample, a hot search would break up a good plan and not find one as good again."""
        if method is None and self._priced:
            power = _MUCH_COOLER
        else:
            power = _COOLER if method in (None, PermutationSearch, BeamSearch) else _A_LITTLE_COOLER
        return float(min(seconds / (2 * self.ample_seconds), 1) ** power)

    def _round(self, method: Method, budget: Budget, scale: float) -> None:
        if not budget.remaining:
            return
        annealer = self._annealer
        if method is None:
            annealer.anneal(budget, _GENERAL.scaled(scale))
        else:
            # In a repair, the general search first settles the batches' outcomes.
            if self._repairing:
                annealer.anneal(budget.part(_BEFORE_IN_A_REPAIR), _GENERAL.scaled(scale))
            relaxed = budget.part(_RELAXED_IN_A_REPAIR if self._repairing else _RELAXED_IN_A_PLAN)
            if issubclass(method, BeamSearch):
                annealer.build(relaxed)
            else:
                annealer.anneal_relaxation(method, relaxed, _RELAXED.scaled(scale))
            # Afterwards it deals with what the relaxation leaves out.
            annealer.anneal(budget.part(), _AFTER_RELAXED.scaled(scale if self._repairing else scale / 10))
        self._report()

    def _report(self) -> None:
        if solution := self._annealer.news():
            self._incumbent.offer(solution)
            self._on_report()
