"""Resources, tanks, holds, campaigns and interruptible tasks. Every expected time is worked out by hand."""

import pytest
from pydantic import ValidationError

import rebatch
from rebatch.messages.from_domain import from_revision
from rebatch.messages.plant_doubts import doubts_of
from tests.builders import (
    START,
    at,
    event,
    every_revision,
    failure,
    finished,
    make_plant,
    make_schedule,
    minute,
    order,
    repair,
    retraction,
    started,
    starts,
    stays,
    tick,
)

CREW = {"resources": [{"id": "crew", "capacity": 1}]}
SKID = {"resources": [{"id": "cip", "capacity": 1}], "changeovers": [{"default": 20, "needs": {"cip": 1}}]}
LUNCH = [{"days": ["mon"], "from": "06:00", "until": "06:30"}, {"days": ["mon"], "from": "07:30", "until": "20:00"}]


def plant_of(stages, products, more=None, **rescheduling):
    """Each stage is its fields, with its units as one string."""
    stages = [{"id": f"s{n}", **it, "units": it["units"].split()} for n, it in enumerate(stages, start=1)]
    more = {"time_zone": "UTC", "stages": stages, **(more or {})}
    return make_plant([it["units"] for it in stages], products, more=more, **{"window": 1} | rescheduling)


def plan(plant, products, effort=0):
    orders = [rebatch.Order(id=f"o{number}", product=product) for number, product in enumerate(products)]
    revision = rebatch.plan(plant, orders, start=START, effort=effort)
    assert rebatch.check(plant, revision) == []
    return revision


def cleanings(schedule):
    return [(it.unit, minute(it.start), minute(it.end)) for it in schedule.cleanings or ()]


def capacity(resource, amount, time, **fields):
    return event(rebatch.ResourceChanged, time, resource=resource, capacity=amount, **fields)


def rules(plant, schedule):
    return [it.rule for it in rebatch.check(plant, schedule)]


def one_operator():
    return plant_of([{"units": "U V", "needs": {"crew": 1}}], {"A": {"U": 60}, "B": {"V": 60}}, CREW)


def two_lines():
    """Both units change product at minute 30, and share one skid."""
    plant = plant_of([{"units": "U V"}], {"A": {"U": 30}, "B": {"U": 30}, "C": {"V": 30}, "D": {"V": 30}}, SKID)
    return plant, plan(plant, "ACBD")


@pytest.mark.parametrize("effort", [0, 5])
def test_one_operator_runs_one_unit_at_a_time(effort):
    assert plan(one_operator(), "AB", effort).metrics.makespan == 120


def test_a_shifts_capacity_and_a_products_own_needs_stand_instead():
    night = {"days": ["mon"], "from": "06:30", "until": "08:00", "capacity": 1}
    more = {"resources": [{"id": "crew", "capacity": 2, "shifts": [night]}]}
    more["products"] = [{"id": "A", "times": {"U": 60}, "needs": {"U": {"crew": 2}}}]

    assert starts(plan(plant_of([{"units": "U", "needs": {"crew": 1}}], {}, more), "A"), "o0-1") == {"U": 120}


def test_cleanings_take_turns_on_the_skid():
    _, schedule = two_lines()

    assert cleanings(schedule) == [("U", 30, 50), ("V", 50, 70)]
    assert starts(schedule, "o3-1") == {"V": 70}
    assert "V must first be cleaned after o1-1, and that waits for cip" in schedule.changes[-1].why


def test_a_slip_pushes_the_next_user_of_the_skid_by_no_more_than_itself():
    plant, schedule = two_lines()
    revision = repair(plant, schedule, event(rebatch.TaskDelayed, 10, batch="o0-1", stage="s1", end=35))

    assert cleanings(revision) == [("U", 35, 55), ("V", 55, 75)]
    assert revision.metrics.resequenced == 0


