"""Cleanings: the activity that a unit goes through between two batches.

On most units a cleaning is as long as the changeover, and simply begins when the unit is empty. On a unit whose
cleanings need a resource, or that works in campaigns, each cleaning is *booked*: it has a time of its own.

A booked cleaning is kept under the key of the task that it is for. A unit that may stand dirty only so long can also
have a wash that is for no task, which is kept under the ``wash_key`` of the task before it.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from operator import attrgetter

from rebatch.domain.model import (
    FOREVER,
    Cleaning,
    Equipment,
    LastUse,
    Network,
    Scrap,
    Seconds,
    StepId,
    Task,
    TaskKey,
    is_filling,
)

_start = attrgetter("start")


def cleaning(equipment: Equipment, last: LastUse | Task, task: Task, *, is_own: bool = False) -> Cleaning:
    """Give the changeover to a task, begun as soon as its unit is empty. There is none after its own batch."""
    pair, start = (last.product, task.product), last.leave if isinstance(last, Task) else last.vacated
    if is_own:
        return Cleaning(task.unit, *pair, start, start)
    changeovers = equipment.changeovers[task.unit]
    return Cleaning(task.unit, *pair, start, start + changeovers.time(*pair), changeovers.forbids(*pair))


def cleanings(
    equipment: Equipment, last_uses: Mapping[str, LastUse], tasks: Iterable[Task]
) -> Iterator[tuple[Cleaning, Task]]:
    """Give the changeover before each task. ``last_uses`` has what was in each unit before the first of them."""
    last: dict[str, LastUse | Task] = {**last_uses}
    for task in sorted(tasks, key=_start):
        if before := last.get(task.unit):
            yield cleaning(equipment, before, task, is_own=before.batch == task.batch), task
        last[task.unit] = task


def apart(scrapped: Iterable[Scrap]) -> Iterator[Task]:
    """Give scrapped tasks with other ids, one for each attempt, so that none is taken for a task of its remake."""
    attempts: Counter[TaskKey] = Counter()
    for task in (scrap.task for scrap in scrapped):
        attempts[task.key] += 1
        yield replace(task, batch=f"{task.batch}\n{attempts[task.key]}")


def cleaned_from(equipment: Equipment, unit: str, last: LastUse, expected: Task | None, now: Seconds) -> LastUse:
    """Give the unit's last use, with the instant that any cleaning from now on counts from.

    Nobody cleans for a product that they were not told about. If the ``expected`` task needed 10 minutes, then at most
    10 minutes of another product's cleaning have been done by now, however long the unit has stood empty.
    """
    is_unbooked = expected and unit not in equipment.booked_units and expected.batch != last.batch
    done = equipment.changeover(unit, last.product, expected.product) if expected and is_unbooked else 0
    return last.no_sooner_than(now - done)


def idle_from(equipment: Equipment, last: LastUse) -> Seconds:
    """Say since when a unit has stood as it is, which may be long before it is taken to be free."""
    return equipment.on_grid(last.vacated if last.idle_since is None else last.idle_since)


def hold_end(equipment: Equipment, unit: str, last: LastUse) -> Seconds:
    """Say until when a unit may stand as it is, dirty or washed, before its next task."""
    if (campaign := equipment.campaigns.get(unit)) is None or not (
        last.batches or last.is_washed or last.cleaned >= campaign.clean
    ):
        return FOREVER
    hold = campaign.dirty_hold if last.batches else campaign.clean_hold
    return min(idle_from(equipment, last) + hold, FOREVER)


def cleaning_due(network: Network, last: LastUse | None, task: Task, *, wash: bool = False) -> Cleaning | None:
    """Give the cleaning that a task needs on a unit whose cleanings are booked, begun as soon as it may be.

    It is a wash if the campaign would otherwise pass a limit, or if ``wash`` asks for one early. A batch that stays in
    its unit gets none. So where a run is limited, the unit is washed before it is filled.
    """
    is_own = last is not None and last.batch == task.batch
    if last is None or (is_own and task.start <= idle_from(network, last) and network.may_stay(task)):
        return None
    unit, campaign, start = task.unit, network.campaigns.get(task.unit), last.vacated
    length = 0 if is_own else network.changeover(unit, last.product, task.product)
    length = length if length > last.cleaned else 0
    if campaign is None:
        return Cleaning(unit, last.product, task.product, start, start + length) if length else None
    is_full = last.batches >= campaign.max_batches and not is_own
    is_long = task.end - last.since > campaign.max_run or (campaign.max_run < FOREVER and is_filling(task.step))
    if (last.batches and (wash or is_full or is_long)) or task.start > hold_end(network, unit, last):
        length = max(length, campaign.clean)
    if wash := length >= campaign.clean:
        start = max(start, task.start - campaign.clean_hold - length)
    return Cleaning(unit, last.product, task.product, start, start + length, wash=wash) if length else None


def wash_due(equipment: Equipment, unit: str, last: LastUse | None) -> Cleaning | None:
    """Give the wash that a dirty unit needs if nothing else comes within its dirty hold, begun once it is empty."""
    if last is None or not last.batches or hold_end(equipment, unit, last) >= FOREVER:
        return None
    return Cleaning(unit, last.product, "", last.vacated, last.vacated + equipment.campaigns[unit].clean, wash=True)


def fitted_cleanings(
    network: Network,
    unit: str,
    last: LastUse | None,
    task: Task | None,
    fit: Callable[[Cleaning], Cleaning],
    *,
    wash: bool = False,
) -> list[Cleaning]:
    """Give all that a unit needs before a task, or after its last. ``fit`` gives a cleaning a time, and books nothing.

    One cleaning is enough unless it would come after the end of the dirty hold. The last may end too late for the task.
    """
    due = cleaning_due(network, last, task, wash=wash) if task else None
    alone = [fit(due)] if due else []
    if last is None or unit not in network.dirty_holds or (early := wash_due(network, unit, last)) is None:
        return alone
    if task and (not alone or min(task.start, alone[0].start) <= hold_end(network, unit, last)):
        return alone
    if (early := fit(early)).start >= (alone[0].start if alone else FOREVER):
        return alone
    due = cleaning_due(network, after_cleaning(last, early), task) if task else None
    return [early, fit(due)] if due else [early]


def after_cleaning(last: LastUse, done: Cleaning) -> LastUse:
    """A cleaning serves any product whose changeover is no longer than it. One that is shorter counts for nothing."""
    use = replace(last.no_sooner_than(done.end), cleaned=max(last.cleaned, done.length))
    return replace(use, batches=0, since=0, idle_since=done.end, is_washed=True) if done.wash else use


def after_task(equipment: Equipment, last: LastUse | None, task: Task, *cleaned: Cleaning | None) -> LastUse:
    """Tasks of one batch that follow each other on a unit count as one batch of its campaign."""
    if task.unit not in equipment.campaigns:
        return LastUse(task.product, task.leave, batch=task.batch)
    if last is None or not last.batches or any(it and it.wash for it in cleaned):
        return LastUse(task.product, task.leave, 1, task.start, batch=task.batch)
    return LastUse(task.product, task.leave, last.batches + (last.batch != task.batch), last.since, batch=task.batch)


def wash_key(unit: str, before: Task | None) -> TaskKey:
    """Name the wash after an unstarted task, or else the one after whatever has started on the unit."""
    return (before.batch, StepId(f"{before.step}\nwash")) if before else ("", StepId(unit))


def cleanings_by_task(listed: Iterable[Cleaning], tasks: Iterable[Task]) -> dict[TaskKey, Cleaning]:
    """List each cleaning under the next of these tasks on its unit. Of two for one task, the later is given.

    A wash that is for no task is listed under the ``wash_key`` of the one before it.
    """
    queues, found = defaultdict[str, list[Task]](list), dict[TaskKey, Cleaning]()
    for task in sorted(tasks, key=_start):
        queues[task.unit].append(task)
    for cleaning in sorted(listed, key=_start):
        queue = queues[cleaning.unit]
        index = bisect_left(queue, cleaning.start, key=_start)
        if not cleaning.after:
            found[wash_key(cleaning.unit, queue[index - 1] if index else None)] = cleaning
        elif index < len(queue):
            found[queue[index].key] = cleaning
    return found


def with_lateness(
    equipment: Equipment, last_uses: Mapping[str, LastUse], tasks: Iterable[Task], booked: Iterable[Cleaning]
) -> Iterator[Cleaning]:
    """Mark each wash that comes after the end of its unit's dirty hold. ``last_uses`` are from before the tasks."""
    if not (holds := equipment.dirty_holds):
        yield from booked
        return
    ends = {unit: hold_end(equipment, unit, use) for unit, use in last_uses.items() if use.batches}
    work: list[Task | Cleaning] = [*tasks, *booked]
    for it in sorted(work, key=_start):
        if isinstance(it, Task):
            ends[it.unit] = equipment.on_grid(it.leave) + holds.get(it.unit, FOREVER)
        else:
            yield it._replace(late=max(it.start - ends.pop(it.unit, FOREVER), 0)) if it.wash else it


def in_order(listed: Iterable[Cleaning]) -> tuple[Cleaning, ...]:
    return tuple(sorted(listed, key=attrgetter("start", "unit")))
