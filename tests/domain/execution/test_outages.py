"""Failures over time: early, late and missing recoveries, and reports out of order."""

from itertools import permutations

import pytest

import rebatch
from rebatch.domain.repair.alerts import raise_alerts
from tests.builders import (
    every_revision,
    failure,
    make_plant,
    make_schedule,
    minute,
    order,
    outages,
    recovery,
    repair,
    starts,
    stays,
    tick,
)

LINE = [["M"], ["F"], ["SPARE"]]
TIMES = {"A": {"M": 20, "F": 20}}
PLANT = make_plant(LINE, TIMES)


def test_an_early_recovery_lets_the_next_batch_use_the_unit_at_once():
    down = repair(PLANT, make_schedule(PLANT, {"a:A": {"M": 0, "F": 20}}), failure("F", 10, until=500))
    back = repair(PLANT, down, recovery("F", 100))

    assert outages(back) == [("F", 10, 100, False)]
    assert back.classes == {"a-1": "pr"}
    assert starts(back, "a-1") == {"M": 0, "F": 105}
    assert [it.why for it in back.changes] == ["F is back early"]


def test_a_recovery_after_the_unit_was_taken_to_be_back_changes_nothing():
    down = repair(PLANT, make_schedule(PLANT, {"a:A": {"M": 0, "F": 20}}), failure("F", 10, until=50))
    late = repair(PLANT, down, recovery("F", 60))

    assert (outages(late), late.changes) == ([("F", 10, 50, False)], [])


@pytest.mark.parametrize("until", [80, 300])
def test_a_second_failure_replaces_the_end_and_scraps_nothing(until):
    down = repair(PLANT, make_schedule(PLANT, {"a:A": {"M": 0, "F": 20}}), failure("F", 10, until=200))
    again = repair(PLANT, down, failure("F", 30, until=until))

    assert (outages(again), again.scrapped) == ([("F", 10, until, False)], [])
    assert starts(again, "a-1") == {"M": 0, "F": until}


@pytest.mark.parametrize("one_window", [True, False])
def test_a_units_state_follows_event_times_whatever_the_order_of_arrival(one_window):
    reports = [failure("F", 10), recovery("F", 20), failure("F", 30, until=400), failure("F", 40, until=300)]
    for arrival in permutations(reports):
        schedule = make_schedule(PLANT, {})
        for events in [arrival] if one_window else [[event] for event in arrival]:
            schedule = repair(PLANT, schedule, tick(100), *events)
        assert outages(schedule) == [("F", 10, 20, False), ("F", 30, 300, False)]


def test_a_failure_and_its_recovery_in_one_second_still_lose_the_batch_inside():
    revision = repair(
        PLANT, make_schedule(PLANT, {"a:A": {"M": 0, "F": 20}}), recovery("M", 10.01), failure("M", 10.005)
    )

    assert (outages(revision), revision.classes) == ([("M", 10, 10, False)], {"a-1": "tbr"})


def test_a_unit_that_fails_again_in_the_second_of_its_recovery_is_down_and_stays_so():
    for arrival in permutations([failure("M", 0.001), recovery("M", 0.005), failure("M", 0.01, until=500)]):
        revision = repair(PLANT, make_schedule(PLANT, {}), *arrival)
        assert (
            outages(revision)
            == outages(repair(PLANT, revision, tick(50)))
            == [("M", 0, 0, False), ("M", 0, 500, False)]
        )


def test_reports_with_the_very_same_time_count_in_order_of_arrival():
    down, up = failure("M", 0, until=500), recovery("M", 0)

    assert outages(repair(PLANT, make_schedule(PLANT, {}), down, up)) == [("M", 0, 0, False)]
    assert outages(repair(PLANT, make_schedule(PLANT, {}), up, down)) == [("M", 0, 500, False)]


