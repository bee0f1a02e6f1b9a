"""Makes messages of trees of cells. Each cell is read as the message's own JSON Schema says its field is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from rebatch.adapters.files.cells.cell import Cell, CellError, Tree
from rebatch.adapters.files.cells.fields import Field, FieldReader, Schema, choose
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import Sheet
from rebatch.messages.base import Location
from rebatch.messages.decoding import InputError, Sourced, faults_in, path_of, problem
from rebatch.messages.plant_rules import TIME_UNITS
from rebatch.messages.schedule import Schedule

_M = TypeVar("_M", bound=BaseModel)


class RawMessage(NamedTuple, Generic[_M]):
    """A message as a tree of cells, before they have been read."""

    source: str
    model: type[_M]
    tree: Tree


class _Slot(NamedTuple):
    """Where one cell's value is to be put."""

    holder: Any
    key: str | int
    field: Field


def build(
    raw_messages: Sequence[RawMessage[_M]], reading: Reading, problems: list[str], sheet: Sheet | None
) -> list[Sourced[_M]]:
    """The messages that are valid. ``sheet`` is any of the file's, if it has sheets."""
    forms = [_Form(raw, brief=sheet is not None) for raw in raw_messages]
    fields = [slot.field for form in forms for slot in form.slots.values()]
    reader = FieldReader(fields, reading, sheet, stored=any(raw.model is Schedule for raw in raw_messages))
    messages = [form.complete(reader) for form in forms]
    problems += (it for form in forms for it in form.problems.values())
    return [Sourced(raw.source, it) for raw, it in zip(raw_messages, messages, strict=True) if it is not None]


@dataclass
class _Form(Generic[_M]):
    """One message while it is filled in."""

    raw: RawMessage[_M]
    brief: bool
    """A cell's place says enough, with the last part of its field's path."""
    slots: dict[Location, _Slot] = field(default_factory=dict)
    problems: dict[object, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._places: dict[Location, str] = {}
        self._keyed: dict[Location, list[str]] = {}
        """The mappings whose keys are the users' own names, with those keys."""
        self._root: list[Any] = [None]
        self._schema = _schema_of(self.raw.model)
        self._lay_out(self._root, 0, self.raw.tree, self._schema, ())
        self._places[()] = self.raw.source

    def complete(self, reader: FieldReader) -> _M | None:
        stated = (slot.field.cell.label for slot in self.slots.values() if slot.field.names[-1:] == ("time_unit",))
        time_unit = TIME_UNITS.get(choose(next(stated, "min"), TIME_UNITS), 60)
        for location, slot in self.slots.items():
            try:
                slot.holder[slot.key] = reader.read(slot.field, time_unit)
            except (CellError, InputError) as error:
                self._note(location, str(error))
        # Fields are held against each other only once each is valid, so bad ones are stood in for, and it is run again.
        for _ in range(2):
            try:
                message = self.raw.model.model_validate(self._root[0], by_name=False, by_alias=True)
            except ValidationError as error:
                for location, cause in faults_in(error):
                    self._note(location, cause)
            else:
                return None if self.problems else message
        return None

    def _note(self, location: Location, cause: str) -> None:
        place = next(self._places[location[:n]] for n in range(len(location), -1, -1) if location[:n] in self._places)
        if location in self._keyed and cause.startswith("unknown "):
            keys = (it for it in self._keyed[location] if cause.endswith(f" {it!r}"))
            place = next((self._places.get((*location, it), place) for it in keys), place)
        names = [part for part in location if isinstance(part, str)]
        text = problem(place, path_of(names[-1:] if self.brief else location), cause)
        slot = self.slots.get(location)
        self.problems.setdefault(location if slot else text, text)
        if slot and (slot.field.is_number or "enum" in slot.field.schema):
            # The largest capacity stands in for a bad one, so that no need is then blamed for exceeding it.
            number = slot.field.schema["maximum"] if slot.field.names[-1:] == ("capacity",) else 1
            slot.holder[slot.key] = slot.field.schema.get("enum", [number])[0]

    def _lay_out(self, holder: Any, key: str | int, node: Tree, schema: Schema, location: Location) -> None:
        schema = self._resolve(schema)
        if isinstance(node, Cell):
            self._places[location] = node.place
            if schema.get("type") != "array":
                self.slots[location] = _Slot(holder, key, Field(node, schema, self._names_along(location)))
                holder[key] = None
                return
            node = [*node.split()]
        if isinstance(node, list):
            holder[key] = items = [None] * len(node)
            for index, item in enumerate(node):
                self._lay_out(items, index, item, schema.get("items", {}), (*location, index))
        else:
            holder[key] = self._lay_out_members(node, schema, location)
        if first := _first_cell(node):
            self._places.setdefault(location, first.row)

    def _lay_out_members(self, node: dict[str, Tree], schema: Schema, location: Location) -> dict[str, object]:
        members: dict[str, object] = {}
        others = schema.get("additionalProperties")
        if isinstance(others, dict):
            self._keyed[location] = [*node]
        for name, member in node.items():
            own = schema.get("properties", {}).get(name)
            if own and isinstance(member, Cell) and self._is_left_out(name, member, self._resolve(own)):
                self._places[*location, name] = member.place
            else:
                self._lay_out(
                    members, name, member, own or (others if isinstance(others, dict) else {}), (*location, name)
                )
        return members

    def _names_along(self, location: Location) -> tuple[str, ...]:
        return tuple(it for n, it in enumerate(location) if isinstance(it, str) and location[:n] not in self._keyed)

    @staticmethod
    def _is_left_out(name: str, cell: Cell, schema: Schema) -> bool:
        """A number of batches that is not known is not 1."""
        is_text = schema.get("type") in ("string", "array") and not {"format", "enum"} & schema.keys()
        return cell.value is None if is_text or name == "batches" else cell.says_nothing

    def _resolve(self, schema: Schema) -> Schema:
        schema = schema.get("anyOf", [schema])[0]
        return self._schema["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema  # type: ignore[no-any-return]


@cache
def _schema_of(model: type[BaseModel]) -> Schema:
    return model.model_json_schema()


def _first_cell(node: Tree) -> Cell | None:
    if isinstance(node, Cell):
        return node
    return next(filter(None, map(_first_cell, node.values() if isinstance(node, dict) else node)), None)
