"""Adds a window's facts to its revised schedule, and forgets those that can no longer be retracted."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import get_args

from rebatch.domain.execution.attempts import Reported, Subject
from rebatch.domain.execution.book import Book, subject_of, terms_of_batches
from rebatch.domain.model import Cleaning, Fact, Outage, Schedule, Supply, Task, Term, in_order_of_start, routes_of
from rebatch.domain.model.events import (
    BatchRejected,
    Event,
    Instruction,
    Progress,
    Retractable,
    UnitFailed,
    UnitReport,
    batch_scrapped_by,
)
from rebatch.domain.repair.situation import Situation

MOST_FACTS = 500
"""Of reports of progress, of other reports, and of instructions. Every revision carries them, so they are limited."""
_MOST_ROUTES = 8
"""That one fact keeps for the sake of the order of work. Any others are left to the repair."""
_MOST_MOVED = 1000
"""Over all facts, so many former places are kept. More would double the size of a large revision."""
_LONGEST_KEPT = 8 * 3600
"""After a shift, the plan from before an event is of no more use."""


def recorded_facts(situation: Situation, revised: Schedule, aborted: Collection[str]) -> tuple[Fact, ...]:
    before = situation.corrections.schedule
    lost = [batch for batch in (*situation.history.cancelled, *sorted(aborted)) if batch in before.routes]
    old, new = before.facts, list[Fact]()
    if situation.corrections.restored or any(isinstance(it.event, Retractable) for it in situation.window.arrivals):
        recorder = _Recorder(situation, revised, lost)
        old, new = recorder.inheriting(old), [*recorder.facts()]
    # A file may use an id again for another event. A retraction then names the later.
    ids = {fact.event.id for fact in new}
    facts = [*_aged(situation, revised, [fact for fact in old if fact.event.id not in ids], new), *new]
    for batch in lost:
        if (index := _cause_of_loss(situation, facts, len(new), batch)) is not None:
            facts[index] = _having_lost(situation, facts[index], before.routes[batch])
    latest = _latest([*_still_listed(situation, revised, facts)])
    return tuple(map(_as_stored, latest)) if situation.plant.names_steps else latest


def _as_stored(fact: Fact) -> Fact:
    """A message has no place of its own for a filling, so tasks are kept in the order in which they are read back."""
    tasks = (task for route in routes_of(fact.tasks).values() for task in in_order_of_start(route))
    return replace(fact, tasks=tuple(tasks), moved=in_order_of_start(fact.moved))


class _Recorder:
    """Notes what each of a window's events has replaced."""

    def __init__(self, situation: Situation, revised: Schedule, lost: Collection[str]) -> None:
        self._situation = situation
        self._before = before = (
            situation.previous if situation.corrections.cancelled else situation.corrections.schedule
        )
        self._revised = revised
        self._lost = lost
        self._alone = len(situation.window.events) == 1
        """Then all that has changed is known to be the one event's doing."""
        self._reported = Reported(situation.former_plant, before)
        self._changed: dict[str, list[Task]] = defaultdict(list)
        """By batch, the tasks that had or have started and that the window has changed, as they were."""
        self._moved: dict[str, list[tuple[Task, Task]]] = defaultdict(list)
        """By unit, every task that the window has changed, before and after."""
        self._removed: list[Task] = []
        for task in before.tasks:
            if task.batch in lost:
                continue
            if task.key not in revised.by_key and task.start >= situation.now:
                self._removed.append(task)
            elif task.start < situation.now and (
                task.batch in revised.unscheduled
                or (revised.lost_branches and task.key not in revised.by_key and task.batch in revised.routes)
            ):
                self._changed[task.batch].append(task)
            elif (after := revised.by_key.get(task.key, task)) != task:
                self._moved[task.unit].append((task, after))
                if min(task.start, after.start) < situation.now:
                    self._changed[task.batch].append(task)

    def facts(self) -> Iterator[Fact]:
        situation, known = self._situation, {fact.event for fact in self._before.facts}
        archived = {batch for order in self._before.orders for batch in order.archived}
        terms, cause = {**situation.book.replaced, **situation.corrections.cancelled}, _sole_cause(situation)
        for event in (arrival.event for arrival in situation.window.arrivals):
            if not isinstance(event, Retractable) or event in known:
                continue
            if isinstance(event, UnitReport):
                fact = self._of_unit(event, retracted=event.id in situation.window.void)
            elif event.id in situation.window.void:
                fact = Fact(event, retracted=True)
            elif isinstance(event, Instruction):
                fact = Fact(event, terms=terms.get(event.id, ()))
            elif event.batch in archived:
                continue
            else:
                fact = self._of_progress(event) if isinstance(event, Progress) else Fact(event)
            yield self._with_plan(fact) if event is cause else fact

    def inheriting(self, facts: Sequence[Fact]) -> tuple[Fact, ...]:
        """A batch that a retraction has put back may at once be displaced again, by a fact that still stands."""
        restored = sorted({batch for batch, _ in self._situation.corrections.restored} & self._changed.keys())

        def with_displaced(fact: Fact) -> Fact:
            known, taken = {task.batch for task in fact.tasks}, self._time_taken(fact)
            again = [it for it in restored if it not in known and taken and any(map(taken.overlaps, self._changed[it]))]
            return replace(fact, tasks=(*fact.tasks, *(it for it in self._tasks_of(again) if it.batch not in known)))

        return tuple(map(with_displaced, facts) if restored else facts)

    def _with_plan(self, fact: Fact) -> Fact:
        """Add all that the window has changed, since that is this fact's doing."""
        now, listed = self._situation.now, {task.batch for task in fact.tasks}
        moved = [old for pairs in self._moved.values() for old, new in pairs if min(old.start, new.start) >= now]
        if len(moved := [*moved, *self._removed]) > _MOST_MOVED:
            return fact
        standing, placed = (
            terms_of_batches(self._revised),
            self._before.unscheduled.keys() - self._revised.unscheduled.keys(),
        )
        ended = (term for term in terms_of_batches(self._before) if term not in standing)
        others = (task for task in self._tasks_of(sorted(self._changed.keys() - listed)) if task.batch not in listed)
        return replace(
            fact,
            tasks=(*fact.tasks, *others),
            moved=tuple(sorted(moved, key=lambda task: task.start)),
            cleanings=self._cleanings(),
            restorable=True,
            terms=_with_terms(fact, ended),
            placed=tuple(batch for batch in sorted(placed) if batch in self._revised.routes),
        )

    def _cleanings(self) -> tuple[Cleaning, ...]:
        now, booked = self._situation.now, self._situation.former_plant.booked_units

        def to_come(schedule: Schedule) -> set[Task | Cleaning]:
            work: list[Task | Cleaning] = [*schedule.cleanings, *schedule.tasks] if booked else []
            return {activity for activity in work if activity.start >= now and activity.unit in booked}

        changed = {activity.unit for activity in to_come(self._before) ^ to_come(self._revised)}
        return tuple(it for it in self._before.cleanings if it.start >= now and it.unit in changed)[:_MOST_MOVED]

    def _time_taken(self, fact: Fact) -> Outage | None:
        """For how long the fact keeps other batches out of its unit."""
        event = None if fact.retracted else fact.event
        if isinstance(event, Progress) and (task := self._revised.by_key.get(event.key)):
            return Outage(task.unit, task.start, task.leave)
        if not isinstance(event, UnitFailed):
            return None
        return next(
            (it for it in self._revised.outages if it.unit == event.unit and it.start <= event.time <= it.until), None
        )

    def _of_unit(self, event: UnitReport, *, retracted: bool) -> Fact:
        reported = {batch for batch, _ in self._situation.window.reported}
        implied = self._situation.sightings.replaced.get(event.id, {})
        sighted = {batch for batch, _ in implied}
        held_up = self._changed.keys() - (reported - sighted) if isinstance(event, UnitFailed) and not retracted else ()
        outages = (
            it for it in self._before.outages if it.unit == event.unit and (it.estimated or event.time <= it.until)
        )
        replaced = (it for it in outages if it.start == event.time or it not in self._revised.outages)
        return Fact(event, retracted, self._tasks_of(sorted(held_up)), reports=implied, outages=tuple(replaced))

    def _of_progress(self, event: Progress) -> Fact:
        before, route = self._before, self._before.routes.get(event.batch, ())
        report = self._reported.reports.get(event.key)
        subject = self._reported.note(event)
        scrapped = tuple(
            it for it in before.scrapped if it.task.batch == event.batch and subject is not Subject.CURRENT
        )
        if subject is Subject.LOST:
            return Fact(event, scrapped=scrapped)

        keys = {event.key, *(task.key for task in self._changed.get(event.batch, ()))}
        whole = subject is Subject.SURVIVOR or event.batch in self._lost
        units = {task.unit for it in (before, self._revised) for key in keys if (task := it.by_key.get(key))}
        neighbours = (
            batch for batch, tasks in self._changed.items() if self._alone or any(it.unit in units for it in tasks)
        )
        ended = {(it.unit, it.start) for it in self._revised.outages if it.unit in units and it.until == event.time}
        tasks = self._tasks_of([event.batch, *neighbours])
        own = (task for task in route if whole or task.key == event.key or task in tasks)
        return Fact(
            event,
            tasks=(*own, *(task for task in tasks if task.batch != event.batch)),
            reports={event.key: report} if report else {},
            outages=tuple(it for it in before.outages if (it.unit, it.start) in ended and it.downtime is None),
            scrapped=scrapped,
        )

    def _tasks_of(self, batches: Iterable[str]) -> tuple[Task, ...]:
        """A batch that has lost its turn or changed its unit needs its whole route to get that back."""
        batches = [*dict.fromkeys(batches)]
        whole = [batch for batch in batches if any(map(self._is_displaced, self._changed.get(batch, ())))]
        # The list grows while it is gone through, as the batches that are added may have been passed too.
        for batch in whole:
            passing = {other: None for task in self._before.routes[batch] for other in self._passing(task)}
            whole += [other for other in passing if other not in whole][: max(_MOST_ROUTES - len(whole), 0)]
        routes = {batch: self._changed.get(batch, ()) for batch in batches} | {
            it: self._before.routes[it] for it in whole
        }
        return tuple(task for route in routes.values() for task in route)

    def _is_displaced(self, task: Task) -> bool:
        after, now = self._revised.by_key.get(task.key), self._situation.now
        return after is None or (task.unit, task.start < now) != (after.unit, after.start < now)

    def _passing(self, task: Task) -> Iterator[str]:
        """The batches that would be on the wrong side of the task, if it alone went back to its former start."""
        for old, new in self._moved[task.unit]:
            if (old.start < task.start) != (new.start < task.start) or new.start == task.start:
                yield old.batch


