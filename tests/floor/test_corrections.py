"""A later fact beats an earlier assumption, and a mistyped date is refused."""

import pytest

import rebatch
from tests.builders import event, failure, order, outages, recovery, repair, started, starts
from tests.floor.test_slips import line

DAY = 24 * 60


def maintenance(time=5):
    return event(rebatch.DowntimePlanned, time, downtime_id="d", unit="M", from_=60, until=600)


def test_a_recovery_ends_downtime_that_has_begun():
    revision = repair(*line(freezing=0), maintenance(), recovery("M", 120))

    assert (outages(revision), starts(revision, "b-1")["M"] < 600) == ([("M", 60, 120, False)], True)
    assert min(starts(revision, f"{it}-1")["M"] for it in "bcd") == 121


@pytest.mark.parametrize(
    ("events", "until"),
    [
        ([maintenance(), recovery("M", 30)], 600),
        ([maintenance(), recovery("F", 120)], 600),
        ([recovery("M", 120), maintenance()], 120),
        ([maintenance(), recovery("M", 120), maintenance(130)], 600),
    ],
    ids=["before it begins", "of another unit", "that overtook its announcement", "and then announced again"],
)
def test_which_recoveries_count(events, until):
    assert outages(repair(*line(), *events, time_limit=0)) == [("M", 60, until, False)]


@pytest.mark.parametrize("until", [40, None])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_pause_can_turn_out_to_spoil(until, reverse):
    events = [failure("M", 20, until=until, spoils=False), failure("M", 30, until=200)]
    revision = repair(*line(), *(reversed(events) if reverse else events), time_limit=0)

    assert outages(revision) == [("M", 20, 30, False), ("M", 30, 200, False)]
    assert [it.batch for it in revision.scrapped] == ["a-1"]


def test_a_pause_that_is_only_restated_spoils_nothing():
    revision = repair(*line(), failure("M", 20, until=40, spoils=False), failure("M", 30, until=50, spoils=False))

    assert (outages(revision), revision.scrapped) == ([("M", 20, 50, False)], [])


@pytest.mark.parametrize(
    ("mistyped", "cause"),
    [
        (started("b-1", "s1", "M", 60 - 365 * DAY), "2026-01-04T07:00:00Z is 364 days before the schedule begins"),
        (started("b-1", "s1", "M", 60 - 31 * DAY), "is 30 days before"),
        (event(rebatch.BatchRejected, 60 - 365 * DAY, batch="a-1"), "is 364 days before"),
        (failure("M", 30 - 365 * DAY, until=150 - 365 * DAY), "is 364 days before"),
        (recovery("M", 30 - 365 * DAY), "is 364 days before"),
        (failure("M", 30 + 365 * DAY), "too far in the future"),
        (order("n", "A", 30 + 365 * DAY), "too far in the future"),
    ],
)
def test_a_mistyped_date_is_refused(mistyped, cause):
    with pytest.raises(rebatch.InputError, match=f"time: .*{cause}"):
        repair(*line(), mistyped)


def test_an_old_order_and_a_unit_that_has_long_been_down_are_no_mistakes():
    revision = repair(*line(fillers=("F", "G")), failure("G", -60 * DAY), order("n", "A", -365 * DAY), time_limit=0)

    assert (starts(revision, "n-1"), [it.unit for it in revision.outages]) == ({"M": 240, "F": 300}, ["G"])
