"""An appliance that can pause, with a warm-up before and a cool-down after each stretch of work."""

from dataclasses import dataclass
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo
from ...horizon import Horizon
from ..base import Block, Outcome, Step, Values
from .cycle import Cycle, Window


def equations(b: Block, steps: int, work: int, warm: int, cool: int) -> None:
    """Build the block of an appliance that may pause (Avramidis 2021, equations 9 and 12 to 18).

    It has `work` steps of work to do, with `warm` steps of warm-up and `cool` of cool-down around each stretch, for any
    such numbers. The integers `begun` and `ended` count the stretches begun and ended by each step, so that the solver
    can branch on "earlier or later". Their difference is 1 while it works. Their indices begin before step 0, so that a
    stretch that is under way is continued or cooled down.

    `switching` makes the counters describe stretches with long enough pauses between them. `at_most_done` and
    `cycle_time` hold the steps of work between `least_steps` and `most_steps`, and `missing_steps` are a shortfall.
    `begins[t]` is the setpoint: 1 if it works one warm-up after step t.
    """
    past = cool + 1  # The counters' index of step 0.
    count = past + steps
    declare(b, "work_kw warm_kw cool_kw kwh_per_step least_steps most_steps")
    declare(b, "must_work may_work", count)
    declare(b, "ahead", steps)
    b.begun = pyo.Var(range(count), domain=pyo.Integers, bounds=(0, work))
    b.ended = pyo.Var(range(count), domain=pyo.Integers, bounds=(0, work))
    b.missing_steps = pyo.Var(bounds=(0, None))

    def by(counter: Block, i: int) -> Any:
        """Return a counter at index `i`. It is 0 before the first index, and stays as it is after the last."""
        return counter[min(i, count - 1)] if i >= 0 else 0

    on = [b.begun[i] - b.ended[i] for i in range(count)]
    b.switching = pyo.ConstraintList()
    for i in range(count):
        b.switching.add((b.must_work[i], on[i], b.may_work[i]))
        # The counters never fall, and a stretch lasts a step at least.
        b.switching.add(b.begun[i] >= by(b.begun, i - 1))
        b.switching.add(b.ended[i] >= by(b.ended, i - 1))
        b.switching.add(b.ended[i] <= by(b.begun, i - 1))
        # A pause is at least as long as the warm-up, and as the cool-down.
        b.switching.add(b.begun[i] - by(b.ended, i - max(warm, cool, 1)) <= 1)
        if i >= work:  # Implied for whole numbers. Without it, the LP would dodge warm-ups by always running a little.
            b.switching.add(b.ended[i] >= b.begun[i - work])
    b.at_most_done = pyo.Constraint(expr=sum(on) <= b.most_steps)
    b.cycle_time = pyo.Constraint(expr=sum(on) + b.missing_steps >= b.least_steps)

    def power_kw(b: Block, t: int) -> object:
        i = past + t
        # It warms up if a stretch begins within `warm` steps, and cools down if one has ended within the last `cool`.
        warming = by(b.begun, i + warm) - b.begun[i]
        cooling = b.ended[i] - b.ended[i - cool]
        return b.ahead[t] * (b.work_kw * on[i] + b.warm_kw * warming + b.cool_kw * cooling)

    b.power_kw = pyo.Expression(range(steps), rule=power_kw)
    b.begins = pyo.Expression(range(steps), rule=lambda b, t: on[past + t + warm] if t + warm < steps else 0)
    b.shortfall_kwh = pyo.Expression(expr=b.kwh_per_step * b.missing_steps)
    b.unmet = pyo.Expression(expr=b.shortfall_kwh)


class Phase(NamedTuple):
    """A `Phase` is a number of steps at one power, such as a warm-up."""

    steps: int
    kw: float

    @classmethod
    def of(cls, kw: float, minutes: float, step_minutes: int) -> "Phase":
        """Return the phase that draws `kw` for `minutes`, rounded up to whole steps with its energy kept."""
        steps = ceil(minutes / step_minutes - 1e-9)
        return cls(steps, kw * minutes / (steps * step_minutes) if steps else 0.0)


