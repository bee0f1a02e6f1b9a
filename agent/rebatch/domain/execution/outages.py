"""Works out outages from failure and recovery reports, by their times and not their order of arrival."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from rebatch.domain.execution.window import Window
from rebatch.domain.model import (
    FOREVER,
    GRACE,
    Equipment,
    Outage,
    Plant,
    Recovery,
    Report,
    Schedule,
    Seconds,
    Task,
    merged,
)
from rebatch.domain.model.events import DowntimePlanned, Event, UnitFailed, UnitRecovered, UnitReport

_CLOCK_SKEW: Seconds = 60
"""Work that is reported this soon after a failure may really have come before it, on another clock."""


@dataclass(frozen=True)
class Availability:
    """What is known of the units once a window's reports are taken in."""

    outages: tuple[Outage, ...]
    recoveries: tuple[Recovery, ...]
    failed: frozenset[str]
    """Units whose failure the window reports."""
    back_early: frozenset[str]
    """Units that recovered before the schedule in force expected them. A pause that ends early is a slip instead."""
    freed: frozenset[str]
    """Units that will be up sooner than the schedule in force expects, for any reason but the end of a pause."""


class _Work(NamedTuple):
    """A start or a finish that was reported on a unit."""

    unit: str
    time: Seconds
    began: Seconds
    """When its task started."""

    def ends(self, outage: Outage) -> bool:
        """A batch that was inside at a breakdown may be taken out and called finished, which shows nothing."""
        heard = max([outage.start, *outage.restated])
        return self.time >= heard + _CLOCK_SKEW and (not outage.spoils or self.began > outage.start)


_UnitNews: TypeAlias = Outage | Recovery | _Work


def with_fates(plant: Plant, window: Window) -> Window:
    """Settle what each failure does to the batch inside. One that spoils nothing, and is soon over, is only a pause."""

    def settled(event: Event) -> Event:
        if not isinstance(event, UnitFailed) or event.spoils is not None:
            return event
        spoils = event.unit not in plant.stage_of or plant.stage_of[event.unit].spoils
        is_short = (event.until or FOREVER) - event.time <= GRACE and not plant.rescheduling.confirm_recovery
        return replace(event, spoils=spoils, pause=is_short and not spoils)

    return replace(window, arrivals=tuple(replace(it, event=settled(it.event)) for it in window.arrivals))


def take_reports(plant: Plant, schedule: Schedule, downtimes: Iterable[Outage], window: Window) -> Availability:
    """``schedule`` is the one in force, with the window's reports of progress in it."""
    failures = [event for event in window.events if isinstance(event, UnitFailed)]
    reported = [Recovery(event.unit, event.time) for event in window.events if isinstance(event, UnitRecovered)]
    recoveries = tuple(sorted({*schedule.recoveries, *reported}, key=lambda it: (it.time, it.unit)))

    known = [outage for outage in schedule.outages if outage.downtime is None]
    outages = [
        replace(
            outage,
            recorded_only=_known_too_late(plant, outage, known, window) and not _still_pauses(outage, schedule, window),
        )
        for outage in joined_outages(plant, schedule, window.events)
    ]
    lasting = [outage for outage in schedule.outages if not outage.pause]
    shortened = [
        new for old in known for new in outages if not old.pause and _same_stop(old, new) and new.until < old.until
    ]
    still_down = units_down(outages, window.effective_at)
    outages += _as_recovered(downtimes, window, reported, recoveries)
    ends = {
        *((it.unit, it.time) for it in reported),
        *(it[:2] for it in _work_on(schedule, {it.unit for it in shortened})),
    }
    return Availability(
        outages=tuple(sorted(outages, key=lambda outage: (outage.start, outage.unit))),
        recoveries=recoveries,
        failed=frozenset(failure.unit for failure in failures),
        back_early=frozenset(it.unit for it in shortened if (it.unit, it.until) in ends) - still_down,
        freed=frozenset(old.unit for old in lasting if _frees_time(old, outages, window.effective_at)),
    )


def units_down(outages: Iterable[Outage], instant: Seconds) -> set[str]:
    return {it.unit for it in outages if it.estimated or it.start <= instant < it.until}


def joined_outages(plant: Plant, schedule: Schedule, events: Iterable[Event]) -> list[Outage]:
    """The failures and pauses that the schedule's own, the work reported in it, and these events add up to."""
    known = [outage for outage in schedule.outages if outage.downtime is None]
    news: dict[str, list[_UnitNews]] = defaultdict(list)
    for report in (*_reports_behind(known, schedule.recoveries), *_new_reports(plant, events)):
        news[report.unit].append(report)
    for work in _work_on(schedule, {unit for unit, it in news.items() if any(isinstance(one, Outage) for one in it)}):
        news[work.unit].append(work)
    return [outage for of_unit in news.values() for outage in _join(of_unit)]


def _work_on(schedule: Schedule, units: Collection[str]) -> Iterator[_Work]:
    for key, report in schedule.reports.items() if units else ():
        if (task := schedule.by_key.get(key)) and task.unit in units:
            yield from (_Work(task.unit, time, task.start) for time in (report.started, report.finished) if time)


def _as_recovered(
    downtimes: Iterable[Outage], window: Window, reported: Sequence[Recovery], recoveries: Sequence[Recovery]
) -> Iterator[Outage]:
    """A recovery ends downtime that has begun, unless that was announced afterwards."""
    announced = {event.downtime: event.time for event in window.events if isinstance(event, DowntimePlanned)}
    for downtime in downtimes:
        since = announced.get(downtime.downtime or "")
        yield _ended_by(downtime, reported if since is None else (it for it in recoveries if it.time > since))


