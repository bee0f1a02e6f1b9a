"""Metrics and logs of running agents, on Apache Kafka and under a real Prometheus."""

import json
import re
import subprocess
import urllib.request
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

import pytest
import yaml

from rebatch.adapters.embedded import HOST, embedded_redis, free_port
from tests.processes import eventually, program, rebatch
from tests.system.faults.promise import kept
from tests.system.live.harness import CREW_AND_TANK
from tests.system.operations.files import DASHBOARDS, PROMETHEUS, ROOT, RULES, read


@contextmanager
def prometheus(config, folder, agents):
    """With the shipped settings, but for where and how often it scrapes. Gives a function that runs a query."""
    settings, address = read(PROMETHEUS / "prometheus.yml"), f"{HOST}:{free_port()}"
    settings["global"]["scrape_interval"] = "500ms"
    settings["rule_files"] = [str(PROMETHEUS / it) for it in settings["rule_files"]]
    settings["scrape_configs"][0]["static_configs"] = [{"targets": [it.settings["http"] for it in agents]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    options = f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/tsdb", "--log.level=error"
    command = program(config, "monitoring", "prometheus"), *options, f"--web.listen-address={address}"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def query(expression):
        with opener.open(f"http://{address}/api/v1/query?{urlencode({'query': expression})}") as response:
            return [float(it["value"][1]) for it in json.load(response)["data"]["result"]]

    def scraping():
        with suppress(OSError):
            return query('count(up{job="rebatch"} == 1)') == [len(agents)]

    with subprocess.Popen(command) as server:
        try:
            eventually(scraping)
            yield query
        finally:
            server.kill()


def test_every_dashboard_query_has_an_answer_and_a_plants_figures_outlive_its_worker(
    request, new_agent, system_of, tmp_path
):
    agents = [new_agent().start(wait=False), new_agent().start()]
    system = system_of(agents[1])
    with prometheus(request.config, tmp_path, agents) as query:
        plant = system.running_plant(more=CREW_AND_TANK)
        system.send(plant, "unit.failed", unit="F", until=system.from_now(7200))
        system.send(plant, "order.created", order={"id": "late", "product": "A", "due": system.from_now()})
        *_, repair = kept(system, plant)
        panels = {it["title"]: it["targets"] for it in DASHBOARDS[1]["panels"]}

        system.teach(learning := system.running_plant(window=1, learn=True))
        late = system.send(learning, "order.created", order={"id": "late", "product": "A", "due": system.from_now()})
        system.answer_to(learning, late)

        system.stop_with_batch_inside(asking := system.running_plant(window=1, preset="practical"))
        stocked = system.tablet_site()

        def ask(expression):
            asked = learning if re.search("likely|on_time|learned", expression) else plant
            asked = asking if "decision" in expression else asked
            asked = stocked if "material" in expression else asked
            variables = {"$plant": asked, "$__rate_interval": "1m", "$__range": "1h"}
            return query(re.sub(r"\$\w+", lambda it: variables[it[0]], expression))

        def figures():
            names = "Revision", "Units down", "Late orders", "Makespan", "Tardiness", "Tasks moved"
            sums = "Batches scrapped", "Revisions by solver status", "Objective of the revision in force"
            return [sum(ask(panels[name][0]["expr"])) for name in (*names, *sums)]

        metrics = repair["metrics"]
        expected = [2, 1, 1, metrics["makespan"], metrics["tardiness"], metrics["moved"], 1, 2, metrics["objective"]]
        eventually(lambda: figures() == pytest.approx(expected))
        eventually(lambda: ask(panels["Open decisions"][0]["expr"]) == [1])
        assert ask(panels["First decision due in"][0]["expr"]) == [pytest.approx(3600, abs=60)]
        for target in (it for board in DASHBOARDS for panel in board["panels"] for it in panel["targets"]):
            eventually(lambda it=target: (values := ask(it["expr"])) and all(v == v for v in values))  # noqa: PLR0124
        for name in {name for rule in RULES for name in re.findall(r"rebatch_\w+", rule["expr"])}:
            assert query(name), name

        [solver] = [it for it in agents if f"{plant}: revision 2 is out" in it.log.read_text()]
        solver.kill()
        eventually(lambda: query("count(rebatch_revision)") == [4])
        assert figures() == pytest.approx(expected)

    [page] = [it.get("/metrics")[1] for it in agents if it is not solver]
    subprocess.run(
        [program(request.config, "monitoring", "promtool"), "check", "metrics"], input=page, text=True, check=True
    )
    assert set(re.findall(r"[{,](\w+)=", page)) == {
        *("order", "instant", "product", "unit", "material"),
        "le",
        "type",
        "outcome",
        "part",
        "check",
        "verdict",
        "topic",
        "plant",
        "status",
        "cause",
        "term",
        "kind",
        "resource",
        "stage",
    }
    manual = (ROOT / "docs/reference/metrics.md").read_text()
    assert [it for it in re.findall(r"# TYPE rebatch_(\w+)", page) if f"`{it}`" not in manual] == []


def test_lag_grows_while_intake_waits_and_logs_name_plant_event_and_revision(new_agent, system_of, tmp_path):
    port = free_port()
    with embedded_redis(port, str(tmp_path)) as redis:
        agent = new_agent(redis=redis).start()
        system = system_of(agent)
        plant = system.running_plant('a "plant"')
    failure = system.send(plant, "unit.failed", unit="F", until=system.from_now(7200))
    system.send(plant, "unit.recovered", unit="G")
    eventually(lambda: agent.metric(f'rebatch_consumer_lag_records{{topic="{system.prefix}unit-') == 2)
    assert "rebatch_revision{" not in agent.get("/metrics")[1]

    with embedded_redis(port, str(tmp_path)):
        kept(system, plant)
        eventually(lambda: agent.metric("rebatch_consumer_lag_records{") == 0)
        assert agent.stop() == 0

    lines = [json.loads(line) for line in agent.log.read_text().splitlines()]
    about = [(it["plant"], it.get("revision")) for it in lines if failure in (it.get("event"), *it.get("events", ()))]
    # The rebuild may take the event in first. Intake's line for it then comes after its alert's.
    assert sorted(about, key=str) == [(plant, 2), (plant, 2), (plant, None)]


def test_the_demo_plays_to_an_agent_that_is_running(new_agent, kafka):
    agent = new_agent(real_time=True, search_seconds=1).start()

    lines = rebatch("demo", "--kafka", kafka, "--json", prefix=agent.settings["prefix"]).stdout.splitlines()

    answered = [json.loads(it)["events"] for it in lines]
    assert "rejection" in answered.pop(2)
    assert answered == [["definition"], ["failure", "rush-order"], ["recovery"], ["skid"]]
    assert [json.loads(it)["metrics"]["cancelled"] for it in lines[1:3]] == [0, 1]
