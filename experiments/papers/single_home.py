"""One home that lives through its days with no feeder and no market around it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ...agents.home.agent import HomeAgent
from ...agents.home.forecast import ForecastKeys, ForecastModel, Habit
from ...agents.home.horizon import Conditions
from ...agents.home.house import States
from ...agents.home.household import Household
from ...agents.home.information import HomeState
from ...core.arrays import Floats
from ...market.calendar import Day
from ...market.messages import Award, Signal
from ...market.services import FlexibilityEnvelope, HomeAccount, Service, Target
from ...market.spot import SpotPrices
from ..simulation.model import release
from .study import Study


@dataclass
class HomeHistory:
    """What happened to a home."""

    home_state: HomeState
    days: list[pd.DataFrame] = field(default_factory=list)
    accounts: list[HomeAccount] = field(default_factory=list)
    states: list[States] = field(default_factory=list)
    """After each step."""
    envelopes: dict[Any, FlexibilityEnvelope] = field(default_factory=dict)
    """By the time of the report."""
    time_limit_gaps: list[float] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        """The columns of a run's `homes` table that it has, and `bill`: for the energy of the step."""
        table = pd.concat(self.days, ignore_index=True)
        return table.fillna({name: 0.0 for name in table if name.endswith(("_kw", "_kwh", "_kh"))})

    @property
    def services(self) -> list[Service]:
        return [service for account in self.accounts for service in account.services]

    @property
    def targets(self) -> list[Target]:
        return [target for account in self.accounts for target in account.targets]

    @property
    def cost(self) -> float:
        """Energy, peak fees and district heat."""
        return self.total("bill") + sum(a.peak_fee + a.heat_cost + a.heat_peak_fee for a in self.accounts)

    @property
    def income(self) -> float:
        """From flexibility, less penalties."""
        return sum(service.pay - service.penalty for service in self.services)

    def total(self, column: str) -> float:
        return float(sum(day[column].sum() for day in self.days if column in day))

    def report_troubles(self, study: Study, case: str) -> None:
        if (kwh := self.total("shortfall_kwh")) > 1e-3:
            study.warnings.append(f"{case}: {kwh:.3g} kWh of needs went unmet.")
        if gaps := self.time_limit_gaps:
            study.warnings.append(
                f"{case}: {len(gaps)} solves reached the time limit, with gaps up to {max(gaps):.3g}."
            )


def simulate_home(
    household: Household, days: Sequence[Day], prices: SpotPrices, life: HomeHistory | None = None
) -> HomeHistory:
    """With a `life`, it goes on from there."""
    life, model = life or HomeHistory(HomeState()), mesa.Model(rng=household.seed)
    home = HomeAgent(model, household, replan_minutes=60)
    home.home_state = life.home_state
    for day in days:
        _live_a_day(home, day, prices, life)
    life.home_state = home.home_state
    life.time_limit_gaps += home.time_limit_gaps()
    release(model)
    return life


def _live_a_day(home: HomeAgent, day: Day, prices: SpotPrices, life: HomeHistory) -> None:
    spot_per_kwh = prices.real(day)
    home.start_day(day, {0: spot_per_kwh})
    # A home with a rolling horizon never follows this first plan.
    plan = home.answer(Signal(effort="rough" if home.household.settings.rolling else "exact"))
    home.accept(Award(plan))
    for t in range(day.steps):
        if envelope := home.intend(t).envelope:
            life.envelopes[day.horizon.utc[t]] = envelope
        home.execute_step(t)
        life.states.append(home.home_state.states)
    life.accounts.append(home.close_day())
    bill = home.household.tariff.rates(spot_per_kwh[: day.steps], day.timeline).energy_costs(
        home.record["grid_kw"], day.horizon.hours
    )
    life.days.append(pd.DataFrame({"time": day.timeline.utc, **home.record.columns, "bill": bill}))


def foreseen(expected: Conditions, hours: float, pv_kwp: float = 0.0, error_kw: Floats | None = None) -> ForecastModel:
    """The home expects these conditions. They come true, but for any error on the net load."""
    nothing, settings = np.zeros(len(expected.load_kw)), ForecastKeys(model="perfect")
    real = expected if error_kw is None else replace(expected, load_kw=expected.load_kw + error_kw)
    if error_kw is not None:
        settings = ForecastKeys(temperature_sd_k=0, sun_sd_share=0)
    habits = (Habit(expected.load_kw, nothing), Habit(expected.hot_water_kw, nothing))
    return ForecastModel(settings, hours, real, *habits, nothing, nothing, pv_kwp)


def no_carbon(prices: SpotPrices) -> SpotPrices:
    return replace(prices, per_kwh=np.zeros_like(prices.per_kwh))
