"""`Series`, an input such as prices or load over time, and its resampling onto the steps of a run.

`sources.py` makes a `Series` from a file, in a run's units but on the file's own intervals. `Series.on` then gives its
value in each step of a timeline, fills short gaps, and reports each gap that it filled.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.errors import InputError
from ....core.time.timeline import Timeline, means_between
from ...files.cells.dates import DAY_S
from ...files.cells.zones import instants, iso, seconds_of

MAX_FILLED_HOURS = 3
"""The length of the longest gap that is filled by interpolation."""
MOST_NAMED_GAPS = 3
"""The number of filled gaps whose times a note lists."""
YEAR_DAYS = 365.25


class Shift(NamedTuple):
    """A `Shift` moves a file's dates later by whole days, and keeps each time of day by the local clock."""

    days: int
    zone: str | None
    """The time zone of the file's homes, or None for that of the run."""


@dataclass(frozen=True)
class Series:
    """A `Series` holds the mean of a quantity over each of a row of even intervals, with NaN for a gap."""

    source: str
    """The file and column that it comes from, as messages name them."""
    edges_s: Floats
    """The edges of the intervals, in seconds since 1970 in UTC. There is one more than there are values."""
    values: Floats
    name: str = ""
    """Its name among the series of its file."""
    shift: Shift | None = None
    year: int | None = None
    """The calendar year in which its values are kept, if it is a typical year that serves for any other."""
    cure: str = "shift_days"
    """The key that an error suggests if the series is of other dates than the run."""
    currency: str = "EUR"
    """The currency of its file, if it holds prices."""

    def typical(self) -> Self:
        """Return the series as a typical year, which serves for any other.

        The year is repeated before and after itself, so that its end joins its beginning.
        """
        step_s = self.edges_s[1] - self.edges_s[0]
        middle = pd.Timestamp(self.edges_s.mean(), unit="s")
        year_days = 366 if middle.is_leap_year else 365
        count = round(year_days * DAY_S / step_s)
        if len(self.values) > count + DAY_S / step_s:
            raise InputError(f"{self.source} has more than one year, and so is no typical one; give a single year")
        year = np.concatenate([self.values, np.full(count, np.nan)])[:count]
        edges_s = self.edges_s[0] + step_s * np.arange(-count, 2 * count + 1)
        return replace(self, edges_s=edges_s, values=np.tile(year, 3), year=middle.year)

    def on(self, timeline: Timeline, needed: range, notes: list[str], smooth: bool = False) -> Floats:
        """Return the series' mean in each step of a timeline.

        `needed` are the steps that must have a value. Among them, a gap of up to `MAX_FILLED_HOURS` is interpolated and
        reported in `notes`, and a longer one is an `InputError`. Earlier steps are NaN where the series has no value,
        and later ones then repeat the day before.

        With `smooth`, values between the middles of longer intervals are interpolated rather than held.
        """
        starts_s = self._starts_s(timeline)
        step_s = 3600 * timeline.hours
        filled, gaps = self._bridged(starts_s[needed.start :], step_s)
        values = self._resampled(filled, starts_s, step_s, smooth)
        periods = [(needed.start + first, needed.start + stop) for first, stop in gaps]
        for first, stop in _runs(np.isnan(values[needed.start : needed.stop])) + needed.start:
            if (stop - first) * timeline.hours > MAX_FILLED_HOURS or np.isnan(values).all():
                raise InputError(self._coverage_message(timeline, needed, _period(timeline, first, stop)))
            known = np.flatnonzero(~np.isnan(values))
            values[first:stop] = np.interp(np.arange(first, stop), known, values[known])
            periods.append((first, stop))
        if periods:
            named = ", ".join(_period(timeline, first, stop) for first, stop in sorted(periods)[:MOST_NAMED_GAPS])
            if len(periods) > MOST_NAMED_GAPS:
                hours = timeline.hours * sum(stop - first for first, stop in periods)
                named += f" and in {len(periods) - MOST_NAMED_GAPS} more gaps, {hours:.1f} hours in all"
            notes.append(f"{self.source} has no values {named}; they were filled in from their neighbours.")
        beyond = needed.stop + np.flatnonzero(np.isnan(values[needed.stop :]))
        for step in beyond.tolist():
            values[step] = values[max(step - round(24 / timeline.hours), needed.start)]
        if len(beyond):
            notes.append(f"{self.source} ends within the look-ahead past the run; the day before was repeated there.")
        return values

    def _starts_s(self, timeline: Timeline) -> Floats:
        """Return the instant within the series at which each step begins, after any shift or move to its year.

        29 February repeats the 28th in a typical year that has none. A shifted time that the clock skips is taken an
        hour later.
        """
        starts_s = timeline.edges_s[:-1]
        if self.year is not None:
            utc = timeline.utc
            leap = pd.Timestamp(self.year, 1, 1).is_leap_year
            # From March on, the day of the year is off by one if only one of the two years is a leap year.
            day = utc.dayofyear - 1 + (utc.month > 2) * (leap - utc.is_leap_year.astype(int))
            if not leap:
                day -= (utc.month == 2) & (utc.day == 29)
            return np.asarray(pd.Timestamp(self.year, 1, 1, tz="UTC").timestamp() + day * DAY_S + starts_s % DAY_S)
        if self.shift is None:
            return starts_s
        wall_s = seconds_of(timeline.local) - self.shift.days * DAY_S
        zone = self.shift.zone or timeline.timezone
        found = instants(wall_s, zone)[0]
        return np.where(np.isnan(found), instants(wall_s + 3600, zone)[0], found)

    def _bridged(self, starts_s: Floats, step_s: float) -> tuple[Floats, list[tuple[float, float]]]:
        """Interpolate across each short gap within the series that the steps starting at `starts_s` touch.

        Return the filled values, and the start and end of each filled gap, counted in fractions of those steps.
        """
        missing = np.isnan(self.values)
        gaps = _runs(missing)
        begin_s, end_s = self.edges_s[gaps.T]
        # For each gap, find the first step that ends after the gap begins. It touches the gap if it starts before the
        # gap's end. Shifted steps may be out of order, so they are sorted first.
        order = np.argsort(starts_s, kind="stable")
        touching = np.searchsorted(starts_s[order], begin_s - step_s, side="right")
        touched = np.append(starts_s[order], np.inf)[touching] < end_s
        # A gap at either end of the series has no value on one side to interpolate from.
        chosen = touched & (end_s - begin_s <= 3600 * MAX_FILLED_HOURS) & (gaps[:, 0] > 0) & (gaps[:, 1] < len(missing))
        if not chosen.any():
            return self.values, []
        filled = self.values.copy()
        known = np.flatnonzero(~missing)
        within = np.concatenate([np.arange(first, stop) for first, stop in gaps[chosen]])
        filled[within] = np.interp(within, known, self.values[known])
        steps = order[touching[chosen]]
        firsts = steps + (begin_s[chosen] - starts_s[steps]) / step_s
        stops = steps + (end_s[chosen] - starts_s[steps]) / step_s
        return filled, list(zip(firsts, stops, strict=True))

    def _resampled(self, values: Floats, starts_s: Floats, step_s: float, smooth: bool) -> Floats:
        """Return the mean of `values` in each step, or NaN for a step that they do not wholly cover."""
        edges_s = self.edges_s
        known = ~np.isnan(values)
        covered = means_between(edges_s, known.astype(float), starts_s, starts_s + step_s) > 1 - 1e-6
        if smooth and known.any() and edges_s[1] - edges_s[0] > step_s:
            means = np.interp(starts_s + step_s / 2, (edges_s[:-1] + edges_s[1:])[known] / 2, values[known])
        else:
            # Rounding takes out the noise of the running sum, so that equal prices stay exactly equal.
            means = means_between(edges_s, np.nan_to_num(values), starts_s, starts_s + step_s).round(9)
        return np.where(covered, means, np.nan)

    def _coverage_message(self, timeline: Timeline, needed: range, period: str) -> str:
        """Write the error for a series that has no values in `period` of the run, with advice on how to mend that.

        If the series is of other dates altogether, it suggests a shift: by whole weeks to the same season if the series
        has that, and else to its first day.
        """
        problem = f"{self.source} does not cover the run: it has no values {period} ({timeline.timezone})"
        cure = "Change `start` or the run's length, or give another file"
        first_s, last_s = self.edges_s[[0, -1]]
        begin_s, end_s = timeline.edges_s[[needed.start, needed.stop]]
        if self.year is not None or (first_s <= begin_s and end_s <= last_s):
            return f"{problem}, and only gaps of up to {MAX_FILLED_HOURS} hours are filled. {cure}"
        if self.shift is None and (end_s <= first_s or begin_s >= last_s):
            # The whole years from the series' middle to the run, rounded to whole weeks.
            days = 7 * round(round((begin_s - (first_s + last_s) / 2) / DAY_S / YEAR_DAYS) * YEAR_DAYS / 7)
            in_season = first_s <= begin_s - days * DAY_S <= last_s - (end_s - begin_s)
            value = days if in_season else int((begin_s - first_s) / DAY_S + 0.5)
            cure += f"; or set `{self.cure}: {value if self.cure == 'shift_days' else 'true'}` beside `file`"
        return f"{problem}. Its rows go from {iso(first_s)} to {iso(last_s)}. {cure}"


def _runs(flags: np.ndarray) -> np.ndarray:
    """Return a row for each run of true flags, with its first index and the index after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _period(timeline: Timeline, first: float, stop: float) -> str:
    """Describe the time from step `first` to step `stop` by the local clock, for messages."""
    return f"from {timeline.clock(float(first)):%Y-%m-%d %H:%M} to {timeline.clock(float(stop)):%Y-%m-%d %H:%M}"
