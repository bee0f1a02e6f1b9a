"""A plant as people state it, and how it is compiled into a network."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Protocol, TypeAlias

from rebatch.domain.model.calendar import Calendar
from rebatch.domain.model.durations import Duration
from rebatch.domain.model.equipment import Equipment
from rebatch.domain.model.instructions import ExtraShift, LostBranch
from rebatch.domain.model.network import Network
from rebatch.domain.model.recipe import Product, RecipeStep, compiled, linked
from rebatch.domain.model.resources import Resource
from rebatch.domain.model.settings import Rescheduling
from rebatch.domain.model.task import Task
from rebatch.domain.model.timing import Seconds
from rebatch.domain.model.trial import effort_for_each, tried
from rebatch.domain.model.trial_search import Obstacle

_Times: TypeAlias = frozenset[tuple[tuple[str, str], Seconds]]
"""Learned processing times, each with its product and unit."""
_MOST_VARIANTS = 3


class _Schedule(Protocol):
    """The part of a schedule that varies its plant."""

    @property
    def durations(self) -> tuple[Duration, ...]: ...
    @property
    def extra_shifts(self) -> tuple[ExtraShift, ...]: ...

    @property
    def lost_branches(self) -> tuple[LostBranch, ...]: ...


@dataclass(frozen=True, kw_only=True)
class Plant(Equipment):
    """The equipment, with the products that it makes."""

    id: str
    time_unit: Seconds
    """The length of the unit in which this plant's users write durations."""
    products: Mapping[str, Product]
    rescheduling: Rescheduling
    format_version: int = field(default=1, compare=False)
    """The oldest format that has all the fields of its definition."""
    defined: "Plant | None" = field(default=None, compare=False, repr=False)
    """The plant as it was defined, if this one has learned times, extra shifts or lost branches."""
    learned: "_Times" = field(default=frozenset(), compare=False, repr=False)
    extra_shifts: tuple[ExtraShift, ...] = field(default=(), compare=False, repr=False)
    lost_branches: tuple[LostBranch, ...] = field(default=(), compare=False, repr=False)

    @property
    def nominal(self) -> "Plant":
        return self.defined or self

    @cached_property
    def names_steps(self) -> bool:
        return any(product.names_its_steps for product in self.products.values())

    def lists(self, product: str, unit: str, time: float | None = None) -> bool:
        """Say whether the product can use the unit, and in so many of the plant's time units if that is given."""
        own = self.products[product].times.get(unit) if product in self.products else None
        return own is not None and (time is None or own == round(time * self.time_unit))

    def as_of(self, schedule: _Schedule) -> "Plant":
        """Give the plant with the times, the shifts and the recipes that a schedule goes by."""
        return self._variant(self._times(schedule.durations), schedule.extra_shifts, schedule.lost_branches)

    def with_durations(self, durations: Iterable[Duration]) -> "Plant":
        """Give the plant with these learned times. One that was learned against another nominal time is ignored."""
        return self._variant(self._times(durations), self.extra_shifts, self.lost_branches)

    def with_shifts(self, extra_shifts: tuple[ExtraShift, ...]) -> "Plant":
        return self._variant(self.learned, extra_shifts, self.lost_branches)

    def with_lost(self, branches: tuple[LostBranch, ...]) -> "Plant":
        return self._variant(self.learned, self.extra_shifts, branches)

    def recipe(self, product: str, batch: str) -> Product:
        """Give the product's recipe, less any branch that the batch has lost."""
        lost = [step for branch in self.lost_branches if branch.batch == batch for step in branch.steps]
        return self.products[product].without(lost) if lost else self.products[product]

    def recipe_step(self, task: Task) -> RecipeStep | None:
        """A filling has none, and nor may a task that was planned under a former definition."""
        return product.by_id.get(task.step) if (product := self.products.get(task.product)) else None

    @cached_property
    def network(self) -> Network:
        lost = (branch for branch in self.lost_branches if branch.product in self.products)
        return Network(
            **{shared.name: getattr(self, shared.name) for shared in fields(Equipment)},
            routes={name: compiled(product, self, self._trial_effort) for name, product in self.products.items()},
            shortened={it.batch: compiled(self.recipe(it.product, it.batch), self, self._trial_effort) for it in lost},
            rescheduling=self.rescheduling,
        )

    def obstacle_to(self, product: str) -> Obstacle | None:
        """Say why one batch of the product could not run in the empty plant, if a trial shows that."""
        found = tried(linked(self.products[product]), self, self._trial_effort)
        return found if isinstance(found, Obstacle) else None

    @cached_property
    def _trial_effort(self) -> int:
        return effort_for_each(sum(product.names_its_steps for product in self.products.values()))

    @cached_property
    def _variants(self) -> dict[object, "Plant"]:
        return {}

    def _times(self, durations: Iterable[Duration]) -> _Times:
        plant = self.nominal
        return frozenset(
            ((duration.product, duration.unit), plant.on_grid(max(round(duration.learned * plant.time_unit), 1)))
            for duration in durations
            if duration.learned != duration.nominal and plant.lists(duration.product, duration.unit, duration.nominal)
        )

    def _variant(self, learned: _Times, shifts: tuple[ExtraShift, ...], lost: tuple[LostBranch, ...]) -> "Plant":
        """The latest few are kept, since each has its own network and tables of shifts."""
        plant, key = self.nominal, (learned, shifts, lost)
        if key == (self.learned, self.extra_shifts, self.lost_branches):
            return self
        if not any(key):
            return plant
        variants, times = plant._variants, dict(learned)  # noqa: SLF001 - it is of this class
        if (variant := variants.get(key)) is None:
            products = {name: _with_times(plant, product, times) for name, product in plant.products.items()}
            calendars = {unit: _with_shifts(unit, calendar, shifts) for unit, calendar in plant.calendars.items()}
            resources = {name: _with_capacities(resource, shifts) for name, resource in plant.resources.items()}
            variant = replace(plant, products=products, calendars=calendars, resources=resources)
            if len(variants) >= _MOST_VARIANTS:
                variants.clear()
            variant = replace(variant, defined=plant, learned=learned, extra_shifts=shifts, lost_branches=lost)
            variants[key] = variant
        return variant


def _with_times(plant: Plant, product: Product, learned: Mapping[tuple[str, str], Seconds]) -> Product:
    """A time is learned for a product's first step on a unit. Any later one there changes in proportion."""

    def time_on(unit: str, time: Seconds) -> Seconds:
        first = product.times[unit]
        return plant.on_grid(max(time * learned.get((product.id, unit), first) // first, 1))

    if not any((product.id, unit) in learned for unit in product.times):
        return product
    steps = (replace(step, times={it: time_on(it, time) for it, time in step.times.items()}) for step in product.steps)
    return replace(product, steps=tuple(steps))


def _with_shifts(unit: str, calendar: Calendar, shifts: Iterable[ExtraShift]) -> Calendar:
    return replace(calendar, extra=tuple((it.start, it.until) for it in shifts if it.units is None or unit in it.units))


def _with_capacities(resource: Resource, shifts: Iterable[ExtraShift]) -> Resource:
    extra = ((it.start, it.until, capacity) for it in shifts for name, capacity in it.capacities if name == resource.id)
    return replace(resource, extra=tuple(extra))
