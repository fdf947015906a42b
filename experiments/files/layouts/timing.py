"""The instant of each row of a sheet."""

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
_HOURS_FROM_UTC = re.compile(r"time ?zone: ([-+]?\d\d?(?:[.,]\d+)?)", re.IGNORECASE)


class Hints(NamedTuple):
    """What the user says of a file."""

    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Timing:
    columns: TimeColumns
    wall_s: Floats
    first_s: Floats
    last_s: Floats
    length_s: Floats
    """All by the code of a stamp. The first and the last instant differ in the hour that autumn repeats."""
    zone: str | None
    """None if every stamp has its own."""
    ends: bool
    typical_year: tuple[float, float] | None
    """Its first and last instants as they are written."""
    notes: list[str]


def timed(sheet: Sheet, publisher: Publisher, hints: Hints) -> tuple[Sheet, Timing]:
    """The sheet loses the rows that are no part of the table."""
    columns, notes = time_columns(sheet), list[str]()

    def place(code: int) -> str:
        return sheet.place(int(np.argmax(columns.codes == code)))

    stamps = parse_stamps(columns.stamps, hints.date_order or publisher.date_order, place)
    if not (stamped := np.isfinite(stamps.wall_s)[columns.codes]).all():
        _check_unstamped(sheet, columns, stamped, notes)
        sheet, columns = _kept(sheet, stamped), replace(columns, codes=columns.codes[stamped])
    _check_spelling(sheet, columns, stamps)
    zone = _zone(sheet, columns.name, stamps, publisher, hints, notes)
    if columns.periods is not None and zone:
        return sheet, _by_counted_periods(columns, columns.periods, stamps, zone, notes)
    ends = hints.stamps == "end" if hints.stamps else columns.ends or publisher.ends or _ends_days(stamps)
    # The end of a month's last interval belongs to that month, and so to its year.
    back_s = 1 if ends and (stamps.ends_days or _mixes_years(stamps.wall_s - 1)) else 0
    typical = None
    if publisher.typical_year or _mixes_years(stamps.wall_s - back_s):
        written = _instants(stamps, zone, 0)[0][columns.codes[[0, -1]]]
        stamps = replace(stamps, wall_s=_in_one_year(stamps.wall_s - back_s) + back_s)
        typical = (written[0], written[1])
    first_s, last_s = _end_instants(stamps, zone, columns.codes) if ends else _instants(stamps, zone, 0)
    if not (ends or hints.stamps or publisher.name or np.nanmin(first_s) % DAY_S == 0) and _seems_ends(stamps):
        notes.append("Its stamps are read as starts, though they run up to midnight; for ends, set `stamps` to end.")
    return sheet, Timing(columns, stamps.wall_s, first_s, last_s, stamps.length_s, zone, ends, typical, notes)


def _by_counted_periods(columns: TimeColumns, periods: Floats, days: Stamps, zone: str, notes: list[str]) -> Timing:
    """On a day with as many periods as it is long, they count from midnight. On any other they are the clock's."""
    last = pd.Series(periods).groupby(days.wall_s).max()
    # A market may go over to shorter periods, but a day with fewer of them than the one before is only incomplete.
    per_hour = last.cummax().map(periods_per_hour).astype(float).bfill().ffill()
    step_s = 3600 / per_hour.reindex(days.wall_s).to_numpy()
    later_s, day_s, typical = (periods - 1) * step_s, days.wall_s, None
    if _mixes_years(day_s):
        written = instants(day_s + later_s, zone)[0][columns.codes[[0, -1]]]
        day_s, typical = _in_one_year(day_s), (written[0], written[1])
    begins_s, ends_s = (instants(day_s + later, zone)[0] for later in (0, DAY_S))
    whole = last.reindex(days.wall_s).to_numpy() * step_s == ends_s - begins_s
    first_s, last_s = (np.where(whole, begins_s + later_s, own) for own in instants(day_s + later_s, zone))
    return Timing(columns, day_s + later_s, first_s, last_s, days.length_s, zone, False, typical, notes)


def _check_unstamped(sheet: Sheet, columns: TimeColumns, stamped: Bools, notes: list[str]) -> None:
    """Empty rows, the header again, and words below the table may go. A misspelled stamp may not."""
    rows = np.flatnonzero(~stamped)
    filled = np.any([column.take(rows).is_valid().to_numpy(False) for column in sheet.columns], axis=0)
    last = int(np.flatnonzero(stamped)[-1]) if stamped.any() else len(stamped)
    for row in rows[filled].tolist():
        cells, stamp = sheet.cells(row), columns.stamps[columns.codes[row]]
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
    return replace(sheet, columns=[column.filter(rows) for column in sheet.columns], lines=sheet.lines[rows])


def _check_spelling(sheet: Sheet, columns: TimeColumns, stamps: Stamps) -> None:
    if not stamps.timed:
        raise LayoutError(
            f"{sheet.origin}: found dates but no time of day. The dates are in '{columns.name}', and no column has "
            "times like 18:00 or is named hour or period; values must be hourly or finer"
        )
    offsets = np.unique(stamps.offset_s[np.isfinite(stamps.offset_s)])
    if len(offsets) > MOST_OFFSETS or (np.abs(offsets) > 14 * 3600).any():
        raise InputError(f"{sheet.origin}: its stamps' offsets from UTC are no zone's; write a span as START - END")


def _zone(sheet: Sheet, name: str, stamps: Stamps, publisher: Publisher, hints: Hints, notes: list[str]) -> str | None:
    """What the file states comes first, then what the user does, and then what is usual."""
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
    own = stamps.wall_s - stamps.offset_s
    if zone is None:
        return own, own
    first, last = (np.where(np.isnan(own), at + back_s, own) for at in instants(stamps.wall_s - back_s, zone))
    return first, last


def _end_instants(stamps: Stamps, zone: str | None, codes: Ints) -> tuple[Floats, Floats]:
    """An end at a change of the clock is written by the new clock, or by the old one. The rows show which."""
    counts = np.bincount(codes, minlength=len(stamps.wall_s))

    def fit(found: tuple[Floats, Floats]) -> int:
        return int(counts[found[0] < found[1]].sum() - counts[np.isnan(found[0])].sum())

    return max((_instants(stamps, zone, back_s) for back_s in (0, 1)), key=fit)


def _ends_days(stamps: Stamps) -> bool:
    return stamps.ends_days and bool(np.nanmin(stamps.wall_s) % DAY_S)


def _seems_ends(stamps: Stamps) -> bool:
    walls = np.unique(stamps.wall_s[np.isfinite(stamps.wall_s)])
    spanned = np.isfinite(stamps.length_s).any()
    return len(walls) > 1 and not spanned and walls[-1] % DAY_S == 0 and walls[0] % DAY_S == walls[1] - walls[0]


def _mixes_years(wall_s: Floats) -> bool:
    """Each month once, and not twelve in a row."""
    months = np.unique(wall_s[np.isfinite(wall_s)].astype("datetime64[s]").astype("datetime64[M]").astype(int))
    return len(months) == len(set(months % 12)) == 12 and months[-1] - months[0] > 11


def _in_one_year(wall_s: Floats) -> Floats:
    times = pd.DatetimeIndex(pd.to_datetime(wall_s, unit="s"))
    year = 2000 if ((times.month == 2) & (times.day == 29)).any() else 2001
    days = pd.to_datetime({"year": year, "month": times.month, "day": times.day}, errors="coerce")
    return seconds_of(pd.DatetimeIndex(days)) + wall_s % DAY_S
