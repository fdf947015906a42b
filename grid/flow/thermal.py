"""How hot a transformer gets, and how fast it ages: IEC 60076-7's differential equations, stepped exactly."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ...core.arrays import Floats
from ..settings import Thermal

NORMAL_HOT_SPOT_C, DOUBLING_K = 98, 6
"""Paper that is not thermally upgraded ages at its normal rate there, and twice as fast for each such rise."""


class TransformerHeating(NamedTuple):
    hot_spot_c: Floats
    """The highest within each step."""
    ageing_h: Floats
    """In each step, as hours at the normal rate."""


def heating(load_factor: Floats, outside_c: Floats, step_minutes: int, keys: Thermal) -> TransformerHeating:
    """Heat a transformer whose load factor is by step, or by phase and step, as if its first day had long repeated.

    The oil takes the losses of all phases, and the hot spot is that of the hottest winding.
    """
    by_phase = np.atleast_2d(load_factor)
    losses = (1 + keys.loss_ratio * (by_phase**2).mean(axis=0)) / (1 + keys.loss_ratio)
    oil_c = _lagging(outside_c + keys.top_oil_rise_k * losses**keys.oil_exponent, keys.oil_minutes, step_minutes)
    steady_k = keys.hot_spot_rise_k * by_phase**keys.winding_exponent
    hot_spot_c = oil_c + np.max([_lagging(own, keys.winding_minutes, step_minutes) for own in steady_k], axis=0)
    rate = 2 ** ((hot_spot_c - NORMAL_HOT_SPOT_C) / DOUBLING_K)
    return TransformerHeating(hot_spot_c.max(axis=1), np.asarray(np.trapezoid(rate, dx=1 / 60, axis=1)))


def _lagging(steady: Floats, minutes: float, step_minutes: int) -> Floats:
    """By step, and by minute from its start to its end: what follows `steady` with this time constant."""
    kept, day = np.exp(-step_minutes / minutes), steady[: 1440 // step_minutes]
    first = lfilter([1 - kept], [1, -kept], day)[-1] / (1 - kept ** len(day))
    ends = lfilter([1 - kept], [1, -kept], steady, zi=[kept * first])[0]
    left = np.exp(-np.arange(step_minutes + 1) / minutes)
    return np.asarray(steady[:, None] + (np.append(first, ends[:-1]) - steady)[:, None] * left)
