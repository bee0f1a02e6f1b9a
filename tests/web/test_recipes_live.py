"""A plant with recipes on the display: its units' pages, a planner's changes, and a lost branch."""

import re
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from playwright.sync_api import expect

from tests.system.live.harness import TOKEN
from tests.web.brewery import PLANT, schedule
from tests.web.pages import await_revision, key, press, visit
from tests.web.test_operators import accepted, open_unit


def brewery_at(system, minute):
    """Give the plant's id, and what writes a minute of its schedule as the pages do."""
    plant, origin = f"plant-{uuid4()}", datetime.fromtimestamp(int(system.now()), UTC) - timedelta(minutes=minute)
    defined = system.send(plant, "plant.defined", definition=PLANT | {"id": plant}, schedule=schedule(origin, plant))
    system.answer_to(plant, defined)
    return plant, lambda minutes: rf"(\w\w\w )?{origin + timedelta(minutes=minutes):%H:%M}"


def says(locator, pattern):
    expect(locator).to_contain_text(re.compile(pattern))


def reported(revision):
    return [(it["type"], it["batch"], it.get("step") or it["stage"], it.get("unit")) for it in revision["facts"]]


def test_a_unit_is_filling_while_another_has_the_batch_a_second_time(page, agent, system):
    plant, at = brewery_at(system, 145)
    open_unit(page, agent, plant, "FV1")

    says(page.locator(".now"), f"filling.*Took in brew-1 from BH.*Takes in brew-2 from BH, {at(150)}.*Starts {at(180)}")
    says(page.locator(".next"), f"WashAfter pale.*Start it by {at(600)}")
    expect(key(page, "Start")).to_contain_text("p-1 ferment")
    expect(key(page, "Finish")).to_be_disabled()
    key(page, "Unit down").click()
    expect(page.get_by_role("button", name="Broken down: p-1 is spoilt")).to_be_visible()

    open_unit(page, agent, plant, "BH")
    says(page.locator(".now"), f"pale · brew-2.*Then to FV1 for ferment at {at(150)}, a transfer of 30 min")
    key(page, "Finish").click()
    accepted(page, "p-1 finished brew-2")
    assert reported(system.revision(plant, 2)) == [("task.finished", "p-1", "brew-2", None)]


def test_a_unit_is_being_drained(page, agent, system):
    plant, at = brewery_at(system, 430)
    open_unit(page, agent, plant, "FV1")

    says(page.locator(".now"), f"Being drained to Canner for can until {at(540)}Then to Kegger for keg at {at(450)}")
    key(page, "Finish").click()
    expect(page.locator("dialog")).to_contain_text("The end of a transfer needs no report")
    open_unit(page, agent, plant, "Canner")
    says(page.locator(".now"), f"Draws from FV1 until {at(540)}")


@pytest.mark.parametrize(("minute", "joined"), [(160, "BH"), (430, "Canner")], ids=["pour", "drain"])
def test_the_other_unit_of_a_transfer_is_told_of_a_stop(page, agent, system, minute, joined):
    plant, at = brewery_at(system, minute)
    system.answer_to(plant, system.send(plant, "unit.failed", unit="FV1", spoils=False, until=system.from_now(600)))
    open_unit(page, agent, plant, joined)

    says(page.locator(".now"), rf"FV1 is stopped until ({at(minute + 10)}|{at(minute + 11)})\. Transfer nothing")
    if joined == "BH":
        says(page.locator(".now"), f"Being drained to FV1 for ferment until ({at(190)}|{at(191)})")


