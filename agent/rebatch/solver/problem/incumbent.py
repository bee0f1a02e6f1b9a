"""What every search is given: its time, and the best solution so far."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from threading import Event, Lock
from typing import NamedTuple

from rebatch.domain.checker.exchanges import exchanges
from rebatch.domain.repair.objective import Evaluation, evaluate
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.solver.problem.clocks import RealClock, WorkClock

LEAST_THREADS = 2
"""A search has at least so many, however few it is given."""


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Budget:
    """The time that a search has left."""

    seconds: float
    seed: int = 0
    cancelled: Event = field(default_factory=Event)
    """Set this from any thread to end the search early."""
    clock: RealClock = field(default_factory=RealClock)
    started: float = field(default_factory=time.monotonic)
    """By that clock."""
    whole: "Budget | None" = None
    """The budget of which this is a part. It ends when that does."""
    threads: int = LEAST_THREADS

    @classmethod
    def of_effort(cls, effort: float, seed: int = 0, threads: int = LEAST_THREADS) -> "Budget":
        """Give a budget of work, where 1 is about what each thread does in a second."""
        return cls(effort, seed, clock=WorkClock(), started=0, threads=threads)

    @property
    def elapsed(self) -> float:
        return self.clock.now() - self.started

    @property
    def remaining(self) -> float:
        ended = self.cancelled.is_set() or (self.whole and not self.whole.remaining)
        return 0 if ended else max(self.seconds - self.elapsed, 0)

    def part(self, share: float = 1, at_most: float = math.inf) -> "Budget":
        """Give a part of what remains, which begins now."""
        seconds = max(min(share * self.remaining, at_most), 0)
        return replace(self, seconds=seconds, cancelled=Event(), started=self.clock.now(), whole=self)


OnImproved = Callable[[Solution], object]


class Ranked(NamedTuple):
    """A solution with its evaluation."""

    solution: Solution
    evaluation: Evaluation


class Incumbent:
    """Takes offers from any thread. The domain's own evaluation says which is better, whatever a search believes."""

    def __init__(self, situation: Situation, start: Solution, on_improved: OnImproved = lambda _: None) -> None:
        self.situation = situation
        self.best = Ranked(start, evaluate(situation, start))
        self._on_improved = on_improved
        self._lock = Lock()

    def offer(self, solution: Solution) -> Ranked:
        """A solution that would deadlock is passed over, since the compiled search can miss a ring through tanks."""
        if any(exchanges(self.situation.network, solution.routes.values(), self.situation.now)):
            return self.best
        offered = Ranked(solution, evaluate(self.situation, solution))
        with self._lock:
            if offered.evaluation.rank < self.best.evaluation.rank:
                self.best = offered
                self._on_improved(solution)
        return offered
