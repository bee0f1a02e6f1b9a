"""Reports from the plant floor. Windows last 5 minutes, and the freeze 20."""

import pytest

import rebatch
from tests.builders import (
    at,
    delayed,
    event,
    every_revision,
    failure,
    finished,
    make_plant,
    make_schedule,
    minute,
    order,
    repair,
    started,
    starts,
    stays,
    tick,
)

LINE = [["M", "N"], ["F"], ["SPARE"]]
TIMES = {"A": {"M": 20, "N": 20, "F": 20}, "B": {"M": 20}, "C": {"N": 20}, "D": {"F": 20}}
PLANT = make_plant(LINE, TIMES, tolerance=2)
ZERO_WAIT = make_plant(LINE, TIMES, policy="NIS/ZW", tolerance=2)
ONE = {"a:A": {"M": 0, "F": 20}}


def actual(revision):
    return [(task.batch, task.stage) for task in revision.tasks if task.actual]


def test_a_late_start_moves_the_end_and_the_frozen_work_that_it_runs_into():
    revision = repair(PLANT, make_schedule(PLANT, ONE | {"b:B": {"M": 20}}), started("a-1", "s1", "M", 8))

    assert stays(revision.tasks, "a-1") == [("M", 8, 28), ("F", 28, 48)]
    assert starts(revision, "b-1") == {"M": 28}
    assert (revision.classes, revision.thawed) == ({}, [])
    assert actual(revision) == [("a-1", "s1")]
    assert revision.changes[0].why == "reported from the plant floor"


def test_a_start_on_another_unit_frees_the_planned_one_and_displaces_what_was_due_there():
    revision = repair(PLANT, make_schedule(PLANT, ONE | {"c:C": {"N": 10}}), started("a-1", "s1", "N", 0))

    assert (starts(revision, "a-1"), starts(revision, "c-1")) == ({"N": 0, "F": 20}, {"N": 20})
    assert revision.metrics.resequenced == 1


def test_a_task_that_was_only_assumed_to_run_gives_way_to_one_that_is_reported():
    revision = repair(PLANT, make_schedule(PLANT, ONE | {"c:C": {"N": 0}}), started("a-1", "s1", "N", 6))

    assert (starts(revision, "c-1"), revision.scrapped) == ({"N": 26}, [])


def test_a_task_that_was_nearly_done_is_taken_to_have_finished_early():
    revision = repair(PLANT, make_schedule(PLANT, ONE | {"b:B": {"M": 20}}), started("b-1", "s1", "M", 17))

    assert (stays(revision.tasks, "a-1")[0], stays(revision.tasks, "b-1")) == (("M", 0, 17), [("M", 17, 37)])


def test_a_fact_that_breaks_rules_is_recorded_and_passes_the_checker_only_because_it_is_marked():
    plant = make_plant(LINE, TIMES, changeovers={"B": {"C": 30}}, forbidden=[("B", "C")])
    schedule = make_schedule(plant, {"b:B": {"M": 0}, "c:C": {"N": 100}})
    revision = repair(plant, schedule, started("c-1", "s1", "M", 21), finished("c-1", "s1", 24))

    assert stays(revision.tasks, "c-1") == [("M", 21, 24)]
    unmarked = revision.model_copy(update={"tasks": [it.model_copy(update={"actual": None}) for it in revision.tasks]})
    assert {it.rule for it in rebatch.check(plant, unmarked)} == {"route", "changeover", "forbidden_pair"}


def test_reports_give_the_same_schedule_late_and_in_any_order():
    reports = [started("a-1", "s1", "N", 4), finished("a-1", "s1", 31), started("a-1", "s2", "F", 35)]
    for arrival in (reports, reports[::-1]):
        schedule = make_schedule(PLANT, ONE)
        for report in arrival:
            schedule = repair(PLANT, schedule, tick(40), report)
        assert stays(schedule.tasks, "a-1") == [("N", 4, 31), ("F", 35, 55)]


def test_a_report_of_a_later_stage_shows_that_the_earlier_ones_have_run():
    revision = repair(PLANT, make_schedule(PLANT, {"a:A": {"M": 100, "F": 120}}), started("a-1", "s2", "F", 50))

    assert stays(revision.tasks, "a-1") == [("M", 30, 50), ("F", 50, 70)]


