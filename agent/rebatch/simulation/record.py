"""What really happened on a simulated floor."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from rebatch.domain.model import Cleaning, Needs, Seconds, Task


class Use(NamedTuple):
    """A time in which a task or a cleaning held its needs without a break."""

    needs: Needs
    start: Seconds
    end: Seconds
    due: Seconds
    """When the work would have been done, had it taken its nominal time."""


class Stay(NamedTuple):
    """A batch's time in one of a stage's tanks."""

    stage: str
    start: Seconds
    end: Seconds


@dataclass
class Record:
    """It is kept by the floor alone, whatever the schedules say."""

    finishes: dict[str, Seconds] = field(default_factory=dict)
    """By batch."""
    shares: dict[str, float] = field(default_factory=dict)
    """How much was made of each finished batch that had lost a branch."""
    stops: int = 0
    scrapped: Counter[str] = field(default_factory=Counter)
    """How often each batch was."""
    spoilt: int = 0
    """Those of the scrapped batches that had waited too long, or were sure to."""
    last_event: Seconds = 0
    overstays: list[Seconds] = field(default_factory=list)
    """By how much each wait limit was passed, until its batch went on or spoilt."""
    late_washes: int = 0
    """These began after the end of their units' dirty holds."""
    deadlocks: int = 0
    """How often batches waited for each other's units, so that one had to be scrapped."""


@dataclass
class Log:
    """All that a floor has done. It grows with the run, so it is kept only for those who ask."""

    tasks: list[Task] = field(default_factory=list)
    """Each is entered when its batch leaves the unit, with the times that it really had."""
    cleanings: list[Cleaning] = field(default_factory=list)
    """Those that have times of their own, since they need a resource or their unit works in campaigns."""
    uses: list[Use] = field(default_factory=list)
    stays: list[Stay] = field(default_factory=list)
    reorderings: list[Seconds] = field(default_factory=list)
    """When operators had to leave the listed order."""
