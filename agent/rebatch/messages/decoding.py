"""Turns bytes into messages, or into errors that name the place and the cause."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from difflib import get_close_matches
from functools import cache
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from rebatch.messages.base import KEY, Location
from rebatch.messages.events import Event, PlantDefined, TaggedEvent
from rebatch.messages.limits import MOST_BYTES, MOST_NESTING
from rebatch.messages.plant import Plant
from rebatch.messages.plant_fields import TIME_OF_DAY
from rebatch.messages.topics import TOPIC_OF_EVENT

_T = TypeVar("_T")
_M = TypeVar("_M", bound=BaseModel)

MORE_MAY_FOLLOW = "some checks could not be made until these are mended, so more may follow"

_MOST_LISTED = 200
_MOST_DESCRIBED = 1000
"""Of an input's faults. Nobody reads so many, and describing each takes time."""
_TOO_DEEP = f"it is nested too deeply: more than {MOST_NESTING} levels"
_CAUSES = {
    "missing": "is required",
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
    "dict_type": "must be a JSON object",
    "list_type": "must be a JSON list",
    "string_too_short": "must not be empty",
    "string_unicode": "must not hold half of a character",
}
_DATE = "must be a date such as 2027-01-04"
_DEMANDS = {
    "string_type": "must be text",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "finite_number": "must be a number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "date_type": _DATE,
    "date_parsing": _DATE,
    "date_from_datetime_parsing": _DATE,
    "date_from_datetime_inexact": _DATE,
}
"""These causes are followed by the value that was given."""


