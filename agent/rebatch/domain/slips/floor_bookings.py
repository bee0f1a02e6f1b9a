"""The resources, tanks and booked cleanings of a floor that is being followed. They go to whoever is ready first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from rebatch.domain.execution.occupancy import Occupancy, Occupant
from rebatch.domain.model import FOREVER, Cleaning, Network, Outage, Schedule, Seconds, Task, TaskKey, round_up
from rebatch.domain.rules.cleaning import cleaning_due, cleanings_by_task, wash_due
from rebatch.domain.rules.closures import ALWAYS_OPEN
from rebatch.domain.rules.earliest import Activity, Start, earliest_start, started_at
from rebatch.domain.rules.loads import Loads, cleaning_loads, task_loads


class FloorBookings:
    """What the last revision took to have happened stands, whatever was free at the time."""

    def __init__(self, network: Network, published: Schedule, units: Occupancy, pauses: Sequence[Outage]) -> None:
        self._pauses = pauses
        self._network = network
        self._published = published
        self._units = units
        self._since = published.effective_at or published.origin
        self.listed = (
            [cleaning for cleaning in published.cleanings if cleaning.unit in network.booked_units]
            if network.booked_units
            else []
        )
        self._after_stage: dict[str, dict[Occupant, Seconds]] = defaultdict(dict)
        """By stage with tanks, the batches that have started it, each with when it is all taken on, if known."""
        self._waiting: set[Occupant] = set()
        """Those of them that have found all tanks full."""

    @cached_property
    def _tick(self) -> Seconds:
        return self._published.tick(self._network.resolution)

    @cached_property
    def loads(self) -> Loads:
        return Loads(self._network, self._published.capacity_changes, self._since, self._tick)

    @cached_property
    def _planned(self) -> dict[TaskKey, Cleaning]:
        return cleanings_by_task(self.listed, self._published.tasks) if self.listed else {}

    def next_cleaning(self, task: Task) -> Cleaning | None:
        """The one that the task still needs. Its start is ``FOREVER`` while that cannot be told."""
        if (due := self._due(task)) is None or due.start >= FOREVER:
            return due
        if self._network.dirty_holds and (wash := self._planned_wash(task)):
            return wash
        planned = self._planned.get(task.key)
        start = max(round_up(due.start, self._tick), planned.start if planned else 0)
        if start >= self._since:
            start = self.loads.earliest(self._network.needs_of(due), start, due.length)
        return due.starting_at(start)

    def _planned_wash(self, task: Task) -> Cleaning | None:
        """Give the wash that was planned ahead of the task's own cleaning, if the unit is still dirty."""
        use = self._units.last_use(task.unit)
        washes = (
            it for it in self.listed if use and it.unit == task.unit and not it.after and it.before == use.product
        )
        planned = next((it for it in washes if use and use.vacated - it.length < it.end <= task.start), None)
        if planned is None or (due := wash_due(self._network, task.unit, use)) is None:
            return None
        start = max(round_up(due.start, self._tick), planned.start)
        return due.starting_at(
            self.loads.earliest(self._network.needs_of(due), start, due.length) if start >= self._since else start
        )

    def begin(self, cleaning: Cleaning) -> bool:
        loads = cleaning_loads(self._network, cleaning)
        if not self._units.can_clean(cleaning) or (cleaning.start >= self._since and self.loads.shortage(loads)):
            return False
        self._units.clean(cleaning)
        self.loads.book(loads)
        return True

    def when_free(self, task: Task, start: Seconds) -> Seconds:
        """From when the task has its resources. It cannot start while it lacks a cleaning."""
        if task.unit in self._network.booked_units and self._due(started_at(self._network, task, start)):
            return FOREVER
        if start < self._since or not (needs := self._network.needs(task)):
            return start
        length = self._tick if task.unit in self._network.interruptible else task.end - task.start
        activity = Activity(task.unit, length, needs, task)
        return earliest_start(self._network, ALWAYS_OPEN, self.loads, activity, Start(start)).at

    def prepare_for(self, task: Task) -> None:
        """A batch is about to start a task."""
        planned, use = self._planned.get(task.key), self._units.last_use(task.unit)
        if (
            task.actual
            and planned
            and use
            and (planned.unit, planned.before) == (task.unit, use.product)
            and not use.cleaned
        ):
            # The floor must have done the cleaning at another time than was planned.
            self._units.clean(planned.starting_at(max(use.vacated, task.start - planned.length)))

    def emptied(self, occupant: Occupant, time: Seconds) -> list[Occupant]:
        """A batch is all taken on at that time. Gives the batches that are waiting for the tank which it may leave."""
        others = self._after_stage[occupant.task.stage]
        for other in [other for other, since in others.items() if since <= occupant.task.start]:
            del others[other]
        others[occupant] = time
        return [other for other, since in others.items() if other in self._waiting and since >= FOREVER]

    def start(self, occupant: Occupant) -> None:
        task = occupant.task
        if loads := task_loads(self._network, task, self._pauses):
            self.loads.book(loads)
        if self._network.step_of(task).tanks:
            self._after_stage[task.stage][occupant] = FOREVER

    def when_to_store(self, task: Task) -> Seconds:
        """A batch that was to wait in its unit does, since the tank may be meant for another."""
        planned = self._published.by_key.get(task.key)
        return max(task.end, planned.leave if planned and planned.end < planned.leave else 0)

    def store(self, occupant: Occupant, time: Seconds) -> bool:
        task, planned = occupant.task, self._published.by_key.get(occupant.task.key)
        stored = (it.task for it, emptied in self._after_stage[task.stage].items() if it.task.leave <= time < emptied)
        full = (
            sum(task.key not in self._published.put_aside for task in stored) >= self._network.stage_of[task.unit].tanks
        )
        if full and not (planned and time == planned.leave < self._since):
            self._waiting.add(occupant)
            return False
        occupant.task = replace(task, leave=time)
        return True

    def _due(self, task: Task) -> Cleaning | None:
        planned, use = self._planned.get(task.key), self._units.last_use(task.unit)
        # The last revision vouches for a task that it took to have started, unless a slip has put that start off since.
        if max(self._published.by_key.get(task.key, task).start, task.start) >= self._since:
            return cleaning_due(self._network, use, task, wash=bool(planned and planned.wash))
        undone = planned and use and planned.before == use.product and use.cleaned < planned.length
        return planned.starting_at(use.vacated) if planned and use and undone else None
