"""What already holds resources and tanks when a revision takes effect, and what there is in stock."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rebatch.domain.model import CapacityChange, Cleaning, Load, Network, Schedule, Seconds, Task, TaskKey, other_tasks
from rebatch.domain.rules.cleaning import cleanings_by_task
from rebatch.domain.rules.loads import Loads, cleaning_loads, tank_load, task_loads
from rebatch.domain.rules.stock import Movement, receipts


@dataclass(frozen=True)
class Underway:
    """What any booking of the unstarted work must start from."""

    held: Sequence[Load] = ()
    """By running tasks and cleanings. A task holds its resources to its end even if its batch is aborted."""
    capacity_changes: Sequence[CapacityChange] = ()
    put_aside: frozenset[TaskKey] = frozenset()
    """The tasks after which a batch has gone to storage although all tanks were full. It takes up none."""
    planned: Mapping[TaskKey, Cleaning] = field(default_factory=dict)
    """The booked cleaning that is planned before each of these tasks, and has not begun."""
    receipts: Sequence[Movement] = ()
    """The stocks, the supplies that are expected, and what started tasks have yet to add."""

    def loads(self, network: Network, now: Seconds, tick: Seconds) -> Loads:
        """Say what is left free of each resource and of the tanks."""
        loads = Loads(network, self.capacity_changes, now, tick)
        loads.book(self.held)
        return loads


def work_underway(
    network: Network, schedule: Schedule, started: Mapping[str, Sequence[Task]], begun: Sequence[Cleaning], now: Seconds
) -> Underway:
    """``started`` and ``begun`` have the schedule's tasks and booked cleanings that have begun, as they really went."""
    stocks = receipts(network, schedule, _all(started), now)
    if not network.shares_capacity:
        return Underway(capacity_changes=schedule.capacity_changes, receipts=stocks)
    running = (task for route in started.values() for task in route if task.end > now)
    booked = [cleaning for cleaning in schedule.cleanings if cleaning.unit in network.booked_units]
    unstarted = [
        task for batch, route in schedule.routes.items() for task in other_tasks(route, started.get(batch, ()))
    ]
    last_starts = {task.unit: task.start for task in sorted(_all(started), key=lambda task: task.start)}
    # One that was for a task which has started early does not pass to the next.
    by_task = cleanings_by_task(booked, schedule.tasks)
    planned = {*booked} - {by_task.get(task.key) for task in _all(started)}
    done = {(cleaning.unit, cleaning.start) for cleaning in begun}
    return Underway(
        held=[
            *(load for task in running for load in task_loads(network, task, schedule.outages)),
            *_tanks_being_emptied(network, schedule, started, now),
            *(load for cleaning in begun if cleaning.end > now for load in cleaning_loads(network, cleaning)),
        ],
        capacity_changes=schedule.capacity_changes,
        receipts=stocks,
        put_aside=_put_aside(network, schedule, started, now),
        planned=cleanings_by_task(
            (it for it in planned if (it.unit, it.start) not in done and it.start >= last_starts.get(it.unit, 0)),
            unstarted,
        ),
    )


def _all(routes: Mapping[str, Sequence[Task]]) -> Iterator[Task]:
    return (task for route in routes.values() for task in route)


def _tanks_being_emptied(
    network: Network, schedule: Schedule, started: Mapping[str, Sequence[Task]], now: Seconds
) -> Iterator[Load]:
    """A tank from which an unstarted task has yet to draw is not among them, since its batch books that."""
    for route in started.values() if network.has_transfers else ():
        waiting = {task.step for _, task in network.open_links(route)}
        for task in (task for task in route if task.step not in waiting and task.key not in schedule.put_aside):
            if (load := tank_load(network, task, route)) and load.end > now:
                yield load


def _put_aside(
    network: Network, schedule: Schedule, started: Mapping[str, Sequence[Task]], now: Seconds
) -> frozenset[TaskKey]:
    """Reports can leave more batches in storage than there are tanks. Those that came last are the ones too many."""
    stored = defaultdict(list)
    for route in started.values() if any(stage.tanks for stage in network.stages) else ():
        for task in {task: None for link, task in network.open_links(route) if link.tanks and task.leave < now}:
            stored[task.stage].append(task)
    too_many = (
        sorted(tasks, key=lambda task: (task.key in schedule.put_aside, task.leave, task.batch))[
            network.stage_of[tasks[0].unit].tanks :
        ]
        for tasks in stored.values()
    )
    return frozenset(task.key for tasks in too_many for task in tasks)
