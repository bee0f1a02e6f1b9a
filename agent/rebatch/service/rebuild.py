"""Brings a store that is empty, or may have lost writes, up to what Kafka holds.

Redis only ever loses its latest writes, so what it has is how things stood at some time. Only what came after that is
read, and the time that a rebuild takes goes by how much was lost.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Mapping

from pydantic import ValidationError

from rebatch.messages.checkpoint import CHECKPOINT, Place
from rebatch.messages.notices import DeadLetter
from rebatch.messages.topics import INPUT_TOPICS, Topic
from rebatch.service import intake
from rebatch.service.bookmarks import Bookmark, Bookmarks, Partition
from rebatch.service.plant_record import PlantRecord
from rebatch.service.ports import Context, Entry, Logged, Restorer

log = logging.getLogger(__name__)

_CLOCKS_APART_SECONDS = 600
"""Reading begins this long before the store's last write, since the broker has another clock."""


async def rebuild(context: Context, restorer: Restorer, settle_seconds: float, *, was_running: bool) -> None:
    """It may be cut short at any point and begun again: a plant is restored whole, and the bookmarks move last."""
    began, journal, store = time.monotonic(), context.journal, context.store
    remains = await restorer.begin()
    since = None if remains.bookmarks is None else remains.written - _CLOCKS_APART_SECONDS
    survey = _Survey(context, remains.bookmarks)
    await journal.read([Topic.SCHEDULES], survey.note_revision, since)
    if survey.plants or remains.plants or was_running:
        state = "may have lost writes" if remains.plants else "is empty"
        log.warning("Redis %s, and is being rebuilt from Kafka", state)
        # Whoever held a lease may still be publishing a number, which must not be given out again.
        looked = time.time()
        await asyncio.sleep(began + settle_seconds - time.monotonic())
        await journal.read([Topic.SCHEDULES], survey.note_revision, looked - _CLOCKS_APART_SECONDS)

    survey.committed = await journal.committed()
    await journal.read([Topic.DEAD_LETTERS], survey.note_refusal, since)
    for name in remains.plants:
        survey.plants[name].note_remains(await store.load(name), await store.inbox(name))
    await asyncio.to_thread(survey.settle_revisions)
    await journal.read(INPUT_TOPICS, survey.note_event, remains.bookmarks)

    await intake.refuse(context, survey.unfit)
    for name, plant in survey.plants.items():
        if plant.has_news:
            restoration = await asyncio.to_thread(plant.restoration, await restorer.seen(name), context.clock.now())
            await restorer.restore(name, restoration)
            number = restoration.stored.latest.revision if restoration.stored.latest else 0
            about, waiting = {"plant": name, "revision": number}, len(restoration.inbox)
            log.info("plant %s: found at revision %d, with %d events unanswered", name, number, waiting, extra=about)
    await restorer.finish(survey.final_bookmarks())


class _Survey:
    def __init__(self, context: Context, bookmarks: Bookmarks | None) -> None:
        self._context = context
        self._bookmarks = Bookmarks(bookmarks or {})
        self._refused: set[Place] = set()
        self.plants: dict[str, PlantRecord] = defaultdict(
            lambda: PlantRecord(context.limits, from_bookmarks=bookmarks is not None)
        )
        self.committed: Mapping[Partition, int] = {}
        self.unfit: list[intake.Unfit] = []
        """The records that intake would have refused, and now will not see as new."""

    def note_revision(self, message: Logged) -> None:
        if message.key and CHECKPOINT in message.headers:
            self.plants[message.key].note_revision(message)

    def note_refusal(self, message: Logged) -> None:
        try:
            letter = DeadLetter.model_validate_json(message.record.value)
        except ValidationError:
            return
        self._refused.add(Place(letter.topic, letter.partition, letter.offset))

    def settle_revisions(self) -> None:
        for plant in self.plants.values():
            plant.settle(self._refused)

    def note_event(self, message: Logged) -> None:
        place, reading = message.record.place, intake.read(message.record, self._context)
        self._bookmarks.move_to(place[:2], place.offset, message.time)
        if isinstance(reading, intake.Unfit):
            if place not in self._refused and place.offset >= self.committed.get(place[:2], 0):
                self.unfit.append(reading)
        elif place in self._refused:
            self.plants[reading.event.plant].note_refused(reading.record)
        else:
            # Entries are sorted by time, which must keep each partition's order whatever its producers' clocks say.
            entry = Entry("", reading.event.id, self._bookmarks[place[:2]].time, reading.record)
            self.plants[reading.event.plant].note_event(entry)

    def final_bookmarks(self) -> Bookmarks:
        """Past all that has been read or no longer exists, but before any event that is left for intake."""
        bookmarks = self._bookmarks
        for partition in bookmarks.short_of(self.committed):
            bookmarks.move_to(partition, self.committed[partition] - 1, 0)
        for place in (it for plant in self.plants.values() for it in plant.left_for_intake):
            offset, latest = bookmarks[place[:2]]
            bookmarks[place[:2]] = Bookmark(min(offset, place.offset - 1), latest)
        return bookmarks
