"""The display's routes. Those under ``/display`` are for its own pages, and may change with them."""

from collections.abc import Callable, Mapping
from contextlib import aclosing, suppress
from functools import partial
from weakref import WeakValueDictionary

from aiohttp import web

from rebatch.service.ports import Context
from rebatch.web.feed import Feed
from rebatch.web.forwarding import STREAM
from rebatch.web.guard import Guard
from rebatch.web.recipe_view import stored_recipes
from rebatch.web.replies import answer_what_if, error
from rebatch.web.screen import Screen
from rebatch.web.static import asset
from rebatch.web.submitting import Submissions
from rebatch.web.view import stored_view
from rebatch.web.watch import Watch

_STREAM = {"Content-Type": "text/event-stream", "Cache-Control": "no-store", "X-Accel-Buffering": "no"}


class Display:
    """Serves the pages, and their live feeds."""

    def __init__(self, context: Context, ready: Callable[[], Mapping[str, bool]], guard: Guard) -> None:
        self._guard = guard
        self._context = context
        self._feed = Feed(context.topics)
        self._new_screen = partial(Screen, context, ready)
        self._watches = WeakValueDictionary[str, Watch]()
        """Each lasts as long as a screen shows its plant."""

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._asset),
            web.get("/display/assets/{name}", self._asset),
            web.get("/display/live", self._live, allow_head=False),
            web.get("/display/revision", self._revision),
            web.get("/display/recipes", self._recipes),
            web.post("/display/what-if", self._what_if),
            web.post("/display/events", Submissions(self._context, self._guard, self._feed).take),
        ]

    async def _asset(self, request: web.Request) -> web.Response:
        return asset(request.match_info.get("name", "index.html"))

    async def _live(self, request: web.Request) -> web.StreamResponse:
        """Server-sent events."""
        screen = self._new_screen(self._guard.actions_for(request))
        if plant := request.query.get("plant"):
            watch = self._watches.setdefault(plant, Watch(self._context, plant))
            coming = screen.of_plant(plant, request.query.get("unit"), self._feed, watch)
        else:
            coming = screen.of_plants()
        response = web.StreamResponse(headers=_STREAM)
        await response.prepare(request)
        request[STREAM] = response
        with suppress(ConnectionError):
            async with aclosing(coming) as lines:
                async for line in lines:
                    await response.write(f"data:{line}\n\n".encode())
        return response

    async def _revision(self, request: web.Request) -> web.Response:
        plant, number = request.query.get("plant", ""), request.query.get("number", "")
        known = number.isascii() and number.isdigit() and len(number) < 19
        return await self._view(plant, await self._context.store.revision(plant, int(number)) if known else None)

    async def _recipes(self, request: web.Request) -> web.Response:
        plant = request.query.get("plant", "")
        if not (state := (await self._context.store.load(plant)).latest):
            return error(404, f"plant {plant!r} has no schedule yet")
        self._context.share.admit_size(len(state.definition))
        recipes = await self._context.showing.run(stored_recipes, state.definition)
        return web.Response(text=recipes, content_type="application/json")

    async def _what_if(self, request: web.Request) -> web.Response:
        plant = request.query.get("plant", "")
        return await self._view(plant, await answer_what_if(self._context, plant, request, for_a_page=True))

    async def _view(self, plant: str, revision: bytes | None) -> web.Response:
        """By the plant's present definition, which is the only one that is kept."""
        state = (await self._context.store.load(plant)).latest
        if not (state and revision):
            return error(404, f"plant {plant!r} has no such revision")
        self._context.share.admit_size(len(state.definition) + len(revision))
        view = await self._context.showing.run(stored_view, state.definition, revision)
        return web.Response(text=view, content_type="application/json")
