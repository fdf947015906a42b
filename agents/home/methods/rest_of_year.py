"""The relaxed remainder of Avramidis 2021's relax-and-reduce, as a curve of its cost against its net energy.

Stores end each day as full as they began it, so only the target ties the remainder's days to each other and to today.
Each day's linear programme is therefore solved once for each of a few prices on net energy, and the curve of any
remainder is a sum of those answers.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....market.messages import Signal
from ....market.tariffs.retail import Tariff
from ..control.ems import Ems
from ..control.solving import SolverSettings
from ..house import states_after
from .long_range import LongRangeForecast

PRICE_SHARES = np.r_[0, np.geomspace(1e-3, 1, 15)]
"""The prices on net energy, as shares of the highest."""


class RestOfYear:
    def __init__(self, long_range: LongRangeForecast, tariff: Tariff, weeks: int, highest_price_per_kwh: float) -> None:
        """Only so many weeks are solved. Any other day is like its weekday in the nearest, but for load and PV."""
        self._prospect, self._tariff, hours = long_range, tariff, long_range.timeline.steps
        self._prices, self._ems = highest_price_per_kwh * PRICE_SHARES, Ems(long_range.house, SolverSettings())
        days = round(hours / 24)
        count = -(-days // 7)
        solved = np.unique(((np.arange(min(weeks, count)) + 0.5) * count / min(weeks, count)).astype(int))
        by_day = {day: curve for week in solved.tolist() for day, curve in self._days(range(days)[7 * week :][:7])}
        like = [min(by_day, key=lambda other: ((other - day) % 7 > 0, abs(other - day))) for day in range(days)]
        by_hour = np.array([by_day[day] for day in like])[np.minimum(np.arange(hours) // 24, days - 1)]
        self._from_hour = np.concatenate([np.cumsum(by_hour[::-1], axis=0)[::-1], 0 * by_hour[:1]])

    def _days(self, days: range) -> Iterator[tuple[int, Floats]]:
        """For each, per hour and by price: the cost, and the net energy beyond load less PV."""
        long_range, house, states = self._prospect, self._prospect.house, dict[int, object]()
        for day in days:
            problem = long_range.problem(24 * day, min(24, long_range.timeline.steps - 24 * day), states, self._tariff)
            horizon = problem.horizon
            self._ems.set_problem(replace(problem, rates=replace(problem.rates, peak=None)))
            plans = [self._ems.schedule(Signal(price), relaxed=True) for price in self._prices.tolist()]
            base_kw = (horizon.conditions.load_kw - horizon.conditions.pv_kw).mean()
            yield day, np.array([(plan.cost / horizon.steps, plan.grid_kw.mean() - base_kw) for plan in plans]).T
            stores = {number: state for number, state in problem.states.items() if house.devices[number].dimmable}
            *_, last = house.play(stores, plans[-1].setpoints(), horizon)
            states = dict(states_after(last))

    def curve(self, hour: int, days_on: int) -> tuple[Floats, Floats]:
        """Costs above the least, and net energies, from this hour to the end, as forecast so many days on."""
        cost, devices_kwh = self._from_hour[min(hour, len(self._from_hour) - 1)]
        return cost - cost[0], devices_kwh + self._prospect.net_load_kw(days_on)[hour:].sum()
