"""Two planners and two operators act at random: inside open windows, on overdue tasks, and on a bad network.

The agent is killed and started again meanwhile. Afterwards the plant must have exactly the facts, orders and downtime
that the pages named and called accepted.
"""

import json
import re
import time
from contextlib import ExitStack, closing, suppress
from random import Random

from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect

from tests.processes import eventually
from tests.system.live.harness import OPERATOR_TOKEN, TOKEN, PlantSystem
from tests.web.network import Network
from tests.web.pages import press, visit

STEPS = 90
UNITS = ("M", "F", "G")
PLANT = {
    "id": "shift",
    "time_unit": "s",
    "stages": [{"id": "mix", "units": ["M"], "policy": "NIS/UW"}, {"id": "fill", "units": ["F", "G"]}],
    "products": [{"id": "A", "times": {"M": 4, "F": 6, "G": 12}}],
    "rescheduling": {"window": 3, "repair_time": 20, "protect": "batches"},
}
FAULTS = [None] * 8 + ["lose request", "lose reply", "lose reply", "repeat", "repeat", 408, 429]
RECORD_TAPS = """
window.queued = new Map();
let tapped;
addEventListener("click", ({ target }) => {
  const text = target.closest("button")?.textContent;
  if (text && !text.startsWith("Send it")) tapped = `${target.closest("dialog")?.ariaLabel ?? ""}|${text}`;
}, true);
const { setItem } = Storage.prototype;
Storage.prototype.setItem = function (key, value) {
  const first = queued.get(key)?.tapped ?? tapped;
  if (key.startsWith("rebatch-report")) queued.set(key, { tapped: first, ...JSON.parse(value) });
  setItem.call(this, key, value);
};
"""
"""Notes each report with the question and the button that the person last tapped, and with its latest state."""
STATE_OF_FORM = """() => {
  const find = (selector) => document.querySelector(selector);
  if (find("dialog.large[open]")) return "asks";
  if (!find("form")) return "closed";
  return !find("form .primary").disabled && (find("form .bad")?.textContent ?? "idle");
}"""
CLICK_IF_THERE = "(buttons) => buttons[0]?.click()"
MEANINGS = {
    r"\|Start (?P<batch>\S+)|\|Yes, (?P<b>\S+) started on .*|Which batch has started .*\|(?P<c>\S+) .*": "task.started",
    r"\|Finish (?P<batch>\S+)|\|(Yes|No), (?P<b>\S+) finished .*": "task.finished",
    r"How much longer does (?P<batch>\S+) need.*": "task.delayed",
    r"Which batch is to be scrapped.*\|(?P<batch>\S+), .*": "batch.rejected",
    r"\|Only a pause: ((?P<batch>\S+) is fine|the unit is empty)": "pause",
    r"\|Broken down: ((?P<batch>\S+) is spoilt|the unit is empty)": "breakdown",
    r"\|Back up\s*": "unit.recovered",
}


def meaning_of_tap(tapped):
    [(kind, found)] = [(kind, it) for pattern, kind in MEANINGS.items() if (it := re.search(f"(?:{pattern})$", tapped))]
    return kind, next(filter(None, found.groupdict().values()), None)


def meaning_of_fact(fact):
    if fact["type"] != "unit.failed":
        return fact["type"], fact.get("batch")
    assert fact.get("batch") or fact["empty"]
    return "pause" if fact.get("spoils") is False else "breakdown", fact.get("batch")


class Ledger:
    """What the pages have named and called accepted."""

    def __init__(self):
        self.facts, self.retracted, self.downtimes = {}, set(), set()
        self.orders = {name: {"batches": 12, "customer": None, "priority": 1} for name in "ab"}


