"""The cause of a change or a wait, as programs read it."""

from typing import Any

from pydantic import Field

from rebatch.domain.model import FOREVER, cause
from rebatch.domain.model.cause import CauseKind, Outcome
from rebatch.messages.base import Instant, Message, instant_of, seconds_down

_INSTANTS = "instant", "deadline"


class Cause(Message):
    """Why a task has changed, or does not start sooner. It has only the fields that its kind calls for."""

    kind: str = Field(examples=[*CauseKind])
    """Later releases may add kinds. For one that you do not know, show the change's ``why``."""
    unit: str | None = None
    batch: str | None = None
    """Another batch, such as the one that holds the unit or the resource."""
    instant: Instant | None = None
    """Until when the obstacle lasts, or else when the thing happened."""
    estimated: bool | None = None
    """The instant is only an estimate."""
    resource: str | None = None
    capacity: int | None = None
    """What an event has cut the resource to."""
    other_unit: str | None = None
    """The unit that has the resource, or the one from which no connection leads."""
    step: str | None = None
    """The step that the cause speaks of. In a product that has ``times``, that is the stage."""
    order: str | None = None
    product: str | None = None
    downtime: str | None = None
    seconds: int | None = None
    """The length of a slip, a gain, a hold or a learned time."""
    detail: str | None = None
    via: str | None = None
    """The cause holds up this other step of the same batch, and the task moves with that."""
    event: str | None = None
    """The id of the event at the root. It is left out if that is no event, or could be any of several."""
    event_name: str | None = None
    """That event in words, if it has acted through other work."""
    outcome: str | None = Field(None, examples=[*Outcome])
    """What the cause has done to the whole batch."""
    deadline: Instant | None = None
    """When the ``max_hold`` of an aborted batch runs out."""
    note: str | None = None
    named_steps: bool | None = None
    """The ``step`` and the ``via`` are of a product that has ``steps``."""
    material: str | None = None
    supply: str | None = None
    """The id of the supply that the task waits for."""


def from_cause(source: cause.Cause) -> Cause:
    fields: dict[str, Any] = {
        name: value for name, value in zip(source._fields, source, strict=True) if value is not None
    }
    fields |= {
        name: instant_of(at) if (at := getattr(source, name)) < FOREVER else None
        for name in _INSTANTS
        if name in fields
    }
    return Cause.model_validate(fields)


def to_cause(message: Cause) -> cause.Cause:
    """Raises ``ValueError`` for a kind or an outcome that a later release has added."""
    fields: dict[str, Any] = vars(message) | {
        name: seconds_down(at) for name in _INSTANTS if (at := getattr(message, name))
    }
    fields |= {"kind": CauseKind(message.kind), "outcome": message.outcome and Outcome(message.outcome)}
    return cause.Cause(**fields)
