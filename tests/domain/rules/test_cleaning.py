"""Changeovers across a revision."""

import pytest

from tests.builders import at, failure, make_plant, make_schedule, order, repair, starts

PLANT = make_plant(
    [["M"]],
    {"A": {"M": 10}, "B": {"M": 10}, "C": {"M": 10}},
    changeovers={"A": {"A": 25, "B": 30, "C": 8}, "C": {"B": 50}},
    freezing=0,
)


def test_cleaning_is_still_owed_after_finished_work():
    revision = repair(PLANT, make_schedule(PLANT, {"a:A": {"M": 0}}), order("b", "B", 500))

    assert starts(revision, "b-1") == {"M": 505 + 30}


def test_cleaning_is_still_owed_after_scrapped_work():
    revision = repair(PLANT, make_schedule(PLANT, {"a:A": {"M": 0}}), failure("M", 4, until=20))

    assert starts(revision, "a-1") == {"M": 9 + 25}


def test_cleaning_is_still_owed_after_archived_work():
    schedule = make_schedule(PLANT, {}, units={"M": {"product": "A", "vacated": at(-100)}})
    revision = repair(PLANT, schedule, order("b", "B", 0))

    assert starts(revision, "b-1") == {"M": 5 + 30}
    assert revision.units == schedule.units


def test_cleaning_may_overlap_downtime():
    revision = repair(PLANT, make_schedule(PLANT, {"a:A": {"M": 0}}), failure("M", 4, until=100))

    assert starts(revision, "a-1") == {"M": 100}


@pytest.mark.parametrize(("now", "cleaned"), [(13, 3), (40, 8)])
def test_cleaning_for_the_expected_product_counts_towards_another(now, cleaned):
    schedule = make_schedule(PLANT, {"a:A": {"M": 0}, "c:C": {"M": 300}})
    schedule.orders[1] = schedule.orders[1].model_copy(update={"release": at(300)})
    revision = repair(PLANT, schedule, order("b", "B", now - 5))

    assert starts(revision, "b-1") == {"M": now + 30 - cleaned}


def test_only_direct_neighbours_owe_a_changeover():
    plant = make_plant(
        [["M"]], {"A": {"M": 10}, "B": {"M": 10}, "C": {"M": 10}}, changeovers={"A": {"B": 99}}, freezing=0
    )
    revision = repair(plant, make_schedule(plant, {"a:A": {"M": 0}}), order("b", "B", 0), order("c", "C", 0))

    assert (starts(revision, "c-1"), starts(revision, "b-1")) == ({"M": 10}, {"M": 20})
