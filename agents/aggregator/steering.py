"""Steering: an aggregator moves its homes toward its position, where that is cheaper than trading the difference.

Once the spot prices are known, `AggregatorAgent` optimises its portfolio again on `steering_terms`. It sends each home
its part of the result as a target profile, with a price on each kWh of deviation (`steerings`).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...market.messages import Plan, Steering
from ...market.standing import Corridor
from .position import BestPosition, BidTerms

ON_POSITION_KW = 1e-4
"""A portfolio this close to its position counts as neither short nor long."""


def steering_terms(bid: BidTerms, spot_per_kwh: Floats, position_kw: Floats, keeps_margin: bool) -> BidTerms:
    """Return the terms for optimising the portfolio once the spot prices and the position are fixed.

    Being short or long costs the premium that the aggregator expected when it bid. No gain from imbalance is counted,
    or it would bet with all its homes, far beyond the bound on its position. With `keeps_margin`, the bid's robust
    margin still counts as load. `bought_kw` fixes the position, and covers the day but not the look-ahead.
    """
    return BidTerms(
        hours=bid.hours,
        prices=bid.prices.on_average().without_imbalance_gain().with_spot(spot_per_kwh[None]),
        reference_per_kwh=spot_per_kwh,
        margin_kw=bid.margin_kw if keeps_margin else 0 * bid.margin_kw,
        corridor=Corridor.open(len(spot_per_kwh)),
        open_kw=0.0,
        penalty_per_kwh=bid.penalty_per_kwh,
        bought_kw=position_kw,
    )


def trading_cost(terms: BidTerms, plans: Sequence[Plan]) -> float:
    """Return the expected cost, beyond the spot price, of the difference between these plans and the position."""
    assert terms.bought_kw is not None
    today = slice(len(terms.bought_kw))
    short_kw = (np.sum([plan.grid_kw for plan in plans], axis=0) + terms.margin_kw)[today] - terms.bought_kw
    short, long = terms.prices.premiums
    return terms.hours * float(short[today] @ np.maximum(short_kw, 0) + long[today] @ np.maximum(-short_kw, 0))


def steerings(terms: BidTerms, outcome: BestPosition) -> list[Steering]:
    """Return each home's steering: its part of the best plan as a target, and the prices of leaving that.

    A kWh above or below the target is priced at what it costs the portfolio at the margin. That is negative where it
    shrinks the portfolio's imbalance, and 0 in the look-ahead, for which there is no position yet.
    """
    assert terms.bought_kw is not None
    short, long = terms.prices.premiums  # What a kWh short and a kWh long cost beyond the spot price, by step.
    short_kw = outcome.net_kw - outcome.position_kw
    today = np.arange(len(short_kw)) < len(terms.bought_kw)
    above = np.where(short_kw < -ON_POSITION_KW, -long, short) * today
    below = np.where(short_kw > ON_POSITION_KW, -short, long) * today
    return [Steering(plan_kw, above, below) for plan_kw in outcome.plans_kw]


@dataclass(frozen=True)
class Steered:
    """The record of a day on which an aggregator steers, from which it later pays its homes."""

    terms: BidTerms
    free: Sequence[Plan]
    """The homes' plans without steering."""
    steerings: Sequence[Steering | None]
    """What each home was sent, or None for a home that has no EMS to follow it."""
    nominated: Sequence[Plan]
    """The homes' plans under steering."""

    def losses(self, plans: Sequence[Plan]) -> Floats:
        """Return what each home's plan costs it above its unsteered one, without the steering's own prices."""
        losses = []
        for plan, steering, free in zip(plans, self.steerings, self.free, strict=True):
            own_cost = plan.cost - steering.cost(plan.grid_kw, self.terms.hours) if steering else plan.cost
            losses.append(own_cost - free.cost)
        return np.array(losses)

    @property
    def saving(self) -> float:
        """The trading cost that the aggregator expects to save by steering."""
        return trading_cost(self.terms, self.free) - trading_cost(self.terms, self.nominated)
