"""What a resident cannot control: its load, hot water, sun and weather."""

from dataclasses import replace

import numpy as np

from ....agents.home.forecast import Habit
from ....agents.home.horizon import Conditions
from ..series.weather import Weather
from .demand import Demand
from .homes import HomeSpec

ROOM_ABOVE_MIN_K = 0.5
"""Where a home without a model of its building keeps its rooms."""


def conditions(spec: HomeSpec, demand: Demand, weather: Weather) -> tuple[Conditions, Habit, Habit]:
    """And its habits of load and hot water."""
    load_kw, load = demand.load(spec.name, spec.annual_kwh, spec.shift_slots)
    hot_water_kw, hot_water = demand.hot_water(spec.name, spec.hot_water_kwh_per_day, spec.shift_slots)
    nothing = np.zeros_like(load_kw)
    pv_kw = spec.pv_kwp * weather.pv_kw_per_kwp(*spec.roof_deg, spec.pv_model) if spec.pv_kwp else nothing
    real = Conditions(load_kw, pv_kw, hot_water_kw, weather.outside_c, weather.ghi_w_per_m2, nothing)
    if "district_heat" in spec.owner.has:
        building = spec.owner.heating[0]
        real = replace(real, space_heat_kw=building.demands_kw(building.comfort_min_c + ROOM_ABOVE_MIN_K, real))
    return real, load, hot_water
