"""Where the floor's durations vary, a batch that cannot wait is sent a little after the batch ahead of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import sqrt
from statistics import median

from rebatch.domain.model import GRACE, Network, Schedule, Seconds, Task, TaskKey, finish_of, round_down
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import RetimingInput, Timing

_FEWEST_DURATIONS = 5
"""Fewer reported durations say too little of how they vary."""
_LONGEST = 0.3
"""In mean processing times, for each unit of ``slack``. A longer buffer costs time and spares few overstays."""
_AGAINST_SPOILING = 4
"""An overstay beyond the grace may cost the batch, so a buffer and the grace together are at least so many buffers."""
_NORMAL_SCALE = 1.4826
"""The standard deviation of a normal distribution, over its median absolute deviation."""

Variation = Callable[[str], float]
"""Of the durations on a unit."""


def observed_variation(network: Network, schedule: Schedule) -> float:
    """The coefficient of variation of the listed tasks whose start and finish were both reported.

    It is 0 unless most of them vary, so that neither one wild report nor a unit that is always slow counts. While they
    are few, it is what the plant states.
    """
    paces = []
    for key, report in schedule.reports.items():
        if report.started and report.finished and (task := schedule.by_key.get(key)):
            nominal = network.step_of(task).times.get(task.unit)
            paces += (
                [(network.worked(task.unit, report.started, report.finished) - task.paused) / nominal]
                if nominal
                else []
            )
    if len(paces) < _FEWEST_DURATIONS:
        return network.rescheduling.variation or 0
    usual = median(paces)
    return _NORMAL_SCALE * median(abs(pace - usual) for pace in paces)


def with_buffers(work: RetimingInput, variation: Variation, performance: Callable[[Timing], Seconds]) -> RetimingInput:
    """They are twice as long whenever that makes neither the plan longer nor an order later."""
    usual = replace(work, buffers=dict(buffers_of(work, variation)))
    ample = replace(work, buffers=dict(buffers_of(work, variation, 2)))
    if not ample.buffers:
        return usual
    longer, shorter = retime(ample), retime(usual)
    return ample if performance(longer) <= performance(shorter) and _finish(longer) <= _finish(shorter) else usual


def _finish(timing: Timing) -> Seconds:
    return max(map(finish_of, timing.routes.values()), default=0)


def idle_along(network: Network, block: Sequence[Task], variation: Variation) -> Iterator[float]:
    """Give the idle time before each task but the first. It is what an allowed wait does not cover of its buffer."""
    for task, buffer in zip(block, _buffers_along(network, block, variation, 1), strict=False):
        yield max(buffer - network.step_of(task).max_wait(task.unit), 0)


def _buffers_along(network: Network, block: Sequence[Task], variation: Variation, times: int) -> Iterator[float]:
    """For each task but the first, of a block in which every wait is limited.

    The batch may be early by its tasks so far, and the batch ahead late by tasks like those, one stage further on.
    A filling takes no time, and so counts as the task that pours into it.
    """
    variance, slack = 0.0, times * network.rescheduling.slack
    deviations = (variation(task.unit) * network.worked(task.unit, task.start, task.end) for task in block)
    for own, ahead in pairwise(deviations):
        variance += own**2 + (ahead or own) ** 2
        buffer = slack * min(sqrt(variance), _LONGEST * float(network.mean_time))
        yield max(buffer, _AGAINST_SPOILING * buffer - GRACE)


def buffers_of(work: RetimingInput, variation: Variation, times: int = 1) -> Iterator[tuple[TaskKey, Seconds]]:
    """Only for blocks that begin before a task ends, or a mean processing time after. Others wait for more news."""
    news = min((task.end for route in work.begun.values() for task in route if task.end > work.now), default=work.now)
    network, routes = work.network, defaultdict[str, list[Task]](list)
    for queue in work.queues.values() if any(map(variation, work.queues)) else ():
        for task in queue:
            routes[task.batch].append(task)
    for route in routes.values():
        block: list[Task] = []
        route.sort(key=lambda task: task.start)
        for task, following in zip(route, [*route[1:], None], strict=True):
            block.append(task)
            if block[0].start > news + network.average_time[block[0].stage]:
                break
            if not (following and any(not link.may_wait_long for link, _ in network.links_from(task, [following]))):
                lengths = (
                    round_down(it + work.tick / 2, work.tick) for it in _buffers_along(network, block, variation, times)
                )
                yield from ((task.key, length) for task, length in zip(block[1:], lengths, strict=True) if length)
                block = []
