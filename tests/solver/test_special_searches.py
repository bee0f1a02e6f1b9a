"""The accelerated searches find the optimum of their own kind of schedule, as trying every one of them does."""

from itertools import permutations, product
from random import Random

import pytest

import rebatch
from rebatch.solver.anneal.annealer import Cooling
from rebatch.solver.anneal.special_searches import DispatchSearch, FlowLineSearch, PermutationSearch
from rebatch.solver.construct.first_repair import first_repair
from rebatch.solver.cpsat.solve import solve_whole
from rebatch.solver.problem.incumbent import Budget, Incumbent
from tests.builders import make_plant, situation_of_plan
from tests.generate import POLICIES
from tests.solver.test_searches import Slices, annealer_for, checked


def random_shop(rng, widths, jobs, policies, changeovers):
    stages = [[f"U{stage}{unit}" for unit in range(width)] for stage, width in enumerate(widths)]
    names = "ABCDEF"[: jobs - 1]
    plant = make_plant(
        stages,
        {name: {unit: rng.randint(1, 20) for stage in stages for unit in stage} for name in names},
        policy=policies,
        max_wait=rng.randint(1, 5),
        changeovers={a: {b: rng.randint(0, 9) for b in names} for a in names} if changeovers else None,
    )
    return situation_of_plan(plant, [rebatch.Order(id=f"o{n}", product=it) for n, it in enumerate(names + "A")])


def makespan_in_permutation(plant, jobs):
    """Each job is a product and its units. Its starts are raised until no rule is broken."""
    left = {}
    for name, units in jobs:
        steps = plant.routes[name]
        starts = [left[it][1] + plant.changeover(it, left[it][0], name) if it in left else 0 for it in units]
        for _ in steps:
            for k, (step, unit) in enumerate(zip(steps[:-1], units, strict=False)):
                starts[k + 1] = max(starts[k + 1], starts[k] + step.times[unit])
                if step.blocking:
                    starts[k] = max(starts[k], starts[k + 1] - step.times[unit] - step.waits[unit])
        for k, (step, unit) in enumerate(zip(steps, units, strict=True)):
            left[unit] = name, starts[k + 1] if step.blocking else starts[k] + step.times[unit]
    return max(time for _, time in left.values())


def best_permutation(situation):
    plant, names = situation.plant, [batch.order.product for batch in situation.open_batches]
    routes = list(product(*(stage.units for stage in plant.stages)))
    return min(
        makespan_in_permutation(plant, zip(order, units, strict=True))
        for order in set(permutations(names))
        for units in product(routes, repeat=len(names))
    )


def makespan_by(way, situation, slices):
    annealer = annealer_for(situation, seed=0)
    assert way in annealer.special_searches()
    annealer.anneal_relaxation(way, Slices(slices), Cooling(0.5, 0.05))
    checked(situation, annealer.news())
    return annealer.score()[1]


@pytest.mark.parametrize("changeovers", [False, True])
@pytest.mark.parametrize("policy", [*POLICIES, "mixed"])
@pytest.mark.parametrize("seed", range(3))
def test_on_a_line(seed, policy, changeovers):
    rng = Random(seed)
    policies = [rng.choice(POLICIES) if policy == "mixed" else policy for _ in range(4)]
    situation = random_shop(rng, [1, 1, 1, 1], 6, policies, changeovers)

    assert makespan_by(FlowLineSearch, situation, 7) == best_permutation(situation)


@pytest.mark.parametrize("seed", range(12))
def test_in_permutation(seed):
    rng = Random(seed)
    situation = random_shop(rng, [2, 1, 2], 4, [rng.choice(POLICIES) for _ in range(3)], changeovers=True)

    assert makespan_by(PermutationSearch, situation, 9) == best_permutation(situation)


def test_by_dispatch():
    """It chooses units greedily, so that it need not find every optimum."""
    gaps = []
    for rng in map(Random, range(10)):
        situation = random_shop(rng, [2, 2, 2], 5, "UIS", changeovers=rng.random() < 0.5)
        optimum = Incumbent(situation, first_repair(situation))
        assert solve_whole(optimum, Budget(60))
        gaps.append(makespan_by(DispatchSearch, situation, 7) - optimum.best.evaluation.makespan)

    assert min(gaps) == 0
    assert gaps.count(0) >= 7
