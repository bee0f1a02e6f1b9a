"""A plant's units, resources and materials, with the rules that hold whatever recipe they work on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from rebatch.domain.model.changeovers import Changeovers
from rebatch.domain.model.hours import WorkingHours
from rebatch.domain.model.materials import Material
from rebatch.domain.model.resources import Campaign, CapacityChange, Needs, Resource, joined_needs
from rebatch.domain.model.task import Cleaning
from rebatch.domain.model.timing import FOREVER, Period, Seconds, without


class Load(NamedTuple):
    """An amount of a resource, or one tank, that is held for a time."""

    resource: str
    amount: int
    start: Seconds
    end: Seconds


def tanks_of(stage: str) -> str:
    """Name a stage's tanks as a resource. No id has a line break, so no real resource has this name."""
    return f"{stage}\ntanks"


def staying_on(resource: str, closing: Seconds) -> str:
    """Name, as a resource of its own, the people of a shift who stay on after its end."""
    return f"{resource}\n{closing}"


def resource_behind(name: str) -> str:
    """Give the plant's own resource for a name that may be one of ``staying_on``."""
    return name.partition("\n")[0]


@dataclass(frozen=True, kw_only=True)
class Equipment(WorkingHours):
    """What a plant and its network have in common."""

    changeovers: Mapping[str, Changeovers]
    """By unit. Every unit has an entry."""
    connections: Mapping[tuple[str, str], frozenset[tuple[str, str]]]
    """By pair of stages, the only pairs of units that are joined. Other stages are joined throughout."""
    resources: Mapping[str, Resource] = field(default_factory=dict)
    campaigns: Mapping[str, Campaign] = field(default_factory=dict)
    """By unit."""
    materials: Mapping[str, Material] = field(default_factory=dict)

    @cached_property
    def booked_units(self) -> tuple[str, ...]:
        """These units have cleanings with times of their own, since those need a resource or end a campaign."""
        return tuple(unit for unit in self.stage_of if self.changeovers[unit].largest_needs or unit in self.campaigns)

    @cached_property
    def dirty_holds(self) -> Mapping[str, Seconds]:
        """Say how long each of these units may stand dirty."""
        return {unit: it.dirty_hold for unit, it in self.campaigns.items() if it.dirty_hold < FOREVER}

    @property
    def has_shifts(self) -> bool:
        return bool(self.calendars) or any(resource.shifts for resource in self.resources.values())

    @cached_property
    def stage_index(self) -> Mapping[str, int]:
        return {stage.id: index for index, stage in enumerate(self.stages)}

    @cached_property
    def has_changeovers(self) -> bool:
        return any(changeovers.longest for changeovers in self.changeovers.values())

    def changeover(self, unit: str, before: str, after: str) -> Seconds:
        return self.changeovers[unit].time(before, after)

    def needs_of(self, cleaning: Cleaning) -> Needs:
        """A wash that takes the place of a shorter changeover has the needs of both."""
        unit, pair = cleaning.unit, (cleaning.before, cleaning.after)
        needs = self.changeovers[unit].needs(*pair) if unit in self.changeovers else ()
        campaign = self.campaigns.get(unit)
        if cleaning.wash and campaign and self.changeover(unit, *pair) < campaign.clean:
            return joined_needs(needs, campaign.needs)
        return needs

    def loads_of(
        self, unit: str, needs: Needs, start: Seconds, end: Seconds, lent: Sequence[Period] = ()
    ) -> Iterator[Load]:
        """Give what a task holds. Where a resource is smaller after the shift, overtime counts against that shift."""
        periods = [*without(self.work_periods(unit, start, end), lent)] if needs else []
        closing = self.overrun(unit, start, end) if periods else FOREVER
        for name, amount in needs:
            after = self.resources[name].smaller(closing, closing + self.overtime[unit]) if closing < FOREVER else []
            usual = [*without(periods, after)]
            yield from (Load(name, amount, *period) for period in usual)
            if after:
                yield from (Load(staying_on(name, closing), amount, *period) for period in without(periods, usual))

    def capacities(
        self, name: str, changes: Iterable[CapacityChange], start: Seconds, end: Seconds
    ) -> Iterable[tuple[Seconds, Seconds, int]]:
        """Give stretches of time that cover the period, each with the capacity of a resource or of those staying on."""
        resource, _, closing = name.partition("\n")
        if not closing:
            return self.resources[name].capacities(changes, start, end)
        [(_, _, capacity)] = self.resources[resource].capacities(changes, int(closing) - 1, int(closing))
        return [(start, end, capacity)]

    def forbids(self, unit: str, before: str, after: str) -> bool:
        return self.changeovers[unit].forbids(before, after)

    def connects(self, unit: str, next_unit: str) -> bool:
        if not self.connections:
            return True
        pipes = self.connections.get((self.stage_of[unit].id, self.stage_of[next_unit].id))
        return pipes is None or (unit, next_unit) in pipes
