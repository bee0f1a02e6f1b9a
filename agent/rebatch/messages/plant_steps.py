"""Reads a definition's products as steps, whether they have ``times`` or ``steps``."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from rebatch.messages.plant_fields import PlantFields, Product, Stage, Step

RULES = ("policy", "max_wait", "max_hold", "min_hold", "transfer", "needs")
"""The fields of a stage that a step may replace."""


class Layout:
    """Tells what a name under ``times`` stands for. A name that is both a unit's and a stage's is the unit."""

    def __init__(self, plant: PlantFields) -> None:
        self.units = {unit: stage for stage in plant.stages for unit in stage.units}
        self.stage_of = {stage.id: stage for stage in plant.stages} | self.units
        """By the id of a unit or a stage."""

    def by_unit(self, times: Mapping[str, float]) -> Mapping[str, float]:
        """A stage's id stands for all of its units, and a unit's own entry wins. A stage with no units keeps its id."""
        if times.keys() <= self.units.keys():
            return times
        stages = (self.stage_of[name] for name in times if name in self.stage_of and name not in self.units)
        usual = {unit: times[stage.id] for stage in stages for unit in stage.units or [stage.id]}
        return usual | {name: time for name, time in times.items() if name in self.units}

    def all_times(self, product: Product) -> Iterator[Mapping[str, float]]:
        """Give the times by unit of each of the product's steps, or else of the product."""
        return (self.by_unit(it.times) for it in product.steps or (product,))

    def steps(self, product: Product) -> dict[str, "StatedStep"]:
        """Give the product's ``steps`` by id, in their order. One that names no known unit or stage is left out."""
        after = predecessors(product.steps or ())
        return {
            step.id: StatedStep(step, number, stage, self.by_unit(step.times), after[step.id])
            for number, step in enumerate(product.steps or ())
            if (stage := next(filter(None, map(self.stage_of.get, step.times)), None))
        }


class StatedStep(NamedTuple):
    """One of a product's ``steps``, with what its fields leave to be looked up."""

    own: Step
    number: int
    """Its place in the list."""
    stage: Stage
    times: Mapping[str, float]
    """By unit."""
    after: tuple[str, ...]

    def rule(self, name: str) -> Any:
        """Give one of the ``RULES``. A step that has storage of its own does not take over its stage's transfer."""
        if (own := getattr(self.own, name)) is not None:
            return own
        return None if name == "transfer" and self.own.policy == "UIS" else getattr(self.stage, name)

    def max_wait(self, product: Product, unit: str) -> float | None:
        """It is the step's own, or else the product's for the unit, or else the stage's."""
        return product.max_wait.get(unit, self.stage.max_wait) if self.own.max_wait is None else self.own.max_wait

    def needs(self, product: Product, unit: str) -> Mapping[str, int] | None:
        """They are the step's own, or else the product's for the unit, or else the stage's."""
        return (product.needs or {}).get(unit, self.stage.needs) if self.own.needs is None else self.own.needs

    def pours_into(self, following: "StatedStep") -> bool:
        """Say whether a step that follows this one takes in its output as it comes."""
        policy = self.rule("policy")
        return bool(following.own.collects) and policy != "UIS" and not (policy == "FIS" and self.stage.tanks)


def predecessors(steps: Sequence[Step]) -> dict[str, tuple[str, ...]]:
    """Give the steps that must end before each. Where ``after`` is left out, it is the step before in the list."""
    above = {step.id: (before.id,) for before, step in pairwise(steps)}
    return {it.id: above.get(it.id, ()) if it.after is None else tuple(dict.fromkeys(it.after)) for it in steps}


def families_of(plant: PlantFields) -> dict[str, str]:
    """Give the family of each product that has one."""
    return {product.id: product.family for product in plant.products if product.family}
