"""What a home carries from day to day, and all that it knows at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ...core.arrays import Floats
from ...market.calendar import Day
from ...market.tariffs.peaks import PeakFee
from .forecast import ForecastModel
from .horizon import Conditions, Horizon
from .house import States


@dataclass(frozen=True)
class HomeState:
    states: States = field(default_factory=dict)
    peak_kw: float = 0.0
    """The highest that the peak fee's period has seen."""
    net_kwh: tuple[float, ...] = ()
    """Import less export, on each past day of the run."""
    memory: Mapping[str, Any] = field(default_factory=dict)
    """What a user's controller has stored."""

    def after(self, day: Day, grid_kw: Floats, states: States, fee: PeakFee | None) -> "HomeState":
        peak_kw = max(self.peak_kw, *fee.peaks_kw(grid_kw, day.timeline)) if fee else 0.0
        return HomeState(states, peak_kw, (*self.net_kwh, day.horizon.hours * float(grid_kw.sum())), self.memory)

    def opened(self, day: Day, states: States, fee: PeakFee | None) -> "HomeState":
        return replace(self, states=states, peak_kw=0.0 if fee and fee.begins_anew(day.date) else self.peak_kw)


@dataclass(frozen=True)
class InformationSet:
    """Arrays cover the day's horizon."""

    day: Day
    home_state: HomeState
    """As at the start of the day, but with the present states."""
    past_kw: Floats
    """The day's steps so far."""
    forecasts: ForecastModel
    issued: int
    """The step of the run in which its forecasts are made."""
    spot_per_kwh: Floats
    carbon_kg_per_kwh: Floats
    hot_water_gamma: float = 0.0

    @property
    def now(self) -> int:
        return len(self.past_kw)

    @cached_property
    def conditions(self) -> Conditions:
        return self.forecasts.forecast(self.day.window, self.issued, self.hot_water_gamma)

    @cached_property
    def net_load_sd_kw(self) -> Floats:
        return self.forecasts.net_load_sd_kw(self.day.window, self.issued)

    def within(self, horizon: Horizon) -> slice:
        """Where a horizon lies in the day's."""
        return slice(horizon.first - self.day.first, horizon.stop - self.day.first)
