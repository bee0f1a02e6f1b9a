"""What is read afresh for each scrape.

Plants' figures come from Redis, so every worker gives the same ones, and a plant that moves takes nothing with it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from rebatch.adapters.findings import Finding
from rebatch.domain.repair.solution import Status
from rebatch.messages.status import Figures, Outlook
from rebatch.service.ports import PlantStatus

_HELP = {
    "ready": "Whether a part of this worker is ready.",
    "check": "The verdict of each check of the servers, as rebatch doctor gives it.",
    "consumer_lag_records": "Input records that the agent's group has not committed.",
    "revisions_total": "Revisions that the plant got in time, by solver status.",
    "scrapped_batches_total": "Batches lost.",
    "moved_tasks_total": "Tasks that changed unit or start.",
    "resequenced_tasks_total": "Tasks that changed unit, or the batch that they follow on it.",
    "revision": "The number of the revision in force.",
    "objective_term": "The terms of its objective, which add up to it.",
    "makespan_seconds": "Its makespan.",
    "finish_timestamp_seconds": "When its last batch leaves the plant.",
    "tardiness_seconds": "The sum of each order's priority times how late it is.",
    "late_orders": "Orders that will finish after they are due.",
    "likely_late_orders": "Open orders that have less than an even chance of being on time.",
    "order_on_time": "The chance that an order is on time, for the 50 open ones with the least.",
    "order_forecast_timestamp_seconds": "The p50 and the p90 of each of those, and when it is due.",
    "learned_duration_ratio": "A learned duration over its nominal one, for the 50 that are furthest off.",
    "unscheduled_batches": "Batches for which no place was found.",
    "open_decisions": "Batches that wait for somebody to accept or reject them.",
    "decision_due_seconds": "How soon the first of those needs its answer. It is negative once that is overdue.",
    "units_down": "Units that have failed or are paused.",
    "resource_capacity": "A resource's capacity now, with its shifts and any reported change.",
    "resource_usual_capacity": "What its capacity would be now if no change had been reported.",
    "resource_used": "How much of it the revision in force uses now.",
    "tanks": "The tanks after a stage.",
    "tanks_used": "How many of them the revision in force has a batch in now.",
    "material_stock": "A material's stock when the revision in force took effect, for the 50 that are tightest.",
    "material_missing": "How much of each of those is missing for unscheduled batches.",
    "short_materials": "Materials for want of which batches are unscheduled.",
    "materials_below_zero": "Materials whose stocks reported work has taken below zero.",
    "planned_cleaning_seconds": "The cleaning that was still to be done when the revision in force took effect.",
    "waiting_events": "Events that no revision has answered yet.",
    "outbox_age_seconds": "How long the plant's oldest unpublished message has waited.",
    "overdue_seconds": "For how long a revision that should be in effect has not been.",
}

_Sample = tuple[str, dict[str, str], float]


@dataclass(frozen=True)
class Readings:
    """A collector."""

    now: float
    ready: Mapping[str, bool]
    lag: Mapping[str, int]
    findings: Sequence[Finding]
    plants: Sequence[PlantStatus]

    def collect(self) -> Iterator[Metric]:
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(f"rebatch_{name}", text)
            for name, text in _HELP.items()
        }
        for name, labels, value in self._samples():
            families[name].add_sample(f"rebatch_{name}", labels, value)
        return iter(families.values())

    def _samples(self) -> Iterator[_Sample]:
        yield from (("ready", {"part": part}, int(ready)) for part, ready in self.ready.items())
        yield from (("check", {"check": it.check, "verdict": it.verdict}, 1) for it in self.findings)
        yield from (("consumer_lag_records", {"topic": topic}, lag) for topic, lag in self.lag.items())
        for status in self.plants:
            yield from ((name, {"plant": status.plant} | labels, it) for name, labels, it in self._of_plant(status))

    def _of_plant(self, status: PlantStatus) -> Iterator[_Sample]:
        yield "revision", {}, status.revision
        yield "waiting_events", {}, status.waiting
        yield "outbox_age_seconds", {}, status.outbox_age
        yield "overdue_seconds", {}, status.overdue(self.now)
        if not (status.confirmed and (figures := status.confirmed.figures)):
            return
        totals = figures.totals
        yield from (("revisions_total", {"status": it.value}, totals.revisions.get(it, 0)) for it in Status)
        yield "scrapped_batches_total", {"cause": "cancelled"}, totals.cancelled
        yield "scrapped_batches_total", {"cause": "aborted"}, totals.aborted
        yield "moved_tasks_total", {}, totals.moved
        yield "resequenced_tasks_total", {}, totals.resequenced
        yield from (("objective_term", {"term": term}, value) for term, value in figures.terms.items())
        yield "makespan_seconds", {}, figures.makespan
        yield "tardiness_seconds", {}, figures.tardiness
        yield "late_orders", {}, figures.late_orders
        yield "unscheduled_batches", {}, figures.unscheduled
        yield "units_down", {}, len(figures.units_down(self.now))
        yield "open_decisions", {}, figures.open_decisions or 0
        if figures.first_decision_by:
            yield "decision_due_seconds", {}, figures.first_decision_by.timestamp() - self.now
        if figures.finish:
            yield "finish_timestamp_seconds", {}, figures.finish.timestamp()
        yield from (("planned_cleaning_seconds", {"kind": kind}, it) for kind, it in (figures.cleaning or {}).items())
        for outlook in figures.outlooks or ():
            yield from self._of_outlook(outlook)
        yield from _of_forecasts(figures)
        yield from _of_materials(figures)

    def _of_outlook(self, outlook: Outlook) -> Iterator[_Sample]:
        if (level := outlook.at(self.now)) is None:
            return
        if outlook.kind == "tanks":
            yield "tanks", {"stage": outlook.name}, level.capacity
            yield "tanks_used", {"stage": outlook.name}, level.used
        elif outlook.kind == "resource":
            yield "resource_capacity", {"resource": outlook.name}, level.capacity
            yield "resource_usual_capacity", {"resource": outlook.name}, level.usual
            yield "resource_used", {"resource": outlook.name}, level.used


def _of_forecasts(figures: Figures) -> Iterator[_Sample]:
    if figures.likely_late is not None:
        yield "likely_late_orders", {}, figures.likely_late
    for it in figures.doubtful or ():
        yield "order_on_time", {"order": it.order}, it.on_time or 0
        for name, instant in (("p50", it.p50), ("p90", it.p90), ("due", it.due)):
            if instant:
                yield "order_forecast_timestamp_seconds", {"order": it.order, "instant": name}, instant.timestamp()
    for duration in figures.far_off or ():
        labels = {"product": duration.product, "unit": duration.unit}
        yield "learned_duration_ratio", labels, duration.learned / duration.nominal


def _of_materials(figures: Figures) -> Iterator[_Sample]:
    for name, by_material in (("material_stock", figures.stocks), ("material_missing", figures.missing)):
        yield from ((name, {"material": material}, it) for material, it in (by_material or {}).items())
    if figures.stocks:
        yield "short_materials", {}, figures.short_materials or 0
        yield "materials_below_zero", {}, figures.materials_below_zero or 0
