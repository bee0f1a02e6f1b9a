"""The batches that holds, extra shifts, longer tasks, more stock and freed room affect directly, with the causes."""

from collections import Counter
from collections.abc import Mapping, Sequence

from rebatch.domain.execution.estimates import as_outage
from rebatch.domain.execution.history import History
from rebatch.domain.execution.holds import hold_cause
from rebatch.domain.model import Hold, Network, Pin, Plant, Schedule, Seconds, TaskKey
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.rules.stock import Movement, of_tasks

_LITTLE_EARLY = 0.25
"""In mean processing times."""


def by_holds(network: Network, schedule: Schedule, history: History, holds: Mapping[str, Hold]) -> dict[str, Cause]:
    """A held batch may be planned to go on too soon, and so may those that need the unit which it is in."""
    taken = [(hold, as_outage(network, schedule, hold)) for hold in holds.values()]
    return {
        task.batch: hold_cause(hold)
        for hold, outage in taken
        for task in history.unstarted
        if task.start < hold.until and (task.batch == hold.batch or task.unit == outage.unit)
    }


def by_longer_tasks(plant: Plant, schedule: Schedule, history: History) -> dict[str, Cause]:
    """A running task that a failure or a cancelled shift has made longer takes the time of those behind it."""
    running = (task for batch in history.disturbed for task in history.started.get(batch, ()))
    longer = {task.unit: task for task in running if task.leave > schedule.by_key.get(task.key, task).leave}
    return {
        task.batch: Cause(CauseKind.UNIT_BUSY, task.unit, inside.batch, inside.leave)
        for task in (history.unstarted if longer else ())
        if (inside := longer.get(task.unit))
        and task.unit not in plant.unlimited
        and task.start < inside.leave + plant.changeover(task.unit, inside.product, task.product)
    }


def by_extra_shifts(old: Plant, plant: Plant, history: History) -> dict[str, Cause]:
    """A batch could use a new shift if it has a task for one of its units that is not planned to be over by then."""
    causes: dict[str, Cause] = {}
    for shift in (shift for shift in plant.extra_shifts if shift not in old.extra_shifts):
        units = {unit for unit in shift.units or plant.stage_of if unit in plant.calendars or shift.capacities}
        later = (task for task in history.unstarted if task.end > shift.start)
        steps = {(product, step.id): step for product, route in plant.network.routes.items() for step in route}
        able = (task for task in later if (step := steps.get((task.product, task.step))) and units & step.times.keys())
        causes |= {task.batch: Cause(CauseKind.SHIFT_ADDED, detail=shift.id) for task in able}
    return causes


def more_stock(
    plant: Plant, known: Schedule, history: History, before: Sequence[Movement], after: Sequence[Movement], now: Seconds
) -> dict[str, Cause]:
    """Give the materials that the stock did not cover, and of which there is more at some time than was counted on.

    A supply that is only a little early changes nothing, since no new sequence would be worth that.
    """
    spare, slack = Counter[str](), round(_LITTLE_EARLY * plant.network.mean_time)
    uses = (it for it in of_tasks(plant.network, history.unstarted) if not it.is_output)
    for it in (*(it for it in before if not it.time), *uses):
        spare[it.material] += it.quantity
    scarce = {name for name, left in spare.items() if left < 0} | {it.material for it in known.shortages}
    changes = [
        *((max(it.time - slack, now), -it.quantity, it) for it in before if it.material in scarce),
        *((max(it.time, now), it.quantity, it) for it in after if it.material in scarce),
    ]
    gains, causes = Counter[str](), dict[str, Cause]()
    for _, change, it in sorted(changes, key=lambda change: change[:2]):
        gains[it.material] += change
        if gains[it.material] > 0:
            causes.setdefault(it.material, Cause(CauseKind.MORE_STOCK, material=it.material))
    return causes


def by_more_stock(
    network: Network, schedule: Schedule, history: History, materials: Mapping[str, Cause]
) -> dict[str, Cause]:
    """A batch that is kept past its wait limit for want of a material goes on as soon as it can, even in the freeze."""
    kept = {task.batch for task in schedule.tasks if task.overstay} if materials else set()
    uses = (
        (task.batch, use[0]) for task in history.unstarted if task.batch in kept for use in network.flows(task).uses
    )
    return {batch: materials[material] for batch, material in uses if material in materials}


def waiting_for_room(
    plant: Plant, schedule: Schedule, history: History, pins: Mapping[TaskKey, Pin]
) -> dict[str, Cause]:
    """When room comes free, an overstay for downtime may end, overtime may be given back, and a pin may be kept."""
    causes = {it.batch: Cause(CauseKind.SPARES_OVERSTAY, it.unit, it.batch) for it in schedule.decisions if it.downtime}
    for task in history.unstarted if pins or plant.overtime else ():
        if (pin := pins.get(task.key)) and pin == schedule.pins.get(task.key) and not pin.is_kept_by(task):
            causes[task.batch] = pin_cause(pin)
        elif plant.overtime_of(task):
            causes.setdefault(task.batch, Cause(CauseKind.OVERTIME, task.unit))
    return causes


def pin_cause(pin: Pin) -> Cause:
    return Cause(CauseKind.PIN, pin.unit, instant=pin.start, step=pin.step)
