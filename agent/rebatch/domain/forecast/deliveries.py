"""The range in which each order will be finished."""

from collections.abc import Callable, Mapping
from math import ceil
from typing import NamedTuple

import numpy as np

from rebatch.domain.forecast.playing import finishes
from rebatch.domain.forecast.sampling import PLAYS
from rebatch.domain.model import Plant, Schedule, Seconds, finish_of


class Forecast(NamedTuple):
    """Of one order."""

    p50: Seconds
    p90: Seconds
    on_time: float | None
    """The chance that it meets its due date, if it has one."""


def forecasts(plant: Plant, schedule: Schedule, in_time: Callable[[], bool] = lambda: True) -> Mapping[str, Forecast]:
    """By order, for those whose batches all have a place. There are none if they are not ready ``in_time``."""
    if (ends := finishes(plant.as_of(schedule), schedule, in_time)) is None:
        return {}
    found, now = {}, schedule.effective_at or schedule.origin
    for order in schedule.orders:
        if (planned := schedule.finish_of(order)) is not None:
            coming = [ends[batch] for batch in order.batch_ids if finish_of(schedule.routes[batch]) > now]
            times = np.sort(np.max(coming, axis=0)) if coming else np.full(PLAYS, planned)
            on_time = None if order.due is None or order.cancelled else round(float((times <= order.due).mean()), 2)
            found[order.id] = Forecast(round(times[PLAYS // 2]), round(times[ceil(0.9 * PLAYS)]), on_time)
    return found
