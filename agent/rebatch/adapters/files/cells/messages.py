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
from rebatch.messages.base import KEY, Location
from rebatch.messages.decoding import (
    MORE_MAY_FOLLOW,
    InputError,
    Sourced,
    faults_in,
    path_of,
    problem,
    stopped_at_fields,
)
from rebatch.messages.plant import Plant
from rebatch.messages.plant_rules import TIME_UNITS
from rebatch.messages.schedule import Schedule

_M = TypeVar("_M", bound=BaseModel)

_MOST_ROUNDS = 3
_STAND_IN = "\N{OBJECT REPLACEMENT CHARACTER}"
"""This stands in for a name. A fault that mentions it is only an echo of the one that it stands in for."""
_STAND_INS = {
    "string": _STAND_IN,
    "number": 1,
    "integer": 1,
    "boolean": False,
    "date": "2000-01-01",
    "time of day": "00:00",
}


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
    problems += (
        problem(form.raw.source, MORE_MAY_FOLLOW) for form in forms if form.cut_short and form.raw.model is Plant
    )
    return [Sourced(raw.source, it) for raw, it in zip(raw_messages, messages, strict=True) if it is not None]


@dataclass
class _Form(Generic[_M]):
    """One message while it is filled in."""

    raw: RawMessage[_M]
    brief: bool
    """A cell's place says enough, with the last part of its field's path."""
    slots: dict[Location, _Slot] = field(default_factory=dict)
    problems: dict[object, str] = field(default_factory=dict)
    cut_short: bool = False
    """Some of its fields stayed bad, so that they were not held against each other."""

    def __post_init__(self) -> None:
        self._places: dict[Location, str] = {}
        self._keyed: dict[Location, list[str]] = {}
        """The mappings whose keys are the users' own names, with those keys."""
        self._stood_in: set[Location] = set()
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
        for _ in range(_MOST_ROUNDS):
            try:
                message = self.raw.model.model_validate(self._root[0], by_name=False, by_alias=True)
            except ValidationError as error:
                if not self._mended(error):
                    break
            else:
                self.cut_short = False
                return None if self.problems else message
        return None

    def _mended(self, error: ValidationError) -> bool:
        """Notes the faults, and tells whether another round may find more."""
        faults = [*faults_in(error)]
        for location, cause in faults:
            self._note(location, cause)
        self.cut_short = stopped_at_fields(error)
        return self.cut_short and sum(self._stand_in_at(location) for location, _ in faults) > 0

    def _note(self, location: Location, cause: str) -> None:
        within = (location[:n] in self._stood_in for n in range(len(location) + 1))
        if self._stood_in and (_STAND_IN in cause or any(within)):
            return
        place = next(self._places[location[:n]] for n in range(len(location), -1, -1) if location[:n] in self._places)
        if location in self._keyed and cause.startswith("unknown "):
            keys = (it for it in self._keyed[location] if cause.endswith(f" {it!r}"))
            place = next((self._places.get((*location, it), place) for it in keys), place)
        names = [part for part in location if isinstance(part, str)]
        text = problem(place, path_of(names[-1:] if self.brief else location), cause)
        self.problems.setdefault(location if location in self.slots else text, text)

    def _stand_in_at(self, location: Location) -> bool:
        """Puts a valid value in the place of a bad or missing one, or takes an unknown field out, if it can."""
        holder: Any = self._root
        key: str | int = 0
        schema = self._schema
        try:
            for part in location:
                holder, key = holder[key], part
                members = schema["items"] if isinstance(part, int) else schema.get("additionalProperties")
                schema = self._resolve(schema.get("properties", {}).get(part) or members or {})
            if schema:
                holder[key] = self._stand_in(schema, key)
            else:
                del holder[key]
        except (LookupError, TypeError):
            return False
        self._stood_in.add(location)
        return True

    def _stand_in(self, schema: Schema, name: str | int) -> object:
        """Raises ``LookupError`` for an instant or a whole part, where any value would bring faults of its own."""
        if "enum" in schema:
            # This policy allows a transfer and any hold, so that none is then blamed.
            return "NIS/UW" if name == "policy" else schema["enum"][0]
        if schema["type"] == "array":
            return [self._stand_in(self._resolve(schema["items"]), name)] * schema.get("minItems", 0)
        if schema["type"] == "object" and "properties" not in schema:
            return {_STAND_IN: 1} if schema.get("minProperties") else {}
        # The largest capacity stands in for a bad one, so that no need is then blamed for exceeding it.
        if name == "capacity":
            return schema["maximum"]
        kind: str = schema.get("format") or schema["type"]
        return _STAND_INS["time of day" if "pattern" in schema else kind]

    def _lay_out(self, holder: Any, key: str | int, node: Tree, schema: Schema, location: Location) -> None:
        mappings = (it for it in schema.get("anyOf", ()) if isinstance(node, dict) and it.get("type") == "object")
        schema = self._resolve(next(mappings, schema))
        if isinstance(node, Cell):
            self._places[location] = node.place
            if node.key_place:
                self._places[*location, KEY] = node.key_place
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
            members = node.values() if isinstance(node, dict) else node
            is_one_cell = all(isinstance(it, Cell) and it.place == first.place for it in members)
            self._places.setdefault(location, first.place if is_one_cell else first.row)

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