class Operator:
    def __init__(self, page, network, unit):
        self.page, self.network, self.unit = page, network, unit
        page.context.add_init_script(RECORD_TAPS)
        visit(page, network, OPERATOR_TOKEN, plant=PLANT["id"], unit=unit)

    def act(self, rng):
        """A button may go between the look and the tap, as it does for a person. That tap is lost."""
        with suppress(PlaywrightTimeout):
            self._tap(rng)

    def _tap(self, rng):
        asked = self.page.locator("dialog")
        if not asked.count():
            names = ["Start", "Finish"] * 3 + ["Running late", "Reject", "Unit down", "Start another", "Undo"]
            for name in rng.sample([*names, "Back up", "Back up", "Back up"], 3):
                button = self.page.locator('.keys [aria-disabled="false"]', has=self.page.get_by_text(name, exact=True))
                if button.count():
                    return button.click(force=True, click_count=rng.choice([1, 1, 2]), timeout=3000)
            return None
        # A delay of hours would end the shift's work.
        answers = asked.get_by_role("button").filter(has_not_text=re.compile(r"^(\d+ h|\d\d min)$")).all()
        return answers and rng.choice(answers).click(timeout=3000)

    def settle(self, ledger):
        def reports():
            return self.page.evaluate("[...queued].filter(([key]) => localStorage[key]).map(([, report]) => report)")

        eventually(lambda: all(report["state"] in ("accepted", "refused", "held") for report in reports()), 120)
        for report in (it for it in reports() if it["state"] == "accepted"):
            if report["tapped"].endswith("|Take it back"):
                ledger.retracted |= {event["event_id"] for event in report["events"]}
                assert report["words"].removeprefix("taken back that ") in report["tapped"]
            else:
                [event] = report["events"]
                ledger.facts[event["id"]] = meaning_of_tap(report["tapped"])
        return len(reports())


class Planner:
    """A form is filled in at one step and sent at a later one, so that others get in between."""

    def __init__(self, page, network, name):
        self.page, self.network, self.name = page, network, name
        self.on_accepted, self._events, self._count = None, [], 0
        page.on("request", lambda it: it.url.endswith("/events") and self._events.append(it.post_data_json["events"]))
        visit(page, network, TOKEN, plant=PLANT["id"])

    def fill_in(self, rng, ledger):
        self._count += 1
        self.on_accepted = rng.choice([self._edit] * 3 + [self._downtime, self._fail, self._undo])(rng, ledger)
        if not self.on_accepted:
            self._close()

    def send(self):
        self.page.locator("form .primary").click()

    def await_outcome(self, rng):
        """In doubt, the planner sends it again until the page knows."""
        form = self.page.locator("form")
        while True:
            question = self.page.locator("dialog.large[open]")
            state = eventually(lambda: self.page.evaluate(STATE_OF_FORM))
            if state == "asks":
                question.get_by_role("button").nth(int(rng.random() < 0.2)).click()
            elif state.startswith("It may have arrived"):
                time.sleep(0.2)
                form.locator(".primary").evaluate_all(CLICK_IF_THERE)
            else:
                break
        if state == "closed":
            expect(self.page.locator(".toast")).to_contain_text("Accepted", timeout=120_000)
            self.on_accepted(self._events[-1])
        self.on_accepted = None
        self._close()

    def _close(self):
        """A dialog that is closed stays in the page for a moment, and one that is open may close by itself."""
        while self.page.locator("dialog").count():
            buttons = self.page.locator("dialog[open]").last.get_by_role("button", name="Close", exact=True)
            buttons.evaluate_all(CLICK_IF_THERE)
            self.page.wait_for_timeout(30)

    def _edit(self, rng, ledger):
        order, term = rng.choice("ab"), rng.choice(["batches", "customer", "priority"])
        value = f"{self.name} {self._count}" if term == "customer" else rng.randint(12, 20)
        press(self.page, "Orders")
        press(self.page, f"Edit {order}")
        self.page.locator(f"form [name={'amount' if term == 'batches' else term}]").fill(str(value))
        return lambda _: ledger.orders[order].update({term: value})

    def _downtime(self, rng, ledger):
        press(self.page, "Downtime")
        labels = self.page.locator(".listed button").evaluate_all("(all) => all.map((it) => it.ariaLabel)")
        if labels and rng.random() < 0.5:
            press(self.page, label := rng.choice(labels))
            return lambda _: ledger.downtimes.remove(label.removeprefix("Cancel ").partition(" #")[0])
        press(self.page, "Plan downtime")
        self.page.get_by_label("What for").fill(name := f"{self.name} {self._count}")
        for label, hour in (("From", 6), ("Until", 7)):
            self.page.get_by_label(label).fill(f"2999-01-01T0{hour}:00")
        return lambda _: ledger.downtimes.add(name)

    def _fail(self, rng, ledger):
        press(self.page, "Fail a unit")
        self.page.locator("select[name=unit]").select_option(rng.choice(UNITS))
        self.page.get_by_label("Only a pause").set_checked(pause := rng.random() < 0.5)
        named = self.page.locator("select[name=batch]").input_value() or None
        return lambda events: ledger.facts.update({events[0]["id"]: ("pause" if pause else "breakdown", named)})

    def _undo(self, rng, ledger):
        press(self.page, "Undo…")
        if not (count := self.page.locator("select[name=fact] option").count()):
            return None
        self.page.get_by_label("Take back").select_option(index=rng.randrange(min(count, 3)))
        return lambda events: ledger.retracted.update(event["event_id"] for event in events)


