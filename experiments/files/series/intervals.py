"""One series' rows as even intervals: in order, each once, and on the shortest of their steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import InputError
from ..cells.dates import DAY_S
from ..cells.size_limits import MAX_INTERVALS, check_count
from ..cells.zones import iso
from ..layouts.timing import Timing

LONGEST_STEP_S = 3 * 3600
STRETCH_ROWS = 12
"""So many equal distances in a row are another step length, and not missing rows."""


@dataclass(frozen=True)
class Rows:
    """Those of one series."""

    numbers: Ints
    seconds: Floats
    length_s: Floats
    values: Floats

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(self.numbers[which], self.seconds[which], self.length_s[which], self.values[which])


@dataclass(frozen=True)
class Placer:
    timing: Timing
    place: Callable[[int], str]
    """Of a row, for messages."""
    summed: bool
    """Whether a value is its interval's total."""
    whole_days: bool
    """Whether every day has 24 hours of cells."""
    sums_repeated_hour: bool
    running: bool
    """Whether a value is the total up to its stamp."""
    notes: list[str]

    def intervals(self, numbers: Ints, values: Floats) -> tuple[Floats, Floats]:
        """Their edges and their values, which are the given array if no row had to move."""
        rows = self._in_time(numbers, values)
        gaps, sign = np.diff(rows.seconds), -1 if self.timing.ends else 1
        if len(gaps) and 0 < gaps[0] <= LONGEST_STEP_S and (gaps == gaps[0]).all() and not _shorter(rows, gaps[0]):
            return rows.seconds[0] + gaps[0] * (np.arange(len(gaps) + 2) - self.timing.ends), rows.values
        rows = self._each_once(_on_the_minute(rows))
        # With time running backward, an end is a start.
        rows = replace(rows, seconds=sign * rows.seconds)[np.arange(len(rows.values))[::sign]]
        edges_s, values = self._even(rows, self._lengths(rows))
        return sign * edges_s[::sign], values[::sign]

    def in_order(self, numbers: Ints, values: Floats) -> Rows:
        """Sort rows by their time. Those of one instant keep the order in which they were recorded."""
        rows = self._in_time(numbers, values)
        if len(rows.seconds) and rows.seconds[0] > rows.seconds[-1]:
            rows = rows[np.arange(len(rows.seconds))[::-1]]
        return rows[np.argsort(rows.seconds, kind="stable")]

    def last_of_each_instant(self, rows: Rows) -> Rows:
        """Of states that change within a second, keep the last. Many such rows are several series, and are refused."""
        passing = np.append(np.diff(rows.seconds) == 0, False)
        if passing.mean() > 0.25:
            return self._each_once(rows)
        if passing.any():
            self.notes.append(f"{passing.sum():,} rows are followed by another in the same second, which holds.")
        return rows[~passing]

    def _in_time(self, numbers: Ints, values: Floats) -> Rows:
        timing, codes = self.timing, self.timing.columns.codes[numbers]
        rows, last_s = Rows(numbers, timing.first_s[codes], timing.length_s[codes], values), timing.last_s[codes]
        if len(twice := np.flatnonzero(rows.seconds < last_s)):
            if self.sums_repeated_hour:
                rows = _shared(rows, twice, last_s)
            else:
                later = twice[self._later(rows, twice, timing.wall_s[codes[twice]])]
                rows.seconds[later] = last_s[later]
        if not (skipped := np.isnan(rows.seconds)).any():
            return rows
        if (valued := skipped & ~np.isnan(rows.values) & ((rows.values != 0) | (not self.whole_days))).any():
            raise InputError(
                f"{self.place(rows.numbers[valued][0])}: the clock of {timing.zone} skips this time. If the file "
                "keeps one clock all year, set `timezone` to its offset, such as UTC+1; else check `stamps`"
            )
        return rows[~skipped]

    def _later(self, rows: Rows, twice: Ints, wall_s: Floats) -> Bools:
        """A row is in the second of the two hours if the clock has been as far that night."""
        gaps = np.diff(np.delete(rows.seconds, twice))
        forward, backward = (gaps > 0).sum(), (gaps < 0).sum()
        near = np.abs(np.diff(rows.seconds, append=rows.seconds[-1])[twice]) > DAY_S
        if min(forward, backward) > 0.1 * len(gaps) + 1 or near.sum() > len(twice) / 2:
            raise InputError(
                f"{self.place(rows.numbers[twice[0]])}: the clock shows this time twice, and the rows are in no order "
                "that tells which is meant; write the stamps with their offsets from UTC"
            )
        later, furthest = np.zeros(len(twice), dtype=bool), dict[float, float]()
        for at in range(len(twice))[:: 1 if forward >= backward else -1]:
            night = wall_s[at] // DAY_S
            later[at] = wall_s[at] <= furthest.get(night, -np.inf)
            furthest[night] = max(wall_s[at], furthest.get(night, -np.inf))
        return later

    def _each_once(self, rows: Rows) -> Rows:
        rows = rows[np.lexsort((np.isnan(rows.values), rows.seconds))]
        again = np.flatnonzero(np.diff(rows.seconds) == 0) + 1
        if len(differing := again[(rows.values[again] != rows.values[again - 1]) & ~np.isnan(rows.values[again])]):
            one, other = (self.place(rows.numbers[differing[0] - back]) for back in (1, 0))
            raise InputError(
                f"{one} and {other.rpartition(', ')[2]}: the same time twice, with different values; remove one, "
                "or check `timezone`, `where` and, for tables below each other, `sheet`"
            )
        if len(again):
            self.notes.append(f"{len(again)} rows repeat an earlier one, and are left out.")
        return rows[np.delete(np.arange(len(rows.values)), again)]

    def _lengths(self, rows: Rows) -> Floats:
        """Each row's own where the file shows it. A row before missing ones has that of its neighbours."""
        gaps, told = np.append(np.diff(rows.seconds), np.inf), rows.length_s
        if _shorter(rows, gaps.min()):
            return told
        known = np.isin(told, told[told == gaps]) & (told <= gaps)
        if known.sum() < len(gaps) / 2:
            known, told = _stretches(gaps), gaps
        if not known.any():
            cure = "give at least two"
            if len(gaps) > 1:
                cure = (
                    f"they are {gaps.min() / 3600:.3g} hours or more apart, and a step may have "
                    f"{LONGEST_STEP_S // 3600} at most. If each value holds until the next, set `step_minutes`"
                )
            raise InputError(f"{self.place(rows.numbers[0])}: the rows do not show how long an interval is; {cure}")
        nearest = np.maximum.accumulate(np.where(known, np.arange(len(gaps)), known.argmax()))
        lengths = np.minimum(told[nearest], gaps)
        odd = np.append(gaps[:-1], 0) % told[known].min() > 0
        if len(gaps) > STRETCH_ROWS and known.mean() < 0.25:
            odd |= ~known & np.isfinite(gaps)
        if not known[:-1].all() and odd.any():
            raise InputError(
                f"{self.place(rows.numbers[odd.argmax() + 1])}: the rows are not evenly spaced in time here, "
                f"{gaps[odd.argmax()] / 60:.4g} minutes from the one beside it; mend or remove the row, or set "
                "`step_minutes` to hold each value until the next"
            )
        return np.asarray(lengths)

    def _even(self, rows: Rows, lengths: Floats) -> tuple[Floats, Floats]:
        since = rows.seconds - rows.seconds[0]
        step = float(np.gcd.reduce(np.concatenate([since, lengths]).astype(np.int64)))
        check_count(count := round((since[-1] + lengths[-1]) / step), MAX_INTERVALS, "intervals", self.place(0))
        if len(changes := np.flatnonzero(np.diff(lengths)) + 1):
            before, after = (
                f"{length / 60:g}" for length in lengths[changes[0] - 1 :][:2][:: 1 - 2 * self.timing.ends]
            )
            self.notes.append(
                f"Its step changes from {before} to {after} minutes at {iso(abs(rows.seconds[changes[0]]))}"
                f"{f', and {len(changes) - 1} more times' * (len(changes) > 1)}. It is read in steps of {step / 60:g}."
            )
        parts = (lengths / step).astype(np.intp)
        places = np.repeat((since / step).astype(np.intp) - (np.cumsum(parts) - parts), parts) + np.arange(parts.sum())
        values = np.full(count, np.nan)
        values[places] = np.repeat(rows.values / parts if self.summed else rows.values, parts)
        if self.running:  # Within a longer row, the total rises evenly to the next.
            between = np.setdiff1d(places, stamped := (since / step).astype(np.intp))
            values[between] = np.interp(between, stamped, rows.values, right=np.nan)
        return rows.seconds[0] + step * np.arange(count + 1), values


