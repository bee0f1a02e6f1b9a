"""Chains of events on random plants, judged from the published messages alone."""

from collections import Counter
from random import Random

import pytest

import rebatch
from rebatch.domain.model import is_filling
from rebatch.messages.from_domain import from_revision
from rebatch.messages.to_domain import to_schedule
from rebatch.messages.to_plant import to_plant
from rebatch.messages.topics import TOPIC_OF_EVENT
from tests.builders import START, every_revision, failure, make_plant, minute, with_rules
from tests.generate import (
    Size,
    random_event,
    random_floor_event,
    random_lessons,
    random_orders,
    random_plant,
    with_booked_rules,
    with_floor_features,
)
from tests.random_materials import Ledger, with_materials
from tests.random_recipes import RECIPE_RULES, with_recipes

SIZE = Size(stages=4, units=3, products=4, batches=8, longest=20)
OF_STOCK = {"supply.expected", "supply.received", "supply.cancelled", "stock.counted"}
EVENTS = TOPIC_OF_EVENT.keys() - OF_STOCK


def play(seed, effort, booked=False):
    rng = Random(seed)
    plant = with_booked_rules(rng, random_plant(rng, SIZE), SIZE) if booked else random_plant(rng, SIZE)
    before = rebatch.plan(plant, random_orders(rng, plant, SIZE), start=START, effort=effort)
    events, clock = [], 0
    for number in range(rng.randint(1, 10)):
        clock += rng.choice([0, 0.25, 1, 5, 15, 40])
        lateness = rng.choice([0, 0, 0, 0, 3, 30])
        events.append(random_event(rng, plant, SIZE, clock - lateness, f"n{number}"))

    answered = []
    for revision in every_revision(plant, before, *events, effort=effort):
        after = assert_sound(plant, before, revision)
        assert_the_past_stands(before, after, [event for event in events if event.id in after.events])
        answered += after.events
        before = after
    assert answered == [event.id for event in events]
    assert len(before.orders) >= sum(event.type == "order.created" for event in events)


def play_the_floor(seed, effort, booked=False, learn=False, recipes=None, materials=False):
    """Events of every type, drawn with an eye on the schedule in force. Gives the types that were answered."""
    rng = Random(seed)
    plant = with_floor_features(rng, random_plant(rng, SIZE), SIZE)
    plant = with_booked_rules(rng, plant, SIZE) if booked else plant
    plant = plant if recipes is None else with_recipes(rng, plant, SIZE, recipes)
    plant = with_materials(rng, plant, SIZE) if materials else plant
    first = plant = with_rules(plant, learn=True) if learn else plant
    before = rebatch.plan(plant, random_orders(rng, plant, SIZE), start=START, effort=effort)
    pending, answered, clock = [], [], 0
    ledger = Ledger(plant) if materials else None
    for burst in range(10):
        clock = max(clock, minute(before.effective_at)) + rng.choice([0, 0.25, 1, 5, 15])
        times = [clock - rng.choice([0, 0, 0, 0, 3, 30]) for _ in range(rng.choice([1, 1, 2, 4]))]
        events = pending + [
            random_floor_event(rng, plant, SIZE, it, f"n{burst}{n}", before) for n, it in enumerate(times)
        ]
        events += random_lessons(rng, before, clock) if learn else ()
        try:
            revisions = every_revision(plant, before, *events, effort=effort)
        except rebatch.InputError:
            continue
        for revision in revisions:
            taken = [
                event for event in events if event.id in {it.event.id for it in revision.situation.window.arrivals}
            ]
            # The ledger knows only the first recipes.
            ledger = None if any(event.type == "plant.defined" for event in taken) else ledger
            if ledger:
                ledger.take(plant, before, revision)
                assert {it.id: it.stock for it in from_revision(revision).materials} == ledger.stocks(revision.schedule)
            for event in taken:
                plant = getattr(event, "definition", plant)
            after = assert_sound(plant, before, revision)
            assert_facts_are_recorded(before, after, taken)
            assert_the_past_is_possible(first, plant, after)
            assert_pins_hold_or_are_said_to_break(before, after, taken)
            answered += taken
            before = after
        # A second cancellation is ignored.
        pending = [event for event in events if event not in answered and event.type != "supply.cancelled"]
        assert {event.type for event in pending} <= {"task.started", "task.finished", "task.delayed", "order.changed"}
    assert len(answered) == len({event.id for event in answered})
    return {event.type for event in answered}


def _key(named):
    return named.batch, named.step or named.stage


