"""Standing limits on the homes' summed power: caps, a ramp and a trajectory that hold every day.

They are equations 16 to 21 of Correa-Florez 2018. `StandingLimits` holds the DSO's keys, and lays them out by step as a
`Corridor`. The DSO turns a broken corridor into requests, and each aggregator bids within its part of it.
"""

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
"""The name of the grid element in a request about a standing limit."""


@dataclass(frozen=True)
class Corridor:
    """A `Corridor` is a lower and an upper bound on summed power in each step, and a limit on its ramp."""

    lower_kw: Floats
    upper_kw: Floats
    step_kw: float = inf
    """The most that the power may change from one step to the next."""
    before_kw: float | None = None
    """The power in the step before the first. If it is None, the first step has no ramp limit."""

    @classmethod
    def open(cls, steps: int) -> "Corridor":
        """Return a corridor without any limit."""
        return cls(np.full(steps, -inf), np.full(steps, inf))

    @property
    def binds(self) -> bool:
        """Whether the corridor has any finite limit."""
        return bool(np.isfinite([*self.lower_kw, *self.upper_kw, self.step_kw]).any())

    def excess_kw(self, total_kw: Floats) -> tuple[Floats, Floats]:
        """Return by step how far `total_kw` is outside the bounds, and how far its change is beyond the ramp.

        `total_kw` may cover only the first steps of the corridor.
        """
        within_kw = np.clip(total_kw, self.lower_kw[: len(total_kw)], self.upper_kw[: len(total_kw)])
        return np.abs(total_kw - within_kw), np.maximum(np.abs(self._rise_kw(total_kw)) - self.step_kw, 0)

    def requests(self, homes: int, total_kw: Floats) -> list[Request]:
        """Return a request for each limit and step that `total_kw`, the sum over so many homes, breaks.

        The power before the first step is fixed, so that step's ramp becomes a plain limit on its power.

        A request reads `sign * value <= limit_kw`. The market aims below that limit by `tolerance_kw`, which is the
        share `TOLERANCE` of it. A limit counts as at least 10 kW there, so that a cap of 0 has a margin too. The margin
        is at most a quarter of the corridor's width, so that the aims of its two bounds never cross.
        """
        rise_kw = self._rise_kw(total_kw)
        ramp_kw = np.full(len(total_kw), self.step_kw)
        before_kw = np.where(np.arange(len(total_kw)) == 0, self.before_kw or 0.0, 0.0)
        width_kw = self.upper_kw - self.lower_kw
        requests = []
        for kind, sign, limit_kw, value_kw, is_ramp in (
            ("import cap", 1.0, self.upper_kw, total_kw, False),
            ("export cap", -1.0, -self.lower_kw, total_kw, False),
            ("ramp up", 1.0, ramp_kw, rise_kw, True),
            ("ramp down", -1.0, ramp_kw, rise_kw, True),
        ):
            for t in np.flatnonzero(sign * value_kw > limit_kw).tolist():
                request = Request(
                    kind=kind,
                    element=ELEMENT,
                    step=t,
                    sensitivity=np.full(homes, sign),
                    # Only a ramp in step 0 adds anything: sign * (power - before) <= ramp, solved for sign * power.
                    limit_kw=limit_kw[t] + is_ramp * sign * before_kw[t],
                    tolerance_kw=min(TOLERANCE * max(abs(limit_kw[t]), 10), width_kw[t] / 4),
                    ramp=is_ramp and t > 0,
                )
                requests.append(request)
        return requests

    def room_kw(self, total_kw: Floats) -> tuple[Floats, Floats]:
        """Return how far the sum may move down and how far up from `total_kw`, each by step.

        A ramp's slack is split evenly between the two steps that make it. To be safe, the first step too gets only
        half. If `before_kw` is None, that is half a ramp each way, though no limit requires it.
        """
        rise_kw = self._rise_kw(total_kw)
        # Entry t is for the change into step t. Lowering a step deepens the fall into it (`[:-1]`) and steepens the
        # rise out of it (`[1:]`), and raising it does the reverse. No ramp follows the last step.
        may_rise = np.append(self.step_kw - rise_kw, inf) / 2
        may_fall = np.append(self.step_kw + rise_kw, inf) / 2
        down_kw = np.minimum.reduce([total_kw - self.lower_kw, may_fall[:-1], may_rise[1:]])
        up_kw = np.minimum.reduce([self.upper_kw - total_kw, may_rise[:-1], may_fall[1:]])
        return np.maximum(down_kw, 0), np.maximum(up_kw, 0)

    def _rise_kw(self, total_kw: Floats) -> Floats:
        """Return each step's change of power from the step before."""
        return np.diff(total_kw, prepend=total_kw[0] if self.before_kw is None else self.before_kw)


class Trajectory(Parameters):
    """A daily profile that the homes' summed power should follow, within a band."""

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
        """The lowest and the highest summed power that the caps allow, infinite where there is no cap."""
        lowest = -inf if self.export_cap_kw is None else -self.export_cap_kw
        highest = inf if self.import_cap_kw is None else self.import_cap_kw
        return lowest, highest

    def corridor(self, timeline: Timeline, before_kw: float | None, target: float = 1.0, part: float = 1.0) -> Corridor:
        """Lay the limits out over a timeline, where `before_kw` is the summed power in the step before it.

        Plans may use the share `target` of each cap, of the band and of the ramp. `part` scales the bounds and the
        ramp, for an aggregator that has only that share of them. `before_kw` is then its own power, and is not scaled.
        """
        lowest, highest = self.caps_kw
        lower_kw = np.full(timeline.steps, target * lowest)
        upper_kw = np.full(timeline.steps, target * highest)
        if self.trajectory:
            # A free hour's None becomes NaN, which `fmax` and `fmin` ignore, so that the caps alone hold there.
            course_kw = np.clip(np.array(self.trajectory.kw, dtype=float)[timeline.local.hour], lower_kw, upper_kw)
            band_kw = target * self.trajectory.band_kw
            lower_kw, upper_kw = np.fmax(lower_kw, course_kw - band_kw), np.fmin(upper_kw, course_kw + band_kw)
        step_kw = inf if self.ramp_kw_per_h is None else target * self.ramp_kw_per_h * timeline.hours
        return Corridor(part * lower_kw, part * upper_kw, part * step_kw, before_kw)
