"""How fast each task really runs, as a factor on its nominal time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from random import Random
from statistics import fmean
from typing import TypeAlias

from rebatch.domain.model import Task, TaskKey, is_filling


@dataclass(frozen=True)
class RandomPace:
    """Log-normal factors with a mean of 1, each correlated with the one before."""

    variation: float
    """The coefficient of variation: 0.1 for 10%."""
    correlation: float

    def factors(self, rng: Random) -> Iterator[float]:
        sigma = math.sqrt(math.log1p(self.variation**2))
        level = rng.gauss()
        while True:
            yield math.exp(sigma * level - sigma**2 / 2)
            level = self.correlation * level + math.sqrt(1 - self.correlation**2) * rng.gauss()


@dataclass(frozen=True)
class RecordedPace:
    """Real durations over their mean. They are taken in their order from a random one on, which keeps their runs."""

    durations: Sequence[float]

    def factors(self, rng: Random) -> Iterator[float]:
        mean = fmean(self.durations)
        return islice(cycle(it / mean for it in self.durations), rng.randrange(len(self.durations)), None)


Pace: TypeAlias = RandomPace | RecordedPace


def draw_factors(pace: Pace, tasks: Iterable[Task], seed: int, attempt: int = 0) -> dict[TaskKey, float]:
    """Each unit has a series of its own, dealt to these tasks in the order given.

    A task keeps its factor whichever unit and turn a policy gives it, so that all policies meet the same luck. A batch
    that is made again has new luck for each ``attempt``.
    """
    series: dict[str, Iterator[float]] = {}
    factors = {}
    for task in (task for task in tasks if not is_filling(task.step)):
        if task.unit not in series:
            series[task.unit] = pace.factors(Random(f"{seed} {task.unit}" + " again" * attempt))  # noqa: S311
        factors[task.key] = next(series[task.unit])
    return factors
