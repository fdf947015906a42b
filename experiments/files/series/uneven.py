"""Resamples rows at uneven times, such as a sensor's changes of state, onto even steps.

`SeriesReader` uses a `Resampler` when the user or the publisher sets `step_minutes`. Instants are seconds since 1970 in
UTC, and the edges of the steps are whole multiples of the step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ....core.time.timeline import means_between
from ..cells.size_limits import MAX_INTERVALS, check_count
from ..cells.zones import iso
from .intervals import LONGEST_STEP_S, Rows


@dataclass(frozen=True)
class Resampler:
    """A `Resampler` puts a series onto the whole steps between its first and last rows, which are in order of time."""

    step_s: float
    ends: bool
    """Whether a value holds for the time before its stamp, and not after it."""
    place: Callable[[int], str]
    """A function that names the file and line of a row, for messages."""
    notes: list[str]
    """The list to which warnings for the user are appended."""

    def means(self, rows: Rows, summed: bool) -> tuple[Floats, Floats]:
        """Return the edges of the steps and the time-weighted mean of the rows in each.

        A state, such as a power, holds until the next row. With `summed`, a value is an amount, such as energy: it is
        spread over its row's time, and the result is the amount in each step. A step that has a value for less than
        half of its length is NaN.
        """
        lengths_s = self._lengths_s(rows, summed)
        starts_s = rows.seconds - lengths_s if self.ends else rows.seconds
        lasting = lengths_s > 0
        starts_s, lengths_s, values = starts_s[lasting], lengths_s[lasting], rows.values[lasting]
        if summed:
            values = values * self.step_s / lengths_s
        # Time is cut into pieces at every row's start and end. A piece that no row covers stays NaN.
        pieces_s = np.union1d(starts_s, starts_s + lengths_s)
        edges_s = self._edges_s(pieces_s, rows)
        pieces = np.full(len(pieces_s) - 1, np.nan)
        pieces[np.searchsorted(pieces_s, starts_s)] = values
        # `share` is the part of each step that has a value. `means` counts the rest as 0, so it is divided by that.
        share = means_between(pieces_s, np.isfinite(pieces).astype(float), edges_s[:-1], edges_s[1:]).round(9)
        means = means_between(pieces_s, np.nan_to_num(pieces), edges_s[:-1], edges_s[1:])
        partly = int(((share >= 0.5) & (share < 1)).sum())
        if partly:
            self.notes.append(
                f"Values are lacking in a part of {partly:,} of its steps, which get the mean of the rest."
            )
        self._note_longest(starts_s, np.where(np.nan_to_num(values) != 0, lengths_s, 0))
        return edges_s, (means / np.where(share >= 0.5, share, np.nan)).round(9)

    def totals(self, rows: Rows) -> tuple[Floats, Floats]:
        """Return the edges of the steps and a running total at each, which rises evenly from reading to reading.

        The total is NaN within an outage, where empty rows lie between readings more than `LONGEST_STEP_S` apart.
        """
        known = np.flatnonzero(~np.isnan(rows.values))
        seconds, totals = rows.seconds[known], rows.values[known]
        edges_s = self._edges_s(seconds, rows)
        at_edges = np.interp(edges_s, seconds, totals)
        lengths_s = np.diff(seconds)
        outages = (np.diff(known) > 1) & (lengths_s > LONGEST_STEP_S)
        for at in np.flatnonzero(outages):
            at_edges[(edges_s > seconds[at]) & (edges_s < seconds[at + 1])] = np.nan
        self._note_longest(seconds, np.where((np.diff(totals) > 0) & ~outages, lengths_s, 0))
        return edges_s, at_edges

    def _lengths_s(self, rows: Rows, summed: bool) -> Floats:
        """Return how long each row lasts: to its neighbour, or for its own span if that is shorter.

        The last row, or the first if stamps are ends, has no such neighbour. It lasts no time unless it has a span or
        the rows are evenly spaced.
        """
        gaps_s = np.diff(rows.seconds)
        usual_s = float(np.median(gaps_s)) if len(gaps_s) else 0.0
        # Regular rows have nine in ten of their distances within 10 % of the median.
        regular = len(gaps_s) > 0 and np.mean(np.abs(gaps_s - usual_s) <= usual_s / 10) >= 0.9
        outermost_s = usual_s if (gaps_s == usual_s).all() or (summed and regular) else 0.0
        if summed and regular:  # Rows are missing here, and the energy of one interval must not be spread over them.
            gaps_s = np.where(gaps_s > 1.5 * usual_s, usual_s, gaps_s)
        at = 0 if self.ends else len(gaps_s)
        # A span is a stamp written as START - END. Any other row has NaN here, which fails the test below.
        spans_s = np.minimum(rows.length_s, np.insert(np.diff(rows.seconds), at, np.inf))
        return np.where(spans_s > 0, spans_s, np.insert(gaps_s, at, outermost_s))

    def _edges_s(self, seconds: Floats, rows: Rows) -> Floats:
        """Return the edges of the whole steps between the first and the last of `seconds`. `rows` is for messages."""
        first, last = (np.ceil(seconds[0] / self.step_s), seconds[-1] // self.step_s) if len(seconds) else (0, 0)
        if last <= first:
            raise InputError(
                f"{self.place(rows.numbers[0])}: the rows cover no whole step of {self.step_s / 60:g} minutes; "
                "give more of them, or lower `step_minutes`"
            )
        check_count(last - first, MAX_INTERVALS, "intervals", self.place(rows.numbers[0]))
        return self.step_s * np.arange(first, last + 1)

    def _note_longest(self, starts_s: Floats, lengths_s: Floats) -> None:
        """Warn if one row stands for so long a time that the recording may have stopped."""
        if lengths_s.max() > LONGEST_STEP_S:
            self.notes.append(
                f"One row stands for the {lengths_s.max() / 3600:.3g} hours from {iso(starts_s[lengths_s.argmax()])}; "
                "check that the recording did not stop there."
            )
