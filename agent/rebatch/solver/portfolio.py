"""Shares the time and the threads among the searches.

Two threads try the methods that suit the plant, and all go on with the best. At the end, the second hands
neighbourhoods to CP-SAT and the others break ties. A small problem has CP-SAT on that thread throughout, to prove
the optimum.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial
from itertools import cycle
from math import inf
from threading import Event

from rebatch.domain.repair.bounds import least_makespan
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.beam_search import BeamSearch
from rebatch.solver.anneal.encoding import Encoding
from rebatch.solver.anneal.rounds import Method, Rounds, Scores
from rebatch.solver.anneal.special_searches import FlowLineSearch
from rebatch.solver.anneal.tabu_search import TabuSearch
from rebatch.solver.anneal.unit_tables import TooLargeToSearchError
from rebatch.solver.construct.first_repair import in_regular_hours
from rebatch.solver.cpsat.neighbourhoods import Neighbourhoods, rescue
from rebatch.solver.cpsat.solve import fits, solve_whole
from rebatch.solver.problem.incumbent import LEAST_THREADS, Budget, Incumbent, OnImproved
from rebatch.solver.problem.operations import Problem

_FEW_TASKS = 80
"""Up to this size, CP-SAT has a fair chance of proving the optimum within a window."""
_MANY_BATCHES = 300
"""With more, no way of annealing has enough time."""
_LAST_REPORT = 0.4
"""In a first plan of so many batches, passing the last schedule back takes no more than this part of the set-up."""
_RESCUE_SHARE = 0.25
"""For saving batches in a large repair. That outranks the objective, but its model is small."""
_REGULAR_SHARE = 0.6
"""For a repair without overtime, if the first repair has some."""
_TRIAL_SHARE, _TRIAL_SECONDS = 0.08, 0.6
"""For trying the methods: this part of the time, but no more than so long."""
_SHORT_FINISH, _LONG_FINISH = 0.05, 0.15
"""Parts of the time. A large repair has the most ties to break, and so has a first plan with late orders."""
_POLISH_FOR_TARDINESS, _POLISH_ON_A_LINE = 0.25, 0.6
"""Parts of the time for letting batches overtake each other. Only the general search can do that in these cases."""
_POLISH_HASTE = 10
"""A line is polished only if ample time would be less than so many times what there is."""
_FINISH_SECONDS = 0.3
"""For each try at breaking ties, once a bound has proved the optimum and no order is late."""
_PASSES_TO_ENCODE = 4
"""Making the kernel's tables usually costs as much as passing so many schedules to it."""
_OVERHEADS_PER_THREAD = 5
"""Threads pass schedules to the kernel one at a time. So one more pays only if there is this much time for each."""


def search(
    situation: Situation, start: Solution, budget: Budget, on_improved: OnImproved, earlier: Solution | None
) -> bool:
    """True if the best solution is proved optimal as far as its cost."""
    if len(situation.open_batches) == len(situation.impossible):
        return True
    incumbent = Incumbent(situation, start, on_improved)
    try:
        # A search cannot move a task that has overtime, so one that starts with less may find a better order of work.
        if regular := in_regular_hours(situation, start):
            incumbent.offer(regular)
            _Portfolio(Incumbent(situation, regular, incumbent.offer), budget.part(_REGULAR_SHARE), None).run()
        return _Portfolio(incumbent, budget, earlier).run()
    except TooLargeToSearchError:
        return False


