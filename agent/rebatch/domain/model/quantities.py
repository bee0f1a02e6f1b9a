"""Quantities of materials, and their units of measure."""

from fractions import Fraction
from typing import TypeAlias

Quantity: TypeAlias = int
"""In millionths of a material's unit of measure, so that sums are exact."""
Amounts: TypeAlias = tuple[tuple[str, Quantity], ...]
"""Materials, each with a quantity."""
ONE: Quantity = 10**6

_SPELLINGS = {
    "batch": "batches lot lots 5b",
    "mg": "milligram milligrams mgm",
    "g": "gram grams grm",
    "kg": "kgs kilo kilos kilogram kilograms kgm",
    "t": "to tonne tonnes tne",
    "lb": "lbs lbr",
    "ml": "millilitre millilitres milliliter milliliters mlt",
    "l": "lt ltr litre litres liter liters",
    "hl": "hectolitre hectolitres hectoliter hectoliters hlt",
    "m3": "m\N{SUPERSCRIPT THREE} mtq",
    "gal": "gallon gallons",
    "pcs": "pc pce piece pieces ea each st stk h87 c62",
}
"""Among them are UN/CEFACT's codes, such as 5B for a batch."""
_USUAL = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
KNOWN_UNITS = frozenset({*_SPELLINGS, "ton", "tons"})
_MASSES: dict[str, Fraction | int] = {
    "mg": Fraction(1, 1000),
    "g": 1,
    "kg": 1000,
    "t": 10**6,
    "lb": Fraction("453.59237"),
}
_VOLUMES: dict[str, Fraction | int] = {"ml": 1, "l": 1000, "hl": 10**5, "m3": 10**6}
"""A ton and a gallon each have several sizes, and so are in neither table."""
_MEGA = "Mg", "Ml"
"""These differ from a milligram and a millilitre only by case. Business systems mean those by MG and ML."""


def usual_name(unit: str) -> str:
    """Give one name for all the spellings of a unit of measure, such as "kg" for "Kilos" and "KGM"."""
    return unit if unit in _MEGA else _USUAL.get(word := unit.casefold().removesuffix("."), word)


def conversion(given: str, wanted: str) -> Fraction | None:
    """Say how many of the wanted unit are in one of the given unit, if that is certain."""
    given, wanted = usual_name(given), usual_name(wanted)
    for sizes in (_MASSES, _VOLUMES):
        if given in sizes and wanted in sizes:
            return Fraction(sizes[given]) / sizes[wanted]
    return Fraction(1) if given == wanted else None


def in_words(quantity: Quantity, unit: str | None = None) -> str:
    """Write a quantity for a sentence, such as ``1,250.5 kg``."""
    whole, part = divmod(abs(quantity), ONE)
    number = f"{'-' * (quantity < 0)}{whole:,}.{part:06}".rstrip("0").removesuffix(".")
    return f"{number} {unit}" if unit else number
