"""Answers a window's slips by retiming the schedule in force. All else in the window starts from the result."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rebatch.domain.checker.exchanges import exchanges
from rebatch.domain.corrections.retraction import Corrections
from rebatch.domain.execution.actuals import Actuals
from rebatch.domain.execution.history import wait_limit
from rebatch.domain.execution.learning import learner_of
from rebatch.domain.execution.order_book import weighted_tardiness
from rebatch.domain.execution.overstays import with_overstays
from rebatch.domain.execution.window import Window
from rebatch.domain.model import (
    FOREVER,
    GRACE,
    Outage,
    Pin,
    Plant,
    Schedule,
    Seconds,
    StepId,
    Task,
    TaskKey,
    finish_of,
    other_tasks,
    round_up,
)
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.model.events import UnitFailed
from rebatch.domain.rules.bookings import Bookings
from rebatch.domain.rules.cleaning import in_order
from rebatch.domain.rules.margins import waits_needlessly, with_least_waits
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import RetimingInput, Timing
from rebatch.domain.slips.buffers import observed_variation, with_buffers
from rebatch.domain.slips.progress import FloorState, follow_progress
from rebatch.domain.slips.remaining import remaining_work
from rebatch.domain.slips.rerouting import Rerouted, forbidden_followers, reroute


@dataclass(frozen=True)
class Slips:
    """The schedule as a window's slips leave it, and the batches that they put in trouble."""

    schedule: Schedule
    """The schedule in force, with the window's reports in it, and retimed if there is any slip."""
    occurred: bool = False
    causes: Mapping[str, Cause] = field(default_factory=dict)
    """Why each of these batches is off its plan."""
    rerouted: Mapping[TaskKey, Cause] = field(default_factory=dict)
    """Why each of these tasks has another unit or turn."""
    untimeable: Mapping[str, Cause] = field(default_factory=dict)
    """Why no times suit each of these batches. It needs another place, and may wait for one as long as it takes."""
    wait_expired: Mapping[str, Cause] = field(default_factory=dict)
    """The batches that cannot wait until the stated end of a pause. They need another place in time, or are lost."""
    held_back: Mapping[str, Cause] = field(default_factory=dict)
    """The batches that were about to start, and may again if a batch whose wait will expire gets out of their way."""
    variation: float = 0
    """Of the durations that have been reported."""
    largest: Seconds = 0
    """The most by which the end of a started task, or of a pause, has moved."""
    loss: Seconds = 0
    """What the retiming has added to the makespan, or to the tardiness if that is counted and is more."""


