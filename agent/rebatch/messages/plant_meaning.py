"""What a plant's definition says of each unit and product, in words that are the same however it was written."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from rebatch.domain.model import DAY, Period, joined_needs, merged, span, without
from rebatch.domain.model.changeovers import family_entries
from rebatch.domain.model.timing import stamp
from rebatch.messages.material_rules import flows_of
from rebatch.messages.plant import Plant
from rebatch.messages.plant_fields import (
    Calendar,
    Campaign,
    Changeovers,
    ForbiddenPair,
    Material,
    Product,
    Resource,
    Stage,
)
from rebatch.messages.plant_rules import resolution_of, to_seconds
from rebatch.messages.plant_steps import Layout, StatedStep, families_of
from rebatch.messages.to_plant import (
    DEFAULT_NOTICE,
    DEFAULT_REPAIR_TIME,
    DEFAULT_SLACK,
    DEFAULT_WINDOW,
    PRACTICAL_SECONDS,
    spoils,
)
from rebatch.messages.weekly_hours import ROUND_THE_CLOCK, hours_in_words, hours_of

Terms = dict[str, str | None]
"""By what is spoken of, such as ``the policy of stage mix``, its value in words if it has one."""
Pair = tuple[str, str]
Rule = Calendar | Campaign | Changeovers | ForbiddenPair

_DEFAULT_SECONDS = {
    "window": DEFAULT_WINDOW,
    "notice": DEFAULT_NOTICE,
    "repair_time": DEFAULT_REPAIR_TIME,
    "archive_after": DAY,
    "tolerance": 0,
    "resequencing_price": 0,
    "min_gain": None,
    "lead_time": None,
    "max_freeze": None,
}
"""The settings that are durations, with what each is if it is left out."""


class Cleanings(NamedTuple):
    """The changeovers of one unit, in words. One that takes no time is ``None``."""

    listed: dict[Pair, str | None]
    default: str | None
    families: Mapping[str, str]
    """The family of each product that has one."""

    def between(self, pair: Pair, products: Collection[str]) -> str | None:
        """An entry with a family is not the same as none, even at the default's time, since it may win over others."""
        if pair in self.listed:
            return self.listed[pair]
        if not (pair[0] in products and pair[1] in products):
            return "not listed"
        if self.families and any(it in self.listed for rank in family_entries(*pair, self.families) for it in rank):
            return "that of a family"
        return self.default if pair[0] != pair[1] else None


