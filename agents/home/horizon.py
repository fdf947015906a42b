"""The stretch of time that a home plans or lives through, and the conditions in it.

Controllers plan on a `Horizon` with forecast conditions, and the devices' physics run on one with the true conditions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import Any, TypeVar

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.time.timeline import Timeline

Derived = TypeVar("Derived")

SPAN_HOURS = 4
"""The block of a device that is present only for a while, such as an EV, lasts a multiple of these hours.

So only a few shapes of block need to be compiled.
"""


@dataclass(frozen=True)
class Conditions:
    """The series by step that a home cannot control, as they really are or as they are forecast."""

    load_kw: Floats
    pv_kw: Floats
    """The PV power that is available before any curtailment."""
    hot_water_kw: Floats
    """The heat that is drawn as hot water."""
    outside_c: Floats
    sun_w_per_m2: Floats
    space_heat_kw: Floats
    """The heat that the rooms need, in a home that has no model of its building."""

    def __getitem__(self, steps: slice | Ints) -> "Conditions":
        """Return the conditions in some of the steps."""
        return Conditions(*(series[steps] for series in vars(self).values()))


@dataclass(frozen=True)
class Horizon:
    """A `Horizon` is the steps that a plan covers, with the conditions in them.

    Its own steps count from 0, which is step `first` of the run. Those before `now` are past. The time steps of a
    home's MILP are called periods. Each period is one step, unless `growing` merges steps far ahead to make the MILP
    smaller.
    """

    timeline: Timeline
    first: int
    conditions: Conditions
    now: int = 0
    growing: tuple[int, ...] = ()
    """The number of steps in each period, or empty if all have one. The past and the step `now` are never merged."""

    @property
    def steps(self) -> int:
        return self.timeline.steps

    @cached_property
    def hours(self) -> float:
        """The length of one step, in hours."""
        return self.timeline.hours

    @property
    def stop(self) -> int:
        """The first step of the run after the horizon."""
        return self.first + self.steps

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of steps in each period."""
        return self.growing or (1,) * self.steps

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.growing) or self.steps

    @cached_property
    def edges(self) -> Ints:
        """The step with which each period begins, followed by the horizon's end."""
        return np.cumsum((0, *self.growing)) if self.growing else np.arange(self.steps + 1)

    @cached_property
    def period_hours(self) -> Floats:
        """The length of each period, in hours."""
        return np.asarray(self.hours * np.diff(self.edges))

    @cached_property
    def ahead(self) -> Floats:
        """A mask by period, which is 0 for those that are past and 1 for the others."""
        return (self.edges[:-1] >= self.now).astype(float)

    def next_hour(self, t: int) -> slice:
        """Return the steps of the hour that begins with step `t`."""
        return slice(t, t + ceil(1 / self.hours))

    def derived(self, device: object, make: Callable[["Horizon"], Derived]) -> Derived:
        """Return what a device's physics need of this horizon in every step. `make` works that out only once."""
        key = id(device)  # A device outlives the horizon, and its keys are slow to hash.
        if key not in self._derived:
            self._derived[key] = make(self)
        derived: Derived = self._derived[key]
        return derived

    @cached_property
    def _derived(self) -> dict[int, Any]:
        return {}

    def mean(self, by_step: Floats) -> Floats:
        """Average a series by step into one by period."""
        return np.asarray(np.add.reduceat(by_step, self.edges[:-1]) / self.growing) if self.growing else by_step

    def spread(self, by_period: Floats) -> Floats:
        """Turn a series by period into one by step, by repeating each period's value."""
        return np.repeat(by_period, self.growing, axis=0) if self.growing else by_period

    def span(self, begin: float, end: float) -> range:
        """Return steps of the horizon that cover its overlap with the run's steps `begin` to `end`; empty if none.

        The range is padded to a multiple of `SPAN_HOURS`, as far as the horizon allows.
        """
        first, stop = max(floor(begin) - self.first, 0), min(ceil(end) - self.first, self.steps)
        if stop <= first:
            return range(0)
        unit = SPAN_HOURS * 60 // self.timeline.step_minutes
        length = min(unit * ceil((stop - first) / unit), self.steps)
        first = min(first, self.steps - length)
        return range(first, first + length)

    def periods_for(self, span: range) -> slice:
        """Return periods that cover the steps of `span`. Growing periods are few, so then all of them are returned."""
        return slice(0, self.periods) if self.growing else slice(span.start, span.stop)
