"""Where the floor's durations vary, a batch that cannot wait is sent a little after the batch ahead of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from math import sqrt
from statistics import median

from rebatch.domain.model import Plant, Schedule, Seconds, Task, TaskKey, round_down
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import Timing, Work

_FEWEST_DURATIONS = 5
"""Fewer reported durations say too little of how they vary."""
DEVIATIONS = 0.4
"""The buffer, in standard deviations of the gap between the two batches. See docs/explanation/results.md."""
_LONGEST = 0.12
"""In mean processing times. Where the gap varies widely, a longer buffer costs time and spares few overstays."""
_NORMAL_SCALE = 1.4826
"""The standard deviation of a normal distribution, over its median absolute deviation."""


def observed_variation(plant: Plant, schedule: Schedule) -> float:
    """The coefficient of variation of the listed tasks whose start and finish were both reported.

    It is 0 unless most of them vary, so that neither one wild report nor a unit that is always slow counts.
    """
    paces = []
    for key, report in schedule.reports.items():
        if report.started and report.finished and (task := schedule.by_key.get(key)):
            nominal = plant.products[task.product].times.get(task.unit)
            paces += (
                [(plant.worked(task.unit, report.started, report.finished) - task.paused) / nominal] if nominal else []
            )
    if len(paces) < _FEWEST_DURATIONS:
        return 0
    usual = median(paces)
    return _NORMAL_SCALE * median(abs(pace - usual) for pace in paces)


def with_buffers(work: Work, variation: float, performance: Callable[[Timing], Seconds]) -> Work:
    """They are twice as long whenever that costs nothing more."""
    usual = replace(work, buffers=dict(_buffers(work, variation, 1)))
    ample = replace(work, buffers=dict(_buffers(work, variation, 2)))
    return ample if ample.buffers and performance(retime(ample)) <= performance(retime(usual)) else usual


def _buffers(work: Work, variation: float, times: int) -> Iterator[tuple[TaskKey, Seconds]]:
    """Only for runs that begin within a mean processing time. More will be known before any other has to set out."""
    routes: dict[str, list[Task]] = defaultdict(list)
    for queue in work.queues.values() if variation else ():
        for task in queue:
            routes[task.batch].append(task)
    for route in routes.values():
        setting_out, variance = route[0], 0.0
        for task, following in pairwise(route):
            step = work.plant.step_of(task.product, task.stage)
            if step.patient:
                setting_out, variance = following, 0.0
                continue
            if setting_out.start > work.now + work.plant.average_time[setting_out.stage]:
                break
            # The batch ahead is taken to vary as much as this one does.
            variance += 2 * (variation * work.plant.worked(task.unit, task.start, task.end)) ** 2
            margin = times * min(DEVIATIONS * sqrt(variance), _LONGEST * work.plant.mean_time)
            if (buffer := round_down(margin - step.wait_in(task.unit), work.tick)) > 0:
                yield following.key, buffer