def _place(task):
    return task.unit, task.enter, task.start, task.end, task.leave


def assert_sound(plant, before, revision):
    after = rebatch.Revision.model_validate_json(from_revision(revision).to_json())
    assert to_schedule(after) == revision.schedule
    assert rebatch.check(plant, after) == []
    assert (after.revision, after.status == "fallback") == (before.revision + 1, False)
    assert after.effective_at >= before.effective_at
    assert_each_batch_is_accounted_for(after)
    assert_changes_tell_all(before, after)
    assert_causes_are_true(plant, after)
    assert_only_people_scrap(plant, before, after)
    if plant.rescheduling.learn:
        assert all(it.p50 <= it.p90 for it in after.deliveries if it.finish)
    return after


def assert_facts_are_recorded(before, after, events):
    lost = {it.batch for it in (*before.scrapped, *after.scrapped)} | after.classes.keys() - {
        it.batch for it in after.tasks
    }
    lost |= {batch for batch, kind in after.classes.items() if kind == "tbr"}
    tasks = {_key(it): it for it in after.tasks if it.batch not in lost and not it.former}
    latest = {(it.type, *_key(it)): it for it in events if it.type in ("task.started", "task.finished")}
    everything = *before.tasks, *after.tasks, *after.scrapped
    for (kind, *key), event in latest.items():
        if task := tasks.get(tuple(key)):
            assert task.actual
            if kind == "task.started":
                assert (task.start, task.unit) == (event.time, event.unit)
            elif task.end != event.time:
                # A finish gives way only to the start of what came next, in its batch or in its unit.
                others = (it for it in everything if task.batch == it.batch or task.unit == it.unit)
                assert task.end < event.time
                is_archived = {it.batch for it in before.tasks} - {it.batch for it in after.tasks}
                assert is_archived or task.end in {it.start for it in others if it is not task}


def assert_the_past_is_possible(first_plant, plant, revision):
    """However the reports contradict each other, no batch is in two places, or in none without that being said."""
    overstays = {_key(it) for it in revision.overstays}
    schedule = to_schedule(revision)
    network, first_network = to_plant(plant).as_of(schedule).network, to_plant(first_plant).network
    for link, task, following in (link for route in schedule.routes.values() for link in network.links(route)):
        assert task.start <= task.end <= task.leave
        assert link.pours or task.end <= following.start
        if network.is_chain(task.product) and not first_network.has_transfers:
            assert task.leave <= following.start
        if link.blocking and task.leave < following.start and plant is first_plant:
            assert task.key in overstays or is_filling(task.step)
    starts = {_key(it) for it in revision.reports if it.started}
    for task in (it for it in revision.tasks if _key(it) in starts):
        assert not [
            it for it in revision.tasks if task.unit and it.unit == task.unit and it.start < task.start < it.leave
        ]


def assert_pins_hold_or_are_said_to_break(before, after, events):
    pins, known = to_schedule(after).pins, to_schedule(before).pins
    broken = {_key(it) for it in after.broken_pins if it.why}
    named = {_key(it) for it in events if it.type in ("task.pinned", "task.moved", "task.unpinned")}
    for key, task in to_schedule(after).by_key.items():
        pin = pins.get(key)
        assert pin is None or pin.is_kept_by(task) or (key in broken and (task.start >= pin.start or key in named))
        if key not in named and not any(event.type == "event.retracted" for event in events):
            assert pin == known.get(key) or (pin is None and key in broken)


def assert_only_people_scrap(plant, before, after):
    """A batch is lost only to a rejection, or to a failure that spoils. Under ``ask`` there is no other way."""
    if to_plant(plant).rescheduling.asks_before_scrapping:
        assert not after.aborted
        lost = {it.reason for it in after.scrapped if it.reason not in {old.reason for old in before.scrapped}}
        assert all("rejected" in reason or "with the batch inside" in reason for reason in lost)
    waiting = {it.batch for it in after.tasks} & {it.batch for it in after.unscheduled}
    short = {batch for shortage in after.shortages or () for batch in shortage.batches}
    assert waiting - short <= {it.batch for it in (*after.decisions, *(after.acceptances or ()))}
    for hold in after.holds or ():
        starts = (it.start for it in after.tasks if it.batch == hold.batch and not it.actual)
        assert all(start < hold.from_ or start >= hold.until > after.effective_at for start in starts)


