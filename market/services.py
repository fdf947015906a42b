"""What homes report beside their plans: flexibility envelopes, services at a set price, and their own targets.

A home sends its flexibility envelope during the day, and its aggregator sums those for the DSO. At the end of the day
it hands in a `HomeAccount`, which is settled and goes into the result tables.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats


@dataclass(frozen=True)
class FlexibilityEnvelope:
    """A `FlexibilityEnvelope` is the range of steady power that flexible devices can hold from now on, by duration.

    All arrays are by duration. `lowest_kw` and `highest_kw` are NaN where no steady power can be held for that long.
    """

    hours: Floats
    """The durations, in rising order."""
    lowest_kw: Floats
    highest_kw: Floats
    planned_kw: Floats
    """The devices' mean power over each duration, if nobody asks for anything."""

    def duration_h(self, level_kw: Floats) -> Floats:
        """Return for each power level the longest of the durations for which it can be held, or 0 if none."""
        # By level and duration. It is false where the envelope is NaN.
        holds = (self.lowest_kw - 1e-9 <= level_kw[:, None]) & (level_kw[:, None] <= self.highest_kw + 1e-9)
        return np.asarray((holds * self.hours).max(axis=1, initial=0))

    @property
    def flexible_time_h(self) -> float:
        """The area of the envelope, its width in kW summed over the durations (Gasser 2021, section 4.3.5).

        It is in hours, since it adds up how long each power level can be held, with the levels 1 kW apart.
        """
        return float(np.nansum((self.highest_kw - self.lowest_kw) * np.diff(self.hours, prepend=0)))

    def shared_with(self, other: "FlexibilityEnvelope") -> "FlexibilityEnvelope":
        """Return the intersection with another flexibility envelope for the same durations."""
        lowest_kw = np.maximum(self.lowest_kw, other.lowest_kw)
        highest_kw = np.minimum(self.highest_kw, other.highest_kw)
        overlap = lowest_kw <= highest_kw
        return FlexibilityEnvelope(
            self.hours, np.where(overlap, lowest_kw, np.nan), np.where(overlap, highest_kw, np.nan), self.planned_kw
        )

    @classmethod
    def total(cls, envelopes: Sequence["FlexibilityEnvelope"]) -> "FlexibilityEnvelope":
        """Return the sum of several homes' flexibility envelopes, over the durations that they all have.

        Where a home can hold no steady power, it counts with its planned power.
        """
        hours = np.array(sorted(set.intersection(*(set(e.hours.tolist()) for e in envelopes))))
        sums = np.zeros((3, len(hours)))
        for e in envelopes:
            common = np.isin(e.hours, hours)
            for total_kw, kw in zip(sums, (e.lowest_kw, e.highest_kw, e.planned_kw), strict=True):
                total_kw += np.where(np.isnan(kw), e.planned_kw, kw)[common]
        return cls(hours, lowest_kw=sums[0], highest_kw=sums[1], planned_kw=sums[2])


@dataclass(frozen=True)
class Service:
    """A `Service` is the flexibility that a home gave the DSO in one step through a method, with its pay."""

    kind: str
    step: int
    requested_kw: float
    """The relief that was asked for, or NaN where the home chose the amount."""
    offered_kw: float
    delivered_kw: float
    pay: float
    penalty: float


@dataclass(frozen=True)
class Target:
    """A `Target` is the state of a home's own goal, such as a monthly peak, at the end of a day."""

    kind: str
    """The quantity and its unit, such as `peak_kw` or `net_kwh`."""
    target: float
    adjusted: float
    """The target, or the best that can still be reached where the target is out of reach."""
    so_far: float
    closes: bool
    """Whether the target's month or year ends with this day."""


Report = Service | Target


class Compliance(NamedTuple):
    """A `Compliance` counts the auctions that have moved a home, and the orders that it did not carry out."""

    events: int = 0
    overrides: int = 0
    lost_connections: int = 0

    @property
    def kept(self) -> int:
        return self.events - self.overrides - self.lost_connections

    @classmethod
    def total(cls, records: Iterable["Compliance"]) -> "Compliance":
        """Add up some records."""
        return cls(*map(sum, zip(*records, strict=True)))


@dataclass(frozen=True)
class HomeAccount:
    """A `HomeAccount` is what a home owes and reports for one day, beyond the energy at its meter."""

    peak_fee: float
    heat_cost: float
    """The cost of district heat, without its `heat_peak_fee`."""
    heat_peak_fee: float
    running_cost: float
    """The cost of running its devices beside their electricity: wear, and district heat with its peak fee."""
    reports: Sequence[Report]
    covered_peak_kw: float
    """The power up to which the day's plans counted no peak fee: the peak so far, or the home's target."""
    compliance: Compliance

    @property
    def services(self) -> list[Service]:
        return [report for report in self.reports if isinstance(report, Service)]

    @property
    def targets(self) -> list[Target]:
        return [report for report in self.reports if isinstance(report, Target)]
