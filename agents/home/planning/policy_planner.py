"""The course of a day in a home with a user's controller, which decides each step itself and follows no schedule."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import fields, replace

import numpy as np

from ....market.messages import Signal
from ..control.base import PlanningProblem, Schedule
from ..control.policy import Policy
from ..control.rollout import PolicyRollout, PolicySchedule
from ..devices.base import Setpoint
from ..forecasts.information import InformationSet
from ..horizon import Conditions, Horizon
from ..house import States
from ..household import Household
from ..methods.base import Method
from .planner import Planner


class PolicyPlanner(Planner):
    """A planner whose plans only forecast what the controller will do.

    The controller is shown the signal that led to the awarded plan, so that it does again what was sold, together with
    the limits of the award.
    """

    def day_problem(self, known: InformationSet) -> PlanningProblem:
        charge_per_kwh = self.charge.import_per_kwh if self.charge else 0.0
        return replace(super().day_problem(known), charge_per_kwh=charge_per_kwh, memory=known.home_state.memory)

    def follow(self, schedule: Schedule, is_own: bool = True) -> None:
        assert isinstance(schedule, PolicySchedule)
        super().follow(schedule)
        self.good_until = np.inf
        self._awarded = schedule.signal
        self.memory = deepcopy(dict(schedule.memory))

    def commitment(self, ordered: Signal) -> Signal:
        return ordered if ordered.is_empty else _within(self._awarded, ordered)

    def revise(self, know: Callable[[], InformationSet], t: int, limits: Signal, upset: bool, is_regular: bool) -> None:
        self._shown = _within(self._awarded, limits) if self._home.is_active else self._awarded
        if upset or is_regular:
            self.scheduler.set_problem(replace(self.day_problem(know()), memory=self.memory))
            assert isinstance(self.scheduler, PolicyRollout)
            self._followed = self.scheduler.forecast(self._shown)
            self.planned_kw = self.current.grid_kw
            self._adopt(dict(self.current.setpoints()))
            self.flexible_kw = self.current.flexible_kw()

    def setpoints_now(self, know: Callable[[], InformationSet], real: Horizon, t: int) -> dict[int, Setpoint]:
        problem, states = self.present(know(), real, t)
        return self.policy.setpoints(problem, states, t, self._shown, self.memory)

    @property
    def policy(self) -> Policy:
        """The user's controller in this home's house."""
        assert isinstance(self.scheduler, PolicyRollout)
        return self.scheduler.policy

    def present(self, known: InformationSet, real: Horizon, t: int) -> tuple[PlanningProblem, States]:
        """Return what the controller is shown in step `t`: the forecasts with that step measured, and the states."""
        problem = self.day_problem(known)
        conditions = _measured_in(t, problem.horizon.conditions, real.conditions)
        problem = replace(problem, horizon=replace(problem.horizon, conditions=conditions))
        stand_ins = self._home.house.stand_ins.values()  # An EV that is only expected takes no setpoint.
        states = {number: state for number, state in problem.states.items() if number not in stand_ins}
        return problem, states


def _within(signal: Signal, terms: Signal) -> Signal:
    """Narrow a signal's limits to an award's terms. The terms' price adder, which is billed, goes before its own."""
    return replace(
        signal,
        adder_per_kwh=terms.adder_per_kwh if np.any(terms.adder_per_kwh) else signal.adder_per_kwh,
        excess_per_kwh=np.maximum(signal.excess_per_kwh, terms.excess_per_kwh),
        lower_kw=np.clip(signal.lower_kw, terms.lower_kw, terms.upper_kw),
        upper_kw=np.clip(signal.upper_kw, terms.lower_kw, terms.upper_kw),
    )


def _measured_in(t: int, forecast: Conditions, real: Conditions) -> Conditions:
    """Return the forecast with the true values in step `t`."""
    series = {field.name: getattr(forecast, field.name).copy() for field in fields(Conditions)}
    for name, values in series.items():
        values[t] = getattr(real, name)[t]
    return Conditions(**series)


def create_planner(household: Household, methods: Sequence[Method]) -> Planner:
    """Create the kind of planner that suits the home's controller: a user's own, or a built-in one."""
    return PolicyPlanner(household, methods) if household.controller else Planner(household, methods)
