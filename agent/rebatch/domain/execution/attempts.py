"""A batch keeps its id when it is made again, so a report may be of the attempt that was lost or of the next."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto

from rebatch.domain.model import Plant, Report, Schedule, Scrap, StepId, Task, stamp
from rebatch.domain.model.events import Progress, TaskFinished, TaskStarted


class Subject(Enum):
    """Which attempt at making a batch a report speaks of."""

    CURRENT = auto()
    LOST = auto()
    SURVIVOR = auto()
    """The attempt that was taken to be lost has turned up in another unit."""


class Attempts:
    """Judges reports one after another."""

    def __init__(self, plant: Plant, schedule: Schedule) -> None:
        self._plant = plant
        self._schedule = schedule
        self._lost: dict[str, list[Scrap]] = defaultdict(list)
        self._remade: set[str] = set()
        self._branches = {key for branch in schedule.lost_branches for key in branch.keys}
        for scrap in sorted(schedule.scrapped, key=lambda scrap: scrap.task.start):
            if (
                scrap.task.key in self._branches
                and scrap.task.start >= schedule.routes.get(scrap.task.batch, [scrap.task])[0].start
            ):
                continue
            attempt = self._lost[scrap.task.batch]
            if any(self._is_no_earlier(earlier.task, scrap.task) for earlier in attempt):
                attempt.clear()
            attempt.append(scrap)

    def _is_no_earlier(self, one: Task, other: Task) -> bool:
        """Say whether a task's step is another's, or is in a later stage of a product that takes them in order."""
        product, stages = self._plant.products.get(one.product), self._plant.stage_index
        return (
            one.step == other.step if product and product.names_its_steps else stages[one.stage] >= stages[other.stage]
        )

    def last_lost(self, batch: str) -> Sequence[Scrap]:
        return self._lost.get(batch, ())

    def subject_of(self, event: Progress) -> Subject:
        lost, remake = self.last_lost(event.batch), self._schedule.routes.get(event.batch, ())
        if not lost or event.key in self._branches:
            return Subject.LOST if event.key in self._branches else Subject.CURRENT
        last = max(reversed([scrap.task for scrap in lost]), key=lambda task: task.leave)
        before = {step.id: step.after for step in self._plant.products[last.product].steps}
        done = {scrap.task.step for scrap in lost}
        remade = event.batch in self._remade or any(task.actual for task in remake)
        if event.time > last.leave:
            begins = isinstance(event, TaskStarted) and before.get(event.step) == ()
            if remade or begins or (remake and remake[0].start <= event.time):
                self._remade.add(event.batch)
                return Subject.CURRENT
        intact = all(done.issuperset(before.get(step, ())) for step in done) and not lost[-1].rejected
        unbegun = remake and not remade and remake[0].start >= (self._schedule.effective_at or 0)
        if isinstance(event, TaskStarted) and intact and unbegun:
            further = event.step in before.keys() - done
            if further or (event.step == last.step and event.unit != last.unit):
                return Subject.SURVIVOR
        return Subject.LOST

    def revive(self, batch: str) -> Sequence[Scrap]:
        """Take the batch's lost attempt to be its current one from now on."""
        return self._lost.pop(batch)


def corrected(scrapped: Sequence[Scrap], event: Progress) -> list[Scrap]:
    """The scrapped work, with the times or the unit that a report gives for one of its tasks."""
    scrapped = list(scrapped)
    for index, scrap in enumerate(scrapped):
        task = scrap.task
        if task.key == event.key and event.time <= task.leave:
            if isinstance(event, TaskStarted):
                task = replace(task, unit=event.unit, start=event.time, end=max(task.end, event.time), actual=True)
            elif isinstance(event, TaskFinished) and event.time >= task.start:
                task = replace(task, end=event.time, actual=True)
            scrapped[index] = replace(scrap, task=task)
            break
    return scrapped


class Reported:
    """The schedule's reports, with those of further events noted."""

    def __init__(self, plant: Plant, schedule: Schedule, events: Iterable[Progress] = ()) -> None:
        self._plant = plant
        self.schedule = schedule
        self.attempts = Attempts(plant, schedule)
        self.reports = dict(schedule.reports)
        for event in events:
            self.note(event)

    def note(self, event: Progress) -> Subject:
        """Give the attempt that the event speaks of. Nothing is noted of one that was lost."""
        if (subject := self.attempts.subject_of(event)) is Subject.SURVIVOR:
            self.attempts.revive(event.batch)
        if subject is not Subject.LOST:
            self.reports[event.key] = self.reports.get(event.key, Report()).noting(event)
        return subject

    def has_begun_again(self, batch: str) -> bool:
        return bool(self.attempts.last_lost(batch)) and any(key[0] == batch for key in self.reports)

    def out_of_order(self, product: str, batch: str, event: Progress | None = None) -> str | None:
        """How the batch would have ended or gone on before it began, with the event noted too."""
        if (recipe := self._plant.products.get(product)) is None:
            return None
        latest: dict[StepId, tuple[int, str]] = {}
        for step in recipe.steps:
            report = self.reports.get((batch, step.id), Report())
            if event and step.id == event.step:
                report = report.noting(event)
            began, began_in = max((latest[earlier] for earlier in step.after), default=(0, ""))
            for what, time in (("start", report.started), ("finish", report.finished or report.expected_end)):
                if time is not None and time < began:
                    cause = f"{recipe.named(step.id)} of {batch} would {what} at {stamp(time)},"
                    return f"{cause} before the reported start of {began_in} at {stamp(began)}"
                if what == "start" and time is not None:
                    began, began_in = time, recipe.named(step.id)
            latest[step.id] = began, began_in
        return None
