"""The part of the tables that holds resources, tanks, materials and what cleanings need."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from rebatch.domain.model import FOREVER, Needs, Seconds, Step, joined_needs, tanks_of
from rebatch.domain.model.steps import Flows
from rebatch.solver.anneal.kernel.records import NEVER, NONE, Grid, numbers, table
from rebatch.solver.anneal.kernel.tables import Claim, Flow, Profile, Unit
from rebatch.solver.anneal.unit_tables import TooLargeToSearchError, UnitTables
from rebatch.solver.problem.operations import Operation, Problem

_DEEPEST = 2**62
"""No stock is as far below zero as this."""


class BookingTables:
    """Numbers the resources, and each distinct set of needs. Set 0 is empty."""

    def __init__(self, problem: Problem, unit_tables: UnitTables) -> None:
        self._network = network = problem.network
        self._unit_tables = unit_tables
        self._loads = problem.loads()
        self._resources = [*filter(self._may_run_short, network.largest_needs)]
        self._profiles = [*self._resources, *(tanks_of(stage.id) for stage in network.stages if stage.tanks)]
        self._stocks = problem.scarce
        self._materials = {name: index for index, name in enumerate(self._stocks, len(self._profiles))}
        """The profile of each that may run out. They come after the others."""
        if any(stock.turnover > _DEEPEST // 64 for stock in self._stocks.values()):
            raise TooLargeToSearchError
        self._flows: list[Flow] = []
        self._needs: list[Needs] = [()]
        self._rows: dict[tuple[Needs, Needs], int] = {((), ()): 0}
        self._cleaning_needs: list[int] = []
        self._tables: dict[tuple[int, Needs], int] = {}

    def needs(self, needs: Needs, wash: Needs = ()) -> int:
        """Its row. The next row has what a wash in the place of such a cleaning needs."""
        needs = tuple(need for need in needs if need[0] in self._resources)
        if needs and (needs, wash) not in self._rows:
            self._rows[needs, wash] = len(self._needs)
            self._needs += needs, joined_needs(needs, wash)
        return self._rows[needs, wash] if needs else 0

    def flows(self, step: Step) -> tuple[int, int]:
        """Add the rows of one operation, and give their range."""
        first, (uses, makes, hold) = len(self._flows), step.flows or Flows()
        for name, quantity in (*uses, *((name, -quantity) for name, quantity in makes)):
            if name in self._materials:
                amount = quantity // self._stocks[name].measure
                self._flows.append(Flow(self._materials[name], amount, self._unit_tables.length(hold)))
        return first, len(self._flows)

    def tanks(self, stage: str) -> int:
        return self._profiles.index(tanks_of(stage)) if tanks_of(stage) in self._profiles else NONE

    def describe(self, name: str, unit: Unit) -> None:
        """Add what a unit's row says of its cleanings."""
        network, length = self._network, self._unit_tables.length
        unit.booked = name in network.booked_units
        wash: Needs = ()
        if campaign := network.campaigns.get(name):
            unit.max_batches, unit.max_run = min(campaign.max_batches, NEVER), length(campaign.max_run)
            unit.clean, unit.wash_needs, wash = length(campaign.clean), self.needs(campaign.needs), campaign.needs
            unit.dirty_hold, unit.clean_hold = length(campaign.dirty_hold), length(campaign.clean_hold)
        if unit.booked:
            changeovers, kinds = network.changeovers[name], ["", *self._unit_tables.kinds]
            key = id(changeovers) if changeovers.largest_needs else 0, wash
            if key not in self._tables:
                self._tables[key] = len(self._cleaning_needs)
                self._cleaning_needs += (self.needs(changeovers.needs(a, b), wash) for a in kinds for b in kinds)
            unit.cleaning_needs = self._tables[key]

    def tables(self, ops: Sequence[Operation]) -> dict[str, Any]:
        """By their names in ``Tables``."""
        # An operation claims for its cleanings and its tank, and for each shift that it is worked on in.
        washes = bool(self._network.dirty_holds)
        claims = sum(2 + washes + self._most_shifts(op) for op in ops) + len(self._network.stage_of)
        stretches = claims if self._profiles else 0
        steps: list[tuple[int, int]] = []
        profiles = []
        for name in self._profiles:
            own = self._steps(name)
            profiles.append(Profile(len(steps), len(steps) + len(own)))
            steps += [*own, *[(0, 0)] * (2 * stretches + 2)]
        flows = Counter(flow.profile for flow in self._flows)
        for name, index in self._materials.items():
            own = self._levels(name)
            profiles.append(Profile(len(steps), len(steps) + len(own)))
            steps += [*own, *[(0, 0)] * (flows[index] + 4)]
        widest = max(map(len, self._needs)) + 1
        return {
            "needs": self._grid(),
            "cleaning_needs": numbers(self._cleaning_needs),
            "profiles": table(Profile, profiles),
            "steps": numbers(steps).reshape(-1, 2),
            "claims": table(Claim, [Claim()] * (stretches * widest + len(self._flows))),
            "flows": table(Flow, self._flows),
        }

    def _may_run_short(self, resource: str) -> bool:
        """A resource is not booked if there is always enough of it for every unit at once, unless a stage has none."""
        if self._network.unlimited:
            return True
        most_needed = self._network.largest_needs[resource] * len(self._network.stage_of)
        return any(free < most_needed for _, free in self._steps(resource)[1:-2])

    def _grid(self) -> Grid:
        amounts = [[dict(needs).get(name, 0) for name in self._resources] for needs in self._needs]
        return numbers(amounts).reshape(len(self._needs), len(self._resources))

    def _most_shifts(self, op: Operation) -> int:
        return max(self._unit_tables.most_shifts(unit, op.step.times[unit]) for unit in op.units)

    def _steps(self, name: str) -> list[tuple[int, int]]:
        """Nothing is free before the start, nor past the horizon if there are shifts. A last step ends the rows."""
        resource = self._network.resources.get(name)
        until: Seconds = self._unit_tables.horizon if resource and resource.shifts else FOREVER
        steps = [(self._unit_tables.ticks(start), free) for (start, _), free in self._loads.steps(name, until)]
        end = self._unit_tables.ticks(until) if until < FOREVER else NEVER
        return [(-NEVER, -NEVER), *steps, (end, -NEVER), (4 * NEVER, 0)]

    def _levels(self, material: str) -> list[tuple[int, int]]:
        levels = ((self._unit_tables.ticks(time), level) for time, level in self._stocks[material].levels)
        return [(-NEVER, -_DEEPEST), *levels, (NEVER, -_DEEPEST), (4 * NEVER, 0)]
