"""Gives each batch and each unit its part of a new list of work."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rebatch.domain.model import Task, filling_of
from rebatch.simulation.cleanings import changeover
from rebatch.simulation.state import Batch, FloorState, Unit


def hand_out(state: FloorState, tasks: Sequence[Task]) -> None:
    """The tasks are in order of start. A batch that is being collected is worked on where it is, whatever they say."""
    for batch in state.batches.values():
        batch.listed.clear()
    to_do = []
    for task in tasks:
        if task.batch not in state.batches:
            steps = {step.id: step for step in state.plant.network.routes[task.product]}
            state.batches[task.batch] = Batch(task.product, steps)
        batch = state.batches[task.batch]
        if visit := batch.visits.get(task.step):
            visit.planned = task if visit.task.unit == task.unit else visit.planned
        elif task.step in batch.steps and not batch.spoilt:
            filling = batch.visits.get(filling_of(task.step))
            batch.listed[task.step] = replace(task, unit=filling.unit.id) if filling else task
            to_do.append(batch.listed[task.step])
    _relist(state, to_do)


def strike_out(state: FloorState) -> None:
    """Take the tasks that their batches no longer list off the units' lists."""
    tasks = (task for unit in state.all_units() for task in unit.listed)
    _relist(state, [task for task in tasks if task.step in state.batches[task.batch].listed])


def _relist(state: FloorState, tasks: Iterable[Task]) -> None:
    """An empty unit has been cleaned only for the task that was next."""
    lists: dict[Unit, deque[Task]] = {}
    for task in tasks:
        lists.setdefault(state.unit_of(task), deque()).append(task)
    for unit in state.all_units():
        if unit.last and not unit.inside:
            expected = changeover(state.plant, unit.last, unit.listed[0]) if unit.listed else 0
            unit.last = replace(unit.last, vacated=max(unit.last.vacated, state.now - expected))
        unit.listed = lists.get(unit, deque())
    state.stand_ins = {key: unit for key, unit in state.stand_ins.items() if unit.listed or unit.inside}
