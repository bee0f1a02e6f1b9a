"""The accelerated searches find the optimum of their own kind of schedule, as trying every one of them does."""

from itertools import permutations, product
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

import rebatch
from rebatch.domain.repair.objective import evaluate
from rebatch.domain.repair.resequencing import priced_places
from rebatch.solver.anneal.annealer import Cooling
from rebatch.solver.anneal.decoding import load
from rebatch.solver.anneal.dispatch_search import DispatchSearch, places_from_both_ends
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.kernel.annealing import anneal
from rebatch.solver.anneal.kernel.due_line import DueLine, anneal_due_line
from rebatch.solver.anneal.kernel.lanes import LANES
from rebatch.solver.anneal.kernel.records import column
from rebatch.solver.anneal.kernel.tables import KEPT
from rebatch.solver.anneal.relaxing import relax
from rebatch.solver.anneal.rounds import Rounds
from rebatch.solver.anneal.special_searches import DueDateSearch, DueLineSearch, FlowLineSearch, PermutationSearch
from rebatch.solver.construct.first_repair import first_repair
from rebatch.solver.cpsat.solve import solve_whole
from rebatch.solver.problem.clocks import RealClock
from rebatch.solver.problem.incumbent import Budget, Incumbent
from rebatch.solver.problem.operations import Problem
from tests.builders import at, make_plant, situation_of_plan
from tests.generate import POLICIES
from tests.solver.test_optimum import priced
from tests.solver.test_searches import annealer_for, busy_situation, checked, slices


def random_shop(rng, widths, jobs, policies, changeovers, dated=False):
    stages = [[f"U{stage}{unit}" for unit in range(width)] for stage, width in enumerate(widths)]
    names = "ABCDEF"[: jobs - 1]
    plant = make_plant(
        stages,
        {name: {unit: rng.randint(1, 20) for stage in stages for unit in stage} for name in names},
        policy=policies,
        max_wait=rng.randint(1, 5),
        changeovers={a: {b: rng.randint(0, 9) for b in names} for a in names} if changeovers else None,
        performance="tardiness" if dated else "makespan",
    )
    orders = [rebatch.Order(id=f"o{n}", product=it) for n, it in enumerate(names + "A")]
    if dated:
        terms = ({"due": at(rng.randint(10, 80)), "priority": rng.choice([1, 2, 4])} for _ in orders)
        orders = [order.model_copy(update=it) for order, it in zip(orders, terms, strict=True)]
    return situation_of_plan(plant, orders)


def finishes_in_permutation(plant, jobs):
    """Each job is a product and its units. Its starts are raised until no rule is broken."""
    left = {}
    for name, units in jobs:
        steps = plant.network.routes[name]
        starts = [left[it][1] + plant.changeover(it, left[it][0], name) if it in left else 0 for it in units]
        for _ in steps:
            for k, (step, unit) in enumerate(zip(steps[:-1], units, strict=False)):
                starts[k + 1] = max(starts[k + 1], starts[k] + step.times[unit])
                if step.blocking:
                    starts[k] = max(starts[k], starts[k + 1] - step.times[unit] - step.max_wait(unit))
        for k, (step, unit) in enumerate(zip(steps, units, strict=True)):
            left[unit] = name, starts[k + 1] if step.blocking else starts[k] + step.times[unit]
        yield left[units[-1]][1]


def best_permutation(situation):
    plant, names = situation.plant, [batch.order.product for batch in situation.open_batches]
    routes = list(product(*(stage.units for stage in plant.stages)))
    return min(
        max(finishes_in_permutation(plant, zip(order, units, strict=True)))
        for order in set(permutations(names))
        for units in product(routes, repeat=len(names))
    )


def cost_by(way, situation, calls):
    annealer = annealer_for(situation, seed=0)
    assert way in annealer.special_searches()
    annealer.anneal_relaxation(way, slices(calls), Cooling(0.5, 0.05))
    checked(situation, annealer.news())
    return annealer.score()[1]


@pytest.mark.parametrize("changeovers", [False, True])
@pytest.mark.parametrize("policy", [*POLICIES, "mixed"])
@pytest.mark.parametrize("seed", range(3))
def test_on_a_line(seed, policy, changeovers):
    rng = Random(seed)
    policies = [rng.choice(POLICIES) if policy == "mixed" else policy for _ in range(4)]
    situation = random_shop(rng, [1, 1, 1, 1], 6, policies, changeovers)

    assert cost_by(FlowLineSearch, situation, 7) == best_permutation(situation)


@pytest.mark.parametrize("seed", range(12))
def test_in_permutation(seed):
    rng = Random(seed)
    situation = random_shop(rng, [2, 1, 2], 4, [rng.choice(POLICIES) for _ in range(3)], changeovers=True)

    assert cost_by(PermutationSearch, situation, 20) == best_permutation(situation)


def test_by_dispatch():
    """It chooses units greedily, so that it need not find every optimum."""
    gaps = []
    for rng in map(Random, range(10)):
        situation = random_shop(rng, [2, 2, 2], 5, "UIS", changeovers=rng.random() < 0.5)
        optimum = Incumbent(situation, first_repair(situation))
        assert solve_whole(optimum, Budget(60))
        gaps.append(cost_by(DispatchSearch, situation, 7) - optimum.best.evaluation.makespan)

    assert min(gaps) == 0
    assert gaps.count(0) >= 7


def two_wide_shop(times):
    """Two like units in each stage, and one batch of each product."""
    stages = [[f"U{stage}a", f"U{stage}b"] for stage in range(len(times[0]))]
    products = {
        f"P{number}": {unit: time for stage, time in zip(stages, row, strict=True) for unit in stage}
        for number, row in enumerate(times)
    }
    orders = [rebatch.Order(id=name, product=name) for name in products]
    return situation_of_plan(make_plant(stages, products, policy="UIS"), orders)


