"""What a revision has to tell people, besides its changes and its decisions."""

from collections.abc import Iterator, Sequence

from rebatch.domain.model import Schedule, Seconds, Supply, Task, events, finish_of, is_filling, span, stamp
from rebatch.domain.model.cause import CauseKind
from rebatch.domain.repair.revision import Revision
from rebatch.domain.repair.situation import Situation
from rebatch.domain.rules.stock import last_counts

_IF_MISNAMED = "If it named the wrong step, retract it"
_PRESET = "rescheduling.preset: practical"


def notes_of(revision: Revision) -> Iterator[str]:
    situation = revision.situation
    yield from begun_anyway(situation)
    yield from _short_holds(situation, revision.schedule)
    yield from _skipped_steps(situation, revision.schedule)
    for event in situation.window.events:
        yield from _of_event(situation, revision.schedule, event)
    if situation.plant.rescheduling.gives_hints:
        yield from _hints(revision)


def begun_anyway(situation: Situation) -> Iterator[str]:
    for batch in situation.begun_anyway:
        start = stamp(situation.corrections.schedule.routes[batch][0].start)
        yield f"{batch} is taken to have begun at {start}, so its order's new release does not move it"


def _short_holds(situation: Situation, revised: Schedule) -> Iterator[str]:
    """A reported start stands, but somebody must hear of it if it has cut a ``min_hold`` short."""
    network, reported = situation.network, situation.window.reported
    for batch in sorted({batch for batch, _ in reported}):
        for _, task, following in network.links(revised.routes.get(batch, ())):
            step = situation.plant.recipe_step(task)
            held = following.start - task.end
            least = step.storage.min_hold if step and not is_filling(following.step) else 0
            if following.actual and held < least > 0 and reported & {task.key, following.key}:
                after = situation.plant.products[task.product].named(task.step)
                yield f"{batch} was held for {span(held)} after {after}, and its min_hold is {span(least)}"


def _skipped_steps(situation: Situation, revised: Schedule) -> Iterator[str]:
    """Two steps on one unit are easily mixed up. A report of the later one may then leave no room for those before."""
    batches = {batch for batch, _ in situation.window.reported} if situation.plant.names_steps else set()
    for task in (task for batch in sorted(batches) for task in revised.routes.get(batch, ())):
        planned, is_implied = situation.previous.by_key.get(task.key), task.actual and task.key not in revised.reports
        if is_implied and planned and task.start < planned.start and task.unit not in situation.plant.unlimited:
            others = (it for it in revised.tasks if it.unit == task.unit and it is not task and it.start < it.end)
            if other := next((it for it in others if it.start < task.leave and task.start < it.leave), None):
                step = situation.plant.products[task.product].named(task.step)
                inside = other.batch if other.batch != task.batch else f"its step {other.step}"
                yield (
                    f"A report means that {task.batch} began {step} by {stamp(task.start)}, but {inside} was in"
                    f" {task.unit} then. {_IF_MISNAMED}"
                )
                return
        if planned and _is_cut_short(revised, task, planned):
            step, taken = situation.plant.products[task.product].named(task.step), span(task.end - task.start)
            yield f"A report means that {step} of {task.batch} took only {taken}. {_IF_MISNAMED}"
            return


def _is_cut_short(revised: Schedule, task: Task, planned: Task) -> bool:
    """Say whether a task has lost half of its time, although its own finish is not reported."""
    report = revised.report_of(task)
    is_implied = task.actual and report.finished is None and report.expected_end is None
    return (
        is_implied
        and task.unit == planned.unit
        and 2 * (task.end - task.start) < planned.end - planned.start - planned.paused
    )


