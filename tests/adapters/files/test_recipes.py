"""Steps, transfers, families and holds in a plant's workbook and in YAML."""

import random
import re

import pytest
from openpyxl import load_workbook

import rebatch
from rebatch.adapters.files.templates import plant_workbook
from rebatch.cli.init import init
from rebatch.messages.plant_changes import differences_between
from rebatch.messages.plant_fields import PlantFields
from rebatch.messages.plant_rules import excesses_of
from tests.builders import SAMPLE
from tests.messages.test_plant_changes import effect_of
from tests.messages.test_recipes import FAULTS, OBSTACLES
from tests.random_definitions import random_definition

PLANT = {
    "id": "p",
    "resources": [{"id": "crew", "capacity": 2}],
    "stages": [
        {"id": "brew", "units": ["BH"], "policy": "NIS/ZW", "transfer": 30},
        {"id": "ferment", "units": ["FV1", "FV2"], "policy": "NIS/UW", "transfer": "whole"},
        {"id": "lab"},
        {"id": "pack", "units": ["Canner", "Kegger"], "needs": {"crew": 1}},
    ],
    "products": [
        {
            "id": "pale",
            "family": "ale",
            "steps": [
                {"id": "brew 1", "times": {"brew": 240}},
                {"id": "brew 2", "times": {"BH": 240}, "after": []},
                {"id": "ferment", "times": {"FV1": 14400, "FV2": 15840}, "after": ["brew 1", "brew 2"]}
                | {"collects": True, "min_hold": 120},
                {"id": "can", "times": {"Canner": 360}, "needs": {"crew": 2}},
                {"id": "keg", "times": {"Kegger": 180}, "after": ["ferment"], "needs": {}},
            ],
        },
        {"id": "soda", "times": {"ferment": 60, "FV2": 70, "lab": 90, "Canner": 300}},
    ],
    "changeovers": [{"times": {"ale": {"soda": 45}}}],
    "forbidden": [{"from": "soda", "to": "ale"}],
    "campaigns": [{"units": ["FV1", "FV2"], "dirty_hold": 1440, "clean_hold": 4320, "clean": 90}],
}
YAML = """\
id: p
resources: [{id: crew, capacity: 2}]
stages:
  - {id: brew, units: [BH], policy: zero wait, transfer: 0.5 h}
  - {id: ferment, units: [FV1, FV2], policy: NIS/UW, transfer: Whole}
  - {id: lab, units: []}
  - {id: pack, units: [Canner, Kegger], needs: {crew: 1}}
products:
  - id: pale
    family: ale
    steps:
      - {id: brew 1, times: {Brew: 4 h}}
      - {id: brew 2, times: {bh: 4 h}, after: []}
      - {id: ferment, times: {FV1: 10 days, FV2: 11 days}, after: [Brew 1, brew-2], collects: yes, min_hold: 2 h}
      - {id: can, times: {Canner: 360}, needs: {Crew: 2}}
      - {id: keg, times: {Kegger: 180}, after: ferment, needs: {}}
  - {id: soda, times: {Ferment: 60, FV2: 70, LAB: 90, Canner: 300}}
changeovers: [{times: {Ale: {soda: 45}}}]
forbidden: [{from: soda, to: ALE}]
campaigns: [{units: [FV1, FV2], dirty_hold: 1 day, clean_hold: 3 days, clean: 90}]
"""


def sheets():
    """The same plant, as a brewer might type it."""
    return {
        "Settings": [["setting", "value"], ["id", "p"]],
        "Resources": [["resource", "capacity"], ["crew", 2]],
        "Stages": [
            ["Stage", "Units", "Policy", "Transfer time (h)", "Needs"],
            ["brew", "BH", "zero wait", 0.5],
            ["ferment", "FV1, FV2", "NIS/UW", "Whole"],
            ["lab"],
            ["pack", "Canner, Kegger", None, "-", "crew"],
        ],
        "Products": [
            ["Product", "Product family", "Ferment", "FV2", "Lab", "Canner"],
            ["pale", "ale"],
            ["soda", None, 60, 70, 90, 300],
        ],
        "Recipes": [
            ["Our recipes"],
            ["Product", "Step", "Stage", "Unit", "Duration (h)", "Comes after", "Collects?", "Minimum hold", "Needs"],
            ["Pale", "brew 1", "Brew", None, 4],
            [None, "brew 2", None, "bh", 4, "none"],
            [None, "ferment", "ferment", "FV1", "10 days", "Brew 1; brew-2", "yes", "2 h"],
            [None, None, None, "FV2", "11 days"],
            ["pale", "can", "pack", "Canner", 6, None, "no", None, "2 crew"],
            ["pale", "keg", "Kegger", None, "3:00", "ferment", None, "-", "none"],
        ],
        "Changeovers": [["from", "to", "time"], ["Ale", "soda", 45]],
        "Forbidden": [["from", "to"], ["soda", "ALE"]],
        "Campaigns": [["Units", "Dirty hold time (days)", "Clean hold (h)", "Clean"], ["ferment", 1, 72, 90]],
    }


@pytest.mark.parametrize("content", [sheets(), YAML], ids=["workbook", "yaml"])
def test_a_recipe_as_people_type_it(save, content, caplog):
    plant = rebatch.read_plant(save(content, "it.yaml" if content is YAML else None))

    assert [*differences_between(rebatch.Plant(**PLANT), plant)] == caplog.messages == []
    assert effect_of(plant) == effect_of(rebatch.Plant(**PLANT))


