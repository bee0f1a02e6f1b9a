"""Where each batch really is, and what each unit is really doing."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rebatch.domain.model import (
    FOREVER,
    GRACE,
    Cleaning,
    LastUse,
    Link,
    Needs,
    Plant,
    Seconds,
    Step,
    StepId,
    Task,
    TaskKey,
    is_filling,
)
from rebatch.simulation.store import Store


@dataclass
class Job:
    """A task or a cleaning that has begun and is not done."""

    needs: Needs
    due: Seconds
    """When it would be done, if it took its nominal time."""
    left: Seconds
    since: Seconds
    """So much work was left at this instant."""
    taken_up: Seconds | None = None
    """Since when it has held its needs. Between two shifts it holds none."""
    put_down: Seconds = FOREVER
    """When its shift ends, if it is interruptible, or when it lends its needs, if it is halted."""
    halted: bool = False
    """Its unit is down, or one that it draws from. It gets no further, and keeps its needs for one repair time."""
    overrun: Seconds = 0
    """How much more work it is than the plant says. Operators do not know this."""

    @property
    def end(self) -> Seconds:
        """When it will be done if it is worked on without a break."""
        return FOREVER if self.halted or self.taken_up is None else self.since + self.left

    def count_work(self, now: Seconds) -> None:
        if self.end < FOREVER:
            self.left -= now - self.since
        self.since = now


@dataclass(eq=False)
class Unit:
    """A unit's list of work, and what is really in it. In a stage that has no units, each task has one to itself."""

    id: str
    listed: deque[Task] = field(default_factory=deque)
    cleanings: dict[TaskKey, Cleaning] = field(default_factory=dict)
    """The cleaning that is listed for each of these tasks."""
    idle_washes: dict[TaskKey | None, Cleaning] = field(default_factory=dict)
    """The washes that are listed only because it may not stand dirty, each under the task that comes next, if any."""
    inside: "Visit | None" = None
    job: Job | None = None
    """It is a cleaning if nothing is inside."""
    last: LastUse | None = None
    """While it is empty, ``vacated`` is when the cleaning for its next task is counted from."""
    hold_end: Seconds = FOREVER
    """Until when it may stand empty as it is, dirty or washed."""
    washed: Seconds = 0
    """When its latest wash ends."""
    washes: int = 0
    """How many it has had since its last task."""
    down: bool = False
    out_of_turn: bool = False
    """Its next task, cleaning or move to a tank lets no other unit go first."""

    @property
    def is_dirty(self) -> bool:
        return bool(self.last and self.last.batches)


@dataclass(eq=False)
class Visit:
    """A task that has started, and what it has made until the following tasks have taken that."""

    task: Task
    planned: Task
    """These two are as it was listed when it started, and as the latest list has it."""
    unit: Unit
    start: Seconds
    end: Seconds = FOREVER
    """It is not known while the task runs."""
    in_tank_since: Seconds | None = None

    @property
    def running(self) -> bool:
        return self.end >= FOREVER

    @property
    def in_unit(self) -> bool:
        return self.unit.inside is self


class Wait(NamedTuple):
    """A task has ended, and one that follows it has not begun to take its share."""

    source: Visit
    link: Link
    limit: Seconds

    @property
    def spoils_at(self) -> Seconds:
        return min(self.limit + GRACE + 1, FOREVER)

    @property
    def is_cut_off(self) -> bool:
        """True if the batch would have to be drawn from a unit that is down."""
        return self.link.transfer > 0 and self.source.in_unit and self.source.unit.down


@dataclass(eq=False)
class Transfer:
    """A batch on its way from a unit or a tank into the unit of a following task."""

    source: Visit
    into: Visit
    left: Seconds

    @property
    def is_stopped(self) -> bool:
        return self.into.unit.down or (self.source.in_unit and self.source.unit.down)

    @property
    def flows(self) -> bool:
        """A task draws only while it is worked on. A unit that collects takes in at any hour."""
        job = self.into.unit.job
        return job.end < FOREVER if job else not self.is_stopped


