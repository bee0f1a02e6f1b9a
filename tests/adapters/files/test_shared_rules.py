"""Resources, tanks and campaigns in a plant's workbook and in YAML."""

from dataclasses import replace
from random import Random

import pytest
from openpyxl import load_workbook

import rebatch
from rebatch.cli.init import init
from rebatch.messages.to_plant import to_plant
from tests.generate import Size, random_plant, with_booked_rules
from tests.messages.test_plant_changes import effect_of

SIZE = Size(stages=4, units=3, products=4, batches=8, longest=20)
PLANT = {
    "id": "p",
    "time_zone": "Europe/Berlin",
    "resources": [
        {"id": "cip", "capacity": 1},
        {
            "id": "crew",
            "capacity": 3,
            "shifts": [{"days": ["sat", "sun"], "from": "22:00", "until": "06:00", "capacity": 1}],
        },
    ],
    "stages": [
        {"id": "mix", "units": ["M1", "M2"], "needs": {"crew": 1}, "policy": "FIS", "tanks": 2, "max_hold": 240},
        {"id": "fill", "units": ["F1"], "interruptible": True},
    ],
    "products": [
        {"id": "A", "batch_size": 2000, "times": {"M1": 40, "F1": 20}, "needs": {"M1": {"crew": 2, "cip": 1}}},
        {"id": "B", "times": {"M2": 40, "F1": 20}, "needs": {"M1": {}, "M2": {}}},
    ],
    "changeovers": [{"units": ["M1", "M2"], "default": 20, "times": {"A": {"B": 45}}, "needs": {"cip": 1}}],
    "campaigns": [{"units": ["F1"], "max_batches": 4, "max_run": 1440, "clean": 90, "needs": {"cip": 1}}],
}
YAML = """\
id: p
resources:
  - id: crew
    capacity: 2
    shifts: [{days: weekend, from: 22:00, until: 6:00, capacity: 1}]
  - {id: cip, capacity: 1}
stages:
  - id: mix
    units: [M1]
    max_hold: 2 h
    needs:
      CIP: 1
      crew: 2
products:
  - {id: A, times: {M1: 5}, needs: {m1: {Crew: 1}}}
changeovers: [{default: 0.5 h}]
campaigns: [{units: [m1], max_run: 1 day, clean: 1:30}]
"""


def sheets():
    """The same plant, as a planner might lay it out."""
    return {
        "Settings": [["Setting", "Value"], ["id", "p"], ["Time zone", "Europe/Berlin"]],
        "Stages": [
            ["Stage", "Unit", "Policy", "Tanks", "Max hold (h)", "Needs", "Interruptible"],
            ["mix", "M1", "tanks", 2, 4, "Crew"],
            [None, "M2"],
            ["fill", "F1", None, "-", None, "-", "yes"],
        ],
        "Times": [["Product", "M1", "M2", "F1", "Batch size (l)"], ["A", 40, None, 20, 2000], ["B", None, 40, 20]],
        "Changeovers": [["units", "from", "needs", "A", "B"], ["mix", "A", "cip", None, 45]],
        "Changeover defaults": [["Units", "Time", "Needs"], ["mix", "20 min", "1 x cip"]],
        "Resources": [["Resource", "Capacity", "Notes"], ["cip", 1, "old"], ["crew", 3]],
        "Resource shifts": [["Resource", "Days", "From", "To", "Capacity"], ["CREW", "Sat-Sun", "10 pm", "6:00", 1]],
        "Product needs": [["Product", "Units", "Needs"], ["a", "m1", "2 crew; cip"], ["B", "mix", "none"]],
        "Campaigns": [["Units", "Max batches", "Max run", "Wash", "Needs"], ["fill", 4, "24 h", "1:30", "cip = 1"]],
    }


def through_a_workbook(plant, folder):
    (folder / "plant.json").write_text(plant.to_json())
    init(folder / "plant.xlsx", folder / "plant.json", as_yaml=False)
    return rebatch.read_plant(folder / "plant.xlsx")


def test_a_planners_workbook(save, caplog):
    assert rebatch.read_plant(save(sheets())) == rebatch.Plant(**PLANT)
    assert not caplog.text


def test_changeovers_in_a_list_have_needs_too(save):
    book = sheets() | {"Changeovers": [["units", "from", "to", "time", "needs"], ["mix", "A", "B", 45, "cip"]]}

    assert rebatch.read_plant(save(book)) == rebatch.Plant(**PLANT)


