"""What supplies, counts and losses do to a running schedule. The times were worked by hand.

T-1 is pressed from 0 to 60. P-1 is packed from 60 with the cartons in stock, and P-2 and P-3 from 90 and 120 with PO-7.
"""

import pytest

import rebatch
from tests.builders import at, event, failure, minute, repair, retraction, started, tick, with_rules
from tests.tablets import begins, planned, shortages, site, stocks

AS_PLANNED = {"T-1": 0, "P-1": 60, "P-2": 90, "P-3": 120}


def expected(time, *, quantity=2000, **fields):
    return event(rebatch.SupplyExpected, time, supply_id="PO-7", material="carton", quantity=quantity, **fields)


def counted(time, material, quantity, **fields):
    return event(rebatch.StockCounted, time, material=material, quantity=quantity, **fields)


def after(*events, plant=None, schedule=None, effort=0):
    plant = plant or site()
    return repair(plant, schedule or planned(plant), *events, effort=effort)


def test_a_late_supply_moves_only_what_needs_it_and_is_named():
    revision = after(expected(10, at=300))

    assert begins(revision) == AS_PLANNED | {"P-2": 300, "P-3": 330}
    assert {(it.cause.material, it.cause.supply) for it in revision.changes} == {("carton", "PO-7")}
    assert "waits for carton from supply PO-7" in revision.changes[0].why
    assert [(it.material, it.quantity, it.batches) for it in revision.late_materials] == [
        ("carton", 2000, ["P-2", "P-3"])
    ]


def test_other_work_takes_the_place_of_what_waits():
    orders = [{"id": "T", "product": "tablets"}, {"id": "P", "product": "blisters", "batches": 3}]
    plan = planned(site(), *orders, {"id": "R", "product": "trays", "release": planned(site()).tasks[-1].end})
    plan = plan.model_copy(update={"orders": [it.model_copy(update={"release": None}) for it in plan.orders]})
    assert begins(plan)["R-1"] == 150

    assert begins(after(expected(10, at=140), schedule=plan, effort=1)) == AS_PLANNED | {
        "R-1": pytest.approx(100, abs=10),
        "P-2": 140,
        "P-3": 170,
    }


def test_a_supply_that_is_a_little_late_but_in_time_moves_nothing():
    plant = site(carton={"stock": 2000})

    assert after(expected(10, at=115), tick(11), plant=plant).changes == []


@pytest.mark.parametrize(
    ("news", "missing"),
    [
        (expected(10, at=90, quantity=1500), ("carton", 500, ["P-3"])),
        (event(rebatch.SupplyReceived, 10, supply_id="PO-7", quantity=1500), ("carton", 500, ["P-3"])),
        (event(rebatch.SupplyCancelled, 10, supply_id="PO-7"), ("carton", 2000, ["P-2", "P-3"])),
        (counted(10, "carton", 0), ("carton", 1000, ["P-3"])),
    ],
    ids=["expected", "received", "cancelled", "counted"],
)
def test_a_shortage_leaves_batches_out_until_it_is_retracted(news, missing):
    short = after(news)
    assert shortages(short) == [missing]
    assert [it.batch for it in short.unscheduled] == missing[2]

    undone = after(retraction(news, 20), schedule=short)
    assert (begins(undone), undone.shortages, stocks(undone)["carton"]) == (AS_PLANNED, [], 1000)


@pytest.mark.parametrize(
    ("time", "levels"), [(30, (40, 0, 1000)), (70, (40, 200, 0)), (100, (40, 100, 1000)), (200, (40, 0, 0))]
)
def test_stocks_follow_the_work(time, levels):
    assert tuple(stocks(after(failure("SPARE", time))).values()) == levels


def test_a_count_is_as_of_its_own_time_and_in_its_own_unit():
    later = after(failure("SPARE", 100))

    assert stocks(after(counted(70, "bulk", 0.25, unit="t"), tick(110), schedule=later))["bulk"] == 150


@pytest.mark.parametrize(
    ("news", "said"),
    [
        (counted(10, "carton", 5, unit="kg"), "pcs"),
        (counted(10, "api", 5, unit="ton"), "kg"),
        (counted(10, "sugar", 5), "unknown material 'sugar'"),
        (event(rebatch.SupplyReceived, 10, supply_id="PO-8"), "unknown supply 'PO-8'"),
    ],
)
def test_what_makes_no_sense_is_refused(news, said):
    with pytest.raises(rebatch.InputError, match=said):
        after(news)


def test_reported_work_may_take_a_stock_below_zero_which_then_needs_a_count():
    revision = after(started("P-1", "pack", "Packer", 20))
    [bulk] = (it for it in revision.materials if it.id == "bulk")
    assert (bulk.stock, bulk.needs_count) == (-100, True)

    assert not any(it.needs_count for it in after(counted(25, "bulk", 0), schedule=revision).materials)


def test_a_lost_batch_has_used_its_materials_and_the_packs_wait_for_its_remake():
    revision = after(failure("Press", 30, until=40))

    assert begins(revision) == {"T-1": 40, "P-1": 100, "P-2": 130, "P-3": 160}
    assert stocks(after(failure("SPARE", 50), schedule=revision))["api"] == 0


