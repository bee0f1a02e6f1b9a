"""How entries, states and outgoing messages are laid out in Redis. Each carries the format's version."""

import json
import re
from collections.abc import Mapping

from rebatch.messages.base import FORMAT_VERSION, LATEST_FORMAT
from rebatch.messages.topics import Topic
from rebatch.service.bookmarks import Bookmark, Bookmarks, Partition
from rebatch.service.ports import Entry, Outgoing, Publishing, Record, StoredState

Fields = Mapping[bytes, bytes]
FlatFields = list[str | bytes | int | float]

_SCHEDULE_FORMAT = re.compile(rb'^\{\s*"format_version":\s*(\d+)')
"""It is a schedule's first field."""


class NewerFormatError(RuntimeError):
    """Something in Redis was stored by a later release, and must be left as it is."""

    def __init__(self, version: int) -> None:
        super().__init__(f"Redis holds format {version}, from a newer Rebatch; this one reads {LATEST_FORMAT}")


def encode_entry(event_id: str, record: Record, arrived: float) -> FlatFields:
    source = {"topic": record.topic, "partition": record.partition, "offset": record.offset, "time": record.time}
    return _flat({"id": event_id, "arrived": arrived, **source, "value": record.value})


def decode_entry(position: bytes, fields: Fields) -> Entry:
    _check_version(int(fields[b"format"]))
    place = fields[b"topic"].decode(), int(fields[b"partition"]), int(fields[b"offset"])
    record = Record(*place, fields[b"value"], time=float(fields.get(b"time", 0)))
    return Entry(position.decode(), fields[b"id"].decode(), float(fields[b"arrived"]), record)


def encode_state(state: StoredState) -> FlatFields:
    """It is in its schedule's format, so that a worker which cannot read that leaves the plant alone."""
    version = _SCHEDULE_FORMAT.search(state.schedule)
    return _flat({**vars(state), "format": int(version[1]) if version else FORMAT_VERSION})


def decode_state(fields: Fields) -> StoredState:
    _check_version(int(fields[b"format"]))
    return StoredState(fields[b"definition"], fields[b"schedule"], int(fields[b"revision"]), fields[b"checkpoint"])


def encode_delivery(delivery: Publishing) -> FlatFields:
    return _flat(vars(delivery) | {"expired": int(delivery.expired)})


def decode_delivery(fields: Fields) -> Publishing:
    _check_version(int(fields[b"format"]))
    return Publishing(float(fields[b"committed"]), float(fields[b"effective_at"]), fields[b"expired"] == b"1")


def encode_outgoing(message: Outgoing) -> bytes:
    """A line of JSON, then the value's own bytes."""
    header = {"format": FORMAT_VERSION, "topic": message.topic, "key": message.key, "headers": message.headers}
    return json.dumps(header).encode() + b"\n" + (message.value or b"")


def decode_outgoing(data: bytes) -> Outgoing:
    line, _, value = data.partition(b"\n")
    header = json.loads(line)
    _check_version(header["format"])
    return Outgoing(Topic(header["topic"]), header["key"], value or None, header["headers"])


def partition_field(partition: Partition) -> str:
    return f"{partition[0]} {partition[1]}"


def encode_bookmarks(bookmarks: Bookmarks) -> FlatFields:
    return _flat({partition_field(partition): f"{it.offset} {it.time!r}" for partition, it in bookmarks.items()})


def decode_bookmarks(fields: Fields) -> Bookmarks | None:
    """None for a store that has never kept any."""
    if b"format" not in fields:
        return None
    _check_version(int(fields[b"format"]))
    rows = (f"{name.decode()} {value.decode()}".split() for name, value in fields.items() if name != b"format")
    return Bookmarks({(topic, int(number)): Bookmark(int(offset), float(time)) for topic, number, offset, time in rows})


def tag(event_id: str, record: Record) -> str:
    """Stands among the seen ids for one refused record, so that reading it again does not have it judged again."""
    return f"{event_id}\n{record.topic}\n{record.partition}\n{record.offset}"


def after(position: str | None) -> str:
    return "-" if position is None else f"({position}"


def _flat(fields: Mapping[str, object]) -> FlatFields:
    return [part for pair in {"format": FORMAT_VERSION, **fields}.items() for part in pair]  # type: ignore[misc]


def _check_version(version: int) -> None:
    if version > LATEST_FORMAT:
        raise NewerFormatError(version)
