"""What slips and failures do to a batch that is drawn off, divided or collected. The times were worked by hand.

A-1 ferments in FV1 until 440. The canner then draws on it until 480, and the kegger until 460.
"""

import pytest

import rebatch
from tests.builders import START, at, event, failure, minute, repair, retraction
from tests.domain.checker.test_recipes import crossing_plant, schedule_of
from tests.messages.brewery import brewery, brewery_schedule


def times(schedule, batch="A-1"):
    return {it.step: tuple(map(minute, (it.start, it.end, it.leave))) for it in schedule.tasks if it.batch == batch}


def after(*events, schedule=None):
    return repair(brewery(), schedule or brewery_schedule(), *events, effort=0)


def test_a_slow_filler_keeps_the_tank_that_it_draws_on():
    revision = after(event(rebatch.TaskDelayed, 450, batch="A-1", step="can", end=500))

    assert times(revision)["ferment"] == (140, 440, 500)
    assert times(revision)["test"] == (500, 530, 530)
    assert revision.changes[0].why.endswith("it stays in FV1 while its step can draws it into Canner")


def test_a_late_brew_puts_off_the_fermentation_but_not_its_enter():
    revision = after(event(rebatch.TaskDelayed, 100, batch="A-1", step="brew-2", end=150))
    [ferment] = (it for it in revision.tasks if it.step == "ferment")

    assert times(revision)["brew-2"] == (70, 150, 160)
    assert (minute(ferment.enter), minute(ferment.start)) == (60, 160)


def test_a_pause_of_the_tank_stops_all_that_draws_on_it():
    revision = after(failure("FV1", 450, until=480, spoils=False))

    assert [times(revision)[step][1:] for step in ("ferment", "can", "keg")] == [(440, 510), (510, 510), (490, 490)]
    assert revision.scrapped == []


def test_a_failure_of_the_tank_loses_only_what_was_still_drawing_on_it():
    revision = after(failure("FV1", 470, until=480))

    assert {*times(revision)} == {"brew-1", "brew-2", "ferment", "keg"}
    assert [it.step for it in revision.scrapped] == ["can"]


def test_a_failure_before_the_batch_divides_loses_all_of_it():
    revision = after(failure("FV1", 100, until=110))

    assert revision.classes["A-1"] == "tbr"
    assert min(start for start, *_ in times(revision).values()) >= 100


def test_a_broken_kegger_does_not_scrap_the_cans_and_asks_whether_to_brew_again():
    revision = after(failure("Kegger", 450, until=600))

    assert times(revision) == {step: it for step, it in times(brewery_schedule()).items() if step != "keg"}
    assert [(it.kind, it.batch) for it in revision.decisions] == [("branch_lost", "A-1")]

    accepted = after(event(rebatch.BatchAccepted, 460, batch="A-1"), schedule=revision)
    rejected = after(event(rebatch.BatchRejected, 460, batch="A-1"), schedule=revision)

    assert (accepted.decisions, times(accepted)) == ([], times(revision))
    assert (rejected.decisions, len(times(rejected))) == ([], 6)
    assert times(rejected)["keg"][0] >= 600


def test_a_lost_branch_is_back_when_its_failure_is_taken_back():
    mistake = failure("Kegger", 450, until=600)
    revision = after(retraction(mistake, 456), schedule=after(mistake))

    assert times(revision) == times(brewery_schedule())
    assert revision.decisions == revision.scrapped == []


def test_a_rejection_that_is_taken_back_leaves_the_branch_lost():
    short, mistake = after(failure("Kegger", 450, until=600)), event(rebatch.BatchRejected, 456, batch="A-1")
    revision = after(retraction(mistake, 458), schedule=after(mistake, schedule=short))

    assert times(revision) == times(short)
    assert (revision.lost_branches, revision.scrapped) == (short.lost_branches, short.scrapped)
    assert [it.kind for it in revision.decisions] == ["branch_lost"]


def test_a_late_report_of_a_spoilt_branch_costs_only_that_branch():
    canned = event(rebatch.TaskFinished, 480, batch="A-1", step="can")
    tested = event(rebatch.TaskStarted, 481, batch="A-1", step="test")
    revision = after(failure("Kegger", 450, until=600, batch="A-1"), schedule=after(canned, tested))

    assert [it.step for it in revision.scrapped] == ["keg"]
    assert [it.kind for it in revision.decisions] == ["branch_lost"]


def test_a_lost_branch_cannot_be_taken_back_before_the_later_loss_of_the_rest():
    first, second = failure("Kegger", 450, until=600), failure("Canner", 455, until=600)
    lost = after(second, schedule=after(first))

    with pytest.raises(rebatch.InputError, match=r"the failure of Canner at .* came later: take that back first"):
        after(retraction(first, 457), schedule=lost)
    short = after(retraction(second, 457), schedule=lost)
    assert times(after(retraction(first, 459), schedule=short)) == times(brewery_schedule())