def _sole_cause(situation: Situation) -> Event | None:
    """Give the one event of the window that is no report of progress, or else the one report that has opened it."""
    window = situation.window
    causes = [event for event in window.events if not isinstance(event, Progress)]
    causes = causes or [it.event for it in window.arrivals if it.opens and it.event.id not in window.void]
    return causes[0] if len(causes) == 1 else None


def _aged(situation: Situation, revised: Schedule, facts: Sequence[Fact], new: Sequence[Fact]) -> list[Fact]:
    """A former place is forgotten once its task has started, or another repair has given its batch a place."""
    now, retimed, aged = situation.now, situation.slips.schedule, []
    room = _MOST_MOVED - sum(len(fact.moved) for fact in new)
    is_unchanged = situation.needs_no_repair and not (situation.slips.occurred or situation.corrections.restored)
    for fact in reversed(facts):
        if not (fact.moved or fact.restorable or fact.cleanings):
            aged.append(fact)
            continue
        is_recent = not isinstance(fact.event, Progress) and now - fact.event.time <= _LONGEST_KEPT
        same = (it for it in fact.moved if retimed.routes.get(it.batch) == revised.routes.get(it.batch))
        moved = tuple(it for it in same if revised.by_key.get(it.key, it).start >= now) if is_recent else ()
        moved = moved if len(moved) <= room else ()
        room -= len(moved)
        restorable = fact.restorable and is_recent and is_unchanged and moved == fact.moved
        cleanings = fact.cleanings if moved or restorable else ()
        aged.append(
            replace(
                fact, moved=moved, cleanings=cleanings, restorable=restorable, placed=fact.placed if restorable else ()
            )
        )
    return aged[::-1]


