"""Who is in each unit while a replay runs, and what would keep a task from starting."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from rebatch.domain.model import (
    FOREVER,
    Cleaning,
    LastUse,
    Network,
    Schedule,
    Seconds,
    StepId,
    Task,
    TaskKey,
    filling_of,
    in_order_of_start,
    is_filling,
    stated_step,
)
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules.cleaning import after_cleaning, after_task, cleaning_due
from rebatch.domain.rules.earliest import Start, after_use

_NEARLY_DONE = 0.8
"""If another batch is reported in the unit before this share of a task's time, the task is taken never to have run."""


def nearly_done_at(task: Task) -> float:
    """Give the instant from which a task that turns out not to be in its unit is taken to have finished early."""
    return task.start + _NEARLY_DONE * (task.end - task.start)


@dataclass(eq=False)
class Occupant:
    """A started task, whose times the replay may still correct."""

    task: Task
    is_lost: bool = False


def known_starts(network: Network, schedule: Schedule, now: Seconds) -> dict[str, Mapping[StepId, Task]]:
    """Give each batch's tasks that are known to have started, in order of start. So have all that lead to one."""
    known: dict[str, Mapping[StepId, Task]] = defaultdict(dict)
    for batch in {task.batch: None for task in schedule.tasks if task.actual and task.start < now}:
        route, steps = schedule.routes[batch], set[StepId]()
        for task in reversed(route):
            if task.actual and task.start < now and task.step not in steps:
                steps.update(it.step for it in network.leading_to(task, route, lambda link: not link.pours))
        known[batch] = {task.step: task for task in route if task.step in steps}
    return known


def without_cut_fillings(started: Sequence[Task], now: Seconds) -> Sequence[Task]:
    """A unit in which something else has turned up was not being filled after all.

    It was filled only when its own task started. If that has yet to start, so has the filling.
    """
    cut = {stated_step(task.step): task for task in started if task.start == task.end and is_filling(task.step)}
    if not cut:
        return started
    starts = {task.step: task.start for task in started}
    cut = {step: filling for step, filling in cut.items() if filling.leave < starts.get(step, now)}
    later = (
        replace(it, start=starts[step], end=starts[step], leave=starts[step])
        for step, it in cut.items()
        if step in starts
    )
    return in_order_of_start([*later, *(task for task in started if task not in cut.values())]) if cut else started


