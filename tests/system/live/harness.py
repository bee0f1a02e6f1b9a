"""An agent in a process of its own, and a plant system that talks to it with plain Kafka clients."""

import json
import subprocess
import time
import urllib.request
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.error import HTTPError, URLError
from uuid import uuid4

import psutil
from confluent_kafka import OFFSET_BEGINNING, TIMESTAMP_LOG_APPEND_TIME, Consumer, Producer, TopicPartition
from jsonschema import Draft202012Validator

from rebatch.adapters.embedded import HOST, free_port
from rebatch.messages.schemas import schema_files
from tests import tablets
from tests.processes import COMMAND, environment, eventually

TOKEN, OPERATOR_TOKEN = "open sesame", "gloves on"
TOPIC_OF = {
    kind: topic
    for topic, kinds in {
        "plants": "plant.defined",
        "unit-failures": "unit.failed downtime.planned downtime.cancelled resource.changed shift.added shift.cancelled",
        "unit-recoveries": "unit.recovered",
        "orders": "order.created order.changed order.cancelled task.pinned task.moved task.unpinned batch.exchanged"
        " supply.expected supply.received supply.cancelled stock.counted",
        "progress": "task.started task.finished task.delayed batch.rejected event.retracted durations.reset"
        " batch.accepted batch.held batch.released",
    }.items()
    for kind in kinds.split()
}
CREW_AND_TANK = {
    "resources": [{"id": "crew", "capacity": 2}],
    "stages": [
        {"id": "mix", "units": ["M", "IDLE"], "policy": "FIS", "tanks": 1},
        {"id": "fill", "units": ["F", "G"], "needs": {"crew": 1}},
    ],
}
"""More fields for ``running_plant``."""
AMPLE = {"window": 10, "notice": 2}
"""For a plant in real time. Even a busy machine has time to act in this window, and to publish in its notice."""
SCHEMA_OF = {
    "schedules": "revision",
    "unit-schedules": "unit-schedule",
    "metrics": "metrics",
    "alerts": "alert",
    "dead-letters": "dead-letter",
}
VALIDATORS = {name.removesuffix(".json"): Draft202012Validator(json.loads(it)) for name, it in schema_files().items()}


def from_now(seconds=0, now=time.time):
    return datetime.fromtimestamp(int(now() + seconds), UTC).isoformat()


def epoch(instant):
    return datetime.fromisoformat(instant).timestamp()


class Agent:
    def __init__(self, log: Path, command=COMMAND, **settings):
        self._command = command
        self.settings = settings | {"http": f"{HOST}:{free_port()}"}
        self.log = log
        self.process = None

    def start(self, *, wait=True):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*self._command, "run"], env=environment(**self.settings), stdout=log, stderr=log, cwd=self.log.parent
            )
        if wait:
            self.wait_until_ready()
        return self

    def wait_until_ready(self):
        eventually(lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200)
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def system(self, **options):
        """A plant system on its topics, which are there once it has been ready."""
        return PlantSystem(self.settings["kafka"], self.settings["prefix"], **options)

    def metric(self, sample):
        """By its name and labels as they are written."""
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(sample))

    def solvers(self):
        return psutil.Process(self.process.pid).children()

    def get(self, path, body=None, token=None):
        """A GET, or with a body a POST."""
        request = urllib.request.Request(f"http://{self.settings['http']}{path}", body and json.dumps(body).encode())
        request.add_header("Authorization", f"Bearer {token}")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=30) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()
        except (URLError, ConnectionError):
            return None, ""


