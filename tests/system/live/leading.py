"""Leads a simulated floor by the revisions of a live agent, whose clock it sets."""

import json
import math
import sys
import time
from collections import deque
from pathlib import Path

import redis

import rebatch
from rebatch.domain.model import FOREVER
from rebatch.messages.base import instant_of
from rebatch.simulation.policies import Update
from tests.system.live.harness import TOPIC_OF, epoch

STEPPED = [sys.executable, Path(__file__).with_name("stepped.py")]
"""The command for such an agent."""


class LiveAgent:
    """A policy for ``play``. It looks into Redis only to know when the agent is waiting for the clock."""

    def __init__(self, system, redis_url, clock, plant, first_plan):
        self._system, self._clock, self._plant = system, clock, plant.id
        self._redis = redis.Redis.from_url(redis_url)
        self._pending = deque()
        self.heard, self.revisions = [], []
        clock.set(first_plan.effective_at.timestamp() - 3600)
        envelope = {"id": "defined", "plant": plant.id, "time": instant_of(clock.now())}
        self._send([rebatch.PlantDefined(**envelope, definition=plant, schedule=first_plan)])
        self._last = system.answer_to(plant.id, "defined")["revision"]

    def hear(self, events):
        if events:
            now = events[0].time.timestamp()
            # An event that comes at the very close of a window must be in before the agent sees that it has closed.
            window = self._window()
            self._clock.set(now - 0.001 if window and epoch(window["closes"]) == now else now)
            self._send(events)
            self.heard += events

    def next_instant(self):
        window, wake_at = self._settled()
        instants = [update.effective_at.timestamp() for update in self._pending]
        return math.ceil(min([*instants, epoch(window["effective_at"]) if window else wake_at]))

    def updates(self, now):
        while True:
            window, wake_at = self._settled()
            if window and epoch(window["closes"]) < now:
                self._clock.set(epoch(window["closes"]))
                self._take_revision()
            elif not window and wake_at <= now:
                self._clock.set(wake_at)
            else:
                break
        while self._pending and self._pending[0].effective_at.timestamp() <= now:
            yield Update.of(self._pending.popleft())

    def _take_revision(self):
        self._last += 1
        found = _soon(
            lambda: self._system.received("schedules", self._plant)[-1:], lambda it: it[0]["revision"] == self._last
        )
        assert not found[0]["expired"]
        self.revisions.append(rebatch.Revision.model_validate_json(found[0]["bytes"]))
        self._pending.append(self.revisions[-1])

    def _send(self, events):
        """One by one, since Kafka keeps no order between topics."""
        for event in events:
            self._system.send_bytes(TOPIC_OF[event.type], self._plant, event.to_json().encode())
            _soon(lambda id_=event.id: self._redis.zscore(self._key("seen"), id_), lambda it: it is not None)

    def _window(self):
        return json.loads(self._redis.get(self._key("window")) or "null")

    def _settled(self):
        """The open window, or else when the plant is next due."""

        def look():
            together = self._redis.pipeline().get(self._key("window")).exists(self._key("lease"))
            window, held, due = together.zscore(f"{self._system.prefix}due", self._plant).execute()
            return json.loads(window or "null"), 0 if held else FOREVER if due is None else due

        return _soon(look, lambda it: it[0] or it[1] > self._clock.now())

    def _key(self, kind):
        return f"{self._system.prefix}{kind}:{self._plant}"


def _soon(probe, wanted):
    deadline = time.monotonic() + 60
    while not wanted(result := probe()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
    return result
