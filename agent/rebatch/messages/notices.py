"""The messages on the output topics, other than the revision itself."""

from typing import Annotated, Literal

from pydantic import Field

from rebatch.messages.base import Instant, Message, Name
from rebatch.messages.schedule import Metrics
from rebatch.messages.schedule_parts import NULL_TO, Cleaning, Outage, ScrappedTask, Task


class Transfer(Message):
    """A time in which a batch moves into a unit that collects, or is drained from a unit."""

    batch: Name
    step: Name | None = None
    """That of the unit's own task. It is left out where it is the stage's id."""
    direction: Literal["in", "out"]
    start: Instant
    end: Instant
    actual: bool | None = None
    """It is known to have begun."""


class UnitSchedule(Message):
    """One unit's part of a revision. It is published when it changes."""

    plant: Name
    unit: Name
    stage: Name
    revision: int
    effective_at: Instant
    state: Literal["up", "down"]
    """At ``effective_at``. A unit that is down is back at its outage's ``until``, unless that is estimated."""
    outages: list[Outage]
    tasks: list[Task]
    scrapped: list[ScrappedTask]
    cleanings: list[Annotated[Cleaning, NULL_TO]] = []
    transfers: list[Transfer] | None = None


class RevisionMetrics(Metrics):
    """The metrics of one revision."""

    plant: Name
    revision: int
    effective_at: Instant
    status: Literal["optimal", "feasible", "fallback"]


class Alert(Message):
    """What is known of a failure or a slip before the revision that answers it, or what a revision asks or warns of."""

    plant: Name
    kind: Literal[
        "unit_down", "repair_overdue", "reported_late", "overstay", "task_overdue", "order_late", "decision_needed",
        "wash_late", "shortage", "supply_overdue",
    ]  # fmt: skip
    time: Instant
    event: str | None = None
    """The id of the failure's event."""
    unit: Name | None = None
    """Left out for a task in a stage that has no units."""
    batch: Name | None = None
    stage: Name | None = None
    step: Name | None = None
    """These name the task of an overstay or a decision, or the one that is overdue."""
    order: Name | None = None
    """The one that is likely to be late. It finishes on ``unit``. ``from`` is its due date, and ``until`` its p50."""
    material: Name | None = None
    quantity: float | None = None
    """What is missing from ``from`` on, or is overdue since then, in the material's unit of measure."""
    supply_id: Name | None = None
    orders: list[Name] | None = None
    """The orders that a shortage holds up. Their batches are ``at_risk``."""
    from_: Instant = Field(alias="from")
    """The start of the outage, the end of a time limit, when the report was due, or when no way on was found."""
    until: Instant
    """The end of the outage or of the overstay, or when the overdue report is now expected, or by when to decide.

    For a late wash, it is when that starts. For a shortage, it is when the supply comes, or else the same as ``from``.
    """
    estimated: bool
    spoils: bool | None = None
    """False if the batch inside stays."""
    lost: list[Name]
    """Batches that the window's failures have cancelled so far."""
    at_risk: list[Name]
    """Batches that are directly affected, and will be moved or aborted, or that of an overstay or a decision."""
    in_doubt: list[Name]
    """Batches taken to have been in the unit during an outage that was reported after it ended, or the overdue one."""
    revision: int
    """The revision that will answer."""
    due: Instant
    """When it will be published."""
    effective_at: Instant
    message: str


class DeadLetter(Message):
    """A message that was refused."""

    reason: str
    topic: str
    partition: int
    offset: int
    plant: str | None = None
    event: str | None = None
    message: str
    """The refused value."""
    encoding: Literal["utf-8", "base64"] = "utf-8"
    """A value that is not UTF-8 is given in Base64."""
    truncated: bool = False
    """The value was too long to repeat whole. It is still at its offset."""
