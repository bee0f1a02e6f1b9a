"""The floor alone on recipes. The lists are often wrong on purpose, since the floor must keep each rule by itself."""

import pytest

import rebatch
from rebatch.domain.model import Cleaning, filling_of
from tests.simulation.test_floor import ORIGIN, minutes, plant_of, run, run_floor, shifts, stays, stop

TWO_BATCHES = [("A1", "U", 0), ("A1", "V", 10), ("A2", "U", 10), ("A2", "V", 20)]


def line(transfer, *, first=None, second=None, **more):
    stages = [
        {"units": ["U"], "policy": "NIS/UW", "transfer": transfer} | (first or {}),
        {"units": ["V"]} | (second or {}),
    ]
    return plant_of(stages, {"A": {"U": 10, "V": 30}}, **more)


def recipe(units, *steps, stage=None, **more):
    """Each unit is a stage of its own, with no storage after it. A step is an id, a unit, a time and other fields."""
    stages = [{"id": f"at-{unit}", "units": [unit], "policy": "NIS/UW"} | (stage or {}).get(unit, {}) for unit in units]
    steps = [{"id": name, "times": {unit: time}} | dict(*fields) for name, unit, time, *fields in steps]
    plant = {"id": "plant", "resolution": 1, "time_zone": "UTC", "stages": stages}
    return rebatch.Plant.model_validate(plant | {"products": [{"id": "A", "steps": steps}]} | more)


def by_step(log):
    return {it.key: minutes(it.start, it.end, it.leave) for it in log.tasks}


@pytest.mark.parametrize(("transfer", "leave"), [(5, 15), (40, 50), (100, 70), ("whole", 70)])
def test_a_unit_is_occupied_for_the_transfer_however_long_the_next_task_really_takes(transfer, leave):
    _, log = run(line(transfer), TWO_BATCHES, slower={("A1", "s2"): 2})

    assert (stays(log)["A1", "U"][2], stays(log)["A2", "U"][0]) == (leave, leave)


def test_a_transfer_stands_still_between_the_shifts_of_the_task_that_draws():
    calendars = [shifts(("06:00", "06:20"), ("07:00", "12:00"), units=["V"])]
    _, log = run(line(15, second={"interruptible": True}, calendars=calendars), TWO_BATCHES[:2])

    assert stays(log) == {("A1", "U"): (0, 10, 65), ("A1", "V"): (10, 80, 80)}


def test_a_tank_is_occupied_for_the_transfer_and_frees_the_unit():
    _, log = run(line("whole", first={"policy": "FIS", "tanks": 1}), TWO_BATCHES)

    assert [minutes(it.start, it.end) for it in log.stays] == [(10, 40), (40, 70)]
    assert (stays(log)["A1", "U"], stays(log)["A2", "U"]) == ((0, 10, 10), (10, 20, 40))


@pytest.mark.parametrize(
    ("unit", "since", "leave", "end"), [("U", 15, 40, 50), ("V", 15, 40, 50), ("U", 30, 30, 40), ("V", 30, 30, 50)]
)
def test_a_pause_of_either_unit_stops_the_batch_while_they_are_joined(unit, since, leave, end):
    _, log = run(line(20), TWO_BATCHES[:2], stops=[stop(unit, since, since + 10)])

    assert stays(log) == {("A1", "U"): (0, 10, leave), ("A1", "V"): (10, end, end)}


def test_nothing_is_drawn_from_a_unit_that_is_paused():
    _, log = run(line(20), [("A1", "U", 0), ("A1", "V", 20)], stops=[stop("U", 15, 45)])

    assert stays(log)["A1", "V"] == (45, 75, 75)


@pytest.mark.parametrize(("unit", "since", "scrapped"), [("U", 29, 1), ("V", 29, 1), ("U", 30, 0)])
def test_a_failure_of_either_unit_spoils_the_batch_while_they_are_joined(unit, since, scrapped):
    record, log = run(line(20), TWO_BATCHES[:2], stops=[stop(unit, since, 100)], spoil_after=0)

    assert (record.scrapped.total(), stays(log)["A1", "U"][2]) == (scrapped, since)


@pytest.mark.parametrize(("analysts", "starts"), [(3, [10, 20, 30]), (2, [10, 20, 110])])
def test_a_stage_with_no_units_takes_as_many_batches_as_its_needs_allow(analysts, starts):
    lab, resources = {"units": [], "needs": {"analyst": 1}}, [{"id": "analyst", "capacity": analysts}]
    plant = plant_of([{"units": ["U"]}, lab], {"A": {"U": 10, "s2": 100}}, resources=resources)
    listed = [(f"A{n}", unit, first + 10 * n) for n in range(3) for unit, first in (("U", 0), ("s2", 10))]
    _, log, reports = run_floor(plant, listed)

    assert [stays(log)[f"A{n}", "s2"][0] for n in range(3)] == starts
    assert {(it.stage, it.step, it.unit) for it in reports if it.type == "task.started"} == {
        ("s1", None, "U"),
        ("s2", None, None),
    }


