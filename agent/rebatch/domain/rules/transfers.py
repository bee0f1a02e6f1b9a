"""While a transfer joins two units, a stop of either one stops the transfer."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from rebatch.domain.model import FOREVER, Link, Network, Outage, Seconds, Task, merged


def stops_of_transfers(network: Network, task: Task, others: Iterable[Task], stops: Sequence[Outage]) -> list[Outage]:
    """Give the stops of the units that a task is drawing its batch out of, as stops of its own unit."""
    shared = list[Outage]()
    for link, source in network.links_into(task, others) if stops and network.has_transfers else ():
        if link.transfer and not link.pours and source.leave > task.start and source.unit != task.unit:
            for stop in (stop for stop in stops if stop.unit == source.unit and stop.start > task.start):
                if link.transfer >= FOREVER or stop.start < transfer_end(
                    network, link, source, task, [*stops, *shared]
                ):
                    shared.append(replace(stop, unit=task.unit))
    return shared


def transfer_end(network: Network, link: Link, source: Task, task: Task, stops: Iterable[Outage]) -> Seconds:
    """Say when a started task has taken its share out of the place before it, given the stops of both units."""
    end, stopped = network.drained(link, source, task), 0
    joined = (stop for stop in stops if stop.unit in (task.unit, source.unit))
    if link.pours:
        moves = max(source.end, task.start)
        for start, until in merged((stop.start, stop.until) for stop in joined if not stop.recorded_only):
            if until > moves and (start < end or start <= moves) and source.unit != task.unit:
                moves, end = until, network.on_grid(end + until - max(start, moves))
    elif task.paused and 0 < link.transfer < FOREVER:
        for start, until in merged((stop.start, stop.until) for stop in joined if stop.start > task.start):
            stopped += network.working_time(task.unit, start, until) if start < end else 0
            end = network.drained(link, source, task, min(network.on_grid(stopped), task.paused))
    return end


def stops_during(source: Task, task: Task, end: Seconds, outages: Iterable[Outage]) -> list[Outage]:
    """Give the stops that hold up a transfer between two tasks, which is over at ``end``."""
    joined = (it for it in outages if it.unit in (source.unit, task.unit) and not (it.spoils or it.recorded_only))
    return [stop for stop in joined if stop.start < end and max(source.end, task.start) < stop.until]


def poured(network: Network, source: Task, started: Collection[Task], outages: Iterable[Outage]) -> Seconds:
    """Say when a started task's output is all in the units that collect it, if a stop has put that off. Else give 0."""
    if not network.step_of(source).pours or not (stops := [outage for outage in outages if not outage.spoils]):
        return 0
    pours = [(link, filling) for link, filling in network.links_from(source, started) if link.pours]
    ends = ((transfer_end(network, link, source, it, stops), network.drained(link, source, it)) for link, it in pours)
    end = max((end for end, unstopped in ends if end > unstopped), default=0)
    is_waiting = any(link.empties and task.step == source.step for link, task in network.open_links([*started]))
    return end if is_waiting else min(end, source.leave)


def after_pours(
    network: Network, link: Link, source: Task, started: Collection[Task], outages: Iterable[Outage]
) -> Seconds:
    """Say from when a stopped pour lets the step after a link start, or else give 0.

    The collecting step waits for all of the pour. Any other that draws on the same unit is done no sooner than that.
    """
    return max(poured(network, source, started, outages) - link.transfer, 0)
