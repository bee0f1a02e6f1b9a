"""Random plants, orders and events."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from random import Random

import rebatch
from tests.builders import at, event, failure, make_plant, minute, order, recovery
from tests.random_materials import random_stock_event

POLICIES = ["UIS", "NIS/UW", "NIS/FW", "NIS/ZW"]


@dataclass(frozen=True)
class Size:
    stages: int
    units: int
    products: int
    batches: int
    longest: int
    """Minutes, of a task or a changeover."""


def random_plant(rng, size):
    stages = [[f"U{s}{u}" for u in range(rng.randint(1, size.units))] for s in range(rng.randint(1, size.stages))]
    products = {}
    for product in "ABCDEFGH"[: rng.randint(1, size.products)]:
        units = [unit for stage in stages for unit in stage if rng.random() < 0.8] or stages[0]
        products[product] = {unit: rng.randint(1, size.longest) for unit in units}
    strictness = rng.choice([0, 0.15, 0.3])
    return make_plant(
        stages,
        products,
        policy=[rng.choice(POLICIES) for _ in stages],
        max_wait=rng.randint(0, size.longest),
        changeovers={a: {b: rng.choice([0, rng.randint(0, size.longest)]) for b in products} for a in products},
        forbidden=[(a, b) for a in products for b in products if rng.random() < strictness],
        window=rng.randint(1, size.longest),
        freezing=rng.choice([0, 0.5, 1, 3]),
        critical=rng.choice([0, 1, 3]),
        stability_weight=rng.choice([0.1, 0.7, 0.99]),
        repair_time=rng.randint(size.longest, 2 * size.longest),
        recovery=rng.choice(["assumed", "assumed", "confirmed"]),
    )


def random_orders(rng, plant, size):
    releases = [None, None, at(rng.randint(0, 2 * size.longest))]
    return [
        rebatch.Order(
            id=f"o{number}",
            product=rng.choice(plant.products).id,
            release=rng.choice(releases),
            due=rng.choice([None, at(rng.randint(1, 5 * size.longest))]),
        )
        for number in range(rng.randint(size.batches // 2, size.batches))
    ]


def random_event(rng, plant, size, time, name):
    if plant.resources and rng.random() < 0.3:
        return random_capacity_change(rng, plant, size, time)
    unit = rng.choice([unit for stage in plant.stages for unit in stage.units])
    kind = rng.choice(["failure", "failure", "open failure", "recovery", "order"])
    if kind == "order":
        release = rng.choice([None, time + rng.randint(0, 3 * size.longest)])
        return order(name, rng.choice(plant.products).id, time, release=release)
    if kind == "recovery":
        return recovery(unit, time)
    return failure(unit, time, until=time + rng.randint(1, 3 * size.longest) if kind == "failure" else None)


def with_floor_features(rng, plant, size):
    """The plant with some of: calendars, connections, tardiness, protected batches, complete reporting and the like."""
    fields = plant.model_dump(mode="json", exclude_none=True)
    fields["rescheduling"] |= {
        "performance": rng.choice(["makespan", "tardiness"]),
        "protect": rng.choice(["freeze", "batches"]),
        "tolerance": rng.choice([0, 2]),
        "archive_after": rng.choice([0, size.longest, 1000]),
        "reporting": rng.choice(["assumed", "assumed", "complete"]),
        "min_gain": rng.choice([None, 0]),
    }
    if rng.random() < 0.3:
        opens = rng.randint(0, size.longest)
        times = (f"{at(time):%H:%M}" for time in (opens, opens + rng.randint(size.longest - 1, 6 * size.longest)))
        shift = dict(zip(("from", "until"), times, strict=True)) | {"days": ["mon", "tue"]}
        rest = {"days": ["mon"], "from": f"{at(opens + 6 * size.longest + 1):%H:%M}", "until": "23:00"}
        units = rng.choice([None, rng.choice(plant.stages).units[:1] or None])
        fields |= {"time_zone": "UTC", "calendars": [{"units": units, "shifts": [shift, rest][: rng.randint(1, 2)]}]}
    connections = [
        {"from": unit, "to": rng.sample(after.units, rng.randint(1, len(after.units)))}
        for before, after in pairwise(plant.stages)
        if rng.random() < 0.4 and after.units
        for unit in before.units
    ]
    with suppress(ValueError):
        fields = rebatch.Plant.model_validate(fields | {"connections": connections}).model_dump(exclude_none=True)
    plant = rebatch.Plant.model_validate(fields)
    aside = Random(plant.to_json())
    return with_judgement(aside, plant, size) if aside.random() < 0.6 else plant


def with_judgement(rng, plant, size, **rules):
    """The plant with the practical preset or some of its settings, and mostly with overtime."""
    fields = plant.model_dump(mode="json", exclude_none=True)
    fields["rescheduling"] |= {
        "preset": rng.choice([None, "paper", "practical", "practical"]),
        "scrap": rng.choice([None, None, "ask", "automatic"]),
        "lead_time": rng.choice([None, 0, size.longest // 3]),
        "max_freeze": rng.choice([None, size.longest // 2]),
    } | rules
    for stage in fields["stages"]:
        stage["spoils"] = rng.choice([None, None, True, False])
    return rebatch.Plant.model_validate(fields | {"calendars": _with_overtime(rng, fields["calendars"], size)})


def _with_overtime(rng, calendars, size):
    return [calendar | {"overtime": rng.choice([None, size.longest // 3, size.longest])} for calendar in calendars]


def random_instruction(rng, plant, size, time, name, schedule):
    """A hold, an answer to a decision, an extra shift, an exchange, or the end or retraction of an instruction."""
    one, other = (rng.choice(schedule.tasks) for _ in range(2))
    later = time + rng.randint(1, 4 * size.longest)
    shift = {"shift_id": rng.choice([name, "extra"]), "from_": later, "until": later + rng.randint(1, 5 * size.longest)}
    shift["units"] = rng.choice([None, rng.choice(plant.stages).units or None])
    shift["capacities"] = {it.id: rng.randint(0, 3) for it in plant.resources or () if rng.random() < 0.5}
    choices = [
        event(rebatch.BatchHeld, time, batch=one.batch, **rng.choice([{}, {"until": later}])),
        event(rebatch.ShiftAdded, time, **shift),
        event(rebatch.BatchExchanged, time, batch=one.batch, with_=other.batch),
        *(event(rebatch.BatchReleased, time, batch=it.batch) for it in (schedule.holds or []) * 2),
        *(event(rebatch.BatchAccepted, time, batch=it.batch) for it in schedule.decisions * 2),
        *(event(rebatch.ShiftCancelled, time, shift_id=it.shift_id) for it in schedule.extra_shifts or ()),
        *(event(rebatch.EventRetracted, time, event_id=it.event_id) for it in (schedule.instructions or [])[-3:]),
        *(order(it.id, it.product, time) for it in schedule.orders if it.cancelled),
    ]
    return rng.choice(choices)


def random_floor_event(rng, plant, size, time, name, schedule):
    """Of any type at all. It may be one that must be refused."""
    if plant.materials and rng.random() < 0.3:
        return random_stock_event(rng, size, time, schedule)
    usual, aside = _usual_event(rng, plant, size, time, name, schedule), Random(repr(rng.getstate()[1][-9:]) + name)
    return (
        random_instruction(aside, plant, size, time, name, schedule)
        if schedule.tasks and aside.random() < 0.22
        else usual
    )


def _usual_event(rng, plant, size, time, name, schedule):
    kind = rng.choice(["basic"] * 3 + ["progress"] * 5 + ["pause", "downtime", "order", "pin", "reject", "plant"])
    if schedule.facts and rng.random() < 0.2:
        return event(
            rebatch.EventRetracted, time, event_id=rng.choice(schedule.facts[-rng.choice([1, 3, 99]) :]).event_id
        )
    unit = rng.choice([unit for stage in plant.stages for unit in stage.units])
    later = time + rng.randint(1, 3 * size.longest)
    if kind == "pause":
        return failure(unit, time, until=rng.choice([None, later, later]), spoils=False)
    if kind == "downtime":
        if planned := [it.downtime_id for it in schedule.outages if it.downtime_id]:
            return event(rebatch.DowntimeCancelled, time, downtime_id=rng.choice(planned))
        until = later + rng.randint(1, 2 * size.longest)
        return event(rebatch.DowntimePlanned, time, downtime_id=name, unit=unit, from_=later - 3, until=until)
    if kind == "plant":
        return event(rebatch.PlantDefined, time, definition=_redefined(rng, plant, size))
    if kind == "basic" or not schedule.tasks:
        return random_event(rng, plant, size, time, name)

    nearest = sorted(schedule.tasks, key=lambda task: abs(minute(task.start) - time))
    task = rng.choice(nearest[: rng.choice([2, 6, 100])])
    if kind == "order":
        dates = {"due": at(later), "release": rng.choice([None, at(later)]), "priority": rng.choice([1, 2.5])}
        changed = rebatch.Order(id=task.order, product=task.product, batches=rng.randint(1, size.batches // 2), **dates)
        if rng.random() < 0.3:
            return event(rebatch.OrderCancelled, time, order_id=task.order)
        return event(rebatch.OrderChanged, time, order=changed)
    if kind == "pin":
        task = rng.choice([task, *(it for it in schedule.tasks if it.pinned)])
        if later % 3 == 0 and not task.pinned:
            task = max(schedule.tasks, key=lambda it: (it.stage == task.stage, it.start))
            return event(rebatch.TaskMoved, time, **_named(task), unit=task.unit, start=at(later))
        return event(rebatch.TaskUnpinned if task.pinned else rebatch.TaskPinned, time, **_named(task))
    if kind == "reject":
        return event(rebatch.BatchRejected, time, batch=task.batch)
    [units] = [stage.units for stage in plant.stages if stage.id == task.stage and stage.units] or [[task.unit]]
    start, end = (min(time, minute(planned) + rng.choice([0, 0, -1, 1, 0.25, 7])) for planned in (task.start, task.end))
    return rng.choice(
        [
            event(
                rebatch.TaskStarted,
                unit=rng.choice([task.unit, rng.choice(units)]),
                time=rng.choice([start, time]),
                **_named(task),
            ),
            event(rebatch.TaskFinished, rng.choice([end, time]), **_named(task)),
            event(rebatch.TaskDelayed, time, end=max(later, minute(task.end) + 1), **_named(task)),
        ]
    )


def _named(task):
    return {"batch": task.batch, "step": task.step} if task.step else {"batch": task.batch, "stage": task.stage}


def _redefined(rng, plant, size):
    fields = plant.model_dump(mode="json", exclude_none=True)
    stage, product = rng.choice([it for it in fields["stages"] if it["units"]]), rng.choice(fields["products"])
    unit, times = rng.choice(stage["units"]), product.get("times") or rng.choice(product["steps"])["times"]
    match rng.choice(["time", "unit", "policy", "drop", "rules", "features", *["booked"] * 2 * bool(plant.resources)]):
        case "booked":
            with suppress(ValueError, KeyError):
                return with_booked_rules(rng, plant, size)
        case "time":
            times[unit] = rng.randint(1, size.longest)
        case "unit":
            stage["units"].append(f"{unit}+{len(stage['units'])}")
            times[stage["units"][-1]] = rng.randint(1, size.longest)
        case "policy":
            stage["policy"] = rng.choice(POLICIES)
        case "drop":
            stage["units"].remove(unit)
            for it in fields["products"]:
                it.get("times", {}).pop(unit, None)
        case "rules":
            fields["changeovers"][0]["times"][product["id"]] = {
                it.id: rng.randint(0, size.longest) for it in plant.products
            }
            fields["forbidden"] = [{"from": product["id"], "to": rng.choice(plant.products).id}]
        case "features":
            return with_floor_features(rng, plant, size)
    try:
        return rebatch.Plant.model_validate(fields)
    except ValueError:
        return plant


BOOKED_RULES = ("crew", "skid", "tanks", "hold", "campaign", "interruptible")


def with_booked_rules(rng, plant, size, rules=None):
    """The plant with the named rules, or else with some of them."""
    drawn, rules = not rules, rules or rng.sample(BOOKED_RULES, rng.choice([1, 2, 3, 6]))
    fields, longest = plant.model_dump(mode="json", exclude_none=True), size.longest
    crew = {"id": "crew", "capacity": rng.randint(1, 3)}
    if rng.random() < 0.4:
        opens = rng.randint(0, 3 * longest)
        times = {"from": f"{at(opens):%H:%M}", "until": f"{at(opens + rng.randint(1, 2 * longest)):%H:%M}"}
        crew["shifts"] = [{"days": ["mon"], **times, "capacity": rng.randint(0, 2)}]
    fields |= {"time_zone": "UTC", "resources": [crew, {"id": "skid", "capacity": rng.choice([1, 1, 2])}]}

    def some_crew():
        return {"crew": rng.randint(0, crew["capacity"])} if "crew" in rules else {}

    for stage in fields["stages"]:
        stage["needs"] = some_crew()
        if "tanks" in rules and rng.random() < 0.8:
            stage |= {"policy": "FIS", "tanks": rng.choice([0, 1, 1, 2])}
        if "hold" in rules and rng.random() < 0.8:
            stage["max_hold"] = rng.randint(0, 2 * longest)
        stage["interruptible"] = "interruptible" in rules and rng.random() < 0.7
    product = rng.choice(fields["products"])
    product["needs"] = {rng.choice([*product["times"]]): some_crew()}
    if "skid" in rules:
        fields["changeovers"][0]["needs"] = {"skid": 1} | (some_crew() if rng.random() < 0.4 else {})
    if "campaign" in rules:
        limits = {"max_batches": rng.randint(1, 3)}, {"max_run": rng.randint(longest, 4 * longest)}
        limits = rng.choice([*limits, limits[0] | limits[1]])
        needs = rng.choice([None, {"skid": 1}, some_crew()])
        units = rng.choice([None, rng.choice(fields["stages"])["units"]])
        fields["campaigns"] = [{"units": units, "clean": rng.randint(1, longest), "needs": needs} | limits]
    if "interruptible" in rules:
        ends = [*accumulate(rng.randint(1, most * longest) for most in (2, 1, 2, 1))]
        times = zip([0, *ends[1::2]], [*ends[::2], 17 * 60], strict=True)
        shifts = [{"days": ["mon", "tue"], "from": f"{at(a):%H:%M}", "until": f"{at(b):%H:%M}"} for a, b in times]
        fields["calendars"] = [{"units": rng.choice([None, fields["stages"][-1]["units"]]), "shifts": shifts}]
        fields["calendars"] = _with_overtime(Random(repr(fields)), fields["calendars"], size)
    plant = rebatch.Plant.model_validate(fields)
    aside = Random(plant.to_json())
    return with_min_holds(aside, plant, size) if "min_hold" in rules or (drawn and aside.random() < 0.4) else plant


def with_min_holds(rng, plant, size):
    """The plant with a least hold after most of the stages whose limits allow one."""
    fields = plant.model_dump(mode="json", exclude_none=True)
    for stage in fields["stages"]:
        limits = [size.longest, stage.get("max_hold", size.longest)]
        if stage["policy"] == "NIS/FW":
            limits += (
                it["max_wait"].get(unit, stage["max_wait"]) for it in fields["products"] for unit in stage["units"]
            )
        if stage["policy"] != "NIS/ZW" and rng.random() < 0.8:
            stage["min_hold"] = rng.randint(0, int(min(limits)))
    return rebatch.Plant.model_validate(fields)


def random_capacity_change(rng, plant, size, time):
    resource, until = rng.choice(plant.resources), rng.choice([None, time + rng.randint(1, 3 * size.longest)])
    fields = {"resource": resource.id, "capacity": rng.randint(0, resource.capacity + 1)}
    fields |= {"from_": (time + (until or time + size.longest)) / 2} if (until or resource.capacity) % 3 == 1 else {}
    return event(rebatch.ResourceChanged, time, **fields, **{"until": until} if until is not None else {})


def random_lessons(rng, schedule, time):
    """The start and the finish of a task that is under way, which teach its duration. Now and then it is a reset."""
    if rng.random() < 0.1:
        return [event(rebatch.DurationsReset, time, unit=rng.choice([None, *(it.unit for it in schedule.tasks[:1])]))]
    running = [it for it in schedule.tasks if minute(it.start) < time <= minute(it.end) + 5 and not it.former]
    if not running:
        return []
    task = rng.choice(running)
    where = _named(task)
    start = event(rebatch.TaskStarted, minute(task.start), unit=task.unit, **where)
    return [start, event(rebatch.TaskFinished, time, **where)]
