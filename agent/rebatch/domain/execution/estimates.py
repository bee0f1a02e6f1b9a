"""No batch is put at risk on an estimate: when the estimated end of an outage must be extended."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from rebatch.domain.model import Hold, Network, Outage, Schedule, Seconds, Task, round_down, round_up


def units_down_until_confirmed(outages: Iterable[Outage]) -> frozenset[str]:
    """The units that are down until their recovery is reported."""
    return frozenset(outage.unit for outage in outages if outage.estimated)


def units_paused_until_confirmed(outages: Iterable[Outage]) -> frozenset[str]:
    """Those of them that are only paused."""
    return units_down_until_confirmed(outage for outage in outages if outage.pause)


def as_outage(network: Network, schedule: Schedule, hold: Hold) -> Outage:
    """To other work, a unit with a held batch inside is as good as down. If the batch takes up none, none is named."""
    begun = [task for task in schedule.routes.get(hold.batch, ()) if task.actual or task.start < hold.since]
    waiting = network.open_links(begun) if all(map(network.has_step, begun)) else ()
    units = ["", *(task.unit for link, task in waiting if link.blocking)]
    return Outage(units[-1], hold.since, hold.until, estimated=True, spoils=False)


def blocks_at_risk(network: Network, route: Sequence[Task], awaited: Collection[str]) -> Iterator[Sequence[Task]]:
    """Each block of a batch's tasks that ends on an awaited unit and cannot be halted without limit once begun."""
    for task in route:
        if task.unit in awaited and network.has_step(task):
            yield network.leading_to(task, route, lambda link: not link.may_wait_long)


def doubtful_time(network: Network, outages: Iterable[Outage], now: Seconds) -> Seconds:
    """Say how much of a pause's first estimate is still not to be believed. Most pauses are over within minutes.

    A pause is believed to go on for as long again as it has lasted, so that nothing is left after half a repair time.
    """
    pauses = (it for it in outages if it.estimated and it.pause)
    return max([0, *(network.rescheduling.repair_time - 2 * (now - pause.start) for pause in pauses)])


def _to_put_off(block: Sequence[Task], paused: Collection[str]) -> Sequence[Task]:
    """A pause puts no batch at risk of being scrapped, so a batch may set out for a paused unit on an estimate."""
    return block[-1:] if block[-1].unit in paused else block


def earliest_cancellable_start(network: Network, effective_at: Seconds) -> Seconds:
    """The first instant at which a window of its own can extend an estimate after this revision."""
    return network.on_grid(effective_at + 2 * network.rescheduling.notice)


def next_extension(network: Network, schedule: Schedule) -> Seconds | None:
    """Say when an extension must take effect unless a recovery comes first."""
    ends = [it.until for it in schedule.capacity_changes if it.estimated]
    # With no work left to start, nothing counts on the resource.
    ends = [
        round_down(end, network.resolution)
        for end in ends
        if any(task.end > end for task in schedule.tasks if task.start >= (schedule.effective_at or 0))
    ]
    held = (task.start for batch in schedule.holds for task in schedule.routes.get(batch, ()))
    ends += (round_down(start, network.resolution) for start in held if start >= (schedule.effective_at or 0))
    ends += (round_down(start, network.resolution) for start in _uses_of_held_output(network, schedule))
    return min((it for it in (*ends, _extension_for_units(network, schedule)) if it is not None), default=None)


def _uses_of_held_output(network: Network, schedule: Schedule) -> Iterator[Seconds]:
    """Give the start of each task that may count on what a held batch has made."""
    for batch, hold in schedule.holds.items() if network.materials else ():
        if made := {name for task in schedule.routes.get(batch, ()) for name, _ in network.flows(task).makes}:
            later = (task for task in schedule.tasks if task.start >= max(hold.until, schedule.effective_at or 0))
            yield from (task.start for task in later if not made.isdisjoint(dict(network.flows(task).uses)))


def _extension_for_units(network: Network, schedule: Schedule) -> Seconds | None:
    outages = *schedule.outages, *(as_outage(network, schedule, hold) for hold in schedule.holds.values())
    since = {it.unit: max(it.start, schedule.effective_at or 0) for it in outages if it.estimated and it.unit}
    if not since:
        return None
    stops = [outage for outage in schedule.outages if outage.estimated and not outage.spoils]
    paused = {stop.unit for stop in stops if stop.pause}
    starts = [
        task.start
        for route in schedule.routes.values()
        for block in blocks_at_risk(network, route, since)
        for task in _to_put_off(block, paused)
        if task.start >= since[block[-1].unit]
    ]
    starts += (task.end for stop in stops for task in schedule.tasks if stop.overlaps(task) and task.end > stop.until)
    for stop in stops if network.has_transfers else ():
        sources = (task for task in schedule.tasks if task.start < stop.start and stop.overlaps(task))
        drawing = (
            it
            for task in sources
            for link, it in network.links_from(task, schedule.routes[task.batch])
            if link.transfer and it.start < task.leave
        )
        starts += (
            task.start if task.start >= since[stop.unit] else task.end for task in drawing if task.end > stop.until
        )
    return round_down(min(starts), network.resolution) if starts else None


def extend_estimates(
    network: Network, outages: Sequence[Outage], routes: Iterable[Sequence[Task]], effective_at: Seconds
) -> tuple[Outage, ...]:
    """Extend each estimate, by whole repair times, past now and past any task that is about to count on it."""
    awaited, paused = units_down_until_confirmed(outages), units_paused_until_confirmed(outages)
    cancellable = earliest_cancellable_start(network, effective_at)
    # A task that is stopped ends after its stop, and that end too must be far enough off to be put off in time.
    needed = {it.unit: effective_at if it.spoils else cancellable - 1 for it in outages if it.estimated}
    for route in routes if awaited else ():
        for block in blocks_at_risk(network, route, awaited):
            if any(effective_at <= task.start < cancellable for task in _to_put_off(block, paused)):
                # A unit that is being filled is needed again for each pour.
                needed[block[-1].unit] = max(needed[block[-1].unit], block[-1].start, *(it.end for it in block[:-1]))

    def extended(outage: Outage) -> Outage:
        if not outage.estimated or outage.until > needed[outage.unit]:
            return outage
        extension = round_up(needed[outage.unit] + 1 - outage.until, network.rescheduling.repair_time)
        return replace(outage, until=network.on_grid(outage.until + extension))

    return tuple(extended(outage) for outage in outages)