def test_an_early_start_that_must_have_had_the_skid_scraps_no_other_batch():
    """N was to be cleaned after F. Its start at 75 shows that it had the skid from 55, when F was to get it at 60."""
    products = {"A": {"M": 30, "F": 30}, "B": {"M": 30, "F": 30}, "C": {"N": 55}, "D": {"N": 30}}
    plant = plant_of([{"units": "M N", "policy": "NIS/ZW"}, {"units": "F"}], products, SKID, window=10)
    routes = {"a:A": {"M": 0, "F": 30}, "b:B": {"M": 50, "F": 80}, "c:C": {"N": 0}, "d:D": {"N": 100}}
    booked = (("M", "A", "B", 30), ("F", "A", "B", 60), ("N", "C", "D", 80))
    listed = [{"unit": unit, "from": a, "to": b, "start": at(it), "end": at(it + 20)} for unit, a, b, it in booked]

    revision = repair(plant, make_schedule(plant, routes, cleanings=listed), started("d-1", "s1", "N", 75))

    assert (revision.scrapped, starts(revision, "b-1")) == ([], {"M": 50, "F": 80})


def test_a_batch_that_is_too_late_for_its_campaign_waits_for_the_wash():
    """The last revision took b to be in F since 60. From 75, it would make the campaign 75 minutes long."""
    more = {"campaigns": [{"units": ["F"], "clean": 45, "max_run": 70}]}
    plant = plant_of([{"units": "M", "policy": "NIS/ZW"}, {"units": "F"}], {"A": {"M": 30, "F": 30}}, more)
    schedule = make_schedule(plant, {"a:A": {"M": 0, "F": 30}, "b:A": {"M": 30, "F": 60}}, effective_at=at(62))

    revision = repair(plant, schedule, finished("b-1", "s1", 75))

    assert (revision.scrapped, cleanings(revision)) == ([], [("F", 76, 121)])
    assert [(it.batch, it.excess) for it in revision.overstays] == [("b-1", 46)]


def test_time_that_is_won_is_passed_on_through_a_resource():
    plant = one_operator()

    assert starts(repair(plant, plan(plant, "AB"), finished("o0-1", "s1", 30)), "o1-1") == {"V": 31}


def test_a_cleaning_that_has_begun_finishes_when_the_skid_fails_and_the_next_waits():
    plant, schedule = two_lines()
    revision = repair(plant, schedule, capacity("cip", 0, 40, until=200))

    assert cleanings(revision) == [("U", 30, 50), ("V", 200, 220)]
    assert revision.classes == {"o3-1": "nrda"}
    assert revision.changes[0].why == (
        "V must first be cleaned after o1-1, and that waits for cip, "
        "which has a capacity of 0 until 2027-01-04T09:20:00Z"
    )


def test_a_skid_that_fails_with_no_end_is_awaited_and_unschedules_nothing():
    plant, schedule = two_lines()
    down = repair(plant, schedule, capacity("cip", 0, 40))
    back = repair(plant, down, capacity("cip", 1, 170))

    assert (down.unscheduled, down.capacity_changes[0].estimated, cleanings(down)[1]) == ([], True, ("V", 100, 120))
    assert minute(back.capacity_changes[0].until) == 170
    assert cleanings(back)[1][1] >= 170


def test_capacity_changes_count_by_their_own_times():
    plant, schedule = two_lines()
    revision = repair(plant, schedule, capacity("cip", 1, 12), capacity("cip", 0, 10))

    assert cleanings(revision) == cleanings(schedule)


def test_a_smaller_crew_by_day_does_not_enlarge_the_night_shift():
    night = {"days": ["mon"], "from": "08:00", "until": "20:00", "capacity": 1}
    more = {"resources": [{"id": "crew", "capacity": 3, "shifts": [night]}]}
    plant = plant_of([{"units": "U V", "needs": {"crew": 1}}], {"A": {"U": 60, "V": 60}}, more)
    revision = repair(plant, plan(plant, ""), capacity("crew", 2, 0), order("n", "A", 0, batches=2, release=120))

    assert sorted(minute(it.start) for it in revision.tasks) == [120, 180]


def test_with_its_tank_full_a_batch_waits_in_its_unit():
    plant = plant_of([{"units": "M", "policy": "FIS", "tanks": 1}, {"units": "F"}], {"A": {"M": 10, "F": 60}})
    mixed = [stays(plan(plant, "AAAA").tasks, f"o{number}-1")[0] for number in range(4)]

    assert mixed == [("M", 0, 10), ("M", 10, 20), ("M", 20, 70), ("M", 70, 130)]


