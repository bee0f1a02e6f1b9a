"""The commands and their options. Each imports its code only when it runs, so that ``--help`` is quick."""

import gc
import logging
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rebatch.cli import floor_options as floor
from rebatch.cli import options

if TYPE_CHECKING:
    from rebatch.adapters.files.cells.reading import Reading

app = typer.Typer(
    help="Repairs a batch plant's running schedule when units fail or recover, or orders arrive.",
    epilog="Exit status: 0 done, 1 the check found violations, 2 bad input, 3 a server could not be reached.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:  # noqa: FBT001
    if asked:
        from importlib.metadata import version

        typer.echo(version("rebatch"))
        raise typer.Exit


def _reading(
    columns: list[str] | None,
    dates: options.Dates,
    decimal: options.Decimal,
    priorities: options.Priorities,
    encoding: str | None,
    materials: list[Path] | None,
    zone: str | None = None,
) -> "Reading":
    from rebatch.adapters.files.cells.reading import Reading
    from rebatch.adapters.files.tables.headings import chosen_columns

    pairs = (pair.partition("=") for pair in columns or ())
    chosen = chosen_columns((field.strip(), it.strip()) for field, _, it in pairs)
    return Reading(
        None, dates, encoding, zone, chosen, decimal=decimal, priorities=priorities, materials=(*(materials or ()),)
    )


@app.callback()
def _options(
    context: typer.Context,
    *,
    _: Annotated[bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)] = False,
) -> None:
    if context.invoked_subcommand not in ("run", "bridge"):
        from rebatch.cli import logs

        logs.log_for_people()


@app.command()
def demo(
    *,
    once: Annotated[bool, typer.Option("--once", help="End by itself after the last revision.")] = False,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", envvar="REBATCH_HTTP", help="Where to serve the display. Default: a free port."
        ),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the display, if there is a desktop.")] = True,
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Play to an agent that runs on this broker, and then end.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Play a sample plant's troubles on embedded servers."""
    from rebatch.cli import demo

    if kafka:
        demo.play_to(kafka, as_json=as_json)
    else:
        demo.demo(http, once=once, browser=browser, as_json=as_json)


@app.command()
def run(
    *,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve HTTP. Default: REBATCH_HTTP or 127.0.0.1:8080."),
    ] = None,
    prefix: options.Prefix = None,
    log_level: Annotated[
        options.LogLevel, typer.Option(envvar="REBATCH_LOG_LEVEL", case_sensitive=False)
    ] = options.LogLevel.INFO,
) -> None:
    """Run the agent."""
    from rebatch.adapters.settings import load_settings

    settings = load_settings(kafka=kafka, redis=redis, http=http, prefix=prefix)

    from rebatch.cli import logs, run

    as_json = settings.log_format == "json" if settings.log_format else not sys.stderr.isatty()
    logs.log_for_service(log_level.name, settings.secrets, as_json=as_json)
    run.run(settings)


bridges = typer.Typer(help="Join machines to the agent.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(bridges, name="bridge")


@bridges.command()
def mqtt(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="YAML that maps topics to units and states.", readable=False)
    ],
    *,
    kafka: options.Kafka = None,
    prefix: options.Prefix = None,
    log_level: Annotated[
        options.LogLevel, typer.Option(envvar="REBATCH_LOG_LEVEL", case_sensitive=False)
    ] = options.LogLevel.INFO,
) -> None:
    """Turn machines' states on MQTT into events, and publish each unit's list there."""
    from rebatch.adapters.settings import load_settings
    from rebatch.cli import bridge

    bridge.mqtt(config, load_settings(kafka=kafka, prefix=prefix), log_level.name)


