"""The temperature and irradiance in each step of a run, and the PV power that follows from them.

`simulation/world.py` calls `load_weather`. What the user's files have is read by `weather_files.py`, and the rest comes
from the German test reference year. GHI is the global horizontal irradiance, DHI its diffuse part, and DNI the direct
normal irradiance, or beam. An azimuth is in degrees clockwise from north.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, Self

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.time.timeline import Timeline
from .panels import PvModel, kw_per_kwp
from .series import Series
from .sources import RANGES, InputLog
from .weather_files import Observed, WeatherSource, observed

SCHUTTERWALD = (48.46, 7.88)
"""The latitude and longitude of the default place, in the Upper Rhine valley."""
MOST_HOURS_FROM_NOON = 0.75
"""The furthest that a file's irradiance may be centred from solar noon without a warning."""
CLEAREST_W_PER_M2 = 1150
"""The global horizontal irradiance of a clear sky with the sun overhead."""


@dataclass(frozen=True)
class Weather:
    """A `Weather` holds the air temperature and the irradiance at one place, for each step of a timeline."""

    timeline: Timeline
    place: tuple[float, float]
    """The latitude and longitude in degrees."""
    outside_c: Floats
    ghi_w_per_m2: Floats
    diffuse_w_per_m2: Floats | None
    """The diffuse part of the global irradiance, or None if it is to be estimated by the Erbs model."""
    given_kw_per_kwp: Floats | None = None
    """The output of one PV system from a file, which then stands for every roof."""

    def pv_kw_per_kwp(self, tilt_deg: float, azimuth_deg: float, model: PvModel = "pvwatts") -> Floats:
        """Return the AC power per kWp of PV on a roof of this tilt and azimuth, by step."""
        if self.given_kw_per_kwp is not None:
            return self.given_kw_per_kwp
        return kw_per_kwp(model, self.on_plane_w_per_m2(tilt_deg, azimuth_deg), self.outside_c)

    def on_plane_w_per_m2(self, tilt_deg: float, azimuth_deg: float) -> Floats:
        """Return the irradiance on a plane of this tilt and azimuth, by step."""
        return _on_plane(tilt_deg, azimuth_deg, self._sky)

    def to_horizontal(self, tilt_deg: float, azimuth_deg: float) -> Self:
        """Return the weather with horizontal irradiance, where `ghi_w_per_m2` was really given on this plane.

        Bisection finds the horizontal irradiance that puts as much on the plane. It is capped at what a clear sky can
        give, since a plane in its own shade says little of the beam.
        """
        given = self.ghi_w_per_m2
        low = np.zeros_like(given)
        clear = CLEAREST_W_PER_M2 * np.cos(np.radians(self._sun.zenith.to_numpy()))
        # With the sun at or below the horizon, the cap is twice the given value instead, up to 50 W/m2.
        high = np.minimum(np.maximum(clear, 2 * np.minimum(given, 25)), RANGES["irradiance"][1])
        for _ in range(20):  # This narrows the range to a millionth.
            middle = (low + high) / 2
            above = _on_plane(tilt_deg, azimuth_deg, self._sky_of(middle)) > given
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return replace(self, ghi_w_per_m2=low + 0 * given)  # The product keeps the NaN of steps without a value.

    @cached_property
    def _sun(self) -> pd.DataFrame:
        """The sun's position in the middle of each step."""
        import pvlib

        middles = self.timeline.utc + pd.Timedelta(hours=self.timeline.hours / 2)
        latitude, longitude = self.place
        return pvlib.solarposition.get_solarposition(middles, latitude, longitude)

    @cached_property
    def _sky(self) -> dict[str, Any]:
        return self._sky_of(self.ghi_w_per_m2)

    def _sky_of(self, ghi: Floats) -> dict[str, Any]:
        """Split global irradiance into beam and diffuse, and return them with the sun's position for pvlib."""
        import pvlib

        sun = self._sun
        zenith = sun.zenith.to_numpy()
        diffuse = self.diffuse_w_per_m2
        if diffuse is None:
            diffuse = pvlib.irradiance.erbs(ghi, zenith, sun.index.dayofyear.to_numpy())["dhi"]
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


