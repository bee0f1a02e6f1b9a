"""Says what stands in the way of one task, while all other work stays where a revised schedule has it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from operator import attrgetter

from rebatch.domain.model import Cleaning, Load, Network, Schedule, Seconds, Task, TaskKey, resource_behind
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules import stock
from rebatch.domain.rules.cleaning import cleanings_by_task
from rebatch.domain.rules.closures import ALWAYS_OPEN, Closures
from rebatch.domain.rules.earliest import Activity, Start, activity_of, after_use, earliest_start
from rebatch.domain.rules.loads import Loads, cleaning_loads, tank_load, task_loads

_start = attrgetter("start")


class Waits:
    """The units, resources and tanks as a revised schedule uses them, from an instant on."""

    def __init__(self, network: Network, revised: Schedule, since: Seconds, *, has_margins: bool) -> None:
        self._has_margins = has_margins
        self._network = network
        self._revised = revised
        self._since = since

    def without(self, batch: str) -> AbstractContextManager[None]:
        """Free a batch's resources and tanks for a while, so that it is never found to be in its own way."""
        loads = self._loads_of(self._revised.routes[batch])
        return self._freeing(loads) if loads else nullcontext()

    def earliest(self, task: Task, wanted: Seconds) -> Start:
        """Say when the task's unit is open, its resources are free and its materials are there."""
        network, start = self._network, self.stocked(task, max(wanted, self._since))
        if task.unit not in self._closures.units and not network.needs(task):
            return start
        return self._named(earliest_start(network, self._closures, self._loads, activity_of(network, task), start))

    def stocked(self, task: Task, wanted: Seconds) -> Start:
        """Say when there is enough of all that the task uses, if all other tasks are to have their shares."""
        start, own = Start(wanted), self._revised.by_key[task.key]
        for use in stock.uses_of(self._network, own) if own.start >= (self._revised.effective_at or 0) else ():
            self._stocks.book([use], -1)
            enough = self._stocks.enough_from(use.material, -use.quantity)
            self._stocks.book([use])
            if start.at < enough <= own.start:
                cause = self._stocks.cause(use.material, enough)
                is_overdue = any(it.due and it.id == cause.supply for it in self._revised.supplies)
                start = Start(self._network.on_grid(enough), cause._replace(estimated=is_overdue or None))
        return start

    def for_a_margin(self, task: Task, possible: Seconds) -> Start:
        """Say if a task that could have been done before its unit closed waits for that to open again."""
        is_limited = not all(link.may_wait_long for link in self._network.step_of(task).inlets)
        if self._has_margins and is_limited and possible < task.start:
            closure = self._closures.between(task.unit, possible, task.start)[-1:]
            if any(end == task.start for _, end in closure):
                return Start(task.start, Cause(CauseKind.BUFFER, task.unit, instant=task.start))
        return Start(0)

    def outage_during_stay(self, task: Task, following: Task) -> Start | None:
        """If the unit goes down before the batch could leave it, say when it is back."""
        end, leave = task.end, self._loads.leave(task, [following])
        if end >= leave or not (outage := self._closures.first_outage(task.unit, end, leave)):
            return None
        return Start(outage[1], self._closures.cause(task.unit, end, outage[1]))

    def _last_before(self, task: Task, instant: Seconds) -> Task | None:
        """Give the last task of another batch, or of a lost attempt, to start on the task's unit before an instant."""
        queue = self._queues[task.unit]
        index, own = bisect_left(queue, instant, key=_start), self._revised.by_key.get(task.key)
        return next((other for other in queue[max(index - 2, 0) : index][::-1] if other is not own), None)

    def unit_ready(self, task: Task, since: Seconds) -> Start:
        """Say when the unit is empty and changed over. A task out of its place goes behind the first that it meets."""
        network, unit, own = self._network, task.unit, self._revised.by_key[task.key]
        last, queue = self._last_before(task, task.start), self._queues[unit]
        if unit in network.unlimited:
            return Start(0)
        if task is not own and not (last and last.leave > task.start):
            index = bisect_left(queue, task.start, key=_start)
            for following in [other for other in queue[index : index + 2] if other is not own][:1]:
                too_close = following.start < task.leave + network.changeover(unit, task.product, following.product)
                last = following if too_close else last
        use = last or self._revised.units.get(unit)
        if last and last.batch == task.batch and self._revised.is_one_attempt(last, own):
            # Tasks of one block move together, so whatever holds up the earlier is the cause for both.
            is_known = network.has_step(task) and network.has_step(last)
            moves_with_it = is_known and network.step_of(last).block == network.step_of(task).block
            return Start(0) if moves_with_it else after_use(network, last, task, since, is_own=True)
        return after_use(network, use, task, since) if use else Start(0)

    def cleaned(self, task: Task, wanted: Seconds) -> Start:
        """Say when the task's booked cleaning could be done, if it has one."""
        network, unit = self._network, task.unit
        if unit not in network.booked_units or not (cleaning := self._cleanings.get(task.key)):
            return Start(0)
        last, begins = self._last_before(task, task.start), Start(cleaning.start)
        if cleaning.start >= self._since:
            activity = Activity(unit, cleaning.length, network.needs_of(cleaning))
            soonest = Start(max(last.leave if last else 0, self._since, min(wanted - cleaning.length, cleaning.start)))
            with self._freeing(cleaning_loads(network, cleaning)):
                begins = self._named(earliest_start(network, ALWAYS_OPEN, self._loads, activity, soonest))
        cause = (begins.cause or Cause(CauseKind.CLEANING))._replace(unit=unit, batch=last.batch if last else None)
        return Start(
            begins.at + cleaning.length, cause._replace(kind=CauseKind.WASH if cleaning.wash else CauseKind.CLEANING)
        )

    def _named(self, start: Start) -> Start:
        """If the task waits for a resource of which there is as much as usual, name the work that gives it up."""
        cause = start.cause
        if not (cause and cause.kind is CauseKind.RESOURCE and cause.capacity is None):
            return start
        unit, batch = self._holders.get((cause.resource or "", start.at), (None, None))
        return Start(start.at, cause._replace(other_unit=unit, batch=batch))

    @contextmanager
    def _freeing(self, loads: list[Load]) -> Iterator[None]:
        self._loads.release(loads)
        yield
        self._loads.book(loads)

    def _loads_of(self, route: Sequence[Task]) -> list[Load]:
        network = self._network
        if not network.shares_capacity:
            return []
        return [
            *(load for task in route for load in task_loads(network, task, self._revised.outages)),
            *filter(None, (tank_load(network, task, route) for task in route)),
        ]

    @cached_property
    def _holders(self) -> dict[tuple[str, Seconds], tuple[str, str | None]]:
        """By resource and the instant at which it is given up, the unit and the batch that had it."""
        network, holders = self._network, dict[tuple[str, Seconds], tuple[str, str | None]]()
        for cleaning in self._revised.cleanings:
            holders |= {(load.resource, load.end): (cleaning.unit, None) for load in cleaning_loads(network, cleaning)}
        for task in self._revised.tasks:
            holders |= {
                (resource_behind(load.resource), network.on_grid(load.end)): (task.unit, task.batch)
                for load in task_loads(network, task)
            }
        return holders

    @cached_property
    def _stocks(self) -> stock.Stocks:
        return stock.Stocks(stock.outlook(self._network, self._revised))

    @cached_property
    def _closures(self) -> Closures:
        return Closures(
            (outage for outage in self._revised.outages if outage.until > self._since), self._network.calendars
        )

    @cached_property
    def _loads(self) -> Loads:
        network, revised = self._network, self._revised
        loads = Loads(network, revised.capacity_changes, self._since, revised.tick(network.resolution))
        for route in (*revised.routes.values(), *((scrap.task,) for scrap in revised.scrapped)):
            loads.book(self._loads_of(route))
        loads.book(load for cleaning in revised.cleanings for load in cleaning_loads(network, cleaning))
        return loads

    @cached_property
    def _cleanings(self) -> dict[TaskKey, Cleaning]:
        return cleanings_by_task(self._revised.cleanings, self._revised.tasks)

    @cached_property
    def _queues(self) -> dict[str, list[Task]]:
        queues = defaultdict(list)
        for task in sorted((*self._revised.tasks, *(scrap.task for scrap in self._revised.scrapped)), key=_start):
            queues[task.unit].append(task)
        return queues
