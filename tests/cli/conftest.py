import json

import pytest

from tests.builders import at, failure, make_plant, make_schedule, order


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working directory with a plant, orders, a schedule and events."""
    plant = make_plant([["M"], ["F"]], {"A": {"M": 20, "F": 20}, "[red]é": {"M": 5}})
    (tmp_path / "plant.json").write_text(plant.to_json(indent=1), encoding="utf-8")
    (tmp_path / "orders.json").write_text(json.dumps([{"id": "a", "product": "A"}, {"id": "b", "product": "[red]é"}]))
    schedule = make_schedule(plant, {"a:A": {"M": 0, "F": 20}, "b:A": {"M": 20, "F": 40}})
    (tmp_path / "schedule.json").write_text(schedule.to_json())
    events = failure("F", 30, until=60), order("rush", "A", 31, due=at(500))
    (tmp_path / "events.jsonl").write_text("".join(event.to_json() + "\n" for event in events))
    monkeypatch.chdir(tmp_path)
    return tmp_path
