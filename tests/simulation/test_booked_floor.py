"""Random plants with resources, tanks, holds, campaigns and interruptible tasks, on the simulated floor."""

from dataclasses import replace
from random import Random

import pytest

import rebatch
from rebatch.messages.to_domain import to_schedule
from rebatch.service.offline import Search
from rebatch.simulation.pace import RandomPace
from rebatch.simulation.play import play
from rebatch.simulation.policies import KEEP_THE_SEQUENCE, PLAN_AFRESH, SHIFT_RIGHT, Rescheduling, policy_named
from rebatch.simulation.record import Log
from rebatch.simulation.scenario import Stop
from tests.builders import make_scenario
from tests.domain.test_chains import assert_sound
from tests.generate import Size, random_orders, random_plant, with_booked_rules, with_floor_features

SIZE = Size(stages=3, units=2, products=3, batches=7, longest=20)


def booked_scenario(seed, size=SIZE, rules=None, **changes):
    """On a floor that runs to plan."""
    rng = Random(seed)
    plant = with_booked_rules(rng, with_floor_features(rng, random_plant(rng, size), size), size, rules)
    fields = plant.model_dump(mode="json", exclude_none=True)
    fields["rescheduling"] |= {"archive_after": 100_000, "window": rng.choice([0.2, 1, 5])}
    plant = rebatch.Plant.model_validate(fields | changes)
    return plant, make_scenario(plant, random_orders(rng, plant, size), seed=seed)


def troubled(scenario, *, stops, spoil_after=10**6):
    rng = Random(scenario.seed)
    starts = [scenario.start + rng.randint(0, 6000) for _ in range(stops)]
    return replace(
        scenario,
        stops=[Stop(start, start + rng.choice([30, 300, 3000])) for start in starts],
        spoil_after=spoil_after,
        pace=RandomPace(rng.choice([0.05, 0.2, 0.5]), 0.5),
        eager=rng.random() < 0.3,
    )


def play_checked(plant, scenario):
    """Gives the score, the revisions and the floor's log."""
    revisions, log = [scenario.first_plan], Log()

    def solve(situation):
        revision = Search(0).solve(situation)
        revisions.append(assert_sound(plant, revisions[-1], revision))
        return revision

    return play(scenario, Rescheduling(scenario, solve), log=log), revisions, log


def times(tasks):
    return {it.key: (it.unit, it.start, it.end, it.leave) for it in tasks}


def assert_ran_to_plan(plant, schedule, log):
    assert times(log.tasks) == times(schedule.tasks)
    assert set(log.cleanings) == {it for it in schedule.cleanings if it.unit in plant.booked_units}


def assert_keeps_the_rules(plant, log):
    """Only work that has overrun its nominal time may go on into a shift that has too little for it."""
    for name, resource in plant.resources.items():
        uses = [(it, dict(it.needs)[name]) for it in log.uses if name in dict(it.needs)]
        for use, _ in uses:
            assert sum(n for it, n in uses if it.start <= use.start < it.end) <= resource.usual_at(use.start)
            for since, _, capacity in resource.capacities((), use.start, use.end):
                assert sum(n for it, n in uses if it.start <= since < min(it.end, it.due)) <= capacity
    for stage in plant.stages:
        stays = [it for it in log.stays if it.stage == stage.id]
        assert all(sum(it.start <= stay.start < it.end for it in stays) <= stage.tanks for stay in stays)
    for unit, campaign in plant.campaigns.items():
        run = []
        for it in sorted((it for it in (*log.tasks, *log.cleanings) if it.unit == unit), key=lambda it: it.start):
            if it in log.cleanings:
                run = [] if it.length >= campaign.clean else run
                continue
            run.append(it)
            end = plant.end_of(unit, it.start, plant.products[it.product].times[unit])
            assert len(run) <= campaign.max_batches
            assert len(run) == 1 or end - run[0].start <= campaign.max_run


@pytest.mark.parametrize("seed", range(30))
def test_a_floor_without_variation_runs_any_plan_to_its_times_and_rebatch_changes_nothing(seed):
    plant, scenario = booked_scenario(seed)
    planned, alone = to_schedule(scenario.first_plan), Log()
    play(scenario, policy_named(KEEP_THE_SEQUENCE, scenario, Search(0)), log=alone)
    score, revisions, led = play_checked(plant, scenario)

    assert_ran_to_plan(scenario.plant, planned, alone)
    assert_ran_to_plan(scenario.plant, planned, led)
    assert (score.moved_tasks, score.overstay_hours, led.reorderings) == (0, 0, [])
    for revision in revisions:
        assert_ran_to_plan(scenario.plant, to_schedule(revision), led)


@pytest.mark.parametrize("seed", range(1000, 1020))
def test_slips_and_pauses_break_no_capacity_and_scrap_only_what_spoils(seed):
    plant, scenario = booked_scenario(seed)
    score, revisions, log = play_checked(plant, troubled(scenario, stops=seed % 3))

    assert_keeps_the_rules(scenario.plant, log)
    assert score.scrapped_batches == score.overstays
    assert score.unmade_batches <= len(revisions[0].unscheduled)


@pytest.mark.parametrize("seed", range(2000, 2010))
def test_failures_break_no_capacity_and_leave_every_batch_made_or_listed(seed):
    plant, scenario = booked_scenario(seed)
    score, revisions, log = play_checked(plant, troubled(scenario, stops=3, spoil_after=100))

    assert_keeps_the_rules(scenario.plant, log)
    assert score.unmade_batches <= len(revisions[-1].unscheduled)


@pytest.mark.parametrize("name", [KEEP_THE_SEQUENCE, SHIFT_RIGHT, PLAN_AFRESH])
@pytest.mark.parametrize("seed", range(3000, 3004))
def test_no_simple_policy_deadlocks(seed, name):
    _, scenario = booked_scenario(seed, rules=["crew", "skid", "tanks", "campaign"], forbidden=[])
    scenario, log = replace(troubled(scenario, stops=3, spoil_after=100), rounds=2, every=1800), Log()
    score = play(scenario, policy_named(name, scenario, Search(0)), log=log)

    assert_keeps_the_rules(scenario.plant, log)
    assert score.unmade_batches == 2 * len(scenario.first_plan.unscheduled)


@pytest.mark.parametrize("seed", range(4000, 4012))
def test_nothing_starts_on_a_resource_that_has_failed_and_all_is_made_once_it_is_back(seed):
    plant, scenario = booked_scenario(seed, rules=["crew", "skid", "tanks", "campaign"], forbidden=[])
    start = scenario.start + Random(seed).randint(0, 600)
    stops = [Stop(start, start + 5000, name) for name in scenario.plant.resources]
    score, revisions, log = play_checked(plant, replace(scenario, stops=stops))

    for name, resource in scenario.plant.resources.items():
        uses = [(it, dict(it.needs).get(name, 0)) for it in log.uses]
        for use in (it for it, amount in uses if amount and start <= it.start < start + 5000):
            assert sum(n for it, n in uses if it.start <= use.start < it.end) < (resource.usual_at(start) or 99)
    assert any(revision.capacity_changes for revision in revisions)
    assert score.unmade_batches <= len(revisions[-1].unscheduled)
