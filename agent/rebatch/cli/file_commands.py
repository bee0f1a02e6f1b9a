"""The commands that need no servers: plan, reschedule and check."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from rebatch.adapters.files.cells.cell import Cell
from rebatch.adapters.files.cells.dates import Dates
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import EPOCH
from rebatch.adapters.files.formats.writing import write_file
from rebatch.adapters.files.read import InputFile, plant_and_reading
from rebatch.cli.console import err, out, print_json
from rebatch.cli.outputs import Outputs
from rebatch.cli.progress import search_with_progress
from rebatch.cli.summary import Summary
from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.model import Plant, Seconds, is_filling
from rebatch.domain.repair.alerts import AlertKind, raise_alerts
from rebatch.domain.repair.notes import begun_anyway, notes_of
from rebatch.domain.repair.revision import Revision
from rebatch.messages import schedule as wire
from rebatch.messages.base import parse_instant, seconds_up
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.events import Event, PlantDefined
from rebatch.messages.from_domain import from_revision
from rebatch.messages.local_time import on_clock
from rebatch.messages.plant import Plant as PlantMessage
from rebatch.messages.plant_changes import outline_of
from rebatch.messages.plant_rules import units_of
from rebatch.messages.to_domain import to_schedule_of
from rebatch.messages.to_plant import to_plant
from rebatch.service import offline
from rebatch.service.offline import Rescheduler, Search
from rebatch.web.chart_file import render_chart
from rebatch.web.recipe_view import recipes_of
from rebatch.web.view import view_of

log = logging.getLogger(__name__)

_MOST_CHARTED = 10
"""Revisions in one chart file, which holds each of them whole."""


def instant_option(name: str, value: str, reading: Reading) -> Seconds:
    """For a plant with a time zone, it may be written as in a cell."""
    cell = Cell(value, name, name)
    try:
        if value == "now":
            return seconds_up(datetime.now(UTC))
        return seconds_up(parse_instant(Dates([cell], reading, EPOCH).instant(cell) if reading.zone else value))
    except ValueError as error:
        raise InputError([problem(name, str(error))]) from None


def plan(
    plant: Path,
    orders: Path,
    start: str,
    reading: Reading,
    outputs: Outputs,
    *,
    search: Search,
    as_json: bool,
) -> None:
    outputs.check(read=[plant, orders, *reading.materials])
    message, reading = plant_and_reading(plant, reading)
    definition = to_plant(message)
    with reading.columns:
        origin, wanted = instant_option("--start", start, reading), InputFile(orders, reading).orders()
    with search_with_progress(search, quiet=as_json) as watched:
        revision = from_revision(offline.plan(definition, wanted, origin, watched))
    summary = Summary(revision, message)

    def views() -> dict[str, str]:
        return {"Plan": view_of(definition, message, revision)}

    with outputs.written_after(revision, summary.zone, views, quiet=as_json, plants=[definition]):
        if as_json:
            print_json(revision.to_json(indent=1))
        else:
            summary.print()
            summary.print_batches()
            _suggest_tardiness(definition, revision)


def reschedule(
    plant: Path,
    schedule: Path,
    events: Path,
    reading: Reading,
    outputs: Outputs,
    *,
    search: Search,
    as_json: bool,
) -> None:
    outputs.check(read=[plant, schedule, events, *reading.materials])
    message, reading = plant_and_reading(plant, reading)
    definition = to_plant(message)
    with reading.columns:
        current = InputFile(schedule, reading).schedule()
        happenings = InputFile(events, replace(reading, orders={it.id: it.batches for it in current.orders})).events()
    _warn_of_stocks(reading, current)
    try:
        rescheduler = Rescheduler(definition, Sourced(str(schedule), current), happenings)
        with search_with_progress(search, quiet=as_json) as watched:
            revisions = list(rescheduler.revisions(watched.solve))
        result = rescheduler.result()
    except InputError as error:
        raise InputError(on_clock(it, reading.zone) for it in error.problems) from None

    def views() -> dict[str, str]:
        charted = {
            "After" if it is revisions[-1] else f"Revision {it.schedule.revision}": it
            for it in revisions[-_MOST_CHARTED:]
        }
        after = {name: view_of(it.situation.plant, message, from_revision(it)) for name, it in charted.items()}
        return {"Before": view_of(definition, message, current), **after}

    plants = [definition, *(it.situation.plant for it in revisions)]
    with outputs.written_after(result, reading.zone or ZoneInfo("UTC"), views, quiet=as_json, plants=plants):
        if as_json:
            for note in (note for notes in _untold_notes(revisions) for note in notes):
                err.print(f"note: {on_clock(note, reading.zone)}")
            print_json(result.to_json(indent=1))
        else:
            _print_revisions(revisions, result, message, [event for _, event in happenings])


def _warn_of_stocks(reading: Reading, schedule: wire.Schedule | None) -> None:
    if reading.materials and schedule and schedule.counts:
        log.warning("--materials: any stocks and supplies in these files are not used, since the schedule has its own")


def _untold_notes(revisions: Sequence[Revision]) -> Iterator[list[str]]:
    """Give each revision's notes, but for those that an earlier one has, or that were logged as warnings."""
    told: set[str] = set()
    for revision in revisions:
        told.update(begun_anyway(revision.situation))
        yield (notes := [note for note in notes_of(revision) if note not in told])
        told.update(notes)


