"""A plant's calendars, from its tables of shifts and holidays."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.tables.columns import Columns

SHIFTS = Columns(
    ("days", "from", "until"),
    ("units",),
    {"day": "days", "to": "until", "unit": "units"},
    elsewhere=dict.fromkeys(("resource", "resources", "capacity"), "Resource shifts"),
)
HOLIDAYS = Columns(("date",), ("units",), {"holiday": "date", "day": "date", "unit": "units"})

_Rows = Sequence[dict[str, Cell]]


def calendars_of(shifts: _Rows, holidays: _Rows, units_in: Callable[[Cell | None], list[Cell]]) -> list[Tree]:
    """Rows with no units are for all: a unit without shifts of its own has those, and those holidays hold for each."""
    cells: dict[str, Cell] = {}

    def sort(rows: _Rows) -> tuple[list[int], dict[str, list[int]]]:
        common, own = [], defaultdict(list)
        for index, row in enumerate(rows):
            units = units_in(row.get("units"))
            common += [] if units else [index]
            for unit in units:
                cells[unit.label] = unit
                own[unit.label].append(index)
        return common, own

    def calendar(units: list[Tree], shift_rows: Sequence[int], holiday_rows: Sequence[int]) -> Tree:
        fields: dict[str, list[Tree]] = {
            "units": units,
            "shifts": [_shift(shifts[it]) for it in shift_rows],
            "holidays": [holidays[it]["date"] for it in holiday_rows],
        }
        return {name: items for name, items in fields.items() if items}

    (common_shifts, own_shifts), (common_holidays, own_holidays) = sort(shifts), sort(holidays)
    alike: dict[tuple[tuple[int, ...], ...], list[Tree]] = defaultdict(list)
    for unit, cell in cells.items():
        alike[tuple(own_shifts[unit] or common_shifts), (*common_holidays, *own_holidays[unit])].append(cell)
    rest = [calendar([], common_shifts, common_holidays)] if common_shifts or common_holidays else []
    return [*rest, *(calendar(units, *rows) for rows, units in alike.items())]


def _shift(row: dict[str, Cell]) -> Tree:
    return {"days": row["days"], "from": row["from"], "until": row["until"]}
