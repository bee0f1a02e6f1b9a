"""Where each batch really is, and what each unit is really doing."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from rebatch.domain.model import FOREVER, GRACE, Cleaning, LastUse, Needs, Seconds, Step, Task, TaskKey


@dataclass
class Batch:
    """Where a batch really is."""

    steps: Sequence[Step]
    listed: list[Task] = field(default_factory=list)
    """The tasks that it has yet to start, as far as they are on any list."""
    started: int = 0
    """How many of its tasks."""
    running: bool = False
    unit: str = ""
    start: Seconds = 0
    end: Seconds = 0
    """The unit and the true times of its latest task. Its end is not known while it runs."""
    stays_until: Seconds = 0
    """The list keeps it in that unit until then, since the tank may be meant for another."""
    in_tank_since: Seconds | None = None
    spoilt: bool = False
    """It is scrapped, and nobody has yet said when to make it again."""

    @property
    def step(self) -> Step:
        """That of its latest task."""
        return self.steps[self.started - 1]

    @property
    def wait_limit(self) -> Seconds:
        """It is ``FOREVER`` unless the batch is between two tasks."""
        is_waiting = 0 < self.started < len(self.steps) and not (self.running or self.spoilt)
        return min(self.end + self.step.max_wait(self.unit), FOREVER) if is_waiting else FOREVER

    @property
    def spoils_at(self) -> Seconds:
        return min(self.wait_limit + GRACE + 1, FOREVER)

    def is_next(self, task: Task) -> bool:
        return self.steps[self.started].id == task.step


@dataclass
class Job:
    """A task or a cleaning that has begun and is not done."""

    needs: Needs
    due: Seconds
    """When it would be done, if it took its nominal time."""
    left: Seconds
    since: Seconds
    """So much work was left at this instant."""
    taken_up: Seconds | None = None
    """Since when it has held its needs. Between two shifts it holds none."""
    put_down: Seconds = FOREVER
    """When its shift ends, if it is interruptible, or when it lends its needs, if it is halted."""
    halted: bool = False
    """Its unit is down. It gets no further, and keeps its needs for one repair time."""
    overrun: Seconds = 0
    """How much more work it is than the plant says. Operators do not know this."""

    @property
    def end(self) -> Seconds:
        """When it will be done if it is worked on without a break."""
        return FOREVER if self.halted or self.taken_up is None else self.since + self.left

    def count_work(self, now: Seconds) -> None:
        if self.end < FOREVER:
            self.left -= now - self.since
        self.since = now


@dataclass
class Unit:
    """A unit's list of work, and what is really in it."""

    listed: deque[Task] = field(default_factory=deque)
    cleanings: dict[TaskKey, Cleaning] = field(default_factory=dict)
    """The cleaning that is listed before each of these tasks."""
    inside: Task | None = None
    """As it was listed."""
    job: Job | None = None
    """It is a cleaning if nothing is inside."""
    last: LastUse | None = None
    """While it is empty, ``vacated`` is when the cleaning for its next task is counted from."""
    down: bool = False
    out_of_turn: bool = False
    """Its next task or cleaning lets no other unit go first."""
