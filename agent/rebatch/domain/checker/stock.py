"""No task that has yet to start takes a stock below zero. The checker keeps its own account, from the recipes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from rebatch.domain.checker.violation import Rule, Violation
from rebatch.domain.model import Count, Hold, Plant, Quantity, Schedule, Scrap, Seconds, Task, stamp


class _Entry(NamedTuple):
    """One line of a material's account."""

    time: Seconds
    quantity: Quantity
    planned: Task | None = None
    """The task that is yet to use this."""


def unknown_materials(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    for name in dict.fromkeys([*(it.material for it in schedule.counts), *(it.material for it in schedule.supplies)]):
        if name not in plant.materials:
            yield Violation(Rule.REFERENCE, f"the schedule lists material {name}, which the plant does not have")


def check_stocks(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    """Give the first shortfall of each material."""
    if not plant.materials:
        return
    schedule = schedule.with_opening_stocks(plant.materials)
    counts = {count.material: count for count in sorted(schedule.counts, key=lambda count: count.time)}
    accounts = defaultdict[str, list[_Entry]](list)
    for name, entry in _entries(plant, schedule, counts):
        accounts[name].append(entry)
    for name, material in plant.materials.items():
        stock = counts[name].quantity + counts[name].carried
        for time, quantity, task in sorted(accounts[name], key=lambda it: (it.time, bool(it.planned))):
            if (stock := stock + quantity) < 0 and task:
                use = f"{task.batch} uses {material.amount(-quantity)} at {stamp(time)}"
                yield Violation(Rule.STOCK, f"{use}, when the stock is {material.amount(stock - quantity)}", (task,))
                break


def _entries(plant: Plant, schedule: Schedule, counts: dict[str, Count]) -> Iterator[tuple[str, _Entry]]:
    """Give all that the last counts do not have yet."""
    for supply in schedule.supplies:
        time, quantity = (supply.at, supply.quantity) if supply.received is None else (supply.received, supply.came)
        if time > counts[supply.material].time:
            yield supply.material, _Entry(time, quantity)
    for task, scrap in (*((it, None) for it in schedule.tasks), *((it.task, it) for it in schedule.scrapped)):
        if (step := plant.recipe_step(task)) is None:
            continue
        is_planned = not (scrap or task.actual) and task.start >= (schedule.effective_at or 0)
        for material, quantity in step.uses:
            if is_planned or task.start >= counts[material].time:
                yield material, _Entry(task.start, -quantity, task if is_planned else None)
        for material, quantity in step.makes:
            count, ready = counts[material], task.end + step.storage.min_hold
            spent = min(schedule.spent.get((task.batch, material, task.end), 0), quantity)
            if spent and ready > count.time:
                yield material, _Entry(ready, spent)
            for time, sign in _in_and_out(ready, scrap, schedule.holds.get(task.batch)):
                if is_planned or time > count.time or task.batch in count.held:
                    yield material, _Entry(time, sign * (quantity - spent))


def _in_and_out(ready: Seconds, scrap: Scrap | None, hold: Hold | None) -> list[tuple[Seconds, int]]:
    """Give each instant at which an output comes into stock, with 1, or is taken out of it, with -1."""
    if scrap:
        return [] if scrap.withdrawn is None else [(min(ready, scrap.withdrawn), 1), (scrap.withdrawn, -1)]
    if hold and ready < hold.until:
        return [(ready, 1), (max(ready, hold.since), -1), (hold.until, 1)]
    return [(ready, 1)]
