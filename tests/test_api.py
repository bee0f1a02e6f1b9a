"""The examples in the public API's docstrings."""

import doctest
from datetime import UTC, datetime
from pathlib import Path

import pytest

import rebatch
from rebatch.cli.init import init

FUNCTIONS = [name for name in rebatch.__all__ if name.islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_an_example_that_works(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init(Path(), None, as_yaml=True)
    plant = rebatch.read_plant("plant.yaml")
    start = datetime(2027, 1, 4, 6, tzinfo=UTC)
    schedule = rebatch.plan(plant, [rebatch.Order(id="K1", product="tomato")], start=start, time_limit=0)
    known = {"rebatch": rebatch, "datetime": datetime, "UTC": UTC, "Path": Path, "plant": plant, "schedule": schedule}
    [example] = doctest.DocTestFinder().find(getattr(rebatch, name), globs=known)

    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
