"""Runs Rebatch and its peers one after the other, checks every schedule, and prints the tables of the docs.

Each run has a process of its own. Results are kept in ``build/benchmarks``, so an interrupted benchmark goes on where
it stopped.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks import job_shops, materials, plans, repairs, speed
from benchmarks.runs import Results
from rebatch.solver.improve import warm_up

PARTS: dict[str, Callable[[Results, argparse.Namespace], object]] = {
    "speed": lambda results, _: speed.report(results),
    "gains": lambda results, _: speed.report_gains(results),
    "repairs": lambda results, given: repairs.report(results, given.cases, given.out),
    "calm": lambda results, given: repairs.report_calm(results, given.out),
    "plans": lambda results, given: plans.report(results, given.data),
    "peers": lambda results, given: plans.compare(results, given.data, given.out / "quality.svg"),
    "bounds": lambda results, given: plans.compare_bounds(results, given.data),
    "due-dates": lambda results, given: plans.report_due_dates(results, given.data),
    "tanks": lambda results, given: plans.report_tanks(results, given.data),
    "job-shops": lambda results, given: job_shops.report(results, given.data, given.half),
    "job-shop-peer": lambda results, given: job_shops.compare(results, given.data, given.half),
    "stocks": lambda results, given: materials.report_projects(results, given.data),
    "late-supply": lambda *_: materials.report_late_supply(),
    "shared": lambda results, given: (speed.report_shared(), plans.compare_shared(results, given.data)),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with the public sets")
    parser.add_argument("--cases", type=Path, help="a folder of reference cases")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), help="runs found here are not repeated")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--half", choices=job_shops.HALVES, default="held-out", help="of the job shops")
    arguments = parser.parse_args()
    for folder in filter(None, (arguments.data, arguments.cases)):
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder")

    arguments.out.mkdir(parents=True, exist_ok=True)
    results = Results(arguments.out / "results.jsonl")
    warm_up()
    for name, report in PARTS.items():
        if name in arguments.only:
            report(results, arguments)


if __name__ == "__main__":
    main()
