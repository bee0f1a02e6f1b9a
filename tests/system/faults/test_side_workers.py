"""Plants and requests that cost too much are served in processes of their own, which keep real time."""

import json
import urllib.request
from itertools import combinations
from pathlib import Path

import psutil

from tests.processes import eventually
from tests.system.faults.promise import kept
from tests.system.live.harness import AMPLE, TOKEN, definition

NAMES = [f"{number:0250}" for number in range(100)]
WORDY = {
    "products": [{"id": it, "times": {"M": 1200, "F": 1200, "G": 1500}} for it in ("A", *NAMES)],
    "forbidden": [{"from": a, "to": b} for a, b in combinations(NAMES, 2)],
}
"""More fields for ``running_plant``, which make it large without making it slow."""


def side_workers(agent):
    return [it for it in psutil.Process(agent.process.pid).children() if "side_worker" in " ".join(it.cmdline())]


def lines_of(agent, words):
    return [json.loads(line) for line in agent.log.read_text().splitlines() if words in line]


def first_view(agent, plant):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{agent.settings['http']}/display/live?plant={plant}", timeout=60) as stream:
        return next(it for line in stream if line.strip() and "view" in (it := json.loads(line[5:])))["view"]


def test_a_large_plant_is_served_as_any_other_but_holds_nobody_up(new_agent, system_of):
    agent = new_agent(real_time=True, token=TOKEN).start()
    system = system_of(agent, checked=False)
    small, large = system.running_plant(**AMPLE), system.running_plant("a large plant?", more=WORDY, **AMPLE)
    failure = {"type": "unit.failed", "unit": "G", "until": system.from_now(7200)}
    [side_worker] = side_workers(agent)

    side_worker.suspend()
    waiting = system.send(large, "unit.recovered", unit="G")
    system.answer_to(small, system.send(small, "unit.failed", unit="G"))
    assert len(system.received("metrics", large)) == 1
    side_worker.kill()
    eventually(lambda: lines_of(agent, "is replaced"))  # Until the agent has noticed, a request gets 503.
    status, reply = agent.get("/api/plants/a%20large%20plant%3F/what-if", {"events": [failure]}, TOKEN)
    assert status == 200, reply
    assert json.loads(reply)["outages"][0]["unit"] == "G"
    assert agent.get("/api/plants/a%20large%20plant%3F/what-if", {"events": [failure | {"unit": "?"}]}, TOKEN)[0] == 400
    assert first_view(agent, "a+large+plant%3F")["schedule"]["plant"] == large
    report = failure | {"id": "report", "plant": large}
    assert agent.get("/display/events", {"events": [report], "scraps": []}, TOKEN)[0] == 202
    system.answer_to(large, "report")

    assert [it for revision in system.received("schedules", large) for it in revision["events"]][1:] == [
        waiting,
        "report",
    ]
    assert [it["plant"] for it in lines_of(agent, "set aside")] == [large]
    assert eventually(lambda: [it for it in lines_of(agent, "revision 2 is out") if it["plant"] == large])
    eventually(lambda: agent.metric('rebatch_events_total{outcome="answered",type="unit.failed"}') == 2)
    children = psutil.Process(agent.process.pid).children(recursive=True)
    agent.kill()
    eventually(lambda: all(not it.is_running() or it.status() == psutil.STATUS_ZOMBIE for it in children))


def test_a_large_definition_that_is_faulty_is_refused_with_its_cause(new_agent, system_of):
    system = system_of(new_agent(real_time=True).start(), checked=False)

    system.send("p", "plant.defined", definition=definition("p") | WORDY | {"time_unit": "weeks"})

    assert system.wait_for("dead-letters", "p")["reason"].startswith("definition.time_unit: must be")


def test_an_event_whose_repair_never_ends_is_refused_and_every_plant_goes_on(new_agent, system_of, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("endless")), prepend=":")
    agent = new_agent(real_time=True).start()
    system = system_of(agent)
    other, plant = system.running_plant(**AMPLE), system.running_plant(**AMPLE)

    system.send(plant, "order.created", id="endless", order={"id": "endless", "product": "A"})
    system.answer_to(other, system.send(other, "unit.failed", unit="G"))

    assert "processor time" in system.wait_for("dead-letters", plant)["reason"]
    system.answer_to(plant, system.send(plant, "unit.failed", unit="G"))
    assert [it["plant"] for it in lines_of(agent, "set aside")] == [plant]
    kept(system, other)
