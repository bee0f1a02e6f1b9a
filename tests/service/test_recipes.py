"""What the agent makes of a plant with steps between revisions, and what it warns of."""

import pytest

import rebatch
from rebatch.cli.summary import Summary
from rebatch.domain.execution.window import Window
from rebatch.domain.model import FOREVER
from rebatch.domain.pending.accepted import accepted
from rebatch.domain.pending.stays import stays_by_unit
from rebatch.messages.checkpoint import Checkpoint
from rebatch.messages.decoding import InputError, Sourced
from rebatch.service.delivery.state import Definition, State, StatePair
from rebatch.service.live_plant import LivePlant
from rebatch.service.windows.revision_alerts import revision_alerts
from tests.builders import at, event, failure, repair
from tests.messages.brewery import brewery, brewery_revision, brewery_schedule, tasks


def second(minutes):
    return int(at(minutes).timestamp())


def live(revision, minutes):
    state = State(Definition(brewery()), revision, Checkpoint())
    return LivePlant(StatePair(state, state), state, [], second(minutes), None)


def stays(minutes, *steps, **fields):
    """These steps, or stages, are reported to have started as planned."""
    begun = [it for it in tasks() if it.get("step", it["stage"]) in steps]
    reports = [
        {name: it.get(name) for name in ("batch", "stage", "step", "unit")} | {"started": it["start"]} for it in begun
    ]
    listed = [it | {"actual": it in begun} for it in tasks()]
    state, now = (
        live(brewery_revision(**{"tasks": listed, "reports": reports} | fields), minutes).state,
        second(minutes),
    )
    plant = state.definition.plant
    return stays_by_unit(plant, accepted(plant, state.schedule, Window(now, now, now, ())), now)


def test_a_window_gets_the_step_that_a_stage_stands_for():
    started = event(rebatch.TaskStarted, 481, batch="A-1", stage="lab")
    [arrival] = live(brewery_revision(), 481).window_with([Sourced("event", started)]).arrivals

    assert (arrival.event.step, arrival.event.unit) == ("test", "lab")


def test_reports_are_out_of_order_only_along_links():
    def window(*reports):
        events = [event(rebatch.TaskStarted, time, batch="A-1", step=step, unit=unit) for step, unit, time in reports]
        return live(brewery_revision(), 500).window_with([Sourced(it.step, it) for it in events])

    assert len(window(("can", "Canner", 470), ("keg", "Kegger", 441)).arrivals) == 2
    assert len(window(("brew-1", "K1", 70), ("brew-2", "K1", 0)).arrivals) == 2
    with pytest.raises(InputError, match=r"before the reported start of .*ferment"):
        window(("ferment", "FV1", 150), ("keg", "Kegger", 149))


def test_a_filling_is_part_of_its_tasks_stay():
    [stay] = stays(100)["FV1"]

    assert (stay.task.step, stay.filled_from, stay.enters) == ("ferment", second(60), second(140))


def test_a_task_is_open_until_a_step_that_follows_it_has_started():
    def leaves(unit, *steps):
        return stays(490, *steps)[unit][-1].leaves

    assert leaves("Kegger", "keg", "can", "test") == FOREVER
    assert leaves("Canner", "keg", "can", "test") == second(480)


def test_no_batch_waits_for_another_in_a_stage_with_no_units():
    assert [(it.enters, it.leaves) for it in stays(490, "lab")["lab"]] == [
        (second(75), FOREVER),
        (second(480), second(510)),
    ]


def test_a_batch_is_lost_in_each_unit_that_it_was_in():
    cut = {"end": at(450), "leave": at(450)}
    scrapped = [it | (cut if it["leave"] > at(450) else {}) for it in tasks() if it["start"] < at(450) and "step" in it]
    found = stays(455, tasks=[], scrapped=scrapped)

    assert {unit for unit, of_unit in found.items() for stay in of_unit if stay.lost} == {"FV1", "Canner", "Kegger"}


def late_wash(minutes):
    wash = {"unit": "K1", "from": "pale", "start": at(200 + minutes), "end": at(210 + minutes), "wash": True}
    return brewery_revision(cleanings=[wash | {"late_seconds": minutes * 60}])


def test_a_late_wash_is_alerted_once_however_it_slips():
    keys, [alert] = revision_alerts(late_wash(5), (), 1)

    assert (alert.kind, alert.unit, alert.from_, alert.until) == ("wash_late", "K1", at(200), at(205))
    assert revision_alerts(late_wash(20), keys, 1) == (keys, [])
    assert revision_alerts(late_wash(0), (), 1) == ([], [])


def test_a_lost_branch_is_alerted_from_its_failure_and_told_in_the_summary(capsys):
    task = {"batch": "A-1", "stage": "pack", "step": "keg", "unit": "Kegger"}
    revision = brewery_revision(
        tasks=[it for it in tasks() if it.get("step") != "keg"],
        lost_branches=[{"batch": "A-1", "product": "pale", "steps": ["keg"], "unit": "Kegger", "time": at(450)}],
        decisions=[task | {"kind": "branch_lost", "asked": at(455), "by": at(480)}],
    )
    _, [alert] = revision_alerts(revision, (), 1)
    Summary(revision, brewery()).print()

    assert (alert.kind, alert.step, alert.from_) == ("decision_needed", "keg", at(450))
    assert "A-1 goes on without keg: Kegger failed at 13:30" in capsys.readouterr().out


def test_the_summary_has_late_washes_and_each_batchs_units(capsys):
    summary = Summary(late_wash(5), brewery())
    summary.print()
    summary.print_batches()
    printed = " ".join(capsys.readouterr().out.split())

    assert "Late wash K1 at 09:25, 5 min past its dirty hold" in printed
    assert "A-1 pale 06:00 14:30 K1, K1, FV1, Canner, Kegger, lab W-1 water 07:00 07:45 Kegger > lab" in printed


def test_accepting_a_batch_that_has_lost_a_branch_ends_its_decision():
    short = repair(brewery(), brewery_schedule(), failure("Kegger", 450, 500), effort=0)
    answered = repair(brewery(), short, event(rebatch.BatchAccepted, 460, batch="A-1"), effort=0)

    assert [(it.kind, it.stage, it.step) for it in short.decisions] == [("branch_lost", "pack", "keg")]
    assert (answered.decisions, answered.lost_branches) == ([], short.lost_branches)
