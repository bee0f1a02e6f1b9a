"""Tables of numbers, declared as data classes so that both Numba and a type checker can read them."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Annotated, Any, TypeVar, cast, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

Index = Annotated[int, np.uint32]
"""Unsigned, or else every use would pay for Python's counting from the end."""
NONE = 2**32 - 1
NEVER = 2**50
"""Later than any instant. It is also the changeover of a forbidden pair."""

Numbers = Annotated[NDArray[np.int64], np.int64, 1]
Grid = Annotated[NDArray[np.int64], np.int64, 2]
Indexes = Annotated[NDArray[np.uint32], np.uint32, 1]
Costs = Annotated[NDArray[np.float64], np.float64, 1]
"""Each with its type and its dimensions, for ``blank``."""
_Row = TypeVar("_Row")

signed, unsigned = cast("type[int]", np.int64), cast("type[int]", np.uint64)
"""Numba makes a float of a variable that is given both signed and unsigned 64-bit values, and compiles a function again
for each type of argument. Casts prevent both."""


def blank(annotation: Any) -> Any:
    """An empty value of a number, an array, a table or a named tuple of these, which tells the compiler its type."""
    match get_args(annotation):
        case [row]:
            return table(row)
        case [_, kind, dimensions]:
            return np.zeros((0,) * dimensions, kind)
    return annotation(*map(blank, getattr(annotation, "__annotations__", {}).values()))


def table(row: type[_Row], rows: Sequence[_Row] = ()) -> list[_Row]:
    """A record array, typed as the kernel sees it."""
    columns = fields(cast("Any", row))
    layout = np.dtype([(column.name, (get_args(column.type) or [column.type])[-1]) for column in columns], align=True)
    values = attrgetter(*(column.name for column in columns))
    return cast("list[_Row]", np.array([values(it) for it in rows], layout).view(np.recarray))


def columns(row: type[_Row], /, **values: Any) -> list[_Row]:
    """A record array from its columns."""
    names = [column.name for column in fields(cast("Any", row))]
    return cast("list[_Row]", np.rec.fromarrays([values[name] for name in names], cast("Any", table(row)).dtype))


def numbers(values: ArrayLike = ()) -> Numbers:
    return np.array(values, np.int64)


def indexes(values: Iterable[int] = ()) -> Indexes:
    return np.fromiter(values, np.uint32)


def column(rows: Any, names: str | list[str] | slice) -> Any:
    """Of a table. It is a view, so it can be assigned to."""
    return rows[names]
