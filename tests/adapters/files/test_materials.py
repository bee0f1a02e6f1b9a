"""Bills of materials, stocks and purchase orders, as business systems export them."""

from zoneinfo import ZoneInfo

import pytest

import rebatch
from rebatch.adapters.files.tables.export import write_schedule
from tests import processes
from tests.adapters.files.test_b2mml_orders import document, material, request
from tests.builders import START, at, event, repair
from tests.tablets import planned, site


@pytest.fixture
def read(save):
    """Gives the tablet site, with some tables added to it."""

    def read(*tables):
        paths = tuple(
            save(text, f"{number}.{'xml' if text.startswith('<') else 'csv'}") for number, text in enumerate(tables)
        )
        return rebatch.read_plant(save(site().to_json(), "plant.json"), materials=paths)

    return read


def by_id(things):
    return {it.id: it for it in things}


@pytest.mark.parametrize(
    "text",
    [
        "product,material,uses\ntablets,api,25\ntablets,lactose,250",
        "Material;Component;Component quantity;Component unit\ntablets;api;25000;G\n;lactose;250;KG",
        "Parent item,Item,Qty per,UOM\nTABLETS,API,0.025,t\nTABLETS,lactose,250,kg\nsyrup,sugar,1,kg",
        "product,material,quantity\ntablets,api,20 kg\ntablets,api,5 kg\ntablets,lactose,250 kg",
    ],
)
def test_a_bill_replaces_what_its_products_use_and_nothing_else(read, text):
    plant = read(text)
    tablets, blisters, _ = plant.products

    assert totals(tablets.uses) == {"api": 25, "lactose": 250}
    assert (tablets.makes, blisters) == ({"bulk": 300}, site().products[1])
    assert [it.id for it in plant.materials] == ["api", "bulk", "carton", "lactose"]


def totals(uses):
    """Whether they are given by stage or not."""
    flat = {name: it for name, it in uses.items() if not isinstance(it, dict)}
    return flat | {
        name: it for of_stage in uses.values() if isinstance(of_stage, dict) for name, it in of_stage.items()
    }


def test_the_lots_of_a_stock_add_up_and_blocked_ones_do_not_count(read, caplog):
    rows = "api,L1,0.05,t,Unrestricted\n[api] Active ingredient,L2,7,kg,\n"
    rows += "api,L3,500,kg,Blocked\napi,Total,557,kg,\nsugar,L4,1,kg,"
    materials = by_id(read(f"Item,Lot,On hand,UOM,Status\n{rows}").materials)

    assert {name: it.stock for name, it in materials.items()} == {"api": 57, "bulk": 0, "carton": 1000}
    assert "'Blocked' is not counted" in caplog.text
    assert "'sugar' is no material of this plant" in caplog.text


def test_what_is_open_of_each_line_of_a_purchase_order_is_a_supply(read):
    rows = [
        "4500,10,api,100,40,kg,2027-01-06T10:00Z,open",
        "4500,20,carton,5000,5000,EA,2027-01-06T10:00Z,open",
        "4501,10,carton,9000,0,EA,2027-01-07T10:00Z,cancelled",
    ]
    plant = read("\n".join(["PO number,Line,Item,Ordered,Received,UOM,Delivery date,Status", *rows]))

    supplies = [(of.id, it.id, it.quantity) for of in plant.materials for it in of.supplies or ()]
    assert supplies == [("api", "4500/10", 60)]