def test_a_plant_comes_back_from_its_workbook_as_it_was(tmp_path):
    assert through_a_workbook(rebatch.Plant(**PLANT), tmp_path) == rebatch.Plant(**PLANT)


@pytest.mark.parametrize("seed", range(40))
def test_so_does_a_random_plant(seed, tmp_path):
    rng = Random(seed)
    fields = with_booked_rules(rng, random_plant(rng, SIZE), SIZE).model_dump(mode="json", exclude_none=True)
    for product in fields["products"]:
        product["batch_size"] = rng.choice([None, 0.125, 1250, 2000.5])
    [table] = fields["changeovers"]
    table["times"] = {a: {b: it for b, it in row.items() if rng.random() < 0.6} for a, row in table["times"].items()}
    default = rng.choice([0, 7, 12.5])
    table["default"] = rng.choice([None, default])
    for _ in range(rng.randint(0, 3)):
        units, needs = rng.choice([None, fields["stages"][0]["units"]]), rng.choice([None, {"skid": 1}, {"crew": 1}])
        times = rng.choice([{}, table["times"]])
        fields["changeovers"] += [
            {"units": units, "times": times, "needs": needs, "default": rng.choice([None, default])}
        ]
    fields["resources"][1]["shifts"] = [
        {"days": rng.sample(["mon", "fri", "sun"], 2), "from": "22:00", "until": until, "capacity": rng.randint(0, 3)}
        for until in rng.sample(["00:00", "06:00", "24:00"], rng.randint(0, 3))
    ]
    plant = rebatch.Plant.model_validate(fields)

    read_back = through_a_workbook(plant, tmp_path)

    assert effect_of(read_back) == effect_of(plant)
    assert replace(to_plant(read_back), changeovers={}) == replace(to_plant(plant), changeovers={})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("crew", it) for it in ("a, b: 2", "none", "007", "Line 2", "=x", "cip: 1", "CIP", "{x", "Total")),
        *(("A", it) for it in ("needs", "default")),
        *(("M1", it) for it in ("batch size", "a, b")),
    ],
)
def test_odd_names_come_back(old, new, tmp_path):
    plant = rebatch.Plant.model_validate_json(rebatch.Plant(**PLANT).to_json().replace(f'"{old}"', f'"{new}"'))

    assert through_a_workbook(plant, tmp_path) == plant


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "cause"),
    [
        ("Stages", "D1", "Tnaks", "unknown column 'Tnaks'; call it 'tanks'"),
        ("Stages", "E1", "Holding time", "call it 'max_hold'"),
        *(("Stages", "F1", it, "call it 'needs'") for it in ("Neds", "Crew", "Resources")),
        ("Stages", "G1", "Can pause", "call it 'interruptible'"),
        ("Stages", "G1", "Max batches", "belongs on the sheet Campaigns"),
        ("Stages", "D2", 1.5, "tanks: "),
        ("Stages", "D2", None, "tanks: is required under FIS"),
        ("Stages", "F2", "crow: 1", "needs: unknown resource 'crow'"),
        ("Stages", "F2", "crew: 4", "is 4, but crew never has more than 3"),
        *(("Stages", "F2", it, "must name a resource and how much") for it in (2, "crew:", "crew: 1,5")),
        ("Stages", "F2", "crew: two", "must be a number"),
        ("Stages", "F2", "crew, crew", "'crew' is given twice"),
        ("Stages", "F3", "cip", "needs: differs"),
        ("Stages", "G4", "lunch", "must be true or false"),
        ("Times", "E1", "Bach size", "unknown unit 'Bach size'"),
        ("Times", "E2", 0, "batch_size: must be greater than 0"),
        ("Changeovers", "C1", "neds", "unknown product 'neds'"),
        ("Changeover defaults", "C1", "Skid", "unknown column 'Skid'"),
        ("Changeover defaults", "B2", None, "time: is required"),
        ("Resources", "B3", "many", "capacity: must be a number"),
        ("Resources", "C1", "Days", "belongs on the sheet Resource shifts"),
        ("Resource shifts", "A2", "crow", "unknown resource 'crow'"),
        ("Resource shifts", "E2", None, "capacity: is required"),
        ("Product needs", "B1", "Machine", "unknown column 'Machine'"),
        ("Product needs", "B2", "M9", "unknown unit 'M9'"),
        ("Product needs", "C2", None, "needs: is required"),
        ("Campaigns", "A1", "Line", "unknown column 'Line'"),
        ("Campaigns", "C1", "Longest", "unknown column 'Longest'"),
        ("Campaigns", "C2", 5, "one batch of B takes 20"),
    ],
)
def test_a_mistake_is_refused_at_its_cell(save, problems, sheet, cell, value, cause):
    found = problems(rebatch.read_plant, save(sheets(), touch=lambda it: it[sheet].__setitem__(cell, value)))

    assert [it for it in found if it.startswith(f"it.xlsx, sheet {sheet}, cell {cell}: ") and cause in it], found


