"""Schedules and actuals as B2MML. MESA's schemas and examples are used where they lie beside ``--cases``."""

import re
import tarfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from lxml import etree

import rebatch
from rebatch.adapters.files.tables.export import write_schedule
from rebatch.cli.init import init
from rebatch.messages.schedule_parts import Unscheduled
from rebatch.messages.to_plant import to_plant
from tests import processes
from tests.builders import START, at, event, failure, finished, make_plant, make_schedule, minute, repair, started
from tests.messages.brewery import brewery, brewery_revision, tasks
from tests.tablets import planned, site

PRODUCTS = [{"id": "A", "times": {"M": 20, "F": 20}, "batch_size": 500}, {"id": "<B&>", "times": {"M": 20, "F": 20}}]
PLANT = make_plant(
    [["M"], ["F"]],
    {},
    policy=["NIS/UW", "UIS"],
    changeovers={"A": {"<B&>": 5}, "<B&>": {"A": 5}},
    more={"products": PRODUCTS},
    tolerance=3,
)
ORDERS = [
    rebatch.Order(id=" 007 ", product="A", batches=3, quantity=1250.125, release=at(10), due=at(90), priority=1e-7),
    rebatch.Order(id="]]>&amp;🧴", product="<B&>", batches=2, customer="Müller & 'Söhne'", priority=30),
]
TWO = make_schedule(PLANT, {"a:A": {"M": 0, "F": 20}, "b:A": {"M": 20, "F": 40}})


def after(*events):
    return repair(PLANT, TWO, *events, effort=0)


@pytest.fixture(scope="module")
def revisions():
    plan = rebatch.plan(PLANT, ORDERS, start=START, effort=0)
    first = started("a-1", "s1", "M", 1), finished("a-1", "s2", 44)
    return {
        "plan": plan,
        "empty": rebatch.plan(PLANT, [], start=START, effort=0),
        "reported": after(*first, started("b-1", "s1", "M", 25)),
        "scrapped": after(first[0], failure("F", 30, until=60)),
        "cancelled": after(event(rebatch.OrderCancelled, 5, order_id="a")),
        "unscheduled": plan.model_copy(
            update={
                "tasks": [it for it in plan.tasks if it.batch != " 007 -3"],
                "unscheduled": [Unscheduled(batch=" 007 -3", reason="no\0place")],
            }
        ),
    }


@pytest.fixture
def written(tmp_path):
    def written(revision, name="it.xml", plant=PLANT):
        write_schedule(revision, ZoneInfo("Asia/Kolkata"), tmp_path / name, plants=[to_plant(plant)])
        return etree.parse(tmp_path / name)

    return written


@pytest.fixture(scope="module")
def mesa(request):
    cases = request.config.getoption("--cases")
    if not cases or not (folder := cases.resolve().parent / "data" / "b2mml").is_dir():
        pytest.skip("MESA's files are looked for in ../data/b2mml from --cases")
    return folder