def assert_each_batch_is_accounted_for(revision):
    ordered = Counter()
    begun = {task.batch for task in revision.tasks if task.start < revision.effective_at}
    for order in revision.orders:
        batches = order.listed_batches or [f"{order.id}-{n + 1}" for n in range(order.batches)]
        wanted = 0 if order.cancelled else order.batches - len(order.archived_batches or ())
        assert len(batches) == max(wanted, len(begun.intersection(batches)))
        ordered.update(batches)
    assert ordered == Counter({it.batch for it in (*revision.tasks, *revision.unscheduled)})


def assert_the_past_stands(before, after, events):
    now = after.effective_at
    failures = [event.time for event in events if event.type in ("unit.failed", "resource.changed")]
    # A unit that is still awaited was already known to be down, so only a new failure can correct the past.
    undisputed_until = min([now, *failures])

    def past(schedule, until):
        return {(it.batch, it.unit, it.start) for it in (*schedule.tasks, *schedule.scrapped) if it.start < until}

    assert past(after, now) <= past(before, now)
    assert past(after, undisputed_until) == past(before, undisputed_until)
    scrapped_before = {(it.batch, it.unit, it.start) for it in before.scrapped}
    for batch, *_ in past(before, now) - past(after, now) - scrapped_before:
        assert batch in after.classes
    lost = {batch for batch, kind in after.classes.items() if kind == "tbr"} | set(after.aborted)
    assert {it.batch for it in after.scrapped if (it.batch, it.unit, it.start) not in scrapped_before} == lost
    for task in before.tasks:
        if task.leave < undisputed_until and task.batch not in lost:
            assert task in after.tasks


def assert_causes_are_true(plant, revision):
    """What a cause says of the schedule can be seen in it. A batch that was held up in the past tells of that past."""
    work = {(task.batch, task.unit, task.leave) for task in (*revision.tasks, *revision.scrapped)}
    work |= {(task.batch, task.unit, task.start) for task in (*revision.tasks, *revision.scrapped) if task.enter}
    ends = {(outage.unit, outage.until) for outage in revision.outages}
    shifts = to_plant(plant).calendars
    events = {*revision.events, *(fact.event_id for fact in revision.facts or ())}
    for change in revision.changes:
        assert change.cause.event in (None, *events) or change.cause.kind in ("outage", "pause")
        for cause in filter(None, (change.batch not in revision.classes and change.cause, change.wait)):
            if cause.kind == "unit_busy":
                assert (cause.batch, cause.unit, cause.instant) in work
                assert f"{cause.unit} is held by {cause.batch} until {cause.instant:%FT%TZ}" in change.why
            if cause.kind in ("outage", "pause", "downtime") and cause.instant:
                assert (cause.unit, cause.instant) in ends
            assert cause.kind != "off_shift" or cause.unit in shifts


def assert_changes_tell_all(before, after):
    def places(schedule):
        return {_key(it): _place(it) for it in schedule.tasks if not it.unstarted}

    tasks = places(before)
    for change in after.changes:
        assert change.why
        old = tasks.pop(_key(change), None)
        assert old == (change.from_ and _place(change.from_))
        if change.to:
            tasks[_key(change)] = _place(change.to)
    archived = {batch for batch, _ in tasks} - {it.batch for it in after.tasks}
    assert not {(key, place) for key, place in tasks.items() if key[0] not in archived} ^ places(after).items()
    assert after.metrics.moved == sum(
        it.kind in ("moved", "reassigned") and it.to.start >= after.effective_at for it in after.changes
    )


@pytest.mark.parametrize("seed", range(300))
def test_first_repairs(seed):
    play(seed, effort=0)


@pytest.mark.parametrize("seed", range(40))
def test_a_first_repair_that_protects_batches_aborts_none_that_can_wait(seed):
    rng = Random(seed)
    stages = [[f"U{stage}{unit}" for unit in range(rng.randint(1, 3))] for stage in range(5)]
    times = {it: {unit: rng.randint(10, 60) for units in stages for unit in units} for it in "ABC"}
    plant = make_plant(stages, times, policy="NIS/UW", protect="batches")
    orders = [rebatch.Order(id=it, product=it, batches=4) for it in times]
    schedule = rebatch.plan(plant, orders, start=START, effort=0)
    failures = [failure(rng.choice(units), rng.randint(60, 200)) for units in rng.sample(stages[2:], 2)]

    assert not any(it.solution.aborted for it in every_revision(plant, schedule, *failures, effort=0))


@pytest.mark.parametrize("seed", range(1000, 1040))
def test_searched_repairs(seed):
    play(seed, effort=0.2)


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_first_repairs_on_the_plant_floor(first_seed):
    answered = [play_the_floor(seed, effort=0) for seed in range(first_seed, first_seed + 50)]

    assert set().union(*answered) >= EVENTS - {"resource.changed", "durations.reset", "batch.accepted"}


