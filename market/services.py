"""What homes report beside their plans: envelopes, services at a set price, and targets of their own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats


@dataclass(frozen=True)
class FlexibilityEnvelope:
    """For each duration from now, the range of steady power that the flexible devices can hold. NaN if none."""

    hours: Floats
    lowest_kw: Floats
    highest_kw: Floats
    planned_kw: Floats
    """Their mean power over that duration if nobody asks for anything."""

    def duration_h(self, level_kw: Floats) -> Floats:
        """The longest of the durations for which each level can be held; 0 if none."""
        holds = (self.lowest_kw - 1e-9 <= level_kw[:, None]) & (level_kw[:, None] <= self.highest_kw + 1e-9)
        return np.asarray((holds * self.hours).max(axis=1, initial=0))

    @property
    def flexible_time_h(self) -> float:
        """The durations of all levels, summed at one level per kW (Gasser 2021, section 4.3.5)."""
        return float(np.nansum((self.highest_kw - self.lowest_kw) * np.diff(self.hours, prepend=0)))

    def shared_with(self, other: "FlexibilityEnvelope") -> "FlexibilityEnvelope":
        """The levels that both allow, where both are for the same durations."""
        lowest_kw = np.maximum(self.lowest_kw, other.lowest_kw)
        highest_kw = np.minimum(self.highest_kw, other.highest_kw)
        some = lowest_kw <= highest_kw
        return FlexibilityEnvelope(
            self.hours, np.where(some, lowest_kw, np.nan), np.where(some, highest_kw, np.nan), self.planned_kw
        )

    @classmethod
    def total(cls, envelopes: Sequence["FlexibilityEnvelope"]) -> "FlexibilityEnvelope":
        """Over the durations that they all have. Where a home can hold no steady level, it keeps to its plan."""
        hours = np.array(sorted(set.intersection(*(set(e.hours.tolist()) for e in envelopes))))
        sums = np.zeros((3, len(hours)))
        for e in envelopes:
            at = np.isin(e.hours, hours)
            sums += [np.where(np.isnan(kw), e.planned_kw, kw)[at] for kw in (e.lowest_kw, e.highest_kw, e.planned_kw)]
        return cls(hours, *sums)


@dataclass(frozen=True)
class Service:
    """One step of flexibility that a method gave."""

    kind: str
    step: int
    requested_kw: float
    """NaN where the home chose the amount."""
    offered_kw: float
    delivered_kw: float
    pay: float
    penalty: float


@dataclass(frozen=True)
class Target:
    """A home's own target, at the end of a day."""

    kind: str
    target: float
    adjusted: float
    """Above the target where that is out of reach."""
    so_far: float
    closes: bool
    """Whether its month or year ends with this day."""


Report = Service | Target


@dataclass(frozen=True)
class HomeAccount:
    """A home's day, beyond the energy at its meter."""

    peak_fee: float
    heat_cost: float
    heat_peak_fee: float
    reports: Sequence[Report]
    covered_peak_kw: float
    """Up to which the day's plans counted no peak fee: the peak so far, or its target."""

    @property
    def services(self) -> list[Service]:
        return [report for report in self.reports if isinstance(report, Service)]

    @property
    def targets(self) -> list[Target]:
        return [report for report in self.reports if isinstance(report, Target)]
