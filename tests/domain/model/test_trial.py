"""The trial run of one batch, against a brute force that reads the recipe as people state it."""

import random
from functools import cache
from itertools import combinations, permutations, product

import pytest

import rebatch
from rebatch.domain.model import FOREVER, Policy, is_filling, stated_step
from rebatch.messages.plant_fields import PlantFields
from rebatch.messages.plant_rules import faults_of
from rebatch.messages.recipe_rules import faults_of_recipes
from rebatch.messages.stage_rules import faults_of_stages
from rebatch.messages.to_plant import to_plant

UNITS = {"x": ["X1", "X2"], "y": ["Y"], "lab": []}
SEEDS = range(300)


def random_step(rng, number):
    stage = rng.choice(["x", "x", "x", "y", "y", "lab"])
    units = rng.sample(UNITS[stage], rng.randint(1, len(UNITS[stage]))) if UNITS[stage] else [stage]
    policy = rng.choice(["UIS", "FIS", "NIS/UW", "NIS/FW", "NIS/ZW"]) if UNITS[stage] else "UIS"
    return {
        "id": f"s{number}",
        "times": {unit: rng.randint(1, 2) for unit in units},
        "after": [f"s{it}" for it in range(number) if rng.random() < 0.6],
        "policy": policy,
        "max_wait": rng.randint(0, 2),
        "max_hold": rng.choice([None, None, None, 1, 2]),
        "min_hold": rng.choice([None, None, None, 1]),
        "transfer": None if policy == "UIS" else rng.choice([None, None, 1, "whole"]),
        "collects": bool(UNITS[stage]) and rng.random() < 0.3,
        "needs": {"crew": rng.choice([0, 0, 1, 2])},
    }


@cache
def random_plant(seed):
    """Its one recipe has no fault but, perhaps, that it cannot run."""
    rng = random.Random(seed)
    while True:
        fields = PlantFields(
            id="p",
            time_unit="s",
            stages=[
                {"id": name, "units": it} | ({"policy": "FIS", "tanks": 1} if it else {}) for name, it in UNITS.items()
            ],
            products=[{"id": "A", "steps": [random_step(rng, it) for it in range(rng.choice([3, 4, 4]))]}],
            resources=[{"id": "crew", "capacity": 2}],
            connections=rng.choice([[], [], [{"from": "X1", "to": ["Y", "X2"]}, {"from": "Y", "to": ["X2"]}]]),
        )
        if not [*faults_of(fields), *faults_of_stages(fields), *faults_of_recipes(fields)]:
            return to_plant(fields)


class BruteForce:
    """Tries every start in whole seconds on the given units. Steps on one unit must keep ``order``, if it is given."""

    def __init__(self, plant, units, order=None):
        self.plant, self.unit, self.order = plant, units, order
        self.steps = plant.products["A"].by_id
        self.links = [(self.steps[earlier], step) for step in self.steps.values() for earlier in step.after]
        self.time = {name: step.times[units[name]] for name, step in self.steps.items()}
        self.horizon = sum(self.time[name] + max(it.storage.min_hold, 1) for name, it in self.steps.items())

    def can_run(self):
        ways = ((self.unit[a.id], self.unit[b.id]) for a, b in self.links)
        if not all(one == other or self.plant.connects(one, other) for one, other in ways):
            return False
        return any(self.fits(start, enter) for start, enter in self.starts([*self.steps.values()], {}, {}))

    def wait(self, step):
        waits = {Policy.ZERO_WAIT: 0, Policy.FINITE_WAIT: step.max_wait[self.unit[step.id]]}
        return waits.get(step.storage.policy, FOREVER)

    def starts(self, steps, start, enter):
        if not steps:
            if min(start.values()) == 0:
                yield start, enter
            return
        step, *rest = steps
        earlier = [(self.steps[name], start[name] + self.time[name]) for name in step.after]
        poured = [(it, end) for it, end in earlier if step.collects and it.storage.is_lacking]
        first = max((end + it.storage.min_hold for it, end in earlier), default=0)
        last = min([self.horizon, *(end + it.storage.max_hold for it, end in earlier)])
        last = min([last, *(end + self.wait(it) for it, end in earlier if (it, end) not in poured)])
        for at in range(first, last + 1):
            for entry in range(min(end for _, end in poured), at + 1) if poured else [at]:
                if all(
                    entry <= end + self.wait(it) and max(end, entry) + it.storage.transfer <= at for it, end in poured
                ):
                    yield from self.starts(rest, start | {step.id: at}, enter | {step.id: entry})

    def fits(self, start, enter):
        end = {name: start[name] + self.time[name] for name in start}
        emptied = dict(end)
        for a, b in (link for link in self.links if link[0].storage.policy is not Policy.STORAGE):
            stays = a.storage.is_lacking and self.unit[a.id] == self.unit[b.id]
            transfer = 0 if stays else a.storage.transfer
            if b.collects and a.storage.is_lacking:
                emptied[a.id] = max(emptied[a.id], max(end[a.id], enter[b.id]) + transfer)
            else:
                emptied[a.id] = max(emptied[a.id], min(start[b.id] + transfer, end[b.id]))
        crew = {name: dict(step.needs.get(self.unit[name], ())).get("crew", 0) for name, step in self.steps.items()}
        if any(sum(crew[it] for it in start if start[it] <= now < end[it]) > 2 for now in start.values()):
            return False
        leaves = (
            range(end[n] if it.storage.policy is Policy.TANKS else emptied[n], emptied[n] + 1)
            for n, it in self.steps.items()
        )
        return any(self.has_room(start, enter, dict(zip(start, it, strict=True)), emptied) for it in product(*leaves))

    def has_room(self, start, enter, leave, emptied):
        turns = []
        for a, b in combinations(self.order or sorted(start, key=start.get), 2):
            if self.unit[a] == self.unit[b] != "lab":
                turns.append((a, b))
            if self.steps[a].stage == self.steps[b].stage and max(leave[a], leave[b]) < min(emptied[a], emptied[b]):
                return False
        if any(leave[a] > enter[b] for a, b in turns):
            return False
        # The moves must have an order in which each finds its unit empty.
        takers = [(a.id, b.id) for a, b in self.links if a.storage.is_lacking]
        firsts = [(taker, b) for a, b in turns for source, taker in takers if source == a and taker != b]
        return any(all(it.index(one) < it.index(other) for one, other in firsts) for it in permutations(start))


