"""Tells a planner what a revision means: what was lost, what moved, and the new finish."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import pairwise
from zoneinfo import ZoneInfo

from rich.table import Table
from rich.text import Text

from rebatch.adapters.files.cells.reading import Reading
from rebatch.cli.console import out
from rebatch.cli.summary_orders import Line, OrderLines, finish_of, names, task_name
from rebatch.domain.model import Duration, span
from rebatch.domain.model.quantities import in_words
from rebatch.messages.base import millionths
from rebatch.messages.local_time import restamped, short_time, with_local_reasons
from rebatch.messages.plant import Plant
from rebatch.messages.schedule import Change, Revision
from rebatch.messages.to_tasks import key_of

_MOST_MOVES = 12
_SURE = 0.9
"""An order with this chance of being on time is not worth a mention."""
_UNPROVED = {"feasible": "the best found in the time", "fallback": "the search failed, so this is the first repair"}
_ANSWERS = "Send batch.accepted to keep it, or batch.rejected to scrap it."


class Summary:
    """One revision, as it is printed for people."""

    def __init__(self, revision: Revision, plant: Plant | None) -> None:
        """``plant`` is the definition in force, where that is known."""
        self._plant = plant
        self._plant_zone = zone = Reading(plant).zone
        self.zone = zone or ZoneInfo("UTC")
        self._time = partial(short_time, now=revision.effective_at, zone=self.zone)
        self._revision = with_local_reasons(revision, self._time) if zone else revision
        self._orders = OrderLines(self._revision, self._time)
        self._current = {it.batch for it in revision.tasks if it.leave >= revision.effective_at}
        self._current |= {change.batch for change in revision.changes}

    def local(self, text: str) -> str:
        """Give an alert or a note with the instants in it on the plant's clock, if it has its own."""
        return restamped(text, self._time) if self._plant_zone else text

    def print(self) -> None:
        revision = self._revision
        effective_at = revision.effective_at.astimezone(self.zone)
        heading = f"{revision.plant}, revision {revision.revision}: in effect from {effective_at:%F %T %Z}"
        out.print(Text(heading, "bold"))
        for label, text, style in self._lines():
            out.print(Text.assemble((f"  {label:<12}", style), text))
        moves = sorted((it for it in self._revision.changes if it.kind in ("moved", "reassigned")), key=_soonest)
        if moves:
            self._print_moves(moves)
        out.print()

    def print_batches(self) -> None:
        """One row for each batch of a plan."""
        table = _table("Batch", "Product", "Start", "Finish", "Units")
        routes: dict[str, list[int]] = {}
        for index, task in enumerate(self._revision.tasks):
            routes.setdefault(task.batch, []).append(index)
        for batch, indexes in routes.items():
            tasks = [self._revision.tasks[index] for index in indexes]
            times = self._time(tasks[0].start), self._time(finish_of(tasks))
            is_line = all(task.end <= following.start for task, following in pairwise(tasks))
            units = (" > " if is_line else ", ").join(task.unit or task.stage for task in tasks)
            table.add_row(batch, tasks[0].product, *times, units)
        if routes:
            out.print(table, soft_wrap=False)

    def _lines(self) -> Iterator[Line]:
        if self._revision.events:
            yield "Answers", names(self._revision.events), ""
        yield from (("Note", self.local(note), "yellow") for note in self._revision.notes or ())
        yield from self._decisions()
        yield from self._stops()
        yield from self._capacities()
        yield from self._materials()
        yield from self._extra_hours()
        yield from self._fates()
        yield from self._slips()
        if self._revision.revision > 1:
            yield "Moved", self._moved(), ""
        yield "Finish", self._finish(), ""
        yield from self._orders.lateness()
        yield from self._forecasts()
        if self._revision.changes and not self._only_retimes() and (result := self._search()):
            yield "Search", f"{result} ({self._revision.metrics.solve_seconds:.1f} s)", ""

    def _search(self) -> str | None:
        """``optimal`` proves the losses and the objective, but not the ties. It is also set with no search."""
        revision = self._revision
        if revision.status != "optimal":
            return _UNPROVED[revision.status]
        added = sum(change.kind == "added" for change in revision.changes)
        if not (added or revision.classes):
            return None  # Only new or affected work is sure to have been searched.
        measure = self._plant.rescheduling.performance if self._plant else None
        if measure is None or (measure == "tardiness" and not revision.metrics.tardiness):
            return "the best found"
        is_first_plan = added == len(revision.changes) == len(revision.tasks) and not revision.classes
        return f"{measure} proved best" if is_first_plan else f"balance of {measure} and changes proved best"

    def _decisions(self) -> Iterator[Line]:
        for it in self._revision.decisions:
            yield "Decide", self.local(it.question), "bold red"
        if self._revision.decisions:
            held = {it.batch for it in self._revision.holds or ()}
            goes_on = all(it.kind != "no_way_on" and it.batch not in held for it in self._revision.decisions)
            yield "", _ANSWERS + " With no answer, it goes on." * goes_on, ""

    def _stops(self) -> Iterator[Line]:
        for it in self._revision.outages:
            if it.estimated or it.until > self._revision.effective_at:
                until = f"{'about ' if it.estimated else ''}{self._time(it.until)}"
                label = (
                    "Downtime" if it.downtime_id else "Paused" if it.spoils is False and not it.breakdown else "Down"
                )
                yield label, f"{it.unit}, from {self._time(it.from_)} until {until}", "yellow"
        for hold in self._revision.holds or ():
            estimate = "" if hold.open_ended else f", which is expected about {self._time(hold.until)}"
            yield "On hold", f"{hold.batch}, from {self._time(hold.from_)} until it is released{estimate}", "yellow"

    def _extra_hours(self) -> Iterator[Line]:
        now = self._revision.effective_at
        for it in (it for it in self._revision.extra_shifts or () if it.until > now):
            when = f"from {self._time(it.from_)} until {self._time(it.until)}"
            staff = " and ".join(f"{name} at {capacity}" for name, capacity in (it.capacities or {}).items())
            where = names(it.units or ["all units"]) + (f", with {staff}" if staff else "")
            yield "Extra shift", f"{it.shift_id}, {when} on {where}", ""
        for task in self._revision.tasks:
            if task.overtime_seconds and task.end > now:
                where = f"on {task.unit or task.stage}, for {task.batch}"
                yield "Overtime", f"{span(task.overtime_seconds)} {where}, until {self._time(task.end)}", "yellow"

    def _forecasts(self) -> Iterator[Line]:
        dated = self._revision.open_forecasts()
        if doubtful := sorted((it.on_time or 0, it.order) for it in dated if (it.on_time or 0) < _SURE):
            yield "On time?", names([f"{order} {chance:.0%}" for chance, order in doubtful]), "yellow"
        if ranges := [(it.p90, it.p50) for it in self._revision.deliveries if it.p50 and it.p90]:
            p90, p50 = (it.replace(second=0) for it in max(ranges))
            yield (
                "Forecast",
                f"the last order is done about {self._time(p50)}, and by {self._time(p90)} in 9 cases of 10",
                "",
            )
        durations = (Duration(**it.model_dump()) for it in self._revision.durations or ())
        if far_off := [
            f"{it.product} on {it.unit} {it.learned / it.nominal - 1:+.0%}" for it in durations if it.far_off
        ]:
            yield "Learned", names(far_off), "yellow"

    def _capacities(self) -> Iterator[Line]:
        for it in self._revision.capacity_changes or ():
            if it.estimated or it.until is None or it.until > max(it.from_, self._revision.effective_at):
                until = f"{'about ' if it.estimated else ''}{self._time(it.until)}" if it.until else "further notice"
                yield (
                    "Capacity",
                    f"{it.resource} has {it.capacity}, from {self._time(it.from_)} until {until}",
                    "yellow",
                )

    def _materials(self) -> Iterator[Line]:
        revision, units = self._revision, {it.id: it.unit for it in self._revision.materials or ()}
        for label, shortages in (("Shortage", revision.shortages), ("Waiting", revision.late_materials)):
            for it in shortages or ():
                amount, needed = (
                    in_words(millionths(it.quantity), units[it.material]),
                    self._time(it.needed or revision.effective_at),
                )
                yield label, f"{amount} of {it.material} is missing from {needed}, for {names(it.batches)}", "red"
        if doubtful := [it.id for it in revision.materials or () if it.needs_count]:
            yield "Count", f"{names(doubtful)}: more has been used than there should have been", "yellow"

    def _fates(self) -> Iterator[Line]:
        removed = {it.batch: it.why for it in self._revision.changes if it.kind == "removed"}
        lost = [batch for batch, kind in self._revision.classes.items() if kind == "tbr"] + self._revision.aborted
        for batch in lost:
            yield "Lost", f"{batch}, {removed.get(batch, 'scrapped')}", "red"
        branches = [it for it in self._revision.lost_branches or () if it.batch in self._current]
        for it in branches:
            failure = f"{it.unit} failed at {self._time(it.time)}"
            yield "Branch lost", f"{it.batch} goes on without {names(it.steps)}: {failure}", "red"
        if self._revision.revision > 1 and not (lost or branches):
            yield "Lost", "nothing", ""
        if self._revision.thawed:
            yield "Thawed", names(self._revision.thawed), "yellow"
        pushed = {key_of(pin) for pin in self._revision.pushed_pins or ()}
        for pin in self._revision.broken_pins:
            label = "Pin pushed" if key_of(pin) in pushed else "Pin broken"
            yield label, f"{task_name(pin)}: {pin.why}", "yellow"
        listed = {task.batch for task in self._revision.tasks} | {it.batch for it in self._revision.unscheduled}
        if dropped := [batch for batch in removed if batch not in listed and batch not in lost]:
            yield "Dropped", names(dropped), ""
        told = {*lost, *dropped, *(it.batch for it in branches), *(it.batch for it in self._revision.unscheduled)}
        if steps := [task_name(it) for it in self._revision.changes if it.kind == "removed" and it.batch not in told]:
            yield "Removed", names(steps), ""
        for left_out in self._revision.unscheduled:
            yield "Unscheduled", f"{left_out.batch}: {left_out.reason}", "red"
        yield from self._orders.new_work(lost)

    def _slips(self) -> Iterator[Line]:
        """Overstays are told while their batch is in the plant, or when the revision changes it, unless it is asked."""
        revision = self._revision
        tasks = {key_of(task): task for task in revision.tasks}
        asked = {key_of(it) for it in revision.decisions if it.kind == "overstay"}
        for stay in (it for it in revision.overstays if it.batch in self._current and key_of(it) not in asked):
            seconds = tasks[key_of(stay)].overstay_seconds
            excess = f"{span(seconds)} " if seconds else ""
            yield "Overstays", f"{stay.batch}, {excess}past its wait limit after {stay.unit or stay.stage}", "red"
        for wash in revision.cleanings or ():
            if wash.late_seconds and wash.end >= revision.effective_at:
                text = f"{wash.unit} at {self._time(wash.start)}, {span(wash.late_seconds)} past its dirty hold"
                yield "Late wash", text, "yellow"
        for it in revision.overdue or ():
            if task := tasks.get(key_of(it)):
                yield (
                    "Overdue",
                    f"{it.batch} on {task.unit or task.stage}: its {it.awaited} was due at {self._time(it.due)}",
                    "yellow",
                )

    def _only_retimes(self) -> bool:
        revision = self._revision
        same_work = all(change.kind in ("moved", "held") for change in revision.changes)
        return same_work and not (revision.metrics.resequenced or revision.classes)

    def _moved(self) -> str:
        metrics = self._revision.metrics
        if metrics.resequenced and not metrics.moved:
            return f"nothing, though {_count(metrics.resequenced, 'task')} will follow another batch than before"
        order = f"{metrics.resequenced} resequenced" if metrics.resequenced else "every unit keeps its sequence"
        return _count(metrics.moved, "task") + (f"; {order}" if metrics.moved else "")

    def _finish(self) -> str:
        if not self._revision.tasks:
            return "nothing is scheduled"
        finish = max(task.leave for task in self._revision.tasks)
        seconds, metrics = (finish - self._revision.origin).total_seconds(), self._revision.metrics
        text = f"{finish.astimezone(self.zone):%F %T %Z}, makespan {span(int(seconds))}"
        if metrics.best_makespan and metrics.makespan and self._revision.revision > 1:
            delay = round(seconds * (1 - (metrics.best_makespan - metrics.slip) / metrics.makespan))
            text += (
                f", {span(abs(delay))} {'later' if delay > 0 else 'earlier'} than before" if delay else ", as before"
            )
        return f"{text}, without what is unscheduled" if self._revision.unscheduled else text

    def _print_moves(self, moves: list[Change]) -> None:
        table = _table("Batch", "Step" if any(it.step for it in moves) else "Stage", "Was", "Now", "Why")
        for move in moves[:_MOST_MOVES]:
            places = (f"{it.unit or move.stage} {self._time(it.start)}" for it in (move.from_, move.to) if it)
            table.add_row(move.batch, move.step or move.stage, *places, move.why)
        out.print()
        out.print(table, soft_wrap=False)
        if len(moves) > _MOST_MOVES:
            out.print(f"  and {_count(len(moves) - _MOST_MOVES, 'later task')}; --json lists them all", style="dim")


def _table(*columns: str) -> Table:
    table = Table(box=None, padding=(0, 0, 0, 2), header_style="dim")
    for column in columns:
        table.add_column(column, overflow="fold", no_wrap=column is not columns[-1])
    return table


def _soonest(change: Change) -> datetime:
    return min(place.start for place in (change.from_, change.to) if place)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
