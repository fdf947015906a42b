"""The base class of appliances that run once within a window of time: `Programme` and `Interruptible`.

A `Programme` is started once and then runs through. An `Interruptible` is started anew for each step in which it works,
so its `latest_start` lies before its `deadline`, where a `Programme`'s two are the same.
"""

from abc import abstractmethod
from dataclasses import dataclass
from datetime import time
from functools import cached_property
from math import ceil, floor

import numpy as np

from .....core.arrays import Ints
from .....core.solver import FilledBlock
from .....core.time.clock import within
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import BlockOptions, DeviceModel, State, Status, Step, Values


@dataclass(frozen=True)
class Window:
    """A `Window` is the time in which an appliance may draw power: from `begin` to `end`, but not in quiet hours.

    `begin` and `end` are in steps of the run, and may be fractional.
    """

    timeline: Timeline
    begin: float
    end: float
    quiet_hours: tuple[time, time] | None = None

    def starts(self, length: float) -> Ints:
        """Return the steps from which an appliance may draw power for `length` steps (Avramidis 2021, equation 10)."""
        # The 1e-9 keeps a rounding error from costing a whole step.
        starts = np.arange(max(ceil(self.begin - 1e-9), 0), floor(self.end - length + 1e-9) + 1)
        if not (self.quiet_hours and len(starts)):
            return starts
        touched = ceil(length - 1e-9)
        quiet = within(self.quiet_hours, self.timeline.window(int(starts[0]), len(starts) + touched - 1))
        # A moving sum: for each start, the number of quiet steps among those in which it would draw power.
        quiet_steps_touched = np.convolve(quiet.astype(int), np.ones(touched, int), "valid")
        return np.asarray(starts[quiet_steps_touched == 0])


@dataclass(frozen=True, eq=False)
class Cycle(DeviceModel[State]):
    """A `Cycle` is one run of an appliance, which a setpoint of 1 sets going. Without an EMS it runs at once."""

    column = "appliance_kw"  # The result column of its power.
    dimmable = False

    loaded: int
    """The step of the run in which the appliance is loaded."""
    allowed_starts: Ints
    """The steps of the run in which a setpoint of 1 takes effect, in order. There are none if no start fits."""

    @property
    @abstractmethod
    def length(self) -> int:
        """The number of steps for which one start makes the appliance draw power."""

    @property
    @abstractmethod
    def latest_start(self) -> int:
        """The last step from which the appliance can still do all its work."""

    @abstractmethod
    def block(self, state: State, horizon: Horizon, span: range) -> FilledBlock:
        """Build the appliance's block over the horizon's steps `span`, which may be more than it needs itself."""

    @property
    def announced(self) -> float:
        """The step from which the EMS knows of this run."""
        return self.loaded

    @cached_property
    def deadline(self) -> int:
        """The step of the last chance, in which any work that has not begun becomes a shortfall."""
        return int(self.allowed_starts[-1]) if len(self.allowed_starts) else self.loaded

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The first step of the run in which the appliance may draw power, and the step after the last."""
        first = int(self.allowed_starts[0]) if len(self.allowed_starts) else self.loaded
        return first, self.deadline + self.length

    def may_start_in(self, step: int) -> bool:
        """Return whether a setpoint of 1 takes effect in this step of the run."""
        return self.extent[0] <= step <= self.deadline and step in self.allowed_starts

    def span(self, horizon: Horizon) -> range:
        return horizon.span(*self.extent)

    def model(self, state: State, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        return self.block(state, horizon, self.span(horizon))

    @abstractmethod
    def is_waiting(self, state: State) -> bool:
        """Return whether the appliance has work left that it has not begun."""

    def status(self, state: State, step: Step) -> Status | None:
        """Tell a user's controller how many hours the appliance can still wait, or None if it is not waiting."""
        if not (self.is_waiting(state) and self.loaded <= step.number <= self.deadline):
            return None
        return Status(hours_left=max(self.latest_start - step.number, 0) * step.hours)

    def setpoint_for(self, power_kw: float, state: State, step: Step) -> float:
        """Start if any power is wanted."""
        return float(power_kw > 0)

    def has_strayed(self, state: State, value: Values, horizon: Horizon, t: int) -> bool:
        return False

    def rule(self, state: State, step: Step) -> float:
        return 1.0
