"""Drives the kernel: one thread's search, in slices short enough to keep to the clock."""

from collections.abc import Callable, Collection
from random import Random
from typing import NamedTuple

import numpy as np

from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.beam_search import BeamSearch, Experience
from rebatch.solver.anneal.decoding import forgive_avoided_losses, load, read_best
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.kernel.annealing import anneal
from rebatch.solver.anneal.kernel.records import column, table
from rebatch.solver.anneal.kernel.tables import KEPT, Settings
from rebatch.solver.anneal.relaxing import Feature, Relaxed, relax
from rebatch.solver.anneal.special_searches import SPECIAL_SEARCHES, SpecialSearch, suits
from rebatch.solver.problem.clocks import RealClock
from rebatch.solver.problem.incumbent import Budget

_SLICE_SECONDS = 0.005
"""Compiled code cannot be interrupted, so it is called for about this long at a time."""
_CALL_SECONDS = 1e-4
"""The usual cost of one such call, besides its moves."""
_TIDYING, _PER_MOVE, _PER_FINISH = (1e-4, 1e-5), 1e-4, 1e-5
"""The temperatures and weights for breaking ties. They are too small to trade against a tick of the objective."""
_PER_TARDINESS_IN_A_PLAN, _PER_TARDINESS_IN_A_REPAIR = 1e-3, 3e-5
"""In a repair, moving fewer tasks ranks above tardiness. Changeover time gets a third of either, as it ranks below."""
_QUENCH = 0.12
"""In this last part of the time the temperature falls to nothing. A large plant is never near its best at any other."""


class Cooling(NamedTuple):
    """Temperatures, in usual processing times."""

    start: float
    end: float

    def scaled(self, scale: float) -> "Cooling":
        """A cooler search covers a narrower range."""
        return Cooling(self.start * scale, self.end * scale**0.5)


class _Lasting(NamedTuple):
    """A search of recipes that goes on from round to round, since it missed nothing that timed or priced its plan."""

    outcomes: bytes
    relaxed: Relaxed
    search: SpecialSearch


