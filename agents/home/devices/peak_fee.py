"""A fee on the highest mean power of any billing interval, as an extension of the block that has that power.

The meter's block uses it for a peak tariff on electricity, and district heat for the peak of the heat bought.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ....core.solver import BlockSpec, FilledBlock, declare, pyo
from ....market.tariffs.peaks import BillingIntervals, PeakFee, intervals
from ..horizon import Horizon
from .base import Block

Interval = tuple[int, tuple[tuple[int, float], ...]]
"""One billing interval: the billing period (month or day) whose peak it counts toward, and the terms of its mean.

Each term is a period of the MILP and its weight.
"""


def equations(b: Block, means: tuple[Interval, ...], flows: tuple[str, ...], term: str) -> None:
    """Build the peak fee (Mazidi 2023, equations 11 and 12), charged once for each peak and not once a step.

    The variable `new_peak_kw` is how far each billing period's peak rises above `covered_kw`, which is already paid
    for. `under_peak` keeps each interval's mean below that peak. The mean is of the sum of the parent block's `flows`,
    and the fee goes into the objective's total named `term`.
    """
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
    """Build the fee's block, or return None if the horizon has none of the hours in which the peak counts.

    `reached_kw` is the peak so far in the current billing period. `flows` and `term` are as in `equations`. `open_kw`
    is what past steps that the flows do not show have added to the mean of the interval around `horizon.now`.
    """
    if not (means := interval_means(fee.billing(horizon.timeline), horizon.lengths)):
        return None
    billing_periods = means[-1][0] + 1
    # The fee gives the peak that is paid for by billing period, and the index repeats that for each interval.
    covered_kw = fee.covered_kw(billing_periods, reached_kw)[[peak for peak, _ in means]]
    if open_kw:
        # This is the first interval whose last period is not past.
        current = next(i for i, (_, weights) in enumerate(means) if weights[-1][0] >= horizon.now)
        covered_kw[current] -= open_kw
    return BlockSpec(equations, (means, flows, term)), {"price_per_kw": fee.price_per_kw, "covered_kw": covered_kw}


@lru_cache(maxsize=64)
def interval_means(billing: BillingIntervals, lengths: tuple[int, ...]) -> tuple[Interval, ...]:
    """Express each billing interval's mean as weights on the MILP's periods, which have these `lengths` in steps.

    Intervals that come out alike, because they lie in one long period, are listed once.
    """
    # `by_step` is a matrix (intervals, steps) of weights, and `peaks` has each interval's billing period.
    by_step, peaks = intervals(billing)
    period = np.repeat(np.arange(len(lengths)), lengths)
    step_in_period = sparse.csr_array((np.ones(len(period)), (np.arange(len(period)), period)))
    # The product sums the weights of each period's steps. In list-of-lists form, `rows` has each row's column numbers
    # and `data` its values.
    by_period = (by_step @ step_in_period).tolil()
    rows = zip(peaks.tolist(), by_period.rows, by_period.data, strict=True)
    return tuple(dict.fromkeys((peak, tuple(zip(periods, weights, strict=True))) for peak, periods, weights in rows))
