"""Drives the kernel: one thread's search, in slices short enough to keep to the clock."""

import time
from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.decoding import load, read_best
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.kernel.annealing import anneal
from rebatch.solver.anneal.kernel.records import column, table
from rebatch.solver.anneal.kernel.tables import KEPT, Manner
from rebatch.solver.anneal.relaxing import draw_sketch
from rebatch.solver.anneal.special_searches import ByDispatch, InProcession, OnALine, SketchSearch
from rebatch.solver.problem.incumbent import Budget

_SLICE_SECONDS = 0.005
_QUENCH = 0.12
"""In this last part of the time the temperature falls to nothing. A large plant is never near its best at any other."""


class Heat(NamedTuple):
    """Temperatures, in usual processing times."""

    start: float
    end: float

    def scaled(self, warmth: float) -> "Heat":
        """A cooler search covers a narrower range."""
        return Heat(self.start * warmth, self.end * warmth**0.5)


class Annealer:
    def __init__(self, encoding: Encoding, seed: int) -> None:
        self._encoding = encoding
        self._board = encoding.new_board()
        self._rng = Random(seed)  # noqa: S311
        self._reported = 0
        self._scale = encoding.usual_time * encoding.per_tick + encoding.usual_penalty

    def start_from(self, *solutions: Solution) -> None:
        """Their tasks start as early as they can, unless that is worse."""
        load(self._encoding, self._board, *solutions)
        self._if_no_worse(lambda: self._release(passes=2), lambda: self._release(passes=0))

    def anneal(self, budget: Budget, heat: Heat) -> None:
        """On the true objective, under every rule."""
        self._anneal(budget, heat, Manner())

    def tidy(self, budget: Budget) -> None:
        """At next to no heat, and with a regard for ties."""
        # In a repair, moving fewer tasks ranks above these ties, and so they must not stand in its way.
        per_tick, weight = self._encoding.per_tick, 3e-5 if self._board.rules[0].has_plan else 1e-3
        manner = Manner(
            per_move=1e-4 * self._scale,
            per_finish=1e-5 * per_tick,
            per_tardiness=weight * per_tick,
            per_changeover=weight / 3 * per_tick,
            tidying=True,
        )
        self._anneal(budget, Heat(1e-4, 1e-5), manner)

    def sketch_searches(self) -> list[type[SketchSearch]]:
        """Those that suit the problem."""
        sketches = {it: draw_sketch(self._board, self._encoding.usual_time, with_deadlines=it) for it in (True, False)}
        searches: list[type[SketchSearch]] = [OnALine, InProcession, ByDispatch]
        return [it for it in searches if (sketched := sketches[it.with_deadlines]) and it.suits(sketched)]

    def anneal_sketch(self, way: type[SketchSearch], budget: Budget, heat: Heat) -> None:
        """Its result takes the place of what is on the board, even at a higher cost, unless it loses more."""
        if not budget.remaining:
            return
        sketched = draw_sketch(self._board, self._encoding.usual_time, with_deadlines=way.with_deadlines)
        if sketched and way.suits(sketched):
            search, loss = way(sketched), self.score()[0]
            self._cool(budget, heat, lambda moves, it, seed: search.anneal(moves, it * self._encoding.usual_time, seed))
            self._if_no_worse(lambda: sketched.put_on(self._board, search.best()), than=(loss, np.inf))

    def score(self) -> tuple[int, float]:
        """The loss and the cost of what is on the board."""
        anneal(self._board, 0, 0)
        return int(self._board.scores[KEPT].loss), float(self._board.scores[KEPT].cost)

    def news(self) -> Solution | None:
        """The best schedule seen, unless it has been given before."""
        before, self._reported = self._reported, self._board.cursor[0].improvements
        return read_best(self._encoding, self._board) if before < self._reported else None

    def _anneal(self, budget: Budget, heat: Heat, manner: Manner) -> None:
        def step(moves: int, temperature: float, seed: int) -> None:
            self._board.manner[0].temperature = temperature * self._scale
            anneal(self._board, moves, seed)

        self._board.manner[:] = table(Manner, [manner])
        self._cool(budget, heat, step)

    def _cool(self, budget: Budget, heat: Heat, step: Callable[[int, float, int], None]) -> None:
        moves = 4
        while budget.remaining:
            began, progress = time.monotonic(), budget.elapsed / budget.seconds
            quench = min((1 - progress) / _QUENCH, 1)
            step(moves, heat.start * (heat.end / heat.start) ** progress * max(quench, 0.01), self._rng.getrandbits(31))
            slice_seconds = min(_SLICE_SECONDS, budget.seconds / 20)
            moves = int(moves * min(slice_seconds / (time.monotonic() - began + 1e-9), 4)) + 4

    def _release(self, passes: int) -> None:
        column(self._board.genes, "not_before").fill(0)
        column(self._board.genes, "passes").fill(passes)

    def _if_no_worse(self, *changes: Callable[[], None], than: tuple[int, float] | None = None) -> None:
        """Try each in turn. They may change the order and the genes."""
        score = than or self.score()
        for change in changes:
            order, genes = self._board.order.copy(), self._board.genes.copy()
            change()
            if (changed := self.score()) > score:
                self._board.order[:], self._board.genes[:] = order, genes
            score = min(score, changed)
        self.score()
