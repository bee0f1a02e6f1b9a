"""What the floor has said of each task so far, while a window's reports are judged one after another."""

from collections.abc import Iterable

from rebatch.domain.attempts import Attempts, Subject
from rebatch.domain.events import Progress
from rebatch.domain.plant import Plant
from rebatch.domain.schedule import Report, Schedule
from rebatch.domain.timing import stamp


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
        """Gives the attempt that the event speaks of. Nothing is noted of one that was lost."""
        if (subject := self.attempts.subject_of(event)) is Subject.SURVIVOR:
            self.attempts.revive(event.batch)
        if subject is not Subject.LOST:
            self.reports[event.key] = self.reports.get(event.key, Report()).noting(event)
        return subject

    def has_begun_again(self, batch: str) -> bool:
        return bool(self.attempts.last_lost(batch)) and any(key[0] == batch for key in self.reports)

    def out_of_order(self, product: str, batch: str, event: Progress | None = None) -> str | None:
        """How the batch would have ended or gone on before it began, with the event noted too."""
        began, began_in = 0, ""
        for step in self._plant.routes.get(product, ()):
            report = self.reports.get((batch, step.stage), Report())
            if event and step.stage == event.stage:
                report = report.noting(event)
            for what, time in (("start", report.started), ("finish", report.finished or report.expected_end)):
                if time is not None and time < began:
                    cause = f"stage {step.stage} of {batch} would {what} at {stamp(time)},"
                    return f"{cause} before the reported start of stage {began_in} at {stamp(began)}"
                if what == "start" and time is not None:
                    began, began_in = time, step.stage
        return None
