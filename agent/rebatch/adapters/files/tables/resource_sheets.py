"""A plant's resources, from its tables of resources and of their shifts."""

from collections import defaultdict
from collections.abc import Sequence

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.cells.spellings import Spellings
from rebatch.adapters.files.tables.columns import Columns
from rebatch.messages.decoding import problem

RESOURCES = Columns(
    ("resource", "capacity"),
    aliases=dict.fromkeys(("id", "resource id", "name"), "resource"),
    elsewhere=dict.fromkeys(("days", "from", "until", "shifts"), "Resource shifts"),
    closed=True,
)
RESOURCE_SHIFTS = Columns(
    ("resource", "days", "from", "until", "capacity"), aliases={"day": "days", "to": "until"}, closed=True
)

_Rows = Sequence[dict[str, Cell]]


def resources_of(resources: _Rows, shifts: _Rows, problems: list[str]) -> list[Tree]:
    names = Spellings(row["resource"].label for row in resources)
    own: dict[str, list[Tree]] = defaultdict(list)
    for row in shifts:
        if name := names.find(label := row["resource"].label):
            own[name].append({field: cell for field, cell in row.items() if field != "resource"})
        else:
            cause = f"unknown resource {label!r}; list it on the sheet Resources" if label else "resource: is required"
            problems.append(problem(row["resource"].place, cause))
    trees: list[Tree] = []
    for row in resources:
        tree: dict[str, Tree] = {"id": row["resource"], "capacity": row["capacity"]}
        trees.append(tree | {"shifts": its} if (its := own[row["resource"].label]) else tree)
    return trees
