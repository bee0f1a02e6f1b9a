"""Takes finished work out of the schedule, so that a plant can run for ever."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from rebatch.domain.execution.history import History
from rebatch.domain.execution.order_book import in_order
from rebatch.domain.execution.outages import Availability
from rebatch.domain.execution.redefinition import misfit
from rebatch.domain.execution.supplies import carrying, current_counts, may_be_archived
from rebatch.domain.model import (
    DAY,
    Cleaning,
    Count,
    ExtraShift,
    LastUse,
    Network,
    Order,
    Plant,
    Schedule,
    Seconds,
    Supply,
    Task,
    finish_of,
    routes_of,
)
from rebatch.domain.rules.cleaning import after_task
from rebatch.domain.rules.stock import Movement, movements, of_tasks

_Work = tuple[Task, ...]
"""What is archived together: a finished batch, or some scrapped work."""


class Archive:
    """What one window archives, and each part of the state without it."""

    def __init__(
        self, old: Plant, plant: Plant, history: History, former: Iterable[Task], held: Collection[str], now: Seconds
    ) -> None:
        """``plant`` differs from ``old`` where the window redefines it.

        A finished batch that does not fit it counts as archived at once, but stays listed as ``former`` work.
        """
        self._old, self._plant, self._history = old, plant, history
        self._now = now
        self._cutoff = now - plant.rescheduling.archive_after
        finished = [
            route for route in history.started.values() if old.network.is_whole(route) and finish_of(route) <= now
        ]
        scrapped = _scrapped_work(old, history)
        maturing = (it.task for it in of_tasks(old.network, chain(*finished)) if it.time > self._cutoff)
        staying = {*held, *(task.batch for task in maturing if task)}
        delivered = [route for route in finished if route[0].batch not in staying]
        everything = [task for work in (*history.started.values(), *scrapped) for task in work]
        gone = _oldest_first(
            [work for work in (*delivered, *scrapped) if finish_of(work) <= self._cutoff],
            [task for task in everything if task.unit not in old.unlimited],
        )
        # A batch that waits in storage for weeks must not hold back all that follows it.
        overdue = now - 2 * plant.rescheduling.archive_after
        gone += (work for work in (*delivered, *scrapped) if finish_of(work) <= overdue)
        misfits = [*routes_of(former).values()]
        if plant is not old:
            due = {*gone}
            gone += (newly := [work for work in finished if work not in due and misfit(plant, work, whole=True)])
            gone += (work for work in scrapped if not all(can_name(plant, task) for task in work))
            misfits += newly
        self.former = tuple(task for work in misfits if finish_of(work) > self._cutoff for task in work)
        self._tasks = {task for work in gone for task in work}
        self.batches = frozenset(route[0].batch for route in finished if route[0] in self._tasks)
        listed = (*self.former, *(task for task in everything if task not in self._tasks))
        self._vacated = {task.unit: task.leave for task in sorted(self._tasks, key=lambda task: task.leave)}
        self._started = everything if plant.campaigns and gone else []
        self._washes = [it for it in history.cleanings if it.wash]
        self._first_listed = min((task.start for task in listed), default=now)

    def schedule(self, schedule: Schedule) -> Schedule:
        uses, former = dict(schedule.units), {task.batch for task in self.former}
        for task in (task for task in self._tasks if task.unit not in self._plant.unlimited):
            use = LastUse(task.product, task.leave)
            uses[task.unit] = max(use, uses.get(task.unit, use), key=lambda it: it.recency)
        for unit in self._plant.campaigns.keys() & uses.keys():
            uses[unit] = self._with_campaign(unit, schedule.units.get(unit), uses[unit])
        tasks = tuple(task for task in schedule.tasks if task.batch not in self.batches)
        return replace(
            schedule,
            origin=min(self._first_listed, self._now) if self._tasks or not tasks else schedule.origin,
            tasks=tasks,
            former=tuple(it for it in (*schedule.former, *schedule.tasks) if it.batch in former),
            units={unit: use for unit, use in uses.items() if unit in self._plant.stage_of},
            reports={key: report for key, report in schedule.reports.items() if key[0] not in self.batches},
            pins={key: pin for key, pin in schedule.pins.items() if key[0] not in self.batches},
            cleanings=self._still_listed(schedule.cleanings),
        )

    def _still_listed(self, cleanings: Iterable[Cleaning]) -> tuple[Cleaning, ...]:
        """A cleaning goes with the task that it was done for."""
        return tuple(
            it for it in cleanings if it.unit in self._plant.stage_of and it.start >= self._vacated.get(it.unit, 0)
        )

    def _with_campaign(self, unit: str, before: LastUse | None, use: LastUse) -> LastUse:
        """The campaign counts all that was in the unit until the archived work left it."""
        campaign, since = before, before.vacated if before else 0
        for task in sorted((it for it in self._started if it.unit == unit), key=lambda it: it.start):
            if task.start >= (before.vacated if before else 0) and (task.start < use.vacated or task in self._tasks):
                wash = next((it for it in self._washes if it.unit == unit and since <= it.start < task.start), None)
                campaign, since = after_task(self._plant, campaign, task, wash), task.start
        return replace(use, batches=campaign.batches, since=campaign.since) if campaign else use

    def stocks(self, schedule: Schedule) -> tuple[tuple[Count, ...], tuple[Supply, ...]]:
        """Give the counts and the supplies that stay listed. The counts carry what archived work has used and made.

        Work that has started has used and made what its recipe then said, whatever a new definition says.
        """
        old, new, now, history = self._old.network, self._plant.network, self._now, self._history
        if not (old.materials or new.materials):
            return (), ()
        counts = current_counts([it for it in schedule.counts if it.material in new.materials], self._cutoff)
        counted = {count.material: count.time for count in sorted(counts, key=lambda it: -it.time)}
        known = [supply for supply in schedule.supplies if supply.material in new.materials]
        current = {it.id for it in known if not may_be_archived(it, counted[it.material], self._cutoff)}
        supplies = tuple(supply for supply in known if supply.id in current)

        def past(network: Network, work: History, listed: Sequence[Supply]) -> Iterator[Movement]:
            state = replace(schedule, scrapped=work.scrapped, supplies=tuple(listed))
            for movement in movements(network, state, chain(*work.started.values())):
                if movement.time < now or movement.quantity < 0 or movement.task in self._tasks:
                    yield movement

        if not self._tasks and old is new and len(supplies) == len(known):
            return tuple(counts), supplies
        return carrying(counts, past(old, history, known), past(new, self.history(history), supplies)), supplies

    def history(self, history: History) -> History:
        return replace(
            history,
            started={batch: route for batch, route in history.started.items() if batch not in self.batches},
            scrapped=tuple(scrap for scrap in history.scrapped if scrap.task not in self._tasks),
            unstarted=tuple(task for task in history.unstarted if task.unit in self._plant.stage_of),
            last_use={unit: use for unit, use in history.last_use.items() if unit in self._plant.stage_of},
            cleanings=self._still_listed(history.cleanings),
        )

    def orders(self, orders: Iterable[Order]) -> tuple[Order, ...]:
        """An order whose batches are all archived is still among them, with none listed."""
        kept = []
        for order in orders:
            done = tuple(batch for batch in order.batch_ids if batch in self.batches)
            rest = tuple(batch for batch in order.batch_ids if batch not in self.batches)
            kept.append(replace(order, archived=in_order([*order.archived, *done])).listing(rest) if done else order)
        return tuple(kept)

    def shifts(self, shifts: Iterable[ExtraShift]) -> tuple[ExtraShift, ...]:
        return tuple(shift for shift in shifts if shift.until > min(self._cutoff, self._first_listed - DAY))

    def units(self, units: Availability) -> Availability:
        """Each unit's last recovery is kept, in case the failure that it ended is still to be reported."""
        cutoff, exist = min(self._cutoff, self._first_listed), self._plant.stage_of.keys()
        latest = {recovery.unit: recovery for recovery in units.recoveries}
        recoveries = (it for it in units.recoveries if it.time > cutoff or it == latest[it.unit])
        return replace(
            units,
            outages=tuple(it for it in units.outages if it.unit in exist and (it.estimated or it.until > cutoff)),
            recoveries=tuple(it for it in recoveries if it.unit in exist),
            failed=units.failed.intersection(exist),
        )


def _scrapped_work(plant: Plant, history: History) -> list[_Work]:
    """Steps of one batch on one unit go together, since the later would otherwise seem to follow another batch."""
    together = defaultdict[object, list[Task]](list)
    for task in (scrap.task for scrap in history.scrapped):
        together[(task.batch, task.unit) if plant.names_steps else task].append(task)
    return [*map(tuple, together.values())]


def _oldest_first(candidates: list[_Work], everything: Sequence[Task]) -> list[_Work]:
    """Those with nothing still listed before them on any unit, so that listed neighbours are true neighbours."""
    while candidates:
        going = {task for work in candidates for task in work}
        first_staying: dict[str, float] = defaultdict(lambda: float("inf"))
        for task in everything:
            if task not in going:
                first_staying[task.unit] = min(first_staying[task.unit], task.start)
        free = [work for work in candidates if all(task.start < first_staying[task.unit] for task in work)]
        if len(free) == len(candidates):
            break
        candidates = free
    return candidates


def can_name(plant: Plant, task: Task) -> bool:
    return task.product in plant.products and task.unit in plant.stage_of and plant.stage_of[task.unit].id == task.stage
