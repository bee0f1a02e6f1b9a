"""What a retraction does to the branches that batches have lost."""

from collections.abc import Iterator
from dataclasses import replace

from rebatch.domain.execution.branches import lost_steps
from rebatch.domain.model import Fact, LostBranch, Plant, Schedule, StepId, stated_step
from rebatch.domain.model.events import UnitFailed


def with_branches_back(schedule: Schedule, failure: UnitFailed) -> Schedule:
    """Forget that the failure cost any batch a branch. The fact has those batches' former tasks."""
    branches = [it for it in schedule.lost_branches if (it.unit, it.time) == (failure.unit, failure.time)]
    keys = {key for branch in branches for key in branch.keys}
    return replace(
        schedule,
        lost_branches=tuple(branch for branch in schedule.lost_branches if branch not in branches),
        scrapped=tuple(
            it
            for it in schedule.scrapped
            if it.task.key not in keys or it.task.start < schedule.routes[it.task.batch][0].start
        ),
    )


def branches_lost_before(plant: Plant, schedule: Schedule, fact: Fact, batch: str) -> Iterator[LostBranch]:
    """Give the branches that a batch had lost when a fact cost all of it. The failures' own facts tell which."""
    kept, gone = {task.step for task in fact.tasks if task.batch == batch}, set[StepId]()
    for earlier in schedule.facts:
        failure, route = earlier.event, [task for task in earlier.tasks if task.batch == batch]
        if failure.id == fact.event.id:
            return
        if earlier.retracted or batch in earlier.lost or not (isinstance(failure, UnitFailed) and failure.spoils):
            continue
        started = [task for task in route if task.start < failure.time and plant.network.has_step(task)]
        for spoilt in (task for task in started if task.unit == failure.unit and failure.time <= task.leave):
            if (lost := lost_steps(plant.network, spoilt, started, failure.time, gone)) and kept.isdisjoint(lost):
                gone.update(lost)
                steps = tuple(dict.fromkeys(map(stated_step, lost)))
                yield LostBranch(batch, spoilt.product, steps, failure.unit, failure.time)
