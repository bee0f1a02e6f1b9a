"""What a release stored must open whole in every later one. Never edit a ``format-N`` folder: add another."""

import json
import re
from functools import partial
from pathlib import Path

import pytest
from redis import Redis

import rebatch
from rebatch.adapters.embedded import embedded_broker, embedded_redis
from rebatch.adapters.redis_store import RedisStore, codec
from rebatch.adapters.redis_store.codec import encode_state
from rebatch.adapters.settings import Settings
from rebatch.messages import base
from rebatch.messages.checkpoint import Checkpoint
from rebatch.messages.decoding import decode_event
from rebatch.service.delivery import outgoing
from rebatch.service.delivery.state import Definition, State, StatePair
from rebatch.service.ports import StoredState
from tests.builders import at, order, repair
from tests.messages.brewery import brewery, brewery_revision, tasks
from tests.processes import eventually
from tests.stored import redis_dump
from tests.system.live.harness import Agent, epoch
from tests.system.live.leading import STEPPED
from tests.system.live.stepped import CLOCK_FILE, SteppedClock

HERE = Path(__file__).parent
STATE = rebatch.Schedule.model_fields.keys() - {"events", "pending", "format_version"}
NEW = {"decisions": []}
"""What every schedule has now, and no released one had."""
VERSIONS = 1, 2
"""Those that have been released."""


def with_defaults(message):
    """The releases wrote out these fields even where they were not given. What they are read as must be the same."""
    fields = json.loads(message.to_json())
    if isinstance(message, rebatch.Plant):
        fields["rescheduling"] |= {name: getattr(message.rescheduling, name) for name in ("performance", "protect")}
    return fields | {"spoils": message.spoils} if isinstance(message, rebatch.UnitFailed) else fields


def as_read(version):
    return json.loads((HERE / f"format-{version}" / "as-read.json").read_text())


@pytest.mark.parametrize("version", VERSIONS)
def test_files_open_whole_and_can_be_rescheduled(version):
    folder = HERE / f"format-{version}"
    plant, schedule = rebatch.read_plant(folder / "plant.json"), rebatch.read_schedule(folder / "schedule.json")
    stored, read_back = (
        json.loads((folder / "schedule.json").read_text()),
        json.loads(repair(plant, schedule).to_json()),
    )

    new_order = order("new", plant.products[0].id, 120).model_copy(update={"plant": plant.id})

    assert json.loads((folder / "plant.json").read_text()).items() <= json.loads(plant.to_json()).items()
    assert {field: read_back.get(field) for field in STATE} == {field: (NEW | stored).get(field) for field in STATE}
    assert repair(plant, schedule, new_order, effort=0).revision == schedule.revision + 1


@pytest.mark.parametrize(("version", "name"), [(it, name) for it in VERSIONS for name in as_read(it)])
def test_each_file_that_a_release_wrote_is_read_as_that_release_read_it(version, name):
    path = HERE / f"format-{version}" / "files" / name
    options = {} if path.stem == "plant" else {"plant": rebatch.read_plant(next(path.parent.glob("plant.*")))}
    value = getattr(rebatch, f"read_{path.stem}")(path, **options)

    values, released = value if isinstance(value, list) else [value], as_read(version)[name]

    assert [with_defaults(it) for it in values] == [NEW | it if path.stem == "schedule" else it for it in released]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_running_plant_goes_on_from_its_files(version, suffix):
    folder = HERE / f"format-{version}" / "files" / "running"
    plant = rebatch.read_plant(folder / "plant.xlsx")
    schedule = rebatch.read_schedule(folder / f"schedule.{suffix}", plant=plant)
    failed = rebatch.UnitFailed(id="new", plant=plant.id, time=schedule.effective_at, unit="M2")
    revision = repair(plant, schedule, failed, effort=0)

    assert revision.events == [schedule.pending[0]["id"], "new"]
    assert [it.id for it in revision.orders] == [it.id for it in schedule.orders]


@pytest.fixture(params=VERSIONS)
def redis(request):
    """The plant ``open`` is in the middle of a window. The last revision of ``stalled`` never reached the broker."""
    with embedded_redis() as url:
        redis_dump.load(Redis.from_url(url), (HERE / f"format-{request.param}" / "redis.json").read_text())
        yield url


async def test_every_kind_of_key_is_read(redis):
    store = RedisStore(Settings(redis=redis, prefix="rebatch."))
    opened, stalled = await store.statuses(await store.plants())
    [waiting], stored = await store.inbox("open"), await store.load("stalled")
    standing = StatePair.decode(stored, now=stored.delivery.effective_at)

    assert (opened.revision, opened.window.lost, opened.waiting, len((await store.load("open")).alerted)) == (
        1,
        ["a-1", "b-1"],
        1,
        1,
    )
    assert (stalled.revision, stalled.latest, stalled.outbox_age >= 0) == (2, 3, True)
    assert (standing.number, standing.followed_number, standing.listed) == (3, 2, {"failure"})
    assert (waiting.event_id, decode_event(waiting.record.value).unit) == ("failure", "F")
    assert await store.seen("stalled", ["early", "failure", "other"]) == {"early", "failure"}
    assert json.loads(await store.revision("stalled", 2))["events"] == ["early"]
    assert await store.lease("stalled", 1) is None
    await store.close()