class InputError(ValueError):
    """Bad input. Each of ``problems`` names a place and a cause."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        unlisted = len(self.problems) - _MOST_LISTED
        return "\n".join([*self.problems[:_MOST_LISTED], *([f"and {unlisted} more"] if unlisted > 0 else [])])


def problem(*parts: str) -> str:
    """Join a source, a field and a cause, of which the first two may be empty."""
    return ": ".join(part for part in parts if part)


def decode_text(data: bytes, source: str = "") -> str:
    """UTF-8, -16 or -32, with or without a byte-order mark."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        cause = f"is not UTF-8 text (byte {error.start} is {data[error.start]:#04x}); save it as UTF-8"
        raise InputError([problem(source, cause)]) from None


def parse_json(text: str, source: str = "") -> object:
    try:
        return _shallow(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if "\n" in text.strip() else ""
        cause = f"invalid JSON at {line}column {error.colno}: {error.msg}"
    except RecursionError:
        cause = f"invalid JSON: {_TOO_DEEP}"
    except ValueError as error:
        cause = f"invalid JSON: {error}"
    raise InputError([problem(source, cause)])


def validate(model: type[_M], value: object, source: str = "", zone: tzinfo | None = None) -> _M:
    try:
        return model.model_validate(value, by_name=False, by_alias=True, context=zone)
    except ValidationError as error:
        unchecked = [problem(source, MORE_MAY_FOLLOW)] if model is Plant and stopped_at_fields(error) else []
        raise InputError([*_problems(error, source), *unchecked]) from None


def validate_event(value: object, source: str = "", zone: tzinfo | None = None) -> Event:
    if isinstance(value, dict) and not (isinstance(kind := value.get("type"), str) and kind in TOPIC_OF_EVENT):
        raise InputError([problem(source, "type", unknown_type(kind))])
    try:
        return _events().validate_python(value, by_name=False, by_alias=True, context=zone)
    except ValidationError as error:
        raise InputError(_problems(error, source, skip=1)) from None


def unknown_type(kind: object) -> str:
    wrong = "is required" if kind is None else f"unknown event type {_shown(kind)}"
    return f"{wrong}; the types are {', '.join(TOPIC_OF_EVENT)}"


def faults_in(error: ValidationError) -> Iterator[tuple[Location, str]]:
    # A default that depends on another field is not worked out after a fault, which is no fault of its own.
    errors = [it for it in error.errors(include_url=False) if it["type"] != "default_factory_not_called"]
    yield from ((it["loc"], _cause(it)) for it in errors[:_MOST_DESCRIBED])
    if len(errors) > _MOST_DESCRIBED:
        yield (), "has further faults, too many to list"


def stopped_at_fields(error: ValidationError) -> bool:
    """Tells whether a field is bad by itself, in which case the fields have not been held against each other."""
    return any(fault["type"] != "invalid" for fault in error.errors(include_url=False, include_context=False))


def path_of(location: Sequence[str | int]) -> str:
    parts = (part for part in location if part != KEY)
    return "".join(f"[{part}]" if isinstance(part, int) else f".{_plain(part)}" for part in parts).removeprefix(".")


def parse_message(data: bytes) -> object:
    if len(data) > MOST_BYTES:
        raise InputError([f"the message has {len(data):,} bytes, and may have {MOST_BYTES:,}"])
    return parse_json(decode_text(data))


def decode_event(data: bytes) -> Event:
    return validate_event(parse_message(data))


def _shallow(value: object) -> object:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(MOST_NESTING):
        members = chain.from_iterable(it.values() if isinstance(it, dict) else it for it in level)
        if not (level := [it for it in members if type(it) in (dict, list)]):
            return value
    raise ValueError(_TOO_DEEP)


def _problems(error: ValidationError, source: str, skip: int = 0) -> list[str]:
    """The first ``skip`` parts of each place are left out."""
    return [problem(source, path_of(location[skip:]), cause) for location, cause in faults_in(error)]


@cache
def _events() -> TypeAdapter[Event]:
    return TypeAdapter(TaggedEvent)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"{_shown(name)} is given twice in one object")
    return members


def _cause(error: ErrorDetails) -> str:
    kind, location = error["type"], error["loc"]
    if kind == "extra_forbidden":
        guesses = [
            it for it in get_close_matches(str(location[-1]), _field_names(), n=1, cutoff=0.7) if it != location[-1]
        ]
        cause = "unknown field" + "".join(f"; did you mean {guess!r}?" for guess in guesses)
    elif kind in _CAUSES:
        cause = _CAUSES[kind]
    elif kind in ("value_error", "invalid"):
        cause = error["msg"].removeprefix("Value error, ")
    elif kind in ("string_too_long", "too_long") and isinstance(text := error["input"], str):
        cause = f"must have at most {error['ctx']['max_length']:,} characters, not {len(text):,}"
    elif kind in ("too_short", "too_long"):
        cause = _wrong_length(error["ctx"])
    else:
        cause = _demand(error) + ("" if isinstance(error["input"], dict | list) else f", not {_shown(error['input'])}")
    return cause


def _wrong_length(lengths: Mapping[str, int]) -> str:
    if (least := lengths.get("min_length")) is None:
        return f"may have at most {lengths['max_length']:,} items, not {lengths['actual_length']:,}"
    return "must not be empty" if least == 1 else f"must have at least {least} items, not {lengths['actual_length']}"


def _demand(error: ErrorDetails) -> str:
    """Pydantic's own words are kept only for a bound or a choice, where they are plain."""
    context = error.get("ctx", {})
    if error["type"] in _DEMANDS:
        return _DEMANDS[error["type"]].format_map(context)
    if context.get("pattern") == TIME_OF_DAY:
        return "must be a time of day from 00:00 to 24:00, such as 06:30"
    demand = re.sub(r"^\w+ should", "must", error["msg"])
    return demand[0].lower() + demand[1:]


@cache
def _field_names() -> list[str]:
    definitions = PlantDefined.model_json_schema()["$defs"].values()
    return sorted({name for definition in definitions for name in definition.get("properties", ())})


def _plain(name: str) -> str:
    return name if name.isprintable() and name else _shown(name)


def _shown(value: object) -> str:
    text = json.dumps(value) if value is None or isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


class Sourced(NamedTuple, Generic[_T]):
    """A value, with where it came from."""

    source: str
    """Where the value came from, as an error should name it."""
    value: _T