def test_the_delay_with_the_later_time_stands():
    revision = repair(
        PLANT, make_schedule(PLANT, ONE), delayed("a-1", "s1", 12, end=33), delayed("a-1", "s1", 10, end=90)
    )

    assert stays(revision.tasks, "a-1") == [("M", 0, 33), ("F", 33, 53)]


def test_a_task_delayed_before_it_starts_takes_that_much_longer():
    orders = [{"id": "a", "product": "A"}, {"id": "d", "product": "D", "release": at(40)}]
    schedule = make_schedule(PLANT, ONE | {"d:D": {"F": 40}}, orders=orders)
    revision = repair(PLANT, schedule, delayed("a-1", "s2", 5, end=55))

    assert (stays(revision.tasks, "a-1")[1], starts(revision, "d-1")) == (("F", 20, 55), {"F": 55})


def test_a_late_zero_wait_batch_pushes_frozen_work_on_its_next_unit_rather_than_be_scrapped():
    schedule = make_schedule(ZERO_WAIT, ONE | {"d:D": {"F": 40}})
    revision = repair(ZERO_WAIT, schedule, delayed("a-1", "s1", 16, end=26))

    assert (starts(revision, "a-1"), starts(revision, "d-1")) == ({"M": 0, "F": 26}, {"F": 46})
    assert (revision.scrapped, revision.thawed) == ([], [])


def test_a_zero_wait_batch_that_finished_late_is_taken_to_have_gone_straight_on():
    revision = repair(ZERO_WAIT, make_schedule(ZERO_WAIT, ONE), finished("a-1", "s1", 27))

    assert (stays(revision.tasks, "a-1"), revision.scrapped) == ([("M", 0, 27), ("F", 27, 47)], [])


@pytest.mark.parametrize(("others", "next_start"), [({}, 18), ({"d:D": {"F": 0}}, 20)])
def test_an_early_finish_moves_the_next_stage_up_if_it_can_and_never_scraps_the_batch(others, next_start):
    plant = make_plant(LINE, TIMES, policy="NIS/FW", max_wait=8, window=8, freezing=0, stability_weight=0.999)
    revision = repair(plant, make_schedule(plant, ONE | others), finished("a-1", "s1", 10))

    assert (starts(revision, "a-1")["F"], revision.scrapped) == (next_start, [])
    assert [(it.batch, it.excess) for it in revision.overstays] == ([("a-1", 2)] if others else [])


def test_a_report_that_the_batch_went_on_overrules_a_failure_inside_its_task():
    events = tick(30), failure("M", 15, until=200), started("a-1", "s2", "F", 14)
    revision = repair(PLANT, make_schedule(PLANT, ONE), *events)

    assert (stays(revision.tasks, "a-1"), revision.scrapped) == ([("M", 0, 14), ("F", 14, 34)], [])


def test_a_late_report_of_a_lost_attempt_corrects_the_scrap_and_not_the_remake():
    lost = repair(PLANT, make_schedule(PLANT, ONE), failure("F", 30, until=40))
    revision = repair(PLANT, lost, finished("a-1", "s1", 17))

    assert revision.tasks == lost.tasks
    assert minute(repair(PLANT, revision, tick(50)).scrapped[0].end) == 17


@pytest.mark.parametrize("report", [finished("a-1", "s1", 20), started("a-1", "s2", "F", 21)])
def test_no_report_brings_a_rejected_batch_back(report):
    rejected = repair(PLANT, make_schedule(PLANT, ONE), event(rebatch.BatchRejected, 10, batch="a-1"))
    revision = repair(PLANT, rejected, report, tick(22))

    assert (revision.tasks, revision.scrapped) == (rejected.tasks, rejected.scrapped)


@pytest.mark.parametrize(
    ("report", "route"),
    [
        (started("a-1", "s1", "N", 0), [("N", 0, 20), ("F", 22, 42)]),
        (started("a-1", "s2", "F", 16), [("M", 0, 10), ("F", 16, 36)]),
    ],
)
def test_a_batch_taken_to_be_lost_that_turns_up_in_another_unit_carries_on(report, route):
    lost = repair(PLANT, make_schedule(PLANT, ONE), failure("M", 10, until=200))
    revision = repair(PLANT, lost, tick(17), report)

    assert (stays(revision.tasks, "a-1"), revision.scrapped) == (route, [])


