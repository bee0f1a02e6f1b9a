"""The field types and base classes that all messages share."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, tzinfo
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from rebatch.domain.model import ONE, Seconds

FORMAT_VERSION = 1
"""Of what Redis holds around a schedule, and of a schedule that needs no later format."""
LATEST_FORMAT = 3
"""Each includes the last. Format 2 adds resources, tanks, campaigns, quantities and customers.

Format 3 adds min_hold, the preset and its settings, overtime, extra shifts, holds, decisions and exchanged batches.
It also adds steps, transfers, stages with no units, families, clean and dirty holds, and materials.
"""
LAST_YEAR = 8999
"""No schedule may run on past this."""

Location: TypeAlias = tuple[str | int, ...]
KEY = "[key]"
"""At the end of a location, this is Pydantic's mark for a fault in a member's name, and not in its value."""

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_LEAP_SECOND = re.compile(r"(?<=[T ]\d\d:(?:14|29|44|59):)60")
"""It is read as the second before. In a zone with a part-hour offset, it does not end the hour."""
_EXAMPLE = "such as 2027-01-04T09:20:00Z"
_MOST_AT_ONCE = 1000
"""A longer list is written in parts, because no other plant is served while Pydantic writes: it keeps the GIL."""


@lru_cache(maxsize=1 << 16)
def _printable(name: str) -> str:
    if _CONTROL_CHARACTER.search(name):
        raise ValueError("must not contain control characters")
    return name


def parse_instant(value: object, years: tuple[int, int] = (1971, 2999), zone: tzinfo | None = None) -> datetime:
    """Only with a ``zone`` may it have no offset."""
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value):
        try:
            value = datetime.fromisoformat(_LEAP_SECOND.sub("59", value.upper()))
        except ValueError as error:
            raise ValueError(f"{value!r} is not an RFC 3339 instant, {_EXAMPLE}") from error
    if not isinstance(value, datetime):
        raise ValueError(f"must be an RFC 3339 instant, {_EXAMPLE}")
    if not years[0] <= value.year <= years[1]:
        raise ValueError(f"the year {value.year} is not between {years[0]} and {years[1]}")
    if value.utcoffset() is None:
        if zone is None:
            raise ValueError(f"{value.isoformat()} has no time zone: add Z or an offset, {_EXAMPLE}")
        value = on_the_clock_of(zone, value)
    # It is written out in UTC, and must then be read again.
    in_utc = value.astimezone(UTC)
    return in_utc if in_utc.year == value.year else parse_instant(in_utc, years)


def on_the_clock_of(zone: tzinfo, written: datetime) -> datetime:
    """Raises ``ValueError`` in an hour that a clock change repeats or skips."""
    first, second = (written.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.timestamp() < second.timestamp():
        ways = f"{first.isoformat(' ')} for the first or {second.isoformat(' ')} for the second"
        raise ValueError(f"{written} happens twice in {zone}, as the clocks go back; write {ways}")
    if first.timestamp() > second.timestamp():
        raise ValueError(f"{written} never happens in {zone}, as the clocks go forward; write a time outside that hour")
    return first


def _instant(first_year: int, last_year: int) -> BeforeValidator:
    """Validation's context is the plant's time zone, where that is known."""

    def parse(value: object, info: ValidationInfo) -> datetime:
        if type(value) is datetime and value.tzinfo is UTC and first_year <= value.year <= last_year:
            return value
        return parse_instant(value, (first_year, last_year), info.context)

    return BeforeValidator(parse)


def _readable(version: int) -> int:
    if version > LATEST_FORMAT:
        raise ValueError(f"version {version} was written by a newer Rebatch; this one reads {LATEST_FORMAT}")
    return version


def _countable(quantity: float) -> float:
    if 0 < quantity < 1 / ONE:
        raise ValueError("is less than a millionth: keep the material in a smaller unit of measure")
    return quantity


def _name_or_nothing(value: object, as_name: ValidatorFunctionWrapHandler) -> object:
    try:
        return as_name(value)
    except ValidationError:
        return None


FormatVersion = Annotated[int, Field(ge=1, strict=True), AfterValidator(_readable)]
Name = Annotated[str, Field(min_length=1, max_length=256, strict=True), AfterValidator(_printable)]
LaterName = Annotated[Name | None, WrapValidator(_name_or_nothing)]
"""For a field that earlier releases ignored. A producer may have its own of that name, such as a number."""
GivenInstant = Annotated[datetime, _instant(1971, 2999)]
Instant = Annotated[datetime, _instant(1900, LAST_YEAR)]
"""Wider than a given one, since a schedule may run on past any instant that it was given."""
Amount = Annotated[float, Field(ge=0, le=1e9, allow_inf_nan=False, strict=True)]
PositiveAmount = Annotated[float, Field(gt=0, le=1e9, allow_inf_nan=False, strict=True)]
Quantity = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False, strict=True), AfterValidator(_countable)]
"""Of a material."""


class Message(BaseModel):
    """Ignores fields that it does not know, so that producers may add their own."""

    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, use_attribute_docstrings=True
    )

    def to_json(self, *, indent: int | None = None) -> str:
        """The message as it goes on a topic or into a file."""
        if indent is not None or not any(map(_is_long, vars(self).values())):
            return self.model_dump_json(exclude_none=True, indent=indent)
        return "{" + ",".join(filter(None, map(self._member, type(self).model_fields))) + "}"

    def _member(self, name: str) -> str:
        """One field, as in ``"tasks":[...]``, or nothing if it is left out."""

        def with_value(value: object) -> str:
            return self.model_copy(update={name: value}).model_dump_json(include={name}, exclude_none=True)[1:-1]

        if not _is_long(value := getattr(self, name)):
            return with_value(value)
        opening = with_value([]).removesuffix("]")
        parts = (with_value(value[first : first + _MOST_AT_ONCE]) for first in range(0, len(value), _MOST_AT_ONCE))
        return opening + ",".join(part[len(opening) : -1] for part in parts) + "]"


def _is_long(value: object) -> bool:
    return isinstance(value, list) and len(value) > _MOST_AT_ONCE


def stating_null(field: str) -> PlainSerializer:
    """For a part of a message that has this field even where it is null. Other nulls are left out."""

    def written(part: Message | None) -> object:
        if part is None or getattr(part, field) is not None:
            return part
        fields = part.model_dump(mode="json")
        return {name: value for name, value in fields.items() if value is not None or name == field}

    return PlainSerializer(written, return_type=Any, when_used="json")


class ClosedMessage(Message):
    """Refuses fields that it does not know, where a misspelt one would silently take its default."""

    model_config = ConfigDict(extra="forbid")


def refuse(faults: Iterable[tuple[Location, str]]) -> None:
    """From a validator, report each of these faults at its own place."""
    details = [
        InitErrorDetails(type=PydanticCustomError("invalid", "{cause}", {"cause": cause}), loc=location, input=None)
        for location, cause in faults
    ]
    if details:
        raise ValidationError.from_exception_data("message", details)


def exact(number: float) -> Fraction:
    """The decimal that the user wrote, rather than the float nearest to it."""
    return Fraction(repr(number))


def millionths(quantity: float, rounding: Callable[[Fraction], int] = round) -> int:
    """Give a quantity as the domain counts it. What binary arithmetic has left in its last digits is dropped first."""
    return rounding(round(exact(quantity) * ONE, 3))


def seconds_down(instant: datetime) -> Seconds:
    return math.floor(instant.timestamp())


def seconds_up(instant: datetime) -> Seconds:
    return math.ceil(instant.timestamp())


@lru_cache(maxsize=1 << 16)
def instant_of(seconds: float) -> datetime:
    """A schedule names most instants several times: a task's end is its leave, and the start of a cleaning."""
    return datetime.fromtimestamp(seconds, UTC)
