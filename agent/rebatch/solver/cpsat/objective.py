"""The model's objectives: one for each criterion, to be minimised in turn."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import repeat
from math import gcd, lcm

from ortools.sat.python import cp_model

from rebatch.domain.model import FOREVER, Link, Order, Pin, Task, finish_of
from rebatch.domain.repair.objective import (
    OTHER_UNIT,
    broken_pins,
    is_at_risk,
    overstay_of,
    penalty_for,
    per_delay,
    pin_delay,
)
from rebatch.domain.repair.resequencing import price_of_one
from rebatch.solver.cpsat.hints import HintedModel, Layout, Terms
from rebatch.solver.cpsat.resequencing import resequenced
from rebatch.solver.cpsat.variables import BatchVars, Variables
from rebatch.solver.problem.operations import Mode, links_among

_LARGEST_TOTAL = 2**52
"""CP-SAT reports objectives as doubles, which are exact up to here."""


@dataclass(frozen=True)
class _Deviation:
    """How a planned task differs from its plan. All are 0 unless its batch takes the given mode."""

    planned: Task
    mode: Mode
    reassigned: cp_model.IntVar
    earlier: cp_model.IntVar
    later: cp_model.IntVar


class Objectives:
    """Each method is named for its field of ``Evaluation``, and adds the variables that it needs when it is called."""

    def __init__(self, model: HintedModel, variables: Variables) -> None:
        self._model = model
        self._cp = model.cp
        self._situation = model.problem.situation
        self._batches = variables.batches.values()
        self._changeovers = variables.changeovers
        self._by_id = variables.batches
        self._vacated = variables.vacated
        self._lateness = variables.lateness
        self._horizon = model.ticks(model.scope.horizon)

    def unscheduled(self) -> Terms:
        return self._count_modes(lambda batch, mode: mode is None and not batch.batch.surplus)

    def broken_pins(self) -> Terms:
        pins = ((self._by_id.get(pin.batch), pin) for pin in self._situation.pins.values())
        return [(1, self._broken(batch, pin)) for batch, pin in pins if batch]

    def thawed(self) -> Terms:
        return self._count_modes(BatchVars.thaws)

    def aborted(self) -> Terms:
        return self._count_modes(BatchVars.aborts)

    def overstay(self) -> Terms:
        waiting = (batch for batch in self._batches if batch.tasks and batch.batch.id in self._situation.wait_limits)
        return [(1, self._overstay(batch)) for batch in waiting if batch.batch.id in self._situation.spared]

    def late_washes(self) -> Terms:
        return self._lateness

    def pin_delay(self) -> Terms:
        pins = ((self._by_id.get(pin.batch), pin) for pin in self._situation.pins.values())
        return [(1, delay) for batch, pin in pins if batch and (delay := self._pin_delay(batch, pin)) is not None]

    def at_risk(self) -> Terms:
        holds = self._situation.wait_limits
        return [(1, self._at_risk(batch)) for batch in self._batches if batch.tasks and batch.batch.id in holds]

    def cost(self) -> Terms:
        """Equations 35, 36, 39 and 40. What aborts add is left out, as their number is settled by now."""
        scales, tick = self._situation.scales, self._model.problem.tick
        if scales.rules.minimise_tardiness:
            performance = self._weighted_tardiness()
        else:
            performance = [(Fraction(tick), self._makespan())]
        if self._situation.idle:
            return _whole_weights(performance)
        per_tick = scales.per_penalty * tick / (scales.worst_makespan or 1)
        terms = [(scales.per_second * weight, variable) for weight, variable in performance]
        for it in self._deviations:
            if penalty := penalty_for(self._situation, it.planned, affected=it.mode is Mode.FREE):
                terms.append((scales.per_penalty * penalty.unit_change, it.reassigned))
                terms += [(per_tick * penalty.earlier, it.earlier), (per_tick * penalty.later, it.later)]
        if scales.rules.minimise_tardiness:
            terms.append((scales.per_makespan * tick, self._makespan()))
            last = ((it, self._by_id[it.planned.batch]) for it in self._deviations)
            held_up = (
                it.later
                for it, batch in last
                if batch.batch.pays_for_delay and batch.tasks[it.planned.step] is batch.last
            )
            unplanned = (it.last for it in self._batches if it.batch.pays_for_delay and not it.batch.planned)
            delays = *held_up, *(task.start for task in unplanned if task)
            terms += zip(repeat(per_delay(self._situation) * tick), delays, strict=False)
        terms += ((price_of_one(self._situation), it) for it in resequenced(self._model, self._by_id))
        return _whole_weights(terms)

    def makespan(self) -> Terms:
        return [(1, self._makespan())]

    def moved(self) -> Terms:
        return [(1, self._moved(it)) for it in self._deviations]

    def shift(self) -> Terms:
        return [(1, shift) for it in self._deviations for shift in (it.earlier, it.later)]

    def tardiness(self) -> Terms:
        return _whole_weights(self._weighted_tardiness())

    def changeover(self) -> Terms:
        return self._changeovers

    def waiting(self) -> Terms:
        modes = ((batch, mode) for batch in self._batches for mode in batch.ops)
        return [(1, wait) for batch, mode in modes for wait in self._waits(batch, mode)]

    def completion(self) -> Terms:
        return [(1, self._finish(batch)) for batch in self._batches if batch.tasks]

    def _count_modes(self, counts: Callable[[BatchVars, Mode | None], bool]) -> Terms:
        return [(1, flag) for batch in self._batches for mode, flag in batch.modes.items() if counts(batch, mode)]

    def _broken(self, batch: BatchVars, pin: Pin) -> cp_model.IntVar:
        broken = self._model.flag(lambda layout: pin in broken_pins(self._situation, layout.solution))
        for aborted in batch.flags(batch.aborts):
            self._cp.add_implication(aborted, broken)
        done = next((task for task in batch.batch.started if task.step == pin.step), None)
        if done is None and (task := batch.tasks.get(pin.step)):
            self._cp.add_bool_or([broken, task.units.get(pin.unit, False)])
            self._cp.add(task.start == self._model.ticks(pin.start)).only_enforce_if(~broken)
        elif done is None or (done.unit, done.start) != (pin.unit, pin.start):
            self._cp.add(broken == 1)
        return broken

    def _overstay(self, batch: BatchVars) -> cp_model.IntVar:
        """In seconds. A batch that may overstay is never aborted."""
        model, held, (now, tick) = self._model, batch.batch, (self._model.problem.now, self._model.problem.tick)
        waits = [waiting for waiting in self._situation.wait_limits[held.id] if waiting.may_overstay]
        limits = [(batch.tasks[waiting.link.after].start, waiting.latest) for waiting in waits]
        limits += [
            (self._vacated[it.task.unit], it.out_by) for it in waits if it.inside and it.task.unit in self._vacated
        ]
        most = max([0, *(model.instant(self._horizon) - limit for _, limit in limits)])
        overstay = model.number(0, most, lambda it: overstay_of(self._situation, held, it.solution.routes[held.id]))
        for instant, limit in limits:
            if limit < FOREVER:
                self._cp.add(overstay >= now + tick * instant - limit)
        return overstay

    def _pin_delay(self, batch: BatchVars, pin: Pin) -> cp_model.IntVar | None:
        model, standing, task = self._model, self._situation.standing_pin(pin.key), batch.tasks.get(pin.step)
        if standing is None or task is None or any(done.step == pin.step for done in batch.batch.started):
            return None
        most = abs(model.instant(self._horizon) - standing.start) + abs(standing.start - model.instant(0)) + OTHER_UNIT
        delay = model.number(0, most, lambda layout: pin_delay(self._situation, layout.solution, pin))
        gone = (~flag for flag in batch.flags(lambda mode: mode is None or batch.aborts(mode)))
        is_off, elsewhere = [self._broken(batch, pin), *gone], OTHER_UNIT * (1 - task.units.get(standing.unit, 0))
        late = model.problem.now + model.problem.tick * task.start - standing.start
        for distance in (late, -late):
            self._cp.add(delay >= distance + elsewhere).only_enforce_if(is_off)
        return delay

    def _at_risk(self, batch: BatchVars) -> cp_model.IntVar:
        situation, held = self._situation, batch.batch

        def value_in(layout: Layout) -> bool:
            return not batch.aborts(layout.mode(held)) and is_at_risk(situation, held, layout.solution.routes[held.id])

        at_risk = self._model.flag(value_in)
        safe = [~at_risk, *(~aborted for aborted in batch.flags(batch.aborts))]
        for waiting in situation.wait_limits[held.id]:
            if situation.now <= waiting.limit < FOREVER:
                self._cp.add(batch.tasks[waiting.link.after].start <= self._model.ticks(waiting.limit)).only_enforce_if(
                    safe
                )
        for step in self._model.problem.exposed(held, next(iter(batch.ops.values()))):
            for unit in situation.units_down_until_confirmed & batch.tasks[step].units.keys():
                self._cp.add(batch.tasks[step].units[unit] == 0).only_enforce_if(safe)
        return at_risk

    def _waits(self, batch: BatchVars, mode: Mode) -> Iterator[cp_model.IntVar]:
        """Give each limited wait that the batch has in a mode. They are in seconds, as a task may end off the grid."""
        now, tick = self._model.problem.now, self._model.problem.tick
        for link, op, following in links_among(batch.ops[mode]):
            task = batch.tasks[op.step.id]
            if not link.may_wait_long and any(link.max_waits.values()):
                times = (task.step.times[unit] * flag for unit, flag in task.units.items())
                end = tick * task.end if task.has_own_end else tick * task.start + sum(times)
                yield self._wait(batch, mode, link, tick * batch.tasks[following.step.id].start - end)
        for waiting in () if batch.aborts(mode) else self._model.problem.waits(batch.batch):
            if not waiting.link.may_wait_long:
                yield self._wait(
                    batch, mode, waiting.link, now + tick * batch.tasks[waiting.link.after].start - waiting.task.end
                )

    def _wait(self, batch: BatchVars, mode: Mode, link: Link, length: cp_model.LinearExprT) -> cp_model.IntVar:
        def value_in(layout: Layout) -> int:
            tasks = {task.step: task for task in layout.solution.routes.get(batch.batch.id, ())}
            return max(tasks[link.after].start - tasks[link.before].end, 0) if layout.mode(batch.batch) is mode else 0

        since = min([self._model.problem.now, *(task.end for task in batch.batch.started)])
        wait = self._model.number(0, self._model.instant(self._horizon) - since, value_in)
        self._cp.add(wait >= length).only_enforce_if(batch.modes[mode])
        return wait

    def _weighted_tardiness(self) -> list[tuple[Fraction, cp_model.IntVar]]:
        orders = {batch.batch.order.id: batch.batch.order for batch in self._batches}.values()
        return [(it.priority, self._tardiness(it)) for it in orders if it.due is not None and not it.cancelled]

    def _tardiness(self, order: Order) -> cp_model.IntVar:
        """In seconds, since a due date may be off the grid."""
        model, due = self._model, order.due or 0
        settled = max([0, *(self._model.scope.finishes.get(batch, 0) - due for batch in order.batch_ids)])

        def value_in(layout: Layout) -> int:
            routes = (layout.solution.routes.get(batch) for batch in order.batch_ids)
            return max([settled, *(finish_of(route) - due for route in routes if route)])

        tardiness = model.number(settled, max(settled, model.instant(self._horizon) - due), value_in)
        for batch in filter(None, map(self._by_id.get, order.batch_ids)):
            self._after(batch, tardiness + due - model.problem.now, per_tick=model.problem.tick)
        return tardiness

    def _finish(self, batch: BatchVars) -> cp_model.IntVar:
        """When the batch leaves its last unit, or 0 if it is unscheduled."""
        model, name = self._model, batch.batch.id

        def value_in(layout: Layout) -> int:
            return model.ticks(model.problem.up(finish_of(route))) if (route := layout.solution.routes.get(name)) else 0

        self._after(batch, finish := model.number(0, self._horizon, value_in))
        return finish

    def _makespan(self) -> cp_model.IntVar:
        ticks = self._model.ticks
        settled = self._model.problem.up(
            max(self._model.scope.finishes.values(), default=self._situation.previous.origin)
        )

        def value_in(layout: Layout) -> int:
            return ticks(self._model.problem.up(max([settled, *map(finish_of, layout.solution.routes.values())])))

        makespan = self._model.number(ticks(settled), self._horizon, value_in)
        for batch in self._batches:
            self._after(batch, makespan)
        return makespan

    def _after(self, batch: BatchVars, instant: cp_model.LinearExprT, per_tick: int = 1) -> None:
        """The instant is no earlier than the batch's finish, unless it is left out."""
        model = self._model
        for mode, chosen in ((mode, batch.modes[mode]) for mode in batch.ops):
            for task in batch.ends(mode):
                self._cp.add(instant >= per_tick * task.leave).only_enforce_if([chosen] * (len(batch.modes) > 1))
            for done in () if batch.aborts(mode) else batch.batch.started:
                if done.end > model.problem.now and not self._situation.network.step_of(done).links:
                    self._cp.add(
                        instant >= -(per_tick * (model.problem.now - done.end) // model.problem.tick)
                    ).only_enforce_if(chosen)

    @cached_property
    def _deviations(self) -> list[_Deviation]:
        return [deviation for batch in self._batches for deviation in self._deviations_of(batch)]

    def _deviations_of(self, batch: BatchVars) -> Iterator[_Deviation]:
        for mode, ops in batch.ops.items():
            for op in ops:
                if op.planned and not op.fixed:
                    yield self._deviation(batch, mode, op.planned)

    def _deviation(self, batch: BatchVars, mode: Mode, planned: Task) -> _Deviation:
        """Equations 24 and 25."""
        model, task, chosen = self._model, batch.tasks[planned.step], batch.modes[mode]
        planned_start = model.ticks(planned.start)

        def placed(layout: Layout) -> Task:
            return (layout.mode(batch.batch) is mode and task.task_in(layout)) or planned

        reassigned = model.flag(lambda it: placed(it).unit != planned.unit)
        self._cp.add_bool_or([~chosen, task.units.get(planned.unit, False), reassigned])
        earlier = model.number(
            0, max(planned_start, 0), lambda it: max(planned_start - model.ticks(placed(it).start), 0)
        )
        latest = max(self._horizon - planned_start, 0)
        later = model.number(0, latest, lambda it: max(model.ticks(placed(it).start) - planned_start, 0))
        self._cp.add(task.start - planned_start == later - earlier).only_enforce_if(chosen)
        return _Deviation(planned, mode, reassigned, earlier, later)

    def _moved(self, deviation: _Deviation) -> cp_model.IntVar:
        planned, batch = deviation.planned, self._situation.batches[deviation.planned.batch]

        def value_in(layout: Layout) -> bool:
            if layout.mode(batch) is not deviation.mode:
                return False
            task = layout.tasks[planned.batch, planned.step]
            return (task.unit, task.start) != (planned.unit, planned.start)

        moved = self._model.flag(value_in)
        for change in (deviation.reassigned, deviation.earlier, deviation.later):
            self._cp.add(change == 0).only_enforce_if(~moved)
        return moved


def _whole_weights(terms: Sequence[tuple[Fraction, cp_model.IntVar]]) -> Terms:
    """Integer weights in the same proportions: exactly where the total allows, and else as nearly as it allows."""
    terms = [term for term in terms if term[0]]
    if not terms:
        return []
    weights = [weight for weight, _ in terms]
    scale = Fraction(lcm(*(it.denominator for it in weights)), gcd(*(it.numerator for it in weights)))
    total = sum(weight * max(1, *map(abs, variable.proto.domain)) for weight, variable in terms)
    scale = min(scale, _LARGEST_TOTAL / Fraction(total))
    return [(round(weight * scale), variable) for weight, variable in terms]
