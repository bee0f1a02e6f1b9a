"""The routes under ``/api``."""

import json
from uuid import uuid4

from aiohttp import web

from rebatch.domain.model import stamp
from rebatch.messages.decoding import InputError, validate_event
from rebatch.service.delivery import outgoing
from rebatch.service.intake import records as intake
from rebatch.service.ports import Context, Record
from rebatch.web.replies import answer_what_if, error, read_json

_PUBLISH_SECONDS = 5
"""A person is waiting, and had better be told than kept longer."""


class Api:
    """The HTTP API for other programs."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._store = context.store

    def routes(self) -> list[web.RouteDef]:
        plant = "/api/plants/{plant:[^/]+}"
        return [
            web.get("/api/plants", self._plants),
            web.get(f"{plant}/schedule", self._schedule),
            web.get(f"{plant}/revisions", self._revisions),
            web.get(plant + "/revisions/{number:[0-9]{1,18}}", self._revision),
            web.post(f"{plant}/what-if", self._what_if),
            web.post("/api/events", self._event),
        ]

    async def _plants(self, _: web.Request) -> web.Response:
        return web.json_response(await self._store.plants())

    async def _schedule(self, request: web.Request) -> web.Response:
        plant = request.match_info["plant"]
        state = (await self._store.load(plant)).in_force(self._context.clock.now())
        return _found(state.schedule if state else None, f"plant {plant!r} has no schedule")

    async def _revisions(self, request: web.Request) -> web.Response:
        plant = request.match_info["plant"]
        numbers = await self._store.revisions(plant)
        return _found(json.dumps(numbers).encode() if numbers else None, f"plant {plant!r} has no schedule")

    async def _revision(self, request: web.Request) -> web.Response:
        plant, number = request.match_info["plant"], int(request.match_info["number"])
        return _found(await self._store.revision(plant, number), f"revision {number} of plant {plant!r} is not kept")

    async def _what_if(self, request: web.Request) -> web.Response:
        plant = request.match_info["plant"]
        return _found(await answer_what_if(self._context, plant, request), f"plant {plant!r} has no schedule")

    async def _event(self, request: web.Request) -> web.Response:
        """Publishes it, to be taken in from its topic like any other."""
        context, fields = self._context, await read_json(request)
        defaults = {"id": str(uuid4()), "time": stamp(context.clock.now())}
        event = validate_event(defaults | fields if isinstance(fields, dict) else fields)
        message = outgoing.for_event(event)
        if isinstance(reading := intake.read(Record("", 0, 0, message.value or b""), context), intake.Unreadable):
            raise InputError([reading.reason])
        await context.publisher.publish([message], _PUBLISH_SECONDS)
        return web.json_response({"id": event.id}, status=202)


def _found(body: bytes | None, otherwise: str) -> web.Response:
    return web.Response(body=body, content_type="application/json") if body else error(404, otherwise)
