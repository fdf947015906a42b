"""The house of Gasser 2021: nine residents, two heat pumps, two cars and PV. Money is in CHF."""

from dataclasses import replace
from datetime import date, time
from statistics import fmean

import numpy as np

from ...agents.home.control.objective import Objective
from ...agents.home.control.rolling import Rolling
from ...agents.home.devices.building import Building
from ...agents.home.devices.electric.ev import Ev
from ...agents.home.devices.electric.pv import Pv
from ...agents.home.devices.electric.week import DAYS, Trip, Week, WeeklyEv
from ...agents.home.devices.heat.buffered_heating import Buffer
from ...agents.home.devices.heat.heat_pump import HeatPump
from ...agents.home.devices.heat.space_heating import SpaceHeating
from ...agents.home.devices.heat.water import WaterTank
from ...agents.home.devices.heat.water_heat_pump import HotWaterTank, WaterHeatPump
from ...agents.home.envelope import EnvelopeSettings
from ...agents.home.equipment import HomeEquipment
from ...agents.home.horizon import Conditions
from ...agents.home.house import House, States
from ...agents.home.household import EmsSettings, Household
from ...agents.home.methods.long_range import no_long_range_forecast
from ...market.calendar import trading_days
from ...market.tariffs.retail import Tariff
from .single_home import HomeHistory, foreseen, simulate_home
from .stand_ins import StandIns
from .study import Study

TIMEZONE, PERSONS = "Europe/Zurich", 9
TARIFF = Tariff(network_fee_per_kwh=0, levies_per_kwh=0, markup_per_kwh=0, feed_in_per_kwh=0.05)
MONTHLY_PEAK_PER_KW = 11.95
FIRST_TRIPS = (
    *(Trip(day=day, depart=time(7, 30), arrive=time(17, 30), km=60) for day in DAYS[:4]),
    Trip(day="friday", depart=time(7, 30), arrive=time(18), arrive_day="saturday", km=200),
)
SECOND_TRIPS = tuple(
    Trip(day=DAYS[day], depart=time(depart), arrive=time(arrive), km=km)
    for day, depart, arrive, km in ((0, 9, 14, 20), (1, 17, 22, 30), (2, 7, 9, 25), (4, 7, 10, 25), (5, 11, 14, 10))
)
CARS = (
    Ev(capacity_kwh=53, power_kw=11, week=Week(trips=FIRST_TRIPS, kwh_per_100km=19.5, soc_start=0.9)),
    Ev(capacity_kwh=40, power_kw=7, v2g=True, week=Week(trips=SECOND_TRIPS, kwh_per_100km=22.1, soc_start=0.9)),
)
"""Tables 3, 5 and 6."""

# Assumed, since the paper does not give them.
BUILDING = Building(
    floor_m2=400, loss_w_per_k=340, gains_w_per_m2=0, solar_aperture=0, comfort_min_c=21.5, comfort_max_c=22.5
)
PV_KWP, ROOF_DEG, FLATS, KWH_PER_FLAT = 10.0, (30, 180), 3, 2700
HIGH_PER_KWH, LOW_PER_KWH = 0.21, 0.13
PEAK_WEIGHT = 1 / 30
"""The paper's omega 2: a day's share of the monthly fee."""
GROWING_STEPS = ((2, 30), (4, 60), (12, 120))
ENVELOPE_HOURS = (0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 30, 36, 42, 48)


def equipment(buffer: bool) -> HomeEquipment:
    pump = HeatPump(
        power_kw=4.4 if buffer else 3.6,
        building=BUILDING,
        buffer=Buffer(litres=2000) if buffer else None,
        on_off=True,
        fine_plant=True,
    )
    water = WaterHeatPump(power_kw=1, tank=HotWaterTank(litres=500), on_off=True, fine_plant=True, soc_reserve=0.2)
    return HomeEquipment(connection_kw=50, pv=Pv(max_curtailment=0), evs=CARS, heat_pump=pump, water_heat_pump=water)


