"""The situation that a window leaves: everything that a repair must start from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from rebatch.domain.corrections.retraction import Corrections
from rebatch.domain.execution.book import Book
from rebatch.domain.execution.estimates import as_outage, units_down_until_confirmed
from rebatch.domain.execution.history import History
from rebatch.domain.execution.order_book import Trimmed
from rebatch.domain.execution.outages import Availability
from rebatch.domain.execution.sightings import Sightings
from rebatch.domain.execution.window import Window
from rebatch.domain.model import (
    FOREVER,
    Count,
    ExtraShift,
    Hold,
    Load,
    Network,
    Pin,
    Plant,
    Report,
    Schedule,
    Seconds,
    Spent,
    Supply,
    Task,
    TaskKey,
    events,
    finish_of,
    tanks_of,
)
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.repair.allocation import Allocation
from rebatch.domain.repair.batches import Batch, BatchClass
from rebatch.domain.repair.scales import Scales
from rebatch.domain.repair.unplaceable import longer_than_any_shift
from rebatch.domain.repair.wait_limits import WaitLimit, wait_limits_of
from rebatch.domain.rules.stock import Movement, outputs_of
from rebatch.domain.rules.underway import Underway
from rebatch.domain.slips.response import Slips

_PLANNED_AHEAD = (
    events.DowntimePlanned | events.ShiftAdded | events.ShiftCancelled | events.BatchReleased | events.StockEvent
)


@dataclass(frozen=True)
class Situation:
    """All that is known when a window closes. The solvers read nothing else."""

    plant: Plant
    """As it is from now on."""
    former_plant: Plant
    """As it was when the window opened."""
    previous: Schedule
    """The last revision, less what is archived now."""
    corrections: Corrections
    sightings: Sightings
    book: Book
    slips: Slips
    """Its schedule is the one in force for the repair: the last revision, retimed."""
    window: Window
    orders: Trimmed
    units: Availability
    history: History
    underway: Underway
    former: tuple[Task, ...]
    """The work of former definitions that stays listed, as it went. That of a batch which is now rejected is not."""
    extra_shifts: tuple[ExtraShift, ...]
    """Those that stay listed."""
    reports: Mapping[TaskKey, Report]
    pins: Mapping[TaskKey, Pin]
    moves: frozenset[TaskKey]
    """The pins that this window puts in new places."""
    holds: Mapping[str, Hold]
    counts: tuple[Count, ...]
    supplies: tuple[Supply, ...]
    spent: Spent
    more_stock: Mapping[str, Cause]
    """The materials that work was waiting for, and of which there is now more or sooner."""
    begun_anyway: tuple[str, ...]
    """The batches whose release has been put off too late, since they are taken to have begun."""
    batches: Mapping[str, Batch]
    idle: bool
    """The schedule in force has no unfinished work, so there is no freeze and this is a first plan."""
    may_improve: bool
    """The window frees capacity or changes what is best, so a better schedule may have become possible."""
    freeze_end: Mapping[str, Seconds]
    """By stage: fiep_s, equation 10."""
    critical_end: Mapping[str, Seconds]
    """By stage: ciep_s, equation 11."""
    open_from: Mapping[str, Seconds]
    """By stage, the first start of work that is neither frozen nor directly affected."""
    scales: Scales
    stranded: frozenset[str] = frozenset()
    """The batches that have no way on, and that Rebatch may not scrap. They stay where they are, and are not open."""
    blocked: Mapping[str, str] = field(default_factory=dict)
    """The stranded batch that is in each of these units."""
    allocation: Allocation = field(default_factory=Allocation)

    @property
    def network(self) -> Network:
        """The plant as the solvers read it."""
        return self.plant.network

    @property
    def now(self) -> Seconds:
        """Say when the revision takes effect: itp."""
        return self.window.effective_at

    def protecting_batches(self) -> "Situation":
        """Give the same situation in a plant that would rather thaw a batch than lose one."""
        return replace(
            self, plant=replace(self.plant, rescheduling=replace(self.plant.rescheduling, protect_batches=True))
        )

    def stranding(self, names: Collection[str]) -> "Situation":
        """Give the situation in which these batches keep their units or their tanks until people have decided."""
        batches, blocked, held = dict(self.batches), dict(self.blocked), [*self.underway.held]
        for name in names:
            started, waits = {task.step: task for task in batches[name].started}, self.wait_limits.get(name, ())
            for task in {task: None for link, task in self.network.open_links(batches[name].started)}:
                own, step = [waiting for waiting in waits if waiting.task is task], task.step
                if any(waiting.inside for waiting in own):
                    blocked[task.unit] = name
                    started[step] = task.leaving_at(max(self.network.emptied(task, started.values()), self.now))
                elif self.network.step_of(task).tanks and task.key not in self.underway.put_aside:
                    held.append(Load(tanks_of(task.stage), 1, self.now, FOREVER))
                if own:
                    started[step] = replace(started[step], overstay=max(self.now - min(it.limit for it in own), 0))
            batches[name] = replace(batches[name], started=tuple(started.values()), planned=(), open=False)
        for batch in self.open_batches:
            if batch.id not in names and (unit := next((it.unit for it in batch.planned if it.unit in blocked), None)):
                batches[batch.id] = batch.affected_by(Cause(CauseKind.NO_WAY_ON, unit, blocked[unit]))
        underway = replace(self.underway, held=held)
        return replace(self, batches=batches, underway=underway, stranded=self.stranded.union(names), blocked=blocked)

    def receipts_without(self, aborted: Collection[str]) -> list[Movement]:
        """Give what unstarted work can draw on, if these batches make nothing after all."""
        started = (task for name in aborted if self.network.materials for task in self.batches[name].started)
        outputs = (
            it for task in started for it in outputs_of(self.network, task, self.holds.get(task.batch), self.spent)
        )
        withdrawn = (it._replace(time=it.time * (it.time >= self.now), quantity=-it.quantity) for it in outputs)
        return [*self.underway.receipts, *withdrawn]

    def standing_pin(self, key: TaskKey) -> Pin | None:
        """Give the pin that a task has if it cannot have its place. After a move, that is the one which it had."""
        if key[0] in self.history.cancelled:
            return None
        return self.book.schedule.pins.get(key) if key in self.moves else self.pins[key]

    @cached_property
    def spared(self) -> frozenset[str]:
        """The begun batches that Rebatch may not scrap. Where they cannot keep a wait limit, they overstay."""
        begun = [batch for batch in self.open_batches if batch.started]
        is_planned_ahead = self.holds or any(isinstance(event, _PLANNED_AHEAD) for event in self.window.events)
        if self.plant.rescheduling.asks_before_scrapping or (is_planned_ahead and not self.units.failed):
            return frozenset(batch.id for batch in begun)
        asked = {*self.holds, *self.book.schedule.in_question, *(it.batch for it in self.history.lost_branches)}
        asked.update(batch for shortage in self.previous.shortages for batch in shortage.batches)
        is_waiting = (it.id for it in begun if it.cause and (it.cause.downtime or it.cause.material))
        return frozenset(batch.id for batch in begun if batch.id in asked).union(is_waiting)

    @cached_property
    def open_batches(self) -> list[Batch]:
        return [batch for batch in self.batches.values() if batch.open]

    @cached_property
    def settled(self) -> Mapping[str, Seconds]:
        """The finish of each batch whose tasks have all started."""
        return {batch.id: finish_of(batch.started) for batch in self.batches.values() if not batch.open}

    @cached_property
    def rejected_former(self) -> list[Task]:
        kept = {task.batch for task in self.former}
        return [task for task in self.previous.former if task.batch not in kept]

    @cached_property
    def wait_limits(self) -> Mapping[str, Sequence[WaitLimit]]:
        """By batch that has begun, how its present places and its wait limits bind its next tasks."""
        begun = (batch for batch in self.open_batches if batch.started)
        limits = {
            it.id: wait_limits_of(
                self.network, it, self.units.outages, self.slips, self.now, is_spared=it.id in self.spared
            )
            for it in begun
        }
        return {batch: waits for batch, waits in limits.items() if waits}

    @cached_property
    def impossible(self) -> frozenset[str]:
        """The batches that no schedule could hold."""
        return self.shut_out.union(self.allocation.short)

    @cached_property
    def shut_out(self) -> frozenset[str]:
        """The batches that have no shift or no unit to be made in, whatever materials there are."""
        unbegun = (batch for batch in self.open_batches if not batch.started)
        return frozenset(
            batch.id
            for batch in unbegun
            if longer_than_any_shift(self.plant, batch.order.product) or self.blocker(batch.order.product, wholly=True)
        )

    def blocker(self, product: str, *, wholly: bool = False) -> Cause | None:
        """Name a stranded batch that is in a unit for the product. ``wholly`` asks that its step have no other unit."""
        steps = self.network.routes[product] if self.blocked else ()
        units = (
            unit for step in steps if not wholly or step.times.keys() <= self.blocked.keys() for unit in step.times
        )
        return next(
            (Cause(CauseKind.NO_WAY_ON, unit, self.blocked[unit]) for unit in units if unit in self.blocked), None
        )

    @cached_property
    def units_down_until_confirmed(self) -> frozenset[str]:
        held = (as_outage(self.network, self.slips.schedule, hold) for hold in self.holds.values())
        return units_down_until_confirmed((*self.units.outages, *held)) - {""}

    @cached_property
    def failed_stages(self) -> frozenset[str]:
        return frozenset(self.plant.stage_of[unit].id for unit in self.units.failed)

    @cached_property
    def spares_batches(self) -> bool:
        """True if no batch may be scrapped for the sake of an unscheduled batch, a pin or the freeze."""
        pushed = any(not pin.is_kept_by(self.slips.schedule.by_key.get(key)) for key, pin in self.pins.items())
        return bool(self.slips.untimeable or self.slips.wait_expired or self.moves) or pushed or self.needs_no_repair

    @cached_property
    def needs_no_repair(self) -> bool:
        """The window affects no batch, adds none and frees no capacity. The retimed schedule can stand."""
        return not self.may_improve and all(
            batch.kind is BatchClass.UNAFFECTED
            or (batch.kind is BatchClass.NEW and batch.id in self.corrections.schedule.unscheduled)
            for batch in self.open_batches
        )
