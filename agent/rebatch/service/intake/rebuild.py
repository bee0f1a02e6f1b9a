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
from rebatch.service.bookmarks import Bookmarks, Partition
from rebatch.service.intake import records as intake
from rebatch.service.intake.plant_record import PlantRecord
from rebatch.service.ports import Context, Entry, Logged, Restorer

log = logging.getLogger(__name__)

_CLOCKS_APART_SECONDS = 600
"""Reading begins this long before the store's last write, since the broker has another clock."""


async def rebuild(context: Context, restorer: Restorer, settle_seconds: float, *, was_running: bool) -> None:
    """It may be cut short at any point and begun again: a plant is restored whole, and the bookmarks move last."""
    began, reader, store = time.monotonic(), context.topics, context.store
    surviving = await restorer.begin()
    since = None if surviving.bookmarks is None else surviving.written - _CLOCKS_APART_SECONDS
    survey = _Survey(context, surviving.bookmarks)
    await reader.read([Topic.SCHEDULES], survey.note_revision, since)
    if survey.plants or surviving.plants or was_running:
        state = "may have lost writes" if surviving.plants else "is empty"
        log.warning("Redis %s, and is being rebuilt from Kafka", state)
        # Whoever held a lease may still be publishing a number, which must not be given out again.
        looked = time.time()
        await asyncio.sleep(began + settle_seconds - time.monotonic())
        await reader.read([Topic.SCHEDULES], survey.note_revision, looked - _CLOCKS_APART_SECONDS)

    survey.committed = await reader.committed()
    await reader.read([Topic.DEAD_LETTERS], survey.note_refusal, since)
    for name in surviving.plants:
        survey.plants[name].note_surviving(await store.load(name), await store.inbox(name))
    await asyncio.to_thread(survey.settle_revisions)
    await reader.read(INPUT_TOPICS, survey.note_event, Bookmarks(survey.bookmarks))
    if survey.made_anew:
        survey.made_anew.clear()
        await reader.read(INPUT_TOPICS, survey.note_event, Bookmarks(survey.bookmarks))

    await intake.refuse(context, survey.unfit)
    for name, plant in survey.plants.items():
        if plant.has_news:
            known = await restorer.seen(name, plant.open)
            restoration = await asyncio.to_thread(plant.restoration, *known, context.clock.now())
            surplus = [intake.Unreadable(it.record, intake.NO_ROOM, name, it.event_id, None) for it in plant.surplus]
            await intake.refuse(context, surplus)
            await restorer.restore(name, restoration)
            number = restoration.stored.latest.revision if restoration.stored.latest else 0
            about, waiting = {"plant": name, "revision": number}, len(restoration.inbox)
            log.info("plant %s: found at revision %d, with %d events unanswered", name, number, waiting, extra=about)
    await restorer.finish(survey.final_bookmarks())


class _Survey:
    """What a reading of the topics has found of every plant."""

    def __init__(self, context: Context, bookmarks: Bookmarks | None) -> None:
        self._context = context
        self.bookmarks = Bookmarks(bookmarks or {})
        self._refused: set[Place] = set()
        self.plants: dict[str, PlantRecord] = defaultdict(lambda: PlantRecord(context.limits))
        self.made_anew: set[Partition] = set()
        """Those with a newer record at their bookmark. They lose that, and must be read again from their beginnings."""
        self.committed: Mapping[Partition, int] = {}
        self.unfit: list[intake.Unreadable] = []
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
        place = message.record.place
        if (old := self.bookmarks.get(place[:2])) and old.offset == place.offset and old.time < message.time:
            del self.bookmarks[place[:2]]
            self.made_anew.add(place[:2])
        if place[:2] in self.made_anew or not self.bookmarks.move_to(place[:2], place.offset, message.time):
            return
        reading = intake.read(message.record, self._context)
        if isinstance(reading, intake.Unreadable):
            if place not in self._refused and place.offset >= self.committed.get(place[:2], 0):
                self.unfit.append(reading)
        elif place in self._refused:
            self.plants[reading.event.plant].note_refused(reading.record)
        else:
            # Entries are sorted by time, which must keep each partition's order whatever its producers' clocks say.
            entry = Entry("", reading.event.id, self.bookmarks[place[:2]].time, reading.record)
            self.plants[reading.event.plant].note_event(entry)

    def final_bookmarks(self) -> Bookmarks:
        """Past all that has been read, or that the group has passed and no longer exists."""
        for partition in self.bookmarks.short_of(self.committed):
            self.bookmarks.move_to(partition, self.committed[partition] - 1, 0)
        return self.bookmarks