def test_a_report_that_cuts_another_step_short_gets_a_note():
    revision = after(event(rebatch.TaskStarted, 80, batch="A-1", step="ferment", unit="FV1"))

    assert [note.split(". ")[0] for note in revision.notes] == [
        "A report means that step brew-2 of A-1 took only 10 min"
    ]


def test_a_lost_step_cannot_be_started_again():
    again = event(rebatch.TaskStarted, 460, batch="A-1", step="keg", unit="Kegger")

    with pytest.raises(rebatch.InputError, match="A-1 lost its step keg when Kegger failed"):
        after(again, schedule=after(failure("Kegger", 450, until=458)))


def practical(*events):
    plant = brewery(rescheduling={"window": 1, "preset": "practical"})
    return repair(plant, brewery_schedule(), *events, effort=0)


def test_a_tank_that_has_failed_is_full_until_the_slower_of_its_fillers_is_done():
    revision = practical(failure("FV1", 450, until=510))

    assert [times(revision)[step][2] for step in ("ferment", "can", "keg")] == [540, 540, 520]
    assert [(it.kind, it.unit) for it in revision.decisions] == [("stopped", "FV1")]


@pytest.mark.parametrize("fate", [{}, {"spoils": False}], ids=["failure", "pause"])
@pytest.mark.parametrize("unit", ["K1", "FV1"])
def test_a_stop_of_either_unit_stops_a_pour(unit, fate):
    revision = practical(failure(unit, 135, until=165, **fate))

    assert (times(revision)["brew-2"], times(revision)["ferment"][0]) == ((70, 130, 170), 170)
    assert {it.cause.unit for it in revision.changes if it.step in ("brew-2", "ferment")} == {unit}


@pytest.mark.parametrize("collects", [False, True])
def test_nothing_is_taken_out_of_a_unit_until_its_failure_is_over(collects):
    steps = [{"id": "a", "times": {"M": 10}, "transfer": 5}, {"id": "b", "times": {"R": 10}, "collects": collects}]
    plant = crossing_plant(products=[{"id": "P", "steps": steps}], rescheduling={"window": 1, "preset": "practical"})
    begins = 45 if collects else 40
    plan = schedule_of([("P", "a", "m", "M", 0, 10, 45), ("P", "b", "r", "R", begins, begins + 10, begins + 10)])
    revised = times(repair(plant, plan, failure("M", 20, until=60), effort=0), "P-1")

    assert (revised["a"][2], revised["b"][0]) == (65, begins + 20)


@pytest.mark.parametrize("fate", [{}, {"spoils": False}], ids=["failure", "pause"])
def test_nothing_is_brewed_for_a_fermenter_that_could_not_take_it_in(fate):
    revision = practical(failure("FV1", 65, until=200, **fate))

    assert times(revision)["brew-1"] == (0, 60, 205)
    assert (times(revision)["brew-2"], times(revision)["ferment"][0]) == ((205, 265, 275), 275)


@pytest.mark.parametrize("fate", [{}, {"spoils": False}], ids=["failure", "pause"])
@pytest.mark.parametrize("unit", ["K", "FV"])
@pytest.mark.parametrize("sampled", [60, 80], ids=["being-drawn", "still-to-draw"])
def test_a_stopped_pour_holds_up_its_step_although_another_draws_on_the_same_unit(sampled, unit, fate):
    stages = [{"id": "brew", "units": ["K"], "policy": "NIS/UW", "transfer": 10}]
    stages += [{"id": "cellar", "units": ["FV"]}, {"id": "pilot", "units": ["S"]}]
    steps = [{"id": "brew", "times": {"K": 60}}, {"id": "ferment", "times": {"FV": 100}, "collects": True}]
    steps.append({"id": "sample", "times": {"S": 30}, "after": ["brew"]})
    rules = {"window": 1, "preset": "practical"}
    plant = crossing_plant(stages=stages, products=[{"id": "A", "steps": steps}], rescheduling=rules)
    rows = [("A", "brew", "brew", "K", 0, 60, sampled + 10), ("A", "ferment", "cellar", "FV", 70, 170, 170)]
    plan = schedule_of([*rows, ("A", "sample", "pilot", "S", sampled, sampled + 30, sampled + 30)])
    plan.tasks[1] = plan.tasks[1].model_copy(update={"enter": at(60)})
    revised = times(repair(plant, plan, failure(unit, 65, until=95, **fate), effort=0))

    assert revised["ferment"][0] == 100
    assert revised["brew"][2] == (105 if (sampled, unit) == (80, "K") else 100)


