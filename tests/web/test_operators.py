"""The buttons of a unit's page, on a tablet."""

import json
import re
from itertools import chain, repeat

import pytest
from playwright.sync_api import expect

from tests.system.live.harness import OPERATOR_TOKEN, TOKEN, epoch
from tests.web.pages import key, press, press_by_keyboard, visit


def open_unit(page, agent, plant, unit):
    page.set_viewport_size({"width": 1024, "height": 768})
    visit(page, agent, OPERATOR_TOKEN, plant=plant, unit=unit)
    expect(page.locator(".keys")).to_be_visible()


def accepted(page, words):
    expect(page.locator(".answer.good")).to_have_text(f"Accepted: {words}")


def facts_when(system, plant, count):
    revision = system.wait_for("schedules", plant, lambda it: len(it.get("facts", ())) >= count)
    return revision, [(it["type"], it.get("batch") or it["unit"]) for it in revision["facts"]]


def test_a_shift_on_one_unit(page, agent, system):
    plant = system.running_plant(window=2)
    open_unit(page, agent, plant, "F")
    assert all(it.bounding_box()["height"] >= 72 for it in key(page, "Start").or_(key(page, "Undo")).all())

    key(page, "Running late").click()
    press(page, "30 min")
    accepted(page, "a-1 needs 30 min more")
    expect(page.locator(".now")).to_contain_text(re.compile(r"(40|39) min left"))
    key(page, "Finish").dblclick()
    press(page, "Yes, a-1 finished fill now")
    accepted(page, "a-1 finished fill")
    expect(key(page, "Finish")).to_be_disabled()

    assert facts_when(system, plant, 2)[1] == [("task.delayed", "a-1"), ("task.finished", "a-1")]
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_a_start_is_sent_once_is_known_to_other_screens_and_can_be_undone(page, agent, system):
    plant = system.running_plant(window=60)
    open_unit(page, agent, plant, "M")

    key(page, "Start").click(click_count=3)
    tapped = system.from_now()
    accepted(page, "b-1 started on M")
    page.reload()
    expect(key(page, "Undo")).to_contain_text("b-1 started on M")
    expect(key(page, "Start")).to_be_disabled()
    again = {"type": "task.started", "plant": plant, "batch": "b-1", "stage": "mix", "unit": "M"}
    agent.get("/display/events", [again | {"time": tapped}], OPERATOR_TOKEN)
    page.reload()
    key(page, "Undo").dblclick()
    press(page, "Take it back")

    accepted(page, "taken back that b-1 started on M")
    expect(key(page, "Start")).to_be_enabled()
    expect(key(page, "Undo")).to_be_disabled()
    assert agent.metric(f'rebatch_waiting_events{{plant="{plant}"}}') == 4


@pytest.mark.parametrize(
    ("choice", "lost"), [("Only a pause: a-1 is fine", []), ("Broken down: a-1 is spoilt", ["a-1"])]
)
def test_a_stop_and_its_end_by_keyboard(page, agent, system, choice, lost):
    plant = system.running_plant(window=2)
    open_unit(page, agent, plant, "F")

    press_by_keyboard(page, "Unit down")
    press_by_keyboard(page, choice)
    expect(page.locator(".now.down")).to_be_visible()
    expect(key(page, "Back up")).to_be_enabled()
    expect(key(page, "Unit down")).to_be_enabled(enabled=not lost)
    press_by_keyboard(page, "Back up")

    accepted(page, "F recovered")
    revision, facts = facts_when(system, plant, 2)
    assert facts == [("unit.failed", "a-1"), ("unit.recovered", "F")]
    assert sorted({it["batch"] for it in revision["scrapped"]} - {"b-1"}) == lost


