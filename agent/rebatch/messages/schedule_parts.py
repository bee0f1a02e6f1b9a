"""The things that a schedule lists: orders, tasks, outages and the like."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from rebatch.messages.base import (
    Amount,
    ClosedMessage,
    GivenInstant,
    Instant,
    LaterName,
    Message,
    Name,
    PositiveAmount,
    refuse,
    stating_null,
)
from rebatch.messages.plant_fields import Capacity

Count = Annotated[int, Field(ge=1, strict=True)]
_Seconds = Annotated[int, Field(ge=0, le=10**10, strict=True)]
_Samples = Annotated[int, Field(ge=0, le=10**12, strict=True)]
NULL_UNIT, NULL_TO = stating_null("unit"), stating_null("to")


class Order(ClosedMessage):
    """An order. Its batches are named for it: ``O7-1``, ``O7-2`` and so on."""

    id: Annotated[Name, Field(max_length=250)]
    product: Name
    batches: Annotated[Count, Field(le=10_000)] = 1
    release: GivenInstant | None = None
    """None of its batches begins before this."""
    due: GivenInstant | None = None
    priority: Amount = 1
    """The weight of its tardiness, so that a higher number is more urgent."""
    quantity: PositiveAmount | None = None
    """In the place of ``batches``. It gets enough whole batches of its product's ``batch_size``."""
    customer: Name | None = None


class ListedOrder(Order):
    """An order in a schedule, with what has become of it."""

    model_config = ConfigDict(from_attributes=True)

    cancelled: bool | None = None
    """It stays listed while batches that had begun are."""
    listed_batches: list[Name] | None = None
    """Its batches in this schedule, where they are not simply those numbered from 1 to ``batches``."""
    archived_batches: list[Name] | None = None


class Task(Message):
    """One batch in one unit. It is processed from ``start`` to ``end``, and vacates the unit at ``leave``."""

    batch: Name
    order: Name
    product: Name
    stage: Name
    step: LaterName = None
    """Given if the product has ``steps``, here and wherever else a task is named."""
    unit: Name | None = None
    """Null in a stage that has no units."""
    enter: Instant | None = None
    """For a step that collects: when the first output comes in. The unit is occupied from then."""
    start: Instant
    end: Instant
    leave: Instant
    """When the batch vacates the unit."""
    actual: bool | None = None
    """It is known to have started. Its times are facts, which the checker exempts."""
    pinned: bool | None = None
    """Its pin is where it is, unless the schedule lists another place in ``pushed_pins``."""
    paused_seconds: _Seconds | None = None
    """What stops of its unit have added to its processing time."""
    delayed_seconds: _Seconds | None = None
    """What a delay that was reported before it started has added."""
    overstay_seconds: _Seconds | None = None
    """How long after its wait limit a slip lets the batch start its next task. The checker allows that much."""
    overtime_seconds: _Seconds | None = None
    """How far it runs past the end of its shift, on a unit that has overtime."""
    former: bool | None = None
    """Its batch was finished under a former definition of the plant, and does not fit the present one."""
    put_aside: bool | None = None
    """Its batch has been reported out of the unit while all tanks were full, and takes up none."""
    actual_enter: bool | None = None
    """Whether ``enter`` is known to have happened. Left out, it is as ``actual``."""
    unstarted: bool | None = None
    """Only the filling of the unit is meant, from ``enter`` to ``leave``, as when the batch was lost meanwhile."""


class Cleaning(Message):
    """The cleaning of a unit between two batches."""

    unit: Name
    from_: Name = Field(alias="from")
    to: Name | None = None
    """These two are the products. A wash that is done only because of a dirty hold has null."""
    start: Instant
    end: Instant
    wash: bool | None = None
    """It ends the unit's campaign. Left out, any cleaning that is long enough does."""
    late_seconds: _Seconds | None = None
    """How long after the end of the unit's dirty hold it starts."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            refuse([(("end",), "is before 'start'")])
        return self


class CapacityChange(Message):
    """A time in which a resource has another capacity than usual."""

    resource: Name
    capacity: Capacity
    from_: Instant = Field(alias="from")
    until: Instant | None = None
    estimated: bool | None = None
    """It lasts until another change is reported, whatever ``until`` says."""


class Report(Message):
    """What the plant floor has said of one task."""

    batch: Name
    stage: Name
    step: LaterName = None
    unit: Name | None = None
    started: Instant | None = None
    finished: Instant | None = None
    expected_end: Instant | None = None
    expected_at: Instant | None = None
    """When ``expected_end`` was reported."""


class Overdue(Message):
    """A task whose start or finish has not been reported, under ``reporting: complete``."""

    batch: Name
    stage: Name
    step: LaterName = None
    awaited: Literal["start", "finish"]
    due: Instant
    """When the report was first due. It is alerted once it is later than the plant's ``tolerance``."""


