"""The plant's part of the tables: its clock, its changeovers, and when its units are free and closed."""

import numpy as np

from rebatch.domain.model import FOREVER, WEEK, Seconds, finish_of, merged, without
from rebatch.domain.model.changeovers import Changeovers
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.closures import LONGEST_CLOSURE
from rebatch.solver.anneal.kernel.records import NEVER, Numbers, numbers
from rebatch.solver.anneal.kernel.tables import Node, Unit
from rebatch.solver.problem.operations import Problem

_MOST_CELLS = 30_000_000
_MOST_WEEKS = 30 * 52


class TooLargeToSearchError(Exception):
    """The tables of changeovers or of shifts would take more time and memory than a search may have."""


class UnitTables:
    """Numbers the units and products, and turns seconds into ticks."""

    def __init__(self, problem: Problem, start: Solution) -> None:
        self._problem = problem
        network, situation = problem.network, problem.situation
        self.units = list(network.stage_of)
        self.index_of = {unit: index for index, unit in enumerate(self.units)}

        releases = (batch.order.release or 0 for batch in situation.open_batches)
        changes = (it.until for it in situation.underway.capacity_changes if it.until < FOREVER)
        finish = max([problem.now, *releases, *changes, *map(finish_of, start.routes.values())])
        self.horizon = problem.up(finish + min(finish - problem.now, LONGEST_CLOSURE) + 2 * WEEK)
        """How far calendars are followed. After that, their units count as closed."""
        has_shifts = network.calendars or any(resource.shifts for resource in network.resources.values())
        if has_shifts and self.horizon - problem.now > _MOST_WEEKS * WEEK:
            raise TooLargeToSearchError

        self._shortest_shift: dict[str, Seconds] = {}
        present = {*(it.order.product for it in situation.open_batches), *(it.product for it in problem.heads.values())}
        distinct = list({id(changeovers): changeovers for changeovers in network.changeovers.values()}.values())
        named = {product for it in distinct for product in _with_gaps(it, present)}
        named |= present.intersection(network.routes) if any(it.default for it in distinct) else set()
        self.kinds = {product: kind for kind, product in enumerate(sorted(named), start=1)}
        if len(distinct) * len(self.kinds) ** 2 > _MOST_CELLS:
            raise TooLargeToSearchError
        self.changeovers = np.stack([*map(self._table, distinct)])
        row_of = {id(changeovers): row for row, changeovers in enumerate(distinct)}
        self._table_of = {unit: row_of[id(changeovers)] for unit, changeovers in network.changeovers.items()}

    def ticks(self, instant: Seconds) -> int:
        return self.length(FOREVER if instant >= FOREVER else instant - self._problem.now)

    def length(self, duration: Seconds) -> int:
        return NEVER // 2 if duration >= FOREVER else duration // self._problem.tick

    def instant(self, ticks: int) -> Seconds:
        return self._problem.now + ticks * self._problem.tick

    def node(self, product: str | None, unit: str) -> Node:
        kind = self.kinds.get(product or "", 0)
        return Node(kind, kind * (len(self.kinds) + 1), self.index_of[unit])

    def next_outage(self, unit: str, since: Seconds) -> int:
        outage = self._problem.closures.first_outage(unit, since, FOREVER)
        return self.ticks(outage[0]) if outage else NEVER

    def most_shifts(self, unit: str, time: Seconds) -> int:
        """In how many shifts one task may be worked on."""
        if unit not in self._problem.network.interruptible:
            return 1
        if unit not in self._shortest_shift:
            shifts = self._problem.network.working(unit, self._problem.now, self.horizon)[1:-1]
            self._shortest_shift[unit] = min((end - start for start, end in shifts), default=FOREVER)
        return time // self._shortest_shift[unit] + 3

    def queues(self, first_node: int) -> tuple[list[Unit], list[Node], Numbers]:
        """The units, the nodes at both ends of each one's queue, and their closures."""
        problem, units, ends = self._problem, [], list[Node]()
        closed: list[tuple[int, int]] = []
        for unit in self.units:
            periods, head = problem.closures.outages_of(unit), problem.heads.get(unit)
            breaks = []
            if unit in problem.network.interruptible:
                shifts = problem.network.working(unit, problem.now, self.horizon)
                breaks = [*without([(problem.now, FOREVER)], shifts)]
            elif unit in problem.network.calendars:
                breaks = merged([*problem.closures.between(unit, problem.now, self.horizon), (self.horizon, FOREVER)])
            units.append(
                Unit(
                    head=first_node + len(ends),
                    vacated=self.ticks(head.vacated) if head else 0,
                    changeovers=self._table_of[unit] * self.changeovers[0].size,
                    first_closed=len(closed),
                    end_closed=len(closed) + len(periods),
                    awaited=unit in problem.situation.units_down_until_confirmed,
                    interruptible=unit in problem.network.interruptible,
                    first_break=len(closed) + len(periods),
                    end_break=len(closed) + len(periods) + len(breaks),
                )
            )
            closed += [
                (self.ticks(start), NEVER if end == FOREVER else self.ticks(end)) for start, end in (*periods, *breaks)
            ]
            near, far = self.node(head.product if head else None, unit), self.node(None, unit)
            near.start, far.start, far.settled = -NEVER, NEVER, NEVER
            ends += [near, far]
        return units, ends, numbers(closed).reshape(-1, 2)

    def _table(self, changeovers: Changeovers) -> Numbers:
        """Kind 0 stands for no product, and for all that never need a changeover."""
        kinds, tick = self.kinds, self._problem.tick
        table = np.zeros((len(kinds) + 1, len(kinds) + 1), np.int64)
        table[1:, 1:] = changeovers.default // tick
        np.fill_diagonal(table, 0)
        groups = changeovers.alike(kinds)
        for before, after in changeovers.listed_among({product for group in groups for product in group[:2]}):
            gap = changeovers.gap(before, after)
            table[kinds[before], kinds[after]] = NEVER if gap == FOREVER else gap // tick
        if len(groups) == len(kinds):
            return table
        first, second = np.zeros((2, len(table)), np.int64)
        for group in groups:
            members = [kinds[product] for product in group]
            first[members], second[members] = members[0], members[:2][-1]
        spread = table[np.ix_(first, second)]
        np.fill_diagonal(spread, table[first, first])
        return spread


def _with_gaps(changeovers: Changeovers, products: set[str]) -> set[str]:
    """Give those of the products that have a listed changeover to or from another of them."""
    groups = {product: group for group in changeovers.alike(products) for product in group[:2]}
    named = {product for pair in changeovers.listed_among(groups.keys()) if changeovers.gap(*pair) for product in pair}
    return {member for product in named for member in groups[product]}
