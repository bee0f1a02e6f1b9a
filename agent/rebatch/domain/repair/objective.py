"""What a solution costs, and which of two is better (equations 24 to 28, 35 and 36)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import attrgetter

from rebatch.domain.execution.estimates import blocks_at_risk
from rebatch.domain.execution.order_book import weighted_tardiness
from rebatch.domain.model import WEEK, Cleaning, LastUse, Penalty, Pin, Seconds, Task, finish_of
from rebatch.domain.repair.batches import Batch
from rebatch.domain.repair.resequencing import price_of_one, resequenced_at_a_price
from rebatch.domain.repair.situation import Situation
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.cleaning import with_lateness

OTHER_UNIT = WEEK
"""A pinned task that is pushed stays on its unit, unless another could take it so much sooner."""


def criteria(situation: Situation) -> tuple[str, ...]:
    """The fields of an evaluation that rank solutions, the weightiest first."""
    rules = situation.plant.rescheduling
    if situation.spares_batches:
        losses = "aborted", "overstay", "unscheduled", "broken_pins", "thawed"
    elif rules.protect_batches:
        losses = "unscheduled", "broken_pins", "aborted", "overstay", "thawed"
    else:
        losses = "unscheduled", "broken_pins", "thawed", "aborted", "overstay"
    ties = ("makespan", "moved", "shift") if rules.minimise_tardiness else ("moved", "shift", "tardiness")
    return *losses, "at_risk", "pin_delay", "late_washes", "cost", *ties, "changeover", "waiting", "completion"


@dataclass(frozen=True)
class Evaluation:
    """Every measure of one solution."""

    criteria: tuple[str, ...]
    unscheduled: int
    """Other than batches that no schedule could hold."""
    broken_pins: int
    thawed: int
    aborted: int
    overstay: Seconds
    """By how much the batches that Rebatch may not scrap stay longer than they are allowed to."""
    at_risk: int
    """Begun batches that count on an awaited unit, or that a slip keeps in their present unit past their wait limit."""
    pin_delay: Seconds
    """How far the tasks with broken pins are from them."""
    late_washes: Seconds
    """By how much washes miss their units' dirty holds."""
    cost: Fraction
    """The objective, with what Rebatch adds to the paper's; in a first plan, the measure of performance alone."""
    moved: int
    shift: Seconds
    changeover: Seconds
    """The sum of the changeovers before the tasks that have yet to start."""
    waiting: Seconds
    """The time that batches will wait for their next tasks, where that is limited."""
    completion: Seconds
    makespan: Seconds
    tardiness: Fraction
    unit_change_penalty: Fraction
    """cuTP."""
    time_change_penalty: Fraction
    """tcTP."""
    objective: Fraction
    """FO."""

    @property
    def rank(self) -> tuple[int | Fraction, ...]:
        """The least is the best."""
        return tuple(getattr(self, criterion) for criterion in self.criteria)

    @property
    def above_cost(self) -> tuple[str, ...]:
        """The criteria that outrank cost. Each counts losses, such as aborted batches or broken pins."""
        return self.criteria[: self.criteria.index("cost")]

    @property
    def committed_losses(self) -> tuple[int, ...]:
        """The rank above cost, less the unscheduled batches. The committed batches alone settle this much of it."""
        return tuple(getattr(self, it) for it in self.above_cost if it != "unscheduled")

    def may_pay(self, criterion: str) -> bool:
        """Say whether a solution that ranks no worse could have some of this."""
        return any(self.rank[: self.criteria.index(criterion) + 1])


def penalty_for(situation: Situation, planned: Task, *, affected: bool) -> Penalty | None:
    """The tier that a planned task pays by, if any. A thawed batch counts as affected."""
    tier = _tier(situation, planned, affected=affected)
    return None if tier is None else situation.plant.rescheduling.tiers[tier]


def _tier(situation: Situation, planned: Task, *, affected: bool) -> int | None:
    if planned.start > situation.critical_end[planned.stage]:
        return None
    frozen = planned.start <= situation.freeze_end[planned.stage]
    if not affected:
        return None if frozen else 1
    if planned.stage in situation.failed_stages:
        return None
    return 0 if frozen else 2


def broken_pins(situation: Situation, solution: Solution) -> list[Pin]:
    return [pin for pin in situation.pins.values() if not pin.is_kept_by(pinned_task(situation, solution, pin))]


def pinned_task(situation: Situation, solution: Solution, pin: Pin) -> Task | None:
    batch = situation.batches.get(pin.batch)
    route = () if pin.batch in solution.aborted else solution.routes.get(pin.batch, batch.started if batch else ())
    return next((task for task in route if task.step == pin.step), None)


def pin_delay(situation: Situation, solution: Solution, pin: Pin) -> Seconds:
    standing, task = situation.standing_pin(pin.key), pinned_task(situation, solution, pin)
    if standing is None or task is None or task.start < situation.now or pin.is_kept_by(task):
        return 0
    return abs(task.start - standing.start) + OTHER_UNIT * (task.unit != standing.unit)


def overstay_of(situation: Situation, batch: Batch, route: Sequence[Task]) -> Seconds:
    """Of a batch that is carried on."""
    return max(
        (waiting.overstay(route) for waiting in situation.wait_limits.get(batch.id, ()) if waiting.may_overstay),
        default=0,
    )


def booked_cleanings(situation: Situation, solution: Solution) -> Iterable[Cleaning]:
    """Give the solution's cleanings, with each wash marked that comes too late."""
    now, holds = situation.now, situation.plant.dirty_holds
    if not holds:
        return solution.cleanings.values()
    tasks = (task for route in solution.routes.values() for task in route if task.leave >= now and task.unit in holds)
    last_uses = {
        unit: replace(use, vacated=min(use.vacated, now)) if use.batch in solution.aborted else use
        for unit, use in situation.history.last_use.items()
    }
    return with_lateness(situation.plant, last_uses, tasks, solution.cleanings.values())


