"""The questions that a revision puts to people: is this batch to go on, or to be scrapped?"""

from collections.abc import Iterator
from dataclasses import replace

from rebatch.domain.execution.overstays import exposures, stops_of
from rebatch.domain.model import (
    FOREVER,
    GRACE,
    Acceptance,
    Decision,
    DecisionKind,
    Schedule,
    Seconds,
    Task,
    finish_of,
    span,
    stamp,
    stated_step,
)
from rebatch.domain.repair.lost_inputs import lost_inputs
from rebatch.domain.repair.objective import overstay_of
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.transfers import poured


def with_decisions(situation: Situation, solution: Solution, revised: Schedule) -> Schedule:
    """A question stays open until it is answered, its cause is gone, or its batch has left the plant."""
    lost = solution.aborted | situation.history.cancelled.keys()
    acceptances = tuple(
        it for it in situation.book.all(Acceptance) if it.batch in revised.routes and it.batch not in lost
    )
    asked = {decision.batch: decision for decision in situation.book.all(Decision) if decision.batch not in lost}
    exposed = {task.batch: None for task in revised.tasks if task.overstay or task.paused or task.actual}
    in_doubt = lost_inputs(situation, revised, asked)
    decisions = [*in_doubt.values()]
    short = situation.stranded | {branch.batch for branch in revised.lost_branches}
    for batch in (exposed.keys() | short) - lost - in_doubt.keys():
        if finish_of(revised.routes[batch]) > situation.now or batch in short:
            questions = _Questions(situation, solution, revised, batch, asked.get(batch), acceptances)
            decisions += sorted(questions.all(), key=_gravity)[-1:]
    return replace(
        revised, decisions=tuple(sorted(decisions, key=lambda it: (it.by, it.batch))), acceptances=acceptances
    )


def question(decision: Decision, *, is_held: bool) -> str:
    """Put a decision into words, with the answers that it allows."""
    batch, unit = decision.batch, decision.unit
    if is_held and decision.kind is DecisionKind.OVERSTAY:
        limit = f"may wait after {unit} only until {stamp(decision.by)}"
        return f"{batch} is on hold, and {limit}. Release it, accept a longer wait, or reject it."
    if decision.kind is DecisionKind.BRANCH_LOST:
        loss = f"{batch} has lost the branch of its step {decision.step}, since {unit} failed."
        return f"{loss} Accept it without that, or reject it to have the whole batch made again."
    if decision.kind is DecisionKind.INPUT_LOST:
        doubt = f"{batch} may have used {decision.material} from {decision.source}, which has since been scrapped."
        return f"{doubt} Accept it, or reject it to have it made again."
    if decision.material:
        want = f"{batch} has no way on from {unit}, since there is not enough {decision.material} for it."
        return f"{want} Enter a supply or a count, accept its wait, or reject it."
    trouble = {
        DecisionKind.OVERSTAY: f"{batch} is kept {span(decision.excess)} past its wait limit after {unit}",
        DecisionKind.STOPPED: f"{batch} stands still in {unit} for {span(decision.stopped)} of working time",
        DecisionKind.NO_WAY_ON: f"{batch} has no way on from {unit}",
    }[decision.kind]
    other = f", or move downtime {decision.downtime}" if decision.downtime else ""
    return f"{trouble}. Accept it or reject it by {stamp(decision.by)}{other}."


def _gravity(decision: Decision) -> tuple[bool, bool, Seconds]:
    return (
        decision.kind is DecisionKind.NO_WAY_ON,
        decision.kind is DecisionKind.BRANCH_LOST,
        max(decision.excess, decision.stopped),
    )


class _Questions:
    """All that could be asked about one batch."""

    def __init__(
        self,
        situation: Situation,
        solution: Solution,
        revised: Schedule,
        batch: str,
        asked: Decision | None,
        acceptances: tuple[Acceptance, ...],
    ) -> None:
        self._situation = situation
        self._revised = revised
        self._batch = situation.batches[batch]
        self._route = revised.routes[batch]
        self._asked = asked
        self._covered = {it.step: it.covers for it in acceptances if it.batch == batch}
        self._is_forced = batch in solution.routes and overstay_of(situation, self._batch, solution.routes[batch]) > 0

    def all(self) -> Iterator[Decision]:
        situation, now = self._situation, self._situation.now
        asked = self._asked.asked if self._asked else now
        waiting = {task.step for task in situation.network.waiting_after(self._route)}
        for task, excess, stopped in exposures(situation.network, self._revised, self._batch.id):
            about, followers = (
                (task.batch, stated_step(task.step), task.unit),
                situation.network.links_from(task, self._route),
            )
            if stopped > self._covered.get(task.step, GRACE):
                last = max(stops_of(situation.network, self._revised, task), key=lambda stop: stop.until)
                yield Decision(*about[:2], last.unit, DecisionKind.STOPPED, asked, last.until, stopped=stopped)
            following = max(followers, key=lambda it: it[1].start - it[0].max_wait(task.unit))[1] if followers else None
            if following and excess > self._allowed(task, following):
                # A release can still spare a held batch its overstay, until its limit ends.
                by = max(following.start, poured(situation.network, task, self._route, self._revised.outages))
                by -= excess * (task.batch in self._revised.holds)
                yield Decision(*about, DecisionKind.OVERSTAY, asked, by, excess, downtime=self._downtime(task))
            if (
                task.step in waiting
                and self._batch.id in situation.stranded
                and excess > self._covered.get(about[1], -1)
            ):
                lacking = next((it.material for it in self._revised.shortages if task.batch in it.batches), None)
                if not lacking or situation.network.step_of(task).constrains_next_start:
                    yield Decision(
                        *about, DecisionKind.NO_WAY_ON, asked, max(task.end, asked), excess, material=lacking
                    )
        for branch in self._revised.lost_branches:
            if branch.batch == self._batch.id and (step := branch.steps[0]) not in self._covered:
                yield Decision(
                    branch.batch, step, branch.unit, DecisionKind.BRANCH_LOST, asked, max(finish_of(self._route), asked)
                )

    def _allowed(self, task: Task, following: Task) -> Seconds:
        """A slip's overstay gets some grace. One that would otherwise have cost the batch is always put to people."""
        rules = self._situation.plant.rescheduling
        if task.step in self._covered:
            return self._covered[task.step]
        is_asked = self._asked is not None and self._asked.step == task.step
        if following.start >= self._situation.now and (
            is_asked or (self._is_forced and task.start < self._situation.now)
        ):
            return rules.tolerance
        return max(rules.tolerance, GRACE) if rules.asks_before_scrapping or is_asked else FOREVER

    def _downtime(self, task: Task) -> str | None:
        """Give the downtime that has put the batch off, or that it stays in its unit for."""
        planned = {outage.downtime: outage for outage in self._revised.outages if outage.until > self._situation.now}
        named = self._batch.cause and self._batch.cause.downtime, self._asked and self._asked.downtime
        inside = (name for name, outage in planned.items() if outage.overlaps(task))
        return next((name for name in (*named, *inside) if name and name in planned), None)
