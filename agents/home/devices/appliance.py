"""One run of an appliance: a programme of several power levels that cannot be interrupted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, floor
from typing import Annotated

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ....core.arrays import Floats
from ....core.solver import Inputs, Part
from ....core.timeline import Timeline, interval_means
from ..horizon import Horizon
from .base import Block, Device, Equipment, Outcome
from .clock import Moment, period


def equations(b: Block, steps: int, length: int) -> None:
    """One binary a step says that the programme starts there."""
    b.needed_kwh = pyo.Param(mutable=True)
    b.profile_kw = pyo.Param(range(length), mutable=True)
    b.may_start = pyo.Param(range(steps), mutable=True)
    b.running_kw = pyo.Param(range(steps), mutable=True)
    b.start = pyo.Var(range(steps), domain=pyo.Integers, bounds=lambda b, t: (0, b.may_start[t]))
    b.skipped = pyo.Var(bounds=(0, 1))
    b.one_start = pyo.Constraint(expr=sum(b.start.values()) + b.skipped == 1)
    # This adds nothing to `one_start`, but lets the solver branch on "earlier or later".
    b.start_time = pyo.SOSConstraint(rule=lambda b: list(b.start.values()), sos=1)

    def power_kw(b: Block, t: int) -> object:
        return b.running_kw[t] + sum(b.profile_kw[k] * b.start[t - k] for k in range(min(length, t + 1)))

    b.power_kw = pyo.Expression(range(steps), rule=power_kw)
    b.shortfall_kwh = pyo.Expression(expr=b.needed_kwh * b.skipped)
    b.unmet = pyo.Expression(expr=b.shortfall_kwh)


class Appliance(Equipment):
    """One run of a dishwasher, washer or dryer. One that does not fit its window is a shortfall."""

    profile_kw: tuple[Annotated[float, Field(ge=0)], ...] = Field(min_length=1, description="Its power levels")
    profile_minutes: float = Field(gt=0, le=1440, description="How long each level lasts")
    earliest: Moment = Field(description="When it may start")
    finish_by: Moment = Field(description="When it must be done")

    def devices(self, timeline: Timeline) -> Sequence["Programme"]:
        begin, end = period(self.earliest, self.finish_by, timeline)
        edges = np.arange(len(self.profile_kw) + 1) * self.profile_minutes / timeline.step_minutes
        profile_kw = interval_means(edges, np.array(self.profile_kw), np.arange(ceil(edges[-1] - 1e-9) + 1.0))
        first, last = max(ceil(begin - 1e-9), 0), floor(end - edges[-1] + 1e-9)
        return [Programme(profile_kw, first, last, deadline=last if first <= last else max(floor(begin), 0))]


@dataclass(frozen=True, eq=False)
class Programme(Device[int | None]):
    """Its state is the step of the run in which it started, and a setpoint of 1 starts it."""

    column = "appliance_kw"
    dimmable = False

    profile_kw: Floats
    first_start: int
    last_start: int
    deadline: int
    """The step in which it has failed if it has not started."""

    def span(self, horizon: Horizon) -> range:
        return horizon.span(min(self.first_start, self.deadline), self.deadline + len(self.profile_kw))

    def outlasts(self, horizon: Horizon) -> bool:
        return max(self.deadline + 1, self.first_start + len(self.profile_kw)) > horizon.first + horizon.steps

    def initial_state(self, horizon: Horizon) -> None:
        return None

    def model(self, state: int | None, horizon: Horizon) -> tuple[Part, Inputs]:
        span, now = self.span(horizon), horizon.first + horizon.now
        step = horizon.first + np.arange(span.start, span.stop)
        first, last = max(self.first_start, now), self.last_start
        due = state is None and now <= self.deadline < horizon.first + horizon.steps
        if due:  # It finishes within the horizon if it can, since power past the end would be free.
            last = min(last, max(first, horizon.first + horizon.steps - len(self.profile_kw)))
        may_start = (step >= first) & (step <= last) & (state is None)
        running_kw = np.zeros(len(span))
        if state is not None:
            running = (step >= now) & (step < state + len(self.profile_kw))
            running_kw[running] = self.profile_kw[step[running] - state]
        return Part(equations, (len(span), len(self.profile_kw)), span.start), {
            "needed_kwh": due * horizon.hours * float(self.profile_kw.sum()),
            "profile_kw": self.profile_kw,
            "may_start": may_start.astype(float),
            "running_kw": running_kw,
        }

    def setpoints(self, value: Callable[[str], Floats], horizon: Horizon) -> Floats:
        return value("start")

    def rule(self, state: int | None, horizon: Horizon, t: int, net_kw: float) -> float:
        """Start as soon as it is loaded."""
        return 1.0

    def act(self, state: int | None, setpoint: float, horizon: Horizon, t: int) -> Outcome:
        step = horizon.first + t
        if state is None and setpoint > 0.5 and self.first_start <= step <= self.last_start:
            state = step
        if state is None:
            return Outcome(None, 0.0, 0.0, horizon.hours * self.profile_kw.sum() if step == self.deadline else 0.0)
        return Outcome(state, self.profile_kw[step - state] if step - state < len(self.profile_kw) else 0.0, 1.0)
