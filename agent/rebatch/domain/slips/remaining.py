"""Sets out the work that has yet to start, as the retiming takes it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat

from rebatch.domain.execution.estimates import blocks_at_risk, earliest_cancellable_start, units_paused_until_confirmed
from rebatch.domain.model import (
    FOREVER,
    LastUse,
    Network,
    Outage,
    Pin,
    Schedule,
    Seconds,
    Task,
    TaskKey,
    predecessors,
    routes_of,
)
from rebatch.domain.rules.cleaning import cleaned_from
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.underway import work_underway
from rebatch.domain.rules.work import RetimingInput
from rebatch.domain.slips.deadlock import without_deadlock
from rebatch.domain.slips.progress import FloorState


def remaining_work(
    network: Network,
    published: Schedule,
    progress: FloorState,
    outages: Sequence[Outage],
    pins: Mapping[TaskKey, Pin],
    now: Seconds,
) -> RetimingInput:
    unstarted = routes_of(
        task for queue in progress.queues.values() for task in queue if task.batch in progress.started
    )
    begun = {
        batch: [
            _as_it_was_to_leave(network, published, task, unstarted[batch], now) if task.leave >= now else task
            for task in route
        ]
        for batch, route in progress.started.items()
        if batch in unstarted
    }
    standing = {key: pin for key, pin in pins.items() if pin == published.pins.get(key)}
    pushed = {key: pin for key, pin in standing.items() if not pin.is_kept_by(published.by_key.get(key))}
    earliest: dict[TaskKey, Seconds] = {}
    for key, start in (
        *_earliest_starts(network, published, progress, outages, now),
        *((key, pin.start) for key, pin in standing.items()),
    ):
        earliest[key] = max(start, earliest.get(key, 0))
    work = RetimingInput(
        network=network,
        now=now,
        tick=published.tick(network.resolution),
        queues=progress.queues,
        begun=begun,
        last_use=dict(_last_uses(network, published, progress, now)),
        closures=Closures(outages, network.calendars),
        earliest=earliest,
        fixed=pins.keys() - pushed.keys(),
        freed_sooner=dict(_freed_sooner(network, published, progress)),
        underway=work_underway(
            network, replace(published, outages=tuple(outages)), progress.started, progress.cleanings, now
        ),
    )
    won = dict(_time_won(published, progress, work, outages)) | dict.fromkeys(pushed, FOREVER)
    return without_deadlock(replace(work, allowed_advance=won))


def _as_it_was_to_leave(
    network: Network, published: Schedule, task: Task, unstarted: Sequence[Task], now: Seconds
) -> Task:
    """Give a task whose batch is still waiting in its unit the leave that was planned."""
    if not (takers := [following for link, following in network.links_from(task, unstarted) if link.empties]):
        return task
    if network.step_of(task).blocking:
        return replace(task, leave=max(network.emptied(replace(task, end=0), takers), now))
    return replace(task, leave=max(published.by_key.get(task.key, task).leave, now))


def _last_uses(
    network: Network, published: Schedule, progress: FloorState, now: Seconds
) -> Iterator[tuple[str, LastUse]]:
    for unit, use in progress.last_use.items():
        expected = next((task for task in progress.queues[unit] if task.key in published.by_key), None)
        yield unit, cleaned_from(network, unit, use, expected, now)


def _earliest_starts(
    network: Network, published: Schedule, progress: FloorState, outages: Sequence[Outage], now: Seconds
) -> Iterator[tuple[TaskKey, Seconds]]:
    """A task that counts on the estimated end of a pause starts late enough for a window to put it off."""
    cancellable = earliest_cancellable_start(network, now)
    if paused := units_paused_until_confirmed(outages):
        for route in published.routes.values():
            yield from ((task.key, cancellable) for block in blocks_at_risk(network, route, paused) for task in block)
    for order in published.orders:
        if order.release and order.release > now:
            routes = (published.routes.get(batch) for batch in order.batch_ids if batch not in progress.started)
            yield from ((task.key, order.release) for route in routes for task in route or ())
    for batch, hold in published.holds.items():
        yield from ((task.key, hold.until) for task in published.routes.get(batch, ()))


def _freed_sooner(
    network: Network, published: Schedule, progress: FloorState
) -> Iterator[tuple[tuple[str, Seconds], Seconds]]:
    is_shared = network.resources or network.materials
    for task in (task for route in progress.started.values() for task in route) if is_shared else ():
        if (end := published.by_key.get(task.key, task).end) > task.end:
            yield from (((name, end), end - task.end) for name, _ in network.needs(task))
            _, makes, hold = network.flows(task)
            yield from (((name, end + hold), end - task.end) for name, _ in makes)


def _time_won(
    published: Schedule, progress: FloorState, work: RetimingInput, outages: Sequence[Outage]
) -> Iterator[tuple[TaskKey, Seconds]]:
    """For each task that waits for started work, or for a pause, how much sooner than planned that is over.

    A task that now follows another batch on its unit has no planned time to go by.
    """
    started = {task.key: task for route in progress.started.values() for task in route}
    planned_order = predecessors(published.tasks, work.network.unlimited)
    last = {task.unit: task for task in sorted(started.values(), key=lambda task: task.start)}
    paused_until = {(outage.unit, outage.start): outage.until for outage in outages}
    resumed = {
        outage.unit: outage.until - paused_until.get((outage.unit, outage.start), outage.start)
        for outage in published.outages
        if outage.pause and outage.until >= (published.effective_at or 0)
    }
    waiting = defaultdict(list)
    for link, task in work.waiting:
        waiting[task.batch, link.after].append(task)
    for unit, queue in progress.queues.items():
        befores = repeat(None) if unit in work.network.unlimited else chain([last.get(unit)], queue)
        for before, task in zip(befores, queue, strict=False):
            won = resumed.get(unit, 0) if task is queue[0] else 0
            if planned_order.get(task.key) != (unit, before and before.key):
                won = FOREVER
            elif before and task is queue[0]:
                won = max(won, published.by_key[before.key].leave - before.leave)
            for earlier in waiting.get(task.key, ()):
                planned = published.by_key.get(earlier.key, earlier)
                won = max(won, planned.end - earlier.end) if planned.unit == earlier.unit else FOREVER
                won = max(won, resumed.get(earlier.unit, 0) if work.network.has_transfers else 0)
            if won > 0:
                yield task.key, won
