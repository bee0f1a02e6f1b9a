"""How messages name tasks, which the domain knows by batch and step."""

from collections.abc import Iterator, Mapping
from functools import cached_property

from rebatch.domain.model import Plant, Product, Schedule, StepId, Task, TaskKey, stated_step
from rebatch.domain.model.cause import Cause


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
        stage = product.by_id[step].stage if product and step in product.by_id else self._former_stages.get(key)
        return {"batch": batch, "stage": stage, "step": step} if stage else {"batch": batch, "stage": step}

    def naming(self, batch: str, cause: Cause) -> Cause:
        """Give a cause that concerns the batch, marked if what it names are steps and not stages."""
        return cause._replace(named_steps=True) if (cause.step or cause.via) and batch in self._products else cause

    def of_task(self, task: Task) -> dict[str, str | None]:
        """Give the ``unit`` too."""
        return {"batch": task.batch, "stage": task.stage, "step": self.step(task), "unit": self.unit(task.unit)}

    @cached_property
    def _products(self) -> Mapping[str, Product]:
        """By batch, for those that name their steps."""
        if not self._named:
            return {}
        products = {task.batch: task.product for task in past_tasks(self._schedule)}
        orders = self._schedule.orders
        products |= {batch: order.product for order in orders for batch in (*order.archived, *order.batch_ids)}
        return {batch: self._named[product] for batch, product in products.items() if product in self._named}

    @cached_property
    def _former_stages(self) -> Mapping[TaskKey, str]:
        """For the steps that a new definition may have taken away."""
        return {task.key: task.stage for task in past_tasks(self._schedule) if task.step != task.stage}


def past_tasks(schedule: Schedule) -> Iterator[Task]:
    """Give all that a schedule keeps besides its present tasks. They may be of a former definition."""
    yield from schedule.former
    yield from (scrap.task for scrap in schedule.scrapped)
    for fact in schedule.facts:
        yield from (*fact.tasks, *fact.moved, *(scrap.task for scrap in fact.scrapped))
