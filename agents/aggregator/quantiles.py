"""Quantile forecasts of a portfolio's load and PV, learned from its past, and the robust margin that follows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..home.forecast import ForecastModel

LEVELS = np.arange(1, 10) / 10
HISTORY_DAYS = 28
FEWEST_DAYS = 3
NEIGHBOUR_SHARE, FEWEST_NEIGHBOURS = 0.25, 20


def learned_quantiles(past_forecast: Floats, past_real: Floats, forecast: Floats) -> Floats:
    """By level and step: the forecast times the quantiles of real over forecast, where past forecasts were nearest."""
    usable = past_forecast > 1e-6
    if not usable.any():
        return np.tile(forecast, (len(LEVELS), 1))
    level, ratio = past_forecast[usable], past_real[usable] / past_forecast[usable]
    count = min(max(round(NEIGHBOUR_SHARE * len(level)), FEWEST_NEIGHBOURS), len(level))
    nearest = np.argpartition(np.abs(forecast[:, None] - level), count - 1, axis=1)[:, :count]
    return np.asarray(forecast * np.quantile(ratio[nearest], LEVELS, axis=1))


@dataclass(frozen=True)
class Quantiles:
    """By level and step."""

    load_kw: Floats
    pv_kw: Floats

    def margin_kw(self, gamma: float) -> Floats:
        """Correa-Florez 2018, equations 2 to 4 in closed form: Gamma times half the net load's 10 to 90 % range."""
        return np.asarray(gamma * (self.load_kw[-1] - self.pv_kw[0] - (self.load_kw[0] - self.pv_kw[-1])) / 2)


@dataclass(frozen=True)
class ForecastHistory:
    """A portfolio's day-ahead forecasts and what came of them, from `history` steps before the run to its end."""

    forecast_kw: Floats
    real_kw: Floats
    """Each has a row for the load and one for the PV. NaN where the weather is not known."""
    history: int
    steps_per_day: int

    @classmethod
    def of(cls, before: Iterable[ForecastModel], during: Iterable[ForecastModel], hours: float) -> "ForecastHistory":
        """From its homes' outlooks before the run and during it."""
        past, run = (
            sum(_day_ahead_and_real_kw(forecasts) for forecasts in forecast_models)
            for forecast_models in (before, during)
        )
        forecast_kw, real_kw = np.concatenate([past, run], axis=2)
        return cls(forecast_kw, real_kw, np.shape(past)[2], round(24 / hours))

    def ranges(self, forecast_kw: Floats, now: int) -> Quantiles | None:
        """From the days before step `now` of the run. None if too few of them are known."""
        past = slice(max(self.history + now - HISTORY_DAYS * self.steps_per_day, 0), self.history + now)
        forecasts, reals = self.forecast_kw[:, past], self.real_kw[:, past]
        known = np.isfinite(reals).all(axis=0)
        if known.sum() < FEWEST_DAYS * self.steps_per_day:
            return None
        return Quantiles(*map(learned_quantiles, forecasts[:, known], reals[:, known], forecast_kw))


def _day_ahead_and_real_kw(forecasts: ForecastModel) -> Floats:
    forecast = forecasts.forecast(slice(0, len(forecasts.real.load_kw)), -round(24 / forecasts.hours))
    real = forecasts.real
    return np.array([[forecast.load_kw, forecast.pv_kw], [real.load_kw, real.pv_kw]])
