"""One pass of the first repair: places each batch in turn, by its treatment."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter

from rebatch.domain.checker.exchanges import exchanges
from rebatch.domain.execution.estimates import blocks_at_risk
from rebatch.domain.model import FOREVER, WEEK, Seconds, StepId, Task, finish_of, tanks_of
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.bookings import Bookings, CapacityConflict
from rebatch.domain.rules.closures import LONGEST_CLOSURE
from rebatch.domain.rules.loads import tank_load
from rebatch.solver.construct.routing import find_route
from rebatch.solver.construct.stockkeeping import Stockkeeping, Waiting
from rebatch.solver.construct.timeline import Lookahead, Timeline
from rebatch.solver.construct.treatments import Strategy, Treatment, choices, not_before, off_units
from rebatch.solver.problem.operations import Mode, Operation, Problem

_QUICK, _THOROUGH = Lookahead(gaps=4, shifts=WEEK), Lookahead(gaps=FOREVER, shifts=LONGEST_CLOSURE)
"""Nearly every batch fits one of the first few gaps or the last few, so the rest are tried only if it does not."""
_MANY_BATCHES, _GLANCE = 2000, Lookahead(gaps=0, shifts=WEEK, units=3)
"""With more than so many to place, a new one gets only a glance at first. That makes a plan 1 to 4% longer."""
_MOST_PUT_OFF = 8
"""Of the batches that a glance finds no place for, so many are tried again after each one that is placed."""
_TRIES_IN_GAPS, _TRIES = 6, 30
"""A route may turn out to take the time of a cleaning. After so many of those, its batch goes behind all other work."""


class Placement:
    """Finds each batch a route on the units' timelines, which stands if the bookings have room for it."""

    def __init__(self, problem: Problem, strategy: Strategy, treatments: Mapping[str, Treatment]) -> None:
        self._problem = problem
        self._situation = problem.situation
        self._strategy = strategy
        self._treatments = treatments
        restarted = {name for name, treatment in treatments.items() if treatment.mode is Mode.RESTART}
        heads = problem.heads_without(restarted)
        kept = (batch for batch in problem.situation.open_batches if treatments[batch.id].as_planned)
        self._stockkeeping = Stockkeeping(problem, restarted, kept)
        self._bookings = Bookings(problem.network, problem.situation.underway, heads, problem.now, problem.tick)
        self._timelines = {
            unit: Timeline(problem, unit, self._bookings, overtime=not strategy.regular_hours)
            for unit in problem.network.stage_of
        }
        self._overloading: set[str] = set()
        """The batches that are kept as planned, although a resource or a tank is then short."""
        changes = problem.situation.underway.capacity_changes
        self._last_change = max((change.until for change in changes if change.until < FOREVER), default=0)
        self._most_shifts = (
            FOREVER
            if any(calendar.holidays or calendar.extra for calendar in problem.network.calendars.values())
            else 2 * WEEK
        )
        self._routes: dict[str, tuple[Task, ...]] = {}

    def place_all(self, has_recourse: Callable[[str], bool]) -> list[str]:
        """Place what can be placed. Gives the other batches, as far as they have a treatment left to try."""
        waiting: list[Waiting] = []
        for batch in self._situation.open_batches:
            treatment = self._treatments[batch.id]
            if treatment.as_planned:
                self._keep(batch)
            elif batch.id not in self._situation.impossible and not (batch.surplus and treatment.mode is Mode.RESTART):
                ops = self._problem.ops(batch, treatment.mode, overstays=treatment.overstays)
                ops = [*map(self._pinned, ops)] if treatment.keep_pins else ops
                self._reserve(batch, ops)
                self._stockkeeping.reserve(batch, ops)
                waiting.append((batch, ops))
        self._bookings.book_cleanings()
        waiting.sort(key=lambda item: self._turn(item[0]))
        # A batch that cannot carry on is found out first, so that the long queue behind it is placed only once.
        waiting = [*self._stockkeeping.makers_first(waiting)]
        count = max((n for n, (batch, _) in enumerate(waiting, start=1) if self._turn(batch)[0] < 2), default=0)
        begun = [*self._clear_of_held_units(waiting[:count])]
        left = self._place_each(self._place_the_free(begun) if self._strategy.drain else begun)
        if not any(has_recourse(batch.id) for batch, _ in left):
            left = self._place_each([*left, *waiting[len(begun) :]])
        return [batch.id for batch, _ in left if has_recourse(batch.id)]

    def _clear_of_held_units(self, waiting: Sequence[Waiting]) -> Iterator[Waiting]:
        """A batch that is brought forward to feed a begun one keeps off the units that those are in, where it can."""
        taken = {task.unit for batch, _ in waiting if self._started(batch) for task in self._problem.held(batch)}
        for batch, ops in waiting:
            is_maker = self._turn(batch)[0] >= 2
            yield batch, [off_units(op, taken) if is_maker and not taken.issuperset(op.units) else op for op in ops]

    def _place_each(self, waiting: Sequence[Waiting]) -> Sequence[Waiting]:
        """A batch that forbidden pairs shut out may fit once another has been placed."""
        if len(waiting) > _MANY_BATCHES:
            waiting = self._place_at_a_glance(waiting)
        while len(left := [item for item in waiting if not self._place(*item, _QUICK, _THOROUGH)]) < len(waiting):
            waiting = left
        return left

    def _place_the_free(self, waiting: Sequence[Waiting]) -> Sequence[Waiting]:
        """Where batches can deadlock, those go first that need no unit which another is held in. Gives the others."""
        for _ in waiting if self._problem.network.may_deadlock else ():
            for batch, ops in waiting:
                taken = {task.unit for other, _ in waiting if other is not batch for task in self._problem.held(other)}
                if self._place(batch, [off_units(op, taken) for op in ops], _QUICK):
                    waiting = [item for item in waiting if item[0] is not batch]
                    break
            else:
                break
        return waiting

    def _place_at_a_glance(self, waiting: Sequence[Waiting]) -> Sequence[Waiting]:
        """Place the batches that fit at once, and give the others. A thorough look for each is too slow."""
        left: list[Waiting] = []
        for batch, ops in waiting:
            if batch.planned or batch.started:
                placed = self._place(batch, ops, _QUICK, _THOROUGH)
            else:
                placed = self._place(batch, ops, _GLANCE)
            if placed:
                left[-_MOST_PUT_OFF:] = [item for item in left[-_MOST_PUT_OFF:] if not self._place(*item, _QUICK)]
            else:
                left.append((batch, ops))
        return left

    def clashing(self) -> list[str]:
        """Give the batches that no longer fit where they were kept or placed."""
        clashes = (task for timeline in self._timelines.values() for task in timeline.clashes())
        uncleaned = (conflict.task for conflict in self._bookings.book_cleanings())
        deadlocked = (tasks[0] for tasks in exchanges(self._problem.network, self._routes.values(), self._problem.now))
        batches = {task.batch for task in (*uncleaned, *clashes, *deadlocked)}
        return sorted(batches.union(self._overloading, self._stockkeeping.overdrawn()))

    def solution(self) -> Solution:
        batches = self._situation.open_batches
        aborted = {batch.id for batch in batches if batch.started and self._treatments[batch.id].mode is Mode.RESTART}
        thawed = {
            batch.id
            for batch in batches
            if batch.kind is BatchClass.UNAFFECTED and (batch.id in aborted or self._thaws(batch))
        }
        return Solution(self._routes, frozenset(aborted), frozenset(thawed), cleanings=self._bookings.cleanings)

    def _keep(self, batch: Batch) -> None:
        self._routes[batch.id] = (*batch.started, *batch.planned)
        if self._bookings.put(self._routes[batch.id]):
            self._overloading.add(batch.id)

    def _pinned(self, op: Operation) -> Operation:
        pin = self._situation.pins.get((op.batch.id, op.step.id))
        if pin is None or not (fixed := op.at(pin.unit, pin.start)).units:
            return op
        return fixed if self._problem.is_open(pin.unit, pin.start, op.step.times[pin.unit], op.planned) else op

    def _reserve(self, batch: Batch, ops: Sequence[Operation]) -> None:
        """Hold the batch's present unit, and that of each fixed operation, for the least time that it will be there."""
        network, started = self._problem.network, self._started(batch)
        held, stored = (self._problem.held(batch), self._problem.stored(batch)) if started else ([], [])
        present = [
            it.leaving_at(max(self._problem.up(network.emptied(it, started)), self._problem.now)) if it in held else it
            for it in started
        ]
        fixed = (op for op in ops if op.fixed and op.units)
        ends = (
            (op, network.end_of_work(op.units[0], op.earliest, op.step.times[op.units[0]], op.planned)) for op in fixed
        )
        if tasks := [*present, *(op.task(op.units[0], op.earliest, end=end) for op, end in ends)]:
            # A batch keeps the tank that it is in for as long as was planned, until it is placed.
            takers = (following for task in stored for _, following in network.links_from(task, batch.planned))
            self._bookings.reserve(tasks, [*stored, *(task.leaving_at(FOREVER) for task in takers)])

    def _started(self, batch: Batch) -> Sequence[Task]:
        return () if self._treatments[batch.id].mode is Mode.RESTART else batch.started

    def _turn(self, batch: Batch) -> tuple[int, float, float]:
        """Begun batches go first, the furthest on before those that need the units it is in.

        Where routes return, no batch is furthest on, and they go in their planned order.
        """
        treatment, order = self._treatments[batch.id], batch.order
        planned = batch.planned[0].start if batch.planned else 0
        if batch.started and treatment.mode is not Mode.RESTART:
            network = self._problem.network
            stage = network.stage_index[batch.started[-1].stage] + bool(self._problem.stored(batch)) / 2
            return 0 if batch.affected or self._strategy.drain else 1, 0 if network.may_deadlock else -stage, planned
        if (
            treatment.go_first
            or (self._problem.pins_of(batch) and treatment.mode is not Mode.RESTART)
            or treatment.keep_pins
        ):
            return 2, 0, planned
        if self._strategy.by_due_date:
            return 3, order.due or FOREVER, float(-order.priority)
        return (4, order.release or 0, order.due or FOREVER) if treatment.mode is Mode.RESTART else (3, planned, 0)

    def _place(self, batch: Batch, ops: Sequence[Operation], *lookaheads: Lookahead) -> bool:
        self._bookings.withdraw(batch.id)
        self._stockkeeping.release(batch)
        if not (ops := self._stockkeeping.stocked(ops) or ()):
            return False
        if self._started(batch):
            latest = self._latest_starts(batch)
            ops = [op._replace(latest=min(op.latest, latest.get(op.step.id, FOREVER))) for op in ops]
        fitted = self._fitted(lookaheads, ops[0].earliest)
        tries = [(lookahead, False) for lookahead in fitted]
        if self._problem.network.dirty_holds:
            tries.insert(0, (fitted[0], True))
        return any(
            self._try(batch, choice, lookahead, washes_in_time=in_time)
            for lookahead, in_time in tries
            for choice in choices(self._problem, self._strategy, self._treatments[batch.id], ops)
        )

    def _latest_starts(self, batch: Batch) -> dict[StepId, Seconds]:
        """Say how late its next tasks could start, given what is placed behind it in its units or its tanks."""
        problem, starts = self._problem, dict[StepId, Seconds]()
        for waiting in problem.waits(batch):
            task = waiting.task
            is_inside = waiting.inside and problem.occupants.get(task.unit) is task
            latest = self._timelines[task.unit].latest_vacated() if is_inside else FOREVER
            if waiting.link.tanks:
                out_by = FOREVER if self._treatments[batch.id].overstays else problem.down(waiting.out_by)
                since = min(latest, out_by) if is_inside else problem.now if task in problem.stored(batch) else FOREVER
                tanks = ((tanks_of(task.stage), 1),)
                latest = self._bookings.loads.free_until(tanks, since, FOREVER) if since < FOREVER else FOREVER
            starts[waiting.link.after] = min(latest, starts.get(waiting.link.after, FOREVER))
        return starts

    def _fitted(self, lookaheads: Sequence[Lookahead], earliest: Seconds) -> Sequence[Lookahead]:
        """Tell them when the work that is placed so far is over. Without holidays, each week after that is alike."""
        last_work = max(earliest, self._last_change, *[timeline.last_work for timeline in self._timelines.values()])
        return [
            Lookahead(lookahead.gaps, min(lookahead.shifts, self._most_shifts), last_work, lookahead.units)
            for lookahead in lookaheads
        ]

    def _try(self, batch: Batch, ops: Sequence[Operation], lookahead: Lookahead, *, washes_in_time: bool) -> bool:
        later = self._setting_out_late(ops, lookahead) if self._situation.units_down_until_confirmed else ops
        return any(
            self._book(batch, it, lookahead, washes_in_time=washes_in_time)
            for it in ([ops] if later == ops else [later, ops])
        )

    def _setting_out_late(self, ops: Sequence[Operation], lookahead: Lookahead) -> Sequence[Operation]:
        """Setting out for an awaited unit extends its estimate, so a batch puts that off by up to a repair time."""
        network = self._problem.network
        if (tasks := self._thread(ops, lookahead)) is None:
            return ops
        problem, starts = self._problem, dict[str, Seconds]()
        for block in blocks_at_risk(
            network, self._route(ops[0].batch, tasks), self._situation.units_down_until_confirmed
        ):
            coming = [task for task in block if task.start >= problem.now]
            for index, task in enumerate(coming):
                straight_through = block[-1].start - sum(task.end - task.start for task in coming[index:-1])
                latest = min(straight_through, problem.now + network.rescheduling.repair_time)
                starts.setdefault(task.step, problem.down(latest))
        return [not_before(op, min(starts.get(op.step.id, 0), op.latest)) for op in ops]

    def _book(self, batch: Batch, ops: Sequence[Operation], lookahead: Lookahead, *, washes_in_time: bool) -> bool:
        washed: Task | None = None
        last_shape, unpushed = None, ops
        for number in range(_TRIES):
            if number == _TRIES_IN_GAPS:
                ops = unpushed = [not_before(op, self._problem.up(lookahead.last_work)) for op in ops]
            tasks = self._find(ops, lookahead)
            if (
                tasks is None
                or self._risks_too_soon(route := self._route(batch, tasks))
                or self._outstays(batch, route)
            ):
                return False
            conflict = self._deadlock(route) or self._bookings.try_to_put(
                route, washes_in_time=washes_in_time, wash_before=washed.key if washed else None
            )
            if conflict is None:
                self._routes[batch.id] = route
                self._stockkeeping.book(tasks)
                return True
            later = [self._past(conflict, op, task) for op, task in zip(ops, tasks, strict=True)]
            if later == ops:
                return False
            shape = [(task.unit, task.start - tasks[0].start) for task in tasks]
            if not _is_in_its_own_way(conflict, tasks):
                ops = unpushed = later
            elif shape != last_shape:
                ops, last_shape = later, shape
            elif washed := _visit_before(washed or conflict.task, tasks):
                ops = unpushed
            else:
                return False
        return False

    def _outstays(self, batch: Batch, route: Sequence[Task]) -> bool:
        """Say whether a transfer would keep the batch in its unit into downtime, although it need not overstay yet."""
        is_bound = (
            self._started(batch) and self._problem.network.has_transfers and not self._treatments[batch.id].overstays
        )
        return bool(is_bound) and any(waiting.overstay(route) for waiting in self._problem.waits(batch))

    def _deadlock(self, route: Sequence[Task]) -> CapacityConflict | None:
        network, since, until = self._problem.network, route[0].start, finish_of(route)
        if not network.may_deadlock:
            return None
        others = (it for it in self._routes.values() if it[0].start <= until and since <= finish_of(it))
        for tasks in exchanges(network, [route, *others], self._problem.now):
            if own := next((task for task in tasks if task in route), None):
                return CapacityConflict(own)
            # The batch is in the one tank that others could have passed through.
            stays = ((task, tank_load(network, task, route)) for task in route)
            if own := next((task for task, stay in stays if stay and stay.start <= tasks[0].start <= stay.end), None):
                return CapacityConflict(own, late=tasks[0].start - own.leave + 1)
        return None

    def _thread(self, ops: Sequence[Operation], lookahead: Lookahead) -> list[Task] | None:
        return find_route(self._problem.network, ops, self._started(ops[0].batch), self._timelines, lookahead)

    def _find(self, ops: Sequence[Operation], lookahead: Lookahead) -> list[Task] | None:
        """A batch that overstays goes on as soon as it can, even if another way would finish it sooner."""
        batch, tasks = ops[0].batch, self._thread(ops, lookahead)
        waits = self._problem.waits(batch) if self._treatments[batch.id].overstays else ()
        for index in [
            index for index, op in enumerate(ops) if not op.fixed and any(it.link.after == op.step.id for it in waits)
        ]:
            found = tasks
            while found:
                sooner = ops[index]._replace(latest=found[index].start - self._problem.tick)
                tasks, ops = found, [*ops[:index], ops[index]._replace(latest=found[index].start), *ops[index + 1 :]]
                found = self._thread([*ops[:index], sooner, *ops[index + 1 :]], lookahead)
        return tasks

    def _route(self, batch: Batch, tasks: Sequence[Task]) -> tuple[Task, ...]:
        problem, started = self._problem, self._started(batch)
        held = problem.held(batch) if started else ()
        leaves = {
            it.unit: self._bookings.loads.leave(it, (*started, *tasks), max(problem.up(it.end), problem.now))
            for it in held
        }
        return problem.route(batch, tasks, leaves)

    def _past(self, conflict: CapacityConflict, op: Operation, task: Task) -> Operation:
        """The operation, put off until its cleanings can be done, or until after the task that it shuts out."""
        if task.unit != conflict.task.unit:
            return op
        if task.batch != conflict.task.batch:
            return not_before(op, conflict.task.start)
        if task.step != conflict.task.step:
            return op
        if conflict.late:
            return not_before(op, task.start + self._problem.up(conflict.late))
        if conflict.cleaning and conflict.cleaning.start >= FOREVER:
            return op if op.fixed else op.without([task.unit])
        return not_before(op, max(task.start + self._problem.tick, conflict.cleaning.end if conflict.cleaning else 0))

    def _risks_too_soon(self, route: Sequence[Task]) -> bool:
        blocks = (
            blocks_at_risk(self._problem.network, route, self._situation.units_down_until_confirmed)
            if self._situation.units_down_until_confirmed
            else ()
        )
        return any(
            self._problem.now <= task.start < self._problem.earliest_cancellable_start
            for block in blocks
            for task in block
        )

    def _thaws(self, batch: Batch) -> bool:
        route = self._routes.get(batch.id)
        if route is None:
            return True
        if self._treatments[batch.id].mode is Mode.KEEP:
            return False
        tasks = {task.step: task for task in route}
        return not all(op.allows(tasks[op.step.id]) for op in self._problem.ops(batch, Mode.KEEP))


def _is_in_its_own_way(conflict: CapacityConflict, tasks: Sequence[Task]) -> bool:
    """Say whether a wash finds no room between two tasks of one batch.

    If putting the later one off only draws the others after it, the unit must be washed before an earlier one.
    """
    before = _visit_before(conflict.task, tasks) if conflict.task in tasks else None
    return bool(before and conflict.cleaning and conflict.cleaning.start == before.leave)


def _visit_before(task: Task, tasks: Sequence[Task]) -> Task | None:
    start = next(it.start for it in tasks if it.step == task.step)
    return max((it for it in tasks if it.unit == task.unit and it.start < start), key=attrgetter("start"), default=None)
