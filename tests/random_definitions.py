"""Random plants and orders that use every field, with names that a spreadsheet might take for something else."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from random import Random
from zoneinfo import ZoneInfo

import rebatch
from tests.generate import POLICIES

AWKWARD_NAMES = [
    *("007", "1001.0", "1001", "1,5", "4.5E+11", "2027-01-04", "3-1", "12:30", "TRUE", "NO", "1e3", "x" * 200),
    *("=x", "+1", "-", "@a", "#N/A", "# c", "'007", "'s", '"', " a ", "a  b", "_x0041_", "<&>", "Größe", "名"),
    *("a", "A", "b", "a, b", "a; b", '["a"]', "{}", "a: 2", "2 a", "a (h)", "a.", "h", "min", "NA", "none", "null"),
    *("all", "All units", "all other units", "Total", "Subtotal 1", "note", "name", "Order created"),
    *("id", "product", "from", "to", "time", "unit", "units", "needs", "batch_size", "stage", "resource"),
    *("rebatch:cleaning", "rebatch:nothing", "rebatch:order"),
]
ZONES = [None, "UTC", "Europe/Berlin", "America/St_Johns", "America/Santiago", "Australia/Lord_Howe"]
CLOCK_CHANGES = [date(2027, *day) for day in ((3, 14), (3, 28), (4, 4), (9, 5), (10, 3), (10, 31), (11, 7))]
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def some(rng, items, least=1):
    return rng.sample([*items], rng.randint(least, len(items)))


def maybe(rng, value, chance=0.5):
    return value if rng.random() < chance else None


def names(rng, prefix, most, least=1):
    awkward = rng.sample(AWKWARD_NAMES, rng.randint(least, most))
    return [name if rng.random() < 0.7 else f"{prefix}{number}" for number, name in enumerate(awkward)]


def random_definition(rng):
    while True:
        try:
            plant = rebatch.Plant.model_validate(_Fields(rng).plant())
        except ValueError:
            continue
        own = Random(plant.to_json())
        return _with_materials(own, plant) if own.random() < 0.4 else plant


def _with_materials(rng, plant):
    fields, materials = plant.model_dump(exclude_none=True), names(rng, "M", 3)
    supplies = iter(names(rng, "PO", 6, least=6))

    def quantity():
        return rng.choice([1, 0.25, 1250, 1250.5, 0.000125])

    def supply():
        at = datetime.combine(rng.choice(CLOCK_CHANGES), time(rng.choice([0, 1, 23]), 30), UTC)
        return {"id": next(supplies), "quantity": quantity(), "at": at}

    fields["materials"] = [
        {"id": name, "unit": rng.choice([None, "kg", "h", "1"]), "stock": rng.choice([0, 1e6, quantity()])}
        | {"supplies": [supply() for _ in range(rng.randint(0, 2))]}
        for name in materials
    ]
    for product in fields["products"]:
        for holder, direction in ((it, way) for it in product.get("steps", [product]) for way in ("uses", "makes")):
            holder[direction] = maybe(rng, {name: quantity() for name in some(rng, materials)})
    return rebatch.Plant.model_validate(fields)


class _Fields:
    """Draws the fields of a plant, which may still contradict each other."""

    def __init__(self, rng):
        self.rng = rng
        self.units, self.products = names(rng, "U", 6), names(rng, "P", 4)
        self.further = rng.random() < 0.75
        self.resources = names(rng, "R", 3, least=0) if self.further else []
        self.recipes = rng.random() < 0.5
        self.families = [it for it in names(rng, "F", 2) if it not in self.products] if self.recipes else []
        self.time_unit = rng.choice(["s", "min", "h"])

    def plant(self):
        rng, zone = self.rng, self.rng.choice(ZONES)
        stages = self.stages()
        products = [self.product(name, stages) for name in self.products]
        changing = [*self.products, *dict.fromkeys(it["family"] for it in products if it.get("family"))]
        fields = {
            "id": names(rng, "plant", 1)[0],
            "time_unit": self.time_unit,
            "resolution": maybe(rng, self.duration() / 10),
            "time_zone": zone,
            "due_time": rng.choice([None, "24:00", "24:00", "00:00", "17:00", "02:30"]),
            "stages": stages,
            "products": products,
            "changeovers": self.changeovers(changing),
            "forbidden": [
                {"from": rng.choice(changing), "to": rng.choice(changing), "units": self.scope()}
                for _ in range(rng.choice([0, 0, 1, 2]))
            ],
            "connections": [
                {"from": unit, "to": some(rng, after["units"])}
                for before, after in pairwise(it for it in stages if it["units"])
                for unit in some(rng, before["units"], least=0)
            ],
            "resources": [
                {"id": name, "capacity": rng.randint(2, 4), "shifts": maybe(rng, self.shifts(capacities=(0, 2, 5)))}
                for name in self.resources
            ],
            "campaigns": self.rare([self.campaign(units) for units in self.groups(rest=False) or [None]]),
            "rescheduling": self.rescheduling(),
        }
        calendars = [
            {"units": units, "shifts": maybe(rng, self.shifts(), 0.7), "holidays": self.holidays()}
            | {"overtime": maybe(rng, rng.choice([0, self.duration()]))}
            for units in (*self.groups(rest=rng.random() < 0.6), *([it["id"]] for it in stages if not it["units"]))
        ]
        return fields | {"calendars": calendars, "holidays": maybe(rng, self.holidays())} if zone else fields

    def rare(self, value):
        """Only some plants get the fields that bring a workbook's further sheets."""
        return maybe(self.rng, value) if self.further else None

    def duration(self):
        minutes = self.rng.choice([1, 20, 45, 90, 1.25, 0.1 + 0.2, 100 / 3])
        return minutes * 60 / {"s": 1, "min": 60, "h": 3600}[self.time_unit]

    def scope(self):
        return maybe(self.rng, some(self.rng, self.units))

    def groups(self, rest):
        """Gives lists of units with none in common, and with ``rest`` also the ``None`` that stands for the others."""
        chosen = some(self.rng, self.units, least=0)
        groups = [group for group in (chosen[::2], chosen[1::2]) if group] + [None] * rest
        return self.rng.sample(groups, len(groups))

    def needs(self):
        return {name: self.rng.randint(0, 2) for name in some(self.rng, self.resources, least=0)}

    def holidays(self):
        return some(self.rng, [date(2027, 5, 1), date(2027, 12, 25), date(2028, 1, 2)], least=0)

    def shifts(self, capacities=()):
        rng, times = self.rng, ["00:00", "01:00", "06:00", "14:30", "22:00", "24:00"]
        return [
            {"days": some(rng, DAYS), "from": rng.choice(times), "until": rng.choice(times)}
            | ({"capacity": rng.choice(capacities)} if capacities else {})
            for _ in range(rng.randint(1, 3))
        ]

    def stages(self):
        rng, ids = self.rng, names(self.rng, "S", min(3, len(self.units)))
        stages = []
        for number, name in enumerate(ids):
            tanks = self.rare(rng.randint(0, 2))
            stage = {"id": name, "units": self.units[number :: len(ids)], "tanks": tanks}
            stage |= {"policy": rng.choice(POLICIES) if tanks is None else "FIS"}
            stage |= {"max_wait": maybe(rng, rng.choice([0, self.duration()]), 0.8), "needs": self.rare(self.needs())}
            stage |= {"max_hold": self.rare(self.duration()), "interruptible": self.rare(number == 0)}
            stage |= {"spoils": rng.choice([None, True, False])}
            may_hold = stage["max_hold"] is None and stage["policy"] in ("UIS", "FIS")
            stages.append(stage | {"min_hold": self.rare(self.duration()) if may_hold else None})
            stages[-1] |= {"transfer": self.transfer(stage["policy"])}
        if self.recipes and rng.random() < 0.5:
            stages.insert(rng.randint(0, len(stages)), {"id": names(rng, "L", 1)[0], "units": [], "policy": "UIS"})
        return stages

    def transfer(self, policy):
        return self.rng.choice([None, "whole", self.duration()]) if self.recipes and policy != "UIS" else None

    def steps(self, stages):
        rng, steps = self.rng, []
        for name in names(rng, "T", 4):
            stage = rng.choice(stages)
            policy = maybe(rng, rng.choice(POLICIES)) if stage["units"] else None
            step = {"id": name, "times": {it: self.duration() for it in some(rng, [stage["id"], *stage["units"]])}}
            step |= {"after": maybe(rng, some(rng, [it["id"] for it in steps], least=0)), "policy": policy}
            step |= {"max_wait": self.duration() if policy == "NIS/FW" else None, "needs": self.rare(self.needs())}
            step |= {"max_hold": maybe(rng, self.duration() * 100, 0.2), "min_hold": maybe(rng, 0, 0.2)}
            step |= {"collects": maybe(rng, bool(stage["units"]), 0.2)}
            steps.append(step | {"transfer": self.transfer(policy or stage["policy"])})
        return steps

    def product(self, name, stages):
        rng = self.rng
        places = [*self.units, *(it["id"] for it in stages if self.recipes)]
        times = {"times": {unit: self.duration() for unit in some(rng, places)}}
        return {
            "id": name,
            **({"steps": self.steps(stages)} if self.recipes and rng.random() < 0.5 else times),
            "family": rng.choice([None, *self.families]),
            "max_wait": {unit: rng.choice([0, self.duration()]) for unit in some(rng, self.units, least=0)[:2]},
            "needs": self.rare({unit: self.needs() for unit in some(rng, self.units, least=0)[:2]}),
            "batch_size": self.rare(rng.choice([1000, 1250.5, 2000 / 3])),
        }

    def changeovers(self, products):
        """Tables may overlap, where they agree on their times."""
        rng, default = self.rng, self.rng.choice([0, self.duration(), self.duration()])
        times = {(before, after): rng.choice([0, self.duration()]) for before in products for after in products}
        return [
            {
                "units": self.scope(),
                "times": {
                    before: {after: times[before, after] for after in some(rng, products, least=0)}
                    for before in some(rng, products, least=0)
                },
                "default": self.rare(default),
                "needs": self.rare(self.needs()),
            }
            for _ in range(rng.randint(0, 3))
        ]

    def campaign(self, units):
        limits = {"max_batches": self.rng.randint(1, 3), "max_run": self.duration() * 400}
        limits |= {"dirty_hold": self.duration() * 10, "clean_hold": self.duration() * 100} if self.recipes else {}
        return {"units": units, "clean": self.duration(), "needs": self.needs(), **dict(some(self.rng, limits.items()))}

    def rescheduling(self):
        rng = self.rng
        durations = ("window", "notice", "repair_time", "tolerance", "min_gain", "resequencing_price", "archive_after")
        factors = ("freezing", "critical", "stability_weight", "variation", "slack")
        settings = {name: self.duration() for name in (*durations, "lead_time", "max_freeze")}
        settings |= {"preset": rng.choice(["paper", "practical"]), "scrap": rng.choice(["automatic", "ask"])}
        settings |= {name: rng.choice([0, 1, 0.125, 0.1 + 0.2]) for name in factors}
        settings |= {"recovery": "confirmed", "performance": rng.choice(["makespan", "tardiness"])}
        settings |= {"protect": rng.choice(["freeze", "batches"])}
        settings |= {"reporting": "complete", "learn": rng.random() < 0.5}
        tiers = some(rng, ("unit_change", "earlier", "later"))
        settings["penalties"] = {name: rng.choices([0, 1.125, 250, 1 / 3, 1e-7], k=3) for name in tiers}
        return dict(some(rng, settings.items(), least=0))


