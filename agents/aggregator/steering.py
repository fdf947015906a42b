"""Moving the homes toward the position, where that is cheaper than trading the difference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...market.messages import Plan, Steering
from ...market.standing import Corridor
from .position import BestPosition, BidTerms

ON_POSITION_KW = 1e-4


def steering_terms(bid: BidTerms, spot_per_kwh: Floats, position_kw: Floats, keeps_margin: bool) -> BidTerms:
    """The day-ahead prices are known by now. What it is short or long costs what it expected when it bid.

    It counts no gain from imbalance, or it would bet with all its homes, far beyond the bound on its position.
    """
    prices, steps = bid.prices.on_average().without_bets().with_spot(spot_per_kwh[None]), len(spot_per_kwh)
    free, margin_kw = Corridor.open(steps), bid.margin_kw * keeps_margin
    return BidTerms(bid.hours, prices, spot_per_kwh, margin_kw, free, 0.0, bid.penalty_per_kwh, bought_kw=position_kw)


def trading_cost(terms: BidTerms, plans: Sequence[Plan]) -> float:
    """Beyond the spot price, for what these plans differ from the position."""
    assert terms.bought_kw is not None
    today = slice(len(terms.bought_kw))
    short_kw = (np.sum([plan.grid_kw for plan in plans], axis=0) + terms.margin_kw)[today] - terms.bought_kw
    short, long = (premium[today] for premium in terms.prices.premiums)
    return terms.hours * float(short @ np.maximum(short_kw, 0) + long @ np.maximum(-short_kw, 0))


def steerings(terms: BidTerms, outcome: BestPosition) -> list[Steering]:
    """Each home gets its part of the best plan, and pays for leaving it what the portfolio would at the margin."""
    assert terms.bought_kw is not None
    (short, long), short_kw = terms.prices.premiums, outcome.net_kw - outcome.position_kw
    today = np.arange(len(short_kw)) < len(terms.bought_kw)
    above = np.where(short_kw < -ON_POSITION_KW, -long, short) * today
    below = np.where(short_kw > ON_POSITION_KW, -short, long) * today
    return [Steering(plan_kw, above, below) for plan_kw in outcome.plans_kw]


@dataclass(frozen=True)
class Steered:
    """A day on which it steers."""

    terms: BidTerms
    free: Sequence[Plan]
    steerings: Sequence[Steering | None]
    nominated: Sequence[Plan]

    def losses(self, plans: Sequence[Plan]) -> Floats:
        """What each home's plan costs it above its free one."""
        own = (
            replace(plan, cost=plan.cost - steering.cost(plan.grid_kw, self.terms.hours)) if steering else plan
            for plan, steering in zip(plans, self.steerings, strict=True)
        )
        return np.array([plan.cost - free.cost for plan, free in zip(own, self.free, strict=True)])

    @property
    def saving(self) -> float:
        return trading_cost(self.terms, self.free) - trading_cost(self.terms, self.nominated)