@app.command()
def send(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="CSV, xlsx, YAML, JSON or B2MML.", readable=False)
    ] = None,
    *,
    plant: Annotated[str | None, typer.Option(metavar="ID", help="The plant that orders are for.")] = None,
    schedule: Annotated[Path | None, typer.Option(metavar="FILE", help="A schedule for the plant to adopt.")] = None,
    sync: Annotated[bool, typer.Option("--sync", help="Make orders, supplies and stocks match the lists.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be sent, and send nothing.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="With --sync, do not ask first.")] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Exit with 2 if an event is refused, or 3 with no answer.")
    ] = False,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            max=1e6,
            help="How long to wait for the answer. Default: 5, or longer with --wait.",
        ),
    ] = None,
    kafka: options.Kafka = None,
    prefix: options.Prefix = None,
    time_zone: options.TimeZone = None,
    materials: options.Materials = None,
    columns: options.Columns = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    priorities: options.Priorities = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Publish a plant, orders, materials or events, and show the agent's answer."""
    from rebatch.adapters.settings import load_settings
    from rebatch.cli import send

    if not files and not materials:
        raise typer.BadParameter("give a file to send", param_hint="FILE...")
    reading = _reading(columns, dates, decimal, priorities, encoding, materials, time_zone)
    chosen = send.Options(plant, schedule, sync, dry_run, yes, wait, timeout, as_json)
    raise typer.Exit(send.send(load_settings(kafka=kafka, prefix=prefix), files or (), reading, chosen))


@app.command()
def watch(
    *,
    plant: Annotated[str | None, typer.Option(metavar="ID", help="Follow this plant only.")] = None,
    kafka: options.Kafka = None,
    prefix: options.Prefix = None,
    as_json: options.AsJson = False,
) -> None:
    """Follow revisions, alerts and refused messages in the terminal."""
    from rebatch.adapters.settings import load_settings
    from rebatch.cli import watch

    try:
        watch.watch(load_settings(kafka=kafka, prefix=prefix), plant, as_json=as_json)
    except KeyboardInterrupt:
        return


