"""Leaves out the rows of a table of orders or supplies that are no longer open."""

import logging
from collections import defaultdict
from collections.abc import Sequence

from rebatch.adapters.files.cells.cell import Cell
from rebatch.adapters.files.cells.fields import truth_of
from rebatch.adapters.files.tables.order_terms import as_in, is_filled
from rebatch.adapters.files.tables.rows import RowCells
from rebatch.messages.stray_fields import is_over, status_words

log = logging.getLogger(__name__)

_MOST_NAMED = 20
_OPEN = (
    "open new released confirmed approved planned scheduled firm firmed active ready waiting rel offen neu freigegeben "
    "ouvert ouverte abierto abierta aperto"
)


def still_wanted(rows: Sequence[RowCells], noun: str = "order") -> list[RowCells]:
    """Gives them without their ``status`` and ``cancelled``. A status that is not known is warned of, and kept."""
    kept, remarks, unknown = [], defaultdict[str, list[Cell]](list), dict[str, str]()
    still_open = {*_OPEN.split()}
    for row in rows:
        cell, state = _state_of(row)
        if is_over(state):
            remarks[f"the {noun} is left out, as it is {state}"].append(cell)
            continue
        if (key := status_words(state)) not in still_open:
            shown = repr(state) if len(unknown) < _MOST_NAMED else "with yet another status"
            remarks[unknown.setdefault(key, f"the {noun} is read in full, though it is marked {shown}")].append(cell)
        kept.append({name: it for name, it in row.items() if name not in ("status", "cancelled")})
    for remark, (first, *others) in remarks.items():
        advice = "To pass over this column, give --column note=HEADING"
        log.warning("%s: %s%s. %s", first.place, remark, as_in(len(others)), advice)
    return kept


def _state_of(row: RowCells) -> tuple[Cell, str]:
    if is_filled(row, "cancelled") and (truth := truth_of(mark := row["cancelled"].label)) is not False:
        return row["cancelled"], "cancelled" if truth else mark
    return (row["status"], row["status"].label) if is_filled(row, "status") else (row["id"], "open")
