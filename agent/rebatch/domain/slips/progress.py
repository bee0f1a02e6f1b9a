"""How far the floor has got. It does not wait for a revision: a task that a slip holds up starts as soon as it can."""

import heapq
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from rebatch.domain.execution.occupancy import Occupancy, Occupant, known_starts, without_cut_fillings
from rebatch.domain.execution.outages import with_pauses
from rebatch.domain.execution.stockroom import Stockroom
from rebatch.domain.model import (
    FOREVER,
    Awaited,
    Cleaning,
    LastUse,
    Network,
    Outage,
    Overdue,
    Schedule,
    Seconds,
    StepId,
    Task,
    TaskKey,
    is_filling,
    other_tasks,
    round_up,
    stated_step,
)
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.earliest import Activity, Start, after_steps, earliest_start, started_at
from rebatch.domain.rules.transfers import stops_of_transfers, transfer_end
from rebatch.domain.slips.floor_bookings import FloorBookings


@dataclass(frozen=True)
class FloorState:
    """What has started by now, and what each unit has still to do."""

    started: Mapping[str, Sequence[Task]]
    """By batch. One that is still in its unit is taken to leave as early as it could."""
    queues: Mapping[str, Sequence[Task]]
    """Each unit's other tasks, as they were planned."""
    last_use: Mapping[str, LastUse]
    overdue: Mapping[TaskKey, Overdue]
    """The reports that were due by now, though nothing held their tasks up."""
    causes: Mapping[str, Cause]
    """Why each of these batches is off its plan, other than by its own reports."""
    cleanings: Sequence[Cleaning] = ()
    """The booked ones that have begun."""


def follow_progress(
    network: Network,
    published: Schedule,
    reported: Schedule,
    outages: Sequence[Outage],
    now: Seconds,
    doubted: Mapping[TaskKey, Seconds],
) -> FloorState:
    """``reported`` is the published schedule with the window's reports. No ``doubted`` task starts before its time."""
    return _Floor(network, published, reported, outages, now).run(doubted)


def awaited_reports(network: Network, published: Schedule, reported: Schedule) -> Mapping[TaskKey, Overdue]:
    """The reports that must come next, in a plant that reports everything, and when each is due."""
    return follow_progress(network, published, reported, published.outages, FOREVER - 1, {}).overdue


