"""A transformer's hot-spot temperature and ageing, by the differential equations of the loading guide IEC 60076-7.

The top oil and the windings each approach a steady temperature, which depends on the load, with a first-order lag. The
load is constant within a step, so the lags are solved exactly. A run's result tables call `heating` with the loading
that the power flow found.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, decaying_sum
from ..settings import Thermal

NORMAL_HOT_SPOT_C, DOUBLING_K = 98, 6
"""Insulating paper that is not thermally upgraded ages normally at 98 C, and twice as fast for every 6 K more."""


class TransformerHeating(NamedTuple):
    """The temperature and the ageing of one transformer, by step."""

    hot_spot_c: Floats
    """The highest hot-spot temperature within each step."""
    ageing_h: Floats
    """The life that the insulation loses in each step, in hours at the normal rate of ageing."""


def heating(load_factor: Floats, outside_c: Floats, step_minutes: int, keys: Thermal) -> TransformerHeating:
    """Return a transformer's hot-spot temperature and ageing under a load.

    `load_factor` is the load over the rated load, by step or by phase and step. The temperatures start as if the first
    day had long repeated. The oil takes the losses of all phases, and the hot spot is that of the hottest winding.
    """
    by_phase = np.atleast_2d(load_factor)
    # The losses over those at rated load. `loss_ratio` is the rated load losses over the no-load losses.
    relative_losses = (1 + keys.loss_ratio * (by_phase**2).mean(axis=0)) / (1 + keys.loss_ratio)
    steady_oil_c = outside_c + keys.top_oil_rise_k * relative_losses**keys.oil_exponent
    oil_c = _first_order_lag(steady_oil_c, keys.oil_minutes, step_minutes)
    steady_rises_k = keys.hot_spot_rise_k * by_phase**keys.winding_exponent
    rises_k = [_first_order_lag(steady_k, keys.winding_minutes, step_minutes) for steady_k in steady_rises_k]
    hot_spot_c = oil_c + np.max(rises_k, axis=0)
    ageing_rate = 2 ** ((hot_spot_c - NORMAL_HOT_SPOT_C) / DOUBLING_K)
    # Axis 1 has the minutes within a step, each 1/60 of an hour.
    return TransformerHeating(hot_spot_c.max(axis=1), np.asarray(np.trapezoid(ageing_rate, dx=1 / 60, axis=1)))


def _first_order_lag(steady: Floats, minutes: float, step_minutes: int) -> Floats:
    """Return a temperature that follows `steady`, given by step, with a time constant of `minutes`.

    The result has the shape (steps, step_minutes + 1): every minute from a step's start to its end.
    """
    decay = np.exp(-step_minutes / minutes)
    first_day = steady[: 1440 // step_minutes]
    # Start from the value to which the first day would return at its end.
    initial = decaying_sum((1 - decay) * first_day, decay)[-1] / (1 - decay ** len(first_day))
    starts = decaying_sum(np.append(initial, (1 - decay) * steady[:-1]), decay)
    decay_by_minute = np.exp(-np.arange(step_minutes + 1) / minutes)
    return np.asarray(steady[:, None] + (starts - steady)[:, None] * decay_by_minute)
