"""What is stored beside a plant's schedule so that any worker can say how it stands, without reading that."""

from bisect import bisect_right
from collections import Counter
from dataclasses import replace
from math import ceil
from typing import Any, Self

from rebatch.domain.model import FOREVER, WEEK, Plant, Schedule
from rebatch.messages.base import FORMAT_VERSION, FormatVersion, Instant, Message, Name
from rebatch.messages.schedule import Delivery, Revision
from rebatch.messages.schedule_parts import CapacityChange, Duration, Outage
from rebatch.messages.usage import Level, usages

_MOST_LEVELS = 4000
"""Over all of a plant's resources and tanks, so that its status stays small whatever its schedule's length."""
_MOST_LISTED = 50
"""Of durations, of orders and of materials, since each becomes a series in Prometheus."""
_WEEKS_OF_SHIFTS = 5
"""For how long after a schedule's finish a resource's shifts are followed."""


class Totals(Message):
    """Over all the revisions that a plant got in time."""

    revisions: dict[str, int] = {}
    """By status."""
    cancelled: int = 0
    aborted: int = 0
    moved: int = 0
    resequenced: int = 0

    def adding(self, revision: Revision) -> "Totals":
        metrics = revision.metrics
        return Totals(
            revisions=Counter(self.revisions) + Counter([revision.status]),
            cancelled=self.cancelled + metrics.cancelled,
            aborted=self.aborted + metrics.aborted,
            moved=self.moved + metrics.moved,
            resequenced=self.resequenced + metrics.resequenced,
        )


class Outlook(Message):
    """The planned use and the capacity of a resource, or of a stage's tanks, while a revision is in force."""

    kind: str
    name: str
    levels: list[tuple[int, int, int, int]]
    """Each has the fields of a ``Level``."""
    until: int | None = None
    """Nothing is known from then on. Left out, the last level lasts."""

    def at(self, now: float) -> Level | None:
        if self.until is not None and now >= self.until:
            return None
        return Level(*self.levels[max(bisect_right(self.levels, now, key=lambda it: it[0]) - 1, 0)])


