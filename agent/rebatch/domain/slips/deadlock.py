"""Without storage, an order of work can deadlock: a batch waits in a unit for one that needs that unit first."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from dataclasses import replace

from rebatch.domain.model import FOREVER, Seconds, StepId, Task
from rebatch.domain.rules.work import RetimingInput


def without_deadlock(work: RetimingInput) -> RetimingInput:
    """Give the same order, except that a batch which blocks all progress goes first on its next unit.

    Where routes return, that may not be enough. The batches that then wait for each other are given as deadlocked.
    """
    if not work.network.may_deadlock and _runs_as_planned(work):
        return replace(work, queues={unit: [*queue] for unit, queue in work.queues.items()}, deadlocked=set())
    deadlocked: set[str] = set()
    while stuck := (run := _Run(work, deadlocked)).finish():
        deadlocked |= stuck
    return replace(work, queues=run.order, deadlocked=deadlocked)


def _runs_as_planned(work: RetimingInput) -> bool:
    """Say whether the planned times themselves show that the order can be run, as they do after most slips."""
    starts = {(task.batch, task.step): task.start for queue in work.queues.values() for task in queue}
    inside = [(link, task) for link, task in work.waiting if link.blocking and task.leave >= work.now]
    free: dict[str, Seconds] = {}
    for link, task in inside:
        free[task.unit] = max(starts.get((task.batch, link.after), 0), free.get(task.unit, 0))
    for unit, queue in work.queues.items():
        vacated = free.get(unit, 0)
        for task in queue:
            if task.start < vacated and unit not in work.network.unlimited:
                return False
            vacated = task.start + 1
            for link in work.network.step_of(task).links:
                if (following := starts.get((task.batch, link.after), FOREVER)) <= task.start:
                    return False
                vacated = max(vacated, following) if link.blocking else vacated
    return True


class _Run:
    """Goes through the work with no regard for time, and starts each task whose batch and unit are ready."""

    def __init__(self, work: RetimingInput, deadlocked: Collection[str]) -> None:
        self._network = network = work.network
        self._deadlocked = deadlocked
        self._queues = {unit: deque(work.queues.get(unit, ())) for unit in network.stage_of}
        self._left: dict[str, dict[StepId, Task]] = defaultdict(dict)
        for queue in self._queues.values():
            for task in queue:
                self._left[task.batch][task.step] = task
        self._holders: dict[str, Task] = {}
        """By unit, the task after which a batch is waiting in it. Those that have waited longest come first."""
        for link, task in work.waiting:
            if (
                link.blocking
                and task.leave >= work.now
                and link.after in self._left[task.batch]
                and task.batch not in deadlocked
            ):
                self._holders[task.unit] = task
        self.order: dict[str, list[Task]] = {unit: [] for unit in self._queues}
        self._to_try = [queue[0] for queue in self._queues.values() if queue]
        self._to_try += (task for unit in network.unlimited for task in self._queues[unit])

    def finish(self) -> set[str]:
        """Give the batches that are left waiting for each other, if any are."""
        while True:
            while self._to_try:
                task = self._to_try.pop()
                queue = self._queues[task.unit]
                if queue and (queue[0] is task or task.unit in self._network.unlimited) and self._can_start(task):
                    self._start(task)
            if not any(self._queues.values()):
                return set()
            takers = [task for holder in self._holders.values() for task in self._takers(holder)]
            if (first := next(filter(self._can_start, self._in_order_of_need(takers)), None)) is None:
                return {task.batch for task in takers}
            self._start(first)

    def _in_order_of_need(self, takers: list[Task]) -> Iterator[Task]:
        """A task that frees a unit comes first, and then the others of those batches. Other work would free nothing."""
        yield from takers
        batches = {task.batch: None for task in takers} or self._left
        yield from sorted(
            (task for batch in batches for task in self._left[batch].values()), key=lambda task: task.start
        )

    def _takers(self, holder: Task) -> list[Task]:
        left = self._left[holder.batch]
        return [
            left[link.after] for link in self._network.step_of(holder).links if link.blocking and link.after in left
        ]

    def _can_start(self, task: Task) -> bool:
        left, step = self._left[task.batch], self._network.step_of(task)
        if task.step not in left or (task.unit in self._holders and self._takers(self._holders[task.unit]) != [task]):
            return False
        if step.inlets and step.inlets[0].pours:
            return not left.keys() >= step.earlier
        return left.keys().isdisjoint(step.earlier)

    def _start(self, task: Task) -> None:
        queue, left, step = self._queues[task.unit], self._left[task.batch], self._network.step_of(task)
        queue.remove(task)
        del left[task.step]
        self.order[task.unit].append(task)
        for link in step.links:
            if link.after in left:
                self._to_try.append(left[link.after])
        for unit, holder in [it for it in self._holders.items() if it[1].batch == task.batch] if step.empties else ():
            if not self._takers(holder):
                del self._holders[unit]
            self._to_try += [self._queues[unit][0]] if self._queues[unit] else []
        if step.blocking and task.batch not in self._deadlocked and self._takers(task):
            self._holders[task.unit] = task
        self._to_try += [queue[0]] if queue else []
