"""A definition's products to the domain's recipes. A product with ``times`` gets one step in each of its stages."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from graphlib import TopologicalSorter
from itertools import pairwise

from rebatch.domain import model
from rebatch.domain.model import FOREVER, WEEK, Policy, RecipeStep, Seconds, StepId, Storage, round_down, round_up
from rebatch.messages.base import exact
from rebatch.messages.plant_fields import PlantFields, Product, Stage, Step
from rebatch.messages.plant_rules import needs_of, resolution_of, to_seconds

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
        self._stage_of = {stage.id: stage for stage in plant.stages}
        self._stage_of |= {unit: stage for stage in plant.stages for unit in stage.units}
        self._storage_after = {stage.id: self._storage(stage, stage) for stage in plant.stages}
        self._needs = {stage.id: needs_of(stage.needs) for stage in plant.stages}

    def product(self, product: Product) -> model.Product:
        steps = self._named_steps(product) if product.steps else self._one_in_each_stage(product)
        size = None if product.batch_size is None else exact(product.batch_size)
        return model.Product(product.id, tuple(steps), size, names_its_steps=bool(product.steps))

    def _one_in_each_stage(self, product: Product) -> Iterator[RecipeStep]:
        visited = {self._stage_of[name].id for name in product.times}
        for before, stage in pairwise((None, *(stage for stage in self._plant.stages if stage.id in visited))):
            if stage:
                yield self._step(product, stage, None, (before.id,) if before else ())

    def _named_steps(self, product: Product) -> Iterator[RecipeStep]:
        """They keep their order, unless one is listed ahead of a step that it follows."""
        steps = {step.id: step for step in product.steps or ()}
        before = dict(pairwise(reversed(steps)))
        after = {
            name: tuple(dict.fromkeys(step.after if step.after is not None else filter(None, [before.get(name)])))
            for name, step in steps.items()
        }
        place = {name: index for index, name in enumerate(steps)}
        in_order = all(place[earlier] < place[name] for name in steps for earlier in after[name])
        for name in steps if in_order else TopologicalSorter(after).static_order():
            yield self._step(product, self._stage_of[next(iter(steps[name].times))], steps[name], after[name])

    def _step(self, product: Product, stage: Stage, step: Step | None, after: tuple[str, ...]) -> RecipeStep:
        """A rule is the step's if that gives it, or else the product's for the unit, or else the stage's."""
        times = self._times(stage, (step or product).times)
        waits = {unit: product.max_wait.get(unit, stage.max_wait) for unit in times}
        own = product.needs or {}
        needs = {unit: needs_of(own[unit]) if unit in own else self._needs[stage.id] for unit in stage.units or times}
        if step and step.max_wait is not None:
            waits = dict.fromkeys(times, step.max_wait)
        if step and step.needs is not None:
            needs = dict.fromkeys(needs, needs_of(step.needs))
        return RecipeStep(
            StepId((step or stage).id),
            stage.id,
            times,
            tuple(map(StepId, after)),
            self._storage(stage, step) if step else self._storage_after[stage.id],
            max_wait={unit: self._wait(wait) for unit, wait in waits.items()},
            needs={unit: held for unit, held in needs.items() if held},
            collects=bool(step and step.collects),
        )

    def _times(self, stage: Stage, given: Mapping[str, float]) -> dict[str, Seconds]:
        """A stage's id stands for all of its units, unless it is a unit's id too."""
        is_unit = stage.id in self._stage_of[stage.id].units
        usual = None if is_unit else given.get(stage.id)
        times = ((unit, given.get(unit, usual)) for unit in stage.units or [stage.id])
        return {unit: self._duration(time) for unit, time in times if time}

    def _storage(self, stage: Stage, own: Stage | Step) -> Storage:
        """A step that has storage of its own does not take over its stage's transfer."""
        plant, policy = self._plant, Policy(own.policy or stage.policy)
        max_hold, min_hold = (
            stage.max_hold if own.max_hold is None else own.max_hold,
            stage.min_hold if own.min_hold is None else own.min_hold,
        )
        transfer = stage.transfer if own.transfer is None and policy is not Policy.STORAGE else own.transfer
        return Storage(
            Policy.UNLIMITED_WAIT if policy is Policy.TANKS and not stage.tanks else policy,
            to_limit(plant, max_hold),
            round_up(to_seconds(plant, min_hold or 0), resolution_of(plant)),
            FOREVER if transfer == "whole" else self._duration(transfer or 0),
        )