class Meaning:
    """Reads one definition. A unit that it does not have gets the rules that it would have if it were added."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.stages = {stage.id: stage for stage in plant.stages}
        self.products = {product.id: product for product in plant.products}
        self.resources = {resource.id: resource for resource in plant.resources or ()}
        self.materials = {material.id: material for material in plant.materials or ()}
        self.layout, self.families = Layout(plant), families_of(plant)
        self.stage_of = self.layout.units
        self.places = {unit: stage for stage in plant.stages for unit in stage.units or [stage.id]}
        """The units, and the stages that have none."""
        self.duration = cache(self._duration)
        self._pipes = {(pipe.from_, unit) for pipe in plant.connections for unit in pipe.to}
        self.piped_stages = {(self.stage_of[one].id, self.stage_of[other].id) for one, other in self._pipes}
        self._naming: dict[tuple[type, str | None], list[int]] = defaultdict(list)
        kinds: list[Sequence[Rule]] = [plant.calendars, plant.campaigns or (), plant.changeovers, plant.forbidden]
        for rules in kinds:
            for index, rule in enumerate(rules):
                for unit in {*rule.units} if rule.units else {None}:
                    self._naming[type(rule), unit].append(index)

    def rules_on(self, unit: str, kind: type[Rule]) -> tuple[int, ...]:
        """Gives the indexes of the plant's rules of one kind that hold on a unit."""
        own, common = self._naming[kind, unit], self._naming[kind, None]
        return tuple((own or common) if kind is Calendar else (*own, *common))

    def settings(self) -> Terms:
        plant, rules = self.plant, self.plant.rescheduling
        values: dict[str, Any] = dict(rules) | {"learn": bool(rules.learn)}
        values["slack"] = DEFAULT_SLACK if rules.slack is None else rules.slack
        is_practical = rules.preset == "practical"
        values["scrap"] = rules.scrap or ("ask" if is_practical else "automatic")
        for name, seconds in (_DEFAULT_SECONDS | (PRACTICAL_SECONDS if is_practical else {})).items():
            values[name] = self.duration(values[name]) or (None if seconds is None else span(seconds))
        if is_practical and rules.resequencing_price is None:
            values["resequencing_price"] = "a tenth of a mean task"
        values |= {f"{name} penalties": tiers for name, tiers in values.pop("penalties")}
        own = {"id": plant.id, "time_unit": plant.time_unit, "resolution": span(resolution_of(plant))}
        own_times = {"time_zone": plant.time_zone, "due_time": plant.due_time}
        return {f"the setting {name}": _plain(value) for name, value in (own | own_times | values).items()}

    def of_stage(self, stage: Stage) -> Terms:
        policy = "NIS/UW" if stage.tanks == 0 else stage.policy
        return {
            f"the policy of stage {stage.id}": policy + (f" with {count(stage.tanks, 'tank')}" if stage.tanks else ""),
            f"the max_wait of stage {stage.id}": self.duration(stage.max_wait),
            f"the max_hold of stage {stage.id}": self.duration(stage.max_hold),
            f"the min_hold of stage {stage.id}": self.duration(stage.min_hold or None),
            f"the transfer of stage {stage.id}": self._transfer(stage.transfer),
            f"the needs of stage {stage.id}": _needs(stage.needs),
            f"the tasks of stage {stage.id}": "interruptible" if stage.interruptible else "not interruptible",
            f"the batch inside a failed unit of stage {stage.id}": "spoilt" if spoils(self.plant, stage) else "kept",
        }

    def of_step(self, product: Product, step: StatedStep) -> Terms:
        """By field, the rule that holds for the step, whether it is its own or not."""

        def on_its_units(values: Iterable[str | None]) -> str | None:
            distinct = [*dict.fromkeys(values)]
            return " or ".join(it or "none" for it in distinct) if distinct[1:] else distinct[0]

        return {
            "policy": step.rule("policy"),
            "max_wait": on_its_units(self.duration(step.max_wait(product, unit)) for unit in step.times),
            "max_hold": self.duration(step.rule("max_hold")),
            "min_hold": self.duration(step.rule("min_hold") or None),
            "transfer": self._transfer(step.rule("transfer")),
            "needs": on_its_units(_needs(step.needs(product, unit)) for unit in step.times),
        }

    def flows(self, product: Product) -> Terms:
        """Say what each of the product's steps uses and makes."""
        noun = "step" if product.steps else "stage"
        return {
            f"the {it.material} that {noun} {it.steps[0]} of {product.id} {it.direction}": number_in_words(it.quantity)
            for it in flows_of(self.plant, self.layout, product)
            if it.quantity
        }

    def wait_on(self, unit: str, own: Mapping[str, float]) -> str | None:
        """A product's longest wait is that of the unit's stage, unless it has its ``own``."""
        return self.duration(own.get(unit, self.stage_of[unit].max_wait)) if unit in self.stage_of else None

    def needs_on(self, unit: str, own: Mapping[str, Mapping[str, int]]) -> str | None:
        """A product's needs are those of the unit's stage, unless it has its ``own``."""
        return _needs(own.get(unit, self.places[unit].needs)) if unit in self.places else None

    def cleanings(self, indexes: Sequence[int]) -> Cleanings:
        """A default stays one value, since a plant may have millions of pairs of products."""
        tables = [self.plant.changeovers[index] for index in indexes]
        given: dict[Pair, tuple[float, tuple[int, ...]]] = {}
        for number, table in enumerate(tables):
            for before, row in table.times.items():
                for after, time in row.items():
                    given[before, after] = time, (*given.get((before, after), (0, ()))[1], number)

        @cache
        def worded(time: float, numbers: tuple[int, ...]) -> str | None:
            return self._cleaning(time, *(tables[number].needs for number in numbers))

        defaults = [table for table in tables if table.default]
        default = self._cleaning(defaults[0].default, *(table.needs for table in defaults)) if defaults else None
        return Cleanings({pair: worded(*value) for pair, value in given.items()}, default, self.families)

    def campaign(self, indexes: Sequence[int]) -> str | None:
        if not (indexes and self.plant.campaigns):
            return None
        campaign = self.plant.campaigns[indexes[0]]
        batches = count(campaign.max_batches, "batch") if campaign.max_batches else None
        limits = " or ".join(filter(None, (batches, self.duration(campaign.max_run))))
        washes = f"washes of {self._cleaning(campaign.clean, campaign.needs)}"
        holds = {"dirty_hold": self.duration(campaign.dirty_hold), "clean_hold": self.duration(campaign.clean_hold)}
        held = " and ".join(f"a {name} of {time}" for name, time in holds.items() if time)
        return (f"at most {limits} between {washes}" if limits else washes) + (held and f", with {held}")

    def forbidden(self, indexes: Sequence[int]) -> set[Pair]:
        return {(self.plant.forbidden[index].from_, self.plant.forbidden[index].to) for index in indexes}

    def hours(self, indexes: Sequence[int]) -> tuple[Period, ...]:
        shifts = (shift for index in indexes for shift in self.plant.calendars[index].shifts or ())
        return hours_of(shifts) or ROUND_THE_CLOCK

    def overtime(self, indexes: Sequence[int]) -> str | None:
        return self.duration(self.plant.calendars[indexes[0]].overtime or None) if indexes else None

    def holidays(self, indexes: Sequence[int]) -> set[date]:
        return {*(self.plant.holidays or ())}.union(*(self.plant.calendars[index].holidays for index in indexes))

    def connects(self, units: Pair, stages: Pair) -> bool:
        """Tells whether a batch may pass from one unit to another, which are in these stages."""
        return stages not in self.piped_stages or units in self._pipes

    def _transfer(self, transfer: float | str | None) -> str | None:
        return transfer if isinstance(transfer, str) else self.duration(transfer or None)

    def _cleaning(self, time: float | None, *needs: Mapping[str, int] | None) -> str | None:
        held = _needs(*needs)
        return f"{self.duration(time)}{f' with {held}' if held else ''}" if time else None

    def _duration(self, amount: float | None) -> str | None:
        if amount is None:
            return None
        minutes, seconds = divmod(to_seconds(self.plant, amount), 60)
        parts = (span(minutes * 60) if minutes else "", f"{float(seconds):.8g} s" if seconds or not minutes else "")
        return " ".join(filter(None, parts))


