"""Recipes as the rows of a sheet: one for each step, and further ones for its times on other units."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rebatch.adapters.files.cells.cell import Cell, Tree
from rebatch.adapters.files.cells.sheets import MOST_TITLES, Sheet, fold
from rebatch.adapters.files.cells.spellings import Spellings
from rebatch.adapters.files.tables.columns import Columns
from rebatch.adapters.files.tables.needs import NeedsReader
from rebatch.messages.decoding import problem
from rebatch.messages.plant_steps import RULES

RULE_HEADINGS = {
    "max_wait": "maximum wait, longest wait, wait limit",
    "max_hold": "maximum hold, longest hold, max hold time",
    "min_hold": "minimum hold, least hold, min hold time",
    "transfer": "transfer time",
}
"""What people call the fields that stages and steps share."""
STEPS = Columns(
    ("product", "step", "time"),
    ("stage", "units", "after", "collects", *RULES),
    usual={
        "product": "product id, product name, recipe",
        "step": "step id, step name, operation, task",
        "time": "times, duration, processing time",
        "units": "unit, equipment, machine, machines, stage or units, stage or unit, units or stage, unit or stage",
        "after": "after step, after steps, follows, comes after, predecessor, predecessors, previous step, depends on",
        "collects": "collect",
        "needs": "need",
        **RULE_HEADINGS,
    },
    durations=("time", "max_wait", "max_hold", "min_hold", "transfer"),
    elsewhere={
        "batch_size": "Times",
        "family": "Times",
        **dict.fromkeys(("tanks", "interruptible", "spoils"), "Stages"),
    },
    closed=True,
)

_NO_STEP = ("none", "nothing", "start", "first")
_SHEET_NAMES = ("steps", "step", "recipes", "recipe", "recipesteps", "productsteps", "routings", "routing", "routes")
_Row = dict[str, Cell]


def has_steps(sheet: Sheet) -> bool:
    """A sheet with such a name but quite other headings is the user's own."""
    is_named = fold(sheet.name) in _SHEET_NAMES
    return is_named and any(len(STEPS.missing_from(row)) < 2 for row in sheet.rows[:MOST_TITLES])


def is_no_step(text: str) -> bool:
    """Under ``after``, such a word says that a step follows no other, unless the recipe has a step of that name."""
    return fold(text) in _NO_STEP


@dataclass
class _Step:
    """What the rows of one step have said so far."""

    cells: _Row
    times: dict[str, Tree] = field(default_factory=dict)


class StepReader:
    """Reads the rows of one plant's recipes."""

    def __init__(self, units_of: Mapping[str, Sequence[str]], needs: NeedsReader, problems: list[str]) -> None:
        """``units_of`` has each stage's units."""
        self._units_of, self._needs, self._problems = units_of, needs, problems
        self._stage_of = {stage: stage for stage in units_of} | {
            it: stage for stage in units_of for it in units_of[stage]
        }
        self._places, self._stages = Spellings(self._stage_of), Spellings(units_of)

    def recipes(self, rows: Sequence[_Row], products: Collection[str]) -> dict[str, list[Tree]]:
        """Give the steps by product. A blank product or step is that of the row above."""
        names, recipes = Spellings(products), dict[str, dict[str, _Step]]()
        product, step = "", None
        for row in rows:
            if row["product"].value is not None or not product:
                given = self._product(row["product"], names)
                product, step = given, step if given == product else None
            steps = recipes.setdefault(product, {})
            if row["step"].value is not None or step is None:
                name = row["step"].label or row["step"].place
                if name in steps and steps[name] is not step:
                    cause = f"{name!r} is defined twice; give each step its own name, and keep a step's rows together"
                    self._fault(row["step"], f"step: {cause}")
                    continue
                step = steps.setdefault(name, _Step({"id": row["step"]}))
            self._add_times(step, row)
            self._add_rules(step, row)
        return {name: [*self._trees(steps)] for name, steps in recipes.items() if name in products}

    def _product(self, cell: Cell, names: Spellings) -> str:
        """A product must be listed, so that a slip of the hand does not make a new one of half a recipe."""
        if (name := names.find(cell.label)) is None:
            unknown = f"unknown product {cell.label!r}; list it on the sheet Times too, with no times"
            self._fault(cell, unknown if cell.label else "product: is required")
        return name or cell.place

    def _add_times(self, step: _Step, row: _Row) -> None:
        if (time := row["time"]).says_nothing:
            self._fault(time, "time: is required")
            time = time.holding(1)
        for name, cell in self._places_in(row):
            if name in step.times:
                self._fault(cell, f"the time of step {step.cells['id'].label!r} on {name} is given twice")
            step.times[name] = replace(time, key_place=cell.place)

    def _places_in(self, row: _Row) -> Iterator[tuple[str, Cell]]:
        """Give the units that the row names, or else its stage. Each comes with its cell."""
        stage, units = (row.get(it, row["step"].holding(None)) for it in ("stage", "units"))
        if stage.says_nothing and stage.label not in self._units_of:
            stage = stage.holding(None)
        named = [units] if units.label in self._stage_of else [] if units.says_nothing else units.split()
        own = self._stages.find(stage.label)
        if own is None and stage.value is not None and (named or not self._places.find(stage.label)):
            self._fault(stage, f"unknown stage {stage.label!r}")
        elif own and (not named or [fold(it.label) for it in named if it.label not in self._stage_of] == ["all"]):
            is_clear = self._stage_of[own] == own and own not in self._units_of[own]
            yield from ((name, stage) for name in ([own] if is_clear else self._units_of[own]))
        elif not named and stage.value is None:
            self._fault(units if "units" in row else stage, "a step needs its stage or its units")
        else:
            for cell in named or [stage]:
                name = self._places.of(cell.label)
                if own and self._stage_of.get(name, own) != own:
                    self._fault(cell, f"{name} is in stage {self._stage_of[name]}, and not in {own}")
                yield name, cell

    def _add_rules(self, step: _Step, row: _Row) -> None:
        """Any row of a step may give a rule. A blank cell is kept, for a fault to name."""
        for name in (it for it in ("after", "collects", *RULES) if it in row):
            known, cell = step.cells.setdefault(name, row[name]), row[name]
            if known.value is None and cell.value is not None:
                step.cells[name] = cell
            elif not cell.says_nothing and cell.value != known.value:
                self._fault(cell, f"{name}: differs from that of the step's first row")

    def _trees(self, steps: Mapping[str, _Step]) -> Iterator[Tree]:
        """A step whose units could not be read has had its fault, and gets any stage so that it has no second one."""
        names = Spellings(steps)
        for step in steps.values():
            cells, stand_in = step.cells, {name: step.cells["id"].holding(1) for name in [*self._units_of][:1]}
            tree: dict[str, Tree] = {**cells, "times": step.times or {**stand_in}}
            if (after := cells.get("after")) and after.value is not None:
                is_first = after.says_nothing or is_no_step(after.label)
                listed = [after] if after.label in steps else [] if is_first else after.split()
                tree["after"] = [it.holding(name) if (name := names.find(it.label)) else it for it in listed]
            if (needs := cells.get("needs")) and needs.value is not None:
                tree["needs"] = {**self._needs.read(needs)}
            yield tree

    def _fault(self, cell: Cell, cause: str) -> None:
        self._problems.append(problem(cell.place, cause))
