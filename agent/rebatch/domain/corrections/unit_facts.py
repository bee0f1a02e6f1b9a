"""Works a unit's outages out again, from the failures, recoveries and work that still stand."""

from dataclasses import replace

from rebatch.domain.execution.outages import joined_outages
from rebatch.domain.model import Outage, Plant, Recovery, Schedule
from rebatch.domain.model.events import UnitFailed, UnitRecovered, UnitReport


def outages_anew(plant: Plant, schedule: Schedule, unit: str) -> Schedule:
    """``schedule`` lists the retracted facts as such, but its outages and recoveries still have them in."""
    own = [
        (it.event, it.retracted) for it in schedule.facts if isinstance(it.event, UnitReport) and it.event.unit == unit
    ]
    reported = {Recovery(unit, event.time) for event, _ in own if isinstance(event, UnitRecovered)}
    standing = [event for event, retracted in own if not retracted]
    withdrawn = reported - {Recovery(unit, event.time) for event in standing if isinstance(event, UnitRecovered)}
    earlier = tuple(it for it in schedule.recoveries if it.unit == unit and it not in reported)
    outages = joined_outages(
        plant, replace(schedule, outages=_before_the_facts(schedule, unit), recoveries=earlier), standing
    )
    others = (it for it in schedule.outages if it.unit != unit or it.downtime is not None)
    outages = [
        *(replace(it, recorded_only=_leaves_the_past(schedule, it)) for it in outages),
        *(_not_cut_short(schedule, it) if Recovery(it.unit, it.until) in withdrawn else it for it in others),
    ]
    return replace(
        schedule,
        outages=tuple(sorted(outages, key=lambda outage: (outage.start, outage.unit))),
        recoveries=tuple(it for it in schedule.recoveries if it not in withdrawn),
    )


def _before_the_facts(schedule: Schedule, unit: str) -> tuple[Outage, ...]:
    """The unit's failures as they were before the first fact that is listed. A schedule may come with some."""
    outages = {it.start: it for it in schedule.outages if it.unit == unit and it.downtime is None}
    for fact in reversed(schedule.facts):
        if isinstance(fact.event, UnitFailed) and fact.event.unit == unit:
            outages.pop(fact.event.time, None)
        outages |= {it.start: it for it in fact.outages if it.unit == unit and it.downtime is None}
    return tuple(outages.values())


def _leaves_the_past(schedule: Schedule, outage: Outage) -> bool:
    """Like any other, an outage that is over by the time it becomes known un-starts nothing."""
    for old in schedule.outages:
        if old.unit == outage.unit and old.downtime is None and old.start <= outage.start and outage.until <= old.until:
            return old.recorded_only and not outage.estimated
    return not outage.estimated and outage.until <= (schedule.effective_at or 0)


def _not_cut_short(schedule: Schedule, downtime: Outage) -> Outage:
    """Planned downtime as it was before the recovery that ended it."""
    recoveries = (it for it in schedule.facts if it.event.time == downtime.until)
    former = (
        it
        for fact in recoveries
        for it in fact.outages
        if (it.downtime, it.start) == (downtime.downtime, downtime.start)
    )
    return next(former, downtime)
