"""A rule that never binds changes no first plan and no first repair.

Tanks are no such rule for a batch that a failure stops. It stays in its unit, since nobody has told it to go to a tank.
"""

from random import Random

import pytest

import rebatch
from benchmarks.situations import disruption, generated_plant
from rebatch.messages.from_domain import from_revision
from tests.builders import START, every_revision, finished, minute
from tests.domain.test_chains import SIZE
from tests.generate import random_event, random_orders, random_plant

A_YEAR = 525_600


def with_idle(rule, plant):
    fields = plant.model_dump(mode="json", exclude_none=True)
    for stage in fields["stages"]:
        if rule == "crew":
            stage["needs"], fields["resources"] = {"crew": 1}, [{"id": "crew", "capacity": 1000}]
        elif rule == "tanks" and stage["policy"] == "UIS":
            stage |= {"policy": "FIS", "tanks": 1000}
        elif rule == "max_hold":
            stage["max_hold"] = A_YEAR
        elif rule == "interruptible":
            stage["interruptible"] = True
    if rule == "materials":
        fields["materials"] = [{"id": "water", "stock": 1e6}]
        fields["products"] = [it | {"uses": {"water": 1}} for it in fields["products"]]
    return rebatch.Plant.model_validate(fields)


def places(revision):
    return {(task.batch, task.stage): (task.unit, task.start, task.end, task.leave) for task in revision.tasks}


def outcomes(plant, orders, events_for):
    plan = rebatch.plan(plant, orders, start=START, effort=0)
    revisions = every_revision(plant, plan, *events_for(plan), effort=0)
    return [places(revision) for revision in (plan, *map(from_revision, revisions))]


@pytest.mark.parametrize("rule", ["crew", "max_hold", "interruptible", "materials"])
@pytest.mark.parametrize("seed", range(40))
def test_through_failures_orders_and_a_slip(rule, seed):
    rng = Random(seed)
    plant = random_plant(rng, SIZE)
    orders = random_orders(rng, plant, SIZE)
    events = [random_event(rng, plant, SIZE, 30 + 20 * number, f"n{number}") for number in range(4)]

    def events_for(plan):
        late = [finished(task.batch, task.stage, minute(task.end) + 4) for task in plan.tasks if minute(task.end) < 25]
        return [*late[:1], *events]

    assert outcomes(with_idle(rule, plant), orders, events_for) == outcomes(plant, orders, events_for)


@pytest.mark.parametrize("rule", ["crew", "tanks", "max_hold", "interruptible", "materials"])
@pytest.mark.parametrize("batches", [60, 120])
def test_in_a_large_repair(rule, batches):
    plant, orders = generated_plant(batches, 10, 12)

    def events_for(plan):
        return disruption(plant, plan)

    assert outcomes(with_idle(rule, plant), orders, events_for) == outcomes(plant, orders, events_for)
