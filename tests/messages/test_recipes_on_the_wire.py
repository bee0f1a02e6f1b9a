"""Steps, stages with no units and fillings, between messages and the domain."""

import json
from dataclasses import replace

import pytest

import rebatch
from rebatch.domain import model
from rebatch.domain.admission.objections import Admission
from rebatch.domain.model import events, filling_of
from rebatch.messages.from_domain import format_of, restate
from rebatch.messages.to_domain import to_event, to_schedule, to_schedule_of
from rebatch.messages.to_plant import to_plant
from tests.builders import at, event, failure, make_plant
from tests.messages.brewery import brewery, brewery_schedule, tasks

FILLING = "A-1", filling_of("ferment")


def second(minutes):
    return int(at(minutes).timestamp())


@pytest.fixture(scope="module")
def plant():
    return to_plant(brewery())


@pytest.fixture
def schedule():
    return replace(to_schedule(brewery_schedule()), effective_at=second(0))


def written(plant, schedule):
    """Give the schedule's JSON, and insist that it is read back as it was."""
    text = restate(plant, schedule, []).to_json()
    assert "filling" not in text
    assert replace(to_schedule(rebatch.Revision.model_validate_json(text)), cleanings=()) == replace(
        schedule, cleanings=()
    )
    return json.loads(text)


def test_an_enter_is_a_filling_that_holds_the_unit_until_its_step_starts(schedule):
    filling = schedule.by_key[FILLING]
    assert (filling.unit, filling.start, filling.end, filling.leave) == ("FV1", second(60), second(60), second(140))
    assert [task.step for task in schedule.tasks[:3]] == ["brew-1", FILLING[1], "pack"]


def test_tasks_are_written_as_they_were_read(plant, schedule):
    listed = written(plant, schedule)["tasks"]
    assert listed == json.loads(brewery_schedule().to_json())["tasks"]
    assert [task.get("step") for task in listed[:2]] == ["brew-1", None]
    assert [task["unit"] for task in listed if task["stage"] == "lab"] == [None, None]
    assert [task["enter"] for task in listed if "enter" in task] == ["2027-01-04T07:00:00Z"]


def test_a_filling_that_has_begun_is_known_apart_from_its_task(plant, schedule):
    begun = tuple(replace(it, actual=True) if it.key == FILLING else it for it in schedule.tasks)
    [task] = (it for it in written(plant, replace(schedule, tasks=begun))["tasks"] if "enter" in it)
    assert (task["actual_enter"], task.get("actual")) == (True, None)


def test_a_batch_that_was_lost_while_filling_keeps_its_time_in_the_unit(plant, schedule):
    lost = (schedule.by_key["A-1", "brew-1"], schedule.by_key[FILLING].leaving_at(second(100)))
    scrapped = written(plant, replace(schedule, scrapped=tuple(model.Scrap(it, "spoilt") for it in lost)))["scrapped"]
    fields = {name: scrapped[1][name] for name in ("step", "unstarted", "enter", "leave", "reason")}
    times = {"enter": "2027-01-04T07:00:00Z", "leave": "2027-01-04T07:40:00Z"}
    assert fields == {"step": "ferment", "unstarted": True, "reason": "spoilt", **times}


@pytest.mark.parametrize("left_out", [None, FILLING, ("A-1", "ferment")])
def test_a_fact_keeps_a_filling_or_its_task_or_both(plant, schedule, left_out):
    kept = tuple(it for it in schedule.tasks if it.key != left_out)
    by_batch = tuple(task for route in model.routes_of(kept).values() for task in route)
    fact = model.Fact(
        events.TaskStarted("e", second(481), "A-1", "test", "lab"),
        tasks=by_batch,
        moved=kept,
        scrapped=tuple(model.Scrap(it, "spoilt") for it in kept),
        reports={("A-1", "test"): model.Report("lab", second(480))},
        terms=(model.Pin("A-1", "test", "lab", second(490)),),
    )
    [listed] = written(plant, replace(schedule, facts=(fact,)))["facts"]
    assert (listed["stage"], listed["step"], listed.get("unit")) == ("lab", "test", None)


def test_all_that_names_a_task_has_its_stage_and_its_step(plant, schedule):
    key = "A-1", "keg"
    asked = model.Decision(*key, "Kegger", model.DecisionKind.OVERSTAY, second(450), second(500))
    fields = written(
        plant,
        replace(
            schedule,
            reports={key: model.Report("Kegger", second(440)), ("W-1", "lab"): model.Report("lab", second(75))},
            pins={key: model.Pin(*key, "Kegger", second(450))},
            overdue={key: model.Overdue(model.Awaited.FINISH, second(460))},
            decisions=(asked,),
            acceptances=(model.Acceptance(*key, 60),),
        ),
    )
    for name in ("reports", "pushed_pins", "overdue", "decisions", "acceptances"):
        assert (fields[name][0]["stage"], fields[name][0]["step"]) == ("pack", "keg")
    assert fields["reports"][1].keys() == {"batch", "stage", "started"}


def test_a_lost_branch_is_listed(plant, schedule):
    lost = model.LostBranch("A-1", "pale", ("keg",), "Kegger", second(450))
    short = replace(schedule, tasks=tuple(it for it in schedule.tasks if it.step != "keg"), lost_branches=(lost,))
    assert written(plant, short)["lost_branches"] == [
        {"batch": "A-1", "product": "pale", "steps": ["keg"], "unit": "Kegger", "time": "2027-01-04T13:30:00Z"}
    ]