@pytest.fixture(scope="module")
def schemas(mesa, tmp_path_factory):
    folder = tmp_path_factory.mktemp("schemas")
    with tarfile.open(mesa / "v0701.tar.gz") as archive:
        for member in (it for it in archive if it.isfile()):
            (folder / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    return {it: etree.XMLSchema(file=folder / f"B2MML-Operations{it}.xsd") for it in ("Schedule", "Performance")}


def rows(tree, names, *fields):
    """By id, the fields of the elements with these names. Times are in minutes."""

    def value(element, field):
        text = element.findtext("{*}" + field.replace("/", "/{*}"))
        return minute(datetime.fromisoformat(text)) if text and field.endswith("Time") else text

    found = tree.iter(*("{*}" + it for it in names.split()))
    return {value(it, "ID"): tuple(value(it, field) for field in fields) for it in found}


def actuals(tree):
    fields = "SegmentState", "ActualStartTime", "ActualEndTime", "EquipmentActual/EquipmentID"
    return rows(tree, "SegmentResponse SegmentResponseChild", *fields)


def test_the_schedule_has_every_task_and_cleaning(written, revisions):
    plan = revisions["plan"]
    fields = "ProcessSegmentID", "EquipmentRequirement/EquipmentID", "EarliestStartTime", "LatestEndTime"

    found = rows(written(plan), "SegmentRequirement SegmentRequirementChild", *fields).values()
    tasks = [(it.stage, it.unit, minute(it.start), minute(it.end)) for it in plan.tasks]
    cleanings = [("rebatch:cleaning", it.unit, minute(it.start), minute(it.end)) for it in plan.cleanings]
    assert sorted(it for it in found if it[1]) == sorted(tasks + cleanings)


@pytest.mark.parametrize("plant", [PLANT, None])
def test_the_schedule_is_read_back_as_the_orders_that_it_was_made_for(written, revisions, tmp_path, caplog, plant):
    written(revisions["plan"])

    assert rebatch.read_orders(tmp_path / "it.xml", plant=plant) == ORDERS
    assert not caplog.records


@pytest.mark.parametrize(("name", "ids"), [("empty", []), ("cancelled", ["b"])])
def test_what_is_not_ordered_is_not_read_back(written, revisions, tmp_path, name, ids):
    written(revisions[name])

    assert [it.id for it in rebatch.read_orders(tmp_path / "it.xml")] == ids


def test_an_order_with_an_unscheduled_batch_is_given_no_end(written, revisions):
    tree = written(revisions["unscheduled"])

    assert rows(tree, "OperationsRequest", "EndTime")[" 007 "] == (None,)
    batches = rows(tree, "SegmentRequirementChild", "SegmentState", "Description")
    assert batches[" 007 -3"] == ("Held", "unscheduled: no\ufffdplace")


def test_a_name_that_xml_cannot_hold_is_refused_and_not_altered(written, problems, tmp_path):
    plan = rebatch.plan(PLANT, [rebatch.Order(id="a\uffff", product="A")], start=START, effort=0)

    assert problems(written, plan) == [r"it.xml: cannot be written: XML cannot hold the '\uffff' in 'a\uffff'"]
    assert not [*tmp_path.iterdir()]


def test_a_name_that_asks_for_no_format_is_refused(written, revisions, problems):
    assert problems(written, revisions["plan"], "it.pdf") == ["it.pdf must end in .xlsx or .csv or .json or .xml"]


def test_actuals_have_only_the_times_and_units_that_were_reported(written, revisions):
    tree = written(revisions["reported"], "it.performance.xml")

    assert actuals(tree) == {
        "a-1": ("Completed", 1, 44, None),
        "a-1/s1": ("Completed", 1, None, "M"),
        "a-1/s2": ("Completed", None, 44, None),
        "b-1": ("Running", 25, None, None),
        "b-1/s1": ("Running", 25, None, "M"),
    }
    assert rows(tree, "OperationsResponse", "ResponseState") == {"a": ("Completed",), "b": ("Running",)}
    assert rows(tree, "MaterialActual", "Quantity/QuantityString") == {"a-1": ("1",), "b-1": (None,)}


def test_work_that_is_only_assumed_is_no_actual(written, caplog):
    revision = after(failure("M", 500, until=510))

    assert max(it.end for it in revision.tasks) < revision.effective_at
    assert [*actuals(written(revision, "Actuals.XML"))] == ["rebatch:nothing"]
    assert "holds no actuals" in caplog.text


def test_a_report_that_needed_no_repair_is_an_actual(written):
    revision = after(started("a-1", "s1", "M", 0))

    assert revision.pending
    assert actuals(written(revision, "actuals.xml"))["a-1/s1"] == ("Running", 0, None, "M")


def test_a_report_that_was_taken_back_is_no_actual(written):
    start = started("a-1", "s1", "M", 0)
    revision = after(start, event(rebatch.EventRetracted, 1, event_id=start.id))

    assert [*actuals(written(revision, "actuals.xml"))] == ["rebatch:nothing"]


def test_scrapped_work_is_aborted_and_produces_nothing(written, revisions):
    tree = written(revisions["scrapped"], "actuals.xml")

    assert actuals(tree) == {
        "a-1/scrapped 1": ("Aborted", 1, None, None),
        "a-1/scrapped 1/s1": ("Aborted", 1, None, "M"),
    }
    assert "F failed" in tree.findtext(".//{*}Description")
    assert tree.find(".//{*}Quantity") is None


def test_the_manuals_example_is_planned_and_written_by_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init(Path(), None, as_yaml=True)
    page = (Path(__file__).parents[3] / "docs/reference/b2mml.md").read_text()
    Path("orders.xml").write_text(re.search(r"```xml\n(.*?)```", page, re.DOTALL)[1])

    result = processes.rebatch(*re.search(r"(?m)^rebatch (plan .*)", page)[1].split(), "--time-limit", 0)
    assert "warning" not in result.stderr
    assert [(it.id, it.batches, it.due) for it in rebatch.read_orders("schedule.xml")] == [("1001", 3, at(720))]


@pytest.mark.parametrize("kind", ["Schedule", "Performance"])
def test_all_output_is_valid_by_the_schemas(written, revisions, schemas, kind):
    for revision in revisions.values():
        assert schemas[kind].validate(written(revision, f"{kind}.xml")), schemas[kind].error_log


def test_mesas_example_of_an_order_is_read(mesa):
    orders = rebatch.read_orders(mesa / "examples/PRO-20121210181416-27942.xml")

    assert orders == [rebatch.Order(id="258456", product="SO1215", quantity=1)]


@pytest.mark.parametrize(
    ("name", "lacks"),
    [
        ("PES-20121229115825-53107", ["a B2MML OperationsSchedule or ProductionSchedule"]),
        ("ProcessProductionSchedule", ["a product and its quantity"]),
        ("ProcessProductionSchedule_DateTimeKinds", ["an ID", "a product and its quantity"]),
        ("ProcessProductionSchedule_SchedulingParams", ["an ID", "a product and its quantity"]),
    ],
)
def test_the_other_examples_are_refused_for_what_they_lack(mesa, problems, name, lacks):
    plant = make_plant([["M"]], {}, more={"products": [{"id": "matte", "times": {"M": 9}, "batch_size": 6}]})

    found = problems(rebatch.read_orders, mesa / f"examples/{name}.xml", plant=plant)
    assert [re.search("lacks ([^,:]*)", it)[1] for it in found] == lacks


def parameters(tree, segment):
    [found] = (it for it in tree.iter("{*}SegmentRequirementChild") if it.findtext("{*}ID") == segment)
    return [
        (it.findtext("{*}ID"), it.findtext("{*}Value/{*}ValueString")) for it in found.findall("{*}SegmentParameter")
    ]


def test_each_step_is_a_segment_that_names_those_it_follows(written, schemas, tmp_path):
    wash = {"unit": "K1", "from": "pale", "to": None, "start": at(200), "end": at(210), "late_seconds": 60}
    tree = written(brewery_revision(cleanings=[wash]), plant=brewery())
    fields = "ProcessSegmentID", "OperationsSegmentID", "EquipmentRequirement/EquipmentID"
    segments = rows(tree, "SegmentRequirementChild", *fields)

    schemas["Schedule"].assertValid(tree)
    assert [segments[f"A-1/{it}"] for it in ("brew-1", "brew-2", "test")] == [
        ("brew", "brew-1", "K1"),
        ("brew", "brew-2", "K1"),
        ("lab", "test", None),
    ]
    assert parameters(tree, "A-1/ferment") == [
        ("rebatch:after", "A-1/brew-1"),
        ("rebatch:after", "A-1/brew-2"),
        ("rebatch:enter", "2027-01-04T12:30:00+05:30"),
        ("rebatch:leave", "2027-01-04T19:30:00+05:30"),
    ]
    assert parameters(tree, "W-1/lab") == []
    assert [it.id for it in rebatch.read_orders(tmp_path / "it.xml", plant=brewery())] == ["A", "W"]


def test_a_reported_step_shows_only_that_those_it_follows_have_run(written, schemas):
    def report(step, stage, **times):
        return {"batch": "A-1", "step": step, "stage": stage} | {name: at(it) for name, it in times.items()}

    reports = [report("can", "pack", started=440), report("keg", "pack", finished=460)]
    tree = written(brewery_revision(reports=reports), "actuals.xml", brewery())
    ended = written(brewery_revision(reports=[*reports, report("test", "lab", finished=505)]), "actuals.xml", brewery())

    schemas["Performance"].assertValid(tree)
    assert {name: it[0] for name, it in actuals(tree).items()} == {
        **dict.fromkeys(("A-1", "A-1/can"), "Running"),
        **dict.fromkeys(("A-1/brew-1", "A-1/brew-2", "A-1/ferment", "A-1/keg"), "Completed"),
    }
    assert actuals(ended)["A-1"] == ("Completed", None, 505, None)


def test_a_lost_branch_is_scrapped_while_its_batch_runs_on(written, schemas):
    lost = {"batch": "A-1", "product": "pale", "steps": ["keg"], "unit": "Kegger", "time": at(450)}
    kegging = next(it for it in tasks() if it.get("step") == "keg")
    revision = brewery_revision(
        tasks=[it for it in tasks() if it != kegging],
        scrapped=[kegging | {"end": at(450), "leave": at(450)}],
        lost_branches=[lost],
        reports=[{"batch": "A-1", "step": "can", "stage": "pack", "started": at(440)}],
    )
    tree = written(revision, "actuals.xml", brewery())

    schemas["Performance"].assertValid(tree)
    assert (actuals(tree)["A-1/scrapped branch 1"][0], actuals(tree)["A-1"][0]) == ("Aborted", "Running")


def test_each_step_lists_what_it_consumes_and_produces(written, schemas, tmp_path, caplog):
    tree = written(planned(site()), plant=site())
    found = rows(tree, "MaterialRequirement", "MaterialUse", "Quantity/QuantityString", "Quantity/UnitOfMeasure")

    assert found["T-1/press/consumed api"] == ("Consumed", "40", "kg")
    assert found["T-1/press/produced bulk"] == ("Produced", "300", "kg")
    assert found["P/consumed carton"] == ("Consumed", "3000", "pcs")
    assert [(it.product, it.batches) for it in rebatch.read_orders(tmp_path / "it.xml", plant=site())] == [
        ("tablets", 1),
        ("blisters", 3),
    ]
    assert not caplog.records
    schemas["Schedule"].assertValid(tree)
