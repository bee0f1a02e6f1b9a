"""A schedule as it is read, and a revision as it is written."""

from typing import Annotated, Literal

from pydantic import Field, JsonValue, field_validator

from rebatch.domain.admission.objections import MOST_BATCHES
from rebatch.messages.base import FORMAT_VERSION, FormatVersion, Instant, Message, Name
from rebatch.messages.cause import Cause
from rebatch.messages.facts import Fact, Instruction, ReplacedCleaning, ReplacedOutage, ReplacedReport, ReplacedTask
from rebatch.messages.schedule_parts import (
    NULL_TO,
    NULL_UNIT,
    Acceptance,
    CapacityChange,
    Cleaning,
    Count,
    Decision,
    Duration,
    ExtraShift,
    Hold,
    LastUse,
    ListedOrder,
    LostBranch,
    Outage,
    Overdue,
    Pace,
    Pin,
    Recovery,
    Report,
    ScrappedTask,
    Task,
    Unscheduled,
)
from rebatch.messages.stock_parts import Shortage, SpentOutput, Stock, StockCount, Supply


class Schedule(Message):
    """A plant's schedule. ``plant``, ``origin``, ``orders`` and ``tasks`` are all that it needs."""

    format_version: FormatVersion = FORMAT_VERSION
    plant: Name
    revision: Count = 1
    origin: Instant
    """Makespan is counted from here."""
    effective_at: Instant | None = None
    events: list[str] = []
    """The ids of the events that this revision answers."""
    orders: list[ListedOrder]
    tasks: list[Annotated[Task, NULL_UNIT]]
    scrapped: list[Annotated[ScrappedTask, NULL_UNIT]] = []
    """Started tasks of cancelled and aborted batches, with the times that they really had."""
    units: dict[Name, LastUse] = {}
    """Each unit's last product, where that work is no longer listed."""
    cleanings: list[Annotated[Cleaning, NULL_TO]] | None = None
    """Left out, each is taken to be done as early as it can be."""
    capacity_changes: list[CapacityChange] | None = None
    outages: list[Outage] = []
    recoveries: list[Recovery] = []
    """Kept because the failure that a recovery ends may be reported after it."""
    unscheduled: list[Unscheduled] = []
    reports: list[Report] = []
    overdue: list[Overdue] | None = None
    possible_gain_seconds: Annotated[int, Field(ge=0, strict=True)] | None = None
    """What resequencing may be worth by now. Left out, the next slip is followed by a search."""
    durations: list[Duration] | None = None
    """Unstarted tasks have these in the place of the nominal times."""
    paces: list[Pace] | None = None
    extra_shifts: list[ExtraShift] | None = None
    holds: list[Hold] | None = None
    pushed_pins: list[Pin] | None = None
    """The pins of the tasks that are not in their pinned places."""
    decisions: list[Annotated[Decision, NULL_UNIT]] = []
    acceptances: list[Acceptance] | None = None
    lost_branches: list[LostBranch] | None = None
    materials: list[Stock] | None = None
    counts: list[StockCount] | None = None
    """Each material's last count, and those before it while that can be retracted. The opening stock is the first."""
    supplies: list[Supply] | None = None
    spent: list[SpentOutput] | None = None
    shortages: list[Shortage] | None = None
    """What the unscheduled batches lack."""
    facts: list[Fact] | None = None
    instructions: list[Instruction] | None = None
    replaced_tasks: list[ReplacedTask] | None = None
    replaced_reports: list[ReplacedReport] | None = None
    replaced_outages: list[ReplacedOutage] | None = None
    replaced_cleanings: list[ReplacedCleaning] | None = None
    pending: list[dict[str, JsonValue]] | None = None
    """In a file: events that needed no repair, for the next revision to list."""

    @field_validator("orders")
    @classmethod
    def _not_too_many(cls, orders: list[ListedOrder]) -> list[ListedOrder]:
        count = sum(it.batches if it.listed_batches is None else len(it.listed_batches) for it in orders)
        # Rejections can bring archived batches back, and a revision must still be valid as the next input.
        if count > 2 * MOST_BATCHES:
            raise ValueError(f"have {count:,} batches, and a schedule may list {2 * MOST_BATCHES:,}")
        return orders


class Placement(Message):
    """A task's unit and times."""

    unit: Name | None = None
    enter: Instant | None = None
    start: Instant
    end: Instant
    leave: Instant