def _shorter(rows: Rows, gap_s: float) -> bool:
    """Whether all rows are spans of one length that divides the distance between them."""
    length = rows.length_s[0]
    return bool(0 < length <= gap_s / 2 and (rows.length_s == length).all())


def _shared(rows: Rows, twice: Ints, last_s: Floats) -> Rows:
    both = rows[np.concatenate([np.arange(len(last_s)), twice])]
    both.seconds[len(last_s) :] = last_s[twice]
    both.values[twice] /= 2
    both.values[len(last_s) :] /= 2
    return both


def _on_the_minute(rows: Rows) -> Rows:
    """A logger's stamps are seconds off, and some meters add empty rows at odd times."""
    gaps, empty = np.diff(np.unique(rows.seconds)), np.isnan(rows.values)
    if not len(gaps) or np.median(gaps) < 240 or empty.all():
        return rows
    rows = replace(rows, seconds=60 * np.round(rows.seconds / 60))
    since = (rows.seconds - rows.seconds[~empty][0]).astype(np.int64)
    return rows[since % np.gcd.reduce(since[~empty], initial=900) == 0]


def _stretches(gaps: Floats) -> Bools:
    """The rows whose distance to the next is a step length. The last distance is endless."""
    if len(gaps) < 2:
        return np.zeros(len(gaps), dtype=bool)
    distances, times = np.unique(gaps[:-1], return_counts=True)
    usual, firsts = distances[times.argmax()], np.flatnonzero(np.diff(gaps, prepend=0))
    counts, steps = np.diff(firsts, append=len(gaps)), gaps[firsts]
    at_an_edge = ((firsts == 0) | (firsts + counts == len(gaps) - 1)) & (counts > 1) & (steps <= 3600)
    shortest = (steps == distances[0]) & ((counts > 1) | (usual % distances[0] == 0))
    held = (counts >= STRETCH_ROWS) | at_an_edge | (shortest if shortest.any() else steps == usual)
    return np.asarray(np.repeat(held & (steps <= LONGEST_STEP_S), counts))
