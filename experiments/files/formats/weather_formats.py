"""The weather files that pvlib reads: EnergyPlus's EPW, TMY3 and NSRDB. It is only ever given text in memory."""

import csv
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from ....core.errors import InputError
from ..cells.numbers import is_number
from ..cells.sheet import Grid, text_of
from ..cells.size_limits import MAX_DOCUMENT_CELLS, check_shape
from ..cells.words import fold

COLUMNS = {
    "temp_air": ("temp_air, dry bulb temperature (°C)", 99.9),
    "ghi": ("ghi, global horizontal radiation (Wh/m2)", 9999),
    "dni": ("dni, direct normal radiation (Wh/m2)", 9999),
    "dhi": ("dhi, diffuse horizontal radiation (Wh/m2)", 9999),
}
"""A name for each, and the value that stands for a missing one."""
HEADER_LINES = 8
_TMY3_FLAGS = r" (source|uncert)\b"


def epw_grids(text: str, origin: str) -> list[Grid]:
    from pvlib.iotools import read_epw

    try:
        data, site = read_epw(io.StringIO(text))
        columns = [data[key].astype(float).where(lambda x, mark=mark: x < mark) for key, (_, mark) in COLUMNS.items()]
    except Exception as error:  # pvlib raises whatever pandas meets.
        raise InputError(f"{origin} cannot be read as an EPW file ({error!s:.120}); use it as it came") from None
    titles = ["EPW", *(f"{key}: {site[key]}" for key in ("latitude", "longitude"))]
    titles += [f"utc_offset_seconds: {site['TZ'] * 3600:.0f}", *text.split("\n", HEADER_LINES)[:HEADER_LINES]]
    cells = zip(data.index.strftime("%Y-%m-%d %H:%M"), *(column.tolist() for column in columns), strict=True)
    header = ["time", *(name for name, _ in COLUMNS.values())]
    rows = [header, *[[]] * (HEADER_LINES - 1), *([text_of(cell) for cell in row] for row in cells)]
    return [Grid.of_rows("EPW", rows, titles=titles, headed=True)]


def tmy3_grids(text: str, origin: str) -> list[Grid]:
    """Read a TMY3 file, without its columns of flags. The list is empty for one that pvlib cannot read."""
    from pvlib.iotools import read_tmy3

    if not (found := _read(read_tmy3, text, origin)):
        return []
    data, site = found
    data = data[[name for name in data if not re.search(_TMY3_FLAGS, name)]]
    return [_grid(data, _site_titles(site["TZ"], site["latitude"], site["longitude"]), header_line=2)]


def with_tmy3_site(grid: Grid) -> Grid:
    """Name the numbers of a TMY3 file's first line, for a file that was saved again in a form that pvlib refuses."""
    if any(fold(cell) == "date mm dd yyyy" for row in grid.head[:10] for cell in row[:100]):
        for row in grid.head[:10]:
            if len(list(filter(None, row))) == 7 and all(map(is_number, [row[0], *row[3:7]])):
                return replace(grid, titles=_site_titles(*row[3:6]))
    return grid


def _site_titles(zone: object, latitude: object, longitude: object) -> list[str]:
    return [f"time zone: {zone}", f"latitude: {latitude}", f"longitude: {longitude}"]


def nsrdb_grids(text: str, origin: str) -> list[Grid]:
    """Read a download of the NSRDB's PSM 3 or 4. The list is empty for one that pvlib cannot read."""
    from pvlib.iotools import read_nsrdb_psm4

    if not (found := _read(read_nsrdb_psm4, text, origin)):
        return []
    data, site = found
    return [_grid(data, [f"{name}: {value}" for name, value in site.items()], header_line=3)]


def _read(reader: Callable[..., Any], text: str, origin: str) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """Call a reader of pvlib. A file that was saved in another form is left to the rules for any table."""
    check_shape(1, max(line.count(",") for line in text.split("\n", 3)[:3]), origin)
    check_shape(text.count("\n"), text.split("\n", 3)[2].count(","), origin, MAX_DOCUMENT_CELLS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # TMY3's flags mix letters and numbers.
        try:
            data, site = reader(io.StringIO(text), map_variables=False)
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, csv.Error):
            return None
    return (data, site) if len(data) else None


def _grid(data: pd.DataFrame, titles: list[str], header_line: int) -> Grid:
    """Keep the file's own columns of time, since pvlib's index puts the last hour of a leap February in March."""
    cells = zip(*(data[name].tolist() for name in data), strict=True)
    rows = [list(data), *(list(map(text_of, row)) for row in cells)]
    return Grid.of_rows(
        "CSV", rows, range(header_line, header_line + len(rows)), titles=titles, headed=True, separator=","
    )
