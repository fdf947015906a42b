"""How an aggregator shares with its homes what it earns from steering and from the DSO."""

import numpy as np

from ...core.arrays import Floats


def dividends(income: float, losses: Floats, weights: Floats, homes_share: float) -> Floats:
    """Return each home's dividend: its part of the income that is left once all homes' `losses` are paid.

    The caller pays those losses whatever the income, so the dividends are never negative. The homes get `homes_share`
    of the surplus, in proportion to `weights`, such as the energy that each has moved.
    """
    surplus = max(income - float(losses.sum()), 0.0)
    return homes_share * surplus * weights / weights.sum() if weights.any() else np.zeros_like(losses)
