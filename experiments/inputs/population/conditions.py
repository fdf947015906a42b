"""A home's conditions, which it cannot control: its base load, hot water, PV output and weather.

`simulation/households.py` builds them for a run, and `simulation/climatology.py` for a long-range forecast.
"""

from dataclasses import replace

import numpy as np

from ....agents.home.forecasts.model import Habit
from ....agents.home.horizon import Conditions
from ..series.weather import Weather
from .demand import Demand
from .homes import HomeSpec

ROOM_ABOVE_MIN_K = 0.5
"""How far above its lowest comfortable temperature a home on district heat is taken to keep its rooms."""


def conditions(spec: HomeSpec, demand: Demand, weather: Weather) -> tuple[Conditions, Habit, Habit]:
    """Return a home's true conditions by step, then its habits (expected demands) of base load and of hot water.

    A home on district heat has no thermal model of its building, so its demand for space heat is a condition too.
    """
    load_kw, load_habit = demand.load(spec.name, spec.annual_kwh, spec.shift_slots)
    hot_water_kw, hot_water_habit = demand.hot_water(spec.name, spec.hot_water_kwh_per_day, spec.shift_slots)
    zeros = np.zeros_like(load_kw)
    tilt_deg, azimuth_deg = spec.roof_deg
    pv_kw = spec.pv_kwp * weather.pv_kw_per_kwp(tilt_deg, azimuth_deg, spec.pv_model) if spec.pv_kwp else zeros
    real = Conditions(
        load_kw=load_kw,
        pv_kw=pv_kw,
        hot_water_kw=hot_water_kw,
        outside_c=weather.outside_c,
        sun_w_per_m2=weather.ghi_w_per_m2,
        space_heat_kw=zeros,
    )
    if "district_heat" in spec.owner.has:
        # The second value is the size of its heating. `demands_kw` is the heat that holds the rooms at a temperature.
        building, _ = spec.owner.heating
        real = replace(real, space_heat_kw=building.demands_kw(building.comfort_min_c + ROOM_ABOVE_MIN_K, real))
    return real, load_habit, hot_water_habit
