"""All inputs of a run, read and checked before any simulation starts."""

from dataclasses import dataclass
from math import acos, tan

import numpy as np

from ..agents.home.agent import Household
from ..agents.home.controllers import CONTROLLERS
from ..agents.home.forecast import Outlook
from ..agents.home.horizon import Conditions
from ..agents.home.house import House
from ..core.arrays import Floats
from ..core.solver.reference import find_solver
from ..core.timeline import Timeline
from ..grid.networks import Feeder, load_feeder
from ..grid.power_flow import PowerFlow
from ..market.calendar import Day, trading_days
from ..market.spot import SpotPrices
from .inputs.daily import Days
from .inputs.demand import Demand
from .inputs.population import Resident, draw_residents
from .inputs.prices import spot_prices
from .inputs.weather import Weather, load_weather
from .scenario import Scenario


@dataclass(frozen=True)
class World:
    scenario: Scenario
    days: list[Day]
    timeline: Timeline
    """The run and its last look-ahead."""
    prices: SpotPrices
    weather: Weather
    feeder: Feeder
    power_flow: PowerFlow
    residents: list[Resident]
    notes: list[str]
    """What the user should know about these inputs."""

    @property
    def steps(self) -> int:
        return sum(day.steps for day in self.days)

    def households(self) -> list[Household]:
        days = Days(self.timeline, self.scenario.seed)
        demand, kvar_per_kw = Demand(days), tan(acos(self.scenario.homes.power_factor))
        forecast, households = self.scenario.forecast, []

        def noise(who: str) -> list[Floats]:
            persistence = np.exp(-1 / forecast.correlation_hours)
            return [days.noise(24, persistence, who, quantity) for quantity in ("temperature", "sun")]

        shared, correlation = noise("all"), forecast.weather_correlation
        for resident in self.residents:
            house = House(resident.belongings, self.timeline)
            controller = CONTROLLERS[resident.controller](house, self.scenario.solver)
            temperature_error, sun_error = (
                days.on_steps(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)
                for common, own in zip(shared, noise(resident.name), strict=True)
            )
            outlook = self._outlook(resident, demand, temperature_error, sun_error)
            households.append(Household(resident.name, house, controller, outlook, kvar_per_kw))
        return households

    def _outlook(self, resident: Resident, demand: Demand, temperature_error: Floats, sun_error: Floats) -> Outlook:
        name, weather, forecast = resident.name, self.weather, self.scenario.forecast
        load_kw, load = demand.load(name, resident.annual_kwh, resident.shift_slots)
        hot_water_kw, hot_water = demand.hot_water(name, resident.hot_water_kwh_per_day, resident.shift_slots)
        pv_kw = resident.pv_kwp * weather.pv_kw_per_kwp(*resident.roof_deg) if resident.pv_kwp else 0 * load_kw
        real = Conditions(load_kw, pv_kw, hot_water_kw, weather.outside_c, weather.ghi_w_per_m2)
        return Outlook(
            forecast, self.timeline.hours, real, load, hot_water, temperature_error, sun_error, resident.pv_kwp
        )


def build_world(scenario: Scenario) -> World:
    notes: list[str] = []
    if scenario.solver.name != "compiled":
        find_solver(scenario.solver.name)
    days = trading_days(scenario.start, scenario.days, scenario.step_minutes, scenario.timezone, scenario.horizon_hours)
    timeline, steps = days[0].horizon.window(0, days[-1].window.stop), days[-1].first + days[-1].steps
    prices = spot_prices(scenario.prices, timeline, steps, scenario.seed, scenario.forecast.perfect, notes)
    weather = load_weather(scenario.weather, timeline, steps, notes)
    feeder = load_feeder(scenario.grid.network, scenario.grid.slack_vm_pu)
    names = [f"home-{number:03}" for number in range(len(feeder.home_buses))]
    residents = draw_residents(scenario.homes, names, Days(timeline, scenario.seed), scenario.seed)
    power_flow, nothing = PowerFlow(feeder), np.zeros((len(names), 1))
    if scenario.grid.worst_usage(power_flow.run(nothing, nothing))[0] > 1:
        notes.append("The network is past a limit even without the homes; check its slack voltage and background.")
    if scenario.tariff.rates(prices.per_kwh[prices.history :]).inverted:
        notes.append("At times export pays more than import costs, which can make the homes' solves much slower.")
    return World(scenario, days, timeline, prices, weather, feeder, power_flow, residents, notes)
