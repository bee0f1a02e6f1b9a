"""The alerts about materials: once for each shortage of an order, and once for each supply that is overdue."""

from collections.abc import Collection, Iterator

from rebatch.domain.model import Material, stamp
from rebatch.messages.base import millionths
from rebatch.messages.schedule import Revision
from rebatch.messages.stock_parts import Shortage

_MOST_NAMED = 10
_Alerts = Iterator[tuple[list[str], dict[str, object]]]
"""The fields of each alert, with the keys of all that it tells of."""


class StockAlerts:
    """For one revision. A key has an order or a supply, and then what has been said of it."""

    def __init__(self, revision: Revision) -> None:
        self._revision = revision
        self._materials = {it.id: Material(it.id, it.unit) for it in revision.materials or ()}
        listed = revision.orders if revision.shortages or revision.late_materials else ()
        self._order_of = {
            batch: it.id
            for it in listed
            for batch in it.listed_batches or (f"{it.id}-{number + 1}" for number in range(it.batches))
        }

    def all(self) -> _Alerts:
        yield from self._short()
        yield from self._late()
        yield from self._overdue()

    def still_needed(self, alerted: Collection[str]) -> Iterator[str]:
        """A shortage that has ended may come again. A supply that holds an order up is news only the first time."""
        standing = {key for keys, _ in self.all() for key in keys}
        orders = {f"{_key(order.id)}\nlate" for order in self._revision.orders}
        return (key for key in alerted if key in standing or key.rpartition("\n")[0] in orders)

    def _short(self) -> _Alerts:
        for it in self._revision.shortages or ():
            fields = self._shortage(it, "Nothing is expected that would cover it")
            yield [f"{_key(order)}\nshort\n{it.material}" for order in self._orders(it)], fields

    def _late(self) -> _Alerts:
        for it in self._revision.late_materials or ():
            causes = (change.cause for change in self._revision.changes if change.batch in it.batches)
            waits = (cause for cause in causes if cause and cause.material == it.material and cause.instant)
            first = min(waits, key=lambda cause: cause.instant or self._revision.origin, default=None)
            supply, outlook = first.supply if first else None, "They wait until there is more"
            if first and first.instant:
                source = f"supply {supply}" if supply else f"the output of {first.batch}"
                outlook = f"They wait for {source}, until {stamp(first.instant.timestamp())}"
            fields = self._shortage(it, outlook) | {"supply_id": supply}
            fields |= {"until": first.instant, "estimated": True} if first else {}
            yield [f"{_key(order)}\nlate\n{it.material} {supply}" for order in self._orders(it)], fields

    def _overdue(self) -> _Alerts:
        for it in self._revision.supplies or ():
            if it.due and not it.received and it.at > self._revision.effective_at:
                amount = self._materials[it.material].amount(millionths(it.quantity))
                message = (
                    f"No receipt is reported of supply {it.id}, {amount}. It was due at {stamp(it.due.timestamp())}."
                )
                about = {"kind": "supply_overdue", "material": it.material, "quantity": it.quantity, "supply_id": it.id}
                times = {"from": it.due, "until": it.at, "estimated": True}
                yield [f"{_key(it.id)}\noverdue\n{it.due}"], {**about, **times, "message": message}

    def _shortage(self, it: Shortage, outlook: str) -> dict[str, object]:
        orders, needed = self._orders(it), it.needed or self._revision.effective_at
        more = f" and {len(orders) - _MOST_NAMED:,} more" * (len(orders) > _MOST_NAMED)
        amount = self._materials[it.material].amount(millionths(it.quantity))
        message = (
            f"There is a shortage of {amount}, which is needed from"
            f" {stamp(needed.timestamp())}. Orders held up: {', '.join(orders[:_MOST_NAMED])}{more}. {outlook}."
        )
        about = {"kind": "shortage", "material": it.material, "quantity": it.quantity, "orders": orders}
        return {**about, "at_risk": it.batches, "from": needed, "until": needed, "estimated": False, "message": message}

    def _orders(self, shortage: Shortage) -> list[str]:
        return [*dict.fromkeys(self._order_of[batch] for batch in shortage.batches if batch in self._order_of)]


def _key(name: str) -> str:
    return f"\n\n\n{name}"
