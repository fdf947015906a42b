"""The day that a home lives before a run, so that the run starts from states like those of any other midnight."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...market.calendar import Day
from ...market.messages import Signal
from ...market.spot import SpotPrices
from .control.base import PlanningProblem
from .horizon import Horizon
from .house import Setpoints, States, states_after
from .household import Household


def settled_states(home: Household, first_day: Day, spot: SpotPrices, published: bool) -> States:
    """Let a home live the 24 hours before the first day alone, and return its devices' states at their end.

    It has its own stays and appliance runs, its usual demand, the first day's weather and the prices of the day before.
    It looks ahead on the first day's prices if those are `published`, as they are not yet at the first bid. No
    mechanism acts, so that all mechanisms start alike.
    """
    steps = round(24 / first_day.horizon.hours)
    timeline = first_day.horizon.window(-steps, first_day.horizon.steps)
    house, forecasts, twice = home.house.on(timeline), home.forecasts, np.arange(timeline.steps) % steps
    usual = replace(forecasts.real, load_kw=forecasts.load.mean_kw, hot_water_kw=forecasts.hot_water.mean_kw)
    horizon = Horizon(timeline, 0, usual[twice])
    states = house.enter(horizon, {})
    setpoints: Setpoints = {}
    if home.has_ems or home.controller:
        rates = home.tariff.rates(_from_the_day_before(spot, twice, published), timeline)
        carbon_kg_per_kwh = _from_the_day_before(home.carbon, twice, published)
        scheduler = home.scheduler_for(house)
        scheduler.set_problem(PlanningProblem(horizon, states, rates, np.zeros(0), carbon_kg_per_kwh, whole_until=0))
        setpoints = scheduler.schedule(Signal(effort="fair")).setpoints()
    for t in range(steps):
        states = states_after(house.act(states, {number: own[t] for number, own in setpoints.items()}, horizon, t))
    return {number: house.devices[number].carried_in(state, steps) for number, state in states.items()}


def _from_the_day_before(series: SpotPrices, twice: Ints, published: bool) -> Floats:
    """A series over the lead-in's horizon, whose steps `twice` counts within their day.

    Where a file does not reach back, the first day stands in for the one before or, if it is not known, zero.
    """
    steps = int(twice.max()) + 1
    before = series.per_kwh[series.history - steps : series.history]
    if not (published or series.foreseen):
        return np.nan_to_num(before)[twice]
    first = series.per_kwh[series.history : series.history + len(twice)]
    return np.concatenate([np.where(np.isnan(before), first[:steps], before), first])[: len(twice)]
