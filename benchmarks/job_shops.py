"""First plans of the public job shops, whose jobs are stated as recipes with ``steps``.

A step's units belong to one stage, so all machines are in one. Each job is a product with one order, storage is
unlimited, and the objective is the makespan. The instances are from the repository ScheduleOpt/benchmarks, as
``NAME.txt`` beside a ``best-known.csv`` with the columns ``instance`` and ``value``.

- ``flexible-jobshop`` has jobs whose operations are a chain. Its values are that repository's.
- ``birgin-assembly`` has operations with any precedences, of which each connected part is a job. Each value is the
  lower of those in the repositories sraje97/MSTS_FJSP and dev2points/FJSSP-sequencial-flexibility. Where it has no
  proof, later papers may have a lower one.

The search's constants were chosen on the first, third, fifth and so on of each set, by sorted name. The other half is
held out. PyJobShop is run with 2 and with 8 workers, and on each instance the better result counts.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from statistics import fmean

import rebatch
from benchmarks.plans import gap_to, run_on
from benchmarks.public import Instance, listed
from benchmarks.runs import PEER_SECONDS, PEER_WORKERS, PYJOBSHOP, REBATCH, Results
from benchmarks.tables import print_table

HALVES = {"held-out": slice(1, None, 2), "tuning": slice(0, None, 2), "both": slice(None)}
_LIMITS = (1, 10)


def report(results: Results, data: Path, half: str) -> None:
    rows = []
    for group, members in read_job_shops(data, half).items():
        quick, slow = ([_gap(results, it, REBATCH, limit) for it in members] for limit in _LIMITS)
        percentages = (f"{it:.2f}%" for it in (fmean(quick), fmean(slow), max(slow)))
        rows.append((group, len(members), *percentages, sum(gap <= 0 for gap in slow)))
    head = ("Set", "Instances", "Mean, 1 s", "Mean, 10 s", "Worst, 10 s", "Reached, 10 s")
    print_table(f"Job shops above the best known ({half})", head, rows)


def compare(results: Results, data: Path, half: str) -> None:
    rows = []
    for group, members in read_job_shops(data, half).items():
        own = [_gap(results, it, REBATCH, _LIMITS[-1]) for it in members]
        peer = [min(_gap(results, it, PYJOBSHOP, PEER_SECONDS, count) for count in PEER_WORKERS) for it in members]
        leads = [theirs - ours for ours, theirs in zip(own, peer, strict=True)]
        counts = sum(it > 0 for it in leads), sum(it < 0 for it in leads)
        rows.append((group, len(members), f"{fmean(own):.2f}%", f"{fmean(peer):.2f}%", *counts))
    head = ("Set", "Instances", f"{REBATCH}, {_LIMITS[-1]} s", f"{PYJOBSHOP}, {PEER_SECONDS} s", "Better", "Worse")
    print_table(f"Job shops beside {PYJOBSHOP} ({half})", head, rows)


def read_job_shops(data: Path, half: str) -> dict[str, list[Instance]]:
    """Give one of the ``HALVES`` of whichever sets are in the folder."""
    sets = (("flexible job shop", "flexible-jobshop", read_chains), ("assembly", "birgin-assembly", read_graphs))
    return {
        group: [Instance(group, path.stem, read(path), best) for path, best in chosen]
        for group, folder, read in sets
        if (chosen := sorted(listed(data / folder))[HALVES[half]])
    }


def read_chains(path: Path) -> rebatch.Plant:
    """Read a line that begins with the number of jobs, and then each job's number of operations and those."""
    head, body = path.read_text().split("\n", 1)
    numbers, operations, arcs = map(int, body.split()), [], []
    for _ in range(int(head.split()[0])):
        first = len(operations)
        operations += _operations(numbers, next(numbers))
        arcs += pairwise(range(first, len(operations)))
    return _plant(path.stem, operations, arcs)


def read_graphs(path: Path) -> rebatch.Plant:
    """Read the numbers of operations, arcs and machines, then each arc's two ends, and then the operations."""
    numbers = (int(it) for line in path.read_text().splitlines() if not line.startswith("#") for it in line.split())
    operations, arcs, _ = islice(numbers, 3)
    pairs = _pairs(numbers, arcs)
    return _plant(path.stem, _operations(numbers, operations), pairs)


def _operations(numbers: Iterator[int], count: int) -> list[dict[str, int]]:
    """Each is its number of machines, and then each machine with its time."""
    return [{f"M{machine}": time for machine, time in _pairs(numbers, next(numbers))} for _ in range(count)]


def _pairs(numbers: Iterator[int], count: int) -> list[tuple[int, int]]:
    return [(next(numbers), next(numbers)) for _ in range(count)]


def _plant(name: str, operations: Sequence[dict[str, int]], arcs: Iterable[tuple[int, int]]) -> rebatch.Plant:
    steps = [{"id": f"O{number}", "times": times, "after": []} for number, times in enumerate(operations)]
    jobs = {number: frozenset([number]) for number in range(len(steps))}
    for before, after in arcs:
        steps[after]["after"].append(steps[before]["id"])
        joined = jobs[before] | jobs[after]
        jobs |= dict.fromkeys(joined, joined)
    products = [
        {"id": f"J{number}", "steps": [steps[it] for it in sorted(job)]}
        for number, job in enumerate(dict.fromkeys(jobs.values()))
    ]
    stage = {"id": "Shop", "units": sorted({unit for times in operations for unit in times}), "policy": "UIS"}
    return rebatch.Plant.model_validate({"id": name, "time_unit": "s", "stages": [stage], "products": products})


def _gap(results: Results, instance: Instance, solver: str, limit: float, workers: int = 2) -> float:
    return gap_to(run_on(results, instance, solver, limit, workers).makespan, instance.best_known or 0)
