import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import rebatch
from rebatch.messages.decoding import MORE_MAY_FOLLOW, decode_event, validate
from rebatch.messages.schemas import schema_files
from rebatch.messages.to_plant import to_plant
from rebatch.messages.topics import unit_key

SCHEMAS = Path(__file__).parents[2] / "schemas"
STAGE = {"id": "mix", "units": ["M"]}
PRODUCT = {"id": "A", "times": {"M": 10}}
PLANT = {"id": "p", "stages": [STAGE], "products": [PRODUCT]}
FAILURE = {"id": "e", "type": "unit.failed", "plant": "p", "time": "2027-01-04T09:20:00Z", "unit": "M"}


def test_the_schemas_are_current():
    assert {path.name: path.read_text() for path in SCHEMAS.glob("*.json")} == schema_files(), "run: make schemas"
    for text in schema_files().values():
        Draft202012Validator.check_schema(json.loads(text))


def test_defaults():
    plant = to_plant(rebatch.Plant(**PLANT))
    rules = plant.rescheduling
    [step] = plant.products["A"].steps

    assert (plant.resolution, step.times, step.storage.policy) == (1, {"M": 600}, "UIS")
    assert (rules.window, rules.notice, rules.repair_time, rules.confirm_recovery) == (10, 1, 3600, False)


@pytest.mark.parametrize(("given", "notice"), [({"window": 2}, 0.4), ({"window": 50, "notice": 20}, 10)])
def test_the_notice_is_at_most_a_fifth_of_the_window(given, notice):
    assert to_plant(rebatch.Plant(**PLANT, time_unit="s", rescheduling=given)).rescheduling.notice == notice


@pytest.mark.parametrize(("hours", "seconds"), [(1.1, 3960), (1 / 3, 1200), (0.3339, 1203), (1e-9, 1)])
def test_decimal_durations_round_up_without_float_noise(hours, seconds):
    plant = rebatch.Plant(**PLANT | {"time_unit": "h", "products": [{"id": "A", "times": {"M": hours}}]})

    assert to_plant(plant).products["A"].times == {"M": seconds}


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"stages": [STAGE | {"polcy": "UIS"}]}, "stages[0].polcy: unknown field; did you mean 'policy'?"),
        ({"rescheduling": {"windw": 1}}, "rescheduling.windw: unknown field; did you mean 'window'?"),
        (
            {"stages": [STAGE | {"policy": "ZW"}]},
            "stages[0].policy: must be 'UIS', 'FIS', 'NIS/UW', 'NIS/FW' or 'NIS/ZW'",
        ),
        ({"stages": [STAGE | {"max_wait": 3}]}, "stages[0].policy: is required beside max_wait"),
        ({"stages": [STAGE, {"id": "b", "units": ["M"]}]}, "stages[1].units: unit 'M' is defined twice"),
        ({"stages": []}, "stages: must not be empty"),
        ({"products": [PRODUCT, PRODUCT]}, "products[1].id: product 'A' is defined twice"),
        ({"products": [{"id": "A", "times": {"X": 1}}]}, "products[0].times: unknown unit 'X'"),
        ({"products": [{"id": "A", "times": {"M": 0}}]}, "products[0].times.M: must be greater than 0, not 0"),
        ({"products": [{"id": "A", "times": {"M": True}}]}, "products[0].times.M: must be a number, not true"),
        ({"products": [{"id": "A", "times": {"M": float("nan")}}]}, "products[0].times.M: must be"),
        ({"products": [{"id": "A", "times": {"M": 1e8}}]}, "products[0].times: 1e+08 min is more than a year"),
        ({"changeovers": [{"times": {"A": {"Z": 1}}}]}, "changeovers[0].times.A: unknown product 'Z'"),
        (
            {"changeovers": [{"times": {"A": {"A": 1}}}, {"units": ["M"], "times": {"A": {"A": 2}}}]},
            "changeovers[1].times.A.A: is 2, but changeovers[0] gives 1 for M",
        ),
        ({"forbidden": [{"from": "Z", "to": "A"}]}, "forbidden[0].from: unknown product 'Z'"),
        ({"rescheduling": {"stability_weight": 7}}, "rescheduling.stability_weight: must be less than or equal to 1"),
        ({"id": "a\x1b[2J"}, "id: must not contain control characters"),
        (
            {
                "stages": [STAGE | {"policy": "NIS/FW"}, {"id": "fill", "units": ["F"]}],
                "products": [{"id": "A", "times": {"M": 1, "F": 1}}],
            },
            "stages[0].max_wait: is required under NIS/FW, since product A gives none for M",
        ),
    ],
)
def test_a_bad_plant_names_the_field_and_the_cause(change, problem):
    with pytest.raises(rebatch.InputError) as raised:
        validate(rebatch.Plant, PLANT | change, "plant.json")

    [reported] = (line for line in raised.value.problems if not line.endswith(MORE_MAY_FOLLOW))
    assert reported.startswith(f"plant.json: {problem}")


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (b"{nope", "invalid JSON at column 2"),
        (b"", "invalid JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"a": "\xe9"}', "is not UTF-8 text"),
        (b'{"id": "a", "id": "b"}', "'id' is given twice"),
        (b"[]", "must be a JSON object"),
        (FAILURE | {"type": "unit.exploded"}, "type: unknown event type 'unit.exploded'"),
        (FAILURE | {"type": ["unit.failed"]}, "type: unknown event type"),
        (FAILURE | {"time": "2027-01-04T09:20:00"}, "time: 2027-01-04T09:20:00 has no time zone"),
        (FAILURE | {"time": 1799054400}, "time: must be an RFC 3339 instant"),
        (FAILURE | {"time": "9999-12-31T23:59:59-12:00"}, "time: the year 9999"),
        (FAILURE | {"until": "2027-01-04T10:00:00+01:00"}, "until: the recovery estimate 2027-01-04T09:00:00Z is"),
        (FAILURE | {"unit": None}, "unit: must be text, not null"),
        (FAILURE | {"id": "\ud800"}, "id: "),
        (FAILURE | {"type": "order.created", "order": {"id": "o", "product": "A", "batches": 0}}, "order.batches"),
        (FAILURE | {"type": "plant.defined", "definition": PLANT | {"id": "q"}}, "definition.id: is 'q'"),
    ],
)
def test_a_bad_event_names_the_field_and_the_cause(message, problem):
    with pytest.raises(rebatch.InputError) as raised:
        decode_event(message if isinstance(message, bytes) else json.dumps(message).encode())

    assert problem in str(raised.value)


def test_an_event_may_carry_fields_of_its_producers_own():
    assert decode_event(json.dumps(FAILURE | {"shift": "night"}).encode()).unit == "M"


def test_a_schedule_from_a_newer_release_is_refused_rather_than_misread():
    schedule = {"format_version": 99, "plant": "p", "origin": "2027-01-04T06:00:00Z", "orders": [], "tasks": []}

    with pytest.raises(rebatch.InputError, match="format_version: version 99 was written by a newer Rebatch"):
        validate(rebatch.Schedule, schedule)


def test_no_two_units_share_a_key():
    assert [unit_key("a/b", "c"), unit_key("a", "b/c"), unit_key("a%2Fb", "c")] == ["a%2Fb/c", "a/b/c", "a%252Fb/c"]
