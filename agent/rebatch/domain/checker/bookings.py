"""The rules of resources, tanks, cleanings and campaigns. They bind only what has yet to start."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rebatch.domain.checker.recipes import drained
from rebatch.domain.checker.violation import Rule, Violation
from rebatch.domain.model import (
    FOREVER,
    WEEK,
    Campaign,
    Cleaning,
    LastUse,
    Plant,
    Policy,
    Schedule,
    Seconds,
    Task,
    is_filling,
    merged,
    resource_behind,
    span,
    stamp,
    without,
)


class _Use(NamedTuple):
    """A time in which something holds an amount of a resource, or a tank."""

    start: Seconds
    end: Seconds
    amount: int
    user: str
    unstarted: bool
    tasks: tuple[Task, ...] = ()


def check_bookings(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    yield from _resources(plant, schedule) if plant.resources else ()
    yield from _tanks(plant, schedule)
    work: dict[str, list[Task | Cleaning]] = defaultdict(list)
    for task in (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped)) if plant.booked_units else ():
        work[task.unit].append(task)
    for cleaning in schedule.cleanings:
        work[cleaning.unit].append(cleaning)
    for unit in plant.booked_units:
        yield from _Unit(plant, schedule, unit).check(sorted(work[unit], key=lambda it: (it.start, it.end)))


def _unstarted(schedule: Schedule, it: Task | Cleaning) -> bool:
    return it.start >= (schedule.effective_at or 0) and not (isinstance(it, Task) and it.actual)


def _resources(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    uses: dict[str, list[_Use]] = defaultdict(list)
    for task in (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped)):
        if needs := step.needs.get(task.unit) if (step := plant.recipe_step(task)) else ():
            user, unstarted = f"{task.batch} on {task.unit}", _unstarted(schedule, task)
            lent = plant.network.lent(task, schedule.outages)
            for name, amount, start, end in plant.loads_of(task.unit, needs, task.start, task.end, lent):
                uses[name].append(_Use(start, end, amount, user, unstarted, (task,)))
    for it in schedule.cleanings:
        for name, amount in plant.needs_of(it):
            uses[name].append(_Use(it.start, it.end, amount, f"the cleaning of {it.unit}", _unstarted(schedule, it)))
    for name, held in uses.items():
        if coming := [it for it in held if it.unstarted]:
            period = min(it.start for it in coming), max(it.end for it in coming)
            steps = [(at, it) for at, _, it in plant.capacities(name, schedule.capacity_changes, *period)]
            for instant, capacity, present in _overloads(held, steps):
                total, users = sum(it.amount for it in present), ", ".join(it.user for it in present)
                message = (
                    f"at {stamp(instant)}, {resource_behind(name)} has {capacity}, but {total} are needed by {users}"
                )
                yield Violation(Rule.RESOURCE, message, tuple(task for it in present for task in it.tasks))


def _tanks(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    since, stays = schedule.effective_at or 0, defaultdict[str, list[_Use]](list)
    for task in schedule.tasks if any(stage.tanks for stage in plant.stages) else ():
        step = plant.recipe_step(task)
        if not (step and step.storage.policy is Policy.TANKS) or (
            task.key in schedule.put_aside and task.leave < since
        ):
            continue
        names = plant.recipe(task.product, task.batch).followers.get(step.id, ())
        takers = [it for name in names if (it := schedule.by_key.get((task.batch, name)))]
        emptied = max((drained(plant, step, task, following) for following in takers), default=0)
        if len(takers) < len(names) and task.leave < since:
            emptied = FOREVER
        if max(task.leave, since) < emptied:
            unstarted = task.leave >= since and any(_unstarted(schedule, following) for following in takers)
            stays[task.stage].append(_Use(task.leave, emptied, 1, task.batch, unstarted, (task, *takers)))
    for stage in (it for it in plant.stages if it.tanks):
        for instant, _, present in _overloads(stays[stage.id], [(0, stage.tanks)]):
            users, tanks = ", ".join(it.user for it in present), f"{stage.tanks} tank{'s' * (stage.tanks > 1)}"
            message = f"at {stamp(instant)}, {users} are all in storage after stage {stage.id}, which has {tanks}"
            yield Violation(Rule.TANKS, message, tuple(task for it in present for task in it.tasks))


def leaves_last(task: Task, vacated: Seconds, product: str) -> bool:
    """Say whether a task leaves its unit after the product that was there. At one instant, a filling is the later."""
    return (task.leave, task.product) >= (vacated, product) or (task.leave == vacated and is_filling(task.step))


def _overloads(
    uses: Sequence[_Use], capacities: Sequence[tuple[Seconds, int]]
) -> Iterator[tuple[Seconds, int, list[_Use]]]:
    """Each instant from which the uses add up to too much, and one of them has yet to start."""
    moments = [(time, number) for number, it in enumerate(uses) if it.start < it.end for time in (it.start, it.end)]
    changes, present, capacity = dict(capacities), dict[int, _Use](), FOREVER
    for instant, group in groupby(sorted([*moments, *((time, -1) for time in changes)]), key=lambda it: it[0]):
        before, capacity, grew = capacity, changes.get(instant, capacity), False
        for _, number in group:
            if number >= 0 and not present.pop(number, None):
                present[number], grew = uses[number], True
        too_much = sum(it.amount for it in present.values()) > capacity
        if too_much and (grew or capacity < before) and any(it.unstarted for it in present.values()):
            yield instant, capacity, [*present.values()]


class _Unit:
    """Follows one unit through its tasks and its booked cleanings."""

    def __init__(self, plant: Plant, schedule: Schedule, unit: str) -> None:
        self._plant = plant
        self._schedule = schedule
        self._unit = unit
        self._campaign = plant.campaigns.get(unit)
        self._archived = schedule.units.get(unit, LastUse("", 0))
        self._last = self._archived
        self._batches, self._since = self._archived.batches, self._archived.since
        self._cleanings: list[Cleaning] = []
        self._before: Task | None = None

    def check(self, work: Sequence[Task | Cleaning]) -> Iterator[Violation]:
        for it in work:
            if _unstarted(self._schedule, it):
                yield from self._free(it)
            if isinstance(it, Cleaning):
                self._cleanings.append(it)
                continue
            is_own = self._before is not None and self._schedule.is_one_attempt(self._before, it)
            yield from self._holds(it)
            if self._campaign and it.start >= self._archived.vacated:
                if not self._batches or any(map(self._is_wash, self._cleanings)):
                    self._batches, self._since = 0, it.start
                self._batches += not ((is_own or self._is_of_a_short_batch(it)) and self._batches)
            stays = is_own and it.start <= self._last.vacated and self._plant.network.may_stay(it)
            if _unstarted(self._schedule, it) and not stays:
                yield from self._clean_for(it, is_own=is_own)
            if leaves_last(it, self._last.vacated, self._last.product):
                self._last, self._before = LastUse(it.product, it.leave), it
            self._cleanings = []
        yield from self._holds(None)

    def _is_of_a_short_batch(self, task: Task) -> bool:
        """Say whether it follows its own batch, which has lost a branch. The scrapped part is no further batch."""
        is_short = any(branch.batch == task.batch for branch in self._schedule.lost_branches)
        return is_short and self._before is not None and self._before.batch == task.batch

    def _holds(self, task: Task | None) -> Iterator[Violation]:
        """Check the time before a task, or after the unit's last, for how long the unit stands dirty or clean."""
        campaign, unit, washes = self._campaign, self._unit, [*filter(self._is_wash, self._cleanings)]
        if campaign is None or (task and not _unstarted(self._schedule, task)):
            return
        limit = self._plant.on_grid(self._last.vacated) + campaign.dirty_hold if self._batches else FOREVER
        left = f"is left dirty at {stamp(self._last.vacated)}, and may stand so for {span(campaign.dirty_hold)}"
        if washes and _unstarted(self._schedule, washes[0]) and washes[0].start > limit + washes[0].late:
            yield Violation(Rule.CAMPAIGN, f"{unit} {left}, but its wash starts at {stamp(washes[0].start)}")
        elif not washes and limit < FOREVER and (task.start > limit if task else self._can_be_washed(campaign)):
            yield Violation(Rule.CAMPAIGN, f"{unit} {left}, but is not washed", (task,) if task else ())
        if task and washes and (idle := task.start - self._plant.on_grid(washes[-1].end)) > campaign.clean_hold:
            allowed = span(campaign.clean_hold)
            message = f"{task.batch} starts on {unit} {span(idle)} after its last wash, and {allowed} is allowed"
            yield Violation(Rule.CAMPAIGN, message, (task,))

    def _can_be_washed(self, campaign: Campaign) -> bool:
        """It cannot while a batch with no way on is inside, nor if what a wash needs is never there for long enough."""
        schedule, changes = self._schedule, self._schedule.capacity_changes
        since = max(self._last.vacated, schedule.finish, schedule.effective_at or 0, *(it.start for it in changes))
        period = since, since + campaign.clean + 2 * WEEK
        capacities = ((self._plant.capacities(name, changes, *period), amount) for name, amount in campaign.needs)
        short = merged((start, end) for steps, amount in capacities for start, end, free in steps if free < amount)
        is_stranded = self._before and self._before.batch in schedule.unscheduled and self._before in schedule.tasks
        return not is_stranded and any(end - start >= campaign.clean for start, end in without([period], short))

    def _free(self, it: Task | Cleaning) -> Iterator[Violation]:
        tasks = (it,) if isinstance(it, Task) else ()
        what = it.batch if isinstance(it, Task) else "a cleaning"
        if any(other.end > it.start for other in self._cleanings):
            yield Violation(
                Rule.CLEANING, f"{what} starts on {self._unit} at {stamp(it.start)}, during a cleaning", tasks
            )
        if isinstance(it, Cleaning) and (it.start < self._last.vacated or it.before != self._last.product):
            message = f"the cleaning of {self._unit} at {stamp(it.start)} is not after {it.before} has left it"
            yield Violation(Rule.CLEANING, message)

    def _clean_for(self, task: Task, *, is_own: bool) -> Iterator[Violation]:
        unit, campaign = self._unit, self._campaign
        needed = 0 if is_own else self._plant.changeover(unit, self._last.product, task.product)
        # One that has yet to start must be for this product, or else it would be booked with the wrong needs.
        serving = (it for it in self._cleanings if it.after in (task.product, "") or not _unstarted(self._schedule, it))
        if needed > max((it.length for it in serving), default=0):
            message = f"{task.batch} starts on {unit} at {stamp(task.start)} without its cleaning of {span(needed)}"
            yield Violation(Rule.CLEANING, message, (task,))
        if campaign and self._batches > campaign.max_batches and not is_own:
            most_batches = campaign.max_batches
            message = f"{task.batch} is batch {self._batches} on {unit} since its last wash, of at most {most_batches}"
            yield Violation(Rule.CAMPAIGN, message, (task,))
        # A reported delay may make one task longer than any campaign.
        elif campaign and task.end - self._since > max(
            campaign.max_run, self._plant.worked(unit, task.start, task.end)
        ):
            run, most = span(task.end - self._since), span(campaign.max_run)
            message = f"{task.batch} ends on {unit} after a run of {run} with no wash, and {most} is allowed"
            yield Violation(Rule.CAMPAIGN, message, (task,))

    def _is_wash(self, cleaning: Cleaning) -> bool:
        """One that has begun may have been cut short by a reported start, and is taken at its word."""
        long_enough = self._campaign is not None and cleaning.length >= self._campaign.clean
        return cleaning.wash and (long_enough or not _unstarted(self._schedule, cleaning))
