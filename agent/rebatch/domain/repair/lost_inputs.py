"""Finds the batches that may have used what a batch made before it was lost. Stock is not kept lot by lot."""

from collections.abc import Iterator

from rebatch.domain.execution.supplies import recalled
from rebatch.domain.model import Decision, DecisionKind, Schedule, Seconds, finish_of
from rebatch.domain.repair.situation import Situation
from rebatch.domain.rules.stock import outputs_of


def lost_inputs(situation: Situation, revised: Schedule, asked: dict[str, Decision]) -> dict[str, Decision]:
    """Give the question about each. One that has been ``asked`` stays open unless the loss is retracted."""
    network, now = situation.network, situation.now
    withdrawn = {scrap.task.batch for scrap in revised.scrapped if scrap.withdrawn is not None}
    revived = {batch for batch, _ in situation.corrections.restored} - withdrawn
    standing = (it for it in asked.values() if it.kind is DecisionKind.INPUT_LOST and it.batch in revised.routes)
    decisions = {it.batch: it for it in standing if it.source not in revived}
    for source, material, since in _new_losses(situation, revised):
        users = (task for task in revised.tasks if since <= task.start and (task.actual or task.start < now))
        for task in (task for task in users if material in dict(network.flows(task).uses)):
            by = max(finish_of(revised.routes[task.batch]), now)
            decision = Decision(
                *task.key, task.unit, DecisionKind.INPUT_LOST, now, by, material=material, source=source
            )
            decisions.setdefault(task.batch, decision)
    return decisions


def _new_losses(situation: Situation, revised: Schedule) -> Iterator[tuple[str, str, Seconds]]:
    """Give each batch and material, and since when that could be used. Others may have heard of the loss only now."""
    known, network = situation.corrections.schedule, situation.network
    earlier = {(scrap.task.key, scrap.withdrawn) for scrap in known.scrapped}
    for scrap in revised.scrapped if network.materials else ():
        if scrap.withdrawn is not None and (scrap.task.key, scrap.withdrawn) not in earlier:
            yield from ((scrap.task.batch, it.material, it.time) for it in outputs_of(network, scrap.task))
    for it in recalled(situation.former_plant, known, situation.window.events):
        yield it.task.batch if it.task else "", it.material, 0