def take_slips(
    plant: Plant,
    corrections: Corrections,
    actuals: Actuals,
    doubted: Mapping[TaskKey, Seconds],
    outages: Sequence[Outage],
    pins: Mapping[TaskKey, Pin],
    window: Window,
    *,
    rerouting: bool,
) -> Slips:
    """Of the ``outages``, only the pauses may be news. Failures and downtime are taken as they were published."""
    published, reported, now = corrections.planned, replace(actuals.schedule, overdue={}), window.effective_at
    pauses = [outage for outage in outages if outage.pause]
    stopped = _pause_change(published, pauses)
    taken_back = {batch: cause for (batch, _), cause in corrections.restored.items()}
    unmoved = Slips(reported, causes=taken_back, rerouted=corrections.restored)
    restored = set() if corrections.whole else corrections.restored.keys()
    put_back = (task for key in corrections.restored if (task := published.by_key.get(key)) and not task.paused)
    lacks_its_pause = any(pause.overlaps(task) for task in put_back for pause in pauses)
    slipped = (
        bool(actuals.off_plan or doubted or restored or corrections.freed or lacks_its_pause) or stopped is not None
    )
    if not (slipped or plant.rescheduling.complete_reporting):
        return unmoved

    failing = {outage.unit for outage in outages if not outage.pause and outage not in published.outages}
    known = (it for it in corrections.schedule.outages if not it.pause and _is_within(it, published.outages))
    outages = [*pauses, *(outage for outage in known if outage.downtime is None or outage in outages)]
    # A task that a retraction has restored takes its turn by its own time, and not by the one that was published.
    corrected = restored - corrections.moved_back
    followed = (
        replace(published, tasks=tuple(task for task in published.tasks if task.key not in corrected))
        if corrected
        else published
    )
    progress = follow_progress(plant.network, followed, reported, outages, now, doubted)
    shifts = [abs(task.end - published.by_key.get(task.key, task).end) for task in _all(progress.started)]
    if not (slipped or any(shifts) or progress.overdue):
        return unmoved

    def performance(timing: Timing) -> Seconds:
        finishes = {batch: finish_of(route) for batch, route in timing.routes.items()}
        finishes |= {batch: max(finish_of(route), finishes.get(batch, 0)) for batch, route in progress.started.items()}
        return _performance(plant, published, finishes)

    work = _with_time_given_back(
        remaining_work(plant.network, published, progress, outages, pins, now), corrections, actuals
    )
    variation = observed_variation(plant.network, reported)
    learner = learner_of(plant, replace(reported, outages=tuple(outages)))
    work = with_buffers(work, learner.variation if plant.rescheduling.learn else lambda _: variation, performance)
    result = reroute(work, performance, outages, failing) if rerouting else Rerouted(work, retime(work), {})
    result = replace(result, timing=_with_least_waits(result.work, result.timing))
    wait_expired = dict(_wait_expired(result, pauses, window))
    routes = _routes(plant, published, progress, result, outages)
    routes |= {
        batch: tuple(replace(task, overstay=0) if task.leave >= now else task for task in routes[batch])
        for batch in wait_expired
    }
    planned = _performance(plant, published, {batch: finish_of(route) for batch, route in published.routes.items()})
    cleanings = reported.cleanings
    if plant.booked_units:
        unbooked = (cleaning for cleaning in cleanings if cleaning.unit not in plant.booked_units)
        cleanings = in_order([*unbooked, *progress.cleanings, *result.timing.cleanings.values()])
    return Slips(
        schedule=replace(reported, tasks=tuple(_all(routes)), overdue=progress.overdue, cleanings=cleanings),
        occurred=True,
        causes={**progress.causes, **taken_back, **actuals.off_plan},
        rerouted={**corrections.restored, **result.reasons},
        untimeable=dict(_untimeable(result, progress, routes)),
        wait_expired=wait_expired,
        held_back=dict(_held_back(result, wait_expired)),
        variation=variation,
        largest=max([stopped or 0, *shifts]),
        loss=max(
            performance(result.timing) - planned,
            max(map(finish_of, routes.values()), default=0) - published.finish,
        ),
    )


def _all(routes: Mapping[str, Sequence[Task]]) -> Iterator[Task]:
    return (task for route in routes.values() for task in route)


def _with_time_given_back(work: RetimingInput, corrections: Corrections, actuals: Actuals) -> RetimingInput:
    """What a retracted event was holding up may start as early as it can. So may a batch that takes less time now."""
    freed, batches = () if corrections.moved_back else corrections.freed, corrections.hastened | actuals.shortened
    if corrections.moved_back:
        staying = (key for key in corrections.moved_back if key[0] not in corrections.hastened)
        work = replace(work, fixed={*work.fixed, *staying})
    if not (freed or batches):
        return work
    first = (task for unit in freed for task in work.queues[unit][:1])
    hastened = (task for queue in work.queues.values() for task in queue if task.batch in batches)
    return replace(
        work, allowed_advance={**work.allowed_advance, **{task.key: FOREVER for task in (*first, *hastened)}}
    )


def _with_least_waits(work: RetimingInput, timing: Timing) -> Timing:
    plant, now = work.network, work.now
    routes = {batch: [*timing.leaving(work.begun.get(batch, ())), *route] for batch, route in timing.routes.items()}
    if not waits_needlessly(plant, routes.values()):
        return timing
    heads = {
        unit: use.no_sooner_than(round_up(max(use.vacated, now), work.tick)) for unit, use in work.last_use.items()
    }
    bookings = Bookings(plant, replace(work.underway, planned=timing.cleanings), heads, now, work.tick)
    if (
        timing.untimeable
        or [conflict for route in routes.values() for conflict in bookings.put(route)]
        or bookings.book_cleanings()
    ):
        return timing
    # A batch that is to overstay keeps its times, and with them the marks that say by how much.
    # So does one that no slip has moved.
    planned = {(task.key, task.unit, task.start) for queue in work.queues.values() for task in queue}
    staying = (
        task.key
        for route in timing.routes.values()
        if any(task.overstay for task in route) or planned.issuperset((it.key, it.unit, it.start) for it in route)
        for task in route
    )
    timed = with_least_waits(bookings, work.closures, routes, {*work.fixed, *staying})
    rest = {batch: other_tasks(route, work.begun.get(batch, ())) for batch, route in timed.items()}
    leaves = {task.key: task.leave for batch in work.begun for task in timed[batch] if task.key in timing.leaves}
    return Timing(rest, timing.untimeable, bookings.cleanings, leaves)


