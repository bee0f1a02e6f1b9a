"""A schedule: all that must be remembered of a plant from one window to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from math import gcd
from typing import TypeAlias

from rebatch.domain.model.durations import Duration, Pace
from rebatch.domain.model.events import Progress, Retractable, TaskDelayed, TaskFinished, TaskStarted
from rebatch.domain.model.instructions import Acceptance, Decision, ExtraShift, Hold, LostBranch, Pin
from rebatch.domain.model.materials import Count, Material, Shortage, Spent, Supply
from rebatch.domain.model.order import Order
from rebatch.domain.model.outage import Outage, Recovery
from rebatch.domain.model.resources import CapacityChange
from rebatch.domain.model.task import Cleaning, Task, TaskKey, finish_of, routes_of
from rebatch.domain.model.timing import Seconds


@dataclass(frozen=True, slots=True)
class Report:
    """What the plant floor has said of one task."""

    unit: str | None = None
    started: Seconds | None = None
    finished: Seconds | None = None
    expected_end: Seconds | None = None
    expected_at: Seconds | None = None
    """When ``expected_end`` was reported."""

    def noting(self, event: Progress) -> "Report":
        """A second start or finish corrects the first. Of two delays, the one with the later time stands."""
        match event:
            case TaskStarted():
                return replace(self, started=event.time, unit=event.unit)
            case TaskFinished():
                return replace(self, finished=event.time)
            case TaskDelayed() if event.time >= (self.expected_at or 0):
                return replace(self, expected_end=event.end, expected_at=event.time)
        return self


_NO_REPORT = Report()


class Awaited(StrEnum):
    """The report that an overdue task lacks."""

    START = "start"
    FINISH = "finish"


@dataclass(frozen=True, slots=True)
class Overdue:
    """A report that has not come, in a plant that reports everything."""

    awaited: Awaited
    due: Seconds
    """When it was first due."""


@dataclass(frozen=True, slots=True)
class Scrap:
    """A started task of a cancelled or aborted batch, with the times that it really had."""

    task: Task
    reason: str
    rejected: bool = False
    withdrawn: Seconds | None = None
    """When its batch was lost, if what the task makes had come into stock by then."""


@dataclass(frozen=True, slots=True)
class LastUse:
    """The last product in a unit, and when it left."""

    product: str
    vacated: Seconds
    """Or when the cleaning that has begun since then ends."""
    batches: int = 0
    since: Seconds = 0
    """These two are the size and the first start of the unit's campaign, if it works in campaigns."""
    cleaned: Seconds = 0
    """The length of the longest booked cleaning that has begun since the product left."""
    batch: str | None = None
    """The product's batch, unless that is lost. Another task of it needs no changeover."""
    idle_since: Seconds | None = None
    """When the product left or the unit's wash ended, if that is not ``vacated``. Its holds count from then."""
    is_washed: bool = False
    """A wash has begun since its last batch, even if a reported start has cut that a little short."""

    def no_sooner_than(self, instant: Seconds) -> "LastUse":
        """Give this use, with the unit taken to be free only from an instant on."""
        if instant <= self.vacated:
            return self
        return replace(self, vacated=instant, idle_since=self.vacated if self.idle_since is None else self.idle_since)

    @property
    def recency(self) -> tuple[Seconds, str]:
        """Reports can have two batches leave a unit at once. Their products' ids then settle which was last."""
        return self.vacated, self.product


Term: TypeAlias = Order | Outage | ExtraShift | CapacityChange | Pin | Hold | Decision | Acceptance | Supply | Count
"""Something that an instruction may set, change or end."""


@dataclass(frozen=True, slots=True)
class Fact:
    """An event that has been taken in and may yet be retracted, with what it replaced in the schedule."""

    event: Retractable
    retracted: bool = False
    tasks: tuple[Task, ...] = ()
    """As they were before it. Those of each batch are in the order of its route."""
    lost: Mapping[str, Seconds] = field(default_factory=dict)
    """The batches that it cost, each with the instant from which it could be made again. ``tasks`` has their routes."""
    reports: Mapping[TaskKey, Report] = field(default_factory=dict)
    """What had been said of its own task before it, or of the tasks of the batches that it cost."""
    outages: tuple[Outage, ...] = ()
    scrapped: tuple[Scrap, ...] = ()
    """Its batch's scrapped work as it was, if it is a report of that work."""
    moved: tuple[Task, ...] = ()
    """The unstarted tasks that its revision moved or took out, as they were, for as long as they could go back."""
    cleanings: tuple[Cleaning, ...] = ()
    """With those: the booked cleanings that were to come, on each unit where that revision changed anything."""
    restorable: bool = False
    """Those two are all that it has done to the plan, and no later repair has built on that."""
    terms: tuple[Term, ...] = ()
    """What it has replaced if it is an instruction, and the pins, holds and answers that have ended through it."""
    placed: tuple[str, ...] = ()
    """The unscheduled batches that its revision has found a place for."""


