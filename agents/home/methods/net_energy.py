"""The sustainable home of Avramidis 2021, which keeps its import less export over a year within a target.

The paper's method is adaptive relax-and-reduce. Each plan covers its horizon in full detail, and the rest of the year
only as a curve of cost against net energy (`rest_of_year.py`). So the home weighs saving a kWh now against saving it
later. The keys are under `ems.net_energy`, and equation numbers are the paper's.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from pydantic import Field

from ....core.currency import Amount
from ....core.solver import BlockSpec, declare, pyo
from ....core.time.timeline import midnight
from ....market.calendar import Day
from ....market.services import Target
from ..control.base import MeterExtension, PlanningProblem
from ..devices.base import Block
from ..forecasts.information import HomeState, InformationSet
from ..record import Record
from .base import Context, Method, MethodSettings
from .rest_of_year import RestOfYear


def equations(b: Block, steps: int, points: int) -> None:
    """Build the extension of the meter that holds the year's net energy to the target (equations 29 and 30).

    The rest of the year is a mix of the points of its curve, `rest_cost` against `rest_kwh`. Its net energy and the
    horizon's must fit into `room_kwh`, which is what is left of the target, or pay `excess_price`. `counted_hours` is
    the length of each period, or 0 past the year's end.
    """
    meter = b.parent_block()
    declare(b, "room_kwh excess_price")
    declare(b, "counted_hours", steps)
    declare(b, "rest_cost rest_kwh", points)
    b.mix = pyo.Var(range(points), bounds=(0, 1))
    b.excess_kwh = pyo.Var(bounds=(0, None))
    b.one_mix = pyo.Constraint(expr=sum(b.mix.values()) == 1)
    horizon_kwh = sum(b.counted_hours[t] * meter.grid_kw[t] for t in range(steps))
    rest_kwh = sum(b.rest_kwh[k] * b.mix[k] for k in b.mix)
    rest_cost = sum(b.rest_cost[k] * b.mix[k] for k in b.mix)
    b.target = pyo.Constraint(expr=horizon_kwh + rest_kwh - b.excess_kwh <= b.room_kwh)
    b.preference = pyo.Expression(expr=rest_cost + b.excess_price * b.excess_kwh)


class NetEnergy(MethodSettings):
    """The home keeps its import less export over a year within a target."""

    shorthand = "target_kwh"

    target_kwh: float = Field(0, description="Where it cannot be reached, the home gets as near as it can, and says so")
    days: int = Field(365, ge=1, le=366, description="The length of that year, which begins with the run")
    weeks: int = Field(12, ge=1, description="How many of the year's weeks are solved to stand for all")
    max_price_per_kwh: Amount = Field(10, gt=0, description="The most that it pays for a kWh less")

    def start(self, context: Context) -> "NetEnergyMethod":
        return NetEnergyMethod(self, context)


class NetEnergyMethod(Method):
    """The method by which one home keeps to its yearly target for net energy."""

    def __init__(self, keys: NetEnergy, context: Context) -> None:
        self._keys, self._context = keys, context

    def _year_of(self, day: Day, days_done: int) -> tuple[int, datetime, RestOfYear]:
        """Return the day's number in its target year, from 0, the time at which that began, and its cost curves.

        `days_done` is the number of the run's days before this one. The curves are computed once a year.
        """
        keys = self._keys
        number = days_done % keys.days
        first = day.date - timedelta(number)
        curves = self._context.shared.setdefault("rest_of_year", {})
        if first not in curves:
            long_range = self._context.forecast_long_range(first, keys.days)
            curves[first] = RestOfYear(long_range, self._context.tariff, keys.weeks, keys.max_price_per_kwh)
            curves.pop(first - timedelta(2 * keys.days), None)  # A twin may still be in the year before.
        return number, midnight(first, day.horizon.timezone), curves[first]

    def shape(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        """Add the yearly target to the problem, with energies counted from the curve's first, cheapest point."""
        keys = self._keys
        horizon = problem.horizon
        net_kwh = known.home_state.net_kwh
        timeline = problem.horizon.timeline
        number, began, rest = self._year_of(known.day, len(net_kwh))
        end_hour = round((timeline.time(timeline.steps) - began) / timedelta(hours=1))
        # The curve covers the year from the horizon's end on. `net_kwh` has the net energy of each past day.
        cost, rest_kwh = rest.curve(end_hour, number)
        earlier_today_kwh = horizon.hours * known.past_kw[: known.within(horizon).start].sum()
        used_kwh = sum(net_kwh[len(net_kwh) - number :]) + earlier_today_kwh
        year_end = timeline.position(midnight(known.day.date + timedelta(keys.days - number), timeline.timezone))
        in_year = np.where(np.arange(horizon.steps) < year_end, 1.0, 0.0)
        # No plan can get below `hopeless_kwh`, even by exporting at the connection's limit throughout the horizon. Less
        # room than that would only add a constant to the excess, so it is raised to keep the numbers small.
        hopeless_kwh = rest_kwh.min() - self._context.connection_kw * horizon.steps * horizon.hours
        inputs = {
            "room_kwh": max(keys.target_kwh - used_kwh, hopeless_kwh) - rest_kwh[0],
            "excess_price": keys.max_price_per_kwh,
            "counted_hours": horizon.period_hours * horizon.mean(in_year),
            "rest_cost": self._context.money_weight * cost,
            "rest_kwh": rest_kwh - rest_kwh[0],
        }
        block = BlockSpec(equations, (horizon.periods, len(cost))), inputs
        return problem.extended("year", MeterExtension(block, keys.max_price_per_kwh))

    def close(self, day: Day, home_state: HomeState, record: Record) -> Sequence[Target]:
        """Report the target and the net energy so far.

        The adjusted target is the least that the year can still come to, if that is above the target.
        """
        number, began, rest = self._year_of(day, len(home_state.net_kwh) - 1)
        hour = round((day.horizon.time(day.steps) - began) / timedelta(hours=1))
        used_kwh = sum(home_state.net_kwh[-number - 1 :])
        target_kwh = self._keys.target_kwh
        _, rest_kwh = rest.curve(hour, number)
        adjusted_kwh = max(target_kwh, used_kwh + float(rest_kwh.min()))
        return [Target("net_kwh", target_kwh, adjusted_kwh, used_kwh, closes=number == self._keys.days - 1)]
