"""Rows at uneven times, such as a sensor's changes of state, put onto even steps."""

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
    """It makes the whole steps that lie between the first and the last row of a series, which are in order of time."""

    step_s: float
    ends: bool
    """Whether a value is that of the time before its stamp."""
    place: Callable[[int], str]
    notes: list[str]

    def means(self, rows: Rows, summed: bool) -> tuple[Floats, Floats]:
        """Return the edges of the steps and their values. A state holds until the next row, and an amount is spread.

        A step that has a value for less than half of its length is a gap.
        """
        lengths_s = self._lengths_s(rows, summed)
        starts_s = rows.seconds - lengths_s if self.ends else rows.seconds
        lasting = lengths_s > 0
        starts_s, lengths_s, values = starts_s[lasting], lengths_s[lasting], rows.values[lasting]
        if summed:
            values = values * self.step_s / lengths_s
        pieces_s = np.union1d(starts_s, starts_s + lengths_s)
        edges_s = self._edges_s(pieces_s, rows)
        pieces = np.full(len(pieces_s) - 1, np.nan)
        pieces[np.searchsorted(pieces_s, starts_s)] = values
        share = means_between(pieces_s, np.isfinite(pieces).astype(float), edges_s[:-1], edges_s[1:]).round(9)
        means = means_between(pieces_s, np.nan_to_num(pieces), edges_s[:-1], edges_s[1:])
        if partly := int(((share >= 0.5) & (share < 1)).sum()):
            self.notes.append(
                f"Values are lacking in a part of {partly:,} of its steps, which get the mean of the rest."
            )
        self._note_longest(starts_s, np.where(np.nan_to_num(values) != 0, lengths_s, 0))
        return edges_s, (means / np.where(share >= 0.5, share, np.nan)).round(9)

    def totals(self, rows: Rows) -> tuple[Floats, Floats]:
        """Return the edges of the steps and a running total at each, which rises evenly from reading to reading."""
        known = np.flatnonzero(~np.isnan(rows.values))
        seconds, totals = rows.seconds[known], rows.values[known]
        edges_s = self._edges_s(seconds, rows)
        found, lengths_s = np.interp(edges_s, seconds, totals), np.diff(seconds)
        outages = (np.diff(known) > 1) & (lengths_s > LONGEST_STEP_S)
        for at in np.flatnonzero(outages):
            found[(edges_s > seconds[at]) & (edges_s < seconds[at + 1])] = np.nan
        self._note_longest(seconds, np.where((np.diff(totals) > 0) & ~outages, lengths_s, 0))
        return edges_s, found

    def _lengths_s(self, rows: Rows, summed: bool) -> Floats:
        """Find how long each row lasts. That of the outermost is known only from a span, or if the rows are even."""
        gaps_s = np.diff(rows.seconds)
        usual_s = float(np.median(gaps_s)) if len(gaps_s) else 0.0
        regular = len(gaps_s) > 0 and np.mean(np.abs(gaps_s - usual_s) <= usual_s / 10) >= 0.9
        outermost_s = usual_s if (gaps_s == usual_s).all() or (summed and regular) else 0.0
        if summed and regular:  # Rows are missing here, and the energy of one interval must not be spread over them.
            gaps_s = np.where(gaps_s > 1.5 * usual_s, usual_s, gaps_s)
        at = 0 if self.ends else len(gaps_s)
        spans_s = np.minimum(rows.length_s, np.insert(np.diff(rows.seconds), at, np.inf))
        return np.where(spans_s > 0, spans_s, np.insert(gaps_s, at, outermost_s))

    def _edges_s(self, seconds: Floats, rows: Rows) -> Floats:
        first, last = (np.ceil(seconds[0] / self.step_s), seconds[-1] // self.step_s) if len(seconds) else (0, 0)
        if last <= first:
            raise InputError(
                f"{self.place(rows.numbers[0])}: the rows cover no whole step of {self.step_s / 60:g} minutes; "
                "give more of them, or lower `step_minutes`"
            )
        check_count(last - first, MAX_INTERVALS, "intervals", self.place(rows.numbers[0]))
        return self.step_s * np.arange(first, last + 1)

    def _note_longest(self, starts_s: Floats, lengths_s: Floats) -> None:
        if lengths_s.max() > LONGEST_STEP_S:
            self.notes.append(
                f"One row stands for the {lengths_s.max() / 3600:.3g} hours from {iso(starts_s[lengths_s.argmax()])}; "
                "check that the recording did not stop there."
            )
