"""Planning and rescheduling with no servers and no clock: each event arrives at its own time."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from rebatch.domain.admission.debounce import Debouncer
from rebatch.domain.admission.objection import Objection
from rebatch.domain.admission.objections import Admission, most_batches
from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.checker.violation import Rule
from rebatch.domain.execution.redefinition import OrphanError
from rebatch.domain.execution.sightings import describe_misnaming
from rebatch.domain.execution.window import Arrival, Window
from rebatch.domain.model import DAY, Order, Plant, Schedule, Seconds, events, span, stamp
from rebatch.domain.repair.assessment import assess
from rebatch.domain.repair.notes import begun_anyway
from rebatch.domain.repair.revision import Revision
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.messages import schedule as wire
from rebatch.messages import schedule_parts
from rebatch.messages.base import LAST_YEAR, seconds_down
from rebatch.messages.decoding import InputError, Sourced, problem, validate_event
from rebatch.messages.events import Event, PlantDefined, notes_on
from rebatch.messages.from_domain import from_revision, restate
from rebatch.messages.to_domain import to_event, to_order, to_schedule_of
from rebatch.service.draft import Draft
from rebatch.solver.improve import improve, warm_up
from rebatch.solver.problem.incumbent import Budget, cores

log = logging.getLogger(__name__)


_REPAIRABLE = (Rule.MISSING_BATCH, Rule.OUTAGE)
"""An input schedule may break these rules, as the next window deals with them like any other."""

_LONGEST_LOADING = 2
"""Loading the solvers counts against the time limit, for up to so many seconds and up to half of it."""

_LATEST_REPORT = 14 * DAY
_LATEST_EVENT = 300 * DAY
"""With no clock to go by, these are how far past the end of the schedule in force an event may be.

A mistyped year would otherwise move the clock, and all unstarted work with it.
"""
_FARTHEST_DATE = 3 * 365 * DAY
"""An order's date that is further than this after the start is warned of."""
_END_OF_TIME = seconds_down(datetime(LAST_YEAR, 1, 1, tzinfo=UTC))


@dataclass(frozen=True)
class Search:
    """How long to search for each revision."""

    time_limit: float
    """In seconds, for each solve."""
    seed: int = 0
    on_solution: Callable[[Situation, Solution], None] = lambda *_: None
    """Hears of each first repair, and of each improvement on it."""
    threads: int | None = None
    """By default there is one for each core."""
    effort: float | None = None
    """A budget of work for each solve, which takes the place of the time limit and makes the result repeatable."""

    @property
    def amount(self) -> float:
        return self.time_limit if self.effort is None else self.effort

    def solve(self, situation: Situation) -> Revision:
        began = time.monotonic()
        draft = Draft(situation)
        situation = draft.situation
        if any(task.leave >= _END_OF_TIME for route in draft.best.routes.values() for task in route):
            cause = f"the work would last until the year {LAST_YEAR} or later; check the batches and their times"
            raise InputError([problem(f"plant {situation.plant.id}", cause)])
        self.on_solution(situation, draft.best)
        if not draft.needs_search:
            draft.search_ended(proved=True)
        elif self.amount or draft.best.aborted:
            self._search(draft, self.time_limit - draft.seconds_to_finish - (time.monotonic() - began))
        return draft.finish()

    def _search(self, draft: Draft, seconds: float) -> None:
        situation, threads = draft.situation, self.threads or cores()
        if seconds > 0 if self.effort is None else self.effort:
            began = time.monotonic()
            with draft.off_the_clock(), suppress(Exception):  # The search will meet the fault again.
                warm_up()
            seconds -= min(time.monotonic() - began, seconds / 2, _LONGEST_LOADING)
        if self.effort is None:
            budget = Budget(seconds, self.seed, threads=threads)
        else:
            budget = Budget.of_effort(self.effort, self.seed, threads)

        def improved(solution: Solution) -> None:
            draft.offer(solution)
            self.on_solution(situation, solution)

        try:
            draft.search_ended(proved=improve(situation, draft.best, budget, improved))
        except Exception as error:  # noqa: BLE001 - whatever went wrong, the first repair stands
            log.warning("the search failed, so the best repair before it stands: %r", error)
            draft.search_failed()


