"""The part of the tables that ties a batch's operations to each other, and to the places where the batch is now."""

from collections.abc import Collection, Sequence
from typing import Any

from rebatch.domain.model import FOREVER, Link, Task
from rebatch.solver.anneal.booking_tables import BookingTables
from rebatch.solver.anneal.kernel import tables as t
from rebatch.solver.anneal.kernel.records import NEVER, NONE, indexes, table
from rebatch.solver.anneal.outcomes import Outcome
from rebatch.solver.anneal.unit_tables import UnitTables
from rebatch.solver.problem.operations import Operation, Problem


class LinkTables:
    """Gathers the links and the present places of all outcomes. Until the end, a place has its unit for a head."""

    def __init__(self, problem: Problem, unit_tables: UnitTables, bookings: BookingTables) -> None:
        self._problem = problem
        self._unit_tables = unit_tables
        self._bookings = bookings
        self._links: list[t.Link] = []
        self._inlets: list[int] = []
        self.presents: list[t.Present] = []

    def add(self, ops: Sequence[Operation], rows: Sequence[t.Operation], first: int) -> None:
        """``rows`` are those of one outcome's operations, and begin at ``first``."""
        length, numbers = self._unit_tables.length, {op.step.id: index for index, op in enumerate(ops, first)}
        inlets: dict[int, list[int]] = {index: [] for index in numbers.values()}
        for (index, own), op, row in zip(inlets.items(), ops, rows, strict=True):
            row.first_inlet, row.end_inlet = len(self._inlets), len(self._inlets) + len(own)
            self._inlets += own
            row.first_link, row.end_link = len(self._links), len(self._links) + len(op.step.links)
            row.tail = length(op.tail)
            row.poured_from = self._unit_tables.ticks(op.poured_from) if op.poured_from < FOREVER else NEVER
            for link in op.step.links:
                inlets[numbers[link.after]].append(len(self._links))
                self._links.append(self._row(link, index, numbers[link.after]))

    def add_presents(self, outcome: Outcome, row: t.Outcome, rows: Sequence[t.Operation]) -> None:
        """Those that one block takes the batch out of are together, and its first operation has them."""
        problem, batch, ticks = self._problem, outcome.batch, self._unit_tables.ticks
        inside = [task for task in batch.started if problem.occupants.get(task.unit) is task]
        waiting = [*(task for task in problem.held(batch) if task in inside), *problem.stored(batch)]
        row.first_present = len(self.presents)
        for task in (task for task in inside if task not in waiting):
            self.presents.append(t.Present(self._unit_tables.index_of[task.unit], ticks(problem.up(task.leave))))
        firsts = {op.step.block: own for op, own in zip(outcome.ops[::-1], rows[::-1], strict=True)}
        for task in sorted(waiting, key=lambda task: problem.network.step_of(task).block):
            first = firsts[problem.network.step_of(task).block]
            if first.first_present == first.end_present:
                first.first_present = len(self.presents)
            self.presents.append(present := self._present(outcome, row.first_op, task, is_inside=task in inside))
            first.end_present = len(self.presents)
            row.held_in = min(row.held_in, present.head)
        row.end_present = len(self.presents)

    def is_plain(self, ops: Sequence[t.Operation], booked_units: Collection[int]) -> bool:
        """Say whether a block has no tank and no transfer, and empties no unit whose tasks are booked."""
        presents = self.presents[ops[0].first_present : ops[0].end_present]
        sources: list[t.Operation | t.Present] = [*ops, *presents]
        links = (link for it in sources for link in self._links[it.first_link : it.end_link])
        if any(it.tanks != NONE for it in ops) or any(it.tanks != NONE or it.head in booked_units for it in presents):
            return False
        return not (self._problem.network.has_transfers and any(link.transfer for link in links))

    def place_heads(self, units: Sequence[t.Unit], ops: Sequence[t.Operation]) -> None:
        for present in self.presents:
            present.head = NONE if present.head == NONE else units[present.head].head
        for op in ops:
            op.vacates = NONE if op.vacates == NONE else units[op.vacates].head

    def tables(self) -> dict[str, Any]:
        """By their names in ``Tables``."""
        return {
            "links": table(t.Link, self._links),
            "inlets": indexes(self._inlets),
            "presents": table(t.Present, self.presents),
        }

    def _present(self, outcome: Outcome, first_op: int, task: Task, *, is_inside: bool) -> t.Present:
        problem, network, ticks, started = (
            self._problem,
            self._problem.network,
            self._unit_tables.ticks,
            outcome.batch.started,
        )
        waits = [waiting for waiting in problem.waits(outcome.batch) if waiting.task is task and waiting.link.empties]
        numbers = {op.step.id: index for index, op in enumerate(outcome.ops, first_op)}
        present = t.Present(NONE, 0, len(self._links), len(self._links) + len(waits), out_by=0)
        self._links += (self._row(waiting.link, NONE, numbers[waiting.link.after]) for waiting in waits)
        present.emptied = ticks(problem.up(network.emptied(task, started)))
        if waits[0].link.tanks:
            present.tanks = self._bookings.tanks(task.stage)
        if is_inside:
            present.head, present.until = self._unit_tables.index_of[task.unit], max(ticks(problem.up(task.end)), 0)
            present.out_by = ticks(FOREVER if outcome.overstay else waits[0].out_by)
            present.drawn = ticks(network.drawn(task, started))
            if len(waits) == 1 and waits[0].link.blocking and not waits[0].link.pours:
                present.until = max(present.until, ticks(outcome.ops[numbers[waits[0].link.after] - first_op].earliest))
        return present

    def _row(self, link: Link, source: int, target: int) -> t.Link:
        least, most, transfer = map(
            self._unit_tables.length, (link.min_hold, min(link.max_waits.values()), link.transfer)
        )
        return t.Link(source, target, least, most, transfer, link.empties, link.blocking, link.pours, link.same_unit)
