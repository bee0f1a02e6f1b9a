"""The floor alone, on lists whose outcome is worked out by hand."""

from dataclasses import replace

import pytest

import rebatch
from rebatch.domain.model import FOREVER, Cleaning, Task
from rebatch.service.offline import Search
from rebatch.simulation.floor import Floor, Instructions
from rebatch.simulation.play import play
from rebatch.simulation.policies import POLICIES, policy_named
from rebatch.simulation.record import Log
from rebatch.simulation.scenario import Stop
from tests.builders import START, make_plant, make_scenario

ORIGIN = int(START.timestamp())


def plant_of(stages, products, changeovers=None, **more):
    """``stages`` has the fields of each, but for its id."""
    stages = [{"id": f"s{number}", "policy": "UIS"} | it for number, it in enumerate(stages, start=1)]
    more |= {"stages": stages, "time_zone": "UTC", "changeovers": changeovers or []}
    return make_plant([it["units"] for it in stages], products, more=more)


def run(plant, listed, *, cleanings=(), slower=None, **luck):
    floor, log, _ = run_floor(plant, listed, cleanings=cleanings, slower=slower, **luck)
    return floor.record, log


def run_floor(plant, listed, *, cleanings=(), slower=None, **luck):
    """Gives the floor, its log and its reports.

    Each listed task is a batch, a unit and a start, and then perhaps its step and its leave. A batch's first letter is
    its product.
    """
    scenario, log, tasks = make_scenario(plant, [rebatch.Order(id="o", product="A")], **luck), Log(), []
    for batch, unit, minutes, *more in listed:
        start, stage = ORIGIN + 60 * minutes, scenario.plant.stage_of[unit].id
        step = next(it for it in scenario.plant.network.routes[batch[0]] if it.id == (*more, stage)[0])
        end = start + step.times[unit]
        leave = ORIGIN + 60 * more[1] if more[1:] else end
        tasks.append(Task(batch, "o", batch[0], step.id, stage, unit, start, end, leave))
    floor, reports = Floor(scenario, lambda _: slower or {}, log), []
    floor.follow(Instructions(tasks, cleanings=cleanings), ORIGIN)
    while (now := floor.next_instant()) < FOREVER:
        reports += floor.advance(now)
    return floor, log, reports


def minutes(*instants):
    return tuple((it - ORIGIN) / 60 for it in instants)


def stays(log):
    return {(it.batch, it.unit): minutes(it.start, it.end, it.leave) for it in log.tasks}


def test_a_task_waits_for_the_crew_and_then_for_a_shift_that_has_one():
    lunch = {"days": ["mon"], "from": "06:25", "until": "07:00", "capacity": 0}
    resources = [{"id": "crew", "capacity": 1, "shifts": [lunch]}]
    plant = plant_of([{"units": ["U", "V"], "needs": {"crew": 1}}], {"A": {"U": 10, "V": 10}}, resources=resources)
    _, log = run(plant, [("A1", "U", 0), ("A2", "V", 10)], slower={("A1", "s1"): 2})

    assert stays(log)["A2", "V"] == (60, 70, 70)


def test_a_cleaning_keeps_its_turn_on_the_skid():
    times, changeovers = {"U": 10, "V": 10}, [{"default": 10, "needs": {"skid": 1}}]
    resources = [{"id": "skid", "capacity": 1}]
    plant = plant_of([{"units": ["U", "V"]}], {"A": times, "B": times}, changeovers, resources=resources)
    listed = [("A1", "U", 0), ("A2", "V", 0), ("B1", "U", 20), ("B2", "V", 30)]
    cleanings = [Cleaning(unit, "A", "B", ORIGIN + it, ORIGIN + it + 600) for unit, it in (("U", 600), ("V", 1200))]
    _, log = run(plant, listed, cleanings=cleanings, slower={("A1", "s1"): 2.5})

    assert [(it.unit, *minutes(it.start, it.end)) for it in log.cleanings] == [("U", 25, 35), ("V", 35, 45)]


def test_the_floor_washes_when_a_slip_would_take_a_campaign_past_its_limit():
    plant = plant_of([{"units": ["U"]}], {"A": {"U": 10}}, campaigns=[{"max_run": 20, "clean": 30}])
    _, log = run(plant, [("A1", "U", 0), ("A2", "U", 10)], slower={("A1", "s1"): 1.5})

    assert stays(log)["A2", "U"] == (45, 55, 55)


