"""An aggregator's demand bid curves and flexibility supply curves (Correa-Florez 2018, section IV-D).

A demand curve says how much the aggregator buys at each spot price. A supply curve says what it costs to move its
homes' power off the plan. Each point comes from optimising the portfolio again on changed terms. `make_bid` asks for
the curves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.optimize import isotonic_regression

from ...core.arrays import Floats
from ...core.time.timeline import Timeline
from .expectations import Prices
from .position import BestPosition, BidTerms, Portfolio

SLACK_KW = 1e-3
"""Differences in power up to this size count as none."""


@dataclass(frozen=True)
class DemandCurve:
    """A `DemandCurve` is the power that an aggregator buys in one step, as a function of the spot price.

    Its points are `per_kwh`, rising, and `kw`. Power is linear between the points, and flat beyond them.
    """

    step: int
    per_kwh: Floats
    kw: Floats

    @classmethod
    def through(cls, step: int, per_kwh: Floats, kw: Floats, weights: Floats) -> "DemandCurve":
        """Fit the curve that is nearest to these weighted points, among those that never rise with the price."""
        # Points at the same price are merged into their weighted mean. A weighted `bincount` sums by price.
        prices, price_index = np.unique(per_kwh.round(9), return_inverse=True)
        total_weight = np.bincount(price_index, weights)
        mean_kw = np.bincount(price_index, weights * kw) / total_weight
        falling = isotonic_regression(mean_kw, weights=total_weight, increasing=False)
        return cls(step, prices, falling.x)

    def cleared_kw(self, per_kwh: float) -> float:
        """Return the power that the curve buys at this spot price."""
        return float(np.interp(per_kwh, self.per_kwh, self.kw))


@dataclass(frozen=True)
class SupplyPoint:
    """A `SupplyPoint` is the least pay, `cost`, for which a portfolio draws `kw` more than planned for an hour.

    A negative `kw` is a reduction. `step` is the first step of that hour.
    """

    step: int
    kw: float
    cost: float


def hours_of(timeline: Timeline) -> Iterator[tuple[int, slice]]:
    """Yield each hour on the local clock with its steps. The repeated autumn hour comes twice."""
    per_hour = 60 // timeline.step_minutes
    for _, group in groupby(range(timeline.steps), lambda t: t // per_hour):
        steps = list(group)
        yield timeline.clock(steps[0]).hour, slice(steps[0], steps[-1] + 1)


def own_price_curves(
    portfolio: Portfolio, terms: BidTerms, hour: slice, spot_range: Floats, points: int
) -> list[DemandCurve]:
    """Build a demand curve for each step of one hour, by varying the price of that hour alone.

    The price takes `points` values from its 10 % to its 90 % quantile, which are the two rows of `spot_range`. Each
    value is taken as certain, while the other hours' prices stay as expected.
    """
    prices = np.linspace(spot_range[0, hour], spot_range[1, hour], points)
    positions_kw = []
    for per_kwh in prices:
        spot = terms.prices.spot.copy()
        spot[:, hour] = per_kwh
        positions_kw.append(portfolio.best(replace(terms, prices=terms.prices.with_spot(spot))).position_kw[hour])
    columns = zip(range(hour.start, hour.stop), prices.T, np.array(positions_kw).T, strict=True)
    return [DemandCurve.through(t, per_kwh, kw, np.ones(points)) for t, per_kwh, kw in columns]


def scenario_curves(portfolio: Portfolio, terms: BidTerms, steps: int) -> list[DemandCurve]:
    """Build a demand curve for each of the first `steps` steps, with a point for each price scenario.

    A point is the best position if that scenario's day-ahead prices were certain. So, unlike in `own_price_curves`, the
    prices of all hours rise and fall together.
    """
    prices, expected = terms.prices, terms.prices.on_average()
    certain: list[Prices] = [expected.with_spot(spot[None]) for spot in prices.spot]
    positions_kw = np.array([portfolio.best(replace(terms, prices=one)).position_kw for one in certain])
    return [DemandCurve.through(t, prices.spot[:, t], positions_kw[:, t], prices.probability) for t in range(steps)]


def supply_curve(
    portfolio: Portfolio, terms: BidTerms, planned: BestPosition, hour: slice, points: int
) -> list[SupplyPoint]:
    """Return the cost of holding the net power below or above the plan for one hour, as points sorted by power.

    There are up to `points` evenly spaced points each way, as far as the portfolio can hold through the hour. For each,
    the aggregator bids anew for all other hours. A point is left out if it cannot be held, or breaks the limits by more
    than the plan does.
    """
    curve = [SupplyPoint(hour.start, 0.0, 0.0)]
    planned_excess_kw = _total_excess_kw(terms, planned)
    for sign in (-1, 1):
        reach_kw = _reach_kw(portfolio, terms, planned, hour, sign)
        for kw in np.linspace(0, reach_kw, points + 1)[1:].tolist():
            if abs(kw) <= SLACK_KW:
                continue
            # `held` prescribes the net power in these steps.
            held = replace(terms, held=(hour, planned.net_kw[hour] + kw))
            outcome = portfolio.best(held)
            if _total_excess_kw(held, outcome) <= planned_excess_kw + SLACK_KW:
                curve.append(SupplyPoint(hour.start, kw, max(outcome.objective - planned.objective, 0.0)))
    return sorted(curve, key=lambda point: point.kw)


def _reach_kw(portfolio: Portfolio, terms: BidTerms, planned: BestPosition, hour: slice, sign: int) -> float:
    """Return the largest change from the planned power that can be held through the hour, with the given sign.

    It is found by shifting the hour's price by a third of the penalty on breaking a limit: enough to move the homes,
    but too little to make them break one.
    """
    spot = terms.prices.spot.copy()
    spot[:, hour] -= sign * terms.penalty_per_kwh / 3
    moved_kw = portfolio.best(replace(terms, prices=terms.prices.with_spot(spot))).net_kw - planned.net_kw
    return sign * max(float((sign * moved_kw[hour]).min()), 0.0)


def _total_excess_kw(terms: BidTerms, outcome: BestPosition) -> float:
    """Return the net power beyond the bounds and the ramp of `terms`, summed over all steps."""
    return float(np.sum(terms.net_corridor.excess_kw(outcome.net_kw)))
