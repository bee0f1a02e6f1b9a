"""Materials: first plans of the public projects with stocks, and the time of a first repair after a late supply.

``kone-stocks`` has projects whose activities use up and make stock (Koné, Artigues, Lopez and Mongeau, 2013), as
``NAME.rcp`` beside a ``best-known.csv``. Each is one batch of one product, whose steps are in a stage with no units.
"""

import csv
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from random import Random

import rebatch
from benchmarks.runs import ONE_SHOT, REBATCH, Results, Run
from benchmarks.situations import START, disruption, first_plan, generated_plant, repair
from benchmarks.speed import timed
from benchmarks.tables import print_table
from rebatch.solver.construct.first_repair import first_repair

_LIMITS = (1, 10)
_BATCHES, _MATERIALS, _SUPPLIES = 1000, 200, 500


def report_projects(results: Results, data: Path) -> None:
    """Every schedule has passed the checker. One that places nothing has no makespan."""
    folder, rows = data / "kone-stocks", []
    with (folder / "best-known.csv").open() as file:
        listed = [*csv.DictReader(file)]
    for solver, limit in (*((REBATCH, it) for it in _LIMITS), (ONE_SHOT, _LIMITS[-1])):
        gaps, left_out = [], 0
        for it in listed:
            situation = partial(first_plan, read_project(folder / f"{it['instance']}.rcp"))
            makespan = results.of(Run("stocks", it["instance"], solver, limit), situation).makespan
            left_out += it["optimal"] == "infeasible" and not makespan
            gaps += [makespan / float(it["value"]) - 1 if makespan else 1] if it["optimal"] == "yes" else []
        rows.append((solver, limit, f"{gaps.count(0)} of {len(gaps)}", f"{max(gaps):.1%}", left_out))
    head = ("Solver", "Limit, s", "Proved optima reached", "Worst gap", "Left out, of those with no schedule")
    print_table("Projects with stocks", head, rows)


def read_project(path: Path) -> rebatch.Plant:
    """The first and the last activity are dummies, and are left out."""
    numbers = map(int, path.read_text().split())
    count, resources, stocks = islice(numbers, 3)
    capacities, opening = [*islice(numbers, resources)], [*islice(numbers, stocks)]
    steps: list[dict] = [{"id": f"A{number}", "after": []} for number in range(count)]
    for number, step in enumerate(steps):
        step["times"] = {"work": next(numbers)}
        step["needs"] = {f"R{index}": amount for index, amount in enumerate(islice(numbers, resources))}
        flows = [*islice(numbers, 2 * stocks)]
        step["uses"], step["makes"] = ({f"M{n}": it for n, it in enumerate(flows[first::2])} for first in (0, 1))
        for following in [*islice(numbers, next(numbers))]:
            steps[following - 1]["after"] += [step["id"]] if number else []
    fields = {"id": path.stem, "time_unit": "s", "stages": [{"id": "work"}]}
    fields["products"] = [{"id": "project", "steps": steps[1:-1]}]
    fields["resources"] = [{"id": f"R{index}", "capacity": it} for index, it in enumerate(capacities)]
    fields["materials"] = [{"id": f"M{index}", "stock": it} for index, it in enumerate(opening)]
    return rebatch.Plant.model_validate(fields)


def report_late_supply() -> None:
    """Medians of five. The whole call also reads the messages in, runs the checker and builds the revision."""
    plain, orders = generated_plant(_BATCHES, 50, 40)
    plan = rebatch.plan(plain, orders, start=START, time_limit=0)
    failure = disruption(plain, plan)[0]
    stocked = with_materials(plain, plan)
    cases = [("A failure, without materials", plain, plan, failure)]
    plan = rebatch.plan(stocked, orders, start=START, time_limit=0)
    supply = min((it for it in plan.supplies if it.at > failure.time), key=lambda it: it.at)
    for days in (1, 30):
        news = {"supply_id": supply.id, "material": supply.material, "quantity": supply.quantity}
        late = rebatch.SupplyExpected(
            id="late", plant=plain.id, time=failure.time, at=supply.at + timedelta(days), **news
        )
        cases.append((f"A supply that is {days} d late", stocked, plan, late))
    cases.append(("A failure, with materials", stocked, plan, failure))
    rows = []
    for name, plant, before, event in cases:
        situation = repair(plant, before, [event])
        call = partial(rebatch.reschedule, plant, before, [event], time_limit=0)
        times = (f"{1000 * timed(it, 5):.0f}" for it in (partial(first_repair, situation), call))
        rows.append((name, sum(batch.affected for batch in situation.open_batches), *times))
    title = f"{_BATCHES:,} batches, {_MATERIALS} materials and {_SUPPLIES} supplies"
    print_table(title, ("Event", "Batches affected", "First repair, ms", "Whole call, ms"), rows)


def with_materials(plant: rebatch.Plant, plan: rebatch.Schedule) -> rebatch.Plant:
    """Each product uses four materials at each end of its route. Each supply comes just before the plan needs it."""
    rng, fields = Random(0), plant.model_dump(exclude_none=True)  # noqa: S311
    names, ends = [f"M{number}" for number in range(_MATERIALS)], (plant.stages[0].id, plant.stages[-1].id)
    bills = {it.id: {stage: dict.fromkeys(rng.sample(names, 4), 1) for stage in ends} for it in plant.products}
    fields["products"] = [it | {"uses": bills[it["id"]]} for it in fields["products"]]
    uses = {name: [] for name in names}
    for task in plan.tasks:
        for name in bills[task.product].get(task.stage, ()):
            uses[name].append(task.start)
    lots = dict.fromkeys(names, 1)
    for name in rng.choices(names, [*map(len, uses.values())], k=_SUPPLIES):
        lots[name] += 1
    fields["materials"] = [_material(name, uses[name], lots[name]) for name in names]
    return rebatch.Plant.model_validate(fields)


def _material(name: str, uses: Sequence, lots: int) -> dict:
    size = -(-len(uses) // lots)
    times = (uses[min(number * size, len(uses) - 1)] - timedelta(hours=2) for number in range(1, lots))
    return {
        "id": name,
        "stock": size,
        "supplies": [{"id": f"{name}-{n}", "quantity": size, "at": at} for n, at in enumerate(times)],
    }
