"""The readers of three weather formats that pvlib parses: EPW, TMY3 and NSRDB.

They are EnergyPlus's weather file, the typical meteorological year in its third edition, and the US National Solar
Radiation Database. `detection.py` passes the text, and as `origin` the file's name for messages; pvlib is only ever
given text in memory. The site's position and time zone become the grid's titles, where later steps look for them.
"""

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
from ..cells.sheet import CellGrid, text_of
from ..cells.size_limits import MAX_DOCUMENT_CELLS, check_shape
from ..cells.words import fold

COLUMNS = {
    "temp_air": ("temp_air, dry bulb temperature (°C)", 99.9),
    "ghi": ("ghi, global horizontal radiation (Wh/m2)", 9999),
    "dni": ("dni, direct normal radiation (Wh/m2)", 9999),
    "dhi": ("dhi, diffuse horizontal radiation (Wh/m2)", 9999),
}
"""The EPW columns that are kept, by pvlib's name: each one's header, and the least value that means missing."""
HEADER_LINES = 8
"""The number of lines above the data in an EPW file."""
_TMY3_FLAGS = r" (source|uncert)\b"
"""The pattern for TMY3's columns that flag the source or the uncertainty of a value."""


def epw_grids(text: str, origin: str) -> list[CellGrid]:
    """Read an EPW file into one grid with the time, the air temperature and three kinds of radiation."""
    from pvlib.iotools import read_epw

    try:
        data, site = read_epw(io.StringIO(text))
        columns = []
        for key, (_, missing_from) in COLUMNS.items():
            values = data[key].astype(float)
            columns.append(values.where(values < missing_from))
    except Exception as error:  # pvlib raises whatever pandas meets.
        raise InputError(f"{origin} cannot be read as an EPW file ({error!s:.120}); use it as it came") from None
    titles = ["EPW", *(f"{key}: {site[key]}" for key in ("latitude", "longitude"))]
    titles += [f"utc_offset_seconds: {site['TZ'] * 3600:.0f}", *text.split("\n", HEADER_LINES)[:HEADER_LINES]]
    cells = zip(data.index.strftime("%Y-%m-%d %H:%M"), *(column.tolist() for column in columns), strict=True)
    header = ["time", *(name for name, _ in COLUMNS.values())]
    padding: list[list[str]] = [[]] * (HEADER_LINES - 1)  # It keeps each row at its line number in the file.
    rows = [header, *padding, *([text_of(cell) for cell in row] for row in cells)]
    return [CellGrid.of_rows("EPW", rows, titles=titles, headed=True)]


def tmy3_grids(text: str, origin: str) -> list[CellGrid]:
    """Read a TMY3 file, without its columns of flags. The list is empty for one that pvlib cannot read."""
    from pvlib.iotools import read_tmy3

    if not (found := _read_with_pvlib(read_tmy3, text, origin)):
        return []
    data, site = found
    data = data[[name for name in data if not re.search(_TMY3_FLAGS, name)]]
    return [_grid(data, _site_titles(site["TZ"], site["latitude"], site["longitude"]), header_line=2)]


def with_tmy3_site(grid: CellGrid) -> CellGrid:
    """Return a grid with the site of a TMY3 file as its titles. Any other grid is returned unchanged.

    This serves a file that was saved again in a form that pvlib refuses. Its first line has seven unnamed fields:
    station number, name, state, time zone, latitude, longitude and altitude.
    """
    if any(fold(cell) == "date mm dd yyyy" for row in grid.head[:10] for cell in row[:100]):
        for row in grid.head[:10]:
            if len(list(filter(None, row))) == 7 and all(map(is_number, [row[0], *row[3:7]])):
                return replace(grid, titles=_site_titles(zone=row[3], latitude=row[4], longitude=row[5]))
    return grid


def _site_titles(zone: object, latitude: object, longitude: object) -> list[str]:
    return [f"time zone: {zone}", f"latitude: {latitude}", f"longitude: {longitude}"]


def nsrdb_grids(text: str, origin: str) -> list[CellGrid]:
    """Read a download of the NSRDB's Physical Solar Model (PSM) 3 or 4. The list is empty if pvlib cannot read it."""
    from pvlib.iotools import read_nsrdb_psm4

    if not (found := _read_with_pvlib(read_nsrdb_psm4, text, origin)):
        return []
    data, site = found
    return [_grid(data, [f"{name}: {value}" for name, value in site.items()], header_line=3)]


def _read_with_pvlib(reader: Callable[..., Any], text: str, origin: str) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """Call a reader of pvlib, and return the data and the site's metadata.

    The result is None if the reader fails or finds no rows, as for a file that was saved in another form. That file
    is then read like any other table.
    """
    # The commas give the table's width, so that its size is checked before pvlib spends the memory.
    first_lines = text.split("\n", 3)[:3]
    check_shape(1, max(line.count(",") for line in first_lines), origin)
    check_shape(text.count("\n"), first_lines[2].count(","), origin, MAX_DOCUMENT_CELLS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # TMY3's flags mix letters and numbers.
        try:
            data, site = reader(io.StringIO(text), map_variables=False)
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, csv.Error):
            return None
    return (data, site) if len(data) else None


def _grid(data: pd.DataFrame, titles: list[str], header_line: int) -> CellGrid:
    """Make a grid of the columns that pvlib read, whose header stands on the file's line `header_line`.

    The file's own columns of time are kept, since pvlib's index puts the last hour of a leap February in March.
    """
    cells = zip(*(data[name].tolist() for name in data), strict=True)
    rows = [list(data), *(list(map(text_of, row)) for row in cells)]
    lines = range(header_line, header_line + len(rows))
    return CellGrid.of_rows("CSV", rows, lines, titles=titles, headed=True, separator=",")
