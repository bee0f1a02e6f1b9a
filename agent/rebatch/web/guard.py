"""Who may ask what."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from hmac import compare_digest
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import SecretStr

from rebatch.messages.events import Event, EventRetracted
from rebatch.service.ports import Context
from rebatch.web.replies import ForbiddenError, error
from rebatch.web.retracting import retracted_types
from rebatch.web.static import asset

REPORTS = frozenset(
    (
        *("task.started", "task.finished", "task.delayed", "batch.rejected"),
        *("unit.failed", "unit.recovered", "resource.changed", "event.retracted"),
        *("supply.received", "stock.counted"),
    )
)
"""The types of event that say what has happened on the floor. An operator's token can send or retract no others."""

_OPEN = ("/healthz", "/readyz", "/display/assets/{name}")
"""None of these says anything of a plant."""
_FOR_OPERATORS = ("/api/events", "/display/events")
"""Their handlers ask the guard again, once they know the events."""
_FROM_OWN_PAGES = ("application/json", "application/octet-stream")
"""A browser lets no other site's page name these types in a request to this one."""
_NOT_FOR_OPERATORS = "an operator's token can report what happens on the floor, but not plan"


@dataclass(frozen=True)
class Guard:
    """It goes by a request's method, so that no route can be added without it."""

    token: SecretStr | None
    operator_token: SecretStr | None
    read_token: SecretStr | None
    demo: bool = False
    """Unless a token is set, actions then need none."""
    host: str = ""
    """The name or address at which the server listens."""

    def actions_for(self, request: web.Request) -> str | None:
        """What a page is to offer: ``plan``, ``report`` or nothing. It asks for a token when it needs one."""
        if (self.demo or self.token) and not self._is_operator(request):
            return "plan"
        return "report" if self.operator_token else None

    def may_plan(self, request: web.Request) -> bool:
        trusted = self.demo and self.token is None and _is_from_own_page(request)
        return trusted or _shows(request, self.token)

    async def permit(
        self, context: Context, request: web.Request, events: Sequence[Event], *, with_plan: bool = False
    ) -> Sequence[Event]:
        """Give the events as the request may send them, with any plan, or raise ``ForbiddenError``."""
        if self.may_plan(request):
            return events
        if with_plan or not await are_reports(context, events):
            raise ForbiddenError(_NOT_FOR_OPERATORS)
        # What a retraction names may be unknown so far, so the agent has the last word.
        return [it.model_copy(update={"only_reports": True}) if isinstance(it, EventRetracted) else it for it in events]

    def middleware(self) -> Middleware:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            is_open = self.demo and self.token is None
            if is_open and not self._is_own_host(request):
                return error(403, "without REBATCH_TOKEN, open the demo by its address, and not by another name")
            response = self._refusal(request) if self._refuses(request) else await handler(request)
            if is_open and not response.prepared:
                response.headers.add("Content-Security-Policy", "frame-ancestors 'self'")
            return response

        return guard

    def _is_own_host(self, request: web.Request) -> bool:
        """Another site can point its own name at this machine, and a browser then takes the demo for part of it."""
        with suppress(ValueError):
            host = urlsplit(f"//{request.host}").hostname or ""
            return host in ("localhost", self.host.lower()) or ip_address(host) is not None
        return False

    def _is_operator(self, request: web.Request) -> bool:
        return _shows(request, self.operator_token) and not _shows(request, self.token)

    def _refuses(self, request: web.Request) -> bool:
        route = resource.canonical if (resource := request.match_info.route.resource) else None
        if not _only_reads(request):
            return not (self.may_plan(request) or (route in _FOR_OPERATORS and self._is_operator(request)))
        tokens = self.read_token, self.operator_token, self.token
        return self.read_token is not None and route not in _OPEN and not any(_shows(request, it) for it in tokens)

    def _refusal(self, request: web.Request) -> web.Response:
        if self._is_operator(request):
            return error(403, _NOT_FOR_OPERATORS)
        if self.token is None and self.operator_token is None and not _only_reads(request):
            return error(403, "send JSON" if self.demo else "only reading is allowed until REBATCH_TOKEN is set")
        # The page itself is empty, and asks for the token.
        text = "give the agent's token, as 'Authorization: Bearer TOKEN'"
        response = asset("index.html", 401) if request.path == "/" else error(401, text)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response


async def are_reports(context: Context, events: Sequence[Event]) -> bool:
    """Say whether these events only report, or take reports back, as far as is known."""
    return {event.type for event in events} <= REPORTS and await retracted_types(context, events) <= REPORTS


def _is_from_own_page(request: web.Request) -> bool:
    """Or from a program. The header's own text counts, since aiohttp gives a type to a request that names none."""
    named_type = request.headers.get("Content-Type", "").partition(";")[0].strip().lower()
    return named_type in _FROM_OWN_PAGES and request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")


def _only_reads(request: web.Request) -> bool:
    return request.method in ("GET", "HEAD")


def _shows(request: web.Request, token: SecretStr | None) -> bool:
    given = request.headers.get("Authorization", "").encode(errors="replace")
    return token is not None and compare_digest(given, f"Bearer {token.get_secret_value()}".encode())