def test_an_agent_takes_over_from_the_release_and_loses_no_event(redis, tmp_path):
    """Its clock is set by the recording, so that this goes the same way in every later year."""
    closes = epoch(json.loads(Redis.from_url(redis).get("rebatch.window:open"))["closes"])
    clock = SteppedClock(tmp_path / CLOCK_FILE)
    clock.set(closes + 60)

    def in_force(plant):
        clock.set(clock.now() + 0.05)
        status, body = agent.get(f"/api/plants/{plant}/schedule")
        return status == 200 and (revision := json.loads(body))["outages"] and revision

    with embedded_broker() as kafka:
        agent = Agent(tmp_path / "log", STEPPED, kafka=kafka, redis=redis, solvers=1).start()
        try:
            revisions = [eventually(partial(in_force, plant)) for plant in ("open", "stalled")]
        finally:
            agent.kill()

    assert [(it["revision"], it["outages"][0]["unit"], len(it["orders"])) for it in revisions] == [
        (2, "F", 2),
        (4, "F", 3),
    ]


def test_a_plant_of_format_1_goes_on_in_format_2_once_it_gets_a_crew_and_a_campaign():
    folder = HERE / "format-1" / "files" / "running"
    plant = rebatch.read_plant(folder / "plant.xlsx")
    schedule = rebatch.read_schedule(folder / "schedule.json", plant=plant)
    fields = plant.model_dump(exclude_none=True)
    fields["stages"] = [stage | {"needs": {"crew": 1}} for stage in fields["stages"]]
    fields |= {"resources": [{"id": "crew", "capacity": 2}], "campaigns": [{"max_batches": 2, "clean": 30}]}
    defined = rebatch.PlantDefined(id="new", plant=plant.id, time=schedule.effective_at, definition=fields)
    revision = repair(plant, schedule, defined, effort=0)

    assert [it.id for it in revision.orders] == [it.id for it in schedule.orders]
    for version, it in ((1, schedule), (2, revision)):
        stored = encode_state(StoredState(b"", it.to_json().encode(), it.revision, b""))
        assert (it.format_version, stored[stored.index("format") + 1]) == (version, version)


@pytest.fixture
def with_recipes():
    """A state with every field that steps, stages with no units and holds have added."""
    kegging = next(it for it in tasks() if it.get("step") == "keg")
    revision = brewery_revision(
        tasks=[it for it in tasks() if it != kegging],
        scrapped=[kegging],
        cleanings=[{"unit": "K1", "from": "pale", "to": None, "start": at(200), "end": at(210), "late_seconds": 60}],
        lost_branches=[{"batch": "A-1", "product": "pale", "steps": ["keg"], "unit": "Kegger", "time": at(450)}],
        decisions=[kegging | {"kind": "branch_lost", "asked": at(455), "by": at(480)}],
    )
    return State(Definition(brewery()), revision, Checkpoint())


def through_redis(state):
    fields = encode_state(state.encoded)
    with embedded_redis() as url, Redis.from_url(url) as store:
        store.hset("state", items=fields)
        return State.decode(codec.decode_state(store.hgetall("state")))


def test_a_plant_with_recipes_comes_back_from_redis_whole(with_recipes):
    back = through_redis(with_recipes)

    assert (back.revision, back.schedule) == (with_recipes.revision, with_recipes.schedule)
    assert back.definition.plant == with_recipes.definition.plant


def test_a_worker_that_reads_only_format_2_refuses_a_plant_with_recipes(with_recipes, monkeypatch):
    for module in (base, codec):
        monkeypatch.setattr(module, "LATEST_FORMAT", 2)

    with pytest.raises(codec.NewerFormatError, match="format 3"):
        through_redis(with_recipes)
    with pytest.raises(ValueError, match="version 3 was written by a newer Rebatch"):
        rebatch.Schedule.model_validate_json(with_recipes.encoded.schedule)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_plant_without_recipes_is_published_with_none_of_their_fields(version):
    folder = HERE / f"format-{version}"
    plant, schedule = rebatch.read_plant(folder / "plant.json"), rebatch.read_schedule(folder / "schedule.json")
    failed = rebatch.UnitFailed(id="new", plant=plant.id, time=schedule.effective_at, unit=schedule.tasks[-1].unit)
    revision = repair(plant, schedule, failed, effort=0)
    fields = revision.model_dump(mode="json", exclude_none=True, exclude={"changes": {"__all__": {"cause", "wait"}}})
    outbox = outgoing.for_state(State(Definition(plant), revision, Checkpoint()))

    assert revision.format_version == version
    assert '"step"' not in json.dumps(fields)
    assert not re.search(
        rb':null|"(enter|unstarted|late_seconds|lost_branches|transfers)"', b"".join(it.value for it in outbox)
    )