@pytest.mark.parametrize(
    "text",
    [
        (
            "Purchasing Document;Material;Order Quantity;Order Unit;Still to be delivered (qty);Delivery Date;"
            "Deletion Indicator\n45;api;1.000,00;KG;400,00;15.01.2027;\n46;carton;800;ST;800;16.01.2027;L"
        ),
        (
            "Document No.,Item,Quantity,Quantity Received,Outstanding Quantity,Unit of Measure Code,Expected Date"
            "\n45,api,1,0.6,0.4,T,1/15/2027"
        ),
        "PO,Item,Open qty,ETA,Status\n45,api,400,2027-01-15,Confirmed\n46,api,9,2027-01-15,Fully Received",
    ],
)
def test_what_an_export_says_is_open_is_all_that_is_expected(read, caplog, text):
    assert [(it.id, it.quantity) for of in read(text).materials for it in of.supplies or ()] == [("45", 400)]
    assert "the plant's PO-7 is not on this list" in caplog.text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("material,stock,unit\napi,1,l", "0.csv, row 2: api is kept in kg, and l cannot be converted"),
        ("material,stock,unit\napi,1,ton", "ton cannot be converted"),
        ("material,stock,unit\ncarton,1,box", "box cannot be converted"),
        ("Beleg,Item,Quantity,ETA\n1,api,5,2027-01-06T10:00Z", "there is no column 'id'"),
        ("Item,On hand,Measure of stock\napi,1.5,t", "if it is 'uom'"),
        ("Item,On hand,As of\napi,1,2027-01-01T00:00Z\napi,7,2027-01-03T00:00Z", "counted on another day"),
        ("Parent,Alternative BOM,Component,Quantity\ntablets,1,api,5\ntablets,2,api,4", "a second bill for tablets"),
        ("Item,On hand\nsugar,5", "names no product or material of this plant"),
        ("material,stock\napi,lots", "cell B2"),
        ("material,colour\napi,red", "'stock'"),
        ("product,material,uses,step\ntablets,api,1,dry", "tablets has no step or stage 'dry'"),
        ("product,material,uses,per\ntablets,api,1,100", "has no batch_size"),
        ("id,material,quantity,at\n1,api,1,2027-01-06T10:00Z\n1,api,2,2027-01-07T10:00Z", "a column 'line'"),
    ],
)
def test_what_is_not_certain_is_refused(read, problems, text, said):
    assert said in problems(read, text)[0]


def test_a_list_of_purchase_orders_is_not_planned_as_orders(save, problems):
    path = save("order,item,quantity,due\n4500,carton,5000,2027-01-06T10:00Z")

    assert "give it with --materials" in problems(rebatch.read_orders, path, plant=site())[0]


def test_a_plant_and_a_schedule_come_back_whole_from_workbooks(tmp_path):
    news = [
        event(rebatch.SupplyReceived, 10, supply_id="PO-7", quantity=1500),
        event(rebatch.StockCounted, 20, material="api", quantity=12.5),
    ]
    revision = repair(site(), planned(site()), *news, effort=0)
    (tmp_path / "plant.json").write_text(site().to_json())
    processes.rebatch("init", tmp_path / "plant.xlsx", "--from", tmp_path / "plant.json")
    write_schedule(revision, ZoneInfo("UTC"), tmp_path / "it.xlsx")
    plant, schedule = rebatch.read_plant(tmp_path / "plant.xlsx"), rebatch.read_schedule(tmp_path / "it.xlsx")

    assert plant.materials == site().materials
    assert rebatch.plan(plant, revision.orders, start=START, effort=0).tasks == planned(site()).tasks
    for name in ("materials", "counts", "supplies", "shortages"):
        assert getattr(schedule, name) == getattr(revision, name)


def test_a_table_of_events_may_have_supplies_and_counts(save):
    rows = "07:00Z,supply.expected,PO-7,CARTON,5,2027-01-04T09:00Z,\n2027-01-04T07:00Z,stock.counted,,api,2,,t"
    path = save(f"time,type,supply_id,material,quantity,at,unit\n2027-01-04T{rows}")
    supply, count = rebatch.read_events(path, plant=site())

    assert (supply.material, supply.at, count.quantity, count.unit) == ("carton", at(180), 2, "t")


def consumed(product, batches, name, quantity):
    return material(product, f"{batches} batch") + material(name, quantity, use="Consumed")


def test_what_b2mml_requests_consume_is_a_bill_if_they_agree(read, problems):
    first = request("a", consumed("tablets", 2, "api", "0.05 t"))
    plant = read(document(first, request("b", consumed("tablets", 1, "api", "25 kg"))))
    assert totals(plant.products[0].uses) == {"api": 25}

    [problem] = problems(read, document(first, request("b", consumed("tablets", 1, "api", "30 kg"))))
    assert "a batch of tablets uses another quantity of api" in problem


def test_an_order_that_consumes_something_else_than_its_recipe_is_warned_of(save, caplog):
    path = save(document(request("a", consumed("tablets", 2, "api", "50 kg"))), "it.xml")

    assert [it.batches for it in rebatch.read_orders(path, plant=site())] == [2]
    assert "consumes 25 of api for each batch, and is planned with the plant's 40" in caplog.text
