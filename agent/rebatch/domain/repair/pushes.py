"""Times one batch again while all other work stays where it is, and notes each thing that puts a task off.

A task may be late though nothing is in its own way. A brew moves five days, on an idle brewhouse, because the
fermenter that must take it at once is still full. It then waits two more hours for a shift. Of those two pushes, the
larger is the cause.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rebatch.domain.model import Link, Network, Seconds, StepId, Task
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.repair.waits import Waits
from rebatch.domain.rules.earliest import Start, after_steps, started_at

_MOST_PASSES = 6
_MOST_PASSED_ON = 4
_WEIGHT_OF_A_SHORTAGE = 4
"""The chart shows that a unit is busy, so a resource, a material or a tank is named even if it costs less time."""


class Push(NamedTuple):
    """Something that puts a task off by so many seconds. It acts on one step of the batch, which may be another."""

    seconds: Seconds
    cause: Cause
    step: StepId


class Pushed:
    """One task, its start so far, and what has pushed it there. It is never pushed past the start that it has."""

    def __init__(self, task: Task, wanted: Seconds, pushes: Sequence[Push] = ()) -> None:
        self.task = task
        self.start = self._wanted = min(wanted, task.start)
        self.pushes = [*pushes]

    @property
    def largest(self) -> Push | None:
        return max(self.pushes, key=lambda push: push.seconds, default=None)

    def push(self, start: Start, *, from_here: bool = False) -> bool:
        """Put the task off for a cause of its own, and say whether that has moved it.

        A busy unit would have held it up from any start, and counts for all of the delay. A shift or a shortage that
        it meets only ``from_here`` counts for what it adds.
        """
        seconds = start.at - (self.start if from_here else self._wanted)
        if start.cause and (start.cause.resource or start.cause.material or start.cause.kind is CauseKind.TANK):
            seconds *= _WEIGHT_OF_A_SHORTAGE
        return self.follow(start.at, [Push(seconds, start.cause, self.task.step)] if start.cause else ())

    def follow(self, instant: Seconds, pushes: Sequence[Push]) -> bool:
        """Put the task off because another was. No push counts for more than the task is late by."""
        if (start := min(instant, self.task.start)) <= self.start:
            return False
        ranked = sorted(pushes, key=lambda push: -push.seconds)
        self.pushes += (Push(min(push.seconds, start - self._wanted), *push[1:]) for push in ranked[:_MOST_PASSED_ON])
        self.start = start
        return True


def push_all(network: Network, waits: Waits, tasks: Sequence[Pushed]) -> None:
    """Push each of a batch's tasks until it fits, and until the batch can wait between them."""
    by_step = {pushed.task.step: pushed for pushed in tasks}
    links = [(link, by_step[link.before], by_step[link.after]) for link, *_ in network.links([it.task for it in tasks])]
    with waits.without(tasks[0].task.batch):
        for _ in range(_MOST_PASSES):
            for pushed in tasks:
                if pushed.start < pushed.task.start:
                    _push_forwards(network, waits, [earlier for _, earlier, later in links if later is pushed], pushed)
            moved = [link for link in reversed(links) if _push_back(network, waits, *link)]
            if not (moved or any(it.push(waits.for_a_margin(it.task, it.start), from_here=True) for it in tasks)):
                break
    for link, pushed, following in reversed(links):
        # Work starts late, rather than wait against a limit.
        if not link.may_wait_long and (pushes := following.pushes):
            pushed.follow(pushed.task.start, [push for push in pushes if push.step != pushed.task.step])


def _push_forwards(network: Network, waits: Waits, leaders: Sequence[Pushed], pushed: Pushed) -> None:
    pushed.push(waits.unit_ready(pushed.task, pushed.start))
    if leaders:
        earlier = {started_at(network, leader.task, leader.start): leader for leader in leaders}
        ready, last = after_steps(network, pushed.task, earlier), max(earlier, key=lambda task: task.end)
        if pushes := earlier[last].pushes:
            pushed.follow(ready.at, pushes)
        pushed.push(ready)
    pushed.push(waits.cleaned(pushed.task, pushed.start), from_here=True)
    pushed.push(waits.earliest(pushed.task, pushed.start), from_here=True)


def _push_back(network: Network, waits: Waits, link: Link, pushed: Pushed, following: Pushed) -> bool:
    """Put a task off if its batch could not wait for the next, because of a limit, a closed unit or full tanks."""
    task = pushed.task
    if pushed.start >= task.start or not link.constrains_next_start:
        return False
    end = started_at(network, task, pushed.start).end
    if (excess := following.start - end - link.max_wait(task.unit)) > 0:
        return pushed.follow(pushed.start + excess, following.pushes)
    if closed := waits.outage_during_stay(replace(task, end=end), following.task.starting_at(following.start)):
        cause = Cause(CauseKind.TANK, step=task.stage) if link.tanks else closed.cause
        return pushed.push(Start(closed.at, cause), from_here=True)
    return False
