"""Tasks, from domain objects to the fields of their messages. A filling becomes the ``enter`` of its step's task."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from rebatch.domain.model import Scrap, Task, TaskKey, filling_of, is_filling
from rebatch.messages.base import instant_of
from rebatch.messages.from_parts import Fields, from_instant
from rebatch.messages.task_names import TaskNames


def from_tasks(names: TaskNames, tasks: Sequence[Task], marks: Callable[[Task], Fields | None]) -> Iterator[Fields]:
    """``marks`` gives a task's further fields."""
    for task, filling in _with_fillings(tasks):
        fields = _from_task(names, task, filling)
        yield fields | more if (more := marks(task)) else fields


def from_scraps(names: TaskNames, scrapped: Sequence[Scrap]) -> Iterator[Fields]:
    marks = {
        it.task: {"reason": it.reason, "rejected": it.rejected or None, "withdrawn": from_instant(it.withdrawn)}
        for it in scrapped
    }
    return from_tasks(names, [scrap.task for scrap in scrapped], marks.get)


def from_placement(names: TaskNames, task: Task, filling: Task | None) -> Fields:
    times = {"start": instant_of(task.start), "end": instant_of(task.end), "leave": instant_of(task.leave)}
    if filling:
        times["enter"] = instant_of(filling.start)
    return {"unit": names.unit(task.unit), **times}


def filling_for(task: Task, fillings: Mapping[TaskKey, Task]) -> Task | None:
    return fillings.get((task.batch, filling_of(task.step))) if fillings else None


def fillings_among(tasks: Iterable[Task]) -> dict[TaskKey, Task]:
    return {task.key: task for task in tasks if task.step != task.stage and is_filling(task.step)}


def filling_until(task: Task, enter: int, *, actual: bool) -> Task:
    """Give the filling that a task's ``enter`` stands for."""
    times = enter, enter, task.start
    return Task(task.batch, task.order, task.product, filling_of(task.step), task.stage, task.unit, *times, actual)


def _with_fillings(tasks: Sequence[Task]) -> Iterable[tuple[Task, Task | None]]:
    """Pair each task with the filling that leads up to it. A filling that has no such task is paired with itself."""
    waiting = {(it.key, it.leave): it for it in tasks if it.step != it.stage and is_filling(it.step)}
    if not waiting:
        return ((task, None) for task in tasks)
    pairs: dict[int, Task] = {}
    for index, task in enumerate(tasks):
        found = waiting.pop(((task.batch, filling_of(task.step)), task.start), None)
        if found and found == filling_until(task, found.start, actual=found.actual):
            pairs[index] = found
    folded = {id(filling) for filling in pairs.values()}
    return (
        (task, task if is_filling(task.step) else pairs.get(index))
        for index, task in enumerate(tasks)
        if id(task) not in folded
    )


def _from_task(names: TaskNames, it: Task, filling: Task | None) -> Fields:
    fields: Fields = {
        "batch": it.batch,
        "order": it.order,
        "product": it.product,
        "stage": it.stage,
        **from_placement(names, it, filling),
    }
    if step := names.step(it):
        fields["step"] = step
    if it.actual or it.paused or it.delayed or it.overstay:
        added = {"paused_seconds": it.paused, "delayed_seconds": it.delayed, "overstay_seconds": it.overstay}
        fields |= {name: value or None for name, value in ({"actual": it.actual} | added).items()}
    if filling is it:
        fields |= {"start": fields["end"], "unstarted": True}
    elif filling and filling.actual != it.actual:
        fields["actual_enter"] = filling.actual
    return fields