class Annealer:
    """One thread's copy of the tables, and the searches that it can run on them."""

    def __init__(self, encoding: Encoding, seed: int, clock: RealClock) -> None:
        self._encoding = encoding
        self._clock = clock
        self._tables = encoding.new_tables()
        self._rng = Random(seed)  # noqa: S311
        self._reported = 0
        self._experience = Experience()
        self.lasting: _Lasting | None = None
        self._scale = encoding.usual_time * encoding.per_gain + encoding.usual_penalty

    def start_from(self, *solutions: Solution) -> None:
        """Their tasks start as early as they can, unless that is worse."""
        load(self._encoding, self._tables, *solutions)
        self._clock.spend(self._encoding.passing_seconds)
        if self._tables.rules[0].campaigns:
            self._if_no_worse(lambda: column(self._tables.genes, "wash").fill(0))
        self._start_early()

    def anneal(self, budget: Budget, cooling: Cooling) -> None:
        """On the true objective, under every rule."""
        self._anneal(budget, cooling, Settings())

    def tidy(self, budget: Budget) -> None:
        """At next to no heat, and with a regard for ties."""
        per_gain = self._encoding.per_gain
        weight = _PER_TARDINESS_IN_A_REPAIR if self._tables.rules[0].has_plan else _PER_TARDINESS_IN_A_PLAN
        settings = Settings(
            per_move=_PER_MOVE * self._scale,
            per_finish=_PER_FINISH * per_gain,
            per_tardiness=weight * per_gain,
            per_changeover=weight / 3 * per_gain,
            tidying=True,
        )
        self._anneal(budget, Cooling(*_TIDYING), settings)

    def special_searches(self) -> list[type[SpecialSearch]]:
        """Those that suit the problem."""
        relaxed = {it: self._relaxed(with_deadlines=it) for it in (True, False)}
        return [it for it in SPECIAL_SEARCHES if suits(it, relaxed[Feature.DEADLINES in it.handles])]

    def anneal_relaxation(self, method: type[SpecialSearch], budget: Budget, cooling: Cooling) -> None:
        """Its result takes the place of what is in the tables, even at a higher cost, unless it loses more."""
        if not budget.remaining:
            return
        loss, outcomes = self.score()[0], column(self._tables.batches, "outcome").tobytes()
        if self.lasting and self.lasting.outcomes == outcomes:
            _, relaxed, search = self.lasting
        elif (fresh := self._relaxed(with_deadlines=Feature.DEADLINES in method.handles)) and suits(method, fresh):
            relaxed, search = fresh, method(fresh)
        else:
            self.lasting = None
            return

        def step(moves: int, temperature: float, seed: int) -> None:
            search.anneal(moves, temperature * self._encoding.usual_loss, seed)

        self._cool(budget, cooling, step, search.move_seconds)
        self._if_no_worse(lambda: relaxed.put_on(self._tables, search.best()), than=(loss, np.inf))
        if relaxed.rules.recipes:
            is_exact = not relaxed.rules.has_plan and relaxed.is_placed_on(self._tables)
            self.lasting = _Lasting(outcomes, relaxed, search) if is_exact else None
            self._start_early()

    def build(self, budget: Budget) -> None:
        """Put the batches in a new order by beam search, even at a higher cost, unless that loses more.

        Those that have begun, and those that pay for a change, keep their order and go first. It takes only lines.
        """
        relaxed = self._relaxed(with_deadlines=False, ahead=self._encoding.near) if budget.remaining else None
        if relaxed and not relaxed.rules.recipes and BeamSearch(relaxed, self._experience, self._rng).search(budget):
            turns = relaxed.turns_in_order()
            self._if_no_worse(lambda: relaxed.put_on(self._tables, turns), than=(self.score()[0], np.inf))
            # Shifts and bookings change the times, and other units may then suit them better.
            self._if_no_worse(lambda: relaxed.forget_units(self._tables))

    def score(self) -> tuple[int, float]:
        """The loss and the cost of what is in the tables."""
        anneal(self._tables, 0, 0)
        return int(self._tables.scores[KEPT].loss), float(self._tables.scores[KEPT].cost)

    def news(self) -> Solution | None:
        """The best schedule seen, unless it has been given before."""
        before, self._reported = self._reported, self._tables.cursor[0].improvements
        if before == self._reported:
            return None
        self._clock.spend(self._encoding.passing_seconds)
        best = read_best(self._encoding, self._tables)
        forgive_avoided_losses(self._encoding, self._tables, best)
        return best

    def _relaxed(self, *, with_deadlines: bool, ahead: Collection[int] = ()) -> Relaxed | None:
        return relax(self._tables, self._encoding.usual_time, with_deadlines=with_deadlines, ahead=ahead)

    def _anneal(self, budget: Budget, cooling: Cooling, settings: Settings) -> None:
        def step(moves: int, temperature: float, seed: int) -> None:
            self._tables.settings[0].temperature = temperature * self._scale
            anneal(self._tables, moves, seed)

        self._tables.settings[:] = table(Settings, [settings])
        self._cool(budget, cooling, step, self._encoding.move_seconds)

    def _cool(
        self, budget: Budget, cooling: Cooling, step: Callable[[int, float, int], None], move_seconds: float
    ) -> None:
        moves, clock = 4, budget.clock
        while budget.remaining:
            began, progress = clock.now(), budget.elapsed / budget.seconds
            quench = min((1 - progress) / _QUENCH, 1)
            temperature = cooling.start * (cooling.end / cooling.start) ** progress * max(quench, 0.01)
            with clock.working(_CALL_SECONDS + moves * move_seconds):
                step(moves, temperature, self._rng.getrandbits(31))
            slice_seconds = min(_SLICE_SECONDS, budget.seconds / 20)
            moves = int(moves * min(slice_seconds / (clock.now() - began + 1e-9), 4)) + 4

    def _start_early(self) -> None:
        self._if_no_worse(lambda: self._release(passes=2), lambda: self._release(passes=0))

    def _release(self, passes: int) -> None:
        """Booked tasks of a repair are left to the moves, as nothing would settle them back at their planned starts."""
        released = ~(column(self._tables.ops, "booked") & self._tables.rules[0].has_plan)
        column(self._tables.genes, "not_before")[released] = 0
        column(self._tables.genes, "passes")[released] = passes

    def _if_no_worse(self, *changes: Callable[[], None], than: tuple[int, float] | None = None) -> None:
        """Try each in turn. They may change the order and the genes."""
        score = than or self.score()
        for change in changes:
            order, genes = self._tables.order.copy(), self._tables.genes.copy()
            change()
            if (changed := self.score()) > score:
                self._tables.order[:], self._tables.genes[:] = order, genes
            score = min(score, changed)
        self.score()
