"""A boiler that heats once, and reheats while it waits for its water to be used."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, Inputs, declare, with_inner
from .....core.time.clock import Moment
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Equipment, Outcome, Status, Step, Values
from ..owner import Owner
from ..periods import clock_at, period
from .cycle import Window
from .interruptible import Phase
from .programme import Programme


def equations(b: Block, steps: int, length: int, holds: int) -> None:
    """What Avramidis 2021 says of its equations 22 to 24: once hot, it is never left for more than `holds` steps."""
    declare(b, "reheat_kw is_cooling")
    declare(b, "may_reheat under_way excused soon_enough", steps)
    b.reheats_by = pyo.Var(range(steps), domain=pyo.Integers, bounds=(0, steps))
    b.reheat = pyo.Expression(range(steps), rule=lambda b, t: b.reheats_by[t] - (b.reheats_by[t - 1] if t else 0))
    b.when_allowed = pyo.Constraint(range(steps), rule=lambda b, t: (0, b.reheat[t], b.may_reheat[t]))

    def reheats_touching(first: int, last: int) -> Any:
        return b.reheats_by[min(last, steps - 1)] - (b.reheats_by[first - length] if first >= length else 0)

    hot, reheating = b.heating.finished.by, [b.under_way[t] + reheats_touching(t, t) for t in range(steps)]
    b.heated_first = pyo.Constraint(range(steps), rule=lambda b, t: reheating[t] <= hot[t])
    b.stays_hot = pyo.Constraint(
        range(steps), rule=lambda b, t: reheats_touching(t, t + holds) + b.excused[t] >= hot[t]
    )
    # Its last heat may have ended before the first step.
    b.next_in_time = pyo.Constraint(expr=sum(b.soon_enough[t] * b.reheat[t] for t in range(steps)) >= b.is_cooling)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.heating.power_kw[t] + b.reheat_kw * reheating[t])
    b.begins = pyo.Expression(range(steps), rule=lambda b, t: b.heating.begins[t] + b.reheat[t])


class Boiler(Equipment):
    """One heating of a boiler, for one time of use."""

    column: ClassVar[str] = "hot_water_kw"
    listed: ClassVar[bool] = True

    power_kw: float = Field(ge=0, description="While it heats up")
    heat_minutes: float = Field(gt=0, le=1440, description="How long that takes, without a break")
    reheat_kw: float = Field(ge=0, description="While it reheats")
    reheat_minutes: float = Field(60, gt=0, description="How long one reheating takes")
    holds_minutes: float = Field(gt=0, le=1440, description="How long the water stays hot enough without heat")
    earliest: Moment = Field(description="When it may start")
    use_at: Moment = Field(description="When the water must be hot")

    @model_validator(mode="after")
    def _holds_longer_than_it_reheats(self) -> Self:
        if self.holds_minutes < self.reheat_minutes:
            raise ValueError("holds_minutes must be at least reheat_minutes")
        return self

    def least_power_kw(self) -> float:
        return self.power_kw

    @classmethod
    def draw(cls, owner: Owner) -> Sequence[Self]:
        """Draw one heating a day, for a time of use in the evening."""
        heatings = []
        for day, rng in owner.days.streams(owner.name, "boiler"):
            use_at = clock_at(day, rng.uniform(19, 22))
            if use_at > owner.days.timeline.clock(0):
                keys = {"power_kw": 2, "reheat_kw": 1, "reheat_minutes": 30, "holds_minutes": 240}
                heatings.append(cls(**keys, heat_minutes=45 * owner.persons, earliest=clock_at(day, 0), use_at=use_at))
        return heatings

    def devices(self, timeline: Timeline) -> Sequence["BoilerRun"]:
        window, minutes = Window(timeline, *period(self.earliest, self.use_at, timeline)), timeline.step_minutes
        heating = Programme.within(window, (self.power_kw,), self.heat_minutes)
        reheat = Phase.of(self.reheat_kw, self.reheat_minutes, minutes)
        return [BoilerRun(heating, reheat, floor(self.holds_minutes / minutes + 1e-9), floor(window.end + 1e-9))]


class BoilerState(NamedTuple):
    """Steps of the run."""

    started: int | None = None
    reheated: int | None = None


@dataclass(frozen=True, eq=False)
class BoilerRun(DeviceModel[BoilerState]):
    """A setpoint of 1 starts the heating or a reheating. Its thermostat reheats unasked when it must."""

    column = Boiler.column
    dimmable = False

    heating: Programme
    reheat: Phase
    holds: int
    use: int

    @property
    def announced(self) -> float:
        return self.heating.announced

    def span(self, horizon: Horizon) -> range:
        return horizon.span(self.heating.extent[0], max(self.heating.extent[1], self.use))

    def outlasts(self, horizon: Horizon) -> bool:
        return self.use > horizon.stop

    def initial_state(self, horizon: Horizon) -> BoilerState:
        return BoilerState()

    def carried_in(self, state: BoilerState, steps: int) -> BoilerState:
        return BoilerState(*(self.heating.carried_in(step, steps) for step in state))

    def _heat_ends(self, state: BoilerState) -> int:
        if state.reheated is not None:
            return state.reheated + self.reheat.steps
        return 0 if state.started is None else state.started + self.heating.length

    def model(self, state: BoilerState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        span, now, ends = self.span(horizon), horizon.first + horizon.now, self._heat_ends(state)
        step = horizon.first + np.arange(span.start, span.stop)
        cools_in_time = state.started is not None and ends + self.holds < min(self.use, horizon.stop)
        inputs: Inputs = {
            "reheat_kw": self.reheat.kw,
            "is_cooling": float(cools_in_time),
            "soon_enough": step <= ends + self.holds,
            "may_reheat": (step >= now) & (step + self.reheat.steps <= self.use),
            "under_way": (step >= now) & (step < ends) & (state.reheated is not None),
            "excused": (step < ends) | (step + self.holds >= min(self.use, horizon.stop)),
        }
        part = BlockSpec(equations, (len(span), self.reheat.steps, self.holds), span.start, fine=True)
        return with_inner((part, inputs), heating=self.heating.leading_block(state.started, horizon, span))

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        return value("begins")

    def rule(self, state: BoilerState, step: Step) -> float:
        """Heat at once, and leave the rest to the thermostat."""
        return float(state.started is None)

    def status(self, state: BoilerState, step: Step) -> Status | None:
        return self.heating.status(state.started, step)

    def setpoint_for(self, power_kw: float, state: BoilerState, step: Step) -> float:
        """Start if any power is wanted."""
        return float(power_kw > 0)

    def act(self, state: BoilerState, setpoint: float, step: Step) -> Outcome:
        heating, now, ends = self.heating.act(state.started, setpoint, step), step.number, self._heat_ends(state)
        reheated, last_chance = state.reheated, self.use - self.reheat.steps
        must = ends + self.holds < self.use and now >= min(ends + self.holds, last_chance)
        if state.started is not None and ends <= now <= last_chance and (must or setpoint > 0.5):
            reheated = now
        reheat_kw = self.reheat.kw * (reheated is not None and now < reheated + self.reheat.steps)
        return Outcome(
            BoilerState(heating.state, reheated), heating.power_kw + reheat_kw, setpoint, heating.shortfall_kwh
        )
