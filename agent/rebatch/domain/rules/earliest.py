"""When may a task start, and why not sooner? Retiming, replay, the first repair, moves and reasons all ask it here.

The caller gives the bounds that it knows of, such as the batch's previous task and the unit's last use. The answer is
the first instant after all of them at which the unit is open and the resources are free.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from rebatch.domain.model import FOREVER, LastUse, Needs, Network, Outage, Seconds, Task, round_up
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules.cleaning import cleaning
from rebatch.domain.rules.closures import LONGEST_CLOSURE, Closures
from rebatch.domain.rules.loads import Loads
from rebatch.domain.rules.transfers import after_pours


class Start(NamedTuple):
    """An instant before which a task cannot start, and the reason for that."""

    at: Seconds
    cause: Cause | None = None


class Activity(NamedTuple):
    """Work that takes up a unit, and perhaps resources, for so much working time."""

    unit: str
    time: Seconds
    needs: Needs = ()
    planned: Task | None = None
    """Its place so far. It may use overtime to stay in that shift."""


def activity_of(network: Network, task: Task) -> Activity:
    unit = task.unit
    return Activity(unit, network.worked(unit, task.start, task.end), network.needs(task), task)


def earliest_start(network: Network, closures: Closures, loads: Loads, activity: Activity, *bounds: Start) -> Start:
    """Give the earliest start, or ``FOREVER``, with the last thing that puts it off. The first of equal bounds wins."""
    unit, time, needs, planned = activity
    start, give_up = bounds[0] if len(bounds) == 1 else max(bounds, key=_at), FOREVER
    while start.at < give_up:
        if unit in closures.units:
            opens = closures.working_start(network, unit, start.at, time, loads.tick, planned)
            start = Start(opens, closures.cause(unit, start.at, opens)) if opens > start.at else start
        if not needs or start.at >= FOREVER or (free := _with_resources(network, loads, activity, start)) is start:
            return start
        if unit not in closures.units:
            return free
        start, give_up = free, min(give_up, max(free.at, loads.busy_until(needs)) + LONGEST_CLOSURE)
    return Start(FOREVER, start.cause)


def after_steps(network: Network, task: Task, others: Collection[Task], stops: Collection[Outage] = ()) -> Start:
    """Say when a batch is ready for a task, after those of its other tasks that lead to it."""
    ready, poured = Start(0), list[Start]()
    for link, previous in network.links_into(task, others):
        if not network.joins(link, previous.unit, task.unit):
            return Start(FOREVER, Cause(CauseKind.NO_CONNECTION, task.unit, other_unit=previous.unit))
        # The time that a pour takes is no hold to people.
        is_held = link.min_hold and all(
            it.transfer != link.min_hold for it in network.step_of(previous).links if it.pours
        )
        cause = Cause(CauseKind.PREVIOUS_STEP, step=previous.step, seconds=link.min_hold if is_held else None)
        stopped = after_pours(network, link, previous, others, stops) if stops else 0
        start = Start(max(previous.end + link.min_hold, stopped), None if link.same_unit else cause)
        if link.pours:
            poured.append(start)
        elif start.at > ready.at or (start.at == ready.at and start.cause):
            ready = start
    return min(poured, key=_at, default=ready)


def after_use(network: Network, last: LastUse | Task, task: Task, since: Seconds, *, is_own: bool = False) -> Start:
    """Say when the task's unit is empty and changed over. If it is empty at ``since``, the cause is the cleaning."""
    unit, changeover = task.unit, cleaning(network, last, task, is_own=is_own)
    batch = last.batch if isinstance(last, Task) else None
    if changeover.forbidden:
        return Start(FOREVER, Cause(CauseKind.FORBIDDEN_PAIR, unit, batch, product=last.product))
    if not isinstance(last, Task) or last.leave <= since:
        return Start(changeover.end, Cause(CauseKind.CLEANING, unit, batch))
    if last.end < last.leave and network.has_step(last) and network.step_of(last).tanks:
        return Start(changeover.end, Cause(CauseKind.TANK, unit, batch, last.leave, step=last.stage))
    return Start(changeover.end, Cause(CauseKind.UNIT_BUSY, unit, batch, last.leave if last.leave < FOREVER else None))


def started_at(network: Network, task: Task, start: Seconds) -> Task:
    """Give the task with another start, and as much work."""
    if task.unit not in network.interruptible or start == task.start:
        return task.starting_at(start)
    end = network.end_of_work(task.unit, start, network.worked(task.unit, task.start, task.end), task)
    return replace(task, start=start, end=end, leave=end + task.leave - task.end)


def _at(start: Start) -> Seconds:
    return start.at


def _with_resources(network: Network, loads: Loads, activity: Activity, start: Start) -> Start:
    """A task that would work through a shortage, between its breaks or in overtime, can only start after it."""
    unit, time, needs, planned = activity
    if (unit in network.interruptible and time > loads.tick) or (planned and unit in network.overtime):
        end = network.end_of_work(unit, start.at, time, planned)
        if (load := loads.shortage(network.loads_of(unit, needs, start.at, end))) is None:
            return start
        needs = ((load.resource, load.amount),)
        free = loads.earliest(needs, loads.free_until(needs, load.start, load.end), loads.tick)
        # Those who stay on after a shift are counted apart, so there may be room again on either side of its end.
        closing = network.shift_end(unit, start.at) if load.resource in network.resources else load.end
        free = min(free, round_up(closing, loads.tick)) if planned and start.at < closing < FOREVER else free
    else:
        free = loads.earliest(needs, start.at, time)
    return start if free == start.at else Start(free, loads.cause(needs, start.at, free, time))
