"""A plant that has every kind of step, and a schedule for it that was worked out by hand."""

import rebatch
from rebatch.messages.from_domain import restate
from rebatch.messages.to_domain import to_schedule_of
from rebatch.messages.to_plant import to_plant
from tests.builders import START, at

PALE = [
    {"id": "brew-1", "times": {"K1": 60}},
    {"id": "brew-2", "times": {"K1": 60}, "after": []},
    {"id": "ferment", "times": {"FV1": 300, "FV2": 300}, "after": ["brew-1", "brew-2"], "collects": True},
    {"id": "can", "times": {"Canner": 40}},
    {"id": "keg", "times": {"Kegger": 20}, "after": ["ferment"]},
    {"id": "test", "times": {"lab": 30}, "after": ["can"]},
]
DEFINITION = {
    "id": "plant",
    "resolution": 1,
    "stages": [
        {"id": "brew", "units": ["K1"], "policy": "NIS/UW", "transfer": 10},
        {"id": "cellar", "units": ["FV1", "FV2"], "policy": "NIS/UW", "transfer": "whole"},
        {"id": "pack", "units": ["Canner", "Kegger"]},
        {"id": "lab"},
    ],
    "products": [{"id": "pale", "steps": PALE}, {"id": "water", "times": {"Kegger": 15, "lab": 30}}],
    "rescheduling": {"window": 5},
}
_ROWS = [
    ("A", "brew-1", "brew", "K1", None, 0, 60, 70),
    ("W", None, "pack", "Kegger", None, 60, 75, 75),
    ("A", "brew-2", "brew", "K1", None, 70, 130, 140),
    ("W", None, "lab", None, None, 75, 105, 105),
    ("A", "ferment", "cellar", "FV1", 60, 140, 440, 480),
    ("A", "can", "pack", "Canner", None, 440, 480, 480),
    ("A", "keg", "pack", "Kegger", None, 440, 460, 460),
    ("A", "test", "lab", None, None, 480, 510, 510),
]
_PRODUCTS = {"A": "pale", "W": "water"}


def brewery(**fields):
    return rebatch.Plant.model_validate(DEFINITION | fields)


def tasks():
    listed = []
    for order, step, stage, unit, enter, *times in _ROWS:
        task = {"batch": f"{order}-1", "order": order, "product": _PRODUCTS[order], "stage": stage, "unit": unit}
        task |= dict(zip(("start", "end", "leave"), map(at, times), strict=True))
        listed.append(task | ({"step": step} if step else {}) | ({"enter": at(enter)} if enter else {}))
    return listed


def brewery_schedule(**fields):
    orders = [{"id": order, "product": product} for order, product in _PRODUCTS.items()]
    whole = {"plant": "plant", "origin": START, "orders": orders, "tasks": tasks()}
    return rebatch.Schedule.model_validate(whole | fields)


def brewery_revision(**fields):
    """The same schedule as it would be published, with just the cleanings that are given."""
    plant, schedule = to_plant(brewery()), brewery_schedule(**fields)
    return restate(plant, to_schedule_of(plant, schedule), []).model_copy(update={"cleanings": schedule.cleanings})
