"""What a definition may say of steps, transfers, families and stages with no units."""

import json
import re

import pytest

import rebatch
from rebatch.messages.decoding import MORE_MAY_FOLLOW, validate
from rebatch.messages.plant_changes import outline_of
from rebatch.messages.plant_doubts import doubts_of
from rebatch.messages.to_plant import to_plant

STAGES = {
    "mix": {"units": ["M1", "M2"]},
    "hold": {"units": ["T1", "T2"], "policy": "NIS/UW"},
    "lab": {},
    "fill": {"units": ["F"]},
}


def step(name, times, **fields):
    return {"id": name, "times": {times: 10} if isinstance(times, str) else times, **fields}


def fields_of(*steps, stages=None, product=None, **more):
    """Product A has the steps, or else goes through every stage. ``stages`` has further fields by stage."""
    recipe = {"steps": [*steps]} if steps else {"times": dict.fromkeys(STAGES, 10)}
    return {
        "id": "p",
        "stages": [{"id": name, **it, **(stages or {}).get(name, {})} for name, it in STAGES.items()],
        "products": [{"id": "A", **recipe, **(product or {})}],
        "resources": [{"id": "crew", "capacity": 3}],
    } | more


def problems_of(fields):
    try:
        validate(rebatch.Plant, fields)
    except rebatch.InputError as error:
        return [it.replace("products[0].", "") for it in error.problems if not it.endswith(MORE_MAY_FOLLOW)]
    return []


