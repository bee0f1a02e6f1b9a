"""The part of the tables that holds resources, tanks and what cleanings need."""

from collections.abc import Sequence
from typing import Any

from rebatch.domain.model import FOREVER, Needs, Seconds, joined_needs, tanks_of
from rebatch.solver.anneal.kernel.records import NEVER, NONE, Grid, numbers, table
from rebatch.solver.anneal.kernel.tables import Claim, Profile, Unit
from rebatch.solver.anneal.unit_tables import UnitTables
from rebatch.solver.problem.operations import Operation, Problem


class BookingTables:
    """Numbers the resources, and each distinct set of needs. Set 0 is empty."""

    def __init__(self, problem: Problem, unit_tables: UnitTables) -> None:
        self._network = network = problem.network
        self._unit_tables = unit_tables
        self._loads = problem.loads()
        self._resources = [*filter(self._may_run_short, network.largest_needs)]
        self._profiles = [*self._resources, *(tanks_of(stage.id) for stage in network.stages if stage.tanks)]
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
        widest = max(map(len, self._needs)) + 1
        return {
            "needs": self._grid(),
            "cleaning_needs": numbers(self._cleaning_needs),
            "profiles": table(Profile, profiles),
            "steps": numbers(steps).reshape(-1, 2),
            "claims": table(Claim, [Claim()] * (stretches * widest)),
        }

    def _may_run_short(self, resource: str) -> bool:
        """A resource is not booked if there is always enough of it for every unit at once."""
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
