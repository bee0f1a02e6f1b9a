"""What the preview of a new definition says."""

import random
from copy import deepcopy

import pytest

import rebatch
from rebatch.messages.plant_changes import differences_between
from rebatch.messages.plant_fields import Rescheduling
from rebatch.messages.to_plant import to_plant
from tests.random_definitions import DAYS, random_definition


def shift(days, start, end, **more):
    return {"days": days, "from": start, "until": end, **more}


DAY_SHIFT = shift(DAYS[:5], "06:00", "22:00")
PLANT = {
    "id": "p",
    "time_zone": "Europe/Berlin",
    "stages": [
        {"id": "mix", "units": ["M1", "M2"], "policy": "NIS/FW", "max_wait": 10, "needs": {"crew": 1}},
        {"id": "fill", "units": ["F1", "F2"]},
    ],
    "products": [{"id": name, "times": {"M1": 30, "M2": 30, "F1": 20, "F2": 20}} for name in "ABC"],
    "changeovers": [{"times": {"A": {"B": 15}}, "default": 5}],
    "calendars": [{"shifts": [DAY_SHIFT]}, {"units": ["F2"], "holidays": ["2027-05-01"]}],
    "resources": [{"id": "crew", "capacity": 2}],
}


def changed(edits):
    """Each key of ``edits`` is a path, such as ``stages.0.policy``. An index past the end of a list adds to it."""
    fields = deepcopy(PLANT)
    for path, value in edits.items():
        *way, last = (int(part) if part.isdigit() else part for part in path.split("."))
        holder = fields
        for part in way:
            holder = holder[part]
        holder[slice(last, last + 1) if isinstance(last, int) else last] = [value] if isinstance(last, int) else value
    return rebatch.Plant(**fields)


def lines_for(edits):
    return [*differences_between(rebatch.Plant(**PLANT), changed(edits))]


