"""An exclusive group of block bids: one whole-day profile for each price scenario, of which the exchange takes one.

European exchanges offer this order type. Each block has a limit price, and the exchange accepts the block that leaves
the bidder the greatest surplus at the day's prices. So the position follows the prices, although the bid is made before
they are known, and is always a profile that the homes can draw. `make_bid` asks for the group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from .position import BestPosition, BidTerms, Portfolio


@dataclass(frozen=True)
class BlockBid:
    """A `BlockBid` is the best position for one path of prices, with the homes' plans behind it."""

    planned: BestPosition
    other_cost: float
    """All that those plans cost beside the day's position at the spot price. It sets the block's limit price."""

    def cost_at(self, spot_per_kwh: Floats, hours: float) -> float:
        """Return the whole cost of the block at the day's spot prices."""
        return self.other_cost + hours * float(spot_per_kwh @ self.planned.position_kw[: len(spot_per_kwh)])


def exclusive_group(portfolio: Portfolio, terms: BidTerms, latest_per_kwh: Floats) -> list[BlockBid]:
    """Return a block for the expected prices, for each scenario, and for the latest published day, each as if certain.

    `latest_per_kwh` has that day's prices on the clock of the day of the bid. The blocks differ in the shape of their
    prices alone: all have that day's mean, and the expected shape in the look-ahead. A wrong level would make the
    exchange take whichever block leaves most, or least, for after midnight.
    """
    steps, mean = len(latest_per_kwh), terms.prices.mean_spot
    level = latest_per_kwh.mean()
    look_ahead = mean[steps:] + level - mean[:steps].mean()
    average = terms.prices.on_average()
    blocks = []
    for shape in (mean[:steps], *terms.prices.spot[:, :steps], latest_per_kwh):
        spot = shape + level - shape.mean()
        prices = average.with_spot(np.concatenate([spot, look_ahead])[None])
        planned = portfolio.best(replace(terms, prices=prices, effort="rough"))  # Most blocks are never accepted.
        blocks.append(BlockBid(planned, planned.cost - terms.hours * float(spot @ planned.position_kw[:steps])))
    return blocks


def accepted(blocks: Sequence[BlockBid], spot_per_kwh: Floats, hours: float) -> int:
    """Return the number of the block that the exchange accepts at the day's spot prices; of equals, the first."""
    return min(range(len(blocks)), key=lambda number: round(blocks[number].cost_at(spot_per_kwh, hours), 9))
