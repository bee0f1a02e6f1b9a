"""Whether a planner's move breaks a rule that no repair could get round.

Work that has yet to start can make way, so only what has begun, what is pinned and when units are closed count here.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

from rebatch.domain.model import (
    FOREVER,
    Needs,
    Order,
    Pin,
    Plant,
    Schedule,
    Seconds,
    Step,
    StepId,
    Task,
    TaskKey,
    span,
    stamp,
)
from rebatch.domain.model.cause import worded
from rebatch.domain.rules import stock
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.earliest import Activity, Start, activity_of, earliest_start
from rebatch.domain.rules.loads import Loads, task_loads

_start = attrgetter("start")
_FURTHEST = 366 * 24 * 3600
"""After the schedule's finish. A later start is taken for a mistyped date."""


class Move:
    """A task in the place that it is to have, beside the schedule in force."""

    def __init__(self, plant: Plant, schedule: Schedule, pins: Mapping[TaskKey, Pin], move: Pin, now: Seconds) -> None:
        """``now`` is when the move can take effect."""
        self._plant = plant
        self._schedule = schedule
        self._task = self._placed(move)
        self._now = now
        self._begun = [task for task in schedule.tasks if self._has_begun(task)]
        self._pins = {key: self._placed(pin) for key, pin in pins.items() if key != move.key and key in schedule.by_key}
        self._closures = Closures(schedule.outages, plant.calendars)
        self._loads = Loads(plant.network, schedule.capacity_changes, now, 1)
        others = {other.key: other for other in (*self._begun, *self._pins.values()) if other.end > now}
        self._loads.book(
            load for other in others.values() for load in task_loads(plant.network, other, schedule.outages)
        )

    def broken_rule(self, order: Order) -> str | None:
        needs = self._plant.network.needs(self._task)
        rules = (
            self._too_late(order),
            self._held_up(()),
            self._taken(),
            self._own_route(order),
            self._held_up(needs),
            self._unstocked(),
        )
        return next((cause for rule in rules for cause in rule), None)

    def _placed(self, pin: Pin) -> Task:
        """A pin that is in force has its task's present place, which it may have been pushed to."""
        plant, task = self._plant, self._schedule.by_key[pin.key]
        if pin.is_kept_by(task) or (pin is self._schedule.pins.get(pin.key)):
            return task
        time = step.times.get(pin.unit, 0) if (step := plant.recipe_step(task)) else 0
        end = plant.end_of(pin.unit, pin.start, time + task.delayed)
        return replace(task, unit=pin.unit, start=pin.start, end=end, leave=end, paused=0, overstay=0)

    def _has_begun(self, task: Task) -> bool:
        return task.actual or task.start < self._now

    def _named(self, task: Task) -> str:
        return self._plant.products[task.product].named(task.step)

    def _too_late(self, order: Order) -> Iterator[str]:
        task, planned = self._task, self._schedule.by_key[self._task.key]
        if task.unit not in self._plant.network.step_of(task).times:
            step = f"step {task.step} of " * self._plant.products[task.product].names_its_steps
            yield f"{task.unit} does not accept {step}{task.product}"
        if self._has_begun(planned):
            yield f"{self._named(task)} of {task.batch} starts at {stamp(planned.start)}, before a move can take effect"
        if task.start < self._now:
            yield f"nothing can start before the next revision takes effect, at {stamp(self._now)}"
        if task.start < (order.release or 0):
            yield f"order {order.id} is not released until {stamp(order.release or 0)}"
        if (hold := self._schedule.holds.get(task.batch)) and task.start < hold.until:
            yield f"{task.batch} is on hold: release it first"
        if (ahead := task.start - max(self._schedule.finish, self._now)) > _FURTHEST:
            yield f"it is {span(ahead)} after the schedule's finish: check its date"

    def _held_up(self, needs: Needs) -> Iterator[str]:
        activity = activity_of(self._plant.network, self._task)._replace(needs=needs, planned=None)
        start, cause = self._earliest(activity, self._task.start)
        if cause:
            yield worded(cause) + (f"; it next fits at {stamp(start)}" if cause.instant != start < FOREVER else "")

    def _unstocked(self) -> Iterator[str]:
        """Other work could give up its share, and what the plant makes could be made sooner."""
        network, task = self._plant.network, self._task
        stocks = stock.Stocks(stock.receipts(network, self._schedule, self._begun, self._now))
        for material, quantity in network.flows(task).uses:
            if material not in network.made and (enough := stocks.enough_from(material, quantity)) > task.start:
                yield worded(stocks.cause(material, enough))

    def _earliest(self, activity: Activity, *bounds: Seconds) -> Start:
        return earliest_start(self._plant.network, self._closures, self._loads, activity, *map(Start, bounds))

    def _taken(self) -> Iterator[str]:
        """A third batch might go between two that need a long changeover, so the shortest way counts."""
        task, unit = self._task, self._task.unit
        begun = sorted((other for other in self._begun if other.unit == unit), key=_start)
        for other in (
            ()
            if unit in self._plant.unlimited
            else (*begun[-1:], *(it for it in self._pins.values() if it.unit == unit))
        ):
            first, second = (other, task) if other.start <= task.start else (task, other)
            state = f"{other.batch} is {'on' if other in begun else 'pinned to'} {unit}"
            place = f"{state} from {stamp(other.start)} until {stamp(other.end)}"
            if (gap := second.start - first.end) < 0:
                yield place
            elif other.batch != task.batch and gap < min(
                time for product in self._plant.products if (time := self._via(first, product, second)) is not None
            ):
                yield f"{place}, which leaves too little time for the changeover between them"

    def _via(self, first: Task, product: str, second: Task) -> Seconds | None:
        """The least time between two tasks if the next on their unit after the first is of this product."""
        plant, unit = self._plant, first.unit
        if (
            time := min((it.times[unit] for it in plant.products[product].steps if unit in it.times), default=None)
        ) is None:
            return None
        return plant.changeover(unit, first.product, product) + (0 if product == second.product else time)

    def _own_route(self, order: Order) -> Iterator[str]:
        """Each task of the batch that has a place must be within reach of the one before it that has."""
        plant, task = self._plant, self._task
        route = {other.step: other for other in self._schedule.routes[task.batch] if self._has_begun(other)}
        route |= {step: pin for (batch, step), pin in self._pins.items() if batch == task.batch} | {task.step: task}
        ends: dict[StepId, tuple[Seconds, Seconds, list[Task]]] = {}
        """By step, its earliest and its latest end, and the tasks with a place that those follow from."""
        for step in plant.network.steps(task.product, task.batch):
            ready, latest, before = max(self._now, order.release or 0), FOREVER, list[Task]()
            for link in (link for link in step.inlets if not link.pours):
                soonest, last, earlier = ends[link.before]
                fixed = route.get(link.before)
                wait = link.max_wait(fixed.unit) + fixed.overstay if fixed else max(link.max_waits.values())
                ready, before = max(ready, soonest + link.min_hold), before + earlier
                latest = min(latest, FOREVER if link.may_wait_long and not fixed else last + wait)
            if (fixed := route.get(step.id)) is None:
                ends[step.id] = self._soonest_end(step, ready), latest + self._longest(step), before
                continue
            if fixed is task or task in before:
                yield from self._out_of_reach(before, fixed, ready, latest)
            ends[step.id] = fixed.end, fixed.end, [fixed]

    def _out_of_reach(self, before: Sequence[Task], task: Task, ready: Seconds, latest: Seconds) -> Iterator[str]:
        pinned = "" if task is self._task else f", where it is pinned at {stamp(task.start)}"
        if task.start < ready:
            when = f"before {stamp(ready)}" if ready < FOREVER else "at all"
            yield f"{task.batch} cannot be ready for {self._named(task)} {when}{pinned}"
        if before and task.start > latest:
            yield f"{task.batch} may wait for {self._named(task)} only until {stamp(latest)}{pinned}"
        for link, earlier in self._plant.network.links_into(task, before):
            if link.same_unit and earlier.unit != task.unit:
                yield f"{task.batch} is already being collected in {earlier.unit}"
            elif not self._plant.network.joins(link, earlier.unit, task.unit):
                yield f"{earlier.unit} is not connected to {task.unit}"

    def _soonest_end(self, step: Step, ready: Seconds) -> Seconds:
        plant, ends = self._plant, [FOREVER]
        for unit, time in step.times.items() if ready < FOREVER else ():
            busy = (task.end for task in self._begun if task.unit == unit not in plant.unlimited)
            start = self._earliest(Activity(unit, time), ready, *busy).at
            ends.append(plant.end_of(unit, start, time))
        return min(ends)

    def _longest(self, step: Step) -> Seconds:
        if not self._plant.interruptible.isdisjoint(step.times):
            return FOREVER
        delayed = self._schedule.by_key.get((self._task.batch, step.id), self._task).delayed
        return max(step.times.values()) + delayed