@pytest.mark.parametrize(
    ("cell", "value", "problem"),
    [
        ("A3", None, "cell A3: product: is required"),
        ("A8", "pael", "cell A8: unknown product 'pael'; list it on the sheet Times too"),
        ("B8", "brew 1", "cell B8: step: 'brew 1' is defined twice"),
        ("C3", "brwe", "cell C3: unknown stage 'brwe'"),
        ("C3", None, "cell D3: a step needs its stage or its units"),
        ("D4", "BX", "cell D4: unknown unit or stage 'BX'"),
        ("D5", "Canner", "cell D5: Canner is in stage pack, and not in ferment"),
        ("D6", "FV1", "cell D6: the time of step 'ferment' on FV1 is given twice"),
        ("D6", "Kegger", "cell D6: the units of step 'ferment' must be in one stage"),
        ("E3", None, "cell E3: time: is required"),
        ("E3", "long", "cell E3: brew: must be a number, not 'long'"),
        ("F3", "keg", "cell F3: after: makes a circle: 'brew 1' follows 'keg', which follows 'ferment', which"),
        ("F6", "brew 1", "cell F6: after: differs from that of the step's first row"),
        ("F8", "frement", "cell F8: after: unknown step 'frement'"),
        ("G5", "maybe", "cell G5: collects: must be true or false"),
        ("G5", None, "cell D4: pale could not run even in an empty plant: steps 'brew 1' and 'brew 2' would be in BH"),
        ("I7", "cip", "cell I7: needs: unknown resource 'cip'"),
        ("F2", "Aftre", "cell F2: unknown column 'Aftre'; call it 'after'"),
        ("E2", "Length", "row 2: there is no column 'time'"),
    ],
)
def test_a_fault_in_the_rows_gets_its_cell(save, problems, cell, value, problem):
    def mistype(book):
        book["Recipes"][cell] = value

    reported = problems(rebatch.read_plant, save(sheets(), touch=mistype))

    assert reported[0].startswith(f"it.xlsx, sheet Recipes, {problem}")


def _has_a_workbook(fields):
    try:
        return not any(excesses_of(PlantFields(**fields)))
    except ValueError:
        return False


@pytest.mark.parametrize("problem", [it for it, fields in (FAULTS | OBSTACLES).items() if _has_a_workbook(fields)])
def test_every_fault_of_a_recipe_gets_a_cell(tmp_path, problems, problem):
    (path := tmp_path / "it.xlsx").write_bytes(plant_workbook(PlantFields(**(FAULTS | OBSTACLES)[problem])))

    reported = problems(rebatch.read_plant, path)
    # A product's times are its whole row.
    assert re.match(r"it.xlsx, sheet (\w+, cell [A-Z]\d|Times, row 2: times)", reported[0])


@pytest.mark.parametrize("seed", [*range(30), 141, 191, 330, 384])
def test_a_workbook_keeps_all_that_a_plant_says(tmp_path, seed):
    (path := tmp_path / "it.xlsx").write_bytes(plant_workbook(plant := random_definition(random.Random(seed))))

    assert [*differences_between(plant, rebatch.read_plant(path))] == []


def test_a_sheet_of_the_user_s_own_may_be_called_recipes(save, caplog):
    own = {"Recipes": [["product", "malt", "hops"], ["soda", 0, 0]], "Stops": [["unit", "when"], ["BH", "May"]]}
    book = sheets() | own | {"Products": [["product", "BH"], ["soda", 5]], "Changeovers": [], "Forbidden": []}

    assert rebatch.read_plant(save(book)).products[0].times == {"BH": 5}
    assert sum("this sheet is not used" in it for it in caplog.messages) == 2


def test_a_unit_in_another_case_is_not_taken_for_its_stage(save):
    plant = "{id: p, stages: [{id: press, units: [Press, Spare]}], products: [{id: A, times: {press: 5}}]}"

    assert rebatch.read_plant(save(plant, "it.yaml")).products[0].times == {"Press": 5}


def test_the_example_s_workbook_is_its_yaml(tmp_path, caplog):
    init(tmp_path, None, as_yaml=False, example="brewery")
    plant, typed = rebatch.read_plant(tmp_path / "plant.xlsx"), rebatch.read_plant(SAMPLE / "brewery/plant.yaml")
    orders = [rebatch.read_orders(it, plant=plant) for it in (tmp_path / "orders.xlsx", SAMPLE / "brewery/orders.csv")]
    events = [rebatch.read_events(it, plant=plant) for it in (tmp_path / "events.xlsx", SAMPLE / "brewery/events.csv")]

    assert [*differences_between(typed, plant)] == caplog.messages == []
    assert (orders[0], events[0]) == (orders[1], events[1])


def test_the_template_has_room_for_a_recipe(tmp_path):
    init(tmp_path, None, as_yaml=False)
    book = load_workbook(path := tmp_path / "plant.xlsx")
    book["Times"].append(["stew"])
    for row in (["stew", "brown", "cook", 20], [None, "mix", "mix", 15], [None, "simmer", "cook", 90]):
        book["Steps"].append(row)
    book.save(path)

    assert [(it.id, it.times) for it in rebatch.read_plant(path).products[-1].steps] == [
        ("brown", {"cook": 20}),
        ("mix", {"mix": 15}),
        ("simmer", {"cook": 90}),
    ]
