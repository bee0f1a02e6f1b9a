"""How far the agent's consumer group is behind, by the broker's own account, which holds even while intake is stuck."""

import asyncio
from collections import Counter

from confluent_kafka import Consumer, KafkaException, TopicPartition

from rebatch.adapters.kafka.config import client_config
from rebatch.adapters.settings import Settings
from rebatch.messages.topics import INPUT_TOPICS

_EVERY_SECONDS = 5
"""About as often as Prometheus asks."""
_TIMEOUT_SECONDS = 2


class Lag:
    """Measures the records that the workers have yet to take in."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.by_topic: dict[str, int] = {}
        """Empty while it is not known."""

    async def watch(self) -> None:
        """Measure it until cancelled."""
        # It never subscribes, and so is no member of the group.
        config = {"group.id": self._settings.group, "enable.auto.commit": False, "log_level": 0}
        consumer = Consumer(client_config(self._settings) | config)
        while True:
            await asyncio.sleep(_EVERY_SECONDS if self.by_topic else 1)
            try:
                self.by_topic = await asyncio.to_thread(self._measure, consumer)
            except KafkaException:
                self.by_topic = {}

    def _measure(self, consumer: Consumer) -> dict[str, int]:
        consumer.poll(0)
        topics = consumer.list_topics(timeout=_TIMEOUT_SECONDS).topics
        names = topics.keys() & map(self._settings.topic, INPUT_TOPICS)
        partitions = [TopicPartition(name, number) for name in names for number in topics[name].partitions]
        lags = Counter[str]()
        for partition in consumer.committed(partitions, timeout=_TIMEOUT_SECONDS) if partitions else ():
            if marks := consumer.get_watermark_offsets(partition, timeout=_TIMEOUT_SECONDS):
                lags[partition.topic] += max(marks[1] - max(partition.offset, marks[0]), 0)
        return dict(lags)