def test_a_late_report_of_a_unit_still_down_is_replayed_from_its_true_time():
    schedule = make_schedule(PLANT, {"a:A": {"M": 0, "F": 20}, "b:A": {"M": 20, "F": 40}})
    revision = repair(PLANT, schedule, tick(100), failure("F", 30, until=200))

    assert revision.classes == {"a-1": "tbr", "b-1": "pr"}
    assert stays(revision.scrapped, "a-1") == [("M", 0, 20), ("F", 20, 30)]
    assert stays(revision.tasks, "b-1") == [("M", 20, 40), ("F", 200, 220)]


def test_a_failure_that_was_over_before_it_was_known_unstarts_nothing_then_or_later():
    schedule = make_schedule(PLANT, {"a:A": {"M": 0, "F": 20}, "b:A": {"M": 20, "F": 40}, "c:A": {"M": 40, "F": 60}})
    events = tick(100), failure("F", 30, until=50)
    [alert] = raise_alerts(every_revision(PLANT, schedule, *events)[0].situation)
    assert (alert.kind, alert.in_doubt) == ("reported_late", ("a-1", "b-1"))

    later = repair(PLANT, repair(PLANT, schedule, *events), failure("SPARE", 200, until=210))
    assert later.tasks == sorted(schedule.tasks, key=lambda task: (task.start, task.stage))
    assert (later.scrapped, outages(later)[0]) == ([], ("F", 30, 50, False))


@pytest.mark.parametrize(("policy", "max_wait"), [("NIS/ZW", None), ("NIS/FW", 10), ("NIS/UW", None), ("UIS", None)])
def test_an_overdue_repair_scraps_no_further_batch(policy, max_wait):
    plant = make_plant(LINE, TIMES, policy=policy, max_wait=max_wait)
    schedule = make_schedule(plant, {"a:A": {"M": 0, "F": 20}, "b:A": {"M": 40, "F": 60}, "c:A": {"M": 60, "F": 80}})
    first, *rest = every_revision(plant, schedule, failure("F", 25), recovery("F", 400))

    assert {scrap.task.batch for scrap in first.schedule.scrapped} == {"a-1"}
    assert rest[-1].schedule.scrapped == first.schedule.scrapped
    extensions = [it for it in rest if not it.situation.window.events]
    assert len(extensions) >= 5
    assert all(alert.kind == "repair_overdue" for it in extensions for alert in raise_alerts(it.situation))
    recovered = rest[-1].schedule.outages[0].until
    assert all(task.start >= recovered for task in rest[-1].schedule.tasks if task.unit == "F")


def test_an_estimate_is_extended_just_before_a_batch_would_set_out_for_the_unit():
    plant = make_plant(LINE, TIMES, policy="NIS/ZW", recovery="confirmed", repair_time=30)
    schedule = make_schedule(plant, {"a:A": {"M": 80, "F": 100}})
    down = repair(plant, schedule, failure("F", 0, until=90))
    assert (outages(down), down.changes) == ([("F", 0, 90, True)], [])

    extended = repair(plant, down, tick(78))
    assert minute(extended.effective_at) == 80
    assert (outages(extended), extended.classes) == ([("F", 0, 120, True)], {"a-1": "nrda"})
    assert starts(extended, "a-1") == {"M": 100, "F": 120}


def test_a_begun_batch_takes_a_slower_unit_rather_than_count_on_an_estimate():
    plant = make_plant([["M"], ["F", "G"]], {"A": {"M": 20, "F": 10, "G": 200}}, policy="NIS/FW", max_wait=60)
    schedule = make_schedule(plant, {"a:A": {"M": 0, "F": 20}})

    assert starts(repair(plant, schedule, failure("F", 5, until=65)), "a-1") == {"M": 0, "F": 65}
    assert starts(repair(plant, schedule, failure("F", 5)), "a-1") == {"M": 0, "G": 20}


def test_outages_are_read_back_from_a_schedule():
    down = repair(PLANT, make_schedule(PLANT, {}), failure("M", 0, until=300))
    plain = rebatch.Schedule.model_validate(down.model_dump(include={"plant", "origin", "orders", "tasks", "outages"}))

    assert starts(repair(PLANT, plain, order("a", "A", 50)), "a-1") == {"M": 300, "F": 320}
