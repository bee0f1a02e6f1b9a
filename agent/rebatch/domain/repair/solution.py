"""A solver's answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from rebatch.domain.model import Cleaning, Task, TaskKey


@dataclass(frozen=True)
class Solution:
    """A place for each batch that has yet to finish, and the batches that had to be aborted or thawed."""

    routes: Mapping[str, tuple[Task, ...]]
    """All the tasks of each open batch, started ones included. A batch that is left out is unscheduled."""
    aborted: frozenset[str] = frozenset()
    thawed: frozenset[str] = frozenset()
    savable: Mapping[str, str] = field(default_factory=dict)
    """How ``protect: batches`` would have saved each of these aborted batches, and at what cost."""
    cleanings: Mapping[TaskKey, Cleaning] = field(default_factory=dict)
    """The booked one before each of these unstarted tasks."""


class Status(StrEnum):
    """How far the search got."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    FALLBACK = "fallback"
