"""Durations are learned from reported ones, and unstarted tasks are planned with them."""

from zoneinfo import ZoneInfo

import pytest

import rebatch
from rebatch.adapters.files.tables.export import write_schedule
from rebatch.domain.model import span
from tests.builders import (
    START,
    event,
    failure,
    finished,
    make_plant,
    minute,
    order,
    repair,
    retraction,
    started,
    with_rules,
)
from tests.simulation.test_recipe_floor import COLLECTING, recipe

TIMES = {"A": {"M": 100}, "B": {"M": 50}, "C": {"N": 100}}


class Line:
    """Makes batches of A on M, one after another. Those of B and C are released only much later."""

    def __init__(self, **rules):
        self.plant = make_plant([["M", "N"]], TIMES, learn=True, reporting="assumed", **rules)
        later = {"release": "2027-02-01T00:00:00Z"}
        orders = [
            rebatch.Order(id="a", product="A", batches=40),
            *(rebatch.Order(id=it, product=it, **later) for it in "BC"),
        ]
        self.revision = rebatch.plan(self.plant, orders, start=START, effort=0)
        self.now = 0

    def send(self, *events):
        self.revision = repair(self.plant, self.revision, *events, effort=0)
        return self

    def make(self, *lengths, between=lambda start: ()):
        for length in lengths:
            done = {it.batch for it in self.revision.reports if it.finished}
            task = next(it for it in self.revision.tasks if it.batch not in done and minute(it.end) > self.now)
            start, self.now = self.now, self.now + length
            self.last = finished(task.batch, "s1", self.now)
            self.send(started(task.batch, "s1", "M", start), *between(start), self.last)
        return self

    def planned(self, product="A"):
        task = [it for it in self.revision.tasks if it.product == product][-1]
        return minute(task.end) - minute(task.start)


def test_a_slow_unit_is_planned_as_it_runs():
    line = Line().make(*[120] * 10)
    [own] = [it for it in line.revision.durations if it.product == "A"]

    assert 114 <= line.planned() <= 120
    assert (own.unit, own.nominal, own.learned, own.samples) == ("M", 100, line.planned(), 10)


def test_a_product_with_no_samples_follows_its_unit_and_no_other():
    line = Line().make(*[120] * 10)

    assert 54 <= line.planned("B") <= 60
    assert line.planned("C") == 100
    assert {(it.product, it.samples) for it in line.revision.durations} == {("A", 10), ("B", 0)}


def test_the_change_is_a_retiming_and_says_why():
    line = Line()
    while line.planned() == 100:
        line.make(125)

    assert line.revision.metrics.resequenced == 0
    assert (
        line.revision.changes[-1].why
        == f"after the late finish of a-2 in s1, B is now expected to take {span(60 * int(line.planned('B')))} on M"
    )


def test_recent_samples_count_most():
    assert Line().make(*[120] * 12, *[90] * 12).planned() < 100


@pytest.mark.parametrize("wild", [3, 55, 145, 190])
@pytest.mark.parametrize("before", [0, 6])
def test_one_wild_value_moves_nothing(before, wild):
    assert Line().make(*[100] * before, wild, 100, 101).planned() == 100


def test_start_and_finish_pressed_together_teach_nothing_however_often():
    assert Line().make(*[1] * 5).planned() == 100


@pytest.mark.parametrize("archive_after", [0, 10_000])
@pytest.mark.parametrize("nominal", [60, 120])
def test_a_new_nominal_time_begins_its_unit_afresh(nominal, archive_after):
    line = Line(archive_after=archive_after).make(*[120] * 8)
    new = make_plant([["M", "N"]], TIMES | {"A": {"M": nominal}}, learn=True, archive_after=archive_after)
    line.send(event(rebatch.PlantDefined, line.now + 1, definition=new))
    line.plant = new

    assert (line.planned(), line.planned("B"), line.make(nominal + 1).planned()) == (nominal, 50, nominal)


def test_an_older_reset_brings_nothing_back():
    line = Line(archive_after=10_000).make(*[120] * 6)

    assert (
        line.send(event(rebatch.DurationsReset, line.now + 1)).send(event(rebatch.DurationsReset, 10)).planned() == 100
    )


def test_shorter_durations_shorten_a_plan_with_zero_wait():
    plant = make_plant([["M"], ["N"]], {"A": {"M": 100, "N": 30}}, policy="NIS/ZW", learn=True)
    revision = rebatch.plan(plant, [rebatch.Order(id="a", product="A", batches=14)], start=START, effort=0)
    for number in range(4):
        reports = (
            started(f"a-{number + 1}", "s1", "M", 100 * number),
            finished(f"a-{number + 1}", "s1", 100 * number + 80),
        )
        revision = repair(plant, revision, *reports, effort=0)
    before, last = [it for it in revision.tasks if it.unit == "M"][-2:]

    assert minute(last.start) - minute(before.start) == revision.durations[0].learned < 90


def test_a_lasting_change_is_learned_however_wild():
    assert Line().make(*[100] * 5, *[190] * 14).planned() > 160


def test_durations_that_only_vary_leave_the_plan_alone():
    line = Line()

    assert {line.make(it).planned() for it in [108, 93, 104, 95, 110, 91, 103]} == {100}


def test_pauses_are_left_out():
    line = Line().make(*[130] * 6, between=lambda start: [failure("M", start + 20, until=start + 50, spoils=False)])

    assert [(it.learned, it.samples) for it in line.make(105).revision.durations] == [(100, 7)]


def test_a_retracted_finish_teaches_nothing():
    line = Line().make(104, 104, 125)
    assert line.planned() > 105
    line.send(retraction(line.last, line.now + 1))

    assert [it.samples for it in line.revision.durations if it.product == "A"] == [2]
    assert line.planned() == 100


