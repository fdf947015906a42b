"""Plans without optimisation: a home's devices are simulated step by step to the end of the horizon.

A passive home's devices follow their rules, whatever the signal. Under a user's controller, the plan for a signal is
what that controller would do if it saw the signal. Such a plan is not optimal, so it claims no bound.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....market.messages import Signal
from ..devices.base import Outcome
from ..horizon import Horizon
from ..house import House, net_kw, states_after
from .base import PlanningProblem, Schedule
from .policy import Policy

Steps = Sequence[Mapping[int, Outcome]]
"""For each step from the present one on, the outcome of each device by its number."""

NEED_TOLERANCE = 1e-6


class Passive:
    """The scheduler of a home that follows its devices' rules. Its one plan is a forecast of what they will do."""

    def __init__(self, house: House) -> None:
        self._house = house

    def set_problem(self, problem: PlanningProblem) -> None:
        self._schedule = _schedule_of(
            self._house, problem, list(self._house.simulate_steps(problem.states, {}, problem.horizon))
        )

    def schedule(self, signal: Signal) -> Schedule:
        return self._schedule

    def disclose_model(self) -> None:
        return None


@dataclass(frozen=True)
class PolicySchedule(Schedule):
    """A schedule that a user's controller has made, with what it takes to have the controller do the same again."""

    signal: Signal = field(default_factory=Signal)
    """What the controller was shown."""
    memory: Mapping[str, Any] = field(default_factory=dict)
    """The controller's memory before the first step."""
    unmet: float = 0.0
    """Its shortfall in kWh plus its discomfort in kelvin-hours."""
    deferrable_kwh: float = 0.0
    """The net energy of the devices that would have to draw later what they do not draw within the horizon."""


class PolicyRollout:
    """The scheduler of a home with a user's controller.

    Three rules keep an answer from looking cheaper than it is. One that leaves more needs unmet than the unconstrained
    plan is not given. Energy that it puts off beyond the horizon counts at the horizon's mean price. And its cost is
    at least that of the unconstrained plan, so that no market earns from mending the controller's own mistakes.
    """

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def set_problem(self, problem: PlanningProblem) -> None:
        self._problem = problem
        self._unconstrained: dict[bool, PolicySchedule] = {}
        """With and without the mechanism's network tariff."""
        self._answers: list[PolicySchedule] = []

    def schedule(self, signal: Signal) -> Schedule:
        if signal.charged not in self._unconstrained:
            self._unconstrained[signal.charged] = self._roll(lambda t: Signal(charged=signal.charged))
        unconstrained = self._unconstrained[signal.charged]
        if not self.policy.controller.responds:
            return unconstrained
        answer = unconstrained if signal.is_empty else self._roll(self._shown(signal))
        if answer.unmet > unconstrained.unmet + NEED_TOLERANCE:
            answer = unconstrained
        put_off_kwh = max(unconstrained.deferrable_kwh - answer.deferrable_kwh, 0.0)
        cost = answer.cost + put_off_kwh * max(float(self._problem.rates.buy_per_kwh.mean()), 0.0)
        self._answers.append(replace(answer, cost=max(cost, unconstrained.cost), is_optimal=False))
        return self._answers[-1]

    def forecast(self, signal: Signal) -> Schedule:
        """Forecast what the controller will do under this signal, as it does in the course of the day."""
        return self._roll(lambda t: signal)

    def disclose_model(self) -> None:
        return None

    def _shown(self, signal: Signal) -> Callable[[int], Signal]:
        """Choose what to show the controller in each step.

        A signal that holds the home to one of its earlier answers for some steps asks what that answer would cost
        if it were free afterwards. A controller need not heed limits, so it is shown that answer's signal instead.
        """
        lower_kw = np.broadcast_to(signal.lower_kw, self._problem.horizon.steps)
        held = lower_kw == signal.upper_kw
        for answer in reversed(self._answers if held.any() else []):
            if np.array_equal(answer.grid_kw[held], lower_kw[held]):
                earlier, free = answer.signal, Signal(charged=signal.charged)
                return lambda t: earlier if held[t] else free
        return lambda t: signal

    def _roll(self, shown: Callable[[int], Signal]) -> PolicySchedule:
        problem, house = self._problem, self.policy.house
        horizon, states, memory = problem.horizon, problem.states, deepcopy(dict(problem.memory))
        steps = []
        for t in range(horizon.now, horizon.steps):
            setpoints = self.policy.setpoints(problem, states, t, shown(t), memory)
            steps.append(house.act(states, setpoints, horizon, t))
            states = states_after(steps[-1])
        plain = _schedule_of(house, problem, steps)
        outcomes = [(house.devices[number], outcome) for step in steps for number, outcome in step.items()]
        money = plain.money + sum(device.running_cost(outcome, horizon.hours) for device, outcome in outcomes)
        charge = 0.0
        if shown(horizon.steps - 1).charged:
            charge = horizon.hours * float(np.sum(problem.charge_per_kwh * np.maximum(plain.grid_kw, 0)))
        return PolicySchedule(
            **vars(
                replace(
                    plain,
                    money=money,
                    cost=money + charge,
                    charge=charge,
                    setpoints=partial(_setpoints, horizon, steps),
                )
            ),
            signal=shown(horizon.now),
            memory=problem.memory,
            unmet=plain.shortfall_kwh + sum(outcome.discomfort_kh for _, outcome in outcomes),
            deferrable_kwh=horizon.hours * sum(outcome.power_kw for device, outcome in outcomes if device.defers),
        )


def _schedule_of(house: House, problem: PlanningProblem, steps: Steps) -> Schedule:
    """Turn simulated steps into a schedule whose cost is its bill."""
    horizon = problem.horizon
    ahead_kw = [net_kw(outcomes, horizon, t) for t, outcomes in enumerate(steps, start=horizon.now)]
    grid_kw = np.concatenate([problem.past_kw, ahead_kw])
    bill = problem.rates.bill(grid_kw, horizon.timeline)
    return Schedule(
        horizon=horizon,
        grid_kw=grid_kw,
        money=bill,
        cost=bill,
        gap=0.0,
        shortfall_kwh=sum(outcome.shortfall_kwh for outcomes in steps for outcome in outcomes.values()),
        flexible_kw=partial(_flexible_kw, house, horizon, steps),
        devices_kw=partial(_devices_kw, house, horizon, steps),
    )


def _flexible_kw(house: House, horizon: Horizon, steps: Steps) -> Floats:
    ahead_kw = [
        sum(outcome.power_kw for number, outcome in outcomes.items() if house.devices[number].flexible)
        for outcomes in steps
    ]
    return np.concatenate([np.zeros(horizon.now), ahead_kw])


def _devices_kw(house: House, horizon: Horizon, steps: Steps) -> dict[str, Floats]:
    columns: dict[str, Floats] = defaultdict(lambda: np.zeros(horizon.steps))
    for t, outcomes in enumerate(steps, start=horizon.now):
        for number, outcome in outcomes.items():
            columns[house.devices[number].column][t] += outcome.power_kw
    return dict(columns)


def _setpoints(horizon: Horizon, steps: Steps) -> dict[int, Floats]:
    """Return each device's setpoints over the whole horizon, with zeros in its past steps."""
    setpoints = {}
    for number in steps[0]:
        ahead = np.array([outcomes[number].setpoint for outcomes in steps], dtype=float)
        setpoints[number] = np.concatenate([np.zeros((horizon.now, *ahead.shape[1:])), ahead])
    return setpoints
