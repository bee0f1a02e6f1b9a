"""Carries a plan over to a situation like the one that it was made for, but a little later."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rebatch.domain.model import Task, other_tasks
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import RetimingInput
from rebatch.solver.problem.operations import Problem


def carried_over(situation: Situation, plan: Solution) -> Solution:
    """Every task keeps its unit and its turn, and starts later only where it must. The result may break a rule.

    Raises ``LookupError`` or ``ValueError`` if the plan does not have the situation's batches, units or stages.
    """
    problem, now = Problem(situation), situation.now
    batches = [batch for batch in situation.open_batches if batch.id in plan.routes]
    started = {batch.id: () if batch.id in plan.aborted else batch.started for batch in batches}
    unstarted = {batch.id: _unstarted(situation, plan, batch, started[batch.id]) for batch in batches}
    queues: dict[str, list[Task]] = defaultdict(list)
    for task in sorted((task for route in unstarted.values() for task in route), key=lambda task: task.start):
        queues[task.unit].append(task)
    held = {task.key for batch in batches if started[batch.id] for task in problem.held(batch)}
    leaves = {task.key: max(task.leave, now) for route in plan.routes.values() for task in route if task.key in held}
    begun = {
        batch: [replace(it, leave=leaves.get(it.key, it.leave)) for it in route]
        for batch, route in started.items()
        if route
    }
    afresh = (batch.id for batch in batches if batch.afresh or batch.id in plan.aborted)
    work = RetimingInput(
        network=situation.network,
        now=now,
        tick=problem.tick,
        queues=queues,
        begun=begun,
        last_use=problem.heads_without(plan.aborted),
        closures=problem.closures,
        earliest={task.key: situation.open_from[task.stage] for batch in afresh for task in unstarted[batch]},
        fixed={task.key for route in unstarted.values() for task in route},
        underway=replace(situation.underway, planned=plan.cleanings),
    )
    timing = retime(work)
    past = {
        batch: [it.leaving_at(timing.leaves.get(it.key, it.leave)) for it in route] for batch, route in begun.items()
    }
    routes = {batch: (*past.get(batch, ()), *timing.routes[batch]) for batch in unstarted}
    return replace(plan, routes=routes, cleanings=timing.cleanings)


def _unstarted(situation: Situation, plan: Solution, batch: Batch, started: Sequence[Task]) -> Sequence[Task]:
    """A frozen task has its place in the schedule in force, since reports may have retimed it meanwhile."""
    kept = () if batch.affected or batch.id in plan.thawed else batch.planned
    frozen = {task.step: task for task in kept if task.start <= situation.freeze_end[task.stage]}
    return [frozen.get(task.step, task) for task in other_tasks(plan.routes[batch.id], started)]
