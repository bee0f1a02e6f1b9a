"""The arguments and options that describe a simulated floor."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rebatch.cli.options import finite

Demand = Annotated[
    Path | None,
    typer.Argument(metavar="[ORDERS]", help="One round of demand. Default: one of each product.", readable=False),
]
Days = Annotated[float, typer.Option(min=0.001, max=1000)]
Rounds = Annotated[int | None, typer.Option(min=1, help="Order the demand at most this many times.")]
Every = Annotated[float | None, typer.Option(metavar="HOURS", min=0.01, help="The time between rounds of demand.")]
Start = Annotated[
    str | None, typer.Option(metavar="INSTANT", help="When the floor begins. Default: the log's first day.")
]
Variation = Annotated[
    str, typer.Option(metavar="SHARE|FILE", help="How much durations vary, such as 10%, or a file of real ones.")
]
Correlation = Annotated[
    float, typer.Option(min=0, max=1, help="How closely a task's pace follows the one before.", callback=finite)
]
Slow = Annotated[
    list[str] | None, typer.Option(metavar="UNIT=SHARE", help="A unit that is slower than the plant says, as in A=20%.")
]
Stops = Annotated[Path | None, typer.Option(metavar="CSV", help="A log of stops. Default: random ones.")]
StopsPerDay = Annotated[
    float, typer.Option(min=0, max=100, help="Random stops of each unit. 0 for none.", callback=finite)
]
SpoilAfter = Annotated[
    float,
    typer.Option(metavar="MINUTES", min=0, help="A stop this long is a failure, which may spoil the batch inside."),
]
Eager = Annotated[bool, typer.Option("--eager", help="Operators start tasks early when they can.")]
Reporting = Annotated[Literal["assumed", "complete"] | None, typer.Option(help="Overrides the plant's own setting.")]
Seed = Annotated[int, typer.Option(help="Seeds the durations, the stops and the search.")]
Price = Annotated[
    float | None,
    typer.Option(
        metavar="MINUTES",
        min=0,
        max=1e6,
        help="What a resequenced task is worth. Default: the plant's resequencing_price, or a tenth of a mean task.",
        callback=lambda it: it and finite(it),
    ),
]
LateSupplies = Annotated[float, typer.Option(min=0, max=1, help="The chance that a supply is late.", callback=finite)]
LateBy = Annotated[
    float, typer.Option(metavar="HOURS", min=0, max=1e4, help="By how much, on average.", callback=finite)
]
