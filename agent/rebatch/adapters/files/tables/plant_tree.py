"""Tidies a plant as people write it, in YAML or a workbook: its names in one spelling, and its days one by one."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from rebatch.adapters.files.cells.assumptions import Assumptions
from rebatch.adapters.files.cells.calendar_names import weekdays_of
from rebatch.adapters.files.cells.cell import Cell, CellError, Tree
from rebatch.adapters.files.cells.sheets import fold
from rebatch.adapters.files.cells.spellings import Spellings

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SPANS = {
    "mf": "mon-fri",
    "weekdays": "mon-fri",
    "weekend": "sat-sun",
    "weekends": "sat-sun",
    "daily": "mon-sun",
    "everyday": "mon-sun",
}
_THROUGH = re.compile("\\s*(?:-(?!feira)|[\N{EN DASH}\N{EM DASH}]|\\.\\.+)\\s*| (?:to|through|bis|a|à|au|al|tot|t/m) ")
_MORNING = re.compile(r"(0?[0-9]|1[01])(?:[:.][0-9][0-9]){0,2}")
_ANY, _KEYS = "*", "keys"
"""In a path, any item or member, and the keys of a mapping."""
_COLUMNS = ("batchsize", "family")
_STEPS = ("products", _ANY, "steps", _ANY)
_UNITS_AT = (
    ("products", _ANY, "max_wait", _KEYS),
    *((rules, _ANY, "units") for rules in ("changeovers", "forbidden", "campaigns")),
    *(("connections", _ANY, end) for end in ("from", "to")),
)
_PLACES_AT = (*(("products", _ANY, field, _KEYS) for field in ("times", "needs")), ("calendars", _ANY, "units"))
_PRODUCTS_AT = (
    ("changeovers", _ANY, "times", _KEYS),
    ("changeovers", _ANY, "times", _ANY, _KEYS),
    *(("forbidden", _ANY, end) for end in ("from", "to")),
)
_RESOURCES_AT = (
    *((users, _ANY, "needs", _KEYS) for users in ("stages", "changeovers", "campaigns")),
    ("products", _ANY, "needs", _ANY, _KEYS),
    (*_STEPS, "needs", _KEYS),
)


_MATERIALS_AT = tuple(
    (*owner, direction, *by_step, _KEYS)
    for owner, by_step in ((_STEPS, ()), (_STEPS[:2], ()), (_STEPS[:2], (_ANY,)))
    for direction in ("uses", "makes")
)


def places_among(units: Collection[str], stages: Iterable[str], unlimited: Collection[str]) -> list[str]:
    """Give the names that a product's time may be under.

    A stage is left out if its id would be read as a unit's in another case, or as another column of the sheet Times.
    """
    spellings = Spellings(units)
    return [
        *units,
        *(stage for stage in stages if stage in unlimited or not (spellings.find(stage) or fold(stage) in _COLUMNS)),
    ]


def tidy(plant: Tree) -> None:
    """Changes the tree in place. What cannot be made out is left for the plant's own rules to report."""
    units, stages = (_names(plant, "stages", _ANY, it) for it in ("units", "id"))
    bare = (it for it in _holders(plant, ("stages", _ANY, "id")) if not _names(it, "units"))
    places = places_among(units, stages, [name for stage in bare for name in _names(stage, "id")])
    _respell_all(plant, units, *_UNITS_AT)
    _respell_all(plant, places, *_PLACES_AT)
    _respell_all(plant, [*units, *stages], (*_STEPS, "times", _KEYS))
    _respell_all(
        plant, [name for it in ("id", "family") for name in _names(plant, "products", _ANY, it)], *_PRODUCTS_AT
    )
    _respell_all(plant, _names(plant, "resources", _ANY, "id"), *_RESOURCES_AT)
    _respell_all(plant, _names(plant, "materials", _ANY, "id"), *_MATERIALS_AT)
    for product in _holders(plant, _STEPS[:-1]):
        _respell_all(product, _names(product, "steps", _ANY, "id"), ("steps", _ANY, "after"))
    weekly = ((owners, _ANY, "shifts", _ANY, "days") for owners in ("calendars", "resources"))
    shifts, assumptions = [shift for path in weekly for shift in _holders(plant, path)], Assumptions()
    for shift in shifts:
        _doubt_shift(shift, assumptions)
    _spell_out_days(shifts)