def test_a_batch_stays_in_its_unit_and_returns_to_it_with_no_changeover_or_wash():
    steps = ("mix", "U", 10, {"transfer": 5}), ("heat", "U", 10), ("mill", "V", 10), ("thin", "U", 10)
    plant = recipe("UV", *steps, campaigns=[{"units": ["U"], "max_batches": 1, "clean": 30}])
    listed = [
        (it, unit, 100 * n + at, name) for n, it in enumerate(["A1", "A2"]) for at, (name, unit, *_) in enumerate(steps)
    ]
    _, log, reports = run_floor(plant, listed)

    assert [by_step(log)["A1", name] for name, *_ in steps] == [(0, 10, 10), (10, 20, 20), (20, 30, 30), (30, 40, 40)]
    assert [minutes(it.start, it.end) for it in log.cleanings] == [(40, 70)]
    assert [it.step for it in reports if it.batch == "A1"][::2] == ["mix", "heat", "mill", "thin"]


THERE_AND_BACK = ("out", "U", 10), ("over", "V", 10), ("back", "U", 10)
EXCHANGE = [
    ("A1", "U", 0, "out"), ("A1", "V", 10, "over"), ("A2", "U", 10, "out"),
    ("A1", "U", 20, "back"), ("A2", "V", 20, "over"), ("A2", "U", 30, "back"),
]  # fmt: skip


def test_two_batches_cannot_exchange_units_and_the_deadlock_costs_the_later_one():
    record, log = run(recipe("UV", *THERE_AND_BACK), EXCHANGE)

    assert (record.deadlocks, +record.scrapped, record.spoilt) == (1, {"A2": 1}, 0)
    assert by_step(log)["A1", "back"] == (20, 30, 30)


def test_they_can_through_a_tank():
    record, log = run(recipe("UV", *THERE_AND_BACK, stage={"U": {"policy": "FIS", "tanks": 1}}), EXCHANGE)

    assert (record.deadlocks, log.reorderings, minutes(*record.finishes.values())) == (0, [], (30, 40))


def test_a_batch_leaves_the_last_tank_to_one_that_is_listed_for_it_first():
    stages = [{"id": "mix", "units": ["U", "W"], "policy": "FIS", "tanks": 1}, {"id": "mill", "units": ["V"]}]
    steps = [{"id": "out", "times": {"mix": 10}}, {"id": "over", "times": {"V": 10}}]
    plant = recipe(
        "", products=[{"id": "A", "steps": steps}], stages=[it | {"policy": it.get("policy", "UIS")} for it in stages]
    )
    listed = [("A1", "U", 0, "out"), ("A1", "V", 20, "over"), ("A2", "W", 10, "out"), ("A2", "V", 60, "over")]
    _, log = run(plant, listed, slower={("A1", "out"): 3})

    assert by_step(log)["A2", "out"] == (10, 20, 30)


DIVIDING = ("brew", "T", 10, {"transfer": "whole"}), ("can", "C", 30), ("keg", "K", 20, {"after": ["brew"]})
DIVIDED = [("A1", "T", 0, "brew"), ("A1", "C", 10, "can"), ("A1", "K", 30, "keg")]


def test_a_batch_that_divides_leaves_when_the_last_branch_has_its_share():
    record, log = run(recipe("TCK", *DIVIDING), DIVIDED)

    assert (by_step(log)["A1", "brew"], minutes(*record.finishes.values())) == ((0, 10, 50), (50,))


def test_a_wait_limit_holds_for_each_branch():
    steps = ("brew", "T", 10, {"max_hold": 10}), *DIVIDING[1:]
    record, _ = run(recipe("TCK", *steps), DIVIDED, stops=[stop("K", 5, 100)])

    assert (record.spoilt, record.finishes) == (1, {})


@pytest.mark.parametrize(
    ("unit", "since", "leave", "finish"), [("K", 35, 40, 40), ("C", 35, 50, 50), ("T", 45, 45, 40)]
)
def test_a_failure_after_it_has_divided_loses_only_that_branch(unit, since, leave, finish):
    floor, log, reports = run_floor(recipe("TCK", *DIVIDING), DIVIDED, stops=[stop(unit, since, 100)], spoil_after=0)

    assert (floor.record.shares, floor.record.scrapped.total()) == ({"A1": 0.5}, 0)
    assert (by_step(log)["A1", "brew"][2], *minutes(floor.record.finishes["A1"])) == (leave, finish)
    assert "batch.rejected" not in {it.type for it in reports}


@pytest.mark.parametrize(
    ("more", "unit", "since"),
    [
        ([], "T", 5),
        ([], "T", 35),
        ([("pack", "P", 10, {"after": ["can", "keg"]})], "K", 35),
        ([("pack", "P", 10), ("ship", "P", 10, {"after": ["keg"]})], "K", 35),
    ],
    ids=["before it divides", "both branches", "they join again", "most of it"],
)
def test_any_other_failure_loses_it_all(more, unit, since):
    plant = recipe("TCKP", *DIVIDING, *more, stage={"K": {"policy": "UIS"}})
    record, _ = run(plant, DIVIDED, stops=[stop(unit, since, 100)], spoil_after=0)

    assert (+record.scrapped, record.finishes) == ({"A1": 1}, {})


