"""How an aggregator shares with its homes what it earns from steering and from the DSO.

Steering earns the trading cost that it saves: homes that move toward the position leave less to be bought or sold at
prices worse than spot. The DSO pays for relief under a contract.
"""

import numpy as np

from ...core.arrays import Floats


def dividends(income: float, losses: Floats, weights: Floats, homes_share: float) -> Floats:
    """Return each home's dividend: its part of the income that is left once all homes' `losses` are paid.

    `losses` is by home what its new plan costs above the one that it would have followed: its unsteered plan in the
    case of steering, and its nomination in that of the DSO. The aggregator covers the losses separately, whatever the
    income. If the income falls short of them, it bears the deficit alone and the dividends are 0.

    The homes get `homes_share` of a surplus, in proportion to `weights`, such as the energy that each has moved. The
    aggregator keeps the rest, or all of it if every weight is 0.
    """
    surplus = max(income - float(losses.sum()), 0.0)
    return homes_share * surplus * weights / weights.sum() if weights.any() else np.zeros_like(losses)
