"""A record, as either Kafka client gives it."""

from collections.abc import Iterable

from rebatch.messages.checkpoint import Place
from rebatch.service.ports import Record

_Text = bytes | str | None


def to_record(
    place: Place, value: bytes | None, key: _Text, headers: Iterable[tuple[str, _Text]], milliseconds: int | None
) -> Record:
    texts = {name: _text(it) for name, it in headers}
    return Record(*place, value or b"", _text(key) or None, texts, max(milliseconds or 0, 0) / 1000)


def _text(value: _Text) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else value or ""