class ScrappedTask(Task):
    """A started task of a batch that was lost."""

    reason: str = "scrapped"
    rejected: bool | None = None
    withdrawn: Instant | None = None
    """When what it had made was taken out of stock again."""


class LastUse(Message):
    """The last product in a unit, and when it left."""

    product: Name
    vacated: Instant
    campaign_batches: Count | None = None
    campaign_start: Instant | None = None
    """These two are of the work since the unit's last wash."""


class Outage(Message):
    """A failure, a pause or planned downtime of one unit."""

    unit: Name
    from_: Instant = Field(alias="from")
    until: Instant
    estimated: bool = False
    """The unit is down until its recovery is reported, whatever ``until`` says."""
    restated: list[Instant] | None = None
    """When further failures were reported of the unit while it was down."""
    recorded_only: bool | None = None
    """The outage was over before it became known, so the tasks that overlap it were left as they stood."""
    spoils: bool | None = None
    """False if the batch inside stays. That makes it a pause, unless it is a ``breakdown``."""
    breakdown: bool | None = None
    """It spoils nothing, but for all other work it is a failure."""
    downtime_id: Name | None = None
    """Given for planned downtime."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until < self.from_:
            refuse([(("until",), "is before 'from'")])
        return self


class Recovery(Message):
    """A report that a unit works again."""

    unit: Name
    time: Instant


class Unscheduled(Message):
    """A batch for which no place was found."""

    batch: Name
    reason: str


class Duration(Message):
    """The processing time that is in use for one product on one unit. Both times are in the plant's ``time_unit``."""

    product: Name
    unit: Name
    nominal: PositiveAmount
    learned: PositiveAmount
    samples: _Samples = 0
    """Of its own. With none, it follows the unit's other products."""


class Pace(Message):
    """What archived work has taught of a unit, or of one product on it."""

    unit: Name
    product: Name | None = None
    samples: _Samples = 0
    excess: Annotated[float, Field(ge=-1e6, le=1e6, allow_inf_nan=False)] = 0
    """As a share of the nominal time. A task is expected to have both its unit's and its product's."""
    wild: Annotated[int, Field(ge=-1, le=1)] | None = None
    """1 or -1 if the latest sample was far too long or too short."""
    variation: Annotated[Amount, Field(le=1)] | None = None
    since: Instant | None = None
    """When the unit was last reset."""
    nominal: PositiveAmount | None = None
    """The product's time that this was learned against."""


class Pin(Message):
    """The unit and the start that a planner wants for a task."""

    batch: Name
    stage: Name
    step: LaterName = None
    unit: Name | None = None
    start: Instant


class Hold(Message):
    """A batch that starts no further task until it is released."""

    batch: Name
    from_: Instant = Field(alias="from")
    until: Instant
    """The estimate that the plan goes by. It is extended before any task counts on it."""
    open_ended: bool | None = None
    """Nobody gave that estimate, or the one that was given has passed. The batch's order then has no finish."""


class ExtraShift(Message):
    """A shift that is worked once, besides those of the calendars."""

    shift_id: Name
    from_: Instant = Field(alias="from")
    until: Instant
    units: list[Name] | None = None
    capacities: dict[Name, Capacity] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until <= self.from_:
            refuse([(("until",), "is at or before 'from'")])
        return self


class LostBranch(Message):
    """The steps that a failure has taken from a batch which had divided. The rest of the batch goes on."""

    batch: Name
    product: Name
    steps: list[Name]
    unit: Name
    time: Instant
    """These two are of the failure."""


class Decision(Message):
    """A question for people. ``batch.accepted`` lets the batch go on, and ``batch.rejected`` scraps it."""

    batch: Name
    kind: Literal["overstay", "stopped", "no_way_on", "branch_lost", "input_lost"]
    stage: Name
    step: LaterName = None
    unit: Name | None = None
    """These name the task after which the batch waits, in which it stands still, or whose branch or input is lost."""
    next_unit: Name | None = None
    """Where its next task is planned."""
    asked: Instant
    """When the first revision that listed it took effect."""
    by: Instant
    """When an answer is needed, since more work would then be put into the batch. With none, it goes on."""
    excess: float | None = None
    """How long past its wait limit it stays, in the plant's ``time_unit``."""
    excess_seconds: _Seconds | None = None
    stopped_seconds: _Seconds | None = None
    """The working time that its task loses to a failure."""
    downtime_id: Name | None = None
    """Moving this downtime is a third answer."""
    material: Name | None = None
    """The one that the batch lacks, or has used."""
    source: Name | None = None
    """The lost batch that may have made what it has used."""
    question: str = ""


class Acceptance(Message):
    """What somebody has accepted of a batch: an overstay after one of its tasks, or a stop in it."""

    batch: Name
    stage: Name
    step: LaterName = None
    seconds: _Seconds
