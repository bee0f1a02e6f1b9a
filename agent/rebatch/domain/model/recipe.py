"""A recipe as people state it, and how it is compiled into steps and links."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from rebatch.domain.model.equipment import Equipment
from rebatch.domain.model.quantities import Amounts
from rebatch.domain.model.resources import Needs
from rebatch.domain.model.steps import Flows, Link, Step
from rebatch.domain.model.task import StepId, filling_of, stated_step
from rebatch.domain.model.timing import FOREVER, Seconds
from rebatch.domain.model.trial import tried
from rebatch.domain.model.trial_search import Obstacle


class Policy(StrEnum):
    """What a batch may do after a step."""

    STORAGE = "UIS"
    TANKS = "FIS"
    UNLIMITED_WAIT = "NIS/UW"
    FINITE_WAIT = "NIS/FW"
    ZERO_WAIT = "NIS/ZW"


@dataclass(frozen=True)
class Storage:
    """Where a batch waits after a step, and for how long it may."""

    policy: Policy = Policy.STORAGE
    max_hold: Seconds = FOREVER
    """The longest time from the end of a task until its batch's next start, wherever the batch waits."""
    min_hold: Seconds = 0
    transfer: Seconds = 0
    """For so much of the next task, the place where the batch waited stays occupied. ``FOREVER`` is for all of it."""

    @cached_property
    def is_lacking(self) -> bool:
        """True if the batch can wait only in its unit."""
        return self.policy not in (Policy.STORAGE, Policy.TANKS)


@dataclass(frozen=True)
class RecipeStep:
    """One step of a product, with its own rules or else its stage's."""

    id: StepId
    stage: str
    times: Mapping[str, Seconds]
    """Processing time by unit. The step can use no other unit."""
    after: tuple[StepId, ...]
    """The steps that must end first."""
    storage: Storage
    max_wait: Mapping[str, Seconds]
    """Longest wait by unit, where the policy is a finite wait."""
    needs: Mapping[str, Needs] = field(default_factory=dict)
    """By unit."""
    collects: bool = False
    """Its unit takes in the output of each earlier step that has no storage, as it comes."""
    uses: Amounts = ()
    """Taken from stock when it starts."""
    makes: Amounts = ()
    """Added to stock when it has ended, and its ``min_hold`` has passed."""


@dataclass(frozen=True)
class Product:
    """Something that the plant makes."""

    id: str
    steps: tuple[RecipeStep, ...]
    """Each comes after those that it follows."""
    batch_size: Fraction | None = None
    names_its_steps: bool = False
    """Otherwise it has one step in each stage in which it has a unit, and the step has that stage's id."""

    @cached_property
    def times(self) -> Mapping[str, Seconds]:
        """Give each unit that the product can use, with the time of its first step there."""
        times: dict[str, Seconds] = {}
        for step in self.steps:
            times |= {unit: time for unit, time in step.times.items() if unit not in times}
        return times

    @cached_property
    def by_id(self) -> Mapping[StepId, RecipeStep]:
        return {step.id: step for step in self.steps}

    @cached_property
    def followers(self) -> Mapping[StepId, Sequence[StepId]]:
        followers: dict[StepId, list[StepId]] = {step.id: [] for step in self.steps}
        for step in self.steps:
            for earlier in step.after:
                followers[earlier].append(step.id)
        return followers

    @cached_property
    def step_ids(self) -> tuple[StepId, ...]:
        """Give the steps of a batch's tasks, with the filling of each step that has something to collect."""
        names = []
        for step in self.steps:
            is_filled = step.collects and any(self.by_id[earlier].storage.is_lacking for earlier in step.after)
            names += [filling_of(step.id), step.id] if is_filled else [step.id]
        return tuple(names)

    def named(self, step: StepId) -> str:
        """Give a step as a sentence names it, such as "stage mix" or "step brew-1"."""
        return f"{'step' if self.names_its_steps else 'stage'} {stated_step(step)}"

    def downstream(self, step: StepId) -> set[StepId]:
        """Give all the steps that can start only after this one."""
        found = set[StepId]()
        for later in self.steps:
            found |= {later.id} if step in later.after or not found.isdisjoint(later.after) else set()
        return found

    def without(self, lost: Collection[StepId]) -> "Product":
        """Give the recipe of a batch that has lost a branch."""
        return replace(self, steps=tuple(step for step in self.steps if step.id not in lost))


