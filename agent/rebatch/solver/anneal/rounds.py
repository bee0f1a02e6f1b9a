"""One thread's compiled search, in rounds. Each anneals from hot to cold, and then reports what it has found."""

from collections.abc import Callable
from math import ceil
from random import Random
from typing import TypeAlias

from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.annealer import Annealer, Cooling
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.special_searches import PermutationSearch, SpecialSearch
from rebatch.solver.problem.incumbent import Budget, Incumbent

Method: TypeAlias = type[SpecialSearch] | None
"""Of making a round. None is to use the tables alone."""
Scores: TypeAlias = dict[Method, tuple[int, float]]

_GENERAL, _RELAXED, _AFTER_RELAXED = Cooling(0.2, 0.012), Cooling(0.12, 0.02), Cooling(0.05, 0.005)
_AMPLE_SECONDS = 3e-5
"""Times the cube of the number of batches, and less for few. With more time, several rounds do better than one."""
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.05, 3
"""Of a round. What a search finds is known outside it only when a round ends."""


class Rounds:
    def __init__(self, encoding: Encoding, incumbent: Incumbent, seed: int, on_report: Callable[[], None]) -> None:
        self._annealer = Annealer(encoding, seed)
        self._rng = Random(seed)  # noqa: S311
        self._incumbent = incumbent
        self._on_report = on_report
        self._repairing = not incumbent.situation.idle
        batches = len(incumbent.situation.open_batches)
        self.ample_seconds = _AMPLE_SECONDS * batches**3 * min(batches / 30, 1)

    def start_from(self, *hints: Solution) -> None:
        """And from the best solution, for the batches of which the hints say nothing that still holds."""
        self._annealer.start_from(*hints, self._incumbent.best.solution)
        self._report()

    def methods(self) -> list[Method]:
        """Those that suit the plant, the likeliest first."""
        return [*self._annealer.special_searches(), None]

    def try_out(self, method: Method, budget: Budget) -> tuple[int, float]:
        """Gives the loss and the cost that a round of it ends with."""
        self._round(method, budget, self._temperature_scale(method, budget.seconds))
        return self._annealer.score()

    def go_on(self, choose: Callable[[], Method], budget: Budget, least_seconds: float) -> None:
        """In cycles: a round at full heat that goes its own method, and then ever cooler ones from the best of all."""
        cycle = min(max(2 * self.ample_seconds, 2 * _SHORTEST_SECONDS), budget.remaining)
        count = max(ceil(cycle / max(_LONGEST_SECONDS, 10 * least_seconds)), 2 if cycle > 10 * least_seconds else 1)
        from_best = True
        while budget.remaining > least_seconds:
            method, seconds = choose(), budget.remaining / max(round(budget.remaining / cycle), 1)
            whole, scale = (
                budget.part(at_most=seconds),
                self._temperature_scale(method, seconds) * self._rng.uniform(0.7, 1.3),
            )
            for number in range(count):
                if (number or from_best) and whole.remaining > least_seconds:
                    self.start_from()
                self._round(method, whole.part(1 / (count - number)), scale * 0.55 ** (number / max(count - 1, 1)))
            from_best = False

    def tidy(self, budget: Budget) -> None:
        self.start_from()
        self._annealer.tidy(budget.part())
        self._report()

    def _temperature_scale(self, method: Method, seconds: float) -> float:
        """With less time than is ample, a search must not melt more than it can set again. Some methods need little."""
        return float(
            min(seconds / (2 * self.ample_seconds), 1) ** (0.3 if method in (None, PermutationSearch) else 0.05)
        )

    def _round(self, method: Method, budget: Budget, scale: float) -> None:
        if not budget.remaining:
            return
        annealer = self._annealer
        if method is None:
            annealer.anneal(budget, _GENERAL.scaled(scale))
        elif self._repairing:
            # The tables settles the batches' outcomes before the relaxation is drawn, and after it what the relaxation leaves out.
            annealer.anneal(budget.part(0.15), _GENERAL.scaled(scale))
            annealer.anneal_relaxation(method, budget.part(0.8), _RELAXED.scaled(scale))
            annealer.anneal(budget.part(), _AFTER_RELAXED.scaled(scale))
        else:
            annealer.anneal_relaxation(method, budget.part(0.96), _RELAXED.scaled(scale))
            annealer.anneal(budget.part(), _AFTER_RELAXED.scaled(scale / 10))
        self._report()

    def _report(self) -> None:
        if solution := self._annealer.news():
            self._incumbent.offer(solution)
            self._on_report()
