"""Lays a plant out as a workbook, with a word on each sheet and setting."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial

from rebatch.adapters.files.cells.sheets import fold
from rebatch.adapters.files.tables.calendar_sheets import NO_DATE
from rebatch.adapters.files.tables.export import Table, table
from rebatch.adapters.files.tables.needs import needs_text
from rebatch.adapters.files.tables.plant_sheets import PLANT_SETTINGS
from rebatch.adapters.files.tables.plant_tree import places_among
from rebatch.adapters.files.tables.step_export import steps_table
from rebatch.adapters.files.tables.unit_lists import ALL, OTHERS, list_of, word_for
from rebatch.messages.material_rules import flows_of
from rebatch.messages.plant import Plant
from rebatch.messages.plant_rules import units_of
from rebatch.messages.plant_steps import Layout, families_of

TEXT_COLUMNS = (
    "id",
    "product",
    "stage",
    "units",
    "unit",
    "from",
    "to",
    "order_id",
    "batch",
    "with",
    "shift_id",
    "capacities",
    "resource",
    "needs",
    "customer",
    "step",
    "after",
    "family",
    "material",
    "supply_id",
)

_SHEETS = {
    "Settings": "Only id is required. Set time_zone to that of the plant's clocks.",
    "Stages": "In the order that batches pass them. policy is what a batch may do after the stage:",
    " ": "UIS goes to storage; NIS/UW waits in its unit; NIS/FW waits there up to max_wait; NIS/ZW moves on at once.",
    "   ": "spoils says if a failure spoils the batch inside. Blank is no under the preset practical, and else yes.",
    "Times": "Processing times. Leave a cell blank where the product cannot use the unit.",
    "Changeovers": "Cleaning times, from the row's product to the column's, on the units or stages named, or on all.",
    "Forbidden": "Products that may not follow each other directly. Blank units means all.",
    "Waits": "Under NIS/FW, a product's own longest wait in a unit.",
    "Connections": "Where only some units of two stages are joined: from a unit, to a list of units.",
    "Shifts": "When units work, such as mon-fri from 06:00 until 22:00. With none, they always do.",
    "    ": "overtime is how far a delayed task may run past the end of any shift of these units. Blank is none.",
    "Holidays": "Dates on which units do not work. Blank units means all, and the date none means no holidays.",
    "  ": "On Shifts and Holidays, all other units stands for those that no row of that sheet names.",
}
_FURTHER_SHEETS = {
    "Resources": "What units share, such as a crew or a cleaning skid, and how much of each there is.",
    "Resource shifts": "Weekly times in which a resource has another capacity.",
    "Product needs": "What a product needs on some units, in the place of its stage's needs. none is nothing.",
    "Default changeovers": "The cleaning time between two different products that Changeovers does not list.",
    "Campaigns": "Units are washed for the time under clean before they would pass max_batches or max_run.",
}
_FURTHER_COLUMNS = (
    ("Stages", "Under the policy FIS, tanks is how many batches can wait after the stage outside their units."),
    ("Stages", "max_hold is the longest time until a batch's next start, and min_hold the least."),
    ("Stages", "An interruptible task stops between shifts."),
    ("Times", "batch_size is the quantity in one batch, so that orders can give a quantity."),
    ("Several", "needs is what the row's task or cleaning holds while it lasts, as in crew: 2, cip: 1."),
)
_RECIPE_NOTES = (
    ("Steps", "For a product that returns to a stage, divides or joins: a row for each step. List it on Times too."),
    (None, "units may be a stage, for all of its units. Give a step further rows for units that take another time."),
    (None, "after has the steps that must end first. Blank is the step above, and none is no step."),
    (None, "collects is yes if the step's unit takes in the output of earlier steps as it comes."),
    (None, "The other columns replace the stage's for this step, and hold for the wait after it."),
    ("Stages", "transfer is for how much of its next task a batch still fills its unit or tank: a time, or whole."),
    ("Stages", "A stage with blank units, such as a laboratory, takes any number of batches at once."),
    ("Times", "A stage's column stands for all of its units. Changeovers and Forbidden may name a product's family."),
)
_HOLD_NOTES = (
    ("Campaigns", "Within dirty_hold after a unit is vacated, a wash or its next task starts."),
    ("Campaigns", "A unit that has stood clean for longer than clean_hold is washed again before its next task."),
)
_MATERIAL_NOTES = (
    ("Materials", "What is kept in stock, with its unit of measure and its opening stock."),
    ("Bill of materials", "What one batch uses when its first step starts, or makes when its last ends."),
    (None, "Name a step or a stage for any other. A column unit may give another unit of measure, such as g for kg."),
    ("Supplies", "The deliveries that are expected, such as open purchase orders."),
)
_FURTHER_STAGE_FIELDS = ("tanks", "max_hold", "min_hold", "needs", "interruptible")
_MEANINGS = {
    "id": "The plant's name",
    "time_unit": "s, min or h. Every duration in this workbook is in it.",
    "resolution": "Times are rounded up to this. Blank is one second.",
    "time_zone": "Such as Europe/Berlin or America/Chicago",
    "due_time": "A due date with no time of day stands for this time. 24:00 is the end of the day.",
    "preset": "practical or paper. It gives the settings that are blank here their values. Blank is paper.",
    "window": "From an event until the new schedule takes effect. Blank is ten seconds.",
    "notice": "How long before that it is published. Blank is one second.",
    "freezing": "Work that starts within this many mean processing times is not moved.",
    "critical": "After the freeze, moving work has a price for this many mean processing times.",
    "stability_weight": "From 0, to care only for the finish, to 1, to care only for moving little",
    "repair_time": "How long a failure with no stated end is taken to last. Blank is one hour.",
    "recovery": "assumed: a unit is back at the stated end. confirmed: only when that is reported.",
    "performance": "makespan, to finish early, or tardiness, to meet due dates. Blank is tardiness under practical.",
    "protect": "freeze, or batches to move frozen work rather than scrap a batch. Blank is batches under practical.",
    "scrap": "automatic, or ask to keep a batch that cannot wait until people decide. Blank is ask under practical.",
    "lead_time": "New work may start this soon, even inside the freeze. Blank is 30 minutes under practical.",
    "max_freeze": "No stage's freeze is longer than this. Blank is 8 hours under practical.",
    "tolerance": "A reported deviation of up to this brings no new schedule.",
    "reporting": "assumed: tasks run to plan unless reported. complete: every start and finish is reported.",
    "resequencing_price": "What a task must win to get another unit or turn. Blank is 0.1 mean tasks under practical.",
    "min_gain": "After slips, the sequence changes only to win more than this. Blank is a quarter of a mean task.",
    "learn": "true, to plan with the durations that are reported, and to forecast when orders will be done",
    "variation": "How much durations vary, such as 0.1 for 10%. With it, there are forecasts.",
    "slack": "Idle time before a finite or zero wait, in standard deviations. Blank is 0.4.",
    "archive_after": "How long finished work stays listed. Blank is one day.",
    "unit_change": "The price of another unit, for three tiers of tasks",
    "earlier": "The price of an earlier start, for the same three tiers",
    "later": "The price of a later start, for the same three tiers",
}


_NeedsText = Callable[[Mapping[str, int] | None], str | None]


def plant_tables(plant: Plant, *, for_recipes: bool = False) -> dict[str, Table]:
    """Only a plant that has resources, tanks, campaigns or the like gets the sheets and columns for those.

    The same goes for steps, transfers, families and materials, unless it is to have room ``for_recipes``.
    """
    tables, further = _basic_tables(plant), _has_further_rules(plant)
    tables |= _further_tables(plant, tables["Read me"]) if further else {}
    tables = _with_recipes(plant, tables) if for_recipes or _has_recipe_rules(plant) else tables
    return tables | _material_tables(plant, tables["Read me"]) if for_recipes or plant.materials else tables


def _material_tables(plant: Plant, read_me: Table) -> dict[str, Table]:
    materials, layout = plant.materials or [], Layout(plant)
    bills = (
        {"product": product.id, "step": flow.steps[0], "material": flow.material, flow.direction: flow.quantity}
        for product in plant.products
        for flow in flows_of(plant, layout, product)
    )
    supplies = (it.model_dump() | {"material": of.id} for of in materials for it in of.supplies or ())
    return {
        "Read me": [*read_me, *_MATERIAL_NOTES],
        "Materials": [["material", "unit", "stock"], *([it.id, it.unit, it.stock] for it in materials)],
        "Bill of materials": table(("product", "step", "material", "uses", "makes"), bills),
        "Supplies": table(("id", "material", "quantity", "at"), supplies),
    }


def _has_recipe_rules(plant: Plant) -> bool:
    units = {*units_of(plant)}
    return (
        any(it.transfer is not None or not it.units for it in plant.stages)
        or any(it.steps or it.family or not it.times.keys() <= units for it in plant.products)
        or any((it.dirty_hold, it.clean_hold) != (None, None) for it in plant.campaigns or ())
    )


def _with_recipes(plant: Plant, tables: dict[str, Table]) -> dict[str, Table]:
    """Give the tables with their columns for recipes, and the sheet Steps after Times."""

    def add(sheet: str, place: int, name: str, records: Iterable[object]) -> None:
        values = (name, *(getattr(it, name) for it in records))
        tables[sheet] = [[*row[:place], it, *row[place:]] for row, it in zip(tables[sheet], values, strict=True)]

    add("Stages", 4, "transfer", plant.stages)
    add("Times", 1, "family", plant.products)
    tables["Read me"] = [*tables["Read me"], *_RECIPE_NOTES, *(_HOLD_NOTES if "Campaigns" in tables else ())]
    for name in ("clean_hold", "dirty_hold") if "Campaigns" in tables else ():
        add("Campaigns", 3, name, plant.campaigns or ())
    sheets = [*tables.items()]
    sheets.insert([*tables].index("Times") + 1, ("Steps", steps_table(plant, partial(_own_needs, plant))))
    return dict(sheets)


def _own_needs(plant: Plant, needs: Mapping[str, int]) -> str:
    """Where needs replace others, nothing must be said too."""
    resources = [it.id for it in plant.resources or ()]
    return needs_text(needs, resources) or ("{}" if "none" in map(fold, resources) else "none")


def _times(plant: Plant, *more: str) -> Table:
    """``more`` are further fields of a product. A stage has a column only if some product gives its time so."""
    layout, unlimited = Layout(plant), [it.id for it in plant.stages if not it.units]
    readable = {*places_among(layout.units, (it.id for it in plant.stages), unlimited)}
    times = [it.times if it.times.keys() <= readable else layout.by_unit(it.times) for it in plant.products]
    stages = {*unlimited}.union(*times) - layout.units.keys()
    columns = [name for it in plant.stages for name in (*stages & {it.id}, *it.units)]
    return [
        ["product", *more, *columns],
        *(
            [it.id, *(getattr(it, name) for name in more), *map(own.get, columns)]
            for it, own in zip(plant.products, times, strict=True)
        ),
    ]


def _changing(plant: Plant) -> list[str]:
    """Give what a changeover may be between: the families, and the products."""
    return [*dict.fromkeys(families_of(plant).values()), *(it.id for it in plant.products)]


def _has_further_rules(plant: Plant) -> bool:
    given = (
        *(getattr(it, name) for it in plant.stages for name in _FURTHER_STAGE_FIELDS),
        *(value for it in plant.products for value in (it.needs, it.batch_size)),
        *(it.default for it in plant.changeovers),
    )
    return bool(plant.resources or plant.campaigns) or any(it is not None for it in given)


def _further_tables(plant: Plant, read_me: Table) -> dict[str, Table]:
    units, products, resources = _places(plant), _changing(plant), plant.resources or []
    text = partial(needs_text, resources=[it.id for it in resources])
    stages = (
        it.model_dump() | {"stage": it.id, "units": it.units or None, "needs": text(it.needs)} for it in plant.stages
    )
    shifts = (shift.model_dump() | {"resource": it.id} for it in resources for shift in it.shifts or ())
    campaigns = (
        it.model_dump() | {"units": _scope(it.units, units), "needs": text(it.needs)} for it in plant.campaigns or ()
    )
    return {
        "Read me": [*read_me, *_FURTHER_SHEETS.items(), *_FURTHER_COLUMNS],
        "Stages": table(("stage", "units", "policy", "max_wait", "spoils", *_FURTHER_STAGE_FIELDS), stages),
        "Times": _times(plant, "batch_size"),
        "Changeovers": [["units", "from", "needs", *products], *_changeover_rows(plant, text)],
        "Resources": [["resource", "capacity"], *([it.id, it.capacity] for it in resources)],
        "Resource shifts": table(("resource", "days", "from", "until", "capacity"), shifts),
        "Product needs": [
            ["product", "units", "needs"],
            *(
                [it.id, [unit], _own_needs(plant, own)]
                for it in plant.products
                for unit, own in (it.needs or {}).items()
            ),
        ],
        "Default changeovers": [
            ["units", "time", "needs"],
            *(
                [_scope(it.units, units), it.default, text(it.needs)]
                for it in plant.changeovers
                if it.default is not None
            ),
        ],
        "Campaigns": table(("units", "max_batches", "max_run", "clean", "needs"), campaigns),
    }


def _changeover_rows(plant: Plant, text: _NeedsText) -> Iterator[list[object]]:
    """Tables with the same units and needs become one, since a sheet may not give a time twice."""
    rows: dict[tuple[tuple[str, ...], str, str | None], dict[str, float]] = {}
    for it in plant.changeovers:
        needs = text(dict(sorted((it.needs or {}).items())))
        for before, times in it.times.items():
            rows.setdefault((tuple(it.units or ()), before, needs), {}).update(times)
    units, products = _places(plant), _changing(plant)
    for (named, before, needs), times in rows.items():
        yield [_scope(named, units), before, needs, *map(times.get, products)]


def _basic_tables(plant: Plant) -> dict[str, Table]:
    fields, units, products = plant.model_dump(), _places(plant), _changing(plant)
    rules = fields["rescheduling"]
    settings = {name: fields[name] for name in PLANT_SETTINGS} | rules | rules["penalties"]
    settings["reporting"] = plant.rescheduling.reporting  # Its default is not among the fields.
    return {
        "Read me": [["sheet", "what it holds"], *([name.strip() or None, text] for name, text in _SHEETS.items())],
        "Settings": [
            ["setting", "value", "meaning"],
            *([name, settings.get(name), it] for name, it in _MEANINGS.items()),
        ],
        "Stages": table(
            ("stage", "units", "policy", "max_wait", "spoils"),
            (it | {"stage": it["id"], "units": it["units"] or None} for it in fields["stages"]),
        ),
        "Times": _times(plant),
        "Changeovers": [
            ["units", "from", *products],
            *([*row[:2], *row[3:]] for row in _changeover_rows(plant, lambda _: None)),
        ],
        "Forbidden": [
            ["from", "to", "units"],
            *([it.from_, it.to, it.units and list_of(it.units, units)] for it in plant.forbidden),
        ],
        "Waits": [
            ["product", *units_of(plant)],
            *([it.id, *map(it.max_wait.get, units_of(plant))] for it in plant.products if it.max_wait),
        ],
        "Connections": [["from", "to"], *([it.from_, list_of(it.to, units)] for it in plant.connections)],
        "Shifts": table(("units", "days", "from", "until", "overtime"), _shift_rows(plant, units)),
        "Holidays": [["units", "date"], *_holiday_rows(plant, units)],
    }


def _places(plant: Plant) -> list[str]:
    """Give the units, and the stages that have none."""
    return [unit for stage in plant.stages for unit in stage.units or [stage.id]]


def _scope(named: Sequence[str] | None, units: Collection[str]) -> object:
    return list_of(named, units) if named else word_for(ALL, units)


def _others(plant: Plant) -> str:
    return word_for(OTHERS, [*units_of(plant), *(stage.id for stage in plant.stages)])


def _shift_rows(plant: Plant, units: Collection[str]) -> Iterator[dict[str, object]]:
    """Units with no rows would get those of all other units, so a calendar with no shifts gets one for all week."""
    others_have_rows = any((it.shifts or it.overtime is not None) and not it.units for it in plant.calendars)
    others = _others(plant) if plant.calendars[1:] else None
    for calendar in plant.calendars:
        scope = {"units": list_of(calendar.units, units) if calendar.units else others, "overtime": calendar.overtime}
        yield from (scope | shift.model_dump() for shift in calendar.shifts or ())
        if not calendar.shifts and (others_have_rows or calendar.overtime is not None):
            yield scope | {"days": "mon-sun", "from": "00:00", "until": "24:00"}


def _holiday_rows(plant: Plant, units: Collection[str]) -> Iterator[Sequence[object]]:
    """A date that holds for every unit, even for one that is added later, is written once."""
    of_others = {day for calendar in plant.calendars if not calendar.units for day in calendar.holidays}
    common = of_others.intersection(*(calendar.holidays for calendar in plant.calendars)).union(plant.holidays or ())
    yield from ([None, day] for day in sorted(common))
    for calendar in plant.calendars:
        scope = list_of(calendar.units, units) if calendar.units else _others(plant)
        days: list[object] = [day for day in calendar.holidays if day not in common]
        yield from ([scope, day] for day in days or ([NO_DATE] if of_others - common else []))
