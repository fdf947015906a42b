"""An electric boiler that heats its water once, and reheats it while it waits for the water to be used.

No temperature is modelled. The first heating is a `Programme` that must end before the time of use, and the water then
stays hot for a fixed time after each heating. So heating early, when power may be cheap, costs reheatings later.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, Inputs, declare, pyo, with_inner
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
    """Build a boiler's block: once hot, the water is never left without heat for more than `holds` steps.

    This follows what Avramidis 2021 says of its equations 22 to 24. The inner block `heating` is the first heating. The
    integer `reheats_by[t]` counts the reheatings begun up to step t, each of which lasts `length` steps, and
    `reheat[t]` is 1 where one begins.

    - `when_allowed`: a reheating begins only where `may_reheat` is 1.
    - `heated_first`: reheatings come after the first heating, and one at a time. `under_way` marks one that began
      before now.
    - `stays_hot`: once the water is hot, a reheating runs within the next `holds` steps, unless the step is `excused`
      because a heating still runs or the time of use or the horizon's end comes first.
    - `next_in_time`: if the water `is_cooling` from an earlier heating, a reheating begins `soon_enough`.
    """
    declare(b, "reheat_kw is_cooling")
    declare(b, "may_reheat under_way excused soon_enough", steps)
    b.reheats_by = pyo.Var(range(steps), domain=pyo.Integers, bounds=(0, steps))
    b.reheat = pyo.Expression(range(steps), rule=lambda b, t: b.reheats_by[t] - (b.reheats_by[t - 1] if t else 0))
    b.when_allowed = pyo.Constraint(range(steps), rule=lambda b, t: (0, b.reheat[t], b.may_reheat[t]))

    def reheats_touching(first: int, last: int) -> Any:
        """Count the reheatings that run in any of the steps from `first` to `last`."""
        return b.reheats_by[min(last, steps - 1)] - (b.reheats_by[first - length] if first >= length else 0)

    hot = b.heating.finished.by  # By step, 1 once the first heating has finished.
    reheating = [b.under_way[t] + reheats_touching(t, t) for t in range(steps)]
    b.heated_first = pyo.Constraint(range(steps), rule=lambda b, t: reheating[t] <= hot[t])
    b.stays_hot = pyo.Constraint(
        range(steps), rule=lambda b, t: reheats_touching(t, t + holds) + b.excused[t] >= hot[t]
    )
    # The last heating may have ended before the block's first step, where `stays_hot` does not see it.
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
                heating = cls(
                    power_kw=2,
                    heat_minutes=45 * owner.persons,
                    reheat_kw=1,
                    reheat_minutes=30,
                    holds_minutes=240,
                    earliest=clock_at(day, 0),
                    use_at=use_at,
                )
                heatings.append(heating)
        return heatings

    def devices(self, timeline: Timeline) -> Sequence["BoilerRun"]:
        begin, end = period(self.earliest, self.use_at, timeline)
        heating = Programme.within(Window(timeline, begin, end), (self.power_kw,), self.heat_minutes)
        reheat = Phase.of(self.reheat_kw, self.reheat_minutes, timeline.step_minutes)
        # The 1e-9 keeps a rounding error from costing a whole step.
        holds = floor(self.holds_minutes / timeline.step_minutes + 1e-9)
        return [BoilerRun(heating, reheat, holds, use=floor(end + 1e-9))]


class BoilerState(NamedTuple):
    """The steps of the run in which the first heating and the latest reheating began; None if they have not."""

    started: int | None = None
    reheated: int | None = None


@dataclass(frozen=True, eq=False)
class BoilerRun(DeviceModel[BoilerState]):
    """A `BoilerRun` is the model of a boiler up to one time of use.

    A setpoint of 1 starts the first heating or a reheating. The thermostat reheats without being told when the water
    would otherwise get too cold.
    """

    column = Boiler.column
    dimmable = False

    heating: Programme
    reheat: Phase
    holds: int
    """The number of steps for which the water stays hot enough without heat."""
    use: int
    """The step of the run at whose start the water is used."""

    @property
    def announced(self) -> float:
        return self.heating.announced

    def span(self, horizon: Horizon) -> range:
        # `extent` is the first step in which the first heating may draw power, and the step after the last.
        return horizon.span(self.heating.extent[0], max(self.heating.extent[1], self.use))

    def outlasts(self, horizon: Horizon) -> bool:
        return self.use > horizon.stop

    def initial_state(self, horizon: Horizon) -> BoilerState:
        return BoilerState()

    def after_lead_in(self, state: BoilerState, steps: int) -> BoilerState:
        return BoilerState(
            started=self.heating.after_lead_in(state.started, steps),
            reheated=self.heating.after_lead_in(state.reheated, steps),
        )

    def _heat_ends(self, state: BoilerState) -> int:
        """Return the first step of the run after the latest heating or reheating, or 0 if none has begun."""
        if state.reheated is not None:
            return state.reheated + self.reheat.steps
        return 0 if state.started is None else state.started + self.heating.length

    def model(self, state: BoilerState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        span = self.span(horizon)
        now = horizon.first + horizon.now
        ends = self._heat_ends(state)
        step = horizon.first + np.arange(span.start, span.stop)
        needs_reheating = state.started is not None and ends + self.holds < min(self.use, horizon.stop)
        inputs: Inputs = {
            "reheat_kw": self.reheat.kw,
            "is_cooling": float(needs_reheating),
            "soon_enough": step <= ends + self.holds,
            "may_reheat": (step >= now) & (step + self.reheat.steps <= self.use),
            "under_way": (step >= now) & (step < ends) & (state.reheated is not None),
            "excused": (step < ends) | (step + self.holds >= min(self.use, horizon.stop)),
        }
        part = BlockSpec(equations, (len(span), self.reheat.steps, self.holds), span.start, fine=True)
        # `leading_block` is the first heating's block with `finished.by`.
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
        heating = self.heating.act(state.started, setpoint, step)
        now = step.number
        ends = self._heat_ends(state)
        last_chance = self.use - self.reheat.steps
        # If the water would cool before its use, reheat when it has cooled, or earlier if no later reheating fits.
        must_reheat = ends + self.holds < self.use and now >= min(ends + self.holds, last_chance)
        may_reheat = state.started is not None and ends <= now <= last_chance
        reheated = now if may_reheat and (must_reheat or setpoint > 0.5) else state.reheated
        is_reheating = reheated is not None and now < reheated + self.reheat.steps
        power_kw = heating.power_kw + (self.reheat.kw if is_reheating else 0.0)
        return Outcome(BoilerState(heating.state, reheated), power_kw, setpoint, heating.shortfall_kwh)
