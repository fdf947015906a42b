"""A home without an EMS."""

from collections import defaultdict

import numpy as np

from ....core.arrays import Floats
from ....market.messages import Signal
from ..house import House, net_kw
from .base import PlanningProblem, Schedule


class Passive:
    """Follows its devices' rules whatever the price. Its plan is a forecast of what they will do."""

    def __init__(self, house: House) -> None:
        self._house = house

    def set_problem(self, problem: PlanningProblem) -> None:
        horizon = problem.horizon
        steps = list(self._house.play(problem.states, {}, horizon))
        ahead_kw = [net_kw(outcomes, horizon, t) for t, outcomes in enumerate(steps, start=horizon.now)]
        grid_kw = np.concatenate([problem.past_kw, ahead_kw])
        shortfall_kwh = sum(outcome.shortfall_kwh for outcomes in steps for outcome in outcomes.values())
        bill = problem.rates.bill(grid_kw, horizon.timeline)

        def flexible_kw() -> Floats:
            devices = self._house.devices
            own_kw = [
                sum(o.power_kw for number, o in outcomes.items() if devices[number].flexible) for outcomes in steps
            ]
            return np.concatenate([np.zeros(horizon.now), own_kw])

        def devices_kw() -> dict[str, Floats]:
            columns: dict[str, Floats] = defaultdict(lambda: np.zeros(horizon.steps))
            for t, outcomes in enumerate(steps, start=horizon.now):
                for number, outcome in outcomes.items():
                    columns[self._house.devices[number].column][t] += outcome.power_kw
            return dict(columns)

        self._schedule = Schedule(horizon, grid_kw, bill, bill, 0.0, shortfall_kwh, flexible_kw, dict, devices_kw)

    def schedule(self, signal: Signal) -> Schedule:
        return self._schedule

    adjust = schedule

    def disclose_model(self) -> None:
        return None
