from fractions import Fraction

import pytest

from rebatch.domain.repair.scales import Scales
from rebatch.messages.to_plant import to_plant
from tests.builders import failure, make_plant, make_schedule, order, recovery, repair, starts


def test_the_papers_tables_1_and_2():
    rules = to_plant(make_plant([["M"]], {"A": {"M": 1}})).rescheduling
    scales = Scales(
        rules,
        unstarted_tasks=45,
        abortable_batches=1,
        best_makespan=1061,
        worst_makespan=1566,
        average_time=Fraction(90),
    )

    assert (scales.abort_penalty, scales.worst_penalty) == (765, 1530)
    objective = scales.objective(1 + Fraction("1.0971"), aborted=1, performance=1204)
    assert round(objective, 5) == Fraction("0.43591")


def test_every_term_of_a_repair_worked_out_by_hand():
    # The revision takes effect at 10; the freeze ends at 30 and the critical interval at 90.
    plant = make_plant([["M"], ["F"]], {"A": {"M": 20, "F": 20}})
    schedule = make_schedule(plant, {"a:A": {"M": 10, "F": 30}, "b:A": {"M": 45, "F": 65}})
    revision = repair(plant, schedule, failure("M", 5, until=40))
    metrics = revision.metrics

    assert revision.classes == {"a-1": "nrda"}
    assert (starts(revision, "a-1"), starts(revision, "b-1")) == ({"M": 40, "F": 60}, {"M": 60, "F": 80})
    assert (metrics.best_makespan, metrics.makespan, metrics.worst_makespan) == (85, 100, 105)
    assert (metrics.abort_penalty, metrics.worst_penalty, metrics.moved) == (4 * 17, 4 * 17, 4)
    # a pays tier 1 in its second stage only, as its first is that of the failed unit. b pays tier 2 in both.
    assert metrics.time_change_penalty == pytest.approx((6 * 30 + 5 * 15 + 5 * 15) / 105)
    assert metrics.objective == pytest.approx(0.7 * metrics.time_change_penalty / 68 + 0.3 * 15 / 20)


def test_a_change_of_unit_pays_by_its_tier():
    plant = make_plant([["M", "N"]], {"A": {"M": 20, "N": 20}, "B": {"M": 20}}, stability_weight=0.01)
    revision = repair(plant, make_schedule(plant, {"a:A": {"M": 26}}), order("b", "B", 0))

    assert starts(revision, "a-1") == {"N": 25}
    assert revision.metrics.unit_change_penalty == 5


def test_a_recovery_does_not_divide_by_zero():
    plant = make_plant([["M"], ["F"]], {"A": {"M": 20, "F": 40}, "B": {"F": 40}})
    down = repair(plant, make_schedule(plant, {"a:A": {"M": 0, "F": 20}}), failure("F", 10, until=500))
    metrics = repair(plant, down, recovery("F", 100)).metrics

    assert metrics.worst_makespan == metrics.best_makespan == 540
    assert metrics.objective == pytest.approx(0.3 * (145 - 540) / 30)


def test_aborting_is_the_last_resort_even_where_it_would_lower_the_objective():
    plant = make_plant([["M"], ["F", "G"]], {"A": {"M": 20, "F": 20, "G": 5000}}, policy="NIS/ZW", stability_weight=0)
    revision = repair(plant, make_schedule(plant, {"a:A": {"M": 0, "F": 20}}), failure("F", 5, until=25))

    assert (revision.aborted, revision.metrics.makespan) == ([], 5020)


def test_the_far_end_of_the_schedule_is_not_shuffled_for_no_gain():
    plant = make_plant([["M", "N"]], {"A": {"M": 10, "N": 10}})
    schedule = make_schedule(plant, {"a:A": {"M": 300}, "b:A": {"N": 600}})
    revision = repair(plant, schedule, order("last", "A", 0, release=900))

    assert revision.metrics.moved == 0
