"""Forecasts of when orders will be done."""

import math
from datetime import UTC, datetime
from random import Random
from statistics import NormalDist, fmean

import numpy as np
import pytest

import rebatch
from rebatch.domain.forecast.sampling import PLAYS, DurationSampler
from rebatch.domain.model import WEEK, Calendar
from rebatch.messages.from_domain import from_revision
from rebatch.service.offline import Search
from rebatch.service.windows.revision_alerts import revision_alerts
from rebatch.simulation.pace import RandomPace
from rebatch.simulation.play import play
from rebatch.simulation.policies import Rescheduling
from rebatch.simulation.record import Log
from tests.builders import (
    START,
    at,
    delayed,
    event,
    every_revision,
    finished,
    make_plant,
    make_scenario,
    minute,
    repair,
    started,
    tick,
    with_rules,
)
from tests.domain.test_chains import SIZE
from tests.generate import random_orders, random_plant, with_booked_rules, with_floor_features
from tests.random_recipes import with_recipes
from tests.simulation.test_recipe_floor import COLLECTING, recipe


def plan_of(plant, *orders):
    return rebatch.plan(plant, orders, start=START, effort=0)


def test_one_task_has_the_range_of_its_own_duration():
    plant = make_plant([["M"]], {"A": {"M": 1000}}, variation=0.1)
    [it] = plan_of(plant, rebatch.Order(id="a", product="A", due=at(1100))).deliveries
    sigma = math.sqrt(2.36 * math.log1p(0.01))  # More than half of the variance is the doubt about the unit.
    logarithm = NormalDist(math.log(1000) - sigma**2 / 2, sigma)

    assert minute(it.p50) == pytest.approx(math.exp(logarithm.inv_cdf(0.5)), abs=25)
    assert minute(it.p90) == pytest.approx(math.exp(logarithm.inv_cdf(0.9)), abs=40)
    assert it.on_time == pytest.approx(logarithm.cdf(math.log(1100)), abs=0.06)


