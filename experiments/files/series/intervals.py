"""Puts the rows of one series onto even intervals: in order of time, each once, and on a step that fits all.

`SeriesReader` uses an `IntervalPlacer` for files whose rows should be evenly spaced. It copes with the changes of the
clock, with repeated and missing rows, and with a step that changes within the file, as from hours to quarter-hours. A
missing row becomes NaN, and nothing is filled in. Instants are seconds since 1970 in UTC. A *span* is a stamp written
as START - END. In the code, `gaps` are the distances in seconds from each row to the next.
"""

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
"""The longest interval that a row may stand for, in seconds."""
STRETCH_ROWS = 12
"""The number of equal distances in a row that show another step length, and not missing rows."""


@dataclass(frozen=True)
class Rows:
    """`Rows` are the rows of one series, as arrays with an entry a row. Indexing selects or reorders them."""

    numbers: Ints
    """The index of each row in its sheet."""
    seconds: Floats
    """The instant of each row's time stamp."""
    length_s: Floats
    """The length of each row's interval where its stamp is a span, and else NaN."""
    values: Floats

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(self.numbers[which], self.seconds[which], self.length_s[which], self.values[which])


@dataclass(frozen=True)
class IntervalPlacer:
    """An `IntervalPlacer` gives the rows of one series their instants, and puts their values onto even intervals."""

    timing: Timing
    place: Callable[[int], str]
    """A function that names the file and line of a row, for messages."""
    summed: bool
    """Whether a value is its interval's total, as energy is, and not its mean."""
    whole_days: bool
    """Whether the file has a row a day, with 24 hours of cells even when the clock changes."""
    sums_repeated_hour: bool
    """Whether one value holds the sum of both passes through the hour that autumn repeats."""
    running: bool
    """Whether a value is a meter's running total up to its stamp."""
    notes: list[str]
    """The list to which warnings for the user are appended."""

    def intervals(self, numbers: Ints, values: Floats) -> tuple[Floats, Floats]:
        """Return the edges of even intervals and their values, for the sheet's rows with the indices `numbers`.

        There is one edge more than there are values. If no row had to move, the values are the very array that was
        given.
        """
        rows = self._at_instants(numbers, values)
        gaps = np.diff(rows.seconds)
        is_even = len(gaps) > 0 and 0 < gaps[0] <= LONGEST_STEP_S and (gaps == gaps[0]).all()
        if is_even and not _has_short_spans(rows, gaps[0]):
            first_edge = -1 if self.timing.ends else 0
            return rows.seconds[0] + gaps[0] * (np.arange(len(gaps) + 2) + first_edge), rows.values
        rows = self._without_repeats(_on_the_minute(rows))
        # Stamps that are ends are mirrored in time, which makes them starts, and the result is mirrored back.
        sign = -1 if self.timing.ends else 1
        rows = replace(rows, seconds=sign * rows.seconds)[np.arange(len(rows.values))[::sign]]
        edges_s, values = self._on_common_step(rows, self._lengths(rows))
        return sign * edges_s[::sign], values[::sign]

    def in_order(self, numbers: Ints, values: Floats) -> Rows:
        """Return the rows sorted by time. Those of one instant keep the order in which they were recorded."""
        rows = self._at_instants(numbers, values)
        if len(rows.seconds) and rows.seconds[0] > rows.seconds[-1]:
            rows = rows[np.arange(len(rows.seconds))[::-1]]
        return rows[np.argsort(rows.seconds, kind="stable")]

    def last_of_each_instant(self, rows: Rows) -> Rows:
        """Keep the last of any sorted rows that share a second, as a sensor's quick changes of state do.

        If more than a quarter of the rows would go, they may be several series, and are refused where their values
        differ.
        """
        passing = np.append(np.diff(rows.seconds) == 0, False)
        if passing.mean() > 0.25:
            return self._without_repeats(rows)
        if passing.any():
            self.notes.append(f"{passing.sum():,} rows are followed by another in the same second, which holds.")
        return rows[~passing]

    def _at_instants(self, numbers: Ints, values: Floats) -> Rows:
        """Give each row its instant, in the file's order, and settle the hours at which the clock changes.

        A row in the hour that spring skips is dropped if it is empty, and refused if it has a value.
        """
        timing = self.timing
        codes = timing.columns.codes[numbers]
        rows = Rows(numbers, timing.first_s[codes], timing.length_s[codes], values)
        last_s = timing.last_s[codes]
        twice = np.flatnonzero(rows.seconds < last_s)
        if len(twice):
            if self.sums_repeated_hour:
                rows = _split_repeated_hour(rows, twice, last_s)
            else:
                later = twice[self._in_second_pass(rows, twice, timing.wall_s[codes[twice]])]
                rows.seconds[later] = last_s[later]
        skipped = np.isnan(rows.seconds)
        if not skipped.any():
            return rows
        valued = skipped & ~np.isnan(rows.values)
        if self.whole_days:  # A table with a row a day may fill the skipped hour with zeros.
            valued &= rows.values != 0
        if valued.any():
            raise InputError(
                f"{self.place(rows.numbers[valued][0])}: the clock of {timing.zone} skips this time. If the file "
                "keeps one clock all year, set `timezone` to its offset, such as UTC+1; else check `stamps`"
            )
        return rows[~skipped]

    def _in_second_pass(self, rows: Rows, twice: Ints, wall_s: Floats) -> Bools:
        """Tell, for each row in the hour that autumn repeats, whether it is of the second pass through it.

        It is if an earlier row of that night has shown the same clock time or a later one, so the rows must be in
        order, forward or backward. `twice` indexes these rows, and `wall_s` holds their clock times.
        """
        gaps = np.diff(np.delete(rows.seconds, twice))
        forward, backward = (gaps > 0).sum(), (gaps < 0).sum()
        far_from_next = np.abs(np.diff(rows.seconds, append=rows.seconds[-1])[twice]) > DAY_S
        if min(forward, backward) > 0.1 * len(gaps) + 1 or far_from_next.sum() > len(twice) / 2:
            raise InputError(
                f"{self.place(rows.numbers[twice[0]])}: the clock shows this time twice, and the rows are in no order "
                "that tells which is meant; write the stamps with their offsets from UTC"
            )
        later = np.zeros(len(twice), dtype=bool)
        # The latest clock time that each night has shown so far.
        furthest: dict[float, float] = {}
        oldest_first = range(len(twice)) if forward >= backward else range(len(twice) - 1, -1, -1)
        for at in oldest_first:
            night = wall_s[at] // DAY_S
            later[at] = wall_s[at] <= furthest.get(night, -np.inf)
            furthest[night] = max(wall_s[at], furthest.get(night, -np.inf))
        return later

    def _without_repeats(self, rows: Rows) -> Rows:
        """Sort the rows by time and keep one for each instant. Two different values at one instant are refused."""
        # By time, and within one instant the rows with a value first.
        rows = rows[np.lexsort((np.isnan(rows.values), rows.seconds))]
        again = np.flatnonzero(np.diff(rows.seconds) == 0) + 1
        differing = again[(rows.values[again] != rows.values[again - 1]) & ~np.isnan(rows.values[again])]
        if len(differing):
            one = self.place(rows.numbers[differing[0] - 1])
            other = self.place(rows.numbers[differing[0]])
            raise InputError(
                f"{one} and {other.rpartition(', ')[2]}: the same time twice, with different values; remove one, "
                "or check `timezone`, `where` and, for tables below each other, `sheet`"
            )
        if len(again):
            self.notes.append(f"{len(again)} rows repeat an earlier one, and are left out.")
        return rows[np.delete(np.arange(len(rows.values)), again)]

    def _lengths(self, rows: Rows) -> Floats:
        """Return the length of each row's interval in seconds, and refuse rows that are unevenly spaced.

        A length comes from the row's span if most spans fit the distances between rows, and else from those distances.
        A row before missing ones gets the length of its neighbours.
        """
        gaps = np.append(np.diff(rows.seconds), np.inf)
        stated = rows.length_s
        if _has_short_spans(rows, gaps.min()):
            return stated
        # A span counts if its length is that of some span which ends at the next row, and it overlaps no row.
        known = np.isin(stated, stated[stated == gaps]) & (stated <= gaps)
        if known.sum() < len(gaps) / 2:
            known, stated = _is_step_length(gaps), gaps
        if not known.any():
            cure = "give at least two"
            if len(gaps) > 1:
                cure = (
                    f"they are {gaps.min() / 3600:.3g} hours or more apart, and a step may have "
                    f"{LONGEST_STEP_S // 3600} at most. If each value holds until the next, set `step_minutes`"
                )
            raise InputError(f"{self.place(rows.numbers[0])}: the rows do not show how long an interval is; {cure}")
        # For each row, the last row up to it whose length is known, or else the first such row.
        nearest = np.maximum.accumulate(np.where(known, np.arange(len(gaps)), known.argmax()))
        lengths = np.minimum(stated[nearest], gaps)
        # A distance is odd if it is no multiple of the shortest length, or is unknown where few are known.
        odd = np.append(gaps[:-1], 0) % stated[known].min() > 0
        if len(gaps) > STRETCH_ROWS and known.mean() < 0.25:
            odd |= ~known & np.isfinite(gaps)
        if not known[:-1].all() and odd.any():
            raise InputError(
                f"{self.place(rows.numbers[odd.argmax() + 1])}: the rows are not evenly spaced in time here, "
                f"{gaps[odd.argmax()] / 60:.4g} minutes from the one beside it; mend or remove the row, or set "
                "`step_minutes` to hold each value until the next"
            )
        return np.asarray(lengths)

    def _on_common_step(self, rows: Rows, lengths: Floats) -> tuple[Floats, Floats]:
        """Return the edges and values of intervals on the longest step that divides all starts and lengths.

        A longer row is repeated over its steps, or divided among them if it is a total. A step without a row is NaN.
        """
        since = rows.seconds - rows.seconds[0]
        step = float(np.gcd.reduce(np.concatenate([since, lengths]).astype(np.int64)))
        count = round((since[-1] + lengths[-1]) / step)
        check_count(count, MAX_INTERVALS, "intervals", self.place(0))
        changes = np.flatnonzero(np.diff(lengths)) + 1
        if len(changes):
            before, after = lengths[changes[0] - 1], lengths[changes[0]]
            if self.timing.ends:  # The rows are mirrored in time.
                before, after = after, before
            more = f", and {len(changes) - 1} more times" if len(changes) > 1 else ""
            self.notes.append(
                f"Its step changes from {before / 60:g} to {after / 60:g} minutes at "
                f"{iso(abs(rows.seconds[changes[0]]))}{more}. It is read in steps of {step / 60:g}."
            )
        parts = (lengths / step).astype(np.intp)
        # The steps that the rows cover: a row that starts in step 4 and has 3 parts gives 4, 5, 6.
        places = np.repeat((since / step).astype(np.intp) - (np.cumsum(parts) - parts), parts) + np.arange(parts.sum())
        values = np.full(count, np.nan)
        values[places] = np.repeat(rows.values / parts if self.summed else rows.values, parts)
        if self.running:  # Within a longer row, the total rises evenly to the next.
            stamped = (since / step).astype(np.intp)
            between = np.setdiff1d(places, stamped)
            values[between] = np.interp(between, stamped, rows.values, right=np.nan)
        return rows.seconds[0] + step * np.arange(count + 1), values