def test_a_batch_blocks_its_unit_while_the_tanks_are_full_and_its_hold_counts_throughout():
    stages = [{"units": ["U"], "policy": "FIS", "tanks": 1, "max_hold": 50}, {"units": ["V"]}]
    listed = [(f"A{n + 1}", unit, first + 10 * n) for n in range(3) for unit, first in (("U", 0), ("V", 10))]
    record, log = run(plant_of(stages, {"A": {"U": 10, "V": 10}}), listed, slower={("A1", "s2"): 7})

    assert (stays(log)["A2", "U"], stays(log)["A3", "U"]) == ((10, 20, 20), (20, 30, 80))
    assert record.overstays == [10 * 60, 10 * 60]


def test_a_batch_that_has_taken_the_last_tank_goes_first_rather_than_deadlock():
    stages = [{"units": ["U"], "policy": "FIS", "tanks": 1}, {"units": ["V"]}]
    listed = [("A1", "U", 0), ("A2", "U", 10), ("A3", "U", 20), ("A3", "V", 30), ("A1", "V", 40), ("A2", "V", 50)]
    record, log = run(plant_of(stages, {"A": {"U": 10, "V": 10}}), listed)

    assert sorted(record.finishes, key=record.finishes.get) == ["A1", "A3", "A2"]
    assert minutes(*log.reorderings) == (20,)


def test_an_interrupted_task_gives_up_its_needs_between_shifts():
    shifts = [{"days": ["mon"], "from": a, "until": b} for a, b in (("06:00", "06:30"), ("07:00", "12:00"))]
    stages = [{"units": ["U", "V"], "needs": {"crew": 1}, "interruptible": True}]
    more = {"resources": [{"id": "crew", "capacity": 1}], "calendars": [{"units": ["U"], "shifts": shifts}]}
    plant = plant_of(stages, {"A": {"U": 40, "V": 20}}, **more)
    _, log = run(plant, [("A1", "U", 0), ("A2", "V", 30)], slower={("A2", "s1"): 2})

    assert stays(log) == {("A1", "U"): (0, 80, 80), ("A2", "V"): (30, 70, 70)}


def test_an_order_for_a_quantity_is_made_in_whole_batches_in_every_round():
    fields = make_plant([["U"]], {"A": {"U": 10}}).model_dump(mode="json", exclude_none=True)
    fields["products"][0]["batch_size"] = 100
    scenario = make_scenario(rebatch.Plant.model_validate(fields), [rebatch.Order(id="o", product="A", quantity=250)])
    scenario = replace(scenario, rounds=2, every=3600)

    for name in POLICIES:
        score = play(scenario, policy_named(name, scenario, Search(0)))
        assert (score.finished_batches, score.unmade_batches) == (6, 0)


def stop(name, start, end):
    return Stop(ORIGIN + 60 * start, ORIGIN + 60 * end, name)


