"""The tabu search on small seeded recipes, held to the checker and to CP-SAT."""

from random import Random

import pytest

import rebatch
from rebatch.solver.anneal.annealer import Cooling
from rebatch.solver.anneal.kernel.annealing import anneal
from rebatch.solver.anneal.kernel.records import column
from rebatch.solver.anneal.kernel.tables import KEPT
from rebatch.solver.anneal.relaxing import relax
from rebatch.solver.anneal.tabu_search import TabuSearch
from rebatch.solver.construct.first_repair import first_repair
from rebatch.solver.cpsat.solve import solve_whole
from rebatch.solver.improve import improve
from rebatch.solver.problem.incumbent import Budget, Incumbent
from tests.builders import START, at, every_revision, failure, situation_of_plan
from tests.solver.test_searches import annealer_for, checked, slices
from tests.solver.test_special_searches import cost_by, random_shop, tables_for

UNITS = ["A", "B", "C", "D"]
NO_HEAT = Cooling(1, 1)


def random_recipes(seed, batches=4, steps=4, **more):
    """Steps follow any earlier ones. They may have a least hold or be done in a laboratory, and orders a release."""
    rng, names = Random(seed), "PQR"

    def step(number):
        units = ["Lab"] if rng.random() < 0.15 else rng.sample(UNITS, rng.randint(1, 3))
        return {
            "id": f"s{number}",
            "times": {unit: rng.randint(1, 20) for unit in units},
            "after": [f"s{earlier}" for earlier in range(number) if rng.random() < 0.45],
            "min_hold": rng.choice([0, 0, 7]),
        }

    changeovers = [{"units": UNITS, "times": {a: {b: rng.randint(3, 6) for b in names} for a in names}}]
    plant = {
        "id": "plant",
        "resolution": 1,
        "stages": [{"id": "Shop", "units": UNITS}, {"id": "Lab"}],
        "products": [{"id": name, "steps": [*map(step, range(steps))]} for name in names],
        "changeovers": changeovers * (seed % 2),
    }
    orders = [
        rebatch.Order(id=f"o{number}", product=names[number % 3], release=at(rng.choice([0, 0, 15])))
        for number in range(batches)
    ]
    return rebatch.Plant.model_validate(plant | more), orders


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_the_optimum(seed):
    situation = situation_of_plan(*random_recipes(seed))
    optimum = Incumbent(situation, first_repair(situation))
    assert solve_whole(optimum, Budget(60))

    assert cost_by(TabuSearch, situation, 100) == optimum.best.evaluation.makespan


@pytest.mark.parametrize("seed", range(10))
def test_the_general_search_places_each_step_where_it_was_found(seed):
    tables = tables_for(situation_of_plan(*random_recipes(seed, batches=8, steps=8)))
    before, relaxed = tables.scores[KEPT].makespan, relax(tables, 1, with_deadlines=False)
    search = TabuSearch(relaxed)
    search.anneal(5000, 0, seed)
    relaxed.put_on(tables, search.best())
    anneal(tables, 0, 0)

    ends = relaxed.starts + column(relaxed.relaxation.options, "time")[relaxed.relaxation.chosen]
    assert relaxed.is_placed_on(tables)
    assert tables.scores[KEPT].makespan == ends.max() < before


def test_it_goes_on_from_round_to_round_only_if_it_leaves_no_rule_out():
    def kept_searches(plant, orders):
        annealer = annealer_for(situation_of_plan(plant, orders), seed=0)
        for _ in range(2):
            annealer.anneal_relaxation(TabuSearch, slices(9), NO_HEAT)
            yield annealer.lasting and annealer.lasting.search

    one_crew = {
        "resources": [{"id": "crew", "capacity": 1}],
        "stages": [{"id": "Shop", "units": UNITS, "needs": {"crew": 1}}, {"id": "Lab"}],
    }
    first, second = kept_searches(*random_recipes(0))

    assert isinstance(first, TabuSearch)
    assert second is first
    assert [*kept_searches(*random_recipes(0, **one_crew))] == [None, None]


@pytest.mark.parametrize("seed", range(10))
def test_in_a_repair_it_goes_behind_what_has_begun_and_keeps_every_rule(seed):
    plant, orders = random_recipes(seed, batches=12, steps=5)
    plan = rebatch.plan(plant, orders, start=START, effort=0)
    [revision] = every_revision(plant, plan, failure("A", 10, until=70), effort=0)
    annealer = annealer_for(revision.situation, seed)
    assert TabuSearch in annealer.special_searches()
    loss = annealer.score()[0]

    annealer.anneal_relaxation(TabuSearch, slices(30), NO_HEAT)

    assert annealer.score()[0] <= loss
    assert annealer.lasting is None
    checked(revision.situation, annealer.news())


def test_it_is_passed_over_for_lines_and_for_recipes_with_no_storage():
    line = random_shop(Random(0), [2, 2, 2], 5, "UIS", changeovers=False)
    steps = [{"id": "out", "times": {"A": 5}, "policy": "NIS/UW"}, {"id": "back", "times": {"B": 5}}]
    blocking = situation_of_plan(*random_recipes(0, products=[{"id": name, "steps": steps} for name in "PQR"]))

    for situation in (line, blocking):
        assert TabuSearch not in annealer_for(situation, seed=0).special_searches()


def test_under_an_effort_the_whole_search_of_recipes_is_repeatable():
    situation = situation_of_plan(*random_recipes(1, batches=12, steps=8))
    start, runs = first_repair(situation), ([], [])
    for found in runs:
        improve(situation, start, Budget.of_effort(0.3), found.append)

    assert runs[0] == runs[1]
    assert checked(situation, runs[0][-1]).makespan < checked(situation, start).makespan
