"""The rest of a year as a curve of a home's cost against its net energy, which is import less export.

This is the relaxed remainder in the relax-and-reduce method of Avramidis 2021, and `net_energy.py` adds it to each
plan. Stores end each day as full as they began it, so only the yearly target ties the remaining days to each other and
to today. Each day's linear programme is therefore solved once for each of a few prices on net energy, and the curve of
any remainder is a sum of those answers.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from ....core.arrays import Floats
from ....market.messages import Signal
from ....market.tariffs.retail import Tariff
from ..control.ems import Ems
from ..control.solving import SolverSettings
from ..house import states_after
from .long_range import LongRangeForecast

PRICE_SHARES = np.r_[0, np.geomspace(1e-3, 1, 15)]
"""The prices on net energy as shares of the highest: 0, and 15 in equal ratios. Each gives one point of the curve."""


class RestOfYear:
    """A `RestOfYear` holds one home's curves of cost against net energy, from each hour of a year to its end."""

    def __init__(self, long_range: LongRangeForecast, tariff: Tariff, weeks: int, highest_price_per_kwh: float) -> None:
        """Solve `weeks` evenly spread weeks of the hourly forecast `long_range`, to stand for the whole year.

        Any other day is taken to be like its weekday in the nearest solved week, but keeps its own load and PV.
        """
        self._long_range, self._tariff = long_range, tariff
        self._prices = highest_price_per_kwh * PRICE_SHARES
        self._ems = Ems(long_range.house, SolverSettings())
        hours = long_range.timeline.steps
        days = round(hours / 24)
        all_weeks = ceil(days / 7)
        sampled = min(weeks, all_weeks)
        # Cut the year into `sampled` equal parts, and take the middle week of each.
        solved_weeks = np.unique(((np.arange(sampled) + 0.5) * all_weeks / sampled).astype(int))
        by_day: dict[int, Floats] = {}
        for week in solved_weeks.tolist():
            by_day.update(self._solve_days(range(7 * week, min(7 * week + 7, days))))
        # Each day is represented by the nearest solved day, of the same weekday if there is one.
        nearest = [min(by_day, key=lambda other: ((other - day) % 7 > 0, abs(other - day))) for day in range(days)]
        day_of_hour = np.minimum(np.arange(hours) // 24, days - 1)
        by_hour = np.array([by_day[day] for day in nearest])[day_of_hour]
        # Sum backwards from the year's end, and add a row of zeros for the end itself.
        self._from_hour = np.concatenate([np.cumsum(by_hour[::-1], axis=0)[::-1], 0 * by_hour[:1]])
        """The cost and the devices' net energy from each hour to the end, in shape (hours + 1, 2, prices)."""

    def _solve_days(self, days: range) -> Iterator[tuple[int, Floats]]:
        """Solve consecutive days at each price, and yield each day's number with an array of shape (2, prices).

        Its rows are the cost, and the net energy beyond base load less PV, both as means per hour. Any peak fee is left
        out. Each day starts from the states that the plan at the highest price left the day before.
        """
        long_range, house = self._long_range, self._long_range.house
        states: dict[int, object] = {}
        for day in days:
            problem = long_range.problem(24 * day, min(24, long_range.timeline.steps - 24 * day), states, self._tariff)
            horizon = problem.horizon
            self._ems.set_problem(replace(problem, rates=replace(problem.rates, peak=None)))
            # The price is the signal's adder. It steers the plan, but is no part of `plan.cost`.
            plans = [self._ems.schedule(Signal(price), relaxed=True) for price in self._prices.tolist()]
            base_kw = (horizon.conditions.load_kw - horizon.conditions.pv_kw).mean()
            yield day, np.array([(plan.cost / horizon.steps, plan.grid_kw.mean() - base_kw) for plan in plans]).T
            # Only `dimmable` devices carry their states over, which leaves out appliances, boilers and freezers.
            stores = {number: state for number, state in problem.states.items() if house.devices[number].dimmable}
            *_, last = house.simulate_steps(stores, plans[-1].setpoints(), horizon)
            states = dict(states_after(last))

    def curve(self, hour: int, days_on: int) -> tuple[Floats, Floats]:
        """Return the costs and the net energies from this hour to the year's end, with one of each for each price.

        Costs count from the least, which is at a price of 0. Load and PV are as forecast `days_on` days into the year.
        """
        cost, devices_kwh = self._from_hour[min(hour, len(self._from_hour) - 1)]
        return cost - cost[0], devices_kwh + self._long_range.net_load_kw(days_on)[hour:].sum()
