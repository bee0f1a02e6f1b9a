"""The lines of a revision's summary about its orders: when new work is done, what is late, why, and what would help."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime, timedelta

from rebatch.domain.model import span
from rebatch.messages.local_time import in_words
from rebatch.messages.schedule import BrokenPin, Change, Delivery, Revision
from rebatch.messages.schedule_parts import Task
from rebatch.messages.to_tasks import key_of

_MOST_NAMES = 12
_MOST_EXPLAINED = 5


Line = tuple[str, str, str]
"""One line of a summary: its label, its text, and the style of its label."""


def names(items: Sequence[str]) -> str:
    unlisted = len(items) - _MOST_NAMES
    return ", ".join(items[:_MOST_NAMES]) + (f" and {unlisted} more" if unlisted > 0 else "")


def task_name(it: Change | BrokenPin) -> str:
    return f"{it.batch} in step {it.step}" if it.step else f"{it.batch} in stage {it.stage}"


def finish_of(route: Sequence[Task]) -> datetime:
    return max(task.leave for task in route)


class OrderLines:
    """Words them for one revision, with ``time`` writing its instants."""

    def __init__(self, revision: Revision, time: Callable[[datetime], str]) -> None:
        self._revision, self._time = revision, time
        self._routes: dict[str, list[Task]] = defaultdict(list)
        for task in revision.tasks:
            self._routes[task.batch].append(task)
        self._changes = {key_of(it): it for it in revision.changes if it.to}
        self._unfinished = {it.batch for it in revision.unscheduled}
        self._unfinished |= {it.batch for it in revision.holds or () if it.open_ended}

    def new_work(self, lost: Collection[str]) -> Iterator[Line]:
        counts = Counter(it.batch for it in self._revision.changes if it.kind == "added")
        added = [batch for batch, count in counts.items() if batch in lost or count == len(self._routes[batch])]
        if remade := [batch for batch in added if batch in lost]:
            yield "Remade", names([f"{batch} {self._done([batch])}" for batch in remade]), ""
        by_order: dict[str, list[str]] = defaultdict(list)
        for batch in (it for it in added if it not in lost):
            by_order[self._routes[batch][0].order].append(batch)
        entries = [
            f"{f'{len(batches)} batches of {order}' if batches[1:] else batches[0]} {self._done(batches)}"
            for order, batches in by_order.items()
        ]
        if entries:
            yield "Added", names(entries), ""

    def lateness(self) -> Iterator[Line]:
        late = [
            (it, it.finish - it.due) for it in self._revision.deliveries if it.finish and it.due and it.finish > it.due
        ]
        if not late:
            return
        yield ("Late", names([f"{it.order} by {span(int(by.total_seconds()))}" for it, by in late]), "yellow")
        last = {route[-1].order: route for route in sorted(self._routes.values(), key=finish_of)}
        latest_first = (it for it, _ in sorted(late, key=lambda it: -it[1]) if it.order in last)
        reasons = [(it.order, reason) for it in latest_first if (reason := self._why_late(last[it.order]))]
        yield from (("Why late", f"{order}: {reason}", "") for order, reason in reasons[:_MOST_EXPLAINED])
        for delivery, _ in late:
            yield from self._remedy(delivery)

    def _done(self, batches: Sequence[str]) -> str:
        if self._unfinished.intersection(batches):
            return "with no finish yet"
        return f"done {self._time(max(finish_of(self._routes[batch]) for batch in batches))}"

    def _why_late(self, route: Sequence[Task]) -> str | None:
        """Give what costs an order's last batch the most time. There is nothing to say if it has not changed."""
        changes = [self._changes.get(key_of(task)) for task in route]
        readiness = (
            max((it.end for it in route[:index] if it.end <= task.start), default=self._revision.effective_at)
            for index, task in enumerate(route)
        )
        losses = [self._loss(it, ready) for it, ready in zip(changes, readiness, strict=True) if it]
        if worst := max(filter(None, losses), key=lambda it: it[0], default=None):
            return worst[1]
        if all(it and it.kind == "added" for it in changes):
            length = span(int((finish_of(route) - route[0].start).total_seconds()))
            return f"{route[0].batch} starts at {self._time(route[0].start)}, and takes {length}"
        return None

    def _loss(self, change: Change, ready: datetime) -> tuple[timedelta, str] | None:
        was, now, task = change.from_, change.to, task_name(change)
        if now and was and now.end > was.end:
            return (
                now.end - was.end,
                f"{task} ends {span(int((now.end - was.end).total_seconds()))} later: {change.why}",
            )
        if now and change.wait and now.start > ready and (wait := in_words(change.wait, self._time)):
            return now.start - ready, f"{task} does not start until {self._time(now.start)}: {wait}"
        return None

    def _remedy(self, delivery: Delivery) -> Iterator[Line]:
        if it := delivery.remedy:
            outcome = f"{delivery.order} is then done {self._time(it.finish)}, and the floor does the same work"
            yield ("Remedy", f"send batch.exchanged for {it.batch} with {it.with_}: {outcome}", "green")
