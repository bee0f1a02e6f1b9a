"""What is lost when the contents of a unit are spoilt. Once a batch has divided, that may be only a branch."""

from collections.abc import Collection

from rebatch.domain.model import Product, StepId
from rebatch.simulation.state import Batch, FloorState, Visit


def lost_with(state: FloorState, visit: Visit) -> set[StepId]:
    """Give the steps that the contents were to go through, and any that would only have fed those.

    They are all of the batch's steps, unless some of it has already been set apart from them.
    """
    batch = state.batches[visit.task.batch]
    lost = {visit.task.step} if visit.running else {link.after for link in batch.takers(visit)}
    lost |= {transfer.into.task.step for transfer in state.transfers if transfer.source is visit}
    for step in batch.steps.values():
        if any(link.before in lost for link in step.inlets):
            lost.add(step.id)
    for step in reversed([*batch.steps.values()]):
        if step.links and all(link.after in lost for link in step.links):
            lost.add(step.id)
    return lost if _has_divided(batch, lost) else {*batch.steps}


def share_left(product: Product, steps: Collection[StepId]) -> float:
    """Say how much of a batch these steps make. Each step that no other follows counts for an equal part."""
    last = [step for step, followers in product.followers.items() if not followers]
    return sum(step in steps for step in last) / len(last)


def _has_divided(batch: Batch, lost: Collection[StepId]) -> bool:
    ended = (name for name, visit in batch.visits.items() if name not in lost and not visit.running)
    return any(link.after in lost for name in ended for link in batch.steps[name].links)
