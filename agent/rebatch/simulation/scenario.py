"""What a simulated plant goes through: rounds of demand, stops, and tasks that take their own time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, product
from random import Random

from rebatch.domain import model
from rebatch.domain.model import DAY, ONE, Period, Plant, Seconds, Supply, Task, merged
from rebatch.messages.base import instant_of, seconds_down
from rebatch.messages.events import (
    Event,
    OrderCreated,
    ResourceChanged,
    SupplyExpected,
    SupplyReceived,
    UnitFailed,
    UnitRecovered,
)
from rebatch.messages.schedule import Revision
from rebatch.messages.schedule_parts import Order
from rebatch.messages.to_domain import to_order, to_schedule
from rebatch.simulation.pace import Pace

_MEDIAN_STOP = 0.15
"""In mean processing times."""
_SPREAD = 1.3
"""The sigma of the logarithm of a stop's length. With the median, it makes one stop in fourteen outlast a mean task."""


@dataclass(frozen=True)
class Stop:
    """A time for which a unit stands still. If it names a resource instead, the plant has one less of that."""

    start: Seconds
    end: Seconds
    unit: str | None = None


@dataclass(frozen=True)
class Scenario:
    """One plant's demand and luck, the same for every policy."""

    plant: Plant
    demand: Sequence[Order]
    first_plan: Revision
    """Of the first round of demand, as ``round_of`` names it. The scenario starts when this takes effect."""
    rounds: int
    every: Seconds
    """A round of demand is ordered this often, and is due when the next one is ordered."""
    end: Seconds
    """No stop begins after this, and output and lateness are counted up to it."""
    stops: Sequence[Stop]
    spoil_after: Seconds
    """A stop this long is a failure, and spoils the batch inside if its stage does. A shorter one is a pause."""
    pace: Pace
    eager: bool
    """Operators start a task before its listed time if they can, unless a wait limit is at stake."""
    seed: int
    slow: Mapping[str, float] = field(default_factory=dict)
    """Every task on each of these units takes so much longer, as a share, than the plant says."""
    late_supplies: float = 0
    """The chance that a supply is late."""
    late_by: Seconds = DAY
    """By how much, on average. The news comes up to as long before it was due."""

    @property
    def start(self) -> Seconds:
        return seconds_down(self.first_plan.effective_at)

    @property
    def batches(self) -> int:
        return self.rounds * sum(self.sized(order).batches for order in self.demand)

    def sized(self, order: Order) -> model.Order:
        """With enough whole batches, if it gives a quantity."""
        return to_order(order).sized(self.plant.products[order.product].batch_size)

    def ordered_at(self, round_: int) -> Seconds:
        return self.start + round_ * self.every

    def orders(self, round_: int) -> list[Order]:
        return round_of(self.demand, round_, due=self.ordered_at(round_ + 1))

    def tasks(self, round_: int) -> list[Task]:
        """The first plan, with the ids of this round's orders and batches."""
        names = {first.id: it.id for first, it in zip(self.orders(0), self.orders(round_), strict=True)}
        return [
            replace(task, order=names[task.order], batch=names[task.order] + task.batch.removeprefix(task.order))
            for task in to_schedule(self.first_plan).tasks
        ]

    def events(self) -> list[Event]:
        """The stops, the supplies and the later rounds of demand. Nobody knows a stop's length until it is over."""
        ids, events = (f"e{number}" for number in count(1)), list[Event]()
        for round_ in range(1, self.rounds):
            time = instant_of(self.ordered_at(round_))
            events += (
                OrderCreated(id=next(ids), plant=self.plant.id, time=time, order=it) for it in self.orders(round_)
            )
        for name, periods in self._by_unit().items():
            for start, end in merged(periods):
                first, last = ({"id": next(ids), "plant": self.plant.id, "time": instant_of(it)} for it in (start, end))
                if name in self.plant.stage_of:
                    pause = {"spoils": False} if end - start < self.spoil_after else {}
                    events.append(UnitFailed(**first, **pause, unit=name))
                    events.append(UnitRecovered(**last, unit=name))
                elif (usual_at := self.plant.resources[name].usual_at)(start):
                    events.append(ResourceChanged(**first, resource=name, capacity=usual_at(start) - 1))
                    events.append(ResourceChanged(**last, resource=name, capacity=self.plant.resources[name].largest))
        events += self._supply_events(ids)
        return sorted(events, key=lambda event: event.time)

    def _supply_events(self, ids: Iterator[str]) -> Iterator[Event]:
        """Each further round of demand brings the opening stocks and the supplies again."""
        rng = Random(f"supplies {self.seed}")  # noqa: S311

        def expected(time: Seconds, supply: Supply, at: Seconds) -> Event:
            terms = {"supply_id": supply.id, "material": supply.material, "quantity": supply.quantity / ONE}
            return SupplyExpected(id=next(ids), plant=self.plant.id, time=instant_of(time), at=instant_of(at), **terms)

        for round_, material in product(range(self.rounds), self.plant.materials.values()):
            ordered = self.ordered_at(round_)
            stock = (
                [Supply(f"stock of {material.id}", material.id, material.stock, self.start)]
                if round_ and material.stock
                else []
            )
            for first in (*stock, *material.supplies):
                supply = replace(first, id=f"{first.id}.{round_ + 1}") if round_ else first
                at = max(first.at, self.start) + round_ * self.every
                if round_:
                    yield expected(ordered, supply, at)
                is_late, delay, notice = rng.random() < self.late_supplies, rng.expovariate(1), rng.random()
                if is_late and at > ordered:
                    news, at = max(at - round(notice * self.late_by) - 1, ordered), at + round(delay * self.late_by)
                    yield expected(news, supply, at)
                yield SupplyReceived(id=next(ids), plant=self.plant.id, time=instant_of(at), supply_id=supply.id)

    def _by_unit(self) -> dict[str, list[Period]]:
        """A stop that names no unit falls on one at random."""
        rng, units = Random(self.seed), _real_units(self.plant)  # noqa: S311
        periods: dict[str, list[Period]] = {name: [] for name in (*units, *self.plant.resources)}
        for stop in within(self.stops, self.start, self.end):
            periods[stop.unit or rng.choice(units)].append((stop.start, stop.end))
        return periods


def round_of(demand: Iterable[Order], round_: int, due: Seconds) -> list[Order]:
    """Rounds count from 0. Order ``A`` is ``A.1`` in the first."""
    dates = {"release": None, "due": instant_of(due)}
    return [order.model_copy(update={"id": f"{order.id}.{round_ + 1}", **dates}) for order in demand]


def _real_units(plant: Plant) -> list[str]:
    """A stage that has no units cannot stop."""
    return [unit for unit in plant.stage_of if unit not in plant.unlimited]


def within(stops: Iterable[Stop], start: Seconds, end: Seconds) -> list[Stop]:
    return [stop for stop in stops if start <= stop.start < end]


def random_stops(plant: Plant, start: Seconds, end: Seconds, per_day: float, seed: int) -> Iterator[Stop]:
    """``per_day`` is how often each unit stops, on average."""
    rng = Random(seed)  # noqa: S311
    median = _MEDIAN_STOP * float(plant.network.mean_time)
    for unit in _real_units(plant) if per_day else ():
        time = start
        while (time := time + round(rng.expovariate(per_day / DAY))) < end:
            length = max(round(median * rng.lognormvariate(0, _SPREAD)), 1)
            yield Stop(time, time := time + length, unit)
