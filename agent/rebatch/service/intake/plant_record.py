"""What Kafka and the store's remains say of one plant: its last revision, and the events that this does not answer."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rebatch.messages.checkpoint import CHECKPOINT, Checkpoint, Place, definition_in
from rebatch.messages.topics import EXPIRED, IN_TIME, Topic
from rebatch.service.bookmarks import Partition
from rebatch.service.delivery import outgoing
from rebatch.service.delivery.state import State
from rebatch.service.ports import Entry, Limits, Logged, Outgoing, Publishing, Record, Restoration, Stored, StoredState


@dataclass
class _Published:
    """A revision that was found on the topic."""

    message: Logged
    checkpoint: Checkpoint
    expired: bool

    @property
    def stored(self) -> StoredState:
        headers, number = self.message.headers, self.checkpoint.revision
        return StoredState(definition_in(headers), self.message.record.value, number, headers[CHECKPOINT].encode())


@dataclass
class _Account:
    """What one checkpoint says of event ids. A repeat of an event shares its status, wherever it lies."""

    checkpoint: Checkpoint
    taken: dict[str, float] = field(default_factory=dict)
    waiting: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, state: StoredState | None) -> "_Account":
        return cls(Checkpoint.model_validate_json(state.checkpoint) if state else Checkpoint())

    def leaves_open(self, record: Record) -> bool:
        return record.place in self.checkpoint.waiting_places or not self.checkpoint.covers(record.place, record.time)

    def note(self, entry: Entry) -> None:
        if entry.record.place in self.checkpoint.waiting_places:
            self.waiting.add(entry.event_id)
        elif not self.leaves_open(entry.record):
            self.taken[entry.event_id] = max(entry.arrived, self.taken.get(entry.event_id, 0))

    def answers(self, entry: Entry, retention: float) -> bool:
        taken = self.taken.get(entry.event_id)
        return taken is not None and entry.event_id not in self.waiting and entry.arrived - taken < retention


class PlantRecord:
    """Give it the revisions and the remains, have it ``settle``, give it the events, and ask for its restoration."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._latest: _Published | None = None
        self._before_latest: _Published | None = None
        self._surviving = Stored()
        self._old_inbox: Sequence[Entry] = ()
        self._state: State | None = None
        """The last revision, if the store lacks it."""
        self._followed: StoredState | None = None
        self._by_followed = self._by_latest = _Account(Checkpoint())
        self._kept: list[Entry] = []
        """Of the store's inbox."""
        self.open: list[Entry] = []
        """The events on Kafka that no revision in force covers."""
        self._refused: set[int] = set()
        self.surplus: list[Entry] = []
        """The events that its restoration has no room for."""

    @property
    def has_news(self) -> bool:
        return bool(self._state or self.open or self._by_followed.taken) or len(self._kept) < len(self._old_inbox)

    def note_revision(self, message: Logged) -> None:
        checkpoint, latest = Checkpoint.model_validate_json(message.headers[CHECKPOINT]), self._latest
        if latest is None or checkpoint.revision > latest.checkpoint.revision:
            self._latest = _Published(message, checkpoint, EXPIRED in message.headers)
            self._before_latest = latest if latest and not latest.expired else self._before_latest
        elif checkpoint.revision == latest.checkpoint.revision:
            latest.expired |= EXPIRED in message.headers

    def note_surviving(self, stored: Stored, inbox: Sequence[Entry]) -> None:
        self._surviving, self._old_inbox = stored, inbox

    def settle(self, refused: Collection[Place]) -> None:
        own, latest = self._surviving.latest, self._latest
        self._kept = [entry for entry in self._old_inbox if entry.record.place not in refused]
        if latest and (own is None or (own.revision <= latest.checkpoint.revision and own != latest.stored)):
            self._take_published(latest)
            self._kept = [entry for entry in self._kept if self._is_open(entry)]
        else:
            self._by_followed = _Account.of(own)

    def note_refused(self, record: Record) -> None:
        self._refused.add(hash(record.value))

    def note_event(self, entry: Entry) -> None:
        if self._is_open(entry):
            self.open.append(entry)

    def restoration(self, seen: Mapping[str, float], refused: Collection[Place], now: float) -> Restoration:
        """``seen`` and ``refused`` are what the store knows of the open events."""
        retention, account = self._limits.remember_ids, self._by_followed
        in_old_inbox = {entry.event_id for entry in self._old_inbox}
        account.taken = {event: time for event, time in seen.items() if event not in in_old_inbox} | account.taken
        inbox = self._inbox([it for it in self.open if it.record.place not in refused], now)
        seen = {event: time for event, time in account.taken.items() if time > now - retention}
        kept = Restoration(self._surviving, inbox, seen, (), revises=False, forgotten=in_old_inbox - seen.keys())
        if self._state is None:
            return kept
        stored, outbox = self._revision(self._state, inbox, now)
        return kept._replace(stored=stored, outbox=outbox, revises=True)

    def _revision(self, state: State, inbox: Sequence[Entry], now: float) -> tuple[Stored, list[Outgoing]]:
        latest, outbox, retention = state.encoded, outgoing.for_state(state), self._limits.remember_ids
        once_listed = set(state.checkpoint.listed)
        listed = (it for it in inbox if it.record.place in once_listed or self._by_latest.answers(it, retention))
        stored = Stored(latest, listed=frozenset(it.event_id for it in listed))
        if self._followed is latest:
            # The units' messages follow the revision's, and may not all have been published.
            units = (it for it in outbox if it.topic is Topic.UNIT_SCHEDULES)
            return stored, outgoing.marked(units, IN_TIME)
        delivery = Publishing(now, state.revision.effective_at.timestamp(), expired=True)
        return replace(stored, followed=self._followed, delivery=delivery), outgoing.marked(outbox[:1], EXPIRED)

    def _take_published(self, latest: _Published) -> None:
        """Decide which revision is in force. Where an expired one is all that compaction has left, it has to be."""
        self._state = state = State.decode(latest.stored)
        landed = 0 if IN_TIME in latest.message.headers else latest.message.time
        self._followed = state.encoded
        if latest.expired or landed > state.revision.effective_at.timestamp():
            known = self._before_latest and self._before_latest.stored, self._surviving.latest, self._surviving.followed
            earlier: dict[int, StoredState | None] = {0: None} | {it.revision: it for it in known[::-1] if it}
            self._followed = earlier.get(latest.checkpoint.follows, state.encoded)
        self._by_latest, self._by_followed = _Account(latest.checkpoint), _Account.of(self._followed)

    def _is_open(self, entry: Entry) -> bool:
        """Whether the revision in force leaves it unanswered. The accounts take note of it either way."""
        is_open = self._by_followed.leaves_open(entry.record)
        # A copy of a refused event may have been dropped as a repeat, and then it must not hide a corrected event.
        if is_open or hash(entry.record.value) not in self._refused:
            for account in (self._by_followed, self._by_latest):
                account.note(entry)
        return is_open

    def _inbox(self, entries: Sequence[Entry], now: float) -> list[Entry]:
        inbox, counts = {entry.event_id: entry for entry in self._kept}, Counter[Partition]()
        defined = self._state or self._surviving.latest
        for entry in sorted(entries, key=lambda it: it.arrived):
            if entry.event_id in inbox or self._by_followed.answers(entry, self._limits.remember_ids):
                continue
            # More than this cannot all have been taken in, and intake would refuse the rest too.
            counts[entry.record.place[:2]] += 1
            if counts[entry.record.place[:2]] <= 2 * self._limits.most_waiting:
                inbox[entry.event_id] = replace(entry, arrived=min(entry.arrived, now) if defined else now)
            else:
                self.surplus.append(entry)
        return [*inbox.values()]
