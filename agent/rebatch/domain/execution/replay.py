"""What has really happened by the time a revision takes effect (equations 1 to 9)."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from rebatch.domain.execution.branches import lost_steps
from rebatch.domain.execution.halts import Halts
from rebatch.domain.execution.history import History, wait_limit
from rebatch.domain.execution.occupancy import Occupancy, Occupant, known_starts, without_cut_fillings
from rebatch.domain.execution.stockroom import Stockroom
from rebatch.domain.model import (
    FOREVER,
    CapacityChange,
    Cleaning,
    Link,
    Load,
    LostBranch,
    Needs,
    Network,
    Outage,
    Schedule,
    Scrap,
    Seconds,
    StepId,
    Task,
    TaskKey,
    other_tasks,
    stated_step,
)
from rebatch.domain.model.cause import Cause, CauseKind, Outcome, why
from rebatch.domain.model.events import BatchRejected, UnitFailed, batch_scrapped_by, is_sighting
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.earliest import Activity, Start, after_steps, earliest_start
from rebatch.domain.rules.loads import Loads, cleaning_loads, task_loads
from rebatch.domain.rules.stock import withdrawal
from rebatch.domain.rules.transfers import after_pours


@dataclass(frozen=True)
class Happenings:
    """What the schedule in force is played against."""

    outages: Sequence[Outage]
    capacities: Sequence[CapacityChange]
    rejections: Sequence[BatchRejected]
    sightings: Sequence[UnitFailed]
    held: Mapping[str, Start]
    """Each of these batches starts no task from that instant on, for that cause."""
    spares: Callable[[str], bool]
    """Says whether a batch is kept even if it is held up past its wait limit."""


def replay(network: Network, schedule: Schedule, happenings: Happenings, now: Seconds) -> History:
    """Play the schedule in force against what has happened, in order of time, up to ``now``."""
    return _Replay(network, schedule, happenings, now).run(happenings.rejections, happenings.sightings)


class _Replay:
    """Plays starts, failures and rejections in the order of their times."""

    def __init__(self, network: Network, schedule: Schedule, happenings: Happenings, now: Seconds) -> None:
        outages = [outage for outage in happenings.outages if outage.downtime is None]
        capacities = happenings.capacities
        self._happenings = happenings
        self._network = network
        self._schedule = schedule
        self._now = now
        self._outages = outages
        down = (outage for outage in outages if not outage.recorded_only)
        self._stops = Closures((replace(stop, until=FOREVER) if stop.estimated else stop for stop in down), {})
        self._known = known_starts(network, schedule, now)
        self._units = Occupancy(network, schedule, self._known)
        self._agenda: list[tuple[Seconds, tuple[int, bool], int, Callable[[], object]]] = []
        self._turns = count()
        self._occupants: dict[str, list[Occupant]] = defaultdict(list)
        self._due: dict[TaskKey, Task | None] = {}
        """The tasks that have been put on the agenda. None takes the place of each that has had its turn."""
        self._lost_branches = [*schedule.lost_branches]
        self._scrapped: list[tuple[Occupant, Scrap]] = []
        self._stalled: dict[str, Cause] = {}
        self._disturbed: dict[str, Cause] = {}
        self._cancelled: dict[str, Cause] = {}
        has_halts = any(outage.halts for outage in outages)
        self._halts = Halts(network, schedule, outages, now, self._disturbed) if has_halts else None
        self._since = min(schedule.effective_at or schedule.origin, now)
        """What was due to start before this has been taken to have started, whatever resources it had."""
        self._changed = {change.resource for change in {*capacities} - {*schedule.capacity_changes}}
        """Only these resources can hold work up. Retiming has shared out the others, and a slip stalls nothing."""
        self._loads = Loads(network, capacities, self._since, 1)
        self._stockroom = Stockroom(network, schedule)

    def run(self, rejections: Iterable[BatchRejected], sightings: Sequence[UnitFailed]) -> History:
        for task in self._schedule.tasks:
            if task.start < self._now and not self._network.step_of(task).inlets:
                self._expect(task)
        for scrap in self._schedule.scrapped:
            self._at(scrap.task.start, partial(self._play_scrapped, scrap), scrap.task)
        self._expect_scrapping(sightings)
        earlier = (fact.event for fact in self._schedule.facts if not fact.retracted)
        standing = [*sightings, *(event for event in earlier if is_sighting(event))]
        for outage in self._outages:
            seen = any(seen.unit == outage.unit and outage.start <= seen.time <= outage.until for seen in standing)
            if outage.spoils and not outage.recorded_only:
                self._at(outage.start, partial(self._clear if seen else self._fail, outage))
        for cleaning in self._schedule.cleanings if self._network.booked_units else ():
            if cleaning.start < self._now and cleaning.unit in self._network.booked_units:
                self._at(cleaning.start, partial(self._clean, cleaning))
        self._expect_scrapping(rejections)
        while self._agenda:
            heapq.heappop(self._agenda)[-1]()

        started = {
            batch: tuple(without_cut_fillings(self._played(batch), self._now))
            for batch, occupants in self._occupants.items()
            if occupants
        }
        unstarted = (
            task
            for batch, route in self._schedule.routes.items()
            for task in other_tasks(route, started.get(batch, ()))
        )
        return History(
            unstarted=tuple(sorted(unstarted, key=lambda task: task.start)),
            started={batch: route for batch, route in started.items() if batch not in self._cancelled},
            stalled=self._stalled,
            disturbed=self._disturbed,
            cancelled=self._cancelled,
            scrapped=tuple(replace(scrap, task=occupant.task) for occupant, scrap in self._scrapped),
            last_use=self._units.last_uses(),
            cleanings=tuple(self._units.cleanings),
            lost_branches=tuple(branch for branch in self._lost_branches if branch.batch not in self._cancelled),
        )

    def _at(self, time: Seconds, action: Callable[[], object], task: Task | None = None) -> None:
        """At one instant, a batch moves on before the next takes its unit, and failures come last."""
        order = (-self._network.stage_index[task.stage], task.actual) if task else (1, False)
        heapq.heappush(self._agenda, (time, order, next(self._turns), action))

    def _expect(self, task: Task) -> None:
        if task.start < self._now and task.key not in self._due:
            self._due[task.key] = task
            self._at(task.start, partial(self._play, task), task)

    def _played(self, batch: str) -> tuple[Task, ...]:
        return tuple(occupant.task for occupant in self._occupants[batch])

    def _expect_scrapping(self, events: Iterable[BatchRejected | UnitFailed]) -> None:
        """Each batch is scrapped by the first event that says so. One from before its last loss is about that loss."""
        scrapped = sorted((scrap.task for scrap in self._schedule.scrapped), key=lambda task: task.leave)
        lost_at, first = {task.batch: task.leave for task in scrapped}, dict[str, BatchRejected | UnitFailed]()
        for event in events:
            if (batch := batch_scrapped_by(event)) and event.time > lost_at.get(batch, 0):
                first.setdefault(batch, event)
        for batch, event in reversed(first.items()):
            when = max([event.time, *(task.start for task in self._known[batch].values())])
            cause = Cause(CauseKind.REJECTED, instant=when)
            if isinstance(event, UnitFailed):
                cause = Cause(CauseKind.SPOILT, event.unit, instant=event.time)
            if when > event.time and cause.unit:
                self._at(event.time, partial(self._lose_named_branch, batch, event.time, cause))
            self._at(when, partial(self._reject, batch, when, cause))

    def _play(self, task: Task) -> None:
        batch, network = task.batch, self._network
        if self._due[task.key] is None:
            return
        self._due[task.key], route = None, self._schedule.routes[batch]
        self._play_first(task)
        if batch in self._cancelled:
            return
        if task.step in self._known[batch]:
            task = task if task.actual else replace(task, actual=True)
            for occupant in self._units.displaced_by(task):
                self._displace(occupant, task.start, Cause(CauseKind.HAD_LEFT, task.unit, batch))
        elif obstacle := self._obstacle(task):
            self._stall(task, obstacle._replace(via=stated_step(task.step)))
            return
        if self._halts and not self._has_gone_on(task, self._known[batch]):
            task = self._halts.as_stopped(task, self._occupants[batch])
        self._stockroom.enter(occupant := self._units.enter(task))
        if self._changed:
            self._loads.book(task_loads(network, task, self._outages))
        self._occupants[batch].append(occupant)
        if self._halts:
            self._halts.stop_pours(self._occupants[batch], self._known[batch])
        for _, following in network.links_from(task, route):
            self._expect(following)
        if len(self._occupants[batch]) == len(route) and not network.is_whole(route):
            self._hold(batch, Cause(CauseKind.UNPLANNED_START), network.open_links(self._played(batch)))

    def _play_first(self, task: Task) -> None:
        """Play what is due at the same instant and must come before: a filling, and moves out of the task's unit."""
        network = self._network
        keys = [(task.batch, link.before) for link in network.step_of(task).inlets if link.same_unit]
        for occupant in self._units.leaving(task.unit, task.start) if network.may_deadlock else ():
            links = () if occupant.is_lost else network.step_of(occupant.task).links
            keys += ((occupant.task.batch, link.after) for link in links if link.empties)
        for other in filter(None, map(self._due.get, keys)):
            if other.start == task.start:
                self._play(other)

    def _has_gone_on(self, task: Task, started: Container[StepId]) -> bool:
        """Say whether the start of one of these steps shows that the task is over."""
        return any(link.after in started and not link.pours for link in self._network.step_of(task).links)

    def _clean(self, cleaning: Cleaning) -> None:
        if self._units.can_clean(cleaning) and not self._loads.shortage(
            Load(*need, cleaning.start, cleaning.start + 1)
            for need in self._scarce(self._network.needs_of(cleaning), cleaning.start)
        ):
            self._units.clean(cleaning)
            if self._changed:
                self._loads.book(cleaning_loads(self._network, cleaning))

    def _obstacle(self, task: Task, *, scrapped: bool = False) -> Cause | None:
        """Say why a task cannot start at its time. Only that instant counts, since work that is running finishes."""
        network, bounds = self._network, [Start(task.start), self._units.free_for(task, is_lost=scrapped)]
        if not scrapped and (hold := self._happenings.held.get(task.batch)) and hold.at <= task.start:
            return hold.cause
        if not scrapped and (cause := self._not_ready(task, bounds)):
            return cause
        if network.materials and not scrapped and (material := self._stockroom.lacking(task, task.start)[1]):
            return Cause(CauseKind.SHORTAGE, material=material)
        needs = self._scarce(network.needs(task), task.start) if self._changed and not scrapped else ()
        if cause := earliest_start(
            network, self._stops, self._loads, Activity(task.unit, 1, needs, task), *bounds
        ).cause:
            return cause
        return Cause(CauseKind.UNIT_BUSY, task.unit, batch) if (batch := self._units.claimant(task)) else None

    def _not_ready(self, task: Task, bounds: list[Start]) -> Cause | None:
        """Say which earlier task keeps this one from starting, or else add the bound that they set."""
        network, played = self._network, self._played(task.batch)
        leaders = network.links_into(task, played)
        for link in network.step_of(task).inlets:
            if not link.pours and all(link is not other for other, _ in leaders):
                return Cause(CauseKind.PREVIOUS_STEP, step=link.before)
        for link, before in leaders:
            is_stopped = self._halts and before.key in self._halts.stopped and not link.pours
            if (
                max(before.end if is_stopped else 0, after_pours(network, link, before, played, self._outages))
                > task.start
            ):
                return self._disturbed.get(task.batch, Cause(CauseKind.PREVIOUS_STEP, step=before.step))
            if (
                link.transfer
                and not link.pours
                and before.leave > task.start
                and (stop := self._stops.first_outage(before.unit, task.start, task.start + 1))
            ):
                return self._stops.cause(before.unit, task.start, stop[1])
        as_left = [it if link.pours else it.leaving_at(min(it.leave, task.start)) for link, it in leaders]
        bounds.append(after_steps(network, task, as_left))
        return None

    def _scarce(self, needs: Needs, start: Seconds) -> Needs:
        return tuple(need for need in needs if need[0] in self._changed) if start >= self._since else ()

    def _play_scrapped(self, scrap: Scrap) -> None:
        """Scrapped work is a neighbour like any other, and a failure reported late corrects it too."""
        if scrap.task.actual or not self._obstacle(scrap.task, scrapped=True):
            self._scrapped.append((self._units.enter(scrap.task, is_lost=True), scrap))

    def _fail(self, outage: Outage) -> None:
        for occupant in self._units.inside(outage.unit, outage.start):
            task, report = occupant.task, self._schedule.report_of(occupant.task)
            if occupant.is_lost:
                occupant.task = task if task.actual else task.leaving_at(outage.start)
            elif (
                self._is_still_inside(task, outage.start)
                and max(report.finished or 0, report.expected_at or 0) <= outage.start
            ):
                time, cause = min(outage.start, self._now), Cause(CauseKind.SPOILT, outage.unit, instant=outage.start)
                if not self._lose_branch(occupant, time, cause):
                    self._cancel(task.batch, cause, time)

    def _is_still_inside(self, task: Task, time: Seconds) -> bool:
        """Say whether no later task of its batch is known to have taken all of the batch out of the unit."""
        started = {**self._known[task.batch], **{it.step: it for it in self._played(task.batch)}}
        if not (links := [link for link in self._network.step_of(task).links if link.empties]):
            return not self._has_gone_on(task, started)
        return any(
            link.after not in started or ((link.transfer or link.pours) and started[link.after].start <= time)
            for link in links
        )

    def _lose_branch(self, occupant: Occupant, time: Seconds, cause: Cause) -> bool:
        """What is in the unit is lost. Gives False, and does nothing, if that costs the whole batch."""
        task, batch = occupant.task, occupant.task.batch
        network, gone = self._network, {step for it in self._lost_branches if it.batch == batch for _, step in it.keys}
        if not (lost := lost_steps(network, task, self._played(batch), time, gone)):
            return False
        self._confirm(batch)
        self._disturbed[batch] = cause
        self._lost_branches.append(
            LostBranch(
                batch, task.product, tuple(dict.fromkeys(map(stated_step, lost))), task.unit, cause.instant or time
            )
        )
        self._due |= dict.fromkeys(((batch, step) for step in lost), None)
        going_on = [it for it in self._schedule.routes[batch] if it.step not in lost]
        for other in self._occupants[batch]:
            withdrawn = withdrawal(network, other.task, time)
            if other is occupant or other.task.step in lost:
                other.task = other.task.leaving_at(min(other.task.leave, time))
            elif any(link.after in lost and link.empties for link in network.step_of(other.task).links):
                other.task = other.task.leaving_at(
                    min(other.task.leave, max(time, network.emptied(other.task, going_on)))
                )
            if other.task.step in lost:
                reason = why(cause._replace(outcome=Outcome.BRANCH_LOST))
                self._scrap(other, Scrap(other.task, reason, withdrawn=withdrawn))
        self._occupants[batch] = [other for other in self._occupants[batch] if not other.is_lost]
        return True

    def _clear(self, outage: Outage) -> None:
        """Someone has said what was in the unit when it failed, so any other batch had left it by then."""
        for occupant in self._units.inside(outage.unit, outage.start):
            if not occupant.is_lost:
                self._displace(occupant, outage.start, Cause(CauseKind.HAD_LEFT, outage.unit, instant=outage.start))

    def _lose_named_branch(self, batch: str, time: Seconds, cause: Cause) -> bool:
        """Say whether a failure that names the batch has cost it only a branch, whatever the others have done since."""
        if any((it.batch, it.unit, it.time) == (batch, cause.unit, cause.instant) for it in self._lost_branches):
            return True
        inside = (it for it in self._occupants[batch] if it.task.unit == cause.unit and time <= it.task.leave)
        occupant = next(inside, None)
        return occupant is not None and batch not in self._cancelled and self._lose_branch(occupant, time, cause)

    def _reject(self, batch: str, time: Seconds, cause: Cause) -> None:
        if self._occupants[batch] and batch not in self._cancelled and not self._lose_named_branch(batch, time, cause):
            finished = (self._schedule.report_of(task).finished or 0 for task in self._played(batch))
            self._cancel(batch, cause, max(time, *finished), rejected=True)

    def _displace(self, occupant: Occupant, time: Seconds, cause: Cause) -> None:
        """The batch is known to have left its unit by this time."""
        task = occupant.task
        occupant.task = replace(task, end=min(task.end, time), leave=time, paused=0, actual=True)
        if not occupant.is_lost and occupant.task != task:
            self._confirm(task.batch)
            self._disturbed.setdefault(task.batch, cause)

    def _confirm(self, batch: str) -> None:
        for occupant in self._occupants[batch]:
            occupant.task = replace(occupant.task, actual=True)

    def _stall(self, task: Task, cause: Cause) -> None:
        batch, waiting = task.batch, self._network.links_into(task, self._played(task.batch))
        limits = (
            wait_limit(self._network, link, it)
            for link, it in waiting
            if self._is_inside(link, it) or not link.blocking
        )
        if not (self._happenings.spares(batch) or cause.material) and min(limits, default=FOREVER) < self._now:
            self._cancel(batch, cause._replace(outcome=Outcome.WAIT_EXPIRED), task.start)
        else:
            self._hold(batch, cause, waiting)

    def _hold(self, batch: str, cause: Cause, waiting: Iterable[tuple[Link, Task]]) -> None:
        """The batch stays until now where it is waiting on these links."""
        self._stalled.setdefault(batch, cause)
        inside = {task.step for link, task in waiting if self._is_inside(link, task)}
        for occupant in (occupant for occupant in self._occupants[batch] if occupant.task.step in inside):
            emptied = self._network.emptied(occupant.task, self._played(batch))
            occupant.task = occupant.task.leaving_at(max(emptied, self._now))

    def _is_inside(self, link: Link, task: Task) -> bool:
        following = self._schedule.by_key.get((task.batch, link.after))
        direct = link.tanks and task.leave >= (following.start if following else self._since)
        occupant = next(occupant for occupant in self._occupants[task.batch] if occupant.task.step == task.step)
        return (link.blocking or direct) and not self._units.has_left(occupant)

    def _cancel(self, batch: str, cause: Cause, time: Seconds, *, rejected: bool = False) -> None:
        """Every unit that the batch is in is emptied at that time."""
        self._stalled.pop(batch, None)
        self._disturbed.pop(batch, None)
        self._cancelled[batch] = cause = cause._replace(outcome=cause.outcome or Outcome.CANCELLED)
        for occupant in self._occupants[batch]:
            task = occupant.task
            occupant.task = task.leaving_at(max(min(task.leave, time), task.start))
            self._scrap(occupant, Scrap(occupant.task, why(cause), rejected, withdrawal(self._network, task, time)))

    def _scrap(self, occupant: Occupant, scrap: Scrap) -> None:
        occupant.is_lost = True
        self._scrapped.append((occupant, scrap))
        self._stockroom.lose(occupant, scrap)
