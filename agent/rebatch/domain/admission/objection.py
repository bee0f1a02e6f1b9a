"""Why an event is refused."""

from typing import NamedTuple, TypeAlias

Name: TypeAlias = tuple[str, str]
"""A kind of thing, and its id."""


class Objection(NamedTuple):
    """Why an event is not let in, and which of its fields is at fault."""

    field: str
    cause: str
    repeat: bool = False
    """The event only says again what is already known."""
    awaits: Name | None = None
    """The event may only have overtaken the one that makes this known."""
