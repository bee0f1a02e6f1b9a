"""What integrators wrap messages in: CloudEvents 1.0 on Kafka, and the Confluent Schema Registry's prefix."""

import re
from base64 import b64decode
from collections.abc import Mapping
from contextlib import suppress
from hashlib import sha256
from urllib.parse import quote

from rebatch.messages.decoding import InputError, parse_message, problem
from rebatch.messages.topics import EXPIRED, IN_TIME, REMOVED_BY, TOPIC_OF_EVENT, Topic

_PREFIX_BYTES = 5
"""A zero, and the schema's id."""
_TYPES = {
    Topic.SCHEDULES: "rebatch.revision",
    Topic.UNIT_SCHEDULES: "rebatch.unit-schedule",
    Topic.METRICS: "rebatch.metrics",
    Topic.ALERTS: "rebatch.alert",
    Topic.DEAD_LETTERS: "rebatch.dead-letter",
}


def unwrap(value: bytes, key: str | None, headers: Mapping[str, str]) -> tuple[object, bool]:
    """The event's JSON, and whether it was wrapped."""
    attributes = {name[3:].lower(): it for name, it in headers.items() if name[:3].lower() in ("ce_", "ce-")}
    # JSON in UTF-16 or -32 may begin with a zero too, but goes on to have more.
    prefixed = value[:1] == b"\0" and len(value) > _PREFIX_BYTES and b"\0" not in value[_PREFIX_BYTES:]
    try:
        body = parse_message(value[_PREFIX_BYTES:] if prefixed else value)
    except InputError as error:
        if value[:2] != b"\0\0":
            raise
        hint = "after a Schema Registry prefix only JSON is read, and not Avro or Protobuf"
        raise InputError([*error.problems, hint]) from None
    if isinstance(body, dict) and "specversion" in body and body.keys() & {"data", "data_base64"}:
        return _event_of(body, _data_of(body), key), True
    if "specversion" in attributes:
        return _event_of(attributes, body, key), True
    return body, prefixed


def cloud_headers(
    topic: Topic, name: str, key: str | None, value: bytes | None, marks: Mapping[str, str]
) -> dict[str, str]:
    """For a message on the topic of this name. A repeat has the same id, unless it has gained a mark."""
    if topic not in _TYPES:
        return {}
    digest = sha256(repr((key, EXPIRED in marks, IN_TIME in marks)).encode())
    digest.update(value or marks.get(REMOVED_BY, "").encode())
    headers = {
        "ce_specversion": "1.0",
        "ce_id": digest.hexdigest()[:32],
        "ce_source": f"/rebatch/{quote(name)}",
        "ce_type": _TYPES[topic],
        "ce_subject": key,
        "content-type": value and "application/json",
    }
    return {header: text for header, text in headers.items() if isinstance(text, str) and text}


def _data_of(envelope: Mapping[str, object]) -> object:
    data, packed = envelope.get("data"), envelope.get("data_base64")
    if data is None and isinstance(packed, str):
        try:
            raw = b64decode(packed, validate=True)
        except ValueError:
            raise InputError([problem("data_base64", "is not Base64")]) from None
        return parse_message(raw)
    return parse_message(data.encode(errors="replace")) if isinstance(data, str) else data


def _name_in(key: str | None) -> str | None:
    """A key may be serialised as JSON, with or without the Schema Registry's prefix. Any other kind is passed over."""
    text = key[_PREFIX_BYTES:] if key and key.startswith("\0") else key or ""
    if text.startswith(('"', "{")):
        with suppress(InputError):
            name = parse_message(text.encode())
            return name if isinstance(name, str) else None
    return text if text.isprintable() and "\N{REPLACEMENT CHARACTER}" not in text else None


def _event_of(attributes: Mapping[str, object], data: object, key: str | None) -> dict[str, object]:
    """The envelope names the event, so that an ``id`` of something in its data cannot make it seem a repeat."""
    if not isinstance(data, dict):
        raise InputError([problem("data", "must be a JSON object")])
    written = attributes.get("type")
    bare = re.sub(r"\.v?[0-9]+$", "", f".{written}")
    kind = next((it for it in TOPIC_OF_EVENT if bare.endswith(f".{it}")), None)
    fields = {
        "id": attributes.get("id") or data.get("id"),
        "type": kind or data.get("type") or written,
        "time": data.get("time") or attributes.get("time"),
        "plant": data.get("plant") or attributes.get("plant") or _name_in(key) or attributes.get("subject"),
    }
    return data | {name: it for name, it in fields.items() if it is not None}
