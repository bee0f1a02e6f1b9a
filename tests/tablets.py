"""A small site with materials. One batch of tablets, 60 minutes in the press, feeds three packs of 30 minutes."""

import rebatch
from tests.builders import START, at, minute


def definition(**materials):
    """Each keyword replaces some fields of the material with that id."""
    usual = {
        "api": {"unit": "kg", "stock": 80},
        "bulk": {"unit": "kg"},
        "carton": {"unit": "pcs", "stock": 1000, "supplies": [{"id": "PO-7", "quantity": 2000, "at": at(90)}]},
    }
    return {
        "id": "plant",
        "resolution": 1,
        "materials": [{"id": name} | fields | materials.get(name, {}) for name, fields in usual.items()],
        "stages": [{"id": "press", "units": ["Press", "SPARE"]}, {"id": "pack", "units": ["Packer"]}],
        "products": [
            {"id": "tablets", "times": {"Press": 60}, "uses": {"api": 40}, "makes": {"bulk": 300}},
            {"id": "blisters", "times": {"Packer": 30}, "uses": {"bulk": 100, "carton": 1000}},
            {"id": "trays", "times": {"Packer": 30}},
        ],
        "rescheduling": {"window": 1, "freezing": 0},
    }


def site(**materials):
    return rebatch.Plant.model_validate(definition(**materials))


def planned(plant, *orders, effort=0):
    """By default, T-1 is pressed from 0, and P-1, P-2 and P-3 are packed from 60, 90 and 120."""
    orders = orders or ({"id": "T", "product": "tablets"}, {"id": "P", "product": "blisters", "batches": 3})
    plan = rebatch.plan(plant, [rebatch.Order(**it) for it in orders], start=START, effort=effort)
    assert rebatch.check(plant, plan) == []
    return plan


def begins(schedule):
    return {it.batch: minute(it.start) for it in reversed(schedule.tasks)}


def stocks(schedule):
    return {it.id: it.stock for it in schedule.materials}


def shortages(schedule):
    return [(it.material, it.quantity, it.batches) for it in schedule.shortages]
