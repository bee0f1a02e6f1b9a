"""What planners and supervisors have settled besides orders: pins, holds, extra shifts and answers to decisions."""

from dataclasses import dataclass
from enum import StrEnum

from rebatch.domain.model.resources import Needs
from rebatch.domain.model.task import StepId, Task, TaskKey, filling_of
from rebatch.domain.model.timing import Seconds

GRACE: Seconds = 15 * 60
"""Under zero wait nearly every hand-over is a little late. A longer overstay or stop is taken to matter."""


@dataclass(frozen=True, slots=True)
class Pin:
    """The unit and the start that a planner wants for a task. It stands even while the task is pushed off it."""

    batch: str
    step: StepId
    unit: str
    start: Seconds

    @classmethod
    def of(cls, task: Task) -> "Pin":
        return cls(task.batch, task.step, task.unit, task.start)

    @property
    def key(self) -> TaskKey:
        return self.batch, self.step

    def is_kept_by(self, task: Task | None) -> bool:
        return task is not None and (task.unit, task.start) == (self.unit, self.start)


@dataclass(frozen=True, slots=True)
class Hold:
    """A batch that may start no further task until it is released."""

    batch: str
    since: Seconds
    until: Seconds
    """The estimate that the plan goes by."""
    open_ended: bool = False
    """Nobody gave that estimate, or the one that was given has passed."""


@dataclass(frozen=True, slots=True)
class ExtraShift:
    """A shift that is worked once, besides those of the calendars."""

    id: str
    start: Seconds
    until: Seconds
    units: tuple[str, ...] | None = None
    """Left out, it is for all of them."""
    capacities: Needs = ()
    """The other resources have what they usually have at that time."""


@dataclass(frozen=True, slots=True)
class LostBranch:
    """The steps that a failure has taken from a batch which had divided. The rest of the batch goes on."""

    batch: str
    product: str
    steps: tuple[StepId, ...]
    unit: str
    time: Seconds
    """These two are of the failure."""

    @property
    def keys(self) -> set[TaskKey]:
        """Give the tasks that are lost, with the fillings of any that collect."""
        return {(self.batch, name) for step in self.steps for name in (step, filling_of(step))}


class DecisionKind(StrEnum):
    """Why somebody must say whether a batch goes on."""

    OVERSTAY = "overstay"
    STOPPED = "stopped"
    NO_WAY_ON = "no_way_on"
    BRANCH_LOST = "branch_lost"
    INPUT_LOST = "input_lost"


@dataclass(frozen=True, slots=True)
class Decision:
    """An open question: is the batch to go on, or to be scrapped? It is about the batch's time in or after a task."""

    batch: str
    step: StepId
    unit: str
    kind: DecisionKind
    asked: Seconds
    """When the first revision that listed it took effect."""
    by: Seconds
    """When more work would be put into the batch."""
    excess: Seconds = 0
    stopped: Seconds = 0
    """The working time that the task loses to a failure."""
    downtime: str | None = None
    """The planned downtime that is in the batch's way, which could be moved instead."""
    material: str | None = None
    source: str | None = None
    """These two are what the task has used, and the batch that may have made it and has since been lost."""


@dataclass(frozen=True, slots=True)
class Acceptance:
    """Somebody has let a batch go on although it overstays after a task, or is stopped in it, for so long."""

    batch: str
    step: StepId
    seconds: Seconds

    @property
    def covers(self) -> Seconds:
        return self.seconds + max(GRACE, self.seconds // 10)
