"""Changeovers and forbidden pairs that name families."""

import random
from itertools import product

import pytest

import rebatch
from rebatch.domain.model import FOREVER
from rebatch.messages.to_plant import to_plant

FAMILIES = {"white": "light", "cream": "light", "red": "dark", "black": "dark", "clear": None}


def changeovers_of(tables, forbidden=(), families=FAMILIES):
    plant = rebatch.Plant(
        id="p",
        time_unit="s",
        stages=[{"id": "s", "units": ["M"]}],
        products=[{"id": name, "family": it, "times": {"M": 1}} for name, it in families.items()],
        resources=[{"id": name, "capacity": 1} for name in ("cip", "crew")],
        changeovers=tables,
        forbidden=[{"from": before, "to": after} for before, after in forbidden],
    )
    return to_plant(plant).changeovers["M"]


@pytest.mark.parametrize(
    ("pair", "time", "needs"),
    [
        ("red cream", 90, ()),
        ("red white", 70, (("cip", 1),)),
        ("black cream", 50, ()),
        ("black white", 70, (("cip", 1),)),
        ("white cream", 5, ()),
        ("cream white", 0, ()),
        ("white white", 0, ()),
        ("red black", 30, (("crew", 1),)),
        ("clear white", 30, (("crew", 1),)),
    ],
)
def test_the_entry_that_names_more_products_wins_and_then_the_longer(pair, time, needs):
    times = {"dark": {"light": 90}, "black": {"light": 50}, "light": {"light": 5}, "cream": {"white": 0}}
    other = {"units": ["M"], "times": {"dark": {"white": 70}}, "needs": {"cip": 1}}
    table = changeovers_of([{"times": times}, other, {"default": 30, "needs": {"crew": 1}}])

    assert (table.time(*pair.split()), table.needs(*pair.split())) == (time, needs)


def test_a_forbidden_family_stands_for_its_products():
    table = changeovers_of([], [("dark", "white"), ("light", "light")])

    assert {pair for pair in product(FAMILIES, repeat=2) if table.gap(*pair) == FOREVER} == {
        *(("red", "white"), ("black", "white"), ("white", "cream"), ("cream", "white"))
    }
    assert table.forbidden_with("red") == {("dark", "white")}


@pytest.mark.parametrize("seed", range(30))
def test_the_listed_pairs_are_all_that_differ_from_the_default(seed):
    rng, names = random.Random(seed), [*FAMILIES, "light", "dark"]
    times = {
        name: {it: rng.randint(0, 5) for it in rng.sample(names, rng.choice([1, 6, 7]))} for name in names[seed % 3 :]
    }
    table = changeovers_of([{"times": times, "default": 9}], [rng.choices(names, k=2)])
    present = {*rng.sample([*FAMILIES], 4)}

    usual = {(a, b) for a, b in product(present, repeat=2) if table.gap(a, b) == 9 * (a != b)}
    assert {*product(present, repeat=2)} - usual <= {*table.listed_among(present)} <= {*product(present, repeat=2)}
    assert table.default == 9 * any(table.time(*pair) == 9 for pair in product(FAMILIES, repeat=2))


def test_two_large_families_take_one_entry():
    table = changeovers_of([{"times": {"f0": {"f1": 7}}}], families={f"P{it}": f"f{it % 2}" for it in range(5000)})

    assert [it.times for it in table.tables] == [{"f0": {"f1": 7}}]
    assert (table.time("P4998", "P1"), table.time("P1", "P4998")) == (7, 0)
