"""Temperature and sun, from a file or the German test reference year, and the PV power that follows."""

import re
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.timeline import Timeline
from .panels import PvModel, kw_per_kwp
from .series import FileSource, Series

SCHUTTERWALD = (48.46, 7.88)
OUTSIDE_RANGE_C = (-70, 60)
OTHER_UNITS = r"\b(f|k|fahrenheit|kelvin|kw|kwh|j|kj|mj)\b"


class WeatherSource(FileSource):
    """Without a file, the test reference year of the Upper Rhine valley."""

    temperature_column: str | None = Field(None, description="Part of its name, if it is not found; in C")
    ghi_column: str | None = Field(None, description="The same for global horizontal irradiance, in W/m2")
    latitude: float | None = Field(None, ge=-90, le=90, description="For the sun's position; by default Schutterwald")
    longitude: float | None = Field(None, ge=-180, le=180, description="Degrees east")

    @model_validator(mode="after")
    def _whole_place(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


@dataclass(frozen=True)
class Weather:
    timeline: Timeline
    place: tuple[float, float]
    outside_c: Floats
    ghi_w_per_m2: Floats
    diffuse_w_per_m2: Floats | None

    def pv_kw_per_kwp(self, tilt_deg: float, azimuth_deg: float, model: PvModel = "pvwatts") -> Floats:
        """Under pvlib's isotropic sky."""
        import pvlib

        plane = pvlib.irradiance.get_total_irradiance(tilt_deg, azimuth_deg, **self._sky)["poa_global"]
        return kw_per_kwp(model, plane, self.outside_c)

    @cached_property
    def _sky(self) -> dict[str, Any]:
        import pvlib

        middles, ghi = self.timeline.utc + pd.Timedelta(hours=self.timeline.hours / 2), self.ghi_w_per_m2
        sun = pvlib.solarposition.get_solarposition(middles, *self.place)
        zenith, diffuse = sun.zenith.to_numpy(), self.diffuse_w_per_m2
        if diffuse is None:
            diffuse = pvlib.irradiance.erbs(ghi, zenith, middles.dayofyear.to_numpy())["dhi"]
        # Near the horizon a small error of place or time would blow up the beam, so all counts as diffuse there.
        height = np.cos(np.radians(np.minimum(zenith, 85)))
        dni = np.clip((ghi - diffuse) / height, 0, 1000) * (zenith < 85)
        return {
            "solar_zenith": zenith,
            "solar_azimuth": sun.azimuth.to_numpy(),
            "dni": dni,
            "ghi": ghi,
            "dhi": ghi - dni * height,
        }


def load_weather(source: WeatherSource, timeline: Timeline, run_steps: int, notes: list[str]) -> Weather:
    place = SCHUTTERWALD if source.latitude is None or source.longitude is None else (source.latitude, source.longitude)
    zone_hours = (timeline.clock(0) - timeline.start.replace(tzinfo=None)).total_seconds() / 3600
    if abs((zone_hours - place[1] / 15 + 12) % 24 - 12) > 3:
        notes.append(
            f"The sun of longitude {place[1]:g} does not fit the clock of {timeline.timezone}; give local weather."
        )
    if source.file is not None and source.latitude is None:
        notes.append("The sun stands as in Schutterwald; set weather.latitude and weather.longitude for another place.")
    series = _reference_year(timeline, place[1]) if source.file is None else _from_file(source)
    outside_c, ghi, *diffuse = (s.on(timeline, range(run_steps), notes, smooth=True) for s in series)
    return Weather(timeline, place, outside_c, np.maximum(ghi, 0), diffuse[0] if diffuse else None)


def past_weather(source: WeatherSource, timeline: Timeline, place: tuple[float, float]) -> Weather:
    """Before the run. It is NaN where a file does not reach back."""
    series = _reference_year(timeline, place[1]) if source.file is None else _from_file(source)
    outside_c, ghi, *diffuse = (s.on(timeline, range(timeline.steps, timeline.steps), [], smooth=True) for s in series)
    return Weather(timeline, place, outside_c, np.maximum(ghi, 0), diffuse[0] if diffuse else None)


def usual_weather(timeline: Timeline, place: tuple[float, float]) -> Weather:
    """For each step, the mean of the reference year at that time of day over the month around it."""
    day = round(24 / timeline.hours)
    wider = timeline.window(-15 * day, timeline.steps + 30 * day)
    around = np.arange(timeline.steps) + day * np.arange(31)[:, None]
    outside_c, ghi, diffuse = (series.values[around].mean(axis=0) for series in _reference_year(wider, place[1]))
    return Weather(timeline, place, outside_c, ghi, diffuse)


def _from_file(source: WeatherSource) -> list[Series]:
    table = source.table()
    names = [
        table.find(source.temperature_column, "temp|t2m", "weather.temperature_column"),
        table.find(source.ghi_column, "ghi|global|shortwave", "weather.ghi_column"),
        *[name for name in table.names if "diffuse" in name.lower() or "dhi" in name.lower()][:1],
    ]
    for name, (low, high, unit) in zip(
        names, [(*OUTSIDE_RANGE_C, "C"), (-20, 1500, "W/m2"), (-20, 1500, "W/m2")], strict=False
    ):
        if re.search(OTHER_UNITS, name.lower().replace("_", " ")):
            raise InputError(f"{table.path}: column '{name}' names another unit; convert it to {unit}")
        if ((table.column(name) < low) | (table.column(name) > high)).any():
            raise InputError(f"{table.path}: column '{name}' leaves the range {low} to {high}; give it in {unit}")
    return [Series(f"{table.path}, column '{name}'", table.edges_s, table.column(name)) for name in names]


def _reference_year(timeline: Timeline, longitude: float) -> list[Series]:
    """Region 12 of the German Weather Service's test reference years of 2010, which demandlib ships.

    A row has the temperature at the end of its hour in UTC+1, and the irradiance over its hour in true solar
    time: in every month the rows are symmetric about 12:00.
    """
    import pvlib

    lines = (files("demandlib.vdi") / "resources_weather" / "TRY2010_12_Jahr.dat").read_bytes().splitlines()
    outside_c, beam, diffuse = np.loadtxt(lines[lines.index(b"***") + 1 :], usecols=(8, 13, 14), unpack=True)
    middles = timeline.utc + pd.Timedelta(hours=timeline.hours / 2)
    solar_minutes = 4 * longitude + pvlib.solarposition.equation_of_time_spencer71(middles.dayofyear.to_numpy())
    central = _hour_of_year(middles + pd.Timedelta(hours=1)) - 1
    solar = _hour_of_year(middles + pd.to_timedelta(solar_minutes, unit="min")) - 0.5
    return [
        Series("the test reference year", timeline.edges_s, np.interp(at, range(8760), rows, period=8760))
        for at, rows in ((central, outside_c), (solar, beam + diffuse), (solar, diffuse))
    ]


def _hour_of_year(times: pd.DatetimeIndex) -> Floats:
    """In a year of 365 days: 29 February repeats the 28th."""
    day = times.dayofyear - 1 - (times.is_leap_year & (times.dayofyear >= 60))
    return np.asarray(24 * day + times.hour + times.minute / 60)
