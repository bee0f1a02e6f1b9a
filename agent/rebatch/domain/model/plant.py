"""A plant: its stages, units and products, and how it wants to be rescheduled."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from functools import cached_property

from rebatch.domain.model.calendar import Calendar
from rebatch.domain.model.timing import FOREVER, Seconds, round_up


class Policy(StrEnum):
    """What a batch may do after a stage."""

    STORAGE = "UIS"
    UNLIMITED_WAIT = "NIS/UW"
    FINITE_WAIT = "NIS/FW"
    ZERO_WAIT = "NIS/ZW"


@dataclass(frozen=True)
class Stage:
    """One step of production, and the units that can do it."""

    id: str
    units: tuple[str, ...]
    policy: Policy


@dataclass(frozen=True)
class Product:
    """Something that the plant makes."""

    id: str
    times: Mapping[str, Seconds]
    """Processing time by unit. The product can use no other unit."""
    max_wait: Mapping[str, Seconds]
    """Longest wait by unit, where the policy is a finite wait."""


@dataclass(frozen=True)
class Step:
    """One stage of a product's route, with the stage's policy worked out for that product."""

    stage: str
    times: Mapping[str, Seconds]
    waits: Mapping[str, Seconds]
    """How long the batch may stay in each unit after its task ends."""
    blocking: bool
    """The batch leaves its unit only by starting its next task."""

    @property
    def patient(self) -> bool:
        """The batch can wait for its next unit without limit."""
        return not self.blocking or FOREVER in self.waits.values()

    def wait_in(self, unit: str) -> Seconds:
        """A batch may be reported in a unit that its product does not list. It gets the stage's shortest wait."""
        return self.waits.get(unit, min(self.waits.values()))


@dataclass(frozen=True)
class Penalty:
    """What a task of one tier pays for a change (cuP, asP and dsP)."""

    unit_change: Fraction
    earlier: Fraction
    later: Fraction


@dataclass(frozen=True)
class Rescheduling:
    """A plant's settings for repairs. Its message has what each means."""

    window: float
    notice: float
    freezing: Fraction
    critical: Fraction
    stability_weight: Fraction
    tiers: tuple[Penalty, ...]
    repair_time: Seconds
    confirm_recovery: bool
    minimise_tardiness: bool
    protect_batches: bool
    tolerance: Seconds
    complete_reporting: bool
    min_gain: Seconds | None
    archive_after: Seconds


@dataclass(frozen=True)
class Plant:
    """A plant, with every duration in whole seconds on its grid."""

    id: str
    time_unit: Seconds
    """The length of the unit in which this plant's users write durations."""
    resolution: Seconds
    stages: tuple[Stage, ...]
    products: Mapping[str, Product]
    changeovers: Mapping[str, Mapping[tuple[str, str], Seconds]]
    """By unit, then by the products before and after. Every unit has an entry."""
    forbidden: Mapping[str, frozenset[tuple[str, str]]]
    """By unit: the products that may not follow each other directly. Every unit has an entry."""
    calendars: Mapping[str, Calendar]
    """By unit. A unit with none always works."""
    connections: Mapping[tuple[str, str], frozenset[tuple[str, str]]]
    """By pair of stages, the only pairs of units that are joined. Other stages are joined throughout."""
    rescheduling: Rescheduling

    @cached_property
    def stage_of(self) -> Mapping[str, Stage]:
        """Each unit's stage, with the units in the plant's own order."""
        return {unit: stage for stage in self.stages for unit in stage.units}

    @cached_property
    def stage_index(self) -> Mapping[str, int]:
        return {stage.id: index for index, stage in enumerate(self.stages)}

    @cached_property
    def routes(self) -> Mapping[str, tuple[Step, ...]]:
        """The steps of each product. It skips the stages in which it has no unit."""
        return {product.id: self._route(product) for product in self.products.values()}

    @cached_property
    def average_time(self) -> Mapping[str, Fraction]:
        """The mean processing time of each stage that some product uses (apt_s)."""
        times: dict[str, list[Seconds]] = {}
        for route in self.routes.values():
            for step in route:
                times.setdefault(step.stage, []).extend(step.times.values())
        return {stage: Fraction(sum(values), len(values)) for stage, values in times.items()}

    @cached_property
    def mean_time(self) -> Fraction:
        """The mean of the stages' mean processing times."""
        return sum(self.average_time.values(), Fraction(0)) / len(self.average_time)

    @cached_property
    def gaps(self) -> Mapping[str, Mapping[tuple[str, str], Seconds]]:
        """The changeovers, with ``FOREVER`` for each forbidden pair. Searches read this in the place of both."""
        never = {unit: dict.fromkeys(pairs, FOREVER) for unit, pairs in self.forbidden.items()}
        return {unit: {**times, **never[unit]} if never[unit] else times for unit, times in self.changeovers.items()}

    def step_of(self, product: str, stage: str) -> Step:
        return self._steps[product, stage]

    def changeover(self, unit: str, before: str, after: str) -> Seconds:
        return self.changeovers[unit].get((before, after), 0)

    def forbids(self, unit: str, before: str, after: str) -> bool:
        return (before, after) in self.forbidden[unit]

    def connects(self, unit: str, next_unit: str) -> bool:
        if not self.connections:
            return True
        pipes = self.connections.get((self.stage_of[unit].id, self.stage_of[next_unit].id))
        return pipes is None or (unit, next_unit) in pipes

    def on_grid(self, instant: float | Fraction) -> Seconds:
        return round_up(instant, self.resolution)

    @cached_property
    def _steps(self) -> Mapping[tuple[str, str], Step]:
        return {(product, step.stage): step for product, route in self.routes.items() for step in route}

    def _route(self, product: Product) -> tuple[Step, ...]:
        stages = [stage for stage in self.stages if any(unit in product.times for unit in stage.units)]
        return tuple(_step(product, stage, last=stage is stages[-1]) for stage in stages)


def _step(product: Product, stage: Stage, *, last: bool) -> Step:
    times = {unit: product.times[unit] for unit in stage.units if unit in product.times}
    policy = Policy.STORAGE if last else stage.policy
    if policy is Policy.FINITE_WAIT:
        waits = {unit: product.max_wait[unit] for unit in times}
    else:
        waits = dict.fromkeys(times, FOREVER if policy is Policy.UNLIMITED_WAIT else 0)
    return Step(stage.id, times, waits, blocking=policy is not Policy.STORAGE)
