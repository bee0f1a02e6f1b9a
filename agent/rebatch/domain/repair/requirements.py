"""What one batch must find in stock, given that its own steps may make some of what others use."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter

from rebatch.domain.model import Quantity, Step

_MOST_STATES = 20_000
"""Finding an order of steps that never runs out is NP-hard. After so many tries, there is taken to be none."""


class Requirement:
    """Of some steps, taken in their order."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps = tuple(steps)
        self.peak: dict[str, Quantity] = {}
        """How much of each material there must be at the start."""
        self.net = Counter[str]()
        """By how much each stock has risen at the end."""
        flows = [step.flows for step in self.steps if step.flows]
        for uses, makes, _ in flows:
            for material, quantity in uses:
                self.net[material] -= quantity
                if -self.net[material] > self.peak.get(material, 0):
                    self.peak[material] = -self.net[material]
            self.net.update(dict(makes))
        self.made = {material for it in flows for material, _ in it.makes}
        self.feeds_itself = any(material in self.made for it in flows for material, _ in it.uses)

    def lacking(self, stock: Mapping[str, Quantity]) -> list[str]:
        return [material for material, quantity in self.peak.items() if stock[material] < quantity]

    def within(self, stock: Mapping[str, Quantity]) -> "Requirement | None":
        """Give the steps in an order for which this stock is enough, if one is found. Each block stays together."""
        if not self.lacking(stock):
            return self
        if not self.feeds_itself or any(net < 0 and stock[material] + net < 0 for material, net in self.net.items()):
            return None
        blocks = [Requirement(steps) for _, steps in groupby(self.steps, attrgetter("block"))]
        order = _Ordering(blocks).search(0, {material: stock[material] for material in self.net})
        return None if order is None else Requirement(step for block in order for step in block.steps)


class _Ordering:
    """A depth-first search for an order of blocks. A set of blocks is a number, with one bit for each."""

    def __init__(self, blocks: Sequence[Requirement]) -> None:
        bits = {step.id: 1 << number for number, block in enumerate(blocks) for step in block.steps}
        self._blocks = [
            (1 << number, sum({bits.get(it, 0) for step in block.steps for it in step.earlier} - {1 << number}), block)
            for number, block in enumerate(blocks)
        ]
        """Each with its bit, and with those of the blocks that it follows."""
        self._failed: set[int] = set()

    def search(self, done: int, stock: Mapping[str, Quantity]) -> list[Requirement] | None:
        if done.bit_count() == len(self._blocks):
            return []
        if done in self._failed or len(self._failed) > _MOST_STATES:
            return None
        choices = [
            (bit, block, {material: level + block.net[material] for material, level in stock.items()})
            for bit, earlier, block in self._blocks
            if not (bit & done or earlier & ~done or block.lacking(stock))
        ]
        # A block that lowers no stock can do no harm, so nothing else need be tried in its place.
        harmless = [choice for choice in choices if min(choice[1].net.values(), default=0) >= 0][:1]
        for bit, block, after in harmless or sorted(choices, key=lambda choice: -min(choice[2].values())):
            if (rest := self.search(done | bit, after)) is not None:
                return [block, *rest]
        self._failed.add(done)
        return None
