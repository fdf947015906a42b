"""An aggregator's bid in the day-ahead market: one quantity a step, or demand curves.

`AggregatorAgent` calls `make_bid` at gate closure. Once the spot prices are known, `DayAheadBid.cleared_kw` turns the
bid into its position.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.arrays import Floats
from ...market.calendar import Day
from .curves import DemandCurve, SupplyPoint, hours_of, own_price_curves, scenario_curves, supply_curve
from .expectations import Expectations
from .position import BestPosition, BidTerms, Portfolio
from .quantiles import Quantiles
from .settings import BiddingKeys


@dataclass(frozen=True)
class DayAheadBid:
    """A `DayAheadBid` is one aggregator's bid for one day, with the expectations and plans behind it."""

    expectations: Expectations
    ranges: Quantiles | None
    """The quantile forecasts of load and PV behind the robust margin, or None if the bid has no margin."""
    lacks_ranges: bool
    """Whether the strategy needs quantile forecasts, but there were too few past days to learn them from."""
    terms: BidTerms
    planned: BestPosition
    """The best bid of quantities with the homes' plans. If no plans keep the limits, these are the closest."""
    demand_curves: Sequence[DemandCurve]
    supply_points: Sequence[SupplyPoint]
    """The points of the flexibility supply curves, which are only reported."""
    bids_curves: bool
    """Whether the demand curves are the bid. Otherwise they are only reported."""
    closed: bool
    """Whether every optimisation behind the bid ended before its limit on rounds or time."""

    def cleared_kw(self, spot_per_kwh: Floats) -> Floats:
        """Return the position that the bid buys at the real spot prices, for as many steps as there are prices."""
        position_kw = self.planned.position_kw[: len(spot_per_kwh)].copy()
        if self.bids_curves:
            for curve in self.demand_curves:
                position_kw[curve.step] = curve.cleared_kw(spot_per_kwh[curve.step])
        return position_kw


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
    learned: tuple[Quantiles | None, bool],
    settings: BiddingKeys,
    day: Day,
) -> DayAheadBid:
    """Find the best position on these terms, and build the curves that the settings ask for.

    `learned` holds the bid's `ranges` and `lacks_ranges`, which are only recorded: the margin is already in `terms`.
    Demand curves vary the prices of all hours together (`scenario_curves`) or of one hour alone (`own_price_curves`).
    `settings.curve_hours` are the hours of the clock whose curves are reported.
    """
    tracked = _TrackedPortfolio(portfolio)
    planned = tracked.best(terms)
    demand: list[DemandCurve] = []
    supply: list[SupplyPoint] = []
    if settings.bid == "scenario_curves":
        demand += scenario_curves(tracked, terms, day.steps)
    for hour, steps in hours_of(day.timeline):
        if settings.bid == "own_price_curves" or (settings.bid == "quantity" and hour in settings.curve_hours):
            demand += own_price_curves(tracked, terms, steps, expectations.spot_range, settings.curve_points)
        if hour in settings.curve_hours:
            supply += supply_curve(tracked, terms, planned, steps, settings.curve_points)
    ranges, lacks_ranges = learned
    return DayAheadBid(
        expectations=expectations,
        ranges=ranges,
        lacks_ranges=lacks_ranges,
        terms=terms,
        planned=planned,
        demand_curves=demand,
        supply_points=supply,
        bids_curves=settings.bid != "quantity",
        closed=tracked.closed,
    )
