"""Which task an event is about. Its sender may name a step or a stage, and may have no unit to name."""

from dataclasses import replace
from typing import NamedTuple

from rebatch.domain.model import Plant, Product, RecipeStep, events


class Misnamed(NamedTuple):
    """The field of an event that names no task, and why."""

    field: str
    cause: str


def named_task(plant: Plant, product: str, event: events.TaskEvent) -> events.TaskEvent | Misnamed:
    """Give the event with the step of its batch's recipe, and with the stand-in for a unit where it needs that."""
    recipe = plant.products.get(product) or Product(product, ())
    step = _step(recipe, event.batch, *(event.given or (None, event.step)))
    if isinstance(step, Misnamed):
        return step
    event = event if event.step == step.id else replace(event, step=step.id)
    if not isinstance(event, events.TaskStarted | events.TaskMoved):
        return event
    if not event.unit:
        required = Misnamed("unit", f"is required, since stage {step.stage} has units")
        return replace(event, unit=step.stage) if step.stage in plant.unlimited else required
    if (stage := plant.stage_of.get(event.unit)) is None or stage.id != step.stage:
        lacks = "has no units, so leave it out" if step.stage in plant.unlimited else "does not have it"
        return Misnamed("unit", f"unknown unit {event.unit!r}: stage {step.stage} {lacks}")
    return event


def _step(product: Product, batch: str, stage: str | None, name: str | None) -> RecipeStep | Misnamed:
    """Beside a stage, a step that a product with ``times`` does not have is taken for the sender's own field."""
    if step := next((it for it in product.steps if it.id == name), None):
        elsewhere = Misnamed("stage", f"is {stage!r}, but step {name} of {product.id} is in stage {step.stage}")
        return step if stage in (None, step.stage) else elsewhere
    if name and (product.names_its_steps or not stage):
        return Misnamed("step", f"unknown step {name!r}: {product.id} has {', '.join(product.by_id) or 'none'}")
    visits = [it for it in product.steps if it.stage == stage]
    if len(visits) > 1:
        steps = ", ".join(it.id for it in visits)
        return Misnamed("step", f"is required, since {batch} visits stage {stage} more than once: give one of {steps}")
    if visits:
        return visits[0]
    advice = "; it is one of its steps, so give it as 'step'" if stage in product.by_id else ""
    return Misnamed("stage", f"unknown stage {stage!r}: {product.id} does not go through it{advice}")
