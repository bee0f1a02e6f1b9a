"""Works out the events that make a running plant's supplies and stocks match a business system's lists."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from uuid import uuid4
from zoneinfo import ZoneInfo

from rebatch.domain.execution.book import Book
from rebatch.domain.execution.supplies import with_news
from rebatch.domain.model import Count, Material, Supply, events
from rebatch.domain.model.quantities import in_words
from rebatch.domain.rules.stock import stocks_of
from rebatch.messages.base import instant_of
from rebatch.messages.decoding import Sourced
from rebatch.messages.events import Event, StockCounted, StockEvent, SupplyCancelled
from rebatch.messages.to_domain import to_event
from rebatch.service.delivery.state import State
from rebatch.service.ports import Record


@dataclass
class StockDifferences:
    """Between some lists and what a plant knows."""

    events: list[Sourced[Event]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    unchanged: int = 0
    unlisted: int = 0
    """The supplies that are still to come, but are on no list."""
    replaced: list[Supply] = field(default_factory=list)

    def add(self, event: Sourced[Event], line: str) -> None:
        self.events.append(event)
        self.lines.append(line)

    @property
    def total(self) -> str:
        counts = sum(isinstance(event, StockCounted) for _, event in self.events)
        return f"Supplies to change: {len(self.events) - counts}. Stocks to set: {counts}. Unchanged: {self.unchanged}."


class StockBook:
    """A plant's supplies and stocks as they will be once the events that have been sent are answered."""

    def __init__(self, state: State, sent: Iterable[tuple[Record, Event]], now: float) -> None:
        self._plant, self._now, checkpoint = state.definition.plant, now, state.checkpoint
        self._zone = ZoneInfo(state.definition.message.time_zone or "UTC")
        waiting = (
            to_event(event)
            for record, event in sent
            if isinstance(event, StockEvent)
            and (not checkpoint.covers(record.place, record.time) or record.place in checkpoint.waiting_places)
        )
        self._book, self._schedule = Book(self._plant, state.schedule, waiting), state.schedule

    def differences(self, listed: Sequence[Sourced[Event]], *, cancelling: bool) -> StockDifferences:
        """Stocks are compared once the supplies are in step, since a change to those may change them."""
        result, news = StockDifferences(), [(it, to_event(it.value)) for it in listed]
        expected = [(it, event) for it, event in news if isinstance(event, events.SupplyExpected)]
        for it, event in expected:
            self._expect(result, it, event)
        unlisted = [*self._unlisted({event.supply_id for _, event in expected})] if expected else []
        result.unlisted = len(unlisted)
        for supply in unlisted if cancelling else ():
            cancelled = SupplyCancelled(
                id=str(uuid4()), plant=self._plant.id, time=instant_of(self._now), supply_id=supply.id
            )
            result.add(Sourced(f"supply {supply.id}", cancelled), f"Cancel  {supply.id}: {self._terms(supply)}")
            result.replaced.append(supply)
            self._book.take(to_event(cancelled))

        given = {event.material for _, event in news if isinstance(event, events.StockCounted)}
        if lowered := sorted({it.material for it in result.replaced if self._is_less(it)} - given):
            result.lines.append(f"Less is to come of {', '.join(lowered)}. If the rest has come, give its stock too.")

        known = replace(self._schedule, counts=self._book.all(Count), supplies=self._book.all(Supply))
        stocks = stocks_of(self._plant.network, replace(known, effective_at=int(self._now)))
        for it, count in ((it, event) for it, event in news if isinstance(event, events.StockCounted)):
            was, unit = stocks.get(count.material, 0), self._material(count.material).unit
            if was == count.quantity and not count.measure:
                result.unchanged += 1
            else:
                counted = in_words(count.quantity, count.measure or unit)
                result.add(it, f"Count   {count.material}: from {in_words(was, unit)} to {counted}")
        return result

    def _expect(self, result: StockDifferences, listed: Sourced[Event], event: events.SupplyExpected) -> None:
        known = [it for it in self._book.terms(("supply", event.supply_id)) if isinstance(it, Supply)]
        *_, new = with_news(known, event, self._material(event.material))
        old = next((it for it in known if it.received is None), None)
        # The business system may not have heard of a receipt yet.
        receipts = (it for it in known if it.received is not None and it.quantity == new.quantity)
        if old and (old.material, old.quantity, old.due or old.at) == (new.material, new.quantity, new.at):
            result.unchanged += 1
        elif receipt := new if new.received is not None else next(receipts, None):
            came = self._material(receipt.material).amount(receipt.came)
            result.lines.append(f"Leave   {new.id}: {came} has been received, which the list does not show")
        else:
            change = f"Change  {new.id}: from {self._terms(old)} to" if old else f"Expect  {new.id}:"
            result.add(listed, f"{change} {self._terms(new)}")
            result.replaced += [old] if old else []
            self._book.take(event)

    def _unlisted(self, names: set[str]) -> Iterator[Supply]:
        """One whose time has passed is no longer open because it has come, as the plant has assumed."""
        reported = self._plant.rescheduling.complete_reporting
        supplies = (it for it in self._book.all(Supply) if it.received is None and it.id not in names)
        return (supply for supply in supplies if reported or supply.at > self._now)

    def _is_less(self, old: Supply) -> bool:
        own = (it for it in self._book.terms(("supply", old.id)) if isinstance(it, Supply))
        return sum(it.quantity for it in own if it.received is None) < old.quantity

    def _material(self, name: str) -> Material:
        return self._plant.materials.get(name) or Material(name)

    def _terms(self, supply: Supply) -> str:
        at = instant_of(supply.due or supply.at).astimezone(self._zone)
        return f"{self._material(supply.material).amount(supply.quantity)} at {at:%F %R}"
