"""The checker fails a schedule that breaks one rule of a recipe, and says which."""

import pytest

import rebatch
from tests.builders import START, at
from tests.messages.brewery import DEFINITION, brewery, brewery_schedule, tasks


def edited(**steps):
    """The brewery's schedule, with some times of some steps of A-1 changed."""
    changes = {
        step.replace("_", "-"): {name: at(it) if isinstance(it, int) else it for name, it in fields.items()}
        for step, fields in steps.items()
    }
    return brewery_schedule(tasks=[task | changes.get(task.get("step"), {}) for task in tasks()])


def messages(plant, schedule):
    return [f"{it.rule}: {it.message}" for it in rebatch.check(plant, schedule)]


def test_the_schedule_that_was_worked_by_hand_passes():
    assert messages(brewery(), brewery_schedule()) == []


@pytest.mark.parametrize(
    ("schedule", "said"),
    [
        (edited(ferment={"leave": 460}), "leaves FV1 20 min before its transfer to Canner is over"),
        (edited(ferment={"leave": 490}), "stays in FV1 for 10 min after its transfer to Canner"),
        (edited(ferment={"enter": 50}), "before any of it is ready"),
        (edited(ferment={"start": 135, "end": 435}), "starts on FV1 before all of it has come from K1"),
        (edited(keg={"start": 430, "end": 450, "leave": 450}), "starts on Kegger 10 min before it ends on FV1"),
        (edited(test={"start": 470, "end": 500, "leave": 500}), "10 min before it leaves Canner"),
        (edited(brew_2={"start": 65, "end": 125}), "overlap"),
    ],
)
def test_one_broken_rule_is_named(schedule, said):
    assert any(said in message for message in messages(brewery(), schedule))


@pytest.mark.parametrize(
    ("unit", "stop", "said"),
    [
        ("FV1", 135, "starts on FV1 before its stopped transfer from K1 is over"),
        ("K1", 135, "starts on FV1 before its stopped transfer from K1 is over"),
        ("FV1", 62, "leaves K1 before its stopped transfer to FV1 is over"),
    ],
)
def test_a_pour_takes_longer_by_a_stop_of_either_unit(unit, stop, said):
    outage = {"unit": unit, "from": at(stop), "until": at(stop + 3), "spoils": False}
    schedule = brewery_schedule(outages=[outage], effective_at=at(stop + 1))

    assert [said in message for message in messages(brewery(), schedule)] == [True]


def test_a_unit_is_occupied_from_the_enter_of_a_step_that_collects():
    plant = brewery(products=[*DEFINITION["products"], {"id": "rinse", "times": {"FV1": 20}}])

    def rinsed_at(start):
        task = {"batch": "R-1", "order": "R", "product": "rinse", "stage": "cellar", "unit": "FV1"}
        task |= {"start": at(start), "end": at(start + 20), "leave": at(start + 20)}
        orders = [*brewery_schedule().orders, {"id": "R", "product": "rinse"}]
        return [it.rule for it in rebatch.check(plant, brewery_schedule(orders=orders, tasks=[*tasks(), task]))]

    assert (rinsed_at(40), rinsed_at(41), rinsed_at(100)) == ([], ["overlap"], ["overlap"])


def schedule_of(rows, **fields):
    """Each row has a product, which has one batch, and the step, stage, unit, start, end and leave of a task."""
    listed = [
        {"batch": f"{name}-1", "order": name, "product": name, "step": step, "stage": stage, "unit": unit}
        | dict(zip(("start", "end", "leave"), map(at, times), strict=True))
        for name, step, stage, unit, *times in rows
    ]
    orders = [{"id": name, "product": name} for name in {row[0] for row in rows}]
    whole = {"plant": "plant", "origin": START, "orders": orders, "tasks": listed}
    return rebatch.Schedule.model_validate(whole | fields)


def crossing_plant(policy="NIS/UW", **fields):
    """P goes from M to R, and Q from R to M."""
    stages = [{"id": unit.lower(), "units": [unit], "policy": policy} for unit in "MR"]
    products = [
        {"id": name, "steps": [{"id": step, "times": {unit: 10}} for step, unit in zip("ab", units, strict=True)]}
        for name, units in {"P": "MR", "Q": "RM"}.items()
    ]
    whole = {"id": "plant", "resolution": 1, "stages": stages, "products": products, "rescheduling": {"window": 1}}
    return rebatch.Plant.model_validate(whole | fields)


EXCHANGE = [
    ("P", "a", "m", "M", 0, 10, 10),
    ("Q", "a", "r", "R", 0, 10, 10),
    ("P", "b", "r", "R", 10, 20, 20),
    ("Q", "b", "m", "M", 10, 20, 20),
]


def test_two_batches_can_exchange_units_only_through_storage():
    assert [it.rule for it in rebatch.check(crossing_plant(), schedule_of(EXCHANGE))] == ["deadlock"]
    assert rebatch.check(crossing_plant("UIS"), schedule_of(EXCHANGE)) == []


@pytest.mark.parametrize(
    ("washes", "is_valid"),
    [
        ([(15, 20, ""), (27, 32, "Q"), (50, 55, "")], True),
        ([(15, 20, ""), (27, 32, "Q")], False),
        ([(15, 20, ""), (50, 55, "")], False),
        ([(27, 32, "Q"), (50, 55, "")], False),
    ],
    ids=["all three", "none after the last batch", "clean too long", "dirty too long"],
)
def test_a_unit_is_washed_within_its_dirty_hold_and_again_after_its_clean_hold(washes, is_valid):
    plant = crossing_plant("UIS", campaigns=[{"units": ["M"], "clean": 5, "dirty_hold": 5, "clean_hold": 8}])
    rows = [*EXCHANGE[:3], ("Q", "b", "m", "M", 40, 50, 50)]
    cleanings = [
        {"unit": "M", "from": "PQ"[start > 40], "to": after or None, "start": at(start), "end": at(end), "wash": True}
        for start, end, after in washes
    ]

    assert (messages(plant, schedule_of(rows, cleanings=cleanings)) == []) is is_valid
