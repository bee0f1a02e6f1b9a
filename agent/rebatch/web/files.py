"""Files in and out of the display. An upload only says what it would change, and gives the events that would do it."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from aiohttp import web

from rebatch.adapters.files.cells.reading import CHOICES, Reading
from rebatch.adapters.files.tables.export import export_schedule
from rebatch.adapters.files.tables.headings import chosen_columns
from rebatch.adapters.files.templates import EXAMPLES, TEMPLATE, filled_in, orders_workbook, plant_workbook
from rebatch.adapters.upload_reader import Upload, read_upload
from rebatch.domain.model import ONE
from rebatch.messages.decoding import InputError, Sourced, problem
from rebatch.messages.events import Event, OrderCreated, PlantDefined, StockCounted, SupplyExpected
from rebatch.messages.limits import MOST_BYTES
from rebatch.messages.plant import Plant
from rebatch.messages.plant_changes import describe_plant, differences_between
from rebatch.messages.schedule_parts import ListedOrder
from rebatch.messages.submission import Shown, ShownSupply
from rebatch.messages.topics import Topic
from rebatch.service.delivery.state import State
from rebatch.service.live_plant import LivePlant, read_live
from rebatch.service.order_sync import OrderBook, describe, standing_events
from rebatch.service.ports import Context, Record
from rebatch.service.stock_sync import StockBook
from rebatch.service.what_if import foresee
from rebatch.web.advice import for_a_page
from rebatch.web.replies import error, read_body

_SCHEDULES = ("schedule.xlsx", "schedule.csv", "schedule.json", "schedule.xml", "actuals.xml")
_Preview = dict[str, object]
_ONLY_REPORTS = "It reports what has been done, and holds nothing to change."


class Files:
    """The routes for uploads and downloads."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._reader = asyncio.Lock()
        """One upload is read at a time."""

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/display/upload", self._upload),
            web.get("/display/download", self._download),
            web.get("/display/template", self._template),
        ]

    async def _live(self, plant: str) -> LivePlant | None:
        context = self._context
        return await read_live(context.store, context.clock, context.asking, plant) if plant else None

    async def _upload(self, request: web.Request) -> web.Response:
        try:
            return web.json_response(await self._preview_of(request))
        except InputError as faults:
            raise InputError(map(for_a_page, faults.problems)) from None

    async def _preview_of(self, request: web.Request) -> _Preview:
        query, data = request.query, await read_body(request, MOST_BYTES)
        name, live = query.get("name", ""), await self._live(query.get("plant", ""))
        known = {order.id: order.batches for order in live.state.revision.orders} if live else {}
        pairs = (it.partition("=") for it in query.get("columns", "").split(";") if it.strip())
        columns = chosen_columns((field.strip(), heading.strip()) for field, _, heading in pairs)
        choices: dict[str, Any] = {name: query.get(name) or None for name in CHOICES}
        reading = Reading(live.state.definition.message if live else None, columns=columns, orders=known, **choices)
        async with self._reader:
            upload = await read_upload(name, data, reading)
        match [event for _, event in upload.events]:
            case [PlantDefined(definition=plant)]:
                preview = await self._of_plant(upload, plant)
            case [] if upload.only_reports:
                preview = _preview(query.get("plant", ""), [_ONLY_REPORTS])
            case events if live and all(isinstance(it, OrderCreated) for it in events):
                preview = await self._of_orders(upload, live.state, cancelling="cancel" in query)
            case events if live and all(isinstance(it, PlantDefined | SupplyExpected | StockCounted) for it in events):
                preview = await self._of_materials(upload, live, cancelling="cancel" in query)
            case _:
                raise InputError(
                    [problem(name, "must hold either one plant, or orders and nothing else, or materials")]
                )
        return preview | {"warnings": [*map(for_a_page, upload.warnings)]}

    async def _of_plant(self, upload: Upload, plant: Plant) -> _Preview:
        await foresee(self._context, plant.id, upload.events)
        if (live := await self._live(plant.id)) is None:
            return _preview(plant.id, [f"Add the plant {describe_plant(plant)}."], upload.events, Shown(is_new=True))
        if not (lines := [*differences_between(live.definition, plant)]):
            return _preview(plant.id, [f"The plant {plant.id} is already defined so."])
        shown = Shown(definition=live.definition)
        return _preview(plant.id, [f"Redefine the plant {plant.id}.", *lines], upload.events, shown)

    async def _of_orders(self, upload: Upload, state: State, *, cancelling: bool) -> _Preview:
        context, plant = self._context, state.definition.message
        sent, letters = await asyncio.gather(self._records(Topic.ORDERS), self._records(Topic.DEAD_LETTERS))
        orders = [Sourced(at, it.order) for at, it in upload.events if isinstance(it, OrderCreated)]
        differences = await context.asking.run(
            lambda: OrderBook(state, standing_events(plant.id, sent, letters), context.clock.now()).differences(orders)
        )
        unlisted = len(differences.cancel)
        differences.cancel = differences.cancel if cancelling else []
        events = differences.events(plant.id, context.clock.now())
        await foresee(context, plant.id, events)
        *lines, total = describe(differences, _zone(state))
        shown = Shown.model_validate({"orders": [*(old for old, _ in differences.change), *differences.cancel]})
        return _preview(plant.id, [total, *lines], events, shown) | {"unlisted": unlisted}

    async def _of_materials(self, upload: Upload, live: LivePlant, *, cancelling: bool) -> _Preview:
        """A workbook may have bills too, which redefine the plant."""
        context, plant = self._context, live.definition
        sent, letters = await asyncio.gather(self._records(Topic.ORDERS), self._records(Topic.DEAD_LETTERS))
        book = await context.asking.run(
            lambda: StockBook(live.state, standing_events(plant.id, sent, letters), context.clock.now())
        )
        found = await context.asking.run(lambda: book.differences(upload.events, cancelling=cancelling))
        defined = [it for it in upload.events if isinstance(it.value, PlantDefined)]
        changes = [
            line
            for _, it in defined
            if isinstance(it, PlantDefined)
            for line in differences_between(plant, it.definition)
        ]
        events = [*defined * bool(changes), *found.events]
        await foresee(context, plant.id, events)
        supplies = [ShownSupply(id=it.id, quantity=it.quantity / ONE, at=it.due or it.at) for it in found.replaced]
        shown = Shown(supplies=supplies, definition=plant if changes else None)
        preview = _preview(plant.id, [found.total, *changes, *found.lines], events, shown)
        return preview | {"unlisted": found.unlisted, "of_supplies": True}

    async def _records(self, topic: Topic) -> list[Record]:
        records: list[Record] = []
        await self._context.topics.read([topic], lambda message: records.append(message.record))
        return records

    async def _download(self, request: web.Request) -> web.Response:
        live = await self._live(request.query.get("plant", ""))
        makers = await self._context.asking.run(
            lambda: dict(downloads_of(live.state, live.definition, live.orders.values()) if live else ())
        )
        if (make := makers.get(request.query.get("name", ""))) is None:
            return error(404, "there is no such file to download")
        return _attachment(await self._context.asking.run(make))

    async def _template(self, request: web.Request) -> web.Response:
        example = EXAMPLES.get(request.query.get("example", ""), TEMPLATE)
        content = (await self._context.asking.run(filled_in, example, as_yaml=False)).get(request.query.get("name", ""))
        return _attachment(content) if content else error(404, "there is no such template")


