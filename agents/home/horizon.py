"""The stretch of time that a home plans or lives through, and the conditions in it."""

from dataclasses import dataclass, fields
from math import ceil, floor

from ...core.arrays import Floats
from ...core.timeline import Timeline

SPAN_HOURS = 4
"""A device that is there only for a while gets a block of a multiple of this, so that few shapes compile."""


@dataclass(frozen=True)
class Conditions:
    """What a home cannot control, step by step: as it really is, or as forecast."""

    load_kw: Floats
    pv_kw: Floats
    """Available before any curtailment."""
    hot_water_kw: Floats
    """Heat drawn from the tank."""
    outside_c: Floats
    sun_w_per_m2: Floats

    def __getitem__(self, steps: slice) -> "Conditions":
        return Conditions(*(getattr(self, field.name)[steps] for field in fields(self)))


@dataclass(frozen=True)
class Horizon:
    """Its own steps count from 0, which is step `first` of the run. Those before `now` are past."""

    timeline: Timeline
    first: int
    conditions: Conditions
    now: int = 0

    @property
    def steps(self) -> int:
        return self.timeline.steps

    @property
    def hours(self) -> float:
        return self.timeline.hours

    def span(self, begin: float, end: float) -> range:
        """Steps of the horizon that cover its part of the run's steps `begin` to `end`; empty if none."""
        first, stop = max(floor(begin) - self.first, 0), min(ceil(end) - self.first, self.steps)
        if stop <= first:
            return range(0)
        unit = SPAN_HOURS * 60 // self.timeline.step_minutes
        length = min(unit * ceil((stop - first) / unit), self.steps)
        first = min(first, self.steps - length)
        return range(first, first + length)
