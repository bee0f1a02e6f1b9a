"""How each material's stock goes up and down, and when there is enough of it for a task.

No stock is stored. It is worked out from the last count, and from the supplies and the tasks since then. So whatever
corrects one of those corrects the stock too.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from operator import attrgetter
from typing import NamedTuple

from rebatch.domain.model import FOREVER, Count, Hold, Network, Quantity, Schedule, Scrap, Seconds, Spent, Task
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules.loads import Profile


class Movement(NamedTuple):
    """A change in one stock. Its quantity is negative if it takes something out."""

    time: Seconds
    material: str
    quantity: Quantity
    task: Task | None = None
    supply: str | None = None
    is_output: bool = False
    """It adds what the task has made, or takes that out again."""

    def follows(self, count: Count) -> bool:
        """Say whether it is still to be added to the count."""
        if self.is_output and self.task and self.task.batch in count.held:
            return True
        return self.time >= count.time if self.quantity < 0 and not self.is_output else self.time > count.time


def uses_of(network: Network, task: Task) -> list[Movement]:
    return [Movement(task.start, material, -quantity, task) for material, quantity in network.flows(task).uses]


def outputs_of(network: Network, task: Task, hold: Hold | None = None, spent: Spent | None = None) -> list[Movement]:
    """What a held batch has made cannot be used until its hold ends."""
    changes = [(ready := task.end + network.flows(task).hold, 1)]
    if hold and ready < hold.until:
        changes = [(ready, 1), (hold.since, -1), (hold.until, 1)] if ready < hold.since else [(hold.until, 1)]
    return [*_outputs(network, task, changes, spent)]


def _outputs(
    network: Network, task: Task, changes: Sequence[tuple[Seconds, int]], spent: Spent | None
) -> Iterator[Movement]:
    """Each change is an instant at which the output comes into stock, as 1, or is taken out, as -1."""
    _, makes, wait = network.flows(task)
    for name, quantity in makes:
        if used := min(spent.get((task.batch, name, task.end), 0), quantity) if spent else 0:
            yield Movement(task.end + wait, name, used, task)
        yield from (Movement(at, name, sign * (quantity - used), task, is_output=True) for at, sign in changes)


def of_tasks(
    network: Network, tasks: Iterable[Task], holds: Mapping[str, Hold] | None = None, spent: Spent | None = None
) -> Iterator[Movement]:
    for task in tasks if network.materials else ():
        flows = network.flows(task)
        if flows.uses:
            yield from uses_of(network, task)
        if flows.makes:
            yield from outputs_of(network, task, holds.get(task.batch) if holds else None, spent)


def of_scrap(network: Network, scrap: Scrap, spent: Spent | None = None) -> Iterator[Movement]:
    """A lost batch has used what its started tasks took. What is left of its output is taken out of stock again."""
    yield from uses_of(network, task := scrap.task)
    if scrap.withdrawn is not None:
        ready = min(task.end + network.flows(task).hold, scrap.withdrawn)
        yield from _outputs(network, task, [(ready, 1), (scrap.withdrawn, -1)], spent)


def withdrawal(network: Network, task: Task, lost_at: Seconds) -> Seconds | None:
    """Give the ``withdrawn`` of a task whose batch is lost at that instant."""
    _, makes, wait = network.flows(task)
    return lost_at if makes and task.end + wait <= lost_at else None


def movements(network: Network, schedule: Schedule, tasks: Iterable[Task]) -> Iterator[Movement]:
    """Give those of the schedule's supplies and scrapped work, and of these tasks."""
    for supply in schedule.with_opening_stocks(network.materials).supplies:
        time, quantity = supply.arrival
        yield Movement(time, supply.material, quantity, supply=supply.id)
    for scrap in schedule.scrapped:
        yield from of_scrap(network, scrap, schedule.spent)
    yield from of_tasks(network, tasks, schedule.holds, schedule.spent)


def last_counts(network: Network, schedule: Schedule) -> dict[str, Count]:
    """Of two with the same time, the one that was taken in later stands."""
    counts = sorted(schedule.with_opening_stocks(network.materials).counts, key=attrgetter("time"))
    return {count.material: count for count in counts if count.material in network.materials}


