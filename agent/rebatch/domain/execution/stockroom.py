"""The stocks while the past is played. A task that nobody has reported cannot have started without its materials."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from rebatch.domain.execution.occupancy import Occupant
from rebatch.domain.model import FOREVER, Network, Quantity, Schedule, Scrap, Seconds, Task
from rebatch.domain.rules import stock
from rebatch.domain.rules.stock import Movement


class Stockroom:
    """Reads each task's times when it is asked, since a failure or a report may change them after it has started."""

    def __init__(self, network: Network, schedule: Schedule) -> None:
        self._network = network
        self._holds, self._spent = schedule.holds, schedule.spent
        self._counts = stock.last_counts(network, schedule)
        self._settled: dict[str, list[Movement]] = defaultdict(list)
        self._occupants: dict[str, list[Occupant]] = defaultdict(list)
        self._lost: dict[Occupant, Scrap] = {}
        # Receipts are often booked late. One that is later than expected does not undo what was taken to be done.
        supplies = (replace(it, received=it.received and min(it.received, it.at)) for it in schedule.supplies)
        for movement in stock.movements(network, replace(schedule, supplies=tuple(supplies)), ()):
            self._settled[movement.material].append(movement)

    def enter(self, occupant: Occupant) -> None:
        uses, makes, _ = self._network.flows(occupant.task)
        for material in dict((*uses, *makes)):
            self._occupants[material].append(occupant)

    def lose(self, occupant: Occupant, scrap: Scrap) -> None:
        self._lost[occupant] = scrap

    def lacking(self, task: Task, since: Seconds) -> tuple[Seconds, str | None]:
        """Say how soon from an instant on there is all that a task uses, with the material that it last waits for."""
        waits = ((self._enough(*use, since), use[0]) for use in self._network.flows(task).uses)
        return max((wait for wait in waits if wait[0] > since), default=(since, None))

    def _enough(self, material: str, quantity: Quantity, since: Seconds) -> Seconds:
        """The stock is not known before the last count, nor before the last of what has been archived."""
        count = self._counts[material]
        if since < count.time or since <= count.carried_until:
            return since
        level = count.quantity + count.carried
        for time, change in sorted((it.time, it.quantity) for it in self._movements(material) if it.follows(count)):
            if time > since and level >= quantity:
                break
            level, since = level + change, max(since, time)
        return since if level >= quantity else FOREVER

    def _movements(self, material: str) -> Iterator[Movement]:
        yield from self._settled[material]
        for occupant in self._occupants[material]:
            scrap = self._lost.get(occupant)
            own = (
                stock.of_scrap(self._network, scrap, self._spent)
                if scrap
                else stock.of_tasks(self._network, [occupant.task], self._holds, self._spent)
            )
            yield from (movement for movement in own if movement.material == material)
