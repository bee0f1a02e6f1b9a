"""Answers the decisions that revisions put to people, by the same grace after which a batch spoils."""

from collections.abc import Sequence

from rebatch.domain.model import FOREVER, GRACE, Decision, DecisionKind, Seconds
from rebatch.simulation.floor import Floor


class Supervisor:
    """Accepts at once whatever does a batch no harm, and rejects a batch only when its loss is certain.

    A longer overstay that is only foreseen gets no answer yet, since the stop or the slip behind it may turn out
    shorter. If it does come about, the batch spoils before the answer is due, and the floor rejects it.
    """

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._open: Sequence[Decision] = ()
        self._accepted: set[Decision] = set()

    def read(self, decisions: Sequence[Decision]) -> None:
        """Each revision lists all that are open."""
        self._open = decisions

    def next_instant(self, now: Seconds) -> Seconds:
        """Say when the next batch that has no way on needs its answer."""
        return min((it.by for it in self._open if it.kind is DecisionKind.NO_WAY_ON and it.by > now), default=FOREVER)

    def answer(self, now: Seconds) -> None:
        waiting = []
        for decision in self._open:
            is_short = decision.kind is DecisionKind.BRANCH_LOST and decision.batch in self._floor.record.shares
            if not (is_short or self._floor.is_in_progress(decision.batch)) or decision in self._accepted:
                continue
            if _is_harmless(decision):
                self._accepted.add(decision)
                self._floor.accept(decision.batch, now)
            elif self._is_lost(decision, now):
                self._floor.reject(decision.batch, now)
            else:
                waiting.append(decision)
        self._open = waiting

    def _is_lost(self, decision: Decision, now: Seconds) -> bool:
        """While anything is stopped, a batch that has no way on may get one back."""
        is_stranded = decision.kind is DecisionKind.NO_WAY_ON and decision.by <= now and not self._floor.has_a_stop
        return is_stranded or self._floor.must_spoil(decision.batch, now)


def _is_harmless(decision: Decision) -> bool:
    """A batch that stands still in a failed unit is unharmed under every policy, unless its stage says otherwise.

    One that has lost a branch goes on short, since the floor has rejected it at once if too little was left.
    """
    return decision.kind in (DecisionKind.STOPPED, DecisionKind.BRANCH_LOST, DecisionKind.INPUT_LOST) or (
        decision.kind is DecisionKind.OVERSTAY and decision.excess <= GRACE
    )
