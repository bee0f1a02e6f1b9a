from contextlib import suppress
from dataclasses import replace
from itertools import product
from random import Random

import pytest

import rebatch
from rebatch.domain.model import finish_of
from rebatch.domain.repair.objective import evaluate
from rebatch.domain.repair.resequencing import priced_places
from rebatch.solver.construct.first_repair import first_repair
from rebatch.solver.cpsat.solve import solve_whole
from rebatch.solver.problem.incumbent import Budget, Incumbent
from rebatch.solver.problem.operations import Problem
from tests.builders import START, at, every_revision
from tests.generate import (
    BOOKED_RULES,
    Size,
    random_event,
    random_floor_event,
    random_orders,
    random_plant,
    with_booked_rules,
    with_floor_features,
)
from tests.random_materials import with_materials
from tests.random_recipes import RECIPE_RULES, with_recipes
from tests.solver.brute_force import MINUTE, best_rank

SIZE = Size(stages=2, units=2, products=3, batches=4, longest=3)
MIXTURES = [
    *((it,) for it in BOOKED_RULES),
    ("tanks", "hold"),
    ("crew", "skid", "campaign"),
    ("crew", "interruptible"),
    BOOKED_RULES,
    ("min_hold",),
    ("tanks", "hold", "min_hold"),
    ("crew", "interruptible", "min_hold"),
]
RECIPE_MIXTURES = [
    *((it,) for it in RECIPE_RULES),
    ("transfer", "tanks"),
    ("transfer", "returns"),
    ("transfer", "branches", "hold"),
    ("transfer", "collects", "min_hold"),
    ("unlimited", "branches", "crew"),
    ("holds", "returns", "skid"),
    RECIPE_RULES,
    ("materials",),
    ("materials", "branches"),
    ("materials", "crew", "min_hold"),
]


def with_rules(rng, plant, size, rules):
    booked = [it for it in rules if it not in (*RECIPE_RULES, "materials")]
    recipes = [it for it in rules if it in RECIPE_RULES]
    plant = with_booked_rules(rng, plant, size, booked) if booked else plant
    plant = with_recipes(rng, plant, size, recipes) if recipes else plant
    return with_materials(rng, plant, size) if "materials" in rules else plant


def tiny_situations(seed, floor, rules=()):
    """Each with two or three batches to place, and a reason to move some."""
    rng = Random(seed)
    while True:
        plant = random_plant(rng, SIZE)
        plant = with_floor_features(rng, plant, SIZE) if floor else plant
        plant = with_rules(rng, plant, SIZE, rules)
        plan = rebatch.plan(plant, random_orders(rng, plant, SIZE), start=START, effort=0)
        time, names = rng.randint(0, 4), [f"n{number}" for number in range(rng.randint(1, 3))]
        events = [
            random_floor_event(rng, plant, SIZE, time, name, plan)
            if floor
            else random_event(rng, plant, SIZE, time, name)
            for name in names
        ]
        with suppress(rebatch.InputError):
            for revision in every_revision(plant, plan, *events, effort=0)[:1]:
                situation, within_the_hour = revision.situation, revision.schedule.finish < at(60).timestamp()
                within_the_hour &= not Problem(situation, revision.solution).overtime
                if len(situation.open_batches) in (2, 3) and within_the_hour and not situation.needs_no_repair:
                    yield situation


def steps_of_open_batches(situation):
    return sum(len(situation.network.routes[batch.order.product]) for batch in situation.open_batches)


def assert_cp_sats_optimum_equals_brute_force(situations, booked=False):
    for situation in (it for it in situations if steps_of_open_batches(it) <= 3 * SIZE.stages):
        found = [first_repair(situation)]
        assert solve_whole(Incumbent(situation, found[0], found.append), Budget(60))
        finish = max([situation.now, *(finish_of(route) for solution in found for route in solution.routes.values())])
        # Brute force cannot follow a solution into the next day's shift, and with bookings not far at all.
        if finish < (situation.now + 12 * MINUTE if booked else at(120).timestamp()):
            break
    rank = evaluate(situation, found[-1]).rank

    assert best_rank(situation, finish + SIZE.longest * MINUTE, at_most=rank) == rank


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("seed", range(80))
def test_cp_sats_optimum_equals_brute_force_in_every_field_of_the_rank(seed, floor):
    assert_cp_sats_optimum_equals_brute_force(tiny_situations(seed, floor))


@pytest.mark.parametrize(
    ("seed", "rules"),
    # Brute force takes far longer over recipes.
    [*product(range(8), MIXTURES), *product(range(3, 6), RECIPE_MIXTURES)],
    ids=lambda it: "+".join(it) if isinstance(it, tuple) else it,
)
def test_cp_sats_optimum_equals_brute_force_under_each_rule_and_their_mixtures(seed, rules):
    assert_cp_sats_optimum_equals_brute_force(tiny_situations(seed, seed % 2, rules), booked=True)


def priced(situation):
    """With no critical interval, and a price on every task after the freeze."""
    plant = replace(situation.plant, rescheduling=replace(situation.plant.rescheduling, resequencing_price=45))
    return replace(situation, plant=plant, critical_end=situation.freeze_end)


@pytest.mark.parametrize("seed", range(30))
def test_cp_sats_optimum_equals_brute_force_with_a_price_on_resequencing(seed):
    situations = map(priced, tiny_situations(seed, floor=False))

    assert_cp_sats_optimum_equals_brute_force(it for it in situations if len(priced_places(it)) > 1)
