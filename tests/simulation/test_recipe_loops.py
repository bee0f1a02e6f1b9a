"""Random plants with recipes on the simulated floor, under Rebatch and with the first plan's sequence."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

import rebatch
from rebatch.messages.to_domain import to_schedule
from rebatch.service.offline import Search
from rebatch.simulation.play import play
from rebatch.simulation.policies import KEEP_THE_SEQUENCE, POLICIES, policy_named
from rebatch.simulation.record import Log
from tests.builders import make_scenario
from tests.generate import Size, random_orders, random_plant, with_booked_rules, with_floor_features
from tests.random_recipes import with_recipes
from tests.simulation.test_booked_floor import play_checked, times, troubled
from tests.simulation.test_floor import stop
from tests.simulation.test_recipe_floor import DIVIDING, recipe
from tests.simulation.test_supervisor import played

SIZE = Size(stages=3, units=2, products=3, batches=6, longest=20)
NO_STORAGE = ({"policy": "NIS/UW"},)
FEW_TANKS = (*NO_STORAGE, {"policy": "FIS", "tanks": 1})


def recipe_scenario(seed, rules=None, policies=()):
    """The floor runs to plan. Without ``policies`` for its stages, every other plant has resources and tanks."""
    rng = Random(seed)
    plant = with_floor_features(rng, random_plant(rng, SIZE), SIZE)
    fields = (with_booked_rules(rng, plant, SIZE) if seed % 2 and not policies else plant).model_dump(
        mode="json", exclude_none=True
    )
    fields["rescheduling"] |= {"archive_after": 100_000, "window": rng.choice([0.2, 1, 5])}
    for stage in fields["stages"] if policies else ():
        stage.update(rng.choice(policies))
    plant = with_recipes(rng, rebatch.Plant.model_validate(fields | {"forbidden": []}), SIZE, rules)
    return plant, make_scenario(plant, random_orders(rng, plant, SIZE), seed=seed)


def keep_the_sequence(scenario):
    log = Log()
    return play(scenario, policy_named(KEEP_THE_SEQUENCE, scenario, Search(0)), log=log), log


def assert_physical(plant, log):
    """No unit holds two things at once, or takes a task after its hold has run out."""
    for unit in plant.stage_of.keys() - plant.unlimited:
        spans = [(it.start, it.leave, "task") for it in log.tasks if it.unit == unit]
        spans += [(it.start, it.end, "wash" if it.wash else "cleaning") for it in log.cleanings if it.unit == unit]
        assert all(one[1] <= other[0] for one, other in pairwise(sorted(spans)))
        campaign, kept = plant.campaigns.get(unit), sorted(it for it in spans if it[2] != "cleaning")
        for (_, since, before), (start, _, kind) in pairwise(kept if campaign else ()):
            assert kind == "wash" or start - since <= (campaign.clean_hold if before == "wash" else campaign.dirty_hold)
    for stage in plant.stages:
        stays = [it for it in log.stays if it.stage == stage.id]
        assert all(sum(it.start <= stay.start < it.end for it in stays) <= stage.tanks for stay in stays)


@pytest.mark.parametrize("seed", range(30))
def test_a_floor_without_variation_runs_any_plan_to_its_times_and_rebatch_changes_nothing(seed):
    plant, scenario = recipe_scenario(seed)
    planned = to_schedule(scenario.first_plan)
    _, alone = keep_the_sequence(scenario)
    score, _, led = play_checked(plant, scenario)

    for log in (alone, led):
        assert times(log.tasks) == times(planned.tasks)
        assert set(log.cleanings) == {it for it in planned.cleanings if it.unit in scenario.plant.booked_units}
    assert (score.moved_tasks, score.overstay_hours, score.deadlocks, led.reorderings) == (0, 0, 0, [])


@pytest.mark.parametrize("policies", [NO_STORAGE, FEW_TANKS], ids=["no storage", "few tanks"])
@pytest.mark.parametrize("seed", range(1000, 1012))
def test_nothing_that_is_published_deadlocks_before_or_after_slips(seed, policies):
    plant, scenario = recipe_scenario(seed, ["returns", "branches", "collects", "transfer"][: 1 + seed % 4], policies)
    score, revisions, log = play_checked(plant, troubled(scenario, stops=seed % 3))

    assert_physical(scenario.plant, log)
    assert (score.deadlocks, score.scrapped_batches) == (0, score.overstays)
    assert score.unmade_batches <= len(revisions[-1].unscheduled)


@pytest.mark.parametrize("policies", [(), FEW_TANKS], ids=["any", "few tanks"])
@pytest.mark.parametrize("seed", range(2000, 2020))
def test_keeping_the_sequence_makes_all_without_deadlock_through_failures_and_a_second_round(seed, policies):
    _, scenario = recipe_scenario(seed, ["returns", "collects", "transfer"] if policies else None, policies)
    score, log = keep_the_sequence(replace(troubled(scenario, stops=3, spoil_after=100), rounds=2, every=1800))

    assert_physical(scenario.plant, log)
    assert (score.deadlocks, score.unmade_batches) == (0, 2 * len(scenario.first_plan.unscheduled))


@pytest.mark.parametrize("seed", range(3000, 3012))
def test_failures_leave_every_batch_made_or_listed(seed):
    plant, scenario = recipe_scenario(seed)
    score, revisions, log = play_checked(plant, troubled(scenario, stops=3, spoil_after=100))

    assert_physical(scenario.plant, log)
    assert score.deadlocks == 0
    assert score.unmade_batches <= len(revisions[-1].unscheduled)


@pytest.mark.parametrize("name", POLICIES)
def test_a_batch_that_loses_its_kegs_goes_on_and_counts_for_half_under_every_policy(name):
    plant = recipe("TCK", *DIVIDING, rescheduling={"window": 1})
    scenario = make_scenario(plant, [rebatch.Order(id="o", product="A")], stops=[stop("K", 15, 100)], spoil_after=0)
    score, answers = played(scenario, name)

    assert answers == ([] if name == KEEP_THE_SEQUENCE else [("batch.accepted", 16)])
    assert (score.short_batches, score.scrapped_batches, score.good_batches_per_hour) == (1, 0, 0.75)
