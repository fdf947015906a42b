"""An aggregator's bid in the day-ahead market: one quantity a step, a group of blocks, or demand curves.

`AggregatorAgent` calls `make_bid` at gate closure. Once the spot prices are known, `DayAheadBid.cleared` turns the
bid into its position.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...core.arrays import Floats
from ...market.calendar import Day
from .blocks import BlockBid, accepted, exclusive_group
from .curves import DemandCurve, SupplyPoint, hours_of, own_price_curves, scenario_curves, supply_curve
from .expectations import Expectations
from .position import BestPosition, BidTerms, Portfolio
from .quantiles import Learned
from .settings import BiddingKeys


@dataclass(frozen=True)
class DayAheadBid:
    """A `DayAheadBid` is one aggregator's bid for one day, with the expectations and plans behind it."""

    expectations: Expectations
    learned: Learned
    """What is behind the bid's robust margins."""
    terms: BidTerms
    planned: BestPosition
    """The best bid of quantities with the homes' plans. If no plans keep the limits, these are the closest."""
    blocks: Sequence[BlockBid]
    """The exclusive group, or nothing if the bid is of another kind."""
    demand_curves: Sequence[DemandCurve]
    supply_points: Sequence[SupplyPoint]
    """The points of the flexibility supply curves, which are only reported."""
    bids_curves: bool
    """Whether the demand curves are the bid. Otherwise they are only reported."""
    closed: bool
    """Whether every optimisation behind the bid ended before its limit on rounds or time."""

    def cleared(self, spot_per_kwh: Floats) -> BestPosition:
        """Return the position that the bid buys at the day's real spot prices, with the homes' plans behind it."""
        if self.blocks:
            return self.blocks[accepted(self.blocks, spot_per_kwh, self.terms.hours)].planned
        position_kw = self.planned.position_kw.copy()
        if self.bids_curves:
            for curve in self.demand_curves:
                position_kw[curve.step] = curve.cleared_kw(spot_per_kwh[curve.step])
        return replace(self.planned, position_kw=position_kw)


class _TrackedPortfolio:
    """A wrapper of a portfolio that notes in `closed` whether all its optimisations have converged."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self.closed = True

    def best(self, terms: BidTerms) -> BestPosition:
        outcome = self._portfolio.best(terms)
        self.closed &= outcome.closed
        return outcome


def make_bid(
    portfolio: Portfolio,
    terms: BidTerms,
    expectations: Expectations,
    learned: Learned,
    settings: BiddingKeys,
    day: Day,
) -> DayAheadBid:
    """Find the best position on these terms, and build the blocks or curves that the settings ask for.

    `learned` is only recorded, since the margin is already in `terms`. A risk-averse bid is one for all scenarios, and
    so has no blocks.
    Demand curves vary the prices of all hours together (`scenario_curves`) or of one hour alone (`own_price_curves`).
    `settings.curve_hours` are the hours of the clock whose curves are reported.
    """
    tracked = _TrackedPortfolio(portfolio)
    planned = tracked.best(terms)
    blocks: list[BlockBid] = []
    if settings.bid == "blocks" and len(terms.prices.spot) > 1 and not settings.traits.risk_averse:
        blocks = exclusive_group(tracked, terms, expectations.latest_per_kwh[: day.steps])
    demand: list[DemandCurve] = []
    supply: list[SupplyPoint] = []
    if settings.bid == "scenario_curves":
        demand += scenario_curves(tracked, terms, day.steps)
    for hour, steps in hours_of(day.timeline):
        if settings.bid == "own_price_curves" or (settings.bid != "scenario_curves" and hour in settings.curve_hours):
            demand += own_price_curves(tracked, terms, steps, expectations.spot_range, settings.curve_points)
        if hour in settings.curve_hours:
            supply += supply_curve(tracked, terms, planned, steps, settings.curve_points)
    return DayAheadBid(
        expectations=expectations,
        learned=learned,
        terms=terms,
        planned=planned,
        blocks=blocks,
        demand_curves=demand,
        supply_points=supply,
        bids_curves=settings.bid.endswith("curves"),
        closed=tracked.closed,
    )
