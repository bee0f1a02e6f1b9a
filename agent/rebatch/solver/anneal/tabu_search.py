"""Drives the tabu search, and breeds the schedules that its walks start from.

One long walk stays near where it began. So the walks are short, and each starts from a cross of two good schedules
of a population. When a population stops improving, one of twice the size takes its place. A short
search thus gets the quick gains of a small population, and a long one the better schedules of a large one.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from rebatch.solver.anneal.kernel import tabu
from rebatch.solver.anneal.kernel.records import NONE, Costs, Indexes, Numbers, column, columns, numbers, table
from rebatch.solver.anneal.relaxing import Feature, Relaxed

_LEAST_PATIENCE, _PATIENCE_PER_STEP = 500, 2
"""A walk ends after so many moves with no gain."""
_FIRST_SIZE, _LARGEST_SIZE = 8, 64
_STALE = 12
"""A population has stopped improving after so many walks for each member with no better schedule."""
_ALIKE = 0.1
"""Schedules that are nearer to each other than this compete for one place, which keeps the population varied."""
_CUT = 0.3, 0.7
"""The least and the most of its steps that a schedule takes from its first parent."""
_WORK_IN_A_MOVE, _WORK_TO_BREED = 1000, 50_000
"""What a move costs depends on the critical path. So the kernel counts its work, and so much of that stands for one."""


class _Schedule(NamedTuple):
    """The best that one walk has found."""

    cost: float
    starts: Numbers
    places: Numbers
    """In the order of the starts."""
    chosen: Indexes


class TabuSearch:
    """For recipes of any shape, with storage after every step."""

    handles: ClassVar[Feature] = Feature.UNIT_CHOICE | Feature.UNLIKE_JOBS | Feature.RECIPES
    move_seconds = 4e-6

    def __init__(self, relaxed: Relaxed) -> None:
        self._relaxed, relaxation = relaxed, relaxed.relaxation
        self._graph = _graph(relaxed)
        self._patience = max(_LEAST_PATIENCE, _PATIENCE_PER_STEP * len(relaxation.steps))
        self._members: list[_Schedule] = []
        self._size, self._stale = _FIRST_SIZE, 0
        self._start_walk(_in_order(relaxed), relaxation.chosen)
        self._work = self._graph.walk[0].work
        self._best = self._found()
        self.anneal(moves=0, temperature=0, seed=0)

    @classmethod
    def is_worth_trying(cls, relaxed: Relaxed) -> bool:
        """Lines have searches of their own, which do better."""
        return Feature.RECIPES in relaxed.features and bool(column(relaxed.relaxation.options, "time").all())

    def anneal(self, moves: int, temperature: float, seed: int) -> None:  # noqa: ARG002 - it has no use for heat
        rng, walk = np.random.default_rng(seed), self._graph.walk[0]
        self._work += moves * _WORK_IN_A_MOVE
        while tabu.search_with_tabus(self._graph, self._work, self._patience, int(rng.integers(2**31))):
            self._admit(self._found())
            self._start_walk(*(self._bred(rng) if len(self._members) == self._size else self._random(rng)))
        if walk.least < self._best.cost:
            self._best = self._found()

    def best(self) -> Indexes:
        self._relaxed.relaxation.chosen[:], self._relaxed.starts[:] = self._best.chosen, self._best.starts
        return self._relaxed.turns_by_start(self._best.starts)

    def _start_walk(self, times: Numbers | Costs, chosen: Indexes) -> None:
        graph = self._graph
        graph.order[:], graph.chosen[:], graph.walk[0].least = times.argsort(kind="stable"), chosen, np.inf
        graph.tabu_options[:] = graph.tabu_pairs[:] = 0
        graph.walk[0].work += _WORK_TO_BREED

    def _found(self) -> _Schedule:
        graph, starts = self._graph, self._graph.best_starts.copy()
        return _Schedule(graph.walk[0].least, starts, starts.argsort(kind="stable").argsort(), graph.best_chosen.copy())

    def _admit(self, found: _Schedule) -> None:
        """It takes the place of a member that is much like it, or else of the worst, unless that one is better."""
        self._best = min(found, self._best, key=lambda it: it.cost)
        if len(self._members) < self._size:
            self._members.append(found)
            return
        costs, _, places, chosen = map(np.array, zip(*self._members, strict=True))
        distances = ((chosen != found.chosen) + abs(places - found.places) / len(found.places)).mean(axis=1)
        rival = distances.argmin() if distances.min() < _ALIKE else costs.argmax()
        if found.cost <= costs[rival]:
            self._members[rival] = found
        self._stale = 0 if found.cost < costs.min() else self._stale + 1
        if self._stale > _STALE * self._size:
            self._members, self._size, self._stale = [], min(2 * self._size, _LARGEST_SIZE), 0

    def _random(self, rng: np.random.Generator) -> tuple[Costs, Indexes]:
        """Give each job's steps random times in their own order, and units that are among their faster ones."""
        steps, options = self._relaxed.relaxation.steps, self._graph.options
        firsts, times = column(steps, "first_option"), rng.random(len(steps))
        owners = np.arange(len(steps)).repeat(column(steps, "end_option") - firsts)
        prices = column(options, "time") * rng.uniform(1, 2, len(options)) + column(options, "penalty")
        return times[np.lexsort((times, column(steps, "job")))], np.lexsort((prices, owners))[firsts].astype(np.uint32)

    def _bred(self, rng: np.random.Generator) -> tuple[Numbers, Indexes]:
        """Follow one member up to some place in its order, and another for the steps that are left."""
        one, other = (self._members[it] for it in rng.choice(self._size, 2, replace=False))
        early = one.places < rng.uniform(*_CUT) * len(one.places)
        return np.where(early, one.places, other.places + len(early)), np.where(early, one.chosen, other.chosen)