def shifts(*hours, **more):
    return {"shifts": [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": a, "until": b} for a, b in hours], **more}


ZERO_WAIT = [{"units": ["U"], "policy": "NIS/ZW"}, {"units": ["V"]}]
TWO_BATCHES = [("A1", "U", 0), ("A1", "V", 10), ("A2", "U", 10), ("A2", "V", 20)]


def test_a_batch_that_passes_its_limit_by_the_grace_goes_on():
    record, log = run(plant_of(ZERO_WAIT, {"A": {"U": 10, "V": 10}}), TWO_BATCHES, slower={("A1", "s2"): 2.5})

    assert (stays(log)["A2", "V"], record.overstays, record.scrapped.total()) == ((35, 45, 45), [900], 0)


def test_one_that_passes_it_by_more_spoils_and_leaves_its_unit():
    record, log = run(plant_of(ZERO_WAIT, {"A": {"U": 10, "V": 10}}), TWO_BATCHES, slower={("A1", "s2"): 2.6})

    assert stays(log)["A2", "U"] == (10, 20, 35 + 1 / 60)
    assert ([*record.finishes], +record.scrapped, record.spoilt) == (["A1"], {"A2": 1}, 1)


def test_a_batch_that_spoils_in_a_tank_frees_it():
    stages = [{"units": ["U"], "policy": "FIS", "tanks": 1, "max_hold": 20}, {"units": ["V"]}]
    _, log = run(plant_of(stages, {"A": {"U": 10, "V": 10}}), TWO_BATCHES, slower={("A1", "s2"): 9})

    assert [minutes(it.start, it.end) for it in log.stays] == [(20, 55 + 1 / 60)]


def test_a_batch_whose_later_tasks_are_on_no_list_stays_in_its_unit():
    stages = [{"units": ["U"], "policy": "NIS/UW"}, {"units": ["V"]}]
    record, log = run(plant_of(stages, {"A": {"U": 10, "V": 10}}), [TWO_BATCHES[0], *TWO_BATCHES[2:]])

    assert (log.tasks, record.finishes, record.scrapped.total()) == ([], {}, 0)


def test_operators_hold_a_batch_back_behind_one_that_is_late():
    listed = [("A1", "U", 0), ("A1", "V", 10), ("A2", "U", 60), ("A2", "V", 70)]
    _, log = run(plant_of(ZERO_WAIT, {"A": {"U": 10, "V": 60}}), listed, slower={("A1", "s1"): 4})

    assert stays(log)["A2", "U"] == (90, 100, 100)


def test_they_send_no_batch_that_cannot_wait_to_a_unit_that_is_down():
    _, log = run(plant_of(ZERO_WAIT, {"A": {"U": 10, "V": 10}}), TWO_BATCHES[2:], stops=[stop("V", 5, 100)])

    assert stays(log)["A2", "U"] == (100, 110, 110)


def test_nor_to_one_whose_shift_will_be_over():
    calendars = [shifts(("06:00", "06:25"), ("08:00", "12:00"), units=["V"])]
    _, log = run(plant_of(ZERO_WAIT, {"A": {"U": 10, "V": 10}}, calendars=calendars), TWO_BATCHES[2:])

    assert stays(log)["A2", "U"] == (110, 120, 120)


def test_a_batch_waits_in_its_unit_while_that_is_off_shift():
    stages = [{"units": ["U"], "policy": "NIS/UW"}, {"units": ["V"]}]
    calendars = [shifts(("06:00", "06:15"), ("08:00", "12:00"))]
    _, log = run(plant_of(stages, {"A": {"U": 10, "V": 10}}, calendars=calendars), TWO_BATCHES[:2])

    assert stays(log) == {("A1", "U"): (0, 10, 120), ("A1", "V"): (120, 130, 130)}


@pytest.mark.parametrize(
    ("interruptible", "factor", "expected"),
    [(False, 1.5, (45, 75)), (False, 1.6, (180, 210)), (True, 1.5, (45, 75)), (True, 1.6, (48, 198))],
)
def test_overtime_keeps_a_task_in_its_shift_with_that_shifts_crew(interruptible, factor, expected):
    hours = ("06:00", "07:00"), ("09:00", "12:00")
    crew = {"id": "crew", "capacity": 0, "shifts": [it | {"capacity": 1} for it in shifts(*hours)["shifts"]]}
    stages = [{"units": ["U"], "needs": {"crew": 1}, "interruptible": interruptible}]
    plant = plant_of(stages, {"A": {"U": 30}}, resources=[crew], calendars=[shifts(*hours, overtime=15)])
    _, log = run(plant, [("A1", "U", 0), ("A2", "U", 30)], slower={("A1", "s1"): factor})

    assert stays(log)["A2", "U"][:2] == expected


def test_a_paused_task_lends_its_needs_after_one_repair_time_and_waits_to_get_them_back():
    stages = [{"units": ["U", "V"], "needs": {"crew": 1}}]
    plant = plant_of(stages, {"A": {"U": 20, "V": 50}}, resources=[{"id": "crew", "capacity": 1}])
    _, log = run(plant, [("A1", "U", 0), ("A2", "V", 20)], stops=[stop("U", 5, 100)])

    assert stays(log) == {("A1", "U"): (0, 130, 130), ("A2", "V"): (65, 115, 115)}


def test_an_absence_adds_nobody_to_a_shift_that_has_no_crew():
    day = [it | {"capacity": 2} for it in shifts(("06:00", "06:30"), ("09:00", "12:00"))["shifts"]]
    resources = [{"id": "crew", "capacity": 0, "shifts": day}]
    plant = plant_of([{"units": ["U"], "needs": {"crew": 1}}], {"A": {"U": 20}}, resources=resources)
    _, log = run(plant, [("A1", "U", 0), ("A2", "U", 20)], stops=[stop("crew", 5, 600)])

    assert stays(log)["A2", "U"] == (180, 200, 200)


@pytest.mark.parametrize(("spoils", "finishes"), [(True, ()), (False, (50,))])
def test_the_stage_says_whether_a_failure_spoils_the_batch_inside(spoils, finishes):
    plant = plant_of([{"units": ["U"], "spoils": spoils}], {"A": {"U": 20}})
    record, _ = run(plant, [("A1", "U", 0)], stops=[stop("U", 5, 35)], spoil_after=0)

    assert (minutes(*record.finishes.values()), record.scrapped.total(), record.spoilt) == (finishes, spoils, 0)
