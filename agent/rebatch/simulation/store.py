"""What is really in stock on a simulated floor."""

from collections import Counter
from collections.abc import Iterable

from rebatch.domain.model import FOREVER, Plant, Seconds, Supply, Task
from rebatch.messages import events
from rebatch.messages.base import millionths, seconds_up


class Store:
    """A task takes its materials when it starts, and cannot start without them."""

    def __init__(self, plant: Plant) -> None:
        self._network = plant.network
        self.stocks = Counter({name: material.stock for name, material in plant.materials.items()})
        self._expected = {it.id: it for material in plant.materials.values() for it in material.supplies}
        """As people have last been told."""
        self._maturing: dict[Task, Seconds] = {}
        """The tasks that have ended, each with when what it has made can be used."""

    def meet(self, event: events.Event) -> None:
        if isinstance(event, events.SupplyExpected):
            quantity, at = millionths(event.quantity), seconds_up(event.at)
            self._expected[event.supply_id] = Supply(event.supply_id, event.material, quantity, at)
        elif isinstance(event, events.SupplyReceived):
            supply = self._expected.pop(event.supply_id)
            self.stocks[supply.material] += supply.quantity

    def next_instant(self) -> Seconds:
        return min(self._maturing.values(), default=FOREVER)

    def pass_time(self, now: Seconds) -> None:
        for task in [task for task, ready in self._maturing.items() if ready <= now]:
            del self._maturing[task]
            self.stocks.update(dict(self._network.flows(task).makes))

    def covers(self, task: Task) -> bool:
        return all(self.stocks[material] >= quantity for material, quantity in self._network.flows(task).uses)

    def expected_for(self, task: Task) -> Seconds:
        """Say when the supplies that a task needs are to come. For what the plant makes, people trust the list."""
        latest = 0
        for material, quantity in self._network.flows(task).uses:
            lacking = 0 if material in self._network.made else quantity - self.stocks[material]
            for supply in sorted(self._expected.values(), key=lambda it: it.at) if lacking > 0 else ():
                if supply.material == material and lacking > 0:
                    lacking, latest = lacking - supply.quantity, max(latest, supply.at)
        return latest

    def start(self, task: Task) -> None:
        self.stocks.subtract(dict(self._network.flows(task).uses))

    def end(self, task: Task, now: Seconds) -> None:
        if (flows := self._network.flows(task)).makes:
            self._maturing[task] = now + flows.hold
            self.pass_time(now)

    def throw_out(self, ended: Iterable[Task]) -> None:
        """What these tasks have made is lost with their batch."""
        for task in ended:
            if self._maturing.pop(task, None) is None:
                self.stocks.subtract(dict(self._network.flows(task).makes))
