"""The first repair: always valid, and found without search. It is the fallback and the search's starting point.

Each batch has a list of treatments, from the mildest to the last resort. One pass places every batch by its present
treatment. A batch that finds no place, or ends up behind a neighbour that it may not follow, takes its next treatment,
and the pass is made again. The lists are finite and the last treatment may leave a batch out, so this ends.
"""

from collections.abc import Mapping
from dataclasses import replace

from rebatch.domain.repair.objective import evaluate, overstay_of
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.solver.construct.placement import Placement
from rebatch.solver.construct.treatments import Strategy, Treatment, treatments_of
from rebatch.solver.problem.operations import Problem

_MANY_BATCHES = 50
"""A pass over more than so many is slow, so a strategy is then first tried on the committed ones."""


def first_repair(situation: Situation) -> Solution:
    """Batches that are not affected stay as planned, unless moving them would save one that is."""
    problem, rules = Problem(situation), situation.network.rescheduling
    strategy = Strategy(keep_planned=True, by_due_date=rules.minimise_tardiness)
    gentle = repair_in_strategy(problem, strategy)
    if situation.needs_no_repair:
        return gentle
    if situation.network.overtime:
        gentle = _with_least_overtime(problem, strategy, gentle)
    if not (
        _costs_a_batch(situation, gentle) or gentle.thawed or situation.pins or situation.units_down_until_confirmed
    ):
        return gentle
    repairs = [gentle, repair_in_strategy(problem, Strategy())]
    thaw, is_stranding = Strategy(thaw=True), not gentle.aborted.isdisjoint(situation.spared)
    if is_stranding or ((rules.protect_batches or situation.spares_batches) and _may_lose_less(problem, thaw, gentle)):
        repairs.append(repair_in_strategy(problem, thaw))
    drain = Strategy(drain=True)
    if all(_costs_a_batch(situation, it) for it in repairs) and (
        is_stranding or _may_lose_less(problem, drain, gentle)
    ):
        repairs.append(repair_in_strategy(problem, drain))
    return min(repairs, key=lambda repair: (len(repair.aborted & situation.spared), evaluate(situation, repair).rank))


def repair_in_strategy(problem: Problem, strategy: Strategy) -> Solution:
    fallbacks = {batch.id: treatments_of(problem, strategy, batch) for batch in problem.situation.open_batches}
    if front := _front(problem):
        # A treatment that fails among the committed batches is not tried again among all of them.
        # That holds only for directly affected batches, so the others are given copies of their lists.
        batches = front.situation.open_batches
        _settle(
            front,
            strategy,
            {batch.id: fallbacks[batch.id] if batch.affected else [*fallbacks[batch.id]] for batch in batches},
        )
    return _settle(problem, strategy, fallbacks)


def in_regular_hours(situation: Situation, repair: Solution) -> Solution | None:
    """Give a repair with less overtime than this one, if there is one that loses no more batches."""
    if not (worked := Problem(situation, repair).overtime if situation.network.overtime else None):
        return None
    regular = repair_in_strategy(Problem(situation), Strategy(regular_hours=True))
    is_whole = regular.aborted <= repair.aborted and regular.routes.keys() >= repair.routes.keys()
    return regular if is_whole and len(Problem(situation, regular).overtime) < len(worked) else None


def _costs_a_batch(situation: Situation, repair: Solution) -> bool:
    spared = (situation.batches[name] for name in situation.spared - repair.aborted if name in situation.batches)
    return bool(repair.aborted) or any(overstay_of(situation, batch, repair.routes[batch.id]) for batch in spared)


def _with_least_overtime(problem: Problem, strategy: Strategy, repair: Solution) -> Solution:
    """Overtime is given back if the directly affected batches are done as soon without it."""
    situation = problem.situation
    routes = (repair.routes.get(batch.id, ()) for batch in situation.open_batches if batch.affected)
    if not any(task.start >= problem.now and problem.network.overtime_of(task) for route in routes for task in route):
        return repair
    regular = repair_in_strategy(problem, replace(strategy, regular_hours=True))
    given, kept = evaluate(situation, regular), evaluate(situation, repair)
    losses = len(kept.above_cost)
    return regular if given.rank[:losses] <= kept.rank[:losses] and given.completion <= kept.completion else repair


def _settle(problem: Problem, strategy: Strategy, lists: Mapping[str, list[Treatment]]) -> Solution:
    """Make passes until one works. The treatments that failed are taken off their batches' lists."""
    while True:
        placement = Placement(problem, strategy, {batch: treatments[0] for batch, treatments in lists.items()})
        failed = placement.place_all(lambda batch: len(lists[batch]) > 1) or placement.clashing()
        if not failed:
            return placement.solution()
        for batch in failed:
            del lists[batch][0]


def _front(problem: Problem) -> Problem | None:
    situation = problem.situation
    many = not (situation.idle or situation.needs_no_repair) and len(situation.open_batches) > _MANY_BATCHES
    return Problem(problem.committed_part()) if many else None


def _may_lose_less(problem: Problem, strategy: Strategy, than: Solution) -> bool:
    if (front := _front(problem)) is None:
        return True
    tried = evaluate(front.situation, repair_in_strategy(front, strategy))
    return tried.committed_losses < evaluate(problem.situation, than).committed_losses