def compiled(product: Product, equipment: Equipment, effort: int) -> tuple[Step, ...]:
    """Give the steps block by block, in a start order that works in an empty plant if a trial finds one.

    Each comes after those that it follows, and a filling just before its step.
    """
    steps = linked(product)
    found = tried(steps, equipment, effort) if product.names_its_steps else steps
    return steps if isinstance(found, Obstacle) else found


def linked(product: Product) -> tuple[Step, ...]:
    """Give the steps block by block, with those of a block in the recipe's order."""
    steps: dict[StepId, Step] = {}
    links: dict[StepId, list[Link]] = {}
    for step in product.steps:
        inlets = [link for earlier in step.after for link in _links(product.by_id[earlier], step)]
        if poured := [link for link in inlets if link.pours]:
            filling, longest = filling_of(step.id), max(link.transfer for link in poured)
            steps[filling] = Step(filling, step.stage, dict.fromkeys(step.times, 0), inlets=tuple(poured))
            stays = Link(filling, step.id, dict.fromkeys(step.times, FOREVER), longest, blocking=True, same_unit=True)
            inlets.append(stays)
        for link in inlets:
            links.setdefault(link.before, []).append(link)
        own = tuple(link for link in inlets if not link.pours)
        flows = Flows(step.uses, step.makes, step.storage.min_hold) if step.uses or step.makes else None
        steps[step.id] = Step(step.id, step.stage, step.times, step.needs, inlets=own, flows=flows)
    return tuple(
        Step(name, it.stage, it.times, it.needs, tuple(links.get(name, ())), it.inlets, number, flows=it.flows)
        for number, block in enumerate(_blocks([*steps.values()]))
        for name, it in ((name, steps[name]) for name in block)
    )


def _links(step: RecipeStep, following: RecipeStep) -> Iterator[Link]:
    """Apart from the checker, only this reads a policy."""
    storage, holds = step.storage, dict.fromkeys(step.times, step.storage.max_hold)
    if storage.policy is Policy.FINITE_WAIT:
        waits = {unit: min(step.max_wait[unit], storage.max_hold) for unit in step.times}
    else:
        waits = dict.fromkeys(step.times, 0) if storage.policy is Policy.ZERO_WAIT else holds
    if following.collects and storage.is_lacking:
        yield Link(step.id, filling_of(following.id), waits, blocking=True, transfer=storage.transfer, pours=True)
        yield Link(step.id, following.id, holds, max(storage.min_hold, storage.transfer))
    else:
        tanks = storage.policy is Policy.TANKS
        yield Link(step.id, following.id, waits, storage.min_hold, storage.is_lacking, tanks, storage.transfer)


def _blocks(steps: Sequence[Step]) -> list[list[StepId]]:
    """Steps that hold each other up are one block, together with any that lie between them."""
    place = {step.id: index for index, step in enumerate(steps)}
    links = [link for step in steps for link in step.inlets]
    if all(place[link.after] == place[link.before] + 1 for link in links):
        runs: list[list[StepId]] = []
        for step in steps:
            if not (step.inlets and step.inlets[0].constrains_next_start):
                runs.append([])
            runs[-1].append(step.id)
        return runs
    blocks = {step.id: [step.id] for step in steps}

    def join(*names: StepId) -> None:
        joined = sorted({member for name in names for member in blocks[name]}, key=place.__getitem__)
        blocks.update(dict.fromkeys(joined, joined))

    for link in links:
        if link.constrains_next_start and blocks[link.before] is not blocks[link.after]:
            join(link.before, link.after)
    while True:
        order = TopologicalSorter({block[0]: () for block in blocks.values()})
        for link in links:
            if blocks[link.before] is not blocks[link.after]:
                order.add(blocks[link.after][0], blocks[link.before][0])
        try:
            return [blocks[name] for name in order.static_order()]
        except CycleError as error:
            join(*error.args[1])
