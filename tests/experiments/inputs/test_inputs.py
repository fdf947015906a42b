from datetime import date

import numpy as np
import pandas as pd
import pytest
from demandlib.bdew import H25

from feederflex.core.time.local_days import LocalDays
from feederflex.core.time.timeline import midnight
from feederflex.experiments import Scenario
from feederflex.experiments.inputs.population.demand import Demand
from feederflex.experiments.inputs.series.prices import synthetic_prices
from feederflex.experiments.inputs.series.sources import InputLog
from feederflex.experiments.inputs.series.weather import WeatherSource, load_weather
from feederflex.experiments.simulation.households import households
from feederflex.experiments.simulation.world import build_world
from support import timeline


def test_synthetic_prices_have_the_statistics_of_german_ones():
    prices = 1000 * synthetic_prices(timeline(4 * 8760), seed=1)
    assert (prices.mean(), prices.std()) == (pytest.approx(87, abs=6), pytest.approx(51, abs=5))
    assert 0.02 < (prices < 0).mean() < 0.07


def test_the_built_in_sun_peaks_at_solar_noon_and_gives_a_german_yield():
    year = timeline(4 * 8760, 15, midnight(date(2036, 1, 1), "Europe/Berlin"))
    weather = load_weather(WeatherSource(), year, year.steps, InputLog())
    utc_hour = year.utc.hour + (year.utc.minute + 7.5) / 60
    assert np.average(utc_hour, weights=weather.ghi_w_per_m2) == pytest.approx(12 - 7.88 / 15, abs=0.05)
    south, east = (weather.pv_kw_per_kwp(35, azimuth) for azimuth in (180, 90))
    assert 900 < south.sum() / 4 < 1150
    assert np.average(utc_hour, weights=east) < np.average(utc_hour, weights=south) - 0.5


def test_single_homes_are_spiky_and_many_add_up_to_the_standard_profile():
    day = timeline(96, 15)
    demand = Demand(LocalDays(day, seed=1))
    loads, habits = zip(*(demand.load(f"h{n}", 3000, 0) for n in range(2000)), strict=True)
    standard_kw = 3000 * np.asarray(H25(pd.date_range("2025-01-15", periods=96, freq="15min"))) / 1e6
    assert np.mean(loads, axis=0) == pytest.approx(standard_kw, rel=0.12)
    assert np.mean(loads) == pytest.approx(standard_kw.mean(), rel=0.015)
    assert np.median(np.max(loads, axis=1)) > 3 * standard_kw.max()
    assert np.std(loads, axis=0).mean() == pytest.approx(habits[0].sd_kw.mean(), rel=0.1)
    assert np.mean([demand.hot_water(f"h{n}", 4, 0)[0].sum() / 4 for n in range(2000)]) == pytest.approx(4, rel=0.03)


def test_a_home_is_the_same_at_any_step_length_and_run_length():
    def first_day_kwh(**keys):
        world = build_world(Scenario(grid="schutterwald:13", **keys))
        return [h.forecasts.real.load_kw[: world.days[0].steps].sum() * world.timeline.hours for h in households(world)]

    assert first_day_kwh(days=1, step_minutes=5) == pytest.approx(first_day_kwh(days=3, step_minutes=60))


def test_forecast_errors_grow_persist_and_are_shared_between_homes():
    world = build_world(Scenario(grid="schutterwald:13", days=200, step_minutes=60))
    window = slice(0, world.steps)
    one, other = (
        h.forecasts.forecast(window, 0).outside_c - world.weather.outside_c[window] for h in households(world)[:2]
    )
    assert one.std() == pytest.approx(1.5, rel=0.1)
    assert np.corrcoef(one, other)[0, 1] == pytest.approx(0.8, abs=0.05)
    assert np.corrcoef(one[6:], one[:-6])[0, 1] == pytest.approx(np.exp(-1), abs=0.08)
    soon = households(world)[0].forecasts.forecast(window, 100).outside_c[100] - world.weather.outside_c[100]
    assert soon == pytest.approx(one[100] * (1 - np.exp(-0.5 / 3)))
