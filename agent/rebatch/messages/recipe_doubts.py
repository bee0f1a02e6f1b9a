"""What a plant's stages, products and steps may say, but seldom mean. Each kind of doubt is given for one product."""

from collections.abc import Iterator, Mapping
from itertools import islice

from rebatch.messages.plant_fields import PlantFields
from rebatch.messages.plant_steps import Layout, StatedStep, families_of

_Recipes = Mapping[str, Mapping[str, StatedStep]]
"""The steps of each product that has ``steps``."""
_BETWEEN_STEPS = ("max_hold", "min_hold", "transfer")


def doubts_of_recipes(plant: PlantFields) -> Iterator[str]:
    layout = Layout(plant)
    recipes = {product.id: layout.steps(product) for product in plant.products if product.steps}
    links = {
        (steps[name].stage.id, it.stage.id) for steps in recipes.values() for it in steps.values() for name in it.after
    }
    yield from _idle_stages(plant, layout, links)
    of_steps = (
        _idle_last_steps(recipes, has_materials=bool(plant.materials)),
        _nothing_to_collect(recipes),
        _lone_steps(recipes),
    )
    for doubts in (_idle_needs(plant, layout), *of_steps, _idle_connections(plant, layout, links), _families(plant)):
        yield from islice(doubts, 1)


def _idle_stages(plant: PlantFields, layout: Layout, links: set[tuple[str, str]]) -> Iterator[str]:
    last = plant.stages[-1]
    for name in _BETWEEN_STEPS if all(earlier != last.id for earlier, _ in links) else ():
        if getattr(last, name) is not None and not (name == "min_hold" and plant.materials):
            yield f"the {name} of stage {last.id} has no effect, since no stage follows it"
    for stage in (stage for stage in plant.stages if not stage.units):
        if not any(stage.id in times for product in plant.products for times in layout.all_times(product)):
            yield f"stage {stage.id} has no units, and no product has a time in it"


def _idle_needs(plant: PlantFields, layout: Layout) -> Iterator[str]:
    for it in plant.products:
        if it.needs and all(map(it.needs.keys().isdisjoint, layout.all_times(it))):
            yield f"the needs of {it.id} on {', '.join(it.needs)} have no effect, since it has no time there"


def _idle_last_steps(recipes: _Recipes, *, has_materials: bool) -> Iterator[str]:
    """Such a rule was mostly meant for the wait before the step. A ``min_hold`` also holds back what a step makes."""
    for product, steps in recipes.items():
        followed = {name for step in steps.values() for name in step.after}
        for step in (step.own for step in steps.values() if step.own.id not in followed):
            idle = (name for name in ("max_wait", *_BETWEEN_STEPS) if name != "min_hold" or not has_materials)
            for name in (name for name in idle if getattr(step, name)):
                advice = "It belongs on the step that the batch is leaving"
                yield f"the {name} of step {step.id} of {product} has no effect, since no step follows it. {advice}"


def _nothing_to_collect(recipes: _Recipes) -> Iterator[str]:
    for product, steps in recipes.items():
        for name, step in steps.items():
            if step.own.collects and not any(steps[earlier].pours_into(step) for earlier in step.after):
                yield f"step {name} of {product} has nothing to collect, since no step before it lacks storage"


def _lone_steps(recipes: _Recipes) -> Iterator[str]:
    """This happens when the second of two first steps is given, and the step that joins them has no ``after``."""
    for product, steps in recipes.items():
        followed = {name for step in steps.values() for name in step.after}
        for name in (name for name, step in steps.items() if followed and not step.after and name not in followed):
            yield f"step {name} of {product} is joined to no other step. If one must wait for it, list it under 'after'"


def _idle_connections(plant: PlantFields, layout: Layout, links: set[tuple[str, str]]) -> Iterator[str]:
    order = [stage.id for stage in plant.stages]
    for first, second in ((layout.units[it.from_].id, layout.units[to].id) for it in plant.connections for to in it.to):
        if order.index(second) <= order.index(first) and (first, second) not in links:
            yield f"no recipe goes from stage {first} to stage {second}, so the connections that way have no effect"


def _families(plant: PlantFields) -> Iterator[str]:
    families, spellings = families_of(plant), dict[str, str]()
    for name in sorted({*families.values()}):
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            yield f"the families {other!r} and {name!r} differ only in their case, and are taken to be two"
    for product, family in (pair for it in plant.forbidden for pair in ((it.from_, it.to), (it.to, it.from_))):
        if families.get(product) == family:
            yield f"{product} may not follow itself, since it is in the family {family} that it is forbidden beside"
