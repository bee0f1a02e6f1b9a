"""First plans of the public sets.

The peers are PyJobShop and Rebatch's own CP-SAT model, which is run in one shot from the first repair. Each is run with
2 and with 8 workers, and the better result counts. As in Rebatch, their jobs may overtake where storage allows. The
peers and the lower bounds are compared on this sample:

- Zero wait, and blocking: ``ta011`` and ``ta031``.
- Changeovers: ``sdst50_ta011`` and ``sdst50_ta031``.
- Parallel units: ``hfs0003_50x5``, ``hfs0361_100x5`` and ``hfs0181_50x10``.
- For the peers alone, the pharmaceutical plant with storage and with zero wait.

The lines with tanks range from 20 jobs on 5 machines to 75 on 20, with one tank after each machine. With due dates, the
peers get the first instance, which has 50 jobs and 10 machines. With a crew and a skid, the pharmaceutical plant has
storage.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.public import Instance, read_sets, shared_plants
from benchmarks.runs import ONE_SHOT, PEER_SECONDS, PEER_WORKERS, PYJOBSHOP, REBATCH, Result, Results, Run
from benchmarks.situations import dated_orders, first_plan
from benchmarks.tables import print_table

SAMPLE = {"ta011", "ta031", "sdst50_ta011", "sdst50_ta031", "hfs0003_50x5", "hfs0361_100x5", "pharma-uis", "pharma-zw"}
"""For the peers: two of each set, from its small end, where they are at their best."""
MANY_STAGES = "hfs0181_50x10"
"""Also for the peers, as a set of its own. It is the instance on which Rebatch is furthest from the best known."""
LIMITS = (0.3, 1, 3, 10)
_SEEDS = 5
"""For instances with no best-known value, which are too few to take a mean over."""


def report(results: Results, data: Path) -> None:
    instances = list(read_sets(data))
    bands: dict[tuple[str, str], list[Instance]] = {}
    for it in instances:
        if it.best_known and it.group not in ("one tank", "due dates"):
            bands.setdefault((it.group, "up to 50" if len(it.plant.products) <= 50 else "100 to 200"), []).append(it)

    def gaps(members: Sequence[Instance], limit: float) -> list[float]:
        return [gap_to(run_on(results, it, REBATCH, limit).makespan, it.best_known) for it in members]

    rows = [
        (*band, len(members), *(f"{it:.2f}%" for it in (fmean(gaps(members, 1)), fmean(at_ten), max(at_ten))))
        for band, members in bands.items()
        for at_ten in [gaps(members, 10)]
    ]
    print_table("Above the best known", ("Set", "Jobs", "Instances", "Mean, 1 s", "Mean, 10 s", "Worst, 10 s"), rows)
    rows = [(it.name, f"{gaps([it], 10)[0]:.2f}%") for it in bands.get(("parallel units", "up to 50"), [])]
    print_table("Parallel units with 50 jobs, in 10 s", ("Instance", "Above the best known"), rows)
    rows = [
        (it.name, ", ".join(f"{run_on(results, it, REBATCH, 10, seed=seed).makespan:.2f}" for seed in range(_SEEDS)))
        for it in instances
        if not it.best_known
    ]
    print_table("Makespan in 10 s", ("Plant", "By seed"), rows)


def report_tanks(results: Results, data: Path) -> None:
    lines = [it for it in read_sets(data) if it.group == "one tank"]
    gaps = {
        limit: [gap_to(run_on(results, it, REBATCH, limit).makespan, it.best_known or 0) for it in lines]
        for limit in (1, 10)
    }
    rows = [
        (limit, f"{fmean(it):.2f}%", f"{max(it):.2f}%", sum(gap < 0 for gap in it)) for limit, it in gaps.items() if it
    ]
    print_table("One tank between machines, above the published values", ("Seconds", "Mean", "Worst", "Beaten"), rows)


def report_due_dates(results: Results, data: Path) -> None:
    """The peers get the smallest instance, each with whichever number of workers is better."""
    lines, rows = [it for it in read_sets(data) if it.group == "due dates"], []

    def gap(it: Instance, *how: Any) -> float:
        return gap_to(run_on(results, it, *how).tardiness, it.best_known or 0)

    for jobs in sorted({len(it.plant.products) for it in lines}):
        quick, slow = ([gap(it, REBATCH, limit) for it in lines if len(it.plant.products) == jobs] for limit in (1, 10))
        rows.append((jobs, len(slow), *(f"{it:.2f}%" for it in (fmean(quick), fmean(slow), max(slow)))))
    print_table("Tardiness above the best known", ("Jobs", "Instances", "Mean, 1 s", "Mean, 10 s", "Worst, 10 s"), rows)
    rows = [
        (it.name, solver, seconds, f"{min(gap(it, solver, seconds, count) for count in workers):.1f}%")
        for it in sorted(lines, key=lambda it: len(it.plant.products) * len(it.plant.stages))[:1]
        for solver, seconds, workers in (
            (REBATCH, 1, [2]),
            *((peer, PEER_SECONDS, PEER_WORKERS) for peer in (PYJOBSHOP, ONE_SHOT)),
        )
    ]
    print_table("Tardiness beside the peers", ("Instance", "Solver", "Seconds", "Above the best known"), rows)


def compare_shared(results: Results, data: Path) -> None:
    """Each peer with whichever number of workers is better."""
    rows = []
    for it in shared_plants(data):
        own = ", ".join(f"{run_on(results, it, REBATCH, 1, seed=seed).makespan:.1f}" for seed in range(_SEEDS))
        cells = []
        for peer in (PYJOBSHOP, ONE_SHOT):
            able = peer == ONE_SHOT or "skid" not in it.name
            runs = [run_on(results, it, peer, PEER_SECONDS, workers) for workers in PEER_WORKERS] if able else []
            best = min(runs, key=lambda run: run.makespan or math.inf, default=None)
            cells.append(f"{best.makespan or math.inf:.1f} ({best.run.workers})" if best else "cannot state it")
        rows.append((it.name, own, *cells))
    head = ("Plant", f"{REBATCH}, 1 s, by seed", *(f"{it}, {PEER_SECONDS} s (workers)" for it in (PYJOBSHOP, ONE_SHOT)))
    print_table("Hours, with a crew and a skid", head, rows)


def compare(results: Results, data: Path, plot: Path) -> None:
    """Each peer with whichever number of workers is better on the set."""
    from benchmarks.plot import draw  # noqa: PLC0415 - only this part needs Matplotlib installed

    groups: dict[str, list[Instance]] = {}
    for it in read_sets(data):
        if it.name in SAMPLE:
            groups.setdefault(it.group, []).append(it)
        elif it.name == MANY_STAGES:
            groups["parallel, 10 stages"] = [it]
    curves, rows = {}, []
    for group, members in groups.items():
        own = {limit: [run_on(results, it, REBATCH, limit) for it in members] for limit in LIMITS}
        bests = [it.best_known or min(runs[n].makespan for runs in own.values()) for n, it in enumerate(members)]
        curves[group] = {REBATCH: [(limit, _mean_gap(runs, bests, math.inf)) for limit, runs in own.items()]}
        cells = [f"{_mean_gap(own[1], bests, math.inf):.2f}%"]
        for peer in (PYJOBSHOP, ONE_SHOT):
            tried = ([run_on(results, it, peer, PEER_SECONDS, workers) for it in members] for workers in PEER_WORKERS)
            runs = min(tried, key=lambda runs, bests=bests: _mean_gap(runs, bests, math.inf))
            curves[group][peer] = [*_curve(runs, bests)]
            cells.append(f"{_mean_gap(runs, bests, math.inf):.1f}% ({runs[0].run.workers})")
        rows.append((group, ", ".join(it.name for it in members), *cells))
    head = ("Set", "Sample", f"{REBATCH}, 1 s", *(f"{it}, {PEER_SECONDS} s (workers)" for it in (PYJOBSHOP, ONE_SHOT)))
    print_table("Beside the peers", head, rows)
    draw(curves, plot)


def compare_bounds(results: Results, data: Path) -> None:
    """PyJobShop with whichever number of workers proves more."""
    rows = []
    for it in read_sets(data):
        if it.best_known and it.name in {*SAMPLE, MANY_STAGES}:
            peer = (run_on(results, it, PYJOBSHOP, PEER_SECONDS, workers).lower_bound or 0 for workers in PEER_WORKERS)
            bounds = run_on(results, it, REBATCH, 1).lower_bound, max(peer)
            rows.append((it.group, it.name, *(f"{bound / it.best_known:.1%}" for bound in bounds)))
    head = ("Set", "Instance", REBATCH, f"{PYJOBSHOP}, {PEER_SECONDS} s")
    print_table("Lower bounds, over the best known makespan", head, rows)


def run_on(results: Results, instance: Instance, solver: str, limit: float, workers: int = 2, seed: int = 0) -> Result:
    run = Run(instance.group, instance.name, solver, limit, workers, seed)
    return results.of(
        run, lambda: first_plan(instance.plant, instance.dues and dated_orders(instance.plant, instance.dues))
    )


def gap_to(makespan: float | None, best: float) -> float:
    return 100 * (makespan / best - 1) if makespan else math.inf


def _mean_gap(runs: Sequence[Result], bests: Sequence[float], seconds: float) -> float:
    makespans = (min((makespan for at, makespan in it.trace if at <= seconds), default=None) for it in runs)
    return fmean(map(gap_to, makespans, bests))


def _curve(runs: Sequence[Result], bests: Sequence[float]) -> Iterator[tuple[float, float]]:
    for seconds in sorted({PEER_SECONDS, *(at for it in runs for at, _ in it.trace)}):
        if (gap := _mean_gap(runs, bests, seconds)) < math.inf:
            yield seconds, gap
