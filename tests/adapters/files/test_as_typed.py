"""Files as people type them give the clean result, or a refusal that names the cause."""

from datetime import date, datetime, time, timedelta

import pytest

import rebatch

PLANT = """
id: line
time_zone: Europe/Berlin
stages:
  - {id: mix, units: [M1], policy: NIS/FW, max_wait: 30}
  - {id: fill, units: [F1]}
products:
  - {id: Lotion, times: {M1: 80, F1: 10}}
  - {id: Cream, times: {M1: 90}}
changeovers:
  - {units: [M1], times: {Lotion: {Cream: 15}}}
forbidden:
  - {from: Cream, to: Lotion}
calendars:
  - shifts: [{days: [mon, tue, wed, thu, fri], from: '06:00', until: '22:00'}]
rescheduling:
  window: 0.5
  performance: tardiness
"""
ORDERS = "id,product,batches,due\n1001,Lotion,2,2027-01-04 14:00\n1002,Cream,1,2027-03-04 08:00\n"
STOP = "type,time,unit,until\nunit.failed,2027-01-04 06:30,M1,2027-01-04 08:30\n"


@pytest.fixture
def line(save):
    return rebatch.read_plant(save(PLANT, "plant.yaml"))


@pytest.fixture
def orders(save, line):
    return lambda content, plant=line, **options: rebatch.read_orders(save(content), plant=plant, **options)


@pytest.fixture
def events(save, line):
    return lambda text, name=None, **options: rebatch.read_events(save(text, name), plant=line, **options)


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("due", it) for it in ("Deadline", "Delivery Date", "need_by", "Date required", "Due (local)", "Fällig")),
        *(("batches", it) for it in ("No. of batches", "Lots", "Batch count", "Chargen")),
        ("id,product", "Work order,SKU"),
        *(("1001", it) for it in ("1001.0", "1001")),
        *(("Lotion", it) for it in ("LOTION", "lotion.", "Ｌｏｔｉｏｎ")),
        (",2,", ",２,"),
        *(
            ("2027-01-04 14:00", it)
            for it in (
                "04.01.2027 14:00 Uhr",
                "Montag 4. Januar 2027 um 14 Uhr",
                "4 ene 2027 14:00",
                "4. Jänner 2027 14:00",
                "lunes 4 de enero de 2027 a las 14:00",
                "lun. 4 janv. 2027 à 14h00",
                "4 gennaio 2027 alle 14:00",
                "4 januari 2027 om 14.00 uur",
                "4 stycznia 2027 14:00",
                "4 января 2027 14:00",
                "2027. január 4. 14:00",
                "Mon 4 Jan 2027 at 2 pm",
            )
        ),
        *(("2027-03-04", it) for it in ("4. März 2027", "4 mars 2027", "4-mrt-2027", "4-Mrz-27", "jue 4 mar 2027")),
        ("1002", "Subtotal Lotion,,2,\n,Lotion Total,2,\n,,2,\nSubtotal,Lotion,2,\n1002"),
        ("1002", "Lotion Total,Lotion,2,\n1002"),
        ("1001", ",,-,\n1001"),
        (ORDERS, f"```csv\n{ORDERS}```\n"),
    ],
)
def test_orders(orders, old, new):
    assert orders(edited(ORDERS, old, new)) == orders(ORDERS)


@pytest.mark.parametrize("headings", ["due date,due time", "due,Due Time", "Delivery date,Delivery time", "due,time"])
def test_a_date_and_a_time_in_two_columns(orders, headings):
    rows = [["1001", "Lotion", 2, date(2027, 1, 4), time(14)], ["1002", "Cream", 1, date(2027, 3, 4), time(8)]]
    text = edited(edited(edited(ORDERS, "due", headings), " 14", ",14"), " 08", ",08")

    assert orders(text) == orders({"S": [text.split("\n")[0].split(","), *rows]}) == orders(ORDERS)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("batches", "Qty", """if it is 'batches', call it that or give --column "batches=Qty\""""),
        ("batches", "Order quantity (kg)", '--column "note=Order quantity (kg)"'),
        *(("batches", it, f"unknown column {it!r}; if it is 'batches'") for it in ("Qté", "Units", "QTYORDERED")),
        *(("due", it, f"unknown column {it!r}; if it is 'due'") for it in ("Date", "Dispatch", "Termín dodání")),
        (
            ORDERS,
            "id,product,due date,due time\n1,Cream,2027-01-04,2027-01-05 11:00",
            "is another day than that in cell D2",
        ),
        ("batches,due", "Ship date,Deadline", "'Ship date' and 'Deadline' may each be 'due'"),
        *((",2,", f",{it},", "cell C2: batches: ") for it in ("n/a", "-", "NaN", "?")),
        (ORDERS, "Auftrag;Produkt\n1001;Lotion", "give --column id=HEADING --column product=HEADING"),
        ("2027-01-04", "4 brumaire 2027", "'brumaire' is not the name of a month"),
        ("2027-01-04", "before 4 Jan 2027", "must be a date and time"),
        (ORDERS, "id,product,due,due time\n1,Cream,2027-01-04 10:00,11:00", "cell D2 gives another"),
        (ORDERS, "id,product,due,due time\n1,Cream,,11:00", "must be a date and time"),
        (ORDERS, "id,product,priority\n1,Cream,A", "priority: must be a number"),
    ],
)
def test_orders_that_are_ambiguous(orders, problems, old, new, cause):
    assert cause in problems(orders, edited(ORDERS, old, new))[0]