MIX, FILL = step("a", "mix"), step("b", "F")
COLLECT = step("b", "T1", collects=True)
ZERO = {"policy": "NIS/ZW"}
FAULTS = {
    "times: is required, unless the product has steps": fields_of(product={"times": {}}),
    "times.M1: A has steps too": fields_of(MIX, product={"times": {"M1": 1}}),
    "steps: may have at most 200 items": fields_of(*(step(str(it), "F") for it in range(201))),
    "steps: list 1,001 steps under 'after'": fields_of(MIX, FILL | {"after": ["a"] * 1001}),
    "steps[1].id: step 'a' is defined twice": fields_of(MIX, MIX),
    "steps[1].after[1]: unknown step 'z'": fields_of(MIX, FILL | {"after": ["a", "z"]}),
    "steps[0].after[0]: makes a circle: 'a' follows 'c', which follows 'b', which follows 'a'. A step that": fields_of(
        MIX | {"after": ["c"]}, FILL, step("c", "F")
    ),
    "steps[1].after[0]: makes a circle: 'b' follows 'b'": fields_of(MIX, FILL | {"after": ["b"]}),
    "steps[0].times.X: unknown unit or stage 'X'": fields_of(step("a", "X")),
    "steps[0].times.F: the units of step 'a' must be in one stage": fields_of(step("a", {"M1": 1, "F": 1})),
    "steps[0].times.F: 1e+08 min is more than a year": fields_of(step("a", {"F": 1e8})),
    "stages[0].transfer: cannot be given under UIS": fields_of(stages={"mix": {"transfer": 5}}),
    "steps[0].transfer: cannot be given under UIS": fields_of(MIX | {"transfer": "whole"}, FILL),
    "stages[1].transfer: must be a duration from 0": fields_of(stages={"hold": {"transfer": "all"}}),
    "stages[1].transfer: 1e+08 min is more than a year": fields_of(stages={"hold": {"transfer": 1e8}}),
    "steps[0].transfer: cannot be 'whole', since step 'b'": fields_of(MIX | ZERO | {"transfer": "whole"}, COLLECT),
    "steps[0].transfer: is 'whole' in stage mix": fields_of(MIX, COLLECT, stages={"mix": ZERO | {"transfer": "whole"}}),
    "stages[2].units: are required under NIS/ZW": fields_of(stages={"lab": ZERO}),
    "stages[2].unitss: unknown field; did you mean 'units'?": fields_of(stages={"lab": {"unitss": ["L"]}}),
    "stages[2].id: 'lab' is a unit's id too": fields_of(stages={"fill": {"units": ["lab"]}}),
    "steps[0].policy: must be UIS, since stage lab has no units": fields_of(step("a", "lab", **ZERO), FILL),
    "steps[1].collects: needs a unit to collect in": fields_of(MIX, step("b", "lab", collects=True)),
    "campaigns[0].units: stage 'lab' has no units": fields_of(
        campaigns=[{"units": ["lab"], "dirty_hold": 1, "clean": 1}]
    ),
    "steps[0].policy: FIS needs tanks": fields_of(MIX | {"policy": "FIS"}, FILL),
    "steps[0].policy: is required beside max_wait": fields_of(MIX | {"max_wait": 5}, FILL),
    "steps[0].max_wait: is required under NIS/FW, since nothing else gives one for M2": fields_of(
        MIX | {"policy": "NIS/FW"}, FILL, product={"max_wait": {"M1": 5}}
    ),
    "stages[0].max_wait: is required under NIS/FW": fields_of(stages={"mix": {"policy": "NIS/FW"}}),
    "steps[0].min_hold: cannot be kept under NIS/ZW": fields_of(MIX | ZERO | {"min_hold": 5}, FILL),
    "steps[0].min_hold: that of stage fill comes to 9 min on the plant's grid, which is more than the max_hold": (
        fields_of(FILL | {"max_hold": 5}, MIX, stages={"fill": {"min_hold": 9}})
    ),
    "stages[0].min_hold: comes to 9 min on the plant's grid, which is more than the max_wait of A on M1": fields_of(
        stages={"mix": {"policy": "NIS/FW", "max_wait": 5, "min_hold": 9}}
    ),
    "steps[0].needs: unknown resource 'cip'": fields_of(MIX | {"needs": {"cip": 1}}),
    "steps[0].needs.crew: is 4, but crew never has more than 3": fields_of(MIX | {"needs": {"crew": 4}}),
    "campaigns[0].max_run: is 5 min, but one batch of A takes 10 on M2": fields_of(
        MIX, campaigns=[{"units": ["M2"], "max_run": 5, "clean": 1}]
    ),
    "times: the connections give A no way to T2": fields_of(
        product={"times": {"mix": 1, "T2": 1}}, connections=[{"from": "M1", "to": ["T1"]}]
    ),
    "family: 'A' is a product": fields_of(product={"family": "A"}),
    "forbidden[0].to: unknown product or family 'drak'": fields_of(
        product={"family": "dark"}, forbidden=[{"from": "dark", "to": "drak"}]
    ),
}
OBSTACLES = {
    "steps[1].times.M1: steps 'a' and 'b' would be in M1 at the same time": fields_of(
        step("a", "M1", **ZERO), step("b", "M1", after=[], **ZERO), step("c", "F", after=["a", "b"])
    ),
    "steps[2].needs: steps 'b' and 'c' would run at the same time, but crew never has more than 3": fields_of(
        MIX | ZERO, FILL | {"needs": {"crew": 2}}, step("c", "hold", after=["a"], needs={"crew": 2})
    ),
    "steps[2].after: step 'c' must start within 5 min of the end of step 'a', but has to wait longer": fields_of(
        MIX | {"max_hold": 5}, FILL, step("c", "hold", after=["a", "b"])
    ),
    "steps[1].times.M2: the connections give no way from step 'a' on T1 to step 'b' on M2": fields_of(
        step("a", "T1"), step("b", "M2"), connections=[{"from": "T1", "to": ["M1"]}]
    ),
    "steps[1].times.T1: the batch would stay in T1 for steps 'a' and 'b', and so pass its max_run": fields_of(
        step("a", "T1"), step("b", "T1"), campaigns=[{"max_run": 15, "clean": 1}]
    ),
    "steps[3].times.T1: steps 'c' and 'd' would each wait for a unit that another of them has yet to empty": fields_of(
        step("a", "T1", **ZERO),
        step("b", "T2", after=[], **ZERO),
        step("c", "T2", after=["a", "b"]),
        step("d", "T1", after=["a", "b"]),
    ),
}


@pytest.mark.parametrize("problem", FAULTS)
def test_a_fault_has_its_field_and_its_cause(problem):
    [reported] = problems_of(FAULTS[problem])

    assert reported.startswith(problem)


@pytest.mark.parametrize("problem", OBSTACLES)
def test_a_recipe_that_could_not_run_is_refused(problem):
    assert problems_of(OBSTACLES[problem]) == [problem.replace(": ", ": A could not run even in an empty plant: ", 1)]


@pytest.mark.parametrize(
    "fields",
    [
        fields_of(MIX, FILL | {"policy": "NIS/FW", "transfer": "whole"}),
        fields_of(MIX, COLLECT, stages={"mix": ZERO | {"min_hold": 5}}),
        fields_of(MIX, COLLECT, stages={"mix": {"policy": "FIS", "tanks": 1, "transfer": "whole"}}),
        fields_of(MIX | {"policy": "UIS"}, COLLECT, stages={"mix": ZERO | {"transfer": "whole"}}),
        fields_of(FILL, MIX, connections=[{"from": "F", "to": ["M2"]}]),
        fields_of(connections=[{"from": "T1", "to": ["F"]}], product={"needs": {"lab": {"crew": 1}}}),
        fields_of(MIX | {"after": ["b"]}, FILL | {"after": []}),
    ],
)
def test_what_a_plant_can_do_is_taken(fields):
    assert problems_of(fields) == []


