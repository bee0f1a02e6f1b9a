"""A revision in the making. Files and the live agent alike get their revisions from here, so none skips the checker."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rebatch.domain.checker.violation import Violation
from rebatch.domain.repair.checker import check_repair
from rebatch.domain.repair.gain import gain_of, possible_gain, worth_adopting
from rebatch.domain.repair.numbering import in_sequence
from rebatch.domain.repair.objective import evaluate
from rebatch.domain.repair.revision import Revision, revise, revised_schedule
from rebatch.domain.repair.shortfalls import rationed
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution, Status
from rebatch.solver.construct.first_repair import first_repair
from rebatch.solver.construct.margins import buffered, needs_buffers, with_margins
from rebatch.solver.improve import needs_search

log = logging.getLogger(__name__)

_CHECKS_TO_FINISH = 3
"""Finishing is the margins, another check and the list of changes. Each takes about as long as one check."""
_CHECKS_FOR_BUFFERS = 2
"""Where durations vary, a new sequence is also retimed, and checked once more."""


class InvalidRepairError(RuntimeError):
    """The checker refused a first repair, which is a fault in Rebatch and not in its input."""

    def __init__(self, violations: Sequence[Violation]) -> None:
        super().__init__("the first repair breaks a rule: " + "; ".join(map(str, violations[:3])))


class Draft:
    """Holds a checked first repair from the start, and the best solution that a search has offered since."""

    def __init__(self, situation: Situation, repair: Callable[[Situation], Solution] | None = None) -> None:
        self._started = time.monotonic()
        self._seconds: float | None = None
        self._status = Status.FEASIBLE
        situation, first = _repaired(situation, repair or first_repair)
        left_out = situation.allocation.covered.keys() - first.routes.keys()
        if left_out and situation.allocation.short:
            # What was set aside for batches that have no place anyway may be enough for others.
            situation, first = _repaired(rationed(situation, left_out), repair or first_repair)
        self.situation = situation
        self.best = self._first = in_sequence(situation, first)
        self.needs_search = needs_search(situation, self._first)
        self._searched = False
        self.final = False
        """Its solution is one that a planner has chosen, so no better one is wanted."""
        repaired = time.monotonic()
        if violations := self._violations(self._first):
            raise InvalidRepairError(violations)
        checks = _CHECKS_TO_FINISH + _CHECKS_FOR_BUFFERS * needs_buffers(situation)
        self.seconds_to_finish = checks * (time.monotonic() - repaired)

    @property
    def improved(self) -> bool:
        return self.best is not self._first

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """What is done meanwhile, such as loading the solvers, is no part of the revision's ``solve_seconds``."""
        began = time.monotonic()
        yield
        self._started += time.monotonic() - began

    def offer(self, solution: Solution) -> None:
        self.best = solution

    def adopt(self, solution: Solution, *, final: bool) -> None:
        """Take a plan that was made beforehand, if it is valid here and loses no more than the first repair does."""
        if self._violations(solution):
            return
        first, offered = evaluate(self.situation, self._first), evaluate(self.situation, solution)
        criteria = len(first.above_cost) if final else None
        if offered.rank[:criteria] <= first.rank[:criteria]:
            self.best, self.final = solution, final

    def withdraw(self) -> None:
        """Go back to the first repair."""
        self.best = self._first

    def search_ended(self, *, proved: bool) -> None:
        self._searched = self.needs_search
        self._end(Status.OPTIMAL if proved else Status.FEASIBLE)

    def search_failed(self) -> None:
        self._end(Status.FEASIBLE if self.improved else Status.FALLBACK)

    def finish(self) -> Revision:
        situation, solution, status = self.situation, self.best, self._status
        gain = 0 if self._searched else possible_gain(situation)
        if self.improved and not self.final:
            solution = self._with_buffers(solution)
        if self.improved and situation.needs_no_repair:
            standing, offered = evaluate(situation, self._first), evaluate(situation, solution)
            if not worth_adopting(situation, standing, offered):
                solution, gain = self._first, max(gain_of(situation, standing, offered), 0)
        solution = in_sequence(situation, with_margins(situation, solution))
        if solution is not self._first and (violations := self._violations(solution)):
            log.error("plant %s: the checker refused the search's result: %s", situation.plant.id, violations[0])
            solution, status = self._first, Status.FALLBACK
        seconds = time.monotonic() - self._started if self._seconds is None else self._seconds
        checked = self._checked[1] if self._checked[0] is solution else None
        return revise(situation, solution, status, seconds, gain, checked)

    def _with_buffers(self, solution: Solution) -> Solution:
        """It goes without them if they would break a rule or a pin, or cost more than time."""
        if (roomier := buffered(self.situation, solution)) is solution or self._violations(roomier):
            return solution
        losses, with_them = (evaluate(self.situation, it).above_cost for it in (solution, roomier))
        return roomier if with_them <= losses else solution

    def _end(self, status: Status) -> None:
        self._status = status
        self._seconds = time.monotonic() - self._started

    def _violations(self, solution: Solution) -> list[Violation]:
        self._checked = solution, revised_schedule(self.situation, solution)
        return check_repair(self.situation, *self._checked)


def _repaired(situation: Situation, repair: Callable[[Situation], Solution]) -> tuple[Situation, Solution]:
    """A batch that has no way on, and that Rebatch may not scrap, is stranded."""
    first = repair(situation)
    while stranded := first.aborted & situation.spared:
        # The one that is furthest on may be what shuts the others in.
        furthest = max(sorted(stranded), key=lambda it: len(situation.batches[it].started))
        first = repair(situation := rationed(situation.stranding([furthest])))
    return situation, first