def test_what_archived_work_taught_is_kept():
    kept, archived = (Line(archive_after=it).make(*[120] * 10) for it in (10_000, 0))

    assert len(archived.revision.reports) <= 2
    assert archived.revision.durations == kept.revision.durations


@pytest.mark.parametrize(("unit", "forgotten"), [(None, True), ("M", True), ("N", False)])
@pytest.mark.parametrize("archive_after", [0, 10_000])
def test_a_reset(archive_after, unit, forgotten):
    line = Line(archive_after=archive_after).make(*[120] * 6)
    line.send(event(rebatch.DurationsReset, line.now + 1, unit=unit))

    assert (line.planned() == 100) is forgotten
    assert [it.samples for it in line.make(100).revision.durations if it.product == "A"] == [1 if forgotten else 7]


def test_the_reset_of_an_unknown_unit_is_refused():
    with pytest.raises(rebatch.InputError, match="unknown unit 'X'"):
        Line().send(event(rebatch.DurationsReset, 1, unit="X"))


@pytest.mark.parametrize("by_event", [False, True])
def test_a_plant_that_stops_learning_gets_its_nominal_times_back(by_event):
    line = Line().make(*[120] * 6)
    nominal = with_rules(line.plant, learn=None)
    if by_event:
        line.send(event(rebatch.PlantDefined, line.now + 1, definition=nominal))
    else:
        line.plant = nominal
        line.make(120)

    assert (line.planned(), line.revision.durations, line.revision.paces) == (100, None, None)


def test_a_plant_that_does_not_ask_for_it_learns_nothing_and_stays_in_the_first_format():
    line = Line()
    line.plant = with_rules(line.plant, learn=None)

    assert (line.make(*[120] * 6).planned(), line.revision.durations, line.revision.format_version) == (100, None, 1)
    assert line.revision.deliveries[0].p90 is None


def test_the_check_goes_by_the_listed_durations():
    line = Line().make(*[120] * 6)
    violations = rebatch.check(line.plant, line.revision.model_copy(update={"durations": None}))

    assert {it.rule for it in violations} == {"duration"}


def test_durations_that_are_given_without_paces_stay_in_use():
    line = Line(archive_after=0).make(*[120] * 8)
    line.revision, before = line.revision.model_copy(update={"paces": None}), line.planned()

    assert line.make(118).planned() == before


def test_no_task_is_learned_to_be_longer_than_its_unit_s_shifts():
    shift = {"days": ["mon", "tue", "wed"], "from": "06:00", "until": "07:50"}
    plant = make_plant(
        [["M"]], {"A": {"M": 100}}, learn=True, more={"time_zone": "UTC", "calendars": [{"shifts": [shift]}]}
    )
    revision = rebatch.plan(plant, [rebatch.Order(id="a", product="A", batches=4)], start=START, effort=0)
    for day in range(2):
        reports = started(f"a-{day + 1}", "s1", "M", 1440 * day), finished(f"a-{day + 1}", "s1", 1440 * day + 135)
        revision = repair(plant, revision, *reports, effort=0)

    assert (revision.durations[0].learned, revision.unscheduled) == (110, [])


def test_a_workbook_keeps_what_was_learned(tmp_path):
    line = Line(archive_after=0).make(*[120] * 6)
    line.send(event(rebatch.DurationsReset, line.now + 1, unit="N"))
    write_schedule(line.revision, ZoneInfo("UTC"), tmp_path / "schedule.xlsx")

    read = rebatch.read_schedule(tmp_path / "schedule.xlsx")

    assert (read.durations, read.paces) == (line.revision.durations, line.revision.paces)


def learned_from(plant, tasks, *others):
    """Each task of the first batch is a step, a unit, a start and an end. Gives the durations, by unit."""
    plant = with_rules(plant, learn=True)
    plan = rebatch.plan(plant, [rebatch.Order(id="a", product="A", batches=2)], start=START, effort=0)
    events = [*others, order("last", "A", tasks[-1][-1])]
    for step, unit, start, end in tasks:
        events.append(event(rebatch.TaskStarted, start, batch="a-1", step=step, unit=unit))
        events.append(event(rebatch.TaskFinished, end, batch="a-1", step=step))
    revision = repair(plant, plan, *sorted(events, key=lambda it: it.time), effort=0)
    return {it.unit: (it.nominal, it.learned, it.samples) for it in revision.durations or ()}


def test_a_sample_is_compared_with_the_time_of_its_own_step():
    plant = recipe("U", ("mix", "U", 100), ("heat", "U", 300))

    assert learned_from(plant, [("mix", "U", 0, 100), ("heat", "U", 100, 400)]) == {"U": (100, 100, 2)}


def test_a_filling_teaches_nothing():
    tasks = [("brew-1", "B", 0, 10), ("brew-2", "B", 15, 25), ("ferment", "F", 60, 160)]

    assert learned_from(recipe("BF", *COLLECTING), tasks) == {"B": (10, 10, 2), "F": (100, 100, 1)}


def test_a_stage_with_no_units_learns_under_its_own_id():
    plant = recipe("L", ("test", "at-L", 100), stage={"L": {"units": [], "policy": "UIS"}})

    assert learned_from(plant, [("test", None, 0, 139)]) == {"at-L": (100, 126, 1)}


def test_a_pause_of_the_unit_that_a_task_draws_from_is_not_learned():
    plant = recipe("UV", ("mix", "U", 100, {"transfer": "whole"}), ("fill", "V", 100))
    pause = failure("U", 120, spoils=False), event(rebatch.UnitRecovered, 150, unit="U")

    assert learned_from(plant, [("mix", "U", 0, 100), ("fill", "V", 100, 230)], *pause)["V"] == (100, 100, 1)
