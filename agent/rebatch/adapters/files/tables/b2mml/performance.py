"""Writes a revision's actuals as an ``OperationsPerformance``: a response for each order that has any."""

import logging
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from rebatch.adapters.files.formats.xml_file import Node, writable, write_xml
from rebatch.adapters.files.tables.b2mml import parts, vocabulary
from rebatch.adapters.files.tables.b2mml.actuals import Attempt, attempts_in
from rebatch.messages.schedule import Revision
from rebatch.messages.schedule_parts import ListedOrder, Report

log = logging.getLogger(__name__)


def operations_performance(revision: Revision, recipes: parts.Recipes, zone: ZoneInfo, target: str) -> bytes:
    orders = {it.id: it for it in revision.orders}
    attempts = parts.grouped(attempts_in(revision, recipes), lambda it: it.order)
    responses = [_response(name, orders.get(name), its, zone) for name, its in attempts.items()]
    if not responses:
        log.warning("%s: holds no actuals, since no start or finish has been reported and nothing is scrapped", target)
        nothing: Node = ("ID", vocabulary.NOTHING)
        responses = [("OperationsResponse", [nothing, ("SegmentResponse", [nothing])])]
    content = [
        *parts.heading(revision),
        parts.scope(revision),
        ("OperationsType", "Production"),
        ("OperationsScheduleID", revision.plant),
        *responses,
    ]
    return write_xml("OperationsPerformance", parts.NAMESPACE, content, target)


def _response(name: str, order: ListedOrder | None, attempts: Sequence[Attempt], zone: ZoneInfo) -> Node:
    ends = [it.end for it in attempts if it.end]
    running = any(it.lost is None and not it.finished for it in attempts)
    # An archived batch may only have been assumed to finish, so an order that has one is never called complete.
    complete = order and len(ends) >= order.batches and not (running or order.cancelled or order.archived_batches)
    losses, segments = Counter[str](), []
    for it in attempts:
        losses[it.batch] += 1
        scrap = f"{it.batch}/scrapped {'branch ' * it.is_branch}{losses[it.batch]}"
        segments.append(_batch(it.batch if it.lost is None else scrap, it, zone))
    return "OperationsResponse", [
        ("ID", name),
        ("EndTime", parts.stamp(max(ends), zone) if complete else None),
        ("OperationsRequestID", name),
        ("ResponseState", "Completed" if complete else "Running" if running else None),
        *segments,
    ]


def _batch(name: str, attempt: Attempt, zone: ZoneInfo) -> Node:
    unfinished = "Running" if attempt.lost is None else "Aborted"
    made = [("MaterialUse", "Produced"), parts.quantity(1, "batch")] if attempt.finished else []
    tasks = (
        _task(name, it, "Completed" if (it.step or it.stage) in attempt.complete else unfinished, zone)
        for it in attempt.tasks
    )
    return "SegmentResponse", [
        ("ID", name),
        ("Description", writable(attempt.lost) if attempt.lost else None),
        *_times(attempt.start, attempt.end, zone),
        ("ProcessSegmentID", vocabulary.BATCH),
        ("SegmentRequirementID", attempt.batch),
        ("SegmentState", "Completed" if attempt.finished else unfinished),
        parts.lot("MaterialActual", attempt.batch, attempt.product, made),
        *tasks,
    ]


def _task(parent: str, report: Report, state: str, zone: ZoneInfo) -> Node:
    step = report.step or report.stage
    return "SegmentResponseChild", [
        ("ID", f"{parent}/{step}"),
        *_times(report.started, report.finished, zone),
        ("ProcessSegmentID", report.stage),
        ("SegmentRequirementID", f"{report.batch}/{step}"),
        ("OperationsSegmentID", report.step),
        ("SegmentState", state),
        parts.equipment("EquipmentActual", report.unit),
    ]


def _times(start: datetime | None, end: datetime | None, zone: ZoneInfo) -> list[Node]:
    return [("ActualStartTime", parts.stamp(start, zone)), ("ActualEndTime", parts.stamp(end, zone))]