@pytest.mark.parametrize("seed", range(60))
def test_first_repairs_with_bookings(seed):
    play(seed, effort=0, booked=True)


@pytest.mark.parametrize("first_seed", range(0, 80, 40))
def test_first_repairs_with_bookings_on_the_plant_floor(first_seed):
    answered = [play_the_floor(seed, effort=0, booked=True) for seed in range(first_seed, first_seed + 40)]

    assert set().union(*answered) == EVENTS - {"durations.reset"}


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_searched_repairs_with_bookings_on_the_plant_floor(seed):
    assert play_the_floor(seed, effort=0.2, booked=True)


@pytest.mark.parametrize("seed", range(1000, 1030))
def test_searched_repairs_on_the_plant_floor(seed):
    assert play_the_floor(seed, effort=0.2)


@pytest.mark.parametrize(("seed", "learn"), [(378, False), (540, True), (591, True)])
def test_a_batch_that_is_dropped_and_ordered_again_at_once_and_one_that_is_put_aside(seed, learn):
    assert play_the_floor(seed, effort=0, learn=learn)


@pytest.mark.parametrize("booked", [False, True])
@pytest.mark.parametrize("rules", [*((rule,) for rule in RECIPE_RULES), ()], ids=lambda it: it[0] if it else "mixed")
def test_recipes_on_the_plant_floor(rules, booked):
    seeds = range(15 if rules else 40)
    assert [play_the_floor(seed, effort=0, booked=booked, recipes=rules) for seed in seeds]
    assert [
        play_the_floor(seed, effort=0.2, booked=booked, recipes=rules) for seed in range(1000, 1002 if rules else 1005)
    ]


@pytest.mark.parametrize(
    ("seed", "booked", "rules"),
    [
        pytest.param(114, False, "branches collects", id="scrap-after-its-own-archived-step"),
        pytest.param(269, False, "collects holds", id="scrap-counts-once-in-its-campaign"),
        pytest.param(748, False, "collects holds", id="a-lost-branch-counts-with-its-batch"),
        pytest.param(155, False, "", id="a-wash-after-two-batches-in-one-unit"),
        pytest.param(266, True, "", id="a-campaign-after-two-batches-in-one-unit"),
        pytest.param(371, False, "transfer branches", id="a-task-after-two-batches-in-one-unit"),
        pytest.param(385, False, "transfer branches", id="one-of-two-batches-stays"),
        pytest.param(432, False, "collects holds", id="a-filling-while-another-batch-is-inside"),
        pytest.param(324, False, "collects holds", id="a-filling-older-than-archived-work"),
        pytest.param(203, True, "", id="a-clean-hold-after-a-wash-that-was-cut-short"),
        pytest.param(220, False, "branches collects", id="a-stopped-pour-beside-another-branch"),
        pytest.param(221, False, "branches collects", id="no-way-on-for-another-branch"),
        pytest.param(247, False, "returns collects", id="a-task-at-the-instant-of-its-known-filling"),
        pytest.param(271, False, "branches collects", id="a-known-filling-that-is-put-off"),
        pytest.param(356, False, "transfer branches", id="a-branch-that-is-back-without-a-place"),
        pytest.param(376, False, "branches collects", id="an-estimate-of-a-unit-that-is-being-filled"),
        pytest.param(479, False, "transfer branches", id="a-retraction-after-a-pin"),
    ],
)
def test_rare_histories_of_plants_with_recipes(seed, booked, rules):
    assert play_the_floor(seed, effort=0, booked=booked, recipes=tuple(rules.split()))


@pytest.mark.parametrize("booked", [False, True])
def test_first_repairs_on_a_plant_floor_that_learns(booked):
    answered = [play_the_floor(seed, effort=0, booked=booked, learn=True) for seed in range(40)]

    assert "durations.reset" in set().union(*answered)


@pytest.mark.parametrize(("booked", "recipes"), [(False, None), (True, None), (False, ()), (True, ())])
def test_each_stock_is_its_last_count_plus_what_came_and_was_made_less_what_was_used(booked, recipes):
    answered = [play_the_floor(seed, 0, booked, recipes=recipes, materials=True) for seed in range(30)]
    answered += [play_the_floor(seed, 0.2, booked, recipes=recipes, materials=True) for seed in range(1000, 1003)]

    assert set().union(*answered) >= OF_STOCK | {"event.retracted", "batch.rejected"}
