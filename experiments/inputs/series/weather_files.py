"""The scenario's `weather` keys, and the reading of temperature, irradiance and PV output from their files.

`observed` finds the columns by their usual names, unless the keys name them. `weather.py` puts its result onto the
steps of a run, and takes whatever the files lack from the test reference year. KNMI is the Dutch weather
service, and PVGIS the EU's service for solar data. A file's `titles` are its lines above the header.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ....core.errors import InputError
from ...files.cells.units import EXAMPLES, Quantity, unit_in
from ...files.cells.words import listed, words
from ...files.layouts.publishers import WeatherVariable, stated_number
from ...files.layouts.series_choice import Choice
from ...files.series.reading import ReadOptions
from ...files.series.table import Table
from ...files.source import FileSource, Name
from .series import Series
from .sources import ColumnSource, InputLog, in_run_units

BUILT_IN = "built-in"
"""The value of a column's key that asks for the reference year's series in place of the file's."""
MAX_KW_PER_KWP = 1.3
"""The highest plausible output of a PV system. A file above it has a wrong unit or rating."""

# These match a header as lower-case words, so "G(h)" is "g h". The group (?!...) lists words that rule a column out,
# as in "dew point temperature" or "clear sky GHI". POA is the plane of a PV array.
_TEMPERATURE = r"^(?!.*(dew|apparent|soil|wet|module|cell|surface|sky|\bm(in|ax)\b)).*(temp|t2m|dry bulb|\btamb|\btdry)"
_GLOBAL = r"^(?!.*(tilt|clear|poa)).*(\bghi\b|global|shortwave|^g h\b|swgdn|radiation surface)"
_DIFFUSE = r"^(?!.*(tilt|clear|poa|sky|^irradiance diffuse)).*(diffus|\bdhi\b|^gd h\b)"
_USUAL_NAMES: dict[WeatherVariable, str] = {"temperature": _TEMPERATURE, "global": _GLOBAL, "diffuse": _DIFFUSE}
_KNMI_STATION = r"#? ?(\d{3}):? (-?\d+\.\d+) (\d+\.\d+) "
"""A pattern for a title that lists a station: its number, longitude and latitude."""
_ON_A_PLANE = r"^g[bdr]? i\b|^irradiance (direct|diffuse)"
"""A pattern for the columns of irradiance on a tilted plane, such as PVGIS's Gb(i), Gd(i) and Gr(i)."""


class PvSource(ColumnSource):
    """The output of one PV system. Scaled to each home's rating, it stands in for the model of its roof."""

    kwp: float | None = Field(None, gt=0, description="That system's rating, if the file does not say")


