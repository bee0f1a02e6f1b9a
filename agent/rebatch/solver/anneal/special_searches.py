"""The searches of a relaxation, each the fastest where the plant's structure allows it."""

from typing import ClassVar, Protocol

import numpy as np

from rebatch.solver.anneal.dispatch_search import DispatchSearch
from rebatch.solver.anneal.kernel.due_dates import anneal_due_dates
from rebatch.solver.anneal.kernel.due_line import DueLine, anneal_due_line
from rebatch.solver.anneal.kernel.flow_line import LONGEST_STRING, Line, Ticks, anneal_line
from rebatch.solver.anneal.kernel.heads_and_tails import Permutation
from rebatch.solver.anneal.kernel.lanes import LANES
from rebatch.solver.anneal.kernel.permutation import anneal_permutation
from rebatch.solver.anneal.kernel.records import Indexes, Numbers, column
from rebatch.solver.anneal.kernel.relaxation import MANY_TANKS
from rebatch.solver.anneal.relaxing import Feature, Relaxed
from rebatch.solver.anneal.tabu_search import TabuSearch


class SpecialSearch(Protocol):
    """A search of a relaxation. It is passed over for any problem with a feature that it does not declare."""

    handles: ClassVar[Feature]
    move_seconds: float
    """The usual cost of one move. An effort is counted in these."""

    def __init__(self, relaxed: Relaxed) -> None: ...

    @classmethod
    def is_worth_trying(cls, relaxed: Relaxed) -> bool:
        """On a problem that it handles."""

    def anneal(self, moves: int, temperature: float, seed: int) -> None: ...

    def best(self) -> Indexes:
        """Its turns, in order. The relaxation has the units that it chose."""


class PermutationSearch:
    """For any plant: jobs choose their units, but keep one order on all of them."""

    handles: ClassVar[Feature] = (
        Feature.UNIT_CHOICE
        | Feature.UNLIKE_JOBS
        | Feature.BLOCKING
        | Feature.TANKS
        | Feature.CONNECTIONS
        | Feature.DEADLINES
    )

    def __init__(self, relaxed: Relaxed) -> None:
        self._relaxed, relaxation = relaxed, relaxed.relaxation
        jobs, units = len(relaxation.jobs), len(relaxation.unit_starts)
        heads, tails = np.zeros((jobs + 2, 2 * units + 1), np.int64), np.zeros((jobs + 1, 2 * units + 1), np.int64)
        heads[0] = [*column(relaxation.unit_starts, "time"), *column(relaxation.unit_starts, "row"), 0]
        self.move_seconds = 2.5e-7 + 3.5e-8 * len(relaxation.options) / jobs + 5e-10 * jobs
        self._state = Permutation(
            order=relaxation.order.copy(),
            kept_order=relaxation.order.copy(),
            chosen=relaxation.chosen.copy(),
            kept_chosen=relaxation.chosen.copy(),
            heads=heads,
            tails=tails,
            starts=np.zeros(len(relaxation.steps), np.int64),
            least=np.array([np.inf]),
        )

    @classmethod
    def is_worth_trying(cls, relaxed: Relaxed) -> bool:
        """The search for a flow line is faster, wherever that can take every batch."""
        return not suits(FlowLineSearch, relaxed)

    def anneal(self, moves: int, temperature: float, seed: int) -> None:
        anneal_permutation(self._relaxed.relaxation, self._state, moves, temperature, seed)

    def best(self) -> Indexes:
        return self._relaxed.turns_in_order()


class DueDateSearch(PermutationSearch):
    """The same, for tardiness."""

    handles: ClassVar[Feature] = PermutationSearch.handles | Feature.DUE_DATES

    def __init__(self, relaxed: Relaxed) -> None:
        super().__init__(relaxed)
        self.move_seconds = 2.5e-7 + 5e-9 * len(relaxed.relaxation.options)
        self._totals = np.zeros(len(relaxed.relaxation.jobs) + 1)

    @classmethod
    def is_worth_trying(cls, relaxed: Relaxed) -> bool:
        return Feature.DUE_DATES in relaxed.features and not suits(DueLineSearch, relaxed)

    def anneal(self, moves: int, temperature: float, seed: int) -> None:
        anneal_due_dates(self._relaxed.relaxation, self._state, self._totals, moves, temperature, seed)


