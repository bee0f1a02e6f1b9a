"""What a new definition of a plant means for the work in hand: what must refuse it, and what must be planned anew."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.checker.violation import BOOKED_RULES
from rebatch.domain.execution.history import History
from rebatch.domain.model import Order, Plant, Schedule, Seconds, Task, other_tasks, stated_step
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.model.events import PlantDefined


class OrphanError(Exception):
    """A new definition must be refused."""

    def __init__(self, event: str, cause: str) -> None:
        super().__init__(f"work in hand could not be finished under it: {cause}")
        self.event = event


def refuse_orphans(event: PlantDefined, orders: Iterable[Order], started: Mapping[str, Sequence[Task]]) -> None:
    for route in started.values():
        if cause := misfit(event.plant, route):
            raise OrphanError(event.id, cause)
    for order in orders:
        if order.product not in event.plant.products:
            raise OrphanError(
                event.id, f"order {order.id} is for {order.product}, which the plant would no longer make"
            )


def refuse_other_measures(event: PlantDefined, old: Plant) -> None:
    """Stocks and supplies are kept as numbers, which would then mean something else."""
    for name, material in event.plant.materials.items():
        if (
            (unit := name in old.materials and old.materials[name].unit)
            and material.unit
            and material.factor_from(unit) != 1
        ):
            advice = "keep that unit of measure, or give the material another id"
            raise OrphanError(event.id, f"the stock of {name} is counted in {unit}, not {material.unit}: {advice}")


def misfit(plant: Plant, started: Sequence[Task], *, whole: bool = False) -> str | None:
    """Why a batch's started tasks are not the beginning (or the whole) of a route in this plant, if they are not."""
    batch, product = started[0].batch, started[0].product
    if product not in plant.products:
        return f"{batch} is a batch of {product}, which the plant would no longer make"
    for task in started:
        if task.unit not in plant.stage_of or plant.stage_of[task.unit].id != task.stage:
            return f"{batch} has used {task.unit}, which stage {task.stage} would no longer have"
    steps, done = {step.id: step for step in plant.network.steps(product, batch)}, {task.step: task for task in started}
    is_beginning = all(
        name in steps
        and steps[name].stage == task.stage
        and all(link.before in done or link.pours for link in steps[name].inlets)
        for name, task in done.items()
    )
    if not is_beginning or (whole and len(done) < len(steps)):
        been, route = (", ".join(dict.fromkeys(map(stated_step, names))) for names in (done, steps))
        return f"{batch} has been through {been}, but the route of {product} would be {route}"
    return None


def with_new_shifts(old: Plant, plant: Plant, history: History, now: Seconds) -> History:
    routes = {batch: _in_new_shifts(old, plant, route, now) for batch, route in history.started.items()}
    changed = [task for batch, route in routes.items() for task in route if task not in history.started[batch]]
    vacated = {task.unit: task.leave for task in changed if task.unit in history.last_use}
    return replace(
        history,
        started=routes,
        disturbed={**history.disturbed, **{task.batch: shift_cause(old, plant) for task in changed}},
        last_use={
            **history.last_use,
            **{unit: replace(history.last_use[unit], vacated=it) for unit, it in vacated.items()},
        },
    )


def _in_new_shifts(old: Plant, plant: Plant, started: tuple[Task, ...], now: Seconds) -> tuple[Task, ...]:
    """A unit that such a task is drawing from is emptied at another time too."""
    if (tasks := tuple(in_new_shifts(old, plant, task, now) for task in started)) == started:
        return started
    waiting = {task.step for _, task in old.network.open_links(tasks)}
    is_drawn = [task.step not in waiting and task.leave > max(old.network.drawn(task, tasks), now) for task in tasks]
    return tuple(
        it.leaving_at(plant.network.emptied(it, tasks)) if drawn and plant.network.has_step(it) else it
        for it, drawn in zip(tasks, is_drawn, strict=True)
    )


def in_new_shifts(old: Plant, plant: Plant, task: Task, now: Seconds) -> Task:
    """A running task that stops between shifts has as much work left, and ends by the shifts that there now are."""
    unit = task.unit
    if not task.start < now < task.end or old.working(unit, now, task.end) == plant.working(unit, now, task.end):
        return task
    left = sum(end - max(start, now) for start, end in old.work_periods(unit, task.start, task.end) if end > now)
    end = plant.on_grid(plant.end_of(unit, now, left))
    stays = old.network.step_of(task).blocking or task.end < task.leave
    return replace(task, end=end, leave=max(task.leave, end) if stays else end)


def shift_cause(old: Plant, plant: Plant) -> Cause:
    """Name the extra shift by which two variants of a plant differ. One that is lost counts before one that is new."""
    lost, added = (
        [it.id for it in a.extra_shifts if it not in b.extra_shifts] for a, b in ((old, plant), (plant, old))
    )
    return Cause(CauseKind.SHIFT_CANCELLED if lost else CauseKind.SHIFT_ADDED, detail=next(iter(lost or added), None))


def exempt_the_past(plant: Plant, schedule: Schedule, history: History, now: Seconds) -> History:
    """Started work that breaks a rule of the new definition was done under the old one, and stands as a fact."""
    tasks = tuple(task for route in _routes(schedule, history) for task in route)
    violations = check_schedule(plant, replace(schedule, tasks=tasks, scrapped=history.scrapped, effective_at=now))
    network = plant.network
    broken = {task for violation in violations if violation.rule not in BOOKED_RULES for task in violation.tasks}

    def exempted(route: tuple[Task, ...]) -> tuple[Task, ...]:
        last = max((number for number, task in enumerate(route, start=1) if task in broken), default=0)
        if any(link.blocking and task.leave < now for link, task in network.open_links(route)):
            # It has gone to storage that the new definition does not have.
            last = len(route)
        return tuple(
            released(replace(task, actual=True) if index < last else task, route) for index, task in enumerate(route)
        )

    def released(task: Task, route: Sequence[Task]) -> Task:
        """A batch that now has storage leaves its unit, unless it is being drawn out of that."""
        step = network.step_of(task)
        is_drawn = any(it.start < task.leave for _, it in network.links_from(task, route))
        return task if step.blocking or step.tanks or is_drawn else task.leaving_at(min(task.leave, max(task.end, now)))

    return replace(
        history,
        started={batch: exempted(route) for batch, route in history.started.items()},
        scrapped=tuple(
            replace(it, task=replace(it.task, actual=True)) if it.task in broken else it for it in history.scrapped
        ),
    )


def misfits(plant: Plant, schedule: Schedule, history: History, now: Seconds) -> Mapping[str, Cause]:
    """Say why the unstarted tasks of each of these batches break the new definition."""
    tasks = tuple(task for route in _routes(schedule, history) for task in route)
    started = {task.key for route in history.started.values() for task in route}
    causes: dict[str, Cause] = {}
    for violation in check_schedule(plant, replace(schedule, tasks=tasks, scrapped=(), effective_at=now)):
        for task in violation.tasks:
            if task.key not in started and violation.rule not in BOOKED_RULES:
                causes.setdefault(
                    task.batch, Cause(CauseKind.REDEFINED, task.unit, detail=violation.rule.replace("_", " "))
                )
    return causes


def _routes(schedule: Schedule, history: History) -> Iterator[tuple[Task, ...]]:
    """Each batch that is not lost: as it went, and then as planned."""
    for batch, route in schedule.routes.items():
        if batch not in history.cancelled:
            started = history.started.get(batch, ())
            yield (*started, *other_tasks(route, started))
