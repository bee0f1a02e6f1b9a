"""Why a task changes or waits. A cause is data, and this is the only place that puts it into words.

For example, ``Cause(CauseKind.UNIT_BUSY, unit="FV1", batch="A-1")`` reads "FV1 is held by A-1".
"""

from collections.abc import Callable
from enum import StrEnum
from string import Formatter
from typing import NamedTuple, Self

from rebatch.domain.model.outage import Outage
from rebatch.domain.model.task import StepId, stated_step
from rebatch.domain.model.timing import FOREVER, Seconds, span, stamp

Clock = Callable[[Seconds], str]

_UNTIL = " until {instant}"
_SHORTAGE = ", which has a capacity of {capacity}", ", which is in use on {other_unit}"
_OF_A_CLEANING = " after {batch}", ", and that waits for {resource}", *_SHORTAGE, _UNTIL


class CauseKind(StrEnum):
    """Each kind has the parts of its sentence. A part is left out unless the cause names all that it needs."""

    parts: tuple[tuple[str, set[str]], ...]

    def __new__(cls, value: str, *parts: str) -> Self:
        kind = str.__new__(cls, value)
        kind._value_ = value
        kind.parts = tuple((part, {name for _, name, _, _ in Formatter().parse(part) if name}) for part in parts)
        return kind

    # What stands in a task's way.
    UNIT_BUSY = "unit_busy", "{unit} is held by {batch}", _UNTIL
    CLEANING = "cleaning", "{unit} must first be cleaned", *_OF_A_CLEANING
    WASH = "wash", "{unit} must first be washed", *_OF_A_CLEANING
    FORBIDDEN_PAIR = "forbidden_pair", "it may not follow {product} on {unit}"
    OUTAGE = "outage", "{unit} is down", _UNTIL
    PAUSE = "pause", "{unit} is paused", " for {seconds}", _UNTIL
    DOWNTIME = "downtime", "{unit} has downtime {downtime}", _UNTIL
    OFF_SHIFT = "off_shift", "it does not fit the shifts of {unit}", _UNTIL
    RESOURCE = "resource", "it waits for {resource}", *_SHORTAGE, " for {batch}", _UNTIL
    TANK = "tank", "no tank is free after {step}", " for {batch}", ", so {unit} is held", _UNTIL
    NO_CONNECTION = "no_connection", "{other_unit} is not connected to {unit}"
    PREVIOUS_STEP = "previous_step", "it follows its {step}", ", after a hold of {seconds}"
    NEXT_STEP = "next_step", "it stays in {unit} until its {step} starts"
    TRANSFER = "transfer", "it stays in {unit} while its {step} draws it into {other_unit}"
    RELEASE = "release", "order {order} is not released", _UNTIL
    FREEZE = "freeze", "the plan is frozen", _UNTIL
    HOLD = "hold", "{batch} is on hold", _UNTIL
    PIN = "pin", "its {step} is pinned to {unit} at {instant}"
    NO_WAY_ON = "no_way_on", "{unit} is held by {batch}, which has no way on"

    MATERIAL = "material", "it waits for {material}", " from supply {supply}", " from {batch}", _UNTIL
    SHORTAGE = "shortage", "there is not enough {material} for it"

    # What the floor has reported, or has failed to report.
    REPORTED = "reported", "reported from the plant floor"
    OTHER_UNIT = "other_unit", "its {step} was reported on {unit}"
    STARTED_LATE = "started_late", "its {step} started {seconds} late"
    STARTED_EARLY = "started_early", "its {step} started {seconds} early"
    ENDS_LATE = "ends_late", "its {step} ends {seconds} late"
    ENDS_EARLY = "ends_early", "its {step} ends {seconds} early"
    START_OVERDUE = "start_overdue", "its start has not been reported"
    FINISH_OVERDUE = "finish_overdue", "its finish has not been reported"
    HAD_LEFT = "had_left", "it had left {unit}", " when {batch} was reported there", " when that failed at {instant}"
    UNPLANNED_START = "unplanned_start", "it was started before it had a place in the schedule"
    NOT_LOST = "not_lost", "it was not lost after all"
    SPOILT = "spoilt", "{unit} failed at {instant} with the batch inside"
    REJECTED = "rejected", "it was rejected", " at {instant}"
    BACK_EARLY = "back_early", "{unit} is back early", ", by {seconds}"
    MORE_STOCK = "more_stock", "there is {material} for it sooner"
    RETRACTED = "retracted", "{detail} at {instant} was taken back"
    LEARNED = "learned", "{product} is now expected to take {seconds} on {unit}"

    # What a planner has asked for.
    NEW_ORDER = "new_order", "new order {order}"
    ORDER_GREW = "order_grew", "order {order} needs another batch"
    ORDER_CUT = "order_cut", "order {order} was cut to {detail}"
    ORDER_CANCELLED = "order_cancelled", "order {order} was cancelled"
    RELEASED = "released", "its hold has ended"
    SHIFT_ADDED = "shift_added", "the extra shift {detail} is worked"
    SHIFT_CANCELLED = "shift_cancelled", "the extra shift {detail} is no longer worked as it was"
    MOVED = "moved", "a planner moved its {step}"
    MOVE_TOO_LATE = "move_too_late", "its move to {unit} at {instant} came too late"
    MOVE_FAILED = (
        "move_failed",
        "no way was found to move it to {unit} at {instant} without scrapping a batch or breaking another pin",
    )
    REDEFINED = "redefined", "the plant was redefined", ", and its place breaks the {detail} rule"

    # What the repair has chosen, or has not found.
    TIME_FREED = "time_freed", "it can start {seconds} earlier, in time that has come free"
    MAKES_WAY = "makes_way", "it starts earlier on {unit}, to make way for {batch}"
    OVERTIME = "overtime", "its overtime on {unit} may no longer be needed"
    TANK_FREED = "tank_freed", "a tank is free for it sooner"
    SOONER_DONE = "sooner_done", "its batch is done {seconds} sooner this way"
    WAIT_LIMIT = "wait_limit", "it starts later, so as not to use up the wait limit after its {step}"
    SPARES_OVERSTAY = "spares_overstay", "it spares {batch} an overstay in {unit}"
    BUFFER = "buffer", "it leaves a margin on {unit}, since times there vary", ", and so waits until {instant}"
    RETIMED = "retimed", "a slip put it off behind work that has since moved away"
    RESEQUENCED = "resequenced", "a new sequence does better than keeping its place"
    PAUSE_TOO_LONG = "pause_too_long", "{unit} is paused until {instant}, and the batch cannot wait so long"
    BEHIND_PAUSED = "behind_paused", "it was behind {batch}, which cannot wait for the pause to end"
    DEADLOCK = "deadlock", "it and other batches would each wait for a unit that another is in"
    UNTIMEABLE = "untimeable", "its tasks no longer fit their units' shifts and order"
    UNSCHEDULED = "unscheduled", "unscheduled: {detail}"
    NOW_SCHEDULED = "now_scheduled", "it was unscheduled, and now has a place"