class DueLineSearch:
    """For tardiness, where all jobs pass the same units, with storage between them and no changeovers."""

    handles: ClassVar[Feature] = Feature.DUE_DATES | Feature.CONNECTIONS

    _WARMER = 2
    """It is fast enough to cool from a higher temperature."""
    _FINEST_WEIGHT, _COARSEST_WEIGHT = 64, 4
    """It counts in 32 bits. The largest weight becomes a whole number between these, as far as there is room."""

    def __init__(self, relaxed: Relaxed) -> None:
        self._relaxed, relaxation = relaxed, relaxed.relaxation
        options = column(relaxation.options, ["unit", "time", "earliest"]).reshape(len(relaxation.jobs), -1)
        (jobs, stages), weights = options.shape, column(relaxation.jobs, "weight")
        self._per_weight = min(self._room(relaxed), self._FINEST_WEIGHT) / (weights.max() or 1)
        heads = np.zeros((jobs + 1, stages + 1), np.int32)
        heads[0, :-1] = [max(relaxation.unit_starts[it.unit].time, it.earliest) for it in options[0]]
        longest = self._longest(relaxed)
        self.move_seconds = 1.2e-6 + 1e-9 * jobs * stages
        self._line = DueLine(
            times=np.array(column(options, "time"), np.int32),
            # An order that is overdue already adds the same whatever the order of jobs.
            dues=np.clip(column(relaxation.jobs, "due"), 0, longest).astype(np.int32),
            weights=np.round(weights * self._per_weight).astype(np.int32),
            order=relaxation.order.copy(),
            best=relaxation.order,
            heads=heads,
            free=np.zeros((stages + 2, LANES), np.int32),
            least=np.array([np.inf]),
        )

    @classmethod
    def is_worth_trying(cls, relaxed: Relaxed) -> bool:
        plain = Feature.DUE_DATES in relaxed.features and not relaxed.relaxation.changeovers.any()
        return plain and cls._room(relaxed) >= cls._COARSEST_WEIGHT

    def anneal(self, moves: int, temperature: float, seed: int) -> None:
        anneal_due_line(self._line, moves, temperature * self._WARMER * self._per_weight, seed)

    def best(self) -> Indexes:
        return self._relaxed.turns_in_order()

    @staticmethod
    def _longest(relaxed: Relaxed) -> int:
        """No path through a line has more steps than it has jobs and stages."""
        it = relaxed.relaxation
        since = max(column(it.unit_starts, "time").max(), column(it.options, "earliest").max())
        return int(since + (len(it.jobs) + len(it.steps) // len(it.jobs)) * column(it.options, "time").max())

    @classmethod
    def _room(cls, relaxed: Relaxed) -> int:
        return (2**31 - 1) // (cls._longest(relaxed) * len(relaxed.relaxation.jobs) + 1)


class FlowLineSearch:
    """For jobs that all pass the same units."""

    handles: ClassVar[Feature] = Feature.BLOCKING | Feature.TANKS | Feature.CONNECTIONS

    _LONGEST = 2**30
    """A line is searched in 32 bits. No makespan may come near this many ticks."""
    _MOST_CHANGEOVERS = 10**7
    """It keeps two tables of them, by stage and pair of products."""

    def __init__(self, relaxed: Relaxed) -> None:
        self._relaxed, relaxation = relaxed, relaxed.relaxation
        options = column(relaxation.options, ["unit", "changeovers", "time", "stay", "earliest"]).reshape(
            len(relaxation.jobs), -1
        )
        _, firsts, products = np.unique(column(relaxation.jobs, "product"), return_index=True, return_inverse=True)
        self._products = products + 1
        kinds, rows = (column(relaxation.jobs, name)[firsts] for name in ("kind", "row"))
        changeovers = np.zeros((options.shape[1], len(firsts) + 1, len(firsts) + 1), np.int64)
        for stage, option in enumerate(options[0]):
            front, table = relaxation.unit_starts[option.unit], relaxation.changeovers[option.changeovers :]
            changeovers[stage, 1:, 1:] = table[rows[:, None] + kinds]
            changeovers[stage, 0, 1:] = np.maximum(front.time + table[front.row + kinds], option.earliest)
        times, stays = (np.pad(column(options, name)[firsts], ((1, 0), (0, 0))) for name in ("time", "stay"))
        self._warmer = float(1 + np.median(changeovers[:, 1:, 1:]) / times[1:].mean())
        """On a line each move pays for changeovers on every unit, so they are as much of its scale as the times."""
        blocking = column(relaxation.steps, "blocking")[: options.shape[1]]
        tanks = column(relaxation.steps, "tanks")[: options.shape[1]] % MANY_TANKS
        if tanks.any():
            # On a line, a tank is like one more unit, which takes no time and in which a batch may wait.
            stages = np.arange(len(tanks)).repeat(tanks + 1)
            real, limited = np.diff(stages, prepend=-1) > 0, tanks[stages] > 0
            times, stays = times[:, stages] * real, np.where(limited, self._LONGEST, stays[:, stages])
            blocking, changeovers = blocking[stages] | limited, changeovers[stages] * real[:, None, None]
        if len(blocking) > 1 and blocking[:-1].all() and (times == stays).all():
            # With no waits, one job starts a fixed delay after another: it is one unit, with these as changeovers.
            ends = times.cumsum(axis=1).T
            changeovers = (ends[:, :, None] + changeovers - (ends - times.T)[:, None, :]).max(axis=0, keepdims=True)
            times = stays = np.zeros((len(times), 1), np.int64)
            blocking = blocking[-1:]
        self.move_seconds = 5e-7 + 4e-9 * len(relaxation.steps)
        self._line = self._tables(times, np.minimum(stays, self._LONGEST), blocking, changeovers)

    @classmethod
    def is_worth_trying(cls, relaxed: Relaxed) -> bool:
        jobs, steps = relaxed.relaxation.jobs, relaxed.relaxation.steps
        changeovers = len(steps) // len(jobs) * len(np.unique(column(jobs, "product"))) ** 2
        return relaxed.longest < cls._LONGEST and changeovers < cls._MOST_CHANGEOVERS

    def anneal(self, moves: int, temperature: float, seed: int) -> None:
        anneal_line(self._line, moves, temperature * self._warmer, seed)

    def best(self) -> Indexes:
        places = self._line.best[1:-1].argsort(kind="stable")
        self._relaxed.relaxation.order[places] = self._products.argsort(kind="stable")
        return self._relaxed.turns_in_order()

    def _tables(self, times: Numbers, stays: Numbers, blocking: Numbers, changeovers: Numbers) -> Line:
        def ticks(values: object) -> Ticks:
            return np.array(values, np.int32, order="C")

        order, rows = [0, *self._products, 0], np.zeros((len(blocking), len(self._products) + 2))
        return Line(
            times=ticks(times),
            stays=ticks(stays),
            blocking=ticks(blocking),
            changeovers=ticks(changeovers),
            changeovers_into=ticks(changeovers.transpose(0, 2, 1)),
            traits=ticks([(stays[1:, blocking != 0] < self._LONGEST).any(), changeovers[:, 1:].any()]),
            order=ticks(order),
            best=ticks([2 * self._LONGEST - 1, *order[1:]]),
            heads=ticks(rows),
            tails=ticks(rows),
            starts=ticks(rows),
            leaves=ticks(rows),
            prices=ticks(rows[0]),
            string=ticks([0] * LONGEST_STRING),
        )


SPECIAL_SEARCHES: tuple[type[SpecialSearch], ...] = (
    FlowLineSearch,
    PermutationSearch,
    DispatchSearch,
    DueLineSearch,
    DueDateSearch,
    TabuSearch,
)
"""The likeliest to do well comes first."""


def suits(search: type[SpecialSearch], relaxed: Relaxed | None) -> bool:
    return relaxed is not None and relaxed.features in search.handles and search.is_worth_trying(relaxed)
