"""The units of measure that a file gives its quantities in."""

import logging
import re

from rebatch.adapters.files.cells.cell import Cell, CellError
from rebatch.adapters.files.cells.reading import Reading
from rebatch.domain.model.quantities import KNOWN_UNITS, usual_name

log = logging.getLogger(__name__)


def counts_batches(unit: str) -> bool:
    return usual_name(unit) == "batch"


def amount_and_unit(quantity: Cell, unit: Cell | None) -> tuple[Cell, Cell | None]:
    """A cell may hold "2 t", or show 2 so. If its text names another ``unit`` than its row does, it stays no number.

    So it does if the word is no known unit, since that may multiply the number, as in "2k".
    """
    found = re.fullmatch(r"(.*[0-9])\s?([^\W\d_]+3?\.?)", quantity.label)
    if found and (key := usual_name(found[2])) in KNOWN_UNITS and (not unit or usual_name(unit.label) == key):
        return quantity.holding(found[1]), unit or quantity.holding(found[2])
    if not unit and (shown := quantity.format) and shown.scale == 1 and shown.words.isalpha():
        return quantity, quantity.holding(shown.words)
    return quantity, unit


class Measures:
    """For one file. A plant does not say what unit its batch sizes are in, so the file must keep to one a product."""

    def __init__(self, reading: Reading) -> None:
        self._sizes = reading.batch_sizes
        self._firsts: dict[str, Cell] = {}
        """By product, the first unit that it was ordered in."""
        self._seen: set[str] = set()

    def note(self, product: str, amount: Cell, unit: Cell) -> None:
        """Raises ``CellError`` if the product has been ordered in another unit."""
        key, name = usual_name(unit.label), unit.label
        if usual_name((first := self._firsts.setdefault(product, unit)).label) != key:
            cause = f"{product} is in {name} here, and in {first.label} in {first.place.rpartition(', ')[2]}"
            raise CellError(f"{cause}; units are not converted, so give both in that of its batch_size")
        if key not in self._seen:
            self._seen.add(key)
            batch = f"{product}'s batch_size{f' of {size:.15g}' if (size := self._sizes.get(product)) else ''}"
            advice = f"and likewise for all else that is ordered in {name}. Units are not converted"
            log.warning(
                "%s: for %s %s, %s is taken to be in %s, %s", amount.place, amount.label, name, batch, name, advice
            )
