"""One pass of the first repair: places each batch in turn, by its treatment."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from rebatch.domain.execution.estimates import gambles
from rebatch.domain.model import FOREVER, WEEK, Seconds, Task
from rebatch.domain.repair.batches import Batch, Kind
from rebatch.domain.repair.solution import Solution
from rebatch.solver.construct.routing import find_route
from rebatch.solver.construct.timeline import Scope, Timeline
from rebatch.solver.problem.operations import Leg, Mode, Problem

_Waiting = tuple[Batch, Sequence[Leg]]


@dataclass(frozen=True)
class Treatment:
    mode: Mode
    as_planned: bool = False
    keep_pins: bool = False
    go_first: bool = False
    """Placed ahead of the other unbegun batches, since forbidden pairs shut it out behind them."""


@dataclass(frozen=True)
class Style:
    keep_planned: bool = False
    """Unaffected batches stay wholly as planned if they can, and the others fill the gaps."""
    by_due_date: bool = False
    thaw: bool = False
    """Batches that have not begun make way for those that have, even if they are frozen."""
    drain: bool = False
    """Any batch may be thawed, and the one that is furthest on goes first. So none that can wait is ever shut in."""
    shift_only: bool = False
    """No task changes its unit or starts earlier, even to save its batch."""


class Placement:
    def __init__(self, problem: Problem, style: Style, treatments: Mapping[str, Treatment]) -> None:
        self._problem = problem
        self._situation = problem.situation
        self._style = style
        self._treatments = treatments
        self._timelines = {unit: Timeline(problem, unit) for unit in problem.plant.stage_of}
        self._routes: dict[str, tuple[Task, ...]] = {}

    def place_all(self, has_recourse: Callable[[str], bool]) -> list[str]:
        """Place what can be placed. Gives the other batches, as far as they have a treatment left to try."""
        waiting: list[_Waiting] = []
        for batch in self._situation.open_batches:
            treatment = self._treatments[batch.id]
            if treatment.as_planned:
                self._keep(batch)
            elif batch.id not in self._situation.impossible and not (batch.surplus and treatment.mode is Mode.RESTART):
                legs = self._problem.legs(batch, treatment.mode)
                legs = [*map(self._pinned, legs)] if treatment.keep_pins else legs
                self._reserve(batch, legs)
                waiting.append((batch, legs))
        waiting.sort(key=lambda item: self._turn(item[0]))
        # A batch that cannot carry on is found out first, so that the long queue behind it is placed only once.
        begun = [item for item in waiting if self._turn(item[0])[0] < 2]
        left = self._place_each(begun)
        if not any(has_recourse(batch.id) for batch, _ in left):
            left = self._place_each([*left, *waiting[len(begun) :]])
        return [batch.id for batch, _ in left if has_recourse(batch.id)]

    def _place_each(self, waiting: Sequence[_Waiting]) -> Sequence[_Waiting]:
        """A batch that forbidden pairs shut out may fit once another has been placed."""
        while len(left := [item for item in waiting if not self._place(*item)]) < len(waiting):
            waiting = left
        return left

    def clashing(self) -> list[str]:
        return sorted({task.batch for timeline in self._timelines.values() for task in timeline.clashes()})

    def solution(self) -> Solution:
        batches = self._situation.open_batches
        aborted = {it.id for it in batches if it.started and self._treatments[it.id].mode is Mode.RESTART}
        thawed = {it.id for it in batches if it.kind is Kind.UNAFFECTED and (it.id in aborted or self._thaws(it))}
        return Solution(self._routes, frozenset(aborted), frozenset(thawed))

    def _keep(self, batch: Batch) -> None:
        self._routes[batch.id] = (*batch.started, *batch.planned)
        if inside := self._inside(batch):
            inside.vacated = self._problem.up(batch.started[-1].leave)
        for task in batch.planned:
            self._timelines[task.unit].add(task)

    def _inside(self, batch: Batch) -> Timeline | None:
        """The timeline of the unit that the batch is in, unless it is aborted."""
        if batch.started and self._treatments[batch.id].mode is not Mode.RESTART:
            unit = batch.started[-1].unit
            return self._timelines[unit] if self._problem.occupants.get(unit) is batch else None
        return None

    def _pinned(self, leg: Leg) -> Leg:
        pin = self._situation.pins.get((leg.batch.id, leg.step.stage))
        if pin is None or not (fixed := leg.at(pin.unit, pin.start)).units:
            return leg
        return (
            leg if self._problem.closures.between(pin.unit, pin.start, pin.start + leg.step.times[pin.unit]) else fixed
        )

    def _reserve(self, batch: Batch, legs: Sequence[Leg]) -> None:
        """Hold the batch's present unit, and that of each fixed leg, for the least time that it will be there."""
        if inside := self._inside(batch):
            leave = legs[0].earliest if batch.id in self._situation.holds else batch.started[-1].leave
            inside.vacated = self._problem.up(leave)
        for leg in legs:
            if leg.fixed and leg.units:
                self._timelines[leg.units[0]].add(leg.task(leg.units[0], leg.earliest))

    def _turn(self, batch: Batch) -> tuple[int, float, float]:
        """Begun batches go first, the furthest on before those that need the units it is in."""
        treatment, order = self._treatments[batch.id], batch.order
        planned = batch.planned[0].start if batch.planned else 0
        if batch.started and treatment.mode is not Mode.RESTART:
            stage = self._problem.plant.stage_index[batch.started[-1].stage]
            return 0 if batch.affected or self._style.drain else 1, -stage, planned
        if treatment.go_first or treatment.keep_pins:
            return 2, 0, planned
        if self._style.by_due_date:
            return 3, order.due or FOREVER, float(-order.priority)
        return (4, order.release or 0, order.due or FOREVER) if treatment.mode is Mode.RESTART else (3, planned, 0)

    def _place(self, batch: Batch, legs: Sequence[Leg]) -> bool:
        holding = self._inside(batch) if batch.id in self._situation.holds else None
        if holding:
            legs = [legs[0]._replace(latest=min(legs[0].latest, holding.latest_vacated())), *legs[1:]]
        for scope in self._scopes(legs):
            for choice in self._choices(batch, legs):
                tasks = find_route(self._problem.plant, choice, self._timelines, scope)
                if tasks is None or self._gambles_too_soon(route := self._problem.route(batch, tasks)):
                    continue
                for leg, task in zip(legs, tasks, strict=True):
                    timeline = self._timelines[task.unit]
                    (timeline.update if leg.fixed else timeline.add)(task)
                if holding:
                    holding.vacated = tasks[0].start
                self._routes[batch.id] = route
                return True
        return False

    def _scopes(self, legs: Sequence[Leg]) -> list[Scope]:
        """A quick look, and then a thorough one."""
        timelines = self._timelines.values() if self._problem.plant.calendars else ()
        last_work = max([legs[0].earliest, *(timeline.last_work for timeline in timelines)])
        return [Scope(4, WEEK, last_work), Scope(FOREVER, 26 * WEEK, last_work)]

    def _choices(self, batch: Batch, legs: Sequence[Leg]) -> Iterator[Sequence[Leg]]:
        """The legs under ever fewer restrictions, and last under those that keep a gamble off an awaited unit."""
        awaited, review = self._situation.awaited, self._problem.review
        if self._style.shift_only:
            shifted = _on_planned_units(_no_earlier(legs))
            yield from (shifted, [_not_before(leg, review) for leg in shifted])
            return
        hold = self._situation.holds.get(batch.id)
        if hold and self._inside(batch) and (awaited or hold.latest > hold.limit):
            in_time = legs[0]._replace(latest=min(legs[0].latest, hold.limit))
            yield [_without(leg, awaited) for leg in (in_time, *legs[1:])]
        if legs[-1].planned:
            no_earlier = _no_earlier(legs)
            if not batch.affected:
                yield _on_planned_units(no_earlier)
            yield no_earlier
        yield legs
        if awaited:
            yield [_not_before(leg, review) for leg in legs]
            yield [_without(leg, awaited) for leg in legs]

    def _gambles_too_soon(self, route: Sequence[Task]) -> bool:
        runs = gambles(self._problem.plant, route, self._situation.awaited) if self._situation.awaited else ()
        return any(self._problem.now <= task.start < self._problem.review for run in runs for task in run)

    def _thaws(self, batch: Batch) -> bool:
        route = self._routes.get(batch.id)
        if route is None:
            return True
        if self._treatments[batch.id].mode is Mode.KEEP:
            return False
        legs = zip(self._problem.legs(batch, Mode.KEEP), route[len(batch.started) :], strict=True)
        return not all(leg.allows(task) for leg, task in legs)


def _no_earlier(legs: Sequence[Leg]) -> list[Leg]:
    return [_not_before(leg, leg.planned.start) if leg.planned else leg for leg in legs]


def _on_planned_units(legs: Sequence[Leg]) -> list[Leg]:
    return [_without(leg, set(leg.units) - {leg.planned.unit}) if leg.planned else leg for leg in legs]


def _not_before(leg: Leg, instant: Seconds) -> Leg:
    return leg if leg.fixed or instant <= leg.earliest else leg._replace(earliest=instant)


def _without(leg: Leg, units: Collection[str]) -> Leg:
    return leg if leg.fixed else leg.without(units)
