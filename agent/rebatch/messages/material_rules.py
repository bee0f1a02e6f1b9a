"""Reads what a definition's products use and make, and finds the faults in that."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from rebatch.messages.base import KEY, Location
from rebatch.messages.limits import MOST_SUPPLIES
from rebatch.messages.plant_fields import PlantFields, Product
from rebatch.messages.plant_rules import Faults, repeated
from rebatch.messages.plant_steps import Layout, predecessors

Direction = Literal["uses", "makes"]


class Flow(NamedTuple):
    """One quantity that a product gives under ``uses`` or ``makes``."""

    direction: Direction
    material: str
    quantity: float
    steps: list[str]
    """The steps that it may be meant for. A valid plant has just one."""
    place: Location
    """Within the product."""


def flows_of(plant: PlantFields, layout: Layout, product: Product) -> Iterator[Flow]:
    """A product with ``times`` has a step for each of its stages, with the stage's id."""
    directions: tuple[Direction, ...] = "uses", "makes"
    for direction in directions:
        for number, step in enumerate(product.steps or ()):
            for material, quantity in (getattr(step, direction) or {}).items():
                yield Flow(direction, material, quantity, [step.id], ("steps", number, direction, material))
        for name, given in (getattr(product, direction) or {}).items():
            stages = stages_by_step(plant, layout, product)
            if isinstance(given, dict):
                steps = [name] if name in stages else [step for step, stage in stages.items() if stage == name]
                yield from (Flow(direction, *item, steps, (direction, name, item[0])) for item in given.items())
            else:
                yield Flow(direction, name, given, _ends(product, [*stages], direction), (direction, name))


def faults_of_materials(plant: PlantFields) -> Faults:
    materials = [*enumerate(plant.materials or ())]
    supplies = [
        (("materials", index, "supplies", number, "id"), supply.id)
        for index, material in materials
        for number, supply in enumerate(material.supplies or ())
    ]
    if len(supplies) > MOST_SUPPLIES:
        yield ("materials",), f"have {len(supplies):,} supplies, and a plant may have {MOST_SUPPLIES:,}"
    yield from repeated("material", ((("materials", index, "id"), it.id) for index, it in materials))
    yield from repeated("supply", supplies)
    known, layout = {it.id for _, it in materials}, Layout(plant)
    for index, product in enumerate(plant.products):
        given = set[tuple[str, ...]]()
        for flow in flows_of(plant, layout, product):
            place, key = ("products", index, *flow.place), (flow.direction, flow.material, *flow.steps)
            if flow.material not in known:
                yield (*place, KEY), f"unknown material {flow.material!r}: list it under the plant's materials"
            elif len(flow.steps) != 1:
                yield place, _why_no_step(product, flow)
            elif key in given:
                yield place, f"is given twice for {flow.steps[0]}: give the whole quantity once"
            given.add(key)


def doubts_of_materials(plant: PlantFields) -> Iterator[str]:
    layout, flows = Layout(plant), defaultdict[Direction, set[str]](set)
    for flow in (flow for product in plant.products for flow in flows_of(plant, layout, product) if flow.quantity):
        flows[flow.direction].add(flow.material)
    lacking = flows["uses"] - flows["makes"]
    if names := [it.id for it in plant.materials or () if it.id in lacking and not (it.stock or it.supplies)]:
        more = f" and {len(names) - 1:,} more" * bool(names[1:])
        yield f"there is no stock or supply of {names[0]}{more}. Until some is reported, what uses that is unscheduled"


def stages_by_step(plant: PlantFields, layout: Layout, product: Product) -> dict[str, str]:
    if product.steps:
        return {name: step.stage.id for name, step in layout.steps(product).items()}
    visited = {layout.stage_of[name].id for name in product.times if name in layout.stage_of}
    return {stage.id: stage.id for stage in plant.stages if stage.id in visited}


def _ends(product: Product, steps: list[str], direction: Direction) -> list[str]:
    """Give the first steps for what is used, and the last for what is made."""
    if not product.steps:
        return steps[:1] if direction == "uses" else steps[-1:]
    after = predecessors(product.steps)
    followed = {name for earlier in after.values() for name in earlier}
    return [name for name in after if (not after[name] if direction == "uses" else name not in followed)]


def _why_no_step(product: Product, flow: Flow) -> str:
    if not flow.steps:
        return f"{product.id} has no step or stage {flow.place[1]!r}"
    return f"could be for any of the steps {', '.join(flow.steps)} of {product.id}: give it on one of them"