def test_a_stage_with_no_units_has_buttons_for_each_batch(page, agent, system):
    plant, _ = brewery_at(system, 535)
    open_unit(page, agent, plant, "lab")
    expect(page.locator(".stage-list h2").first).to_have_text("Now · 2 batches")
    expect(page.locator(".keys button:visible b")).to_have_text(["Reject", "Undo"])
    expect(page.get_by_label("Finish p-1 test")).to_be_disabled()

    press(page, "Finish w-2")
    press(page, "Yes, w-2 finished lab now")
    accepted(page, "w-2 finished lab")
    press(page, "Start p-1 test")
    press(page, "Yes, p-1 started test now")

    accepted(page, "p-1 started test")
    expect(page.locator(".stage-list b")).to_have_text(["w-1", "p-1"])
    expect(page.get_by_label("Finish p-1 test")).to_be_enabled()
    revision = system.wait_for("schedules", plant, lambda it: len(it.get("facts", ())) == 2)
    assert reported(revision) == [("task.finished", "w-2", "lab", None), ("task.started", "p-1", "test", None)]


def test_a_planner_sees_the_recipes_and_pins_and_moves_one_step(page, agent, system):
    plant, _ = brewery_at(system, 10)
    visit(page, agent, TOKEN, plant=plant)
    press(page, "Recipes")
    expect(page.locator(".step b")).to_have_text(["brew-1", "brew-2", "ferment", "can", "keg", "test"])
    press(page, "Close")
    press(page, "Fail a unit")
    expect(page.locator("select[name=unit] option")).to_have_text(["BH", "FV1", "FV2", "Canner", "Kegger"])
    press(page, "Close")
    page.get_by_label("Follow a batch").fill("p-1")

    press(page, "Pin keg")
    expect(page.locator(".route li", has_text="Pending")).to_have_text([re.compile("^keg.*Pinned to Kegger")])
    await_revision(page, system, plant, 2)
    press(page, "Move test")
    expect(page.locator("dialog select")).to_have_count(0)
    page.get_by_label("Start").fill(f"{datetime.fromtimestamp(system.now() + 36_000, UTC):%Y-%m-%dT%H:%M}")
    press(page, "Send")

    pinned = [(it["step"], it["unit"]) for it in system.revision(plant, 3)["tasks"] if it.get("pinned")]
    assert pinned == [("keg", "Kegger"), ("test", None)]


def test_only_the_branch_is_to_be_scrapped_even_before_the_revision(page, agent, system):
    plant, _ = brewery_at(system, 460)
    open_unit(page, agent, plant, "Kegger")
    key(page, "Unit down").click()
    press(page, "Broken down: p-1 is spoilt")

    says(page.locator(".now"), "Pending.*Scrap p-1 keg.*The rest of the batch goes on")


@pytest.mark.parametrize(("answer", "brews"), [("Accept", False), ("Reject", True)])
def test_the_decision_on_a_lost_branch(page, agent, system, answer, brews):
    plant, _ = brewery_at(system, 460)
    system.answer_to(plant, system.send(plant, "unit.failed", unit="Kegger", until=system.from_now(3600)))
    open_unit(page, agent, plant, "Kegger")
    says(page.locator(".now"), "Scrap p-1 keg.*The rest of the batch goes on")
    visit(page, agent, TOKEN, plant=plant)
    page.reload()

    press(page, "Decide on p-1")

    says(page.locator("dialog"), "Lost: kegGoes on: can on Canner.*test.*Already done: brew-1, brew-2, ferment")
    expect(page.get_by_label("Go on short")).to_contain_text("Nothing is made again")
    expect(page.get_by_label("Make it again")).to_contain_text("Scrapped: p-1")
    press(page, f"{answer} p-1")
    if answer == "Reject":
        press(page, "Send it, and scrap p-1")
    revision = system.revision(plant, 3)
    coming = {it.get("step") for it in revision["tasks"] if it["start"] >= revision["effective_at"]}
    assert (revision["decisions"], "brew-1" in coming) == ([], brews)
    page.reload()
    await_revision(page, system, plant, 3)
    press(page, "Orders")
    expect(page.locator("dialog").get_by_label("Show p", exact=True)).to_be_visible()
    expect(page.locator("dialog").get_by_text("p-1 without keg")).to_have_count(0 if brews else 1)
