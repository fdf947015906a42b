"""The home of Avramidis 2021, with its conventional or its advanced appliances, through a year."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import cache, cached_property

import numpy as np

from ...agents.home.devices.appliances.appliance import QUIET_HOURS, Appliance, NextWork, Pauses
from ...agents.home.devices.appliances.boiler import Boiler
from ...agents.home.devices.appliances.freezer import FREEZER
from ...agents.home.devices.electric.battery import Battery
from ...agents.home.devices.electric.ev import Ev
from ...agents.home.devices.electric.pv import Pv
from ...agents.home.devices.electric.week import DAYS, Trip, Week
from ...agents.home.equipment import HomeEquipment
from ...agents.home.horizon import Conditions
from ...agents.home.house import House
from ...agents.home.household import EmsSettings, Household
from ...agents.home.methods.grid_friendly import GridFriendly
from ...agents.home.methods.long_range import LongRangeForecast
from ...agents.home.methods.net_energy import NetEnergy
from ...core.arrays import Floats
from ...core.random_streams import stream
from ...market.calendar import trading_days
from ...market.tariffs.retail import Tariff
from .single_home import HomeHistory, foreseen, no_carbon, simulate_home
from .stand_ins import StandIns
from .study import Study

TIMEZONE = "Etc/GMT-1"
"""Central European time all year, since the paper's days all have 24 hours."""
PV_KWP, LIMIT_KW, FORECAST_SPREAD = 10.0, 10.0, 0.15

# Assumed, since the paper does not give them.
TARIFF = Tariff(network_fee_per_kwh=0.09, levies_per_kwh=0.06, markup_per_kwh=0, feed_in_per_kwh=0.12)
ROOF_DEG, ANNUAL_KWH, BOILER_USE, BOILER_HOLDS_MINUTES, FULL_SPREAD_DAYS = (30, 180), 4400, time(20), 240, 30


@dataclass(frozen=True)
class Case:
    advanced: bool = False
    v2g: bool = False
    pv_share: float = 1.0
    target_kwh: float | None = None
    """Without one it is a smart home, and with one a sustainable home."""
    flexibility: tuple[float, float] | None = None
    """The price and the tolerance of a grid-friendly home."""


def equipment(dates: list[date], advanced: bool, v2g: bool) -> HomeEquipment:
    """Table I."""
    pauses = (
        Pauses(warm_up_kw=0.08, warm_up_minutes=60, cool_down_kw=0.04, cool_down_minutes=60) if advanced else Pauses()
    )
    dryer = NextWork(profile_kw=(0.8,), profile_minutes=180, interruptible=pauses)
    washer = {"profile_kw": (0.9, 0.4, 0.2) if advanced else (0.5,) * 3, "profile_minutes": 60, "then": dryer}
    reheats = {"reheat_kw": 0.5 * 1.75 * advanced, "holds_minutes": BOILER_HOLDS_MINUTES if advanced else 1440}
    runs, heatings = [], []
    for day in dates:
        midnight, late, use = (datetime.combine(day, at) for at in (time(), time(23), BOILER_USE))
        runs.append(
            Appliance.model_validate(washer | {"earliest": midnight, "finish_by": late, "quiet_hours": QUIET_HOURS})
        )
        heatings.append(Boiler(power_kw=1.75, heat_minutes=180, earliest=midnight, use_at=use, **reheats))
    trips = tuple(Trip(day=day, depart=time(8), arrive=time(18), km=100) for day in DAYS[:5])
    ev = Ev(capacity_kwh=24, power_kw=3, v2g=v2g, week=Week(trips=trips, kwh_per_100km=0.1 * 24, soc_depart=0.6))
    return HomeEquipment(
        connection_kw=LIMIT_KW,
        pv=Pv(),
        battery=Battery(capacity_kwh=6.4, power_kw=2),
        evs=(ev,),
        appliances=tuple(runs),
        boilers=tuple(heatings),
        freezers=(FREEZER,),
    )


class Year:
    def __init__(self, study: Study, first: date, days: int) -> None:
        self._study, self.days = study, trading_days(first, days, 60, TIMEZONE, 24)
        self._timeline = self.days[0].horizon.window(0, 24 * days)
        self._series = StandIns(study, self._timeline, self._timeline.steps)
        self.live, self._house = cache(self._live), cache(self._new_house)

    @cached_property
    def _conditions(self) -> Conditions:
        weather, nothing = self._series.weather, np.zeros(self._timeline.steps)
        load_kw, pv_kw = self._series.load_kw(1, ANNUAL_KWH, smooth=True), PV_KWP * weather.pv_kw_per_kwp(*ROOF_DEG)
        return Conditions(load_kw, pv_kw, nothing, weather.outside_c, weather.ghi_w_per_m2, nothing)

    def _new_house(self, advanced: bool, v2g: bool) -> House:
        return House(equipment([day.date for day in self.days], advanced, v2g), self._timeline)

    def _live(self, case: Case) -> HomeHistory:
        keys, house, prices = self._study.keys, self._house(case.advanced, case.v2g), self._series.prices
        real = replace(self._conditions, pv_kw=case.pv_share * self._conditions.pv_kw)
        price, tolerance = case.flexibility or (0, 0)
        friendly = GridFriendly(requests="random", price_per_kwh=price, tolerance=tolerance, limit_kw=LIMIT_KW)
        yearly = NetEnergy(target_kwh=case.target_kwh or 0, days=len(self.days), weeks=53)
        settings = EmsSettings(
            whole_hours=None,
            net_energy=None if case.target_kwh is None else yearly,
            grid_friendly=friendly if case.flexibility else None,
        )
        long_range = LongRangeForecast(
            house, self._timeline, real, self._series.spot_per_kwh, lambda day: self._forecast_kw(real, day)
        )
        given = ("home", house, foreseen(real, 1.0), TARIFF, no_carbon(prices), lambda first, days: long_range)
        return simulate_home(
            Household(*given, settings=settings, solver=keys.solver, seed=keys.seed), self.days, prices
        )

    def _forecast_kw(self, real: Conditions, today: int) -> Floats:
        """Each day, every later day's load and PV are forecast anew: up to 15 % off, and less when they are near."""
        growth = np.clip((np.arange(len(self.days)) - today) / FULL_SPREAD_DAYS, 0, 1)
        errors = stream(self._study.keys.seed, "forecast", today).uniform(-1, 1, (2, len(self.days)))
        load, pv = np.repeat(1 + FORECAST_SPREAD * growth * errors, 24, axis=1)
        return np.asarray(load * real.load_kw - pv * real.pv_kw)