def _has_short_spans(rows: Rows, gap_s: float) -> bool:
    """Tell whether all rows are spans of one length, which is at most half of `gap_s`, the distance of rows."""
    length = rows.length_s[0]
    return bool(0 < length <= gap_s / 2 and (rows.length_s == length).all())


def _split_repeated_hour(rows: Rows, twice: Ints, last_s: Floats) -> Rows:
    """Split each row in the hour that autumn repeats into one for each pass, with half of its value.

    `twice` indexes those rows, and `last_s` is every row's last possible instant.
    """
    both = rows[np.concatenate([np.arange(len(last_s)), twice])]
    both.seconds[len(last_s) :] = last_s[twice]
    both.values[twice] /= 2
    both.values[len(last_s) :] /= 2
    return both


def _on_the_minute(rows: Rows) -> Rows:
    """Round the stamps to whole minutes, and drop the empty rows that lie off the steps of the others.

    A logger's stamps are seconds off, and some meters add empty rows at odd times. A series whose rows are mostly less
    than four minutes apart is left as it is.
    """
    gaps = np.diff(np.unique(rows.seconds))
    empty = np.isnan(rows.values)
    if not len(gaps) or np.median(gaps) < 240 or empty.all():
        return rows
    rows = replace(rows, seconds=60 * np.round(rows.seconds / 60))
    since = (rows.seconds - rows.seconds[~empty][0]).astype(np.int64)
    # The step is the longest that divides a quarter of an hour and the times of all rows with a value.
    return rows[since % np.gcd.reduce(since[~empty], initial=900) == 0]


def _is_step_length(gaps: Floats) -> Bools:
    """Tell, for each row, whether its distance to the next is a step length, and does not span missing rows.

    A distance counts if it comes `STRETCH_ROWS` times in a row, or is an hour at most and repeats at either end of the
    series. The shortest counts too if it repeats or divides the most common one; failing that, the most common one
    does. The last of `gaps` is infinite.
    """
    if len(gaps) < 2:
        return np.zeros(len(gaps), dtype=bool)
    distances, times = np.unique(gaps[:-1], return_counts=True)
    usual = distances[times.argmax()]
    # Each run of equal distances has its first row, its count of rows and its distance.
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    counts = np.diff(firsts, append=len(gaps))
    steps = gaps[firsts]
    at_an_edge = ((firsts == 0) | (firsts + counts == len(gaps) - 1)) & (counts > 1) & (steps <= 3600)
    shortest = (steps == distances[0]) & ((counts > 1) | (usual % distances[0] == 0))
    held = (counts >= STRETCH_ROWS) | at_an_edge | (shortest if shortest.any() else steps == usual)
    return np.asarray(np.repeat(held & (steps <= LONGEST_STEP_S), counts))
