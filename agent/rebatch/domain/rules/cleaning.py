"""Cleanings: the activity that a unit goes through between two batches. Its length is the changeover time."""

from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

from rebatch.domain.model import FOREVER, LastUse, Plant, Seconds, Task


class Cleaning(NamedTuple):
    """The cleaning of a unit from one product to the next. Like a task, it has a unit, a start and an end."""

    unit: str
    before: str
    after: str
    start: Seconds
    end: Seconds
    forbidden: bool
    """No cleaning will do, as the second product may not follow the first."""

    @property
    def ready(self) -> Seconds:
        """When the next product may enter the unit."""
        return FOREVER if self.forbidden else self.end


def cleaning(plant: Plant, unit: str, last: LastUse | Task, product: str) -> Cleaning:
    """The cleaning for ``product``, begun as soon as what was ``last`` in the unit has left it."""
    pair, start = (last.product, product), last.leave if isinstance(last, Task) else last.vacated
    return Cleaning(unit, *pair, start, start + plant.changeovers[unit].get(pair, 0), pair in plant.forbidden[unit])


def cleanings(plant: Plant, last_uses: Mapping[str, LastUse], tasks: Iterable[Task]) -> Iterator[tuple[Cleaning, Task]]:
    """The cleaning before each of these tasks. ``last_uses`` has what was in each unit before the first of them."""
    last: dict[str, LastUse | Task] = {**last_uses}
    for task in sorted(tasks, key=attrgetter("start")):
        if before := last.get(task.unit):
            yield cleaning(plant, task.unit, before, task.product), task
        last[task.unit] = task


def cleaned_from(plant: Plant, unit: str, last: LastUse, expected: Task | None, now: Seconds) -> LastUse:
    """The unit's last use, with the instant that any cleaning from now on counts from.

    Nobody cleans for a product that they were not told about. If the ``expected`` task needed 10 minutes, then at most
    10 minutes of another product's cleaning have been done by now, however long the unit has stood empty.
    """
    done = plant.changeover(unit, last.product, expected.product) if expected else 0
    return LastUse(last.product, max(last.vacated, now - done))