def _preview(
    plant: str, lines: Sequence[str], events: Sequence[Sourced[Event]] = (), shown: Shown | None = None
) -> _Preview:
    """Only a count has its time. The other events count from when they are confirmed."""
    listed = [
        it.model_dump(mode="json", exclude_unset=True, exclude=None if isinstance(it, StockCounted) else {"time"})
        | {"type": it.type}
        for _, it in events
    ]
    return {
        "plant": plant,
        "lines": lines,
        "events": listed,
        "shown": shown and shown.model_dump(mode="json", exclude_none=True),
    }


def downloads_of(
    state: State, plant: Plant, orders: Iterable[ListedOrder]
) -> Iterator[tuple[str, Callable[[], bytes]]]:
    """Give each file's name, and what makes its content. The files to edit have what is pending in them too."""
    revision, zone = state.revision, _zone(state)
    for name in _SCHEDULES:
        yield name, partial(export_schedule, revision, zone, Path(name), plants=[state.definition.plant])
    yield "plant.xlsx", partial(plant_workbook, plant)
    yield "orders.xlsx", partial(orders_workbook, [it for it in orders if not it.cancelled], state.definition.message)


def _zone(state: State) -> ZoneInfo:
    return ZoneInfo(state.definition.message.time_zone or "UTC")


def _attachment(content: bytes) -> web.Response:
    headers = {"Content-Disposition": "attachment", "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
    return web.Response(body=content, content_type="application/octet-stream", headers=headers)
