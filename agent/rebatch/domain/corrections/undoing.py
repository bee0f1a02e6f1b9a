"""Puts back what one fact replaced, and applies the other facts again where they touch the same work or unit.

The tasks that its revision moved go back to their places too, unless they have started. If the floor has acted on that
revision, the result may break rules, and is left for the retiming and the repair to mend.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rebatch.domain.corrections.branches import branches_lost_before, with_branches_back
from rebatch.domain.corrections.retractable import (
    facts_after,
    is_ordered,
    is_report_of,
    overlaid,
    still_fits,
    why_lost_for_good,
)
from rebatch.domain.corrections.unit_facts import outages_anew
from rebatch.domain.execution.actuals import with_reports
from rebatch.domain.execution.attempts import Attempts
from rebatch.domain.execution.book import BatchTerm, Book, subject_of
from rebatch.domain.execution.order_book import trimmed
from rebatch.domain.execution.redefinition import in_new_shifts
from rebatch.domain.model import Cleaning, Fact, Order, Plant, Report, Schedule, Seconds, Task, TaskKey, routes_of
from rebatch.domain.model.events import (
    Instruction,
    Progress,
    TaskDelayed,
    TaskMoved,
    TaskPinned,
    UnitFailed,
    UnitReport,
    batch_scrapped_by,
)
from rebatch.domain.rules.cleaning import in_order


class Undone(NamedTuple):
    """A schedule without one fact, which stays listed as retracted so that a repeat of its event has no effect."""

    schedule: Schedule
    moved_back: frozenset[TaskKey]
    hastened: frozenset[str]
    """The batches that have set out by the newer plan, and so cannot go by the former one's times."""
    is_exact: bool
    """Every task that the fact had moved has its former place."""


def undone(plant: Plant, schedule: Schedule, fact: Fact, now: Seconds) -> Undone:
    event, result = fact.event, _Undoing(plant, schedule, fact, now).result()
    unit = event.unit if isinstance(event, UnitReport) else None
    task = schedule.by_key.get(event.key) if isinstance(event, Progress) else None
    if task and any((it.unit, it.until, it.downtime) == (task.unit, event.time, None) for it in schedule.outages):
        unit = task.unit
    return result._replace(schedule=outages_anew(plant, result.schedule, unit)) if unit else result


