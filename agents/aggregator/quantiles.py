"""Quantile forecasts of a portfolio's load, PV and EVs, and the robust margins that follow from them.

An aggregator with a robust strategy learns the quantiles from the errors of its past forecasts. It then bids for a
margin on top of its homes' plans, and has those plans allow for more than the EVs' usual energy.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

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
    order = np.argsort(past_forecast[usable], kind="stable")
    known = past_forecast[usable][order]
    ratio = past_real[usable][order] / known
    count = min(max(round(NEIGHBOUR_SHARE * len(ratio)), FEWEST_NEIGHBOURS), len(ratio))
    # In this order the nearest lie side by side. Their run moves on while its next is nearer than its first.
    first = np.searchsorted((known[:-count] + known[count:]) / 2, forecast)
    nearest = np.sort(ratio[first[:, None] + np.arange(count)], axis=1)  # `quantile` is quicker on sorted rows.
    return np.asarray(forecast * np.quantile(nearest, LEVELS, axis=1))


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


class Learned(NamedTuple):
    """`Learned` holds what an aggregator has learned for one bid's robust margins."""

    ranges: Quantiles | None = None
    """The quantile forecasts of load and PV, or None if the bid has no margin for them."""
    lacks_ranges: bool = False
    """Whether the strategy needs those, but there were too few past days to learn them from."""
    ev_factor: float = 1.0
    """The factor on the usual energy of the EVs that have not arrived."""


@dataclass(frozen=True)
class ForecastHistory:
    """A portfolio's day-ahead forecasts and real values, from `history` steps before the run to its end."""

    forecast_kw: Floats
    real_kw: Floats
    """The real values, NaN where the weather is not known. Like the forecasts, a row of load and a row of PV."""
    history: int
    steps_per_day: int
    ev_ratios: Mapping[date, float]
    """For each date, the energy that the EVs came home needing, over their usual one."""

    @classmethod
    def of(
        cls,
        before: Iterable[ForecastModel],
        during: Iterable[ForecastModel],
        hours: float,
        ev_ratios: Mapping[date, float],
    ) -> "ForecastHistory":
        """Sum the history from the homes' forecast models before and during the run, with steps of `hours`."""
        past = sum(_day_ahead_and_real_kw(forecasts) for forecasts in before)
        run = sum(_day_ahead_and_real_kw(forecasts) for forecasts in during)
        forecast_kw, real_kw = np.concatenate([past, run], axis=2)
        return cls(
            forecast_kw, real_kw, history=np.shape(past)[2], steps_per_day=round(24 / hours), ev_ratios=ev_ratios
        )

    def ev_factor(self, today: date, gamma: float) -> float:
        """Return 1 plus the budget `gamma` times half the 10 to 90 % range of `ev_ratios` on the days before today."""
        dates = (today - timedelta(days) for days in range(1, HISTORY_DAYS + 1))
        ratios = [self.ev_ratios[day] for day in dates if day in self.ev_ratios]
        if len(ratios) < FEWEST_DAYS:
            return 1.0
        low, high = np.quantile(ratios, (LEVELS[0], LEVELS[-1]))
        return float(1 + gamma * (high - low) / 2)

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
