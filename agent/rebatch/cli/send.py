"""``rebatch send``: publishes what files hold as events, and shows what the agent makes of them."""

import asyncio
import json
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from rebatch.adapters.files.as_events import EventReader
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.formats.json_file import convert_each
from rebatch.adapters.files.read import Content, InputFile, material_tables
from rebatch.adapters.kafka.admin import ensure_topics
from rebatch.adapters.kafka.plant_lookup import state_of
from rebatch.adapters.kafka.publisher import KafkaPublisher
from rebatch.adapters.settings import Settings
from rebatch.cli.answers import Answer, Answers, longest_window
from rebatch.cli.console import err, out
from rebatch.cli.sync import events_to_sync
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.events import Event, PlantDefined
from rebatch.messages.plant import Plant
from rebatch.messages.topics import TOPIC_OF_EVENT
from rebatch.service.delivery.outgoing import for_event
from rebatch.service.delivery.state import State
from rebatch.service.ports import UnavailableError

_BRIEF_SECONDS = 5
"""The agent refuses an event at once, or after two seconds if it may only have overtaken another."""
_LONG_SECONDS = 90
"""With ``--wait``, beyond the plant's window. An event for an unknown plant is refused after a minute."""


@dataclass(frozen=True)
class Options:
    """The command's flags."""

    plant: str | None
    schedule: Path | None
    sync: bool
    dry_run: bool
    yes: bool
    wait: bool
    timeout: float | None
    as_json: bool


def send(settings: Settings, files: Sequence[Path], reading: Reading, options: Options) -> int:
    """Nothing is sent unless everything can be read. Gives the exit status."""
    if state := _running_plant(settings, options):
        known = {order.id: order.batches for order in state.revision.orders}
        reading = replace(reading, plant=state.definition.message, orders=known)
    events, plant = _read(files, reading, options)
    if options.sync and state:
        events = events_to_sync(settings, state, events, err if options.as_json else out)
    if options.dry_run or not events or (options.sync and not (options.yes or _confirmed())):
        _print_unsent(events if options.dry_run else [], as_json=options.as_json)
        return 0
    ensure_topics(settings, {TOPIC_OF_EVENT[event.type] for _, event in events})
    plant = plant or _definition_for(settings, events)
    answers = _publish(settings, events, plant, quiet=options.as_json)
    long = _LONG_SECONDS + (longest_window(plant) if plant else 0)
    answers.wait((long if options.wait else _BRIEF_SECONDS) if options.timeout is None else options.timeout)
    if options.as_json:
        out.print(json.dumps([_heading(event) | _fields(answers.of(event)) for _, event in events]))
    else:
        answers.print()
    return 0 if not options.wait else 2 if "refused" in answers.outcomes else 3 if "none yet" in answers.outcomes else 0


def _running_plant(settings: Settings, options: Options) -> State | None:
    """Its definition tells how to read the files. Only ``--sync`` cannot do without it."""
    if not options.sync:
        with suppress(UnavailableError):
            return state_of(settings, options.plant, _BRIEF_SECONDS) if options.plant else None
        return None
    if options.plant is None:
        raise InputError([problem("--sync", "needs the plant whose orders are to match: give --plant")])
    if (state := state_of(settings, options.plant)) is None:
        raise InputError([problem("--sync", f"plant {options.plant!r} has no schedule yet; send it without --sync")])
    return state


def _definition_for(settings: Settings, events: Sequence[Sourced[Event]]) -> Plant | None:
    """Of the plant that the events themselves name."""
    with suppress(UnavailableError):
        if state := state_of(settings, events[0].value.plant, _BRIEF_SECONDS):
            return state.definition.message
    return None


def _read(files: Sequence[Path], reading: Reading, options: Options) -> tuple[list[Sourced[Event]], Plant | None]:
    reader, events = EventReader(options.plant, options.schedule, reading), list[Sourced[Event]]()
    with reading.columns:
        if (
            reading.materials
            and reading.plant
            and not any(InputFile(it, reading).kind() is Content.PLANT for it in files)
        ):
            events += reader.stocking(material_tables(reading.materials, reading), str(reading.materials[0]))
            reader.reading = replace(reader.reading, materials=())
        contents = convert_each((Sourced(str(it), it) for it in files), reader.read)
    events += (event for _, content in contents for event in content)
    if reading.materials and not reader.reading.plant:
        raise InputError([problem("--materials", "goes with a plant's file, or with --plant for one that is running")])
    if not events:
        raise InputError([problem(str((*files, *reading.materials)[0]), "there is nothing in it to send")])
    if options.schedule and not any(isinstance(event, PlantDefined) and event.schedule for _, event in events):
        raise InputError([problem("--schedule", "goes with a plant definition, and the files hold none")])
    return events, reader.reading.plant


def _confirmed() -> bool:
    try:
        return err.input("Send these changes? [y/N] ", markup=False).strip().lower() in ("y", "yes")
    except EOFError:
        raise InputError(
            [problem("--sync", "nothing was sent, as no confirmation could be read; give --yes")]
        ) from None


def _publish(settings: Settings, events: Sequence[Sourced[Event]], plant: Plant | None, *, quiet: bool) -> Answers:
    answers = Answers(settings, events, plant)
    with closing(KafkaPublisher(settings)) as publisher:
        asyncio.run(publisher.publish([for_event(event) for _, event in events]))
    for (kind, key), count in () if quiet else Counter((it.type, it.plant) for _, it in events).items():
        out.print(f"Sent {count} {kind} for {key} to {settings.topic(TOPIC_OF_EVENT[kind])}")
    return answers


def _print_unsent(events: Sequence[Sourced[Event]], *, as_json: bool) -> None:
    if as_json:
        out.print(json.dumps([event.model_dump(mode="json", exclude_none=True) for _, event in events]))
        return
    for (kind, key), count in Counter((it.type, it.plant) for _, it in events).items():
        out.print(f"Would send {count} {kind} for {key}")
    out.print("Nothing was sent.")


def _heading(event: Event) -> dict[str, object]:
    return event.model_dump(include={"id", "type", "plant"})


def _fields(answer: Answer) -> dict[str, object]:
    fields = {"answer": answer.outcome, "revision": answer.revision, "reason": answer.reason}
    return {name: value for name, value in fields.items() if value is not None}