def test_a_batch_that_is_reported_out_of_its_unit_with_no_tank_free_is_not_scrapped():
    plant = plant_of([{"units": "M", "policy": "FIS", "tanks": 1}, {"units": "F"}], {"A": {"M": 10, "F": 60}})
    revision = repair(plant, plan(plant, "AAAA"), started("o3-1", "s1", "M", 35))

    assert (revision.scrapped, [it.batch for it in revision.tasks if it.put_aside]) == ([], ["o2-1"])


def test_a_hold_is_a_wait_limit_that_a_slip_may_pass_and_a_failure_may_not():
    plant = plant_of([{"units": "M", "max_hold": 30}, {"units": "F"}], {"A": {"M": 10, "F": 60}})
    schedule = make_schedule(plant, {"a:A": {"M": 0, "F": 10}, "b:A": {"M": 40, "F": 70}})
    late = repair(plant, schedule, event(rebatch.TaskDelayed, 55, batch="a-1", stage="s2", end=100))

    assert [(it.batch, it.excess) for it in late.overstays] == [("b-1", 20)]
    assert repair(plant, schedule, failure("F", 55, until=200)).aborted == ["b-1"]


def test_a_long_hold_does_not_make_an_estimate_run_away():
    stages = [{"units": "R", "max_hold": 240}, {"units": "M"}, {"units": "SPARE"}]
    plant = plant_of(stages, {"A": {"R": 30, "M": 30}}, repair_time=60, freezing=0)
    *_, last = every_revision(plant, plan(plant, "AAAA"), failure("M", 5), tick(100), effort=0)

    assert minute(from_revision(last).outages[0].until) <= 185


def test_an_interruptible_task_stops_between_shifts_and_a_pause_then_costs_nothing():
    plant = plant_of([{"units": "U", "interruptible": True}], {"A": {"U": 40}}, {"calendars": [{"shifts": LUNCH}]})
    schedule = plan(plant, "A")

    assert stays(schedule.tasks, "o0-1") == [("U", 0, 100)]
    assert stays(repair(plant, schedule, failure("U", 20, until=80, spoils=False)).tasks, "o0-1") == [("U", 0, 110)]


def test_an_interruptible_task_gives_up_its_needs_meanwhile():
    stages = [{"units": "U V", "interruptible": True, "needs": {"crew": 1}}]
    more = CREW | {"calendars": [{"units": ["U"], "shifts": LUNCH}]}

    assert starts(plan(plant_of(stages, {"A": {"U": 40}, "B": {"V": 60}}, more), "AB"), "o1-1") == {"V": 30}


@pytest.mark.parametrize("limit", [{"max_batches": 2}, {"max_run": 89}])
def test_a_unit_is_washed_before_it_would_pass_its_limit(limit):
    plant = plant_of([{"units": "U"}], {"A": {"U": 30}}, {"campaigns": [{"clean": 45, **limit}]})

    assert cleanings(plan(plant, "AAAAA")) == [("U", 60, 105), ("U", 165, 210)]


def test_a_long_changeover_counts_as_a_wash():
    more = {"campaigns": [{"clean": 45, "max_batches": 2}], "changeovers": [{"default": 50}]}

    assert cleanings(plan(plant_of([{"units": "U"}], {"A": {"U": 30}, "B": {"U": 30}}, more), "ABB")) == [("U", 30, 80)]


def test_the_count_outlives_archiving():
    plant = plant_of(
        [{"units": "U"}], {"A": {"U": 30}}, {"campaigns": [{"clean": 45, "max_batches": 2}]}, archive_after=10
    )
    revision = repair(plant, plan(plant, "AA"), order("n", "A", 500))

    assert (revision.units["U"].campaign_batches, cleanings(revision)) == (2, [("U", 501, 546)])


def test_a_listed_changeover_stands_before_the_default():
    more = {"changeovers": [{"default": 20, "times": {"A": {"B": 0}}}]}
    plant = plant_of([{"units": "U"}], {"A": {"U": 30}, "B": {"U": 30}}, more)

    assert [cleanings(plan(plant, it)) for it in ("AB", "AA", "BA")] == [[], [], [("U", 30, 50)]]


