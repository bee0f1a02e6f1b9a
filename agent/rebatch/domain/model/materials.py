"""Materials, and what is known of their stocks: supplies, counts and shortages."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from rebatch.domain.model.quantities import Quantity, conversion, in_words
from rebatch.domain.model.timing import Seconds


@dataclass(frozen=True, slots=True)
class Supply:
    """A delivery from outside the plant. Each part that has been received is listed by itself, under the same id."""

    id: str
    material: str
    quantity: Quantity
    at: Seconds
    """When it is expected. While it is overdue, this is an estimate."""
    received: Seconds | None = None
    came: Quantity = 0
    """These two are when it really came, and how much."""
    due: Seconds | None = None
    """When it was expected, if it has been overdue."""

    @property
    def arrival(self) -> tuple[Seconds, Quantity]:
        return (self.at, self.quantity) if self.received is None else (self.received, self.came)


@dataclass(frozen=True, slots=True)
class Count:
    """How much of a material could be used at an instant. The opening stock is the first count.

    It has what had come or been made by that instant, but what was used just then is still to be taken off.
    """

    material: str
    time: Seconds
    quantity: Quantity
    event: str | None = None
    """The id of its event, for as long as that can be retracted."""
    held: tuple[str, ...] = ()
    """The batches that were on hold. What they had made could not be used, and so is not in the count."""
    carried: Quantity = 0
    """What has been added since by work and supplies that are no longer listed, less what they have used."""
    carried_until: Seconds = 0
    """The last instant at which any of that happened."""


Spent: TypeAlias = Mapping[tuple[str, str, Seconds], Quantity]
"""How much of a task's output was certainly used before its batch was held or lost. That part cannot be taken back.

The key is the batch, the material and the task's end.
"""


@dataclass(frozen=True, slots=True)
class Material:
    """Something that steps use or make, and that is kept in stock."""

    id: str
    unit: str | None = None
    """Its unit of measure."""
    stock: Quantity = 0
    supplies: tuple[Supply, ...] = ()
    """These two are what a plant opens with."""

    def factor_from(self, unit: str | None) -> Fraction | None:
        """Say what a quantity in that unit must be multiplied by, if that is certain."""
        return Fraction(1) if unit is None else conversion(unit, self.unit) if self.unit else None

    def why_not_in(self, unit: str) -> str:
        if self.unit:
            return f"{self.id} is kept in {self.unit}, and {unit} cannot be converted to that for certain"
        return f"{self.id} has no unit of measure to convert {unit} to: give it one, or leave the unit out"

    def amount(self, quantity: Quantity) -> str:
        """Give a phrase such as "12.5 kg of lactose", or "5,000 of carton"."""
        return f"{in_words(quantity, self.unit)} of {self.id}"


@dataclass(frozen=True, slots=True)
class Shortage:
    """So much of a material is missing for these batches."""

    material: str
    quantity: Quantity
    batches: tuple[str, ...]
    needed: Seconds
    """When the first of them was to use it, or else could have begun."""
