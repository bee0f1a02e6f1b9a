"""Machines in a plant whose batches return to a unit, fill one bit by bit, and are drained from one."""

import pytest

from rebatch.messages.checkpoint import Checkpoint
from rebatch.messages.notices import UnitSchedule
from rebatch.messages.topics import Topic
from rebatch.service.delivery import outgoing
from rebatch.service.delivery.state import Definition, State
from tests.builders import minute
from tests.messages.brewery import brewery, brewery_revision, tasks
from tests.service.machines.floor import T0, Floor


def lists_of(revision):
    outbox = outgoing.for_state(State(Definition(brewery()), revision, Checkpoint()))
    lists = (UnitSchedule.model_validate_json(it.value) for it in outbox if it.topic is Topic.UNIT_SCHEDULES)
    return {it.unit: it for it in lists}


@pytest.fixture(scope="module")
def lists():
    return lists_of(brewery_revision())


def played(floor, script):
    """The script's times are in minutes, and so are those of the events."""
    steps = (step.split(maxsplit=1) for step in script.split(","))
    floor.play(",".join(f"{float(time) * 60} {state}" for time, state in steps)).events()
    told = (((it.time.timestamp() - T0) / 60, it.type.partition(".")[2], getattr(it, "step", "")) for it in floor.sent)
    return ", ".join(f"{time:g} {verb} {step}".strip() for time, verb, step in told)


def test_a_units_list_has_steps_enter_and_transfers(lists):
    def transfers(unit):
        return [(it.step, it.direction, minute(it.start), minute(it.end)) for it in lists[unit].transfers]

    assert lists.keys() == {"K1", "FV1", "FV2", "Canner", "Kegger"}
    assert [(it.step, minute(it.enter)) for it in lists["FV1"].tasks] == [("ferment", 60)]
    assert transfers("K1") == [("brew-1", "out", 60, 70), ("brew-2", "out", 130, 140)]
    assert transfers("FV1") == [
        ("ferment", "in", 60, 70),
        ("ferment", "in", 130, 140),
        ("ferment", "out", 440, 480),
        ("ferment", "out", 440, 460),
    ]
    assert lists["Canner"].transfers is None


BREWS = "0 started brew-1, 60 finished brew-1, 70 started brew-2, 130 finished brew-2"


@pytest.mark.parametrize("batch", ["", "A-1"])
@pytest.mark.parametrize(
    ("unit", "script", "events"),
    [
        ("K1", "0 EXECUTE, 60 COMPLETE, 70 EXECUTE, 130 COMPLETE", BREWS),
        (
            "K1",
            "0 EXECUTE, 60 COMPLETE, 61 EXECUTE, 69 COMPLETE, 70 EXECUTE, 130 COMPLETE, 131 EXECUTE, 140 IDLE",
            BREWS,
        ),
        (
            "FV1",
            "60 EXECUTE, 70 COMPLETE, 130 EXECUTE, 139 IDLE, 141 EXECUTE, 440 COMPLETE, 441 EXECUTE, 480 COMPLETE",
            "141 started ferment, 440 finished ferment",
        ),
        ("FV1", "60 EXECUTE, 70 SUSPENDED, 130 EXECUTE, 139 SUSPENDED, 140 EXECUTE", "140 started ferment"),
        ("FV1", "60 EXECUTE, 440 COMPLETE", "440 finished ferment"),
        ("FV1", "60 EXECUTE, 62 HELD, 65 EXECUTE, 73 STOPPED", "62 failed, 65 recovered"),
        ("Canner", "440 EXECUTE, 480 COMPLETE", "440 started can, 480 finished can"),
    ],
)
def test_each_signal_is_matched_to_its_step(lists, unit, script, events, batch):
    floor = Floor(listed=lists[unit])

    assert (played(floor, script.replace("EXECUTE", f"EXECUTE {batch}")), floor.doubts) == (events, [])


def test_a_named_batch_is_on_its_second_visit_if_the_first_was_missed(lists):
    floor = Floor(listed=lists["K1"]).reconnect(68 * 60, away=75 * 60)

    assert played(floor, "71 EXECUTE A-1") == "71 started brew-2"


def test_a_visit_that_could_be_either_raises_a_doubt(lists):
    floor = Floor(listed=lists["K1"]).reconnect(30 * 60, away=35 * 60)

    assert played(floor, "35 EXECUTE A-1") == ""
    assert floor.doubts[0].endswith("A-1 may be here for brew-1 or brew-2")


def test_a_failure_names_a_batch_with_steps_but_leaves_its_fate_to_the_agent(lists):
    floor = Floor(listed=lists["Canner"])

    assert played(floor, "440 EXECUTE, 450 ABORTED") == "440 started can, 450 failed"
    assert (floor.sent[1].batch, floor.sent[1].spoils) == ("A-1", True)


def test_the_end_of_a_draining_that_is_known_to_have_begun_is_no_late_finish():
    canning = [it | {"actual": it.get("step") == "can"} for it in tasks()]
    floor = Floor(listed=lists_of(brewery_revision(tasks=canning))["FV1"])

    assert (played(floor, "140 EXECUTE, 480 COMPLETE"), floor.doubts) == ("140 started ferment", [])
