"""What a page is given in order to draw a plant's recipes, and to list its stages. Durations are in seconds."""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

from rebatch.domain.model import FOREVER, Plant, Policy, RecipeStep, Seconds, Storage
from rebatch.domain.model.hours import Stage
from rebatch.messages import plant as definitions
from rebatch.messages.to_plant import to_plant

Fields = dict[str, object]
_T = TypeVar("_T", bound=Hashable)


def recipes_of(plant: Plant, definition: definitions.Plant) -> str:
    """Give them as JSON on one line."""
    stages = {stage.id: stage for stage in plant.stages}
    products = [
        {
            "id": product.id,
            "family": product.family,
            "steps": [
                _step(step, stages[step.stage]) | flows_in_words(plant, step)
                for step in plant.products[product.id].steps
            ],
        }
        for product in definition.products
    ]
    after = storage_after(plant)
    listed = [
        {
            "id": stage.id,
            "units": () if stage.is_unlimited else stage.units,
            "storages": after[stage.id],
            "washes": [*_washes(plant, stage.units)],
        }
        for stage in plant.stages
    ]
    return json.dumps({"plant": plant.id, "stages": listed, "products": products})


def stored_recipes(definition: bytes) -> str:
    message = definitions.Plant.model_validate_json(definition)
    return recipes_of(to_plant(message), message)


def storage_after(plant: Plant) -> dict[str, list[Fields]]:
    """Give the different ways in which batches wait after each stage. It has none if no step follows it."""
    found: dict[str, dict[Storage, None]] = {stage.id: {} for stage in plant.stages}
    for product in plant.products.values():
        followed = {earlier for step in product.steps for earlier in step.after}
        for step in (step for step in product.steps if step.id in followed):
            found[step.stage][step.storage] = None
    return {stage.id: [_storage(it, stage.tanks) for it in found[stage.id]] for stage in plant.stages}


def flows_in_words(plant: Plant, step: RecipeStep) -> Fields:
    """Give a line for what the step uses, and one for what it makes."""
    flows = {"Uses": step.uses, "Makes": step.makes}
    amounts = {verb: [plant.materials[name].amount(quantity) for name, quantity in own] for verb, own in flows.items()}
    return {"flows": [f"{verb} {' and '.join(own)}" for verb, own in amounts.items() if own]}


def _storage(storage: Storage, tanks: int) -> Fields:
    return {
        "policy": storage.policy,
        "tanks": tanks if storage.policy is Policy.TANKS else 0,
        "max_hold": _limit(storage.max_hold),
        "min_hold": storage.min_hold,
        "transfer": storage.transfer if storage.transfer < FOREVER else "whole",
    }


def _step(step: RecipeStep, stage: Stage) -> Fields:
    def by_units(values: Mapping[str, _T]) -> list[tuple[_T, list[str]]]:
        return _grouped((unit, values[unit]) for unit in step.times if unit in values)

    return {
        "id": step.id,
        "stage": step.stage,
        "unlimited": stage.is_unlimited,
        "after": step.after,
        "collects": step.collects,
        "times": by_units(step.times),
        "needs": by_units(step.needs),
        "waits": by_units(step.max_wait) if step.storage.policy is Policy.FINITE_WAIT else [],
        "storage": _storage(step.storage, stage.tanks),
    }


def _washes(plant: Plant, units: Iterable[str]) -> Iterator[Fields]:
    for campaign, alike in _grouped((unit, plant.campaigns[unit]) for unit in units if unit in plant.campaigns):
        limits = ("max_batches", "max_run", "dirty_hold", "clean_hold")
        yield {"units": alike, "clean": campaign.clean} | {name: _limit(getattr(campaign, name)) for name in limits}


def _grouped(values: Iterable[tuple[str, _T]]) -> list[tuple[_T, list[str]]]:
    """Give each value once, with all the units that have it."""
    units = defaultdict(list)
    for unit, value in values:
        units[value].append(unit)
    return [*units.items()]


def _limit(limit: Seconds) -> Seconds | None:
    return limit if limit < FOREVER else None
