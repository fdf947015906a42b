"""The relaxed remainder of Avramidis 2021's relax-and-reduce, as a curve of its cost against its net energy.

Only the net-energy target ties the remainder's weeks to each other and to today. So each week's linear programme is
solved once for each of a few prices on net energy, and any remainder's curve is a sum of those answers.
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....market.messages import Signal
from ....market.tariffs import Tariff
from ..control.base import Situation
from ..control.ems import Ems
from ..control.solving import SolverSettings
from .prospect import Prospect

WEEK = 168
PRICE_SHARES = np.r_[0, np.geomspace(1e-3, 1, 11)]
"""The prices on net energy, as shares of the highest."""


class RestOfYear:
    def __init__(self, prospect: Prospect, tariff: Tariff, weeks: int, highest_price_per_kwh: float) -> None:
        """Of all weeks, only so many are solved. Each stands for those around it, but for their load and PV."""
        self._prospect, self._tariff, hours = prospect, tariff, prospect.timeline.steps
        self._prices, self._ems = highest_price_per_kwh * PRICE_SHARES, Ems(prospect.house, SolverSettings())
        length, count = min(WEEK, hours), -(-hours // WEEK)
        solved = np.unique(((np.arange(min(weeks, count)) + 0.5) * count / min(weeks, count)).astype(int))
        by_week = np.array([self._week(min(week * WEEK, hours - length), length) for week in solved.tolist()])
        nearest = np.abs(np.arange(hours)[:, None] // WEEK - solved).argmin(axis=1)
        self._from_hour = np.concatenate([np.cumsum(by_week[nearest][::-1], axis=0)[::-1], 0 * by_week[:1]])

    def _week(self, first: int, steps: int) -> Floats:
        """Per hour and for each price: the cost, and the net energy beyond load less PV."""
        prospect, horizon = self._prospect, self._prospect.horizon(first, steps)
        rates = replace(self._tariff.rates(prospect.spot_per_kwh[first : first + steps]), peak=None)
        states, nothing = prospect.house.enter(horizon, {}), np.zeros(steps)
        self._ems.consider(Situation(horizon, states, rates, nothing[:0], nothing, whole_until=0))
        plans = [self._ems.schedule(Signal(price), relaxed=True) for price in self._prices.tolist()]
        base_kw = (horizon.conditions.load_kw - horizon.conditions.pv_kw).mean()
        return np.array([[plan.cost / steps for plan in plans], [plan.grid_kw.mean() - base_kw for plan in plans]])

    def curve(self, hour: int, days_on: int) -> tuple[Floats, Floats]:
        """Costs above the least, and net energies, from this hour to the end, as forecast so many days on."""
        cost, devices_kwh = self._from_hour[min(hour, len(self._from_hour) - 1)]
        return cost - cost[0], devices_kwh + self._prospect.net_load_kw(days_on)[hour:].sum()
