"""Steering: an aggregator controls its homes' devices, so that they draw what its bid has bought.

Each home's target is its own plan behind the cleared bid. For a kWh off that target, its EMS counts what the aggregator
pays to trade that kWh afterwards. So the devices follow the bid, as in Correa-Florez 2018, unless leaving it gains more
than the trade costs. The same prices put the aggregator's trading into its offers to the DSO.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...market.messages import Plan, Steering, power_of
from ...market.standing import Corridor
from .bid import DayAheadBid
from .position import BestPosition, BidTerms, Portfolio


@dataclass(frozen=True)
class Position:
    """A `Position` is what an aggregator has bought for some steps, and what it costs to draw something else."""

    bought_kw: Floats
    targets_kw: Floats
    """The homes' plans behind it, by home and step."""
    short_per_kwh: Floats
    long_per_kwh: Floats
    """What the aggregator expects a kWh more and a kWh less to cost beyond the spot price. Neither is negative."""

    @classmethod
    def of(cls, terms: BidTerms, cleared: BestPosition, steps: int) -> "Position":
        """Return the position of a day with so many steps. It counts no gain from imbalance, and so never bets."""
        short, long = terms.prices.on_average().without_imbalance_gain().premiums
        return cls(cleared.position_kw[:steps], cleared.plans_kw[:, :steps], short[:steps], long[:steps])

    @classmethod
    def joined(cls, days: Sequence["Position"], steps: int) -> "Position":
        """Lay the positions of consecutive days over a horizon of so many steps. Beyond them, any load is free."""
        arrays = []
        for parts in zip(*(vars(day).values() for day in days), strict=True):
            unbought = np.zeros((*parts[0].shape[:-1], steps))
            arrays.append(np.concatenate([*parts, unbought], axis=-1)[..., :steps])
        return cls(*arrays)

    def steerings(self, targets_kw: Floats) -> list[Steering]:
        """Return each home's steering toward these targets, which are by home and step."""
        return [Steering(target_kw, self.short_per_kwh, self.long_per_kwh) for target_kw in targets_kw]

    def trading_cost(self, plans: Sequence[Plan], hours: float) -> float:
        """Return the expected cost, beyond the spot price, of the difference between these plans and the position."""
        short_kw = power_of(plans).sum(axis=0) - self.bought_kw
        return hours * float(
            self.short_per_kwh @ np.maximum(short_kw, 0) + self.long_per_kwh @ np.maximum(-short_kw, 0)
        )


def plans_for_curves(portfolio: Portfolio, bid: DayAheadBid, bought_kw: Floats, spot_per_kwh: Floats) -> BestPosition:
    """Find the homes' best plans for a position that curves have bought step by step, and that no plan stands behind.

    `bought_kw` and `spot_per_kwh` cover the day. The look-ahead keeps the bid's expected prices.
    """
    terms = bid.terms
    spot = np.concatenate([spot_per_kwh, terms.reference_per_kwh[len(spot_per_kwh) :]])
    prices = terms.prices.on_average().without_imbalance_gain().with_spot(spot[None])
    fixed = replace(terms, prices=prices, corridor=Corridor.open(len(spot)), open_kw=0.0, bought_kw=bought_kw)
    return portfolio.best(replace(fixed, risk_weight=0.0))
