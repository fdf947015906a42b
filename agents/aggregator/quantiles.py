"""Quantile forecasts of a portfolio's load and PV, and the robust margin that follows from them.

An aggregator with a robust strategy learns the quantiles from the errors of its past forecasts. It then bids for the
margin on top of its homes' plans.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..home.forecasts.model import ForecastModel

LEVELS = np.arange(1, 10) / 10
"""The levels of the quantiles: 10 %, 20 % and so on to 90 %."""
HISTORY_DAYS = 28
"""How many past days the quantiles are learned from."""
FEWEST_DAYS = 3
"""With fewer known days than this, there are no quantiles."""
NEIGHBOUR_SHARE, FEWEST_NEIGHBOURS = 0.25, 20
"""The share of all past steps that count as a forecast's nearest neighbours, and their least number."""


def learned_quantiles(past_forecast: Floats, past_real: Floats, forecast: Floats) -> Floats:
    """Return the quantiles around a forecast, by level and step.

    For each step it takes the past steps whose forecasts were nearest, and multiplies the forecast by the quantiles of
    their ratio of real value to forecast.
    """
    usable = past_forecast > 1e-6
    if not usable.any():
        return np.tile(forecast, (len(LEVELS), 1))
    usable_forecast = past_forecast[usable]
    ratio = past_real[usable] / usable_forecast
    count = min(max(round(NEIGHBOUR_SHARE * len(ratio)), FEWEST_NEIGHBOURS), len(ratio))
    # For each step, the indices of the `count` nearest past forecasts.
    nearest = np.argpartition(np.abs(forecast[:, None] - usable_forecast), count - 1, axis=1)[:, :count]
    return np.asarray(forecast * np.quantile(ratio[nearest], LEVELS, axis=1))


@dataclass(frozen=True)
class Quantiles:
    """The quantile forecasts of a portfolio's base load and PV, each by level and step."""

    load_kw: Floats
    pv_kw: Floats

    def margin_kw(self, gamma: float) -> Floats:
        """Return the robust margin by step: the budget `gamma` times half the 10 to 90 % range of load less PV.

        This is the closed form of equations 2 to 4 of Correa-Florez 2018.
        """
        # Row 0 is the 10 % level and row -1 the 90 %. Net load is highest with much load and little PV.
        return np.asarray(gamma * (self.load_kw[-1] - self.pv_kw[0] - (self.load_kw[0] - self.pv_kw[-1])) / 2)


@dataclass(frozen=True)
class ForecastHistory:
    """A portfolio's day-ahead forecasts and real values, from `history` steps before the run to its end."""

    forecast_kw: Floats
    real_kw: Floats
    """The real values, NaN where the weather is not known. Like the forecasts, a row of load and a row of PV."""
    history: int
    steps_per_day: int

    @classmethod
    def of(cls, before: Iterable[ForecastModel], during: Iterable[ForecastModel], hours: float) -> "ForecastHistory":
        """Sum the history from the homes' forecast models before and during the run, with steps of `hours`."""
        past = sum(_day_ahead_and_real_kw(forecasts) for forecasts in before)
        run = sum(_day_ahead_and_real_kw(forecasts) for forecasts in during)
        forecast_kw, real_kw = np.concatenate([past, run], axis=2)
        return cls(forecast_kw, real_kw, history=np.shape(past)[2], steps_per_day=round(24 / hours))

    def ranges(self, forecast_kw: Floats, now: int) -> Quantiles | None:
        """Return the quantiles around a new forecast, learned from the days before step `now` of the run.

        `forecast_kw` has a row of load and a row of PV. The result is None if fewer than `FEWEST_DAYS` are known.
        """
        past = slice(max(self.history + now - HISTORY_DAYS * self.steps_per_day, 0), self.history + now)
        forecasts, reals = self.forecast_kw[:, past], self.real_kw[:, past]
        known = np.isfinite(reals).all(axis=0)
        if known.sum() < FEWEST_DAYS * self.steps_per_day:
            return None
        return Quantiles(
            load_kw=learned_quantiles(forecasts[0, known], reals[0, known], forecast_kw[0]),
            pv_kw=learned_quantiles(forecasts[1, known], reals[1, known], forecast_kw[1]),
        )


def _day_ahead_and_real_kw(forecasts: ForecastModel) -> Floats:
    """Return one home's day-ahead forecast and its real values, each as a row of load and a row of PV."""
    forecast = forecasts.day_ahead()
    real = forecasts.real
    return np.array([[forecast.load_kw, forecast.pv_kw], [real.load_kw, real.pv_kw]])