def can_run(plant, order=None):
    steps = plant.products["A"].steps
    choices = (dict(zip((it.id for it in steps), units, strict=True)) for units in product(*(it.times for it in steps)))
    return any(BruteForce(plant, units, order).can_run() for units in choices)


@pytest.mark.parametrize("seeds", [SEEDS[it::6] for it in range(6)])
def test_a_recipe_is_refused_just_when_it_cannot_run(seeds):
    refused = [seed for seed in seeds if random_plant(seed).obstacle_to("A")]

    assert refused == [seed for seed in seeds if not can_run(random_plant(seed))]
    assert 0 < len(refused) < len(seeds) / 2


def test_the_proven_units_work_in_the_order_of_the_steps():
    reordered = 0
    for seed in (seed for seed in SEEDS if not random_plant(seed).obstacle_to("A")):
        plant = random_plant(seed)
        steps = plant.network.routes["A"]
        names = [step.id for step in steps]
        order = [name for name in names if not is_filling(name)]

        assert all(names.index(it.before) < names.index(it.after) for step in steps for it in step.links), seed
        assert all(names[names.index(it) + 1] == stated_step(it) for it in filter(is_filling, names)), seed
        assert [it.block for it in steps] == sorted(it.block for it in steps), seed
        if all(step.proven_unit for step in steps) and steps[-1].block == 0:
            assert BruteForce(plant, {it.id: it.proven_unit for it in steps}, order).can_run(), seed
            if order != sorted(order):
                reordered += 1
                assert not can_run(plant, sorted(order)) or plant.network.largest_needs, seed
    assert reordered


def plant_of(steps, units):
    return rebatch.Plant(id="p", stages=[{"id": "s", "units": units}], products=[{"id": "A", "steps": steps}])


def test_a_step_that_would_block_a_unit_goes_after_the_one_that_needs_it():
    steps = [
        {"id": "keep", "times": {"U": 5}, "policy": "NIS/UW"},
        {"id": "pass", "times": {"U": 5}, "after": [], "max_hold": 60},
        {"id": "join", "times": {"V": 5}, "after": ["keep", "pass"]},
    ]
    route = to_plant(plant_of(steps, ["U", "V"])).network.routes["A"]

    assert [(it.id, it.proven_unit) for it in route] == [("pass", "U"), ("keep", "U"), ("join", "V")]


def side_by_side(count, times):
    steps = [{"id": f"s{it}", "times": times(it), "after": [], "policy": "NIS/UW"} for it in range(count)]
    return [*steps, {"id": "join", "times": {"s": 1}, "after": [it["id"] for it in steps]}]


def test_units_that_are_alike_are_tried_once():
    units = [f"U{it}" for it in range(20)]

    with pytest.raises(ValueError, match="could not run even in an empty plant"):
        plant_of(side_by_side(21, lambda _: {"s": 5}), units)


def test_a_recipe_is_taken_if_the_trial_runs_out_of_effort():
    units = [f"U{it}" for it in range(20)]
    plant = plant_of(side_by_side(21, lambda _: {unit: 1 + n for n, unit in enumerate(units)}), units)

    assert {it.proven_unit for it in to_plant(plant).network.routes["A"]} == {None}