class _Undoing:
    """A schedule while one fact is taken out of it."""

    def __init__(self, plant: Plant, schedule: Schedule, fact: Fact, now: Seconds) -> None:
        self._now = now
        self._fact = fact
        self._attempts = Attempts(plant, schedule)
        self._later = {it.event.id: it for it in facts_after(schedule, fact)}
        self._book = Book(plant, schedule)
        if isinstance(fact.event, Instruction):
            schedule = self._without_instruction(schedule)
        if isinstance(fact.event, UnitFailed):
            schedule = with_branches_back(schedule, fact.event)
        self._plant = plant.as_of(schedule)
        if (former := plant.as_of(self._book.schedule)).extra_shifts != schedule.extra_shifts:
            schedule = replace(
                schedule, tasks=tuple(in_new_shifts(former, self._plant, it, now) for it in schedule.tasks)
            )
        self._schedule = schedule
        self._routes = dict(schedule.routes)
        self._reports = dict(schedule.reports)
        self._scrapped = list(schedule.scrapped)
        self._moved_back: set[TaskKey] = set()
        self._hastened: set[str] = set()
        self._is_exact = fact.restorable

    def result(self) -> Undone:
        schedule, fact, event = self._schedule, self._fact, self._fact.event
        former = routes_of(fact.tasks)
        for batch, tasks in routes_of(fact.moved).items():
            self._move_back(batch, tasks)
        if isinstance(event, Progress):
            self._forget_report(event, former.pop(event.batch, ()))
        else:
            self._forget_sighting()
        for batch, tasks in former.items():
            if batch in fact.lost:
                self._revive(fact, batch)
            elif self._can_go_back(batch, tasks):
                self._restore(batch, tasks)
        if isinstance(event, UnitFailed):
            self._give_another_chance(event)
        self._put_back_terms(fact, self._routes.keys() | schedule.unscheduled.keys())
        left_out = dict.fromkeys(filter(self._take_out, fact.placed), "it had no place before")
        facts = self._later | {event.id: Fact(event, retracted=True, outages=fact.outages)}
        after = replace(
            schedule,
            tasks=tuple(task for route in self._routes.values() for task in route),
            scrapped=tuple(self._scrapped),
            lost_branches=self._schedule.lost_branches,
            reports={key: report for key, report in self._reports.items() if report != Report()},
            unscheduled={
                batch: why
                for batch, why in schedule.unscheduled.items()
                if len(self._routes.get(batch, ())) <= len(schedule.routes.get(batch, ()))
            }
            | left_out,
            facts=tuple(facts.get(it.event.id, it) for it in schedule.facts),
        )
        if self._moved_back or fact.restorable:
            after = replace(after, cleanings=self._former_cleanings(after))
        return Undone(
            self._book.applied_to(after), frozenset(self._moved_back), frozenset(self._hastened), self._is_exact
        )

    def _without_instruction(self, schedule: Schedule) -> Schedule:
        """A batch that is then no longer ordered is dropped, unless it has begun."""
        event, subject = self._fact.event, subject_of(self._fact.event)
        later = [fact.event for fact in self._later.values() if subject and subject_of(fact.event) == subject]
        self._book.take_back(event, self._fact.terms, later)
        self._later |= {name: replace(self._later[name], terms=terms) for name, terms in self._book.replaced.items()}
        if subject and subject[0] == "order":
            started = routes_of(task for task in schedule.tasks if self._has_started(task))
            now, before = (
                [it for it in terms if isinstance(it, Order)] for terms in (self._book.terms(subject), self._fact.terms)
            )
            added = {batch for order in now for batch in order.batch_ids} - {
                it for order in before for it in order.batch_ids
            }
            kept = trimmed(now, started, added or schedule.unscheduled)
            self._book.orders.relist(kept)
            tasks = tuple(task for task in schedule.tasks if task.batch not in kept.dropped)
            unscheduled = {batch: why for batch, why in schedule.unscheduled.items() if batch not in kept.dropped}
            schedule = replace(schedule, tasks=tasks, unscheduled=unscheduled)
        return self._book.applied_to(schedule)

    def _has_started(self, task: Task) -> bool:
        return task.actual or task.start < self._now

    def _move_back(self, batch: str, former: Sequence[Task]) -> None:
        """A task whose former start has passed is put first in line instead."""
        route, event = self._routes.get(batch, ()), self._fact.event
        present = {task.step: task for task in route}
        begun = {(task.step, task.unit, task.start) for task in route if self._has_started(task)}
        if not (former := [task for task in former if (task.step, task.unit, task.start) not in begun]):
            return
        back = [task for task in former if task.step not in present or not self._has_started(present[task.step])]
        own = event.key if isinstance(event, TaskDelayed) else None
        placed = {it.event.key for it in self._later.values() if isinstance(it.event, TaskPinned | TaskMoved)}
        has_news = any(
            it.key in placed or (it.key != own and present.get(it.step, it).delayed != it.delayed) for it in back
        )
        if has_news or not (
            back and (order := self._book.orders.owner(batch)) and still_fits(self._plant, overlaid(route, back))
        ):
            self._is_exact = False
            return
        due = [replace(task.starting_at(max(task.start, self._now)), order=order.id) for task in back]
        self._routes[batch] = tuple(overlaid(route, due))
        self._moved_back.update(task.key for task in back)
        self._hastened.update([batch] if len(back) < len(former) else ())
        self._is_exact &= len(back) == len(former) and back[0].start >= self._now

    def _former_cleanings(self, after: Schedule) -> tuple[Cleaning, ...]:
        """One that has begun stays, and one whose time has passed is left for the retiming to book anew."""
        now, former = self._now, self._fact.cleanings
        changed = (task for task in {*self._schedule.tasks} ^ {*after.tasks} if task.start >= now)
        units = ({it.unit for it in former} | {it.unit for it in changed}).intersection(self._plant.booked_units)
        kept = (it for it in self._schedule.cleanings if it.start < now or it.unit not in units)
        return in_order([*kept, *(it for it in former if it.start >= now and it.unit in units)])

    def _forget_report(self, event: Progress, tasks: Sequence[Task]) -> None:
        fact, batch = self._fact, event.batch
        if fact.scrapped:
            self._scrapped = [*(it for it in self._scrapped if it.task.batch != batch), *fact.scrapped]
            if tasks:
                self._reports = {key: it for key, it in self._reports.items() if key[0] != batch}
                self._routes[batch] = tuple(tasks)
        elif isinstance(event, TaskDelayed) and event.key not in self._reports:
            self._forget_early_delay(event, next(task for task in tasks if task.key == event.key))
        else:
            self._reports.pop(event.key, None)
            self._reports |= fact.reports
            self._note_again(it for it in self._later.values() if is_report_of(it, batch, event.step))
            self._restore(batch, tasks)

    def _forget_sighting(self) -> None:
        """Put back the reports that a failure added to, by saying what was in its unit."""
        for key, report in self._fact.reports.items():
            if key[0] not in self._fact.lost and key in self._reports:
                self._reports[key] = report
                self._note_again(later for later in self._later.values() if is_report_of(later, *key))

    def _forget_early_delay(self, event: TaskDelayed, before: Task) -> None:
        """The task may have moved since, and keeps its place. A later delay of it stands."""
        later = (it.event for it in self._later.values() if is_report_of(it, event.batch, event.step))
        if not any(isinstance(it, TaskDelayed) for it in later):
            self._routes[event.batch] = tuple(
                replace(it, end=max(it.end - it.delayed + before.delayed, it.start), delayed=before.delayed)
                if it.key == event.key
                else it
                for it in self._routes[event.batch]
            )
        self._hand_down([before])

    def _give_another_chance(self, failure: UnitFailed) -> None:
        """A batch that another failure left with nowhere to go might have gone to this unit. The repair will tell."""
        for listed in self._schedule.facts:
            other = self._later.get(listed.event.id, listed)
            for batch, since in other.lost.items() if listed is not self._fact else ():
                attempt, cause = self._attempts.last_lost(batch), other.event
                outside = isinstance(cause, UnitFailed) and attempt and attempt[-1].task.unit != cause.unit
                if (
                    outside
                    and since > failure.time
                    and not why_lost_for_good(self._plant, self._schedule, other, batch, self._now)
                ):
                    self._revive(other, batch)
                    rest = self._later.get(cause.id, other)
                    self._later[cause.id] = replace(rest, lost={it: at for it, at in rest.lost.items() if it != batch})

    def _revive(self, fact: Fact, batch: str) -> None:
        attempt, route = self._attempts.last_lost(batch), routes_of(fact.tasks)[batch]
        if not attempt or not is_ordered(self._schedule, batch):
            return
        reports = {key: it for key, it in fact.reports.items() if key[0] == batch}
        for heir in self._later.values():
            if batch_scrapped_by(heir.event) == batch:
                lost = {batch: fact.lost[batch]}
                self._later[heir.event.id] = replace(
                    heir, tasks=tuple(route), lost=lost, reports=reports, terms=fact.terms
                )
                return
        branches = tuple(branches_lost_before(self._plant, self._schedule, fact, batch))
        self._schedule = replace(self._schedule, lost_branches=(*self._schedule.lost_branches, *branches))
        self._plant, gone = self._plant.as_of(self._schedule), {key for branch in branches for key in branch.keys}
        self._scrapped = [scrap for scrap in self._scrapped if scrap not in attempt or scrap.task.key in gone]
        self._reports |= reports
        # Reports that came while the batch was taken to be lost count after all.
        self._note_again(it for it in self._later.values() if it.scrapped and is_report_of(it, batch))
        self._routes.pop(batch, None)
        self._restore(batch, route)
        self._put_back_terms(fact, [batch])

    def _put_back_terms(self, fact: Fact, batches: Collection[str]) -> None:
        terms = (term for term in fact.terms if isinstance(term, BatchTerm) and term.batch in batches)
        self._book.put_back(terms, (later.event for later in self._later.values()))

    def _take_out(self, batch: str) -> bool:
        """Make a batch unscheduled again, unless it has taken up its place meanwhile. True if any task goes."""
        route = self._routes.get(batch, ())
        started = tuple(filter(self._has_started, route))
        if started and started[-1].start >= self._fact.event.time:
            self._is_exact = False
            return False
        self._routes.pop(batch, None)
        if started:
            self._routes[batch] = started
        return len(started) < len(route)

    def _note_again(self, facts: Iterator[Fact]) -> None:
        for fact in [*facts]:
            if isinstance(event := fact.event, Progress):
                report = self._reports.get(event.key)
                self._later[event.id] = replace(fact, reports={event.key: report} if report else {}, scrapped=())
                self._reports[event.key] = (report or Report()).noting(event)

    def _can_go_back(self, batch: str, tasks: Sequence[Task]) -> bool:
        """A batch that the fact only held up keeps its times, once it has gone on from there."""
        schedule, route = self._schedule, self._routes.get(batch, ())
        attempt = self._attempts.last_lost(batch)
        if not self._book.orders.owner(batch) or (attempt and attempt[-1].task.leave > tasks[0].start):
            return False
        restored = overlaid(route, tasks)
        if not (fits := still_fits(self._plant, restored, whole=len(restored) != len(route))) or not route:
            return fits
        links = [(task, after) for link, task, after in self._plant.network.links(restored) if not link.pours]
        if any(after.start < task.start for task, after in links if after.actual):
            return False  # They are of an attempt that has since been rejected and archived.
        present, last = {task.step: task for task in route}, tasks[-1]
        if last.step not in present or len(restored) != len(route):
            return True
        followers = self._plant.network.links_from(last, route)
        gone_on = any(task.start < (schedule.effective_at or 0) for link, task in followers if not link.pours)
        return not gone_on or last.end >= present[last.step].end

    def _restore(self, batch: str, tasks: Sequence[Task]) -> None:
        route = overlaid(self._routes.get(batch, ()), tasks)
        order = self._book.orders.owner(batch) or self._book.orders[route[0].order]
        route = [replace(task, order=order.id) for task in route]
        self._routes[batch] = with_reports(self._plant, order, batch, route, self._reports)
        self._hand_down(tasks)

    def _hand_down(self, tasks: Sequence[Task]) -> None:
        """What later facts replaced had this one in it. Should they be retracted too, it must not come back."""
        batch = tasks[0].batch
        places = {step.id: index for index, step in enumerate(self._plant.network.routes.get(tasks[0].product, ()))}
        for name, fact in self._later.items():
            others = [task for task in fact.tasks if task.batch != batch]
            if (len(others) < len(fact.tasks) and batch not in fact.lost) or is_report_of(fact, batch):
                own = {task.key: task for task in (*fact.tasks, *tasks) if task.batch == batch}
                route = sorted(own.values(), key=lambda task: places.get(task.step, 0))
                self._later[name] = replace(fact, tasks=(*others, *route))
