"""The commands for energy communities: share and community. A command's docstring is its `--help` text."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...core.errors import InputError
from . import file_options as reading
from .options import AsJson, Out, Overwrite, Plugins, new_folder, numbers_from, use_plugins, values_from
from .terminal import first_notes, print_json, print_report_path, print_table, records

RULES = (
    "mid-market, supply-demand-ratio, bill-sharing, marginal, shapley, double-auction, zero-intelligence, dynamic-key, "
    "static-key, france, spain, austria, austria-static, austria-regional, italy, germany-42b or germany-42c."
)
MOST_PRINTED_MEMBERS = 30
_RULE = "The rule's keys"


def share_command(
    meters: Annotated[Path, typer.Argument(help="A file with a series for each member: import less export.")],
    buy: Annotated[str, typer.Option(metavar="PRICE", help="The whole retail price per kWh: a number or a file.")],
    sell: Annotated[str, typer.Option(metavar="PRICE", help="The feed-in price per kWh: a number or a file.")],
    rule: Annotated[str, typer.Option(metavar="NAME", help=RULES)] = "mid-market",
    network_fee: Annotated[str, typer.Option(metavar="PRICE", help="The part of --buy that is the network fee.")] = "0",
    levies: Annotated[str, typer.Option(metavar="PRICE", help="The part of --buy that is taxes and levies.")] = "0",
    price_unit: Annotated[str | None, typer.Option(help="Of a file of prices that does not say.")] = None,
    currency: Annotated[str, typer.Option(metavar="CODE", help="The label of all money.")] = "EUR",
    weight: Annotated[
        list[str] | None,
        typer.Option(metavar="MEMBER=W", help="Under a static key; repeat it for each.", rich_help_panel=_RULE),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="MEMBER=PRICE", help="In an auction; repeat it for each.", rich_help_panel=_RULE),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other, like price_per_kwh=0.14.", rich_help_panel=_RULE),
    ] = None,
    column: reading.Column = None,
    sum_: reading.Sum = None,
    where: reading.Where = None,
    timezone: reading.Timezone = None,
    unit: reading.Unit = None,
    stamps: reading.Stamps = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    cumulative: reading.Cumulative = False,
    step_minutes: reading.StepMinutes = None,
    missing_value: reading.MissingValue = None,
    out: Out = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Bill a real energy community from its meter file, and show who gains under each sharing rule."""
    keys = reading.keys_among(locals()) | {"price_unit": price_unit, "currency": currency}
    from ..results.sharing import members_in_words, rules_in_words
    from ..studies.sharing import share

    use_plugins(plugins)
    typed = {"buy": buy, "sell": sell, "network_fee": network_fee, "levies": levies}
    keys |= {key: _price_from(key, text) for key, text in typed.items()}
    own = {"weights": numbers_from("--weight", weight), "limits_per_kwh": numbers_from("--limit", limit)}
    own |= values_from(overrides)
    if taken := own.keys() & {*keys, "rule", "sharing", "file", "meters", "out", "overwrite", "compare"}:
        raise InputError(f"--set {min(taken)}: that is no key of a rule; see `feederflex share --help`")
    folder = out or (None if as_json else new_folder(meters.name, "-shared"))
    with reading.naming_options(keys) as with_options:
        found = share(meters, rule, compare=folder is not None, out=folder, overwrite=overwrite, **keys, **own)
    warnings = list(map(with_options, found.warnings))
    if as_json:
        (row,) = records(found.rules[found.rules.rule == found.rule])
        by_member = {key: dict(found.chosen[key].items()) for key in ("alone", "standard_error")}
        return print_json({"bills": found.bills, **by_member, **row, "currency": found.currency, "warnings": warnings})
    if len(found.chosen) <= MOST_PRINTED_MEMBERS:
        header, *rows = members_in_words(found.chosen)
        print_table(f"Bills under {found.rule}, in {found.currency}", rows, [], header)
    header, *rows = (row[:6] for row in rules_in_words(found.rules))
    print_table(f"What each rule saves, in {found.currency}", rows, first_notes(warnings), header)
    assert folder is not None
    return print_report_path(folder)


def _price_from(key: str, text: str) -> Any:
    """Parse a price as a number, as a YAML mapping of a file with its keys, or else as a path."""
    from ..files.yaml_files import parse_yaml

    option = f"--{key.replace('_', '-')}"
    try:
        return float(text)
    except ValueError:
        if text.lstrip().startswith("{"):
            return parse_yaml(text, option)
    if not Path(text).expanduser().exists():
        raise InputError(f"{option} {text}: that is neither a number like 0.30 nor a file")
    return text