class WeatherSource(FileSource):
    """Temperature and irradiance. Without a file, they are the test reference year of the Upper Rhine valley."""

    temperature_column: Name = Field(None, description=f"Part of its name, if it is not found; or {BUILT_IN}")
    ghi_column: Name = Field(None, description="The same for the global horizontal irradiance")
    latitude: float | None = Field(
        None, ge=-90, le=90, description="For the sun's position; by default the file's, or Schutterwald's"
    )
    longitude: float | None = Field(None, ge=-180, le=180, description="Degrees east")
    typical_year: bool = Field(False, description="Whether the one year of these files serves for any other")
    built_in_lag_days: int = Field(
        5, ge=-15, le=15, description="Each day has the reference year's weather of so many days earlier"
    )
    pv: PvSource = Field(default_factory=PvSource)

    @model_validator(mode="after")
    def _whole_place(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        if self.file and self.temperature_column == self.ghi_column == BUILT_IN:
            raise ValueError("with both columns built in, nothing is read from `file`; leave it out")
        return self


@dataclass(frozen=True)
class Observed:
    """An `Observed` holds the weather series that the user's files have. The reference year stands in for the rest."""

    outside_c: Series | None = None
    sun: tuple[Series, ...] = ()
    """The global irradiance in W/m2, and then its diffuse part if that is given. It is empty without either."""
    plane_deg: tuple[float, float] | None = None
    """The tilt and azimuth of the plane on which the irradiance was given, if that is not horizontal."""
    pv_kw_per_kwp: Series | None = None
    place: tuple[float, float] | None = None
    """The latitude and longitude, from the keys or else from the file."""


def observed(source: WeatherSource, found: InputLog) -> Observed:
    """Read the weather files that the keys name, and record them in `found`.

    If a file has no horizontal irradiance, its parts on a tilted plane, such as beam and diffuse, are added up instead.
    """
    pv = _pv(source, found) if source.pv.file else None
    place = None if source.latitude is None or source.longitude is None else (source.latitude, source.longitude)
    if source.file is None:
        return Observed(pv_kw_per_kwp=pv, place=place)
    table = source.table()

    def read(choice: Choice, quantity: Quantity) -> Series:
        unit = table.unit(choice.column, choice.part) or unit_in(EXAMPLES[quantity])
        reading = table.read(
            choice, ReadOptions(unit, step_minutes=source.step_minutes, missing_value=source.missing_value)
        )
        found.add("weather", source, [choice], [reading])
        return _as_typical_if_marked(in_run_units(reading, quantity, found.notes), source, table)

    names = _USUAL_NAMES | dict(table.publisher.weather)
    outside_c = [read(choice, "temperature") for choice in _column(source, "temperature_column", names["temperature"])]
    has_horizontal = source.ghi_column or _columns_like(source, names["global"])
    parts_on_plane = [] if has_horizontal else _columns_like(source, _ON_A_PLANE)
    if parts_on_plane:
        plane_deg = _plane(table)
        series = [read(table.one([part]), "irradiance") for part in parts_on_plane]
        sun = [replace(series[0], values=np.sum([one.values for one in series], axis=0))]
    else:
        plane_deg = None
        ghi = _column(source, "ghi_column", names["global"])
        diffuse = _columns_like(source, names["diffuse"])[:1]
        sun = [read(choice, "irradiance") for choice in ghi + diffuse] if ghi else []
    return Observed(
        outside_c=outside_c[0] if outside_c else None,
        sun=tuple(sun),
        plane_deg=plane_deg,
        pv_kw_per_kwp=pv,
        place=place or _place(table, source.where),
    )


def _columns_like(source: WeatherSource, pattern: str) -> list[Choice]:
    """Return one series for each column of the file whose name matches the pattern."""
    table = source.table()
    names = (name for name in table.names if re.search(pattern, words(name)))
    return [table.one(table.choices(name, source.where, None)) for name in names]


def _column(source: WeatherSource, key: str, pattern: str) -> list[Choice]:
    """Return the one series that the key named `key` picks, or that `pattern` finds if that key is not set.

    The result is a list, which is empty if the key asks for the built-in series.
    """
    table = source.table()
    part = getattr(source, key)
    if part == BUILT_IN:
        return []
    choices = table.choices(part, source.where, None) if part else _columns_like(source, pattern)
    if not choices:
        raise InputError(
            f"{source.file}: no column fits; set weather.{key} to one of {listed(table.names)}, "
            f"or to {BUILT_IN} for that of the reference year"
        )
    return [table.one(choices, f"weather.{key}")]


def _place(table: Table, where: Mapping[str, str]) -> tuple[float, float] | None:
    """Return the latitude and longitude that the file's titles state, or None if they state no valid ones."""
    latitude = stated_number(table.sheet, "latitude|lat")
    longitude = stated_number(table.sheet, "longitude|lon")
    if table.publisher.name == "KNMI":
        return _knmi_place(table, where)
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return None
    return latitude, longitude


def _knmi_place(table: Table, where: Mapping[str, str]) -> tuple[float, float] | None:
    """Return the latitude and longitude of the chosen station, from the list in the titles of a KNMI file."""
    listed_stations = filter(None, (re.match(_KNMI_STATION, title) for title in table.sheet.titles))
    places = {found[1]: (float(found[3]), float(found[2])) for found in listed_stations}
    first_row = table.choices(None, where, None)[0].part.rows[0]
    cells = dict(zip(map(words, table.sheet.names), table.sheet.cells(first_row), strict=True))
    # The column STN holds each row's station number.
    return places.get(cells.get("stn", ""))


def _plane(table: Table) -> tuple[float, float] | None:
    """Return the tilt and the azimuth from north of the plane that the titles state, or None if it is flat.

    PVGIS counts the azimuth from the south, and Renewables.ninja from the nearer pole.
    """
    tilt = stated_number(table.sheet, r"slope|tilt")
    azimuth = stated_number(table.sheet, r"azim|azimuth")
    tracks = stated_number(table.sheet, "tracking") or re.search(
        r"(?i)(two|vertical|inclined)_axis", str(table.sheet.titles)
    )
    if tilt is None or azimuth is None or tracks or (place := _place(table, where={})) is None:
        raise InputError(
            f"{table.sheet.origin}: its irradiance is on a plane that moves or is not stated; download it for a fixed "
            "slope, best of 0, and keep the lines above its table"
        )
    if table.publisher.name == "PVGIS" or place[0] < 0:
        azimuth += 180
    return (tilt, azimuth % 360) if tilt else None


def _pv(source: WeatherSource, found: InputLog) -> Series:
    """Read the output of the PV system in `weather.pv` as kW per kWp, clipped to the range from 0 to 1."""
    keys, table = source.pv, source.pv.table()
    choice = table.one(keys.choices("power"))
    reading = keys.reading(choice)
    series = in_run_units(reading, "power", found.notes)
    kwp = keys.kwp or stated_number(table.sheet, r"nominal power|peak_power|capacity")
    if not kwp:
        raise InputError(f"{keys.file} does not say how large its system is; set weather.pv.kwp")
    peak = np.nanmax(np.abs(series.values), initial=0)
    if peak > MAX_KW_PER_KWP * kwp or np.nansum(series.values) < 0:
        raise InputError(
            f"{series.source} is no output of {kwp:g} kWp, as it reaches {peak:.4g} kW or is negative; check weather.pv"
        )
    found.add("weather.pv", keys, [choice], [reading])
    return _as_typical_if_marked(replace(series, values=np.clip(series.values / kwp, 0, 1)), source, table)


def _as_typical_if_marked(series: Series, source: WeatherSource, table: Table) -> Series:
    """Return the series as a typical year if the keys or the file say that it is one.

    Any other series is set to suggest the `typical_year` key if it does not cover the run.
    """
    if source.typical_year or table.timing.typical_year:
        return series.typical()
    return replace(series, cure="typical_year")