@app.command()
def show(
    plant: options.PlantId,
    *,
    revision: Annotated[int | None, typer.Option(help="A past revision. Default: the one in force.")] = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
    out: options.Out = None,
    changes: options.Changes = None,
    chart: options.Chart = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a live plant's present or past revision."""
    from rebatch.adapters.settings import load_settings
    from rebatch.cli import live_commands
    from rebatch.cli.outputs import Outputs

    live_commands.show(
        load_settings(redis=redis, prefix=prefix), plant, revision, Outputs(out, changes, chart), as_json=as_json
    )


@app.command()
def what_if(
    plant: options.PlantId,
    *,
    fail: Annotated[list[str] | None, typer.Option(metavar="UNIT", help="What if this unit failed now?")] = None,
    resource: Annotated[
        str | None, typer.Option(metavar="NAME", help="What if this resource had another capacity from now on?")
    ] = None,
    capacity: Annotated[int | None, typer.Option(metavar="N", min=0, help="The resource's new capacity.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="INSTANT", help="When the unit or the resource would be back.")
    ] = None,
    order: Annotated[str | None, typer.Option(metavar="PRODUCT", help="When could an order for this be done?")] = None,
    batches: Annotated[int, typer.Option(help="The order's size.")] = 1,
    due: Annotated[str | None, typer.Option(metavar="INSTANT", help="The order's due date.")] = None,
    time_limit: options.TimeLimit = 5,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
    as_json: options.AsJson = False,
) -> None:
    """Try a failure, a resource's capacity or an order on a live plant, and change nothing."""
    from rebatch.adapters.settings import load_settings
    from rebatch.cli import live_commands

    events: list[dict[str, object]] = [{"type": "unit.failed", "unit": unit, "until": until} for unit in fail or ()]
    if (resource is None) != (capacity is None):
        raise typer.BadParameter("give --resource NAME and --capacity N together")
    if resource is not None:
        events.append({"type": "resource.changed", "resource": resource, "capacity": capacity, "until": until})
    if order:
        events.append({"type": "order.created", "order": {"product": order, "batches": batches, "due": due}})
    if not events:
        raise typer.BadParameter("give --fail UNIT, --resource NAME or --order PRODUCT")
    live_commands.what_if(load_settings(redis=redis, prefix=prefix), plant, events, time_limit, as_json=as_json)


@app.command()
def simulate(
    plant: options.PlantFile,
    orders: floor.Demand = None,
    *,
    days: floor.Days = 7,
    rounds: floor.Rounds = None,
    every: floor.Every = None,
    start: floor.Start = None,
    variation: floor.Variation = "0",
    correlation: floor.Correlation = 0.5,
    slow: floor.Slow = None,
    stops: floor.Stops = None,
    stops_per_day: floor.StopsPerDay = 0.5,
    spoil_after: floor.SpoilAfter = 15,
    eager: floor.Eager = False,
    reporting: floor.Reporting = None,
    late_supplies: floor.LateSupplies = 0,
    late_by: floor.LateBy = 24,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="rebatch, shift-right, plan-afresh or keep-the-sequence. Default: all."),
    ] = None,
    time_limit: options.TimeLimit = 1,
    effort: options.Effort = None,
    seed: floor.Seed = 0,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="Play this many seeds, and give their means.")] = 1,
    materials: options.Materials = None,
    columns: options.Columns = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    priorities: options.Priorities = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Play a plant floor with Rebatch and without it."""
    from rebatch.cli import simulate
    from rebatch.cli.scenarios import Options

    luck = stops, stops_per_day, spoil_after, variation, correlation, eager, reporting, slow or ()
    reading = _reading(columns, dates, decimal, priorities, encoding, materials)
    chosen = Options(
        days, rounds, start, every, *luck, time_limit, effort, seed, seeds, reading, late_supplies, late_by
    )
    simulate.simulate(plant, orders, chosen, policy or (), as_json=as_json)


@app.command()
def tune(
    plant: options.PlantFile,
    orders: floor.Demand = None,
    *,
    days: floor.Days = 7,
    rounds: floor.Rounds = 3,
    every: floor.Every = None,
    start: floor.Start = None,
    variation: floor.Variation = "10%",
    correlation: floor.Correlation = 0.5,
    slow: floor.Slow = None,
    stops: floor.Stops = None,
    stops_per_day: floor.StopsPerDay = 0.5,
    spoil_after: floor.SpoilAfter = 15,
    eager: floor.Eager = False,
    reporting: floor.Reporting = None,
    price: floor.Price = None,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the plot, as SVG.")] = Path("tuning.svg"),
    time_limit: options.TimeLimit = 0.2,
    effort: options.Effort = None,
    seed: floor.Seed = 0,
    seeds: Annotated[int, typer.Option(min=1, max=300, help="Choose on so many, and confirm on twice as many.")] = 5,
    materials: options.Materials = None,
    columns: options.Columns = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    priorities: options.Priorities = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the settings that suit a plant, on a simulated floor."""
    from rebatch.cli import tune
    from rebatch.cli.scenarios import Options

    luck = stops, stops_per_day, spoil_after, variation, correlation, eager, reporting, slow or ()
    reading = _reading(columns, dates, decimal, priorities, encoding, materials)
    chosen = Options(days, rounds, start, every, *luck, time_limit, effort, seed, seeds, reading)
    tune.tune(plant, orders, chosen, price, plot, as_json=as_json)


@app.command()
def init(
    target: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where to write. With --from, a workbook.")
    ] = Path(),
    *,
    as_yaml: Annotated[bool, typer.Option("--yaml", help="Write YAML and CSV instead of workbooks.")] = False,
    source: Annotated[
        Path | None, typer.Option("--from", metavar="PLANT", help="Write this plant as a workbook.")
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Another example: dairy (resources, tanks), brewery (steps) or tablets (materials)."
        ),
    ] = None,
) -> None:
    """Write a filled-in plant, orders and events to start from."""
    from rebatch.cli import init

    init.init(target, source, as_yaml=as_yaml, example=example)


