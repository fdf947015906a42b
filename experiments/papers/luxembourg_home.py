"""The home that Avramidis et al. 2021 study, and its simulation over a year in hourly steps.

It has PV, a battery, an EV, a washing machine with a dryer, a boiler and a freezer. `avramidis.py` describes each
variant of the home as a `Case`, and has a `Year` simulate it.
"""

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
"""The time zone: Central European time without clock changes, since the paper's days all have 24 hours."""
PV_KWP = 10.0
LIMIT_KW = 10.0
"""The limit of the grid connection. A day with a peak this high is certain to bring a request for flexibility."""
FORECAST_SPREAD = 0.15
"""The largest error of the long-range forecast of load or PV, as a share of the true value."""

# Assumed, since the paper does not give them.
TARIFF = Tariff(network_fee_per_kwh=0.09, levies_per_kwh=0.06, markup_per_kwh=0, feed_in_per_kwh=0.12)
ROOF_DEG = (30, 180)
"""The tilt and azimuth of the PV panels, which face south."""
ANNUAL_KWH = 4400
"""The base load."""
BOILER_USE, BOILER_HOLDS_MINUTES = time(20), 240
"""When the hot water is used, and how long the advanced boiler keeps it hot without reheating."""
FULL_SPREAD_DAYS = 30
"""How many days ahead the forecast's error reaches `FORECAST_SPREAD`."""


@dataclass(frozen=True)
class Case:
    """A `Case` is one variant of the home. The default is the paper's smart home, which only minimises its cost."""

    advanced: bool = False
    """Whether the appliances follow the paper's advanced models, and not the conventional ones."""
    v2g: bool = False
    """Whether the EV may discharge."""
    pv_share: float = 1.0
    """The size of the PV, as a share of `PV_KWP`."""
    target_kwh: float | None = None
    """The yearly target for import less export that makes it a sustainable home, or None for no target."""
    flexibility: tuple[float, float] | None = None
    """The terms on which a grid-friendly home answers requests, or None if it gets none.

    They are its pay per kWh, and its tolerance: the share of its plan's cost that the owner gives up beyond that pay.
    """


def equipment(dates: list[date], advanced: bool, v2g: bool) -> HomeEquipment:
    """Return the devices of the paper's table I, with a wash and a heating of the boiler on each of these dates.

    With `advanced`, the washing machine's power varies over its run, the dryer draws power to cool down and warm up
    around a pause, and the boiler must reheat water that has waited too long.
    """
    if advanced:
        washer_kw = (0.9, 0.4, 0.2)
        pauses = Pauses(warm_up_kw=0.08, warm_up_minutes=60, cool_down_kw=0.04, cool_down_minutes=60)
        reheating = {"reheat_kw": 0.5 * 1.75, "holds_minutes": BOILER_HOLDS_MINUTES}
    else:
        washer_kw = (0.5, 0.5, 0.5)
        pauses = Pauses()
        reheating = {"reheat_kw": 0.0, "holds_minutes": 1440}
    dryer = NextWork(profile_kw=(0.8,), profile_minutes=180, interruptible=pauses)
    washer = {"profile_kw": washer_kw, "profile_minutes": 60, "then": dryer}
    runs, heatings = [], []
    for day in dates:
        midnight = datetime.combine(day, time())
        window = {"earliest": midnight, "finish_by": datetime.combine(day, time(23)), "quiet_hours": QUIET_HOURS}
        runs.append(Appliance.model_validate(washer | window))
        use_at = datetime.combine(day, BOILER_USE)
        heatings.append(Boiler(power_kw=1.75, heat_minutes=180, earliest=midnight, use_at=use_at, **reheating))
    # Monday to Friday. A trip takes a tenth of the 24 kWh.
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
    """A `Year` holds the prices, weather and load of the study's days, and simulates any `Case` of the home on them.

    `simulate(case)` returns the home's history. It is cached, so each case is simulated only once.
    """

    def __init__(self, study: Study, first: date, days: int) -> None:
        self._study = study
        self.days = trading_days(first, days, step_minutes=60, timezone=TIMEZONE, horizon_hours=24)
        self._timeline = self.days[0].horizon.window(0, 24 * days)
        self._series = StandIns(study, self._timeline, self._timeline.steps)
        self.simulate = cache(self._simulate)
        self._house = cache(self._new_house)

    @cached_property
    def _conditions(self) -> Conditions:
        """The true base load, full-size PV output and weather. Hot water is left out, as the boiler stands for it."""
        weather = self._series.weather
        zeros = np.zeros(self._timeline.steps)
        return Conditions(
            load_kw=self._series.load_kw(flats=1, kwh_per_flat=ANNUAL_KWH, smooth=True),
            pv_kw=PV_KWP * weather.pv_kw_per_kwp(*ROOF_DEG),
            hot_water_kw=zeros,
            outside_c=weather.outside_c,
            sun_w_per_m2=weather.ghi_w_per_m2,
            space_heat_kw=zeros,
        )

    def _new_house(self, advanced: bool, v2g: bool) -> House:
        return House(equipment([day.date for day in self.days], advanced, v2g), self._timeline)

    def _simulate(self, case: Case) -> HomeHistory:
        """Simulate one case over all days. The home knows the day at hand exactly, and later days with errors."""
        keys = self._study.keys
        house = self._house(case.advanced, case.v2g)
        prices = self._series.prices
        real = replace(self._conditions, pv_kw=case.pv_share * self._conditions.pv_kw)
        net_energy: NetEnergy | None = None
        grid_friendly: GridFriendly | None = None
        if case.target_kwh is not None:
            # With 53 weeks, every week of the year is solved, and none stands in for another.
            net_energy = NetEnergy(target_kwh=case.target_kwh, days=len(self.days), weeks=53)
        if case.flexibility:
            price, tolerance = case.flexibility
            grid_friendly = GridFriendly(requests="random", price_per_kwh=price, tolerance=tolerance, limit_kw=LIMIT_KW)
        long_range = LongRangeForecast(
            house, self._timeline, real, self._series.spot_per_kwh, revise=lambda day: self._forecast_kw(real, day)
        )
        # `whole_hours=None` keeps all on/off decisions binary.
        household = Household(
            name="home",
            house=house,
            forecasts=foreseen(real, hours=1.0),
            tariff=TARIFF,
            carbon=no_carbon(prices),
            forecast_long_range=lambda first, days: long_range,
            settings=EmsSettings(whole_hours=None, net_energy=net_energy, grid_friendly=grid_friendly),
            solver=keys.solver,
            seed=keys.seed,
        )
        return simulate_home(household, self.days, prices)

    def _forecast_kw(self, real: Conditions, today: int) -> Floats:
        """Return base load less PV for every hour of the year, as forecast on the day with the number `today`.

        Every later day's load and PV get new random errors each day: up to 15 %, and less when that day is near.
        """
        growth = np.clip((np.arange(len(self.days)) - today) / FULL_SPREAD_DAYS, 0, 1)
        errors = stream(self._study.keys.seed, "forecast", today).uniform(-1, 1, (2, len(self.days)))
        load_factor, pv_factor = np.repeat(1 + FORECAST_SPREAD * growth * errors, 24, axis=1)
        return np.asarray(load_factor * real.load_kw - pv_factor * real.pv_kw)
