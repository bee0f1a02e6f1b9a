"""Works out what a file that is sent or uploaded holds, and makes events of it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.formats.json_file import convert_each, convert_records
from rebatch.adapters.files.read import Content, InputFile
from rebatch.adapters.files.tables.json_records import JsonRecords
from rebatch.adapters.files.tables.material_merging import Merging
from rebatch.adapters.files.tables.material_tables import MaterialTables
from rebatch.adapters.files.tables.records import warned_of
from rebatch.messages.decoding import InputError, Sourced, problem, validate, validate_event
from rebatch.messages.events import Event
from rebatch.messages.plant import Plant
from rebatch.messages.schedule_parts import Order

_IS_A_SCHEDULE = "is a schedule, and not a plant, orders or events: send it beside its plant, with --schedule"


class EventReader:
    """Files are read in turn, so that a plant gives its name and its time zone to those after it."""

    def __init__(self, plant: str | None, schedule: Path | None, reading: Reading) -> None:
        self._plant = plant
        self._schedule = schedule
        self.reading = reading
        self._json = JsonRecords(reading)

    def read(self, path: Path, _: str) -> list[Sourced[Event]]:
        file = InputFile(path, self.reading)
        file.refuse_long_list()
        return self.events_of(file)

    def events_of(self, file: InputFile) -> list[Sourced[Event]]:
        source = file.document.source
        if file.is_json:
            return warned_of(convert_records(file.document, self._from_json))
        match Content.ORDERS if file.is_xml else file.kind():
            case Content.PLANT:
                return [Sourced(source, self._defining(file.plant(), source))]
            case Content.EVENTS:
                return file.events({"time": datetime.now(UTC).isoformat()} | self._addressed)
            case Content.ORDERS:
                return self.creating(file.orders())
            case Content.MATERIALS:
                return self.stocking(file.add_materials(MaterialTables()), source)
        raise InputError([problem(source, _IS_A_SCHEDULE)])

    def stocking(self, tables: MaterialTables, source: str) -> list[Sourced[Event]]:
        """Bills give a new definition of the plant, stocks give counts, and purchase orders give supplies."""
        if self.reading.plant is None:
            raise InputError([problem(source, "materials are for a plant that is running: give --plant")])
        plant, news = Merging(self.reading.plant, tables).running(source, datetime.now(UTC))
        defined = [Sourced(source, self._defining(plant, source))] if plant else []
        return [*defined, *convert_each(news, self._event)]

    def creating(self, orders: Iterable[Sourced[Order]]) -> list[Sourced[Event]]:
        return convert_each(orders, self._ordering)

    @property
    def _addressed(self) -> dict[str, str]:
        return {"plant": self._plant} if self._plant else {}

    def _from_json(self, value: object, source: str) -> Event:
        if not isinstance(value, dict):
            raise InputError([problem(source, "must be a JSON object: a plant, an order or an event")])
        if "type" in value or "time" in value:
            return self._json.event(self._completed(value), source)
        if "tasks" in value:
            raise InputError([problem(source, _IS_A_SCHEDULE)])
        if "stages" in value or "products" in value:
            return self._defining(validate(Plant, value, source), source)
        return self._ordering(self._json.order(value, source), source)

    def _defining(self, plant: Plant, source: str) -> Event:
        self._plant = self._plant or plant.id
        reading = replace(self.reading, plant=plant)
        self.reading = reading if self._plant == plant.id else self.reading
        self._json = JsonRecords(self.reading)
        schedule = InputFile(self._schedule, reading).schedule() if self._schedule else None
        return self._event(
            {"type": "plant.defined", "plant": plant.id, "definition": plant, "schedule": schedule}, source
        )

    def _ordering(self, order: Order, source: str) -> Event:
        if self._plant is None:
            raise InputError([problem(source, "an order does not name its plant: give --plant")])
        return self._event({"type": "order.created", "order": order}, source)

    def _event(self, fields: Mapping[str, object], source: str) -> Event:
        return validate_event(self._completed(fields), source, self.reading.zone)

    def _completed(self, fields: Mapping[str, object]) -> dict[str, object]:
        return {"id": str(uuid4()), "time": datetime.now(UTC), **self._addressed, **fields}