class _Floor:
    """Starts each task as soon as its batch and its unit are ready, in the order of time."""

    def __init__(
        self, network: Network, published: Schedule, reported: Schedule, outages: Sequence[Outage], now: Seconds
    ) -> None:
        self._network = network
        self._published = published
        self._schedule = reported
        self._now = now
        self._tick = published.tick(network.resolution)
        self._pauses = [outage for outage in outages if not outage.spoils]
        self._stops = Closures(
            (outage for outage in outages if outage.downtime is None and not outage.recorded_only), {}
        )
        self._closures = Closures((outage for outage in outages if outage.downtime is not None), network.calendars)
        self._known = known_starts(network, reported, now)
        self._units = Occupancy(network, reported, self._known)
        self._occupants: dict[str, dict[StepId, Occupant]] = defaultdict(dict)
        self._queues: dict[str, deque[Task]] = {unit: deque() for unit in network.stage_of}
        self._not_before: dict[TaskKey, Seconds] = {}
        self._agenda: list[tuple[Seconds, int, bool, int, Callable[[], None]]] = []
        self._turns = count()
        self._unfinished: set[Occupant] = set()
        self._overdue: dict[TaskKey, Overdue] = {}
        self._causes: dict[str, Cause] = {}
        self._bookings = FloorBookings(network, published, self._units, self._pauses)
        self._stockroom = Stockroom(network, published)
        self._lacking: dict[Task, None] = {}
        """The tasks that have had to wait for a material, which a task that starts later may make sooner."""

    def run(self, doubted: Mapping[TaskKey, Seconds]) -> FloorState:
        self._line_up(doubted)
        while self._agenda:
            heapq.heappop(self._agenda)[-1]()
        for occupants in self._occupants.values():
            for occupant in reversed(occupants.values()):
                if occupant.task.leave == FOREVER:
                    self._leave_open(occupant)
        started = {
            batch: without_cut_fillings(self._started(batch), self._now) for batch, it in self._occupants.items() if it
        }
        for batch, route in started.items():
            for filling in other_tasks(self._started(batch), route) if len(route) < len(self._occupants[batch]) else ():
                queue = self._queues[filling.unit]
                index = [task.key for task in queue].index((batch, stated_step(filling.step)))
                queue.insert(index, replace(filling, actual=False, overstay=0).starting_at(queue[index].start))
        units = self._units
        return FloorState(started, self._queues, units.last_uses(), self._overdue, self._causes, units.cleanings)

    def _started(self, batch: str) -> list[Task]:
        return [occupant.task for occupant in self._occupants[batch].values()]

    def _line_up(self, doubted: Mapping[TaskKey, Seconds]) -> None:
        """A task stays behind all that was planned before it on its unit, however late that has started."""
        facts = {task.key for tasks in self._known.values() for task in tasks.values()}
        latest: dict[str, Seconds] = defaultdict(int)
        for planned in sorted(self._schedule.tasks, key=lambda task: self._published.by_key.get(task.key, task).start):
            if planned.key not in facts:
                self._queues[planned.unit].append(planned)
                self._not_before[planned.key] = max(doubted.get(planned.key, 0), latest[planned.unit])
            elif self._published.by_key.get(planned.key, planned).unit == planned.unit not in self._network.unlimited:
                latest[planned.unit] = max(latest[planned.unit], planned.start)
        for batch in [*self._known]:
            self._expect(batch)
        for scrap in self._schedule.scrapped:
            self._at(scrap.task.start, scrap.task.unit, partial(self._enter_scrapped, scrap.task))
        for cleaning in self._bookings.listed:
            if cleaning.start < self._now:
                self._at(cleaning.start, cleaning.unit, partial(self._clean, cleaning), assumed=True)
        self._consider(self._queues)
        for task in [task for unit in self._network.unlimited for task in self._queues[unit]]:
            self._try(task)

    def _at(self, time: Seconds, unit: str, action: Callable[[], None], *, assumed: bool = False) -> None:
        """At one instant, a batch moves on before the next takes its unit."""
        stage = self._network.stage_index[self._network.stage_of[unit].id]
        heapq.heappush(self._agenda, (time, -stage, assumed, next(self._turns), action))

    def _expect(self, batch: str) -> None:
        """Put the next of the batch's known starts on the agenda."""
        if known := next((it for it in self._known[batch].values() if it.step not in self._occupants[batch]), None):
            self._at(known.start, known.unit, partial(self._enter, replace(known, actual=True)))

    def _consider(self, units: Iterable[str]) -> None:
        for unit in units:
            if (queue := self._queues[unit]) and unit not in self._network.unlimited:
                self._try(queue[0])

    def _is_next(self, task: Task) -> bool:
        queue = self._queues[task.unit]
        return task in queue if task.unit in self._network.unlimited else bool(queue) and queue[0] is task

    def _try(self, task: Task) -> None:
        if task.unit in self._network.booked_units and (due := self._bookings.next_cleaning(task)):
            if due.start < self._now:
                self._at(due.start, task.unit, partial(self._assume_cleaning, task, due), assumed=True)
        elif (start := self._earliest(task)) < self._now:
            self._at(start, task.unit, partial(self._assume, task, start), assumed=True)

    def _enter_scrapped(self, task: Task) -> None:
        self._units.enter(task, is_lost=True)
        self._consider([task.unit])

    def _clean(self, cleaning: Cleaning) -> None:
        if self._bookings.begin(cleaning):
            self._consider([cleaning.unit])

    def _assume_cleaning(self, task: Task, cleaning: Cleaning) -> None:
        if self._is_next(task) and self._bookings.next_cleaning(task) == cleaning:
            self._clean(cleaning)
        else:
            self._consider([task.unit])

    def _go_to_tank(self, occupant: Occupant, time: Seconds) -> None:
        task = occupant.task
        if (
            task.leave == FOREVER
            and self._network.drawn(task, self._started(task.batch)) >= time
            and self._bookings.store(occupant, time)
        ):
            self._consider([task.unit])

    def _batch_ready(self, task: Task) -> Seconds:
        """Say when the task's batch is ready for it and its unit is free, as far as that is known."""
        network, occupants, inlets = self._network, self._occupants[task.batch], self._network.step_of(task).inlets
        leaders = [
            (link, it.task) for link in inlets if (it := occupants.get(link.before)) and it not in self._unfinished
        ]
        if len(leaders) < len(inlets) and not (leaders and inlets[0].pours):
            return FOREVER
        others = [it.task for it in occupants.values() if it not in self._unfinished]
        ready, free = after_steps(network, task, others, self._pauses).at, self._units.free_for(task).at
        for link, leader in (pair for pair in leaders if pair[1].leave == FOREVER):
            takers = [it.after for it in network.step_of(leader).links if it.empties and it is not link]
            if leader.unit == task.unit and (link.blocking or not link.transfer) and all(map(occupants.get, takers)):
                free = network.emptied(leader, self._started(task.batch))
            while (
                link.transfer
                and not link.pours
                and (stop := self._stops.first_outage(leader.unit, ready := max(ready, free, task.start), ready + 1))
            ):
                ready = stop[1]
        return max(ready, free)

    def _earliest(self, task: Task) -> Seconds:
        """``FOREVER`` while the task waits for something whose time is not yet known."""
        network, ready = self._network, max(self._not_before[task.key], self._batch_ready(task))
        if ready >= FOREVER:
            return FOREVER
        start, opens = -1, task.start if ready <= task.start else round_up(ready, self._tick)
        while start < opens < FOREVER:
            # A stop holds up only the start. Shifts and downtime must have room for all of a task that is off its plan.
            start = opens
            opens = earliest_start(network, self._stops, self._bookings.loads, Activity(task.unit, 1), Start(start)).at
            if opens > task.start and task.start < task.end:
                whole = Activity(task.unit, network.worked(task.unit, task.start, task.end) - task.paused, planned=task)
                opens = earliest_start(network, self._closures, self._bookings.loads, whole, Start(opens)).at
            if opens < FOREVER:
                opens = self._bookings.when_free(task, opens)
            if network.materials and (stocked := self._stockroom.lacking(task, opens)[0]) > opens:
                opens, self._lacking[task] = round_up(stocked, self._tick), None
        return FOREVER if opens >= FOREVER or self._units.claimant(task.starting_at(opens)) else opens

    def _assume(self, task: Task, start: Seconds) -> None:
        if not self._is_next(task):
            return
        if self._earliest(task) != start:
            # Another task may have taken its resources meanwhile.
            self._try(task)
        elif self._awaits(task.key, Awaited.START):
            self._note_overdue(task, Awaited.START, start)
        else:
            self._queues[task.unit].remove(task)
            self._enter(started_at(self._network, task, start))

    def _enter(self, task: Task) -> None:
        network, batch, occupants = self._network, task.batch, self._occupants[task.batch]
        leaders = [(link, it) for link in network.step_of(task).inlets if (it := occupants.get(link.before))]
        for link, leader in leaders:
            if leader.task.leave == FOREVER and leader.task.unit == task.unit:
                leader.task = leader.task.leaving_at(max(task.start, leader.task.end * link.pours))
        for occupant in self._units.displaced_by(task) if task.actual else ():
            self._displace(occupant, task)
        self._bookings.prepare_for(task)
        occupants[task.step] = occupant = self._units.enter(task)
        if task.step in self._known[batch]:
            self._expect(batch)
        self._stay_on(occupant)
        self._bookings.start(occupant)
        self._stockroom.enter(occupant)
        for _, other in (*leaders, (None, occupant)):
            self._take_out(other)
        self._consider_around(task, *(leader.task.unit for _, leader in leaders))

    def _consider_around(self, task: Task, *units: str) -> None:
        """Try the next tasks on these units and on the task's own, and those that follow it in its batch."""
        followers = [it for _, it in self._network.links_from(task, self._schedule.routes[task.batch])]
        self._consider(dict.fromkeys((task.unit, *units, *(it.unit for it in followers))))
        for following in followers:
            if following.unit in self._network.unlimited and self._is_next(following):
                self._try(following)
        if self._lacking and self._network.flows(task).makes:
            lacking, self._lacking = self._lacking, {}
            for other in filter(self._is_next, lacking):
                self._try(other)

    def _stay_on(self, occupant: Occupant) -> None:
        """While a task's leave is unknown, that is ``FOREVER``. It stays as it is if all that follows is known."""
        network, task, report = self._network, occupant.task, self._schedule.report_of(occupant.task)
        step, known = network.step_of(task), self._known[task.batch]
        followers = network.links_from(task, self._schedule.routes[task.batch])
        put_aside = task.actual and any(link.empties and task.leave < it.start for link, it in followers)
        if report.finished is None and not any(it.step in known and not link.pours for link, it in followers):
            shared = stops_of_transfers(network, task, self._started(task.batch), self._pauses)
            task = with_pauses(network, task, report, [*self._pauses, *shared])
            if growth := task.end - occupant.task.end:
                kind, unit = CauseKind.PAUSE if growth > 0 else CauseKind.BACK_EARLY, task.unit
                stopped = (it.unit for it in self._pauses if shared and replace(it, unit=unit) == shared[-1])
                self._causes[task.batch] = Cause(kind, next(stopped, unit), seconds=abs(growth))
            task = replace(task, actual=True) if shared and task.paused else task
            if self._awaits(task.key, Awaited.FINISH):
                self._unfinished.add(occupant)
        elif followers and all(it.step in known for _, it in followers):
            if task.leave > network.drawn(task, known.values()):
                occupant.task = replace(task, leave=FOREVER)
            return
        if step.tanks:
            occupant.task = replace(task, leave=FOREVER)
            if occupant not in self._unfinished and (time := self._bookings.when_to_store(task)) < self._now:
                self._at(time, task.unit, partial(self._go_to_tank, occupant, time), assumed=True)
        elif not step.blocking:
            occupant.task = replace(task, leave=FOREVER if occupant in self._unfinished else task.end)
        else:
            occupant.task = replace(task, leave=max(task.leave, task.end) if put_aside else FOREVER)

    def _take_out(self, occupant: Occupant) -> None:
        """Once all the tasks that take a batch out of its unit or its tank have started, say when that is empty."""
        task, occupants = occupant.task, self._occupants[occupant.task.batch]
        links = [link for link in self._network.step_of(task).links if link.empties]
        if not links or any(link.after not in occupants for link in links) or occupant in self._unfinished:
            return
        takers = [(link, occupants[link.after]) for link in links]
        if any(link.transfer >= FOREVER and taker in self._unfinished for link, taker in takers):
            return
        emptied = max(transfer_end(self._network, link, task, taker.task, self._pauses) for link, taker in takers)
        if task.leave == FOREVER:
            occupant.task = task.leaving_at(emptied)
            filling = next((taker.task for link, taker in takers if link.pours), None)
            if filling and emptied > self._network.emptied(task, self._started(task.batch)):
                occupant.task = replace(occupant.task, actual=True)
                self._causes[task.batch] = Cause(CauseKind.PAUSE, self._stopped_unit(task, filling))
        for waiting in self._bookings.emptied(occupant, emptied) if links[0].tanks and emptied < self._now else ():
            self._at(emptied, waiting.task.unit, partial(self._go_to_tank, waiting, emptied), assumed=True)

    def _stopped_unit(self, source: Task, filling: Task) -> str:
        return next((it.unit for it in reversed(self._pauses) if it.unit in (source.unit, filling.unit)), source.unit)

    def _displace(self, occupant: Occupant, by: Task) -> None:
        """Another batch is known to be in the unit, so this one has left it."""
        task, occupants = occupant.task, self._occupants[occupant.task.batch]
        if occupant.is_lost:
            return
        end, step = min(task.end, by.start), self._network.step_of(task)
        leave = by.start if step.blocking or step.tanks else end
        occupant.task = replace(task, end=end, leave=leave, paused=task.paused if end == task.end else 0)
        for other in occupants.values():
            other.task = replace(other.task, actual=True)
        self._unfinished.discard(occupant)
        self._causes.setdefault(task.batch, Cause(CauseKind.HAD_LEFT, by.unit, by.batch))
        self._consider_around(task)

    def _leave_open(self, occupant: Occupant) -> None:
        """A batch that is being drawn out of its unit leaves when that is over, and any other as soon as it could."""
        task, started = occupant.task, self._started(occupant.task.batch)
        if occupant in self._unfinished and task.end <= self._now:
            self._note_overdue(task, Awaited.FINISH, task.end)
            task = replace(task, end=round_up(self._now + 1, self._tick), actual=True)
        occupant.task = replace(task, leave=max(self._network.emptied(task, started), self._now))

    def _awaits(self, key: TaskKey, what: Awaited) -> bool:
        """Say whether only a report can show that this has happened. What the last revision took as done stays so."""
        planned, since = self._published.by_key.get(key), self._published.effective_at or 0
        taken_as_done = planned and (planned.start if what is Awaited.START else planned.end) < since
        return self._network.rescheduling.complete_reporting and not taken_as_done and not is_filling(key[1])

    def _note_overdue(self, task: Task, what: Awaited, due: Seconds) -> None:
        known = self._published.overdue.get(task.key)
        postponed = what is Awaited.FINISH and known and (self._schedule.report_of(task).expected_end or 0) > known.due
        self._overdue[task.key] = known if known and known.awaited is what and not postponed else Overdue(what, due)
