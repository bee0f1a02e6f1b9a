"""A recipe as timing and the solvers read it: steps, and the links between them. It knows nothing of policies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from rebatch.domain.model.quantities import Amounts
from rebatch.domain.model.resources import Needs
from rebatch.domain.model.task import StepId
from rebatch.domain.model.timing import FOREVER, WEEK, Seconds

_LONG_WAIT = 4 * WEEK


@dataclass(frozen=True)
class Link:
    """What holds between the end of one step and the start of a step that follows it."""

    before: StepId
    after: StepId
    max_waits: Mapping[str, Seconds]
    """By the earlier task's unit, the longest time from that task's end until the later one starts."""
    min_hold: Seconds = 0
    """The least time between the two. It is never more than a wait limit."""
    blocking: bool = False
    """True if the batch stays in its unit until the later task takes it out."""
    tanks: bool = False
    """True if the batch waits in one of a limited number of tanks, or else in its unit."""
    transfer: Seconds = 0
    """For so much of the later task's work, that unit or tank is still occupied. ``FOREVER`` is for all of it."""
    pours: bool = False
    """True if the later step is a filling. It waits for only one of the steps that pour into it to end."""
    same_unit: bool = False
    """True from a filling to the step that it is for."""

    @cached_property
    def empties(self) -> bool:
        """True if the later task takes the batch out of a unit or a tank, which others may be waiting for."""
        return self.blocking or self.tanks

    @cached_property
    def constrains_next_start(self) -> bool:
        """True if a late start of the later task holds the earlier one up, so that both are in one block."""
        return self.empties or min(self.max_waits.values()) < FOREVER

    @cached_property
    def may_wait_long(self) -> bool:
        """True if the batch may wait for its next unit so long that nothing need be done to spare it a wait."""
        return max(self.max_waits.values()) >= _LONG_WAIT

    def max_wait(self, unit: str) -> Seconds:
        """Give the wait limit after a task on the unit. On a unit that the step does not list, it is the shortest."""
        return self.max_waits[unit] if unit in self.max_waits else min(self.max_waits.values())

    def lengthened(self, overstay: Seconds) -> "Link":
        """Give the link of a batch that a slip allows to wait so much longer."""
        return replace(self, max_waits={unit: min(wait + overstay, FOREVER) for unit, wait in self.max_waits.items()})


class Flows(NamedTuple):
    """What a step takes from stock when it starts, and what it adds once it has ended."""

    uses: Amounts = ()
    makes: Amounts = ()
    hold: Seconds = 0
    """How long after its end that can be used."""


@dataclass(frozen=True)
class Step:
    """One task of a recipe: the units that can do it, and its links to the steps after it and before it."""

    id: StepId
    stage: str
    times: Mapping[str, Seconds]
    """The processing time on each unit that can do it."""
    needs: Mapping[str, Needs] = field(default_factory=dict)
    """By unit, the resources that its task holds."""
    links: tuple[Link, ...] = ()
    inlets: tuple[Link, ...] = ()
    block: int = 0
    """Steps that can hold each other up have the same number. Each block follows only those with lower numbers."""
    proven_unit: str | None = None
    """Where the choice of units can make a recipe impossible, this is a choice that works in an empty plant."""
    flows: Flows | None = None

    @cached_property
    def blocking(self) -> bool:
        """True if the batch has no storage after it."""
        return any(link.blocking for link in self.links)

    @cached_property
    def tanks(self) -> bool:
        return any(link.tanks for link in self.links)

    @cached_property
    def earlier(self) -> frozenset[StepId]:
        """Give the steps that it follows."""
        return frozenset(link.before for link in self.inlets)

    @cached_property
    def empties(self) -> bool:
        """True if it takes its batch out of a unit or a tank."""
        return any(link.empties for link in self.inlets)

    @cached_property
    def pours(self) -> bool:
        """True if a later step collects its output."""
        return any(link.pours for link in self.links)

    @cached_property
    def constrains_next_start(self) -> bool:
        return any(link.constrains_next_start for link in self.links)

    @cached_property
    def may_wait_long(self) -> bool:
        return all(link.may_wait_long for link in self.links)

    @cached_property
    def may_stay(self) -> bool:
        """True if the batch may be in its unit already, since an earlier step with no storage can be done there."""
        return any(link.blocking and not link.max_waits.keys().isdisjoint(self.times) for link in self.inlets)

    def max_wait(self, unit: str) -> Seconds:
        """Give the shortest of the wait limits after a task on the unit."""
        return min((link.max_wait(unit) for link in self.links), default=FOREVER)

    def needs_on(self, unit: str) -> Needs:
        return self.needs.get(unit, ())