def _of_event(situation: Situation, revised: Schedule, event: events.Event) -> Iterator[str]:
    replaced = situation.book.replaced.get(event.id, ())
    match event:
        case events.TaskStarted() if (hold := revised.holds.get(event.batch)) and hold.since < event.time:
            yield f"{event.batch} was started on {event.unit} although it is on hold"
        case events.BatchAccepted() if not replaced:
            yield f"{event.batch} had no open decision, so nothing was accepted"
        case events.BatchRejected() if again := _rejected_again(situation, event.batch):
            yield f"{event.batch} had already been rejected. {again}"
        case events.BatchReleased() if not replaced:
            yield f"{event.batch} was not on hold, so its release changes nothing"
        case events.OrderCancelled() if begun := _unfinished(revised, event.order_id, situation.now):
            yield f"Order {event.order_id} is cancelled, but what has begun is still made: {', '.join(begun)}"
        case events.StockCounted() if (
            last := last_counts(situation.network, revised).get(event.material)
        ) and last.time > event.time:
            yield f"{event.material} has been counted since, at {stamp(last.time)}, and that count stands"
        case events.SupplyExpected() | events.SupplyReceived():
            yield from _of_supply(situation, revised, event, [it for it in replaced if isinstance(it, Supply)])
        case events.DowntimePlanned():
            for task in revised.tasks:
                if (
                    task.unit == event.unit
                    and task.start < situation.now
                    and max(event.start, situation.now) < task.end
                ):
                    yield f"{task.batch} runs on {task.unit} until {stamp(task.end)}, into downtime {event.downtime}"


def _of_supply(
    situation: Situation, revised: Schedule, event: events.SupplyEvent, replaced: Sequence[Supply]
) -> Iterator[str]:
    """Each of these is what the event says, but would surprise somebody who had meant something else."""
    name, counts, old = event.supply_id, last_counts(situation.network, revised), replaced[-1] if replaced else None
    if isinstance(event, events.SupplyExpected):
        if old and old.received is None and old.material != event.material:
            yield f"Supply {name} was for {old.material}, and is now for {event.material}. Give each line its own id"
        if (count := counts.get(event.material)) and event.at <= count.time:
            yield f"Supply {name} is dated before the count at {stamp(count.time)}, and so adds nothing"
    elif old and (count := counts.get(old.material)) and isinstance(event, events.SupplyReceived):
        if old.received is not None and event.quantity not in (None, old.came):
            first = situation.plant.materials[old.material].amount(old.came)
            yield f"This receipt of {name} replaces one of {first}. For a further part, send supply.expected first"
        elif old.received is None and (old.due or old.at) <= count.time < event.time:
            yield (
                f"Supply {name} is added to the count of {old.material} at {stamp(count.time)}."
                " If that count had it already, count again"
            )


def _rejected_again(situation: Situation, batch: str) -> str | None:
    """Two people may report one failed test, and the second must hear what that has done."""
    if not any(scrap.rejected and scrap.task.batch == batch for scrap in situation.previous.scrapped):
        return None
    if batch in situation.history.cancelled:
        return "This scraps the batch that was being made in its place: retract it if that is not meant"
    return "Its replacement has not begun, so nothing more is scrapped"


def _unfinished(revised: Schedule, order: str, now: Seconds) -> list[str]:
    return [batch for batch, route in revised.routes.items() if route[0].order == order and finish_of(route) > now]


def _hints(revision: Revision) -> Iterator[str]:
    """There is one at most."""
    if revision.solution.aborted:
        yield f"With {_PRESET}, Rebatch would have asked before it scrapped a batch"
    elif order := next(_late_for_the_freeze(revision), None):
        yield f"The freeze alone makes order {order} late. With {_PRESET}, it could start sooner"


def _late_for_the_freeze(revision: Revision) -> Iterator[str]:
    """Give the orders that are late by no more than one of their batches waits for the freeze."""
    situation, schedule = revision.situation, revision.schedule
    for change in revision.changes:
        if change.after and change.wait and change.wait.kind is CauseKind.FREEZE:
            order, route = situation.batches[change.after.batch].order, schedule.routes[change.after.batch]
            ready = max([situation.now, order.release or 0, *(it.end for it in route if it.start < change.after.start)])
            if order.due and 0 < (schedule.finish_of(order) or 0) - order.due <= change.after.start - ready:
                yield order.id
