"""The alerts that slips raise. A plant may report thousands of slips a day, so each trouble is alerted only once."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from rebatch.domain.model import GRACE, Schedule, Seconds, Task, finish_of, span, stamp
from rebatch.domain.repair.alerts import AlertKind
from rebatch.domain.repair.situation import Situation

_TRANSIT = 60
"""A report that is not this late may still be on its way, unless its window closes first."""


@dataclass(frozen=True)
class SlipAlert:
    """A warning of an overstay, or of a report that is overdue."""

    kind: AlertKind
    task: Task
    since: Seconds
    """When the wait limit ends, or the report was due."""
    until: Seconds
    """When the batch goes on, or what is overdue is now expected."""
    text: str
    keys: tuple[str, ...]
    """The last names this alert, and the others the lesser ones that it makes needless."""
    not_before: float
    """Until then it may be a false alarm. It is published by the close of its window at the latest."""


def slip_alerts(situation: Situation, alerted: Collection[str]) -> list[SlipAlert]:
    """``alerted`` has the keys of those that earlier windows have raised."""
    if not situation.slips.occurred:
        return []
    alerts = (*_overstays(situation), *_overdue(situation))
    return [it for it in alerts if it.keys[-1] not in alerted and it.task.batch not in situation.history.cancelled]


def still_needed(keys: Collection[str], revised: Schedule) -> list[str]:
    """The keys of the batches that are in process. One that is made again starts with none."""
    now = revised.effective_at or 0
    lost = {scrap.task.batch for scrap in revised.scrapped}
    in_process = {
        batch
        for batch, route in revised.routes.items()
        if now <= finish_of(route) and (batch not in lost or route[0].start <= now)
    }
    return sorted({key for key in keys if key.partition("\n")[0] in in_process})


def _overstays(situation: Situation) -> Iterator[SlipAlert]:
    """One for each batch. It is repeated when the overstay becomes serious, and each time that it then doubles."""
    rules, planned = situation.plant.rescheduling, situation.previous.by_key
    for batch, route in situation.slips.schedule.routes.items():
        grown = (it for it in route if it.overstay > (planned[it.key].overstay if it.key in planned else 0))
        task = max(grown, key=lambda it: it.overstay, default=None)
        if task is None or task.overstay <= rules.tolerance:
            continue
        followers = situation.former_plant.network.links_from(task, route)
        until = max(followers, key=lambda it: it[1].start - it[0].max_wait(task.unit))[1].start
        verb = "was kept" if until < situation.window.opens else "will be kept"
        text = f"{batch} {verb} {span(task.overstay)} past its wait limit after {task.unit}, until {stamp(until)}."
        levels = range(((task.overstay - 1) // GRACE).bit_length() + 1)
        # Where everything is reported, a task that falls due within the window counts as late until its report comes.
        not_before = situation.now - (task.overstay - rules.tolerance) if rules.complete_reporting else 0
        keys = tuple(f"{batch}\noverstay\n{level}" for level in levels)
        advice = "It goes on unless it is rejected."
        yield SlipAlert(AlertKind.OVERSTAY, task, until - task.overstay, until, f"{text} {advice}", keys, not_before)


def _overdue(situation: Situation) -> Iterator[SlipAlert]:
    schedule, tolerance = situation.slips.schedule, situation.plant.rescheduling.tolerance
    for key, overdue in schedule.overdue.items():
        if (task := schedule.by_key.get(key)) and overdue.due + tolerance < situation.window.closes:
            text = (
                f"No {overdue.awaited} is reported of {task.batch} on {task.unit}. It was due at {stamp(overdue.due)}."
            )
            name = f"{task.batch}\n{overdue.awaited}\n{task.step}"
            not_before = overdue.due + tolerance + _TRANSIT
            yield SlipAlert(AlertKind.TASK_OVERDUE, task, overdue.due, situation.now, text, (name,), not_before)
