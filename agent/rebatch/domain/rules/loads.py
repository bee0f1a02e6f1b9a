"""How much of each resource, and how many of each stage's tanks, are free at each instant."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from rebatch.domain.model import (
    FOREVER,
    WEEK,
    CapacityChange,
    Cleaning,
    Load,
    Needs,
    Network,
    Outage,
    Period,
    Seconds,
    Task,
    resource_behind,
    round_down,
    round_up,
    tanks_of,
)
from rebatch.domain.model.cause import Cause, CauseKind


def task_loads(network: Network, task: Task, outages: Iterable[Outage] = ()) -> list[Load]:
    """An interruptible task holds nothing between its shifts, and nor does a task that these outages have stopped."""
    if not (needs := network.needs(task)):
        return []
    return [
        *network.loads_of(task.unit, needs, task.start, task.end, network.lent(task, outages) if task.paused else ())
    ]


def cleaning_loads(network: Network, cleaning: Cleaning) -> list[Load]:
    return [Load(*need, cleaning.start, cleaning.end) for need in network.needs_of(cleaning)]


def tank_load(network: Network, task: Task, route: Sequence[Task]) -> Load | None:
    """A batch is in a tank from leaving its unit until the tasks that follow have taken it out."""
    if not (network.stage_of[task.unit].tanks and network.has_step(task) and network.step_of(task).tanks):
        return None
    emptied = network.emptied(task, route)
    return Load(tanks_of(task.stage), 1, task.leave, emptied) if task.leave < emptied else None


class Profile:
    """A step function: ``free[i]`` is what is free from ``times[i]`` until the next time."""

    __slots__ = "free", "times"

    def __init__(self) -> None:
        self.times: list[Seconds] = [-FOREVER]
        self.free = [0]

    def add(self, start: Seconds, end: Seconds, amount: int) -> None:
        if start >= end:
            return
        times, free = self.times, self.free
        first = bisect_right(times, start) - 1
        if times[first] < start:
            first += 1
            times.insert(first, start)
            free.insert(first, free[first - 1])
        last = bisect_right(times, end, first) - 1
        if times[last] < end:
            last += 1
            times.insert(last, end)
            free.insert(last, free[last - 1])
        for index in range(first, last):
            free[index] += amount
        if free[last] == free[last - 1]:
            del times[last], free[last]
        if free[first] == free[first - 1]:
            del times[first], free[first]

    def earliest(self, amount: int, start: Seconds, length: Seconds) -> Seconds:
        times, free = self.times, self.free
        for index in range(bisect_right(times, start) - 1, len(times) - 1):
            if free[index] < amount:
                start = times[index + 1]
            elif times[index + 1] >= start + length:
                return start
        return FOREVER

    def next_shortage(self, amount: int, since: Seconds) -> Seconds:
        """At the latest, that is where the profile ends."""
        index = bisect_right(self.times, since) - 1
        while self.free[index] >= amount:
            index += 1
        return max(self.times[index], since)

    def free_since(self, amount: int, until: Seconds, at_most_since: Seconds) -> Seconds:
        """Say from when so much is free without a break until an instant."""
        index = bisect_right(self.times, until - 1) - 1
        while until > at_most_since and self.free[index] >= amount:
            until, index = self.times[index], index - 1
        return max(until, at_most_since)


class Loads:
    """What is free from an instant on. Loads and drops in capacity are widened to multiples of ``tick``."""

    def __init__(self, network: Network, changes: Iterable[CapacityChange], since: Seconds, tick: Seconds) -> None:
        self._network = network
        self._changes = tuple(changes)
        self._since = since = round_down(since, tick)
        self.tick = tick
        self._profiles = {name: Profile() for name in network.resources}
        self._known_until = dict.fromkeys(network.resources, since)
        """Shifts go on for ever, so each resource's capacity is added to its profile only as far as it is asked for."""
        self._busy_until: dict[str, Seconds] = defaultdict(int)
        for change in self._changes:
            self._busy_until[change.resource] = max(
                self._busy_until[change.resource], change.until if change.until < FOREVER else change.start
            )
        for name, resource in network.resources.items():
            self._busy_until[name] = max([self._busy_until[name], *(until for _, until, _ in resource.extra)])
        for stage in network.stages:
            if stage.tanks:
                self._profiles[tanks_of(stage.id)] = profile = Profile()
                profile.add(since, FOREVER, stage.tanks)

    def book(self, loads: Iterable[Load], sign: int = 1) -> None:
        tick, since, busy_until = self.tick, self._since, self._busy_until
        for resource, amount, start, end in loads:
            if start < end > since:
                self.profile(resource, since).add(
                    start - start % tick if start > since else since, end + -end % tick, -sign * amount
                )
                busy_until[resource] = max(busy_until[resource], end)

    def release(self, loads: Iterable[Load]) -> None:
        self.book(loads, -1)

    def shortage(self, loads: Iterable[Load]) -> Load | None:
        """Give the first of these loads for which there is no room, taken alone."""
        for load in loads:
            start = max(load.start, self._since)
            if (
                start < load.end
                and self.profile(load.resource, load.end).free_since(load.amount, load.end, start) > start
            ):
                return load
        return None

    def earliest(self, needs: Needs, start: Seconds, length: Seconds) -> Seconds:
        """Give the first start from which all the needs can be met for so long, or ``FOREVER``."""
        if len(needs) == 1:
            return self._earliest(*needs[0], start, length)
        settled, index, give_up = 0, 0, max(start, self.busy_until(needs)) + 2 * WEEK
        while settled < len(needs) and start < FOREVER:
            found = self._earliest(*needs[index % len(needs)], start, length)
            settled, start, index = (
                settled + 1 if found == start else 1,
                found if found <= give_up else FOREVER,
                index + 1,
            )
        return start

    def cause(self, needs: Needs, wanted: Seconds, free: Seconds | None, length: Seconds) -> Cause:
        """Say which resource is short between two instants, and whether an event has cut its capacity."""
        needs = tuple((resource_behind(name), amount) for name, amount in needs)
        end = wanted + length if free is None else max(free, wanted + length)
        for change in self._changes:
            if change.resource in dict(needs) and change.start < end and wanted < change.until:
                resource, until = self._network.resources[change.resource], change.until
                if change.capacity < resource.usual_at(max(wanted, change.start)):
                    named = Cause(CauseKind.RESOURCE, resource=resource.id, capacity=change.capacity)
                    return named._replace(
                        instant=until if until < FOREVER else None, estimated=change.estimated or None
                    )
        last = wanted if free is None or free >= FOREVER else free - self.tick
        load = self.shortage(Load(*need, last, last + length) for need in needs) if len(needs) > 1 else None
        instant = free if free is None or free < FOREVER else None
        return Cause(CauseKind.RESOURCE, resource=load.resource if load else needs[0][0], instant=instant)

    def busy_until(self, needs: Needs) -> Seconds:
        """Give the instant from which the resources are the same week after week."""
        return max([self._since, *(self._busy_until[resource] for resource, _ in needs)])

    def free_until(self, needs: Needs, since: Seconds, at_most: Seconds) -> Seconds:
        """Say until when the needs can be met without a break."""
        for resource, amount in needs:
            at_most = min(at_most, self.profile(resource, at_most).next_shortage(amount, since))
        return at_most

    def into_tank(self, stage: str, end: Seconds, drawn: Seconds, emptied: Seconds) -> Seconds:
        """Say when a batch that is done at ``end`` can first go to a tank, and stay until it has been taken out.

        Once it is being ``drawn`` out of its unit, it stays there.
        """
        leave = self._profiles[tanks_of(stage)].free_since(1, emptied, end)
        return leave if leave <= drawn else emptied

    def leave(self, task: Task, route: Sequence[Task], ready: Seconds = 0) -> Seconds:
        """Say how soon a batch can leave its unit after a task, given the times of those that follow."""
        network, step = self._network, self._network.step_of(task)
        if not (step.blocking or step.tanks):
            return task.end
        ready, emptied = max(task.end, ready), network.emptied(task, route)
        if step.blocking or emptied <= ready:
            return max(emptied, ready)
        return self.into_tank(step.stage, ready, network.drawn(task, route), emptied)

    def steps(self, resource: str, until: Seconds) -> Iterator[tuple[Period, int]]:
        """Say what is free, stretch by stretch."""
        profile = self.profile(resource, until)
        for (start, end), free in zip(pairwise([*profile.times, 2 * FOREVER]), profile.free, strict=True):
            if self._since < end and start < until:
                yield (max(start, self._since), min(end, until)), free

    def profile(self, resource: str, until: Seconds) -> Profile:
        """It is right at least until then. A resource that has shifts cannot be asked about ``FOREVER``."""
        if (profile := self._profiles.get(resource)) is None:
            # These are people who stay on after a shift. There are as many throughout.
            profile = self._profiles[resource] = Profile()
            [(start, end, capacity)] = self._network.capacities(resource, self._changes, self._since, FOREVER)
            profile.add(start, end, capacity)
        while (known := self._known_until.get(resource, FOREVER)) < min(until, FOREVER):
            self._known_until[resource] = self._add_capacity(resource, known)
        return profile

    def _earliest(self, resource: str, amount: int, start: Seconds, length: Seconds) -> Seconds:
        if self._known_until.get(resource, FOREVER) >= FOREVER:
            return self.profile(resource, start).earliest(amount, start, length)
        profile = self.profile(resource, start + length)
        give_up = max(start, self._busy_until[resource]) + length + 2 * WEEK
        while (found := profile.earliest(amount, start, length)) >= FOREVER:
            if (known := self._known_until[resource]) >= min(give_up, FOREVER):
                break
            start = max(start, round_down(known - length, self.tick))
            self.profile(resource, known + 1)
        return found

    def _add_capacity(self, name: str, start: Seconds) -> Seconds:
        resource, tick = self._network.resources[name], self.tick
        end = round_up(start + WEEK, tick) if resource.shifts else FOREVER
        stretches = [*resource.capacities(self._changes, start, end)]
        bounds = sorted({bound for a, b, _ in stretches for time in (a, b) for bound in _around(time, tick)})
        for since, until in pairwise(bounds):
            self._profiles[name].add(since, until, min(free for a, b, free in stretches if a < until and since < b))
        return end


def _around(instant: Seconds, tick: Seconds) -> tuple[Seconds, ...]:
    return (FOREVER,) if instant >= FOREVER else (round_down(instant, tick), round_up(instant, tick))
