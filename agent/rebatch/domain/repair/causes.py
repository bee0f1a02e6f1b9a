"""Finds the cause of each change to a task, and of each wait of a task that is added."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from rebatch.domain.execution.estimates import blocks_at_risk
from rebatch.domain.execution.holds import hold_cause
from rebatch.domain.execution.learning import learned_cause
from rebatch.domain.execution.redefinition import shift_cause
from rebatch.domain.model import FOREVER, Pin, Schedule, Task, TaskKey, finish_of, predecessors, stated_step
from rebatch.domain.model.cause import OWN_NEWS, Cause, CauseKind, Outcome, outage_cause
from rebatch.domain.repair.affected import pin_cause
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.pushes import Push, Pushed, push_all
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.repair.waits import Waits
from rebatch.domain.rules.earliest import Start, after_steps, started_at
from rebatch.domain.rules.transfers import poured

_MOST_EXPLAINED = 200
"""In a larger first plan, nearly every batch waits for the one before it, and saying so takes too long."""


class Causes:
    """Compares a revised schedule with the one that was published before it."""

    def __init__(self, situation: Situation, solution: Solution, revised: Schedule) -> None:
        self._situation = situation
        self._network = situation.network
        self._solution = solution
        self._revised = revised
        since = min(situation.previous.effective_at or situation.previous.origin, situation.now)
        self._waits = Waits(situation.network, revised, since, has_margins=bool(situation.slips.variation))
        self._pushed: dict[TaskKey, Pushed] = {}

    def waits(self, batch: Batch) -> Iterator[Cause | None]:
        """Say of each task of a batch that begins afresh why it does not start sooner."""
        situation, network, route = self._situation, self._network, self._revised.routes.get(batch.id, ())
        explained = not situation.idle or len(situation.open_batches) <= _MOST_EXPLAINED or network.shares_capacity
        explained |= any(network.flows(task).uses for task in route)
        if not (explained or network.has_min_holds):
            yield from (None for _ in route)
            return
        for index, task in enumerate(route):
            ready = (
                after_steps(network, task, route, self._revised.outages)
                if network.step_of(task).inlets
                else Start(situation.now)
            )
            if not explained or task.start <= ready.at:
                yield ready.cause if ready.cause and ready.cause.seconds else None
                continue
            number = network.step_of(task).block
            block = [Pushed(it, ready.at) for it in route[index:] if network.step_of(it).block == number]
            for pushed in block:
                freeze = situation.open_from[pushed.task.stage]
                pushed.push(self._allowed_from(batch))
                pushed.push(Start(freeze, Cause(CauseKind.FREEZE, instant=freeze)))
            push_all(network, self._waits, block)
            yield _largest(block[0])

    def behind_pin(self, pin: Pin, task: Task) -> Cause:
        """Say why a task that has not changed is still off its pin."""
        route = self._revised.routes[task.batch]
        tasks = [Pushed(other, pin.start if other is task else other.start) for other in route]
        tasks[route.index(task)].push(self._allowed_from(self._situation.batches[task.batch]))
        push_all(self._network, self._waits, tasks)
        outages = (it for it in self._revised.outages if it.unit == pin.unit and it.start <= pin.start < it.until)
        return _largest(tasks[route.index(task)]) or next(map(outage_cause, outages), Cause(CauseKind.RETIMED))

    def of_change(self, task: Task) -> Cause:
        """Say why a task of a batch that carries on differs from what was published."""
        situation, before = self._situation, self._situation.previous.by_key.get(task.key)
        batch = situation.batches[task.batch]
        if before is None or task.key not in situation.slips.schedule.by_key:
            return batch.cause or self._reported(task)
        if (before.unit, before.start) == (task.unit, task.start):
            return self._of_new_length(before, task)
        if task.actual:
            return self._reported(task)
        if cause := self._of_pin(task):
            return cause
        retimed = situation.slips.schedule.by_key[task.key]
        if (retimed.unit, retimed.start) == (task.unit, task.start) and task.key in situation.slips.rerouted:
            return situation.slips.rerouted[task.key]
        cause = self._of_new_place(batch, before, task)
        return cause._replace(outcome=Outcome.THAWED) if batch.id in self._solution.thawed else cause

    def passed_on_by(self, before: Task | None, task: Task) -> Iterator[Cause]:
        """Give the further causes through which an event may have reached a changed task, the likeliest first."""
        pushes = pushed.pushes if (pushed := self._pushed.get(task.key)) else []
        yield from (push.cause for push in sorted(pushes, key=lambda push: -push.seconds))
        if before and not pushes and before.key in self._former_order and before.start != task.start:
            unit, ahead = self._former_order[before.key]
            yield Cause(CauseKind.UNIT_BUSY, unit, ahead[0] if ahead else None)
        # The batch's earlier tasks may have passed it on. A later one can keep it in its unit, or draw it after itself.
        route = self._revised.routes.get(task.batch, ()) if before else ()
        others = (other for other in route if other.start < task.start or not (pushes or other is task))
        for other in sorted(others, key=lambda other: abs(other.start - task.leave))[:2]:
            yield Cause(CauseKind.UNIT_BUSY, other.unit, task.batch)

    @cached_property
    def _former_order(self) -> Mapping[TaskKey, tuple[str, TaskKey | None]]:
        return predecessors(self._situation.previous.tasks, self._network.unlimited)

    def _of_pin(self, task: Task) -> Cause | None:
        """Say why a task has gone to its pin, if it has, unless a retraction has put it back."""
        situation, pin = self._situation, self._situation.pins.get(task.key)
        if pin is None or not pin.is_kept_by(task) or task.key in situation.corrections.restored:
            return None
        return Cause(CauseKind.MOVED, step=task.step) if task.key in situation.moves else pin_cause(pin)

    def _allowed_from(self, batch: Batch) -> Start:
        """Say when the batch's hold is expected to end, or else when its order is released."""
        if hold := self._situation.holds.get(batch.id):
            return Start(hold.until, hold_cause(hold))
        release = None if batch.started and batch.id not in self._solution.aborted else batch.order.release
        return Start(release, Cause(CauseKind.RELEASE, instant=release, order=batch.order.id)) if release else Start(0)

    def _reported(self, task: Task) -> Cause:
        situation = self._situation
        if task.key in situation.slips.schedule.overdue:
            return Cause(CauseKind.FINISH_OVERDUE)
        cause = situation.history.disturbed.get(task.batch) or situation.slips.causes.get(task.batch)
        return (
            cause if cause and task.key not in situation.window.reported else Cause(CauseKind.REPORTED, step=task.step)
        )

    def _of_new_length(self, before: Task, task: Task) -> Cause:
        route = self._revised.routes[task.batch]
        if before.end == task.end and (takers := [it for it in self._network.links_from(task, route) if it[0].empties]):
            link, following = max(takers, key=lambda it: self._network.drained(it[0], task, it[1]))
            if stop := self._stop_of_a_pour(task):
                return stop
            emptied = self._network.on_grid(self._network.emptied(task, route))
            if link.transfer and following.start < task.leave <= emptied:
                return Cause(CauseKind.TRANSFER, task.unit, other_unit=following.unit, step=following.step)
            if link.tanks:
                stays = Cause(CauseKind.TANK, task.unit, instant=task.leave, step=task.stage)
                return stays if task.leave > before.leave else Cause(CauseKind.TANK_FREED, task.unit)
            if task.leave == following.start:
                return Cause(CauseKind.NEXT_STEP, task.unit, step=following.step)
        if task.start < self._situation.now or before.delayed != task.delayed:
            return self._reported(task)
        plant = self._situation.plant
        if plant.extra_shifts != self._situation.former_plant.extra_shifts:
            return shift_cause(self._situation.former_plant, plant)
        if task.key in self._situation.corrections.restored:
            return self._situation.corrections.restored[task.key]
        if plant.nominal is self._situation.former_plant.nominal and plant.rescheduling.learn:
            return learned_cause(plant, task)
        return Cause(CauseKind.REDEFINED)

    def _stop_of_a_pour(self, source: Task) -> Cause | None:
        """Name the stop for which a task's output now leaves its unit later than was published."""
        route, outages = self._revised.routes[source.batch], self._revised.outages
        before = self._situation.previous.by_key.get(source.key)
        if not (before and before.leave < source.leave and poured(self._network, source, route, outages)):
            return None
        units = {source.unit, *(it.unit for link, it in self._network.links_from(source, route) if link.pours)}
        stops = (it for it in outages if it.unit in units and not it.spoils and it.start <= source.leave)
        return outage_cause(max(stops, key=lambda stop: stop.until))

    def _of_new_place(self, batch: Batch, before: Task, task: Task) -> Cause:
        route = self._revised.routes[batch.id]
        if task.key not in self._pushed:
            tasks = [self._as_published(batch, route, index) for index in range(len(route))]
            push_all(self._network, self._waits, tasks)
            self._pushed |= {pushed.task.key: pushed for pushed in tasks}
        if cause := _largest(self._pushed[task.key]):
            return cause
        if task.start < before.start and task.unit == before.unit:
            return Cause(CauseKind.TIME_FREED, task.unit, seconds=before.start - task.start)
        if batch.cause:
            return batch.cause._replace(via=None) if batch.cause.via == task.step else batch.cause
        return self._choice(route, before, task)

    def _as_published(self, batch: Batch, route: Sequence[Task], index: int) -> Pushed:
        """Put a task that is only later back to its published start. Any other stays, with what has changed it."""
        situation, task = self._situation, route[index]
        before = situation.previous.by_key.get(task.key)
        if (
            before is None
            or before.unit not in self._network.stage_of
            or task.key not in situation.slips.schedule.by_key
        ):
            cause = batch.cause
        elif task.actual or (before.unit, before.start) == (task.unit, task.start):
            longer = task.end > before.end
            cause = situation.slips.causes.get(batch.id) or self._of_new_length(before, task) if longer else None
        elif (cause := self._news(batch, before, task)) is None:
            later = task.unit == before.unit and task.start > before.start
            if not later or situation.slips.schedule.by_key[task.key].start != task.start:
                cause = self._in_its_old_place(route, index, before)
            if later and not (cause and cause.kind is CauseKind.FORBIDDEN_PAIR):
                pushed = Pushed(task, before.start)
                waits_for_more = any(it.start >= situation.now for _, it in self._network.links_into(task, route))
                pushed.push(Start(0) if waits_for_more else self._allowed_from(batch))
                return pushed
        return Pushed(task, task.start, [Push(FOREVER, cause, task.step)] if cause else ())

    def _news(self, batch: Batch, before: Task, task: Task) -> Cause | None:
        """Say what has happened that itself takes the task's old place away, or opens up its new one."""
        situation = self._situation
        if cause := self._of_pin(task):
            return cause
        if batch.cause and batch.cause.kind is CauseKind.RELEASED:
            return batch.cause
        if batch.cause and batch.cause.kind is CauseKind.SHIFT_ADDED and task.start < before.start:
            has_gained = any(it.id == batch.cause.detail and it.start < task.end for it in situation.extra_shifts)
            return (
                batch.cause if has_gained else Cause(CauseKind.TIME_FREED, task.unit, seconds=before.start - task.start)
            )
        if (hold := situation.holds.get(batch.id)) and before.start < hold.until:
            return hold_cause(hold)
        if task.key in situation.slips.schedule.overdue:
            return Cause(CauseKind.START_OVERDUE)
        if cause := self._of_stock(batch, before, task):
            return cause
        for outage in situation.units.outages:
            if outage.overlaps(before) and outage.until > situation.now:
                return outage_cause(outage)
        if task.unit in situation.units.freed and any(outage.overlaps(task) for outage in situation.previous.outages):
            return Cause(CauseKind.BACK_EARLY, task.unit)
        block, sources = self._network.step_of(task).block, self._revised.routes[batch.id][: len(batch.started)]
        stops = (self._stop_of_a_pour(it) for it in sources if self._network.step_of(it).block == block)
        if task.start > before.start and (stop := next(filter(None, stops), None)):
            return stop
        stalled = situation.history.stalled.get(batch.id)
        return stalled._replace(via=None) if stalled and stalled.via == task.step else None

    def _of_stock(self, batch: Batch, before: Task, task: Task) -> Cause | None:
        if task.start < before.start:
            gains = (self._situation.more_stock.get(material) for material, _ in self._network.flows(task).uses)
            return next(filter(None, gains), None)
        return self._waits.stocked(task, before.start).cause if batch.cause and batch.cause.material else None

    def _in_its_old_place(self, route: Sequence[Task], index: int, before: Task) -> Cause | None:
        """Say why a task cannot be where it was, nor on its old unit at its new time."""
        task, network = route[index], self._network
        for place in (before, started_at(network, before, task.start)) if task.unit != before.unit else (before,):
            with self._waits.without(task.batch):
                bounds = self._waits.unit_ready(place, place.start), self._waits.earliest(place, place.start)
            if cause := next((start.cause for start in bounds if start.at > place.start), None):
                other = self._situation.batches.get(cause.batch or "")
                # When all work moves up, each task's old place is taken by the next, which is no cause of anything.
                if task.unit != before.unit or task.start >= before.start:
                    return cause
                makes_way = other and (other.afresh or other.affected)
                return Cause(CauseKind.MAKES_WAY, task.unit, cause.batch) if makes_way else None
        with_old_unit = [before if other is task else other for other in route]
        starts = (after_steps(network, other, with_old_unit) for other in with_old_unit[index:])
        return next((start.cause for start in starts if start.at >= FOREVER), None)

    def _choice(self, route: Sequence[Task], before: Task, task: Task) -> Cause:
        """Nothing has forced the change, so say what the repair has gained by it."""
        situation, network = self._situation, self._network
        awaited = {outage.unit: outage for outage in situation.units.outages if outage.estimated}
        for *_, last in (block for block in blocks_at_risk(network, route, awaited) if task in block):
            return outage_cause(awaited[last.unit])._replace(via=None if task is last else last.step)
        if task.start < before.start:
            return Cause(CauseKind.TIME_FREED, task.unit, seconds=before.start - task.start)
        if (gain := finish_of(situation.previous.routes[task.batch]) - finish_of(route)) > 0:
            return Cause(CauseKind.SOONER_DONE, seconds=gain)
        others = (_largest(self._pushed[other.key], seen_from=task) for other in route)
        if cause := next(filter(None, others), None):
            return cause
        is_retimed = situation.slips.schedule.by_key[task.key].start == task.start != before.start
        if is_retimed and not situation.needs_no_repair:
            return Cause(CauseKind.RETIMED)
        if is_retimed and (situation.slips.variation or network.rescheduling.learn):
            return Cause(CauseKind.BUFFER, task.unit)
        if task.unit == before.unit and not network.step_of(task).may_wait_long:
            return Cause(CauseKind.WAIT_LIMIT, step=task.step)
        return Cause(CauseKind.RESEQUENCED)


def _largest(pushed: Pushed, seen_from: Task | None = None) -> Cause | None:
    """Give the cause of the largest push, with the step on which it acts if that is another."""
    if (push := pushed.largest) is None:
        return None
    is_clear = (
        stated_step(push.step) in ((seen_from or pushed.task).step, push.cause.step) or push.cause.kind in OWN_NEWS
    )
    return push.cause if is_clear else push.cause._replace(via=push.step)
