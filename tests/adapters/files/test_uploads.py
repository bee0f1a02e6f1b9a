"""What a planner is told of an upload's mistakes."""

import json
import re

import pytest

import rebatch
from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.tables.headings import chosen_columns
from rebatch.adapters.upload_reader import upload_of
from rebatch.messages.decoding import MORE_MAY_FOLLOW
from rebatch.web.advice import for_a_page

BOOK = {
    "Settings": [["setting", "value"], ["id", "p"], ["time_zone", "UTC"]],
    "Stages": [["stage", "units"], ["mix", "M"], ["fill", "F"]],
    "Times": [["product", "M", "F"], ["A", 5, 5]],
    "Forbidden": [["from", "to"], ["A", "Z"]],
}
LAST_ROUND = "it.xlsx, sheet Forbidden, cell B2: to: unknown product 'Z'"
"""This is found only once the plant's fields are held against each other."""
SHIFTS = ["days", "from", "until"]
PLANT = {"id": "p", "stages": [{"id": "mix", "units": ["M"]}], "products": [{"id": "A", "times": {"M": 5}}]}


@pytest.mark.parametrize(
    ("sheets", "fault"),
    [
        ({"Settings": [["setting", "value"]]}, "id: is required"),
        ({"Settings": [*BOOK["Settings"], ["due_time", "noon"]]}, "due_time: must be a time of day"),
        ({"Settings": [*BOOK["Settings"], ["learn", "perhaps"]]}, "learn: must be true or false"),
        ({"Settings": [*BOOK["Settings"], ["later", "1, 2"]]}, "later: must have at least 3 items, not 2"),
        ({"Times": [*BOOK["Times"], ["B"]]}, "times: is required, unless the product has steps"),
        ({"Times": [*BOOK["Times"], [None, 5, 5]]}, "id: is required"),
        ({"Times": [*BOOK["Times"], ["B", "\ufffc"]]}, "M: must be a number"),
        ({"Shifts": [SHIFTS, ["mon", "06:00"]]}, "until: is required"),
        ({"Shifts": [SHIFTS, [None, "06:00", "14:00"]]}, "days: is required"),
        ({"Shifts": [SHIFTS, ["mon", "06:00", "25:00"]]}, "until: there is no time of day 25:00"),
        ({"Holidays": [["date"], ["Easter"]]}, "holidays: must be a date"),
        ({"Connections": [["from", "to"], ["M"]]}, "to: is required"),
        ({"Campaigns": [["max_batches", "clean"], [2.5, 10]]}, "max_batches: must be a whole number, not 2.5"),
        ({"Campaigns": [["units", "max_batches", "clean"], ["M", 2]]}, "clean: is required"),
    ],
)
def test_one_mistake_neither_hides_the_next_nor_brings_others(save, problems, sheets, fault):
    first, *others = problems(rebatch.read_plant, save(BOOK | sheets))

    assert fault in first
    assert others == [LAST_ROUND]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ({name: rows for name, rows in BOOK.items() if name != "Settings"}, "it.xlsx"),
        (BOOK | {"Shifts": [["when"], ["always"]], "Holidays": [["when"], ["never"]]}, "it.xlsx"),
        (BOOK | {"Times": [["nothing"]]}, "it.xlsx"),
        ("id: p\nstages: [mix]\nproducts: []", "it.yaml"),
        (json.dumps(PLANT | {"time_unit": "days"}), "it.json"),
    ],
)
def test_the_last_line_says_when_some_checks_could_not_be_made(save, problems, content, name):
    found = problems(rebatch.read_plant, save(content, name))

    assert [line for line in found if MORE_MAY_FOLLOW in line] == [found[-1]] == [f"{name}: {MORE_MAY_FOLLOW}"]


