"""The hold on a store that may have lost writes, and the writes that mend it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar
from uuid import uuid4

from rebatch.adapters.redis_store import codec
from rebatch.adapters.redis_store.connection import Connection, ask
from rebatch.messages.base import FORMAT_VERSION
from rebatch.messages.checkpoint import Place
from rebatch.service.bookmarks import Bookmarks
from rebatch.service.ports import Entry, LeaseLostError, Restoration, SurvivingData

_Command = Sequence[object]
_T = TypeVar("_T")

_MOST_IDS = 5000
"""In one command."""
_OF_A_REVISION = "state", "followed", "delivery", "outbox", "filled", "alerted", "window"


class RedisRestorer:
    """The lease on a rebuild, and its writes."""

    def __init__(self, redis: Connection, seconds: float) -> None:
        self._redis = redis
        self._keys = [redis.key(kind) for kind in ("rebuilding", "whole", "vouched")]
        self._token = uuid4().hex
        self._milliseconds = round(seconds * 1000)

    async def take(self) -> bool:
        """False if another worker is at it, or has just done it."""
        return bool(await self._redis.run("restore", self._keys, [self._token, "take", self._milliseconds]))

    async def renew(self) -> None:
        await self._run([("PEXPIRE", self._keys[0], self._milliseconds)])

    async def begin(self) -> SurvivingData:
        key, reads = self._redis.key, self._redis.client.pipeline()
        reads.smembers(key("plants"))
        reads.zrange(key("due"), 0, -1)
        reads.hgetall(key("bookmarks"))
        reads.hget(key("vouched"), "written")
        revised, due, bookmarks, written = await ask(reads.execute())
        plants = sorted({plant.decode() for plant in (*revised, *due)})
        await self._run(("DEL", key("lease", plant)) for plant in plants)
        return SurvivingData(plants, codec.decode_bookmarks(bookmarks), int(written or 0) / 1e6)

    async def seen(self, plant: str, entries: Sequence[Entry]) -> tuple[dict[str, float], set[Place]]:
        times, refused = dict[str, float](), set[Place]()
        for part in _parts(entries):
            members = [name for it in part for name in (it.event_id, codec.tag(it.event_id, it.record))]
            scores = await ask(self._redis.client.zmscore(self._redis.key("seen", plant), members))
            times |= {it.event_id: time for it, time in zip(part, scores[::2], strict=True) if time is not None}
            refused |= {it.record.place for it, time in zip(part, scores[1::2], strict=True) if time is not None}
        return times, refused

    async def restore(self, plant: str, restoration: Restoration) -> None:
        """A busy plant has too many answered ids for one write. They are true whatever else is, and so go first."""
        for part in _parts([*restoration.seen.items()]):
            await self._run(("ZADD", self._redis.key("seen", plant), time, event) for event, time in part)
        revision = self._revision(plant, restoration) if restoration.revises else ()
        await self._run([("ZADD", self._redis.key("due"), 0, plant), *revision, *self._events(plant, restoration)])

    async def finish(self, bookmarks: Bookmarks | None = None) -> None:
        key, fields = self._redis.key("bookmarks"), codec.encode_bookmarks(bookmarks or Bookmarks())
        await self._run([("HSET", key, *fields), ("SET", self._redis.key("whole"), FORMAT_VERSION)], "finish")

    def _revision(self, plant: str, restoration: Restoration) -> Iterator[_Command]:
        key, stored = self._redis.key, restoration.stored
        yield "DEL", *(key(kind, plant) for kind in _OF_A_REVISION)
        if stored.latest:
            yield "HSET", key("state", plant), *codec.encode_state(stored.latest)
            yield "SADD", key("plants"), plant
        if stored.followed:
            yield "HSET", key("followed", plant), *codec.encode_state(stored.followed)
        if stored.delivery:
            yield "HSET", key("delivery", plant), *codec.encode_delivery(stored.delivery)
        yield from (("RPUSH", key("outbox", plant), codec.encode_outgoing(it)) for it in restoration.outbox)

    def _events(self, plant: str, restoration: Restoration) -> Iterator[_Command]:
        inbox, listed, seen = (self._redis.key(kind, plant) for kind in ("inbox", "listed", "seen"))
        yield "DEL", inbox, listed
        yield from (("ZREM", seen, event) for event in restoration.forgotten)
        for position, entry in _positioned(restoration.inbox):
            yield "XADD", inbox, position, *codec.encode_entry(entry.event_id, entry.record, entry.arrived)
            yield "ZADD", seen, entry.arrived, entry.event_id
            if entry.event_id in restoration.stored.listed:
                yield "HSET", listed, position, entry.event_id
        yield "EXPIRE", seen, math.ceil(self._redis.settings.remember_ids_seconds)

    async def _run(self, commands: Iterable[_Command], action: str = "run") -> None:
        words = [word for command in commands for word in (len(command), *command)]
        if not await self._redis.run("restore", self._keys, [self._token, action, *words]):
            raise LeaseLostError


def _parts(items: Sequence[_T]) -> Iterator[Sequence[_T]]:
    return (items[start : start + _MOST_IDS] for start in range(0, len(items), _MOST_IDS))


def _positioned(inbox: Iterable[Entry]) -> Iterator[tuple[str, Entry]]:
    """An entry that has a position keeps it, since a delivery may name it. The others come after those."""
    position = "0-0"
    for entry in inbox:
        milliseconds, _, number = position.partition("-")
        position = entry.position or f"{milliseconds}-{int(number) + 1}"
        yield position, entry
