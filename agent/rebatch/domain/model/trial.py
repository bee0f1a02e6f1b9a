"""Tries one batch of a recipe in an empty plant, to find a way to run it or the reason why there is none.

Calendars are ignored, and each resource has its largest capacity.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from rebatch.domain.model.equipment import Equipment
from rebatch.domain.model.steps import Link, Step
from rebatch.domain.model.task import StepId, is_filling, stated_step
from rebatch.domain.model.timing import FOREVER
from rebatch.domain.model.trial_search import Obstacle, TrialSearch

_EFFORT_FOR_A_RECIPE, _EFFORT_FOR_A_PLANT = 400_000, 10_000_000
"""In requirements and steps that are looked at. A million take about a second."""


def effort_for_each(recipes: int) -> int:
    """Say how long the trial of each of a plant's recipes may go on."""
    return min(_EFFORT_FOR_A_RECIPE, _EFFORT_FOR_A_PLANT // max(recipes, 1))


def tried(steps: Sequence[Step], equipment: Equipment, effort: int) -> tuple[Step, ...] | Obstacle:
    """Give the steps in a start order that works, with units that work, or else what stands in the way.

    Steps stay as they are where they need no trial, and where the effort runs out before the answer is known.
    """
    piped = [*_piped_links(steps, equipment)]
    usable = _connected_units(steps, piped, equipment)
    if isinstance(usable, Obstacle):
        return usable
    # Connections tie the units of one block to those of another. In a chain, each unit that is left has a way on.
    together = bool(piped) and (not _is_chain(steps) or any(_may_outlast(step, steps, equipment) for step in steps))
    groups = [steps] if together else [[*block] for _, block in groupby(steps, attrgetter("block"))]
    result: list[Step] = []
    for group in groups:
        found = None
        if not _is_chain(group) or any(_may_outlast(step, group, equipment) for step in group):
            share = effort * len(group) // len(steps) // 2
            found = TrialSearch(group, usable, equipment, in_order=True).run(share)
            if not isinstance(found, dict):
                found = TrialSearch(group, usable, equipment, in_order=False).run(share)
        if isinstance(found, Obstacle):
            return found
        result += _in_start_order(group, found) if found else group
    return tuple(result)


def _in_start_order(steps: Sequence[Step], units: dict[StepId, str]) -> list[Step]:
    place = {name: index for index, name in enumerate(units)}
    ordered = sorted(steps, key=lambda step: (step.block, place[stated_step(step.id)], not is_filling(step.id)))
    return [replace(step, proven_unit=units[step.id]) for step in ordered]


def _is_chain(steps: Sequence[Step]) -> bool:
    """Each follows the one before it and no other of them, so that each can start as soon as that has ended."""
    names = {step.id for step in steps}
    return all(
        [link.before for link in step.inlets if link.before in names] == [it.id for it in steps[index - 1 : index]]
        for index, step in enumerate(steps)
    )


def _may_outlast(step: Step, steps: Sequence[Step], equipment: Equipment) -> bool:
    """Say whether a batch may stay on for a further step in a unit whose campaigns have a limited length."""
    campaigns = equipment.campaigns
    limited = {unit for unit in step.times if unit in campaigns and campaigns[unit].max_run < FOREVER}
    following = {link.after for link in step.links if link.blocking} if limited else ()
    return bool(following) and any(it.id in following and not limited.isdisjoint(it.times) for it in steps)


def _piped_links(steps: Sequence[Step], equipment: Equipment) -> Iterator[tuple[Link, tuple[str, str]]]:
    """Give the links along which connections decide where a batch can go, each with its two stages."""
    stage_of = {step.id: step.stage for step in steps}
    for step in steps if equipment.connections else ():
        for link in step.inlets:
            if (stages := (stage_of[link.before], step.stage)) in equipment.connections and not link.same_unit:
                yield link, stages


def _connected_units(
    steps: Sequence[Step], piped: Sequence[tuple[Link, tuple[str, str]]], equipment: Equipment
) -> dict[StepId, list[str]] | Obstacle:
    """Give each step's units, less those that the connections cut off from a step before it or after it."""
    usable = {step.id: {*step.times} for step in steps}
    for link, stages in (*piped, *reversed(piped)):
        before, after = usable[link.before], usable[link.after]
        ways = [(one, other) for one, other in equipment.connections[stages] if one in before and other in after]
        if not (ways := ways + [(unit, unit) for unit in before & after]):
            ends = (
                f"step {stated_step(it)!r} on {' or '.join(sorted(usable[it]))}" for it in (link.before, link.after)
            )
            return Obstacle(stated_step(link.after), "unit", "the connections give no way from {} to {}".format(*ends))
        usable[link.before], usable[link.after] = {one for one, _ in ways}, {other for _, other in ways}
    return {step.id: [unit for unit in step.times if unit in usable[step.id]] for step in steps}