def _cause_of_loss(situation: Situation, facts: Sequence[Fact], new: int, batch: str) -> int | None:
    """The index of the event that named the batch, else of a failure on its way, else of a ``new`` failure."""
    standing = [(index, fact.event) for index, fact in enumerate(facts) if not fact.retracted]
    fresh = [(index, event) for index, event in standing if index >= len(facts) - new]
    route = (*situation.corrections.schedule.routes[batch], *situation.slips.schedule.routes.get(batch, ()))
    in_the_way = [it for it in situation.units.outages if it.downtime is None and any(map(it.overlaps, route))]
    causes = [index for index, event in fresh if batch_scrapped_by(event) == batch]
    for index, event in (*fresh, *standing):
        if isinstance(event, UnitFailed) and any(
            it.unit == event.unit and it.start <= event.time <= it.until for it in in_the_way
        ):
            causes.append(index)
    causes += (
        index for index, event in fresh if isinstance(event, UnitFailed) or _is_only_cause(situation, event, batch)
    )
    return next(iter(causes), None)


def _is_only_cause(situation: Situation, event: Retractable, batch: str) -> bool:
    """An instruction can cost a batch. So can another batch's report, by putting a forbidden product before it."""
    is_of_another = isinstance(event, Instruction) or (isinstance(event, Progress) and event.batch != batch)
    return is_of_another and situation.window.events == [event]


