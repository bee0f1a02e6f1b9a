"""Steps, fillings and stages with no units, in tables of tasks and of events."""

import csv
from zoneinfo import ZoneInfo

import pytest
from openpyxl import load_workbook

import rebatch
from rebatch.adapters.files.tables.export import export_changes, write_schedule
from tests import processes
from tests.builders import START, at, make_plant
from tests.messages.brewery import brewery, brewery_revision, tasks

UTC = ZoneInfo("UTC")


def table(path, records, columns):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(records)
    return path


@pytest.mark.parametrize("name", ["it.csv", "it.xlsx"])
def test_tasks_read_back_the_same(tmp_path, name):
    write_schedule(revision := brewery_revision(), UTC, tmp_path / name)

    assert rebatch.read_schedule(tmp_path / name, plant=brewery()).tasks == revision.tasks


def test_a_workbook_keeps_lost_branches_late_washes_and_a_batch_that_was_lost_while_filling(tmp_path):
    filling = next(it for it in tasks() if "enter" in it) | {"start": at(60), "end": at(60), "leave": at(90)}
    revision = brewery_revision(
        tasks=[it for it in tasks() if it.get("step") != "keg"],
        scrapped=[filling | {"batch": "A-2", "unit": "FV2", "unstarted": True}],
        cleanings=[{"unit": "K1", "from": "pale", "to": None, "start": at(200), "end": at(210), "late_seconds": 60}],
        lost_branches=[{"batch": "A-1", "product": "pale", "steps": ["keg"], "unit": "Kegger", "time": at(450)}],
    )
    write_schedule(revision, UTC, tmp_path / "it.xlsx")
    back = rebatch.read_schedule(tmp_path / "it.xlsx", plant=brewery())

    for name in ("scrapped", "cleanings", "lost_branches"):
        assert getattr(back, name) == getattr(revision, name)
        assert len(getattr(back, name)) == 1


def test_a_plant_without_steps_gets_no_new_columns(tmp_path):
    plant = make_plant([["M"]], {"A": {"M": 5}})
    revision = rebatch.plan(plant, [rebatch.Order(id="a", product="A")], start=START, effort=0)
    write_schedule(revision, UTC, tmp_path / "it.xlsx")
    headings = {cell.value for sheet in load_workbook(tmp_path / "it.xlsx") for cell in sheet[1]}
    changes = export_changes(revision, UTC, tmp_path / "changes.csv").decode("utf-8-sig")

    assert headings.isdisjoint({"step", "enter", "actual_enter", "unstarted", "to_enter"})
    assert changes.startswith("kind,batch,stage,from_unit,from_start,")


def test_leave_and_enter_follow_from_the_transfers(tmp_path):
    columns = "batch", "order", "product", "stage", "step", "unit", "start", "end"
    schedule = rebatch.read_schedule(table(tmp_path / "it.csv", tasks(), columns), plant=brewery())

    assert [it.leave for it in schedule.tasks] == [it["leave"] for it in tasks()]
    assert rebatch.check(brewery(), schedule) == []


def test_check_counts_no_filling_and_no_stand_in(tmp_path):
    (tmp_path / "plant.json").write_text(brewery().to_json())
    write_schedule(brewery_revision(), UTC, tmp_path / "it.csv")
    printed = processes.rebatch("check", tmp_path / "plant.json", tmp_path / "it.csv").stdout

    assert "4 stages, 5 units" in printed
    assert "a valid schedule (2 batches, 8 tasks)" in printed


def test_events_have_a_column_of_steps(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text(
        "Time,Type,Batch,Stage,Step,Unit\n"
        "2027-01-04T06:00Z,task.started,A-1,,Brew-2,K1\n"
        "2027-01-04T07:00Z,task.started,W-1,lab,,\n"
    )

    assert [(it.stage, it.step, it.unit) for it in rebatch.read_events(path, plant=brewery())] == [
        (None, "brew-2", "K1"),
        ("lab", None, None),
    ]


def test_a_column_of_steps_still_has_the_stages_of_a_plant_without_steps(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text("time,type,batch,step\n2027-01-04T06:00Z,task.finished,a-1,S1\n")
    [event] = rebatch.read_events(path, plant=make_plant([["M"]], {"A": {"M": 5}}))

    assert (event.stage, event.step) == ("s1", None)