def test_a_quantity_gets_enough_whole_batches():
    more = {"products": [{"id": "A", "times": {"U": 30}, "batch_size": 2000}, {"id": "B", "times": {"U": 30}}]}
    plant = plant_of([{"units": "U"}], {}, more)
    [listed] = repair(plant, plan(plant, ""), order("n", "A", 0, quantity=4001, customer="Shop")).orders

    assert (listed.batches, listed.quantity, listed.customer) == (3, 4001, "Shop")
    with pytest.raises(rebatch.InputError, match="B has no batch_size"):
        repair(plant, plan(plant, ""), order("n", "B", 0, quantity=10))


def test_only_a_schedule_that_needs_format_2_is_written_in_it():
    plain = plant_of([{"units": "U"}], {"A": {"U": 30}})
    with_customer = repair(plain, plan(plain, ""), order("n", "A", 0, customer="Shop"))

    assert [it.format_version for it in (plan(plain, "A"), plan(one_operator(), "A"), with_customer)] == [1, 2, 2]


def test_the_checker_names_each_broken_rule():
    together = {"a:A": {"U": 0}, "b:B": {"V": 59}}
    assert rules(one_operator(), make_schedule(one_operator(), together)) == ["resource"]

    plant, schedule = two_lines()
    early = schedule.cleanings[1].model_copy(update={"start": at(49), "end": at(69)})
    assert rules(plant, schedule.model_copy(update={"cleanings": [schedule.cleanings[0], early]})) == ["resource"]
    assert rules(plant, schedule.model_copy(update={"cleanings": schedule.cleanings[:1]})) == ["cleaning"]
    assert rules(plant, schedule.model_copy(update={"cleanings": None})) == []

    stages, times = [{"units": "M"}, {"units": "F"}], {"A": {"M": 10, "F": 60}}
    routes = {"a:A": {"M": 0, "F": 10}, "b:A": {"M": 10, "F": 70}, "c:A": {"M": 20, "F": 130}}
    schedule = make_schedule(plant_of(stages, times), routes)
    for fields, rule in (({"policy": "FIS", "tanks": 1}, "tanks"), ({"max_hold": 99}, "storage")):
        assert rules(plant_of([stages[0] | fields, stages[1]], times), schedule) == [rule]
    assert rules(
        plant_of(stages, times, {"campaigns": [{"units": ["F"], "clean": 5, "max_batches": 2}]}), schedule
    ) == ["campaign"]


@pytest.mark.parametrize(
    ("stage", "more", "fault"),
    [
        ({"needs": {"crew": 2}}, CREW, "stages.0.needs.crew.*is 2, but crew never has more than 1"),
        ({"needs": {"crow": 1}}, CREW, "stages.0.needs.*unknown resource 'crow'"),
        ({"policy": "FIS"}, {}, "stages.0.tanks.*is required under FIS"),
        ({"tanks": 2}, {}, "stages.0.policy.*must be FIS"),
        ({}, {"campaigns": [{"clean": 5, "max_run": 29}]}, "campaigns.0.max_run.*one batch of A takes 30 on U"),
        ({}, {"campaigns": [{"clean": 5}]}, "campaigns.0.*needs a limit"),
        ({}, {"changeovers": [{"default": 5}, {"default": 6}]}, "changeovers.1.default.*is 6"),
    ],
)
def test_a_plant_that_cannot_work_is_refused_with_the_place_and_the_cause(stage, more, fault):
    with pytest.raises(ValidationError, match=f"(?s){fault}"):
        plant_of([{"units": "U", **stage}], {"A": {"U": 30}}, more)


def test_someone_who_is_off_sick_in_a_larger_shift_is_missed():
    by_day = {"days": ["mon"], "from": "06:00", "until": "20:00", "capacity": 2}
    crew = {"resources": [{"id": "crew", "capacity": 1, "shifts": [by_day]}]}
    plant = plant_of([{"units": "U V", "needs": {"crew": 1}}], {"A": {"U": 60}, "B": {"V": 60}}, crew)
    together = make_schedule(plant, {"a:A": {"U": 60}, "b:B": {"V": 60}})

    revision = repair(plant, together, capacity("crew", 1, 10))

    first, second = sorted(minute(task.start) for task in revision.tasks)
    assert second - first >= 60


