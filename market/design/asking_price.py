"""What a seller asks for a plan when it names a price for relief, as a supply curve that is flat up to its cost.

A plan's *value* is its relief at the named price, and a home's *best* plan is that whose value exceeds its cost most.
Up to the best plan's value, a plan asks its value. Further relief costs the home more than the price, and is asked at
that cost, on top of the best plan's rent. So no kWh is sold below the price, and none at a loss.
"""

import numpy as np

from ...core.arrays import Floats

SHADING = 1e-3
"""The share of its rent that a seller gives up, so that the DSO prefers its cheaper plans, and buys at the ceiling."""


def rents(costs: Floats, values: Floats, best_rents: Floats, best_values: Floats) -> Floats:
    """Return what each plan asks above its cost. The last two arguments are those of its home's best plan."""
    return (1 - SHADING) * np.where(values < best_values, np.maximum(values - costs, 0), best_rents)
