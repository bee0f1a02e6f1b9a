"""How time and memory grow with the plant, and what a command adds to its limit."""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from statistics import median

import rebatch
from benchmarks.runs import REBATCH, Results, Run
from benchmarks.situations import START, disrupted, first_plan, generated_plant
from benchmarks.tables import print_table
from rebatch.domain.repair.objective import evaluate
from rebatch.solver.construct.first_repair import first_repair

_SIZES = ((30, 12, 1), (100, 12, 2), (500, 12, 5), (500, 40, 5), (5000, 40, 15))
"""Batches, units and the time limit."""


def report(results: Results) -> None:
    _report_commands()
    rows = []
    for batches, units, limit in _SIZES:
        plant, orders = generated_plant(batches, 50, units)
        plan = rebatch.plan(plant, orders, start=START, time_limit=0)
        for work, situation in (("plan", first_plan(plant, orders)), ("repair", disrupted(plant, plan))):
            seconds = timed(partial(first_repair, situation), 5 if batches < 1000 else 1)
            first = evaluate(situation, first_repair(situation)).makespan / situation.plant.time_unit
            result = results.of(Run("size", f"{work}-{batches}-{units}", REBATCH, limit), lambda it=situation: it)
            gain, megabytes = 100 * (1 - result.makespan / first), round(result.megabytes)
            rows.append(
                (
                    batches,
                    units,
                    work,
                    f"{1000 * seconds:.0f}",
                    limit,
                    f"{result.seconds:.2f}",
                    f"{gain:.1f}%",
                    megabytes,
                )
            )
    head = ("Batches", "Units", "Work", "First repair, ms", "Limit, s", "Took, s", "Makespan gained on it", "Peak MB")
    print_table("Size", head, rows)


def report_shared() -> None:
    """First repairs, where each task needs one of a crew and each changeover one of the skids."""
    rows = []
    for batches, units in ((30, 12), (100, 12), (500, 12), (500, 40)):
        plain, orders = generated_plant(batches, 50, units)
        fields = plain.model_dump(exclude_none=True)
        fields["resources"] = [{"id": "crew", "capacity": units * 2 // 3}, {"id": "skid", "capacity": units // 6}]
        fields["stages"] = [stage | {"needs": {"crew": 1}} for stage in fields["stages"]]
        fields["changeovers"] = [table | {"needs": {"skid": 1}} for table in fields["changeovers"]]
        plant = rebatch.Plant.model_validate(fields)
        situations = first_plan(plant, orders), disrupted(plant, rebatch.plan(plant, orders, start=START, time_limit=0))
        rows.append((batches, units, *(f"{1000 * timed(partial(first_repair, it), 3):.0f}" for it in situations)))
    print_table("First repairs with a crew and skids, ms", ("Batches", "Units", "Plan", "Repair"), rows)


def _report_commands() -> None:
    sample = files("rebatch") / "sample"
    plan = ["plan", sample / "plant.json", sample / "orders.json", "--start", START.isoformat(), "--time-limit", "1"]
    rows = []
    for name, arguments in (("--help", ["--help"]), ("plan --time-limit 1", plan)):
        command = partial(
            subprocess.run, [sys.executable, "-m", "rebatch", *arguments], check=True, capture_output=True
        )
        rows.append((f"`rebatch {name}`", f"{timed(command, 5):.2f}"))
    print_table("Commands", ("Command", "Seconds"), rows)


def timed(work: Callable[[], object], times: int) -> float:
    """The median."""
    seconds = []
    for _ in range(times):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return median(seconds)