def _is_within(outage: Outage, others: Sequence[Outage]) -> bool:
    return any(
        other.unit == outage.unit and other.start <= outage.start and outage.until <= other.until for other in others
    )


def _pause_change(published: Schedule, pauses: Sequence[Outage]) -> Seconds | None:
    """The most by which a pause has grown or shrunk, if there is any news of one."""
    before = {(outage.unit, outage.start): outage for outage in published.outages if outage.pause}
    after = {(outage.unit, outage.start): outage for outage in pauses}
    changed = (key for key in before.keys() | after.keys() if before.get(key) != after.get(key))
    ends = ([it[key].until if key in it else key[1] for it in (before, after)] for key in changed)
    return max((abs(old - new) for old, new in ends), default=None)


def _performance(plant: Plant, schedule: Schedule, finishes: Mapping[str, Seconds]) -> Seconds:
    if plant.rescheduling.minimise_tardiness:
        return round(weighted_tardiness(schedule.orders, finishes))
    return max(finishes.values(), default=0)


def _routes(
    plant: Plant, published: Schedule, progress: FloorState, result: Rerouted, outages: Sequence[Outage]
) -> dict[str, tuple[Task, ...]]:
    routes = {batch: tuple(route) for batch, route in result.timing.routes.items()}
    for batch, started in progress.started.items():
        route = *result.timing.leaving(started), *routes.get(batch, ())
        routes[batch] = with_overstays(plant.network, route, published, outages)
    return routes


def _untimeable(
    result: Rerouted, progress: FloorState, routes: Mapping[str, Sequence[Task]]
) -> Iterator[tuple[str, Cause]]:
    work, network = result.work, result.work.network
    for batch in result.timing.untimeable:
        yield batch, Cause(CauseKind.DEADLOCK if batch in work.deadlocked else CauseKind.UNTIMEABLE)
    yield from (
        (task.batch, Cause(CauseKind.DEADLOCK))
        for tasks in exchanges(network, routes.values(), work.now)
        for task in tasks
    )
    yield from forbidden_followers(work).items()
    for link, task in work.waiting:
        following = next((it for it in result.timing.routes[task.batch] if it.step == link.after), None)
        if following and not network.joins(link, task.unit, following.unit):
            yield task.batch, Cause(CauseKind.NO_CONNECTION, following.unit, other_unit=task.unit)
    for batch, route in progress.started.items():
        if batch not in work.begun and not network.is_whole(route):
            yield batch, Cause(CauseKind.UNPLANNED_START)


def _wait_expired(result: Rerouted, pauses: Sequence[Outage], window: Window) -> Iterator[tuple[str, Cause]]:
    """Only an end that this window states can make a wait expire, so that no later slip can."""
    stated = {event.unit for event in window.events if isinstance(event, UnitFailed) and event.until is not None}
    ends = {outage.unit: outage.until for outage in pauses if outage.unit in stated and not outage.estimated}
    grace = max(result.work.network.rescheduling.tolerance, GRACE)
    work = result.work
    waiting = (
        task
        for link, task in work.waiting
        if link.constrains_next_start and (task.leave >= work.now or not link.blocking)
    )
    for batch in {task.batch: None for task in waiting} if ends else ():
        for task, deadline in _deadlines(work, work.begun[batch], result.timing.routes[batch]):
            if ends.get(task.unit, 0) > deadline + grace:
                yield batch, Cause(CauseKind.PAUSE_TOO_LONG, task.unit, instant=ends[task.unit])
                break


def _held_back(result: Rerouted, wait_expired: Collection[str]) -> Iterator[tuple[str, Cause]]:
    work = result.work
    starts = {task.key: task.start for route in result.timing.routes.values() for task in route} if wait_expired else {}
    for task in (task for queue in work.queues.values() for task in queue if wait_expired):
        freeze = work.network.intervals(task.stage)[0]
        if task.start <= work.now + freeze and starts[task.key] > task.start:
            yield task.batch, Cause(CauseKind.BEHIND_PAUSED, batch=min(wait_expired))


def _deadlines(work: RetimingInput, begun: Sequence[Task], route: Sequence[Task]) -> Iterator[tuple[Task, Seconds]]:
    """The latest start of each task before the next storage, if the batch waits all that it may on the way."""
    network, latest = work.network, dict[StepId, Seconds]()
    for task in route:
        limits = (
            wait_limit(network, link, it) + (latest.get(it.step, FOREVER) - it.start if it in route else 0)
            for link, it in network.links_into(task, [*begun, *route])
        )
        latest[task.step] = min(limits, default=FOREVER)
        yield task, latest[task.step]