def test_a_schedule_that_is_taken_over_as_it_is_lists_its_changeovers():
    plant = make_plant([["U"]], {"A": {"U": 30}, "B": {"U": 30}}, changeovers={"A": {"B": 20}})

    assert cleanings(repair(plant, make_schedule(plant, {"a:A": {"U": 0}, "b:B": {"U": 60}}))) == [("U", 30, 50)]


def held_for_a_skid():
    """b is mixed by minute 30 and may stand until 130. Its filler must first be cleaned, from 40 to 60."""
    stages = [{"units": "M", "max_hold": 100}, {"units": "F"}]
    plant = plant_of(stages, {"A": {"F": 40}, "B": {"M": 30, "F": 30}}, SKID, repair_time=60)
    return plant, make_schedule(plant, {"a:A": {"F": 0}, "b:B": {"M": 0, "F": 60}})


def test_a_batch_is_not_scrapped_on_the_guess_that_a_skid_stays_down_for_another_repair_time():
    plant, schedule = held_for_a_skid()

    revisions = every_revision(plant, schedule, capacity("cip", 0, 20), capacity("cip", 1, 85))

    assert not any(it.solution.aborted for it in revisions)
    assert starts(from_revision(revisions[-1]), "b-1")["F"] <= 130


def test_a_batch_that_a_skid_costs_names_its_hold():
    plant, schedule = held_for_a_skid()

    [scrap] = repair(plant, schedule, capacity("cip", 0, 20, until=500)).scrapped

    assert scrap.reason.startswith(
        "aborted: at its stage s2, F must first be cleaned, and that waits for cip, which has a capacity of 0"
    )
    assert scrap.reason.endswith("by 2027-01-04T08:10:00Z, when its max_hold runs out")


def test_a_task_that_waits_for_a_resource_names_who_has_it():
    revision = plan(one_operator(), "AB")
    first, second = sorted(revision.tasks, key=lambda task: task.start)

    [why] = (it.why for it in revision.changes if it.batch == second.batch)
    assert why.endswith(
        f"it waits for crew, which is in use on {first.unit} for {first.batch} until {first.end:%FT%TZ}"
    )


@pytest.mark.parametrize("products", ["ABABCC", "AACBBC", "CBACBA"])
def test_a_retraction_puts_back_the_cleanings_with_the_tasks(products):
    times = {name: {"M1": 40, "M2": 50, "F1": 30, "F2": 35} for name in "ABC"}
    more = SKID | {"campaigns": [{"max_batches": 2, "clean": 30, "needs": {"cip": 1}}]}
    plant = plant_of([{"units": "M1 M2"}, {"units": "F1 F2"}], times, more)
    before, mistake = plan(plant, products), failure("F1", 5, 300)

    repaired = repair(plant, before, mistake, effort=0)
    after = repair(plant, repaired, retraction(mistake, 8), effort=0)

    assert cleanings(repaired) != cleanings(before)
    assert (after.tasks, cleanings(after)) == (before.tasks, cleanings(before))


@pytest.mark.parametrize(
    ("more", "doubt"),
    [
        ({"stages": [{"id": "s", "units": ["U", "V"], "max_hold": 5}]}, "max_hold of stage s has no effect"),
        (
            {"products": [{"id": it, "times": {"U": 5}, "needs": {"V": {"cip": 1}}} for it in "AB"]},
            "needs of A on V have no effect",
        ),
        ({"changeovers": [*SKID["changeovers"], {"times": {"A": {"B": 90}}}]}, "some listed ones need nothing"),
        (
            {"changeovers": [{"default": 60}], "campaigns": [{"max_batches": 2, "clean": 60, "needs": {"cip": 1}}]},
            "counts as a wash, but is done without the cip",
        ),
    ],
)
def test_what_a_plant_seldom_means_is_doubted(more, doubt):
    plain, doubtful = (plant_of([{"units": "U V"}], {"A": {"U": 5}, "B": {"U": 5}}, SKID | it) for it in ({}, more))

    assert [*doubts_of(plain)] == []
    assert [doubt in it for it in doubts_of(doubtful)] == [True]
