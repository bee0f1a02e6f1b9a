"""Takes a window's events into the schedule in force, and gives the situation that they leave."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from rebatch.domain.corrections.retraction import Corrections, take_retractions
from rebatch.domain.execution import supplies
from rebatch.domain.execution.actuals import take_actuals, with_new_durations
from rebatch.domain.execution.archive import Archive
from rebatch.domain.execution.book import Book
from rebatch.domain.execution.capacities import current_changes
from rebatch.domain.execution.estimates import extend_estimates
from rebatch.domain.execution.history import History, rebooked
from rebatch.domain.execution.holds import extend_holds, hold_cause, put_off
from rebatch.domain.execution.learning import Learning
from rebatch.domain.execution.order_book import Trimmed, trimmed
from rebatch.domain.execution.outages import Availability, take_reports, units_down, with_fates
from rebatch.domain.execution.redefinition import (
    exempt_the_past,
    misfits,
    refuse_orphans,
    refuse_other_measures,
    shift_cause,
    with_new_shifts,
)
from rebatch.domain.execution.replay import Happenings, replay
from rebatch.domain.execution.sightings import take_sightings
from rebatch.domain.execution.window import Window
from rebatch.domain.model import (
    CapacityChange,
    Count,
    Decision,
    DecisionKind,
    Hold,
    Order,
    Outage,
    Plant,
    Schedule,
    Seconds,
    Supply,
    Task,
    events,
    finish_of,
)
from rebatch.domain.model.cause import Cause, CauseKind
from rebatch.domain.repair import affected
from rebatch.domain.repair.batches import BatchClass, classify
from rebatch.domain.repair.scales import measure_scales
from rebatch.domain.repair.shortages import shortages
from rebatch.domain.repair.shortfalls import rationed
from rebatch.domain.repair.situation import Situation
from rebatch.domain.rules.earliest import Start
from rebatch.domain.rules.stock import receipts
from rebatch.domain.rules.underway import work_underway
from rebatch.domain.slips.doubt import doubted_starts
from rebatch.domain.slips.response import take_slips


def assess(old: Plant, published: Schedule, window: Window, *, rerouting: bool = True) -> Situation:
    """Take in a window's events, retime for its slips, replay against its failures, and class the batches.

    Raises ``OrphanError`` if the window redefines the plant in a way that the work in hand cannot follow.
    """
    return _Assessment(old.as_of(published), published, window).situation(rerouting=rerouting)


class _Assessment:
    """One window, from its retractions and reports on."""

    def __init__(self, old: Plant, published: Schedule, window: Window) -> None:
        window = with_fates(old, window)
        self._published = published
        self._corrections = corrections = take_retractions(old, published, window)
        self._window = window = replace(window, void=corrections.void)
        self._now = window.effective_at
        self._events = happened = window.events
        self._definitions = [event for event in happened if isinstance(event, events.PlantDefined)]
        known, old = corrections.schedule, old.as_of(corrections.schedule)
        self._book = book = Book(old, known, happened)
        self._orders = orders = [*book.orders.values()]
        is_redefined = self._definitions and self._definitions[-1].plant != old.nominal
        plant = (self._definitions[-1].plant if is_redefined else old.nominal).with_shifts(book.extra_shifts)

        reported = take_actuals(old, book.orders.applied_to(known), orders, happened)
        actuals, self._sightings = take_sightings(old, reported, orders, happened)
        units = take_reports(plant, actuals.schedule, book.all(Outage), window)
        outages = _extended(old, units.outages, actuals.schedule.routes, self._now, lambda outage: outage.pause)
        outages = _extended(plant, outages, {}, self._now, lambda outage: not outage.pause)
        back = {outage.unit for outage in published.outages if outage.unit in corrections.freed}
        self._units = replace(
            units, outages=outages, back_early=units.back_early | (back - units_down(outages, self._now))
        )

        self._learning = Learning(old, plant, actuals.schedule, outages, happened)
        durations = self._learning.durations
        if plant.rescheduling.learn:
            # New durations are a slip. A plant that no longer learns counts as redefined, if it had any in use.
            actuals, old = (
                with_new_durations(old, learned := old.with_durations(durations), actuals, durations),
                learned,
            )
        self._old, self._actuals = old, actuals
        self._plant = (plant if is_redefined else old).with_durations(durations).with_shifts(plant.extra_shifts)

    def situation(self, *, rerouting: bool) -> Situation:
        old, plant, published, now = self._old, self._plant, self._published, self._now
        corrections, book, learning = self._corrections, self._book, self._learning
        doubted = doubted_starts(
            old.network, self._actuals.schedule, self._events, self._sightings.failures, self._units.outages
        )
        slips = take_slips(
            old, corrections, self._actuals, doubted, self._units.outages, book.pins, self._window, rerouting=rerouting
        )
        capacities = current_changes(plant, book.all(CapacityChange), slips.schedule.routes.values(), now)
        holds = extend_holds(old.network, book.all(Hold), slips.schedule, now)
        released_later = [*put_off(corrections.schedule, slips.schedule, self._orders, self._events, now)]
        stocked = supplies.as_of(plant.network, slips.schedule, book.all(Count), book.all(Supply), now)
        units, history = self._play(stocked, capacities, holds, released_later)
        holds = {batch: hold for batch, hold in holds.items() if batch not in history.cancelled}
        lost = {key for branch in history.lost_branches for key in branch.keys}
        if history.lost_branches != plant.lost_branches:
            is_same = plant is old
            old = self._old = old.with_lost(history.lost_branches)
            plant = self._plant = old if is_same else plant.with_lost(history.lost_branches)
        in_doubt = (it.batch for it in book.all(Decision) if it.kind is DecisionKind.INPUT_LOST)
        archive = Archive(old, plant, history, published.former, {*holds, *in_doubt}, now)
        stocked = replace(stocked, holds=holds, scrapped=history.scrapped)
        begun = [*chain(*history.started.values())] if old.materials else []
        spent = supplies.spent_outputs(old.network, corrections.schedule, stocked, begun, now)
        counts, listed = archive.stocks(replace(stocked, spent=spent))
        counts = supplies.carrying(counts, supplies.recalled(old, corrections.schedule, self._events))
        previous, schedule = archive.schedule(published), archive.schedule(slips.schedule)
        previous = replace(previous, durations=learning.durations, paces=learning.paces(archive.batches))
        slips = replace(slips, schedule=(schedule := replace(schedule, durations=learning.durations)))
        units, history = archive.units(units), archive.history(history)
        kept = trimmed(archive.orders(self._orders), history.started, [*history.cancelled, *published.unscheduled])
        schedule = replace(
            schedule,
            orders=kept.wanted,
            tasks=tuple(
                task for task in schedule.tasks if task.batch not in kept.dropped and not (lost and task.key in lost)
            ),
            lost_branches=history.lost_branches,
            outages=units.outages,
            unscheduled={},
            capacity_changes=capacities,
            extra_shifts=plant.extra_shifts,
            holds={},
            counts=counts,
            supplies=listed,
            spent=spent,
        )
        if self._definitions:
            refuse_orphans(self._definitions[-1], kept.wanted, history.started)
            refuse_other_measures(self._definitions[-1], old)

        history, unfit = self._under_new_rules(schedule, history)
        standing = replace(schedule, holds=holds, scrapped=history.scrapped) if plant.materials else schedule
        underway = work_underway(plant.network, standing, history.started, history.cleanings, now)
        more_stock = self._more_stock(standing, history)
        has_lost = history.cancelled or not {*history.lost_branches} <= {*published.lost_branches}
        may_improve = bool(units.freed or kept.dropped or has_lost or more_stock) or self._may_improve(kept)
        released = corrections.schedule.holds.keys() - holds.keys() - history.cancelled.keys()
        causes = {
            **(affected.waiting_for_room(plant, schedule, history, book.pins) if may_improve else {}),
            **affected.by_extra_shifts(old, plant, history),
            **affected.by_more_stock(plant.network, schedule, history, more_stock),
            **unfit,
            **affected.by_longer_tasks(plant, schedule, history),
            **slips.held_back, **history.disturbed, **history.stalled, **slips.untimeable, **slips.wait_expired,
            **affected.by_holds(plant.network, schedule, history, holds),
            **dict.fromkeys(released, Cause(CauseKind.RELEASED)),
        }  # fmt: skip
        causes = {**shortages(plant.network, schedule, history, underway, causes, now), **causes}
        pins = {key: pin for key, pin in book.pins.items() if key in previous.by_key or key in schedule.by_key}
        moves = frozenset(it.key for it in self._events if isinstance(it, events.TaskMoved) and it.key in pins)
        batches = list(classify(plant, kept, schedule, history, units, causes, moves, published.unscheduled, now))
        idle = all(it.kind is BatchClass.NEW or (not it.open and finish_of(it.started) <= now) for it in batches)
        freeze_end, critical_end, open_from = self._intervals(idle=idle)
        archived = {batch for order in (*kept.wanted, *kept.spent) for batch in order.archived}
        situation = Situation(
            plant=plant,
            former_plant=old,
            previous=previous,
            corrections=corrections,
            sightings=self._sightings,
            book=book,
            slips=slips,
            window=self._window,
            orders=replace(kept, dropped={**corrections.dropped, **kept.dropped}),
            units=units,
            history=history,
            underway=underway,
            former=tuple(task for task in archive.former if task.batch in archived),
            extra_shifts=archive.shifts(plant.extra_shifts),
            reports=schedule.reports,
            pins=pins,
            moves=moves,
            holds=holds,
            counts=counts,
            supplies=listed,
            spent=spent,
            more_stock=more_stock,
            begun_anyway=tuple(batch for batch, _, has_begun in released_later if has_begun),
            batches={batch.id: batch for batch in batches},
            idle=idle,
            may_improve=may_improve or bool(released),
            freeze_end=freeze_end,
            critical_end=critical_end,
            open_from=open_from,
            scales=measure_scales(plant, slips.schedule, batches, units.outages, open_from),
        )
        return _with_materials(situation) if plant.materials else situation

    def _more_stock(self, standing: Schedule, history: History) -> Mapping[str, Cause]:
        network, known, now = self._plant.network, self._corrections.schedule, self._now
        if not any(isinstance(event, events.StockEvent | events.PlantDefined) for event in self._events):
            return {}
        before, after = (
            receipts(network, replace(standing, counts=counts, supplies=listed), chain(*history.started.values()), now)
            for counts, listed in ((known.counts, known.supplies), (self._book.all(Count), self._book.all(Supply)))
        )
        return affected.more_stock(self._plant, known, history, before, after, now)

    def _play(
        self,
        schedule: Schedule,
        capacities: Sequence[CapacityChange],
        holds: Mapping[str, Hold],
        released_later: Sequence[tuple[str, Order, bool]],
    ) -> tuple[Availability, History]:
        """Replay, and extend the estimates that tasks are about to count on."""
        old, plant, now = self._old, self._plant, self._now
        outages = _extended(old, self._units.outages, schedule.routes, now, lambda outage: outage.halts)
        held = {batch: Start(hold.since, hold_cause(hold)) for batch, hold in holds.items()}
        held |= {
            batch: Start(0, Cause(CauseKind.RELEASE, instant=order.release, order=order.id))
            for batch, order, has_begun in released_later
            if not has_begun
        }
        asked = schedule.in_question
        spares_all = plant.rescheduling.asks_before_scrapping or bool(holds or schedule.holds)
        happenings = Happenings(
            outages=outages,
            capacities=[change for change in capacities if change.resource in old.resources],
            rejections=[event for event in self._events if isinstance(event, events.BatchRejected)],
            sightings=self._sightings.failures,
            held=held,
            spares=lambda batch: spares_all or batch in asked,
        )
        history = replay(old.network, replace(schedule, holds=holds) if old.materials else schedule, happenings, now)
        halted = history.cancelled.keys() | history.stalled.keys()
        moving = {batch: route for batch, route in schedule.routes.items() if batch not in halted}
        outages = _extended(old, outages, moving, now, lambda outage: outage.spoils)
        if plant.nominal is not old.nominal and (plant.booked_units or old.booked_units):
            history = rebooked(plant.network, schedule, history, now)
        return replace(self._units, outages=outages), history

    def _under_new_rules(self, schedule: Schedule, history: History) -> tuple[History, Mapping[str, Cause]]:
        """After a new definition or a change of shifts, give the past as it stands, and the batches that do not fit."""
        old, plant, now = self._old, self._plant, self._now
        former = old if self._corrections.whole else old.with_shifts(self._published.extra_shifts)
        if plant is old and former.extra_shifts == plant.extra_shifts:
            return history, {}
        if old.extra_shifts != plant.extra_shifts:
            history = with_new_shifts(old, plant, history, now)
        history = exempt_the_past(plant, schedule, history, now)
        unfit = misfits(plant, schedule, history, now)
        is_of_shifts = plant.nominal is old.nominal and former.extra_shifts != plant.extra_shifts
        return history, dict.fromkeys(unfit, shift_cause(former, plant)) if is_of_shifts else unfit

    def _may_improve(self, kept: Trimmed) -> bool:
        plant, known = self._plant, self._corrections.schedule
        changes = (event for event in self._events if isinstance(event, events.ResourceChanged))
        return (
            plant is not self._old
            or _takes_back_a_constraint(self._published, self._corrections)
            or any(_gives_more(plant, known, event) for event in changes)
            or not known.pins.keys() <= self._book.pins.keys()
            or _terms_matter(plant, known, kept)
        )

    def _intervals(self, *, idle: bool) -> tuple[dict[str, Seconds], dict[str, Seconds], dict[str, Seconds]]:
        """By stage, give the ends of the freeze and of the critical interval, and the first start of unfrozen work."""
        network, now = self._plant.network, self._now
        since, unused = self._window.freeze_from or now, dict.fromkeys(self._old.stage_index, now)
        lengths = {stage: (0, 0) if idle else network.intervals(stage) for stage in network.average_time}
        freeze_end = unused | {stage: max(network.on_grid(since + it[0]), now) for stage, it in lengths.items()}
        critical_end = unused | {stage: max(network.on_grid(since + sum(it)), now) for stage, it in lengths.items()}
        lead = max(network.on_grid(since + network.rescheduling.lead_time), now)
        return freeze_end, critical_end, {stage: min(end, lead) for stage, end in freeze_end.items()}


def _with_materials(situation: Situation) -> Situation:
    """A batch that has found no place before is not taken to find one now, unless something has come free."""
    known = situation.corrections.schedule
    short = {batch for shortage in known.shortages for batch in shortage.batches}
    result = rationed(situation, () if situation.may_improve else known.unscheduled.keys() - short)
    batches, schedule = [*result.batches.values()], result.slips.schedule
    if any(batch is not situation.batches[batch.id] for batch in batches):
        scales = measure_scales(result.plant, schedule, batches, result.units.outages, result.open_from)
        result = replace(result, scales=scales)
    return result if short.isdisjoint(result.allocation.covered) else replace(result, may_improve=True)


def _extended(
    plant: Plant,
    outages: Sequence[Outage],
    routes: Mapping[str, Sequence[Task]],
    now: Seconds,
    is_meant: Callable[[Outage], bool],
) -> tuple[Outage, ...]:
    """Extend the estimates of some of the outages, as far as these routes call for."""
    extended = iter(extend_estimates(plant.network, [*filter(is_meant, outages)], routes.values(), now))
    return tuple(next(extended) if is_meant(outage) else outage for outage in outages)


def _takes_back_a_constraint(published: Schedule, corrections: Corrections) -> bool:
    """Say whether a retraction has freed a unit or changed what is wanted, and could not simply restore the plan."""
    if corrections.whole:
        return False
    standing = {fact.event for fact in published.facts if not fact.retracted}
    taken_back = (fact.event for fact in corrections.schedule.facts if fact.retracted and fact.event in standing)
    return bool(corrections.freed) or any(isinstance(event, events.Instruction) for event in taken_back)


def _gives_more(plant: Plant, known: Schedule, event: events.ResourceChanged) -> bool:
    """Say whether the resource may now have more capacity at some time than the schedule in force was made for."""
    if (resource := plant.resources.get(event.resource)) is None:
        return False
    start = event.start or event.time
    lasting = (change for change in known.capacity_changes if change.resource == resource.id and change.until > start)
    return event.capacity > resource.usual_at(start) or any(lasting)


def _terms_matter(plant: Plant, known: Schedule, kept: Trimmed) -> bool:
    """Say whether an order is now released sooner, or has changed in a way that the objective counts."""
    before = {order.id: order for order in known.orders}
    for order in kept.wanted:
        old = before.get(order.id, order)
        if (order.release or 0) < (old.release or 0):
            return True
        counted = (order.due, order.priority, order.cancelled) != (old.due, old.priority, old.cancelled)
        if counted and plant.rescheduling.minimise_tardiness:
            return True
    return False
