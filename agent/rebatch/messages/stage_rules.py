"""What a stage's policy, limits, tanks and transfer must have in common, and with the products that have ``times``."""

from collections.abc import Iterable, Iterator
from itertools import chain

from rebatch.domain.model import round_up, span
from rebatch.messages.plant_fields import PlantFields, Product, Stage
from rebatch.messages.plant_rules import Faults, resolution_of, to_seconds, units_of
from rebatch.messages.plant_steps import Layout

UNDER_STORAGE = "cannot be given under UIS, where a batch waits in neither its unit nor a tank: choose another policy"


def faults_of_stages(plant: PlantFields) -> Faults:
    return chain(_waits(plant), _holds(plant), _storage(plant))


def hold_fault(
    plant: PlantFields, min_hold: float, policy: str, limits: Iterable[tuple[str, float | None]]
) -> str | None:
    """A least hold is rounded up to the plant's grid and a wait limit down, so they are compared after that."""
    if policy == "NIS/ZW":
        return "cannot be kept under NIS/ZW, where a batch goes straight on: use NIS/FW or NIS/UW"
    least = round_up(to_seconds(plant, min_hold), resolution_of(plant))
    name = next((name for name, limit in limits if limit is not None and to_seconds(plant, limit) < least), None)
    return name and f"comes to {span(least)} on the plant's grid, which is more than {name}"


def _users(plant: PlantFields, stage: Stage, layout: Layout) -> Iterator[tuple[Product, str]]:
    """Give each product with ``times`` that can use a unit of the stage, with that unit."""
    for product in plant.products:
        times = layout.by_unit(product.times)
        yield from ((product, unit) for unit in stage.units or [stage.id] if unit in times)


def _waits(plant: PlantFields) -> Faults:
    layout = Layout(plant)
    for index, stage in enumerate(plant.stages):
        if stage.max_wait is not None and "policy" not in stage.model_fields_set:
            yield ("stages", index, "policy"), "is required beside max_wait, which applies only under NIS/FW"
        if stage.policy != "NIS/FW" or stage.max_wait is not None or not stage.units:
            continue
        following = {it.id for it in plant.stages[index + 1 :]}
        later = {name for name, its in layout.stage_of.items() if its.id in following}
        lacking = (
            f"product {product.id} gives none for {unit}"
            for product, unit in _users(plant, stage, layout)
            if unit not in product.max_wait and not later.isdisjoint(product.times)
        )
        if example := next(lacking, None):
            yield ("stages", index, "max_wait"), f"is required under NIS/FW, since {example}"


def _holds(plant: PlantFields) -> Faults:
    """A stage that only ``steps`` use is left to their rules, since they may replace its fields."""
    layout, has_steps = Layout(plant), any(product.steps for product in plant.products)
    for index, stage in enumerate(plant.stages[:-1]):
        if not stage.min_hold or (has_steps and not any(_users(plant, stage, layout))):
            continue
        limits = {"the stage's max_hold": stage.max_hold}
        for product, unit in _users(plant, stage, layout) if stage.policy == "NIS/FW" else ():
            limits[f"the max_wait of {product.id} on {unit}"] = product.max_wait.get(unit, stage.max_wait)
        if cause := hold_fault(plant, stage.min_hold, stage.policy, limits.items()):
            yield ("stages", index, "min_hold"), cause


def _storage(plant: PlantFields) -> Faults:
    units = {*units_of(plant)}
    for index, stage in enumerate(plant.stages):
        if not stage.units and stage.id in units:
            yield (
                ("stages", index, "id"),
                f"{stage.id!r} is a unit's id too, which that of a stage with no units may not be",
            )
        if stage.transfer and stage.policy == "UIS":
            yield ("stages", index, "transfer"), UNDER_STORAGE
        if not stage.units and stage.policy != "UIS":
            yield ("stages", index, "units"), f"are required under {stage.policy}. A stage with none must be UIS"
        elif stage.policy == "FIS" and stage.tanks is None:
            yield ("stages", index, "tanks"), "is required under FIS"
        elif stage.policy != "FIS" and stage.tanks is not None:
            yield ("stages", index, "policy"), "must be FIS where there are tanks"
