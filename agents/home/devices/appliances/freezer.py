"""A freezer that runs all the time, except for short rests that the EMS can place. No temperature is modelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Equipment, Outcome, Step, Values
from ..owner import Owner


def equations(b: Block, steps: int, window: int) -> None:
    """Build a freezer's block, which rests for at most so many steps in any `window` steps in a row.

    This follows what Avramidis 2021 says of its equation 21. A step's `rest` is the binary `off` where `whole` is 1,
    and the share `partly_off` further ahead, where `part_time` is 1. `stays_cold` holds the rests in the window that
    ends at each step to `rests_left`, which allows for those already taken. A rest saves `saved_kw`.
    """
    declare(b, "saved_kw")
    declare(b, "running_kw whole part_time rests_left", steps)
    b.off = pyo.Var(range(steps), domain=pyo.Integers, bounds=lambda b, t: (0, b.whole[t]))
    b.partly_off = pyo.Var(range(steps), bounds=lambda b, t: (0, b.part_time[t]))
    b.rest = pyo.Expression(range(steps), rule=lambda b, t: b.off[t] + b.partly_off[t])
    b.stays_cold = pyo.Constraint(
        range(steps), rule=lambda b, t: sum(b.rest[k] for k in range(max(t - window + 1, 0), t + 1)) <= b.rests_left[t]
    )
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.running_kw[t] - b.saved_kw * b.rest[t])


class Freezer(Equipment):
    """A freezer that may be switched off for short rests."""

    column: ClassVar[str] = "appliance_kw"
    listed: ClassVar[bool] = True

    power_kw: float = Field(ge=0, description="While it runs")
    window_minutes: float = Field(gt=0, le=1440, description="In any stretch of this length")
    off_minutes: float = Field(ge=0, description="it may be off for this long in all")

    @model_validator(mode="after")
    def _runs_at_times(self) -> Self:
        if self.off_minutes >= self.window_minutes:
            raise ValueError("off_minutes must be less than window_minutes")
        return self

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        return cls(**dict(FREEZER))

    def devices(self, timeline: Timeline) -> Sequence["FreezerModel"]:
        """Return the freezer's model, with its times rounded up to whole steps.

        A rest then saves only part of the power in its step, so that the mean power is kept.
        """
        window = ceil(self.window_minutes / timeline.step_minutes)
        off_share = self.off_minutes / self.window_minutes
        rests = ceil(off_share * window - 1e-9)
        saved_kw = self.power_kw * off_share * window / max(rests, 1)
        return [FreezerModel(self.power_kw, saved_kw, window, rests)]


FREEZER = Freezer(power_kw=0.1, window_minutes=360, off_minutes=60)
"""The freezer of drawn homes: 0.1 kW, and 2 kWh a day (Avramidis 2021, table I)."""


@dataclass(frozen=True)
class FreezerModel(DeviceModel[tuple[float, ...]]):
    """A `FreezerModel` is a freezer in whole steps, which may rest for `rests` of any `window` steps in a row.

    Its setpoint is the share of the step that it rests, and its state is its rests in the last `window - 1` steps,
    oldest first. A full rest lowers its power by `saved_kw`.
    """

    column = Freezer.column
    dimmable = False

    power_kw: float
    saved_kw: float
    window: int
    rests: int

    @property
    def switches(self) -> bool:
        return True

    def initial_state(self, horizon: Horizon) -> tuple[float, ...]:
        return (0.0,) * (self.window - 1)

    def model(self, state: tuple[float, ...], horizon: Horizon, options: BlockOptions) -> FilledBlock:
        step = np.arange(horizon.steps)
        # These are the past rests that still lie in the window that ends at each step. The oldest drops out first, so
        # a state of (1, 0, 1) gives 2, 1, 1 from now on.
        rested = np.zeros(horizon.steps + self.window)
        rested[horizon.now : horizon.now + len(state)] = np.cumsum(state[::-1])[::-1]
        ahead = 1.0 * (step >= horizon.now)
        return BlockSpec(equations, (horizon.steps, self.window), fine=True), {
            "saved_kw": self.saved_kw,
            "running_kw": self.power_kw * ahead,
            "whole": ahead * (step < options.binary_until),
            "part_time": ahead * (step >= options.binary_until),
            "rests_left": np.maximum(self.rests - rested[: horizon.steps], 0),
        }

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        return value("rest")

    def rule(self, state: tuple[float, ...], step: Step) -> float:
        """Rest whenever it may."""
        return 1.0

    def setpoint_for(self, power_kw: float, state: tuple[float, ...], step: Step) -> float:
        """Rest if no power is wanted."""
        return float(power_kw <= 0)

    def act(self, state: tuple[float, ...], setpoint: float, step: Step) -> Outcome:
        # Rest as far as the window still allows. The new state drops the oldest rest.
        rest = round(max(min(setpoint, 1.0, self.rests - sum(state)), 0.0), 6)
        return Outcome((*state, rest)[1:], self.power_kw - self.saved_kw * rest, rest)
