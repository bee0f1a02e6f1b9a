"""A broken rule."""

from dataclasses import dataclass, field
from enum import StrEnum

from rebatch.domain.model import Task


class Rule(StrEnum):
    """The kinds of rule that can be broken."""

    REFERENCE = "reference"
    MISSING_BATCH = "missing_batch"
    ROUTE = "route"
    DURATION = "duration"
    STORAGE = "storage"
    RELEASE = "release"
    OVERLAP = "overlap"
    CHANGEOVER = "changeover"
    FORBIDDEN_PAIR = "forbidden_pair"
    OUTAGE = "outage"
    CALENDAR = "calendar"
    CONNECTION = "connection"
    PIN = "pin"
    HOLD = "hold"
    PAST = "past"
    FREEZE = "freeze"
    CLEANING = "cleaning"
    ESTIMATE = "estimate"
    RESOURCE = "resource"
    TANKS = "tanks"
    CAMPAIGN = "campaign"
    DEADLOCK = "deadlock"
    STOCK = "stock"


BOOKED_RULES = frozenset((Rule.RESOURCE, Rule.TANKS, Rule.CAMPAIGN, Rule.CLEANING, Rule.STOCK))
"""These bind only work that has yet to start, and every window checks its bookings against them anew."""


@dataclass(frozen=True)
class Violation:
    """A rule that a schedule breaks, and a sentence saying where and how."""

    rule: Rule
    message: str
    tasks: tuple[Task, ...] = field(default=(), repr=False, compare=False)
    """The tasks involved. Not part of the public API."""

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"
