"""What a release stored must open whole in every later one. Never edit a ``format-N`` folder: add another."""

import json
from pathlib import Path

import pytest

import rebatch
from rebatch.adapters.embedded import embedded_redis
from rebatch.adapters.redis_store import RedisStore
from rebatch.adapters.settings import Settings
from rebatch.messages.base import FORMAT_VERSION
from rebatch.messages.decoding import decode_event
from rebatch.messages.topics import Topic
from rebatch.service.ports import Outgoing
from rebatch.service.state import Standing
from tests.builders import order, repair

HERE = Path(__file__).parent
STATE = rebatch.Schedule.model_fields.keys() - {"events", "pending", "format_version"}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_open_whole_and_can_be_rescheduled(version):
    folder = HERE / f"format-{version}"
    plant, schedule = rebatch.read_plant(folder / "plant.json"), rebatch.read_schedule(folder / "schedule.json")
    stored, read_back = (
        json.loads((folder / "schedule.json").read_text()),
        json.loads(repair(plant, schedule).to_json()),
    )

    assert json.loads((folder / "plant.json").read_text()).items() <= json.loads(plant.to_json()).items()
    assert {field: read_back.get(field) for field in STATE} == {field: stored.get(field) for field in STATE}
    assert repair(plant, schedule, order("new", "A", 120), time_limit=0).revision == schedule.revision + 1


async def test_redis_in_format_1():
    definition, schedule = ((HERE / "format-1" / name).read_bytes() for name in ("plant.json", "schedule.json"))
    event = b'{"id": "e", "type": "unit.recovered", "plant": "plant", "time": "2027-01-04T08:00:00Z", "unit": "G"}'
    checkpoint = (
        b'{"format_version": 1, "revision": 3, "follows": 2, "known_since": 0.5, "reached": {"t": {"0": 4}},'
        b' "waiting": [["t", 0, 4]], "listed": [], "figures": {"time_zone": "UTC", "makespan": 1, "tardiness": 0,'
        b' "late_orders": 0, "unscheduled": 0, "terms": {"abort": 0}, "failures": [],'
        b' "totals": {"revisions": {"optimal": 3}, "cancelled": 1, "aborted": 0, "moved": 7}}}'
    )
    window = (
        b'{"format_version": 1, "closes": "2027-01-04T08:00:09Z", "effective_at": "2027-01-04T08:00:10Z",'
        b' "outages": [], "lost": ["a-1"], "at_risk": []}'
    )
    state = {"format": 1, "definition": definition, "schedule": schedule, "revision": 3, "checkpoint": checkpoint}
    delivery = {"format": 1, "committed": 1.5, "effective_at": 2.0, "expired": 1, "answered": "1-0"}
    entry = {"format": 1, "id": "e", "arrived": 1.5, "topic": "t", "partition": 0, "offset": 4, "value": event}
    message = b'{"format": 1, "topic": "metrics", "key": "plant", "headers": {"rebatch-expired": "true"}}\n{}'
    with embedded_redis() as url:
        store = RedisStore(Settings(redis=url, prefix="rebatch."))
        await store.client.set("rebatch.whole", 1)
        for kind, fields in {"state": state, "followed": state, "delivery": delivery, "listed": {"1-0": "e"}}.items():
            await store.client.hset(f"rebatch.{kind}:plant", mapping=fields)
        await store.client.xadd("rebatch.inbox:plant", entry, id="1-0")
        await store.client.rpush("rebatch.outbox:plant", message)
        await store.client.mset({"rebatch.window:plant": window, "rebatch.filled:plant": 1})
        await store.client.zadd("rebatch.due", {"plant": 0})

        standing, [waiting] = Standing.decode(await store.load("plant"), now=0), await store.inbox("plant")
        assert (standing.number, standing.expired, standing.listed) == (3, True, {"e"})
        assert len(standing.followed.schedule.tasks) == len(json.loads(schedule)["tasks"])
        assert standing.latest.checkpoint.covers(waiting.record.place, waiting.record.time)
        assert standing.latest.checkpoint.waiting == [waiting.record.place]
        assert (waiting.arrived, decode_event(waiting.record.value).unit, await store.due(0)) == (1.5, "G", ["plant"])
        [glance] = await store.glance(["plant"])
        assert (glance.confirmed.figures.totals.moved, glance.window.lost, glance.outbox_age > 0) == (7, ["a-1"], True)
        outbox = await (await store.lease("plant", 1)).outbox()
        assert outbox == [Outgoing(Topic.METRICS, "plant", b"{}", {"rebatch-expired": "true"})]
        await store.close()
