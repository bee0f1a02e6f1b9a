"""Plants as workbooks and as YAML."""

import json
from datetime import date, time, timedelta

import pytest
import yaml
from openpyxl import load_workbook

import rebatch
from rebatch.cli.init import init
from rebatch.messages.to_plant import to_plant
from tests.builders import SAMPLE

PLANT = {
    "id": "007",
    "time_unit": "h",
    "time_zone": "Europe/Berlin",
    "stages": [
        {"id": "mix", "units": ["M1", "M2"], "policy": "NIS/FW", "max_wait": 0.5},
        {"id": "fill", "units": ["010"]},
    ],
    "products": [
        {"id": "NO", "times": {"M1": 1.305, "M2": 2, "010": 1}, "max_wait": {"M1": 0.25}},
        {"id": "1.10", "times": {"M2": 1.5, "010": 1}},
    ],
    "changeovers": [{"units": ["M1", "M2"], "times": {"NO": {"1.10": 0.5}}}, {"times": {"1.10": {"NO": 0.1}}}],
    "forbidden": [{"from": "NO", "to": "1.10", "units": ["010"]}],
    "connections": [{"from": "M1", "to": ["010"]}, {"from": "M2", "to": ["010"]}],
    "calendars": [
        {
            "shifts": [{"days": ["fri", "sat", "sun", "mon"], "from": "06:00", "until": "24:00"}],
            "holidays": ["2027-05-01"],
        },
        {
            "units": ["010"],
            "shifts": [{"days": ["tue"], "from": "22:00", "until": "06:00"}],
            "holidays": ["2027-05-01"],
        },
    ],
    "rescheduling": {"stability_weight": 0.6, "protect": "batches", "penalties": {"later": [3, 2, 1.5]}},
}


def sheets():
    """The same plant, as a planner might lay it out."""
    return {
        "settings": [
            *(["Setting", "Value"], ["ID", "007"], ["Time unit", "hours"], ["Time zone", "Europe/Berlin"]),
            *(["Stability weight", "60%"], ["protect", "Batches"], ["penalties.later", "3; 2; 1,5"], ["window"]),
        ],
        "Stages": [["Stage", "Unit", "Policy", "Max wait"], ["mix", "M1", "FW", 0.5], [None, "M2"], ["fill", "010"]],
        "Processing times": [
            *(["Hours per batch"], [], [None, "Product", "m1", "M2", "010", "Notes"]),
            *([None, "NO", 1.305, 2, 1, "new"], [None, "1.10", "-", "1,5", 1]),
        ],
        "Waits": [[None, "M1"], ["NO", 0.25]],
        "Changeovers mix": [["From \\ To", "NO", "1.10"], ["NO", None, 0.5], ["1.10"]],
        "Changeovers": [["from", "to", "time"], ["1.10", "NO", 0.1]],
        "Forbidden pairs": [["From", "To", "Units"], ["NO", "1.10", "fill"]],
        "Connections": [["from", "to"], ["M1", "010"], ["M2", "010"]],
        "Shifts": [
            ["units", "days", "from", "to"],
            ["all", "Fri - Mon", time(6), timedelta(days=1)],
            ["010", "Tuesday", "10 pm", "6:00"],
        ],
        "Holidays": [["Date"], [date(2027, 5, 1)]],
    }


def as_workbook(source, folder):
    init(folder / "plant.xlsx", source, as_yaml=False)
    return rebatch.read_plant(folder / "plant.xlsx")


def test_a_planners_workbook(save):
    assert rebatch.read_plant(save(sheets())) == rebatch.Plant(**PLANT)


def test_a_plant_written_as_a_workbook_is_the_same_plant(save, tmp_path):
    source = save(json.dumps(PLANT).replace("M1", "=M, 1 ").replace('"mix"', '"all"'), "it.json")
    written, given = to_plant(as_workbook(source, tmp_path)), to_plant(rebatch.read_plant(source))

    assert written == given
    assert as_workbook(SAMPLE / "plant.json", tmp_path / "sample") == rebatch.read_plant(SAMPLE / "plant.json")


def test_so_is_that_of_a_reference_case(case, tmp_path):
    assert as_workbook(case / "plant.json", tmp_path) == rebatch.read_plant(case / "plant.json")


def test_yaml_needs_no_quotation_marks(save):
    text = yaml.safe_dump(PLANT).replace("'", "")

    assert "id: NO" in text
    assert rebatch.read_plant(save(text, "it.yaml", "utf-16")) == rebatch.Plant(**PLANT)


def test_all_of_a_workbooks_faults_come_at_once_by_their_cells(save, problems):
    book = sheets()
    book["settings"].append(["frezing", 2])
    book["Stages"][1][2] = "sometimes"
    book["Processing times"][3][2:4] = "slow", -2
    book["Processing times"][2][5] = "M3"
    book["Forbidden pairs"][1][1] = "1.1"
    book["Holiday"] = book.pop("Holidays")

    assert sorted(it.removeprefix("it.xlsx, sheet ")[:62] for it in problems(rebatch.read_plant, save(book))) == [
        "Forbidden pairs, cell B2: to: unknown product '1.1'",
        "Holiday: unknown sheet; call it Holidays if it is that, or els",
        "Processing times, cell C4: M1: must be a number, not 'slow'",
        "Processing times, cell D4: M2: must be greater than 0, not -2",
        "Processing times, cell F3: unknown unit 'M3'",
        "Stages, cell C2: policy: must be 'UIS', 'FIS', 'NIS/UW', 'NIS/",
        "settings, cell A9: unknown setting 'frezing'; did you mean 'fr",
    ]


def test_a_number_that_is_merged_sideways_holds_for_each_unit(save):
    plant = rebatch.read_plant(save(sheets(), touch=lambda it: it["Processing times"].merge_cells("C4:D4")))

    assert plant.products[0].times == {"M1": 1.305, "M2": 1.305, "010": 1}


def test_the_template_takes_a_planners_own_names(tmp_path):
    init(tmp_path, None, as_yaml=False)
    book = load_workbook(tmp_path / "plant.xlsx")
    for name in ("Stages", "Times", "Changeovers", "Forbidden"):
        book[name].delete_rows(2, 9)
    book["Stages"].append(["react", "R1"])
    book["Times"]["B1"] = "R1"
    book["Times"].append(["A", 5])
    book.save(tmp_path / "plant.xlsx")

    assert [(it.id, it.times) for it in rebatch.read_plant(tmp_path / "plant.xlsx").products] == [("A", {"R1": 5})]


def test_a_changeover_row_without_units_among_others_is_not_taken_for_all(save, problems):
    book = sheets() | {"Changeovers": [["units", "from", "NO", "1.10"], ["010", "NO", 1], [None, "1.10", 1]]}

    assert "cell A3: units: is required" in problems(rebatch.read_plant, save(book))[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id: a\nid: b", "line 2: 'id' is given twice"),
        ("id: a\nstages:\n- id: s: t", "line 3: invalid YAML"),
        ("id: a\nstages: [{id: s, units: [M]}]\nproducts:\n- {id: P, times: {M: 1,5}}", "line 4: products[0].times.5"),
        ("id: a\nstages:\n- {id: s, untis: M}", "line 3: stages[0].untis: unknown field"),
        ("&a [*a]", "is nested too deeply"),
    ],
)
def test_bad_yaml(save, problems, text, message):
    assert message in "\n".join(problems(rebatch.read_plant, save(text, "it.yaml")))