def test_it_also_says_that_an_upload_has_yet_to_be_compared_with_the_plant(save, problems, plant):
    assert problems(upload_of, save("id,product,batches\n1,NO,x"), Reading(plant)) == [
        "it.csv, cell C2: batches: must be a number, not 'x'",
        "it.csv: once these are mended, it is compared with the running plant, which may show more",
    ]


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"due_time": "5 pm"}, "due_time: must be a time of day from 00:00 to 24:00, such as 06:30, not '5 pm'"),
        ({"id": ""}, "id: must not be empty"),
        ({"id": 7}, "id: must be text, not 7"),
        ({"id": "x" * 257}, "id: must have at most 256 characters, not 257"),
        ({"id": "\ud800"}, "id: must not hold half of a character"),
        ({"holidays": ["1 May"]}, "holidays[0]: must be a date such as 2027-01-04, not '1 May'"),
        ({"holidays": ["2027-05-01T10:00"]}, "holidays[0]: must be a date such as 2027-01-04"),
        ({"rescheduling": {"learn": "maybe"}}, "rescheduling.learn: must be true or false, not 'maybe'"),
        ({"rescheduling": {"penalties": {"later": [1] * 4}}}, "later: may have at most 3 items, not 4"),
        ({"resources": [{"id": "crew", "capacity": "2"}]}, "capacity: must be a whole number, not '2'"),
        ({"products": [{"id": "A", "times": {}}]}, "products[0].times: is required, unless the product has steps"),
        ({"products": [{"id": "A", "times": {"": 1}}]}, "products[0].times.'': must not be empty"),
    ],
)
def test_a_bad_field_has_a_plain_cause(save, problems, fields, fault):
    assert fault in problems(rebatch.read_plant, save(json.dumps(PLANT | fields), "it.json"))[0]


def told(path, plant, columns=()):
    """Gives all that the page would show of the file's faults, or else of its warnings."""
    try:
        lines = upload_of(path, Reading(plant, columns=chosen_columns(columns))).warnings
    except rebatch.InputError as error:
        lines = error.problems
    return "\n".join(map(for_a_page, lines))


def request(content):
    return f"<ProductionSchedule><ProductionRequest><ID>1</ID>{content}</ProductionRequest></ProductionSchedule>"


def material(unit):
    quantity = f"<Quantity><QuantityString>1</QuantityString><UnitOfMeasure>{unit}</UnitOfMeasure></Quantity>"
    content = f"<MaterialDefinitionID>NO</MaterialDefinitionID>{quantity}"
    return (
        f"<SegmentRequirement><MaterialProducedRequirement>{content}</MaterialProducedRequirement></SegmentRequirement>"
    )


@pytest.mark.parametrize(
    ("content", "name", "advice"),
    [
        ("id,product,due\n1,NO,03/04/2027", "it.csv", "or choose day first or month first under Dates"),
        ("Auftrag,Produkt\n1,NO", "it.csv", "give id=HEADING; product=HEADING under Columns"),
        ("id,product,colour\n1,NO,red", "it.csv", "give FIELD=HEADING under Columns"),
        ("id,product,Qty\n1,NO,2", "it.csv", 'give "batches=Qty" under Columns'),
        ("id,product,quantity\n1,NO,2", "it.csv", 'give "batches=HEADING" under Columns'),
        ("id,product,deadline,due by\n1,NO,,", "it.csv", 'say which with "due=HEADING" under Columns'),
        (request("<RequestState>Cancelled</RequestState>"), "it.xml", "upload those that remain, and tick Also cancel"),
        (request(material("EA")), "it.xml", 'give "batches=EA" under Columns'),
        (
            request(f"<Priority>1</Priority>{material('batch')}"),
            "it.xml",
            "choose under Priorities whether 1 is the most urgent",
        ),
        ({name: BOOK[name] for name in ("Stages", "Times", "Forbidden")}, "it.xlsx", "download the Plant template to"),
        ('[{"id": "1", "product": "NO"}, {"tasks": []}]', "it.json", "is a schedule, and not a plant, orders or"),
    ],
)
def test_advice_names_the_pages_controls(save, plant, content, name, advice):
    text = told(save(content, name), plant)

    assert advice in text
    assert not re.search(r"--[a-z]|rebatch [a-z]", text)


def test_so_does_advice_on_a_choice_of_columns_an_encoding_or_a_missing_plant(save, plant):
    orders = save("id,product\n1,NO")

    assert told(orders, plant, [("due", "Ship by")]).startswith("Columns, due=Ship by: no table has a column 'Ship by'")
    assert told(orders, plant, [("dew", "Ship by")]).startswith("Columns, dew=Ship by: unknown field 'dew'")
    assert told(save("\xef\xbb\xbfid,product\né,NO", encoding="cp1252"), plant).endswith("; save it as UTF-8")
    assert told(save('{"id": "1", "product": "NO"}', "it.json"), None).endswith("orders on the plant's own page")
