"""The display of a running agent."""

import re
import signal
from contextlib import closing

from playwright.sync_api import expect

from rebatch.adapters.embedded import embedded_redis, free_port
from tests.processes import eventually
from tests.system.live.harness import AMPLE, TOKEN, PlantSystem
from tests.web.charts import label
from tests.web.pages import await_revision, press, visit


def test_a_failure_its_countdown_its_repair_and_the_revision_before(page, agent, system):
    plant = system.running_plant(window=6)
    visit(page, agent, plant=plant)
    press(page, "Fail a unit")
    page.get_by_label(re.compile("^Unit")).select_option("F")
    page.get_by_label("Expected back").fill("120")
    press(page, "Send")
    for token in ("wrong", TOKEN):
        page.get_by_label("Token").fill(token)
        press(page, "Continue")
    press(page, "Send it, and scrap a-1")

    expect(page.locator(".countdown")).to_contain_text(re.compile(r"New schedule in \d sF is down\. Lost: a-1"))
    await_revision(page, system, plant, 2)
    expect(page.locator(".entry", has_text="Lost")).to_contain_text("a-1")
    expect(page.locator(".countdown")).to_be_hidden()
    assert len(system.wait_for("schedules", plant, lambda it: it["revision"] == 2)["events"]) == 1
    assert label(page, "× a-1")

    press(page, "Earlier revision")
    expect(page.locator(".notice")).to_contain_text("not the one in force")
    expect(page.locator(".status")).to_contain_text("Not live")
    expect(page.locator(".entry")).to_have_count(0)
    press(page, "Back to live")
    press(page, "Recover a unit")
    press(page, "Send")
    await_revision(page, system, plant, 3)
    expect(page.locator(".figure", has_text="Units down").locator("b")).to_have_text("0")


def test_a_failure_that_was_sent_by_mistake_is_undone(page, agent, system):
    plant = system.running_plant(window=2)
    visit(page, agent, TOKEN, plant=plant)
    press(page, "Undo…")
    expect(page.locator("dialog")).to_contain_text("Nothing has been reported")
    press(page, "Close")

    for revision, from_the_list in ((2, False), (4, True)):
        press(page, "Fail a unit")
        page.get_by_label(re.compile("^Unit")).select_option("F")
        press(page, "Send")
        press(page, "Send it, and scrap a-1")
        await_revision(page, system, plant, revision)
        if from_the_list:
            press(page, "Undo…")
            expect(page.get_by_label("Take back").locator("option")).to_have_text(
                [re.compile(r"\d\d:\d\d.* F failed, a-1 is spoilt")]
            )
            page.get_by_label("Take back").select_option(index=0)
        press(page, "Send" if from_the_list else "Undo")

        await_revision(page, system, plant, revision + 1)
        expect(page.locator(".figure", has_text="Units down").locator("b")).to_have_text("0")
        assert system.wait_for("schedules", plant, lambda it, n=revision + 1: it["revision"] == n)["scrapped"] == []


def test_a_units_page_fits_a_tablet_and_follows_the_plant(page, agent, system):
    plant = system.running_plant()
    page.set_viewport_size({"width": 1024, "height": 768})
    visit(page, agent, plant=plant, unit="F")
    expect(page.locator(".now")).to_contain_text(re.compile(r"a-1AEnds \d\d:\d\d · (10|9) min left"))
    expect(page.locator(".next .headline")).to_have_text("b-1")

    system.send(plant, "unit.failed", unit="F", until=system.from_now(7200))

    expect(page.locator(".now .headline")).to_have_text("Down")
    system.revision(plant, 2)
    expect(page.locator(".changes.fresh li", has_text="b-1").first).to_contain_text("Taken off")
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_a_slip_raises_no_banner_and_a_unit_sees_only_its_overstay(page, agent, system):
    plant = system.running_plant(window=4, min_gain=10**6)
    system.answer_to(plant, system.send(plant, "unit.failed", unit="G", until=system.from_now(7200)))
    visit(page, agent, plant=plant, unit="M")
    expect(page.locator(".now .headline")).to_have_text("b-1")

    system.send(plant, "task.delayed", batch="a-1", stage="fill", end=system.from_now(900))

    expect(page.locator(".status")).to_contain_text("Updating times")
    assert page.locator(".countdown").is_hidden()
    system.revision(plant, 3)
    expect(page.locator(".now .bad")).to_contain_text("Past its wait limit from")
    expect(page.locator(".changes:not(.fresh)")).to_contain_text("Same sequence. 1 task retimed, by 5 min")


def test_a_unit_is_asked_for_its_overdue_report(page, agent, system):
    plant = system.running_plant(reporting="complete")
    visit(page, agent, plant=plant, unit="F")

    system.send(plant, "task.started", batch="a-1", stage="fill", unit="F", time=system.from_now(-600))
    system.send(plant, "task.delayed", batch="a-1", stage="fill", time=system.from_now(-300), end=system.from_now(-120))
    system.revision(plant, 2)

    expect(page.locator(".now .bad")).to_contain_text("No finish reported")
    assert system.wait_for("alerts", plant, lambda it: it["kind"] == "task_overdue")["in_doubt"] == ["a-1"]


def test_what_an_open_window_knows_outlasts_refusals_and_late_reports_and_follows_a_recovery(page, agent, system):
    plant = system.running_plant(window=120)
    visit(page, agent, plant=plant, unit="F")
    system.send(plant, "unit.failed", unit="F", until=system.from_now(7200))
    expect(page.locator(".now")).to_contain_text("Scrap a-1")

    system.send(plant, "unit.failed", unit="IDLE", time=system.from_now(-600), until=system.from_now(-300))
    expect(page.locator(".countdown")).to_contain_text("IDLE is back")
    system.send(plant, "order.created", order={"id": "a", "product": "A"})
    system.wait_for("dead-letters", plant)
    page.reload()
    expect(page.locator(".next")).to_contain_text("Wait for the new schedule")
    expect(page.locator(".now .headline")).to_have_text("Down")

    system.send(plant, "unit.recovered", unit="F")
    expect(page.locator(".countdown")).to_contain_text("F is back")
    expect(page.locator(".now")).to_contain_text(re.compile(r"Scrap\sa-1.*with the batch inside"))


def test_it_says_when_it_is_stale_and_comes_back_by_itself(page, new_agent, kafka, tmp_path):
    port, warning = free_port(), page.locator(".stale-warning")
    with embedded_redis(port, str(tmp_path)) as redis:
        worker, other = (new_agent(real_time=True, redis=redis, read_token="reader").start() for _ in range(2))
        with closing(PlantSystem(kafka, worker.settings["prefix"])) as system:
            plant = system.running_plant(**AMPLE)
            visit(page, worker, plant=plant)
            page.get_by_label("Token").fill("reader")
            press(page, "Continue")
            expect(page.locator(".number")).to_have_text("Revision 1")
            expect(page.locator(".actions").get_by_role("button")).to_have_text(["Orders", "Recipes", "Files"])

            worker.process.send_signal(signal.SIGSTOP)
            expect(warning).to_contain_text("no connection")
            worker.kill()
            system.answer_to(plant, system.send(plant, "unit.failed", unit="G", until=system.from_now(7200)))
            eventually(lambda: "revision 2 is out" in other.log.read_text())
            worker.start()
            expect(page.locator(".number")).to_have_text("Revision 2")
            expect(warning).to_be_hidden()

    expect(warning).to_contain_text("cannot use Redis")
