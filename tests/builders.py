"""Small plants, schedules and events, with times in minutes after a fixed start."""

from datetime import UTC, datetime, timedelta
from importlib.resources import files
from itertools import count
from pathlib import Path

import rebatch
from rebatch.domain.model import DAY
from rebatch.messages.decoding import Sourced
from rebatch.messages.to_plant import to_plant
from rebatch.service import offline
from rebatch.service.offline import Rescheduler, Search
from rebatch.simulation.pace import RandomPace
from rebatch.simulation.scenario import Scenario, round_of

START = datetime(2027, 1, 4, 6, tzinfo=UTC)
SAMPLE = Path(str(files("rebatch") / "sample"))

_ids = count(1)


def at(minutes):
    return START + timedelta(minutes=minutes)


def minute(instant):
    return (instant - START) / timedelta(minutes=1)


def make_plant(
    stages, products, *, policy="UIS", max_wait=None, changeovers=None, forbidden=(), more=None, **rescheduling
):
    """``stages`` is a list of lists of units, ``products`` maps each to its times, and changeovers hold everywhere."""
    policies = [policy] * len(stages) if isinstance(policy, str) else policy
    return rebatch.Plant.model_validate(
        {
            "id": "plant",
            "resolution": 1,
            "stages": [
                {"id": f"s{index + 1}", "units": units, "policy": policies[index], "max_wait": max_wait}
                for index, units in enumerate(stages)
            ],
            "products": [{"id": product, "times": times} for product, times in products.items()],
            "changeovers": [{"times": changeovers}] if changeovers else [],
            "forbidden": [{"from": before, "to": after} for before, after in forbidden],
            "rescheduling": {"window": 5} | rescheduling,
        }
        | (more or {})
    )


def make_schedule(plant, routes, **fields):
    """``routes`` maps ``"order:product"`` to its one batch's starts by unit. Ends and leaves follow from the plant."""
    orders, tasks = [], []
    stage_of = {unit: stage for stage in plant.stages for unit in stage.units}
    times = {product.id: product.times for product in plant.products}
    for name, starts in routes.items():
        order, product = name.split(":")
        orders.append({"id": order, "product": product})
        for (unit, start), following in zip(starts.items(), [*list(starts.values())[1:], None], strict=True):
            end = start + times[product][unit]
            leave = end if following is None or stage_of[unit].policy == "UIS" else following
            place = {"unit": unit, "start": at(start), "end": at(end), "leave": at(leave)}
            tasks.append(
                {"batch": f"{order}-1", "order": order, "product": product, "stage": stage_of[unit].id} | place
            )
    schedule = {"plant": plant.id, "origin": START, "orders": orders, "tasks": tasks}
    return rebatch.Schedule.model_validate(schedule | fields)


def _envelope(time):
    return {"id": f"e{next(_ids)}", "plant": "plant", "time": at(time)}


def failure(unit, time, until=None, **fields):
    return rebatch.UnitFailed(**_envelope(time), unit=unit, until=None if until is None else at(until), **fields)


def recovery(unit, time):
    return rebatch.UnitRecovered(**_envelope(time), unit=unit)


def order(name, product, time, *, release=None, **fields):
    new = rebatch.Order(id=name, product=product, release=None if release is None else at(release), **fields)
    return rebatch.OrderCreated(**_envelope(time), order=new)


def event(kind, time, **fields):
    """Any event. Its instants are given in minutes too."""
    instants = {name: at(fields[name]) for name in fields.keys() & {"at", "end", "from_", "until"}}
    return kind(**_envelope(time), **fields | instants)


def started(batch, stage, unit, time):
    return event(rebatch.TaskStarted, time, batch=batch, stage=stage, unit=unit)


def finished(batch, stage, time):
    return event(rebatch.TaskFinished, time, batch=batch, stage=stage)


def delayed(batch, stage, time, end):
    return event(rebatch.TaskDelayed, time, batch=batch, stage=stage, end=end)


def retraction(mistaken, time):
    return event(rebatch.EventRetracted, time, event_id=mistaken.id)


def repair(plant, schedule, *events, effort=20):
    """Reschedule through JSON and back, as a chain of commands would, and insist on a valid result."""
    schedule = rebatch.Schedule.model_validate_json(schedule.to_json())
    revision = rebatch.reschedule(plant, schedule, events, effort=effort)
    for happened in events:
        plant = getattr(happened, "definition", plant)
    assert rebatch.check(plant, revision) == []
    assert revision.status != "fallback"
    return revision


def situation_of_plan(plant, orders):
    sourced = [Sourced(it.id, it) for it in orders]
    return offline.plan(to_plant(plant), sourced, int(START.timestamp()), Search(0)).situation


def every_revision(plant, schedule, *events, effort=20):
    rescheduler = Rescheduler(to_plant(plant), Sourced("schedule", schedule), [Sourced(it.id, it) for it in events])
    return list(rescheduler.revisions(Search(0, effort=effort).solve))


def make_scenario(plant, demand, *, effort=0, **fields):
    """One round of demand, on a floor that runs to plan unless ``fields`` say otherwise."""
    start = int(START.timestamp())
    first_plan = rebatch.plan(plant, round_of(demand, 0, due=start + DAY), start=START, effort=effort)
    defaults = {"rounds": 1, "every": DAY, "end": start + 30 * DAY, "stops": [], "spoil_after": DAY, "seed": 0}
    defaults |= {"pace": RandomPace(0, 0), "eager": False}
    return Scenario(to_plant(plant), demand, first_plan, **defaults | fields)


def tick(time):
    """An event that affects nothing, to move a file's clock on. The plant needs a unit called SPARE."""
    return recovery("SPARE", time)


def starts(schedule, batch):
    return {task.unit: minute(task.start) for task in schedule.tasks if task.batch == batch}


def stays(tasks, batch):
    return [(task.unit, minute(task.start), minute(task.leave)) for task in tasks if task.batch == batch]


def outages(schedule):
    return [(it.unit, minute(it.from_), minute(it.until), it.estimated) for it in schedule.outages]


def with_rules(plant, **rules):
    return plant.model_copy(update={"rescheduling": plant.rescheduling.model_copy(update=rules)})
