"""What a page of the display sends. It is not for other programs, and may change with the display."""

from pydantic import ConfigDict, Field, JsonValue

from rebatch.messages.base import Message, Name
from rebatch.messages.plant import Plant
from rebatch.messages.proposal import Proposal
from rebatch.messages.schedule_parts import Order


class ShownOrder(Order):
    """An order's terms as a page showed them."""

    model_config = ConfigDict(extra="ignore", from_attributes=True)


class ShownDowntime(Message):
    """Planned downtime as a page showed it. Its instants are seconds since the epoch."""

    id: Name
    unit: Name
    start: int
    until: int


class ShownPlace(Message):
    """Where a task is pinned."""

    unit: Name | None = None
    start: int


class ShownPin(Message):
    """A task's pin as a page showed it. It has no ``place`` if it was not pinned."""

    batch: Name
    stage: Name
    step: Name | None = None
    place: ShownPlace | None = None


class ShownBatch(Message):
    """A batch as a page showed it. What is left out does not matter to the change."""

    batch: Name
    order: Name | None = None
    asked: int | None = None
    """When its open decision was put, in seconds since the epoch."""


class ShownSupply(Message):
    """A supply that was still to come, as a page showed it. Its instant is in seconds since the epoch."""

    id: Name
    quantity: float
    at: int


class Shown(Message):
    """The things that some events change, as the planner saw them."""

    orders: list[ShownOrder] = []
    downtimes: list[ShownDowntime] = []
    pins: list[ShownPin] = []
    batches: list[ShownBatch] = []
    supplies: list[ShownSupply] = []
    definition: Plant | None = None
    is_new: bool = False
    """The planner was told that there is no such plant yet."""


class Submission(Message):
    """Some events of one plant, with what the person knew when they asked for them."""

    events: list[JsonValue] = Field(min_length=1)
    scraps: list[Name] | None = None
    """The batches that the person has agreed to scrap. Left out, nobody is there to be asked."""
    shown: Shown | None = None
    plan: Proposal | None = None
    """The what-if that is being applied."""
