"""The stretch of time that a home plans or lives through, and the conditions in it."""

from dataclasses import dataclass, fields
from functools import cached_property
from math import ceil, floor

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.time.timeline import Timeline

SPAN_HOURS = 4
"""A device that is there only for a while gets a block of a multiple of this, so that few shapes compile."""


@dataclass(frozen=True)
class Conditions:
    """What a home cannot control, step by step: as it really is, or as forecast."""

    load_kw: Floats
    pv_kw: Floats
    """Available before any curtailment."""
    hot_water_kw: Floats
    """Heat drawn as hot water."""
    outside_c: Floats
    sun_w_per_m2: Floats
    space_heat_kw: Floats
    """What the rooms need, in a home that has no model of its building."""

    def __getitem__(self, steps: slice | Ints) -> "Conditions":
        return Conditions(*(getattr(self, field.name)[steps] for field in fields(self)))


@dataclass(frozen=True)
class Horizon:
    """Its own steps count from 0, which is step `first` of the run. Those before `now` are past.

    A model's time steps are periods. Each is one step, unless they grow.
    """

    timeline: Timeline
    first: int
    conditions: Conditions
    now: int = 0
    growing: tuple[int, ...] = ()
    """The steps in each period, where some have more than one. The past and the step `now` never do."""

    @property
    def steps(self) -> int:
        return self.timeline.steps

    @property
    def hours(self) -> float:
        return self.timeline.hours

    @property
    def stop(self) -> int:
        """The first step of the run after it."""
        return self.first + self.steps

    @property
    def lengths(self) -> tuple[int, ...]:
        return self.growing or (1,) * self.steps

    @property
    def periods(self) -> int:
        return len(self.growing) or self.steps

    @cached_property
    def edges(self) -> Ints:
        """The step with which each period begins, and the end."""
        return np.cumsum((0, *self.growing)) if self.growing else np.arange(self.steps + 1)

    @cached_property
    def period_hours(self) -> Floats:
        return np.asarray(self.hours * np.diff(self.edges))

    @cached_property
    def ahead(self) -> Floats:
        """For each period, 1 unless it is past."""
        return (self.edges[:-1] >= self.now).astype(float)

    def mean(self, by_step: Floats) -> Floats:
        """By period."""
        return np.asarray(np.add.reduceat(by_step, self.edges[:-1]) / self.growing) if self.growing else by_step

    def spread(self, by_period: Floats) -> Floats:
        """By step."""
        return np.repeat(by_period, self.growing, axis=0) if self.growing else by_period

    def span(self, begin: float, end: float) -> range:
        """Steps of the horizon that cover its part of the run's steps `begin` to `end`; empty if none."""
        first, stop = max(floor(begin) - self.first, 0), min(ceil(end) - self.first, self.steps)
        if stop <= first:
            return range(0)
        unit = SPAN_HOURS * 60 // self.timeline.step_minutes
        length = min(unit * ceil((stop - first) / unit), self.steps)
        first = min(first, self.steps - length)
        return range(first, first + length)

    def periods_for(self, span: range) -> slice:
        """Periods that cover these steps. Growing ones are few, so it takes them all."""
        return slice(0, self.periods) if self.growing else slice(span.start, span.stop)