def test_a_remake_may_begin_before_its_time():
    lost = repair(PLANT, make_schedule(PLANT, ONE), failure("M", 10, until=200))
    revision = repair(PLANT, lost, started("a-1", "s1", "N", 16), finished("a-1", "s1", 17))

    assert (stays(revision.tasks, "a-1")[0], revision.scrapped) == (("N", 16, 17), lost.scrapped)


class TestTolerance:
    slack = make_schedule(PLANT, {"a:A": {"M": 0, "F": 30}})

    def test_a_small_deviation_opens_no_window_and_is_listed_by_the_next_revision(self):
        small, later = finished("a-1", "s1", 22), order("b", "B", 100)
        [revision] = every_revision(PLANT, self.slack, small, later)

        assert [event.id for event in revision.situation.window.events] == [small.id, later.id]
        assert revision.situation.now == at(105).timestamp()

    def test_it_is_carried_from_one_file_to_the_next(self):
        small, later = finished("a-1", "s1", 22), order("b", "B", 100)
        same = repair(PLANT, self.slack, small)
        assert (same.revision, same.tasks, [it["id"] for it in same.pending]) == (1, self.slack.tasks, [small.id])

        revision = repair(PLANT, same, later)
        assert (revision.revision, revision.events, revision.pending) == (2, [small.id, later.id], None)
        assert stays(revision.tasks, "a-1")[0] == ("M", 0, 22)

    def test_a_larger_one_opens_a_window(self):
        assert minute(repair(PLANT, self.slack, finished("a-1", "s1", 23)).effective_at) == 28

    def test_so_does_a_small_one_that_breaks_something(self):
        tight = make_schedule(PLANT, {"a:A": {"M": 0, "F": 30}, "b:B": {"M": 20}})

        assert starts(repair(PLANT, tight, started("a-1", "s1", "M", 1)), "b-1") == {"M": 21}

    def test_so_do_very_many(self):
        assert repair(PLANT, self.slack, *(started("a-1", "s1", "M", 0) for _ in range(200))).revision == 2


@pytest.mark.parametrize(
    ("time", "scrapped", "remade"), [(10, [("M", 0, 10)], 35), (300, [("M", 0, 20), ("F", 20, 40)], 325)]
)
def test_a_rejected_batch_is_made_again_whether_running_or_finished(time, scrapped, remade):
    revision = repair(PLANT, make_schedule(PLANT, ONE), event(rebatch.BatchRejected, time, batch="a-1"))

    assert (revision.classes, stays(revision.scrapped, "a-1")) == ({"a-1": "tbr"}, scrapped)
    assert min(starts(revision, "a-1").values()) == remade
    assert "rejected" in revision.scrapped[0].reason


@pytest.mark.parametrize(
    ("events", "problem"),
    [
        ([started("z-1", "s1", "M", 1)], "batch: unknown batch 'z-1'"),
        ([finished("a-2", "s1", 1)], "batch: unknown batch 'a-2'"),
        ([event(rebatch.BatchRejected, 1, batch="nonsense")], "batch: unknown batch"),
        ([event(rebatch.BatchRejected, -1, batch="a-1")], "a-1 is not known to have begun"),
        ([finished("a-1", "s3", 1)], "stage: unknown stage 's3'"),
        ([started("a-1", "s1", "F", 1)], "unit: unknown unit 'F': stage s1 does not have it"),
        ([started("a-1", "s1", "M", 9), finished("a-1", "s1", 8)], "would finish at 2027-01-04T06:08:00Z, before"),
        ([finished("a-1", "s1", 8), started("a-1", "s1", "M", 9)], "would finish at 2027-01-04T06:08:00Z, before"),
        ([started("a-1", "s1", "M", 9), delayed("a-1", "s1", 9, end=8)], "end: stage s1 of a-1 would finish"),
        ([started("a-1", "s1", "M", 9), started("a-1", "s2", "F", 8)], "stage s2 of a-1 would start"),
        ([finished("a-1", "s1", 100_000)], "time: is too far in the future"),
        ([delayed("a-1", "s1", 1, end=100_000)], "too far in the future"),
    ],
)
def test_bad_reports_are_refused_with_their_cause(events, problem):
    with pytest.raises(rebatch.InputError) as raised:
        repair(PLANT, make_schedule(PLANT, ONE), *events)

    [reported] = raised.value.problems
    assert problem in reported
