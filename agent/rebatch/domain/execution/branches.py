"""What a failure costs a batch that has divided. A broken kegger loses the kegs, and the cans go on."""

from collections.abc import Collection, Sequence

from rebatch.domain.model import Network, Seconds, StepId, Task


def lost_steps(
    network: Network, spoilt: Task, started: Sequence[Task], time: Seconds, gone: Collection[StepId]
) -> tuple[StepId, ...] | None:
    """Give the steps that are lost with what was in a task's unit at that time, or none if the whole batch is.

    They are those that the contents were to go through, and any that would only have fed those. Some may be
    ``gone`` already.
    """
    steps, done = network.steps(spoilt.product, spoilt.batch), {task.step: task for task in started}
    lost = {spoilt.step}
    if time >= spoilt.end:
        links = (link for link in network.step_of(spoilt).links if link.empties)
        lost = {
            it.after
            for it in links
            if it.after not in done or time < network.drained(it, spoilt, done[it.after], done[it.after].paused)
        }
    lost.update(gone)
    for step in steps:
        lost |= {step.id} if any(link.before in lost for link in step.inlets) else set()
    for step in reversed(steps):
        lost |= {step.id} if step.links and all(link.after in lost for link in step.links) else set()
    left = (task for task in started if task.step not in lost and task.end <= time)
    has_divided = any(link.after in lost for task in left for link in network.step_of(task).links)
    return tuple(step.id for step in steps if step.id in lost.difference(gone)) if has_divided else None
