"""What is stored beside a plant's schedule so that any worker can say how it stands, without reading that."""

from collections import Counter
from typing import Self

from rebatch.domain.model import Plant
from rebatch.messages.base import FORMAT_VERSION, FormatVersion, Instant, Message, Name
from rebatch.messages.schedule import Outage, Revision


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

    @classmethod
    def of(cls, revision: Revision, plant: Plant, time_zone: str | None, before: "Figures | None") -> Self:
        metrics = revision.metrics
        scale = float(plant.rescheduling.stability_weight) / metrics.worst_penalty if metrics.worst_penalty else 0
        terms = {
            "unit_change": scale * metrics.unit_change_penalty,
            "time_change": scale * metrics.time_change_penalty,
            "abort": scale * metrics.aborted * metrics.abort_penalty,
        }
        lasting = (it for it in revision.outages if it.estimated or it.until > revision.effective_at)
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
        )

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