def test_a_stage_s_time_counts_for_each_of_its_units_towards_the_limit():
    stages = [{"id": "s", "units": [f"U{it}" for it in range(1000)]}]
    products = [{"id": str(it), "steps": [step(str(n), "s") for n in range(100)]} for it in range(51)]

    assert problems_of({"id": "p", "stages": stages, "products": products}) == [
        "products: give 5,100,000 times over all units, and a plant may have 5,000,000"
    ]


def test_a_unit_s_own_time_wins_over_its_stage_s():
    plant = to_plant(rebatch.Plant(**fields_of(product={"times": {"M2": 2, "mix": 1, "lab": 3}})))

    assert plant.products["A"].times == {"M1": 60, "M2": 120, "lab": 180}


def test_the_outline_tells_what_a_slip_of_the_hand_may_have_changed():
    steps = MIX, step("b", "mix", after=[]), step("c", "lab"), step("d", "F", after=["a", "b"])

    assert [*outline_of(rebatch.Plant(**fields_of(*steps, product={"family": "dark"})))] == [
        "Stage lab has no units, so it takes any number of batches at once.",
        "The family dark has A.",
        "A has 4 steps. It begins with a, b, and ends with c, d.",
    ]


PLAIN = {"id": "p", "stages": [{"id": "M", "units": ["M"]}], "products": [{"id": "A", "times": {"M": 1}}]}


@pytest.mark.parametrize(
    "change",
    [
        {"stages": [{"id": "M", "units": ["M"], "policy": "NIS/UW", "transfer": 1}]},
        {"stages": [{"id": "M"}]},
        {"stages": [{"id": "M", "units": ["M1"]}]},
        {"products": [{"id": "A", "times": {"M": 1}, "family": "f"}]},
        {"products": [{"id": "A", "steps": [step("a", "M")]}]},
        {"campaigns": [{"dirty_hold": 0, "clean": 1}]},
        {"campaigns": [{"clean_hold": 5, "clean": 1}]},
    ],
)
def test_each_of_these_needs_format_3(change):
    assert [to_plant(rebatch.Plant(**it)).format_version for it in (PLAIN, PLAIN | change)] == [1, 3]


def test_a_plant_that_uses_none_of_them_is_written_without_them():
    written = json.loads(rebatch.Plant(**PLAIN, campaigns=[{"max_batches": 2, "clean": 1}]).to_json())

    assert json.dumps([written[it] for it in ("stages", "products", "campaigns")]) == (
        '[[{"id": "M", "units": ["M"], "policy": "UIS"}], [{"id": "A", "times": {"M": 1.0}, "max_wait": {}}],'
        ' [{"max_batches": 2, "clean": 1.0}]]'
    )


DOUBTS = {
    "the transfer of stage fill has no effect": fields_of(stages={"fill": ZERO | {"transfer": 5}}),
    "the min_hold of step b of A has no effect, since no step follows": fields_of(MIX, FILL | {"min_hold": 5}),
    "step b of A has nothing to collect": fields_of(MIX, COLLECT),
    "stage lab has no units, and no product has a time in it": fields_of(product={"times": {"mix": 1}}),
    "step a of A is joined to no other step": fields_of(MIX, FILL | {"after": []}, step("c", "lab")),
    "no recipe goes from stage fill to stage mix": fields_of(MIX, FILL, connections=[{"from": "F", "to": ["M1"]}]),
    "the families 'Dark' and 'dark' differ only in their case": fields_of(
        products=[{"id": it, "times": {"lab": 1}, "family": name} for it, name in (("A", "dark"), ("B", "Dark"))]
    ),
    "A may not follow itself, since it is in the family dark": fields_of(
        product={"family": "dark"}, forbidden=[{"from": "A", "to": "dark"}]
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_what_is_seldom_meant_gets_a_warning(doubt):
    assert any(re.match(doubt, it) for it in doubts_of(rebatch.Plant(**DOUBTS[doubt])))


def test_a_last_stage_that_a_recipe_leaves_again_gets_no_warning():
    stages = {"fill": {"policy": "NIS/UW", "transfer": 5, "min_hold": 5}}
    fields = fields_of(FILL, step("a", "lab"), stages=stages, product={"needs": {"F": {"crew": 1}}})

    assert [*doubts_of(rebatch.Plant(**fields))] == []
