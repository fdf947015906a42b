"""What a seller asks for a plan when it names a price for relief, as a supply curve that is flat up to its cost.

A plan's *value* is its relief at the named price, and a home's *best* plan is that whose value exceeds its cost most.
Up to the best plan's value, a plan asks its value. Further relief costs the home more than the price, and is asked at
that cost, on top of the best plan's rent. So no kWh is sold below the price, and none at a loss.

A *slope* is the share of that rent which the seller gives up, so that its asks follow its costs in part. The DSO then
orders the plans that are cheap for the seller, and not any that happen to fit a little better.
"""

import numpy as np

from ...core.arrays import Floats

FLAT = 1e-3
"""The least slope. With it the DSO prefers a seller's cheaper plans, and still buys at the ceiling."""


def rents(costs: Floats, values: Floats, best_rents: Floats, best_values: Floats, slope: float = FLAT) -> Floats:
    """Return what each plan asks above its cost. `best_rents` and `best_values` are those of its home's best plan."""
    return (1 - slope) * np.where(values < best_values, np.maximum(values - costs, 0), best_rents)
