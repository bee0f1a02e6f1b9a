"""The scales that normalise the objective, and the objective itself (equations 37 to 41)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from rebatch.domain.execution.order_book import weighted_tardiness
from rebatch.domain.model import LastUse, Outage, Plant, Rescheduling, Schedule, Seconds, Task, finish_of
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.retiming import retime
from rebatch.domain.rules.work import RetimingInput

_TARDINESS_FIRST = 10
"""A second of tardiness costs at least so many of makespan."""


@dataclass(frozen=True)
class Scales:
    """The figures that put penalties and time on one scale."""

    rules: Rescheduling
    unstarted_tasks: int
    """Of batches that are not cancelled."""
    abortable_batches: int
    best_makespan: Seconds
    """bMk: the makespan of the schedule in force."""
    worst_makespan: Seconds
    """wMk. A scale, not a bound."""
    average_time: Fraction
    """The mean of apt_s, which stands in for wMk - bMk where that is less."""
    best_tardiness: Fraction = Fraction(0)
    worst_tardiness: Fraction = Fraction(0)
    """These two are of the schedules that give bMk and wMk."""

    @property
    def abort_penalty(self) -> Fraction:
        """abP."""
        tier = self.rules.tiers[0]
        return self.unstarted_tasks * (tier.unit_change + tier.earlier)

    @property
    def worst_penalty(self) -> Fraction:
        """wP."""
        return self.abort_penalty * (1 + self.abortable_batches)

    @property
    def per_penalty(self) -> Fraction:
        """What one point of penalty adds to the objective."""
        return self.rules.stability_weight / self.worst_penalty if self.worst_penalty else Fraction(0)

    @property
    def per_second(self) -> Fraction:
        """What one second of the measure of performance adds to the objective."""
        best, worst = self._performance
        return (1 - self.rules.stability_weight) / max(worst - best, self.average_time)

    @property
    def per_makespan(self) -> Fraction:
        """What one second of makespan adds to a repair's cost. Where tardiness is counted, that weighs far more."""
        scale = max(Fraction(self.worst_makespan - self.best_makespan), self.average_time)
        alone = (1 - self.rules.stability_weight) / scale
        return min(alone, self.per_second / _TARDINESS_FIRST) if self.rules.minimise_tardiness else alone

    @property
    def per_gain(self) -> Fraction:
        """What a second of gain is worth: one of makespan, unless tardiness is counted and some order is in danger."""
        return self.per_second if self.worst_tardiness else self.per_makespan

    def objective(self, change_penalty: Fraction, aborted: int, performance: Seconds | Fraction) -> Fraction:
        """FO, from cuTP + tcTP, the number of aborted batches, and Mk or the weighted tardiness."""
        penalty = change_penalty + aborted * self.abort_penalty
        return penalty * self.per_penalty + (performance - self._performance[0]) * self.per_second

    @property
    def _performance(self) -> tuple[Fraction, Fraction]:
        if self.rules.minimise_tardiness:
            return self.best_tardiness, self.worst_tardiness
        return Fraction(self.best_makespan), Fraction(self.worst_makespan)


def measure_scales(
    plant: Plant,
    schedule: Schedule,
    batches: Sequence[Batch],
    outages: Sequence[Outage],
    open_from: Mapping[str, Seconds],
) -> Scales:
    orders = {batch.order.id: batch.order for batch in batches}.values()
    worst = _worst_finishes(plant, schedule, batches, outages, open_from)
    best_tardiness = weighted_tardiness(orders, {batch: finish_of(route) for batch, route in schedule.routes.items()})
    return Scales(
        rules=plant.rescheduling,
        unstarted_tasks=sum(len(batch.planned) for batch in batches),
        abortable_batches=sum(batch.kind is BatchClass.AFFECTED_BEGUN for batch in batches),
        best_makespan=schedule.finish - schedule.origin,
        worst_makespan=max([schedule.finish, *worst.values()]) - schedule.origin,
        average_time=plant.network.mean_time,
        best_tardiness=best_tardiness,
        worst_tardiness=max(weighted_tardiness(orders, worst), best_tardiness),
    )


def _worst_finishes(
    plant: Plant,
    schedule: Schedule,
    batches: Sequence[Batch],
    outages: Sequence[Outage],
    open_from: Mapping[str, Seconds],
) -> dict[str, Seconds]:
    """Keep the unaffected batches as planned, and append each other batch, whole and without waits."""
    last, finishes = dict(schedule.units), dict[str, Seconds]()
    for task in (task for it in batches if it.kind is BatchClass.UNAFFECTED for task in (*it.started, *it.planned)):
        finishes[task.batch] = max(task.leave, finishes.get(task.batch, 0))
        if task.unit not in last or last[task.unit].vacated < task.leave:
            last[task.unit] = LastUse(task.product, task.leave)

    def turn(batch: Batch) -> tuple[bool, Seconds, str]:
        route = schedule.routes.get(batch.id)
        return (False, route[0].start, route[0].unit) if route else (True, 0, "")

    queues, earliest = defaultdict(list), {}
    for place, batch in enumerate(sorted((it for it in batches if it.kind is not BatchClass.UNAFFECTED), key=turn)):
        planned, order = {task.unit for task in schedule.routes.get(batch.id, ())}, batch.order
        for step in plant.network.routes[order.product]:
            unit = min([unit for unit in step.times if unit in planned] or step.times, key=step.times.__getitem__)
            queues[unit].append(Task(batch.id, order.id, order.product, step.id, step.stage, unit, place, place, place))
            earliest[batch.id, step.id] = max(open_from[step.stage], order.release or 0)
    work = RetimingInput(
        plant.network.straight_through, 0, plant.resolution, queues, {}, last, Closures(outages, {}), earliest
    )
    return finishes | {batch: finish_of(route) for batch, route in retime(work).routes.items()}
