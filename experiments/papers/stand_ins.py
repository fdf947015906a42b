"""The series of a study: from the user's files, or the stand-ins for those that a paper shows only as figures."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from functools import cached_property

import numpy as np

from ...agents.home.forecast import Habit
from ...core.arrays import Floats
from ...core.time.local_days import LocalDays
from ...core.time.timeline import Timeline
from ...market.spot import SpotPrices
from ..files.cells.dates import DAY_S
from ..files.cells.units import Quantity
from ..inputs.population.demand import Demand
from ..inputs.population.homes import HOT_WATER_KWH_PER_PERSON
from ..inputs.series.carbon import carbon_intensity
from ..inputs.series.prices import spot_prices
from ..inputs.series.sources import InputLog, SeriesSource
from ..inputs.series.weather import Weather, load_weather
from ..inputs.series.weather_files import observed
from .study import Study


def first_day(study: Study, own: date, days: int, weekday: bool = False) -> date:
    """The study's own day, or the like day in the nearest year that all files cover. It may keep its weekday."""
    keys, weather = study.keys, observed(study.keys.weather, InputLog())
    sources: dict[Quantity, SeriesSource] = {"price": keys.prices, "carbon": keys.carbon, "power": keys.load}
    series = [source.read(quantity) for quantity, source in sources.items() if source.file]
    series += filter(None, (weather.outside_c, *weather.sun, weather.pv_kw_per_kwp))
    spans = [one.edges_s[[0, -1]] + DAY_S * (one.shift.days if one.shift else 0) for one in series if not one.year]
    if keys.start or not spans:
        return keys.start or own
    first, last = (datetime.fromtimestamp(s, UTC).date() for s in (max(s[0] for s in spans), min(s[1] for s in spans)))
    years = sorted(range(first.year, last.year + 1), key=lambda year: abs(year - own.year))
    like = (own.replace(year=year) for year in years)
    like = (day + timedelta((own.weekday() - day.weekday()) % 7 * weekday) for day in like)
    day = next((day for day in like if first <= day and day + timedelta(days - 1) <= last), own)
    if day != own:
        study.warnings.append(f"The files do not cover {own}, so the study begins on {day}; `start` sets another day.")
    return day


class StandIns:
    """Over a timeline of which the first `run_steps` must be covered by any file."""

    def __init__(self, study: Study, timeline: Timeline, run_steps: int) -> None:
        self.timeline, self._keys, self._run_steps, self._found = timeline, study.keys, run_steps, study.found
        self._demand = Demand(LocalDays(timeline, study.keys.seed))

    @cached_property
    def prices(self) -> SpotPrices:
        """Known in advance, as all these papers assume for their horizons."""
        return spot_prices(self._keys.prices, self.timeline, self._run_steps, self._keys.seed, True, self._found)

    @property
    def spot_per_kwh(self) -> Floats:
        return self.prices.per_kwh[self.prices.history :]

    @cached_property
    def carbon(self) -> SpotPrices:
        if self._keys.carbon.file is None:
            self._found.notes.append("The carbon intensity is estimated from the prices, as in Germany.")
        return carbon_intensity(self._keys.carbon, self.prices, self._run_steps, self._found)

    @cached_property
    def weather(self) -> Weather:
        if self._keys.weather.file is None:
            self._found.notes.append("The weather is the test reference year of the Upper Rhine valley.")
        return load_weather(self._keys.weather, self.timeline, self._run_steps, self._found)

    def load_kw(self, flats: int, kwh_per_flat: float, smooth: bool = False) -> Floats:
        if self._keys.load.file:
            series = self._keys.load.read("power", "load", self._found)
            return series.on(self.timeline, range(self._run_steps), self._found.notes)
        self._found.notes.append(f"The base load is synthetic: {flats} x {kwh_per_flat:.0f} kWh a year.")
        loads = (self._demand.load(f"flat-{n}", kwh_per_flat, 4 * (n % 5 - 2) * (flats > 1)) for n in range(flats))
        return _total(loads, smooth)

    def hot_water_kw(self, flats: int, persons: float, smooth: bool = False) -> Floats:
        daily_kwh = persons * HOT_WATER_KWH_PER_PERSON / flats
        return _total((self._demand.hot_water(f"flat-{n}", daily_kwh, 0) for n in range(flats)), smooth)


def _total(demands: Iterable[tuple[Floats, Habit]], smooth: bool) -> Floats:
    return np.asarray(np.sum([habit.mean_kw if smooth else drawn_kw for drawn_kw, habit in demands], axis=0))
