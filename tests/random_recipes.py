"""Gives a random plant transfers, a stage with no units, holds on its units, and recipes."""

from contextlib import suppress

import rebatch

RECIPE_RULES = ("transfer", "unlimited", "holds", "returns", "branches", "collects")
_TRIES = 20
"""A random recipe often could not run in an empty plant, and is then drawn again."""


def with_recipes(rng, plant, size, rules=None):
    """The plant with the named rules, or else with some of them."""
    rules = rules or rng.sample(RECIPE_RULES, rng.choice([1, 1, 2, 3, 6]))
    fields = plant.model_dump(mode="json", exclude_none=True)
    for stage in fields["stages"]:
        if "transfer" in rules and stage["policy"] != "UIS" and rng.random() < 0.8:
            stage["transfer"] = rng.choice(["whole", rng.randint(1, size.longest)])
    if "holds" in rules:
        _add_holds(rng, fields, size)
    if "unlimited" in rules:
        _add_a_laboratory(rng, fields, size)
    for index, product in enumerate(fields["products"] if {"returns", "branches", "collects"} & {*rules} else ()):
        for _ in range(_TRIES):
            products = [*fields["products"]]
            products[index] = {"id": product["id"], "steps": _steps(rng, fields["stages"], size, rules)}
            with suppress(ValueError):
                rebatch.Plant.model_validate(fields | {"products": products})
                fields["products"] = products
                break
    try:
        return rebatch.Plant.model_validate(fields)
    except ValueError:
        return plant


def _add_holds(rng, fields, size):
    units = rng.choice([None, rng.choice(fields["stages"])["units"]])
    needs = rng.choice([None, {"skid": 1}, {"crew": 1}]) if fields.get("resources") else None
    [campaign] = fields.setdefault(
        "campaigns", [{"units": units, "clean": rng.randint(1, size.longest), "needs": needs}]
    )
    for name in rng.choice([["dirty_hold"], ["clean_hold", "max_batches"], ["dirty_hold", "clean_hold"]]):
        campaign[name] = 2 if name == "max_batches" else rng.randint(0, size.longest)


def _add_a_laboratory(rng, fields, size):
    stage = {"id": "lab", "units": [], "policy": "UIS", "max_hold": rng.choice([None, None, size.longest])}
    stage |= {"needs": {"crew": 1}} if fields.get("resources") and rng.random() < 0.5 else {}
    stage["interruptible"] = rng.random() < 0.3
    fields["stages"].insert(rng.randint(0, len(fields["stages"])), stage)
    for product in fields["products"]:
        product["times"] |= {"lab": rng.randint(1, 2 * size.longest)} if rng.random() < 0.8 else {}


def _steps(rng, stages, size, rules):
    count = rng.randint(2, size.stages + 1)
    places = [rng.randrange(len(stages)) for _ in range(count)]
    steps = []
    for number, place in enumerate(places if "returns" in rules else sorted(places)):
        stage, earlier = stages[place], [step["id"] for step in steps]
        units = rng.sample(stage["units"], rng.randint(1, len(stage["units"]))) if stage["units"] else [stage["id"]]
        step = {"id": f"t{number}", "times": {unit: rng.randint(1, size.longest) for unit in units}}
        if {"branches", "collects"} & {*rules}:
            step["after"] = rng.sample(earlier, min(rng.choice([0, 1, 1, 1, 2, 2]), number))
        if "collects" in rules and stage["units"] and step["after"] and rng.random() < 0.6:
            step["collects"] = True
        if stage["units"] and rng.random() < 0.3:
            step |= {
                "policy": rng.choice(["UIS", "NIS/UW", "NIS/UW", "NIS/FW"]),
                "max_wait": rng.randint(0, size.longest),
            }
        steps.append(step)
    return steps
