"""A schedule: all that must be remembered of a plant from one window to the next."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from math import gcd
from typing import TypeAlias, TypeVar, dataclass_transform

from rebatch.domain.timing import Seconds

TaskKey: TypeAlias = tuple[str, str]
"""A batch and a stage."""
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Order:
    id: str
    product: str
    batches: int = 1
    release: Seconds | None = None
    due: Seconds | None = None
    priority: Fraction = Fraction(1)
    cancelled: bool = False
    listed: tuple[str, ...] | None = None
    """Its batches that are not archived, where they are not simply those numbered from 1 to its size."""
    archived: tuple[str, ...] = ()

    @property
    def batch_ids(self) -> tuple[str, ...]:
        return self._numbered() if self.listed is None else self.listed

    @property
    def terms(self) -> tuple[object, ...]:
        """What was ordered, as opposed to what has become of it."""
        return self.product, self.batches, self.release, self.due, self.priority

    def listing(self, batches: tuple[str, ...]) -> "Order":
        return replace(self, listed=None if batches == self._numbered() else batches)

    def _numbered(self) -> tuple[str, ...]:
        return tuple(f"{self.id}-{number}" for number in range(1, self.batches + 1))


@dataclass_transform(frozen_default=True)
def _value(cls: type[_T]) -> type[_T]:
    """A dataclass that only the type checker keeps frozen. One that is frozen at run time is far slower to make."""
    return dataclass(slots=True, unsafe_hash=True)(cls)


@_value
class Task:
    batch: str
    order: str
    product: str
    stage: str
    unit: str
    start: Seconds
    end: Seconds
    leave: Seconds
    actual: bool = False
    """It is known to have started, and its times stand whatever rule they break."""
    paused: Seconds = 0
    """What stops of its unit have added to its processing time."""
    delayed: Seconds = 0
    """What a delay, reported before it started, has added."""
    overstay: Seconds = 0
    """How long after its wait limit a slip lets its batch start the next task."""

    @property
    def key(self) -> TaskKey:
        return self.batch, self.stage

    def starting_at(self, start: Seconds) -> "Task":
        shift = start - self.start
        return replace(self, start=start, end=self.end + shift, leave=self.leave + shift) if shift else self

    def leaving_at(self, instant: Seconds) -> "Task":
        """This task with another leave, cut short if that comes before its end."""
        return self if instant == self.leave else replace(self, end=min(self.end, instant), leave=instant)


def predecessors(tasks: Iterable[Task]) -> dict[TaskKey, tuple[str, str | None]]:
    """Each task's unit, and the batch that is on it just before. Of two tasks with one key, the later is given."""
    last: dict[str, str] = {}
    places = {}
    for task in sorted(tasks, key=lambda task: task.start):
        places[task.key] = task.unit, last.get(task.unit)
        last[task.unit] = task.batch
    return places


@dataclass(frozen=True, slots=True)
class Report:
    """What the plant floor has said of one task."""

    unit: str | None = None
    started: Seconds | None = None
    finished: Seconds | None = None
    expected_end: Seconds | None = None
    expected_at: Seconds | None = None
    """When ``expected_end`` was reported."""


_NO_REPORT = Report()


class Awaited(StrEnum):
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


@dataclass(frozen=True, slots=True)
class LastUse:
    """The last product in a unit, and when it left."""

    product: str
    vacated: Seconds

    @property
    def recency(self) -> tuple[Seconds, str]:
        """Reports can have two batches leave a unit at once. Their products' ids then settle which was last."""
        return self.vacated, self.product


@dataclass(frozen=True, slots=True)
class Outage:
    unit: str
    start: Seconds
    until: Seconds
    estimated: bool = False
    """The unit stays down until its recovery is reported, whatever ``until`` says."""
    restated: tuple[Seconds, ...] = ()
    """When further failures were reported of the unit while it was down."""
    recorded_only: bool = False
    """It was over before it became known, so the past was left as it stood."""
    spoils: bool = True
    """Otherwise it is a pause: the batch inside stays, and takes that much longer."""
    downtime: str | None = None
    """The id of the planned downtime that this is, if it is not a failure."""

    def overlaps(self, task: Task) -> bool:
        return task.unit == self.unit and task.start < self.until and self.start < task.leave


@dataclass(frozen=True, slots=True)
class Recovery:
    unit: str
    time: Seconds


@dataclass(frozen=True)
class Schedule:
    plant: str
    origin: Seconds
    revision: int = 0
    """0 for the blank schedule that a first plan revises."""
    effective_at: Seconds | None = None
    orders: tuple[Order, ...] = ()
    tasks: tuple[Task, ...] = ()
    """Those of each batch are in the order of its route."""
    scrapped: tuple[Scrap, ...] = ()
    units: Mapping[str, LastUse] = field(default_factory=dict)
    """Each unit's last use, where that work is no longer listed."""
    outages: tuple[Outage, ...] = ()
    recoveries: tuple[Recovery, ...] = ()
    """Every recovery reported, since the failure that it ends may be reported after it."""
    unscheduled: Mapping[str, str] = field(default_factory=dict)
    """Why each of these batches could not be placed."""
    reports: Mapping[TaskKey, Report] = field(default_factory=dict)
    pins: frozenset[TaskKey] = frozenset()
    overdue: Mapping[TaskKey, Overdue] = field(default_factory=dict)
    possible_gain: Seconds | None = None
    """What resequencing may be worth: the gain that the last search passed up, and what slips have lost since."""

    @cached_property
    def by_key(self) -> Mapping[TaskKey, Task]:
        return {task.key: task for task in self.tasks}

    @cached_property
    def routes(self) -> Mapping[str, tuple[Task, ...]]:
        """Each batch's tasks."""
        routes: dict[str, list[Task]] = {}
        for task in self.tasks:
            routes.setdefault(task.batch, []).append(task)
        return {batch: tuple(tasks) for batch, tasks in routes.items()}

    def report_of(self, task: Task) -> Report:
        return self.reports.get(task.key, _NO_REPORT)

    def tick(self, resolution: Seconds) -> Seconds:
        """The plant's resolution, or a divisor of it where a schedule made elsewhere is off the grid."""
        since = self.effective_at or 0
        planned = (task for task in self.tasks if not task.actual and task.leave >= since)
        return gcd(resolution, *(time for task in planned for time in (task.start, task.delayed)))

    def finish_of(self, order: Order) -> Seconds | None:
        """When the order's last batch leaves the plant, unless one has no place."""
        routes = [self.routes.get(batch) for batch in order.batch_ids]
        return max((route[-1].leave for route in routes if route), default=None) if all(routes) else None

    @property
    def finish(self) -> Seconds:
        return max((task.leave for task in self.tasks), default=self.origin)
