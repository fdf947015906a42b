"""The commands that read or write files and simulate nothing: init, inspect, check, report, export and schema.

Each calls the Python function that does the work, and prints its result. A command's docstring is its `--help` text.
"""

import re
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from .options import AsJson, Overrides, Overwrite, Plugins, Source, scenario_from, use_plugins
from .terminal import print_json, print_table


def init_command(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.yaml"),
    homes: Annotated[
        Path | None, typer.Option(help="Also write its homes, a row each, to this .csv or .xlsx file.")
    ] = None,
    overrides: Overrides = None,
    plugins: Plugins = None,
) -> None:
    """Write a scenario with every key, its default and its meaning."""
    from ..studies.templates import init

    init(path, scenario_from(None, overrides, plugins), homes=homes)
    written = f"{path} and {homes}. Edit them" if homes else f"{path}. Edit it"
    typer.echo(f"Wrote {written}, and then: feederflex run {path}")


def inspect_command(
    file: Annotated[Path, typer.Argument(help="A file of prices, weather, carbon intensity or load.")],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="Any unambiguous part of its name.")] = None,
    sum_: Annotated[
        list[str] | None, typer.Option("--sum", metavar="NAME", help="A column to add to others; repeat it for each.")
    ] = None,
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
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a file with several tables.")] = None,
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="The values are running totals; describe their differences.")
    ] = False,
    step_minutes: Annotated[
        int | None, typer.Option(metavar="N", help="For uneven stamps: hold each value, and average over this step.")
    ] = None,
    missing_value: Annotated[float | None, typer.Option(metavar="NUMBER", help="A number that marks a gap.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how a series file is understood. Each option is also a key beside `file` in a scenario."""
    from ..files.records import in_words
    from ..studies.inspection import inspect

    keys: dict[str, object] = {
        "column": column,
        "sum": sum_,
        "where": where,
        "timezone": timezone,
        "unit": unit,
        "stamps": stamps,
        "date_order": date_order,
        "decimal": decimal,
        "sheet": sheet,
        "cumulative": cumulative,
        "step_minutes": step_minutes,
        "missing_value": missing_value,
    }

    def with_options(text: str) -> str:
        """Replace the keys in a message, such as `date_order`, by their options, such as --date-order."""
        return re.sub(f"`({'|'.join(keys)})`", lambda key: f"--{key[1].replace('_', '-')}", text)

    try:
        found = inspect(file, **keys)
    except InputError as error:
        raise InputError(with_options(str(error))) from None
    if as_json:
        return print_json(found)
    return print_table(file.name, in_words(found), list(map(with_options, found["warnings"])), left=2)


def check_command(
    source: Source = None, overrides: Overrides = None, plugins: Plugins = None, as_json: AsJson = False
) -> None:
    """Read a scenario and all its files without simulating."""
    scenario = scenario_from(source, overrides, plugins)
    from ..files.records import in_a_line
    from ..studies.checking import check

    found = check(scenario)
    if as_json:
        return print_json(found)
    rows = [(key.capitalize(), str(found[key])) for key in ("homes", "steps", "start", "end")]
    rows += [(one["key"], in_a_line(one)) for one in found["inputs"]]
    return print_table("The scenario can run", rows, found["warnings"], left=2)


def report_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Of a run, comparison, sweep or hosting study.")],
) -> None:
    """Make a folder's report again from its tables."""
    from ..report.from_folder import write_report

    typer.echo(f"The report is {write_report(folder)}")


def export_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    format: Annotated[str, typer.Option(metavar="csv|uftp", help="Its tables, or its market's messages.")] = "csv",
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write a run's tables as CSV, or its trade as Shapeshifter UFTP 3.1.0 messages."""
    from ..results.export import export

    done = export(folder, out, format, overwrite=overwrite)
    if as_json:
        return print_json({"files": list(map(str, done.files)), "warnings": done.warnings})
    return typer.echo(
        "\n".join([f"Wrote {len(done.files)} files to {out}", *(f"Note: {note}" for note in done.warnings)])
    )


def schema_command(plugins: Plugins = None) -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    from ..scenario.json_schema import json_schema

    use_plugins(plugins)
    typer.echo(json_schema())
