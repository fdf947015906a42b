"""A home's conditions, which it cannot control: its base load, hot water, PV output and weather.

`simulation/households.py` builds them for a run, and `simulation/climatology.py` for a long-range forecast.
"""

from dataclasses import replace

import numpy as np

from ....agents.home.devices.appliances.appliance import usual_appliances_kw
from ....agents.home.devices.appliances.freezer import FREEZER
from ....agents.home.devices.owner import Owner
from ....agents.home.forecasts.model import Habit
from ....agents.home.horizon import Conditions
from ....core.arrays import Floats
from ....core.time.local_days import SLOTS_PER_DAY
from ..series.weather import Weather
from .demand import Demand
from .homes import HomeSpec


def conditions(spec: HomeSpec, demand: Demand, weather: Weather) -> tuple[Conditions, Habit, Habit]:
    """Return a home's true conditions by step, then its habits (expected demands) of base load and of hot water.

    A home on district heat has no thermal model of its building, so its demand for space heat is a condition too.
    """
    load_kw, load_habit = demand.load(spec.name, spec.annual_kwh, spec.shift_slots, _simulated_apart_kw(spec.owner))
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
        real = replace(real, space_heat_kw=building.demands_kw(building.heating_setpoint_c, real))
    return real, load_habit, hot_water_habit


def _simulated_apart_kw(owner: Owner) -> Floats | None:
    """Return the part of a day's household use, by slot, that the home's devices draw, or None if none is."""
    if not (owner.mix.annual_includes_appliances and owner.has & {"appliance", "freezer"}):
        return None
    apart_kw = usual_appliances_kw(owner) if "appliance" in owner.has else np.zeros(SLOTS_PER_DAY)
    if "freezer" in owner.has:
        apart_kw += FREEZER.power_kw * (1 - FREEZER.off_minutes / FREEZER.window_minutes)
    return apart_kw
