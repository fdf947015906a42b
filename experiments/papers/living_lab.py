"""The HSB Living Lab in Gothenburg, which Mazidi 2023 and Ghazvini 2022 both study: 29 flats on 1,720 m2."""

from dataclasses import replace

import numpy as np

from ...agents.home.devices.building import Building
from ...agents.home.devices.heat.district import DistrictHeat, SidePump
from ...agents.home.horizon import Conditions
from .stand_ins import StandIns

TIMEZONE = "Europe/Stockholm"
SEK_PER_EUR = 11.0
FLATS = 29
SOURCE_COP, SUPPLY_C = (3.8209, 0.1211, 0.0009874), 35.0
"""Mazidi's table II: the COP in the source temperature, at this supply temperature."""
NETWORK_SEK_PER_KWH, TAX_SEK_PER_KWH, HEAT_SEK_PER_KWH = 0.255, 0.49, 0.521
"""Mazidi's table III."""

# Assumed, since the papers show the demands only as figures.
KWH_PER_FLAT, PERSONS, ROOM_C, ROOF_DEG = 1500, 40, 21.0, (30, 180)
BUILDING = Building(floor_m2=1720, loss_w_per_k=1200, solar_aperture=0.005)


def conditions(series: StandIns, pv_kwp: float) -> Conditions:
    """Hot water is smooth, since the building's own tanks even out single draws."""
    weather = series.weather
    pv_kw, hot_water_kw = pv_kwp * weather.pv_kw_per_kwp(*ROOF_DEG), series.hot_water_kw(FLATS, PERSONS, smooth=True)
    load_kw = series.load_kw(FLATS, KWH_PER_FLAT)
    given = Conditions(load_kw, pv_kw, hot_water_kw, weather.outside_c, weather.ghi_w_per_m2, np.zeros_like(pv_kw))
    return replace(given, space_heat_kw=BUILDING.demands_kw(ROOM_C, given))


def source_pump() -> SidePump:
    return SidePump(power_kw=5, cop_form="source", cop_coefficients=SOURCE_COP)


def lift_pump() -> SidePump:
    """The same pump with its COP written in the lift, so that a heating curve and hot water can change the supply."""
    c0, c1, c2 = SOURCE_COP
    in_lift = (c0 + c1 * SUPPLY_C + c2 * SUPPLY_C**2, -c1 - 2 * c2 * SUPPLY_C, c2)
    return SidePump(power_kw=5, cop_form="lift", cop_coefficients=in_lift, supply_at_20_c=27)


def district_heat(pump: SidePump, per_sek: float, peak_price_per_kw: float = 0.0) -> DistrictHeat:
    price = HEAT_SEK_PER_KWH * per_sek
    return DistrictHeat(
        price_per_kwh=price, max_kw=30, peak_price_per_kw=peak_price_per_kw, peak_period="day", heat_pump=pump
    )