class Season:
    """Some days of the house."""

    def __init__(self, study: Study, first: date, days: int) -> None:
        self._study, self._days = study, trading_days(first, days, 15, TIMEZONE, 73)
        self.steps = self._days[-1].first + self._days[-1].steps
        self.timeline = self._days[0].horizon.window(0, self._days[-1].window.stop)
        series = StandIns(study, self.timeline, self.steps)
        weather, nothing = series.weather, np.zeros(self.timeline.steps)
        demands = series.load_kw(FLATS, KWH_PER_FLAT), series.hot_water_kw(FLATS, PERSONS)
        pv_kw = PV_KWP * weather.pv_kw_per_kwp(*ROOF_DEG, "gasser")
        self.conditions = Conditions(demands[0], pv_kw, demands[1], weather.outside_c, weather.ghi_w_per_m2, nothing)
        self._carbon, clock = series.carbon, series.prices.timeline.local
        high = (clock.hour >= 7) & (clock.hour < np.select([clock.dayofweek < 5, clock.dayofweek == 5], [20, 13], 0))
        self._prices = replace(series.prices, per_kwh=np.where(high, HIGH_PER_KWH, LOW_PER_KWH))

    def under_rules(self, buffer: bool, envelope: EnvelopeSettings | None) -> HomeHistory:
        house = House(equipment(buffer), self.timeline, relays=True)
        return simulate_home(
            replace(self._home(house, EmsSettings(envelope=envelope)), has_ems=False), self._days, self._prices
        )

    def predictive(self, buffer: bool, aim: str, rules: HomeHistory, envelope: EnvelopeSettings | None) -> HomeHistory:
        """It must end with its stores as full as they ended under the rules."""
        peak_price = PEAK_WEIGHT * MONTHLY_PEAK_PER_KW * (aim != "carbon")
        settings = EmsSettings(
            objective=Objective.model_validate({"aim": aim, "peak_price_per_kw": peak_price}),
            rolling=Rolling(growing_steps=GROWING_STEPS, replan_minutes=15),
            whole_hours=1,
            envelope=envelope,
        )
        house, last = House(equipment(buffer), self.timeline), self._days[-1]
        life = simulate_home(self._home(house, settings), self._days[:-1], self._prices)
        ending = House(_ending_like(equipment(buffer), house, rules.states[-1]), self.timeline)
        home = self._home(ending, settings.model_copy(update={"envelope": None}))
        return simulate_home(home, [replace(last, horizon=last.timeline)], self._prices, life)

    def _home(self, house: House, settings: EmsSettings) -> Household:
        forecasts, solver = foreseen(self.conditions, self.timeline.hours), self._study.keys.solver
        return Household(
            "house",
            house,
            forecasts,
            TARIFF,
            self._carbon,
            no_long_range_forecast,
            settings=settings,
            solver=solver,
        )

    def stored_kwh(self, buffer: bool, states: States) -> float:
        """In the cars, and as the electricity that the heat in the building and the tanks took at a typical COP."""
        total_kwh = 0.0
        for number, device in enumerate(House(equipment(buffer), self.timeline).devices):
            if isinstance(device, WeeklyEv):
                total_kwh += states[number] / device.ev.efficiency
            elif isinstance(device, WaterHeatPump):
                total_kwh += device.tank.heat_kwh(states[number].layers) / device.mean_cop
            elif isinstance(device, SpaceHeating):
                heat_kwh = BUILDING.capacity_kwh_per_k @ states[number].house
                heat_kwh += Buffer(litres=2000).heat_kwh(states[number].buffer) if buffer else 0
                total_kwh += heat_kwh / float(device.planned_cop(self.conditions.outside_c).mean())
        return total_kwh


def _ending_like(owned: HomeEquipment, house: House, states: States) -> HomeEquipment:
    def filled(tank: WaterTank, layers: tuple[float, ...]) -> WaterTank:
        return tank.model_copy(update={"end_c": min(max(fmean(layers), tank.min_c), tank.max_c)})

    evs, changes = [], dict[str, object]()
    for number, device in enumerate(house.devices):
        if isinstance(device, WeeklyEv):
            week = device.week.model_copy(update={"soc_end": states[number] / device.ev.capacity_kwh})
            evs.append(device.ev.model_copy(update={"week": week}))
        elif isinstance(device, WaterHeatPump):
            changes["water_heat_pump"] = device.model_copy(update={"tank": filled(device.tank, states[number].layers)})
        elif isinstance(device, SpaceHeating) and (pump := owned.heat_pump):
            end_c = float(np.average(states[number].house, weights=BUILDING.capacity_kwh_per_k))
            buffer = pump.buffer and filled(pump.buffer, states[number].buffer)
            changes["heat_pump"] = pump.model_copy(update={"end_c": end_c, "buffer": buffer})
    return owned.model_copy(update={"evs": tuple(evs), **changes})