def test_the_user_names_the_columns(orders, problems):
    text = "Zamówienie;Wyrób;Ilość;Dzień;Godzina;batches\n1001;Lotion;2;4.1.2027;14:00;x\n1002;Cream;1;4.3.2027;8:00;x"
    columns = {"id": "zamówienie", "product": "Wyrób", "batches": "Ilość", "due": "Dzień", "due_time": "Godzina"}

    assert orders(text, columns=columns) == orders(ORDERS)
    assert orders("id,product,Qty\na,Cream,500", columns={"note": "Qty"})[0].batches == 1
    assert problems(orders, ORDERS, columns={"due": "Termn"}) == ["--column due=Termn: no table has a column 'Termn'"]
    assert "unknown field 'deu'" in problems(orders, ORDERS, columns={"deu": "due"})[0]


def test_what_only_looks_like_a_mistake_is_kept(orders, line):
    assert [it.id for it in orders("id,product\n7.0,Cream\n7.1,Cream\nTotal,Cream")] == ["7.0", "7.1", "Total"]
    assert orders("id,product,batches,Qty\na,Cream,2,500")[0].batches == 2
    twins = line.model_copy(update={"products": [*line.products, line.products[1].model_copy(update={"id": "CREAM"})]})
    assert [it.product for it in orders("id,product\na,CREAM\nb,cream", twins)] == ["CREAM", "cream"]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("due date,due time", "2027-01-04,2027-01-04 14:00"),
        ("due date,due time", "2027-01-04,12/30/1899 2:00:00 PM"),
        ("due,Time", "2027-01-04,2 pm"),
        ("due,Time", "2027-01-04 14:00,2:30"),
        ("Due Day,Due Date", "Mon,2027-01-04 14:00"),
        ("Created,Delivery,Deadline", "2026-12-01,by sea,2027-01-04 14:00"),
    ],
)
def test_the_columns_beside_a_due_date(orders, headings, cells):
    [order, undated] = orders(f"id,product,{headings}\na,Cream,{cells}\nb,Cream,-,-")

    assert (order.due, undated.due) == (datetime.fromisoformat("2027-01-04T14:00+01:00"), None)


def test_priorities_in_words(orders):
    words = "Low", "normal", "HIGH", "Urgent", "hoch", "2.5"

    assert [it.priority for it in orders("id,product,priority\n" + "".join(f"{it},Cream,{it}\n" for it in words))] == [
        1,
        2,
        3,
        4,
        3,
        2.5,
    ]


@pytest.mark.parametrize(
    "content",
    ["id,product,due\na,Cream,2027-01-04", {"S": [["id", "product", "due"], ["a", "Cream", date(2027, 1, 4)]]}, "json"],
)
def test_a_due_date_with_no_time(save, line, caplog, content):
    path = (
        save('{"id": "a", "product": "Cream", "due": "2027-01-04"}', "it.json") if content == "json" else save(content)
    )
    midnight = datetime.fromisoformat("2027-01-04T00:00+01:00")

    [late] = rebatch.read_orders(path, plant=line.model_copy(update={"due_time": "24:00"}))
    assert (late.due, caplog.text) == (midnight + timedelta(days=1), "")
    assert rebatch.read_orders(path, plant=line)[0].due == midnight
    assert "a due date with no time is the start of its day" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        *(f"type,time,unit,duration\nunit.failed,2027-01-04 06:30,M1,{it}" for it in ("120", "2 h", "2:00", "PT2H")),
        *(
            f"type,time,unit,{it}\nunit.failed,2027-01-04 06:30,M1,2"
            for it in ("Duration (h)", "hours", "downtime_hrs")
        ),
        "type,time,unit,duration\n,,,h\nunit.failed,2027-01-04 06:30,M1,2",
        "Event,Date,Time,Machine,Back at\nUnit failed,4.1.2027,06:30,m1,4.1.2027 08:30",
        "type,Date,Heure,unit,Downtime\nunit.failed,2027-01-04,06:30,M1,120",
        "type,Date,Start,End,unit\nunit.failed,2027-01-04,06:30,08:30,M1",
        "Day,Tag,type,time,unit,duration (h:mm)\n4,4711,unit.failed,2027-01-04 06:30,M1,2:00",
        edited(STOP, "until", "end"),
        "- {type: unit.failed, time: 2027-01-04 06:30, unit: M1, duration: 2 h}",
    ],
)
def test_a_stop(events, text):
    assert events(text, "it.txt") == events(STOP)


