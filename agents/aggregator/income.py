"""How an aggregator splits what it earns with its homes' flexibility."""

import numpy as np

from ...core.arrays import Floats


def dividends(income: float, losses: Floats, weights: Floats, homes_share: float) -> Floats:
    """Each home is first made whole, whatever the income. Of any rest, the homes share theirs by the energy moved."""
    surplus = max(income - float(losses.sum()), 0.0)
    return homes_share * surplus * weights / weights.sum() if weights.any() else np.zeros_like(losses)
