"""A plant as timing and the solvers read it: the equipment, and each product's steps and links."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from rebatch.domain.model.equipment import Equipment
from rebatch.domain.model.hours import Stage
from rebatch.domain.model.outage import Outage
from rebatch.domain.model.resources import Needs, joined_needs
from rebatch.domain.model.settings import Rescheduling
from rebatch.domain.model.steps import Flows, Link, Step
from rebatch.domain.model.task import StepId, Task, is_filling
from rebatch.domain.model.timing import FOREVER, Period, Seconds, merged

_NO_FLOWS = Flows()


@dataclass(frozen=True, kw_only=True)
class Network(Equipment):
    """The equipment, and the recipes that run on it. ``Plant.network`` compiles it."""

    routes: Mapping[str, tuple[Step, ...]]
    """The steps of each product. Each comes after those that it follows."""
    rescheduling: Rescheduling
    shortened: Mapping[str, tuple[Step, ...]] = field(default_factory=dict)
    """The steps that are left to each batch that has lost a branch."""

    def steps(self, product: str, batch: str) -> tuple[Step, ...]:
        return self.shortened.get(batch) or self.routes[product]

    def step_of(self, task: Task) -> Step:
        if task.batch in self.shortened:
            return self._steps_left.get((task.batch, task.step)) or self._steps[task.product, task.step]
        return self._steps[task.product, task.step]

    def has_step(self, task: Task) -> bool:
        """A task that was planned under a former definition may have none."""
        return (task.product, task.step) in self._steps

    def may_stay(self, task: Task) -> bool:
        return self.has_step(task) and self.step_of(task).may_stay

    def needs(self, task: Task) -> Needs:
        step = self._steps.get((task.product, task.step)) if self.resources else None
        return step.needs.get(task.unit, ()) if step else ()

    def flows(self, task: Task) -> Flows:
        step = self._steps.get((task.product, task.step)) if self.materials else None
        return (step and step.flows) or _NO_FLOWS

    def links(self, route: Sequence[Task]) -> Iterator[tuple[Link, Task, Task]]:
        """Give each link between two of these tasks of one batch, with the task before it and the one after."""
        by_step = {task.step: task for task in route}
        for task in route:
            for link in self.step_of(task).links if (task.product, task.step) in self._steps else ():
                if following := by_step.get(link.after):
                    yield link, task, following

    def links_into(self, task: Task, route: Iterable[Task]) -> list[tuple[Link, Task]]:
        """Give the links to a task from others of its batch, each with the task that it comes from."""
        inlets = self.step_of(task).inlets
        return [(link, other) for other in route for link in inlets if link.before == other.step]

    def links_from(self, task: Task, route: Iterable[Task]) -> list[tuple[Link, Task]]:
        """Give the links from a task to others of its batch, each with the task that it leads to."""
        links = self.step_of(task).links
        return [(link, other) for other in route for link in links if link.after == other.step]

    def open_links(self, started: Sequence[Task]) -> list[tuple[Link, Task]]:
        """Give the links on which a batch is waiting, or will wait: those from these tasks to its other steps."""
        done = {task.step for task in started}
        return [(link, task) for task in started for link in self.step_of(task).links if link.after not in done]

    def waiting_after(self, started: Sequence[Task]) -> list[Task]:
        """Give the tasks after which a batch is waiting. If only other branches are left, that is its last."""
        waiting = [*{task: None for _, task in self.open_links(started)}]
        return waiting if waiting or self.is_whole(started) else [started[-1]]

    def leading_to(self, task: Task, route: Sequence[Task], along: Callable[[Link], bool]) -> list[Task]:
        """Give the task and those of its batch that lead to it by links of some kind, in the route's order."""
        found, by_step = [task], {other.step: other for other in route}
        for later in found:
            inlets = (link for link in self.step_of(later).inlets if link.before in by_step and along(link))
            found += [by_step[link.before] for link in inlets if by_step[link.before] not in found]
        return [*(other for other in route if other in found[1:]), task]

    def is_whole(self, route: Sequence[Task]) -> bool:
        """Say whether these are all of a batch's tasks."""
        return len(route) == len(self.steps(route[0].product, route[0].batch))

    def joins(self, link: Link, unit: str, next_unit: str) -> bool:
        """Say whether a batch can go along the link from one unit to the other."""
        return unit == next_unit or (not link.same_unit and self.connects(unit, next_unit))

    def drained(self, link: Link, task: Task, following: Task, stopped: Seconds = 0) -> Seconds:
        """Say when the following task has taken its share out of the unit or the tank that the batch waited in.

        A transfer that has been ``stopped`` for some working time takes that much longer.
        """
        moves = max(task.end, following.start) if link.pours else following.start
        if not link.transfer or (link.blocking and task.unit == following.unit):
            return moves
        if link.pours:
            return moves + link.transfer
        rest = link.transfer + stopped
        for start, end in self.work_periods(following.unit, moves, following.end) if rest < FOREVER else ():
            if (rest := rest - end + start) <= 0:
                return end + rest
        return following.end

    def drawn(self, task: Task, route: Iterable[Task]) -> Seconds:
        """Say when the first transfer after a task begins, or else give ``FOREVER``."""
        return min((it.start for link, it in self.links_from(task, route) if link.transfer), default=FOREVER)

    def emptied(self, task: Task, route: Iterable[Task]) -> Seconds:
        """Say when the last of these tasks has taken the batch out of where it waits after this one."""
        taking = (pair for pair in self.links_from(task, route) if pair[0].empties)
        return max([task.end, *(self.drained(link, task, following, following.paused) for link, following in taking)])

    def lent(self, task: Task, outages: Iterable[Outage]) -> list[Period]:
        """Give the times in which a stopped task lends its needs. With no stated end, it first keeps them a while."""
        stops = (it for it in outages if it.unit == task.unit and not it.spoils and task.start < it.start < task.end)
        periods = ((it.start + self.rescheduling.repair_time * it.estimated, it.until) for it in stops if task.paused)
        return merged((start, end) for start, end in periods if start < end)

    def intervals(self, stage: str) -> tuple[Fraction, Fraction]:
        """Give the length of a stage's freeze, and that of its critical interval after it."""
        rules, mean = self.rescheduling, self.average_time[stage]
        scale = mean if mean * rules.freezing <= rules.max_freeze else rules.max_freeze / rules.freezing
        return scale * rules.freezing, scale * rules.critical

    @cached_property
    def straight_through(self) -> "Network":
        """Give the same network as the paper's scales see it: no batch waits, and only changeovers hold a unit up.

        Only the steps of a line can follow each other at once. Any other recipe is given storage instead.
        """
        plain = {id(changeovers): changeovers.without_needs() for changeovers in self.changeovers.values()}

        def without_waits(product: str) -> Iterator[Step]:
            steps, is_line = self.routes[product], self.is_line(product)
            waits = {step.id: dict.fromkeys(step.times, 0 if is_line else FOREVER) for step in steps}
            for number, step in enumerate(steps):
                links, inlets = (
                    tuple(Link(it.before, it.after, waits[it.before], blocking=is_line) for it in links)
                    for links in (step.links, step.inlets)
                )
                yield Step(step.id, step.stage, step.times, {}, links, inlets, 0 if is_line else number)

        return replace(
            self,
            stages=tuple(Stage(stage.id, stage.units, is_unlimited=stage.is_unlimited) for stage in self.stages),
            routes={product: tuple(without_waits(product)) for product in self.routes},
            shortened={},
            changeovers={unit: plain[id(changeovers)] for unit, changeovers in self.changeovers.items()},
            calendars={},
            resources={},
            campaigns={},
            materials={},
        )

    def is_chain(self, product: str) -> bool:
        """Say whether each of the product's steps follows the one before it, and no other."""
        steps = self.routes[product]
        return all([link.after for link in step.links] == [following.id] for step, following in pairwise(steps))

    def is_line(self, product: str) -> bool:
        """Say whether the product's steps are a chain that goes through the plant's stages in their order."""
        places = (self.stage_index[step.stage] for step in self.routes[product])
        return self.is_chain(product) and all(a < b for a, b in pairwise(places))

    def has_only_lines(self, products: Iterable[str]) -> bool:
        """Say whether each of these products is made in a line, and every stage has units."""
        return not (self.unlimited or self.shortened) and all(map(self.is_line, products))

    @cached_property
    def may_deadlock(self) -> bool:
        """True if batches can come to wait for each other's units, since some go back without storage."""
        for product, route in self.routes.items():
            for step in route:
                for link in step.links:
                    goes_back = self.stage_index[self._steps[product, link.after].stage] <= self.stage_index[step.stage]
                    if goes_back and link.empties and not link.same_unit:
                        return True
        return False

    @cached_property
    def made(self) -> frozenset[str]:
        """Give the materials that some step makes."""
        return frozenset(name for step in self._steps.values() if step.flows for name, _ in step.flows.makes)

    @cached_property
    def limits_waits(self) -> bool:
        return not all(step.may_wait_long for step in self._steps.values())

    @cached_property
    def has_min_holds(self) -> bool:
        return any(link.min_hold for step in self._steps.values() for link in step.links)

    @cached_property
    def has_transfers(self) -> bool:
        return any(link.transfer for step in self._steps.values() for link in step.links)

    @cached_property
    def shares_capacity(self) -> bool:
        """True if work on different units can compete for a resource or a tank, or if any cleaning is booked."""
        return bool(any(step.tanks for step in self._steps.values()) or self.largest_needs or self.booked_units)

    @cached_property
    def largest_needs(self) -> Mapping[str, int]:
        """Give the most that any one activity needs of each resource."""
        steps = self._steps.values() if self.resources else ()
        of_tasks = {step.needs_on(unit) for step in steps for unit in step.times}
        of_cleanings = {
            *(table.largest_needs for table in self.changeovers.values()),
            *(campaign.needs for campaign in self.campaigns.values()),
        }
        return dict(joined_needs(*of_tasks, *of_cleanings))

    @cached_property
    def average_time(self) -> Mapping[str, Fraction]:
        """Give the mean processing time of each stage that some product uses (apt_s)."""
        times: dict[str, list[Seconds]] = {}
        for step in self._steps.values():
            if not is_filling(step.id):
                times.setdefault(step.stage, []).extend(step.times.values())
        return {stage: Fraction(sum(values), len(values)) for stage, values in times.items()}

    @cached_property
    def mean_time(self) -> Fraction:
        """Give the mean of the stages' mean processing times."""
        return sum(self.average_time.values(), Fraction(0)) / len(self.average_time)

    @cached_property
    def _steps(self) -> Mapping[tuple[str, StepId], Step]:
        return {(product, step.id): step for product, route in self.routes.items() for step in route}

    @cached_property
    def _steps_left(self) -> Mapping[tuple[str, StepId], Step]:
        return {(batch, step.id): step for batch, route in self.shortened.items() for step in route}