def _in_order(relaxed: Relaxed) -> Numbers:
    """Give starts that agree with the arcs. A step that had found no place may have any."""
    starts = relaxed.starts.copy()
    for before, after, _ in relaxed.arcs.tolist():
        starts[after] = max(starts[after], starts[before])
    return starts


def _graph(relaxed: Relaxed) -> tabu.Graph:
    """A step on a unit that takes any number of tasks at once gets a copy of that unit to itself."""
    relaxation = relaxed.relaxation
    steps, options = len(relaxation.steps), column(relaxation.options, slice(None)).copy()
    shared = column(relaxation.steps, "first_option")[relaxed.unlimited]
    real = np.arange(len(relaxation.unit_starts))
    units = column(relaxation.unit_starts, slice(None))[np.concatenate([real, column(options, "unit")[shared]])]
    column(options, "unit")[shared] = np.arange(len(real), len(units))
    jobs = column(relaxation.jobs, column(relaxation.steps, "job"))

    def by_vertex(of_steps: Numbers, of_units: Numbers | int = 0) -> Numbers:
        return np.concatenate([of_steps, np.broadcast_to(of_units, len(units))])

    zeros = by_vertex(np.zeros(steps, np.int64))
    before, after, lags = relaxed.arcs.T
    # The arcs into each vertex come first, and then those out of each.
    owners = np.concatenate([after, before + len(zeros)])
    by_owner, bounds = owners.argsort(), np.cumsum([0, *np.bincount(owners, minlength=2 * len(zeros))])
    sides = columns(
        tabu.Side,
        first_arc=bounds[:-1],
        end_arc=bounds[1:],
        reach=np.concatenate([by_vertex(zeros[:steps], column(units, "time")), zeros]),
        **dict.fromkeys(("neighbour", "changeover", "time", "earliest", "ready"), np.tile(zeros, 2)),
    )
    return tabu.Graph(
        options=options,
        changeovers=relaxation.changeovers if relaxation.changeovers.any() else numbers(),
        vertices=columns(
            tabu.Vertex,
            job=by_vertex(column(relaxation.steps, "job"), NONE),
            row=by_vertex(column(jobs, "row"), column(units, "row")),
            kind=by_vertex(column(jobs, "kind")),
            first_option=by_vertex(column(relaxation.steps, "first_option")),
            end_option=by_vertex(column(relaxation.steps, "end_option")),
            place=zeros,
            marked=zeros,
        ),
        heads=sides[: len(zeros)],
        tails=sides[len(zeros) :],
        arcs=columns(tabu.Arc, step=np.concatenate([before, after])[by_owner], lag=np.tile(lags, 2)[by_owner]),
        order=np.zeros(steps, np.uint32),
        chosen=np.zeros(steps, np.uint32),
        best_starts=np.zeros(steps, np.int64),
        best_chosen=np.zeros(steps, np.uint32),
        spare=np.zeros(steps, np.uint32),
        cursors=np.zeros(len(units), np.uint32),
        tabu_options=np.zeros(len(options), np.int64),
        tabu_pairs=np.zeros(tabu.PAIRS, np.int64),
        walk=table(tabu.Walk, [tabu.Walk()]),
        move=table(tabu.Move, [tabu.Move()]),
    )