def play(rng, agent, operators, planners, ledger):
    restart = rng.randrange(STEPS // 4, 3 * STEPS // 4)
    for step in range(STEPS):
        if step == restart:
            agent.kill()
            agent.start(wait=False)
        operator, planner = rng.choice(operators), rng.choice(planners)
        if rng.random() < 0.12:
            operator.network.cut()
        elif rng.random() < 0.2:
            operator.network.reconnect()
        for operator in operators:
            operator.act(rng)
        if rng.random() < 0.35 and not planner.on_accepted:
            planner.fill_in(rng, ledger)
        elif rng.random() < 0.2:
            sending = [other for other in planners if other.on_accepted and (other is planner or rng.random() < 0.5)]
            for other in sending:
                other.send()
            for other in sending:
                other.await_outcome(rng)
        time.sleep(0.1)


def test_the_plants_facts_are_those_that_the_pages_named_and_called_accepted(shift, new_device, new_agent, kafka):
    rng, ledger, plant = Random(shift), Ledger(), PLANT["id"]
    agent = new_agent(real_time=True, token=TOKEN, operator_token=OPERATOR_TOKEN, search_seconds=0.3).start()
    with ExitStack() as stack:
        system = stack.enter_context(closing(PlantSystem(kafka, agent.settings["prefix"])))
        rules = PLANT["rescheduling"] | {"reporting": ["assumed", "complete"][shift % 2]}
        system.send(plant, "plant.defined", definition=PLANT | {"rescheduling": rules})
        for name in ledger.orders:
            last = system.send(plant, "order.created", order={"id": name, "product": "A", "batches": 12})
        system.answer_to(plant, last)
        networks = [stack.enter_context(Network(agent)) for _ in range(4)]
        operators = [Operator(new_device(), *it) for it in zip(networks[:2], UNITS, strict=False)]
        planners = [Planner(new_device(), *it) for it in zip(networks[2:], ("first", "second"), strict=True)]
        for network in networks:
            network.faults = iter(rng.choices(FAULTS, k=1000))

        play(rng, agent, operators, planners, ledger)

        for network in networks:
            network.mend()
        tapped = sum(operator.settle(ledger) for operator in operators)
        final = system.answer_to(plant, system.send(plant, "order.created", order={"id": "last", "product": "A"}))

    named = {event: meaning for event, meaning in ledger.facts.items() if event not in ledger.retracted}
    assert {fact["event_id"]: meaning_of_fact(fact) for fact in final["facts"] if not fact.get("retracted")} == named
    spoilt = {batch for kind, batch in named.values() if kind in ("breakdown", "batch.rejected") and batch}
    assert {task["batch"] for task in final["scrapped"]} == spoilt, json.dumps(final["facts"])
    terms = {it["id"]: {term: it.get(term) for term in ledger.orders["a"]} for it in final["orders"][:2]}
    assert terms == ledger.orders
    downtimes = [outage["downtime_id"].partition(" #")[0] for outage in final["outages"] if "downtime_id" in outage]
    assert sorted(downtimes) == sorted(ledger.downtimes)
    assert tapped > 10