def plan(plant: Plant, orders: Sequence[Sourced[schedule_parts.Order]], start: Seconds, search: Search) -> Revision:
    start = plant.on_grid(start)
    blank = Schedule(plant.id, origin=start)
    sizes = {name: product.batch_size for name, product in plant.products.items()}
    batches = sum(to_order(it).sized(sizes.get(it.product)).batches if it.quantity else it.batches for _, it in orders)
    if batches > (most := most_batches(plant)):
        source = orders[0].source if len(orders) == 1 else re.sub(r", (row|line|item) \d+$|\[0]$", "", orders[0].source)
        raise InputError([problem(source, f"has {batches:,} batches, and this plant may have {most:,}")])
    admission, problems = Admission(plant, blank), []
    for source, order in orders:
        if objection := admission.admit(events.OrderCreated(order.id, start, to_order(order))):
            problems.append(problem(source, objection.field.removeprefix("order."), objection.cause))
    if problems:
        raise InputError(problems)
    blank = replace(blank, orders=tuple(to_order(it).sized(sizes[it.product]) for _, it in orders))
    _warn_of_dates([Sourced(source, it) for (source, _), it in zip(orders, blank.orders, strict=True)], start)
    if past := [it.id for material in plant.materials.values() for it in material.supplies if it.at < start]:
        outcome = "is overdue" if plant.rescheduling.complete_reporting else "is taken to have come on top of the stock"
        log.warning(
            "supply %s was expected before the start, and %s%s",
            past[0],
            outcome,
            f", like {len(past) - 1} more" * bool(past[1:]),
        )
    return search.solve(assess(plant, blank, Window(start, start, start, arrivals=())))


def _warn_of_dates(orders: Sequence[Sourced[Order]], start: Seconds) -> None:
    """Such a date is mostly mistyped or misread, as when its day and its year have changed places."""
    doubts: dict[str, str] = {}
    for source, order in orders:
        if order.release and order.due and order.due <= order.release:
            doubts.setdefault("early", f"{source}: the order is due no later than it is released")
        for name, date in (("release", order.release), ("due", order.due)):
            if date and not -_LATEST_EVENT < date - start < _FARTHEST_DATE:
                doubts.setdefault("far", f"{source}: {name}: {stamp(date)} is far from the start; check its year")
    for doubt in doubts.values():
        log.warning("%s", doubt)