@pytest.mark.parametrize(
    ("edits", "line"),
    [
        (
            {"calendars.0.shifts.1": shift(["sat"], "06:00", "14:00")},
            "Add working hours for M1, M2, F1: sat 06:00 to 14:00",
        ),
        (
            {"calendars.0.shifts.1": shift(["sun"], "22:00", "05:00")},
            "Add working hours for M1, M2, F1: sun 22:00 to 05:00",
        ),
        ({"calendars.0.shifts.0.days": DAYS[1:4]}, "Take working hours from M1, M2, F1: mon, fri 06:00 to 22:00"),
        (
            {"calendars.1.shifts": [shift(DAYS[:5], "00:00", "24:00")]},
            "Change the working hours of F2 from round the clock to mon 00:00 to fri 24:00",
        ),
        ({"holidays": ["2027-12-25"]}, "Add the holiday 2027-12-25 for all units"),
        ({"holidays": ["2027-05-01"]}, "Add the holiday 2027-05-01 for M1, M2, F1"),
        ({"calendars.1.holidays": []}, "Remove the holiday 2027-05-01 for F2"),
        ({"changeovers.0.times.A.B": 90}, "Change the changeover from A to B on all units from 15 min to 1 h 30 min"),
        (
            {"changeovers.1": {"units": ["M1"], "times": {"B": {"A": 0.5}}, "needs": {"crew": 1}}},
            "Change the changeover from B to A on M1 from 5 min to 30 s with 1 crew",
        ),
        ({"changeovers.0.default": 0}, "Change the default changeover on all units from 5 min to none"),
        ({"forbidden": [{"from": "A", "to": "B", "units": ["F1"]}]}, "Forbid B directly after A on F1"),
        ({"connections": [{"from": "M1", "to": ["F1", "F2"]}, {"from": "M2", "to": ["F1"]}]}, "Disconnect M2 from F2"),
        ({"products.0.times.M1": 25}, "Change the time of A on M1 from 30 min to 25 min"),
        ({"products.0.times": {"M1": 30, "F1": 20, "F2": 20}}, "No longer let A use M2"),
        ({"products.0.max_wait": {"M1": 0}}, "Change the max_wait of A on M1 from 10 min to 0 s"),
        ({"products.0.needs": {"M1": {}}}, "Change the needs of A on M1 from 1 crew to none"),
        ({"products.0.batch_size": 1250.5}, "Change the batch_size of A from none to 1250.5"),
        ({"products": PLANT["products"][:2]}, "Remove product C"),
        ({"stages.0.units.2": "M3"}, "Add unit M3 to stage mix"),
        ({"stages.0.units": ["M2", "M1"]}, "List the units of stage mix in the order M2, M1"),
        ({"stages": PLANT["stages"][::-1]}, "Put the stages in the order fill, mix"),
        ({"stages.0.max_wait": 20}, "Change the max_wait of stage mix from 10 min to 20 min"),
        ({"stages.0.max_hold": 60}, "Change the max_hold of stage mix from none to 1 h"),
        ({"stages.0.needs.crew": 2}, "Change the needs of stage mix from 1 crew to 2 crew"),
        ({"stages.1.interruptible": True}, "Change the tasks of stage fill from not interruptible to interruptible"),
        (
            {"stages.1.policy": "FIS", "stages.1.tanks": 2},
            "Change the policy of stage fill from UIS to FIS with 2 tanks",
        ),
        ({"resources.0.capacity": 3}, "Change the capacity of crew from 2 to 3"),
        ({"resources.1": {"id": "cip", "capacity": 1}}, "Add resource cip, with a capacity of 1"),
        (
            {"resources.0.shifts": [shift(["sat", "sun"], "06:00", "18:00", capacity=1)]},
            "Change the shifts of crew from none to a capacity of 1 sat-sun 06:00 to 18:00",
        ),
        (
            {"campaigns": [{"units": ["M1"], "max_batches": 3, "max_run": 480, "clean": 45}]},
            "Change the campaigns of M1 from none to at most 3 batches or 8 h between washes of 45 min",
        ),
        ({"due_time": "24:00"}, "Change the setting due_time from none to 24:00"),
        ({"rescheduling": {"window": 2}}, "Change the setting window from 10 s to 2 min"),
        ({"rescheduling": {"reporting": "complete"}}, "Change the setting reporting from assumed to complete"),
        (
            {"rescheduling": {"penalties": {"later": [6, 5, 1.5]}}},
            "Change the setting later penalties from 6, 5, 2 to 6, 5, 1.5",
        ),
    ],
)
def test_one_change_gives_one_line(edits, line):
    assert lines_for(edits) == [line]


RECIPE = {
    "stages.2": {"id": "lab"},
    "products.1.family": "dark",
    "products.0": {"id": "A", "steps": [{"id": "a", "times": {"mix": 30}}, {"id": "b", "times": {"F1": 20}}]},
}


