"""Tasks, from messages to domain objects. A task's ``enter`` becomes a filling."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Protocol, TypeVar

from rebatch.domain.model import Plant, Scrap, StepId, Task, TaskKey, filling_of, is_filling, routes_of
from rebatch.domain.model.task import in_order_of_start, start_order
from rebatch.messages import schedule_parts as wire
from rebatch.messages.base import instant_of, seconds_down
from rebatch.messages.decoding import InputError, problem
from rebatch.messages.facts import ReplacedTask
from rebatch.messages.from_tasks import filling_until
from rebatch.messages.schedule import Schedule

_Listed = TypeVar("_Listed", bound=wire.Task)
_OF_TASKS = "tasks", "scrapped", "reports", "overdue", "pushed_pins", "decisions", "acceptances"
"""The lists of a schedule whose items name a task."""


class _NamesATask(Protocol):
    @property
    def batch(self) -> str: ...
    @property
    def stage(self) -> str: ...
    @property
    def step(self) -> str | None: ...


def key_of(it: _NamesATask) -> TaskKey:
    return it.batch, StepId(it.step or it.stage)


def to_tasks(listed: Iterable[wire.Task]) -> tuple[Task, ...]:
    """Give them in the order in which they start."""
    return in_order_of_start(chain.from_iterable(map(_unfolded, listed)))


def to_listed_tasks(listed: Iterable[wire.Task], *, by_batch: bool = False) -> tuple[Task, ...]:
    """Give them in their own order, which may be batch by batch."""
    return tuple(task for task, _ in _in_place(listed, by_batch=by_batch))


def to_scraps(listed: Iterable[wire.ScrappedTask | ReplacedTask]) -> tuple[Scrap, ...]:
    return tuple(
        Scrap(
            task,
            it.reason or "",
            bool(it.rejected),
            seconds_down(it.withdrawn) if it.withdrawn and not is_filling(task.step) else None,
        )
        for task, it in _in_place(listed, by_batch=False)
    )


def with_steps(plant: Plant, message: Schedule) -> Schedule:
    """In a schedule made elsewhere, a stage serves for the only step in it.

    A product that does not name its steps has none, so there a ``step`` is the producer's own field.
    """
    if not (plant.names_steps or any(it.step for name in _OF_TASKS for it in getattr(message, name) or ())):
        return message
    products = {it.batch: plant.products.get(it.product) for it in message.tasks if not it.former}

    def step_of(it: _NamesATask) -> str | None:
        if (product := products.get(it.batch)) is None or (product.names_its_steps and it.step):
            return it.step
        if not product.names_its_steps:
            return it.step if isinstance(it, wire.ScrappedTask) else None
        steps = [step.id for step in product.steps if step.stage == it.stage]
        return steps[0] if len(steps) == 1 else None

    def settled(items: Sequence[wire.Task]) -> list[wire.Task]:
        return [it if (step := step_of(it)) == it.step else it.model_copy(update={"step": step}) for it in items]

    return message.model_copy(update={name: settled(it) for name in _OF_TASKS if (it := getattr(message, name))})


def refuse_unclear_tasks(plant: Plant, message: Schedule, source: str) -> None:
    """Raises ``InputError`` if a task leaves out a unit or a step that the plant does not tell.

    So it does if a lost branch leaves out a step that follows it.
    """
    with_units, faults = {stage.id for stage in plant.stages if not stage.is_unlimited}, []
    for index, task in enumerate(message.tasks):
        product = plant.products.get(task.product)
        visits = [it.id for it in product.steps if it.stage == task.stage] if product and not task.step else []
        if task.unit is None and task.stage in with_units and not task.former:
            faults.append((f"tasks[{index}].unit", f"is required for {task.batch}, since stage {task.stage} has units"))
        if visits[1:] and not task.former:
            cause = f"is required, since {task.batch} visits stage {task.stage} more than once"
            faults.append((f"tasks[{index}].step", f"{cause}: give one of {', '.join(visits)}"))
    for index, branch in enumerate(message.lost_branches or ()):
        steps = product.steps if (product := plant.products.get(branch.product)) else ()
        if left := [it.id for it in steps if it.id not in branch.steps and not {*it.after}.isdisjoint(branch.steps)]:
            faults.append((f"lost_branches[{index}].steps", f"must have {', '.join(left)} too, which would follow"))
    if faults:
        raise InputError(problem(source, *fault) for fault in faults)


def with_implied_fillings(plant: Plant, tasks: tuple[Task, ...]) -> tuple[Task, ...]:
    """Where a schedule made elsewhere leaves out an ``enter``, it is when the first output begins to move."""
    if not any(step.collects for product in plant.products.values() for step in product.steps):
        return tasks
    implied = []
    for route in routes_of(filter(plant.network.has_step, tasks)).values():
        by_step, moves = {task.step: task for task in route}, dict[StepId, list[int]]()
        for link, task in plant.network.open_links(route):
            if link.pours:
                moves.setdefault(link.after, []).append(task.leave - link.transfer)
        collecting = (task for task in by_step.values() if filling_of(task.step) in moves)
        implied += [
            filling_until(it, min(it.start, *moves[filling_of(it.step)]), actual=it.actual) for it in collecting
        ]
    return in_order_of_start((*tasks, *implied)) if implied else tasks


def with_implied_leaves(plant: Plant, message: Schedule, given: Sequence[bool]) -> list[wire.Task]:
    """Where ``leave`` is not ``given`` and there is no storage, a batch stays until its next tasks have taken it."""
    network, listed = plant.network, with_steps(plant, message).tasks
    routes = routes_of(filter(network.has_step, to_tasks(listed)))
    leaves: dict[TaskKey, int] = {}
    for route in routes.values():
        poured = ((link, task, task.end + link.transfer) for link, task in network.open_links(route) if link.pours)
        drained = ((link, task, network.drained(link, task, after)) for link, task, after in network.links(route))
        for link, task, emptied in (*poured, *drained):
            if link.blocking:
                leaves[task.key] = max(emptied, leaves.get(task.key, task.end))
    return [
        it.model_copy(update={"leave": instant_of(leaves[key])}) if not known and key in leaves else it
        for it, key, known in zip(message.tasks, map(key_of, listed), given, strict=True)
    ]


def _in_place(listed: Iterable[_Listed], *, by_batch: bool) -> list[tuple[Task, _Listed]]:
    """Give each with its message. A filling goes ahead of those before its task that do not start sooner."""
    placed: list[tuple[Task, _Listed]] = []

    def yields_to(filling: Task, other: Task) -> bool:
        return start_order(other) > start_order(filling) and (not by_batch or other.batch == filling.batch)

    for it in listed:
        *fillings, task = _unfolded(it)
        for filling in fillings:
            index = len(placed)
            while index and yields_to(filling, placed[index - 1][0]):
                index -= 1
            placed.insert(index, (filling, it))
        placed.append((task, it))
    return placed


def _unfolded(it: wire.Task) -> tuple[Task, ...]:
    start, end, leave = seconds_down(it.start), seconds_down(it.end), seconds_down(it.leave)
    marks = bool(it.actual), it.paused_seconds or 0, it.delayed_seconds or 0, it.overstay_seconds or 0
    step, unit = StepId(it.step or it.stage), it.unit or it.stage
    task = Task(it.batch, it.order, it.product, step, it.stage, unit, start, end, leave, *marks)
    if it.unstarted:
        return (replace(task, step=filling_of(step), start=seconds_down(it.enter or it.start)),)
    if it.enter:
        actual = task.actual if it.actual_enter is None else it.actual_enter
        return filling_until(task, seconds_down(it.enter), actual=actual), task
    return (task,)
