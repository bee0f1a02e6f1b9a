"""Writes a revision as an ``OperationsSchedule``: a request for each order, with its batches and their tasks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from rebatch.adapters.files.formats.xml_file import Node, writable, write_xml
from rebatch.adapters.files.tables.b2mml import parts, vocabulary
from rebatch.domain.execution.order_book import order_id_of
from rebatch.domain.model import ONE, Amounts, Plant, StepId
from rebatch.messages.schedule import Revision
from rebatch.messages.schedule_parts import Cleaning, Hold, ListedOrder, Task, Unscheduled

_Span = tuple[datetime | None, datetime | None]


def operations_schedule(
    revision: Revision, recipes: parts.Recipes, zone: ZoneInfo, target: str, plant: Plant | None = None
) -> bytes:
    """The ``plant`` says what its steps use and make."""
    writer = _Writer(zone, recipes, revision.holds or (), plant)
    listed = (task for task in revision.tasks if not task.unstarted)
    tasks = parts.grouped(sorted(listed, key=lambda it: it.start), lambda it: it.order)
    owners = {batch: order.id for order in revision.orders for batch in order.listed_batches or ()}
    unscheduled = parts.grouped(revision.unscheduled, lambda it: owners.get(it.batch) or order_id_of(it.batch))
    requests = [writer.order(it, tasks.get(it.id, []), unscheduled.get(it.id, [])) for it in revision.orders]
    requests += [writer.cleanings(revision.cleanings)] if revision.cleanings else []
    content = [
        *parts.heading(revision),
        ("PublishedDate", parts.stamp(revision.effective_at, zone)),
        *writer.times(_span_of(revision.tasks)),
        parts.scope(revision),
        ("OperationsType", "Mixed" if revision.cleanings else "Production"),
        *(requests or [writer.nothing()]),
    ]
    return write_xml("OperationsSchedule", parts.NAMESPACE, content, target)


class _Writer:
    """Makes requests, with their times on one clock. The schema fixes the order of each one's elements."""

    def __init__(self, zone: ZoneInfo, recipes: parts.Recipes, holds: Sequence[Hold], plant: Plant | None) -> None:
        self._zone, self._recipes = zone, recipes
        self._products, self._materials = (plant.products, plant.materials) if plant else ({}, {})
        self._held = {it.batch for it in holds}
        self._open_ended = {it.batch for it in holds if it.open_ended}

    def order(self, order: ListedOrder, tasks: Sequence[Task], unscheduled: Sequence[Unscheduled]) -> Node:
        routes, reasons = parts.grouped(tasks, lambda it: it.batch), {it.batch: it.reason for it in unscheduled}
        material = [
            ("ID", order.id),
            ("MaterialDefinitionID", order.product),
            ("MaterialUse", "Produced"),
            parts.quantity(order.batches, "batch"),
            *([parts.quantity(order.quantity, None)] if order.quantity else []),
        ]
        uses = Counter[str]()
        for step in self._products[order.product].steps if order.product in self._products else ():
            uses.update({name: quantity * order.batches for name, quantity in step.uses})
        terms = [
            _parameter(vocabulary.PRIORITY, parts.decimal(order.priority), "decimal"),
            _parameter(vocabulary.CUSTOMER, order.customer),
            ("MaterialRequirement", material),
            *self._requirements(order.id, "Consumed", tuple(uses.items())),
            *(self._batch(it, order.product, routes.get(it, []), reasons.get(it)) for it in routes | reasons),
        ]
        start, end = _span_of(tasks)
        segment = self._segment(order.id, vocabulary.ORDER, order.product, (order.release, order.due))
        return "OperationsRequest", [
            ("ID", order.id),
            *self.times((start, None if unscheduled or self._open_ended & routes.keys() else end)),
            ("OperationsType", "Production"),
            ("RequestState", "Cancelled" if order.cancelled else "Released"),
            ("SegmentRequirement", [*segment, *terms]),
        ]

    def cleanings(self, cleanings: Sequence[Cleaning]) -> Node:
        numbered = (it for of in parts.grouped(cleanings, lambda it: it.unit).values() for it in enumerate(of, start=1))
        segments = (self._cleaning(it, number) for number, it in numbered)
        return "OperationsRequest", [("ID", vocabulary.CLEANING), ("OperationsType", "Maintenance"), *segments]

    def nothing(self) -> Node:
        segment = self._segment(vocabulary.NOTHING, vocabulary.NOTHING, vocabulary.NOTHING, (None, None))
        return "OperationsRequest", [("ID", vocabulary.NOTHING), ("SegmentRequirement", segment)]

    def times(self, span: _Span, names: tuple[str, str] = ("StartTime", "EndTime")) -> list[Node]:
        return [(name, parts.stamp(it, self._zone)) for name, it in zip(names, span, strict=True)]

    def _batch(self, batch: str, product: str, route: Sequence[Task], unplaced: str | None) -> Node:
        start, end = _span_of(route)
        remark = "on hold" if batch in self._held else None
        remark = remark if unplaced is None else writable(f"unscheduled: {unplaced}")
        has_no_end = unplaced is not None or batch in self._open_ended
        return "SegmentRequirementChild", [
            *self._segment(batch, vocabulary.BATCH, product, (start, None if has_no_end else end), remark),
            ("SegmentState", "Held" if remark else None),
            parts.lot("MaterialRequirement", batch, product),
            *(self._task(task, route) for task in route),
        ]

    def _task(self, task: Task, route: Sequence[Task]) -> Node:
        leave = parts.stamp(task.leave, self._zone) if task.leave != task.end else None
        step, span = task.step or task.stage, (task.start, task.end)
        own = self._products[task.product].by_id.get(StepId(step)) if task.product in self._products else None
        earlier = self._recipes.get((task.product, step), ()) if task.step else ()
        return "SegmentRequirementChild", [
            *self._segment(f"{task.batch}/{step}", task.stage, task.product, span, step=step),
            *(_parameter(vocabulary.AFTER, f"{it.batch}/{it.step}") for it in route if it.step in earlier),
            _parameter(vocabulary.ENTER, parts.stamp(task.enter, self._zone), "dateTime"),
            _parameter(vocabulary.LEAVE, leave, "dateTime"),
            parts.equipment("EquipmentRequirement", task.unit),
            *self._requirements(f"{task.batch}/{step}", "Consumed", own.uses if own else ()),
            *self._requirements(f"{task.batch}/{step}", "Produced", own.makes if own else ()),
        ]

    def _requirements(self, parent: str, use: str, amounts: Amounts) -> Iterator[Node]:
        for name, quantity in amounts:
            names: list[Node] = [
                ("ID", f"{parent}/{use.lower()} {name}"),
                ("MaterialDefinitionID", name),
                ("MaterialUse", use),
            ]
            yield "MaterialRequirement", [*names, parts.quantity(quantity / ONE, self._materials[name].unit)]

    def _cleaning(self, it: Cleaning, number: int) -> Node:
        name = f"{it.unit}/cleaning {number}"
        return "SegmentRequirement", [
            *self._segment(name, vocabulary.CLEANING, vocabulary.CLEANING, (it.start, it.end)),
            _parameter(vocabulary.FROM, it.from_),
            _parameter(vocabulary.TO, it.to),
            _parameter(vocabulary.WASH, "true" if it.wash else None, "boolean"),
            _parameter(vocabulary.LATE, str(it.late_seconds) if it.late_seconds else None, "integer"),
            parts.equipment("EquipmentRequirement", it.unit),
        ]

    def _segment(
        self, name: str, process: str, definition: str, span: _Span, remark: str | None = None, step: str | None = None
    ) -> list[Node]:
        return [
            ("ID", name),
            ("Description", remark),
            *self.times(span, ("EarliestStartTime", "LatestEndTime")),
            ("ProcessSegmentID", process),
            ("OperationsDefinitionID", definition),
            ("OperationsSegmentID", step or process),
        ]


def _parameter(name: str, value: str | None, kind: str = "string") -> Node:
    content: list[Node] = [("ID", name), ("Value", [("ValueString", value), ("DataType", kind)])]
    return "SegmentParameter", None if value is None else content


def _span_of(tasks: Sequence[Task]) -> _Span:
    return min((it.start for it in tasks), default=None), max((it.leave for it in tasks), default=None)
