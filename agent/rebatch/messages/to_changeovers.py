"""A definition's changeover tables and forbidden pairs to each unit's ``Changeovers``."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

from rebatch.domain.model import Needs, Seconds, joined_needs
from rebatch.domain.model.changeovers import Changeovers, ChangeoverTable
from rebatch.messages import plant_fields
from rebatch.messages.plant_rules import needs_of, units_of
from rebatch.messages.plant_steps import families_of

_Rule = plant_fields.Changeovers | plant_fields.ForbiddenPair
_Units = frozenset[str]

_MOST_SHARED = 3
"""A unit shares its largest tables with other units. The rest are joined, since every table slows a look-up down."""


def to_changeovers(plant: plant_fields.PlantFields, duration: Callable[[float], Seconds]) -> dict[str, Changeovers]:
    """Every unit has an entry, and units with the same rules have the same one."""
    units, products = units_of(plant), frozenset(product.id for product in plant.products)
    families = families_of(plant)
    family_names = {*families.values()}
    rules: dict[_Units, list[_Rule]] = defaultdict(list)
    written: list[_Rule] = [*plant.changeovers, *plant.forbidden]
    for rule in written:
        rules[frozenset(rule.units or ())].append(rule)
    groups_of: dict[str, list[_Units]] = {unit: [] for unit in units}
    for group in sorted(rules, key=lambda group: -sum(map(_size, rules[group]))):
        for unit in group or units:
            groups_of[unit].append(group)

    @cache
    def table(*groups: _Units) -> ChangeoverTable:
        return _joined([rule for group in groups for rule in rules[group]], duration)

    @cache
    def defaults(group: _Units) -> list[plant_fields.Changeovers]:
        return [rule for rule in rules[group] if isinstance(rule, plant_fields.Changeovers) and rule.default]

    @cache
    def names_a_family(group: _Units) -> bool:
        return bool(families) and any(not family_names.isdisjoint(names) for it in rules[group] for names in _names(it))

    @cache
    def changeovers(*groups: _Units) -> Changeovers:
        every = *map(table, groups[:_MOST_SHARED]), table(*groups[_MOST_SHARED:])
        tables = tuple(it for it in every if it.times or it.forbidden)
        given = [rule for group in groups for rule in defaults(group)]
        named = families if any(map(names_a_family, groups)) else {}
        if not given or _lists_every_pair(tables, products, named):
            return Changeovers(tables, families=named)
        needs = joined_needs(*(needs_of(rule.needs) for rule in given))
        return Changeovers(tables, duration(given[0].default or 0), needs, products, named)

    unlimited = {stage.id: Changeovers() for stage in plant.stages if not stage.units}
    return {unit: changeovers(*groups) for unit, groups in groups_of.items()} | unlimited


def _size(rule: _Rule) -> int:
    return sum(map(len, rule.times.values())) if isinstance(rule, plant_fields.Changeovers) else 1


def _names(rule: _Rule) -> list[Iterable[str]]:
    """Give the products and families that the rule names, in several parts."""
    return [rule.times, *rule.times.values()] if isinstance(rule, plant_fields.Changeovers) else [(rule.from_, rule.to)]


def _joined(rules: Sequence[_Rule], duration: Callable[[float], Seconds]) -> ChangeoverTable:
    times: dict[str, dict[str, Seconds]] = {}
    needs: dict[str, dict[str, Needs]] = {}
    for rule in (rule for rule in rules if isinstance(rule, plant_fields.Changeovers)):
        held = needs_of(rule.needs)
        for before, row in rule.times.items():
            times.setdefault(before, {}).update(zip(row, map(duration, row.values()), strict=True))
            if held:
                known = needs.setdefault(before, {})
                known |= {after: joined_needs(held, known[after]) if after in known else held for after in row}
    forbidden = ((rule.from_, rule.to) for rule in rules if isinstance(rule, plant_fields.ForbiddenPair))
    return ChangeoverTable(times, needs, frozenset(forbidden))


def _lists_every_pair(tables: Sequence[ChangeoverTable], products: frozenset[str], families: Mapping[str, str]) -> bool:
    """Whether a default would hold for no pair, so that its needs must not count."""
    sizes = Counter(families.values())

    def followers(before: str) -> int:
        rows = (table.times.get(name, ()) for table in tables for name in (before, families.get(before, before)))
        named = {before}.union(*rows)
        return sum(sizes.get(name, 1) for name in named if families.get(name) not in named) if sizes else len(named)

    return all(followers(before) == len(products) for before in products)
