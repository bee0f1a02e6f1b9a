"""The rules that tie the tasks of one batch to each other. They are read from the recipe as it is stated."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rebatch.domain.checker.violation import Rule, Violation
from rebatch.domain.model import (
    FOREVER,
    Period,
    Plant,
    Policy,
    Product,
    RecipeStep,
    Schedule,
    Seconds,
    StepId,
    Task,
    filling_of,
    merged,
    span,
    stamp,
    stated_step,
    without,
)


def check_route(
    plant: Plant, schedule: Schedule, recipe: Product, tasks: Sequence[Task], *, whole: bool
) -> Iterator[Violation]:
    """A batch that has no way on is not ``whole``, and lists only the tasks that it has started."""
    by_step, expected = {task.step: task for task in tasks}, recipe.step_ids
    if not whole:
        earlier = (name for step in recipe.steps if step.id in by_step for name in step.after)
        begun = {*by_step, *earlier}
        expected = tuple(name for name in expected if name in begun)[: len(expected) - 1]
    if len(tasks) != len(expected) or by_step.keys() != {*expected}:
        yield from _miscounted(recipe, tasks, expected)
        return
    for step in recipe.steps:
        if (task := by_step.get(step.id)) is None:
            continue
        if (filling := by_step.get(filling_of(step.id)) if step.collects else None) and not task.actual:
            yield from _filled(recipe, step, filling, task, by_step)
        if followers := recipe.followers[step.id]:
            if len(followers) > 1 or not _is_plain(plant, step, task, by_step.get(followers[0]), recipe):
                yield from _Wait(plant, schedule, recipe, step, by_step).check()
        elif task.leave != task.end and not task.actual and whole:
            message = f"{task.batch} does not leave its last unit, {task.unit}, when it ends"
            yield Violation(Rule.STORAGE, message, (task,))


def _is_plain(plant: Plant, step: RecipeStep, task: Task, following: Task | None, recipe: Product) -> bool:
    """Say whether the batch simply goes on to one task within its limits, as most do. That needs no closer look."""
    storage = step.storage
    if following is None or storage.transfer or plant.connections or recipe.by_id[following.step].collects:
        return False
    wait = following.start - task.end
    if storage.is_lacking:
        limit = FOREVER if storage.policy is Policy.UNLIMITED_WAIT else 0
        return task.leave == following.start and storage.min_hold <= wait <= min(limit, storage.max_hold)
    return task.leave == task.end and storage.min_hold <= wait <= storage.max_hold


def drained(plant: Plant, step: RecipeStep, task: Task, following: Task) -> Seconds:
    """Say when the transfer to a following task is over, unless that is stopped meanwhile."""
    rest = 0 if task.unit == following.unit and step.storage.is_lacking else step.storage.transfer
    if not 0 < rest < FOREVER:
        return following.end if rest else following.start
    return min(_after_working(plant.work_periods(following.unit, following.start, following.end), rest), following.end)


def _after_working(periods: Iterable[Period], work: Seconds) -> Seconds:
    for start, end in periods:
        if work <= end - start:
            return start + work
        work -= end - start
    return FOREVER


def _miscounted(recipe: Product, tasks: Sequence[Task], expected: Sequence[StepId]) -> Iterator[Violation]:
    batch, counts, wanted = tasks[0].batch, Counter(task.step for task in tasks), Counter(expected)
    for name in (name for name in dict.fromkeys([*wanted, *counts]) if counts[name] != wanted[name]):
        if name != (step := stated_step(name)):
            message = f"{batch} {'needs an' if wanted[name] else 'may have no'} enter for step {step}"
        else:
            message = f"{batch} has {counts[name]} tasks in {recipe.named(name)}, not {wanted[name]}"
        yield Violation(Rule.ROUTE, message, tuple(tasks))


def _filled(
    recipe: Product, step: RecipeStep, filling: Task, task: Task, tasks: Mapping[StepId, Task]
) -> Iterator[Violation]:
    first = min(tasks[name].end for name in step.after if recipe.by_id[name].storage.is_lacking)
    if (filling.unit, filling.end, filling.leave) != (
        task.unit,
        filling.start,
        task.start,
    ) or task.start < filling.start:
        yield Violation(
            Rule.STORAGE, f"{task.batch} is not in {task.unit} from its enter until its start", (filling, task)
        )
    elif filling.start < first and not filling.actual:
        message = f"{task.batch} enters {task.unit} at {stamp(filling.start)}, before any of it is ready"
        yield Violation(Rule.STORAGE, message, (filling, task))


class _Wait:
    """A batch's time between one task and those that follow it."""

    def __init__(
        self, plant: Plant, schedule: Schedule, recipe: Product, step: RecipeStep, tasks: Mapping[StepId, Task]
    ) -> None:
        self._plant = plant
        self._schedule = schedule
        self._recipe = recipe
        self._step = step
        self._tasks = tasks
        self._task = tasks[step.id]

    def check(self) -> Iterator[Violation]:
        """Nothing binds a start that is a fact. Nor is the leave judged where one follows, or a task has no place."""
        names, moves = self._recipe.followers[self._step.id], []
        for name in names:
            if (following := self._tasks.get(name)) and not following.actual:
                moves.append((following, *self._move(following)))
                yield from self._limits(*moves[-1])
            if following and self._step.storage.transfer and self._schedule.outages:
                yield from self._stopped(following)
        if len(moves) == len(names):
            yield from self._leave(moves)

    def _move(self, following: Task) -> tuple[Seconds, Seconds]:
        """Say when the batch begins to move on to a task, and when it is all there."""
        task, storage = self._task, self._step.storage
        if not (storage.is_lacking and self._recipe.by_id[following.step].collects):
            return following.start, drained(self._plant, self._step, task, following)
        transfer = storage.transfer * (task.unit != following.unit)
        moves = max(task.end, self._tasks[filling_of(following.step)].start)
        if len(self._recipe.followers[task.step]) == 1:
            moves = task.leave - transfer if task.actual else max(moves, task.leave - transfer)
        return moves, moves + transfer

    def _limits(self, following: Task, moves: Seconds, moved: Seconds) -> Iterator[Violation]:
        task, storage = self._task, self._step.storage
        wait, held = 0 if task.actual else min(moves, task.leave) - task.end, following.start - task.end
        if storage.policy is Policy.ZERO_WAIT and wait > task.overstay:
            yield self._broken(f"stays in {task.unit} for {span(wait)} after it ends", following)
        elif (
            storage.policy is Policy.FINITE_WAIT
            and wait > (limit := self._step.max_wait.get(task.unit, 0)) + task.overstay
        ):
            yield self._broken(f"waits in {task.unit} for {span(wait)}, but may wait {span(limit)}", following)
        if not task.actual and held > storage.max_hold + task.overstay:
            limit = storage.max_hold
            yield self._broken(
                f"is held for {span(held)} after {task.unit}, but may be held for {span(limit)}", following
            )
        if storage.min_hold and held < storage.min_hold:
            limit = storage.min_hold
            yield self._broken(
                f"is held for {span(held)} after {task.unit}, but must be held for {span(limit)}", following
            )
        elif held < 0 and (storage.transfer or len(self._recipe.followers[task.step]) > 1):
            yield self._broken(f"starts on {following.unit} {span(-held)} before it ends on {task.unit}", following)
        if storage.is_lacking and self._recipe.by_id[following.step].collects and following.start < moved:
            yield self._broken(f"starts on {following.unit} before all of it has come from {task.unit}", following)
        pipes = self._plant.connections.get((task.stage, following.stage))
        if pipes is not None and (task.unit, following.unit) not in pipes and task.unit != following.unit:
            message = f"{task.batch} goes from {task.unit} to {following.unit}, which are not connected"
            yield Violation(Rule.CONNECTION, message, (following,))
        if following.start < min(moved, task.leave) and following.start >= (self._schedule.effective_at or 0):
            stops = (
                it for it in self._schedule.outages if it.unit == task.unit and not (it.spoils or it.recorded_only)
            )
            if any(stop.start <= following.start < stop.until for stop in stops):
                message = f"{task.batch} is drawn from {task.unit} at {stamp(following.start)}, while that is stopped"
                yield Violation(Rule.OUTAGE, message, (following,))

    def _stopped(self, following: Task) -> Iterator[Violation]:
        """Nothing is transferred while either unit is stopped, so neither is free until that time is made up."""
        task, schedule, storage = self._task, self._schedule, self._step.storage
        now, is_pour = schedule.effective_at or 0, storage.is_lacking and self._recipe.by_id[following.step].collects
        if is_pour:
            periods = [(max(task.end, self._tasks[filling_of(following.step)].start), FOREVER)]
        else:
            periods = self._plant.work_periods(following.unit, following.start, following.end)
        # A task that has started all the same shows that a stop from before then has not held it up.
        joined = (
            it
            for it in schedule.outages
            if it.unit in (task.unit, following.unit) and (is_pour or it.start > following.start)
        )
        stops = merged((it.start, it.until) for it in joined if not (it.spoils or it.recorded_only))
        over = min(_after_working(without(periods, stops), storage.transfer), following.end)
        is_direct = storage.is_lacking or task.leave > following.start
        is_past = task.leave < now or (is_pour and following.actual)
        if is_past or not (stops and is_direct) or task.unit == following.unit:
            return
        if is_pour and now <= following.start < over:
            message = f"{task.batch} starts on {following.unit} before its stopped transfer from {task.unit} is over"
            yield Violation(Rule.OUTAGE, message, (task, following))
        elif task.leave < over:
            message = f"{task.batch} leaves {task.unit} before its stopped transfer to {following.unit} is over"
            yield Violation(Rule.OUTAGE, message, (task, following))

    def _leave(self, moves: Sequence[tuple[Task, Seconds, Seconds]]) -> Iterator[Violation]:
        task, storage = self._task, self._step.storage
        following, begins, emptied = max(moves, key=lambda move: move[2]) if len(moves) > 1 else moves[0]
        wait, gap = 0 if task.actual else task.leave - task.end, emptied - task.leave
        is_past = (task.actual and begins < (self._schedule.effective_at or 0)) or any(it.paused for it, *_ in moves)
        if wait < 0:
            yield self._broken(f"leaves {task.unit} {span(-wait)} before it ends", following)
        elif wait > 0 and storage.policy is Policy.STORAGE:
            yield self._broken(f"stays in {task.unit} for {span(wait)} after it ends", following)
        if not gap or (is_past and (storage.transfer or self._recipe.names_its_steps)):
            return
        if gap < 0 and emptied == begins:
            yield self._broken(f"starts on {following.unit} {span(-gap)} before it leaves {task.unit}", following)
        elif gap < 0:
            yield self._broken(
                f"stays in {task.unit} for {span(-gap)} after its transfer to {following.unit}", following
            )
        elif task.actual:
            return
        elif storage.transfer and (storage.is_lacking or task.leave > min(begins for _, begins, _ in moves)):
            yield self._broken(
                f"leaves {task.unit} {span(gap)} before its transfer to {following.unit} is over", following
            )
        elif storage.is_lacking:
            yield self._broken(f"has nowhere to be for {span(gap)} between {task.unit} and {following.unit}", following)

    def _broken(self, message: str, following: Task) -> Violation:
        rule = f"{self._recipe.named(self._step.id)} is {self._step.storage.policy}"
        return Violation(Rule.STORAGE, f"{self._task.batch} {message} ({rule})", (self._task, following))
