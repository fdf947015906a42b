"""Demand bid curves and flexibility supply curves (Correa-Florez 2018, section IV-D)."""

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


@dataclass(frozen=True)
class DemandCurve:
    """For one step. Power is linear between the points, and flat beyond them."""

    step: int
    per_kwh: Floats
    kw: Floats

    @classmethod
    def through(cls, step: int, per_kwh: Floats, kw: Floats, weights: Floats) -> "DemandCurve":
        """The nearest to these points that never rises with the price."""
        prices, same = np.unique(per_kwh.round(9), return_inverse=True)
        total = np.bincount(same, weights)
        falling = isotonic_regression(np.bincount(same, weights * kw) / total, weights=total, increasing=False)
        return cls(step, prices, falling.x)

    def cleared_kw(self, per_kwh: float) -> float:
        return float(np.interp(per_kwh, self.per_kwh, self.kw))


@dataclass(frozen=True)
class SupplyPoint:
    """The least that it must be paid to draw `kw` more through one hour; less, if that is negative."""

    step: int
    kw: float
    cost: float


def hours_of(timeline: Timeline) -> Iterator[tuple[int, slice]]:
    """Each hour on the local clock, and its steps. The repeated autumn hour comes twice."""
    per_hour = 60 // timeline.step_minutes
    for _, group in groupby(range(timeline.steps), lambda t: t // per_hour):
        steps = list(group)
        yield timeline.clock(steps[0]).hour, slice(steps[0], steps[-1] + 1)


def own_price_curves(
    portfolio: Portfolio, terms: BidTerms, hour: slice, spot_range: Floats, points: int
) -> list[DemandCurve]:
    """One hour's price goes from its 10 % to its 90 % quantile, and is then certain. The others stay as expected."""
    prices, positions_kw = np.linspace(spot_range[0, hour], spot_range[1, hour], points), []
    for per_kwh in prices:
        spot = terms.prices.spot.copy()
        spot[:, hour] = per_kwh
        positions_kw.append(portfolio.best(replace(terms, prices=terms.prices.with_spot(spot))).position_kw[hour])
    columns = zip(range(hour.start, hour.stop), prices.T, np.array(positions_kw).T, strict=True)
    return [DemandCurve.through(t, per_kwh, kw, np.ones(points)) for t, per_kwh, kw in columns]


def scenario_curves(portfolio: Portfolio, terms: BidTerms, steps: int) -> list[DemandCurve]:
    """Through its positions were each scenario's day-ahead prices certain, so hours rise and fall together."""
    prices, expected = terms.prices, terms.prices.on_average()
    certain: list[Prices] = [expected.with_spot(spot[None]) for spot in prices.spot]
    positions_kw = np.array([portfolio.best(replace(terms, prices=one)).position_kw for one in certain])
    return [DemandCurve.through(t, prices.spot[:, t], positions_kw[:, t], prices.probability) for t in range(steps)]


def supply_curve(
    portfolio: Portfolio, terms: BidTerms, planned: BestPosition, hour: slice, points: int
) -> list[SupplyPoint]:
    """Each way in even strides, to the most that it can hold through the hour. It bids anew for all other hours."""
    found, missed_kw = [SupplyPoint(hour.start, 0.0, 0.0)], _missed_kw(terms, planned)
    for sign in (-1, 1):
        for kw in np.linspace(0, _reach_kw(portfolio, terms, planned, hour, sign), points + 1)[1:].tolist():
            held = replace(terms, held=(hour, planned.net_kw[hour] + kw))
            if abs(kw) > SLACK_KW and _missed_kw(held, outcome := portfolio.best(held)) <= missed_kw + SLACK_KW:
                found.append(SupplyPoint(hour.start, kw, max(outcome.objective - planned.objective, 0.0)))
    return sorted(found, key=lambda point: point.kw)


def _reach_kw(portfolio: Portfolio, terms: BidTerms, planned: BestPosition, hour: slice, sign: int) -> float:
    """How far it moves for a third of what breaking a limit would cost, so that it breaks none."""
    spot = terms.prices.spot.copy()
    spot[:, hour] -= sign * terms.penalty_per_kwh / 3
    moved_kw = portfolio.best(replace(terms, prices=terms.prices.with_spot(spot))).net_kw - planned.net_kw
    return sign * max(float((sign * moved_kw[hour]).min()), 0.0)


def _missed_kw(terms: BidTerms, outcome: BestPosition) -> float:
    return float(np.sum(terms.net_corridor.excess_kw(outcome.net_kw)))
