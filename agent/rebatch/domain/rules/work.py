"""An order of work that is to be timed, and its times."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from rebatch.domain.model import Cleaning, LastUse, Link, Network, Seconds, Task, TaskKey
from rebatch.domain.rules.closures import Closures
from rebatch.domain.rules.underway import Underway


@dataclass(frozen=True)
class RetimingInput:
    """What is still to be started, and what it must follow. The order must be one that cannot deadlock."""

    network: Network
    now: Seconds
    """Nothing starts before this."""
    tick: Seconds
    """Every start is a multiple of this."""
    queues: Mapping[str, Sequence[Task]]
    """Each unit's unstarted tasks, in their order and with their planned times."""
    begun: Mapping[str, Sequence[Task]]
    """The started tasks of each batch that has others left. One that is not left before ``now`` holds its unit."""
    last_use: Mapping[str, LastUse]
    """Each unit's last product, and the instant that its changeover counts from."""
    closures: Closures
    earliest: Mapping[TaskKey, Seconds] = field(default_factory=dict)
    fixed: Collection[TaskKey] = frozenset()
    """These keep their planned start unless other work pushes them."""
    buffers: Mapping[TaskKey, Seconds] = field(default_factory=dict)
    """By how much the units of these tasks are to be ready before their batches' wait limits end.

    A batch leaves so much of its allowed wait unused. The rest is idle time, as far as that makes no batch overstay.
    """
    allowed_advance: Mapping[TaskKey, Seconds] = field(default_factory=dict)
    """How much earlier than planned these tasks may start. What follows them may start as much earlier as they do.

    No other task starts before its planned time. To ignore the planned times, give every task ``FOREVER``.
    """
    freed_sooner: Mapping[tuple[str, Seconds], Seconds] = field(default_factory=dict)
    """By resource and the instant at which a started task was to give it up, how much sooner it does.

    A material that such a task makes is listed in the same way.
    """
    underway: Underway = field(default_factory=Underway)

    deadlocked: Collection[str] = frozenset()
    """These batches wait for each other in this order, and so are timed as if they had storage everywhere."""

    @cached_property
    def waiting(self) -> list[tuple[Link, Task]]:
        """Give the links from started tasks to unstarted ones, each with its started task."""
        return [pair for route in self.begun.values() for pair in self.network.open_links(route)]


@dataclass(frozen=True)
class Timing:
    """The times for an order of work."""

    routes: Mapping[str, Sequence[Task]]
    """Each batch's unstarted tasks. One that has begun may wait past a limit; any other starts late enough not to."""
    untimeable: frozenset[str]
    """The batches that no times suit in this order. Theirs ignore wait limits, closures and bookings."""
    cleanings: Mapping[TaskKey, Cleaning] = field(default_factory=dict)
    """The booked ones."""
    leaves: Mapping[TaskKey, Seconds] = field(default_factory=dict)
    """When the batch of each of these started tasks goes on from its unit, to a tank or to its next tasks."""
    effort: int = 0
    """How often a task was given a time, which is about once for each unless batches push each other on."""

    def leaving(self, started: Sequence[Task]) -> list[Task]:
        """Give started tasks with the leaves that these times allow them."""
        return [task.leaving_at(self.leaves.get(task.key, task.leave)) for task in started]
