"""Recipes and their schedules, in the file that ``check --chart`` writes."""

import json
from itertools import combinations

import pytest
from playwright.sync_api import expect

from tests.builders import START
from tests.processes import rebatch
from tests.web.brewery import PLANT, schedule
from tests.web.charts import SCRIPT, label, labels, place_of
from tests.web.pages import press
from tests.web.test_chart_file import write

RECORD_LINKS = """
const { beginPath, moveTo, lineTo, stroke } = CanvasRenderingContext2D.prototype;
let path = [];
window.links = new Set();
Object.assign(CanvasRenderingContext2D.prototype, {
  beginPath() { path = []; beginPath.call(this); },
  moveTo(x, y) { path = [y]; moveTo.call(this, x, y); },
  lineTo(x, y) { path.push(y); lineTo.call(this, x, y); },
  stroke() { if (path.length === 2 && this.lineWidth === 1.5) links.add(path.join()); stroke.call(this); },
});
"""


@pytest.fixture(scope="module")
def chart(tmp_path_factory):
    """Its plant also has many products, and one whose 20 steps divide and join."""
    after = {number: [number - 1, number - 4][: 1 + (number % 5 == 0)] for number in range(4, 20)} | {9: [2], 14: [0]}
    steps = [
        {"id": f"s{number}", "times": {"Canner": 5}, "after": [f"s{it}" for it in after.get(number, [])]}
        for number in range(20)
    ]
    more = [{"id": "tangle", "steps": steps}, *({"id": f"soda {it}", "times": {"pack": 5}} for it in range(300))]
    folder = tmp_path_factory.mktemp("recipes")
    files = write(folder, plant=PLANT | {"products": [*PLANT["products"], *more]}, schedule=schedule(START, late=20))
    rebatch("check", *files, "--chart", folder / "it.html")
    return (folder / "it.html").as_uri()


def step(page, name):
    return page.locator(".place", has=page.get_by_label(name, exact=True))


def test_a_recipe_has_its_steps_and_the_rules_of_its_links(page, chart):
    page.goto(chart)

    expect(step(page, "brew-1")).to_have_text("brew-1brewBH1 hWaits in its unit, up to 45 minTransfer: 30 min")
    expect(step(page, "ferment")).to_have_text(
        "fermentcellarFV13 hFV23 h 20 minCollectsWaits in its unitHold at least 1 hTransfer: whole next step"
    )
    expect(step(page, "test")).to_have_text("testlabNo unit2 h 30 min")
    assert [page.locator(f"path.head.{kind}").count() for kind in ("pours", "direct", "stored")] == [2, 2, 1]
    press(page, SCRIPT)
    expect(page.locator(".shown h3")).to_have_text(f"{SCRIPT} 1 step, family ales")
    press(page, "Stages and washes")
    expect(page.locator("tr", has_text="FV1")).to_contain_text("May stand dirty for 1 hStays clean for 10 h")
    expect(page.locator("tr", has_text="lab")).to_contain_text("any number of batches at once")


def test_a_large_recipe_is_found_among_many_and_no_step_hides_another(page, chart):
    page.goto(chart)
    expect(page.locator(".products")).to_contain_text("And 104 more")
    page.get_by_label("Product, family or unit").fill("ALES")
    expect(page.locator(".products button")).to_have_text(["pale", SCRIPT])
    page.get_by_label("Product, family or unit").fill("tang")
    press(page, "tangle")

    boxes = page.locator(".step").evaluate_all("all => all.map((it) => it.getBoundingClientRect().toJSON())")
    assert (len(boxes), page.locator("path.head").count()) == (20, 19)
    for a, b in combinations(boxes, 2):
        assert a["bottom"] < b["top"] or a["right"] < b["left"]


def test_fillings_transfers_lanes_and_a_late_wash(page, chart):
    page.goto(chart)
    press(page, "Schedule")
    press(page, "Fit")

    for text, tip in {
        "Filling": "filling from 07:00.Takes in brew-1 from BH, 07:00 – 07:30.Takes in brew-2 from BH, 08:30 – 09:00.",
        "Transfer": "waits 1 h in the unit.Transfer to Canner for can, 13:00 – 15:00.Transfer to Kegger for keg, 13:30",
        "Late wash": "After pale, as the unit may not stand dirtyIt is 20 min late, as it had to start by 16:00.",
        "pale · test": "p-1 test · palelab, 15:00 – 17:30",
    }.items():
        page.locator("canvas").hover(position=place_of(page, text))
        expect(page.locator(".tip")).to_contain_text(tip)
    expect(page.locator(".legend")).to_contain_text("FillingWaitingTransfer")
    expect(page.locator(".entry")).to_have_text(["FV1Late washIt starts at 16:20, 20 min after its limit of 16:00"])
    assert len({it["y"] for it in labels(page) if it["text"] in ("water", "pale · test")}) == 3
    expect(page.locator(".labels .unit")).to_have_count(8)


def test_a_batch_is_followed_along_the_links_of_its_recipe(page, chart):
    page.add_init_script(RECORD_LINKS)
    page.goto(chart)
    press(page, "Schedule")
    press(page, "Fit")
    rows = {name: label(page, text)["y"] for name, text in (("brew", "brew-1"), ("ferment", "pale · ferment"))}
    rows |= {name: label(page, f"pale · {name}")["y"] for name in ("can", "keg", "test")}

    page.get_by_label("Follow a batch").fill("p-1")

    expect(page.locator(".batch")).to_contain_text("Finish: 17:30")
    labels(page)
    ends = (map(float, link.split(",")) for link in page.evaluate("[...links]"))
    joined = {tuple(min(rows, key=lambda name: abs(rows[name] - y)) for y in link) for link in ends}
    assert joined == {("brew", "ferment"), ("ferment", "can"), ("ferment", "keg"), ("can", "test")}


def test_check_draws_a_plant_alone_and_never_writes_over_it(page, tmp_path):
    [plant] = write(tmp_path, plant=PLANT)

    assert "must end in .html" in rebatch("check", plant, "--chart", plant, expect=2).stderr
    assert json.loads(rebatch("check", plant, "--chart", tmp_path / "it.html", "--json").stdout) == []
    page.goto((tmp_path / "it.html").as_uri())
    expect(page.locator(".step")).to_have_count(6)
    expect(page.locator("canvas")).to_be_hidden()
