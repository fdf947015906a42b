"""What all appliances share that run once within a window."""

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
from ..base import BlockOptions, DeviceModel, State, Status, Step


@dataclass(frozen=True)
class Window:
    """When an appliance may draw power, in steps of the run."""

    timeline: Timeline
    begin: float
    end: float
    quiet_hours: tuple[time, time] | None = None

    def starts(self, length: float) -> Ints:
        """The steps from which it may draw for so many steps (Avramidis 2021, equation 10)."""
        starts = np.arange(max(ceil(self.begin - 1e-9), 0), floor(self.end - length + 1e-9) + 1)
        if not (self.quiet_hours and len(starts)):
            return starts
        touched = ceil(length - 1e-9)
        quiet = within(self.quiet_hours, self.timeline.window(int(starts[0]), len(starts) + touched - 1))
        return np.asarray(starts[np.convolve(quiet.astype(int), np.ones(touched, int), "valid") == 0])


@dataclass(frozen=True, eq=False)
class Cycle(DeviceModel[State]):
    """Without an EMS it runs as soon as it can."""

    column = "appliance_kw"
    dimmable = False
    strays = False

    loaded: int
    chances: Ints
    """The steps of the run in which a setpoint of 1 takes effect."""

    @property
    @abstractmethod
    def length(self) -> int:
        """For how many steps it may still draw power from its last chance on."""

    @property
    @abstractmethod
    def latest_start(self) -> int:
        """The last step from which it can still do all its work."""

    @abstractmethod
    def block(self, state: State, horizon: Horizon, span: range) -> FilledBlock:
        """Its block over a span that covers its own."""

    @property
    def announced(self) -> float:
        return self.loaded

    @cached_property
    def deadline(self) -> int:
        """The step in which whatever it has not begun has failed."""
        return int(self.chances[-1]) if len(self.chances) else self.loaded

    @cached_property
    def extent(self) -> tuple[int, int]:
        return int(self.chances[0]) if len(self.chances) else self.loaded, self.deadline + self.length

    def has_chance(self, step: int) -> bool:
        return self.extent[0] <= step <= self.deadline and step in self.chances

    def span(self, horizon: Horizon) -> range:
        return horizon.span(*self.extent)

    def model(self, state: State, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        return self.block(state, horizon, self.span(horizon))

    @abstractmethod
    def is_waiting(self, state: State) -> bool:
        """Tell whether it has work left that it has not begun."""

    def status(self, state: State, step: Step) -> Status | None:
        if not (self.is_waiting(state) and self.loaded <= step.number <= self.deadline):
            return None
        return Status(hours_left=max(self.latest_start - step.number, 0) * step.hours)

    def setpoint_for(self, power_kw: float, state: State, step: Step) -> float:
        """Start if any power is wanted."""
        return float(power_kw > 0)

    def rule(self, state: State, step: Step) -> float:
        return 1.0
