"""What a product's ``steps`` must have in common with each other, and with their stages."""

from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from rebatch.domain.model import Obstacle
from rebatch.messages.base import KEY, Location
from rebatch.messages.plant_fields import PlantFields, Product, Rescheduling, Step
from rebatch.messages.plant_rules import Faults, repeated
from rebatch.messages.plant_steps import Layout, StatedStep, predecessors
from rebatch.messages.stage_rules import UNDER_STORAGE, hold_fault
from rebatch.messages.to_plant import to_plant


def faults_of_recipes(plant: PlantFields) -> Faults:
    layout = Layout(plant)
    for index, product in enumerate(plant.products):
        if product.steps:
            place, steps = ("products", index, "steps"), layout.steps(product)
            yield from _order(product.steps, place)
            yield from _units(product.steps, layout, place)
            followers: dict[str, list[StatedStep]] = {name: [] for name in steps}
            for step in steps.values():
                for earlier in filter(steps.__contains__, step.after):
                    followers[earlier].append(step)
            for name, step in steps.items():
                yield from _storage(step, followers[name], (*place, step.number))
                yield from _waits(plant, product, step, followers[name], (*place, step.number))


def obstacles_of(plant: PlantFields) -> Faults:
    """Give the recipes that could not run in an empty plant. The plant must have no other fault."""
    recipes = {index: product for index, product in enumerate(plant.products) if product.steps}
    if not recipes:
        return
    no_part = {"changeovers": [], "forbidden": [], "calendars": [], "rescheduling": Rescheduling()}
    empty = to_plant(plant.model_copy(update={"products": [*recipes.values()], **no_part}))
    for index, product in recipes.items():
        if obstacle := empty.obstacle_to(product.id):
            place = ("products", index, "steps", *_field_behind(obstacle, product.steps or ()))
            yield place, f"{product.id} could not run even in an empty plant: {obstacle.cause}"


def _field_behind(obstacle: Obstacle, steps: Sequence[Step]) -> Location:
    number, step = next(it for it in enumerate(steps) if it[1].id == obstacle.step)
    if obstacle.kind == "unit":
        return number, "times", next(iter(step.times)), KEY
    return number, "needs" if obstacle.kind == "resource" else "after"


def _order(steps: Sequence[Step], place: Location) -> Faults:
    if repeats := [*repeated("step", (((*place, number, "id"), step.id) for number, step in enumerate(steps)))]:
        yield from repeats
        return
    after = predecessors(steps)
    for number, step in enumerate(steps):
        for index, name in enumerate(step.after or ()):
            if name not in after:
                hint = ": for a step that follows no other, write []" * (name.lower() == "none")
                yield (*place, number, "after", index), f"unknown step {name!r}{hint}"
    try:
        TopologicalSorter(after).prepare()
    except CycleError as error:
        yield _circle(steps, error.args[1][1:], place)


def _circle(steps: Sequence[Step], circle: Sequence[str], place: Location) -> tuple[Location, str]:
    """It is blamed on its first step in the list, which is one that follows itself or a step below it."""
    number, step = next(it for it in enumerate(steps) if it[1].id in circle)
    turn = circle.index(step.id)
    way = [*circle[turn:], *circle[: turn + 1]]
    cause = f"makes a circle: {way[-1]!r} follows " + ", which follows ".join(map(repr, reversed(way[:-1])))
    if any(it.after is None and it.id in circle for it in steps):
        cause += ". A step that gives no 'after' follows the one before it in the list"
    return (*place, number, "after", (step.after or []).index(way[-2])), cause


def _units(steps: Sequence[Step], layout: Layout, place: Location) -> Faults:
    for number, step in enumerate(steps):
        stages = {name: layout.stage_of[name].id for name in step.times if name in layout.stage_of}
        first = next(iter(stages), "")
        for name in step.times:
            if name not in stages:
                yield (*place, number, "times", name, KEY), f"unknown unit or stage {name!r}"
            elif stages[name] != stages[first]:
                where = f"{first} is in stage {stages[first]} and {name} in stage {stages[name]}"
                yield (
                    (*place, number, "times", name, KEY),
                    f"the units of step {step.id!r} must be in one stage, but {where}",
                )


def _storage(step: StatedStep, followers: Sequence[StatedStep], place: Location) -> Faults:
    own, stage, policy = step.own, step.stage, step.rule("policy")
    if not stage.units and own.policy not in (None, "UIS"):
        yield (*place, "policy"), f"must be UIS, since stage {stage.id} has no units for a batch to wait in"
    elif own.policy == "FIS" and stage.tanks is None:
        yield (*place, "policy"), f"FIS needs tanks, and stage {stage.id} has none: give it the policy FIS and tanks"
    if not stage.units and own.collects:
        yield (*place, "collects"), f"needs a unit to collect in, and stage {stage.id} has none"
    if own.max_wait is not None and own.policy is None and policy != "NIS/FW":
        yield (*place, "policy"), "is required beside max_wait, which applies only under NIS/FW"
    if own.transfer and policy == "UIS":
        yield (*place, "transfer"), UNDER_STORAGE
    elif step.rule("transfer") == "whole" and (collector := next(filter(step.pours_into, followers), None)):
        subject = "cannot be 'whole'" if own.transfer else f"is 'whole' in stage {stage.id}, which it cannot be here"
        yield (*place, "transfer"), f"{subject}, since step {collector.own.id!r} collects this one: give a duration"


def _waits(
    plant: PlantFields, product: Product, step: StatedStep, followers: Sequence[StatedStep], place: Location
) -> Faults:
    """Nothing waits after a last step. Output that is collected spends its least hold in the collecting unit."""
    if not followers:
        return
    policy, is_poured = step.rule("policy"), all(map(step.pours_into, followers))
    waits = {unit: step.max_wait(product, unit) for unit in step.times} if policy == "NIS/FW" else {}
    if unit := next((unit for unit, wait in waits.items() if wait is None), None):
        yield (*place, "max_wait"), f"is required under NIS/FW, since nothing else gives one for {unit}"
    if min_hold := step.rule("min_hold"):
        limits = _limits(step, {} if is_poured else waits)
        if cause := hold_fault(plant, min_hold, "UIS" if is_poured else policy, limits):
            yield (*place, "min_hold"), cause if step.own.min_hold else f"that of stage {step.stage.id} {cause}"


def _limits(step: StatedStep, waits: Mapping[str, float | None]) -> Iterator[tuple[str, float | None]]:
    yield f"the max_hold of step {step.own.id!r}", step.rule("max_hold")
    yield from ((f"the max_wait of step {step.own.id!r} on {unit}", wait) for unit, wait in waits.items())
