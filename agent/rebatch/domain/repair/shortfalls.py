"""What a want of materials does to a situation: which batches must wait, which cannot be made, and what is missing."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from heapq import heappop, heappush
from itertools import chain
from typing import NamedTuple

from rebatch.domain.model import Network, Quantity, Seconds, Shortage, Task
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.repair.allocation import allocate, claim_of, requirements_of, totals
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.requirements import Requirement
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules import stock
from rebatch.domain.rules.stock import Movement


class _Line(NamedTuple):
    """One line of a material's account. Only planned work has a batch."""

    time: Seconds
    is_use: bool
    quantity: Quantity
    batch: str


def rationed(situation: Situation, doubtful: Collection[str] = ()) -> Situation:
    """Share out the materials. A batch that would lack one at its planned time is then directly affected.

    One that nothing covers is left out, or stays where it is if it has begun.
    """
    network, receipts = situation.network, situation.underway.receipts
    if not network.materials:
        return situation
    claimants = [batch for batch in situation.open_batches if batch.id not in situation.shut_out]
    allocation, batches = allocate(network, claimants, receipts, doubtful), dict(situation.batches)
    for name, material in allocation.short.items():
        if not batches[name].afresh:
            batches[name] = batches[name].affected_by(Cause(CauseKind.SHORTAGE, material=material))
    if stuck := [name for name in allocation.short if batches[name].started]:
        return rationed(replace(situation, batches=batches).stranding(stuck), doubtful)

    for name, material in _going_without(network, [batches[name] for name in allocation.covered], receipts).items():
        if not batches[name].affected or batches[name].only_moved:
            batches[name] = batches[name].affected_by(Cause(CauseKind.MATERIAL, material=material))
    return replace(situation, batches=batches, allocation=allocation)


def _going_without(network: Network, batches: Sequence[Batch], receipts: Sequence[Movement]) -> dict[str, str]:
    """Give the batches that cannot count on their materials where they are planned, each with one that it lacks.

    Where a stock would run out, those with the lowest claims give way. Nothing counts on the output of a batch that
    is affected, since that may move.
    """
    ranked = sorted((batch for batch in batches if batch.planned), key=claim_of)
    ranks, affected = {it.id: rank for rank, it in enumerate(ranked)}, {it.id for it in ranked if it.affected}
    accounts = _accounts(network, receipts, chain.from_iterable(it.planned for it in ranked))
    made = defaultdict[str, set[str]](set)
    for material, account in accounts.items():
        for line in (line for line in account if line.quantity > 0):
            made[line.batch].add(material)

    without, waiting = dict[str, str](), dict.fromkeys(accounts)
    while waiting:
        material = waiting.popitem()[0]
        level, taken, users = 0, defaultdict[str, Quantity](int), list[tuple[int, str]]()
        for _, is_use, quantity, batch in accounts[material]:
            if batch in without or (quantity > 0 and batch in affected):
                continue
            level, taken[batch] = level + quantity, taken[batch] - quantity
            if is_use:
                heappush(users, (-ranks[batch], batch))
            while level < 0 and users:
                if (last := heappop(users)[1]) not in without:
                    level, without[last] = level + taken[last], material
                    waiting |= dict.fromkeys(sorted(made[last]))
    return without


def late_materials(situation: Situation, solution: Solution) -> Iterator[Shortage]:
    """Give what the schedule in force would have lacked, and the batches that now start later for want of it."""
    network, planned = situation.network, situation.slips.schedule.by_key
    waiting = (batch for batch in situation.open_batches if batch.affected and batch.id in solution.routes)
    put_off = defaultdict[str, dict[str, None]](dict)
    for task in (task for batch in waiting if network.materials for task in solution.routes[batch.id]):
        if task.key in planned and task.start > planned[task.key].start:
            for material, _ in network.flows(task).uses:
                put_off[material][task.batch] = None
    tasks = (task for batch in situation.open_batches if batch.id in solution.routes for task in batch.planned)
    for material, account in _accounts(network, situation.underway.receipts, tasks).items() if put_off else ():
        level, lowest, needed, until = 0, 0, 0, 0
        for time, is_use, quantity, _ in account if material in put_off else ():
            if (level := level + quantity) < 0 and is_use:
                lowest, needed, until = min(lowest, level), needed or time, time
        if lowest:
            held_up = (name for name in put_off[material] if situation.batches[name].planned[0].start <= until)
            if batches := tuple(held_up):
                yield Shortage(material, -lowest, batches, needed)


