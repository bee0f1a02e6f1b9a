"""Lays a plant's recipes out as the rows that ``step_sheets`` reads."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from rebatch.adapters.files.tables.export import Table, table
from rebatch.adapters.files.tables.step_sheets import is_no_step
from rebatch.messages.plant import Plant
from rebatch.messages.plant_fields import Step
from rebatch.messages.plant_steps import RULES, predecessors

_COLUMNS = ("product", "step", "units", "time", "after", "collects", *RULES)


def steps_table(plant: Plant, needs_text: Callable[[Mapping[str, int]], str]) -> Table:
    places = {name for stage in plant.stages for name in (stage.id, *stage.units)}

    def rows(product: str, steps: Sequence[Step]) -> Iterator[dict[str, object]]:
        after, above = predecessors(steps), tuple[str, ...]()
        for step in steps:
            rules = step.model_dump(include={"collects", *RULES})
            rules["needs"] = None if step.needs is None else needs_text(step.needs)
            rules["after"] = None if after[step.id] == above else _names(after[step.id], after)
            by_time = defaultdict(list)
            for name, time in step.times.items():
                by_time[time].append(name)
            for time, names in by_time.items():
                yield {"product": product, "step": step.id, "units": _names(names, places), "time": time, **rules}
                rules = {}
            above = (step.id,)

    return table(_COLUMNS, (row for product in plant.products for row in rows(product.id, product.steps or ())))


def _names(names: Sequence[str], known: Collection[str]) -> object:
    """It is JSON where the plain list would be read as one of the ``known`` names, or as a word for none."""
    plain = ", ".join(names) or "none"
    if len(names) == 1:
        return plain
    return (
        json.dumps(names, ensure_ascii=False) if plain in known or (names and is_no_step(plain)) else [*names] or plain
    )
