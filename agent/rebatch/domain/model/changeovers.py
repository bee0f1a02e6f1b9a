"""What a unit needs between two products, kept in no more room than its definition takes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Never

from rebatch.domain.model.resources import Needs, joined_needs
from rebatch.domain.model.timing import FOREVER, Seconds

Pair = tuple[str, str]
"""The products before and after."""

_NO_ROW: Mapping[str, Never] = {}


def family_entries(before: str, after: str, families: Mapping[str, str]) -> list[list[Pair]]:
    """Give the entries with a family that stand for two products: those that name a product, then any that does not.

    An entry from a family to itself is for two different products of it.
    """
    first, second = families.get(before), families.get(after)
    named = [*([(before, second)] if second else ()), *([(first, after)] if first else ())]
    return [named, [(first, second)] if first and second and before != after else []]


@dataclass(frozen=True)
class ChangeoverTable:
    """The rules that some units have in common. They share one copy of it."""

    times: Mapping[str, Mapping[str, Seconds]]
    """By the product or family before, and then by the one after."""
    needs: Mapping[str, Mapping[str, Needs]]
    """Likewise, for those of the listed pairs that need anything."""
    forbidden: frozenset[Pair]

    @cached_property
    def names(self) -> frozenset[str]:
        """Give the products and the families that it lists or forbids."""
        return frozenset(chain(self.times, *self.times.values(), *self.forbidden))

    @cached_property
    def longest(self) -> Seconds:
        return max((max(row.values(), default=0) for row in self.times.values()), default=0)

    @cached_property
    def largest_needs(self) -> Needs:
        return joined_needs(*{it for a, row in self.needs.items() for b, it in row.items() if self.times[a][b]})


@dataclass(frozen=True)
class Changeovers:
    """One unit's rules for every pair of products. Tables that list the same pair give it the same time."""

    tables: tuple[ChangeoverTable, ...] = ()
    default: Seconds = 0
    """The time between two different ``products``, if no table lists them."""
    default_needs: Needs = ()
    products: frozenset[str] = frozenset()
    families: Mapping[str, str] = field(default_factory=dict)
    """The family of each product that has one. It is empty if the tables name none."""

    def time(self, before: str, after: str) -> Seconds:
        for table in self.tables:
            if (time := table.times.get(before, _NO_ROW).get(after)) is not None:
                return time
        if self.families and (listed := self._listed(before, after)):
            return listed[0][0]
        products = self.products
        return self.default if self.default and before != after and before in products and after in products else 0

    def forbids(self, before: str, after: str) -> bool:
        if not self.has_forbidden:
            return False
        if self.families:
            entries = [it for rank in self._entries(before, after) for it in rank]
            return any(not table.forbidden.isdisjoint(entries) for table in self.tables)
        return any((before, after) in table.forbidden for table in self.tables)

    def forbidden_with(self, product: str) -> set[Pair]:
        """Give the forbidden pairs that name the product or its family, as they are written."""
        names = {product, self.families.get(product)}
        return {pair for table in self.tables for pair in table.forbidden if not names.isdisjoint(pair)}

    def gap(self, before: str, after: str) -> Seconds:
        """Give the changeover's time, or ``FOREVER`` if the pair is forbidden."""
        return FOREVER if self.has_forbidden and self.forbids(before, after) else self.time(before, after)

    def needs(self, before: str, after: str) -> Needs:
        if not (self.largest_needs and self.time(before, after)):
            return ()
        listed = self._listed(before, after)
        return joined_needs(*(needs for _, needs in listed)) if listed else self.default_needs

    def _entries(self, before: str, after: str) -> list[list[Pair]]:
        """Give the entries that stand for two products, from those that name most products to those that name none."""
        return [[(before, after)], *(family_entries(before, after, self.families) if self.families else ())]

    def _listed(self, before: str, after: str) -> list[tuple[Seconds, Needs]]:
        """Give the entries that win: of those that name the most products, the ones with the longest time."""
        for entries in self._entries(before, after):
            if found := [
                (time, table.needs.get(first, _NO_ROW).get(second, ()))
                for table in self.tables
                for first, second in entries
                if (time := table.times.get(first, _NO_ROW).get(second)) is not None
            ]:
                longest, _ = max(found)
                return [it for it in found if it[0] == longest]
        return []

    def without_needs(self) -> "Changeovers":
        return replace(self, tables=tuple(replace(table, needs={}) for table in self.tables), default_needs=())

    def alike(self, products: Iterable[str]) -> list[list[str]]:
        """Group the products that the tables know only by their family. Any two of a group stand for all of it."""
        groups = defaultdict[str, list[str]](list)
        for product in products:
            by_family = product in self.families and not any(product in table.names for table in self.tables)
            groups[self.families[product] if by_family else product].append(product)
        return [*groups.values()]

    def listed_among(self, products: Set[str]) -> Iterator[Pair]:
        """Give the pairs of these products that a table lists or forbids. Some may come twice."""
        members: dict[str, list[str]] = defaultdict(list)
        for product in products:
            for name in filter(None, (product, self.families.get(product))):
                members[name].append(product)
        for table in self.tables:
            rows = (
                (first, table.times[first].keys() & members.keys()) for first in table.times.keys() & members.keys()
            )
            listed = ((first, second) for first, row in rows for second in row)
            forbidden = (pair for pair in table.forbidden if pair[0] in members and pair[1] in members)
            if not self.families:
                yield from chain(listed, forbidden)
                continue
            for first, second in chain(listed, forbidden):
                is_within = first == second and first not in products
                yield from ((a, b) for a in members[first] for b in members[second] if a != b or not is_within)

    @cached_property
    def longest(self) -> Seconds:
        return max([self.default, *(table.longest for table in self.tables)])

    @property
    def has_gaps(self) -> bool:
        """Say whether the sequence of products matters on the unit."""
        return self.longest > 0 or self.has_forbidden

    @cached_property
    def has_forbidden(self) -> bool:
        return any(table.forbidden for table in self.tables)

    @cached_property
    def largest_needs(self) -> Needs:
        """The most that any one changeover needs of each resource."""
        return joined_needs(self.default_needs, *(table.largest_needs for table in self.tables))