def test_a_lost_batch_with_nothing_for_its_remake_leaves_its_packs_short():
    revision = after(failure("Press", 30, until=40), plant=site(api={"stock": 40}))

    assert shortages(revision) == [("api", 40, ["T-1"]), ("bulk", 300, ["P-1", "P-2", "P-3"])]


def test_people_decide_about_what_was_packed_from_a_rejected_batch():
    revision = after(event(rebatch.BatchRejected, 100, batch="T-1"))
    assert [(it.kind, it.batch) for it in revision.decisions] == [("input_lost", "P-1"), ("input_lost", "P-2")]
    assert {it.batch for it in revision.scrapped} == {"T-1"}

    decided = after(event(rebatch.BatchAccepted, 105, batch="P-1"), schedule=revision)
    assert [it.batch for it in decided.decisions] == ["P-2"]


def test_a_held_batch_makes_nothing_until_it_is_released():
    held = after(event(rebatch.BatchHeld, 30, batch="T-1", until=200))
    assert begins(held)["P-1"] == 200

    released = after(event(rebatch.BatchReleased, 100, batch="T-1"), schedule=held, effort=1)
    assert (stocks(released)["bulk"], begins(released)["P-1"] < 110) == (300, True)


def test_a_redefinition_keeps_the_stock():
    running = after(failure("SPARE", 70))
    redefined = after(event(rebatch.PlantDefined, 75, definition=site(api={"stock": 999})), schedule=running)

    assert stocks(redefined)["api"] == 40


def test_where_everything_is_reported_a_supply_is_overdue_until_it_is_received():
    plant = with_rules(site(bulk={"stock": 300}, carton={"stock": 0}), reporting="complete")
    plan = planned(plant, {"id": "P", "product": "blisters"})
    overdue = after(failure("SPARE", 100), plant=plant, schedule=plan)
    [supply] = overdue.supplies
    assert (minute(supply.due), stocks(overdue)["carton"]) == (90, 0)
    assert begins(overdue)["P-1"] >= minute(supply.at) > 101

    received = after(event(rebatch.SupplyReceived, 105, supply_id="PO-7"), plant=plant, schedule=overdue)
    assert stocks(received)["carton"] == 2000


def test_archiving_leaves_the_stocks_as_they_are():
    plant = with_rules(site(api={"stock": 100}), archive_after=10)
    archived = after(failure("SPARE", 500), plant=plant)

    assert (archived.tasks, stocks(archived)) == ([], {"api": 60, "bulk": 0, "carton": 0})


def test_a_batch_whose_supply_is_late_does_not_take_the_stock_of_one_that_was_to_run_first():
    supplies = [{"id": "PO-1", "quantity": 40, "at": at(600)}]
    plant = with_rules(site(api={"stock": 40, "supplies": supplies}), performance="tardiness")
    orders = {"id": "A", "product": "tablets"}, {"id": "B", "product": "tablets"}
    plan = planned(plant, *(it | {"due": at(9000), "release": at(300)} for it in orders))
    late = event(rebatch.SupplyExpected, 10, supply_id="PO-1", material="api", quantity=40, at=3000)

    assert begins(after(late, plant=plant, schedule=plan, effort=0.5)) == {"A-1": 300, "B-1": 3000}


def test_what_has_been_packed_of_a_rejected_batch_is_not_taken_out_of_stock_again():
    rejection = event(rebatch.BatchRejected, 100, batch="T-1")
    revision = after(rejection)
    assert (stocks(revision)["bulk"], [it.quantity for it in revision.spent]) == (0, [200])

    undone = after(retraction(rejection, 100.5), schedule=revision)
    assert (stocks(undone)["bulk"], undone.spent) == (100, None)


def test_a_count_while_a_partly_used_batch_is_held_makes_no_stock_out_of_nothing():
    held = after(event(rebatch.BatchHeld, 100, batch="T-1"))
    recounted = after(counted(103, "bulk", 0), schedule=held)
    released = after(event(rebatch.BatchReleased, 106, batch="T-1"), schedule=recounted)

    assert [stocks(it)["bulk"] for it in (held, recounted, released)] == [0, 0, 100]


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        (counted(95, "carton", 1000), event(rebatch.SupplyReceived, 99, supply_id="PO-7"), "If that count had it"),
        (counted(20, "carton", 1000), expected(30, at=10), "and so adds nothing"),
        (
            event(rebatch.SupplyReceived, 10, supply_id="PO-7", quantity=1200),
            event(rebatch.SupplyReceived, 20, supply_id="PO-7", quantity=800),
            "replaces one of 1,200 pcs of carton",
        ),
        (counted(10, "api", 40), expected(20, at=90).model_copy(update={"material": "api"}), "was for carton"),
    ],
)
def test_news_that_may_not_do_what_was_meant_gets_a_note(first, second, said):
    assert any(said in note for note in after(second, schedule=after(first)).notes)


def test_a_receipt_of_another_material_is_refused():
    with pytest.raises(rebatch.InputError, match="supply PO-7 is for carton"):
        after(event(rebatch.SupplyReceived, 10, supply_id="PO-7", material="api"))
