"""A solver that fails, and plants that ask too much."""

import json
import time
from contextlib import suppress

import psutil
import pytest
from confluent_kafka import Consumer

import rebatch
from benchmarks.situations import generated_plant
from tests.processes import eventually
from tests.system.faults.promise import kept
from tests.system.live.harness import epoch, from_now


def define(system, plant, batches, units, window):
    """Send a generated plant and its orders."""
    definition, orders = generated_plant(batches, 20, units)
    fields = json.loads(definition.to_json()) | {"id": plant, "resolution": 1 / 60}
    # Thousands of tasks and their cleanings take more than the default second to publish on a busy machine.
    fields["rescheduling"] |= {"window": window / 60, "notice": window / 5 / 60 if batches >= 5000 else None}
    system.send(plant, "plant.defined", definition=fields)
    for product in {it.product for it in orders}:
        count = sum(it.product == product for it in orders)
        system.send(plant, "order.created", order={"id": product, "product": product, "batches": count}, wait=False)
    system.flush()


@pytest.mark.parametrize("fault", ["hang", "crash"])
def test_the_first_repair_goes_out_on_time_when_the_solver_fails(new_agent, system_of, fault):
    agent = new_agent().start()
    system, [solver] = system_of(agent), agent.solvers()
    plant = system.running_plant()
    solver.suspend()
    system.send(plant, "unit.failed", unit="F", until=from_now(7200))
    alert = system.wait_for("alerts", plant)
    if fault == "crash":
        time.sleep(0.5)
        solver.kill()

    _, repair = kept(system, plant)

    assert (repair["status"], repair["effective_at"]) == ("fallback", alert["effective_at"])
    assert eventually(lambda: agent.metric(f'rebatch_revisions_total{{plant="{plant}",status="fallback"}}')) == 1
    assert agent.metric('rebatch_failures_total{part="search"}') == 1
    eventually(lambda: agent.solvers() not in ([], [solver]) and agent.get("/readyz")[0] == 200)
    assert system.answer_to(plant, system.send(plant, "unit.recovered", unit="F"))["status"] != "fallback"
    with suppress(psutil.NoSuchProcess):
        solver.kill()


def test_and_when_it_runs_out_of_memory(new_agent, system_of):
    agent = new_agent(solver_megabytes=1).start()
    system = system_of(agent)
    plant = system.running_plant()
    system.send(plant, "unit.failed", unit="F", until=from_now(7200))
    alert = system.wait_for("alerts", plant)

    _, repair = kept(system, plant)

    assert (repair["status"], repair["effective_at"]) == ("fallback", alert["effective_at"])
    assert agent.metric('rebatch_failures_total{part="search"}') == 1


def test_5000_batches_reach_a_plain_subscriber_and_neither_they_nor_a_flood_hold_up_another_plant(
    new_agent, system_of, kafka
):
    agent = new_agent().start()
    system = system_of(agent, checked=False)
    small, flooded = system.running_plant(window=5), system.running_plant(window=5)
    define(system, "large", batches=5000, units=40, window=25)

    while not any(len(it["tasks"]) == 25_000 for it in system.received("schedules", "large")):
        for _ in range(1500):
            system.send(flooded, "unit.recovered", unit="G", wait=False)
        failure = system.send(small, "unit.failed", unit="G", until=from_now(7200))
        alert = system.wait_for("alerts", small, lambda it, event=failure: it["event"] == event)
        revision = system.answer_to(small, failure)
        assert revision["published"] < epoch(revision["effective_at"]) == epoch(alert["effective_at"])

    for plant in (small, flooded, "large"):
        kept(system, plant)
    subscriber = Consumer({"bootstrap.servers": kafka, "group.id": system.prefix, "auto.offset.reset": "earliest"})
    subscriber.subscribe([f"{system.prefix}schedules"])
    message = eventually(lambda: (it := subscriber.poll(0.1)) and it.key() == b"large" and it)
    subscriber.close()
    assert rebatch.Revision.model_validate_json(message.value()).plant == "large"
