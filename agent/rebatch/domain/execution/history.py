"""What has become of each batch by the time that a revision takes effect."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rebatch.domain.execution.occupancy import Occupancy
from rebatch.domain.model import Cleaning, LastUse, Link, LostBranch, Network, Schedule, Scrap, Seconds, Task
from rebatch.domain.model.cause import Cause


@dataclass(frozen=True)
class History:
    """The outcome of a replay."""

    started: Mapping[str, tuple[Task, ...]]
    """The started tasks of each batch that is not cancelled. A stalled batch holds its unit up to now."""
    stalled: Mapping[str, Cause]
    """Why each of these batches could not go on."""
    disturbed: Mapping[str, Cause]
    """Why each of these batches, though it may have gone on, is off its plan."""
    cancelled: Mapping[str, Cause]
    """Why each of these batches is lost."""
    scrapped: tuple[Scrap, ...]
    """All scrapped work, old and new."""
    unstarted: tuple[Task, ...]
    """The other tasks of the schedule in force, in order of start. Those of cancelled batches are among them."""
    last_use: Mapping[str, LastUse]
    cleanings: tuple[Cleaning, ...] = ()
    """These are the booked cleanings that have begun."""
    lost_branches: tuple[LostBranch, ...] = ()
    """Old and new, of the batches that are not cancelled."""


def wait_limit(network: Network, link: Link, task: Task) -> Seconds:
    """Say until when the batch may wait in its unit. A reported end is first rounded up to the grid."""
    return (network.on_grid(task.end) if task.actual else task.end) + link.max_wait(task.unit)


def rebooked(network: Network, schedule: Schedule, history: History, now: Seconds) -> History:
    """Give the history with the cleanings and campaigns that the units have under a new definition."""
    units = Occupancy(network, schedule, {})
    lost = {scrap.task: None for scrap in history.scrapped}
    tasks = *(task for route in history.started.values() for task in route), *lost
    known = {
        (cleaning.unit, cleaning.start): cleaning
        for cleaning in (*schedule.cleanings, *history.cleanings)
        if cleaning.start < now
    }
    work: list[Task | Cleaning] = [
        *tasks,
        *(cleaning for cleaning in known.values() if cleaning.unit in network.booked_units),
    ]
    for activity in sorted(work, key=lambda activity: activity.start):
        if isinstance(activity, Task):
            units.enter(activity, is_lost=activity in lost)
        elif units.can_clean(activity):
            units.clean(activity)
    return replace(history, last_use=units.last_uses(), cleanings=tuple(units.cleanings))
