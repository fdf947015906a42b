"""A fee on a home's peak power, and the billing intervals over which the peak is measured.

The peak is the highest mean power of any billing interval, such as an hour. It is billed once in each billing period,
which here is a calendar month or a day. The home's EMS, its bill and the network tariffs all measure peaks with
`intervals`.
"""

from datetime import date, time
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.parameters import Parameters
from ...core.time.clock import ClockTime, within
from ...core.time.timeline import Timeline

UNCOUNTED = -1
"""The billing period of a step outside the hours in which the peak counts."""


class BillingIntervals(NamedTuple):
    """The place of a timeline's steps among billing intervals and periods, hashable so that it can be cached."""

    step_minutes: int
    interval_minutes: int
    starts: tuple[int, ...]
    """The start of each step, in minutes from the start of the first interval."""
    periods: tuple[int, ...]
    """The billing period of each step, counted from 0, or `UNCOUNTED`."""


class PeakFee(Parameters):
    """A fee on the highest mean power of any billing interval."""

    shorthand = "price_per_kw"

    price_per_kw: float = Field(ge=0, description="For each kW of peak")
    interval_minutes: int = Field(60, ge=1, le=1440, description="The billing interval, on the local clock")
    paid_kw: float = Field(0, ge=0, description="The peak that is already paid for, in each month or day")
    period: Literal["month", "day"] = Field("month", description="Billed by calendar month or day")
    counts_export: bool = Field(False, description="Whether export counts toward the peak as import does")
    hours: tuple[ClockTime, ClockTime] | None = Field(
        None, description="From and to when the peak counts, like [14:00, 20:00]; by default all day"
    )

    def begins_anew(self, day: date) -> bool:
        """Return whether a new billing period begins with this day."""
        return self.period == "day" or day.day == 1

    def billing(self, timeline: Timeline) -> BillingIntervals:
        """Lay this fee's billing intervals and periods over a timeline.

        Intervals that divide an hour come twice in the repeated autumn hour. Others follow the local clock, so a clock
        change makes one longer or shorter.
        """
        return _billing(timeline, self.interval_minutes, self.period, self.hours)

    def peaks_kw(self, grid_kw: Floats, timeline: Timeline) -> Floats:
        """Return the peak of a net power profile in each billing period of its timeline."""
        weights, period = intervals(self.billing(timeline))
        peaks_kw = np.zeros(period.max(initial=0) + 1)
        counted_kw = np.abs(grid_kw) if self.counts_export else np.maximum(grid_kw, 0)
        np.maximum.at(peaks_kw, period, weights @ counted_kw)
        return peaks_kw

    def covered_kw(self, periods: int, reached_kw: float) -> Floats:
        """Return for each billing period the peak that costs nothing more, if the first has seen `reached_kw`."""
        return np.array([max(self.paid_kw, reached_kw)] + [self.paid_kw] * (periods - 1), dtype=float)

    def fee(self, grid_kw: Floats, timeline: Timeline, reached_kw: float = 0.0) -> float:
        """Return what a net power profile adds to the fee, if its first period has seen a peak of `reached_kw`."""
        peaks_kw = self.peaks_kw(grid_kw, timeline)
        return self.price_per_kw * float(np.maximum(peaks_kw - self.covered_kw(len(peaks_kw), reached_kw), 0).sum())


@lru_cache(maxsize=64)
def _billing(
    timeline: Timeline, interval_minutes: int, period: str, hours: tuple[time, time] | None
) -> BillingIntervals:
    """Compute the result of `PeakFee.billing`, as a function of its own so that it can be cached."""
    clock = timeline.clock(0)
    # UTC runs on through a clock change, while the local clock repeats or skips an hour.
    times = timeline.utc if 60 % interval_minutes == 0 else timeline.local
    offset = (60 * clock.hour + clock.minute) % interval_minutes  # The minutes of its interval that lie before step 0.
    starts = offset + (times.values - times.values[0]) // np.timedelta64(1, "m")
    dates = timeline.local.values.astype("datetime64[D]" if period == "day" else "datetime64[M]").astype(int)
    periods = np.maximum.accumulate(dates - dates[0])  # Days or months since the first, never falling.
    if hours:
        periods[~within(hours, timeline)] = UNCOUNTED
    return BillingIntervals(timeline.step_minutes, interval_minutes, tuple(starts.tolist()), tuple(periods.tolist()))


@lru_cache(maxsize=64)
def intervals(billing: BillingIntervals) -> tuple[sparse.csr_array, Ints]:
    """Return the matrix that turns power by step into means by billing interval, and each interval's period.

    An interval that the counted steps cover only in part gets the mean of that part.
    """
    periods = np.array(billing.periods)
    counted = np.flatnonzero(periods != UNCOUNTED)
    # List every minute of the counted steps, with its interval and its step. A minute weighs 1 / the counted minutes of
    # its interval, and the sparse matrix adds up those of one step.
    minutes = np.add.outer(np.array(billing.starts)[counted], range(billing.step_minutes)).ravel()
    _, first, interval, lengths = np.unique(
        minutes // billing.interval_minutes, return_index=True, return_inverse=True, return_counts=True
    )
    step = np.repeat(counted, billing.step_minutes)
    weights = sparse.csr_array((1 / lengths[interval], (interval, step)), shape=(len(first), len(periods)))
    return weights, periods[step[first]]
