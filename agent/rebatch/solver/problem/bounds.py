"""A makespan that no first plan can beat. A search that reaches it has proved its optimum."""

from itertools import accumulate

from rebatch.domain.model import Seconds
from rebatch.solver.problem.operations import Problem


def least_finish(problem: Problem) -> Seconds:
    """No batch is quicker than its fastest units, and no stage than its work shared evenly among the units it uses."""
    situation, finish = problem.situation, problem.now
    visits: dict[str, list[tuple[Seconds, Seconds, Seconds]]] = {}
    for batch in situation.open_batches:
        if batch.id in situation.impossible:
            continue
        steps = problem.plant.routes[batch.order.product]
        times = [min(step.times.values()) for step in steps]
        *starts, end = accumulate(times, initial=max(problem.now, batch.order.release or 0))
        finish = max(finish, end)
        for step, start, time in zip(steps, starts, times, strict=True):
            visits.setdefault(step.stage, []).append((start, time, end - start - time))

    for stage in problem.plant.stages:
        if stage.id in visits:
            heads, work, tails = (sorted(it) for it in zip(*visits[stage.id], strict=True))
            counts = range(1, min(len(stage.units), len(work)) + 1)
            finish = max(finish, min(-(-(sum(heads[:n]) + sum(work) + sum(tails[:n])) // n) for n in counts))
    return problem.up(finish)
