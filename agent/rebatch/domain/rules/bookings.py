"""A plan with its resources, tanks and cleanings booked, into which a batch is put only if everything still fits."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from rebatch.domain.model import (
    FOREVER,
    Cleaning,
    LastUse,
    Load,
    Network,
    Schedule,
    Seconds,
    Task,
    TaskKey,
    round_up,
    routes_of,
)
from rebatch.domain.rules.cleaning import after_task, apart, fitted_cleanings, hold_end, in_order, wash_key
from rebatch.domain.rules.loads import cleaning_loads, tank_load, task_loads
from rebatch.domain.rules.underway import Underway

_start = attrgetter("start")


class CapacityConflict(NamedTuple):
    """A task that does not fit, and what it lacks."""

    task: Task
    load: Load | None = None
    """The resource or the tank that it finds no room in."""
    cleaning: Cleaning | None = None
    """The cleaning before it, as early as that could be done, which is too late."""
    late: Seconds = 0
    """How much later it would have to be, such as for the wash after it to keep the unit's dirty hold."""


@dataclass(slots=True)
class _BatchBooking:
    """What one batch has booked."""

    tasks: Sequence[Task] = ()
    loads: Sequence[Load] = ()


@dataclass(slots=True)
class _QueueEntry:
    """One task's turn on a unit whose cleanings are booked. A unit that may not stand dirty has a last with no task."""

    task: Task | None
    before: LastUse | None
    after: LastUse | None
    """These two are the unit as the task finds it and as it leaves it."""
    cleanings: Mapping[TaskKey, Cleaning] = field(default_factory=dict)
    loads: Sequence[Load] = ()
    conflict: CapacityConflict | None = None
    late: Seconds = 0
    """By how much its wash misses the unit's dirty hold."""


