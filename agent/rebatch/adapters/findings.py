"""What a check of a site's servers has found."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

MOST_CLOCK_GAP = 0.5
"""Seconds. A revision is published one second before it takes effect, unless its plant says otherwise."""


class Verdict(StrEnum):
    """How a check has come out."""

    OK = "ok"
    UNKNOWN = "unknown"
    """The server would not say."""
    WARNING = "warning"
    """The promise holds, but with less to spare."""
    FAILURE = "failure"
    """The agent cannot work, or can lose an event or a revision."""


@dataclass(frozen=True)
class Finding:
    """What one check found, and how to mend that."""

    check: str
    verdict: Verdict
    found: str
    remedy: str | None = None


def judged(check: str, faults: Sequence[str], verdict: Verdict, remedy: str, otherwise: str) -> Finding:
    return Finding(check, verdict, "; ".join(faults), remedy) if faults else Finding(check, Verdict.OK, otherwise)
