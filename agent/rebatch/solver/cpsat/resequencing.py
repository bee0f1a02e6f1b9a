"""Which of the tasks that have a price of resequencing get another unit, or another predecessor on it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from ortools.sat.python import cp_model

from rebatch.domain.model import is_filling
from rebatch.domain.repair.resequencing import priced_places
from rebatch.solver.cpsat.hints import HintedModel, Layout
from rebatch.solver.cpsat.variables import BatchVars, TaskVars
from rebatch.solver.problem.operations import Mode


def resequenced(model: HintedModel, batches: Mapping[str, BatchVars]) -> Iterator[cp_model.IntVar]:
    """A model of only some tasks passes over those whose predecessor it lacks."""
    tasks = {task.key: task for batch in batches.values() for task in batch.tasks.values()}
    for key, (unit, predecessor) in priced_places(model.problem.situation).items():
        if (
            key in tasks
            and (predecessor is None or predecessor in tasks)
            and unit not in model.problem.network.unlimited
        ):
            others = [task for other, task in tasks.items() if unit in task.units and other not in (key, predecessor)]
            yield _resequenced(
                model, batches[key[0]], tasks[key], unit, tasks[predecessor] if predecessor else None, others
            )


def _resequenced(
    model: HintedModel, batch: BatchVars, task: TaskVars, unit: str, before: TaskVars | None, others: Sequence[TaskVars]
) -> cp_model.IntVar:
    def start_of(task: TaskVars | None, layout: Layout) -> int | None:
        """A filling comes just before its task, even if they start together."""
        return (
            2 * found.start - is_filling(found.step)
            if task and (found := task.task_in(layout)) and found.unit == unit
            else None
        )

    def turn(task: TaskVars) -> cp_model.LinearExprT:
        return 2 * task.start - is_filling(task.step.id)

    def is_ahead(other: TaskVars, layout: Layout) -> bool:
        return (start_of(other, layout) or 0) < (start_of(task, layout) or 0)

    def value_in(layout: Layout) -> bool:
        if layout.mode(batch.batch) in (None, Mode.RESTART):
            return False
        start, since = start_of(task, layout), start_of(before, layout) if before else 0
        if start is None or since is None or since > start:
            return True
        return any(since < (start_of(other, layout) or 0) < start for other in others)

    cp, flag = model.cp, model.flag(value_in)
    kept = [~flag, *(~flag for flag in batch.flags(lambda mode: mode in (None, Mode.RESTART)))]
    for it in filter(None, (task, before)):
        cp.add_bool_or([it.units.get(unit, False)]).only_enforce_if(kept)
    if before:
        cp.add(turn(before) < turn(task)).only_enforce_if(kept)
    for other in others:
        there = [*kept, other.units[unit]]
        if before:
            ahead = model.flag(partial(is_ahead, other))
            cp.add(turn(other) < turn(before)).only_enforce_if([*there, ahead])
            there.append(~ahead)
        cp.add(turn(other) > turn(task)).only_enforce_if(there)
    return flag
