"""The rules that any schedule must keep, whatever came before it. A task marked actual is a fact, and breaks none."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter

from rebatch.domain.checker.bookings import check_bookings, leaves_last
from rebatch.domain.checker.exchanges import exchanges
from rebatch.domain.checker.recipes import check_route
from rebatch.domain.checker.stock import check_stocks, unknown_materials
from rebatch.domain.checker.violation import Rule, Violation
from rebatch.domain.model import Order, Outage, Plant, Schedule, StepId, Task, is_filling, span, stamp, stated_step


def check_schedule(plant: Plant, schedule: Schedule) -> list[Violation]:
    plant = plant.as_of(schedule)
    violations = [*_references(plant, schedule), *unknown_materials(plant, schedule)]
    violations += _batches(plant, schedule)
    violations += _units(plant, schedule)
    ever_closed = {*plant.calendars, *(outage.unit for outage in schedule.outages)}
    stops = {unit: [it for it in schedule.outages if it.unit == unit and not it.spoils] for unit in ever_closed}
    for task in schedule.tasks:
        if not task.actual:
            violations += _duration(plant, schedule, task, stops.get(task.unit, ()))
            if task.unit in ever_closed:
                violations += _availability(plant, schedule, task)
    if not any(it.rule is Rule.REFERENCE for it in violations):
        violations += check_bookings(plant, schedule)
        violations += _exchanges(plant, schedule)
        violations += check_stocks(plant, schedule)
    return violations


def _exchanges(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    for tasks in (
        exchanges(plant.network, schedule.routes.values(), schedule.effective_at or 0) if plant.names_steps else ()
    ):
        moves = " and ".join(dict.fromkeys(f"{task.batch} to {task.unit}" for task in tasks))
        message = f"at {stamp(tasks[0].start)}, {moves} each wait for a place that another has yet to leave"
        yield Violation(Rule.DEADLOCK, message, tuple(tasks))


def _references(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    def broken(message: str, *tasks: Task) -> Violation:
        return Violation(Rule.REFERENCE, message, tasks)

    if schedule.plant != plant.id:
        yield broken(f"the schedule is for plant {schedule.plant}, not {plant.id}")
    for name, count in Counter(order.id for order in schedule.orders).items():
        if count > 1:
            yield broken(f"order {name} is listed {count} times")

    products = [(f"order {order.id}", order.product) for order in schedule.orders if order.batch_ids]
    products += [(f"scrapped {scrap.task.batch}", scrap.task.product) for scrap in schedule.scrapped]
    for where, product in products:
        if product not in plant.products:
            yield broken(f"{where} names product {product}, which the plant does not make")

    units = [("an outage", outage.unit) for outage in schedule.outages]
    units += [("a last use", unit) for unit in schedule.units]
    units += [("a cleaning", unit) for unit in dict.fromkeys(it.unit for it in schedule.cleanings)]
    for where, unit in units:
        if unit not in plant.stage_of:
            yield broken(f"{where} names unit {unit}, which the plant does not have")

    for task in (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped)):
        if task.unit not in plant.stage_of:
            yield broken(f"{task.batch} uses unit {task.unit}, which the plant does not have", task)
        elif plant.stage_of[task.unit].id != task.stage:
            yield broken(f"{task.batch} uses {task.unit} for stage {task.stage}, but it is not in that stage", task)


def _batches(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    orders = {batch: order for order in schedule.orders for batch in order.batch_ids}
    for batch in [*schedule.routes, *schedule.unscheduled]:
        if batch not in orders:
            yield Violation(Rule.REFERENCE, f"{batch} is not a batch of any order")
    for batch, order in orders.items():
        tasks = schedule.routes.get(batch)
        if not tasks and batch not in schedule.unscheduled:
            yield Violation(Rule.MISSING_BATCH, f"{batch} has no tasks, and is not listed as unscheduled")
        if batch in schedule.unscheduled and any(_unstarted(schedule, task) for task in tasks or ()):
            yield Violation(Rule.REFERENCE, f"{batch} has tasks, but is listed as unscheduled")
        if tasks and order.product in plant.products:
            yield from _batch(plant, schedule, order, tasks)


def _batch(plant: Plant, schedule: Schedule, order: Order, tasks: Sequence[Task]) -> Iterator[Violation]:
    first = min(tasks, key=attrgetter("start"))
    batch, recipe = first.batch, plant.recipe(order.product, first.batch)
    for task in tasks:
        if (task.order, task.product) != (order.id, order.product):
            message = f"{batch} is {order.product} of order {order.id}, not {task.product} of order {task.order}"
            yield Violation(Rule.REFERENCE, message)
        step = recipe.by_id.get(task.step)
        if task.unit not in (step or recipe).times and not task.actual:
            what = f"step {stated_step(task.step)} of " * recipe.names_its_steps + order.product
            yield Violation(Rule.ROUTE, f"{batch} uses {task.unit}, which does not accept {what}", (task,))
        if not task.start <= task.end <= task.leave and task.actual:
            yield Violation(
                Rule.DURATION, f"the actual start, end and leave of {batch} on {task.unit} are out of order"
            )
    if first.start < (order.release or 0) and _unstarted(schedule, first):
        message = f"{batch} starts at {stamp(first.start)}, before its release at {stamp(order.release or 0)}"
        yield Violation(Rule.RELEASE, message, (first,))

    if _unstarted(schedule, first) and any(task.overstay for task in tasks):
        yield Violation(Rule.STORAGE, f"{batch} is planned to overstay, though it has not begun", tuple(tasks))
    for task in tasks if (hold := schedule.holds.get(batch)) else ():
        if hold and task.start < hold.until and _unstarted(schedule, task):
            yield Violation(
                Rule.HOLD, f"{batch} starts on {task.unit} at {stamp(task.start)}, while it is held", (task,)
            )
    is_stranded = batch in schedule.unscheduled and not _unstarted(schedule, tasks[-1])
    yield from check_route(plant, schedule, recipe, tasks, whole=not is_stranded)


def _duration(plant: Plant, schedule: Schedule, task: Task, stops: Sequence[Outage]) -> Iterator[Violation]:
    step = plant.recipe_step(task)
    if step is None or task.unit not in step.times:
        return
    if (plant.rescheduling.learn or schedule.durations) and not _unstarted(schedule, task):
        return  # It keeps the duration that was in use when it started.
    paused = 0
    if pauses := stops and [it for it in stops if task.start < it.start < task.end]:
        stopped = plant.on_grid(sum(plant.working_time(task.unit, pause.start, pause.until) for pause in pauses))
        paused = task.paused if any(pause.recorded_only for pause in pauses) else stopped
    needed = step.times[task.unit] + paused + task.delayed
    if (taken := plant.worked(task.unit, task.start, task.end)) != needed:
        message = f"{task.batch} takes {span(taken)} on {task.unit}, not {span(needed)}"
        yield Violation(Rule.DURATION, message, (task,))
    elif task.paused != paused:
        yield Violation(Rule.DURATION, f"{task.batch} is paused for {span(paused)}, not {span(task.paused)}", (task,))


def _availability(plant: Plant, schedule: Schedule, task: Task) -> Iterator[Violation]:
    """A failure binds every task. Downtime and shifts bind those that have yet to start."""
    unstarted = _unstarted(schedule, task)
    for outage in schedule.outages:
        if task.unit != outage.unit or task.leave <= outage.start or outage.until <= task.start:
            continue
        if outage.downtime is not None:
            binds = unstarted
        elif outage.recorded_only:
            binds = unstarted and schedule.effective_at is not None
        else:
            binds = outage.spoils or outage.start <= task.start
        if binds:
            down = f"from {stamp(outage.start)} to {stamp(outage.until)}"
            yield Violation(Rule.OUTAGE, f"{task.batch} is in {task.unit} while it is down, {down}", (task,))
    if (calendar := plant.calendars.get(task.unit)) and unstarted and task.start < task.end:
        # Only processing must lie in a shift or its overtime. An interruptible task must start in one, and end in one.
        ends = [(task.start, task.start + 1), (task.end - 1, task.end)]
        for start, end in ends if plant.stage_of[task.unit].interruptible else [(task.start, task.end)]:
            shifts = calendar.working(start - calendar.overtime - 1, end)
            if not any(opens <= start and end <= closes + calendar.overtime for opens, closes in shifts):
                [(since, _), *_] = calendar.closed(start, end)
                message = f"{task.batch} is in {task.unit} outside its shifts, from {stamp(since)}"
                yield Violation(Rule.CALENDAR, message, (task,))
                break


def _unstarted(schedule: Schedule, task: Task) -> bool:
    return not task.actual and task.start >= (schedule.effective_at or 0)


def _units(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    work: dict[str, list[Task]] = defaultdict(list)
    for task in (*schedule.tasks, *(scrap.task for scrap in schedule.scrapped)):
        work[task.unit].append(task)
    for unit, stage in (item for item in plant.stage_of.items() if not item[1].is_unlimited):
        use = schedule.units.get(unit)
        if use:
            times = use.vacated, use.vacated, use.vacated
            work[unit].append(
                archived := Task("archived work", "", use.product, StepId(""), stage.id, unit, *times, actual=True)
            )
            for task in work[unit]:
                if task.start < use.vacated < task.leave and _unstarted(schedule, task):
                    yield from _neighbours(plant, archived, task)
        tasks = sorted(
            work[unit],
            key=lambda task: (
                task.start,
                bool(task.order),
                task.start < task.end or (task.actual and not is_filling(task.step)),
                task.actual,
                task.leave,
            ),
        )
        for violation in _sequence(plant, schedule, tasks):
            # Archived work may have stood between two tasks that are older than it.
            if not use or violation.tasks[1].start >= use.vacated or violation.rule is Rule.OVERLAP:
                yield violation


def _sequence(plant: Plant, schedule: Schedule, tasks: Sequence[Task]) -> Iterator[Violation]:
    if not tasks:
        return
    before = tasks[0]
    latest = {before.batch: before}
    for task in tasks[1:]:
        own, latest[task.batch] = latest.get(task.batch), task
        if not task.actual:
            # Of two batches that reports have put in the unit, either may be the one that stays.
            if own and own.leave >= before.leave and schedule.is_one_attempt(own, task):
                yield from _neighbours(plant, own, task, is_own=True)
            else:
                yield from _neighbours(plant, before, task)
        if leaves_last(task, before.leave, before.product):
            before = task


def _neighbours(plant: Plant, before: Task, task: Task, *, is_own: bool = False) -> Iterator[Violation]:
    """No changeover lies between two tasks of one batch."""
    unit, gap = task.unit, task.start - before.leave
    needed = 0 if is_own else plant.changeover(unit, before.product, task.product)
    if gap < 0:
        message = f"{task.batch} starts on {unit} at {stamp(task.start)}, {span(-gap)} before {before.batch} leaves"
        yield Violation(Rule.OVERLAP, message, (before, task))
    elif gap < needed:
        message = f"{task.batch} starts on {unit} {span(gap)} after {before.batch}, but needs {span(needed)}"
        yield Violation(Rule.CHANGEOVER, message, (before, task))
    if plant.forbids(unit, before.product, task.product) and not is_own:
        message = f"{task.batch} ({task.product}) may not follow {before.batch} ({before.product}) on {unit}"
        yield Violation(Rule.FORBIDDEN_PAIR, message, (before, task))
