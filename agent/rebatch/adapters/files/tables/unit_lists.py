"""The units that a row of a plant's workbook is for, as one cell."""

import json
from collections.abc import Collection, Mapping, Sequence

from rebatch.adapters.files.cells.cell import Cell
from rebatch.adapters.files.cells.sheets import fold
from rebatch.adapters.files.cells.spellings import Spellings

ALL, OTHERS = "all", "all other units"

_ALL_WORDS = ("all", "allunits")
_OTHERS_WORDS = ("allotherunits", "otherunits")


def word_for(meaning: str, names: Collection[str]) -> str:
    """Gives ``ALL`` or ``OTHERS``, with a star after it if that is one of the plant's own ``names``."""
    return word_for(f"{meaning}*", names) if meaning in names else meaning


def list_of(named: Sequence[str], units: Collection[str]) -> list[str] | str:
    """It is JSON where the names with commas between them would be read as something else."""
    misread = any("," in unit for unit in units) or (named[1:] and fold("".join(named)) in _ALL_WORDS + _OTHERS_WORDS)
    return json.dumps(named, ensure_ascii=False) if misread else [*named]


class UnitLists:
    """Reads such cells for one plant. A unit's own name always stands for that unit."""

    def __init__(self, units_of: Mapping[str, Sequence[Cell]]) -> None:
        """``units_of`` has each stage's units. A stage with none is taken for a unit."""
        self._units_of = units_of
        self._units = {unit.label for units in units_of.values() for unit in units}
        self._units |= {stage for stage, units in units_of.items() if not units}
        self._places = Spellings([*self._units, *units_of])

    def means_the_others(self, cell: Cell | None) -> bool:
        return cell is not None and cell.label not in self._units_of and self._is_word(cell, _OTHERS_WORDS)

    def read(self, cell: Cell | None) -> list[Cell]:
        """A stage stands for its units. All units are none."""
        if cell and cell.label in self._units:
            return [cell]
        if cell is None or cell.label in ("", "-") or self._is_word(cell, _ALL_WORDS):
            return []
        units: list[Cell] = []
        for part in cell.split():
            name = self._places.of(part.label)
            is_stage = name in self._units_of and name not in self._units
            names = [unit.label for unit in self._units_of[name]] if is_stage else [name]
            units += [part] if names == [part.label] else map(part.holding, names)
        return units

    def _is_word(self, cell: Cell, words: Collection[str]) -> bool:
        return cell.label not in self._units and not cell.label.startswith('["') and fold(cell.label) in words