@dataclass(frozen=True)
class Schedule:
    """A plant's orders and tasks, and what is known of its past."""

    plant: str
    origin: Seconds
    revision: int = 0
    """0 for the blank schedule that a first plan revises."""
    effective_at: Seconds | None = None
    orders: tuple[Order, ...] = ()
    tasks: tuple[Task, ...] = ()
    """Each comes after those of its batch that it follows."""
    scrapped: tuple[Scrap, ...] = ()
    units: Mapping[str, LastUse] = field(default_factory=dict)
    """Each unit's last use, where that work is no longer listed."""
    outages: tuple[Outage, ...] = ()
    recoveries: tuple[Recovery, ...] = ()
    """Every recovery reported, since the failure that it ends may be reported after it."""
    unscheduled: Mapping[str, str] = field(default_factory=dict)
    """Why each of these batches could not be placed. One that has begun and is not scrapped keeps its started tasks."""
    reports: Mapping[TaskKey, Report] = field(default_factory=dict)
    pins: Mapping[TaskKey, Pin] = field(default_factory=dict)
    overdue: Mapping[TaskKey, Overdue] = field(default_factory=dict)
    possible_gain: Seconds | None = None
    """What resequencing may be worth: the gain that the last search passed up, and what slips have lost since."""
    facts: tuple[Fact, ...] = ()
    """In the order in which they were taken in."""
    former: tuple[Task, ...] = ()
    """Finished work that the plant's present definition could not have made. It counts as archived, but is listed."""
    cleanings: tuple[Cleaning, ...] = ()
    """In order of start."""
    capacity_changes: tuple[CapacityChange, ...] = ()
    put_aside: frozenset[TaskKey] = frozenset()
    """The tasks after which a batch is in storage although all tanks were full. It takes up none."""
    durations: tuple[Duration, ...] = ()
    """Its unstarted tasks have these in the place of the nominal times."""
    paces: tuple[Pace, ...] = ()
    """What archived work has taught."""
    extra_shifts: tuple[ExtraShift, ...] = ()
    holds: Mapping[str, Hold] = field(default_factory=dict)
    decisions: tuple[Decision, ...] = ()
    acceptances: tuple[Acceptance, ...] = ()
    lost_branches: tuple[LostBranch, ...] = ()
    counts: tuple[Count, ...] = ()
    """In the order in which they were taken in. A material that has none still has its opening stock and supplies."""
    supplies: tuple[Supply, ...] = ()
    spent: Spent = field(default_factory=dict)
    shortages: tuple[Shortage, ...] = ()
    """What the unscheduled batches lack."""

    @cached_property
    def by_key(self) -> Mapping[TaskKey, Task]:
        return {task.key: task for task in self.tasks}

    @cached_property
    def routes(self) -> Mapping[str, tuple[Task, ...]]:
        """Each batch's tasks."""
        return routes_of(self.tasks)

    @property
    def in_question(self) -> set[str]:
        """Give the batches that people have been asked about, whether or not they have answered."""
        return {decision.batch for decision in self.decisions} | {accepted.batch for accepted in self.acceptances}

    def with_opening_stocks(self, materials: Mapping[str, Material]) -> "Schedule":
        """Give the schedule with the opening stock and the supplies of each material that it does not know yet."""
        known = {count.material for count in self.counts}
        if not (new := [material for name, material in materials.items() if name not in known]):
            return self
        counts = *self.counts, *(Count(material.id, 0, material.stock) for material in new)
        listed = {supply.id for supply in self.supplies}
        supplies = (supply for material in new for supply in material.supplies if supply.id not in listed)
        return replace(self, counts=counts, supplies=(*self.supplies, *supplies))

    def is_one_attempt(self, one: Task, other: Task) -> bool:
        """Say whether two listed tasks are of the same material. A batch keeps its id when it is made again."""
        is_live = [self.by_key.get(task.key) == task for task in (one, other)]
        return one.batch == other.batch and one.step != other.step and is_live[0] == is_live[1]

    def report_of(self, task: Task) -> Report:
        return self.reports.get(task.key, _NO_REPORT)

    def tick(self, resolution: Seconds) -> Seconds:
        """The plant's resolution, or a divisor of it where a schedule made elsewhere is off the grid."""
        since = self.effective_at or 0
        planned = (task for task in self.tasks if not task.actual and task.leave >= since)
        return gcd(resolution, *(time for task in planned for time in (task.start, task.delayed)))

    def finish_of(self, order: Order) -> Seconds | None:
        """Say when the order's last batch leaves the plant, unless one has no place or is held for an unknown time."""
        holds = [self.holds[batch] for batch in order.batch_ids if batch in self.holds]
        if any(hold.open_ended for hold in holds):
            return None
        routes = [batch not in self.unscheduled and self.routes.get(batch) for batch in order.batch_ids]
        former = (task.leave for task in self.former if task.order == order.id)
        ends = (*(finish_of(route) for route in routes if route), *former, *(hold.until for hold in holds))
        return max(ends, default=None) if all(routes) else None

    @property
    def finish(self) -> Seconds:
        return max((task.leave for task in self.tasks), default=self.origin)
