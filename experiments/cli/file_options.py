"""The options that say how a series file is read. Each is also a key beside `file` in a scenario."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from ...core.errors import InputError


def _option(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Reading the file")


Column = Annotated[str | None, _option(metavar="NAME", help="Any unambiguous part of its name.")]
Sum = Annotated[
    list[str] | None, _option("--sum", metavar="NAME", help="A column to add to others; repeat it for each.")
]
Where = Annotated[
    list[str] | None, _option(metavar="COLUMN=VALUE", help="The rows to take, if it holds several series.")
]
Timezone = Annotated[
    str | None, _option(metavar="ZONE", help="Of stamps that name none: like Europe/Berlin, or UTC+1.")
]
Unit = Annotated[str | None, _option(help="Like EUR/MWh or kWh, if the file does not say.")]
Stamps = Annotated[str | None, _option(metavar="start|end", help="Which a stamp is of its interval.")]
DateOrder = Annotated[str | None, _option(metavar="dmy|mdy|ymd", help="For dates like 01/02/2024.")]
Decimal = Annotated[str | None, _option(metavar="point|comma", help="For numbers like 1.234.")]
Sheet = Annotated[str | None, _option(metavar="NAME", help="Of a file with several tables.")]
Cumulative = Annotated[bool, _option("--cumulative", help="The values are running totals; take their differences.")]
StepMinutes = Annotated[
    int | None, _option(metavar="N", help="For uneven stamps: hold each value, and average over this step.")
]
MissingValue = Annotated[float | None, _option(metavar="NUMBER", help="A number that marks a gap.")]
_KEYS = "column sum where timezone unit stamps date_order decimal sheet cumulative step_minutes missing_value"


def keys_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the values of these options from a command's arguments, in which --sum is called `sum_`."""
    return {key: arguments["sum_" if key == "sum" else key] for key in _KEYS.split()}


@contextmanager
def naming_options(keys: Collection[str]) -> Iterator[Callable[[str], str]]:
    """Have errors name options such as --date-order in place of these keys, and yield a function that does so."""

    def with_options(text: str) -> str:
        return re.sub(f"`({'|'.join(keys)})`", lambda key: f"--{key[1].replace('_', '-')}", text)

    try:
        yield with_options
    except InputError as error:
        raise InputError(with_options(str(error))) from None