def _on_plane(tilt_deg: float, azimuth_deg: float, sky: dict[str, Any]) -> Floats:
    """Return the irradiance on a plane in W/m2, by pvlib's model of an isotropic sky. POA is the plane of array."""
    import pvlib

    return np.asarray(pvlib.irradiance.get_total_irradiance(tilt_deg, azimuth_deg, **sky)["poa_global"])


def load_weather(source: WeatherSource, timeline: Timeline, run_steps: int, found: InputLog) -> Weather:
    """Return the weather on a timeline, and add the warnings about it to `found`.

    Any file must cover the first `run_steps` of the timeline, which are simulated.
    """
    given = observed(source, found)
    weather = _on_steps(given, source.built_in_lag_days, timeline, range(run_steps), found.notes)
    found.notes += _warnings(source, given, weather)
    return weather


def past_weather(source: WeatherSource, timeline: Timeline) -> Weather:
    """Return the weather on a timeline before the run, with NaN where a file does not reach back."""
    no_steps = range(timeline.steps, timeline.steps)
    return _on_steps(observed(source, InputLog()), source.built_in_lag_days, timeline, no_steps, [])


def _on_steps(given: Observed, lag_days: int, timeline: Timeline, needed: range, notes: list[str]) -> Weather:
    """Put the files' series onto a timeline, with the reference year, `lag_days` late, in place of any they lack.

    `needed` are the steps that must have a value.
    """
    place = given.place or SCHUTTERWALD
    usual = [] if given.outside_c and given.sun else _reference_year(timeline, place[1], lag_days)
    temperature = given.outside_c or usual[0]
    sun = given.sun or usual[1:]
    outside_c = temperature.on(timeline, needed, notes, smooth=True)
    ghi = sun[0].on(timeline, needed, notes, smooth=True)
    diffuse = sun[1].on(timeline, needed, notes, smooth=True) if len(sun) > 1 else None
    pv = given.pv_kw_per_kwp.on(timeline, needed, notes) if given.pv_kw_per_kwp else None
    weather = Weather(timeline, place, outside_c, np.maximum(ghi, 0), diffuse, given_kw_per_kwp=pv)
    if given.plane_deg is None:
        return weather
    tilt_deg, azimuth_deg = given.plane_deg
    return weather.to_horizontal(tilt_deg, azimuth_deg)


def _warnings(source: WeatherSource, given: Observed, weather: Weather) -> Iterator[str]:
    """Yield a warning for each way in which the weather may not fit the run's place, clock or days."""
    timeline, longitude = weather.timeline, weather.place[1]
    zone_hours = (timeline.clock(0) - timeline.start.replace(tzinfo=None)).total_seconds() / 3600
    # The sun passes 15 degrees an hour. The clock's lead on solar time is wrapped into -12 to 12 hours.
    if abs((zone_hours - longitude / 15 + 12) % 24 - 12) > 3:
        yield f"The sun of longitude {longitude:g} does not fit the clock of {timeline.timezone}; give local weather."
    if given.sun and given.place is None:
        yield "The sun stands as in Schutterwald; set weather.latitude and weather.longitude for another place."
    if given.place and not given.sun:
        yield "The irradiance is that of the Upper Rhine valley's reference year, whatever the place."
    if source.file and not (given.sun and given.outside_c):
        yield "One of temperature and sun is the reference year's, so the two are not of the same days."
    if given.plane_deg:
        yield (
            f"The weather file has the sun on a slope of {given.plane_deg[0]:g} degrees. The horizontal irradiance is "
            "worked out from that, and is less exact for roofs that face elsewhere."
        )
    elif given.sun:
        late_h = _hours_after_noon(given.sun[0], longitude)
        if abs(late_h) > MOST_HOURS_FROM_NOON:
            yield (
                f"The weather file's sun is highest {abs(late_h):.1f} hours {'after' if late_h > 0 else 'before'} noon "
                f"at longitude {longitude:g}; check weather.timezone, weather.stamps and weather.longitude."
            )
    if given.pv_kw_per_kwp:
        yield "All PV follows the one system of weather.pv, whatever its roof, so the homes' peaks coincide."
    if any(series and series.year for series in (given.outside_c, *given.sun, given.pv_kw_per_kwp)):
        yield "The weather is a typical year, and not that of the run's own days or of their prices."