def test_a_bad_capacity_is_the_only_fault(save, problems):
    book = sheets()
    book["Resources"][2][1] = "many"

    assert len(problems(rebatch.read_plant, save(book))) == 1


def test_a_resources_shift_is_not_taken_for_that_of_all_units(save, problems):
    book = sheets()
    book["Shifts"] = book.pop("Resource shifts")

    assert (
        "cell A1: the column 'Resource' belongs on the sheet Resource shifts"
        in problems(rebatch.read_plant, save(book))[0]
    )


def test_the_needs_of_one_unit_are_not_taken_for_its_stages(save, problems):
    book = sheets()
    book["Stages"][2] += [None, None, None, book["Stages"][1].pop()]

    assert "cell F3: needs: hold for the whole stage" in problems(rebatch.read_plant, save(book))[0]


def test_a_misspelt_sheet_is_refused(save, problems):
    book = sheets()
    book["Campains"] = book.pop("Campaigns")

    assert "call it Campaigns" in problems(rebatch.read_plant, save(book))[0]


def test_yaml_as_people_write_it(save, caplog):
    plant = rebatch.read_plant(save(YAML, "it.yaml"))
    [stage], [campaign] = plant.stages, plant.campaigns

    assert (stage.max_hold, stage.needs, plant.products[0].needs) == (120, {"cip": 1, "crew": 2}, {"M1": {"crew": 1}})
    assert (campaign.units, campaign.max_run, campaign.clean, plant.changeovers[0].default) == (["M1"], 1440, 90, 30)
    assert plant.resources[0].shifts[0].days == ["sat", "sun"]
    assert "it.yaml: the shifts of crew are taken to be in UTC" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("crew: 2", "crow: 2", "line 13: stages[0].needs: unknown resource 'crow'"),
        ("crew: 2", "crew: 3", "line 13: stages[0].needs.crew: is 3"),
        ("crew: 2", "crew:", "line 13: stages[0].needs.crew"),
        ("max_hold", "max_hld", "line 10: stages[0].max_hld: unknown field"),
        ("weekend", "someday", "line 5: resources[0].shifts[0].days"),
        ("max_run: 1 day, ", "", "line 17: campaigns[0]: needs a limit"),
    ],
)
def test_bad_yaml(save, problems, old, new, message):
    assert message in problems(rebatch.read_plant, save(YAML.replace(old, new), "it.yaml"))[0]


def test_the_dairy_is_the_same_in_both_forms(tmp_path, caplog):
    for as_yaml in (False, True):
        init(tmp_path, None, as_yaml=as_yaml, example="dairy")

    assert (plant := rebatch.read_plant(tmp_path / "plant.yaml")) == rebatch.read_plant(tmp_path / "plant.xlsx")
    for read, name in ((rebatch.read_orders, "orders"), (rebatch.read_events, "events")):
        assert read(tmp_path / f"{name}.csv", plant=plant) == read(tmp_path / f"{name}.xlsx", plant=plant)
    assert not caplog.text


def test_the_plain_template_has_none_of_this(tmp_path):
    init(tmp_path, None, as_yaml=False)

    assert "Resources" not in load_workbook(tmp_path / "plant.xlsx").sheetnames
    assert load_workbook(tmp_path / "orders.xlsx").active.max_column == 6


def test_an_example_must_exist_and_stand_alone(tmp_path, problems):
    assert problems(init, tmp_path, None, as_yaml=False, example="x") == [
        "--example: must be dairy or brewery or tablets, not 'x'"
    ]
    assert "with --from" in problems(init, tmp_path, tmp_path / "it.json", as_yaml=False, example="dairy")[0]


@pytest.mark.parametrize(
    ("heading", "cell", "minutes"),
    [("min_hold", 4, 4), ("Min hold (h)", 4, 240), ("Minimum hold [hours]", 2, 120), ("Min hold", "1:30", 90)],
)
def test_the_min_of_min_hold_is_not_taken_for_minutes(save, heading, cell, minutes):
    book = sheets() | {"Stages": [["Stage", "Unit", heading], ["mix", "M1", cell], [None, "M2"], ["fill", "F1"]]}

    assert rebatch.read_plant(save(book)).stages[0].min_hold == minutes