def _names(node: Tree, *path: str) -> list[str]:
    return [cell.label for holder in _holders(node, path) for cell in _items(holder[path[-1]]) if cell.label]


def _respell_all(node: Tree, names: Iterable[str], *paths: Sequence[str]) -> None:
    spellings = Spellings(names)
    for path in paths:
        for holder in _holders(node, path):
            _respell(holder, path[-1], spellings)


def _doubt_shift(shift: dict[str, Tree], assumptions: Assumptions) -> None:
    """Warns of ``8`` to ``5``, which may end at 17:00, and of ``mon-mon``, which may be the whole week."""
    if isinstance(since := shift.get("from"), Cell) and isinstance(until := shift.get("until"), Cell):
        start, end = (_MORNING.fullmatch(str(it.value)) for it in (since, until))
        if start and end and 0 < int(end[1]) < int(start[1]) and not until.label.startswith("0"):
            cause = "on the next morning. If that is meant, write it as in 5 am, and if not, as in 17:00"
            assumptions.say(until.place, f"the shift from {start[0]} ends at {end[0]}", cause)
    for cell, ends in _spans(shift["days"]):
        if len(ends) == 2 and fold(ends[0]) == fold(ends[1]):
            assumptions.say(cell.place, cell.label, "is read as that one day. For the whole week, write daily")


def _holders(node: Tree, path: Sequence[str]) -> Iterator[dict[str, Tree]]:
    """The mappings that have the last part of the path."""
    if len(path) == 1:
        if isinstance(node, dict) and (path[0] == _KEYS or path[0] in node):
            yield node
    elif path[0] == _ANY:
        for member in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            yield from _holders(member, path[1:])
    elif isinstance(node, dict) and path[0] in node:
        yield from _holders(node[path[0]], path[1:])


def _items(node: Tree) -> list[Cell]:
    if isinstance(node, Cell):
        return [node, *node.split()]
    return [item for item in node if isinstance(item, Cell)]


def _respell(holder: dict[str, Tree], field: str, names: Spellings) -> None:
    def respelt(node: Tree) -> Tree:
        return node.holding(name) if isinstance(node, Cell) and (name := names.of(node.label)) != node.label else node

    if field == _KEYS:
        for key in [key for key in holder if names.of(key) != key]:
            if names.of(key) not in holder:
                holder[names.of(key)] = holder.pop(key)
    elif isinstance(node := holder[field], list):
        holder[field] = [*map(respelt, node)]
    else:
        holder[field] = respelt(node)


def _spell_out_days(shifts: Sequence[dict[str, Tree]]) -> None:
    """Such as ``mon-fri, sun`` or ``Mo-Fr``."""
    spans = [[*_spans(shift["days"])] for shift in shifts]
    try:
        numbers = weekdays_of(name for of_shift in spans for _, ends in of_shift for name in ends)
    except CellError:
        numbers = {}
    for shift, of_shift in zip(shifts, spans, strict=True):
        days: list[Tree] = []
        for cell, ends in of_shift:
            try:
                first, last = ((numbers or weekdays_of(ends))[name] for name in (ends[0], ends[-1]))
                days += (cell.holding(_DAYS[(first + day) % 7]) for day in range((last - first) % 7 + 1))
            except CellError as error:
                days.append(cell.holding(error))
        shift["days"] = days or shift["days"]


def _spans(days: Tree) -> Iterator[tuple[Cell, list[str]]]:
    """Each with its first and last day, or its only one."""
    for cell in days.split() if isinstance(days, Cell) else _items(days):
        text = _SPANS.get(fold(cell.label), re.sub("(?i)^(from|von|du|de|dal|van) ", "", cell.label))
        ends = _THROUGH.split(text)
        yield from [(cell, ends)] if len(ends) == 2 else ((cell, [name]) for name in re.split(r"[\s/]+", text))