@app.command()
def plan(
    plant: options.PlantFile,
    orders: Annotated[Path, typer.Argument(metavar="ORDERS", help="CSV, xlsx, YAML, JSON or B2MML.", readable=False)],
    *,
    start: Annotated[
        str, typer.Option(metavar="INSTANT", help="When work may begin, as in 2027-01-04T06:00:00Z, or now.")
    ],
    time_limit: options.TimeLimit = 10,
    effort: options.Effort = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    out: options.Out = None,
    changes: options.Changes = None,
    chart: options.Chart = None,
    materials: options.Materials = None,
    columns: options.Columns = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    priorities: options.Priorities = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Make a first schedule, with no servers."""
    from rebatch.cli import file_commands
    from rebatch.cli.outputs import Outputs
    from rebatch.service.offline import Search

    reading, outputs = _reading(columns, dates, decimal, priorities, encoding, materials), Outputs(out, changes, chart)
    search = Search(time_limit, seed, threads=threads, effort=effort)
    file_commands.plan(plant, orders, start, reading, outputs, search=search, as_json=as_json)


@app.command()
def reschedule(
    plant: options.PlantFile,
    schedule: Annotated[Path, typer.Argument(metavar="SCHEDULE", help="The schedule in force.", readable=False)],
    events: Annotated[Path, typer.Argument(metavar="EVENTS", help="CSV, xlsx, YAML or JSON Lines.", readable=False)],
    *,
    time_limit: options.TimeLimit = 10,
    effort: options.Effort = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    out: options.Out = None,
    changes: options.Changes = None,
    chart: options.Chart = None,
    materials: options.Materials = None,
    columns: options.Columns = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    priorities: options.Priorities = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Apply events to a schedule, window by window, with no servers."""
    from rebatch.cli import file_commands
    from rebatch.cli.outputs import Outputs
    from rebatch.service.offline import Search

    reading, outputs = _reading(columns, dates, decimal, priorities, encoding, materials), Outputs(out, changes, chart)
    search = Search(time_limit, seed, threads=threads, effort=effort)
    file_commands.reschedule(plant, schedule, events, reading, outputs, search=search, as_json=as_json)


@app.command()
def check(
    plant: options.PlantFile,
    schedule: Annotated[Path | None, typer.Argument(metavar="[SCHEDULE]", readable=False)] = None,
    *,
    materials: options.Materials = None,
    columns: options.Columns = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    priorities: options.Priorities = None,
    encoding: options.Encoding = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw each recipe, and any schedule, as one HTML file.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Validate a plant, and list every rule that a schedule breaks."""
    from rebatch.cli import file_commands

    if not file_commands.check(
        plant, schedule, _reading(columns, dates, decimal, priorities, encoding, materials), chart, as_json=as_json
    ):
        raise typer.Exit(1)


@app.command()
def doctor(
    *,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
    as_json: options.AsJson = False,
) -> None:
    """Check that Kafka and Redis are set up as the agent needs, and say how to mend them."""
    from rebatch.adapters.settings import load_settings
    from rebatch.cli import doctor

    raise typer.Exit(doctor.doctor(load_settings(kafka=kafka, redis=redis, prefix=prefix), as_json=as_json))


@app.command("warm-up")
def warm_up() -> None:
    """Compile the search now, so that no later command has to."""
    from rebatch.solver import improve
    from rebatch.solver.anneal.cache import cache_folder

    if cache_folder() is None:
        raise typer.BadParameter("no folder can be written to; name one", param_hint="REBATCH_CACHE")
    typer.echo(f"Compiling the search into {cache_folder()}", err=True)
    logging.disable(logging.WARNING)
    improve.warm_up()


def main() -> None:
    # Imports and schedules are many objects and no garbage. Looking for it as often as usual takes a fifth of the time.
    gc.set_threshold(100_000)
    try:
        with suppress(MemoryError):  # It is told of below, once what took the memory has been let go.
            app(prog_name="rebatch")
            return
        typer.echo("error: there is not enough memory for this input", err=True)
        sys.exit(2)
    except Exception as error:
        from rebatch.messages.decoding import InputError
        from rebatch.service.ports import UnavailableError

        if not isinstance(error, InputError | UnavailableError):
            raise
        for line in str(error).splitlines():
            typer.echo(f"error: {line}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 3)