def test_a_brew_waits_for_the_downtime_of_the_fermenter_that_is_being_filled():
    downtime = event(rebatch.DowntimePlanned, 62, downtime_id="d", unit="FV1", from_=120, until=180)

    assert times(practical(downtime))["brew-2"] == (120, 180, 190)


def test_people_are_asked_about_a_tank_that_is_still_being_drained_in_its_downtime():
    revision = practical(event(rebatch.DowntimePlanned, 300, downtime_id="d", unit="FV1", from_=445, until=500))

    assert [(it.kind, it.unit, it.downtime_id) for it in revision.decisions] == [("overstay", "FV1", "d")]


def crossing_plan(plant):
    return rebatch.plan(plant, [rebatch.Order(id=name, product=name) for name in "PQ"], start=START, effort=1)


def test_batches_whose_routes_cross_are_not_planned_to_exchange_units():
    assert minute(max(it.leave for it in crossing_plan(crossing_plant()).tasks)) == 40
    assert minute(max(it.leave for it in crossing_plan(crossing_plant("UIS")).tasks)) == 20


def test_a_unit_is_washed_early_if_there_would_be_no_time_for_that_when_its_run_is_over():
    steps = [{"id": "a", "min_hold": 5, "max_hold": 5}, {"id": "b", "max_hold": 0}, {"id": "c"}]
    products = [{"id": "P", "steps": [step | {"times": {"M": 10}} for step in steps]}]
    plant = crossing_plant("UIS", products=products, campaigns=[{"units": ["M"], "max_run": 25, "clean": 2}])
    plan = rebatch.plan(plant, [rebatch.Order(id="P", product="P")], start=START, effort=0)

    assert times(plan, "P-1") == {"a": (0, 10, 10), "b": (15, 25, 25), "c": (25, 35, 35)}
    assert [(minute(it.start), it.wash) for it in plan.cleanings] == [(10, True)]


def test_a_report_of_the_wrong_step_gets_a_note_if_the_steps_before_it_cannot_have_been_done():
    steps = [{"id": step, "times": {unit: 10}} for step, unit in zip("abc", "MRM", strict=True)]
    plant = crossing_plant("UIS", products=[{"id": "P", "steps": steps}, {"id": "Q", "times": {"M": 30}}])
    rows = [("P", "a", "m", "M", 30, 40, 40), ("P", "b", "r", "R", 40, 50, 50), ("P", "c", "m", "M", 50, 60, 60)]
    plan = schedule_of([("Q", None, "m", "M", 0, 30, 30), *rows])
    revision = repair(plant, plan, event(rebatch.TaskFinished, 40, batch="P-1", step="c"), effort=0)

    assert revision.notes[0].endswith("but Q-1 was in M then. If it named the wrong step, retract it")


def reported_into_each_others_way(preset):
    plant = crossing_plant(rescheduling={"window": 1, "preset": preset})
    reports = [
        event(rebatch.TaskStarted, 1, batch=batch, step="a", unit=unit) for batch, unit in (("P-1", "M"), ("Q-1", "R"))
    ]
    return repair(plant, crossing_plan(plant), *reports, effort=1)


def test_the_papers_rules_end_a_deadlock_by_aborting_one_batch():
    revision = reported_into_each_others_way("paper")

    [scrap] = revision.scrapped
    assert scrap.reason.startswith("aborted: it and other batches would each wait for a unit that another is in")


def test_in_a_practical_plant_people_decide_which_batch_of_a_deadlock_goes():
    revision = reported_into_each_others_way("practical")

    assert revision.scrapped == []
    assert sorted((it.kind, it.batch) for it in revision.decisions) == [("no_way_on", "P-1"), ("no_way_on", "Q-1")]
    assert {it.step for it in revision.tasks} == {"a"}


def test_a_wash_that_a_slip_makes_late_is_listed_as_such_and_costs_no_batch():
    campaign = {"clean": 5, "dirty_hold": 2, "needs": {"skid": 1}}
    plant = crossing_plant("UIS", campaigns=[campaign], resources=[{"id": "skid", "capacity": 1}])
    plan = rebatch.plan(plant, [rebatch.Order(id="P", product="P")], start=START, effort=1)
    revision = repair(plant, plan, event(rebatch.TaskFinished, 11, batch="P-1", step="b"), effort=1)

    assert [(it.unit, minute(it.start), it.late_seconds) for it in plan.cleanings] == [("M", 10, None), ("R", 20, None)]
    assert [(it.unit, minute(it.start), bool(it.late_seconds)) for it in revision.cleanings] == [
        ("M", 10, False),
        ("R", 15, True),
    ]
    assert revision.scrapped == []