OWN_NEWS = {
    CauseKind.REPORTED, CauseKind.OTHER_UNIT, CauseKind.STARTED_LATE, CauseKind.STARTED_EARLY, CauseKind.ENDS_LATE,
    CauseKind.ENDS_EARLY, CauseKind.UNPLANNED_START, CauseKind.NOT_LOST, CauseKind.MOVED, CauseKind.RELEASED,
}  # fmt: skip
"""The kinds that say what an event has said of the batch itself."""


class Outcome(StrEnum):
    """What a cause has done to a whole batch."""

    CANCELLED = "cancelled"
    WAIT_EXPIRED = "wait_expired"
    """The batch was held up past its wait limit, and so is cancelled."""
    ABORTED = "aborted"
    THAWED = "thawed"
    BRANCH_LOST = "branch_lost"
    """Only the steps that the spoilt work led to are lost."""


class Cause(NamedTuple):
    """A kind of cause, and the things that it names. The message of the same name says what each field means."""

    kind: CauseKind
    unit: str | None = None
    batch: str | None = None
    instant: Seconds | None = None
    estimated: bool | None = None
    resource: str | None = None
    capacity: int | None = None
    other_unit: str | None = None
    step: str | None = None
    order: str | None = None
    product: str | None = None
    downtime: str | None = None
    seconds: Seconds | None = None
    detail: str | None = None
    via: str | None = None
    event: str | None = None
    event_name: str | None = None
    outcome: Outcome | None = None
    deadline: Seconds | None = None
    note: str | None = None
    named_steps: bool | None = None
    material: str | None = None
    supply: str | None = None


def outage_cause(outage: Outage) -> Cause:
    kind = CauseKind.DOWNTIME if outage.downtime is not None else CauseKind.PAUSE if outage.pause else CauseKind.OUTAGE
    return Cause(kind, outage.unit, instant=outage.until, estimated=outage.estimated or None, downtime=outage.downtime)


def as_stated(cause: Cause) -> Cause:
    """Give the cause with any filling that it names replaced by the step that the filling is for."""
    if "\n" not in f"{cause.step}{cause.via}":
        return cause
    step, via = (name and stated_step(StepId(name)) for name in (cause.step, cause.via))
    return cause._replace(step=step, via=via)


def worded(cause: Cause, clock: Clock = stamp) -> str:
    """Put a cause into words, with the event at its root and what came of it. The ``clock`` writes its instants."""
    names = {name: value for name, value in zip(cause._fields, cause, strict=True) if value is not None}
    if names.pop("instant", FOREVER) != FOREVER:
        names["instant"] = f"{'about ' if cause.estimated else ''}{clock(cause.instant or 0)}"
    cause, noun = as_stated(cause), "step" if cause.named_steps else "stage"
    names |= {"step": f"{noun} {cause.step}"} if cause.step else {}
    if cause.seconds is not None:
        names["seconds"] = span(cause.seconds)
    parts = [
        f"after {cause.event_name}, " if cause.event_name else "",
        f"at its {noun} {cause.via}, " * bool(cause.via),
    ]
    parts += [part.format_map(names) for part, needed in cause.kind.parts if names.keys() >= needed]
    if cause.outcome is Outcome.WAIT_EXPIRED:
        parts.append(", and the batch could not wait")
    if cause.outcome is Outcome.ABORTED:
        limit = f" by {clock(cause.deadline)}, when its max_hold runs out" if cause.deadline else ""
        parts.append(f", and no way was found to carry it on{' and keep the freeze' if cause.note else limit}")
    return "".join(parts) + (f"; {cause.note}" if cause.note else "")


def why(cause: Cause, wait: Cause | None = None, clock: Clock = stamp, *, added: bool = False) -> str:
    """Give the whole reason for a change, such as "made again: it was rejected; M1 is held by A-1"."""
    outcome = Outcome.CANCELLED if cause.outcome is Outcome.WAIT_EXPIRED else cause.outcome
    heading = f"{'made again' if added else outcome.replace('_', ' ')}: " if outcome else ""
    return heading + worded(cause, clock) + (f"; {worded(wait, clock)}" if wait else "")
