"""The batches that holds, extra shifts, longer tasks and freed room affect directly, each with its cause."""

from collections.abc import Mapping

from rebatch.domain.execution.estimates import as_outage
from rebatch.domain.execution.history import History
from rebatch.domain.execution.holds import hold_cause
from rebatch.domain.model import Hold, Network, Pin, Plant, Schedule, TaskKey
from rebatch.domain.model.cause import Cause, CauseKind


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
