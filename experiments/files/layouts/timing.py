"""Works out the instant of each row of a sheet from its time stamps.

`Table` calls `timed`, which parses the stamps, settles their time zone and whether they start or end their intervals,
and recognises a typical year. Times are seconds since 1970. Those named `wall_s` are by the file's own clock, and
instants are in UTC. `hints` are the user's `TimeOptions`, and a *span* is a stamp written as START - END.
"""

import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import InputError
from ..cells.dates import DAY_S, DateOrder, Stamps, parse_stamps
from ..cells.excerpts import LayoutError
from ..cells.numbers import is_number
from ..cells.periods import periods_per_hour
from ..cells.sheet import Sheet
from ..cells.words import listed
from ..cells.zones import fixed_zone, instants, likely_zone, seconds_of, stated_zone
from .publishers import Publisher, stated_number
from .time_columns import TimeColumns, time_columns

MOST_OFFSETS = 4
"""The most different offsets from UTC that one file's stamps may have. More suggest misread spans."""
_HOURS_FROM_UTC = re.compile(r"time ?zone: ([-+]?\d\d?(?:[.,]\d+)?)", re.IGNORECASE)
"""A pattern for a title like "Time zone: -5"."""


class TimeOptions(NamedTuple):
    """`TimeOptions` are the user's keys on how to read a file's time stamps. Each is None unless it is set."""

    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Timing:
    """A `Timing` holds the instants of a sheet's time stamps, and how the stamps were understood.

    The arrays have an entry for each distinct stamp, and `columns.codes` gives each row's index into them.
    """

    columns: TimeColumns
    wall_s: Floats
    """Each stamp's time by the file's own clock."""
    first_s: Floats
    """The first instant at which the clock shows that time, or NaN if it skips the time in spring."""
    last_s: Floats
    """The last such instant, which differs from the first only in the hour that autumn repeats."""
    length_s: Floats
    """The length of a stamp that is a span, and NaN for any other."""
    zone: str | None
    """The time zone of the stamps, or None if every stamp has its own offset from UTC."""
    ends: bool
    """Whether a stamp marks the end of its interval, and not the start."""
    typical_year: tuple[float, float] | None
    """The instants of the first and last rows as they are written, if the file is a typical year.

    Its months may come from different years, so in the arrays they are all moved into one.
    """
    notes: list[str]


def timed(sheet: Sheet, publisher: Publisher, hints: TimeOptions) -> tuple[Sheet, Timing]:
    """Return the sheet without the rows that are no part of its table, and the timing of those that remain."""
    columns = time_columns(sheet)
    notes: list[str] = []

    def place(code: int) -> str:
        """Name the file and line of the first row whose stamp has the index `code`."""
        return sheet.place(int(np.argmax(columns.codes == code)))

    stamps = parse_stamps(columns.stamps, hints.date_order or publisher.date_order, place)
    stamped = np.isfinite(stamps.wall_s)[columns.codes]
    if not stamped.all():
        _check_unstamped(sheet, columns, stamped, notes)
        sheet = _kept(sheet, stamped)
        columns = replace(columns, codes=columns.codes[stamped])
    _check_clocks_and_offsets(sheet, columns, stamps)
    zone = _zone(sheet, columns.name, stamps, publisher, hints, notes)
    if columns.periods is not None and zone:
        return sheet, _by_counted_periods(columns, columns.periods, stamps, zone, notes)
    marked_as_ends = columns.ends or publisher.ends or _ends_days(stamps)
    ends = hints.stamps == "end" if hints.stamps else marked_as_ends
    # The end of a month's last interval belongs to that month, and so to its year.
    back_s = 1 if ends and (stamps.ends_days or _mixes_years(stamps.wall_s - 1)) else 0
    typical = None
    if publisher.typical_year or _mixes_years(stamps.wall_s - back_s):
        # The earliest instants that the first and the last row can mean, before the years are changed.
        written = _instants(stamps, zone, 0)[0][columns.codes[[0, -1]]]
        stamps = replace(stamps, wall_s=_in_one_year(stamps.wall_s - back_s) + back_s)
        typical = (written[0], written[1])
    first_s, last_s = _end_instants(stamps, zone, columns.codes) if ends else _instants(stamps, zone, 0)
    if not (ends or hints.stamps or publisher.name or np.nanmin(first_s) % DAY_S == 0) and _runs_up_to_midnight(stamps):
        notes.append("Its stamps are read as starts, though they run up to midnight; for ends, set `stamps` to end.")
    return sheet, Timing(
        columns, stamps.wall_s, first_s, last_s, stamps.length_s, zone, ends=ends, typical_year=typical, notes=notes
    )


