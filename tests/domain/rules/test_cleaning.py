"""Changeovers across a revision."""

import pytest

from rebatch.domain.model import FOREVER, LastUse
from rebatch.domain.rules.cleaning import hold_end
from rebatch.messages.to_plant import to_plant
from tests.builders import at, failure, make_plant, make_schedule, order, repair, started, starts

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


def test_the_wash_of_a_task_that_starts_early_does_not_pass_to_the_next():
    plant = make_plant([["M"]], {"A": {"M": 10}}, more={"campaigns": [{"max_batches": 2, "clean": 5}]})
    wash = {"unit": "M", "from": "A", "to": "A", "start": at(95), "end": at(100), "wash": True}
    routes = {f"{name}:A": {"M": start} for name, start in zip("abcd", (0, 10, 100, 110), strict=True)}
    schedule = make_schedule(plant, routes, cleanings=[wash])
    revision = repair(plant, schedule, started("c-1", "s1", "M", 50), effort=0)

    assert [it for it in revision.cleanings if it.start > at(50)] == []


def test_a_changeover_that_is_no_wash_starts_no_clean_hold():
    plant = make_plant([["M"]], {"A": {"M": 10}}, more={"campaigns": [{"clean_hold": 60, "clean": 30}]})
    ends = [hold_end(to_plant(plant), "M", LastUse("A", 6000, cleaned=60 * minutes)) for minutes in (29, 30)]

    assert ends == [FOREVER, 9600]
