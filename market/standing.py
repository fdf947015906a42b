"""Standing caps and ramps on the homes' summed power (Correa-Florez 2018, equations 16 to 21).

The paper's day is cyclic. Here the first step's ramp is from the last step of the day before.
"""

from math import inf

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.parameters import Parameters
from .messages import TOLERANCE, Request

ELEMENT = "connection point"


class StandingLimits(Parameters):
    """Limits at the connection point that hold every day."""

    import_cap_kw: float | None = Field(None, ge=0, description="The most that the homes may draw together")
    export_cap_kw: float | None = Field(None, ge=0, description="The most that they may feed in together")
    ramp_kw_per_h: float | None = Field(None, gt=0, description="How fast their sum may rise or fall")

    def scaled(self, share: float) -> "StandingLimits":
        limits = {name: getattr(self, name) for name in StandingLimits.model_fields}
        return StandingLimits(**{name: None if kw is None else share * kw for name, kw in limits.items()})

    @property
    def range_kw(self) -> tuple[float, float]:
        lowest, highest = self.export_cap_kw, self.import_cap_kw
        return -inf if lowest is None else -lowest, inf if highest is None else highest

    def step_kw(self, hours: float) -> float:
        return inf if self.ramp_kw_per_h is None else self.ramp_kw_per_h * hours

    def excess_kw(self, total_kw: Floats, hours: float, before_kw: float | None) -> tuple[Floats, Floats]:
        """By how much each step is beyond a cap, and beyond the ramp."""
        beyond_cap_kw = np.abs(total_kw - np.clip(total_kw, *self.range_kw))
        return beyond_cap_kw, np.maximum(np.abs(_rise(total_kw, before_kw)) - self.step_kw(hours), 0)

    def requests(
        self, homes: int, hours: float, planned_kw: Floats, before_kw: float | None, extra_kw: Floats | float = 0.0
    ) -> list[Request]:
        """For the limits that `planned_kw + extra_kw` breaks. Only the planned part can move."""
        total_kw, (lowest, highest), step_kw = planned_kw + extra_kw, self.range_kw, self.step_kw(hours)
        rise_kw, planned_rise_kw = _rise(total_kw, before_kw), _rise(planned_kw, 0.0)
        return [
            Request(
                kind,
                ELEMENT,
                int(t),
                np.full(homes, sign),
                limit_kw - sign * (value_kw[t] - movable_kw[t]),
                TOLERANCE * max(limit_kw, 10),
                ramp=bool(t) and kind.startswith("ramp"),
            )
            for kind, sign, limit_kw, value_kw, movable_kw in (
                ("import cap", 1.0, highest, total_kw, planned_kw),
                ("export cap", -1.0, -lowest, total_kw, planned_kw),
                ("ramp up", 1.0, step_kw, rise_kw, planned_rise_kw),
                ("ramp down", -1.0, step_kw, rise_kw, planned_rise_kw),
            )
            for t in np.flatnonzero(sign * value_kw > limit_kw)
        ]

    def room_kw(self, total_kw: Floats, hours: float, before_kw: float | None) -> tuple[Floats, Floats]:
        """How far the sum may go down and up in each step. A ramp's slack is shared by the two steps that make it."""
        rise_kw, step_kw = _rise(total_kw, before_kw), self.step_kw(hours)
        may_rise, may_fall = (np.append(step_kw - sign * rise_kw, inf) / 2 for sign in (1, -1))
        down_kw = np.minimum.reduce([total_kw - self.range_kw[0], may_fall[:-1], may_rise[1:]])
        up_kw = np.minimum.reduce([self.range_kw[1] - total_kw, may_rise[:-1], may_fall[1:]])
        return np.maximum(down_kw, 0), np.maximum(up_kw, 0)

    def clip(self, total_kw: Floats, hours: float, before_kw: float | None) -> Floats:
        """Step by step, the nearest value within the limits."""
        clipped, step_kw = np.clip(total_kw, *self.range_kw), self.step_kw(hours)
        for t, kw in enumerate(clipped):
            clipped[t] = before_kw = kw if before_kw is None else min(max(kw, before_kw - step_kw), before_kw + step_kw)
        return clipped


def _rise(total_kw: Floats, before_kw: float | None) -> Floats:
    return np.diff(total_kw, prepend=total_kw[0] if before_kw is None else before_kw)