def tables_for(situation):
    """With the first repair on them, scored."""
    start = first_repair(situation)
    encoding = Encoding(Problem(situation), start, evaluate(situation, start))
    tables = encoding.new_tables()
    load(encoding, tables, start)
    anneal(tables, 0, 0)
    return tables


def test_jobs_that_reach_later_stages_soonest_go_first_and_those_that_are_done_soonest_go_last():
    times = [(20, 20, 20), (30, 5, 1), (1, 5, 30), (25, 10, 5), (5, 10, 25)]
    relaxed = relax(tables_for(two_wide_shop(times)), 1, with_deadlines=False)
    products = column(relaxed.relaxation.jobs, "product")

    assert products[places_from_both_ends(relaxed).argsort()].tolist() == [2, 4, 0, 3, 1]


def costs_of_dispatching(seed):
    """Of the first repair, of the search's own start, after annealing, and of the start of a second search."""
    rng = Random(seed)
    tables = tables_for(two_wide_shop([[rng.randint(1, 99) for _ in range(6)] for _ in range(40)]))
    yield tables.scores[KEPT].cost
    for moves in (0, 5000, 0):
        relaxed = relax(tables, 1, with_deadlines=False)
        search = DispatchSearch(relaxed)
        search.anneal(moves, 120, seed)
        relaxed.put_on(tables, search.best())
        anneal(tables, 0, 0)
        yield tables.scores[KEPT].cost


def test_dispatching_leaves_a_poor_schedule_and_goes_on_from_a_good_one():
    first, begun, annealed, resumed = np.sum([[*costs_of_dispatching(seed)] for seed in range(3)], axis=0)

    assert resumed <= annealed < begun < 0.97 * first


def test_with_a_price_on_resequencing_the_general_search_is_tried_before_any_other_breaks_the_plan_up():
    situation = next(it for it in map(busy_situation, range(50)) if priced_places(priced(it)) and methods_for(it)[0])

    assert methods_for(priced(situation)) == [None, *methods_for(situation)[:-1]]


def methods_for(situation):
    return rounds_for(Incumbent(situation, first_repair(situation))).methods()


def rounds_for(incumbent):
    rounds = Rounds(Encoding(Problem(incumbent.situation), *incumbent.best), incumbent, 0, RealClock(), lambda: None)
    rounds.start_from()
    return rounds


def test_polishing_lets_a_batch_overtake_on_a_line():
    """In one order the two take 14 minutes. It is 12 if B goes first on the first two units, and A on the others."""
    times = {"A": {"U0": 4, "U1": 1, "U2": 1, "U3": 4}, "B": {"U0": 1, "U1": 4, "U2": 4, "U3": 1}}
    plant = make_plant([[unit] for unit in times["A"]], times, policy="UIS")
    situation = situation_of_plan(plant, [rebatch.Order(id=it, product=it) for it in times])
    incumbent = Incumbent(situation, first_repair(situation))
    rounds = rounds_for(incumbent)
    assert incumbent.best.evaluation.makespan == best_permutation(situation) == 14 * 60

    rounds.polish(SimpleNamespace(remaining=1, part=lambda _: slices(9)), 0)

    assert checked(situation, incumbent.best.solution).makespan == 12 * 60


def least_tardiness_in_permutation(situation):
    plant, orders = situation.plant, situation.orders.wanted
    routes = list(product(*(stage.units for stage in plant.stages)))

    def tardiness(order, units):
        finishes = finishes_in_permutation(plant, zip((it.product for it in order), units, strict=True))
        return sum(it.priority * max(situation.now + end - it.due, 0) for it, end in zip(order, finishes, strict=True))

    return min(tardiness(it, units) for it in permutations(orders) for units in product(routes, repeat=len(orders)))


@pytest.mark.parametrize("seed", range(10))
def test_due_dates_on_a_line(seed):
    situation = random_shop(Random(seed), [1, 1, 1], 6, "UIS", changeovers=False, dated=True)

    assert cost_by(DueLineSearch, situation, 7) == least_tardiness_in_permutation(situation)


@pytest.mark.parametrize("seed", range(10))
def test_due_dates_in_permutation(seed):
    rng = Random(seed)
    situation = random_shop(rng, [2, 1, 2], 4, [rng.choice(POLICIES) for _ in range(3)], changeovers=True, dated=True)

    assert cost_by(DueDateSearch, situation, 9) == least_tardiness_in_permutation(situation)


@pytest.mark.parametrize("jobs", [3, LANES - 1, LANES, LANES + 1, 3 * LANES])
def test_the_lanes_price_each_move_as_timing_the_whole_order_does(jobs):
    rng, stages = np.random.default_rng(jobs), 4
    times, dues, weights = (
        rng.integers(1, most, size, np.int32) for most, size in ((30, (jobs, stages)), (12 * jobs, jobs), (5, jobs))
    )
    order, heads = np.arange(jobs, dtype=np.uint32), np.zeros((jobs + 1, stages + 1), np.int32)
    line = DueLine(
        times, dues, weights, order, order.copy(), heads, np.zeros((stages + 2, LANES), np.int32), np.zeros(1)
    )

    for seed in range(30):
        line.least[0] = np.inf
        anneal_due_line(line, 1 + seed, 200.0, seed)
        free, total = [0] * (stages + 1), 0
        for job in line.best:
            for stage in range(stages):
                free[stage + 1] = max(free[stage], free[stage + 1]) + times[job, stage]
            total += weights[job] * max(free[-1] - dues[job], 0)
        assert (sorted(line.best), total) == ([*range(jobs)], line.least[0])
