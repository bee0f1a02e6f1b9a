"""What has really happened by the time a revision takes effect (equations 1 to 9)."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from rebatch.domain.execution.occupancy import Occupancy, Stay, known_starts
from rebatch.domain.model import LastUse, Outage, Plant, Schedule, Scrap, Seconds, Step, Task, stamp


@dataclass(frozen=True)
class History:
    started: Mapping[str, tuple[Task, ...]]
    """The started tasks of each batch that is not cancelled. A stalled batch holds its unit up to now."""
    stalled: Mapping[str, str]
    """Why each of these batches could not go on."""
    disturbed: Mapping[str, str]
    """Why each of these batches, though it may have gone on, is off its plan."""
    cancelled: Mapping[str, str]
    """Why each of these batches is lost."""
    scrapped: tuple[Scrap, ...]
    """All scrapped work, old and new."""
    unstarted: tuple[Task, ...]
    """The other tasks of the schedule in force, in order of start. Those of cancelled batches are among them."""
    last_use: Mapping[str, LastUse]


def wait_limit(plant: Plant, step: Step, task: Task) -> Seconds:
    """Until when the batch may wait in its unit. A reported end may be off the grid that the next task starts on."""
    return (plant.on_grid(task.end) if task.actual else task.end) + step.wait_in(task.unit)


def replay(
    plant: Plant, schedule: Schedule, outages: Iterable[Outage], rejections: Mapping[str, Seconds], now: Seconds
) -> History:
    """Play the schedule in force against failures and rejections, in order of time, up to ``now``."""
    return _Replay(plant, schedule, [it for it in outages if it.downtime is None], now).run(rejections)


class _Replay:
    def __init__(self, plant: Plant, schedule: Schedule, outages: list[Outage], now: Seconds) -> None:
        self._plant = plant
        self._schedule = schedule
        self._now = now
        self._outages: dict[str, list[Outage]] = defaultdict(list)
        for outage in outages:
            self._outages[outage.unit].append(outage)
        self._known = known_starts(schedule, now)
        self._units = Occupancy(plant, schedule, self._outages, self._known)
        self._agenda: list[tuple[Seconds, tuple[int, bool], int, Callable[[], None]]] = []
        self._turns = count()
        self._stays: dict[str, list[Stay]] = defaultdict(list)
        self._scrapped: list[tuple[Stay, Scrap]] = []
        self._stalled: dict[str, str] = {}
        self._disturbed: dict[str, str] = {}
        self._cancelled: dict[str, str] = {}

    def run(self, rejections: Mapping[str, Seconds]) -> History:
        for route in self._schedule.routes.values():
            self._expect(route[0])
        for scrap in self._schedule.scrapped:
            self._at(scrap.task.start, partial(self._play_scrapped, scrap), scrap.task)
        for outages in self._outages.values():
            for outage in outages:
                if outage.spoils and not outage.recorded_only:
                    self._at(outage.start, partial(self._fail, outage))
        for batch, time in rejections.items():
            known = self._schedule.routes.get(batch, ())[: self._known.get(batch, 0)]
            self._at(when := max([time, *(task.start for task in known)]), partial(self._reject, batch, when))
        while self._agenda:
            heapq.heappop(self._agenda)[-1]()

        unstarted = (
            task for batch, route in self._schedule.routes.items() for task in route[len(self._stays[batch]) :]
        )
        return History(
            unstarted=tuple(sorted(unstarted, key=lambda task: task.start)),
            started={
                batch: tuple(stay.task for stay in stays)
                for batch, stays in self._stays.items()
                if stays and batch not in self._cancelled
            },
            stalled=self._stalled,
            disturbed=self._disturbed,
            cancelled=self._cancelled,
            scrapped=tuple(replace(scrap, task=stay.task) for stay, scrap in self._scrapped),
            last_use=self._units.last_uses(),
        )

    def _at(self, time: Seconds, action: Callable[[], None], task: Task | None = None) -> None:
        """At one instant, a batch moves on before the next takes its unit, and failures come last."""
        order = (-self._plant.stage_index[task.stage], task.actual) if task else (1, False)
        heapq.heappush(self._agenda, (time, order, next(self._turns), action))

    def _expect(self, task: Task) -> None:
        if task.start < self._now:
            self._at(task.start, partial(self._play, task), task)

    def _play(self, task: Task) -> None:
        batch = task.batch
        if batch in self._cancelled:
            return
        index = len(self._stays[batch])
        if index < self._known[batch]:
            task = task if task.actual else replace(task, actual=True)
            for stay in self._units.displaced_by(task):
                self._displace(stay, task)
        elif obstacle := self._units.obstacle(task) or self._missing_pipe(task):
            self._stall(batch, f"it could not start stage {task.stage}: {obstacle}")
            return
        stay = self._units.enter(task)
        self._stays[batch].append(stay)
        if following := self._schedule.routes[batch][index + 1 : index + 2]:
            self._expect(*following)
        elif index + 1 < len(self._plant.routes[task.product]):
            self._hold(batch, "it was begun with no plan")

    def _missing_pipe(self, task: Task) -> str | None:
        unit = stays[-1].task.unit if (stays := self._stays[task.batch]) else None
        return f"{unit} is not connected to {task.unit}" if unit and not self._plant.connects(unit, task.unit) else None

    def _play_scrapped(self, scrap: Scrap) -> None:
        """Scrapped work is a neighbour like any other, and a failure reported late corrects it too."""
        if scrap.task.actual or not self._units.obstacle(scrap.task):
            self._scrapped.append((self._units.enter(scrap.task), scrap))

    def _fail(self, outage: Outage) -> None:
        for stay in self._units.inside(outage.unit, outage.start):
            task, report = stay.task, self._schedule.report_of(stay.task)
            if not self._is_live(stay):
                stay.task = task if task.actual else task.leaving_at(outage.start)
            elif self._is_latest(stay) and max(report.finished or 0, report.expected_at or 0) <= outage.start:
                stay.task = task.leaving_at(min(outage.start, self._now))
                self._cancel(task.batch, f"{outage.unit} failed at {stamp(outage.start)} with the batch inside")

    def _reject(self, batch: str, time: Seconds) -> None:
        if self._stays[batch] and batch not in self._cancelled:
            stay = self._stays[batch][-1]
            finished = self._schedule.report_of(stay.task).finished or 0
            stay.task = stay.task.leaving_at(min(stay.task.leave, max(time, finished)))
            self._cancel(batch, f"it was rejected at {stamp(time)}", rejected=True)

    def _displace(self, stay: Stay, by: Task) -> None:
        """Another batch is known to be in the unit, so this one has left it."""
        task = stay.task
        stay.task = replace(task, end=min(task.end, by.start), leave=by.start, paused=0, actual=True)
        if self._is_live(stay) and stay.task != task:
            self._confirm(task.batch)
            self._disturbed.setdefault(task.batch, f"{by.batch} was reported in {by.unit} before it had left")

    def _confirm(self, batch: str) -> None:
        for stay in self._stays[batch]:
            stay.task = replace(stay.task, actual=True)

    def _stall(self, batch: str, reason: str) -> None:
        stays = self._stays[batch]
        inside = stays and self._is_inside(stays[-1])
        if inside and wait_limit(self._plant, self._step(batch), stays[-1].task) < self._now:
            self._cancel(batch, f"{reason}, and it could not wait in {stays[-1].task.unit}")
        else:
            self._hold(batch, reason)

    def _hold(self, batch: str, reason: str) -> None:
        """The batch stays where it is until now."""
        self._stalled[batch] = reason
        if (stays := self._stays[batch]) and self._is_inside(stays[-1]):
            stays[-1].task = stays[-1].task.leaving_at(max(stays[-1].task.end, self._now))

    def _is_inside(self, stay: Stay) -> bool:
        return self._step(stay.task.batch).blocking and not self._units.has_left(stay)

    def _cancel(self, batch: str, reason: str, *, rejected: bool = False) -> None:
        self._stalled.pop(batch, None)
        self._disturbed.pop(batch, None)
        self._cancelled[batch] = reason
        self._scrapped += ((stay, Scrap(stay.task, f"cancelled: {reason}", rejected)) for stay in self._stays[batch])

    def _is_live(self, stay: Stay) -> bool:
        batch = stay.task.batch
        return batch not in self._cancelled and any(it is stay for it in self._stays.get(batch, ()))

    def _is_latest(self, stay: Stay) -> bool:
        """No later task of its batch is known to have started."""
        stays = self._stays[stay.task.batch]
        return stay is stays[-1] and len(stays) >= self._known[stay.task.batch]

    def _step(self, batch: str) -> Step:
        stays = self._stays[batch]
        return self._plant.routes[stays[-1].task.product][len(stays) - 1]