def test_a_duration_counts_real_time_across_a_clock_change(events):
    [downtime] = events("type,time,downtime_id,unit,from,duration\ndowntime.planned,1.3.2027,d,M1,28.3.2027 1:00,2 h")

    assert downtime.until - downtime.from_ == timedelta(hours=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("type,time,batch,stage,duration\ntask.delayed,4.1.2027 6:30,a-1,mix,20", "task.delayed has no 'duration'"),
        ("type,time,unit,duration (min)\nunit.failed,4.1.2027 6:30,M1,45:00", "may be hours or minutes"),
        ("type,date,time,unit\nunit.failed,4.1.2027,,M1", "has no time of day"),
        ("type,time,unit,Back\nunit.failed,4.1.2027 6:30,M1,4.1.2027 8:30", "if it is 'until'"),
    ],
)
def test_events_that_are_ambiguous(events, problems, text, cause):
    assert cause in problems(events, text)[0]


def test_a_column_of_event_ids_is_each_events_own_but_for_a_retraction(events):
    failure, retraction = events("Event ID,type,time,unit\n7,unit.failed,4.1.2027,M1\n7,event.retracted,4.1.2027,")

    assert (failure.id, retraction.event_id) == ("7", "7")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("M1: 80", f"M1: '{it}'") for it in ("80 min", "80min", "1:20", "1:20:00", "1 h 20 min", "1h20", "4800 s")),
        *(("M1: 90", f"M1: '{it}'") for it in ("1.5 h", "1,5 Std.", "1:30 h")),
        ("window: 0.5", "window: 30 s"),
        ("max_wait: 30", "max_wait: 0.5 hours"),
        ("Cream: 15", "CREAM: '0:15'"),
        ("{M1: 90}", "{m1: 90}"),
        ("{units: [M1], times: {Lotion", "{units: m1, times: {lotion"),
        ("from: Cream", "from: cream"),
        *(
            ("[mon, tue, wed, thu, fri]", it)
            for it in (
                "Mo-Fr",
                "[Mo, Di, Mi, Do, Fr]",
                "lundi à vendredi",
                "lun-vie",
                "M-F",
                "du lundi au vendredi",
                "[Monday to Friday]",
                "weekdays",
                "seg-sex",
            )
        ),
        ("id: line", "id:\N{NO-BREAK SPACE}line"),
        ("  performance", "\tperformance"),
        (PLANT, f"```yaml{PLANT}```"),
    ],
)
def test_a_plant(save, line, old, new):
    assert rebatch.read_plant(save(edited(PLANT, old, new), "it.yaml")) == line


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("M1: 80", "M1: 80 kg", "must be a number, not '80 kg'"),
        ("M1: 80", "M1: 20 min 1 h", "must be a duration such as 80 min or 1:20"),
        ("F1: 10}}", "F1: '1:20'}}\nTIME_UNIT", "may be hours or minutes; write 1:20:00 or 0:01:20"),
        ("[mon, tue, wed, thu, fri]", "Di-Sa", "'Di', 'Sa' can be read in more than one language"),
        ("[mon, tue, wed, thu, fri]", "[mon, xyz]", "'xyz' is not the name of a day"),
    ],
)
def test_a_plant_that_is_ambiguous(save, problems, old, new, cause):
    text = edited(PLANT, old, new)
    text = text.replace("\nTIME_UNIT", "") + ("time_unit: s" if "TIME_UNIT" in text else "")

    assert cause in problems(rebatch.read_plant, save(text, "it.yaml"))[0]


def test_a_workbook_with_units_in_its_headings_and_time_cells(save):
    sheets = {
        "Settings": [["setting", "value"], ["id", "p"]],
        "Stages": [["stage", "units"], ["mix", "M1, M2, M3"]],
        "Times": [["product", "M1 (h)", "M2", "M3"], [None, None, None, "s"], ["Total Care", 1.5, time(1, 30), 5400]],
        "Changeovers": [["Cleaning (hours)"], ["units", "from", "total care"], ["MIX", "TOTAL CARE", 1]],
    }
    plant = rebatch.read_plant(save(sheets))

    assert plant.products[0].times == {"M1": 90, "M2": 90, "M3": 90}
    assert (plant.changeovers[0].units, plant.changeovers[0].times) == (
        ["M1", "M2", "M3"],
        {"Total Care": {"Total Care": 60}},
    )