@pytest.mark.parametrize(
    ("edits", "lines"),
    [
        ({"stages.0.transfer": "whole"}, ["Change the transfer of stage mix from none to whole"]),
        ({"products.2.family": "dark"}, ["Change the family of C from none to dark"]),
        ({"products.1.times": {"mix": 30, "fill": 20}}, []),
        ({"products.1.times.lab": 5}, ["Let B use lab, for 5 min"]),
        ({"products.0.steps.0.times.M2": 35}, ["Change the time of step a of A on M2 from 30 min to 35 min"]),
        ({"products.0.steps.1.after": []}, ["Change the steps before step b of A from a to none"]),
        ({"products.0.steps.1.after": ["a"], "products.0.steps.0.policy": "NIS/FW"}, []),
        ({"products.0.steps.1.collects": True}, ["Let step b of A collect the output of earlier steps"]),
        ({"products.0.steps.0.needs": {}}, ["Change the needs of step a of A from 1 crew to none"]),
        ({"products.0.steps.0.transfer": 5}, ["Change the transfer of step a of A from none to 5 min"]),
        (
            {"products.0.steps.1": {"id": "c", "times": {"lab": 60}, "min_hold": 5}},
            [
                "Remove step b from A",
                "Add step c to A, after a",
                "Let step c of A use lab, for 1 h",
                "Change the min_hold of step c of A from none to 5 min",
            ],
        ),
        (
            {"changeovers.0.times.dark": {"A": 5}},
            ["Change the changeover from dark to A on all units from not listed to 5 min"],
        ),
        ({"forbidden": [{"from": "dark", "to": "A"}]}, ["Forbid A directly after dark on all units"]),
        (
            {"calendars.1.units": ["F2", "lab"], "calendars.1.holidays": ["2027-05-01"]},
            [
                "Change the working hours of lab from mon-fri 06:00 to 22:00 to round the clock",
                "Add the holiday 2027-05-01 for lab",
            ],
        ),
        (
            {"campaigns": [{"units": ["M1"], "dirty_hold": 60, "clean": 45}]},
            ["Change the campaigns of M1 from none to washes of 45 min, with a dirty_hold of 1 h"],
        ),
    ],
)
def test_a_change_to_a_recipe_is_told(edits, lines):
    assert [*differences_between(changed(deepcopy(RECIPE)), changed(deepcopy(RECIPE) | edits))] == lines


def test_a_new_product_and_a_new_stage_come_with_what_they_bring():
    edits = {"stages.2": {"id": "pack", "units": ["P"]}, "products.3": {"id": "D", "times": {"P": 5}}}

    assert lines_for(edits) == ["Add stage pack", "Add unit P to stage pack", "Add product D", "Let D use P, for 5 min"]


@pytest.mark.parametrize(
    "edits",
    [
        {"calendars.0.units": ["F1", "M2", "M1"]},
        {"calendars.0.shifts": [shift(DAYS[:5], "14:00", "22:00"), shift(DAYS[4::-1], "06:00", "15:00")]},
        {"calendars.1.shifts": [shift(DAYS, "06:00", "06:00")]},
        {"changeovers": [{"default": 5}, {"units": ["M1", "M2", "F1", "F2"], "times": {"A": {"B": 15, "C": 5}}}]},
        {"changeovers": [{"times": {"A": {"B": 15, "C": 5}, "B": {"A": 5, "B": 0, "C": 5}, "C": {"A": 5, "B": 5}}}]},
        {"connections": [{"from": unit, "to": ["F1", "F2"]} for unit in ("M1", "M2")]},
        {"products": PLANT["products"][::-1]},
        {"products.0.max_wait": {"M1": 10}, "products.0.needs": {"M1": {"crew": 1}, "F1": {"crew": 0}}},
        {"stages.1.needs": {}, "stages.1.interruptible": False, "holidays": [], "campaigns": []},
        {"resources.0.shifts": [shift(["mon"], "06:00", "18:00", capacity=2)]},
        {"resolution": 1 / 60, "rescheduling": {"repair_time": 60, "learn": False, "slack": 0.4}},
    ],
)
def test_another_way_to_write_the_same_plant_gives_no_line(edits):
    assert lines_for(edits) == [*differences_between(changed(edits), rebatch.Plant(**PLANT))] == []


def test_durations_are_compared_as_lengths_of_time():
    def plant(unit, time):
        stages, products = [{"id": "mix", "units": ["M"]}], [{"id": "A", "times": {"M": time}}]
        return rebatch.Plant(id="p", time_unit=unit, stages=stages, products=products)

    assert [*differences_between(plant("min", 20), plant("h", 1 / 3))] == ["Change the setting time_unit from min to h"]
    assert "Change the time of A on M from 20 min to 20 h" in differences_between(plant("min", 20), plant("h", 20))