def _outlooks(plant: Plant, schedule: Schedule, now: int) -> list[Outlook]:
    """A capacity whose end is only estimated stands until another is reported."""
    changes = tuple(replace(it, until=FOREVER) if it.estimated else it for it in schedule.capacity_changes)
    last = max([now, schedule.finish, *(it.until for it in changes if it.until < now + 52 * WEEK)])
    start, end = now - ceil(plant.rescheduling.window), last + _WEEKS_OF_SHIFTS * WEEK
    found, outlooks = [*usages(plant, replace(schedule, capacity_changes=changes), start, end)], []
    for it in found:
        most = max(_MOST_LEVELS // len(found), 1)
        goes_on = it.kind == "resource" and (
            plant.resources[it.name].shifts or any(c.resource == it.name and end <= c.until < FOREVER for c in changes)
        )
        until = it.levels[most].start if len(it.levels) > most else end if goes_on else None
        outlooks.append(Outlook(kind=it.kind, name=it.name, levels=[*it.levels[:most]], until=until))
    return outlooks


def _of_materials(revision: Revision, schedule: Schedule, plant: Plant) -> dict[str, Any]:
    if not revision.materials:
        return {}
    missing, used = {it.material: it.quantity for it in revision.shortages or ()}, Counter[str]()
    for task in (task for task in schedule.tasks if task.start >= (schedule.effective_at or 0)):
        used.update(dict(plant.network.flows(task).uses))
    tightest = sorted(
        revision.materials, key=lambda it: (it.id not in missing, not used[it.id], it.stock / (used[it.id] or 1))
    )
    return {
        "stocks": {it.id: it.stock for it in tightest[:_MOST_LISTED]},
        "missing": {it.id: missing.get(it.id, 0) for it in tightest[:_MOST_LISTED]},
        "short_materials": len(missing),
        "materials_below_zero": sum(bool(it.needs_count) for it in revision.materials),
    }


class Figures(Message):
    """Of one revision. Durations are in seconds."""

    time_zone: str
    finish: Instant | None = None
    makespan: float
    tardiness: float
    late_orders: int
    unscheduled: int
    terms: dict[str, float]
    """They add up to the objective."""
    failures: list[Outage]
    totals: Totals
    cleaning: dict[str, int] | None = None
    """The time that is still to be spent on each kind of cleaning."""
    outlooks: list[Outlook] | None = None
    far_off: list[Duration] | None = None
    """The learned durations that have left their nominal values furthest behind."""
    doubtful: list[Delivery] | None = None
    """The open orders that are least likely to be on time."""
    likely_late: int | None = None
    open_decisions: int | None = None
    first_decision_by: Instant | None = None
    stocks: dict[str, float] | None = None
    missing: dict[str, float] | None = None
    """These two are of the materials that are short, and then of those whose stocks cover the least of the plan."""
    short_materials: int | None = None
    materials_below_zero: int | None = None
    """An earlier release ignores these eleven, and leaves them out."""

    @classmethod
    def of(
        cls, revision: Revision, schedule: Schedule, plant: Plant, time_zone: str | None, before: "Figures | None"
    ) -> Self:
        """``schedule`` is the revision as the domain has it."""
        metrics, now = revision.metrics, schedule.effective_at or schedule.origin
        cleaning = {"changeover": 0, "wash": 0}
        for due in schedule.cleanings:
            cleaning["wash" if due.wash else "changeover"] += max(due.end - max(due.start, now), 0)
        scale = float(plant.rescheduling.stability_weight) / metrics.worst_penalty if metrics.worst_penalty else 0
        terms = {
            "unit_change": scale * metrics.unit_change_penalty,
            "time_change": scale * metrics.time_change_penalty,
            "abort": scale * metrics.aborted * metrics.abort_penalty,
        }
        lasting = (it for it in revision.outages if it.estimated or it.until > revision.effective_at)
        far_off = sorted(
            (it for it in schedule.durations if it.far_off), key=lambda it: -abs(it.learned / it.nominal - 1)
        )
        dated = revision.open_forecasts()
        return cls(
            time_zone=time_zone or "UTC",
            finish=max((task.leave for task in revision.tasks), default=None),
            makespan=metrics.makespan * plant.time_unit,
            tardiness=metrics.tardiness * plant.time_unit,
            late_orders=metrics.late_orders,
            unscheduled=len(revision.unscheduled),
            terms=terms | {"performance": metrics.objective - sum(terms.values())},
            failures=[it for it in lasting if not it.downtime_id],
            totals=(before.totals if before else Totals()).adding(revision),
            cleaning=cleaning,
            outlooks=_outlooks(plant, schedule, now) or None,
            far_off=[Duration.model_validate(it, from_attributes=True) for it in far_off[:_MOST_LISTED]] or None,
            doubtful=sorted(dated, key=lambda it: (it.on_time, it.due))[:_MOST_LISTED] or None,
            likely_late=sum(it.likely_late for it in dated) if plant.rescheduling.forecasts else None,
            **_of_materials(revision, schedule, plant),
            open_decisions=len(revision.decisions) or None,
            first_decision_by=min((it.by for it in revision.decisions), default=None),
        )

    def resources_reduced(self, now: float) -> dict[str, int]:
        """The capacity of each that has less than usual."""
        levels = ((it.name, it.at(now)) for it in self.outlooks or ())
        return {name: level.capacity for name, level in levels if level and level.capacity < level.usual}

    def units_down(self, now: float) -> list[str]:
        down = (it for it in self.failures if it.estimated or it.from_.timestamp() <= now < it.until.timestamp())
        return sorted({it.unit for it in down})


class Announcement(Message):
    """A window that is open."""

    format_version: FormatVersion = FORMAT_VERSION
    closes: Instant
    effective_at: Instant
    outages: list[Outage]
    """The failures that its events begin, end or extend."""
    lost: list[Name]
    at_risk: list[Name]
    retiming: bool = False
    """It has only slips, so that most likely only times will move."""
    capacity_changes: list[CapacityChange] | None = None
    """Those that its events begin or end."""
