"""How much of a problem a model decides: all of it, or a neighbourhood of a known solution."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from rebatch.domain.model import FOREVER, WEEK, Period, Seconds, Task, TaskKey, finish_of
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.solution import Solution
from rebatch.solver.problem.incumbent import Ranked
from rebatch.solver.problem.operations import Mode, Operation, Problem

Choices = Mapping[Mode | None, Sequence[Operation]]
"""A batch's operations in each mode that it may take."""


@dataclass(frozen=True)
class Scope:
    """The batches that a model decides, and what it takes as given."""

    batches: Sequence[tuple[Batch, Choices]]
    horizon: Seconds
    finishes: Mapping[str, Seconds]
    """Of the batches that are not in the model."""
    kept: Mapping[str, Sequence[TaskKey]] = field(default_factory=dict)
    """By unit: tasks that stay on it, in this order."""
    openers: Mapping[str, TaskKey] = field(default_factory=dict)
    """By unit: the fixed task that comes before all that may change, in the place of the unit's last product."""
    remote: Collection[TaskKey] = frozenset()
    """Tasks that are fixed, and are neighbours of none that may change."""


def whole(problem: Problem, known: Ranked) -> Scope:
    """Choices that could only give a worse rank than the known one are left out."""
    situation = problem.situation
    overstays = known.evaluation.may_pay("overstay")
    batches = [
        (
            batch,
            {
                mode: problem.ops(batch, mode, overstays=overstays) if mode else []
                for mode in problem.modes(batch, known.evaluation)
            },
        )
        for batch in situation.open_batches
        if batch.id not in situation.impossible
    ]
    return Scope(batches, horizon_of(problem, known.solution), situation.settled)


def neighbourhood(problem: Problem, solution: Solution, window: Period, free: Collection[TaskKey]) -> Scope:
    """Tasks that start in the window may move within it, but only the free ones may change their unit or their turn."""
    situation, (since, until) = problem.situation, window
    tasks = sorted(unstarted(problem, solution), key=lambda task: task.start)
    inside = [task for task in tasks if since <= task.start <= until]
    queued = [task for task in tasks if task.unit not in problem.network.unlimited]
    openers = {task.unit: task for task in queued if task.start < since}
    closers = {task.unit: task for task in reversed(queued) if task.start > until}
    near = [*openers.values(), *inside, *closers.values()]
    kept: dict[str, list[TaskKey]] = {}
    for task in near:
        if task.key not in free or not since <= task.start <= until:
            kept.setdefault(task.unit, []).append(task.key)

    def confined(op: Operation, task: Task) -> Operation:
        if not since <= task.start <= until:
            return op.at(task.unit, task.start)
        units = op.units if task.key in free else (task.unit,)
        return op._replace(units=units, earliest=max(op.earliest, since), latest=min(op.latest, until))

    batches, remote = [], set[TaskKey]()
    names = dict.fromkeys([*(task.batch for task in near), *(task.batch for task in problem.occupants.values())])
    for batch in (situation.batches[name] for name in names):
        mode = problem.mode_in(solution, batch)
        ops = problem.ops(batch, mode, overstays=True) if mode else []
        by_step = {task.step: task for task in solution.routes.get(batch.id, ())}
        route = [by_step[op.step.id] for op in ops]
        batches.append((batch, {mode: [*map(confined, ops, route)]}))
        remote.update(task.key for task in route)
    others = {name: finish_of(route) for name, route in solution.routes.items() if name not in names}
    finish = max([problem.now, *situation.settled.values(), *(task.leave for task in tasks)])
    return Scope(
        batches,
        horizon=problem.up(finish + until - since),
        finishes={**situation.settled, **others},
        kept=kept,
        openers={unit: task.key for unit, task in openers.items()},
        remote=remote - {task.key for task in near},
    )


def unstarted(problem: Problem, solution: Solution) -> list[Task]:
    tasks: list[Task] = []
    for name, route in solution.routes.items():
        tasks += route if name in solution.aborted else route[len(problem.situation.batches[name].started) :]
    return tasks


def horizon_of(problem: Problem, start: Solution) -> Seconds:
    """Late enough to run every open batch by itself, after all that is planned or awaited, and a week of shifts."""
    situation, network = problem.situation, problem.network
    instants = [problem.earliest_cancellable_start, situation.previous.finish, *situation.freeze_end.values()]
    instants += (finish_of(route) for route in start.routes.values())
    instants += (until for unit in network.stage_of for _, until in problem.closures.outages_of(unit))
    instants += (batch.order.release or 0 for batch in situation.open_batches)
    instants += (finish_of(batch.started) for batch in situation.batches.values() if batch.started)
    cleaning = {unit: changeovers.longest for unit, changeovers in network.changeovers.items()}
    cleaning |= {
        unit: max(cleaning[unit], campaign.clean) + campaign.clean * (unit in network.dirty_holds)
        for unit, campaign in network.campaigns.items()
    }
    instants += (it.until if it.until < FOREVER else it.start for it in situation.underway.capacity_changes)
    instants += (load.end for load in situation.underway.held if load.end < FOREVER)
    instants += (*(hold.until for hold in situation.holds.values()), *(pin.start for pin in situation.pins.values()))
    instants += (cleaning.end for cleaning in start.cleanings.values())
    instants += (stock.levels[-1][0] for stock in problem.scarce.values())
    instants += (use.vacated for use in problem.heads.values())
    work = sum(
        max(time + cleaning[unit] for unit, time in step.times.items())
        + max([step.flows.hold if step.flows else 0, *(link.min_hold for link in step.links)])
        for batch in situation.open_batches
        for step in network.routes[batch.order.product]
    )
    work += sum(task.delayed for batch in situation.open_batches for task in batch.planned)
    return network.on_grid(max(instants) + work + (WEEK if network.has_shifts else 0))
