"""The `feederflex` command. Each command imports what it needs, so that `--help` is quick."""

import json
import re
import sys
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError, SolverError
from .terminal import print_json, print_table, progress

if TYPE_CHECKING:
    from .scenario import Scenario

MAX_NOTES = 12

app = typer.Typer(
    help="Simulate local flexibility markets on low-voltage feeders.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Source = Annotated[
    str | None,
    typer.Argument(
        metavar="SCENARIO",
        help="A YAML file, a run folder, or one built in: default, capped, mixed, summer, unbalanced, lab, hosting.",
    ),
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as mechanism=none.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"feederflex {version('feederflex')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Options that come before the command."""


@app.command("run")
def run_command(
    source: Source = None,
    out: Annotated[Path | None, typer.Option(help="The run folder; by default a new one under runs/.")] = None,
    overrides: Overrides = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in that folder.")] = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario, and write its tables and report to a run folder."""
    scenario = _scenario(source, overrides)
    from .runner import run
    from .summary import in_words

    folder = out or _new_folder(source)
    with progress(scenario.days) as show:
        summary = run(scenario, folder, overwrite=overwrite, progress=show).summary
    if as_json:
        return print_json(summary)
    title = f"{summary['homes']} homes from {scenario.start}, {summary['steps']} steps, {summary['mechanism']}"
    print_table(title, in_words(summary), summary["warnings"])
    return typer.echo(f"The report is {folder / 'report.html'}")


@app.command("compare")
def compare_command(
    source: Source = None,
    mechanisms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,C", help="Presets, or names under the scenario's `mechanisms`; by default all those."
        ),
    ] = None,
    seeds: Annotated[str, typer.Option(metavar="N|A,B,C", help="How many, from the scenario's on; or a list.")] = "1",
    out: Annotated[Path | None, typer.Option(help="The folder; by default a new one under runs/.")] = None,
    overrides: Overrides = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run several mechanisms on the same homes, weather and forecast errors, and rank them."""
    scenario = _scenario(source, overrides)
    from .comparing import cases, compare
    from .ranking import HEADLINE, in_words, score_in_words

    numbers, folder = _seeds(seeds), out or _new_folder(source, "-compared")
    with progress(scenario.days * len(cases(scenario, mechanisms, numbers)), width=55) as show:
        found = compare(scenario, mechanisms, folder, seeds=numbers, overwrite=overwrite, progress=show)
    if as_json:
        rows = json.loads(found.table.to_json(orient="records", double_precision=15))
        return print_json({"comparison": rows, "warnings": found.warnings})
    header, *lines = in_words(found.table, HEADLINE)
    shown = [*found.warnings[:MAX_NOTES], f"The report has {len(found.warnings) - MAX_NOTES} more notes."]
    title = f"{found.table.homes[0]} homes from {scenario.start}, {found.table.steps[0]} steps. "
    title += score_in_words(scenario.mechanism.max_price_per_kwh)
    print_table(title, lines, shown if len(found.warnings) > MAX_NOTES else found.warnings, header, left=2)
    return typer.echo(f"The report is {folder / 'report.html'}")


@app.command("hosting")
def hosting_command(
    source: Source = None,
    device: Annotated[str, typer.Option(metavar="ev|heat-pump|pv", help="Whose share rises.")] = "ev",
    mechanisms: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="As in compare; by default the scenario's, or none,pay-as-bid.")
    ] = None,
    seeds: Annotated[str, typer.Option(metavar="N|A,B,C", help="How many placements; or a list of seeds.")] = "5",
    step: Annotated[float, typer.Option(help="The share is found to within this.")] = 0.05,
    allowed_kwh: Annotated[float, typer.Option(help="Congestion over the run that is no failure yet.")] = 0.0,
    out: Annotated[Path | None, typer.Option(help="The folder; by default a new one under runs/.")] = None,
    overrides: Overrides = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")] = False,
    as_json: AsJson = False,
) -> None:
    """Find the share of cars, heat pumps or PV at which the grid first fails, under each mechanism."""
    scenario = _scenario(source, overrides)
    from .hosting_study import DEVICES, hosting, in_words, searches

    numbers, folder = _seeds(seeds), out or _new_folder(source, "-hosting")
    with progress(len(searches(scenario, mechanisms, numbers)), width=40, unit="search") as show:
        found = hosting(
            scenario,
            mechanisms,
            folder,
            device=device,
            seeds=numbers,
            step=step,
            allowed_kwh=allowed_kwh,
            overwrite=overwrite,
            progress=show,
        )
    if as_json:
        return print_json({"hosting": json.loads(found.table.to_json(orient="records")), "warnings": found.warnings})
    header, *lines = in_words(found)
    print_table(
        f"How many {DEVICES[found.device]} {scenario.grid.network} holds", lines, found.warnings, header, left=2
    )
    return typer.echo(f"The report is {folder / 'report.html'}")


@app.command("clear")
def clear_command(
    book: Annotated[Path, typer.Argument(metavar="BOOK.json", help="Requests and offers.")],
    pricing: Annotated[str, typer.Option(help="pay-as-bid, uniform, vcg or fixed.")] = "pay-as-bid",
    as_json: AsJson = False,
) -> None:
    """Clear one book of sealed bids, and price it."""
    from .clearing import clear

    cleared = clear(book, pricing)
    if as_json:
        return print_json(asdict(cleared))
    rows = [
        ("Offers accepted", f"{sum(map(bool, cleared.accepted.values()))} of {len(cleared.accepted)}"),
        ("What they ask", f"{cleared.cost:,.4f} EUR"),
        ("What the sellers are paid", f"{sum(cleared.payments.values()):,.4f} EUR"),
        ("Left unmet", f"{cleared.unmet_kwh:,.3f} kWh"),
    ]
    print_table(f"{book.name}, {pricing}", rows, cleared.warnings)
    return typer.echo("Add --json for every offer, seller and request.")


@app.command("plan")
def plan_command(
    home: Annotated[Path, typer.Argument(metavar="HOME.yaml", help="The home and its tariff.")], as_json: AsJson = False
) -> None:
    """Find the cheapest plan of one home, with perfect foresight."""
    from .planning import plan_home

    plan = plan_home(home)
    if as_json:
        return print_json(asdict(plan))
    rows = [
        ("Cost", f"{plan.cost:.4f} EUR"),
        ("Highest and lowest net power", f"{max(plan.grid_kw):.2f} and {min(plan.grid_kw):.2f} kW"),
        ("Needs left unmet", f"{plan.shortfall_kwh:.2f} kWh"),
        ("Rooms outside the comfort band", f"{plan.discomfort_kh:.2f} K h"),
        ("Status", f"{plan.status}, within {plan.gap:.4f} EUR"),
    ]
    print_table(f"{home.name}, {len(plan.grid_kw)} steps", rows, plan.warnings)
    return typer.echo("Add --json for the power in every step.")


@app.command("reproduce")
def reproduce_command(
    paper: Annotated[str, typer.Argument(help="mazidi, ghazvini, gasser, correa-florez or avramidis.")],
    out: Annotated[Path | None, typer.Option(help="The folder; by default a new one under runs/.")] = None,
    prices: Annotated[Path | None, typer.Option(help="A file of day-ahead prices, in place of the stand-in.")] = None,
    weather: Annotated[Path | None, typer.Option(help="The same for the weather.")] = None,
    carbon: Annotated[Path | None, typer.Option(help="The same for the carbon intensity.")] = None,
    load: Annotated[Path | None, typer.Option(help="The same for the building's base load.")] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Such as start=2023-04-03 or seed=2.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="The whole study, where that takes long.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in that folder.")] = False,
    as_json: AsJson = False,
) -> None:
    """Repeat a paper's study, and set its numbers beside ours."""
    from .studies.reproduction import in_words, reproduce

    files = {"prices.file": prices, "weather.file": weather, "carbon.file": carbon, "load.file": load}
    keys, folder = {key: path for key, path in files.items() if path} | _values(overrides), out or _new_folder(paper)
    result = reproduce(paper, folder, keys, full=full, overwrite=overwrite, progress=partial(typer.echo, err=True))
    if as_json:
        return print_json(
            {"comparison": json.loads(result.comparison.to_json(orient="records")), "warnings": result.warnings}
        )
    print_table(result.title, [row[:3] for row in in_words(result)], result.warnings, ("", "Paper", "Ours"))
    return typer.echo(f"The report is {folder / 'report.html'}")


@app.command("init")
def init_command(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.yaml"),
    homes: Annotated[
        Path | None, typer.Option(help="Also write its homes, a row each, to this .csv or .xlsx file.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Write a scenario with every key, its default and its meaning."""
    from .starting import init

    init(path, _scenario(None, overrides), homes=homes)
    written = f"{path} and {homes}. Edit them" if homes else f"{path}. Edit it"
    typer.echo(f"Wrote {written}, and then: feederflex run {path}")


@app.command("inspect")
def inspect_command(
    file: Annotated[Path, typer.Argument(help="A file of prices, weather, carbon intensity or load.")],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="Any unambiguous part of its name.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="The rows to take, if it holds several series.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of stamps that name none: like Europe/Berlin, or UTC+1.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="Like EUR/MWh or kWh, if the file does not say.")] = None,
    stamps: Annotated[str | None, typer.Option(metavar="start|end", help="Which a stamp is of its interval.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates like 01/02/2024.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="For numbers like 1.234.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook with several tables.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how a series file is understood. Each option is also a key beside `file` in a scenario."""
    from .files.records import in_words
    from .inspection import inspect

    keys = {"column": column, "where": where, "timezone": timezone, "unit": unit, "stamps": stamps}
    keys |= {"date_order": date_order, "decimal": decimal, "sheet": sheet}
    try:
        found = inspect(file, **keys)
    except InputError as error:
        as_options = re.sub(f"`({'|'.join(keys)})`", lambda key: f"--{key[1].replace('_', '-')}", str(error))
        raise InputError(as_options) from None
    if as_json:
        return print_json(found)
    return print_table(file.name, in_words(found), found["warnings"], left=2)


@app.command("check")
def check_command(source: Source = None, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Read a scenario and all its files without simulating."""
    scenario = _scenario(source, overrides)
    from .files.records import in_a_line
    from .runner import check

    found = check(scenario)
    if as_json:
        return print_json(found)
    rows = [(key.capitalize(), str(found[key])) for key in ("homes", "steps", "start", "end")]
    rows += [(one["key"], in_a_line(one)) for one in found["inputs"]]
    return print_table("The scenario can run", rows, found["warnings"], left=2)


def main() -> None:
    try:
        app()
    except (InputError, SolverError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _scenario(source: str | None, overrides: list[str] | None) -> "Scenario":
    from .scenario import Scenario

    return Scenario.load(source, _values(overrides))


def _seeds(text: str) -> int | list[int]:
    if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*)*,?", text):
        raise InputError(f"--seeds {text}: give a count such as 5, or a list such as 1,2,7")
    return [int(seed) for seed in text.split(",") if seed] if "," in text else int(text)


def _values(overrides: list[str] | None) -> dict[str, Any]:
    from .files.yaml_files import parse_yaml

    values: dict[str, Any] = {}
    for override in overrides or []:
        key, equals, value = (part.strip() for part in override.partition("="))
        if not (key and equals and value):
            raise InputError(f"--set {override}: write it as KEY=VALUE, such as --set days=7")
        values.pop(key, None)  # The last one wins, and keeps its place in the order.
        as_typed = key.endswith((".file", ".network", ".column", "_column", ".sheet", ".timezone"))
        values[key] = (
            value if as_typed and value != "null" and value[0] not in "'\"" else parse_yaml(value, f"--set {override}")
        )
    return values


def _new_folder(source: str | None, ending: str = "") -> Path:
    name = Path(source or "default").stem + ending
    return next(folder for n in count(1) if not (folder := Path("runs") / f"{name}-{n}").exists())
