"""An appliance's programme of one or several power levels, which can be shifted in time but not interrupted."""

from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_extensions
from .....core.time.timeline import interval_means
from ...horizon import Horizon
from ..base import Block, Outcome, Step, Values
from .cycle import Cycle, Window

WAITING = Outcome(state=None, power_kw=0.0, setpoint=0.0)


def equations(b: Block, steps: int, length: int) -> None:
    """Build the block of a programme of `length` steps, whose only decision is when it starts.

    The binary `start[t]` is 1 in the step in which it starts, which is tighter than Avramidis 2021, equations 11, 19
    and 20. By `one_start`, it starts once where `may_start` allows, or is `skipped` at a shortfall of `needed_kwh`.
    That is 0 if it has started already or can wait until after the horizon. Its power is `profile_kw` from the start
    on, or `running_kw` if it is already under way.
    """
    declare(b, "needed_kwh")
    declare(b, "profile_kw", length)
    declare(b, "may_start running_kw", steps)
    b.start = pyo.Var(range(steps), domain=pyo.Integers, bounds=lambda b, t: (0, b.may_start[t]))
    b.skipped = pyo.Var(bounds=(0, 1))
    b.one_start = pyo.Constraint(expr=sum(b.start.values()) + b.skipped == 1)
    # This adds nothing to `one_start`, but lets the solver branch on "earlier or later".
    b.start_time = pyo.SOSConstraint(rule=lambda b: list(b.start.values()), sos=1)

    def power_kw(b: Block, t: int) -> object:
        return b.running_kw[t] + sum(b.profile_kw[k] * b.start[t - k] for k in range(min(length, t + 1)))

    b.power_kw = pyo.Expression(range(steps), rule=power_kw)
    b.begins = pyo.Expression(range(steps), rule=lambda b, t: b.start[t])
    b.shortfall_kwh = pyo.Expression(expr=b.needed_kwh * b.skipped)
    b.unmet = pyo.Expression(expr=b.shortfall_kwh)


def finishing(b: Block, steps: int, length: int) -> None:
    """Build the extension whose variable `by[t]` is 1 where the programme has finished before step t.

    It sums the starts up to `length` steps earlier. `ends_at` marks the end of a programme that has already started.
    """
    start = b.parent_block().start
    declare(b, "ends_at", steps)
    b.by = pyo.Var(range(steps), bounds=(0, 1))

    def running_sum(b: Block, t: int) -> object:
        return b.by[t] == (b.by[t - 1] if t else 0) + b.ends_at[t] + (start[t - length] if t >= length else 0)

    b.running_sum = pyo.Constraint(range(steps), rule=running_sum)


@dataclass(frozen=True, eq=False)
class Programme(Cycle[int | None]):
    """A `Programme` is one run of an appliance that goes through a fixed power profile once it has started.

    A setpoint of 1 starts it. Its state is the step of the run in which it started, or None before that.
    From `Cycle` it has `allowed_starts`, the steps of the run in which it may start, and `deadline`, the last of them.
    """

    profile_kw: Floats
    """The mean power in each step from the start on."""

    @classmethod
    def within(cls, window: Window, levels_kw: tuple[float, ...], level_minutes: float) -> "Programme":
        """Return the programme that may start wherever it fits the window.

        Its power levels, each `level_minutes` long, are averaged onto steps with their energy kept.
        """
        # The times at which the levels change, in steps from the start.
        edges = np.arange(len(levels_kw) + 1) * level_minutes / window.timeline.step_minutes
        profile_kw = interval_means(edges, np.array(levels_kw), np.arange(ceil(edges[-1] - 1e-9) + 1.0))
        return cls(loaded=max(floor(window.begin), 0), allowed_starts=window.starts(edges[-1]), profile_kw=profile_kw)

    @property
    def length(self) -> int:
        return len(self.profile_kw)

    @property
    def latest_start(self) -> int:
        return self.deadline

    def done_by(self, step: int) -> "Programme":
        """Return the programme with only the starts that finish by this step, or unchanged if none does."""
        in_time = self.allowed_starts[self.allowed_starts + self.length <= step]
        return replace(self, allowed_starts=in_time) if len(in_time) else self

    def outlasts(self, horizon: Horizon) -> bool:
        return self.deadline >= horizon.stop or bool(
            len(self.allowed_starts) and self.allowed_starts[0] + self.length > horizon.stop
        )

    def initial_state(self, horizon: Horizon) -> None:
        return None

    def after_lead_in(self, state: int | None, steps: int) -> int | None:
        return None if state is None else state - steps

    def block(self, state: int | None, horizon: Horizon, span: range) -> FilledBlock:
        now = horizon.first + horizon.now
        step = horizon.first + np.arange(span.start, span.stop)
        # No start is left once it has started.
        starts = self.allowed_starts[(self.allowed_starts >= now) & (state is None)]
        # It must start within this horizon, or be a shortfall.
        due = state is None and now <= self.deadline < horizon.stop
        if due and len(starts):  # It finishes within the horizon if it can, since power past the end would be free.
            starts = starts[starts <= max(starts[0], horizon.stop - self.length)]
        may_start, running_kw = np.zeros((2, len(span)))
        may_start[starts[starts <= step[-1]] - step[0]] = 1
        if state is not None:
            running = (step >= max(now, state)) & (step < state + self.length)
            running_kw[running] = self.profile_kw[step[running] - state]
        return BlockSpec(equations, (len(span), self.length), span.start, fine=True), {
            "needed_kwh": horizon.hours * float(self.profile_kw.sum()) if due else 0.0,
            "profile_kw": self.profile_kw,
            "may_start": may_start,
            "running_kw": running_kw,
        }

    def leading_block(self, state: int | None, horizon: Horizon, span: range) -> FilledBlock:
        """Build the programme's block with the extension `finished`, for a device that must wait for its end."""
        ends_at = np.zeros(len(span))
        if state is not None:
            end = max(state + self.length - horizon.first - span.start, 0)
            if end < len(span):
                ends_at[end] = 1
        finished = BlockSpec(finishing, (len(span), self.length)), {"ends_at": ends_at}
        return with_extensions(self.block(state, horizon, span), finished=finished)

    def is_waiting(self, state: int | None) -> bool:
        return state is None

    def is_done(self, state: int | None, step: Step) -> bool:
        """Return whether the programme has finished before this step."""
        return state is not None and step.number >= state + self.length

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        return value("start")

    def act(self, state: int | None, setpoint: float, step: Step) -> Outcome:
        if state is None and setpoint > 0.5 and self.may_start_in(step.number):
            state = step.number
        if state is None:
            if step.number != self.deadline:
                return WAITING
            return WAITING._replace(shortfall_kwh=step.hours * self.profile_kw.sum())
        power_kw = 0.0 if self.is_done(state, step) else self.profile_kw.item(step.number - state)
        return Outcome(state, power_kw, setpoint)
