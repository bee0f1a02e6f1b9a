"""No result of a search gets past the checker, and no failure of one loses the repair."""

from dataclasses import replace

import pytest

import rebatch
from rebatch.service import draft, offline
from tests.builders import failure, make_plant, make_schedule, starts

PLANT = make_plant([["M"]], {"A": {"M": 20}})
CASE = PLANT, make_schedule(PLANT, {"a:A": {"M": 20}}), [failure("M", 0, until=100)]


def in_the_outage(solution):
    [task] = solution.routes["a-1"]
    return replace(
        solution, routes={"a-1": (replace(task, start=task.start - 60, end=task.end - 60, leave=task.end - 60),)}
    )


def crash(*_):
    raise MemoryError


def cheat(situation, start, budget, on_improved):
    on_improved(in_the_outage(start))
    return True


@pytest.mark.parametrize("search", [crash, cheat])
def test_the_first_repair_stands_when_the_search_fails(monkeypatch, search):
    monkeypatch.setattr(offline, "improve", search)
    revision = rebatch.reschedule(*CASE)

    assert (revision.status, starts(revision, "a-1")) == ("fallback", {"M": 100})


def test_an_invalid_first_repair_is_never_given_out(monkeypatch):
    first_repair = draft.first_repair
    monkeypatch.setattr(draft, "first_repair", lambda situation: in_the_outage(first_repair(situation)))

    with pytest.raises(draft.InvalidRepairError, match="a-1 is in M while it is down"):
        rebatch.reschedule(*CASE)
