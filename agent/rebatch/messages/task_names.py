"""How messages name tasks, which the domain knows by batch and step."""

from collections.abc import Mapping
from functools import cached_property

from rebatch.domain.model import Plant, Product, Schedule, StepId, Task, TaskKey, stated_step


class TaskNames:
    """For the tasks of one schedule. Only a product that names its steps has them in messages."""

    def __init__(self, plant: Plant, schedule: Schedule) -> None:
        self._plant = plant
        self._schedule = schedule
        self._named = {name: product for name, product in plant.products.items() if product.names_its_steps}

    def step(self, task: Task) -> StepId | None:
        """Work that was done under a former definition keeps a step that its stage would not tell."""
        if task.step == task.stage and task.product not in self._named:
            return None
        step = stated_step(task.step)
        return step if step != task.stage or task.product in self._named else None

    def unit(self, unit: str | None) -> str | None:
        """A stage with no units has a stand-in for one, which messages do not name."""
        return None if unit in self._plant.unlimited else unit

    def of(self, key: TaskKey) -> dict[str, str | None]:
        """Give the ``batch`` and the ``stage``, and the ``step`` if there is one to give."""
        batch, step = key
        product = self._products.get(batch)
        if product and step in product.by_id:
            return {"batch": batch, "stage": product.by_id[step].stage, "step": step}
        return {"batch": batch, "stage": step}

    def of_task(self, task: Task) -> dict[str, str | None]:
        """Give the ``unit`` too."""
        return {"batch": task.batch, "stage": task.stage, "step": self.step(task), "unit": self.unit(task.unit)}

    @cached_property
    def _products(self) -> Mapping[str, Product]:
        """By batch, for those that name their steps."""
        if not self._named:
            return {}
        it = self._schedule
        replaced = (task for fact in it.facts for task in (*fact.tasks, *fact.moved))
        products = {task.batch: task.product for task in (*replaced, *(scrap.task for scrap in it.scrapped))}
        products |= {batch: order.product for order in it.orders for batch in (*order.archived, *order.batch_ids)}
        return {batch: self._named[product] for batch, product in products.items() if product in self._named}
