"""Says in words what a plant definition holds, and how it differs from another."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import islice, product

from rebatch.domain.model import without
from rebatch.messages.plant import Plant
from rebatch.messages.plant_fields import (
    BY_PRESET,
    Calendar,
    Campaign,
    Changeovers,
    ForbiddenPair,
    Product,
    Stage,
    Step,
)
from rebatch.messages.plant_meaning import (
    Meaning,
    Rule,
    Terms,
    count,
    number_in_words,
    other_capacities,
    terms_of_material,
)
from rebatch.messages.plant_rules import units_of
from rebatch.messages.plant_steps import RULES, StatedStep, families_of, predecessors
from rebatch.messages.weekly_hours import ROUND_THE_CLOCK, hours_in_words

_Indexes = Sequence[int]
_Line = tuple[str, str]
"""The words that come before the names of the units that a change is on, and those that come after."""

_MOST_CHANGEOVERS = 20
"""Of the changed changeovers of one unit, only so many are spelt out."""
_MOST_NAMES = 12
_MOST_LINES = 20


def describe_plant(plant: Plant) -> str:
    counts = {"stage": len(plant.stages), "unit": len(units_of(plant)), "product": len(plant.products)}
    counts |= {"material": len(plant.materials)} if plant.materials else {}
    return f"{plant.id}: " + ", ".join(count(number, noun) for noun, number in counts.items())


def outline_of(plant: Plant) -> Iterator[str]:
    """Gives a line for each thing that a slip of the hand may have changed without a fault, for people to look over."""
    for stage in (stage for stage in plant.stages if not stage.units):
        yield f"Stage {stage.id} has no units, so it takes any number of batches at once."
    members = defaultdict(list)
    for name, family in families_of(plant).items():
        members[family].append(name)
    lines = [f"The family {family} has {_some(names)}." for family, names in members.items()]
    for it in plant.products:
        if after := predecessors(it.steps or ()):
            followed = set[str]().union(*after.values())
            last = [name for name in after if name not in followed]
            ends = f"begins with {_some([name for name in after if not after[name]])}, and ends with {_some(last)}"
            lines.append(f"{it.id} has {count(len(after), 'step')}. It {ends}.")
    yield from lines[:_MOST_LINES]
    if rest := lines[_MOST_LINES:]:
        yield f"There are {len(rest):,} more families and recipes."


def differences_between(old: Plant, new: Plant) -> Iterator[str]:
    """Gives no line for what is only written in another way, nor for the rules that go with a removed thing."""
    return _Comparison(Meaning(old), Meaning(new)).lines()


class _Comparison:
    """Holds a new definition against the old one."""

    def __init__(self, old: Meaning, new: Meaning) -> None:
        self._old, self._new = old, new
        self._names = {*new.products, *new.families.values()}

    def lines(self) -> Iterator[str]:
        yield from self._stages()
        yield from self._units()
        yield from self._products()
        yield from self._resources()
        yield from self._materials()
        yield from self._by_units(Changeovers, self._changeovers)
        yield from self._by_units(ForbiddenPair, self._forbidden)
        yield from self._connections()
        yield from self._by_units(Calendar, self._hours)
        yield from self._by_units(Calendar, self._overtime)
        yield from self._by_units(Calendar, self._holidays)
        yield from self._by_units(Campaign, self._campaign)
        yield from _changes(self._old.settings(), self._new.settings())
        yield from self._despite_the_preset()

    def _despite_the_preset(self) -> Iterator[str]:
        """A setting that is given wins, and earlier releases wrote these ones out though nobody had given them."""
        old, new = self._old.plant.rescheduling, self._new.plant.rescheduling
        if (is_practical := new.preset == "practical") == (old.preset == "practical"):
            return
        for name, defaults in BY_PRESET.items():
            if (kept := getattr(new, name)) == getattr(old, name) != (default := defaults[is_practical]):
                yield f"Keep the setting {name} at {kept}, as it is given. Left blank, it would be {default}"

    def _stages(self) -> Iterator[str]:
        old, new = self._old, self._new
        yield from (f"Remove stage {name}" for name in old.stages if name not in new.stages)
        for name, stage in new.stages.items():
            if name not in old.stages:
                yield f"Add stage {name}" + ("" if stage.units else ", with no units")
            before = (
                old.of_stage(old.stages[name])
                if name in old.stages
                else new.of_stage(Stage(id=name, units=stage.units))
            )
            yield from _changes(before, new.of_stage(stage))
        kept = [name for name in old.stages if name in new.stages]
        if kept != [*new.stages][: len(kept)]:
            yield f"Put the stages in the order {', '.join(new.stages)}"

    def _units(self) -> Iterator[str]:
        old, new = self._old.stage_of, self._new.stage_of
        yield from (f"Remove unit {unit} from stage {stage.id}" for unit, stage in old.items() if unit not in new)
        for unit, stage in new.items():
            if unit not in old:
                yield f"Add unit {unit} to stage {stage.id}"
            elif old[unit].id != stage.id:
                yield f"Move unit {unit} from stage {old[unit].id} to stage {stage.id}"
        for stage in self._new.plant.stages:
            before = self._old.stages.get(stage.id, stage).units
            if [unit for unit in before if unit in stage.units] != [unit for unit in stage.units if unit in before]:
                yield f"List the units of stage {stage.id} in the order {', '.join(stage.units)}"

    def _products(self) -> Iterator[str]:
        old, new = self._old, self._new
        yield from (f"Remove product {name}" for name in old.products if name not in new.products)
        for name, after in new.products.items():
            if (before := old.products.get(name)) is None:
                yield f"Add product {name}"
            if not after.steps:
                times = old.layout.by_unit(before.times) if before else {}
                yield from self._times(name, times, new.layout.by_unit(after.times))
            yield from self._steps(before, after)
            yield from _change(f"the family of {name}", old.families.get(name), after.family)
            sizes = number_in_words(before.batch_size if before else None), number_in_words(after.batch_size)
            yield from _change(f"the batch_size of {name}", *sizes)
            yield from self._own_terms(before, after)
            yield from _changes(old.flows(before) if before else {}, new.flows(after))

    def _times(self, user: str, before: Mapping[str, float], after: Mapping[str, float]) -> Iterator[str]:
        if before == after and self._old.plant.time_unit == self._new.plant.time_unit:
            return
        for unit in {**before, **after}:
            was, now = self._old.duration(before.get(unit)), self._new.duration(after.get(unit))
            if was and now:
                yield from _change(f"the time of {user} on {unit}", was, now)
            elif now:
                yield f"Let {user} use {unit}, for {now}"
            elif unit in self._new.places:
                yield f"No longer let {user} use {unit}"

    def _steps(self, before: Product | None, after: Product) -> Iterator[str]:
        old, new = self._old.layout.steps(before) if before else {}, self._new.layout.steps(after)
        yield from (f"Remove step {name} from {after.id}" for name in old if name not in new)
        for name, step in new.items():
            subject, earlier = f"step {name} of {after.id}", _in_order(step.after)
            if before and name in old:
                was = old[name]
                rules = self._old.of_step(before, was)
                yield from _change(f"the steps before {subject}", _in_order(was.after), earlier)
            else:
                was = StatedStep(Step(id=name, times=step.own.times), step.number, step.stage, step.times, ())
                rules, was = self._new.of_step(after, was), was._replace(times={})
                yield f"Add step {name} to {after.id}" + (f", after {earlier}" if earlier else "")
            yield from self._times(subject, was.times, step.times)
            if bool(was.own.collects) != bool(step.own.collects):
                yield f"{'Let' if step.own.collects else 'No longer let'} {subject} collect the output of earlier steps"
            # Where it follows its stage both before and after, the stage's own lines say what changes.
            if own := [it for it in RULES if any(getattr(side.own, it) is not None for side in (was, step))]:
                now = self._new.of_step(after, step)
                yield from (line for it in own for line in _change(f"the {it} of {subject}", rules[it], now[it]))

    def _own_terms(self, before: Product | None, after: Product) -> Iterator[str]:
        """Where a product follows its stage both before and after, the stage's own lines say what changes."""
        old, new = self._old, self._new
        waits, needs = (before.max_wait, before.needs or {}) if before else ({}, {})
        for unit in filter(new.stage_of.__contains__, waits | after.max_wait):
            was, now = old.wait_on(unit, waits), new.wait_on(unit, after.max_wait)
            yield from _change(f"the max_wait of {after.id} on {unit}", was, now)
        for unit in filter(new.places.__contains__, needs | (after.needs or {})):
            was, now = old.needs_on(unit, needs), new.needs_on(unit, after.needs or {})
            yield from _change(f"the needs of {after.id} on {unit}", was, now)

    def _resources(self) -> Iterator[str]:
        old, new = self._old.resources, self._new.resources
        yield from (f"Remove resource {name}" for name in old if name not in new)
        for name, after in new.items():
            if before := old.get(name):
                yield from _change(f"the capacity of {name}", str(before.capacity), str(after.capacity))
            else:
                yield f"Add resource {name}, with a capacity of {after.capacity}"
            was, now = (
                other_capacities(before, after.capacity) if before else (),
                other_capacities(after, after.capacity),
            )
            yield from _change(f"the shifts of {name}", "; ".join(was) or None, "; ".join(now) or None)

    def _materials(self) -> Iterator[str]:
        old, new = self._old.materials, self._new.materials
        yield from (f"Remove material {name}" for name in old if name not in new)
        for name, after in new.items():
            if (before := old.get(name)) is None:
                yield f"Add material {name}, with a stock of {number_in_words(after.stock)}"
            elif before.stock != after.stock:
                change = f"from {number_in_words(before.stock)} to {number_in_words(after.stock)}"
                yield f"Change the opening stock of {name} {change}. Only a count changes the stock of a running plant"
            yield from _changes(terms_of_material(before) if before else {}, terms_of_material(after))

    def _by_units(self, kind: type[Rule], compare: Callable[[_Indexes, _Indexes], Iterator[_Line]]) -> Iterator[str]:
        """Units that have the same rules are compared once, and those that have the same change share its line."""
        alike: dict[tuple[_Indexes, _Indexes], list[str]] = defaultdict(list)
        everything = self._new.places if kind is Calendar else self._new.stage_of
        for unit in everything:
            alike[self._old.rules_on(unit, kind), self._new.rules_on(unit, kind)].append(unit)
        changed: dict[_Line, set[str]] = defaultdict(set)
        for rules, units in alike.items():
            for line in compare(*rules):
                changed[line].update(units)
        for (opening, close), named in changed.items():
            everywhere = len(named) == len(everything) > 1
            names = "all units" if everywhere else _some([unit for unit in everything if unit in named])
            yield f"{opening} {names}{close}"

    def _changeovers(self, before: _Indexes, after: _Indexes) -> Iterator[_Line]:
        old, new, products = self._old.cleanings(before), self._new.cleanings(after), self._new.products
        pairs = [pair for pair in old.listed | new.listed if pair[0] in self._names and pair[1] in self._names]
        listed = sum(one != other and one in products and other in products for one, other in pairs)
        if not pairs or listed < len(products) * (len(products) - 1):
            yield from _change_on("the default changeover on", old.default, new.default)
        differing = [pair for pair in pairs if old.between(pair, products) != new.between(pair, products)]
        for pair in differing[:_MOST_CHANGEOVERS]:
            subject = "the changeover from {} to {} on".format(*pair)
            yield from _change_on(subject, old.between(pair, products), new.between(pair, products))
        if rest := differing[_MOST_CHANGEOVERS:]:
            yield f"Change {count(len(rest), 'more changeover')} on", ""

    def _forbidden(self, before: _Indexes, after: _Indexes) -> Iterator[_Line]:
        old, new = self._old.forbidden(before), self._new.forbidden(after)
        for first, second in sorted(old ^ new):
            if first in self._names and second in self._names:
                yield f"{'Forbid' if (first, second) in new else 'Allow'} {second} directly after {first} on", ""

    def _connections(self) -> Iterator[str]:
        """Two stages with no connection are joined in every way, so a first connection takes the other ways away."""
        old, new = self._old, self._new
        changed: dict[tuple[str, str, str], list[str]] = defaultdict(list)
        for stages in sorted(old.piped_stages | new.piped_stages):
            earlier, later = (new.stages[name].units if name in new.stages else [] for name in stages)
            for unit, other in product(earlier, later):
                if (joined := new.connects((unit, other), stages)) != old.connects((unit, other), stages):
                    changed[("Connect", unit, "to") if joined else ("Disconnect", unit, "from")].append(other)
        yield from (" ".join((*opening, _some(others))) for opening, others in changed.items())

    def _hours(self, before: _Indexes, after: _Indexes) -> Iterator[_Line]:
        old, new = self._old.hours(before), self._new.hours(after)
        added, removed = [*without(new, old)], [*without(old, new)]
        if ROUND_THE_CLOCK in (old, new) or (added and removed):
            yield from _change_on("the working hours of", hours_in_words(old), hours_in_words(new))
        elif added or removed:
            opening = "Add working hours for" if added else "Take working hours from"
            yield opening, f": {hours_in_words(added or removed)}"

    def _overtime(self, before: _Indexes, after: _Indexes) -> Iterator[_Line]:
        return _change_on("the overtime of", self._old.overtime(before), self._new.overtime(after))

    def _holidays(self, before: _Indexes, after: _Indexes) -> Iterator[_Line]:
        old, new = self._old.holidays(before), self._new.holidays(after)
        yield from ((f"{'Add' if day in new else 'Remove'} the holiday {day} for", "") for day in sorted(old ^ new))

    def _campaign(self, before: _Indexes, after: _Indexes) -> Iterator[_Line]:
        return _change_on("the campaigns of", self._old.campaign(before), self._new.campaign(after))


def _changes(old: Terms, new: Terms) -> Iterator[str]:
    return (line for subject in new | old for line in _change(subject, old.get(subject), new.get(subject)))


def _change(subject: str, was: str | None, now: str | None) -> Iterator[str]:
    return map("".join, _change_on(subject, was, now))


def _change_on(subject: str, was: str | None, now: str | None) -> Iterator[_Line]:
    if was != now:
        yield f"Change {subject}", f" from {was or 'none'} to {now or 'none'}"


def _in_order(names: Collection[str]) -> str | None:
    return ", ".join(sorted(names)) or None


def _some(names: Collection[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(islice(names, _MOST_NAMES)) + (f" and {rest:,} more" if rest > 0 else "")