def terms_of_material(material: Material) -> Terms:
    supplies = {
        f"supply {it.id} of {material.id}": f"{number_in_words(it.quantity)} at {stamp(it.at.timestamp())}"
        for it in material.supplies or ()
    }
    return {f"the unit of measure of {material.id}": material.unit, **supplies}


def other_capacities(resource: Resource, usual: int) -> Iterator[str]:
    """Words the hours in which its shifts give it another capacity than ``usual``. Where they meet, the lowest does."""
    taken: list[Period] = []
    for capacity in sorted({shift.capacity for shift in resource.shifts or ()}):
        covered = hours_of(shift for shift in resource.shifts or () if shift.capacity == capacity)
        if (hours := [*without(covered, taken)]) and capacity != usual:
            yield f"a capacity of {capacity} {hours_in_words(hours)}"
        taken = merged([*taken, *covered])


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("ch") else "s")


def number_in_words(number: float | None) -> str | None:
    return None if number is None else repr(number).removesuffix(".0")


def _plain(value: object) -> str | None:
    if isinstance(value, list):
        return ", ".join(str(number_in_words(number)) for number in value)
    if isinstance(value, bool):
        return str(value).lower()
    return number_in_words(value) if isinstance(value, int | float | None) else str(value)


def _needs(*needs: Mapping[str, int] | None) -> str | None:
    """Where several tables give one cleaning, it holds the most that any of them asks for."""
    joined = joined_needs(*(tuple((given or {}).items()) for given in needs))
    return " and ".join(f"{amount} {name}" for name, amount in joined if amount) or None
