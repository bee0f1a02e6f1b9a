"""Stocks, shortages and supplies on the display."""

import re
from datetime import UTC, datetime

from playwright.sync_api import expect

from tests.system.live.harness import OPERATOR_TOKEN, TOKEN, epoch
from tests.web.pages import press, visit
from tests.web.test_files import upload


def latest(page, system, plant, wanted):
    revision = system.wait_for("schedules", plant, wanted)
    expect(page.locator(".number")).to_have_text(f"Revision {revision['revision']}")
    return revision


def open_material(page, name):
    press(page, "Materials")
    page.locator("dialog nav button", has_text=name).click()


def test_a_planner_tries_a_later_date_and_then_sends_it(page, agent, system):
    plant = system.tablet_site()
    friday = datetime.fromtimestamp(system.now() + 4 * 86_400, UTC).replace(second=0, microsecond=0)
    visit(page, agent, TOKEN, plant=plant)
    open_material(page, "carton")
    expect(page.get_by_role("img", name="The stock of carton over time")).to_be_visible()
    expect(page.locator("figcaption")).to_contain_text("Now 1,000 pcs. Lowest 0 pcs")

    press(page, "Change supply PO-7")
    page.get_by_label(re.compile("^Expected")).fill(f"{friday:%Y-%m-%dT%H:%M}")
    press(page, "What if?")
    expect(page.locator("aside")).to_contain_text("it waits for carton from supply PO-7")
    assert epoch(system.received("schedules", plant)[-1]["supplies"][0]["at"]) < friday.timestamp()

    press(page, "Apply")
    latest(page, system, plant, lambda it: epoch(it["supplies"][0]["at"]) == friday.timestamp())


def test_a_count_gives_a_shortage_which_is_listed(page, agent, system):
    plant = system.tablet_site()
    visit(page, agent, TOKEN, plant=plant)
    open_material(page, "carton")
    press(page, "Enter a count of carton")
    page.get_by_label("What can be used now, pcs").fill("400")
    press(page, "Send")

    latest(page, system, plant, lambda it: it["shortages"])
    expect(page.locator("dialog[open] p.bad").first).to_contain_text(re.compile("Short: 600 pcs missing.*, for P-3"))
    press(page, "Close")
    expect(page.locator("section", has=page.get_by_role("heading", name="Shortages")).last).to_contain_text("carton")


def test_an_operator_may_count_and_receive_but_not_change_a_supply(agent, system):
    plant = system.tablet_site()

    def status(kind, **fields):
        return agent.get("/api/events", {"type": kind, "plant": plant} | fields, OPERATOR_TOKEN)[0]

    assert status("supply.cancelled", supply_id="PO-7") == 403
    assert [status("stock.counted", material="api", quantity=90), status("supply.received", supply_id="PO-7")] == [
        202
    ] * 2


def test_an_upload_of_purchase_orders_shows_its_changes_first(page, agent, system, tmp_path):
    plant = system.tablet_site()
    (path := tmp_path / "open.csv").write_text(f"PO,Item,Qty,ETA\nPO-8,carton,500,{system.from_now(9000)}")
    visit(page, agent, TOKEN, plant=plant)
    press(page, "Files")

    expect(upload(page, path)).to_contain_text("Expect  PO-8: 500 pcs of carton")
    press(page, "Confirm")
    revision = latest(page, system, plant, lambda it: len(it["supplies"]) == 2)
    assert {it["id"] for it in revision["supplies"]} == {"PO-7", "PO-8"}


def test_a_receipt_that_is_booked_after_a_count_is_not_added_to_it(page, agent, system):
    plant = system.tablet_site()
    news = {"supply_id": "PO-1", "material": "api", "quantity": 500, "at": system.from_now()}
    system.answer_to(plant, system.send(plant, "supply.expected", **news))
    system.answer_to(plant, system.send(plant, "stock.counted", material="api", quantity=540))
    visit(page, agent, TOKEN, plant=plant)
    open_material(page, "api")
    press(page, "Receive supply PO-1")
    page.get_by_label(re.compile("^Was it in the count")).select_option("Yes")
    press(page, "Send")

    revision = latest(page, system, plant, lambda it: any(supply.get("received") for supply in it["supplies"]))
    assert revision["materials"][0] == {"id": "api", "stock": 540, "unit": "kg"}


def test_the_second_planner_keeps_what_the_first_has_changed(page, agent, system):
    plant, later = system.tablet_site(), datetime.fromtimestamp(system.now() + 86_400, UTC)
    visit(page, agent, TOKEN, plant=plant)
    open_material(page, "carton")
    press(page, "Change supply PO-7")
    page.get_by_label(re.compile("^Expected")).fill(f"{later:%Y-%m-%dT%H:%M}")
    news = {"supply_id": "PO-7", "material": "carton", "quantity": 5000, "at": system.from_now(5000)}
    system.answer_to(plant, system.send(plant, "supply.expected", **news))
    press(page, "Send")
    expect(page.get_by_label("Quantity, pcs")).to_have_value("5000")
    press(page, "Send")

    revision = latest(page, system, plant, lambda it: it["supplies"][0]["at"].startswith(f"{later:%F}"))
    assert revision["supplies"][0]["quantity"] == 5000
