"""The value of what a home has stored at the end of a run: the cost of its best plan for the hours that follow.

A full battery, a warm house or a charged EV makes those hours cheaper, and a deferred wash makes them dearer. The
difference between two such costs is therefore what two final states differ by in money, for every kind of device.
"""

from typing import NamedTuple

from ....market.messages import Signal
from ....market.sharing.terms import SharingTerms
from ..devices.electric.ev import Ev
from ..forecasts.information import InformationSet
from ..household import Household
from .policy_planner import create_planner


class LookAheadCost(NamedTuple):
    """A `LookAheadCost` is the cost of a home's unconstrained plan from midnight to the end of the day's horizon."""

    bill: float
    """The bill at the ordinary tariff, with what the plan adds to the peak fee."""
    at_spot: float
    """The same energy at the spot price."""
    running_cost: float
    """The devices' own costs, such as wear."""
    shortfall_kwh: float
    ev_kwh: float = 0.0
    """The net energy that the EVs draw."""


def look_ahead_cost(home: Household, known: InformationSet, terms: SharingTerms | None = None) -> LookAheadCost:
    """Plan the look-ahead without the DSO, steering or any method, from what the home knows at the end of a day.

    `terms` are those of an energy community, if the plan is to count on them.
    """
    planner, day = create_planner(home, methods=()), known.day
    planner.sharing = terms.from_step(day.steps) if terms else None
    planner.set_market_problem(known)
    schedule = planner.schedule(Signal())
    problem = planner.day_problem(known)
    # The schedule begins with the day as it was metered.
    whole_bill = problem.rates.bill(schedule.grid_kw, day.horizon)
    today = home.tariff.rates(known.spot_per_kwh[: day.steps], day.timeline, problem.rates.reached_kw)
    ev_kw = schedule.devices_kw().get(Ev.column)
    return LookAheadCost(
        bill=whole_bill - today.bill(known.past_kw, day.timeline),
        at_spot=day.horizon.hours * float(known.spot_per_kwh[day.steps :] @ schedule.grid_kw[day.steps :]),
        running_cost=schedule.money - whole_bill,
        shortfall_kwh=schedule.shortfall_kwh,
        ev_kwh=0.0 if ev_kw is None else day.horizon.hours * float(ev_kw[day.steps :].sum()),
    )
