"""Where durations vary, a batch that cannot wait sets out a little later. A slip of a minute brings each retiming."""

import pytest

import rebatch
from rebatch.domain.repair.gain import min_gain
from tests.builders import START, every_revision, failure, make_plant, make_schedule, minute, repair, started, starts
from tests.domain.slips.test_slips import line

A_MINUTE_LATE = started("a-1", "s1", "M", 1)


@pytest.mark.parametrize(("variation", "buffer"), [(0, 0), (0.1, 3), (0.25, 14)])
@pytest.mark.parametrize("performance", ["makespan", "tardiness"])
def test_a_buffer_grows_faster_once_the_grace_would_not_cover_the_variation(performance, variation, buffer):
    plant, schedule = line("NIS/ZW", variation=variation, performance=performance)
    revision = repair(plant, schedule, A_MINUTE_LATE, effort=0)

    assert starts(revision, "b-1") == {"M": 61 + buffer, "F": 121 + buffer}


def test_a_batch_leaves_its_buffer_unused_of_an_allowed_wait_which_delays_nothing():
    stages = [
        {"id": "s0", "units": ["P", "Q"], "policy": "UIS", "max_hold": 600},
        {"id": "s1", "units": ["M", "N"], "policy": "NIS/FW", "max_wait": 30},
        {"id": "s2", "units": ["F"]},
    ]
    times = {"P": 1, "Q": 1, "M": 60, "N": 60, "F": 60}
    plant = make_plant([], {"A": times}, more={"stages": stages}, window=1, variation=0.1)
    schedule = make_schedule(plant, {"a:A": {"P": -1, "M": 0, "F": 60}, "b:A": {"Q": -1, "N": 30, "F": 120}})
    revision = repair(plant, schedule, A_MINUTE_LATE, effort=0)

    # As it costs nothing, the buffer of 3.4 minutes is doubled. Four times that, less the grace, is 12 minutes.
    assert starts(revision, "b-1") == {"Q": -1, "N": 31 + 12, "F": 121}


def test_a_buffer_comes_after_a_booked_cleaning():
    more = {
        "resources": [{"id": "skid", "capacity": 1}],
        "changeovers": [{"units": ["F"], "times": {"A": {"A": 20}}, "needs": {"skid": 1}}],
    }
    plant = make_plant([["M"], ["F"]], {"A": {"M": 60, "F": 60}}, policy="NIS/ZW", more=more, window=1, variation=0.1)
    schedule = rebatch.plan(plant, [rebatch.Order(id="a", product="A", batches=2)], start=START, effort=0)
    revision = repair(plant, schedule, A_MINUTE_LATE, effort=0)

    assert [minute(it.end) for it in revision.cleanings] == [141]
    assert starts(revision, "a-2") == {"M": 84, "F": 144}


def test_a_buffer_comes_after_a_wash_too():
    more = {"campaigns": [{"units": ["F"], "max_batches": 1, "clean": 20}]}
    plant = make_plant([["M"], ["F"]], {"A": {"M": 60, "F": 60}}, policy="NIS/ZW", more=more, window=1, variation=0.1)
    schedule = rebatch.plan(plant, [rebatch.Order(id="a", product="A", batches=2)], start=START, effort=0)

    assert starts(repair(plant, schedule, A_MINUTE_LATE, effort=0), "a-2") == {"M": 84, "F": 144}


@pytest.mark.parametrize(
    ("closes", "overtime", "start"), [("09:02", 0, 24 * 60), ("09:20", 0, 121), ("09:02", 30, 121)]
)
def test_a_batch_that_a_small_delay_would_strand_overnight_is_left_for_the_next_shift(closes, overtime, start):
    shifts = [{"days": ["mon", "tue"], "from": "06:00", "until": closes}]
    more = {"time_zone": "UTC", "calendars": [{"units": ["F"], "shifts": shifts, "overtime": overtime}]}
    stages = [{"id": "s1", "units": ["M"], "policy": "NIS/FW", "max_wait": 30}, {"id": "s2", "units": ["F", "G"]}]
    times = {"A": {"M": 60, "G": 60}, "B": {"M": 60, "F": 60}}
    plant = make_plant([], times, more=more | {"stages": stages}, window=1, variation=0.1)
    schedule = make_schedule(plant, {"a:A": {"M": 0, "G": 60}, "b:B": {"M": 60, "F": 120}})

    revision = repair(plant, schedule, A_MINUTE_LATE, effort=0)

    assert starts(revision, "b-1")["F"] == start
    assert [it.cause.kind for it in revision.changes if it.batch == "b-1"] == [
        "buffer" if start > 121 else "unit_busy"
    ] * 2


def test_a_wash_is_late_enough_for_its_clean_hold_to_outlast_a_small_delay():
    more = {"campaigns": [{"units": ["F"], "max_batches": 1, "clean": 20, "clean_hold": 60}]}
    plant = make_plant([["M"], ["F"]], {"A": {"M": 200, "F": 60}}, policy="NIS/ZW", more=more, window=1, variation=0.1)
    schedule = rebatch.plan(plant, [rebatch.Order(id="a", product="A", batches=2)], start=START, effort=0)
    revision = repair(plant, schedule, A_MINUTE_LATE, effort=0)

    def idle(it):
        return starts(it, "a-2")["F"] - minute(it.cleanings[-1].end)

    assert idle(schedule) == 60
    assert idle(revision) == 30


def test_a_new_sequence_has_buffers_at_once():
    times = {"A": {"M": 60, "F": 60}, "B": {"M": 60, "F": 60}}
    more = {"changeovers": [{"times": {"A": {"B": 200}, "B": {"A": 200}}}]}
    plant = make_plant([["M"], ["F"]], times, policy="NIS/ZW", more=more, window=1, variation=0.1, freezing=0.1)
    rows = {"a:A": {"M": 0, "F": 60}, "b:B": {"M": 260, "F": 320}, "c:A": {"M": 520, "F": 580}}
    revision = repair(plant, make_schedule(plant, rows), A_MINUTE_LATE, effort=1)

    assert starts(revision, "c-1") == {"M": 61 + 3, "F": 121 + 3}


@pytest.mark.parametrize(("stop", "needed"), [(10, 48), (20, 15)])
def test_a_short_stop_does_not_lower_the_gain_for_which_buffers_are_given_up(stop, needed):
    plant, schedule = line("NIS/ZW", variation=0.2)
    [revision] = every_revision(plant, schedule, failure("M", 5, 5 + stop, spoils=False), effort=0)

    assert min_gain(revision.situation) == 60 * needed
