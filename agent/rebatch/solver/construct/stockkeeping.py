"""The stocks during one pass of the first repair: whose turn they allow, and from when they cover each operation."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from rebatch.domain.model import FOREVER, Seconds, StepId, Task
from rebatch.domain.repair.allocation import share_out, totals
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.requirements import Requirement
from rebatch.domain.rules import stock
from rebatch.domain.rules.stock import Movement
from rebatch.solver.problem.operations import Operation, Problem, in_order_of

Waiting = tuple[Batch, Sequence[Operation]]


class Stockkeeping:
    """Starts from the batches that are kept as planned. Each of the others may use only what is then left over."""

    def __init__(self, problem: Problem, aborted: Collection[str], kept: Iterable[Batch]) -> None:
        self._problem = problem
        self._kept = [*stock.of_tasks(problem.network, (task for batch in kept for task in batch.planned))]
        self._given = [*problem.situation.receipts_without(aborted), *self._kept]
        self._stocks = stock.Stocks(self._given)
        self._reserved: dict[str, list[Movement]] = {}

    def makers_first(self, waiting: Sequence[Waiting]) -> Sequence[Waiting]:
        """Keep the order, but bring forward any batch that makes what an earlier one needs."""
        if not self._problem.network.made:
            return waiting
        by_name = {batch.id: (batch, [*ops]) for batch, ops in waiting}
        alike: dict[tuple[str, tuple[StepId, ...]], Requirement] = {}
        requirements = {}
        for batch, ops in waiting:
            if (key := (batch.order.product, tuple(op.step.id for op in ops))) not in alike:
                alike[key] = Requirement(op.step for op in ops)
            requirements[batch.id] = alike[key]
        allocation = share_out(requirements, left := totals(self._given))
        if allocation.short:
            # Where batches pass a material round, only the order that was found in sharing it out may work.
            names = (name for name in self._problem.situation.allocation.covered if name in requirements)
            other = share_out({name: requirements[name] for name in names} | requirements, left)
            allocation = min(allocation, other, key=lambda it: len(it.short))
        covered = ((by_name[name][0], in_order_of(it, by_name[name][1])) for name, it in allocation.covered.items())
        return [*covered, *(by_name[name] for name in allocation.short)]

    def reserve(self, batch: Batch, ops: Sequence[Operation]) -> None:
        """Set aside what the batch's fixed operations use, until it is placed."""
        flows = ((op.earliest, op.step.flows) for op in ops if op.fixed)
        uses = [Movement(start, name, -quantity) for start, it in flows if it for name, quantity in it.uses]
        self._reserved[batch.id] = uses
        self._stocks.book(uses)

    def release(self, batch: Batch) -> None:
        self._stocks.book(self._reserved.pop(batch.id, ()), -1)

    def book(self, tasks: Iterable[Task]) -> None:
        self._stocks.book(stock.of_tasks(self._problem.network, tasks))

    def stocked(self, ops: Sequence[Operation]) -> Sequence[Operation] | None:
        """Put each operation off until there is enough for it and for all before it, if there ever is in time."""
        if not self._problem.network.materials:
            return ops
        owed, makers, result = Counter[str](), defaultdict[str, list[Operation]](list), []
        for op in ops:
            earliest, fed_by = op.earliest, list[Operation]()
            for material, quantity in op.step.flows.uses if op.step.flows else ():
                owed[material] += quantity
                enough, own = self._covering(material, owed[material], makers[material], op.earliest)
                earliest, fed_by = max(earliest, enough), [*fed_by, *own]
            if earliest >= FOREVER or earliest > max(op.latest, op.earliest):
                return None
            holds = tuple((it.step.id, it.step.flows.hold) for it in fed_by if it.step.flows)
            result.append(op._replace(earliest=self._problem.up(earliest), fed_by=holds))
            for material, _ in op.step.flows.makes if op.step.flows else ():
                makers[material].append(op)
        return result

    def overdrawn(self) -> Iterator[str]:
        """Give the kept batches that go without, since work whose output they had counted on has moved."""
        uses = (it for it in self._kept if it.quantity < 0)
        return (it.task.batch for it in uses if it.task and self._stocks.level(it.material, it.time) < 0)

    def _covering(
        self, material: str, owed: int, makers: Sequence[Operation], wanted: Seconds
    ) -> tuple[Seconds, Sequence[Operation]]:
        """Say how soon the stock and the batch's own makers cover so much, and give the fewest of those that do."""
        amounts = [dict(op.step.flows.makes)[material] for op in makers if op.step.flows]

        def enough(count: int) -> Seconds:
            return max(self._stocks.enough_from(material, owed - sum(amounts[:count])), wanted)

        soonest = enough(len(makers))
        return soonest, makers[: next((count for count in range(len(makers)) if enough(count) == soonest), len(makers))]
