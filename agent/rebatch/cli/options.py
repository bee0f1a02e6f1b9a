"""The arguments and options that several commands share."""

import codecs
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import available_timezones

import typer


class LogLevel(StrEnum):
    """The least that the agent logs."""

    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"


def _seconds(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("must be a number of seconds, 0 or more")
    return value


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise typer.BadParameter("must be a number")
    return value


def _encoding(name: str | None) -> str | None:
    try:
        return name and codecs.lookup(name).name
    except LookupError:
        raise typer.BadParameter("must be the name of an encoding, such as cp1252") from None


def _pairs(pairs: list[str] | None) -> list[str] | None:
    if any(not all(map(str.strip, pair.partition("="))) for pair in pairs or ()):
        raise typer.BadParameter("must be a field and its heading, as in due=Termin")
    return pairs


def _zone(name: str | None) -> str | None:
    if name and name not in available_timezones():
        raise typer.BadParameter("must be an IANA name, such as Europe/Berlin")
    return name


PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant: xlsx, YAML or JSON.", readable=False)]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="How long each search may take.", callback=_seconds)]
Effort = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        help="Work for each search, in the place of its time limit. 1 is about a second's worth on two cores. "
        "The same seed, threads and effort give the same result.",
        callback=_seconds,
    ),
]
Seed = Annotated[int, typer.Option(help="Seeds the search.")]
Threads = Annotated[int | None, typer.Option(min=2, help="How many the search runs on. Default: one for each core.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone, instead of a summary for people.")]
Chart = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a Gantt chart, as one HTML file.")]
Kafka = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="The brokers. Default: REBATCH_KAFKA or 127.0.0.1:9092.")
]
Redis = Annotated[str | None, typer.Option(metavar="URL", help="Default: REBATCH_REDIS or redis://127.0.0.1:6379/0.")]
PlantId = Annotated[str, typer.Argument(metavar="PLANT_ID", help="The id of a plant that the agent serves.")]
Prefix = Annotated[str | None, typer.Option(help="What topic names begin with. Default: REBATCH_PREFIX or 'rebatch.'.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Also write the schedule, as .xlsx, .csv, .json or .xml (B2MML), or its actuals as .performance.xml.",
    ),
]
Changes = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write its changes, as .xlsx or .csv.")]
Dates = Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="How to read 03/04/2027 or 03.04.2027.")]
Decimal = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="The decimal mark in tables: with point, 6,000 is 6000.")
]
Priorities = Annotated[
    Literal["higher-first", "lower-first"] | None,
    typer.Option(help="Which numbers are more urgent in orders. Default: higher-first."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="FIELD=HEADING", help="The column that holds a field, as in due=Termin.", callback=_pairs
    ),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The encoding of files that are not Unicode.", callback=_encoding)
]
TimeZone = Annotated[
    str | None, typer.Option(metavar="NAME", help="The time zone of times without an offset.", callback=_zone)
]
Materials = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Bills of materials, stocks or supplies, in place of the plant's.", readable=False
    ),
]
