"""Threads one batch through the openings on the units, so that it finishes as early as it can."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rebatch.domain.model import FOREVER, Period, Plant, Seconds, Task, merged
from rebatch.solver.construct.timeline import Lookahead, Timeline
from rebatch.solver.problem.operations import Operation


class _Slot(NamedTuple):
    """A way to run one operation, which the operations before it can reach."""

    earliest_end: Seconds
    latest_handover: Seconds
    """The latest start of the next operation."""
    unit: str


def find_route(
    plant: Plant, ops: Sequence[Operation], timelines: Mapping[str, Timeline], lookahead: Lookahead
) -> list[Task] | None:
    """A task for each operation. Fixed operations must be on their timelines already.

    A forward pass finds every instant at which each operation could start, given the waits allowed before it.
    A backward pass then picks the units, from the earliest finish.
    """
    layers: list[list[_Slot]] = []
    for op in ops:
        slots: list[_Slot] = []
        reach: list[Period] = [] if layers else [(0, FOREVER)]
        for unit in op.units:
            if layers and (plant.connections or not reach):
                reach = merged(slot[:2] for slot in layers[-1] if plant.connects(slot.unit, unit))
            slots += _slots(op, unit, reach, timelines[unit], lookahead) if reach else ()
        if not slots:
            return None
        layers.append(slots)

    tasks: list[Task] = []
    handover = min(layers[-1]).earliest_end
    for op, slots in zip(reversed(ops), reversed(layers), strict=True):
        step, planned = op.step, op.planned.unit if op.planned else None
        connected = (slot for slot in slots if not tasks or plant.connects(slot.unit, tasks[-1].unit))
        fitting = [slot for slot in connected if slot.earliest_end <= handover <= slot.latest_handover]
        end, _, unit = min([slot for slot in fitting if slot.unit == planned] or fitting)
        if step.blocking:
            end = max(end, handover - step.waits[unit])
        tasks.append(op.task(unit, end - step.times[unit], handover if step.blocking else end))
        handover = tasks[-1].start
    return tasks[::-1]


def _slots(
    op: Operation, unit: str, reach: Sequence[Period], timeline: Timeline, lookahead: Lookahead
) -> Iterator[_Slot]:
    step, since = op.step, max(op.earliest, reach[0][0])
    duration = step.times[unit]
    if op.fixed:
        openings = iter([(since, timeline.latest_leave(op.earliest))])
    else:
        openings = timeline.openings(op.batch.order.product, duration, since, lookahead)
    for opens, closes in openings:
        if closes - opens < duration:
            continue
        for reach_from, reach_to in reach:
            first, last = max(opens, reach_from), min(closes - duration, op.latest, reach_to)
            if first <= last:
                handover = min(closes, last + duration + step.waits[unit]) if step.blocking else FOREVER
                yield _Slot(first + duration, handover, unit)
