"""The floor keeps its own stock, and supplies come late on it."""

from dataclasses import replace

import pytest

import rebatch
from rebatch.service.offline import Search
from rebatch.simulation.pace import RandomPace
from rebatch.simulation.play import play
from rebatch.simulation.policies import POLICIES, policy_named
from tests.builders import make_scenario
from tests.simulation.test_closed_loop import play_checked
from tests.tablets import site

DEMAND = [rebatch.Order(id="T", product="tablets"), rebatch.Order(id="P", product="blisters", batches=3)]


@pytest.mark.parametrize("policy", POLICIES)
def test_no_policy_gets_a_pack_made_before_its_cartons_have_really_come(policy):
    scenario = make_scenario(site(), DEMAND, late_supplies=1, late_by=36_000)
    [came] = (it.time.timestamp() for it in scenario.events() if isinstance(it, rebatch.SupplyReceived))
    score = play(scenario, policy_named(policy, scenario, Search(0)))

    assert came > scenario.start + 5400
    assert score.finished_batches == 4
    assert score.hours_to_finish == pytest.approx((came - scenario.start) / 3600 + 1, abs=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_rounds_with_slips_and_late_supplies_are_all_made(seed):
    scenario = make_scenario(site(), DEMAND, seed=seed, late_supplies=0.7, late_by=3600, rounds=3, every=14_400)
    score, _ = play_checked(site(), replace(scenario, pace=RandomPace(0.2, 0.5), eager=seed % 2 == 0))

    assert (score.finished_batches, score.scrapped_batches) == (12, 0)
