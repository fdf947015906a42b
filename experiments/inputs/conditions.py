"""What a resident cannot control: its load, hot water, sun and weather."""

from dataclasses import replace

import numpy as np

from ...agents.home.forecast import Habit
from ...agents.home.horizon import Conditions
from .demand import Demand
from .population import Resident
from .weather import Weather

ROOM_ABOVE_MIN_K = 0.5
"""Where a home without a model of its building keeps its rooms."""


def conditions(resident: Resident, demand: Demand, weather: Weather) -> tuple[Conditions, Habit, Habit]:
    """And its habits of load and hot water."""
    load_kw, load = demand.load(resident.name, resident.annual_kwh, resident.shift_slots)
    hot_water_kw, hot_water = demand.hot_water(resident.name, resident.hot_water_kwh_per_day, resident.shift_slots)
    nothing = np.zeros_like(load_kw)
    pv_kw = (
        resident.pv_kwp * weather.pv_kw_per_kwp(*resident.roof_deg, resident.pv_model) if resident.pv_kwp else nothing
    )
    real = Conditions(load_kw, pv_kw, hot_water_kw, weather.outside_c, weather.ghi_w_per_m2, nothing)
    if "district_heat" in resident.buyer.has:
        building = resident.buyer.heating[0]
        real = replace(real, space_heat_kw=building.demands_kw(building.comfort_min_c + ROOM_ABOVE_MIN_K, real))
    return real, load, hot_water