@dataclass
class Batch:
    """Where a batch really is. It may be in several units and tanks at once."""

    product: str
    steps: Mapping[StepId, Step]
    """Less any branch that it has lost."""
    listed: dict[StepId, Task] = field(default_factory=dict)
    """The tasks that it has yet to start, as far as they are on any list. Each comes after those that it follows."""
    visits: dict[StepId, Visit] = field(default_factory=dict)
    waits: list[Wait] = field(default_factory=list)
    spoilt: bool = False
    """It is scrapped, and nobody has yet said when to make it again."""

    @property
    def is_done(self) -> bool:
        return len(self.visits) == len(self.steps) and not self.running

    @property
    def began(self) -> Seconds:
        return min(visit.start for visit in self.visits.values())

    @property
    def running(self) -> list[Visit]:
        return [visit for visit in self.visits.values() if visit.running]

    @property
    def wait_limit(self) -> Seconds:
        """It is ``FOREVER`` unless some of the batch is between two tasks."""
        return min(wait.limit for wait in self.waits) if self.waits else FOREVER

    @property
    def spoils_at(self) -> Seconds:
        return min((wait.spoils_at for wait in self.waits), default=FOREVER)

    def is_next(self, task: Task) -> bool:
        """Say whether all that the task follows has started. A filling follows just one of its sources."""
        started = (link.before in self.visits for link in self.steps[task.step].inlets)
        return any(started) if is_filling(task.step) else all(started)

    def ready_at(self, task: Task) -> Seconds:
        """Say when the tasks that it follows let it start. That is ``FOREVER`` until they have ended."""
        inlets, visits = self.steps[task.step].inlets, self.visits
        ends = [visits[link.before].end + link.min_hold if link.before in visits else FOREVER for link in inlets]
        return min(*ends, FOREVER) if is_filling(task.step) else min(max(ends, default=0), FOREVER)

    def latest_start(self, task: Task) -> Seconds:
        """Say when a listed task must start, if no part of the batch is to pass a wait limit on its account."""
        if self.wait_limit >= FOREVER:
            return FOREVER
        latest: dict[StepId, Seconds] = {}
        for name, it in reversed(self.listed.items()):
            step = self.steps[name]
            limits = [wait.limit for wait in self.waits if wait.link.after == name]
            later = (link for link in step.links if not link.pours and latest.get(link.after, FOREVER) < FOREVER)
            limits += (latest[link.after] - link.min_hold - step.times[it.unit] for link in later)
            latest[name] = min(limits, default=FOREVER)
        return latest[task.step]

    def next_towards(self, task: Task) -> list[Task]:
        """Give the listed tasks that are next on the way to this one. It is the only one if it is next itself."""
        wanted, found = {task.step}, []
        for name, it in reversed(self.listed.items()):
            if name in wanted and self.is_next(it):
                found.append(it)
            elif name in wanted:
                wanted.update(link.before for link in self.steps[name].inlets)
        return found

    def takers(self, visit: Visit) -> list[Link]:
        """Give the links along which the batch has yet to begin leaving the visit's unit or tank."""
        return [wait.link for wait in self.waits if wait.source is visit and wait.link.empties]


def _has_long_ties(plant: Plant) -> bool:
    """Say whether transfers, steps or holds can leave a unit's cleaning until just before it is needed."""
    holds = (hold for it in plant.campaigns.values() for hold in (it.dirty_hold, it.clean_hold))
    has_steps = any(product.names_its_steps for product in plant.products.values())
    return has_steps or plant.network.has_transfers or min(holds, default=FOREVER) < FOREVER


class FloorState:
    """All the units, batches and transfers of one floor."""

    def __init__(self, plant: Plant, now: Seconds) -> None:
        self.plant = plant
        self.now = now
        self.watches_cleanings = _has_long_ties(plant)
        """Operators then look ahead to when each cleaning can really be done, and not only to its length."""
        self.units = {name: Unit(name) for name in plant.stage_of if name not in plant.unlimited}
        self.stand_ins: dict[TaskKey, Unit] = {}
        """For the tasks of stages that have no units."""
        self.batches: dict[str, Batch] = {}
        self.transfers: list[Transfer] = []
        self.store = Store(plant)

    def pass_time(self, now: Seconds) -> None:
        """Nothing has begun or ended since the last call, so each transfer has flowed throughout or not at all."""
        for transfer in self.transfers:
            transfer.left -= (now - self.now) * transfer.flows
        self.now = now
        self.store.pass_time(now)

    def all_units(self) -> Iterator[Unit]:
        yield from self.units.values()
        yield from self.stand_ins.values()

    def unit_of(self, task: Task) -> Unit:
        if task.unit in self.units:
            return self.units[task.unit]
        if task.key not in self.stand_ins:
            self.stand_ins[task.key] = Unit(task.unit)
        return self.stand_ins[task.key]

    def step_of(self, task: Task) -> Step:
        return self.batches[task.batch].steps[task.step]

    def time_of(self, task: Task) -> Seconds:
        return self.plant.network.step_of(task).times[task.unit]

    def is_draining(self, visit: Visit) -> bool:
        return any(transfer.source is visit for transfer in self.transfers)

    def stays_for(self, visit: Visit, link: Link) -> bool:
        """Say whether the batch can stay in its unit for a following task there. One with a transfer needs a tank."""
        return visit.in_unit and link.empties and (link.blocking or not link.transfer)

    def is_free_for(self, unit: Unit, task: Task) -> bool:
        """Say whether the unit is empty, or holds only what this task is to work on."""
        if (inside := unit.inside) is None:
            return True
        if inside.task.batch != task.batch or self.is_draining(inside):
            return False
        takers = self.batches[task.batch].takers(inside)
        return [link.after for link in takers] == [task.step] and self.stays_for(inside, takers[0])

    def is_collecting(self, task: Task) -> bool:
        """Say whether something has yet to come into the unit before the task can start."""
        batch = self.batches[task.batch]
        fillings = [link.before for link in batch.steps[task.step].inlets if link.same_unit]
        return bool(fillings) and (
            any(wait.link.after in fillings for wait in batch.waits)
            or any(it.into is batch.visits.get(fillings[0]) for it in self.transfers)
        )

    def is_cut_off(self, task: Task) -> bool:
        """Say whether the task would have to draw from a unit that is down."""
        stopped = (wait.is_cut_off for wait in self.batches[task.batch].waits if wait.link.after == task.step)
        return all(stopped) if is_filling(task.step) else any(stopped)
