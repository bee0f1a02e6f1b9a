"""What is planned for a given stock. The times were worked by hand."""

import json
import re

import pytest

import rebatch
from tests.builders import at, minute
from tests.tablets import begins, definition, planned, shortages, site

both_solvers = pytest.mark.parametrize("effort", [0, 0.3], ids=["first repair", "search"])


@both_solvers
def test_one_batch_feeds_three_and_what_comes_at_an_instant_is_used_at_that_instant(effort):
    assert begins(planned(site(), effort=effort)) == {"T-1": 0, "P-1": 60, "P-2": 90, "P-3": 120}


@both_solvers
def test_output_waits_for_its_min_hold(effort):
    fields = definition()
    fields["stages"][0]["min_hold"] = 45

    assert begins(planned(rebatch.Plant(**fields), effort=effort))["P-1"] == 105


@both_solvers
@pytest.mark.parametrize(
    ("terms", "left_out"),
    [
        ({"A": {"priority": 2}, "B": {"priority": 3}, "C": {"due": at(10)}}, "C-1"),
        ({"A": {}, "B": {"due": at(900)}, "C": {"due": at(800)}}, "A-1"),
    ],
    ids=["priority", "due date"],
)
def test_enough_for_two_lots_of_three(terms, left_out, effort):
    plan = planned(site(), *({"id": name, "product": "tablets"} | it for name, it in terms.items()), effort=effort)

    assert shortages(plan) == [("api", 40, [left_out])]
    assert [it.batch for it in plan.unscheduled] == [left_out]


def test_a_batch_that_cannot_run_anyway_reserves_nothing():
    fields = definition(bulk={"stock": 100}, carton={"stock": 0, "supplies": []})
    fields["products"][2]["uses"] = {"bulk": 100}
    orders = {"id": "P", "product": "blisters", "priority": 9}, {"id": "R", "product": "trays"}
    plan = planned(rebatch.Plant(**fields), *orders)

    assert (begins(plan), shortages(plan)) == ({"R-1": 0}, [("bulk", 100, ["P-1"]), ("carton", 1000, ["P-1"])])


@both_solvers
def test_a_batch_does_not_begin_if_it_would_then_wait_too_long(effort):
    fields = definition(carton={"stock": 0})
    fields["stages"][0] |= {"policy": "NIS/FW", "max_wait": 10}
    fields["products"] = [{"id": "whole", "times": {"Press": 60, "Packer": 30}, "uses": {"pack": {"carton": 1000}}}]
    press, pack = planned(rebatch.Plant(**fields), {"id": "W", "product": "whole"}, effort=effort).tasks

    assert (minute(pack.start), 20 <= minute(press.start) <= 30) == (90, True)


@both_solvers
def test_a_step_feeds_a_parallel_step_of_its_own_batch(effort):
    fields = definition()
    steps = [
        {"id": "pack", "times": {"Packer": 30}, "uses": {"bulk": 100}},
        {"id": "press", "times": {"Press": 60}, "makes": {"bulk": 100}, "after": []},
    ]
    fields["products"] = [{"id": "whole", "steps": steps}]
    plan = planned(rebatch.Plant(**fields), {"id": "W", "product": "whole"}, effort=effort)

    assert {it.step: minute(it.start) for it in plan.tasks} == {"press": 0, "pack": 60}


def test_the_search_books_a_resource_for_every_task_of_a_stage_with_no_units():
    plant = rebatch.Plant(
        id="plant",
        resources=[{"id": "analyst", "capacity": 2}],
        stages=[{"id": "lab", "needs": {"analyst": 1}}],
        products=[{"id": "sample", "times": {"lab": 10}}],
    )
    plan = planned(plant, {"id": "S", "product": "sample", "batches": 6}, effort=0.3)

    assert (plan.status, plan.metrics.makespan) == ("optimal", 30)


@pytest.mark.parametrize(("start", "material"), [(30, "bulk"), (60, "carton")])
def test_the_checker_fails_a_task_that_starts_before_its_material_is_there(start, material):
    plant = site(carton={"stock": 0 if material == "carton" else 1000})
    plan, times = planned(plant), {"start": at(start), "end": at(start + 30), "leave": at(start + 30)}
    tasks = [it.model_copy(update=times) if it.batch == "P-1" else it for it in plan.tasks]

    [violation] = rebatch.check(plant, plan.model_copy(update={"tasks": tasks}))
    assert (violation.rule, material in violation.message, "P-1" in violation.message) == ("stock", True, True)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"uses": {"sugar": 1}}, "unknown material 'sugar'"),
        ({"uses": {"dry": {"api": 1}}}, "tablets has no step or stage 'dry'"),
        ({"makes": {"bulk": -1}}, "products[0].makes.bulk"),
    ],
)
def test_a_faulty_bill_is_refused(change, said, tmp_path):
    fields = site().model_dump(mode="json", exclude_none=True)
    fields["products"][0] |= change
    (path := tmp_path / "plant.json").write_text(json.dumps(fields))

    with pytest.raises(rebatch.InputError, match=re.escape(said)):
        rebatch.read_plant(path)