def receipts(network: Network, schedule: Schedule, started: Iterable[Task], now: Seconds) -> list[Movement]:
    """Give all that work which has yet to start can draw on, apart from what it makes itself.

    Each material's stock now comes first, as a movement at time 0. Then come the supplies that are expected, and what
    the started tasks have yet to add.
    """
    if not network.materials:
        return []
    counts, coming = last_counts(network, schedule), []
    levels = {material: count.quantity + count.carried for material, count in counts.items()}
    for movement in movements(network, schedule, started):
        if (count := counts.get(movement.material)) and movement.follows(count):
            if movement.quantity > 0 and movement.time >= now:
                coming.append(movement)
            else:
                levels[movement.material] += movement.quantity
    return [*(Movement(0, material, level) for material, level in levels.items()), *coming]


def stocks_of(network: Network, schedule: Schedule) -> dict[str, Quantity]:
    """Give each material's stock when the schedule takes effect, before anything starts at that instant."""
    now = schedule.effective_at or schedule.origin
    return stocks_at(network, schedule, (task for task in schedule.tasks if task.actual or task.start < now), now)


def stocks_at(network: Network, schedule: Schedule, started: Iterable[Task], now: Seconds) -> dict[str, Quantity]:
    stocks = dict.fromkeys(network.materials, 0)
    for receipt in receipts(network, schedule, started, now):
        stocks[receipt.material] += receipt.quantity * (receipt.time <= now)
    return stocks


def outlook(network: Network, schedule: Schedule) -> list[Movement]:
    """Give each material's stock when the schedule takes effect, at time 0, and then all that is to change it."""
    now = schedule.effective_at or schedule.origin
    started = (task for task in schedule.tasks if task.actual or task.start < now)
    unstarted = (task for task in schedule.tasks if not task.actual and task.start >= now)
    return [*receipts(network, schedule, started, now), *of_tasks(network, unstarted)]


def waiting_for(receipt: Movement) -> Cause:
    source = receipt.task
    cause = Cause(CauseKind.MATERIAL, instant=receipt.time, material=receipt.material, supply=receipt.supply)
    return cause._replace(batch=source.batch, other_unit=source.unit) if source else cause


class Stocks:
    """Each material's stock over time. A task may use only what no later use needs."""

    def __init__(self, booked: Iterable[Movement]) -> None:
        self._levels: dict[str, Profile] = defaultdict(Profile)
        self._receipts: dict[tuple[str, Seconds], Movement] = {}
        self.book(sorted(booked, key=attrgetter("time")))

    def book(self, booked: Iterable[Movement], sign: int = 1) -> None:
        for movement in booked:
            self._levels[movement.material].add(movement.time, FOREVER, sign * movement.quantity)
            if movement.quantity > 0:
                self._receipts[movement.material, movement.time] = movement

    def enough_from(self, material: str, quantity: Quantity) -> Seconds:
        """Say from when so much can be taken for good, or else give ``FOREVER``."""
        return self._levels[material].free_since(quantity, FOREVER, 0)

    def level(self, material: str, instant: Seconds) -> Quantity:
        profile = self._levels[material]
        return profile.free[bisect_right(profile.times, instant) - 1]

    def cause(self, material: str, enough_from: Seconds) -> Cause:
        receipt = self._receipts.get((material, enough_from))
        return waiting_for(receipt) if receipt else Cause(CauseKind.SHORTAGE, material=material)


def pegs(network: Network, given: Sequence[Movement], unstarted: Iterable[Task]) -> Iterator[tuple[Task, Movement]]:
    """Give each task with each receipt that it draws on, first in and first out. Some are made by other such tasks.

    If every task waits for its own, no stock falls below zero, in whatever order they start. None is given the output
    of a task that starts after it, so they cannot come to wait for each other.
    """
    lots: dict[str, list[tuple[Seconds, int, Movement]]] = defaultdict(list)
    owed: dict[str, Quantity] = defaultdict(int)
    for number, receipt in enumerate(given):
        if receipt.quantity > 0:
            lots[receipt.material].append((receipt.time, -number, receipt))
        else:
            owed[receipt.material] -= receipt.quantity
    for heap in lots.values():
        heapify(heap)
    for number, task in enumerate(sorted(unstarted, key=attrgetter("start")) if given else (), start=1):
        for material, quantity in network.flows(task).uses:
            heap, lacking = lots[material], quantity + owed.pop(material, 0)
            while lacking > 0 and heap:
                time, turn, lot = heappop(heap)
                if (lacking := lacking - lot.quantity) < 0:
                    heappush(heap, (time, turn, lot._replace(quantity=-lacking)))
                if lacking < quantity:
                    yield task, lot
        for output in outputs_of(network, task):
            heappush(lots[output.material], (output.time, number, output))