class Occupancy:
    """The batches in each unit, at the instant that a replay has reached."""

    def __init__(self, network: Network, schedule: Schedule, known: Mapping[str, Mapping[StepId, Task]]) -> None:
        self._network = network
        self._schedule = schedule
        self._claims: dict[str, dict[TaskKey, Seconds]] = defaultdict(dict)
        """The starts that show a unit to have been a batch's: those reported, and each batch's latest known ones."""
        for task in (task for tasks in known.values() for task in tasks.values()):
            is_latest = not any(
                link.after in known[task.batch] and not link.pours for link in network.step_of(task).links
            )
            if (is_latest or schedule.report_of(task).started is not None) and task.unit not in network.unlimited:
                self._claims[task.unit][task.key] = task.start
        self._occupants: dict[str, list[Occupant]] = defaultdict(list)
        """By unit, the last to enter and any that had not left by then. Only reports put two in one unit."""
        self._campaigns: dict[str, LastUse] = {
            unit: use for unit, use in schedule.units.items() if unit in network.campaigns
        }
        self._cleaned: dict[str, list[Cleaning]] = defaultdict(list)
        """By unit, the booked cleanings that have begun since the last task did."""
        self._earlier_cleanings: list[Cleaning] = []

    @property
    def cleanings(self) -> list[Cleaning]:
        """These are the booked cleanings that have begun."""
        return [*self._earlier_cleanings, *(cleaning for cleanings in self._cleaned.values() for cleaning in cleanings)]

    def can_clean(self, cleaning: Cleaning) -> bool:
        """Say whether the unit is empty by then, and has the product to clean out that the plan expected."""
        use = self.last_use(cleaning.unit)
        return use is not None and use.product == cleaning.before and use.vacated <= cleaning.start

    def clean(self, cleaning: Cleaning) -> None:
        self._cleaned[cleaning.unit].append(cleaning)

    def enter(self, task: Task, *, is_lost: bool = False) -> Occupant:
        if task.unit in self._network.unlimited:
            return Occupant(task, is_lost)
        if task.unit in self._network.booked_units:
            self._end_cleanings(task, is_lost=is_lost)
        occupants = [occupant for occupant in self._occupants[task.unit] if occupant.task.leave >= task.start]
        self._occupants[task.unit] = [*occupants, Occupant(task, is_lost)]
        return self._occupants[task.unit][-1]

    def leaving(self, unit: str, time: Seconds) -> list[Occupant]:
        """Give those that are to leave the unit at this very instant."""
        return [occupant for occupant in self._occupants[unit] if occupant.task.leave == time]

    def inside(self, unit: str, time: Seconds) -> list[Occupant]:
        return [occupant for occupant in self._occupants[unit] if occupant.task.start < time < occupant.task.leave]

    def displaced_by(self, task: Task) -> list[Occupant]:
        if task.key not in self._claims[task.unit]:
            return []
        return [occupant for occupant in self._occupants[task.unit] if occupant.task.leave > task.start]

    def has_left(self, occupant: Occupant) -> bool:
        """Say whether a batch that should have stayed until its next task is known to have gone before."""
        task = occupant.task
        if not task.actual:
            return False
        takers = (it for link, it in self._network.links_from(task, self._schedule.routes[task.batch]) if link.empties)
        return occupant is not self._occupants[task.unit][-1] or any(task.leave < it.start for it in takers)

    def claimant(self, task: Task) -> str | None:
        """Give the batch that is known to have taken the unit too soon for this task to have run there."""
        claims, nearly_done = self._claims[task.unit].items(), nearly_done_at(task)
        others = ((key[0], start) for key, start in claims if key != (task.batch, filling_of(task.step)))
        return next((batch for batch, start in others if task.start <= start < nearly_done), None)

    def free_for(self, task: Task, *, is_lost: bool = False) -> Start:
        """Say when the task's unit is empty, and clean for it. After a forbidden product, that is ``FOREVER``."""
        network, unit, use = self._network, task.unit, self._neighbour_of(task)
        occupant = self._last_occupant(unit)
        last = occupant and occupant.task
        if use is None:
            return Start(last.leave, Cause(CauseKind.UNIT_BUSY, unit, last.batch)) if last else Start(0)
        if not (occupant and last and (last.leave, last.product) == use.recency):
            ready = after_use(network, use, task, task.start)
        else:
            is_own = (last.batch, occupant.is_lost) == (task.batch, is_lost) and last.step != task.step
            ready = after_use(network, last, task, task.start, is_own=is_own)
        if unit not in network.booked_units or ready.at >= FOREVER:
            return ready
        cleaned = self.last_use(unit) or use
        # What an earlier revision took to have happened is not held against the bookings again.
        if task.start < (self._schedule.effective_at or 0):
            return ready._replace(at=max(ready.at, cleaned.vacated))
        return ready._replace(at=FOREVER if cleaning_due(network, cleaned, task) else cleaned.vacated)

    def last_uses(self) -> dict[str, LastUse]:
        return {unit: use for unit in self._network.stage_of if (use := self.last_use(unit))}

    def last_use(self, unit: str) -> LastUse | None:
        """Give the unit's last use, with its campaign and the cleanings that have begun since."""
        if (use := self._last_use(unit)) is None or unit not in self._network.booked_units:
            return use
        campaign = self._campaigns.get(unit)
        use = replace(use, batches=campaign.batches, since=campaign.since) if campaign else use
        return reduce(after_cleaning, self._cleaned[unit], use)

    def _end_cleanings(self, task: Task, *, is_lost: bool) -> None:
        """A reported start cuts a cleaning short. A wash still counts if it was nearly done."""
        unit, washed = task.unit, None
        for cleaning in self._cleaned.pop(unit, ()):
            end = min(cleaning.end, task.start)
            if cleaning.start < end:
                cut = cleaning._replace(
                    end=end, wash=cleaning.wash and end - cleaning.start >= _NEARLY_DONE * cleaning.length
                )
                self._earlier_cleanings.append(cut)
                washed = cut if cut.wash else washed
        archived = self._schedule.units.get(unit)
        if unit in self._network.campaigns and not (archived and task.start < archived.vacated):
            campaign, last = self._campaigns.get(unit), self._last_occupant(unit)
            is_own = last and last.task.step != task.step and last.is_lost == is_lost
            campaign = campaign and replace(campaign, batch=campaign.batch if is_own else None)
            self._campaigns[unit] = after_task(self._network, campaign, task, washed)

    def _neighbour_of(self, task: Task) -> LastUse | None:
        """What came just before a task that is older than archived work may itself be archived, and so is unknown."""
        archived = self._schedule.units.get(task.unit)
        return None if archived and task.start < archived.vacated else self._last_use(task.unit)

    def _last_occupant(self, unit: str) -> Occupant | None:
        """A filling that takes no time comes after what left at that instant."""
        occupants = self._occupants[unit]
        if len(occupants) < 2 or is_filling(occupants[-1].task.step):
            return occupants[-1] if occupants else None
        return max(reversed(occupants), key=lambda it: (it.task.leave, it.task.product))

    def _last_use(self, unit: str) -> LastUse | None:
        archived, occupant = self._schedule.units.get(unit), self._last_occupant(unit)
        if occupant is None or (archived and archived.recency >= (occupant.task.leave, occupant.task.product)):
            return archived
        task = occupant.task
        return LastUse(task.product, task.leave, batch=None if occupant.is_lost else task.batch)