def per_delay(situation: Situation) -> Fraction:
    """Give the cost of each second by which a directly affected batch starts its last task later than planned.

    Where due dates are loose, this keeps it from waiting for a failed unit though other work sets the makespan.
    A batch that is released from a hold has no plan, and pays from now.
    """
    if not situation.plant.rescheduling.minimise_tardiness or situation.idle:
        return Fraction(0)
    return situation.scales.per_makespan / max(sum(batch.pays_for_delay for batch in situation.open_batches), 1)


def evaluate(situation: Situation, solution: Solution) -> Evaluation:
    tiers = situation.plant.rescheduling.tiers
    reassigned, earlier, later = ([0] * len(tiers) for _ in range(3))
    moved = shift = at_risk = overstay = held_up = 0
    for name, route in solution.routes.items():
        batch = situation.batches[name]
        if batch.afresh or name in solution.aborted:
            continue
        at_risk += is_at_risk(situation, batch, route)
        overstay += overstay_of(situation, batch, route)
        if batch.pays_for_delay:
            step = situation.network.steps(batch.order.product, name)[-1].id
            last, start = batch.plan_for(step), next(task.start for task in reversed(route) if task.step == step)
            held_up += max(start - (last.start if last else situation.now), 0)
        for task in route[len(batch.started) :]:
            planned = batch.plan_for(task.step)
            if planned is None or (planned.unit, planned.start) == (task.unit, task.start):
                continue
            delay = task.start - planned.start
            moved += 1
            shift += abs(delay)
            if (tier := _tier(situation, planned, affected=batch.affected or name in solution.thawed)) is not None:
                reassigned[tier] += task.unit != planned.unit
                (later if delay > 0 else earlier)[tier] += abs(delay)
    unit_changes = sum((it.unit_change * n for it, n in zip(tiers, reassigned, strict=True)), Fraction(0))
    shifts = zip(tiers, earlier, later, strict=True)
    time_changes = sum((it.earlier * early + it.later * late for it, early, late in shifts), Fraction(0))

    rules, origin = situation.plant.rescheduling, situation.previous.origin
    placed = {name: finish_of(route) for name, route in solution.routes.items()}
    makespan = max([origin, *situation.settled.values(), *placed.values()]) - origin
    tardiness = weighted_tardiness(situation.orders.wanted, {**situation.settled, **placed})
    performance = tardiness if rules.minimise_tardiness else Fraction(makespan)
    time_changes /= situation.scales.worst_makespan or 1
    objective = situation.scales.objective(unit_changes + time_changes, len(solution.aborted), performance)
    added = price_of_one(situation) * resequenced_at_a_price(situation, solution)
    if rules.minimise_tardiness:
        added += (
            situation.scales.per_makespan * (makespan - situation.scales.best_makespan) + per_delay(situation) * held_up
        )
    left_out = (batch for batch in situation.open_batches if batch.id not in placed)
    return Evaluation(
        criteria=criteria(situation),
        unscheduled=sum(not batch.surplus and batch.id not in situation.impossible for batch in left_out),
        broken_pins=len(broken_pins(situation, solution)),
        thawed=len(solution.thawed),
        aborted=len(solution.aborted),
        overstay=overstay,
        at_risk=at_risk,
        pin_delay=sum(pin_delay(situation, solution, pin) for pin in situation.pins.values()),
        late_washes=sum(cleaning.late for cleaning in booked_cleanings(situation, solution)),
        cost=performance if situation.idle else objective + added,
        moved=moved,
        shift=shift,
        changeover=_changeover_time(situation, solution),
        waiting=_waiting_time(situation, solution),
        completion=sum(finish - situation.now for finish in placed.values()),
        makespan=makespan,
        tardiness=tardiness,
        unit_change_penalty=unit_changes,
        time_change_penalty=time_changes,
        objective=objective,
    )


def _changeover_time(situation: Situation, solution: Solution) -> Seconds:
    plant, booked = situation.plant, sum(cleaning.length for cleaning in solution.cleanings.values())
    if not plant.has_changeovers:
        return booked
    coming = (task for route in solution.routes.values() for task in route if task.start >= situation.now)
    coming = (task for task in coming if task.unit not in plant.booked_units) if plant.booked_units else coming
    last: dict[str, LastUse | Task] = {
        unit: replace(use, batch=None) if use.batch in solution.aborted else use
        for unit, use in situation.history.last_use.items()
    }
    for task in sorted(coming, key=attrgetter("start")):
        if (before := last.get(task.unit)) and before.batch != task.batch:
            booked += plant.changeover(task.unit, before.product, task.product)
        last[task.unit] = task
    return booked


def _waiting_time(situation: Situation, solution: Solution) -> Seconds:
    network, now, total = situation.network, situation.now, 0
    for route in solution.routes.values() if network.limits_waits else ():
        for link, task, following in network.links(route):
            if task.end < following.start and not link.may_wait_long:
                goes_on = min(task.leave, following.start) if link.blocking else following.start
                total += (goes_on - task.end) * (goes_on >= now)
    return total


def is_at_risk(situation: Situation, batch: Batch, route: Sequence[Task]) -> bool:
    if not (waits := situation.wait_limits.get(batch.id)):
        return False
    if any(waiting.following(route).start > waiting.limit >= situation.now for waiting in waits):
        return True
    blocks = blocks_at_risk(situation.plant.network, route, situation.units_down_until_confirmed)
    return any(block[0].start < situation.now <= block[-1].start for block in blocks)
