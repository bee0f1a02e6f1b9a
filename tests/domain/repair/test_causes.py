"""A reason sends people to act, so it must name what really holds a task up, and the event behind that."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

import rebatch
from rebatch.domain.model.cause import Cause, CauseKind, why
from rebatch.messages.cause import from_cause
from rebatch.messages.from_domain import from_revision
from rebatch.messages.local_time import full_time, with_local_reasons
from tests.builders import (
    at,
    delayed,
    event,
    every_revision,
    failure,
    finished,
    make_plant,
    make_schedule,
    order,
    recovery,
    repair,
    started,
)

HOUR = 60
WEEKDAYS = {
    "time_zone": "UTC",
    "calendars": [
        {"units": ["BH"], "shifts": [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "until": "22:00"}]}
    ],
}
BREWERY = make_plant([["BH"], ["FV"]], {"pale": {"BH": 10 * HOUR, "FV": 48 * HOUR}}, policy="NIS/ZW", more=WEEKDAYS)
BREWS = make_schedule(BREWERY, {"a:pale": {"BH": 0, "FV": 10 * HOUR}, "b:pale": {"BH": 48 * HOUR, "FV": 58 * HOUR}})
LINES = make_plant([["M", "N"], ["F", "G"]], {"A": {"M": 30, "F": 30}, "B": {"N": 30, "G": 30}})
TWO_LINES = make_schedule(
    LINES,
    {"a:A": {"M": 0, "F": 30}, "b:A": {"M": 30, "F": 60}, "c:B": {"N": 0, "G": 30}, "d:B": {"N": 30, "G": 60}},
)


def change_to(revision, batch, stage):
    return next(change for change in revision.changes if (change.batch, change.stage) == (batch, stage) and change.to)


def test_a_brew_that_waits_for_its_fermenter_is_not_blamed_on_the_shift():
    slow = delayed("a-1", "s2", 20 * HOUR, end=98 * HOUR)
    brew = change_to(repair(BREWERY, BREWS, slow), "b-1", "s1")

    assert brew.to.start == at(96 * HOUR), "it starts as a shift opens"
    assert brew.cause.model_dump(exclude_none=True) == {
        "kind": "unit_busy",
        "unit": "FV",
        "batch": "a-1",
        "instant": at(98 * HOUR),
        "via": "s2",
        "event": slow.id,
        "event_name": "the delay of a-1 in s2",
    }
    assert brew.why == "after the delay of a-1 in s2, at its stage s2, FV is held by a-1 until 2027-01-08T08:00:00Z"


def test_a_task_that_a_slip_pushes_out_of_its_shift_says_so():
    plant = make_plant([["M"], ["BH"]], {"A": {"M": 6 * HOUR, "BH": 10 * HOUR}}, more=WEEKDAYS)
    slow = delayed("a-1", "s1", 10, end=6 * HOUR + 5)
    cause = change_to(repair(plant, make_schedule(plant, {"a:A": {"M": 0, "BH": 6 * HOUR}}), slow), "a-1", "s2").cause

    assert (cause.kind, cause.unit, cause.instant, cause.event) == ("off_shift", "BH", at(24 * HOUR), slow.id)


def test_each_change_is_traced_to_its_own_event_of_the_window():
    first, second = delayed("a-1", "s1", 10, end=40), delayed("c-1", "s1", 10, end=50)
    revision = repair(LINES, TWO_LINES, first, second, started("a-1", "s1", "M", 0), effort=0)
    roots = {(change.batch, change.cause.event) for change in revision.changes if change.kind == "moved"}

    assert {event for batch, event in roots if batch in ("c-1", "d-1")} == {second.id}
    assert {event for batch, event in roots if batch in ("a-1", "b-1")} == {first.id}


def test_the_failure_is_still_the_root_when_its_estimate_runs_out():
    down = failure("F", 10)
    first = repair(LINES, TWO_LINES, down, effort=0)
    extension = every_revision(LINES, first, recovery("F", 400), effort=0)[0]
    cause = change_to(from_revision(extension), "a-1", "s2").cause

    assert not extension.situation.window.events
    assert (cause.kind, cause.estimated, cause.event) == ("outage", True, down.id)


def test_a_new_order_says_what_it_waits_for():
    rush = order("rush", "A", 1, release=200)
    revision = repair(LINES, TWO_LINES, rush, effort=0)
    first, second = change_to(revision, "rush-1", "s1"), change_to(revision, "rush-1", "s2")

    assert (first.cause.kind, first.cause.event) == ("new_order", rush.id)
    assert (first.wait.kind, first.wait.instant, second.wait) == ("release", at(200), None)


def test_a_reason_is_put_on_the_plant_clock_from_its_data_alone():
    """A unit may be called what it likes, even like an instant."""
    unit = "2027-01-04T06:00:00Z"
    plant = make_plant([[unit]], {"A": {unit: 30}})
    revision = repair(plant, make_schedule(plant, {"a:A": {unit: 60}}), failure(unit, 10, until=120), effort=0)
    local = with_local_reasons(revision, lambda instant: full_time(instant, ZoneInfo("Europe/Berlin")))

    assert local.changes[0].why == f"{unit} is down until 2027-01-04 09:00 CET"


def test_a_reason_of_a_later_release_is_shown_as_it_came():
    revision = repair(LINES, TWO_LINES, failure("F", 10, until=120), effort=0)
    fields = revision.model_dump()
    for change in fields["changes"]:
        change["cause"]["kind"] = "unheard_of"

    worded = with_local_reasons(
        rebatch.Revision.model_validate(fields), lambda instant: f"{instant + timedelta(hours=1)}"
    )
    assert [change.why for change in worded.changes] == [change.why for change in revision.changes]


@pytest.mark.parametrize("kind", CauseKind)
def test_each_kind_has_words_for_whatever_it_names(kind):
    names = dict.fromkeys(("unit", "batch", "resource", "other_unit", "step", "order", "product", "downtime"), "{x}")
    cause = Cause(kind, instant=0, capacity=0, seconds=60, detail="{x}", material="{x}", **names)

    assert why(cause).replace("{x}", "").count("{") == 0 < len(why(cause))
    assert from_cause(cause).kind == kind


def test_a_task_that_only_follows_its_own_batch_does_not_blame_the_crew():
    stages = [{"id": name, "units": [unit], "needs": {"crew": 1}} for name, unit in (("s1", "M"), ("s2", "F"))]
    more = {"stages": stages, "resources": [{"id": "crew", "capacity": 1}]}
    plant = make_plant([["M"], ["F"]], {"A": {"M": 60, "F": 30}}, more=more)
    revision = repair(plant, make_schedule(plant, {"a:A": {"M": 0, "F": 60}}), delayed("a-1", "s1", 10, end=90))

    assert change_to(revision, "a-1", "s2").why == "its stage s1 ends 30 min late"


def test_work_that_has_already_followed_a_late_finish_names_the_unit_that_it_waited_for():
    revision = repair(LINES, TWO_LINES, finished("a-1", "s1", 45), effort=0)

    assert change_to(revision, "b-1", "s1").why == (
        "after the late finish of a-1 in s1, M is held by a-1 until 2027-01-04T06:45:00Z"
    )


def test_the_obstacle_that_costs_a_day_is_named_and_not_the_one_that_costs_an_hour():
    shifts = [{"days": ["mon", "tue", "wed"], "from": "06:00", "until": "14:00"}]
    stages = [{"id": "s1", "units": ["M"], "policy": "FIS", "tanks": 1}, {"id": "s2", "units": ["F"]}]
    more = {"stages": stages, "time_zone": "UTC", "calendars": [{"shifts": shifts}]}
    plant = make_plant([["M"], ["F"]], {"A": {"M": HOUR, "F": 7.5 * HOUR}}, more=more)
    night = event(rebatch.DowntimePlanned, 0, downtime_id="d", unit="M", from_=8 * HOUR, until=24 * HOUR)
    plan = repair(plant, make_schedule(plant, {}), night, order("a", "A", 0, batches=2), effort=0)

    assert change_to(plan, "a-2", "s1").why == "new order a; no tank is free after stage s1"


def test_an_event_that_changes_nothing_does_not_hide_the_one_that_does():
    down = failure("M", 5, until=100)
    far_off = event(rebatch.DowntimePlanned, 5, downtime_id="d", unit="G", from_=9000, until=9060)
    revision = repair(LINES, TWO_LINES, down, far_off)

    assert {change.cause.event for change in revision.changes} == {down.id}


def test_a_task_on_another_unit_names_the_first_batch_that_has_taken_its_old_place():
    times = {"A": {"M": 100, "N": 100}, "B": {"M": 30}}
    plant = make_plant([["M", "N"]], times, freezing=0, critical=0)
    schedule = make_schedule(plant, {"a:A": {"M": 10}})
    revision = repair(plant, schedule, order("b", "B", 0, batches=3))

    assert (change_to(revision, "a-1", "s1").cause.kind, change_to(revision, "a-1", "s1").cause.batch) == (
        "unit_busy",
        "b-1",
    )


def test_a_task_that_starts_earlier_names_the_new_batch_that_it_makes_way_for():
    plant = make_plant([["M"]], {"A": {"M": 60}}, freezing=0, critical=0)
    revision = repair(plant, make_schedule(plant, {"a:A": {"M": 30}}), order("b", "A", 0))

    assert change_to(revision, "a-1", "s1").why.endswith("it starts earlier on M, to make way for b-1")
