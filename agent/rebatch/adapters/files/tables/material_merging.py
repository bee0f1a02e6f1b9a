"""Holds the lines of tables of materials against a plant, and gives the plant or the events that they come to."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time, timedelta
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from rebatch.adapters.files.cells.spellings import Spellings
from rebatch.adapters.files.tables.material_tables import BillLine, MaterialTables, StockLine, SupplyLine
from rebatch.adapters.files.tables.order_terms import as_in
from rebatch.domain.model import Material
from rebatch.messages.base import exact
from rebatch.messages.decoding import InputError, Sourced, problem, validate
from rebatch.messages.material_rules import flows_of, stages_by_step
from rebatch.messages.plant import Plant
from rebatch.messages.plant_fields import Product
from rebatch.messages.plant_steps import Layout

log = logging.getLogger(__name__)

Fields = dict[str, Any]


class Merging:
    """An export may list far more than a plant has, and the rest is passed over. A plant's own sheets may not."""

    def __init__(self, plant: Plant, tables: MaterialTables) -> None:
        self._plant, self._tables, self._layout = plant, tables, Layout(plant)
        self._problems: list[str] = []
        self._passed_over = 0
        self._remarks = defaultdict[str, list[tuple[str, str]]](list)
        """By what is said, each line that it is said of, and its subject."""
        self._units = {it.id: it.unit for it in plant.materials or ()}
        for source, line in tables.materials:
            if line.material in self._units:
                self._problems.append(problem(source, f"material {line.material!r} is defined twice"))
            self._units[line.material] = line.uom
        self._bills = [*self._known_products()]
        listed = Spellings(self._units)
        for _, bill, _ in () if tables.materials else self._bills:
            self._units.setdefault(listed.of(bill.material), bill.uom)
        self._names = Spellings(self._units)

    def opening(self, source: str) -> Plant:
        """Give the plant with the tables' bills, and with their stocks and supplies as those that it opens with."""
        stocks, supplies = self._stocks([*self._tables.materials, *self._tables.stocks]), defaultdict(list)
        for _, supply in self._supplies():
            supplies[supply.pop("material")].append(supply)
        news = {name: {"stock": it.value["quantity"]} for name, it in stocks.items()}
        listed = {it["id"] for own in supplies.values() for it in own}
        former = (it.id for of in self._plant.materials or () for it in of.supplies or () if self._tables.supplies)
        for name in (name for name in former if name not in listed):
            self._remarks["is not on this list of supplies, and so is left out"].append((source, f"the plant's {name}"))
        for place, line in self._tables.stocks:
            if line.time:
                self._remarks["is taken for the opening stock, whatever its time"].append((place, "the quantity"))
        for name in self._units if self._tables.supplies else ():
            news[name] = news.get(name, {}) | {"supplies": supplies.get(name)}
        return self._plant_with(news, source)

    def running(self, source: str, now: datetime) -> tuple[Plant | None, list[Sourced[Fields]]]:
        """Give a running plant's new definition if there are bills, and the fields of its other events."""
        events = []
        for place, supply in self._supplies():
            name, at = supply.pop("id"), self._no_sooner(place, supply, now)
            events.append(Sourced(place, supply | {"type": "supply.expected", "supply_id": name, "at": at}))
        counts = self._stocks(self._tables.stocks).values()
        events += (Sourced(place, count | {"type": "stock.counted"}) for place, count in counts)
        plant = self._plant_with({}, source)
        return plant if self._bills else None, events

    def _no_sooner(self, place: str, supply: Fields, now: datetime) -> datetime:
        """A plant that assumes would take a supply that is open, but past its date, to have come."""
        at: datetime = supply["at"]
        if at > now or self._plant.rescheduling.reporting == "complete":
            return at
        self._remarks["is still open after its date, and so is expected at the end of today"].append(
            (place, "the supply")
        )
        zone = ZoneInfo(self._plant.time_zone or "UTC")
        return datetime.combine(now.astimezone(zone).date() + timedelta(days=1), time(), zone).astimezone(UTC)

    def _plant_with(self, news: dict[str, Fields], source: str) -> Plant:
        fields, known = (
            self._plant.model_dump(exclude_none=True),
            {it.id: it.model_dump() for it in self._plant.materials or ()},
        )
        materials = [
            known.get(name, {"id": name, "unit": unit}) | news.get(name, {}) for name, unit in self._units.items()
        ]
        bills = defaultdict(list)
        for place, line, product in self._bills:
            bills[product.id].append(Sourced(place, line))
        for product, own in zip(self._plant.products, fields["products"], strict=True):
            for direction, flows in self._flows(product, bills[product.id]).items():
                own[direction] = flows
                for step in own.get("steps", ()):
                    step.pop(direction, None)
        tables = self._tables
        if self._passed_over >= len(tables.bills) + len(tables.stocks) + len(tables.supplies) > 0:
            self._problems.append(problem(source, "names no product or material of this plant"))
        for remark, ((place, subject), *others) in self._remarks.items():
            log.warning("%s: %s %s%s", place, subject, remark, as_in(len(others)))
        if self._problems:
            raise InputError(dict.fromkeys(self._problems))
        return validate(Plant, fields | {"materials": materials or None}, source)

    def _known_products(self) -> Iterator[tuple[str, BillLine, Product]]:
        products = {it.id: it for it in self._plant.products}
        names = Spellings(products)
        for place, line in self._tables.bills:
            if name := names.find(line.product):
                yield place, line, products[name]
            else:
                self._unknown(place, "product", line.product)

    def _flows(self, product: Product, lines: Sequence[Sourced[BillLine]]) -> dict[str, Fields]:
        """By direction, give what takes the place of the product's own. A material stays on the step that has it."""
        steps = stages_by_step(self._plant, self._layout, product) if lines else {}
        names, totals = (
            Spellings([*steps, *steps.values()]),
            defaultdict[tuple[str, str | None, str], Fraction](Fraction),
        )
        flows = flows_of(self._plant, self._layout, product) if lines else ()
        usual: dict[tuple[str, str], str] = {(flow.direction, flow.material): flow.steps[0] for flow in flows}
        if other := next((it for it in lines if it.value.alternative != lines[0].value.alternative), None):
            self._problems.append(problem(other.source, f"is of a second bill for {product.id}: keep only one"))
        for place, line in lines:
            step = line.step and names.find(line.step)
            if line.step and not step:
                self._problems.append(problem(place, f"{product.id} has no step or stage {line.step!r}"))
            if line.uses is None and line.makes is None:
                self._problems.append(problem(place, "a quantity is required"))
            factor, material = (
                self._factor(place, line.material, line.uom) * self._per_batch(place, line, product),
                self._names.of(line.material),
            )
            uses, makes = exact(line.uses or 0), exact(line.makes or 0)
            for direction, quantity in (("uses", uses * (uses > 0)), ("makes", makes - uses * (uses < 0))):
                if (quantity or (direction == "uses" and line.uses == 0)) and material in self._units:
                    totals[direction, step or usual.get((direction, material)), material] += quantity * factor
        given: dict[str, Fields] = defaultdict(dict)
        for (direction, step, material), quantity in totals.items():
            (given[direction].setdefault(step, {}) if step else given[direction])[material] = float(quantity)
        return given

    def _per_batch(self, place: str, line: BillLine, product: Product) -> Fraction:
        if line.per and product.batch_size:
            return exact(product.batch_size) / exact(line.per)
        if line.per:
            cause = f"is for {line.per:g} of {product.id}, which has no batch_size to work out one batch from"
            self._problems.append(problem(place, "per", cause))
        elif product.batch_size and not self._tables.materials:
            remark = "is taken to be for one whole batch. If it is for so much of the product, give that under 'per'"
            self._remarks[remark].append((place, "the quantity"))
        return Fraction(1)

    def _stocks(self, lines: Sequence[Sourced[StockLine]]) -> dict[str, Sourced[Fields]]:
        """The lots and places of one material add up, if they were counted within a day of each other."""
        totals, firsts, times = defaultdict[str, Fraction](Fraction), dict[str, str](), dict[str, Fields]()
        for place, line in lines:
            factor = self._factor(place, line.material, line.uom)
            if name := self._names.find(line.material):
                totals[name] += exact(line.stock or 0) * factor
                if line.stock is None and not self._tables.materials:
                    self._remarks["is blank, and is read as 0"].append((place, "the stock"))
                firsts.setdefault(name, place)
                if line.time:
                    other = times.get(name, {}).get("time", line.time)
                    times[name] = {"time": max(line.time, other)}
                    if abs(line.time - other) >= timedelta(days=1):
                        cause = f"{name} is also counted on another day: keep one count, or give its lots one time"
                        self._problems.append(problem(place, cause))
        for name in (name for name, total in totals.items() if total < 0):
            self._remarks["is below zero, and is read as 0"].append((firsts[name], f"the stock of {name}"))
        return {
            name: Sourced(firsts[name], {"material": name, "quantity": max(float(total), 0), **times.get(name, {})})
            for name, total in totals.items()
        }

    def _supplies(self) -> Iterator[Sourced[Fields]]:
        """A purchase order may have several lines. Each is then named for its line, or else for its material."""
        lines: list[Sourced[SupplyLine]] = self._tables.supplies
        shared, seen = {name for name, count in Counter(it.id for _, it in lines).items() if count > 1}, set()
        for place, it in lines:
            factor, material = self._factor(place, it.material, it.uom), self._names.find(it.material)
            name = f"{it.id}/{it.line}" if it.line else f"{it.id}/{material}" if it.id in shared else it.id
            if material and name in seen:
                cause = f"{it.id} has another row for {material}: tell them apart in a column 'line'"
                self._problems.append(problem(place, cause))
            elif material and (rest := exact(it.quantity) - exact(it.received)) > 0:
                seen.add(name)
                yield Sourced(place, {"id": name, "material": material, "quantity": float(rest * factor), "at": it.at})

    def _factor(self, place: str, name: str, unit: str | None) -> Fraction:
        """Say what gives a line's quantities in the material's own unit of measure."""
        if (known := self._names.find(name)) is None:
            self._unknown(place, "material", name)
            return Fraction(1)
        material = Material(known, self._units[known])
        if (factor := material.factor_from(unit)) is None:
            self._problems.append(problem(place, material.why_not_in(unit or "")))
        return factor or Fraction(1)

    def _unknown(self, place: str, what: str, name: str) -> None:
        if self._tables.materials:
            sheet = "Materials" if what == "material" else "Times"
            self._problems.append(problem(place, f"unknown {what} {name!r}; list it on the sheet {sheet}"))
        else:
            self._passed_over += 1
            self._remarks[f"is no {what} of this plant, and is passed over"].append((place, repr(name)))
