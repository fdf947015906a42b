"""EnergyPlus weather files, through pvlib."""

import io

from ...core.errors import InputError
from .sheet import Grid, text_of

COLUMNS = {
    "temp_air": ("temp_air, dry bulb temperature (°C)", 99.9),
    "ghi": ("ghi, global horizontal radiation (Wh/m2)", 9999),
    "dni": ("dni, direct normal radiation (Wh/m2)", 9999),
    "dhi": ("dhi, diffuse horizontal radiation (Wh/m2)", 9999),
}
"""A name for each, and the value that stands for a missing one."""
HEADER_LINES = 8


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