def test_branches_join_when_the_last_has_come():
    steps = ("a", "U", 10), ("b", "V", 10, {"after": []}), ("join", "W", 10, {"after": ["a", "b"]})
    listed = [("A1", "U", 0, "a"), ("A1", "V", 0, "b"), ("A1", "W", 10, "join")]
    _, log = run(recipe("UVW", *steps), listed, slower={("A1", "b"): 3})

    assert by_step(log) == {("A1", "a"): (0, 10, 30), ("A1", "b"): (0, 30, 30), ("A1", "join"): (30, 40, 40)}


COLLECTING = (
    ("brew-1", "B", 10, {"transfer": 5}),
    ("brew-2", "B", 10, {"transfer": 5, "after": []}),
    ("ferment", "F", 100, {"after": ["brew-1", "brew-2"], "collects": True}),
)
FILLING = filling_of("ferment")


def collected(batch, at):
    return [
        (batch, "B", at, "brew-1"),
        (batch, "B", at + 1, "brew-2"),
        (batch, "F", at + 2, FILLING),
        (batch, "F", at + 3, "ferment"),
    ]


def test_a_unit_that_collects_is_taken_when_the_first_output_comes_and_must_be_clean_by_then():
    plant = recipe("BF", *COLLECTING, campaigns=[{"units": ["F"], "max_batches": 1, "clean": 20}])
    _, log, reports = run_floor(plant, [*collected("A1", 0), *collected("A2", 30)])
    times = [by_step(log)[batch, step] for batch in ("A1", "A2") for step in ("brew-1", "brew-2", FILLING, "ferment")]

    assert times[:4] == [(0, 10, 15), (15, 25, 30), (10, 10, 30), (30, 130, 130)]
    assert times[4:] == [(30, 40, 155), (155, 165, 170), (150, 150, 170), (170, 270, 270)]
    assert {it.step for it in reports} == {"brew-1", "brew-2", "ferment"}


@pytest.mark.parametrize("unit", "BF")
def test_a_pause_of_either_unit_stops_an_output_on_its_way_in(unit):
    _, log = run(recipe("BF", *COLLECTING), collected("A1", 0), stops=[stop(unit, 12, 32)])

    assert by_step(log)["A1", "brew-1"] == (0, 10, 35)


def test_a_failure_of_a_unit_that_is_filling_spoils_the_batch():
    record, log = run(recipe("BF", *COLLECTING), collected("A1", 0), stops=[stop("F", 20, 50)], spoil_after=0)

    assert (+record.scrapped, by_step(log)["A1", "brew-2"]) == ({"A1": 1}, (15, 20, 20))


def held(**holds):
    stages = [{"units": ["U"]}, {"units": ["V"]}]
    return plant_of(stages, {"A": {"U": 10, "V": 10}}, campaigns=[{"units": ["V"], "clean": 20} | holds])


def washes(log):
    return [minutes(it.start, it.end) for it in log.cleanings]


SPACED = [("A1", "U", 0), ("A1", "V", 10), ("A2", "U", 30), ("A2", "V", 40)]


@pytest.mark.parametrize(("factor", "expected"), [(2, [(60, 80)]), (2.1, [(50, 70), (80, 100)])])
def test_a_dirty_unit_is_washed_unless_its_next_task_starts_in_time_and_after_its_last(factor, expected):
    record, log = run(held(dirty_hold=30), SPACED, slower={("A2", "s1"): factor})

    assert (washes(log), record.late_washes) == (expected, 0)


def test_a_wash_that_must_wait_for_the_skid_is_counted_as_late_and_costs_no_batch():
    campaigns = [{"clean": 20, "dirty_hold": 5, "needs": {"skid": 1}}]
    more = {"campaigns": campaigns, "resources": [{"id": "skid", "capacity": 1}]}
    record, log = run(
        plant_of([{"units": ["U", "V"]}], {"A": {"U": 10, "V": 10}}, **more), [("A1", "U", 0), ("A2", "V", 0)]
    )

    assert ([it.late / 60 for it in log.cleanings], record.late_washes, len(record.finishes)) == ([0, 15], 1, 2)


@pytest.mark.parametrize(("since", "expected"), [(45, [(20, 40)]), (46, [(20, 40), (46, 66)])])
def test_a_unit_whose_clean_hold_has_run_out_is_washed_again(since, expected):
    listed = [Cleaning("V", "A", "A", ORIGIN + 1200, ORIGIN + 2400, wash=True)]
    _, log = run(held(max_batches=1, clean_hold=5), SPACED, cleanings=listed, stops=[stop("V", 30, since)])

    assert [it[1] - it[0] for it in washes(log)] == [20] * len(expected)
    assert 0 <= stays(log)["A2", "V"][0] - washes(log)[-1][1] <= 5


def test_a_unit_is_not_washed_over_and_over_for_a_batch_that_cannot_come():
    _, log = run(held(max_batches=1, clean_hold=5), SPACED, stops=[stop("U", 15, 5000)])

    assert (len(log.cleanings), stays(log)["A2", "V"][0]) == (2, 5020)