def shortages_of(situation: Situation, solution: Solution) -> tuple[Shortage, ...]:
    """Say what is missing for the batches that have no place, once the others have had their shares."""
    network = situation.network
    names = [it.id for it in situation.open_batches if it.id not in solution.routes and not it.surplus]
    names = [*sorted(situation.stranded), *(name for name in names if name not in situation.shut_out)]
    if not (network.materials and names):
        return ()
    coming = (task for route in solution.routes.values() for task in route if task.start >= situation.now)
    planned = stock.of_tasks(network, (task for task in coming if not task.actual))
    left = totals([*situation.receipts_without(solution.aborted), *planned])
    batches = [situation.batches[name] for name in names]
    afresh = (replace(batch, started=()) if batch.id in solution.aborted else batch for batch in batches)
    users = defaultdict[str, dict[str, Requirement]](dict)
    for name, requirement in requirements_of(network, afresh):
        if name in situation.allocation.short or requirement.within(left) is None:
            for material in requirement.peak:
                users[material][name] = requirement

    shortages = (
        Shortage(
            material, _needed(material, of.values()) - left[material], tuple(of), _first_use(situation, material, of)
        )
        for material, of in users.items()
    )
    return tuple(sorted((it for it in shortages if it.quantity > 0), key=lambda it: (it.needed, it.material)))


def lacking_materials(situation: Situation, shortages: Iterable[Shortage]) -> dict[str, str]:
    """Name one material for each batch of these shortages: the one that it was refused for, if there is one."""
    lacking: dict[str, str] = {}
    for material, name in ((shortage.material, name) for shortage in shortages for name in shortage.batches):
        cause = situation.batches[name].cause
        if name not in lacking or material == situation.allocation.short.get(name, cause and cause.material):
            lacking[name] = material
    return lacking


def _needed(material: str, requirements: Collection[Requirement]) -> Quantity:
    """What one batch only borrows, the next can borrow again."""
    consumed = {it: max(-it.net[material], 0) for it in requirements}
    return sum(consumed[it] for it in requirements) + max(it.peak[material] - consumed[it] for it in requirements)


def _first_use(situation: Situation, material: str, batches: Collection[str]) -> Seconds:
    previous, network = situation.previous, situation.network
    tasks = (task for batch in batches for task in previous.routes.get(batch, ()) if task.start >= situation.now)
    times = [task.start for task in tasks if material in dict(network.flows(task).uses)]
    times += (it.needed for it in previous.shortages if it.material == material and {*it.batches} & {*batches})
    releases = (situation.batches[batch].order.release or 0 for batch in batches)
    return min(times, default=max(min(releases), situation.now))


def _accounts(network: Network, receipts: Iterable[Movement], planned: Iterable[Task]) -> dict[str, list[_Line]]:
    """Give the account of each material that these tasks use or make, in order of time."""
    accounts = defaultdict[str, list[_Line]](list)
    for time, material, quantity, task, _, _ in stock.of_tasks(network, planned):
        accounts[material].append(_Line(time, quantity < 0, quantity, task.batch if task else ""))
    for time, material, quantity, *_ in receipts:
        if material in accounts:
            accounts[material].append(_Line(time, False, quantity, ""))  # noqa: FBT003
    return {material: sorted(account) for material, account in accounts.items()}
