"""What a unit does: a task, which is one batch's time in it, or a cleaning."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple, NewType, TypeAlias, TypeVar, dataclass_transform

from rebatch.domain.model.timing import FOREVER, Seconds

StepId = NewType("StepId", str)
"""Names a step within its recipe. It has a type of its own, so that a stage cannot be taken for it."""
TaskKey: TypeAlias = tuple[str, StepId]
"""A batch and a step."""
_FILLING = "\nfilling"
"""No id has a line break, so no step of a recipe ends with this."""
_T = TypeVar("_T")
_start: Callable[["Task"], Seconds] = attrgetter("start")
_leave: Callable[["Task"], Seconds] = attrgetter("leave")


def filling_of(step: StepId) -> StepId:
    """Name the task that holds a collecting step's unit from when the first output comes in, until the step starts.

    A filling has no processing time, and messages do not list it: its start is the ``enter`` of the step's own task.
    """
    return StepId(step + _FILLING)


def is_filling(step: StepId) -> bool:
    return step.endswith(_FILLING)


def stated_step(step: StepId) -> StepId:
    """Give the step as the recipe names it. For a filling, that is the step that it is for."""
    return StepId(step.removesuffix(_FILLING))


@dataclass_transform(frozen_default=True)
def _value(cls: type[_T]) -> type[_T]:
    """A dataclass that only the type checker keeps frozen. One that is frozen at run time is far slower to make."""
    return dataclass(slots=True, unsafe_hash=True)(cls)


@_value
class Task:
    """One batch in one unit. It is processed from ``start`` to ``end``, and vacates the unit at ``leave``."""

    batch: str
    order: str
    product: str
    step: StepId
    stage: str
    unit: str
    """In a stage that has no units, this is the stage's id."""
    start: Seconds
    end: Seconds
    leave: Seconds
    actual: bool = False
    """It is known to have started, and its times stand whatever rule they break."""
    paused: Seconds = 0
    """What stops of its unit have added to its processing time."""
    delayed: Seconds = 0
    """What a delay, reported before it started, has added."""
    overstay: Seconds = 0
    """How long after its wait limit a slip lets its batch start the next task."""

    @property
    def key(self) -> TaskKey:
        return self.batch, self.step

    def starting_at(self, start: Seconds) -> "Task":
        shift = start - self.start
        return replace(self, start=start, end=self.end + shift, leave=self.leave + shift) if shift else self

    def leaving_at(self, instant: Seconds) -> "Task":
        """This task with another leave, cut short if that comes before its end."""
        return self if instant == self.leave else replace(self, end=min(self.end, instant), leave=instant)


class Cleaning(NamedTuple):
    """The cleaning of a unit from one product to the next. Like a task, it has a unit, a start and an end."""

    unit: str
    before: str
    after: str
    start: Seconds
    end: Seconds
    forbidden: bool = False
    """No cleaning will do, as the second product may not follow the first."""
    wash: bool = False
    """It ends the unit's campaign. One that is done only because the unit may not stand dirty has no ``after``."""
    late: Seconds = 0
    """How long after the end of the unit's dirty hold it starts."""

    @property
    def length(self) -> Seconds:
        return self.end - self.start

    @property
    def ready(self) -> Seconds:
        """Say when the next product may enter the unit."""
        return FOREVER if self.forbidden else self.end

    def starting_at(self, start: Seconds) -> "Cleaning":
        end = start + self.end - self.start
        return self if start == self.start else Cleaning(*self[:3], start, end, *self[5:])


def routes_of(tasks: Iterable[Task]) -> dict[str, tuple[Task, ...]]:
    """Each batch's tasks, in the order that they are given in."""
    routes = defaultdict[str, list[Task]](list)
    for task in tasks:
        routes[task.batch].append(task)
    return {batch: tuple(route) for batch, route in routes.items()}


def in_order_of_start(tasks: Iterable[Task]) -> tuple[Task, ...]:
    return tuple(sorted(tasks, key=start_order))


def start_order(task: Task) -> tuple[Seconds, bool, str]:
    """Of tasks that start together, the fillings come first. Messages do not list those, so this fixes their places."""
    return (task.start, False, task.unit + task.step) if task.step.endswith(_FILLING) else (task.start, True, "")


def start_of(route: Iterable[Task]) -> Seconds:
    """Say when a batch with these tasks begins."""
    return min(map(_start, route))


def finish_of(route: Iterable[Task]) -> Seconds:
    """Say when a batch with these tasks has left its last unit."""
    return max(map(_leave, route))


def other_tasks(route: Sequence[Task], started: Sequence[Task]) -> Sequence[Task]:
    """Give the tasks of a route that are of other steps than these."""
    if not started:
        return route
    done = {task.step for task in started}
    return tuple(task for task in route if task.step not in done)


def predecessors(tasks: Iterable[Task], unlimited: Collection[str]) -> dict[TaskKey, tuple[str, TaskKey | None]]:
    """Each task's unit, and the task that is on it just before. Of two tasks with one key, the later is given.

    In the ``unlimited`` stages no task follows another.
    """
    last: dict[str, TaskKey] = {}
    places = {}
    for task in sorted(tasks, key=_start):
        places[key := task.key] = task.unit, last.get(task.unit)
        if task.unit not in unlimited:
            last[task.unit] = key
    return places
