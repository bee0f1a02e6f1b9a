"""A definition's products to the domain's recipes. A product with ``times`` gets one step in each of its stages."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from graphlib import TopologicalSorter
from math import ceil, floor
from typing import Any

from rebatch.domain import model
from rebatch.domain.model import (
    FOREVER,
    WEEK,
    Needs,
    Policy,
    RecipeStep,
    Seconds,
    StepId,
    Storage,
    round_down,
    round_up,
)
from rebatch.messages.base import exact, millionths
from rebatch.messages.material_rules import flows_of
from rebatch.messages.plant_fields import PlantFields, Product, Stage
from rebatch.messages.plant_rules import needs_of, resolution_of, to_seconds
from rebatch.messages.plant_steps import Layout, StatedStep

_NO_LIMIT = 1000 * WEEK
"""A longer limit is as good as none."""


def to_limit(plant: PlantFields, amount: float | None) -> Seconds:
    seconds = FOREVER if amount is None else to_seconds(plant, amount)
    return round_down(seconds, resolution_of(plant)) if seconds < _NO_LIMIT else FOREVER


class Recipes:
    """Reads the products of one definition."""

    def __init__(self, plant: PlantFields, duration: Callable[[float], Seconds]) -> None:
        self._plant = plant
        self._duration = duration
        self._wait = cache(lambda amount: round_down(to_seconds(plant, amount or 0), resolution_of(plant)))
        self._layout = Layout(plant)
        self._storage_after = {stage.id: self._storage(stage, partial(getattr, stage)) for stage in plant.stages}
        self._needs = {stage.id: needs_of(stage.needs) for stage in plant.stages}

    def product(self, product: Product) -> model.Product:
        steps = self._named_steps(product) if product.steps else self._one_in_each_stage(product)
        steps = self._with_flows(product, steps) if self._plant.materials else steps
        size = None if product.batch_size is None else exact(product.batch_size)
        return model.Product(product.id, tuple(steps), size, names_its_steps=bool(product.steps))

    def _with_flows(self, product: Product, steps: Iterator[RecipeStep]) -> Iterator[RecipeStep]:
        """They are rounded in the plant's favour, so that three thirds of a lot are never more than the lot."""
        flows = [flow for flow in flows_of(self._plant, self._layout, product) if flow.quantity]
        for step in steps:
            uses, makes = (
                sorted(
                    (it.material, millionths(it.quantity, rounding))
                    for it in flows
                    if (it.direction, *it.steps) == (direction, step.id)
                )
                for direction, rounding in (("uses", floor), ("makes", ceil))
            )
            yield replace(step, uses=tuple(uses), makes=tuple(makes))

    def _one_in_each_stage(self, product: Product) -> Iterator[RecipeStep]:
        given, own, after = self._layout.by_unit(product.times), product.needs or {}, tuple[StepId, ...]()
        visited = {self._layout.stage_of[name].id for name in product.times}
        for stage in (stage for stage in self._plant.stages if stage.id in visited):
            times, usual = self._times(stage, given), self._needs[stage.id]
            waits = {unit: self._wait(product.max_wait.get(unit, stage.max_wait)) for unit in times}
            needs = {unit: needs_of(own[unit]) if unit in own else usual for unit in stage.units or times}
            yield RecipeStep(
                StepId(stage.id), stage.id, times, after, self._storage_after[stage.id], waits, _held(needs)
            )
            after = (StepId(stage.id),)

    def _named_steps(self, product: Product) -> Iterator[RecipeStep]:
        """They keep their order, unless one is listed ahead of a step that it follows."""
        steps = self._layout.steps(product)
        in_order = all(steps[earlier].number < step.number for step in steps.values() for earlier in step.after)
        for name in steps if in_order else TopologicalSorter({n: it.after for n, it in steps.items()}).static_order():
            yield self._named_step(product, steps[name])

    def _named_step(self, product: Product, step: StatedStep) -> RecipeStep:
        times = self._times(step.stage, step.times)
        return RecipeStep(
            StepId(step.own.id),
            step.stage.id,
            times,
            tuple(map(StepId, step.after)),
            self._storage(step.stage, step.rule),
            max_wait={unit: self._wait(step.max_wait(product, unit)) for unit in times},
            needs=_held({unit: needs_of(step.needs(product, unit)) for unit in step.stage.units or times}),
            collects=bool(step.own.collects),
        )

    def _times(self, stage: Stage, given: Mapping[str, float]) -> dict[str, Seconds]:
        return {unit: self._duration(given[unit]) for unit in stage.units or [stage.id] if unit in given}

    def _storage(self, stage: Stage, rule: Callable[[str], Any]) -> Storage:
        """``rule`` gives the fields of the stage, or those of one of its steps."""
        plant, policy, transfer = self._plant, Policy(rule("policy")), rule("transfer")
        return Storage(
            Policy.UNLIMITED_WAIT if policy is Policy.TANKS and not stage.tanks else policy,
            to_limit(plant, rule("max_hold")),
            round_up(to_seconds(plant, rule("min_hold") or 0), resolution_of(plant)),
            FOREVER if transfer == "whole" else self._duration(transfer or 0),
        )


def _held(needs: Mapping[str, Needs]) -> dict[str, Needs]:
    return {unit: held for unit, held in needs.items() if held}