def test_a_rejection_is_confirmed_and_a_refusal_says_why(page, agent, system):
    plant = system.running_plant(window=60)
    open_unit(page, agent, plant, "F")
    key(page, "Reject").click()
    press(page, "a-1, now running")
    accepted(page, "a-1 was rejected")

    key(page, "Start another").click()
    # Meanwhile, another screen reports a start that the batch's next task cannot come before.
    other = {
        "type": "task.started",
        "plant": plant,
        "batch": "b-1",
        "stage": "mix",
        "unit": "M",
        "time": system.from_now(200),
    }
    assert json.loads(agent.get("/display/events", [other], OPERATOR_TOKEN)[1])["accepted"]
    press(page, "b-1 · A")

    expect(page.locator(".answer.bad")).to_contain_text(
        re.compile("Refused: .* before the reported start of stage mix")
    )


def test_a_report_whose_answer_is_lost_is_tried_again_and_counts_once(page, agent, system):
    plant, bodies = system.running_plant(window=60), []

    def lose_the_first_answer(route):
        bodies.append(route.request.post_data_json)
        response = route.fetch()
        return route.abort() if len(bodies) == 1 else route.fulfill(response=response)

    page.route("**/display/events", lose_the_first_answer)
    open_unit(page, agent, plant, "F")
    key(page, "Finish").click()

    expect(page.locator(".answer.bad")).to_contain_text("Not confirmed yet: a-1 finished fill")
    accepted(page, "a-1 finished fill")
    assert [body["events"] for body in bodies] == [bodies[0]["events"]] * 2
    assert agent.metric(f'rebatch_waiting_events{{plant="{plant}"}}') == 1


def test_a_breakdown_before_the_planned_batch_went_in_scraps_nothing(page, agent, system):
    plant = system.running_plant(window=2)
    open_unit(page, agent, plant, "M")

    key(page, "Unit down").click()
    press(page, "Broken down: the unit is empty")

    assert facts_when(system, plant, 1)[0]["scrapped"] == []


def overdue_plant(system, **rescheduling):
    """In it, a-1 was reported as started in F and was to end five minutes ago, when b-1 was to go in."""
    plant = system.running_plant(minute=45, **rescheduling)
    start = next(task["start"] for task in system.received("schedules", plant)[-1]["tasks"] if task["unit"] == "F")
    system.send(plant, "task.started", batch="a-1", stage="fill", unit="F", time=start)
    return plant


@pytest.mark.parametrize("reporting", ["assumed", "complete"])
def test_an_overdue_batch_is_shown_as_late_and_is_the_one_that_is_spoilt(page, agent, system, reporting):
    plant = overdue_plant(system, window=2, reporting=reporting)
    open_unit(page, agent, plant, "F")
    expect(page.locator(".now")).to_contain_text(re.compile("a-1.*Running late"))
    expect(key(page, "Finish")).to_contain_text("a-1")
    expect(page.locator(".next")).to_contain_text(re.compile("b-1.*Starts once a-1 is out"))

    key(page, "Unit down").click()
    press(page, "Broken down: a-1 is spoilt")

    expect(page.locator(".now.down")).to_contain_text("Scrap a-1")
    assert {task["batch"] for task in facts_when(system, plant, 2)[0]["scrapped"]} == {"a-1"}


def test_a_batch_whose_start_nobody_tapped_can_be_spoilt_on_a_floor_that_reports_everything(page, agent, system):
    plant = system.running_plant(minute=39.95, window=1, reporting="complete")
    system.send(plant, "task.finished", batch="a-1", stage="fill")
    system.send(plant, "task.finished", batch="b-1", stage="mix")
    system.pass_time(plant, 10)
    open_unit(page, agent, plant, "F")
    expect(page.locator(".next")).to_contain_text(re.compile("b-1.*No start reported"))

    key(page, "Unit down").click()
    press(page, "Broken down: b-1 is spoilt")

    assert {task["batch"] for task in facts_when(system, plant, 3)[0]["scrapped"]} == {"b-1"}


def test_a_second_tap_on_finish_does_not_finish_the_next_batch(page, agent, system):
    plant = overdue_plant(system, window=60)
    open_unit(page, agent, plant, "F")
    expect(key(page, "Finish")).to_contain_text("a-1")

    key(page, "Finish").click()
    expect(key(page, "Finish")).to_contain_text("b-1")
    key(page, "Finish").click()

    expect(page.locator("dialog")).to_contain_text("Is this right?")
    assert agent.metric(f'rebatch_waiting_events{{plant="{plant}"}}') == 2


