"""What the file commands print, and where."""

import json
import os
import subprocess

import pytest

from tests.builders import SAMPLE, START
from tests.processes import COMMAND, environment, rebatch

pytestmark = pytest.mark.usefixtures("folder")

PLAN = "plan", "plant.json", "orders.json", "--start", START.isoformat(), "--time-limit", "0"
PLANT = {
    "id": "p",
    "time_zone": "UTC",
    "stages": [{"id": "mix", "units": ["M"]}, {"id": "fill", "units": ["F"]}],
    "products": [{"id": "A", "times": {"M": 60, "F": 60}}],
}
OWN_SHIFTS = {"units": ["M"], "shifts": [{"days": ["mon", "tue"], "from": "06:00", "until": "22:00"}]}


def write(folder, due=None, **plant):
    (folder / "plant.json").write_text(json.dumps(PLANT | plant))
    (folder / "orders.json").write_text(json.dumps([{"id": "a", "product": "A", "due": due}]))


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_files_are_written_though_nobody_reads_the_output(folder, form):
    write(folder)
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run(
        [*COMMAND, *PLAN, *form, "--out", "it.json"], stdout=writer, stderr=subprocess.PIPE, check=False
    )
    os.close(writer)

    assert len(json.loads((folder / "it.json").read_text())["tasks"]) == 2
    assert b"Traceback" not in result.stderr


def test_a_piped_table_keeps_each_row_on_one_line():
    variables = {name: value for name, value in environment().items() if name != "COLUMNS"}
    command = [*COMMAND, "plan", SAMPLE / "plant.json", SAMPLE / "orders.json", *PLAN[3:]]
    [row] = (it for it in subprocess.check_output(command, env=variables, text=True).splitlines() if " SAT-1  " in it)

    assert "Blender" in row
    assert "Filler" in row


@pytest.mark.parametrize(
    ("due", "performance", "advised"),
    [("07:00", "makespan", True), ("09:00", "makespan", False), ("07:00", "tardiness", False)],
)
def test_late_orders_bring_word_of_the_other_measure(folder, due, performance, advised):
    write(folder, f"2027-01-04T{due}:00Z", rescheduling={"performance": performance})

    assert ("performance to tardiness" in rebatch(*PLAN).stdout) == advised


def test_a_unit_that_misses_the_others_holiday_is_warned_of(folder):
    write(folder, calendars=[{"holidays": ["2027-01-04"]}, OWN_SHIFTS])
    result = rebatch(*PLAN, "--json")

    assert "M will work on the holidays" in result.stderr
    assert [it["start"] for it in json.loads(result.stdout)["tasks"]] == [
        "2027-01-04T06:00:00Z",
        "2027-01-05T00:00:00Z",
    ]


@pytest.mark.parametrize("file", ["plant.json", "plant.xlsx"])
def test_the_plants_own_holidays_close_every_unit(folder, file):
    write(folder, calendars=[OWN_SHIFTS], holidays=["2027-01-04", "2027-01-05"])
    rebatch("init", "plant.xlsx", "--from", "plant.json")
    result = rebatch("plan", file, *PLAN[2:], "--json")

    assert (result.stderr, json.loads(result.stdout)["tasks"][0]["start"]) == ("", "2027-01-11T06:00:00Z")