class Rescheduler:
    """Takes a schedule through events, window by window."""

    def __init__(
        self,
        plant: Plant,
        schedule: Sourced[wire.Schedule],
        happenings: Sequence[Sourced[Event]],
        *,
        rerouting: bool = True,
    ) -> None:
        """Without ``rerouting``, no task changes its place to spare an overstay. That is for baselines."""
        self._rerouting = rerouting
        self._plant = plant
        self._schedule = to_schedule_of(plant, schedule.value, schedule.source)
        self._last: Revision | None = None
        violations = [it for it in check_schedule(plant, self._schedule) if it.rule not in _REPAIRABLE]
        if violations:
            raise InputError(problem(schedule.source, str(violation)) for violation in violations)
        self._source = schedule.source
        self._problems: list[str] = []
        self._messages: dict[str, Sourced[Event]] = {}
        self._waiting: list[Arrival] = []
        self._clock = 0.0
        self._window: Window | None = None
        self._judge_afresh()
        for index, pending in enumerate(schedule.value.pending or ()):
            source = problem(schedule.source, f"pending[{index}]")
            self.receive(Sourced(source, validate_event(pending, source)))
        for happening in happenings:
            self.receive(happening)

    def revisions(self, solve: Callable[[Situation], Revision], until: Seconds | None = None) -> Iterator[Revision]:
        """Each in turn, up to that of the last event's window, or else those that take effect by ``until``.

        Raises ``InputError`` with every fault at the end.
        """
        while (window := self.coming_window()) and self._is_reached(window, until):
            try:
                situation = assess(self._plant, self._schedule, window, rerouting=self._rerouting)
            except OrphanError as error:
                self._refuse(
                    [it.event.id for it in self._waiting].index(error.event), Objection("definition", str(error))
                )
                self._judge_afresh()
                continue
            for failure in situation.sightings.misnamed:
                log.warning("%s: %s", self._messages[failure.id].source, describe_misnaming(failure))
            for warning in begun_anyway(situation):
                log.warning("%s", warning)
            # After a fault, windows are only gone through to find the faults of later events.
            self._last = Search(0).solve(situation) if self._problems else solve(situation)
            self._plant, self._schedule = situation.plant, self._last.schedule
            self._waiting = self._waiting[len(window.arrivals) :]
            self._judge_afresh()
            if not self._problems:
                yield self._last
        if self._problems:
            raise InputError(self._problems)

    def result(self) -> wire.Revision:
        """The schedule in force, with the events that have needed no repair so far."""
        if self._last is None and (violations := check_schedule(self._plant, self._schedule)):
            raise InputError(problem(self._source, str(violation)) for violation in violations)
        revision = from_revision(self._last) if self._last else restate(self._plant, self._schedule, [])
        pending = [self._messages[it.event.id].value.model_dump(mode="json", exclude_none=True) for it in self._waiting]
        notes = [*(notes_on(event for _, event in self._messages.values()) or ()), *(revision.notes or ())] or None
        return revision.model_copy(update={"pending": pending or None, "notes": notes})

    def receive(self, happening: Sourced[Event]) -> None:
        source, message = happening
        if message.plant != self._plant.id:
            self._problems.append(
                problem(source, "plant", f"is {message.plant!r}, but the plant is {self._plant.id!r}")
            )
        elif isinstance(message, PlantDefined) and message.schedule:
            self._problems.append(
                problem(source, "schedule", "only the live agent adopts one; give it as the schedule")
            )
        elif message.id not in self._messages:
            self._messages[message.id] = happening
            event = to_event(message)
            self._waiting.append(Arrival(event, event.time))
        elif message != self._messages[message.id].value:
            log.warning("%s: ignored, because an earlier event has the id %r", source, message.id)

    def coming_window(self) -> Window | None:
        """An event is judged only when its window comes, against the schedule that is in force by then."""
        admitted = self._admitted
        while len(admitted) < len(self._waiting):
            waiting = self._waiting[len(admitted)]
            # An event from long before the schedule must not take the clock back, and with it any new work.
            stale = waiting.at < self._schedule.origin - _LATEST_REPORT
            arrival = replace(waiting, at=max(self._clock, self._schedule.origin if stale else waiting.at))
            if cause := self._too_far_ahead(arrival.event):
                self._refuse(len(admitted), Objection("time", cause))
            elif self._window and arrival.at > self._window.closes:
                break
            elif objection := self._admission.admit(arrival.event, arrival.at):
                if not self._wait_for_target(len(admitted)):
                    self._refuse(len(admitted), objection)
            else:
                admitted.append(replace(arrival, event=self._admission.named(arrival.event)))
                self._clock, self._window = arrival.at, self._debouncer.next_window(admitted)
        return self._window

    def _wait_for_target(self, index: int) -> bool:
        """A retraction that is ahead of the event that it names is put just after it. True if this is such a one."""
        event = self._waiting[index].event
        if not isinstance(event, events.EventRetracted):
            return False
        for place, later in enumerate(self._waiting[index + 1 :], start=index + 1):
            if later.event.id == event.target and isinstance(later.event, events.Retractable):
                self._waiting.insert(place + 1, Arrival(event, later.at))
                del self._waiting[index]
                return True
        return False

    def _is_reached(self, window: Window, until: Seconds | None) -> bool:
        if until is not None:
            return window.effective_at <= until
        return len(self._admitted) < len(self._waiting) or (bool(window.arrivals) and window.opens <= self._clock)

    def _judge_afresh(self) -> None:
        """Forget which of the waiting events have been admitted."""
        self._debouncer = Debouncer(self._plant, self._schedule)
        self._admission = Admission(self._plant, self._schedule)
        self._admitted: list[Arrival] = []
        self._clock = (self._schedule.effective_at or 0) - self._plant.rescheduling.window
        self._window = self._debouncer.next_window([])

    def _too_far_ahead(self, event: events.Event) -> str | None:
        ahead = event.time - max(self._schedule.finish, self._schedule.effective_at or 0)
        if ahead > (_LATEST_REPORT if isinstance(event, events.Progress) else _LATEST_EVENT):
            return f"is too far in the future: {span(ahead)} after the schedule ends"
        return None

    def _refuse(self, index: int, objection: Objection) -> None:
        source = self._messages[self._waiting.pop(index).event.id].source
        if objection.repeat:
            log.warning("%s: ignored, because it repeats what is known: %s", source, objection.cause)
        else:
            self._problems.append(problem(source, objection.field, objection.cause))