def test_a_finished_batch_that_waits_in_its_unit_is_named_when_that_stops(page, agent, system):
    open_unit(page, agent, system.running_plant(window=60), "M")
    key(page, "Start").click()
    key(page, "Finish").click()
    press(page, "Yes, b-1 finished mix now")
    accepted(page, "b-1 finished mix")
    expect(page.locator(".now")).to_contain_text(re.compile("Pendingb-1.*Done. It waits here"))

    key(page, "Unit down").click()

    expect(page.locator("dialog")).to_contain_text("Only a pause: b-1 is fineBroken down: b-1 is spoilt")


def test_a_rejection_of_a_batch_that_has_moved_on_can_be_undone_where_it_was_made(page, agent, system):
    plant = system.running_plant(window=60)
    open_unit(page, agent, plant, "M")
    key(page, "Start").click()
    key(page, "Reject").click()
    page.get_by_role("button", name="a-1, done at").click()
    accepted(page, "a-1 was rejected")
    page.reload()

    expect(key(page, "Undo")).to_contain_text("a-1 was rejected")


def test_undo_is_offered_for_a_report_that_is_dated_back_and_not_for_one_that_must_stand(page, agent, system):
    plant = system.running_plant(window=1, freezing=0)
    open_unit(page, agent, plant, "IDLE")
    system.send(plant, "unit.failed", unit="IDLE", time=system.from_now(-40_000))
    expect(key(page, "Undo")).to_contain_text("IDLE failed")

    system.answer_to(plant, system.send(plant, "batch.rejected", batch="b-1"))
    start = system.send(plant, "task.started", batch="b-1", stage="mix", unit="M", time=system.from_now(2))
    system.answer_to(plant, start)
    visit(page, agent, TOKEN, plant=plant)
    press(page, "Undo…")

    expect(page.get_by_label("Take back").locator("option")).to_contain_text(["b-1 started on M", "IDLE failed"])
    expect(page.get_by_label("Take back")).not_to_contain_text("rejected")


def test_a_delay_during_a_pause_leaves_the_pauses_estimate_out(page, agent, system):
    plant = system.running_plant(window=1)
    planned = next(task for task in system.received("schedules", plant)[-1]["tasks"] if task["unit"] == "F")
    open_unit(page, agent, plant, "F")

    key(page, "Unit down").click()
    press(page, "Only a pause: a-1 is fine")
    facts_when(system, plant, 1)
    key(page, "Running late").click()
    press(page, "15 min")
    key(page, "Back up").click()

    revision, _ = facts_when(system, plant, 3)
    [pause], [task] = revision["outages"], [it for it in revision["tasks"] if (it["batch"], it["unit"]) == ("a-1", "F")]
    assert epoch(task["end"]) - epoch(planned["end"]) == 900 + epoch(pause["until"]) - epoch(pause["from"])


def test_a_batch_that_a_failure_would_cost_elsewhere_is_named_before_anything_is_sent(page, agent, system):
    plant = system.running_plant(window=1)
    system.answer_to(plant, system.send(plant, "unit.failed", unit="G", until=system.from_now(7200)))
    open_unit(page, agent, plant, "F")

    for answer in ("Back", "Send it, and scrap a-1, b-1"):
        key(page, "Unit down").click()
        press(page, "Broken down: a-1 is spoilt")
        expect(page.locator("dialog")).to_contain_text(re.compile("This would scrap a-1, b-1.*b-1: F is down"))
        assert agent.metric(f'rebatch_waiting_events{{plant="{plant}"}}') == 0
        press(page, answer)

    revision, facts = facts_when(system, plant, 2)
    assert (facts[1:], {task["batch"] for task in revision["scrapped"]}) == ([("unit.failed", "a-1")], {"a-1", "b-1"})


