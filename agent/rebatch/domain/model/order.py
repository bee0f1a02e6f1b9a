"""An order, and the ids of its batches."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from math import ceil

from rebatch.domain.model.timing import Seconds

_NOISE = Fraction(1, 10**12)
"""An excess of this share is what binary arithmetic leaves, as in 3000.0000000000005, and is not worth a batch."""


@dataclass(frozen=True, slots=True)
class Order:
    """A demand for some batches of one product."""

    id: str
    product: str
    batches: int = 1
    release: Seconds | None = None
    due: Seconds | None = None
    priority: Fraction = Fraction(1)
    cancelled: bool = False
    listed: tuple[str, ...] | None = None
    """Its batches that are not archived, where they are not simply those numbered from 1 to its size."""
    archived: tuple[str, ...] = ()
    quantity: Fraction | None = None
    """What was ordered, if that was not a number of batches."""
    customer: str | None = None

    @property
    def batch_ids(self) -> tuple[str, ...]:
        return _numbered(self.id, self.batches) if self.listed is None else self.listed

    @property
    def terms(self) -> tuple[object, ...]:
        """What was ordered, as opposed to what has become of it."""
        return (
            self.product,
            (self.quantity,) if self.quantity else self.batches,
            self.release,
            self.due,
            self.priority,
            self.customer,
        )

    def sized(self, batch_size: Fraction | None) -> "Order":
        """With enough whole batches for its quantity."""
        if not (self.quantity and batch_size):
            return self
        return replace(self, batches=ceil(self.quantity / batch_size * (1 - _NOISE)))

    def listing(self, batches: tuple[str, ...]) -> "Order":
        listed = None if batches == _numbered(self.id, self.batches) else batches
        return self if listed == self.listed else replace(self, listed=listed)


@lru_cache(maxsize=1 << 14)
def _numbered(order: str, batches: int) -> tuple[str, ...]:
    return tuple(f"{order}-{number}" for number in range(1, batches + 1))
