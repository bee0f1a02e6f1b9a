"""Mutants of good input are refused with a cause, or else work. ``--fuzz-cases`` sets how many are tried."""

import json
import re
from contextlib import suppress
from random import Random

import pytest

import rebatch
from rebatch.messages.decoding import decode_event
from rebatch.messages.to_domain import to_event
from tests.builders import SAMPLE, START, at

PLANT = json.loads((SAMPLE / "plant.json").read_text())
PLANT |= {
    "time_zone": "Europe/Berlin",
    "calendars": [
        {"shifts": [{"days": ["mon", "tue"], "from": "04:00", "until": "02:00"}], "holidays": ["2027-01-05"]}
    ],
    "connections": [{"from": unit, "to": PLANT["stages"][1]["units"]} for unit in PLANT["stages"][0]["units"]],
    "forbidden": [{"from": PLANT["products"][0]["id"], "to": PLANT["products"][1]["id"]}],
    "materials": [
        {"id": "salt", "unit": "kg", "stock": 2, "supplies": [{"id": "PO", "quantity": 9, "at": at(150).isoformat()}]}
    ],
    "products": [it | {"uses": {"salt": 1.5}, "makes": {"salt": 0.5}} for it in PLANT["products"]],
    "rescheduling": {"window": 5, "notice": 1, "freezing": 1, "critical": 2, "stability_weight": 0.5, "tolerance": 1}
    | {"repair_time": 60, "archive_after": 600, "penalties": {"earlier": [3, 2, 1]}, "performance": "tardiness"},
}
ODDITIES = [
    *(None, True, [], {}, [[]], [None], {"": {}}, "", " ", "0", "a" * 256, "a" * 257, "\x00", "\ud800", "/", "../x"),
    *(0, -1, -0.0, 1, 2, 1e-300, 1e-7, 0.3, 999, 10**4, 525_000, 10**9, 10**400, 1e308, float("nan"), float("inf")),
    *("24:00", "00:00", "UTC", "s", "h", "NIS/FW", "Europe", "0001-01-01", "9999-12-31", "2027-02-30T00:00:00Z"),
    *(
        "1971-01-01T00:00:00+23:59",
        "2999-12-31T23:59:59-23:59",
        "8999-12-31T23:59:59Z",
        "2027-01-04T07:00:00.5+00:00:01",
    ),
]


@pytest.fixture(scope="module")
def running():
    plant = rebatch.Plant(**PLANT)
    orders = [rebatch.Order(id=f"o{n}", product=it.id, due=at(600)) for n, it in enumerate(plant.products[:3] * 2)]
    earlier = rebatch.UnitFailed(id="earlier", plant=plant.id, time=at(1), unit=plant.stages[-1].units[-1], until=at(9))
    plan = rebatch.plan(plant, orders, start=START, effort=0)
    return plant, rebatch.reschedule(plant, plan, [earlier], effort=0)


def good_events(plan):
    task, last, later = plan.tasks[1], plan.tasks[-1], at(300).isoformat()
    twin = next(it for it in plan.tasks if it.product == task.product and it.batch != task.batch)
    place = {"batch": task.batch, "stage": task.stage}
    order = {"product": task.product, "batches": 2, "release": later, "due": later, "priority": 2}
    kinds = {
        "plant.defined": {"definition": PLANT},
        "unit.failed": {"unit": task.unit, "until": later, "spoils": False},
        "unit.recovered": {"unit": task.unit},
        "downtime.planned": {"downtime_id": "d", "unit": task.unit, "from": at(200).isoformat(), "until": later},
        "order.created": {"order": order | {"id": "new"}},
        "order.changed": {"order": order | {"id": task.order}},
        "order.cancelled": {"order_id": task.order},
        "task.started": place | {"unit": task.unit},
        "task.finished": place,
        "task.delayed": place | {"end": later},
        "task.pinned": place,
        "task.moved": {"batch": last.batch, "stage": last.stage, "unit": last.unit, "start": at(900).isoformat()},
        "batch.rejected": {"batch": task.batch},
        "batch.held": {"batch": task.batch, "until": later},
        "batch.released": {"batch": task.batch},
        "batch.accepted": {"batch": task.batch},
        "batch.exchanged": {"batch": task.batch, "with": twin.batch},
        "shift.added": {"shift_id": "s", "from": at(200).isoformat(), "until": later, "units": [task.unit]},
        "supply.expected": {"supply_id": "PO", "material": "salt", "quantity": 1, "unit": "t", "at": later},
        "supply.received": {"supply_id": "PO", "quantity": 3},
        "supply.cancelled": {"supply_id": "PO"},
        "stock.counted": {"material": "salt", "quantity": 0.5},
        "event.retracted": {"event_id": "earlier"},
    }
    envelope = {"id": "e", "plant": plan.plant, "time": at(100).isoformat()}
    return [envelope | {"type": kind} | fields for kind, fields in kinds.items()]


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from slots(value[key])


def mutant(rng, value):
    value = json.loads(json.dumps(value))
    for _ in range(rng.choice([1, 1, 2, 3])):
        # By name first, so that the many cells of a table do not crowd out the few settings.
        everything = [*slots(value)]
        name = rng.choice(sorted({str(key) for _, key in everything}))
        holder, key = rng.choice([it for it in everything if str(it[1]) == name])
        other, other_key = rng.choice(everything)
        alike = [it for it in ODDITIES if isinstance(it, str) == isinstance(holder[key], str)]
        holder[key] = json.loads(json.dumps(rng.choice([*alike, *alike, *ODDITIES, *[other[other_key]] * 20])))
        if rng.random() < 0.1:
            del holder[key]
    data = bytearray(json.dumps(value).encode(rng.choice(["utf-8"] * 8 + ["utf-8-sig", "utf-16"])))
    if rng.random() < 0.1:
        start = rng.randrange(len(data))
        data[start : start + rng.randrange(4)] = rng.choice([rng.randbytes(2), b"", b"[" * 2000, data[start:][:40] * 2])
    return bytes(data)


def try_event(data, plant, plan):
    with suppress(rebatch.InputError):
        event = decode_event(data)
        to_event(event)
        assert decode_event(event.to_json().encode()) == event
        if not re.search(rb'"batches": \d{3}', data.replace(b"\0", b"")):
            revision = rebatch.reschedule(plant, plan, [event], effort=0)
            assert rebatch.Schedule.model_validate_json(revision.to_json())


def try_plant(data, path):
    path.write_bytes(data)
    with suppress(rebatch.InputError):
        plant = rebatch.read_plant(path)
        assert rebatch.Plant.model_validate_json(plant.to_json()) == plant
        orders = [rebatch.Order(id=f"o{n}", product=it.id) for n, it in enumerate(plant.products[:3])]
        assert rebatch.check(plant, rebatch.plan(plant, orders, start=START, effort=0)) == []


@pytest.mark.timeout(0)
@pytest.mark.parametrize("target", ["event", "plant"])
def test_mutants(request, running, tmp_path, target):
    events = good_events(running[1])
    for seed in range(request.config.getoption("--fuzz-cases")):
        rng = Random(seed)
        data = mutant(rng, PLANT if target == "plant" else rng.choice(events))
        try:
            try_plant(data, tmp_path / "plant.json") if target == "plant" else try_event(data, *running)
        except Exception as error:
            error.add_note(f"seed {seed}: {data!r}")
            raise


def test_the_input_that_is_mutated_is_good(running):
    for event in good_events(running[1]):
        assert rebatch.reschedule(*running, [decode_event(json.dumps(event).encode())], effort=0)