class PlantSystem:
    """Every message that it sends or reads is held against its schema, unless there are too many for that."""

    def __init__(self, kafka, prefix, *, checked=True):
        self.prefix = prefix
        self._checked = checked
        config = {"bootstrap.servers": kafka, "reconnect.backoff.max.ms": 200, "log_level": 0}
        self._producing = config | {"linger.ms": 0, "message.max.bytes": 2**26, "socket.nagle.disable": True}
        self.replace_producer()
        self._consumer = Consumer(config | {"group.id": "test", "enable.auto.commit": False, "fetch.wait.max.ms": 200})
        topics = self._consumer.list_topics(timeout=10).topics
        names = [prefix + topic for topic in SCHEMA_OF]
        self._consumer.assign([TopicPartition(it, n, OFFSET_BEGINNING) for it in names for n in topics[it].partitions])
        self._received = defaultdict(list)
        self.sent = defaultdict(dict)
        """The events, by plant and id."""

    def replace_producer(self):
        self._producer = Producer(self._producing)

    def close(self):
        self._consumer.close()

    def now(self):
        return time.time()

    def from_now(self, seconds=0):
        return from_now(seconds, self.now)

    def on_plants_clock(self, real):
        return real

    def wait_until(self, plant, probe, *, closing_windows=True):
        """The first true result of ``probe``, while the plant's time goes on."""
        return eventually(probe)

    def event(self, plant, kind, **fields):
        event = {"id": str(uuid4()), "type": kind, "plant": plant, "time": self.from_now()} | fields
        if self._checked:
            VALIDATORS[kind].validate(event)
        self.sent[plant].setdefault(event["id"], event)
        return event

    def send(self, plant, kind, *, partition=-1, wait=True, **fields):
        event = self.event(plant, kind, **fields)
        self.send_bytes(TOPIC_OF[kind], plant, json.dumps(event).encode(), partition, wait=wait)
        return event["id"]

    def send_bytes(self, topic, key, value, partition=-1, *, wait=True, timestamp=0):
        self._producer.produce(self.prefix + topic, value, key, partition, timestamp=timestamp)
        if wait:
            self.flush()
        self._producer.poll(0)

    def flush(self):
        assert self._producer.flush(60) == 0

    def received(self, topic, key):
        """The values so far. Each has added to it when it was published and read, its headers, and its own bytes."""
        while message := self._consumer.poll(0):
            if not message.error():
                name, value = message.topic().removeprefix(self.prefix), json.loads(message.value())
                if self._checked:
                    VALIDATORS[SCHEMA_OF[name]].validate(value)
                value |= {"read": self.now(), "bytes": message.value()}
                value["published"] = self.on_plants_clock(message.timestamp()[1] / 1000)
                value["stamped_by_broker"] = message.timestamp()[0] == TIMESTAMP_LOG_APPEND_TIME
                value["expired"] = dict(message.headers() or ()).get("rebatch-expired") == b"true"
                self._received[name, message.key() and message.key().decode()].append(value)
        return self._received[topic, key]

    def wait_for(self, topic, key, wanted=lambda _: True):
        """On the stepped clock, only a wait for a revision closes a window."""
        return self.wait_until(
            key, lambda: next(filter(wanted, self.received(topic, key)), None), closing_windows=topic == "schedules"
        )

    def revision(self, plant, number):
        return self.wait_for("schedules", plant, lambda it: it["revision"] == number)

    def answer_to(self, plant, event):
        return self.wait_for("schedules", plant, lambda revision: event in revision["events"])

    def running_plant(self, plant=None, *, wait=True, more=None, minute=30, **rescheduling):
        """Define a plant with a schedule in which a-1 is in F, and b-1 is in M and due on F or G. Gives its id.

        That is so at the default ``minute`` of the schedule. Both move on at minute 40.
        """
        plant = plant or f"plant-{uuid4()}"
        began = datetime.fromtimestamp(int(self.now()), UTC) - timedelta(minutes=minute)

        def task(order, stage, unit, begins):
            start, end = (began + timedelta(minutes=begins + offset) for offset in (0, 20))
            times = {"start": start.isoformat(), "end": end.isoformat(), "leave": end.isoformat()}
            return {"batch": f"{order}-1", "order": order, "product": "A", "stage": stage, "unit": unit} | times

        schedule = {
            "plant": plant,
            "origin": began.isoformat(),
            "orders": [{"id": "a", "product": "A"}, {"id": "b", "product": "A"}],
            "tasks": [
                task("a", "mix", "M", 0),
                task("a", "fill", "F", 20),
                task("b", "mix", "M", 20),
                task("b", "fill", "F", 40),
            ],
        }
        defined = definition(plant, **rescheduling) | (more or {})
        event = self.send(plant, "plant.defined", definition=defined, schedule=schedule)
        if wait:
            self.answer_to(plant, event)
        return plant

    def tablet_site(self, **rescheduling):
        """Define the site of ``tests/tablets.py``. T-1 is pressed from about now, and PO-7 comes in 90 minutes."""
        plant = f"plant-{uuid4()}"
        supplies = [{"id": "PO-7", "quantity": 2000, "at": self.from_now(5400)}]
        fields = tablets.definition(carton={"supplies": supplies}) | {"id": plant, "resolution": 1 / 60}
        fields["rescheduling"] = {"window": 0.05, "freezing": 0} | rescheduling
        self.send(plant, "plant.defined", definition=fields)
        self.send(plant, "order.created", order={"id": "T", "product": "tablets"})
        self.answer_to(plant, self.send(plant, "order.created", order={"id": "P", "product": "blisters", "batches": 3}))
        return plant

    def stop_with_batch_inside(self, plant, seconds=3600):
        """F breaks down with a-1 in it. Under the preset ``practical``, the revision that this gives has a decision."""
        return self.answer_to(plant, self.send(plant, "unit.failed", unit="F", until=self.from_now(seconds)))

    def teach(self, plant):
        """Three more batches are ordered, and turn out to have been mixed already, each in 25 minutes instead of 20."""
        self.answer_to(plant, self.send(plant, "order.created", order={"id": "x", "product": "A", "batches": 3}))
        for number in (1, 2, 3):
            began, where = -20_000 + 3000 * number, {"batch": f"x-{number}", "stage": "mix"}
            self.send(plant, "task.started", unit="M", time=self.from_now(began), **where)
            self.send(plant, "task.finished", time=self.from_now(began + 1500), **where)
            self.send(plant, "task.started", unit="F", time=self.from_now(began + 1501), **where | {"stage": "fill"})
            last = self.send(
                plant,
                "task.delayed",
                time=self.from_now(began + 1600),
                end=self.from_now(began + 2700),
                **where | {"stage": "fill"},
            )
        return self.answer_to(plant, last)


def definition(plant, **rescheduling):
    return {
        "id": plant,
        "time_unit": "s",
        "stages": [{"id": "mix", "units": ["M", "IDLE"], "policy": "NIS/ZW"}, {"id": "fill", "units": ["F", "G"]}],
        "products": [{"id": "A", "times": {"M": 1200, "F": 1200, "G": 1500}}],
        "rescheduling": {"window": 3} | rescheduling,
    }