def _print_revisions(
    revisions: Sequence[Revision], result: wire.Revision, plant: PlantMessage, events: Sequence[Event]
) -> None:
    definitions = {event.id: event.definition for event in events if isinstance(event, PlantDefined)}
    for revision, notes in zip(revisions, _untold_notes(revisions), strict=True):
        for event in revision.situation.window.events:
            plant = definitions.get(event.id, plant)
        summary = Summary(from_revision(revision).model_copy(update={"notes": notes}), plant)
        for alert in raise_alerts(revision.situation):
            if alert.kind is not AlertKind.UNIT_DOWN:
                out.print(summary.local(alert.text), style="yellow")
        summary.print()
    if result.pending:
        out.print(f"No repair is needed for {', '.join(str(it['id']) for it in result.pending)}.")
    if revisions:
        _suggest_tardiness(revisions[-1].situation.plant, result)
    else:
        out.print(f"Revision {result.revision} stands.")


def _suggest_tardiness(plant: Plant, revision: wire.Revision) -> None:
    if revision.metrics.late_orders and not plant.rescheduling.minimise_tardiness:
        advice = "To plan for due dates instead, set its rescheduling.performance to tardiness."
        out.print(f"Some orders are late, and this plant plans for the earliest finish. {advice}", style="yellow")


def check(plant: Path, schedule: Path | None, reading: Reading, chart: Path | None, *, as_json: bool) -> bool:
    """True if no rule is broken."""
    Outputs(None, None, chart).check(read=[*filter(None, (plant, schedule)), *reading.materials])
    message, reading = plant_and_reading(plant, reading)
    definition = to_plant(message)
    with reading.columns:
        given = InputFile(schedule, reading).schedule() if schedule else None
    _warn_of_stocks(reading, given)
    checked = to_schedule_of(definition, given, str(schedule)) if given else None
    violations = check_schedule(definition, checked) if checked else []
    if chart:
        views = {"Schedule": view_of(definition, message, given)} if given else {}
        write_file(chart, render_chart(views, recipes_of(definition, message)).encode())
    if as_json:
        print_json(json.dumps([{"rule": it.rule, "message": it.message} for it in violations], indent=1))
        return not violations

    sizes = f"{len(definition.stages)} stages, {len(units_of(message))} units, {len(definition.products)} products"
    sizes += f", {len(definition.materials)} materials" * bool(definition.materials)
    out.print(f"{plant}: a valid plant ({sizes})")
    for line in () if schedule else outline_of(message):
        out.print(line)
    for violation in violations:
        out.print(on_clock(f"{schedule}: {violation}", reading.zone), style="red")
    if violations:
        out.print(f"{schedule}: {len(violations)} violation{'s' if len(violations) > 1 else ''}")
    elif checked:
        tasks = sum(not is_filling(task.step) for task in checked.tasks)
        out.print(f"{schedule}: a valid schedule ({len(checked.routes)} batches, {tasks} tasks)")
    if chart:
        err.print(f"Wrote {chart}", style="dim")
    return not violations