def _having_lost(situation: Situation, fact: Fact, route: Sequence[Task]) -> Fact:
    batch = route[0].batch
    if batch in fact.lost:
        return fact
    return replace(
        fact,
        tasks=(*(task for task in fact.tasks if task.batch != batch), *route),
        lost={**fact.lost, batch: situation.now},
        terms=_with_terms(fact, (it for it in terms_of_batches(situation.book.schedule) if it.batch == batch)),
        reports={**{key: it for key, it in situation.reports.items() if key[0] == batch}, **fact.reports},
    )


def _with_terms(fact: Fact, more: Iterable[Term]) -> tuple[Term, ...]:
    """They are kept by kind, as they are stored."""
    terms = *fact.terms, *(term for term in more if term not in fact.terms)
    return tuple(sorted(terms, key=lambda term: get_args(Term).index(type(term))))


def _still_listed(situation: Situation, revised: Schedule, facts: Iterable[Fact]) -> Iterator[Fact]:
    """A fact is archived with the work or the outage that it speaks of."""
    cutoff = situation.now - situation.plant.rescheduling.archive_after
    first_starts = {batch: route[0].start for batch, route in revised.routes.items()}
    first_starts |= {scrap.task.batch: scrap.task.start for scrap in reversed(revised.scrapped)}
    listed, spent = Book(situation.plant, revised), {("order", it.id) for it in situation.orders.spent if it.archived}
    spent |= {("supply", it.id) for it in situation.book.all(Supply) if not listed.terms(("supply", it.id))}
    for fact in facts:
        event = fact.event
        if isinstance(event, UnitReport):
            outages = (it for it in revised.outages if it.unit == event.unit and it.start <= event.time)
            lasting = event.time > cutoff or any(it.estimated or event.time <= it.until for it in outages)
            if lasting and event.unit in situation.plant.stage_of:
                yield fact
        elif isinstance(event, Instruction):
            if _is_current(fact, listed, spent, event.time > cutoff):
                yield fact
        elif event.batch in first_starts and event.time >= min(first_starts[event.batch], cutoff):
            yield fact


def _is_current(fact: Fact, listed: Book, spent: Collection[object], is_recent: bool) -> bool:  # noqa: FBT001
    """An instruction is kept while it is recent or its subject is listed, but not once that has been archived."""
    subject = subject_of(fact.event)
    return subject not in spent and (is_recent or bool(listed.terms(subject)))


def _latest(facts: Sequence[Fact]) -> tuple[Fact, ...]:
    """Routine reports and instructions are counted apart, so that they do not crowd out a failure."""
    kinds = (
        [it for it in facts if isinstance(it.event, kind)]
        for kind in (Progress, UnitReport | BatchRejected, Instruction)
    )
    dropped = {fact.event.id for kind in kinds for fact in kind[:-MOST_FACTS]}
    return tuple(fact for fact in facts if fact.event.id not in dropped)