@dataclass(frozen=True, eq=False)
class Interruptible(Cycle[tuple[int, ...]]):
    """An `Interruptible` is one run of an appliance that may split its work into several stretches.

    A setpoint of 1 commits it to one step of work, one warm-up later. Its state is the steps of the run in which it has
    worked or is committed to work. A pause lasts at least as long as the longer of the warm-up and the cool-down, and
    the two may overlap in it, as in the paper.
    """

    work: Phase
    warm: Phase
    cool: Phase

    @classmethod
    def within(cls, window: Window, work: Phase, warm: Phase, cool: Phase) -> "Interruptible":
        """Return the run that may work in any step whose warm-up and cool-down also fit into the window."""
        allowed_starts = window.starts(warm.steps + 1 + cool.steps)
        return cls(loaded=max(floor(window.begin), 0), allowed_starts=allowed_starts, work=work, warm=warm, cool=cool)

    @property
    def length(self) -> int:
        return self.warm.steps + 1 + self.cool.steps

    @property
    def latest_start(self) -> int:
        # Each step of work takes one start, so this is the first of the last `work.steps` starts.
        return int(self.allowed_starts[-self.work.steps :][0]) if len(self.allowed_starts) else self.loaded

    def outlasts(self, horizon: Horizon) -> bool:
        return bool(self._work_steps_after(horizon))

    def _work_steps_after(self, horizon: Horizon) -> int:
        """Count the steps after the horizon in which the appliance could still work."""
        return int((self.allowed_starts + self.warm.steps >= horizon.stop).sum())

    def initial_state(self, horizon: Horizon) -> tuple[int, ...]:
        return ()

    def is_waiting(self, state: tuple[int, ...]) -> bool:
        return len(state) < self.work.steps

    def after_lead_in(self, state: tuple[int, ...], steps: int) -> tuple[int, ...]:
        return tuple(step - steps for step in state)

    def block(self, state: tuple[int, ...], horizon: Horizon, span: range) -> FilledBlock:
        now = horizon.first + horizon.now
        # These are the steps of the run for the counters' indices, which begin before the span.
        step = horizon.first + np.arange(span.start - self.cool.steps - 1, span.stop)
        committed = np.isin(step, state)
        left = self.work.steps - len(state) if now <= self.deadline else 0
        shape = (len(span), self.work.steps, self.warm.steps, self.cool.steps)
        return BlockSpec(equations, shape, span.start, fine=True), {
            "work_kw": self.work.kw,
            "warm_kw": self.warm.kw,
            "cool_kw": self.cool.kw,
            "kwh_per_step": self.work.kw * horizon.hours,
            # Work that still fits after the horizon may be left for then.
            "least_steps": float(committed.sum() + max(left - self._work_steps_after(horizon), 0)),
            "most_steps": float(committed.sum() + left),
            "must_work": committed.astype(float),
            "may_work": (
                committed | np.isin(step - self.warm.steps, self.allowed_starts[self.allowed_starts >= now])
            ).astype(float),
            "ahead": (step[-len(span) :] >= now).astype(float),
        }

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        return value("begins")

    def act(self, state: tuple[int, ...], setpoint: float, step: Step) -> Outcome:
        now = step.number
        works_at = now + self.warm.steps
        # Work must be the first, or go on without a pause, or follow a pause that is long enough.
        may_work = (
            not state or works_at == state[-1] + 1 or works_at - state[-1] > max(self.warm.steps, self.cool.steps)
        )
        if setpoint > 0.5 and may_work and len(state) < self.work.steps and self.may_start_in(now):
            state = (*state, works_at)
        # `on` is a step of work. It begins a stretch if `on - 1` is not one, and ends it if `on + 1` is not.
        warming = any(now < on <= works_at and on - 1 not in state for on in state)
        cooling = any(on < now <= on + self.cool.steps and on + 1 not in state for on in state)
        power_kw = self.work.kw * (now in state) + self.warm.kw * warming + self.cool.kw * cooling
        missing_kwh = (self.work.steps - len(state)) * self.work.kw * step.hours
        return Outcome(state, power_kw, setpoint, shortfall_kwh=missing_kwh if now == self.deadline else 0.0)
