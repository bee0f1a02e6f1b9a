"""What events and the passing of time do to a plant's supplies and counts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from rebatch.domain.model import (
    DAY,
    Count,
    Material,
    Network,
    Plant,
    Quantity,
    Schedule,
    Seconds,
    Spent,
    Supply,
    Task,
    events,
)
from rebatch.domain.rules.stock import Movement, last_counts, of_scrap, outputs_of, stocks_at

_AWAITS_RECEIPT = 90 * DAY
"""A supply that is only taken to have come stays listed so long, since news that it has not may still arrive."""
_SHORTEST_ESTIMATE = 0.05
"""In mean processing times."""


def converted(material: Material, quantity: Quantity, measure: str | None) -> Quantity:
    """An event whose unit of measure cannot be converted has been refused before this."""
    return round(quantity * (material.factor_from(measure) or 1))


def with_news(known: Sequence[Supply], event: events.SupplyEvent, material: Material) -> list[Supply]:
    """Give what an event makes of the supplies with its id. What has been received stays, whatever else is to come."""
    received = [supply for supply in known if supply.received is not None]
    match event:
        case events.SupplyExpected():
            supply = Supply(event.supply_id, material.id, converted(material, event.quantity, event.measure), event.at)
            is_stale = any(
                event.time < (it.received or 0) or (it.quantity, it.due or it.at) == (supply.quantity, supply.at)
                for it in received
            )
            return [*known] if is_stale else [*received, supply]
        case events.SupplyReceived() if known:
            # A second receipt corrects the first, unless more has been expected since.
            last = known[-1]
            came = last.arrival[1] if event.quantity is None else converted(material, event.quantity, event.measure)
            time = event.time if last.received is None else min(last.received, event.time)
            return [*known[:-1], replace(last, received=time, came=came)]
    return received


def as_of(
    network: Network, schedule: Schedule, counts: Iterable[Count], supplies: Iterable[Supply], now: Seconds
) -> Schedule:
    """Give the schedule with these counts and supplies. A sender's fast clock puts none of them in the future."""
    counted = tuple(replace(count, time=now) if count.time > now else count for count in counts)
    if not counted:
        return schedule
    return replace(schedule, counts=counted, supplies=tuple(_estimated(network, it, now) for it in supplies))


def _estimated(network: Network, supply: Supply, now: Seconds) -> Supply:
    """Where everything is reported, a supply has not come until that is said. The later it is, the less is hoped."""
    rules = network.rescheduling
    if supply.received is not None:
        return replace(supply, received=now) if supply.received > now else supply
    if not rules.complete_reporting or supply.at >= now:
        return supply
    late = now - (due := supply.due or supply.at)
    rest = max(min(late, rules.repair_time), late // 2, round(_SHORTEST_ESTIMATE * network.mean_time))
    return replace(supply, due=due, at=network.on_grid(now + rest * (late > rules.tolerance)))


def spent_outputs(
    network: Network, known: Schedule, standing: Schedule, started: Sequence[Task], now: Seconds
) -> Spent:
    """Of a batch that has just been held or lost, no more can be set aside than is in stock. The rest has been used."""
    lost = [it for it in standing.scrapped if it.withdrawn is not None]
    held = [it for it in started if it.batch in standing.holds]
    counted = {batch for count in standing.counts for batch in count.held}
    aside = {(it.batch, it.end) for it in (*(it.task for it in lost), *held)}
    aside |= {(it.batch, it.end) for it in started if it.batch in counted}
    spent = {key: quantity for key, quantity in known.spent.items() if (key[0], key[2]) in aside}
    earlier = {(it.task.key, it.withdrawn) for it in known.scrapped}
    news = (
        *(of_scrap(network, it, spent) for it in lost if (it.task.key, it.withdrawn) not in earlier),
        *(outputs_of(network, it, standing.holds[it.batch], spent) for it in held if it.batch not in known.holds),
    )
    if taken := [it for own in news for it in own if it.is_output and it.quantity < 0]:
        stocks = stocks_at(network, replace(standing, spent=spent), started, now)
        counts = last_counts(network, standing)
        for time, material, quantity, task, *_ in taken:
            if task and time > counts[material].time and (used := min(-quantity, -stocks[material])) > 0:
                key = task.batch, material, task.end
                spent[key], stocks[material] = spent.get(key, 0) + used, stocks[material] + used
    return spent


def recalled(plant: Plant, known: Schedule, happened: Iterable[events.Event]) -> Iterator[Movement]:
    """Take out of stock what the archived batches that these events reject had made."""
    rejections = {it.batch: it for it in happened if isinstance(it, events.BatchRejected) and plant.materials}
    for order in known.orders if rejections else ():
        steps = plant.products[order.product].steps if order.product in plant.products else ()
        for batch, step in product((it for it in order.archived if it in rejections), steps):
            at = rejections[batch].time
            task = Task(batch, order.id, order.product, step.id, step.stage, step.stage, 0, 0, 0)
            yield from (Movement(at, name, -quantity, task, is_output=True) for name, quantity in step.makes)


def may_be_archived(supply: Supply, counted: Seconds, cutoff: Seconds) -> bool:
    """Here ``counted`` is the time of the oldest count that stays listed."""
    if supply.received is None:
        return supply.at <= min(cutoff, max(counted, cutoff - _AWAITS_RECEIPT))
    return supply.received <= cutoff


def current_counts(counts: Sequence[Count], cutoff: Seconds) -> list[Count]:
    """Of each material's counts up to the cutoff, only the last stays. It can then no longer be retracted."""
    last = {it.material: it for it in sorted(counts, key=lambda it: it.time) if it.time <= cutoff}
    kept = (count for count in counts if count.time > cutoff or count is last[count.material])
    return [replace(count, event=None) if count.event and count.time <= cutoff else count for count in kept]


def carrying(counts: Iterable[Count], gone: Iterable[Movement], come: Iterable[Movement] = ()) -> tuple[Count, ...]:
    """Give counts that leave every stock as it is, although some movements have gone and others have come."""
    changes: dict[str, list[tuple[Movement, int]]] = defaultdict(list)
    gone, come = [*gone], [*come]
    same = {*gone}.intersection(come)
    for sign, movements in ((1, gone), (-1, come)):
        for movement in (movement for movement in movements if movement not in same):
            changes[movement.material].append((movement, sign))

    def carried(count: Count) -> Count:
        since = [(movement, sign) for movement, sign in changes[count.material] if movement.follows(count)]
        until = max([count.carried_until, *(movement.time for movement, _ in since)])
        return replace(
            count, carried=count.carried + sum(it.quantity * sign for it, sign in since), carried_until=until
        )

    return tuple(carried(count) if count.material in changes else count for count in counts)
