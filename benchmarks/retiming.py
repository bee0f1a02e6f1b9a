"""How long retiming takes, beside a linear program that finds the same times: ``python -m benchmarks.retiming``.

A whole plan of five stages starts five minutes late, which moves nearly every task. The linear program's time includes
building it. The whole revision is all that a window with one late finish takes without a search: taking the report in,
retiming, the checker and the list of changes. Figures are medians of nine, or of three at 5,000 batches.
"""

from collections import defaultdict
from datetime import timedelta
from functools import partial
from itertools import pairwise

from ortools.linear_solver.python import model_builder

import rebatch
from benchmarks.situations import START, generated_plant
from benchmarks.speed import timed
from benchmarks.tables import print_table
from rebatch.cli.wiring import collect_garbage_as_a_service
from rebatch.domain.model import FOREVER, Plant, Schedule, Seconds, Task, TaskKey
from rebatch.domain.repair.assessment import assess
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import RetimingInput
from rebatch.messages.decoding import Sourced
from rebatch.messages.to_domain import to_schedule
from rebatch.messages.to_plant import to_plant
from rebatch.service.draft import Draft
from rebatch.service.offline import Rescheduler

_SIZES = ((100, 12), (500, 12), (5000, 40))
"""Batches and units."""


def main() -> None:
    collect_garbage_as_a_service()
    rows = []
    for batches, units in _SIZES:
        definition, orders = generated_plant(batches, 50, units)
        plan = rebatch.plan(definition, orders, start=START, time_limit=0)
        plant, schedule = to_plant(definition), to_schedule(plan)
        work, times = late_start(plant, schedule, 300), 9 if batches < 1000 else 3
        first = min(plan.tasks, key=lambda task: task.end)
        late = {"time": first.end + timedelta(minutes=5), "batch": first.batch, "stage": first.stage}
        report = rebatch.TaskFinished(id="late", plant=plant.id, **late)
        window = Rescheduler(plant, Sourced("plan", plan), [Sourced(report.id, report)]).coming_window()
        jobs = (
            partial(retime, work),
            partial(earliest_starts, work),
            lambda it=(plant, schedule, window): Draft(assess(*it)).finish(),
        )
        rows.append((batches, len(plan.tasks), *(f"{1000 * timed(job, times):.1f}" for job in jobs)))
    print_table("Retiming", ("Batches", "Tasks", "Retiming, ms", "GLOP, ms", "The whole revision, ms"), rows)


def late_start(plant: Plant, schedule: Schedule, by: Seconds) -> RetimingInput:
    """A whole plan that begins so much too late, which moves nearly every task."""
    queues: dict[str, list[Task]] = defaultdict(list)
    for task in sorted(schedule.tasks, key=lambda task: task.start):
        queues[task.unit].append(task)
    now = min(task.start for task in schedule.tasks) + by
    return RetimingInput(plant.network, now, plant.resolution, queues, begun={}, last_use={}, closures=Closures((), {}))


def earliest_starts(work: RetimingInput) -> dict[TaskKey, Seconds] | None:
    """By OR-Tools' GLOP, for work that has not begun and meets no closure. None if no times keep the wait limits."""
    network, model = work.network, model_builder.Model()
    tasks = [task for unit in network.stage_of for task in work.queues.get(unit, ())]
    earliest = {it.key: max(it.start - work.allowed_advance.get(it.key, 0) - work.now, 0) for it in tasks}
    starts = {key: model.new_num_var(time, float("inf"), None) for key, time in earliest.items()}
    leaves = {}
    for task in tasks:
        route, step = network.routes[task.product], network.step_of(task)
        leaves[task.key] = end = starts[task.key] + step.times[task.unit]
        for following in route[route.index(step) + 1 :][:1]:
            onward = starts[task.batch, following.id]
            model.add(onward >= end)
            if step.blocking:
                leaves[task.key] = onward + 0
            if step.blocking and step.max_wait(task.unit) < FOREVER:
                model.add(onward <= end + step.max_wait(task.unit))
    for unit, queue in work.queues.items():
        for before, task in pairwise(queue):
            model.add(starts[task.key] >= leaves[before.key] + network.changeover(unit, before.product, task.product))
    model.minimize(model_builder.LinearExpr.sum([*starts.values()]))
    solver = model_builder.Solver("glop")
    if solver.solve(model) != model_builder.SolveStatus.OPTIMAL:
        return None
    return {key: work.now + round(solver.value(start)) for key, start in starts.items()}


if __name__ == "__main__":
    main()