def _ended_by(downtime: Outage, recoveries: Iterable[Recovery]) -> Outage:
    times = (it.time for it in recoveries if it.unit == downtime.unit and it.time > downtime.start)
    return replace(downtime, until=min([downtime.until, *times]))


def _new_reports(plant: Plant, events: Iterable[Event]) -> Iterator[Outage | Recovery]:
    """A failure is given as the outage that it describes, taken alone."""
    rules = plant.rescheduling
    for event in sorted((it for it in events if isinstance(it, UnitReport)), key=lambda it: it.exact_time):
        if isinstance(event, UnitFailed):
            until = event.until or plant.on_grid(event.time + rules.repair_time)
            estimated = event.until is None or rules.confirm_recovery
            yield Outage(event.unit, event.time, until, estimated, spoils=bool(event.spoils), pause=event.pause)
        else:
            yield Recovery(event.unit, event.time)


def _reports_behind(outages: Sequence[Outage], recoveries: Sequence[Recovery]) -> Iterator[Outage | Recovery]:
    """Reports that join up to these outages. Only the end in each one's last report matters, so they all carry it."""
    yield from recoveries
    for outage in outages:
        for time in (outage.start, *(time for time in outage.restated if time < outage.until or outage.estimated)):
            yield Outage(outage.unit, time, outage.until, outage.estimated, spoils=outage.spoils, pause=outage.pause)


def _join(reports: Iterable[_UnitNews]) -> list[Outage]:
    """One unit's outages. Reports of the same second keep the order that they are given in."""
    outages: list[Outage] = []
    for report in sorted(reports, key=lambda it: it.start if isinstance(it, Outage) else it.time):
        time = report.start if isinstance(report, Outage) else report.time
        last = outages[-1] if outages and (outages[-1].estimated or time < outages[-1].until) else None
        if not isinstance(report, Outage):
            if last and (isinstance(report, Recovery) or report.ends(last)):
                outages[-1] = replace(last, until=time, estimated=False)
        elif last and (report.spoils, last.pause) > (last.spoils, report.pause) and time > last.start:
            # The stop turns out to spoil, or the pause to be a failure, and is so from then on.
            outages[-1:] = replace(last, until=time, estimated=False), report
        elif last:
            first = report if time == last.start else last
            restated = tuple(sorted({*last.restated, time} - {last.start}))
            outages[-1] = replace(first, until=report.until, estimated=report.estimated, restated=restated)
        else:
            outages.append(report)
    return outages


def _known_too_late(plant: Plant, outage: Outage, known: Sequence[Outage], window: Window) -> bool:
    """Say whether the outage was already over when it became known, more than a window after it began."""
    for old in known:
        if old.unit == outage.unit and old.start <= outage.start and (old.estimated or outage.until <= old.until):
            return old.recorded_only
    return not outage.estimated and all(
        outage.until <= learnt and learnt - event.time > plant.rescheduling.window
        for event, learnt in ((it.event, it.at) for it in window.arrivals if it.event.id not in window.void)
        if isinstance(event, UnitFailed) and event.unit == outage.unit and outage.start <= event.time <= outage.until
    )


def _still_pauses(outage: Outage, schedule: Schedule, window: Window) -> bool:
    """However late it is reported, a pause counts for a task that is still running: that un-starts nothing."""
    running = (task for task in schedule.tasks if task.start < outage.start and window.opens < task.end)
    return not outage.spoils and any(task.unit == outage.unit for task in running)


def _same_stop(old: Outage, new: Outage) -> bool:
    return old.unit == new.unit and new.start < old.until and old.start <= new.until


def _frees_time(old: Outage, outages: Iterable[Outage], now: Seconds) -> bool:
    """Say whether some of the old outage's time from now on is no longer taken."""
    taken = merged((outage.start, outage.until) for outage in outages if outage.unit == old.unit)
    return old.until > now and not any(start <= max(old.start, now) and old.until <= until for start, until in taken)


def _in_turn(stops: Iterable[Outage]) -> list[Outage]:
    """Time in which two joined units are both stopped counts once."""
    joined = list[Outage]()
    for stop in sorted(stops, key=lambda stop: stop.start):
        if joined and stop.start < joined[-1].until:
            joined[-1] = replace(joined[-1], until=max(stop.until, joined[-1].until))
        else:
            joined.append(stop)
    return joined


def with_pauses(plant: Equipment, task: Task, report: Report, pauses: Iterable[Outage]) -> Task:
    """A started task, with the end that the stops of its unit give it. Its leave is not changed."""
    unit, start = task.unit, task.start
    pauses = _in_turn(pause for pause in pauses if pause.unit == unit)
    if not (pauses or task.paused) or start == task.end:
        return task
    work = plant.worked(unit, start, task.end) - task.paused
    end = plant.end_of_work(unit, start, work, task) if task.paused else task.end
    if report.expected_end is not None and start <= (heard := report.expected_at or 0):
        # A delay allows for the pauses that had begun by then, but no task ends while one of them lasts.
        lasting = (it.until + plant.resolution for it in pauses if start < it.start <= heard < it.until)
        end = max([report.expected_end, *lasting])
        work, pauses = plant.worked(unit, start, end), [pause for pause in pauses if pause.start > heard]
    stopped = 0
    for pause in pauses:
        if start < pause.start < end:
            if pause.recorded_only:
                return task
            is_off_shift = task.actual and not plant.working(unit, start, end)
            stopped += (plant.worked if is_off_shift else plant.working_time)(unit, pause.start, pause.until)
            time = work + plant.on_grid(stopped)
            if (end := plant.end_of_work(unit, start, time, task)) <= pause.until:
                end = plant.end_of_work(unit, start, time, None)  # It is stopped in its overtime, and so loses that.
    return replace(task, end=end, paused=plant.on_grid(stopped))
