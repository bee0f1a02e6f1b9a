"""Which batch is in each unit, as the people beside it would say. What was reported counts for more than the plan."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rebatch.domain.execution.attempts import Attempts
from rebatch.domain.execution.outages import with_pauses
from rebatch.domain.model import (
    FOREVER,
    Awaited,
    Outage,
    Plant,
    Report,
    Schedule,
    Scrap,
    Seconds,
    Task,
    filling_of,
    is_filling,
    stated_step,
)
from rebatch.domain.pending.accepted import Accepted


@dataclass(frozen=True)
class Stay:
    """One batch's time in one unit."""

    task: Task
    report: Report
    enters: Seconds
    """``FOREVER`` if only a report can show that it has gone in."""
    leaves: Seconds
    """``FOREVER`` if only a report can show that it has come out, however late it is."""
    due: Seconds
    """When the report that it lacks, of its start or else of its end, was or will be due."""
    lost: str | None = None
    """Why the batch is scrapped, if this is where that happened."""
    end_without_pause: Seconds | None = None
    """While a pause of its unit makes it longer: when it would have ended without that pause."""
    filled_from: Seconds | None = None
    """For a step that collects: when the first output comes into the unit, which may be long before ``enters``."""


def stays_by_unit(plant: Plant, accepted: Accepted, now: Seconds) -> dict[str, list[Stay]]:
    """Each unit's are in the order in which they begin."""
    schedule, queues = accepted.schedule, defaultdict(list)
    for task in sorted(schedule.tasks, key=lambda task: task.start):
        queues[task.unit].append(task)
    losses, attempts = defaultdict(list), Attempts(plant, schedule)
    lost = [attempts.last_lost(batch) for batch in dict.fromkeys(scrap.task.batch for scrap in schedule.scrapped)]
    lost += ([it for it in schedule.scrapped if it.task.key in branch.keys] for branch in schedule.lost_branches)
    for scraps in lost:
        for stay in _losses(scraps):
            losses[stay.task.unit].append(stay)
    stays = {unit: [*_stays(plant, accepted, queues[unit], now), *losses[unit]] for unit in plant.stage_of}
    return {unit: sorted(of_unit, key=lambda stay: stay.task.start) for unit, of_unit in stays.items()}


def _losses(attempt: Sequence[Scrap]) -> Iterator[Stay]:
    """A batch is lost in the unit that it entered last, and in any other that it had yet to leave."""
    for scrap in attempt:
        task = scrap.task
        if scrap is attempt[-1] or attempt[-1].task.start < task.leave >= max(it.task.leave for it in attempt):
            filled = task.start if is_filling(task.step) else None
            yield Stay(_stated(task), Report(), task.start, task.leave, task.end, scrap.reason, filled_from=filled)


def _stays(plant: Plant, accepted: Accepted, queue: Sequence[Task], now: Seconds) -> Iterator[Stay]:
    """Nothing waits its turn in a stage with no units."""
    schedule, is_taken = accepted.schedule, False
    last_known = next((task for task in reversed(queue) if task.actual and not is_filling(task.step)), None)
    for task in queue:
        overdue, report = schedule.overdue.get(task.key), schedule.report_of(task)
        if is_filling(task.step):
            if (task.batch, stated_step(task.step)) not in schedule.by_key:
                is_taken = True
                yield Stay(_stated(task), report, FOREVER, FOREVER, task.leave, filled_from=task.start)
            continue
        filling, is_shared = schedule.by_key.get((task.batch, filling_of(task.step))), task.unit in plant.unlimited
        filled = filling.start if filling else None
        if not task.actual and (is_taken or task.key in accepted.held or _awaits_start(plant, schedule, task)):
            yield Stay(task, report, FOREVER, FOREVER, overdue.due if overdue else task.start, filled_from=filled)
            continue
        unfinished = (report.started or overdue) and not report.finished and not _has_gone_on(plant, schedule, task)
        is_last = task is last_known or is_shared
        is_open = bool(unfinished and (is_last or overdue)) or _is_stranded_in(plant, schedule, task)
        is_taken |= is_open and not is_shared
        times = task.start, FOREVER if is_open else task.leave, overdue.due if overdue else task.end
        stay = Stay(task, report, *times, filled_from=filled)
        yield _with_pause(plant, schedule, stay, now) if task.paused else stay


def _stated(task: Task) -> Task:
    """A filling that has no task after it stands for that task."""
    return replace(task, step=stated_step(task.step)) if is_filling(task.step) else task


def _awaits_start(plant: Plant, schedule: Schedule, task: Task) -> bool:
    overdue = schedule.overdue.get(task.key)
    if overdue:
        return overdue.awaited is Awaited.START
    return plant.rescheduling.complete_reporting and task.start >= (schedule.effective_at or 0)


def _is_stranded_in(plant: Plant, schedule: Schedule, task: Task) -> bool:
    """A batch that has no way on, and no storage to go to, stays in its unit."""
    if task.batch not in schedule.unscheduled or task.leave < (schedule.effective_at or 0):
        return False
    waiting = plant.network.open_links(schedule.routes[task.batch])
    return any(link.blocking and before is task for link, before in waiting)


def _has_gone_on(plant: Plant, schedule: Schedule, task: Task) -> bool:
    """Say whether a task that can only come after this one is known to have started. Another branch tells nothing."""
    route, after = schedule.routes[task.batch], {task.step}
    for link, before, later in plant.network.links(route):
        if before.step in after and not link.pours:
            if later.actual and later.start > task.start:
                return True
            after.add(later.step)
    return False


def _with_pause(plant: Plant, schedule: Schedule, stay: Stay, now: Seconds) -> Stay:
    def lasts(pause: Outage) -> bool:
        heard = max(stay.task.start, stay.report.expected_at or 0)
        return pause.unit == stay.task.unit and heard < pause.start and (pause.estimated or now < pause.until)

    pauses = [outage for outage in schedule.outages if not outage.spoils]
    if stay.report.finished or not any(map(lasts, pauses)):
        return stay
    earlier = (pause for pause in pauses if not lasts(pause))
    return replace(stay, end_without_pause=with_pauses(plant, stay.task, stay.report, earlier).end)