@pytest.mark.parametrize("booked", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_with_no_variation_a_plan_is_forecast_as_it_stands(seed, booked):
    rng = Random(seed)
    plant = with_floor_features(rng, random_plant(rng, SIZE), SIZE)
    plant = with_rules(with_booked_rules(rng, plant, SIZE) if booked else plant, variation=0)

    for it in plan_of(plant, *random_orders(rng, plant, SIZE)).deliveries:
        assert it.p50 == it.p90 == it.finish
        assert it.on_time == (None if it.due is None or it.finish is None else it.finish <= it.due)


@pytest.mark.parametrize("seed", range(60))
def test_so_is_one_with_recipes(seed):
    rng = Random(seed)
    plant = with_floor_features(rng, random_plant(rng, SIZE), SIZE)
    plant = with_rules(with_recipes(rng, with_booked_rules(rng, plant, SIZE) if seed % 2 else plant, SIZE), variation=0)

    for it in plan_of(plant, *random_orders(rng, plant, SIZE)).deliveries:
        assert it.p50 == it.p90 == it.finish


def finishes_with(monkeypatch, plant, slower):
    """Gives each of two batches' finishes, if some tasks take so many times as long and the rest go to plan."""
    monkeypatch.setattr(DurationSampler, "factors", lambda _, task: np.full(PLAYS, slower.get(task.key, 1.0)))
    plan = plan_of(with_rules(plant, variation=0), *(rebatch.Order(id=it, product="A") for it in "ab"))
    return [minute(it.p50) for it in plan.deliveries]


@pytest.mark.parametrize(("transfer", "finishes"), [(5, [120, 130]), ("whole", [120, 150])])
def test_a_slow_task_holds_up_the_unit_that_it_draws_from_only_for_the_transfer(monkeypatch, transfer, finishes):
    plant = recipe("UV", ("mix", "U", 20, {"transfer": transfer}), ("fill", "V", 10))

    assert finishes_with(monkeypatch, plant, {("a-1", "fill"): 10}) == finishes


def test_a_batch_is_done_when_its_slowest_branch_is_and_no_other_queues_behind_it_in_a_laboratory(monkeypatch):
    steps = ("mix", "U", 10, {"policy": "UIS"}), ("test", "at-L", 30), ("fill", "V", 5, {"after": ["mix"]})
    plant = recipe("ULV", *steps, stage={"L": {"units": [], "policy": "UIS"}})

    assert finishes_with(monkeypatch, plant, {("a-1", "test"): 10}) == [310, 50]


@pytest.mark.parametrize("brew", ["brew-1", "brew-2"])
def test_a_step_that_collects_waits_for_its_last_output(monkeypatch, brew):
    assert finishes_with(monkeypatch, recipe("BF", *COLLECTING), {("a-1", brew): 3}) == [150, 270]


def test_a_task_that_may_miss_its_shift_may_be_a_day_late():
    shifts = [{"units": ["F"], "shifts": [{"days": ["mon", "tue"], "from": "06:00", "until": "09:25"}]}]
    more = {"time_zone": "UTC", "calendars": shifts}
    plant = make_plant([["M"], ["F"]], {"A": {"M": 100, "F": 100}}, variation=0.1, more=more)
    [it] = plan_of(plant, rebatch.Order(id="a", product="A")).deliveries

    assert minute(it.p50) < 250
    assert minute(it.p90) > 1440


def test_a_shared_resource_passes_a_delay_on():
    times = {"A": {"M": 1000}, "B": {"N": 1}}
    fields = make_plant([["M", "N"]], times, variation=0.1).model_dump(exclude_none=True)
    fields["stages"][0]["needs"] = {"crew": 1}
    plant = rebatch.Plant.model_validate(fields | {"resources": [{"id": "crew", "capacity": 1}]})
    first, second = plan_of(plant, *(rebatch.Order(id=it, product=it) for it in "AB")).deliveries

    assert minute(second.p90) == pytest.approx(minute(first.p90) + 1, abs=1)


def test_a_reported_end_narrows_the_range_and_a_finished_order_has_none():
    plant = make_plant([["M"]], {"A": {"M": 1000}}, variation=0.1)
    plan = plan_of(plant, rebatch.Order(id="a", product="A", due=at(1200)))
    nearly = repair(plant, plan, started("a-1", "s1", "M", 0), delayed("a-1", "s1", 1050, end=1100))
    [done] = repair(plant, nearly, finished("a-1", "s1", 1250)).deliveries

    assert 1100 < minute(nearly.deliveries[0].p90) < 1115
    assert (minute(done.p50), minute(done.p90), done.on_time) == (1250, 1250, 0)


def test_silence_is_no_bad_news_unless_everything_is_reported():
    plant = make_plant([["M", "SPARE"]], {"A": {"M": 600}}, variation=0.1)
    plan = plan_of(plant, rebatch.Order(id="a", product="A", due=at(620)))
    chances = {
        reporting: repair(with_rules(plant, reporting=reporting), plan, started("a-1", "s1", "M", 0), tick(585))
        .deliveries[0]
        .on_time
        for reporting in ("assumed", "complete")
    }

    assert chances["complete"] < 0.5 < chances["assumed"] == pytest.approx(plan.deliveries[0].on_time, abs=0.02)


def test_a_revision_that_has_no_time_for_forecasts_goes_without():
    plant = make_plant([["M"]], {"A": {"M": 100}}, variation=0.1)
    [revision] = every_revision(
        plant, plan_of(plant, rebatch.Order(id="a", product="A")), delayed("a-1", "s1", 5, end=150)
    )

    assert from_revision(revision).deliveries[0].p90
    assert from_revision(revision, in_time=lambda: False).deliveries[0].p90 is None


def test_an_order_is_alerted_once_for_each_due_date():
    plant = make_plant([["M"]], {"A": {"M": 100}}, variation=0.1)
    keys, alerted = [], []
    for due in (200, 90, 90, 80):
        keys, alerts = revision_alerts(plan_of(plant, rebatch.Order(id="a", product="A", due=at(due))), keys, 1)
        alerted.append([(it.order, minute(it.from_)) for it in alerts])

    assert alerted == [[], [("a", 90)], [], [("a", 80)]]
    assert "% chance of being on time." in alerts[0].message


@pytest.mark.parametrize("policy", ["UIS", "NIS/ZW"])
def test_about_nine_orders_in_ten_are_done_by_their_p90_on_a_floor_with_a_slow_unit(policy):
    times = {"A": {"M": 40, "F": 90, "G": 100}, "B": {"M": 55, "F": 70, "G": 80}}
    plant = make_plant([["M"], ["F", "G"]], times, policy=policy, learn=True, window=1)
    demand, kept = [rebatch.Order(id=f"o{number}", product="AB"[number % 2]) for number in range(6)], []
    for seed in range(16):
        luck = {"pace": RandomPace(0.1, 0.5), "slow": {"M": 0.2}, "seed": seed}
        scenario, promised, log = make_scenario(plant, demand, rounds=3, every=5 * 3600, **luck), {}, Log()

        def solve(situation, promised=promised):
            revision = Search(0).solve(situation)
            for it in from_revision(revision).deliveries:
                promised.setdefault(it.order, it.p90.timestamp())
            return revision

        play(scenario, Rescheduling(scenario, solve), log=log)
        kept += (it.end <= promised[it.order] for it in log.tasks if it.stage == "s2" and not it.order.endswith(".1"))

    assert 0.8 <= fmean(kept) <= 0.97


def test_the_years_in_which_a_unit_is_down_cost_a_forecast_nothing(monkeypatch):
    shifts = [{"units": ["F"], "shifts": [{"days": ["mon", "tue"], "from": "06:00", "until": "07:45"}]}]
    more = {"time_zone": "UTC", "calendars": shifts}
    plant = make_plant([["F"]], {"A": {"F": 100}}, variation=0.1, more=more)
    plan, asked, closed = plan_of(plant, rebatch.Order(id="a", product="A")), [], Calendar.closed
    monkeypatch.setattr(Calendar, "closed", lambda it, start, end: asked.append(end - start) or closed(it, start, end))
    down = event(rebatch.UnitFailed, 1, unit="F", until=minute(datetime(2999, 12, 31, 12, tzinfo=UTC)))

    [it] = repair(plant, plan, down, effort=0).deliveries

    assert it.finish.year == it.p50.year == it.p90.year == 3000
    assert sum(asked) < 10 * 52 * WEEK
