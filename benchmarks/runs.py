"""One solver on one situation, alone in a process, with its result checked."""

import json
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from rebatch.domain.model import finish_of
from rebatch.domain.repair.checker import check_repair
from rebatch.domain.repair.revision import revise, revised_schedule
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution, Status
from rebatch.service.offline import Search
from rebatch.solver.construct.first_repair import first_repair
from rebatch.solver.cpsat.solve import solve_whole
from rebatch.solver.problem.incumbent import Budget, Incumbent

REBATCH, ONE_SHOT, PYJOBSHOP = "Rebatch", "One-shot CP-SAT", "PyJobShop"
PEER_SECONDS, PEER_WORKERS = 60, (2, 8)

_ONE_SHOT_PARAMETERS = {
    2: 'num_workers: 2  num_full_subsolvers: 1  subsolvers: "no_lp"  linearization_level: 0',
    8: "num_workers: 8",
}
"""With two workers, the best set-up that was found: one complete search with no relaxation, one of neighbourhoods."""


class Run(NamedTuple):
    group: str
    instance: str
    solver: str
    limit: float
    workers: int = 2
    seed: int = 0


@dataclass(frozen=True)
class Result:
    run: Run
    seconds: float
    megabytes: float
    trace: list[tuple[float, float]]
    """When each solution was found, and its makespan in the plant's time unit. The rest is of the last one, if any."""
    rank: list[float] | None = None
    objective: float | None = None
    aborted: int | None = None
    moved: int | None = None
    resequenced: int | None = None
    tardiness: float | None = None
    lower_bound: float | None = None
    """PyJobShop's own, or else that of the revision."""

    @property
    def makespan(self) -> float | None:
        return self.trace[-1][1] if self.trace else None


class Results:
    """Kept in a file of JSON Lines, so that a benchmark that is interrupted goes on where it was."""

    def __init__(self, path: Path) -> None:
        self._path = path
        records = map(json.loads, path.read_text().splitlines() if path.exists() else [])
        self.all = {Run(*it["run"]): Result(**it | {"run": Run(*it["run"])}) for it in records}

    def of(self, run: Run, situation: Callable[[], Situation]) -> Result:
        if run not in self.all:
            with ProcessPoolExecutor(1, get_context("fork")) as process:
                result = self.all[run] = process.submit(_measure, run, situation()).result()
            with self._path.open("a") as file:
                file.write(json.dumps(asdict(result)) + "\n")
            print(*run, "->", result.makespan, f"in {result.seconds:.2f} s", file=sys.stderr)
        return self.all[run]


def _measure(run: Run, situation: Situation) -> Result:
    if run.solver == PYJOBSHOP:
        from benchmarks.pyjobshop_peer import solve  # noqa: PLC0415 - only this peer needs PyJobShop installed
    found: list[Solution] = []
    trace: list[tuple[float, float]] = []
    budget, peer_bound = Budget(run.limit, run.seed), None

    def hear(solution: Solution) -> None:
        finish = max(
            [situation.previous.origin, *situation.settled.values(), *map(finish_of, solution.routes.values())]
        )
        trace.append((budget.elapsed, (finish - situation.previous.origin) / situation.plant.time_unit))
        found[:] = [solution]

    if run.solver == REBATCH:
        if Search(run.limit, run.seed, lambda _, it: hear(it), run.workers).solve(situation).status is Status.FALLBACK:
            raise RuntimeError(f"{run}: the search failed")
    elif run.solver == ONE_SHOT:
        hear(first_repair(situation))
        solve_whole(Incumbent(situation, found[0], hear), budget, _ONE_SHOT_PARAMETERS[run.workers])
    else:
        peer_bound = solve(situation, budget, run.workers, hear)
    seconds = budget.elapsed
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    if not found:
        return Result(run, seconds, megabytes, trace)
    if violations := check_repair(situation, found[0], revised_schedule(situation, found[0])):
        raise RuntimeError(f"{run}: {violations[0]}")
    revision, unit = revise(situation, found[0], Status.FEASIBLE, seconds, None), situation.plant.time_unit
    it, more = revision.evaluation, (len(revision.resequenced), float(revision.evaluation.tardiness / unit))
    figures = (
        [*map(float, it.rank)],
        float(it.objective),
        it.aborted,
        it.moved,
        *more,
        float((revision.lower_bound if peer_bound is None else peer_bound) / unit),
    )
    return Result(run, seconds, megabytes, trace, *figures)
