"""``rebatch init``: writes a filled-in plant, orders and events to start from."""

import shlex
from importlib.resources import as_file, files
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rebatch.adapters.files.cells.reading import Reading
from rebatch.adapters.files.formats.writing import write_file
from rebatch.adapters.files.read import InputFile
from rebatch.adapters.files.tables.export import encode, table
from rebatch.adapters.files.tables.plant_export import TEXT_COLUMNS, plant_tables
from rebatch.cli.console import out
from rebatch.messages.decoding import InputError, problem

_WORKBOOK, _YAML = (".xlsx",), (".yaml", ".yml")
_OPTIONS = "--start 2027-01-04T06:00 --out schedule.xlsx --chart chart.html"
_RARER_COLUMNS = ("batch", "stage", "end", "downtime_id", "from")


class _Example(NamedTuple):
    """Its folder among the samples, and the columns of its workbooks."""

    folder: str
    orders: tuple[str, ...]
    events: tuple[str, ...]


_TEMPLATE = _Example(
    "template",
    ("id", "product", "batches", "release", "due", "priority"),
    ("time", "type", "unit", "until", "spoils", "order_id", "product", "batches", "due", *_RARER_COLUMNS),
)
_EXAMPLES = {
    "dairy": _Example(
        "dairy",
        ("id", "customer", "product", "quantity", "release", "due", "priority"),
        (
            *("time", "type", "resource", "capacity", "until", "unit", "spoils"),
            *("order_id", "customer", "product", "quantity", "due", *_RARER_COLUMNS),
        ),
    )
}


def init(target: Path, source: Path | None, *, as_yaml: bool, example: str | None = None) -> None:
    """``target`` is a folder, or the plant's own file. ``source`` is a plant to write as a workbook instead."""
    named = target.suffix.lower() in (*_WORKBOOK, *_YAML)
    plant = target if named else target / ("plant.yaml" if as_yaml else "plant.xlsx")
    as_yaml = plant.suffix.lower() in _YAML
    if source and as_yaml:
        raise InputError([problem("--from", "only a workbook can be written from a plant")])
    if source and example is not None:
        raise InputError([problem("--example", "cannot be given with --from")])
    if example is not None and example not in _EXAMPLES:
        raise InputError([problem("--example", f"must be {' or '.join(_EXAMPLES)}, not {example!r}")])
    chosen = _EXAMPLES[example] if example else _TEMPLATE
    contents = _workbooks(plant, source) if source else _filled_in(plant, chosen, as_yaml=as_yaml)
    if taken := [path for path in contents if path.exists()]:
        raise InputError(
            problem(str(it), "is already there, and is left as it is; name another folder") for it in taken
        )
    try:
        plant.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError([problem(str(plant.parent), f"cannot be made a folder: {error.strerror}")]) from None
    for path, content in contents.items():
        write_file(path, content)
    out.print(f"Wrote {', '.join(map(str, contents))}.")
    if not source:
        inputs = shlex.join(map(str, [*contents][:2]))
        out.print(f"Try them as they are, and then put in your own plant:\n  rebatch plan {inputs} {_OPTIONS}")


def _workbooks(path: Path, source: Path) -> dict[Path, bytes]:
    return {path: encode(plant_tables(InputFile(source, Reading()).plant()), ZoneInfo("UTC"), path, TEXT_COLUMNS)}


def _filled_in(plant: Path, example: _Example, *, as_yaml: bool) -> dict[Path, bytes]:
    with as_file(files("rebatch") / "sample" / example.folder) as folder:
        if as_yaml:
            tables = {plant.with_name(name): (folder / name).read_bytes() for name in ("orders.csv", "events.csv")}
            return {plant: (folder / "plant.yaml").read_bytes(), **tables}
        reading = Reading(InputFile(folder / "plant.yaml", Reading()).plant())
        orders = [it.model_dump() for _, it in InputFile(folder / "orders.csv", reading).orders()]
        events = [it.model_dump() for _, it in InputFile(folder / "events.csv", reading).events()]
        flat = [it | it["order"] | {"order_id": it["order"]["id"]} if "order" in it else it for it in events]
        contents = _workbooks(plant, folder / "plant.yaml")
    for name, rows in {"Orders": table(example.orders, orders), "Events": table(example.events, flat)}.items():
        path = plant.with_name(f"{name.lower()}.xlsx")
        contents[path] = encode({name: rows}, reading.zone or ZoneInfo("UTC"), path, TEXT_COLUMNS)
    return contents
