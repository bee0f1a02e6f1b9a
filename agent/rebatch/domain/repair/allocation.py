"""Shares out the materials: which batches they cover at all, however long those may have to wait.

For example, there is active ingredient for two lots of tablets, and three are ordered. The lot with the lowest claim is
short, and so are the packs that only its bulk could have filled. A batch that makes what another needs is served in
that other's turn, so an urgent pack is not starved by the low priority of its tablets.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from rebatch.domain.model import FOREVER, Network, Quantity, Seconds, StepId
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.requirements import Requirement
from rebatch.domain.rules.stock import Movement

_MOST_LEVELS = 50
"""Of batches that each make what the one before needs."""


@dataclass(frozen=True)
class Allocation:
    """What the stocks, the supplies and the batches' own outputs are enough for."""

    covered: Mapping[str, Requirement] = field(default_factory=dict)
    """These could be made one after another, in this order and with their steps in these orders."""
    short: Mapping[str, str] = field(default_factory=dict)
    """The other batches, each with a material that it lacks."""


def claim_of(batch: Batch) -> tuple[bool, Fraction, Seconds, Seconds]:
    """The least is served first. Between equal claims, what is planned stands."""
    planned = batch.planned[0].start if batch.planned else FOREVER
    return not batch.started, -batch.order.priority, batch.order.due or FOREVER, planned


def requirements_of(network: Network, batches: Iterable[Batch]) -> Iterator[tuple[str, Requirement]]:
    """Give those of the steps that each batch has yet to start. Batches that are alike share one."""
    known: dict[tuple[int, frozenset[StepId]], Requirement] = {}
    for batch in batches:
        steps, done = network.steps(batch.order.product, batch.id), frozenset(task.step for task in batch.started)
        if (key := (id(steps), done)) not in known:
            known[key] = Requirement(step for step in steps if step.id not in done)
        yield batch.id, known[key]


def totals(movements: Iterable[Movement]) -> Counter[str]:
    stock = Counter[str]()
    for movement in movements:
        stock[movement.material] += movement.quantity
    return stock


def allocate(
    network: Network, batches: Sequence[Batch], receipts: Sequence[Movement], doubtful: Collection[str]
) -> Allocation:
    """The ``doubtful`` batches may find no place anyway. They get what is left, and nothing counts on their output."""
    ranked = sorted(batches, key=lambda batch: (batch.id in doubtful, claim_of(batch)))
    return share_out(dict(requirements_of(network, ranked)), totals(receipts), doubtful)


def share_out(
    requirements: Mapping[str, Requirement], stock: Mapping[str, Quantity], doubtful: Collection[str] = ()
) -> Allocation:
    """Serve the batches in the order in which they are given."""
    result = _Sharing(requirements, stock, doubtful).allocation(requirements)
    # One that gives back what it borrows, as a brew does its yeast, may do no harm by going first.
    if borrowers := [name for name in result.short if requirements[name].feeds_itself and result.covered]:
        other = _Sharing(requirements, stock, doubtful).allocation([*borrowers, *requirements])
        result = other if other.short.keys() < result.short.keys() else result
    return result


class _Sharing:
    """Takes one batch after another, each with those that must make its materials first."""

    def __init__(
        self, requirements: Mapping[str, Requirement], stock: Mapping[str, Quantity], doubtful: Collection[str]
    ) -> None:
        self._requirements = requirements
        self._doubtful = doubtful
        self._stock = Counter(stock)
        self._covered: dict[str, Requirement] = {}
        self._failed: set[Requirement] = set()
        """What has failed for one batch is not tried for all that are like it."""
        self._makers: dict[str, list[str]] = defaultdict(list)
        for name, requirement in requirements.items():
            for material in () if name in doubtful else +requirement.net:
                self._makers[material].append(name)

    def allocation(self, names: Iterable[str]) -> Allocation:
        left, count = [*names], -1
        while left and count < len(self._covered):
            self._failed, count = set(), len(self._covered)
            left = [name for name in left if not self._take(name, ())]
        lacking = ((name, self._requirements[name].lacking(self._stock)) for name in left)
        return Allocation(self._covered, {name: min(materials, key=self._is_made) for name, materials in lacking})

    def _is_made(self, material: str) -> bool:
        return material in self._makers

    def _take(self, name: str, sought: tuple[str, ...]) -> bool:
        """``sought`` has the materials that it is being taken for, directly or not."""
        requirement, mark = self._requirements[name], len(self._covered)
        if name in self._covered or (requirement in self._failed and requirement.lacking(self._stock)):
            return name in self._covered
        makers: dict[str, Iterator[str]] = {}
        while name not in self._covered and (ordered := requirement.within(self._stock)) is None:
            lacking = sorted(requirement.lacking(self._stock), key=self._is_made)
            material = lacking[-1 if requirement.feeds_itself else 0]
            others = makers.setdefault(material, (it for it in self._makers.get(material, ()) if it != name))
            is_open = material not in sought and len(sought) < _MOST_LEVELS
            if not (is_open and any(self._take(it, (*sought, material)) for it in others if it not in self._covered)):
                while len(self._covered) > mark:
                    self._stock.subtract(self._net(self._covered.popitem()[0]))
                self._failed.add(requirement)
                return False
        if name not in self._covered and ordered:
            self._covered[name] = ordered
            self._stock.update(self._net(name))
        return True

    def _net(self, name: str) -> Mapping[str, Quantity]:
        net = self._requirements[name].net
        return {material: min(change, 0) for material, change in net.items()} if name in self._doubtful else net
