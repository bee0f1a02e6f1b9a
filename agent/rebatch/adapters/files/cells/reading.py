"""What is known of a file before it is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias, get_args
from zoneinfo import ZoneInfo

from rebatch.adapters.files.cells.chosen_columns import ChosenColumns
from rebatch.adapters.files.cells.spellings import Spellings
from rebatch.messages.decoding import InputError, problem
from rebatch.messages.plant import Plant
from rebatch.messages.plant_rules import TIME_UNITS, units_of

DateOrder: TypeAlias = Literal["dmy", "mdy"]
DecimalMark: TypeAlias = Literal["point", "comma"]
PriorityOrder: TypeAlias = Literal["higher-first", "lower-first"]

CHOICES = {"dates": get_args(DateOrder), "decimal": get_args(DecimalMark), "priorities": get_args(PriorityOrder)}
"""The options that settle what a file leaves open, with the values that each may have."""


@dataclass(frozen=True)
class Reading:
    """The plant and the user's options, by which a file's cells are read."""

    plant: Plant | None = None
    dates: DateOrder | None = None
    encoding: str | None = None
    time_zone: str | None = None
    """Instead of the plant's."""
    columns: ChosenColumns = field(default_factory=ChosenColumns)
    orders: Mapping[str, int] = field(default_factory=dict)
    """By id, the number of batches of each order that exists already."""
    decimal: DecimalMark | None = None
    priorities: PriorityOrder | None = None
    materials: tuple[Path, ...] = ()
    """Files with bills of materials, stocks or supplies for the plant."""

    def __post_init__(self) -> None:
        """A mistyped choice must not pass for the other one."""
        for name, choices in CHOICES.items():
            if (given := getattr(self, name)) and given not in choices:
                raise InputError([problem(name, f"must be {' or '.join(choices)}, not {given!r}")])

    @property
    def zone(self) -> ZoneInfo | None:
        name = self.time_zone or (self.plant.time_zone if self.plant else None)
        return ZoneInfo(name) if name else None

    @property
    def time_unit(self) -> int | None:
        """In seconds."""
        return TIME_UNITS[self.plant.time_unit] if self.plant else None

    @property
    def due_time(self) -> timedelta | None:
        """Since midnight."""
        if not (self.plant and (written := self.plant.due_time)):
            return None
        return timedelta(hours=int(written[:2]), minutes=int(written[3:]))

    @cached_property
    def batch_sizes(self) -> Mapping[str, float | None]:
        return {it.id: it.batch_size for it in self.plant.products} if self.plant else {}

    def product_of(self, text: str) -> str:
        """Gives the plant's own spelling, if it has such a product."""
        return self.spellings["product"].of(text) if self.plant else text

    @cached_property
    def names(self) -> Mapping[str, list[str]]:
        """The plant's, by the field that they are written in."""
        if (plant := self.plant) is None:
            return {}
        stages, products = [it.id for it in plant.stages], [it.id for it in plant.products]
        names = {"plant": [plant.id], "unit": units_of(plant), "stage": stages, "product": products}
        steps = dict.fromkeys([*(step.id for it in plant.products for step in it.steps or ()), *stages])
        names["material"] = [it.id for it in plant.materials or ()]
        return names | {"step": [*steps], "resource": [it.id for it in plant.resources or ()]}

    @cached_property
    def spellings(self) -> Mapping[str, Spellings]:
        return {name: Spellings(names) for name, names in self.names.items()}
