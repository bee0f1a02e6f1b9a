"""One Faust app, bent to store before it commits. This is the only module that touches Faust's private parts.

Faust keeps the group, fetches and commits, but its streams are passed by. They skip records in a rebalance, acknowledge
those that an agent raised on, and take several turns of the event loop for each record. Here each fetch is stored
whole and in order, even if its partitions have been taken away since, so no record is stored before those ahead of it.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import aiokafka.client
import faust
from aiokafka.protocol.metadata import MetadataRequest
from faust.transport.drivers import aiokafka as driver

from rebatch.adapters.kafka.config import LARGEST_MESSAGE, tls_context
from rebatch.adapters.kafka.records import to_record
from rebatch.adapters.settings import Settings
from rebatch.messages.checkpoint import Place
from rebatch.messages.topics import INPUT_TOPICS
from rebatch.service.ports import Record

Take = Callable[[Sequence[Record]], Awaitable[None]]

_FETCH_WAIT_MILLISECONDS = 50
"""Faust fixes 1.5 s, for which a record can sit unread while a fetch waits on other partitions."""
_MOST_AT_ONCE = 500
"""Records in one fetch. They are stored in one Redis script, which holds up all other clients."""
_COMMIT_SECONDS = 2
"""A commit that takes longer is given up and tried again, so that it cannot hold up a rebalance."""

# aiokafka has no setting for this, and would have the broker make a missing topic with its own defaults.
aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


class _ConsumerThread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    """The thread in which aiokafka fetches and commits."""

    class Worker(driver.AIOKafkaConsumerThread.Worker):  # type: ignore[misc]
        """The thread itself."""

        def start(self) -> None:
            self.daemon = True  # A broker that does not answer must not keep the process from ending.
            super().start()

    def _create_consumer(self, loop: Any) -> Any:
        consumer = super()._create_consumer(loop)
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MILLISECONDS
        # Faust asks for this only together with transactions of its own.
        consumer._isolation_level = "read_committed"
        return consumer

    async def _fetch_records(self, consumer: Any, *arguments: Any, **options: Any) -> Any:
        records, buffered = await super()._fetch_records(consumer, *arguments, **options), consumer._fetcher._records
        # Or else a partition with a backlog is served until it has none, and failures wait behind reports.
        for partition in records.keys() & buffered.keys():
            buffered.move_to_end(partition)
        return records

    async def _commit(self, offsets: Any) -> bool:
        """It would try for as long as the broker is away, and nothing can be stopped meanwhile."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_COMMIT_SECONDS):
                return bool(await super()._commit(offsets))
        return False

    async def on_thread_stop(self) -> None:
        try:
            await super().on_thread_stop()
        except asyncio.CancelledError:
            # aiokafka lets this out of a fetch that was waiting to be tried again, and Faust would never stop.
            await self._consumer._client.close()

    def last_answer(self) -> float | None:
        """When the broker last answered a fetch for the partition that it has left unanswered the longest, if any."""
        subscription = self._consumer and self._consumer._subscription.subscription
        if not (assignment := subscription and subscription.assignment):
            return None
        asked_for = (it for it in assignment.tps if it not in self._consumer._fetcher._records)
        return min((time / 1000 for it in asked_for if (time := assignment.state_value(it).timestamp)), default=None)


class _Consumer(driver.Consumer):  # type: ignore[misc]
    """Hands whole fetches to intake, and commits only what that has stored."""

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[Any]:  # noqa: ASYNC109
        """Faust streams what this yields, which is nothing."""
        await self.app.fetched.join()
        records, _ = await self._wait_next_records(timeout)
        self.app.last_fetch = time.monotonic()
        if records:
            self.app.fetched.put_nowait(records)
        return
        yield

    def _filter_tps_with_pending_acks(self, _topics: Any = None) -> Iterator[Any]:
        yield from self.app.stored_up_to.keys() & self.assignment()

    def verify_event_path(self, _now: float, _tp: Any) -> None:
        """It would log that the streams have stopped."""

    async def on_partitions_assigned(self, assigned: set[Any], generation_id: int = 0) -> None:
        """Another worker may have committed further since this one last had them."""
        self.app.stored_up_to.clear()
        await super().on_partitions_assigned(assigned, generation_id)

    def _new_offset(self, tp: Any) -> int | None:
        offset: int | None = self.app.stored_up_to.get(tp)
        return offset

    async def _commit_offsets(self, offsets: Any, **_: Any) -> bool:
        """Faust would count a commit that has failed as done, and not try again."""
        if committed := bool(await self._commit(offsets)):
            self._committed_offset.update(offsets)
        return committed


class _Transport(driver.Transport):  # type: ignore[misc]
    """Makes Faust use that consumer."""

    Consumer = _Consumer


class _BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
    """Leaves out the parts of Faust that are not used."""

    enable_kafka_producer = False
    enable_sensors = False


class IntakeApp(faust.App):  # type: ignore[misc]
    """Hands the records of the input topics to ``take``, in each partition's order, as many at once as are there."""

    BootStrategy = _BootStrategy

    def __init__(self, settings: Settings, take: Take) -> None:
        super().__init__(
            settings.group,
            broker=[f"kafka://{address}" for address in settings.kafka.split(",")],
            broker_client_id="rebatch",
            broker_credentials=_credentials(settings),
            broker_commit_interval=1,
            broker_heartbeat_interval=1,
            broker_max_poll_records=_MOST_AT_ONCE,
            broker_session_timeout=6,
            broker_request_timeout=15,
            broker_rebalance_timeout=10,
            consumer_auto_offset_reset="earliest",
            consumer_max_fetch_size=LARGEST_MESSAGE,
            # So that a topic that is made again, or given more partitions, is soon read.
            consumer_metadata_max_age_ms=5000,
            key_serializer="raw",
            value_serializer="raw",
            stream_recovery_delay=0,
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
        )
        self.fetched: asyncio.Queue[dict[Any, list[Any]]] = asyncio.Queue()
        self.stored_up_to: dict[Any, int] = {}
        self.last_fetch: float | None = None
        self.taking_since: float | None = None
        self._take = take
        self._inputs = self.topic(*{settings.topic(topic) for topic in INPUT_TOPICS})
        self.topics.add(self._inputs)

    @property
    def silence(self) -> float:
        """For how many seconds one of its partitions has gone without an answer, even an empty one."""
        answered = self.consumer._thread.last_answer()
        return time.time() - answered if answered else 0

    async def store(self) -> None:
        """Run until cancelled."""
        while True:
            fetch = await self.fetched.get()
            self.taking_since = time.monotonic()
            messages = (it for part in fetch.values() for it in part)
            await self._take([*map(_record_of, messages)])
            self.taking_since = None
            self.stored_up_to |= {partition: part[-1].offset + 1 for partition, part in fetch.items() if part}
            self.fetched.task_done()

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """With no tables there is nothing to keep on disk."""


def _record_of(it: Any) -> Record:
    return to_record(Place(it.topic, it.partition, it.offset), it.value, it.key, it.headers, it.timestamp)


def _credentials(settings: Settings) -> Any:
    context, password = tls_context(settings), settings.kafka_password
    if password is None:
        return context
    return faust.SASLCredentials(
        username=settings.kafka_username,
        password=password.get_secret_value(),
        mechanism=settings.kafka_sasl,
        ssl_context=context,
    )
