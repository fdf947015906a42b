"""A day's bid: from what the aggregator expects to a position, or to curves that the real prices turn into one."""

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
    expectations: Expectations
    ranges: Quantiles | None
    lacks_ranges: bool
    """It wanted them, but had too little of a past to learn from."""
    terms: BidTerms
    planned: BestPosition
    """The closest plan, if none keeps the limits."""
    demand_curves: Sequence[DemandCurve]
    supply_points: Sequence[SupplyPoint]
    bids_curves: bool
    closed: bool
    """False if any of its planning reached a limit on rounds or time."""

    def cleared_kw(self, spot_per_kwh: Floats) -> Floats:
        """Its position at the day's real prices."""
        position_kw = self.planned.position_kw[: len(spot_per_kwh)].copy()
        for curve in self.demand_curves if self.bids_curves else ():
            position_kw[curve.step] = curve.cleared_kw(spot_per_kwh[curve.step])
        return position_kw


class _Watched:
    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self.closed = portfolio, True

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
    watched, points = _Watched(portfolio), settings.curve_points
    planned, demand, supply = watched.best(terms), list[DemandCurve](), list[SupplyPoint]()
    if settings.bid == "scenario_curves":
        demand += scenario_curves(watched, terms, day.steps)
    for hour, steps in hours_of(day.timeline):
        if settings.bid == "own_price_curves" or (settings.bid == "quantity" and hour in settings.curve_hours):
            demand += own_price_curves(watched, terms, steps, expectations.spot_range, points)
        if hour in settings.curve_hours:
            supply += supply_curve(watched, terms, planned, steps, points)
    return DayAheadBid(
        expectations, *learned, terms, planned, demand, supply, settings.bid != "quantity", watched.closed
    )