def random_order_list(rng, plant, start):
    """Their dates are near ``start``, so that a start before a clock change puts them around it."""
    zone = ZoneInfo(plant.time_zone or "UTC")

    def instant():
        midnight = datetime.combine(start.date() + timedelta(days=rng.randint(0, 3)), time(), zone)
        hours = rng.choice([0, 0, 0, 17, 2.5, 1.75, 23.5, 9 + 20 / 60 + 7 / 3600])
        return (midnight + timedelta(hours=hours)).replace(fold=rng.randint(0, 1)).astimezone(UTC)

    orders = []
    for name in names(rng, "O", 6, least=0):
        product = rng.choice(plant.products)
        size = {"batches": rng.randint(1, 3)}
        if product.batch_size and rng.random() < 0.7:
            size = {"quantity": rng.choice([1, 1250, 1.25, 2500.5, 4000 / 3])}
        terms = {"release": maybe(rng, instant(), 0.3), "due": maybe(rng, instant(), 0.8)}
        terms |= {
            "priority": rng.choice([1, 1, 0, 2.5, 1.125, 0.1 + 0.2]),
            "customer": maybe(rng, names(rng, "C", 1)[0]),
        }
        orders.append(rebatch.Order(id=name, product=product.id, **size, **terms))
    return orders
