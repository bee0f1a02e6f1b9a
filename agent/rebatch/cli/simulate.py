"""``rebatch simulate``."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from statistics import fmean

from rich.progress import Progress
from rich.table import Column, Table

from rebatch.cli.console import err, out, print_json
from rebatch.cli.scenarios import Options, read_scenarios
from rebatch.domain.model import DAY, span, stamp
from rebatch.messages.decoding import InputError, problem
from rebatch.simulation.comparison import TIME_RATIO, Spread, compare
from rebatch.simulation.play import Score, play
from rebatch.simulation.policies import POLICIES, policy_named
from rebatch.simulation.scenario import Scenario

_UP_TO_THE_END = ("finished_batches", "late_orders", "tardiness_hours")
"""These count the scenario's days, while the others count until all is made."""
_RARE = ("short_batches", "deadlocks", "late_washes")
"""Most plants cannot have these, so the table lists them only if there were some."""
_DIGITS = {TIME_RATIO: 3, "good_batches_per_hour": 4}
"""Decimal places, where one is not enough."""


def simulate(plant: Path, orders: Path | None, options: Options, policies: Sequence[str], *, as_json: bool) -> None:
    names = _policies(policies)
    _, scenarios = read_scenarios(plant, orders, options)
    scores: dict[str, list[Score]] = {name: [] for name in names}
    with Progress(console=err, transient=True, disable=as_json or not err.is_terminal) as progress:
        for name in names:
            if not as_json and not err.is_terminal:
                err.print(f"Playing: {name}")
            bar = progress.add_task(name, total=sum(it.batches for it in scenarios))
            for scenario in scenarios:
                policy = policy_named(name, scenario, replace(options.search, seed=scenario.seed))
                scores[name].append(play(scenario, policy, partial(progress.advance, bar)))
    (_print_json if as_json else _print_table)(scenarios, compare(scores))


def _policies(asked: Sequence[str]) -> list[str]:
    names = [name.replace("-", " ") for name in asked]
    if unknown := [name for name in names if name not in POLICIES]:
        known = ", ".join(name.replace(" ", "-") for name in POLICIES)
        raise InputError([problem("--policy", f"unknown policy {unknown[0]!r}: there are {known}")])
    return [name for name in POLICIES if name in names or not names]


def _print_json(scenarios: Sequence[Scenario], comparison: Mapping[str, Mapping[str, Spread]]) -> None:
    first = scenarios[0]
    result = {
        "plant": first.plant.id,
        "start": stamp(first.start),
        "end": stamp(first.end),
        "stops": round(fmean(len(it.stops) for it in scenarios)),
        "seeds": len(scenarios),
        "policies": {name: {measure: it.mean for measure, it in row.items()} for name, row in comparison.items()},
        "spread": {name: {measure: asdict(it) for measure, it in row.items()} for name, row in comparison.items()},
    }
    print_json(json.dumps(result, indent=1))


def _print_table(scenarios: Sequence[Scenario], comparison: Mapping[str, Mapping[str, Spread]]) -> None:
    first, many = scenarios[0], len(scenarios) > 1
    repeats = f"every {span(first.every)}, {first.rounds} times" if first.rounds > 1 else "once"
    out.print(f"{first.plant.id}, from {stamp(first.start)} to {stamp(first.end)}", style="bold")
    out.print(
        f"{first.batches // first.rounds} batches ordered {repeats}, each due {span(first.every)} after it is ordered"
    )
    out.print(f"Means of {len(scenarios)} seeds, \N{PLUS-MINUS SIGN} their standard deviation\n" if many else "")
    table = Table(Column(no_wrap=True), box=None, header_style="bold", padding=(0, 1, 0, 0))
    for name in comparison:
        table.add_column(name, justify="right")

    def cell(it: Spread, digits: int) -> str:
        return (
            f"{it.mean:.{digits}f} \N{PLUS-MINUS SIGN} {it.deviation:.{digits}f}"
            if many
            else f"{round(it.mean, digits):g}"
        )

    rows, period = [*comparison.values()], f" by day {(first.end - first.start) / DAY:g}"
    for measure in (it for it in rows[0] if it not in _RARE or any(row[it].most for row in rows)):
        digits = _DIGITS.get(measure, 1)
        label = measure.replace("_", " ").capitalize() + period * (measure in _UP_TO_THE_END)
        table.add_row(label, *(cell(row[measure], digits) for row in rows))
    if many and TIME_RATIO in rows[0]:
        table.add_row("Worst time ratio", *(f"{row[TIME_RATIO].most:.3f}" for row in rows))
    out.print(table, soft_wrap=False)
    if TIME_RATIO in rows[0]:
        out.print("\nThe time ratio is the time to finish, over that of keeping the sequence.", end="")
    out.print("\nEvery revision passed the checker.")
