"""A brewery with transfers, a laboratory and dirty holds, and a schedule for it that was worked out by hand."""

from datetime import timedelta

from tests.web.charts import SCRIPT

PALE = [
    {"id": "brew-1", "times": {"BH": 60}},
    {"id": "brew-2", "times": {"BH": 60}, "after": []},
    {"id": "ferment", "times": {"FV1": 180, "FV2": 200}, "after": ["brew-1", "brew-2"], "collects": True},
    {"id": "can", "times": {"Canner": 120}},
    {"id": "keg", "times": {"Kegger": 60}, "after": ["ferment"]},
    {"id": "test", "times": {"lab": 150}, "after": ["can"]},
]
PLANT = {
    "id": "brewery",
    "stages": [
        {"id": "brew", "units": ["BH"], "policy": "NIS/FW", "max_wait": 45, "transfer": 30},
        {"id": "cellar", "units": ["FV1", "FV2"], "policy": "NIS/UW", "min_hold": 60, "transfer": "whole"},
        {"id": "pack", "units": ["Canner", "Kegger"]},
        {"id": "lab"},
    ],
    "products": [
        {"id": "pale", "family": "ales", "steps": PALE},
        {"id": "water", "times": {"Kegger": 30, "lab": 600}},
        {"id": SCRIPT, "family": "ales", "steps": [{"id": SCRIPT, "times": {"BH": 10}}]},
    ],
    "campaigns": [{"units": ["FV1", "FV2"], "dirty_hold": 60, "clean_hold": 600, "clean": 90}],
    "rescheduling": {"window": 2},
}
_TASKS = [
    ("p-1", "brew-1", "brew", "BH", None, 0, 60, 90),
    ("p-1", "brew-2", "brew", "BH", None, 90, 150, 180),
    ("p-1", "ferment", "cellar", "FV1", 60, 180, 360, 540),
    ("p-1", "can", "pack", "Canner", None, 420, 540, 540),
    ("p-1", "keg", "pack", "Kegger", None, 450, 510, 510),
    ("p-1", "test", "lab", None, None, 540, 690, 690),
    ("w-1", None, "pack", "Kegger", None, 0, 30, 30),
    ("w-1", None, "lab", None, None, 30, 630, 630),
    ("w-2", None, "pack", "Kegger", None, 30, 60, 60),
    ("w-2", None, "lab", None, None, 60, 660, 660),
]


def schedule(origin, plant="brewery", late=0):
    """Its times are minutes from ``origin``. FV1's wash starts so many minutes ``late``."""

    def at(minutes):
        return None if minutes is None else (origin + timedelta(minutes=minutes)).isoformat()

    orders = {"p": {"id": "p", "product": "pale"}, "w": {"id": "w", "product": "water", "batches": 2}}
    tasks = [
        {"batch": batch, "order": batch[0], "product": orders[batch[0]]["product"]}
        | {"step": step, "stage": stage, "unit": unit}
        | dict(zip(("enter", "start", "end", "leave"), map(at, times), strict=True))
        for batch, step, stage, unit, *times in _TASKS
    ]
    start = 600 + late if late else 540
    wash = {"unit": "FV1", "from": "pale", "to": None, "start": at(start), "end": at(start + 90), "wash": True}
    cleanings = [wash | {"late_seconds": 60 * late or None}]
    return {"plant": plant, "origin": at(0), "orders": [*orders.values()], "tasks": tasks, "cleanings": cleanings}
