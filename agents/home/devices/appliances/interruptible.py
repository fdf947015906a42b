"""An appliance that can pause, with a warm-up before and a cool-down after each stretch of work."""

from dataclasses import dataclass
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare
from ...horizon import Horizon
from ..base import Block, Outcome, Step, Values
from .cycle import Cycle, Window


def equations(b: Block, steps: int, work: int, warm: int, cool: int) -> None:
    """Avramidis 2021, equations 9 and 12 to 18, for phases of any number of steps.

    The whole numbers count the stretches begun and ended by each step, so that the solver can branch on "earlier or
    later". Their indices begin before step 0, so that a stretch that is under way is continued or cooled down.
    """
    past, count = cool + 1, cool + 1 + steps
    declare(b, "work_kw warm_kw cool_kw kwh_per_step least_steps most_steps")
    declare(b, "must_work may_work", count)
    declare(b, "ahead", steps)
    b.begun, b.ended = (pyo.Var(range(count), domain=pyo.Integers, bounds=(0, work)) for _ in range(2))
    b.missing_steps = pyo.Var(bounds=(0, None))

    def by(counter: Block, i: int) -> Any:
        return counter[min(i, count - 1)] if i >= 0 else 0

    on = [b.begun[i] - b.ended[i] for i in range(count)]
    b.switching = pyo.ConstraintList()
    for i in range(count):
        b.switching.add((b.must_work[i], on[i], b.may_work[i]))
        b.switching.add(b.begun[i] >= by(b.begun, i - 1))
        b.switching.add(b.ended[i] >= by(b.ended, i - 1))
        b.switching.add(b.ended[i] <= by(b.begun, i - 1))
        b.switching.add(b.begun[i] - by(b.ended, i - max(warm, cool, 1)) <= 1)
        if i >= work:  # Implied for whole numbers. Without it, the LP would dodge warm-ups by always running a little.
            b.switching.add(b.ended[i] >= b.begun[i - work])
    b.at_most_done = pyo.Constraint(expr=sum(on) <= b.most_steps)
    b.cycle_time = pyo.Constraint(expr=sum(on) + b.missing_steps >= b.least_steps)

    def power_kw(b: Block, t: int) -> object:
        i = past + t
        warming, cooling = by(b.begun, i + warm) - b.begun[i], b.ended[i] - b.ended[i - cool]
        return b.ahead[t] * (b.work_kw * on[i] + b.warm_kw * warming + b.cool_kw * cooling)

    b.power_kw = pyo.Expression(range(steps), rule=power_kw)
    b.begins = pyo.Expression(range(steps), rule=lambda b, t: on[past + t + warm] if t + warm < steps else 0)
    b.shortfall_kwh = pyo.Expression(expr=b.kwh_per_step * b.missing_steps)
    b.unmet = pyo.Expression(expr=b.shortfall_kwh)


class Phase(NamedTuple):
    steps: int
    kw: float

    @classmethod
    def of(cls, kw: float, minutes: float, step_minutes: int) -> "Phase":
        """Rounded up to whole steps, with its energy kept."""
        steps = ceil(minutes / step_minutes - 1e-9)
        return cls(steps, kw * minutes / (steps * step_minutes) if steps else 0.0)


@dataclass(frozen=True, eq=False)
class Interruptible(Cycle[tuple[int, ...]]):
    """Its state is the steps of the run in which it has worked or is bound to.

    A setpoint of 1 binds it to work one warm-up later. A pause lasts as long as the longer of the two phases at
    least, and they may overlap in it, as in the paper.
    """

    work: Phase
    warm: Phase
    cool: Phase

    @classmethod
    def within(cls, window: Window, work: Phase, warm: Phase, cool: Phase) -> "Interruptible":
        return cls(max(floor(window.begin), 0), window.starts(warm.steps + 1 + cool.steps), work, warm, cool)

    @property
    def length(self) -> int:
        return self.warm.steps + 1 + self.cool.steps

    @property
    def latest_start(self) -> int:
        return int(self.chances[-self.work.steps :][0]) if len(self.chances) else self.loaded

    def outlasts(self, horizon: Horizon) -> bool:
        return bool(self._steps_later(horizon))

    def _steps_later(self, horizon: Horizon) -> int:
        return int((self.chances + self.warm.steps >= horizon.stop).sum())

    def initial_state(self, horizon: Horizon) -> tuple[int, ...]:
        return ()

    def is_waiting(self, state: tuple[int, ...]) -> bool:
        return len(state) < self.work.steps

    def carried_in(self, state: tuple[int, ...], steps: int) -> tuple[int, ...]:
        return tuple(step - steps for step in state)

    def block(self, state: tuple[int, ...], horizon: Horizon, span: range) -> FilledBlock:
        now, step = horizon.first + horizon.now, horizon.first + np.arange(span.start - self.cool.steps - 1, span.stop)
        bound = np.isin(step, state)
        left = (self.work.steps - len(state)) * (now <= self.deadline)
        shape = (len(span), self.work.steps, self.warm.steps, self.cool.steps)
        return BlockSpec(equations, shape, span.start, fine=True), {
            "work_kw": self.work.kw,
            "warm_kw": self.warm.kw,
            "cool_kw": self.cool.kw,
            "kwh_per_step": self.work.kw * horizon.hours,
            "least_steps": float(bound.sum() + max(left - self._steps_later(horizon), 0)),
            "most_steps": float(bound.sum() + left),
            "must_work": bound.astype(float),
            "may_work": (bound | np.isin(step - self.warm.steps, self.chances[self.chances >= now])).astype(float),
            "ahead": (step[-len(span) :] >= now).astype(float),
        }

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        return value("begins")

    def act(self, state: tuple[int, ...], setpoint: float, step: Step) -> Outcome:
        now, at = step.number, step.number + self.warm.steps
        rested = not state or at == state[-1] + 1 or at - state[-1] > max(self.warm.steps, self.cool.steps)
        if setpoint > 0.5 and rested and len(state) < self.work.steps and self.has_chance(now):
            state = (*state, at)
        warming = any(now < on <= at and on - 1 not in state for on in state)
        cooling = any(on < now <= on + self.cool.steps and on + 1 not in state for on in state)
        power_kw = self.work.kw * (now in state) + self.warm.kw * warming + self.cool.kw * cooling
        missing_kwh = (self.work.steps - len(state)) * self.work.kw * step.hours
        return Outcome(state, power_kw, setpoint, missing_kwh * (now == self.deadline))
