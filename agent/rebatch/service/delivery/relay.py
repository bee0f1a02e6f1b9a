"""Step 4 of the commit order: publishes a plant's outbox, and settles whether its revision got there in time."""

import asyncio
import logging
from collections.abc import Sequence

from rebatch.messages.topics import COMPACTED_TOPICS, EXPIRED, IN_TIME, Topic
from rebatch.service.delivery.outgoing import marked
from rebatch.service.ports import Context, Lease, Logged, Outgoing, Publishing, UnavailableError
from rebatch.service.retry import RETRY_SECONDS, persist

log = logging.getLogger(__name__)

_CLOCKS_APART_SECONDS = 60
"""How far the broker's clock may be behind that of the worker which sent a revision."""


class OutboxRelay:
    """Publishes what a plant's outbox holds, and finds out whether a revision went out in time."""

    def __init__(self, context: Context, lease: Lease) -> None:
        self._context = context
        self._clock = context.clock
        self._lease = lease
        self._who = f"plant {lease.plant}"
        self.under_way = False
        """Schedules have been sent and not yet cleared. If the lease is lost now, they may land after newer ones."""

    async def flush(self, outbox: Sequence[Outgoing]) -> None:
        if outbox:
            await persist(self._who, lambda: self._send(outbox))
            await self._lease.clear_outbox()
            self.under_way = False

    async def deliver(self, outbox: Sequence[Outgoing], delivery: Publishing) -> bool:
        """Publish a revision, marked as expired unless the broker had it before it was to take effect. True if so."""
        acknowledged, unanswered = await self._send_before(outbox, delivery.effective_at)
        in_time = acknowledged or await persist(
            self._who, lambda: self._landed_in_time(outbox[0], delivery, unanswered=unanswered)
        )
        if in_time:
            if not acknowledged:
                await persist(self._who, lambda: self._send(marked(outbox, IN_TIME)))
            await self._lease.confirm()
            self.under_way = False
        else:
            await self._lease.expire(marked(outbox, EXPIRED))
            self._context.monitor.failure("delivery")
            await self.flush(marked(outbox, EXPIRED))
        return in_time

    async def _send_before(self, outbox: Sequence[Outgoing], deadline: float) -> tuple[bool, bool]:
        """Whether the broker's acknowledgement came in time, and whether it was waited for in vain."""
        unanswered = False
        while (seconds := (deadline - self._clock.now()) / self._clock.speed) > 0:
            try:
                await self._send(outbox, seconds)
            except UnavailableError as error:
                if not unanswered:
                    log.warning("%s: its revision is held up: %s", self._who, error)
                unanswered = True
                await asyncio.sleep(RETRY_SECONDS / 4)
            else:
                return self._clock.now() <= deadline, False
        return False, unanswered

    async def _landed_in_time(self, revision: Outgoing, delivery: Publishing, *, unanswered: bool) -> bool:
        """Ask the topic: a worker that died may have published it, or the acknowledgement may have been lost."""
        copies: list[Logged] = []

        def note(it: Logged) -> None:
            if it.key == revision.key and it.record.value == revision.value and EXPIRED not in it.headers:
                copies.append(it)

        self._lease.check()
        since = delivery.committed - _CLOCKS_APART_SECONDS
        await self._context.topics.read([Topic.SCHEDULES], note, since)
        # A time that the producer set says when a message was sent, and not how long it then took.
        return any(it.time <= delivery.effective_at and (it.appended or not unanswered) for it in copies)

    async def _send(self, outbox: Sequence[Outgoing], seconds: float | None = None) -> None:
        self._lease.check()
        self.under_way |= any(it.topic in COMPACTED_TOPICS for it in outbox)
        await self._context.publisher.publish(outbox, seconds)