def _by_counted_periods(columns: TimeColumns, periods: Floats, days: Stamps, zone: str, notes: list[str]) -> Timing:
    """Build the timing of rows that give a day and the number of a period within it.

    If a day's periods fill its true length, such as 23 hours when summer time begins, they count the time elapsed since
    midnight. On any other day they stand for the clock's times. `periods` holds each distinct stamp's number, from 1,
    and `days` the midnight of its day.
    """
    last = pd.Series(periods).groupby(days.wall_s).max()
    # A market may go over to shorter periods, but a day with fewer of them than the one before is only incomplete.
    per_hour = last.cummax().map(periods_per_hour).astype(float).bfill().ffill()
    step_s = 3600 / per_hour.reindex(days.wall_s).to_numpy()
    later_s = (periods - 1) * step_s
    day_s = days.wall_s
    typical = None
    if _mixes_years(day_s):
        written = instants(day_s + later_s, zone)[0][columns.codes[[0, -1]]]
        typical = (written[0], written[1])
        day_s = _in_one_year(day_s)
    begins_s = instants(day_s, zone)[0]
    ends_s = instants(day_s + DAY_S, zone)[0]
    whole = last.reindex(days.wall_s).to_numpy() * step_s == ends_s - begins_s
    wall_s = day_s + later_s
    first_by_clock_s, last_by_clock_s = instants(wall_s, zone)
    first_s = np.where(whole, begins_s + later_s, first_by_clock_s)
    last_s = np.where(whole, begins_s + later_s, last_by_clock_s)
    return Timing(columns, wall_s, first_s, last_s, days.length_s, zone, ends=False, typical_year=typical, notes=notes)


def _check_unstamped(sheet: Sheet, columns: TimeColumns, stamped: Bools, notes: list[str]) -> None:
    """Refuse any row without a readable time stamp, unless it can safely be left out.

    Empty rows, a repeated header, and words below the table may go. A row with a misspelled stamp may not.
    """
    rows = np.flatnonzero(~stamped)
    filled = np.any([column.take(rows).is_valid().to_numpy(False) for column in sheet.columns], axis=0)
    last = int(np.flatnonzero(stamped)[-1]) if stamped.any() else len(stamped)
    for row in rows[filled].tolist():
        cells = sheet.cells(row)
        stamp = columns.stamps[columns.codes[row]]
        if not any(cells) or all(cell == name for cell, name in zip(cells, sheet.names, strict=True) if cell):
            continue
        if row < last or stamp[:1].isdigit():
            if not stamp[:1].isdigit():
                found = f"'{stamp.removesuffix(' ?'):.60}' is no date" if stamp else "no time stamp"
                raise LayoutError(
                    f"{sheet.place(row)}: {found}, in a row of {listed(filter(None, cells[:6]))} amid the table; give "
                    "it a time like 2023-01-16 18:00, or remove it"
                )
            raise LayoutError(
                f"{sheet.place(row)}: '{stamp:.60}' is no date and time that exists, or none in a form that is known; "
                "write it like 2023-01-16 18:00, or check `date_order`"
            )
        if any(map(is_number, cells)) and not notes:
            notes.append(f"The rows from {sheet.lines[row]} on have no time stamp, and are left out.")


def _kept(sheet: Sheet, rows: Bools) -> Sheet:
    """Return the sheet with only the rows that a mask selects."""
    return replace(sheet, columns=[column.filter(rows) for column in sheet.columns], lines=sheet.lines[rows])


def _check_clocks_and_offsets(sheet: Sheet, columns: TimeColumns, stamps: Stamps) -> None:
    """Refuse stamps that have no time of day, or whose offsets from UTC cannot be those of one time zone."""
    if not stamps.timed:
        raise LayoutError(
            f"{sheet.origin}: found dates but no time of day. The dates are in '{columns.name}', and no column has "
            "times like 18:00 or is named hour or period; values must be hourly or finer"
        )
    offsets = np.unique(stamps.offset_s[np.isfinite(stamps.offset_s)])
    # No zone is more than 14 hours from UTC.
    if len(offsets) > MOST_OFFSETS or (np.abs(offsets) > 14 * 3600).any():
        raise InputError(f"{sheet.origin}: its stamps' offsets from UTC are no zone's; write a span as START - END")


