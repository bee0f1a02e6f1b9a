"""Learns processing times from the tasks whose start and finish were both reported.

A schedule stores only what its archived work has taught. The reports that it still lists are gone through afresh each
time, so that one which is corrected or retracted leaves no trace.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from math import copysign, sqrt
from typing import NamedTuple

from rebatch.domain.model import (
    FOREVER,
    Duration,
    Outage,
    Pace,
    Period,
    Plant,
    Product,
    Schedule,
    Seconds,
    Task,
    merged,
    stated_step,
)
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.model.events import DurationsReset, Event, PlantDefined
from rebatch.domain.rules.transfers import stops_of_transfers

_USUAL_VARIATION = 0.1
"""Until some is learned, in a plant that states none."""
_UNIT_PRIOR, _PRODUCT_PRIOR, _VARIATION_PRIOR = 1, 2, 3
"""What is assumed before any sample counts for so many samples."""
_LEAST_WEIGHT, _LEAST_VARIATION_WEIGHT = 0.1, 0.05
"""Of the latest sample, however many came before it."""
_WILD, _LEAST_WILD = 4, 0.15
"""A sample is wild beyond this many standard deviations, and beyond this share of what was expected."""
_STEADY, _STEADY_AT_FIRST, _LEAST_CHANGE = 0.45, 1.2, 0.02
"""Each change moves the plan. So a time in use changes only by so many standard deviations, and by this share."""
_ABSURD = 4
"""A task that takes so many times its nominal time, or that part of it, was reported wrongly, however often."""


class Sample(NamedTuple):
    """How long one task took."""

    finished: Seconds
    batch: str
    product: str
    unit: str
    time: float
    """A product may visit a unit in several steps. This is scaled to the first, as all that is learned of it is."""


class Learner:
    """The paces of a plant's units and products, as samples come in."""

    def __init__(self, plant: Plant, paces: Iterable[Pace]) -> None:
        self._plant = plant.nominal
        self._paces = {
            (it.unit, it.product): it
            for it in paces
            if it.unit in plant.stage_of and (it.product is None or self._plant.lists(it.product, it.unit, it.nominal))
        }

    @property
    def paces(self) -> tuple[Pace, ...]:
        return tuple(self._paces.values())

    def pace(self, unit: str, product: str | None = None) -> Pace:
        return self._paces.get((unit, product)) or Pace(unit, product)

    def variation(self, unit: str) -> float:
        learned, stated = self.pace(unit).variation, self._plant.rescheduling.variation
        return learned if learned is not None else stated if stated is not None else _USUAL_VARIATION

    def expected(self, product: str, unit: str) -> float:
        """In seconds."""
        factor = 1 + self.pace(unit).excess + self.pace(unit, product).excess
        return self._plant.products[product].times[unit] * max(factor, 1 / _ABSURD)

    def take(self, samples: Iterable[Sample]) -> "Learner":
        for it in sorted(samples):
            nominal = self._plant.products[it.product].times[it.unit]
            if it.finished > self.pace(it.unit).since and nominal / _ABSURD <= it.time <= nominal * _ABSURD:
                self._take(it)
        return self

    def durations(self, in_use: Sequence[Duration]) -> tuple[Duration, ...]:
        """Those to use from now on."""
        plant, before = self._plant, self._plant.with_durations(in_use)
        units = {unit for unit, _ in self._paces if self.pace(unit).samples}
        durations = []
        for product in plant.products.values() if units else ():
            for unit, nominal in product.times.items():
                if unit in units:
                    time = self._to_use(product.id, unit, before.products[product.id].times[unit])
                    if (samples := self.pace(unit, product.id).samples) or time != nominal:
                        times = nominal / plant.time_unit, time / plant.time_unit
                        durations.append(Duration(product.id, unit, *times, samples))
        return tuple(durations)

    def _take(self, sample: Sample) -> None:
        """A wild sample counts only if the one before it was as wild, and then only in part."""
        unit, product = self.pace(sample.unit), self.pace(sample.unit, sample.product)
        nominal = self._plant.products[sample.product].times[sample.unit]
        expected, variation = self.expected(sample.product, sample.unit), self.variation(sample.unit)
        limit, error = max(_WILD * variation, _LEAST_WILD), sample.time / expected - 1
        wild = int(copysign(1, error)) if abs(error) > limit else 0
        counts, for_unit, for_product = not wild or wild in (unit.wild, product.wild), 0.0, 0.0
        if counts:
            error = min(max(error, -limit), limit)
            weight = max(1 / (unit.samples + 1 + _VARIATION_PRIOR), _LEAST_VARIATION_WEIGHT)
            variation = min(round(sqrt(variation**2 + weight * (error**2 - variation**2)), 6), 1)
            for_unit = error * expected / nominal * _weight(unit, _UNIT_PRIOR)
            for_product = (error * expected / nominal - for_unit) * _weight(product, _PRODUCT_PRIOR)
        self._paces[unit.unit, None] = Pace(
            unit.unit, None, unit.samples + counts, round(unit.excess + for_unit, 6), wild, variation, unit.since
        )
        own = product.samples + counts, round(product.excess + for_product, 6), wild
        self._paces[unit.unit, sample.product] = Pace(
            unit.unit, sample.product, *own, nominal=nominal / self._plant.time_unit
        )

    def _to_use(self, product: str, unit: str, in_use: Seconds) -> Seconds:
        plant, expected = self._plant, self.expected(product, unit)
        steadiness = max(_STEADY, _STEADY_AT_FIRST / sqrt(self.pace(unit).samples))
        if abs(expected - in_use) <= max(steadiness * self.variation(unit), _LEAST_CHANGE) * in_use:
            return in_use
        first, most = plant.products[product].times[unit], max(_times_on(plant.products[product], unit))
        longest = max(plant.resolution * (_longest_task(plant, unit) // plant.resolution) * first // most, first)
        return min(max(round(expected / plant.resolution), 1), longest // plant.resolution) * plant.resolution


def _weight(pace: Pace, prior: int) -> float:
    """The share of an error that its next sample corrects."""
    return max(1 / (pace.samples + 1 + prior), _LEAST_WEIGHT)


def _times_on(product: Product, unit: str) -> list[Seconds]:
    return [step.times[unit] for step in product.steps if unit in step.times]


def _longest_task(plant: Plant, unit: str) -> Seconds:
    """Nothing that is learned may make a task too long for its unit ever to take it."""
    calendar, campaign = plant.calendars.get(unit), plant.campaigns.get(unit)
    shift = calendar.longest_shift if calendar and unit not in plant.interruptible else FOREVER
    return min(shift, campaign.max_run if campaign else FOREVER)


def samples_in(plant: Plant, schedule: Schedule, outages: Iterable[Outage]) -> Iterator[Sample]:
    """Without the time for which their units stood still, or those that they drew from.

    Where that is only estimated, there is no sample.
    """
    stops: Mapping[str, list[Outage]] = defaultdict(list)
    for outage in outages:
        stops[outage.unit].extend([outage] * (outage.downtime is None))
    for key, report in schedule.reports.items():
        task, start, end = schedule.by_key.get(key), report.started, report.finished
        if task and start and end and (step := plant.nominal.recipe_step(task)) and task.unit in step.times:
            route = schedule.routes[task.batch] if plant.network.has_transfers else ()
            units = dict.fromkeys(it.unit for it in route)
            shared = stops_of_transfers(plant.network, task, route, [it for unit in units for it in stops[unit]])
            met = [it for it in (*stops[task.unit], *shared) if it.start < end and (start < it.until or it.estimated)]
            periods = merged((max(it.start, start), min(it.until, end)) for it in met)
            time = plant.worked(task.unit, start, end) - sum(_stood_still(plant, task.unit, start, end, periods))
            if time > 0 and not any(it.estimated for it in met):
                first = plant.nominal.products[task.product].times[task.unit]
                yield Sample(end, task.batch, task.product, task.unit, time * first / step.times[task.unit])


def _stood_still(plant: Plant, unit: str, start: Seconds, end: Seconds, stops: Sequence[Period]) -> Iterator[Seconds]:
    work = plant.work_periods(unit, start, end) if stops else ()
    return (max(min(b, until) - max(a, since), 0) for a, b in work for since, until in stops)


def learner_of(plant: Plant, schedule: Schedule) -> Learner:
    """With all that the schedule has to teach, if the plant learns."""
    if not plant.rescheduling.learn:
        return Learner(plant, ())
    return Learner(plant, schedule.paces).take(samples_in(plant, schedule, schedule.outages))


class Learning:
    """What one window learns."""

    def __init__(
        self, old: Plant, plant: Plant, reported: Schedule, outages: Iterable[Outage], events: Sequence[Event]
    ) -> None:
        """``plant`` differs from ``old`` where the window redefines it."""
        self._plant = plant
        self._paces: list[Pace] = []
        self._samples: list[Sample] = []
        self.durations: tuple[Duration, ...] = ()
        if not plant.rescheduling.learn:
            return
        paces, resets = reported.paces or tuple(_paces_of(reported.durations)), dict[str, Seconds]()
        earlier = ((it.unit, it.since) for it in paces if it.product is None)
        for unit, time in _resets(old, plant, reported, events):
            resets[unit] = max(time, resets.get(unit, 0))
        resets |= {unit: since for unit, since in earlier if since > resets.get(unit, FOREVER)}
        self._paces = [
            *(it for it in paces if it.unit not in resets),
            *(Pace(it, since=time) for it, time in resets.items()),
        ]
        self._samples = [*samples_in(plant, reported, outages)]
        learner = Learner(plant, self._paces).take(self._samples)
        # A time in use may rest on a sample that has since been taken back.
        doubted = {it.unit for it in reported.durations if learner.pace(it.unit, it.product).samples < it.samples}
        self.durations = learner.durations([it for it in reported.durations if it.unit not in (*resets, *doubted)])

    def paces(self, archived: Collection[str]) -> tuple[Pace, ...]:
        """To be stored, once these batches are no longer listed. Each unit with durations has one."""
        learner = Learner(self._plant, [*(Pace(it.unit) for it in self.durations), *self._paces])
        return learner.take(it for it in self._samples if it.batch in archived).paces


def _resets(old: Plant, plant: Plant, reported: Schedule, events: Sequence[Event]) -> Iterator[tuple[str, Seconds]]:
    """A new nominal time resets its unit too, as it may allow for what was learned, or be that of a new recipe."""
    for event in events:
        if isinstance(event, DurationsReset):
            yield from ((unit, event.time) for unit in ([event.unit] if event.unit else plant.stage_of))
        elif isinstance(event, PlantDefined):
            pairs = (
                (it, old.nominal.products.get(it.id, it), unit) for it in plant.products.values() for unit in it.times
            )
            yield from (
                (unit, event.time)
                for it, before, unit in pairs
                if _times_on(before, unit) not in ([], _times_on(it, unit))
            )
    learned: list[Pace | Duration] = [*reported.paces, *reported.durations]
    for it in learned:
        if it.product and plant.lists(it.product, it.unit) and not plant.lists(it.product, it.unit, it.nominal):
            yield it.unit, reported.effective_at or 0


def _paces_of(durations: Iterable[Duration]) -> Iterator[Pace]:
    """For a schedule that was made elsewhere, and gives durations alone."""
    for it in durations:
        yield Pace(it.unit, samples=1)
        yield Pace(it.unit, it.product, it.samples, it.learned / it.nominal - 1, nominal=it.nominal)


def learned_cause(plant: Plant, task: Task) -> Cause:
    time = plant.products[task.product].by_id[stated_step(task.step)].times[task.unit]
    return Cause(CauseKind.LEARNED, task.unit, product=task.product, seconds=time)
