"""The 25 homes of Correa-Florez 2018 on one day: PV on all, 16 batteries and 15 water heaters."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from ...agents.aggregator.decomposed import DecomposedPortfolio
from ...agents.aggregator.direct import DirectControl
from ...agents.aggregator.expectations import Expectations, expect
from ...agents.aggregator.position import BidTerms, Portfolio
from ...agents.aggregator.quantiles import HISTORY_DAYS, ForecastHistory
from ...agents.aggregator.settings import BiddingKeys
from ...agents.home.control.base import PlanningProblem
from ...agents.home.control.ems import Ems
from ...agents.home.devices.electric.battery import Battery
from ...agents.home.devices.electric.pv import Pv
from ...agents.home.devices.heat.tank import Tank
from ...agents.home.equipment import HomeEquipment
from ...agents.home.forecast import ForecastKeys
from ...agents.home.horizon import Horizon
from ...agents.home.house import House
from ...core.currency import EURO
from ...core.random_streams import stream
from ...core.time.local_days import LocalDays
from ...market.calendar import GATE_CLOSURE, trading_days
from ...market.mechanisms import Mechanism
from ...market.messages import Plan, Signal
from ...market.standing import StandingLimits
from ...market.tariffs.retail import Rates
from ...market.wholesale import Intraday
from ..inputs.population.homes import Site, draw_homes
from ..inputs.population.mix import Population
from ..inputs.series.imbalance import Imbalance, wholesale_market
from ..inputs.series.sources import InputLog
from ..inputs.series.weather import past_weather
from ..simulation.households import forecast_models
from .stand_ins import StandIns
from .study import Study

TIMEZONE, HOMES = "Europe/Lisbon", 25
SMALL_BATTERY, LARGE_BATTERY = Battery(capacity_kwh=3.3, power_kw=3), Battery(capacity_kwh=20, power_kw=10)
HEATER = Tank(capacity_kwh=3, power_kw=1.5, time_constant_h=568 * 0.3483, soc_reserve=0)
BARE_HEATER = HEATER.model_copy(update={"capacity_kwh": 1e-9, "power_kw": 10})
"""It stores nothing, and heats the water as it is drawn."""
POPULATION = Population(pv_share=1, pv_kwp=(1.5, 1.5), annual_kwh=(3000, 5000))
"""The base load is assumed."""


def equipment(number: int, batteries: bool, heaters: bool) -> HomeEquipment:
    """The paper shows only in a figure who has what, so batteries go to the first homes and heaters to the last."""
    place = number % HOMES
    battery = LARGE_BATTERY if place == 0 else SMALL_BATTERY if place < 16 else None
    heater = (HEATER if heaters else BARE_HEATER) if place >= HOMES - 15 else None
    return HomeEquipment(pv=Pv(max_curtailment=0), battery=battery if batteries else None, tank=heater)


class Evora:
    """The homes buy and sell at the spot price, and what the aggregator leaves open is settled as imbalance."""

    def __init__(self, study: Study, day: date, homes: int = HOMES) -> None:
        keys, self._study = study.keys, study
        (self.day,) = trading_days(day, 1, 60, TIMEZONE, 24)
        timeline, history = self.day.horizon, 24 * (HISTORY_DAYS + 1)
        series, names = StandIns(study, timeline, timeline.steps), [f"home-{number:03}" for number in range(homes)]
        spot = replace(series.prices, foreseen=False)
        self.market = wholesale_market(
            Imbalance(), Intraday(trades=False), spot, timeline.steps, keys.seed, EURO, InputLog()
        )
        home_specs = draw_homes(POPULATION, dict.fromkeys(names, Site()), LocalDays(timeline, keys.seed), keys.seed, [])
        earlier = past_weather(keys.weather, timeline.window(-history, history))
        self._outlooks = list(forecast_models(home_specs, series.weather, ForecastKeys(), keys.seed))
        errors = ForecastHistory.of(
            forecast_models(home_specs, earlier, ForecastKeys(), keys.seed), self._outlooks, 1.0
        )
        self._issued = self.day.step_at(GATE_CLOSURE, -1)
        expected = [forecasts.forecast(self.day.window, self._issued) for forecasts in self._outlooks]
        self.ranges = errors.ranges(np.sum([(c.load_kw, c.pv_kw) for c in expected], axis=0), self._issued)
        if self.ranges is None:
            study.warnings.append("The weather's past is too short to learn ranges from, so there is no robust margin.")

    def expectations(self, settings: BiddingKeys) -> Expectations:
        expectations = expect(self.market, self.day, settings, stream(self._study.keys.seed, "prices"))
        if expectations.fallback:
            self._study.warnings.append(f"The price history is too short; the bids use {expectations.fallback}.")
        return expectations

    def terms(self, settings: BiddingKeys, cap_kw: float | None = None, ramp_kw_per_h: float | None = None) -> BidTerms:
        limits = StandingLimits(import_cap_kw=cap_kw, export_cap_kw=cap_kw, ramp_kw_per_h=ramp_kw_per_h)
        corridor, penalty = limits.corridor(self.day.horizon, None), Mechanism().max_price_per_kwh
        terms = BidTerms.of(
            settings, self.expectations(settings).prices, self.ranges, corridor, penalty, len(self._outlooks), 1.0
        )
        return replace(terms, cyclic=True)

    def portfolio(self, settings: BiddingKeys, batteries: bool = True, heaters: bool = True) -> Portfolio:
        spot, timeline, homes = self.expectations(settings).prices.mean_spot, self.day.horizon, []
        for number, forecasts in enumerate(self._outlooks):
            house = House(equipment(number, batteries, heaters), timeline)
            horizon = Horizon(timeline, 0, forecasts.forecast(self.day.window, self._issued, settings.gammas[1]))
            homes.append(ems := Ems(house, self._study.keys.solver))
            ems.set_problem(
                PlanningProblem(horizon, house.enter(horizon, {}), Rates(spot, spot), spot[:0], 0 * spot, cyclic=True)
            )

        def query(signals: Mapping[int, Signal]) -> dict[int, Plan]:
            return {number: homes[number].schedule(signal).offered(signal) for number, signal in signals.items()}

        baselines = list(query(dict.fromkeys(range(len(homes)), Signal())).values())
        if settings.control == "direct":
            return DirectControl(baselines, [ems.disclose_model() for ems in homes], settings.gap)
        return DecomposedPortfolio(baselines, query, settings.gap, settings.max_rounds)