class Bookings:
    """The unstarted work on each unit, and what it leaves free. A route may have started tasks too."""

    def __init__(
        self, network: Network, underway: Underway, heads: Mapping[str, LastUse], now: Seconds, tick: Seconds
    ) -> None:
        """The planned cleanings keep their times wherever they can."""
        self.network = network
        self.loads = underway.loads(network, now, tick)
        self.heads = dict(heads)
        self.queues: dict[str, list[Task]] = {unit: [] for unit in network.stage_of}
        self.now = now
        self.tick = tick
        self._first_heads = heads
        self._leaves = defaultdict[str, dict[str, Seconds]](dict)
        """By unit, when each batch in it leaves. Reports that contradict each other can put two there."""
        self._put_aside = underway.put_aside
        self._planned = underway.planned
        self._wash_before: TaskKey | None = None
        """The task of the batch that is being put whose unit is washed for it, even if that is not yet due."""
        self._entries: dict[str, _BatchBooking] = {}
        self._turns: dict[TaskKey, _QueueEntry] = {}
        self._undo: list[Callable[[], object]] = []

    @property
    def cleanings(self) -> dict[TaskKey, Cleaning]:
        return {key: cleaning for turn in self._turns.values() for key, cleaning in turn.cleanings.items()}

    def use_before(self, unit: str, index: int) -> LastUse | None:
        """Give the unit as the task at this place in its queue finds it."""
        return self._turns[self.queues[unit][index - 1].key].after if index else self.heads.get(unit)

    def cleaning_loads(self, unit: str, index: int) -> Sequence[Load]:
        """Give what is booked for the cleanings before this place in a unit's queue."""
        return turn.loads if (turn := self._turns.get(self._key(unit, index))) else ()

    def put(self, route: Sequence[Task]) -> list[CapacityConflict]:
        """Book a batch whether or not it fits. Its cleanings are left to ``book_cleanings``."""
        conflicts = self._enter(route, route)
        self._undo.clear()
        return conflicts

    def reserve(self, tasks: Sequence[Task], stay: Sequence[Task] = ()) -> None:
        """Book some of a batch's tasks, whether or not they fit. It has a tank only during ``stay``."""
        self._enter(tasks, stay)
        self._undo.clear()

    def withdraw(self, batch: str) -> None:
        """Give up the batch's resources and tanks. Its tasks stay in their queues."""
        if entry := self._entries.get(batch):
            self.loads.release(entry.loads)
            entry.loads = ()

    def book_cleanings(self) -> list[CapacityConflict]:
        """Book the cleanings that can stay as planned, and then the others. Give the tasks that lack theirs."""
        places = [
            (queue[index].start if index < len(queue) else queue[-1].leave if queue else 0, unit, index)
            for unit, queue in ((unit, self.queues[unit]) for unit in self.network.booked_units)
            for index in range(len(queue) + (unit in self.network.dirty_holds))
        ]
        places.sort()
        for as_planned in (True, False) if self._planned and not self._turns else (False,):
            for _, unit, index in places:
                self._take_turn(unit, index, as_planned=as_planned)
        self._undo.clear()
        return [turn.conflict for turn in self._turns.values() if turn.conflict]

    def try_to_put(
        self, route: Sequence[Task], *, washes_in_time: bool = True, wash_before: TaskKey | None = None
    ) -> CapacityConflict | None:
        """Book a batch in the place of what it had. If that leaves a task short that was not, nothing is changed."""
        self._wash_before = wash_before
        touched = [*self._entries.get(route[0].batch, _BatchBooking()).tasks, *route]
        conflict = next(iter(self._enter(route, route)), None)
        for unit, first, end in [] if conflict else [*self._stretches(touched)]:
            if conflict := self._mend(unit, first, end, route[0].batch, washes_in_time=washes_in_time):
                break
        while conflict and self._undo:
            self._undo.pop()()
        self._undo.clear()
        self._wash_before = None
        return conflict

    def _enter(self, route: Sequence[Task], stays: Sequence[Task]) -> list[CapacityConflict]:
        batch, network = route[0].batch, self.network
        old, unstarted = self._entries.get(batch, _BatchBooking()), [task for task in route if task.start >= self.now]
        self._set_entry(batch, _BatchBooking())
        wanted = [(task, load) for task in unstarted for load in task_loads(network, task)] if network.resources else []
        for task in stays if network.shares_capacity else ():
            if (task.start >= self.now or task.key not in self._put_aside) and (
                load := tank_load(network, task, stays)
            ):
                wanted += [(it, load) for _, it in network.links_from(task, stays) if it.start >= self.now][-1:]
        conflicts = []
        for task, load in wanted:
            conflicts += [CapacityConflict(task, load)] if self.loads.shortage([load]) else []
            self.loads.book([load])
        queued = [task for task in unstarted if task.unit not in network.unlimited] if network.unlimited else unstarted
        self._set_entry(batch, _BatchBooking(queued))
        if wanted:
            self._entries[batch] = _BatchBooking(queued, [load for _, load in wanted])
        self._undo.append(partial(self._set_entry, batch, old))
        for task in route if len(unstarted) < len(route) else ():
            if task.start < self.now <= task.leave and (head := self.heads.get(task.unit)):
                leaves = self._leaves[task.unit]
                self._undo.append(partial(leaves.__setitem__, batch, leaves.get(batch, 0)))
                leaves[batch] = round_up(task.leave, self.tick)
                vacated = max(*leaves.values(), self._first_heads[task.unit].vacated)
                self.heads[task.unit] = replace(head, vacated=vacated, idle_since=None)
                self._undo.append(partial(self.heads.__setitem__, task.unit, head))
        return conflicts

    def _set_entry(self, batch: str, entry: _BatchBooking) -> None:
        old = self._entries.get(batch, _BatchBooking())
        if not (old.tasks or old.loads or entry.tasks or entry.loads):
            return
        self.loads.release(old.loads)
        for task in old.tasks:
            queue = self.queues[task.unit]
            del queue[queue.index(task, bisect_left(queue, task.start, key=_start))]
        self.loads.book(entry.loads)
        for task in entry.tasks:
            insort(self.queues[task.unit], task, key=_start)
        self._entries[batch] = entry

    def _stretches(self, tasks: Iterable[Task]) -> Iterator[tuple[str, int, int]]:
        """Give the places in each unit's queue at which these tasks are or were, and the one after."""
        starts: dict[str, list[Seconds]] = {}
        for task in tasks:
            if task.unit in self.network.booked_units:
                starts.setdefault(task.unit, []).append(task.start)
        for unit, times in starts.items():
            queue = self.queues[unit]
            yield unit, bisect_left(queue, min(times), key=_start), bisect_right(queue, max(times), key=_start) + 1

    def _key(self, unit: str, index: int) -> TaskKey:
        queue = self.queues[unit]
        return queue[index].key if index < len(queue) else wash_key(unit, None)

    def _mend(self, unit: str, first: int, end: int, batch: str, *, washes_in_time: bool) -> CapacityConflict | None:
        """Give the tasks of a stretch their cleanings, and go on for as long as that changes the campaign.

        It stops at the first task that lacks its cleaning, unless that is another batch's and lacked it before.
        """
        queue = self.queues[unit]
        for index in range(first, len(queue) + (unit in self.network.dirty_holds)):
            old, is_own = self._turns.get(self._key(unit, index)), index < len(queue) and queue[index].batch == batch
            for later in range(index + 1, len(queue) + 1) if is_own else ():
                # The next cleanings will be booked anew, and must not stand in the way of this task's.
                if following := self._turns.get(key := self._key(unit, later)):
                    self._set_turn(key, replace(following, task=queue[index], before=None, loads=()))
                if later < len(queue) and queue[later].batch != batch:
                    break
            turn = self._take_turn(unit, index)
            if turn.conflict and (is_own or not (old and old.conflict)):
                return turn.conflict
            if washes_in_time and index and queue[index - 1].batch == batch and turn.late > (old.late if old else 0):
                return CapacityConflict(queue[index - 1], late=turn.late)
            if index + 1 >= end and old and old.after == turn.after:
                break
        return None

    def _take_turn(self, unit: str, index: int, *, as_planned: bool = False) -> _QueueEntry:
        queue, use, key = self.queues[unit], self.use_before(unit, index), self._key(unit, index)
        old, task = self._turns.get(key), queue[index] if index < len(queue) else None
        if old and old.task is task and not old.conflict and (old.before is use or old.before == use):
            return old
        if old:
            self._set_turn(key, None)
        keys = {False: wash_key(unit, queue[index - 1] if index else None), True: key}
        former = {
            it: known for it in keys.values() if (known := (old and old.cleanings.get(it)) or self._planned.get(it))
        }
        turn = self._turn(unit, task, use, keys, former, as_planned=as_planned)
        self._set_turn(key, turn)
        return turn

    def _turn(
        self,
        unit: str,
        task: Task | None,
        use: LastUse | None,
        keys: Mapping[bool, TaskKey],
        former: Mapping[TaskKey, Cleaning],
        *,
        as_planned: bool,
    ) -> _QueueEntry:
        """A wash that was planned early is kept if it fits, since a later task may count on it.

        ``keys`` has the key of the cleaning that is for the task, and of the wash that is not.
        """
        network, needed, moved = self.network, task.start if task else FOREVER, list[Cleaning]()
        deadline = hold_end(network, unit, use) if use and use.batches else FOREVER

        def fit(due: Cleaning) -> Cleaning:
            needs, known = network.needs_of(due), former.get(keys[bool(due.after)])
            start = known.start if known and due.start <= known.start <= needed - due.length else None
            if (
                start is None
                or self.loads.earliest(needs, start, due.length) > start
                or (start > deadline >= due.start and not as_planned)
            ):
                moved.append(due := due.starting_at(self.loads.earliest(needs, due.start, due.length)))
                return due
            return due.starting_at(start)

        was_washed = keys[True] in former and former[keys[True]].wash
        for wash in (True,) if keys[True] == self._wash_before else (True, False) if was_washed else (False,):
            cleanings = fitted_cleanings(network, unit, use, task, fit, wash=wash)
            if is_in_time := (cleanings[-1].end if cleanings else use.vacated if use else 0) <= needed:
                break
        after = after_task(network, use, task, *cleanings) if task else None
        if as_planned and any(cleaning in moved for cleaning in cleanings):
            return _QueueEntry(task, None, after)
        if task and not is_in_time:
            return _QueueEntry(
                task, use, after, conflict=CapacityConflict(task, cleaning=cleanings[-1] if cleanings else None)
            )
        loads = [load for cleaning in cleanings for load in cleaning_loads(network, cleaning)]
        late = max(cleanings[0].start - deadline, 0) if cleanings else 0
        return _QueueEntry(task, use, after, {keys[bool(it.after)]: it for it in cleanings}, loads, late=late)

    def _set_turn(self, key: TaskKey, turn: _QueueEntry | None) -> None:
        self._undo.append(partial(self._replace_turn, key, self._turns.get(key)))
        self._replace_turn(key, turn)

    def _replace_turn(self, key: TaskKey, turn: _QueueEntry | None) -> None:
        if (old := self._turns.pop(key, None)) and old.loads:
            self.loads.release(old.loads)
        if turn:
            self._turns[key] = turn
            self.loads.book(turn.loads)


def with_cleanings(network: Network, schedule: Schedule) -> Schedule:
    """If a schedule lists no cleanings, put the booked ones where they first fit."""
    tasks = (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped))
    if schedule.cleanings or not network.booked_units or not all(task.unit in network.stage_of for task in tasks):
        return schedule
    since = min([schedule.origin, *(task.start for task in tasks)])
    underway = Underway(
        capacity_changes=[change for change in schedule.capacity_changes if change.resource in network.resources]
    )
    bookings = Bookings(
        network, underway, {unit: use.no_sooner_than(since) for unit, use in schedule.units.items()}, since, 1
    )
    for route in routes_of((*schedule.tasks, *apart(schedule.scrapped))).values():
        bookings.reserve(route)
    bookings.book_cleanings()
    return replace(schedule, cleanings=in_order(bookings.cleanings.values()))
