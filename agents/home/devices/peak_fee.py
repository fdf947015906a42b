"""A price on the highest mean of a flow, as a rider on the block that has the flow."""

from functools import lru_cache

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ....core.solver import BlockSpec, FilledBlock, declare
from ....market.tariffs.peaks import BillingIntervals, PeakFee, intervals
from ..horizon import Horizon
from .base import Block

Interval = tuple[int, tuple[tuple[int, float], ...]]
"""Which peak it counts toward, and the weight of each of the model's periods in its mean."""


def equations(b: Block, means: tuple[Interval, ...], flows: tuple[str, ...], term: str) -> None:
    """Mazidi 2023, equations 11 and 12, with the fee charged once a peak and not once a step."""
    declare(b, "price_per_kw")
    declare(b, "covered_kw", len(means))
    b.new_peak_kw = pyo.Var(range(means[-1][0] + 1), bounds=(0, None))

    def under_peak(b: Block, i: int) -> object:
        peak, weights = means[i]
        mean_kw = sum(weight * b.parent_block().component(flow)[t] for t, weight in weights for flow in flows)
        return mean_kw - b.new_peak_kw[peak] <= b.covered_kw[i]

    b.under_peak = pyo.Constraint(range(len(means)), rule=under_peak)
    b.add_component(term, pyo.Expression(expr=b.price_per_kw * sum(b.new_peak_kw.values())))


def model(
    fee: PeakFee, reached_kw: float, horizon: Horizon, flows: tuple[str, ...], term: str = "cost", open_kw: float = 0.0
) -> FilledBlock | None:
    """Build the fee's block, unless the horizon has none of the hours in which the peak counts.

    `open_kw` is what steps that the flow does not show have added to the mean of the interval around `now`.
    """
    if not (means := interval_means(fee.billing(horizon.timeline), horizon.lengths)):
        return None
    covered_kw = fee.covered_kw(means[-1][0] + 1, reached_kw)[[peak for peak, _ in means]]
    if open_kw:
        covered_kw[next(i for i, (_, weights) in enumerate(means) if weights[-1][0] >= horizon.now)] -= open_kw
    return BlockSpec(equations, (means, flows, term)), {"price_per_kw": fee.price_per_kw, "covered_kw": covered_kw}


@lru_cache(maxsize=64)
def interval_means(billing: BillingIntervals, lengths: tuple[int, ...]) -> tuple[Interval, ...]:
    by_step, peaks = intervals(billing)
    period = np.repeat(np.arange(len(lengths)), lengths)
    by_period = (by_step @ sparse.csr_array((np.ones(len(period)), (np.arange(len(period)), period)))).tolil()
    rows = zip(peaks.tolist(), by_period.rows, by_period.data, strict=True)
    return tuple(dict.fromkeys((peak, tuple(zip(periods, weights, strict=True))) for peak, periods, weights in rows))
