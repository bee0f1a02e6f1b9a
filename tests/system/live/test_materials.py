"""Materials, through the live agent, its store and ``rebatch send``."""

from redis import Redis

from tests.system.live.harness import epoch
from tests.system.live.test_send import send  # noqa: F401


def stocks(revision):
    return {it["id"]: it["stock"] for it in revision["materials"]}


def shortage_alerts(system, plant):
    return [it for it in system.received("alerts", plant) if it["kind"] == "shortage"]


def test_a_shortage_is_alerted_once_and_stocks_outlast_a_restart_and_a_rebuild(new_agent, system_of, redis):
    agent = new_agent().start()
    system = system_of(agent)
    plant = system.tablet_site()
    system.pass_time(plant, 600)
    cancelled = system.send(plant, "supply.cancelled", supply_id="PO-7")
    system.answer_to(plant, cancelled)
    alert = system.wait_for("alerts", plant, lambda it: it["kind"] == "shortage")
    assert (alert["material"], alert["quantity"], alert["orders"]) == ("carton", 2000, ["P"])
    assert 4500 < epoch(alert["from"]) - system.now() < 4900
    assert agent.metric(f'rebatch_material_missing{{material="carton",plant="{plant}"') == 2000

    agent.kill()
    agent.start()
    counted = system.answer_to(plant, system.send(plant, "stock.counted", material="bulk", quantity=0.01, unit="t"))
    assert stocks(counted) == {"api": 40, "bulk": 10, "carton": 1000}

    agent.kill()
    store = Redis.from_url(redis)
    store.delete(*store.keys(f"{agent.settings['prefix']}*"))
    agent.start()
    rebuilt = system.answer_to(plant, system.send(plant, "unit.failed", unit="SPARE"))
    assert (stocks(rebuilt), rebuilt["shortages"]) == (stocks(counted), counted["shortages"])

    undone = system.answer_to(plant, system.send(plant, "event.retracted", event_id=cancelled))
    assert (undone["shortages"], undone["unscheduled"], len(shortage_alerts(system, plant))) == ([], [], 1)


def test_a_late_supply_is_alerted_with_its_name(system):
    plant, later = system.tablet_site(), system.from_now(20_000)
    news = {"supply_id": "PO-7", "material": "carton", "quantity": 2000}
    system.answer_to(plant, system.send(plant, "supply.expected", at=later, **news))

    alert = system.wait_for("alerts", plant, lambda it: it["kind"] == "shortage")
    assert (alert["supply_id"], alert["orders"], epoch(alert["until"])) == ("PO-7", ["P"], epoch(later))


def test_sync_keeps_supplies_stocks_and_bills_in_step(system, send):  # noqa: F811
    plant = system.tablet_site()
    supplies = f"PO number,Item,Open quantity,Delivery date\nPO-8,carton,2500,{system.from_now(9000)}"

    def sync(text):
        return send(plant, text, "--sync", "--yes", "--wait", name="export.csv")

    said = sync(supplies)
    assert ("Expect  PO-8: 2,500 pcs of carton" in said, "Cancel  PO-7: 2,000 pcs of carton" in said) == (True, True)
    assert [it["id"] for it in system.received("schedules", plant)[-1]["supplies"]] == ["PO-8"]
    assert "Supplies to change: 0. Stocks to set: 0. Unchanged: 1." in sync(supplies)

    assert "Less is to come of carton" in said

    assert "Count   carton: from 1,000 pcs to 0 pcs" in sync("Item,On hand\ncarton,0\nbulk,0")
    assert system.received("schedules", plant)[-1]["shortages"][0]["quantity"] == 500

    sync("Parent,Component,Quantity\nblisters,carton,800\nblisters,bulk,100")
    assert system.received("schedules", plant)[-1]["shortages"] == []


def test_sync_does_not_expect_again_what_has_been_received(system, send):  # noqa: F811
    plant = system.tablet_site()
    system.answer_to(plant, system.send(plant, "supply.received", supply_id="PO-7", quantity=1500))
    said = send(plant, "PO,Item,Qty,ETA\nPO-7,carton,2000,2020-01-01T00:00Z", "--sync", "--yes", name="open.csv")

    assert "Leave   PO-7: 1,500 pcs of carton has been received" in said
    assert "Nothing was sent." in said
