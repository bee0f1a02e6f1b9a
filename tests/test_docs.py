"""The manual's tutorials and examples, followed as a reader would follow them."""

import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

import rebatch
from tests import processes

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)


def follow(page, *solving):
    """Save each file that the page gives, run each of its commands, and find each output that it shows.

    YAML with no name is the plant's new last line. ``solving`` are further options for the commands that search.
    """
    steps = re.findall(r"(?:as `(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)
    printed, shown = "", 0
    for name, language, text in steps:
        if name:
            Path(name).write_text(text)
        elif language == "yaml":
            *kept, _ = Path("plant.yaml").read_text().splitlines()
            Path("plant.yaml").write_text("\n".join([*kept, text]))
        elif language == "text":
            assert [it for it in text.splitlines() if re.sub(r" \([\d.]+ s\)", "", it) not in printed] == []
            shown += 1
        elif text.startswith("rebatch "):
            words = shlex.split(text)[1:]
            result = processes.rebatch(*words, *(solving if words[0] in ("plan", "reschedule") else ()))
            assert "warning" not in result.stderr
            printed = result.stdout
    assert shown


def test_the_tutorial_of_a_first_plan():
    follow("tutorials/first-plan.md")

    assert all("Kettle-1" in Path(it).read_text() for it in ("chart.html", "repair.html"))
    assert rebatch.read_schedule("repaired.xlsx").outages[0].unit == "Kettle-1"


def test_the_tutorial_of_one_repair():
    follow("tutorials/repair.md")

    tasks = rebatch.read_schedule("repaired.xlsx").tasks
    assert [(it.batch, it.unit, f"{it.start:%H:%M}") for it in tasks if it.batch.startswith("T")] == [
        ("T-2", "Mixer", "08:45"),
        ("T-1", "Mixer", "09:45"),
        ("T-2", "Kettle-2", "09:45"),
        ("T-1", "Kettle-1", "10:15"),
    ]


def test_the_tutorial_of_a_dairy():
    follow("tutorials/dairy.md", "--time-limit", "1")

    plan, repair = (rebatch.read_schedule(it) for it in ("schedule.xlsx", "repaired.xlsx"))
    [failure] = repair.capacity_changes
    assert any(it.wash for it in plan.cleanings)
    assert all(a.end <= b.start for a, b in pairwise(sorted(plan.cleanings, key=lambda it: it.start)))
    assert [any(failure.from_ < it.start < failure.until for it in of.cleanings) for of in (plan, repair)] == [
        True,
        False,
    ]


def test_the_tutorial_of_a_brewery():
    follow("tutorials/brewery.md", "--time-limit", "1")

    plan, repair = (rebatch.read_schedule(it) for it in ("schedule.xlsx", "repaired.xlsx"))
    filtered = {it.batch: it.end for it in plan.tasks if it.step == "filter"}
    assert len(filtered) == 10
    assert {it.batch: it.leave for it in plan.tasks if it.step == "ferment" and it.enter < it.start} == filtered
    assert not any(it.unit == "Canner" and f"{it.start:%m-%d}" in ("01-18", "01-19") for it in repair.tasks)
    assert [it.step for it in repair.tasks if it.batch == "B8-1"][-1] == "keg"


def test_the_tutorial_of_a_tablet_site():
    follow("tutorials/tablets.md", "--time-limit", "1")

    repair = rebatch.read_schedule("repaired.xlsx")
    assert max(it.start for it in repair.tasks if it.product == "alpha-blisters").day >= 12
    assert max(it.start for it in repair.tasks if it.product == "alpha-trays").day < 12


@pytest.mark.parametrize(
    ("page", "plant"), [("messages", "bakery"), ("resources", "dairy"), ("recipes", "brewery"), ("materials", "site")]
)
def test_the_plants_in_the_reference_are_valid(page, plant):
    Path("plant.json").write_text(blocks(f"reference/{page}.md", "json")[0])

    assert rebatch.read_plant("plant.json").id == plant


def test_the_table_of_events_in_the_reference_can_be_read():
    processes.rebatch("init", "--yaml", "--example", "dairy")
    Path("it.csv").write_text(blocks("reference/files.md", "text")[0])

    shift, exchange = rebatch.read_events("it.csv", plant=rebatch.read_plant("plant.yaml"))
    assert (shift.units, shift.capacities, exchange.with_) == (["Filler-1", "Filler-2"], {"crew": 2}, "2002-1")


def test_the_python_example_runs():
    processes.rebatch("init", "--yaml")
    [example] = blocks("reference/python.md", "python")

    printed = subprocess.run([sys.executable, "-c", example], capture_output=True, text=True, check=True)
    assert "Kettle-1" in printed.stdout


def test_the_public_api_is_the_documented_one():
    page = (DOCS / "reference/python.md").read_text()
    documented = {*re.findall(r"`(\w+)`", page), *re.findall(r"members: \[(.*)\]", page)[0].split(", ")}

    assert [name for name in rebatch.__all__ if name not in documented or not getattr(rebatch, name)] == []
    assert not hasattr(rebatch, "to_plant")
