"""The topics, by their names without the prefix."""

from enum import StrEnum


class Topic(StrEnum):
    """An input or output topic."""

    PLANTS = "plants"
    UNIT_FAILURES = "unit-failures"
    UNIT_RECOVERIES = "unit-recoveries"
    ORDERS = "orders"
    PROGRESS = "progress"
    SCHEDULES = "schedules"
    UNIT_SCHEDULES = "unit-schedules"
    METRICS = "metrics"
    ALERTS = "alerts"
    DEAD_LETTERS = "dead-letters"


TOPIC_OF_EVENT = {
    "plant.defined": Topic.PLANTS,
    "unit.failed": Topic.UNIT_FAILURES,
    "unit.recovered": Topic.UNIT_RECOVERIES,
    "resource.changed": Topic.UNIT_FAILURES,
    "downtime.planned": Topic.UNIT_FAILURES,
    "downtime.cancelled": Topic.UNIT_FAILURES,
    "shift.added": Topic.UNIT_FAILURES,
    "shift.cancelled": Topic.UNIT_FAILURES,
    "order.created": Topic.ORDERS,
    "order.changed": Topic.ORDERS,
    "order.cancelled": Topic.ORDERS,
    "batch.exchanged": Topic.ORDERS,
    "supply.expected": Topic.ORDERS,
    "supply.received": Topic.ORDERS,
    "supply.cancelled": Topic.ORDERS,
    "stock.counted": Topic.ORDERS,
    "task.pinned": Topic.ORDERS,
    "task.moved": Topic.ORDERS,
    "task.unpinned": Topic.ORDERS,
    "task.started": Topic.PROGRESS,
    "task.finished": Topic.PROGRESS,
    "task.delayed": Topic.PROGRESS,
    "batch.rejected": Topic.PROGRESS,
    "batch.accepted": Topic.PROGRESS,
    "batch.held": Topic.PROGRESS,
    "batch.released": Topic.PROGRESS,
    "event.retracted": Topic.PROGRESS,
    "durations.reset": Topic.PROGRESS,
}
INPUT_TOPICS = tuple(dict.fromkeys(TOPIC_OF_EVENT.values()))
COMPACTED_TOPICS = (Topic.SCHEDULES, Topic.UNIT_SCHEDULES)
EXPIRED = "rebatch-expired"
"""The header on the messages of a revision that could not be published before it was to take effect."""
IN_TIME = "rebatch-in-time"
"""The header on late copies of those of a revision that was."""
SENT = "rebatch-sent"
"""The header with the worker's time of sending a revision, in seconds, for comparing its clock with the broker's."""
REMOVED_BY = "rebatch-removed-by"
"""The header with the number of the revision that a tombstone belongs to."""


def unit_key(plant: str, unit: str) -> str:
    """``plant/unit``. A slash in the plant's id is escaped as in a URL, so that no two units share a key."""
    return f"{plant.replace('%', '%25').replace('/', '%2F')}/{unit}"