def test_a_report_whose_question_is_left_unanswered_is_shown_as_not_sent(page, agent, system):
    plant = system.running_plant(window=1)
    system.answer_to(plant, system.send(plant, "unit.failed", unit="G", until=system.from_now(7200)))
    open_unit(page, agent, plant, "F")
    key(page, "Unit down").click()
    press(page, "Broken down: a-1 is spoilt")
    expect(page.locator("dialog")).to_contain_text("This would scrap")

    page.reload()

    expect(page.locator(".answer.bad")).to_contain_text("Not sent: F failed, a-1 is spoilt. It would scrap a-1, b-1")
    press(page, "OK")
    expect(page.locator(".answer.bad")).to_be_hidden()
    assert agent.metric(f'rebatch_waiting_events{{plant="{plant}"}}') == 0


def test_a_question_about_a_stop_is_asked_again_if_another_batch_has_been_started_meanwhile(page, agent, system):
    plant = system.running_plant(window=1)
    open_unit(page, agent, plant, "F")
    key(page, "Unit down").click()
    system.send(plant, "task.finished", batch="a-1", stage="fill", time=system.from_now(-3))
    system.send(plant, "task.started", batch="b-1", stage="fill", unit="F", time=system.from_now(-2))
    expect(key(page, "Finish")).to_contain_text("b-1")

    press(page, "Broken down: the unit is empty")
    expect(page.locator("dialog[open]")).to_contain_text("Nothing was sent, since b-1 has just been started here")
    press(page, "Broken down: b-1 is spoilt")

    revision, facts = facts_when(system, plant, 3)
    assert (facts[2:], {task["batch"] for task in revision["scrapped"]}) == ([("unit.failed", "b-1")], {"b-1"})


def test_a_queued_report_and_its_undoing_arrive_together(page, network, system):
    plant = system.running_plant(window=2)
    open_unit(page, network, plant, "F")
    network.faults = repeat("lose request")
    for name, answer in [("Reject", "a-1, now running"), ("Undo", "Take it back")]:
        key(page, name).click()
        press(page, answer)
    expect(page.locator(".answer.bad")).to_contain_text("1 later report")

    network.faults = chain([None], repeat("lose request"))
    expect(page.locator(".answer.bad")).to_contain_text("Not confirmed yet: taken back")

    assert system.answer_to(plant, system.send(plant, "unit.failed", unit="IDLE"))["scrapped"] == []


def test_without_a_network_the_buttons_follow_the_queue_and_send_nothing_that_was_not_tapped(page, network, system):
    plant = system.running_plant(window=1)
    open_unit(page, network, plant, "F")
    key(page, "Start").click()
    accepted(page, "a-1 started on F")
    network.cut()

    key(page, "Finish").click()
    press(page, "Yes, a-1 finished fill now")
    key(page, "Unit down").click()
    press(page, "Broken down: the unit is empty")
    expect(page.locator(".now.down")).to_contain_text("PendingDown")
    key(page, "Back up").click()
    expect(page.locator(".answer.bad")).to_contain_text("Not confirmed yet: a-1 finished fill, and 2 later reports")
    network.mend()

    revision, facts = facts_when(system, plant, 4)
    assert [kind for kind, _ in facts] == ["task.started", "task.finished", "unit.failed", "unit.recovered"]
    assert revision["scrapped"] == []


def test_a_queued_breakdown_can_be_undone_and_reported_as_a_pause(page, network, system):
    plant = system.running_plant(window=10)
    open_unit(page, network, plant, "F")
    expect(key(page, "Finish")).to_be_enabled()
    network.cut()

    for name, answer in [
        ("Unit down", "Broken down: a-1 is spoilt"),
        ("Undo", "Take it back"),
        ("Unit down", "Only a pause: a-1 is fine"),
    ]:
        key(page, name).click()
        press(page, answer)
    key(page, "Back up").click()
    expect(page.locator(".now .headline")).to_have_text("a-1")
    network.mend()

    revision, facts = facts_when(system, plant, 3)
    assert (len(facts), revision["scrapped"]) == (3, [])


