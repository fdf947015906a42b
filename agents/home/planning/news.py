"""The test of whether a home has learned anything that is worth a new plan: event-triggered model predictive control.

Most hourly re-plans would only repeat the plan before. The `Planner` asks `has_news` first, and otherwise lets the
devices keep to their setpoints.
"""

import numpy as np

from ....core.arrays import Floats
from ..control.base import Schedule
from ..forecasts.information import InformationSet
from ..house import House, Setpoints

OFF_PLAN_KWH = 2.0
"""The energy by which the devices together may draw more or less than planned."""
PV_NEWS_KWH, PV_NEWS_HOURS = 1.0, 3
"""The energy by which the PV forecast may move, within so many hours ahead."""


def has_news(plan: Schedule, known: InformationSet, counts_peak: bool) -> bool:
    """Tell whether a plan over the day's whole horizon is out of date.

    It is if a device's state has strayed from it, the devices have drawn something else, or the PV forecast has moved.
    If the home `counts_peak`, so is a plan whose highest import the meter has passed.
    """
    if known.priced > plan.horizon.now or plan.has_strayed(known.home_state.states, known.now):
        return True
    since = slice(plan.horizon.now, known.now)
    if counts_peak and known.past_kw[since].max(initial=0) > plan.grid_kw.max():
        return True
    return _is_off_plan(plan, known, since) or _pv_has_moved(plan, known)


def _is_off_plan(plan: Schedule, known: InformationSet, since: slice) -> bool:
    """Tell whether the devices have drawn other than planned in the steps `since`, as when an EV has not come."""
    real, expected = known.forecasts.real, plan.horizon.conditions
    in_run = slice(known.day.first + since.start, known.day.first + since.stop)
    drawn_kw = known.past_kw[since] - real.load_kw[in_run] + real.pv_kw[in_run]
    planned_kw = plan.grid_kw[since] - expected.load_kw[since] + expected.pv_kw[since]
    return bool(abs((drawn_kw - planned_kw).sum()) * plan.horizon.hours > OFF_PLAN_KWH)


def _pv_has_moved(plan: Schedule, known: InformationSet) -> bool:
    """Tell whether the PV forecast for the next hours differs much from that of the plan."""
    ahead = slice(known.now, known.now + round(PV_NEWS_HOURS / plan.horizon.hours))
    expected_kw = plan.horizon.conditions.pv_kw[ahead]
    if not expected_kw.any():
        return False
    return bool(np.abs(known.conditions.pv_kw[ahead] - expected_kw).sum() * plan.horizon.hours > PV_NEWS_KWH)


def with_latest_pv(house: House, plan: Schedule, setpoints: Setpoints, known: InformationSet) -> Floats:
    """Return the net load that a plan's setpoints give under the latest PV forecast, by step.

    Where the plan has the meter at zero, a battery takes up the difference.
    """
    expected_kw = plan.horizon.conditions.pv_kw
    if house.pv is None or not expected_kw[known.now : known.now + round(PV_NEWS_HOURS / plan.horizon.hours)].any():
        return plan.grid_kw
    lacking_kw = setpoints[house.pv] * (expected_kw - known.conditions.pv_kw)
    return np.where((house.battery is not None) & (np.abs(plan.grid_kw) < 1e-6), 0.0, plan.grid_kw + lacking_kw)