def _zone(
    sheet: Sheet, name: str, stamps: Stamps, publisher: Publisher, hints: TimeOptions, notes: list[str]
) -> str | None:
    """Return the time zone of the stamps, or None if each has its own offset from UTC.

    A zone that the file states, in its titles or in `name`, the time column's header, comes first. Then comes the
    user's `timezone`, then a zone that an abbreviation like CET suggests, and last the publisher's.
    """
    if np.isfinite(stamps.offset_s[np.isfinite(stamps.wall_s)]).all():
        return None
    offset = None if publisher.zone else stated_number(sheet, "utc[ _]offset[ _]seconds")
    hours = next(filter(None, map(_HOURS_FROM_UTC.fullmatch, sheet.titles)), None)
    if offset is None and hours and abs(float(hours[1].replace(",", "."))) <= 14:
        offset = 3600 * float(hours[1].replace(",", "."))
    if offset is not None and (offset % 60 or abs(offset) > 14 * 3600):
        raise InputError(f"{sheet.origin}: its titles state {offset:g} seconds from UTC, which no zone has; mend that")
    titled = (found[1] for title in sheet.titles if (found := re.search(r"(?i)(?:time ?zone|zeitzone)\b(.*)", title)))
    said = [name, *titled]
    stated = next(filter(None, map(stated_zone, said)), None) if offset is None else fixed_zone(offset)
    if stated and hints.timezone not in (None, stated):
        notes.append(f"It states the time zone {stated}, which holds in place of `timezone`.")
    if zone := stated or hints.timezone or next(filter(None, map(likely_zone, said)), publisher.zone):
        return zone
    raise InputError(
        f"{sheet.origin}: the time stamps name no time zone; set `timezone`, such as Europe/Berlin, UTC or UTC+1"
    )


def _instants(stamps: Stamps, zone: str | None, back_s: float) -> tuple[Floats, Floats]:
    """Return the first and the last instant that each stamp can mean. A stamp's own offset overrides `zone`.

    The zone's offset is the one that held `back_s` seconds before the stamp.
    """
    own = stamps.wall_s - stamps.offset_s
    if zone is None:
        return own, own
    first_s, last_s = instants(stamps.wall_s - back_s, zone)
    no_offset = np.isnan(own)
    return np.where(no_offset, first_s + back_s, own), np.where(no_offset, last_s + back_s, own)


def _end_instants(stamps: Stamps, zone: str | None, codes: Ints) -> tuple[Floats, Floats]:
    """Return the first and the last instant of each stamp, for stamps that end their intervals.

    An end that falls on a change of the clock may be written by the new clock or by the old one. Both are tried, and
    the better fit has more rows in the repeated hour and fewer in the skipped one.
    """
    counts = np.bincount(codes, minlength=len(stamps.wall_s))

    def fit(found: tuple[Floats, Floats]) -> int:
        first_s, last_s = found
        return int(counts[first_s < last_s].sum() - counts[np.isnan(first_s)].sum())

    # One second before the change, the old clock still holds.
    return max((_instants(stamps, zone, back_s) for back_s in (0, 1)), key=fit)


def _ends_days(stamps: Stamps) -> bool:
    """Tell whether the stamps are ends because midnight is written 24:00 and the earliest is not at midnight."""
    return stamps.ends_days and bool(np.nanmin(stamps.wall_s) % DAY_S)


def _runs_up_to_midnight(stamps: Stamps) -> bool:
    """Tell whether the stamps run from one step after midnight to a midnight, as ends of intervals would."""
    walls = np.unique(stamps.wall_s[np.isfinite(stamps.wall_s)])
    spanned = np.isfinite(stamps.length_s).any()
    return len(walls) > 1 and not spanned and walls[-1] % DAY_S == 0 and walls[0] % DAY_S == walls[1] - walls[0]


def _mixes_years(wall_s: Floats) -> bool:
    """Tell whether times look like a typical year: they have each month once, but not twelve months in a row."""
    months = np.unique(wall_s[np.isfinite(wall_s)].astype("datetime64[s]").astype("datetime64[M]").astype(int))
    return len(months) == len(set(months % 12)) == 12 and months[-1] - months[0] > 11


def _in_one_year(wall_s: Floats) -> Floats:
    """Move times to the same dates of one year: 2000 if they include 29 February, and else 2001."""
    times = pd.DatetimeIndex(pd.to_datetime(wall_s, unit="s"))
    year = 2000 if ((times.month == 2) & (times.day == 29)).any() else 2001
    days = pd.to_datetime({"year": year, "month": times.month, "day": times.day}, errors="coerce")
    return seconds_of(pd.DatetimeIndex(days)) + wall_s % DAY_S
