"""Every key of a Redis as JSON, which any version of Redis or Valkey can be filled from. Bytes are kept as Latin-1."""

import json

_READERS = {
    "string": lambda redis, key: redis.get(key),
    "hash": lambda redis, key: [*redis.hgetall(key).items()],
    "list": lambda redis, key: redis.lrange(key, 0, -1),
    "set": lambda redis, key: sorted(redis.smembers(key)),
    "zset": lambda redis, key: redis.zrange(key, 0, -1, withscores=True),
    "stream": lambda redis, key: [(position, [*fields.items()]) for position, fields in redis.xrange(key)],
}
_WRITERS = {
    "string": lambda redis, key, value: redis.set(key, value),
    "hash": lambda redis, key, value: redis.hset(key, mapping=dict(value)),
    "list": lambda redis, key, value: redis.rpush(key, *value),
    "set": lambda redis, key, value: redis.sadd(key, *value),
    "zset": lambda redis, key, value: redis.zadd(key, dict(value)),
    "stream": lambda redis, key, value: [redis.xadd(key, dict(fields), position) for position, fields in value],
}


def dump(redis):
    """One key on each line, with its type, its value and the milliseconds that it has left."""
    lines = []
    for key in sorted(redis.keys()):
        kind = redis.type(key).decode()
        entry = {"key": key, "type": kind, "ttl": redis.pttl(key), "value": _READERS[kind](redis, key)}
        lines.append(json.dumps(entry, default=lambda it: it.decode("latin-1")))
    return "[" + ",\n".join(lines) + "]\n"


def load(redis, text):
    for entry in json.loads(text):
        _WRITERS[entry["type"]](redis, entry["key"], _as_bytes(entry["value"]))
        if entry["ttl"] > 0:
            redis.pexpire(entry["key"], entry["ttl"])


def _as_bytes(value):
    if isinstance(value, list):
        return [*map(_as_bytes, value)]
    return value.encode("latin-1") if isinstance(value, str) else value
