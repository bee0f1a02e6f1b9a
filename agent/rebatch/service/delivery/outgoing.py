"""Puts revisions, alerts, refusals and events on their topics, under their keys."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rebatch.messages.base import Message
from rebatch.messages.checkpoint import headers_for
from rebatch.messages.events import Event
from rebatch.messages.notices import Alert, DeadLetter, RevisionMetrics, UnitSchedule
from rebatch.messages.topics import REMOVED_BY, TOPIC_OF_EVENT, Topic, unit_key
from rebatch.service.delivery.state import State
from rebatch.service.delivery.transfers import transfers_by_unit
from rebatch.service.ports import Outgoing, Record

_LONGEST_REPEATED = 100_000
"""Bytes of a refused message. Even with each one escaped, the dead letter fits a broker's default limit."""
_LONGEST_REASON = 20_000


def for_state(state: State, before: State | None = None, expired: State | None = None) -> list[Outgoing]:
    """The whole schedule, then the units whose part of it has changed, then its metrics.

    ``expired`` was published since ``before``. A subscriber may have either, so then no unit counts as unchanged.
    """
    plant, revision, stored = state.definition.plant, state.revision, state.encoded
    outbox = [Outgoing(Topic.SCHEDULES, plant.id, stored.schedule, headers_for(stored.checkpoint, stored.definition))]
    old = {it.unit: _content(it) for it in _unit_schedules(before)} if before else {}
    if expired:
        old = dict.fromkeys([*old, *(it.unit for it in _unit_schedules(expired))])
    for unit in _unit_schedules(state):
        if old.pop(unit.unit, None) != _content(unit):
            outbox.append(_outgoing(Topic.UNIT_SCHEDULES, unit_key(plant.id, unit.unit), unit))
    removal = {REMOVED_BY: str(revision.revision)}
    outbox += [Outgoing(Topic.UNIT_SCHEDULES, unit_key(plant.id, removed), None, removal) for removed in old]
    heading = revision.model_dump(include={"plant", "revision", "effective_at", "status"})
    outbox.append(_outgoing(Topic.METRICS, plant.id, RevisionMetrics(**heading, **revision.metrics.model_dump())))
    return outbox


def marked(outbox: Iterable[Outgoing], header: str) -> list[Outgoing]:
    return [replace(it, headers={**it.headers, header: "true"}) for it in outbox]


def for_event(event: Event) -> Outgoing:
    return _outgoing(TOPIC_OF_EVENT[event.type], event.plant, event)


def for_alert(alert: Alert) -> Outgoing:
    return _outgoing(Topic.ALERTS, alert.plant, alert)


def for_refusal(record: Record, reason: str, plant: str | None = None, event: str | None = None) -> Outgoing:
    kept = record.value[:_LONGEST_REPEATED]
    try:
        record.value.decode()
        text, is_text = kept.decode(errors="ignore"), True
    except UnicodeDecodeError:
        text, is_text = b64encode(kept).decode(), False
    letter = DeadLetter(
        reason=reason[:_LONGEST_REASON].encode(errors="backslashreplace").decode(),
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        plant=plant,
        event=event,
        message=text,
        encoding="utf-8" if is_text else "base64",
        truncated=len(kept) < len(record.value),
    )
    return _outgoing(Topic.DEAD_LETTERS, plant, letter)


def _unit_schedules(state: State) -> Iterator[UnitSchedule]:
    """A stage with no units has none."""
    plant, revision = state.definition.plant, state.revision
    moves = plant.network.has_transfers or any(task.enter for task in revision.tasks)
    transfers = transfers_by_unit(plant.network, state.schedule) if moves else {}
    tasks = defaultdict(list)
    for task in revision.tasks:
        tasks[task.unit].append(task)
    cleanings = defaultdict(list)
    for cleaning in revision.cleanings or ():
        cleanings[cleaning.unit].append(cleaning)
    for unit, stage in (it for it in plant.stage_of.items() if not it[1].is_unlimited):
        outages = [outage for outage in revision.outages if outage.unit == unit]
        down = any(it.estimated or it.from_ <= revision.effective_at < it.until for it in outages)
        yield UnitSchedule(
            plant=plant.id,
            unit=unit,
            stage=stage.id,
            revision=revision.revision,
            effective_at=revision.effective_at,
            state="down" if down else "up",
            outages=outages,
            tasks=tasks[unit],
            scrapped=[task for task in revision.scrapped if task.unit == unit],
            cleanings=cleanings[unit],
            transfers=transfers.get(unit),
        )


def _content(unit: UnitSchedule) -> object:
    return unit.stage, unit.state, unit.outages, unit.tasks, unit.scrapped, unit.cleanings, unit.transfers


def _outgoing(topic: Topic, key: str | None, message: Message) -> Outgoing:
    return Outgoing(topic, key, message.to_json().encode())