def test_a_large_plant_gets_few_lines():
    """Its default stands for 16 million changeovers."""
    products = [{"id": f"P{number}", "times": {"M": 1}} for number in range(4000)]
    fields = {"id": "p", "stages": [{"id": "mix", "units": ["M"]}], "products": products}
    row = {product["id"]: 9 for product in products[1:]}
    old = rebatch.Plant(**fields, changeovers=[{"default": 5}])
    lines = [*differences_between(old, rebatch.Plant(**fields, changeovers=[{"default": 6, "times": {"P0": row}}]))]

    assert (len(lines), lines[-1]) == (22, "Change 3,979 more changeovers on M")


def leaves(node):
    if isinstance(node, dict | list):
        for key, member in node.items() if isinstance(node, dict) else enumerate(node):
            yield node, key
            yield from leaves(member)


def steps_of(product):
    return {it.id: (it.times, {*it.after}, it.storage, it.max_wait, it.collects) for it in product.steps}


def effect_of(plant):
    """This is what the solvers get, without what depends on how it was written."""
    solved, week = to_plant(plant), (1_809_000_000, 1_810_000_000)
    return (
        solved.stages,
        solved.rescheduling,
        {name: (steps_of(product), product.batch_size) for name, product in solved.products.items()},
        solved.campaigns,
        {
            (unit, a, b): (changeovers.time(a, b), changeovers.needs(a, b), changeovers.forbids(a, b))
            for unit, changeovers in solved.changeovers.items()
            for a in solved.products
            for b in solved.products
        },
        {unit: closed for unit, calendar in solved.calendars.items() if (closed := calendar.closed(*week))},
        {name: [resource.usual_at(time) for time in range(*week, 7200)] for name, resource in solved.resources.items()},
    )


@pytest.mark.parametrize("seed", range(30))
def test_no_change_that_has_an_effect_goes_unsaid(seed):
    """A definition whose preview has no lines is not sent at all."""
    rng = random.Random(seed)
    old = random_definition(rng)
    effect, tried = effect_of(old), 0
    while tried < 15:
        fields = old.model_dump(mode="json", exclude_none=True)
        holder, key = rng.choice([*leaves(fields)])
        if type(holder[key]) in (int, float) and rng.random() < 0.7:
            holder[key] += 1
        else:
            del holder[key]
        try:
            new = rebatch.Plant(**fields)
        except ValueError:
            continue
        tried += 1
        assert [*differences_between(old, new)] or effect_of(new) == effect, (holder, key)


def test_every_setting_is_compared():
    others = {"recovery": "confirmed", "performance": "tardiness", "protect": "batches", "reporting": "complete"}
    settings = (
        dict.fromkeys(Rescheduling.model_fields, 0.25) | others | {"learn": True, "preset": "practical", "scrap": "ask"}
    )

    lines = lines_for({"rescheduling": settings | {"penalties": {"earlier": [1, 1, 1]}}})

    assert sum(line.startswith("Change the setting") for line in lines) == len(settings)


def test_a_preset_is_told_by_the_values_that_it_gives():
    assert lines_for({"rescheduling": {"preset": "practical"}, "stages.0.spoils": True}) == [
        "Change the batch inside a failed unit of stage fill from spoilt to kept",
        "Change the setting preset from none to practical",
        "Change the setting performance from makespan to tardiness",
        "Change the setting protect from freeze to batches",
        "Change the setting scrap from automatic to ask",
        "Change the setting lead_time from none to 30 min",
        "Change the setting max_freeze from none to 8 h",
        "Change the setting resequencing_price from 0 s to a tenth of a mean task",
    ]
    assert lines_for({"rescheduling": {"scrap": "automatic"}, "stages.0.spoils": True}) == []


def test_a_setting_that_withstands_a_new_preset_is_pointed_out():
    lines = lines_for({"rescheduling": {"preset": "practical", "protect": "freeze"}})

    assert lines[-1] == "Keep the setting protect at freeze, as it is given. Left blank, it would be batches"


def test_overtime_is_told_by_its_units():
    assert lines_for({"calendars.0.overtime": 90}) == ["Change the overtime of M1, M2, F1 from none to 1 h 30 min"]
