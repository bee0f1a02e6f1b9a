"""Which cleaning a unit needs before its next task, and whose turn it is on what cleanings share."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rebatch.domain.model import FOREVER, Cleaning, LastUse, Plant, Seconds, Task, stated_step
from rebatch.simulation.state import FloorState, Unit


def changeover(plant: Plant, last: LastUse | None, task: Task) -> Seconds:
    """A lost batch can leave a forbidden pair on a list. The unit's longest changeover then has to do."""
    if last is None or last.batch == task.batch:
        return 0
    if plant.forbids(task.unit, last.product, task.product):
        return plant.changeovers[task.unit].longest
    return plant.changeover(task.unit, last.product, task.product)


def hand_out(state: FloorState, tasks: Sequence[Task], cleanings: Iterable[Cleaning]) -> None:
    """Give each unit the last cleaning before each task, if it is for that task's product, and the washes for none."""
    queues = defaultdict[str, list[Task]](list)
    for task in tasks:
        queues[task.unit].append(task)
    for unit in state.units.values():
        unit.cleanings, unit.idle_washes = {}, {}
    for cleaning in cleanings:
        queue, unit = queues[cleaning.unit], state.units[cleaning.unit]
        index = bisect_right(queue, cleaning.start, key=lambda it: it.start)
        if not cleaning.after:
            unit.idle_washes[queue[index].key if index < len(queue) else None] = cleaning
        elif index < len(queue) and queue[index].product == cleaning.after:
            unit.cleanings[queue[index].key] = cleaning


def listed(unit: Unit) -> Cleaning | None:
    """Give the next cleaning on the unit's list that has not been done."""
    key = unit.listed[0].key if unit.listed else None
    if unit.is_dirty and key in unit.idle_washes:
        return unit.idle_washes[key]
    return unit.cleanings.get(key) if key else None


def needed(plant: Plant, unit: Unit, start: Seconds) -> Cleaning | None:
    """What the unit's next task still needs if it is to start then, with the start that gives the cleaning its turn.

    It is a wash if the list says so, or if the campaign would otherwise pass a limit. A unit that may not stand dirty
    needs one even if it has no next task.
    """
    last, told = unit.last, listed(unit)
    if last is None:
        return None
    if not unit.listed or (told and not told.after):
        return idle_wash(plant, unit, told.start if told else last.vacated)
    task, wash = unit.listed[0], False
    length = changeover(plant, last, task)
    length = length if length > last.cleaned else 0
    if campaign := plant.campaigns.get(task.unit):
        end = plant.end_of(task.unit, start, plant.products[task.product].by_id[stated_step(task.step)].times[unit.id])
        is_full = last.batches >= campaign.max_batches and last.batch != task.batch
        spent = is_full or end - last.since > campaign.max_run
        if (last.batches and (spent or (told and told.wash))) or (start > unit.hold_end and not unit.inside):
            length = max(length, campaign.clean)
        wash = length >= campaign.clean
    turn = told.start if told else task.start - length
    return Cleaning(task.unit, last.product, task.product, turn, turn + length, wash=wash) if length else None


def foreseen(plant: Plant, unit: Unit, last: LastUse, task: Task) -> Cleaning | None:
    """Give the least that a task further down the list will need after that use, as far as can be told yet."""
    campaign, told = plant.campaigns.get(unit.id), unit.cleanings.get(task.key)
    is_full = campaign and last.batches >= campaign.max_batches and last.batch != task.batch
    wash = bool(last.batches and (is_full or (told and told.wash) or task.key in unit.idle_washes))
    length = max(changeover(plant, last, task), campaign.clean if campaign and wash else 0)
    wash = campaign is not None and length >= campaign.clean
    return Cleaning(unit.id, last.product, task.product, 0, length, wash=wash) if length else None


def idle_wash(plant: Plant, unit: Unit, start: Seconds) -> Cleaning | None:
    """Give the wash for no task, if the unit is dirty and may not stay so."""
    if not (unit.last and unit.is_dirty and unit.id in plant.dirty_holds):
        return None
    return Cleaning(unit.id, unit.last.product, "", start, start + plant.campaigns[unit.id].clean, wash=True)


def note_cleaning(plant: Plant, unit: Unit, cleaning: Cleaning) -> None:
    """The unit is then clean for any product whose changeover is no longer."""
    if last := unit.last:
        batches = 0 if cleaning.wash else last.batches
        unit.last = replace(last, batches=batches, cleaned=max(last.cleaned, cleaning.length))
    if cleaning.wash:
        unit.washes += 1
        unit.washed, unit.hold_end = cleaning.end, min(cleaning.end + plant.campaigns[unit.id].clean_hold, FOREVER)


def note_start(unit: Unit, task: Task, now: Seconds) -> None:
    """Tasks of one batch that follow each other count as one batch of the campaign."""
    if (last := unit.last) and last.batches:
        unit.last = LastUse(task.product, now, last.batches + (last.batch != task.batch), last.since, batch=task.batch)
    else:
        unit.last = LastUse(task.product, now, 1, now, batch=task.batch)
    unit.hold_end, unit.washes = FOREVER, 0


def ahead_of(state: FloorState, cleaning: Cleaning, now: Seconds) -> list[Unit]:
    """The units whose cleanings are listed earlier, have not begun, and would leave too little for this one."""
    plant = state.plant
    if state.units[cleaning.unit].out_of_turn or not (needs := plant.needs_of(cleaning)):
        return []
    earlier = {it.unit: dict(plant.needs_of(it)) for it in _to_come(state, now) if it.start < cleaning.start}
    earlier.pop(cleaning.unit, None)
    wanted = sum(map(Counter, earlier.values()), Counter(dict(needs)))
    short = {name for name, _ in needs if wanted[name] > plant.resources[name].usual_at(now)}
    return [state.units[unit] for unit, theirs in earlier.items() if short & theirs.keys()]


def _to_come(state: FloorState, now: Seconds) -> Iterator[Cleaning]:
    """Each unit's next cleaning, if it is listed. Nobody keeps a skid waiting for a unit that is down."""
    for name in state.plant.booked_units:
        unit = state.units[name]
        if not unit.down and listed(unit) and (cleaning := needed(state.plant, unit, now)):
            yield cleaning
