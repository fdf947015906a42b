"""Standing caps, ramps and trajectories for the homes' summed power (Correa-Florez 2018, equations 16 to 21)."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ..core.arrays import Floats
from ..core.parameters import Parameters
from ..core.time.timeline import Timeline
from .messages import TOLERANCE, Request

ELEMENT = "connection point"


@dataclass(frozen=True)
class Corridor:
    """The limits, step by step."""

    lower_kw: Floats
    upper_kw: Floats
    step_kw: float = inf
    """The most that the power may change from one step to the next."""
    before_kw: float | None = None
    """In the step before the first."""

    @classmethod
    def open(cls, steps: int) -> "Corridor":
        return cls(np.full(steps, -inf), np.full(steps, inf))

    @property
    def binds(self) -> bool:
        return bool(np.isfinite([*self.lower_kw, *self.upper_kw, self.step_kw]).any())

    def excess_kw(self, total_kw: Floats) -> tuple[Floats, Floats]:
        """By how much each of the first steps is beyond a cap or the trajectory, and beyond the ramp."""
        within_kw = np.clip(total_kw, self.lower_kw[: len(total_kw)], self.upper_kw[: len(total_kw)])
        return np.abs(total_kw - within_kw), np.maximum(np.abs(self._rise_kw(total_kw)) - self.step_kw, 0)

    def requests(self, homes: int, total_kw: Floats) -> list[Request]:
        """For the limits that `total_kw` breaks. The first step's ramp is a limit on its power."""
        rise_kw, ramp_kw = self._rise_kw(total_kw), np.full(len(total_kw), self.step_kw)
        before_kw = np.where(np.arange(len(total_kw)) == 0, self.before_kw or 0.0, 0.0)
        width_kw = self.upper_kw - self.lower_kw
        return [
            Request(
                kind,
                ELEMENT,
                int(t),
                np.full(homes, sign),
                limit_kw[t] + is_ramp * sign * before_kw[t],
                min(TOLERANCE * max(abs(limit_kw[t]), 10), width_kw[t] / 4),
                ramp=bool(t) and is_ramp,
            )
            for kind, sign, limit_kw, value_kw, is_ramp in (
                ("import cap", 1.0, self.upper_kw, total_kw, False),
                ("export cap", -1.0, -self.lower_kw, total_kw, False),
                ("ramp up", 1.0, ramp_kw, rise_kw, True),
                ("ramp down", -1.0, ramp_kw, rise_kw, True),
            )
            for t in np.flatnonzero(sign * value_kw > limit_kw)
        ]

    def room_kw(self, total_kw: Floats) -> tuple[Floats, Floats]:
        """How far the sum may go down and up in each step. A ramp's slack is shared by the two steps that make it."""
        may_rise, may_fall = (np.append(self.step_kw - sign * self._rise_kw(total_kw), inf) / 2 for sign in (1, -1))
        down_kw = np.minimum.reduce([total_kw - self.lower_kw, may_fall[:-1], may_rise[1:]])
        up_kw = np.minimum.reduce([self.upper_kw - total_kw, may_rise[:-1], may_fall[1:]])
        return np.maximum(down_kw, 0), np.maximum(up_kw, 0)

    def _rise_kw(self, total_kw: Floats) -> Floats:
        return np.diff(total_kw, prepend=total_kw[0] if self.before_kw is None else self.before_kw)


class Trajectory(Parameters):
    """A course that the homes' sum should follow every day."""

    kw: tuple[float | None, ...] = Field(
        min_length=24, max_length=24, description="By local hour; null leaves one free"
    )
    band_kw: float = Field(gt=0, description="How far the sum may be off it")


class StandingLimits(Parameters):
    """Limits at the connection point that hold every day."""

    import_cap_kw: float | None = Field(None, ge=0, description="The most that the homes may draw together")
    export_cap_kw: float | None = Field(None, ge=0, description="The most that they may feed in together")
    ramp_kw_per_h: float | None = Field(None, gt=0, description="How fast their sum may rise or fall")
    trajectory: Trajectory | None = Field(None, description="A course for their sum")

    @model_validator(mode="after")
    def _course_within_caps(self) -> Self:
        lowest, highest = self.caps_kw
        for hour, kw in enumerate(self.trajectory.kw if self.trajectory else ()):
            if kw is not None and not lowest <= kw <= highest:
                raise ValueError(f"trajectory.kw is {kw:g} at {hour}:00, which is beyond a cap; change one of them")
        return self

    @property
    def caps_kw(self) -> tuple[float, float]:
        lowest, highest = self.export_cap_kw, self.import_cap_kw
        return -inf if lowest is None else -lowest, inf if highest is None else highest

    def corridor(self, timeline: Timeline, before_kw: float | None, target: float = 1.0, part: float = 1.0) -> Corridor:
        """Plans may use the share `target` of each limit's room. One of several aggregators gets a `part` of all."""
        lower_kw, upper_kw = (np.full(timeline.steps, target * kw) for kw in self.caps_kw)
        if self.trajectory:
            course_kw = np.clip(np.array(self.trajectory.kw, dtype=float)[timeline.local.hour], lower_kw, upper_kw)
            band_kw = target * self.trajectory.band_kw
            lower_kw, upper_kw = np.fmax(lower_kw, course_kw - band_kw), np.fmin(upper_kw, course_kw + band_kw)
        step_kw = inf if self.ramp_kw_per_h is None else target * self.ramp_kw_per_h * timeline.hours
        return Corridor(part * lower_kw, part * upper_kw, part * step_kw, before_kw)