class Change(Message):
    """One task before and after the revision, and why it differs."""

    kind: Literal["added", "moved", "reassigned", "removed", "held"]
    """A held task keeps its unit and start, but ends or is left at another time."""
    batch: Name
    stage: Name
    step: Name | None = None
    from_: Annotated[Placement | None, NULL_UNIT] = Field(None, alias="from")
    to: Annotated[Placement | None, NULL_UNIT] = None
    why: str
    cause: Cause | None = None
    """What ``why`` says, as data. Revisions of earlier releases have none."""
    wait: Cause | None = None
    """Why an added task does not start sooner. It is left out where the task follows its batch's last at once."""
    resequenced: bool | None = None
    """The task has yet to start, and its unit or its predecessor on it has changed."""


class BrokenPin(Message):
    """A pinned task that is not in its pinned place, or a move that could not be made."""

    batch: Name
    stage: Name
    step: Name | None = None
    why: str
    cause: Cause | None = None


class Overstay(Message):
    """A batch that a slip has kept, or will keep, past its wait limit. It goes on unless it is rejected."""

    batch: Name
    stage: Name
    step: Name | None = None
    unit: Name | None = None
    excess: float
    """How long past the limit it stays, in the plant's ``time_unit``."""


class Exchange(Message):
    """A remedy for a late order. Sending it as an event changes nothing on the floor, and makes no other order late."""

    type: Literal["batch.exchanged"] = "batch.exchanged"
    batch: Name
    with_: Name = Field(alias="with")
    finish: Instant
    """When the order would then be done."""


class Delivery(Message):
    """When an order will be finished."""

    order: Name
    finish: Instant | None = None
    """Left out while one of its batches is unscheduled, or is held for an unknown time."""
    due: Instant | None = None
    lateness: float | None = None
    """``finish`` - ``due``, in the plant's ``time_unit``: negative when it is early."""
    p50: Instant | None = None
    p90: Instant | None = None
    """In a plant with forecasts, it is done by these in five cases out of ten, and in nine."""
    on_time: float | None = None
    """The chance that it is done by ``due``, from 0 to 1."""
    remedy: Exchange | None = None

    @property
    def likely_late(self) -> bool:
        return self.on_time is not None and self.on_time < 0.5


class Metrics(Message):
    """Makespans and tardiness are in the plant's ``time_unit``."""

    makespan: float
    best_makespan: float
    """bMk: the makespan of the previous schedule, retimed for any slips."""
    worst_makespan: float
    """wMk: the scale of the objective's time terms."""
    slip: float = 0
    """What retiming added to the previous schedule's makespan. It is negative where time was won."""
    tardiness: float
    """The sum of each order's priority times how late it is."""
    best_tardiness: float
    worst_tardiness: float
    lower_bound: float | None = None
    """No schedule of the same batches has less makespan, or less tardiness where that is the measure of performance."""
    late_orders: int
    objective: float
    unit_change_penalty: float
    time_change_penalty: float
    abort_penalty: float
    """abP: the price of one aborted batch."""
    worst_penalty: float
    """wP: the scale of the objective's penalty terms."""
    aborted: int
    cancelled: int
    moved: int
    """Tasks that changed unit or start, other than those of batches made again."""
    resequenced: int = 0
    """Unstarted tasks whose unit, or whose predecessor on it, has changed. With none, the revision only retimes."""
    solve_seconds: float


class Revision(Schedule):
    """A schedule as Rebatch gives it, with the account of how it differs from the one before."""

    effective_at: Instant
    based_on: int | None = None
    """After an expired revision: the one that this was solved from, and that ``changes`` start from. 0 is none."""
    classes: dict[Name, Literal["tbr", "pr", "nrda"]]
    """Batches of the previous schedule that are cancelled, or directly affected and begun, or not begun."""
    aborted: list[Name]
    thawed: list[Name]
    broken_pins: list[BrokenPin]
    overstays: list[Annotated[Overstay, NULL_UNIT]]
    deliveries: list[Delivery]
    changes: list[Change]
    late_materials: list[Shortage] | None = None
    """What the last schedule would have lacked at its planned times, with the batches that now start later for it."""
    status: Literal["optimal", "feasible", "fallback"]
    metrics: Metrics
    notes: list[str] | None = None
    """What was assumed in reading the events that it answers, such as that a field could be ignored.

    Warnings and hints are here too, as when a report cuts a ``min_hold`` short.
    """

    def open_forecasts(self) -> list[Delivery]:
        """Of the orders that have a due date and are yet to be finished."""
        return [it for it in self.deliveries if it.on_time is not None and it.finish and it.finish > self.effective_at]