def _hours_after_noon(sun: Series, longitude: float) -> float:
    """Return how many hours after solar noon the irradiance is centred, as a weighted mean around the clock.

    Over a week or more the centre lies at noon, unless the file's zone or stamps are misread. For a shorter series the
    result is 0.
    """
    weights = np.nan_to_num(sun.values).clip(0)
    hours = (sun.edges_s[:-1] + sun.edges_s[1:]) / 7200 + longitude / 15  # Each interval's middle, in solar time.
    step_hours = hours[1] - hours[0] if len(hours) > 1 else 0.0
    if np.isfinite(sun.values).sum() * step_hours < 7 * 24 or not weights.any():
        return 0.0
    # Each hour is a direction on a 24-hour dial with noon at 0. The angle of their weighted sum is the mean.
    return float(np.angle(weights @ np.exp(2j * np.pi * (hours - 12) / 24)) * 24 / (2 * np.pi))


def usual_weather(timeline: Timeline, place: tuple[float, float]) -> Weather:
    """Return the usual weather: for each step, the reference year's mean at that time of day over 31 days around it."""
    day = round(24 / timeline.hours)
    wider = timeline.window(-15 * day, timeline.steps + 30 * day)
    # Indices into `wider`, with a row for each day from 15 before to 15 after, and a column for each step.
    around = np.arange(timeline.steps) + day * np.arange(31)[:, None]
    outside_c, ghi, diffuse = (series.values[around].mean(axis=0) for series in _reference_year(wider, place[1]))
    return Weather(timeline, place, outside_c, ghi, diffuse)


def _reference_year(timeline: Timeline, longitude: float, lag_days: int = 0) -> list[Series]:
    """Return the reference year's temperature, global irradiance and diffuse irradiance on a timeline's steps.

    It is region 12 of the German Weather Service's test reference years of 2010, which demandlib ships. A row has the
    temperature at the end of its hour in UTC+1, and the irradiance over its hour in true solar time: in every month the
    rows are symmetric about 12:00.
    """
    import pvlib

    outside_c, beam, diffuse = reference_hours()
    middles = timeline.utc + pd.Timedelta(hours=timeline.hours / 2)
    # Solar time is ahead of UTC by 4 minutes a degree east, plus the equation of time.
    solar_minutes = 4 * longitude + pvlib.solarposition.equation_of_time_spencer71(middles.dayofyear.to_numpy())
    # The steps' middles as row numbers: row 0 has the temperature at 01:00 in UTC+1, and the sun around 00:30.
    central = _hour_of_year(middles + pd.Timedelta(hours=1)) - 1
    solar = _hour_of_year(middles + pd.to_timedelta(solar_minutes, unit="min")) - 0.5
    return [
        Series(
            "the test reference year", timeline.edges_s, np.interp(at - 24 * lag_days, range(8760), rows, period=8760)
        )
        for at, rows in ((central, outside_c), (solar, beam + diffuse), (solar, diffuse))
    ]


@cache
def reference_hours() -> Floats:
    """Read the reference year's temperature, beam on the horizontal, and diffuse irradiance, in shape (3, 8760)."""
    lines = (files("demandlib.vdi") / "resources_weather" / "TRY2010_12_Jahr.dat").read_bytes().splitlines()
    return np.loadtxt(lines[lines.index(b"***") + 1 :], usecols=(8, 13, 14), unpack=True)  # After a line of stars.


def _hour_of_year(times: pd.DatetimeIndex) -> Floats:
    """Return the hours since the start of the year, in a year of 365 days: 29 February repeats the 28th."""
    day = times.dayofyear - 1 - (times.is_leap_year & (times.dayofyear >= 60))
    return np.asarray(24 * day + times.hour + times.minute / 60)