class _Portfolio:
    """One search on several threads."""

    def __init__(self, incumbent: Incumbent, budget: Budget, earlier: Solution | None) -> None:
        began, situation = budget.elapsed, incumbent.situation
        self._incumbent = incumbent
        self._hints = [earlier] if earlier else []
        self._problem = problem = Problem(situation, incumbent.best.solution)
        self._encoding = Encoding(problem, *incumbent.best)
        budget.clock.spend(_PASSES_TO_ENCODE * self._encoding.passing_seconds)
        self._overhead = budget.elapsed - began
        """Passing a schedule to the kernel or back takes about as long as this did, and cannot be cut short."""
        self._many = len(situation.open_batches) > _MANY_BATCHES
        reserve = self._overhead * (_LAST_REPORT if self._many and situation.idle else 1)
        self._budget = budget.part(at_most=budget.remaining - reserve)

        tasks = sum(
            len(situation.network.steps(it.order.product, it.id)) - len(it.started) for it in situation.open_batches
        )
        self._small = tasks <= _FEW_TASKS and fits(problem, incumbent.best)
        finish = _SHORT_FINISH if self._small or (situation.idle and not self._late()) else _LONG_FINISH
        self._annealing = self._budget.part(1 - finish)
        bounded = situation.idle and not situation.network.rescheduling.minimise_tardiness and not self._small
        origin, possible = situation.previous.origin, situation.batches.keys() - situation.impossible
        self._least_makespan = problem.up(origin + least_makespan(situation, possible)) - origin if bounded else None
        self._scores: Scores = {}
        self._trial_seconds = min(_TRIAL_SHARE * self._budget.seconds, _TRIAL_SECONDS)
        self._huge = self._many and self._overhead > self._trial_seconds
        """There is time for only one trial on each thread."""
        worthwhile = int(self._budget.seconds / (_OVERHEADS_PER_THREAD * self._overhead + 1e-3))
        self._threads = max(min(budget.threads, worthwhile), LEAST_THREADS)
        self._tried = Event(), Event()
        """Of the first two threads."""
        self._proved = False

    def run(self) -> bool:
        with ThreadPoolExecutor(self._threads) as threads:
            try:
                further = (partial(self._further_thread, number) for number in range(LEAST_THREADS, self._threads))
                jobs = self._budget.clock.together([self._first_thread, self._second_thread, *further])
                work = [*map(threads.submit, jobs)]
                for ended in wait(work, return_when=FIRST_EXCEPTION).done:
                    ended.result()
            finally:
                self._budget.cancelled.set()
        return self._proved

    def _first_thread(self) -> None:
        if not self._budget.remaining:
            return
        rounds = self._begin(0)
        if self._small:
            self._try_out(rounds, (methods := rounds.methods())[::2])
            self._alternate(rounds, methods)
        else:
            # Any method after the beam search would get the credit for its plan.
            beam: list[Method] = [BeamSearch] * self._suits_a_beam(rounds)
            self._try_out(rounds, beam or [None] if self._huge else [*rounds.methods()[::2], *beam])
            self._go_on_with_best(rounds, thread=0)
        self._finish(rounds.tidy)

    def _second_thread(self) -> None:
        if self._budget.remaining <= 4 * self._overhead and not self._small:
            self._tried[1].set()
            return
        rounds = self._begin(1)
        if self._small:
            self._try_out(rounds, [None])
            if solve_whole(self._incumbent, self._budget):
                # Where shifts are few, a batch that is left out might have found a place beyond the model's horizon.
                self._proved = not (self._problem.network.has_shifts and self._incumbent.best.evaluation.unscheduled)
                self._proved &= not self._problem.overtime
                self._budget.cancelled.set()
        else:
            if self._loses() and (rescued := rescue(self._incumbent, self._budget.part(_RESCUE_SHARE))):
                rounds.start_from(rescued)
            self._try_out(rounds, rounds.methods()[:1] if self._huge else rounds.methods()[1::2] or [None])
            self._go_on_with_best(rounds, thread=1)
        if self._encoding.shares_capacity:
            # A neighbourhood holds only some of the tasks, and so does not know what the others have booked.
            self._finish(rounds.tidy)
        else:
            self._finish(Neighbourhoods(self._problem, self._incumbent, self._budget.seed).search)

    def _further_thread(self, thread: int) -> None:
        rounds = self._begin(thread)
        if self._small:
            self._alternate(rounds, rounds.methods())
        else:
            self._try_out(rounds, [None])
            self._go_on_with_best(rounds, thread)
        self._finish(rounds.tidy)

    def _suits_a_beam(self, rounds: Rounds) -> bool:
        """A line, and parallel units with neither changeovers nor waits, have searches of their own that go further."""
        network = self._problem.network
        steps = [step for route in network.routes.values() for step in route]
        if not network.has_only_lines(network.routes):
            return False
        awkward = network.has_changeovers or any(step.blocking for step in steps)
        hard = awkward and any(len(step.times) > 1 for step in steps)
        return self._many or (hard and rounds.ample_seconds > self._budget.seconds)

    def _alternate(self, rounds: Rounds, methods: list[Method]) -> None:
        """Each method finds optima that the other misses. Only the general search lets batches overtake."""
        special = next(filter(None, methods), None)
        mix = [None, None, special] if self._has_storage() else [special, special, special, None]
        rounds.go_on(cycle(mix).__next__, self._annealing, self._overhead)

    def _begin(self, thread: int) -> Rounds:
        seed = self._threads * self._budget.seed + thread
        rounds = Rounds(self._encoding, self._incumbent, seed, self._budget.clock, self._check_bound)
        rounds.start_from(*self._hints)
        return rounds

    def _try_out(self, rounds: Rounds, methods: list[Method]) -> None:
        """Ample time is reckoned from the number of batches, which says little of how hard their recipes are."""
        ample = inf if self._encoding.has_recipes and not self._small else rounds.ample_seconds
        for method in methods:
            # The beam search has nothing to show until it has placed every batch.
            seconds = max(self._trial_seconds / len(methods), self._overhead * (2 if method is BeamSearch else 0.5))
            score = rounds.try_out(method, self._annealing.part(at_most=min(seconds, ample)))
            self._scores[method] = min(score, self._scores.get(method, score))

    def _go_on_with_best(self, rounds: Rounds, thread: int) -> None:
        """All trials end at about the same time, unless a rescue came first. That is not waited for."""
        if thread < LEAST_THREADS:
            self._tried[thread].set()
        waiting = self._annealing.part(at_most=self._trial_seconds / 2)
        for tried in self._tried:
            waiting.clock.wait(tried, waiting.remaining)
        polish = self._polish_share(rounds)
        rounds.go_on(self._best_method, self._annealing.part(1 - polish), self._overhead)
        if polish:
            rounds.polish(self._annealing, self._overhead)

    def _polish_share(self, rounds: Rounds) -> float:
        """On a line, overtaking pays where storage lets each unit have the order that suits its own changeovers."""
        network = self._problem.network
        if network.rescheduling.minimise_tardiness:
            return _POLISH_FOR_TARDINESS
        line = self._incumbent.situation.idle and self._best_method() is FlowLineSearch
        pays = line and self._has_storage() and network.has_changeovers
        return _POLISH_ON_A_LINE if pays and rounds.ample_seconds < _POLISH_HASTE * self._budget.seconds else 0

    def _has_storage(self) -> bool:
        steps = (step for route in self._problem.network.routes.values() for step in route)
        return any(not link.constrains_next_start for step in steps for link in step.links)

    def _best_method(self) -> Method:
        """The tabu search wins a tie, as it gains the most from more time."""
        scores = self._scores.copy()
        return min(scores, key=lambda method: (scores[method], method is not TabuSearch))

    def _finish(self, improve: Callable[[Budget], None]) -> None:
        """In the time that is left. After a proof, go on only while changeovers or waiting still get shorter."""
        while self._budget.remaining:
            if not self._proved or self._late():
                improve(self._budget)
                return
            before = self._incumbent.best.evaluation
            improve(self._budget.part(at_most=_FINISH_SECONDS))
            after = self._incumbent.best.evaluation
            if (after.changeover, after.waiting) >= (before.changeover, before.waiting):
                return

    def _late(self) -> bool:
        """Say whether there is tardiness to lessen among plans of the same makespan."""
        best = self._incumbent.best.evaluation
        return best.tardiness > 0 and "tardiness" in best.criteria

    def _loses(self) -> bool:
        return self._incumbent.best.evaluation.may_pay("at_risk")

    def _check_bound(self) -> None:
        best = self._incumbent.best.evaluation
        if best.makespan == self._least_makespan and not best.may_pay("at_risk"):
            self._proved = True
            self._annealing.cancelled.set()
