"""A series on the steps of a run, with every filled gap reported."""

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
MOST_NAMED_GAPS = 3
YEAR_DAYS = 365.25


class Shift(NamedTuple):
    """A file's days, moved later, with each time of day kept."""

    days: int
    zone: str | None
    """Of the file's homes; by default the run's."""


@dataclass(frozen=True)
class Series:
    """Means over even intervals."""

    source: str
    edges_s: Floats
    values: Floats
    name: str = ""
    """Among the series of its file."""
    shift: Shift | None = None
    year: int | None = None
    """Of a typical year: the one in which it is kept."""
    cure: str = "shift_days"
    """The key that makes it serve for other dates."""
    currency: str = "EUR"
    """That of its file, if it holds prices."""

    def typical(self) -> Self:
        """Its one year serves for any other, and its end joins its beginning."""
        step_s, middle = self.edges_s[1] - self.edges_s[0], pd.Timestamp(self.edges_s.mean(), unit="s")
        count = round((365 + middle.is_leap_year) * DAY_S / step_s)
        if len(self.values) > count + DAY_S / step_s:
            raise InputError(f"{self.source} has more than one year, and so is no typical one; give a single year")
        year = np.concatenate([self.values, np.full(count, np.nan)])[:count]
        edges_s = self.edges_s[0] + step_s * np.arange(-count, 2 * count + 1)
        return replace(self, edges_s=edges_s, values=np.tile(year, 3), year=middle.year)

    def on(self, timeline: Timeline, needed: range, notes: list[str], smooth: bool = False) -> Floats:
        """Steps before `needed` are NaN where the series has none, and those after it repeat the day before.

        With `smooth`, values between the middles of longer intervals are interpolated rather than held.
        """
        starts_s, step_s = self._starts_s(timeline), 3600 * timeline.hours
        filled, gaps = self._bridged(starts_s[needed.start :], step_s)
        values = self._resampled(filled, starts_s, step_s, smooth)
        periods = [(needed.start + first, needed.start + stop) for first, stop in gaps]
        for gap in _runs(np.isnan(values[needed.start : needed.stop])) + needed.start:
            if (gap[1] - gap[0]) * timeline.hours > MAX_FILLED_HOURS or np.isnan(values).all():
                raise InputError(self._uncovered(timeline, needed, _period(timeline, *gap)))
            known = np.flatnonzero(~np.isnan(values))
            values[slice(*gap)] = np.interp(np.arange(*gap), known, values[known])
            periods.append(tuple(gap))
        if periods:
            named = ", ".join(_period(timeline, *period) for period in sorted(periods)[:MOST_NAMED_GAPS])
            hours, more = timeline.hours * sum(b - a for a, b in periods), len(periods) - MOST_NAMED_GAPS
            named += f" and in {more} more gaps, {hours:.1f} hours in all" * (more > 0)
            notes.append(f"{self.source} has no values {named}; they were filled in from their neighbours.")
        beyond = needed.stop + np.flatnonzero(np.isnan(values[needed.stop :]))
        for step in beyond.tolist():
            values[step] = values[max(step - round(24 / timeline.hours), needed.start)]
        if len(beyond):
            notes.append(f"{self.source} ends within the look-ahead past the run; the day before was repeated there.")
        return values

    def _starts_s(self, timeline: Timeline) -> Floats:
        """Where in the series each step begins. 29 February repeats the 28th in a year that has none."""
        starts_s = timeline.edges_s[:-1]
        if self.year is not None:
            utc, leap = timeline.utc, pd.Timestamp(self.year, 1, 1).is_leap_year
            day = utc.dayofyear - 1 + (utc.month > 2) * (leap - utc.is_leap_year.astype(int))
            day -= (utc.month == 2) * (utc.day == 29) * (not leap)
            return np.asarray(pd.Timestamp(self.year, 1, 1, tz="UTC").timestamp() + day * DAY_S + starts_s % DAY_S)
        if self.shift is None:
            return starts_s
        wall_s, zone = seconds_of(timeline.local) - self.shift.days * DAY_S, self.shift.zone or timeline.timezone
        found = instants(wall_s, zone)[0]
        return np.where(np.isnan(found), instants(wall_s + 3600, zone)[0], found)

    def _bridged(self, starts_s: Floats, step_s: float) -> tuple[Floats, list[tuple[float, float]]]:
        """With a straight line across each short gap that these steps touch; and those gaps, in steps."""
        missing = np.isnan(self.values)
        gaps = _runs(missing)
        begin_s, end_s = self.edges_s[gaps.T]
        order = np.argsort(starts_s, kind="stable")
        touching = np.searchsorted(starts_s[order], begin_s - step_s, side="right")
        touched = np.append(starts_s[order], np.inf)[touching] < end_s
        chosen = touched & (end_s - begin_s <= 3600 * MAX_FILLED_HOURS) & (gaps[:, 0] > 0) & (gaps[:, 1] < len(missing))
        if not chosen.any():
            return self.values, []
        filled, known = self.values.copy(), np.flatnonzero(~missing)
        within = np.concatenate([np.arange(*gap) for gap in gaps[chosen]])
        filled[within] = np.interp(within, known, self.values[known])
        steps = order[touching[chosen]]
        firsts, stops = (steps + (at_s[chosen] - starts_s[steps]) / step_s for at_s in (begin_s, end_s))
        return filled, list(zip(firsts, stops, strict=True))

    def _resampled(self, values: Floats, starts_s: Floats, step_s: float, smooth: bool) -> Floats:
        edges_s, known = self.edges_s, ~np.isnan(values)
        covered = means_between(edges_s, known.astype(float), starts_s, starts_s + step_s) > 1 - 1e-6
        if smooth and known.any() and edges_s[1] - edges_s[0] > step_s:
            means = np.interp(starts_s + step_s / 2, (edges_s[:-1] + edges_s[1:])[known] / 2, values[known])
        else:
            # Rounding takes out the noise of the running sum, so that equal prices stay exactly equal.
            means = means_between(edges_s, np.nan_to_num(values), starts_s, starts_s + step_s).round(9)
        return np.where(covered, means, np.nan)

    def _uncovered(self, timeline: Timeline, needed: range, period: str) -> str:
        problem = f"{self.source} does not cover the run: it has no values {period} ({timeline.timezone})"
        cure = "Change `start` or the run's length, or give another file"
        (first_s, last_s), (begin_s, end_s) = self.edges_s[[0, -1]], timeline.edges_s[[needed.start, needed.stop]]
        if self.year is not None or (first_s <= begin_s and end_s <= last_s):
            return f"{problem}, and only gaps of up to {MAX_FILLED_HOURS} hours are filled. {cure}"
        if self.shift is None and (end_s <= first_s or begin_s >= last_s):
            days = 7 * round(round((begin_s - (first_s + last_s) / 2) / DAY_S / YEAR_DAYS) * YEAR_DAYS / 7)
            in_season = first_s <= begin_s - days * DAY_S <= last_s - (end_s - begin_s)
            value = days if in_season else int((begin_s - first_s) / DAY_S + 0.5)
            cure += f"; or set `{self.cure}: {value if self.cure == 'shift_days' else 'true'}` beside `file`"
        return f"{problem}. Its rows go from {iso(first_s)} to {iso(last_s)}. {cure}"


def _runs(flags: np.ndarray) -> np.ndarray:
    """The first place of each run of true flags, and the place after it."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _period(timeline: Timeline, first: float, stop: float) -> str:
    return f"from {timeline.clock(float(first)):%Y-%m-%d %H:%M} to {timeline.clock(float(stop)):%Y-%m-%d %H:%M}"
