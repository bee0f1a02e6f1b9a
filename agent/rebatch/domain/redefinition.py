"""Whether work that has begun can carry on under a new definition of its plant."""

from collections.abc import Iterable, Mapping, Sequence

from rebatch.domain.events import PlantDefined
from rebatch.domain.order import Order
from rebatch.domain.plant import Plant
from rebatch.domain.task import Task


class OrphanError(Exception):
    """A new definition must be refused."""

    def __init__(self, event: str, cause: str) -> None:
        super().__init__(f"it would orphan work in hand: {cause}")
        self.event = event


def refuse_orphans(event: PlantDefined, orders: Iterable[Order], started: Mapping[str, Sequence[Task]]) -> None:
    for route in started.values():
        if cause := misfit(event.plant, route):
            raise OrphanError(event.id, cause)
    for order in orders:
        if order.product not in event.plant.products:
            raise OrphanError(
                event.id, f"order {order.id} is for {order.product}, which the plant would no longer make"
            )


def misfit(plant: Plant, started: Sequence[Task], *, whole: bool = False) -> str | None:
    """Why a batch's started tasks are not the beginning (or the whole) of a route in this plant, if they are not."""
    batch, product = started[0].batch, started[0].product
    if product not in plant.products:
        return f"{batch} is a batch of {product}, which the plant would no longer make"
    for task in started:
        if task.unit not in plant.stage_of or plant.stage_of[task.unit].id != task.stage:
            return f"{batch} has used {task.unit}, which stage {task.stage} would no longer have"
    stages = [step.stage for step in plant.routes[product]]
    done = [task.stage for task in started]
    if done != (stages if whole else stages[: len(done)]):
        return f"{batch} has been through {', '.join(done)}, but the route of {product} would be {', '.join(stages)}"
    return None
