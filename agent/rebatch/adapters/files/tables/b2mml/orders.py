"""Lays the requests of a B2MML schedule out as orders, in cells that are then read like those of any other file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from rebatch.adapters.files.cells.assumptions import Assumptions
from rebatch.adapters.files.cells.cell import Cell, CellError, Tree
from rebatch.adapters.files.cells.dates import Dates, is_date_alone, is_placeholder
from rebatch.adapters.files.cells.fields import DueDates
from rebatch.adapters.files.cells.priorities import SAY_WHICH
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.cells.sheets import EPOCH
from rebatch.adapters.files.formats.xml_file import Element
from rebatch.adapters.files.tables.b2mml import vocabulary
from rebatch.adapters.files.tables.b2mml.bills import warn_of_other_uses
from rebatch.adapters.files.tables.b2mml.envelope import Request, requests_in, word_in
from rebatch.adapters.files.tables.b2mml.materials import Materials, number_in
from rebatch.adapters.files.tables.order_terms import UNITS_ARE_CHOSEN
from rebatch.messages.decoding import InputError

_Terms = dict[str, Cell]

_PRIORITY = f"is not used, as systems differ on which way it runs; {SAY_WHICH}"
_UNUSED = {
    "EquipmentRequirement": UNITS_ARE_CHOSEN,
    "Duration": "is not used; the plant gives each product its times",
    "PersonnelRequirement": "is not used; the plant gives each stage its needs",
}
"""Of a segment."""
_LOT = "is not used; Rebatch names the batches for their order, and its schedule and actuals give those names as lots"


def order_trees(root: Element, reading: Reading, problems: list[str]) -> list[Tree]:
    """One for each request that asks for production and has no fault. The faults are added to ``problems``."""
    reader, trees = _Orders(reading), list[Tree]()
    for request in requests_in(root):
        try:
            if terms := reader.terms(request):
                trees.append({**terms})
        except InputError as error:
            problems += error.problems
    return trees


class _Orders:
    """Reads one file's requests in turn."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._materials = reading, Materials(reading)
        self._dates, self._due_dates = Dates((), reading, EPOCH), DueDates(reading)
        self._ids: dict[str, Element] = {}
        self._assumptions = Assumptions()

    def terms(self, request: Request) -> _Terms | None:
        """Raises ``InputError`` with all that the request lacks."""
        # Even a request that is left out takes its id, since one that is both cancelled and released is in doubt.
        name = self._name(request)
        if not request.is_wanted():
            return None
        terms = {"id": name} if name else {}
        faults = [] if name else [*request.element.error("lacks an ID, which is the order's id").problems]
        parts = self._materials.terms, self._release, self._due, self._priority, _customer
        for part in parts:
            try:
                terms |= part(request)
            except InputError as error:
                faults += error.problems
        if faults:
            raise InputError(faults)
        self._warn_of_the_rest(request)
        return terms

    def _name(self, request: Request) -> Cell | None:
        if (element := request.element.one("ID")) is None:
            return None
        cell = request.name_in(element)
        name = str(cell.value)
        is_order = request.own_segment or name != vocabulary.CLEANING
        if is_order and (first := self._ids.setdefault(name, element)) is not element:
            raise element.error(f"{name!r} is also the id of the request in line {first.line}")
        return replace(cell, row=request.element.place)

    def _release(self, request: Request) -> _Terms:
        return self._limit(request, "release", ("StartTime", max), ("EarliestStartTime", min))

    def _due(self, request: Request) -> _Terms:
        return self._limit(request, "due", ("EndTime", min), ("LatestEndTime", max))

    def _limit(
        self,
        request: Request,
        field: str,
        of_request: tuple[str, Callable[[Sequence[datetime]], datetime]],
        of_segments: tuple[str, Callable[[Sequence[datetime]], datetime]],
    ) -> _Terms:
        """The tighter of the request's own time and the outermost of its segments'."""
        (name, tighter), (segment_name, outermost) = of_request, of_segments
        instant = partial(self._instant, field)

        def limit_in(parent: Element, name: str) -> Element | None:
            element = parent.one(name)
            return None if element and is_placeholder(element.cell(), of_an_end=field == "due") else element

        inner = {instant(it): it for segment in request.segments if (it := limit_in(segment, segment_name))}
        limits = {(outer := outermost([*inner])): inner.pop(outer)} if inner else {}
        for other in inner.values():
            self._warn_once(other, f"is not used, since an order has one {field} for all its stages")
        if not request.own_segment and (own := limit_in(request.element, name)):
            limits[instant(own)] = own
        if limits:
            return {field: limits[limit := tighter([*limits])].cell().holding(limit.isoformat())}
        if not request.own_segment and (horizon := limit_in(request.schedule, name)):
            self._warn_once(horizon, f"is the whole schedule's, and is not used as the {field} of its orders")
        return {}

    def _instant(self, field: str, element: Element) -> datetime:
        cell = element.cell()
        alone = self._due_dates.time_for(cell.place) if field == "due" and is_date_alone(cell) else timedelta()
        try:
            # With a plain offset, two times in an hour that the clocks repeat are told apart.
            return datetime.fromisoformat(self._dates.instant(cell, alone).isoformat())
        except (CellError, OverflowError) as error:
            raise element.error(str(error)) from None

    def _priority(self, request: Request) -> _Terms:
        given = request.element.one("Priority")
        if given and self._reading.columns.claim("Priority", "priority"):
            return {"priority": number_in(given)}
        if weight := _parameter(request, vocabulary.PRIORITY):
            return {"priority": replace(number_in(weight), quoted=True)}
        if given and self._reading.priorities:
            return {"priority": number_in(given)}
        if given:
            self._warn_once(given, _PRIORITY)
        return {}

    def _warn_of_the_rest(self, request: Request) -> None:
        """Of what a sender may well expect to count."""
        with suppress(InputError):  # An order does not depend on that part of its request.
            warn_of_other_uses(request, self._materials, self._reading)
        for name, cause in _UNUSED.items():
            for unused in (it for segment in request.segments for it in segment.all(name)):
                self._warn_once(unused, cause)
        for lot in (it for material in self._materials.produced(request) for it in material.all("MaterialLotID")):
            self._warn_once(lot, _LOT)
        for segment in request.other_work:
            self._warn_once(
                segment, f"is not used, nor are its times, as it is for {word_in(segment.one('OperationsType'))}"
            )
        if (kind := request.element.one("OperationsType")) and kind.text.lower() == "other":
            self._warn_once(kind, f"is {word_in(kind)}, which is taken to be production")
        state = request.element.one("RequestState")
        if state and state.text.lower() == "running" and request.element.text_of("ID") not in self._reading.orders:
            self._warn_once(state, "is Running, but does not say what has been made, so the order is read in full")

    def _warn_once(self, element: Element, cause: str) -> None:
        self._assumptions.say(element.place, element.name, cause)


def _customer(request: Request) -> _Terms:
    if (name := _parameter(request, vocabulary.CUSTOMER)) is None:
        return {}
    return {"customer": request.name_in(name)}


def _parameter(request: Request, name: str) -> Element | None:
    named = (it for it in _parameters(request) if it.text_of("ID").lower() == name)
    values = [text for it in named for value in it.all("Value") if (text := value.one("ValueString"))]
    if other := next((it for it in values if it.text != values[0].text), None):
        raise other.error(f"{request.title} has another {name} in line {values[0].line}")
    return next(iter(values), None)


def _parameters(request: Request) -> Iterator[Element]:
    for segment in request.segments:
        yield from segment.all("SegmentParameter")
        yield from (it for wrapper in segment.all("ProductionParameter") for it in wrapper.all("Parameter"))