def test_a_wash_for_a_dirty_hold_is_to_nothing():
    wash = {"unit": "K1", "from": "pale", "to": None, "start": at(200), "end": at(210), "late_seconds": 60}
    message = brewery_schedule(cleanings=[wash])
    assert to_schedule(message).cleanings == (model.Cleaning("K1", "pale", "", second(200), second(210), late=60),)
    assert json.loads(message.to_json(indent=1))["cleanings"][0]["to"] is None


def test_a_schedule_made_elsewhere_may_leave_out_enter_and_the_steps_that_a_stage_tells(plant, schedule):
    bare = [
        {name: it for name, it in task.items() if name != "enter" and it not in ("ferment", "test")} for task in tasks()
    ]
    own_field = [task | {"step": "fill"} if task["order"] == "W" else task for task in bare]
    assert to_schedule_of(plant, brewery_schedule(tasks=own_field, cleanings=[])).tasks == schedule.tasks


def test_a_task_that_leaves_out_what_the_plant_does_not_tell_is_refused():
    first, second, *others = tasks()
    with pytest.raises(rebatch.InputError) as raised:
        rebatch.check(brewery(), brewery_schedule(tasks=[first | {"step": None}, second | {"unit": None}, *others]))
    assert list(raised.value.problems) == [
        "schedule: tasks[0].step: is required, since A-1 visits stage brew more than once: give one of brew-1, brew-2",
        "schedule: tasks[1].unit: is required for W-1, since stage pack has units",
    ]


def test_a_lost_branch_must_have_the_steps_that_follow():
    lost = {"batch": "A-1", "product": "pale", "steps": ["can"], "unit": "Canner", "time": at(450)}
    with pytest.raises(rebatch.InputError, match=r"lost_branches\[0].steps: must have test too"):
        rebatch.check(brewery(), brewery_schedule(lost_branches=[lost]))


def test_an_event_in_the_window_of_a_new_definition_names_a_step_of_the_old_one():
    renamed = brewery().model_dump(exclude_none=True)
    renamed["products"][0]["steps"][-1]["id"] = "assay"
    news = (
        event(rebatch.PlantDefined, 100, definition=renamed),
        event(rebatch.TaskPinned, 100, batch="A-1", stage="lab"),
    )
    revision = rebatch.reschedule(brewery(), brewery_schedule(), news, effort=0)
    assert [(it.stage, it.step) for it in revision.broken_pins] == [("lab", "test")]
    assert [it.step for it in revision.tasks if it.stage == "lab"] == [None, "assay"]


def test_the_format_is_3_for_as_long_as_steps_are_listed(schedule):
    plain = to_plant(make_plant([["K1"]], {"pale": {"K1": 60}}))
    blank = model.Schedule("plant", 0)
    assert format_of(plain, blank) == 1
    assert format_of(plain, replace(blank, former=schedule.tasks)) == 3


@pytest.mark.parametrize(
    ("batch", "fields", "step", "unit"),
    [
        ("A-1", {"step": "brew-2", "unit": "K1"}, "brew-2", "K1"),
        ("A-1", {"stage": "cellar", "unit": "FV2"}, "ferment", "FV2"),
        ("A-1", {"stage": "pack", "step": "keg", "unit": "Kegger"}, "keg", "Kegger"),
        ("A-1", {"stage": "lab"}, "test", "lab"),
        ("W-1", {"step": "lab"}, "lab", "lab"),
        ("W-1", {"stage": "lab", "step": 40}, "lab", "lab"),
        ("W-1", {"stage": "lab", "step": "our own"}, "lab", "lab"),
    ],
)
def test_an_event_names_its_task_by_step_or_by_stage(plant, schedule, batch, fields, step, unit):
    admission, start = Admission(plant, schedule), to_event(event(rebatch.TaskStarted, 5, batch=batch, **fields))
    assert admission.admit(start) is None
    assert admission.named(start) == events.TaskStarted(start.id, second(5), batch, step, unit)


@pytest.mark.parametrize(
    ("batch", "fields", "field", "cause"),
    [
        ("A-1", {"stage": "brew", "unit": "K1"}, "step", "more than once: give one of brew-1, brew-2"),
        ("A-1", {"stage": "brew", "step": "keg"}, "stage", "is 'brew', but step keg of pale is in stage pack"),
        ("W-1", {"stage": "pack", "step": "lab"}, "stage", "is 'pack', but step lab of water is in stage lab"),
        ("A-1", {"step": "boil"}, "step", "unknown step 'boil': pale has brew-1, brew-2, ferment, can, keg, test"),
        ("A-1", {"stage": "keg"}, "stage", "it is one of its steps, so give it as 'step'"),
        ("A-1", {"step": "keg"}, "unit", "is required, since stage pack has units"),
        ("A-1", {"step": "test", "unit": "K1"}, "unit", "stage lab has no units, so leave it out"),
    ],
)
def test_an_event_that_names_no_one_task_is_refused(plant, schedule, batch, fields, field, cause):
    objection = Admission(plant, schedule).admit(to_event(event(rebatch.TaskStarted, 5, batch=batch, **fields)))
    assert objection.field == field
    assert objection.cause.endswith(cause)


def test_a_stage_with_no_units_cannot_stop_but_may_work_an_extra_shift(plant, schedule):
    admission, times = Admission(plant, schedule), {"from_": 10, "until": 20}
    downtime = event(rebatch.DowntimePlanned, 5, downtime_id="d", unit="lab", **times)
    for stop in (failure("lab", 5), failure("lab", 5, spoils=False), downtime):
        assert "lab is a stage with no units, so it cannot fail" in admission.admit(to_event(stop)).cause
    assert admission.admit(to_event(event(rebatch.ShiftAdded, 5, shift_id="s", units=["lab"], **times))) is None
