"""The headers of a revision, from which a plant can be rebuilt when Redis has lost it. They are not for subscribers."""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from rebatch.messages.base import FORMAT_VERSION, FormatVersion, Message
from rebatch.messages.status import Figures

CHECKPOINT, DEFINITION = "rebatch-checkpoint", "rebatch-definition"


class Place(NamedTuple):
    topic: str
    partition: int
    offset: int


class Checkpoint(Message):
    """Which of a plant's events a revision has behind it. Each partition is taken in order, so little need be said."""

    format_version: FormatVersion = FORMAT_VERSION
    revision: int = 0
    follows: int = 0
    """The revision that it was solved from, or 0."""
    known_since: float = 0
    """When the plant was first defined. No event counts as having arrived before."""
    reached: dict[str, dict[int, int]] = {}
    """By topic and partition, the offset of the plant's last event to have been taken in."""
    waiting: list[Place] = []
    """Of those taken in, the ones that it does not answer."""
    listed: list[Place] = []
    """Of those waiting, the ones that an expired revision has listed."""
    figures: Figures | None = None
    alerted: list[str] = []
    """The keys of the slip alerts that have gone out for batches still in process."""

    def covers(self, place: Place) -> bool:
        return place.offset <= self.reached.get(place.topic, {}).get(place.partition, -1)

    def reached_after(self, places: Iterable[Place]) -> dict[str, dict[int, int]]:
        """Once these have been taken in too, in this order. An offset goes back only where a topic was made anew."""
        reached = {topic: dict(offsets) for topic, offsets in self.reached.items()}
        for place in places:
            if place not in self.waiting_places:
                reached.setdefault(place.topic, {})[place.partition] = place.offset
        return reached

    @cached_property
    def waiting_places(self) -> frozenset[Place]:
        return frozenset(self.waiting)


def headers_for(checkpoint: bytes, definition: bytes) -> dict[str, str]:
    return {CHECKPOINT: checkpoint.decode(), DEFINITION: b64encode(zlib.compress(definition)).decode()}


def definition_in(headers: Mapping[str, str]) -> bytes:
    return zlib.decompress(b64decode(headers[DEFINITION]))