@pytest.mark.parametrize("trouble", [408, 429, 400, 401])
def test_the_queue_outlasts_its_tab_and_a_proxys_refusals_and_is_sent_from_any_page(page, network, system, trouble):
    plant = system.running_plant(window=1)
    open_unit(page, network, plant, "F")
    network.faults = repeat(trouble)
    key(page, "Unit down").click()
    press(page, "Broken down: a-1 is spoilt")
    key(page, "Back up").click()
    expect(page.locator(".answer.bad")).to_contain_text("Not confirmed yet: F failed, a-1 is spoilt, and 1 later")

    other = page.context.new_page()
    page.close()
    visit(other, network)
    expect(other.locator(".other-reports")).to_contain_text(
        f"Not confirmed yet: F failed, a-1 is spoilt (F of {plant})"
    )
    network.mend()

    revision, facts = facts_when(system, plant, 2)
    assert facts == [("unit.failed", "a-1"), ("unit.recovered", "F")]
    assert {task["batch"] for task in revision["scrapped"]} == {"a-1"}
    expect(other.locator(".other-reports")).to_be_hidden()


def test_the_queue_of_an_earlier_releases_page_is_taken_over(page, agent, system):
    plant = system.running_plant(window=1)
    open_unit(page, agent, plant, "F")
    unsent = [
        {"words": "G failed", "events": [{"type": "unit.failed", "unit": "G", "id": "old", "time": system.from_now()}]}
    ]
    name = f"rebatch-unsent {json.dumps([plant, 'G'], separators=(',', ':'))}"
    page.evaluate("([name, value]) => sessionStorage.setItem(name, value)", [name, json.dumps(unsent)])
    page.reload()

    assert system.answer_to(plant, "old")["outages"]


def test_a_long_batch_id_keeps_its_number_on_a_phones_buttons(page, agent, system):
    plant, name = system.running_plant(window=1, freezing=0), "PO-2027-000417-tomato-passata"
    system.answer_to(plant, system.send(plant, "order.created", order={"id": name, "product": "A"}))
    open_unit(page, agent, plant, "M")
    page.set_viewport_size({"width": 390, "height": 844})
    system.send(plant, "task.finished", batch="b-1", stage="mix")
    expect(key(page, "Start")).to_contain_text(f"{name}-1")

    button, number = key(page, "Start").bounding_box(), key(page, "Start").get_by_text("ta-1").bounding_box()
    assert button["x"] < number["x"] < number["x"] + number["width"] < button["x"] + button["width"]


def test_an_operators_token_reports_but_does_not_plan(page, agent, system):
    plant = system.running_plant()
    report = {"type": "unit.failed", "plant": plant, "unit": "G"}
    order = {"type": "order.created", "plant": plant, "order": {"id": "n", "product": "A"}}
    planning = {
        "/api/events": order,
        "/display/events": [report, order],
        f"/api/plants/{plant}/what-if": {"events": [report], "time_limit": 0},
        f"/display/what-if?plant={plant}": {"events": [report], "time_limit": 0},
        f"/display/upload?plant={plant}&name=orders.json": [order["order"]],
    }

    assert {agent.get(path, body, OPERATOR_TOKEN)[0] for path, body in planning.items()} == {403}
    assert {agent.get(path, body, "wrong")[0] for path, body in planning.items()} == {401}
    assert agent.get("/api/events", report, OPERATOR_TOKEN)[0] == 202
    visit(page, agent, OPERATOR_TOKEN, plant=plant)
    offered = ["Fail a unit", "Recover a unit", "Undo…", "Orders", "Recipes", "Files", "Token…"]
    expect(page.locator(".actions").get_by_role("button")).to_have_text(offered)
    press(page, "Token…")
    page.get_by_label("Token").fill(TOKEN)
    press(page, "Continue")
    expect(page.get_by_role("button", name="Downtime")).to_be_visible()


def test_a_wall_display_can_do_without_the_buttons(page, agent, system):
    visit(page, agent, plant=system.running_plant(), unit="F", buttons="no")

    expect(page.locator(".now")).to_be_visible()
    assert page.locator(".keys").count() == 0
