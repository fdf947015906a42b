"""A CSV file with a header row and a column of evenly spaced time stamps."""

import csv
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.text import read_text

_STAMP = re.compile(
    r"(?:(?P<iso>\d{4}[-/]\d\d?[-/]\d\d?)|\d\d?\.\d\d?\.\d{4})(?:[T ]\s*\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?\s*"
    r"(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?"
)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_EMPTY = {"", "-", "n/a", "n/e", "na", "nan", "null", "none", "#n/a"}
_HEAD_LINES = 60


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[tuple[int, list[str]]]
    """Line number and cells."""
    edges_s: Floats
    """The boundaries of its intervals in seconds since 1970, those without a row included."""
    places: Ints
    """The interval of each row."""
    _columns: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        """Of the columns that hold numbers."""
        return [
            name
            for i, name in enumerate(self.header)
            if name and any(_NUMBER.fullmatch("".join(cells[i : i + 1])) for _, cells in self.rows)
        ]

    def find(self, part: str | None, guess: str, key: str) -> str:
        """The one column whose name holds `part`, or else matches the pattern `guess`."""
        pattern = guess if part is None else re.escape(part)
        found = [name for name in self.names if name == part]
        found = found or [name for name in self.names if re.search(pattern, name, re.IGNORECASE)]
        if len(found) != 1:
            raise InputError(
                f"{self.path}: {'several columns fit' if found else 'no column fits'}; "
                f"set {key} to one of: {', '.join(found or self.names)}"
            )
        return found[0]

    def column(self, name: str) -> Floats:
        """A value an interval, NaN where there is none."""
        if name not in self._columns:
            self._columns[name] = self._parse(name)
        return self._columns[name]

    def _parse(self, name: str) -> Floats:
        at, marks = self.header.index(name), set()
        values = np.full(len(self.edges_s) - 1, np.nan)
        for place, (line, cells) in zip(self.places, self.rows, strict=True):
            cell = cells[at].replace("\u2212", "-") if at < len(cells) else ""
            if cell.lower() in _EMPTY:
                continue
            marks |= {",", "."}.intersection(cell)
            if len(marks) > 1 or not _NUMBER.fullmatch(cell):
                raise InputError(
                    f"{self.path}, line {line}: cannot read '{cell}' in column '{name}'; write plain numbers, "
                    "with one kind of decimal mark and no thousands separator"
                )
            values[place] = float(cell.replace(",", "."))
        return values


def read_table(path: Path, timezone: str | None) -> Table:
    lines = read_text(path).split("\n")
    separator, header_line, time_column = _layout(lines[:_HEAD_LINES], path)
    numbered = [(n, cells) for n, cells in enumerate(_split(lines, separator), start=1) if any(cells)]
    header = next(cells for n, cells in numbered if n == header_line + 1)
    rows = [(n, cells) for n, cells in numbered if n > header_line + 1]
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(f"{path}, line {line}: more cells than the header has names; quote decimal commas")
        if len(cells) <= time_column or not _STAMP.fullmatch(cells[time_column]):
            raise InputError(f"{path}, line {line}: no time stamp like 2023-01-16 18:00; mend or remove the line")
    if timezone is None and re.search("utc|gmt", header[time_column], re.IGNORECASE):
        timezone = "UTC" if not re.search(r"(utc|gmt)\s*[+-]\s*0?[1-9]", header[time_column].lower()) else None
    seconds = _seconds([cells[time_column] for _, cells in rows], timezone, path)
    edges_s, places = _intervals(seconds, [line for line, _ in rows], path)
    return Table(path, header, rows, edges_s, places)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]


def _layout(head: list[str], path: Path) -> tuple[str, int, int]:
    """The separator, the header's line and the time column. Data begin at a stamp with a number beside it."""
    for separator in "\t;,|":
        rows = _split(head, separator)
        for line, cells in enumerate(rows):
            stamps = [i for i, cell in enumerate(cells) if _STAMP.fullmatch(cell)]
            if stamps and any(_NUMBER.fullmatch(cell) or not cell for cell in cells) and len(cells) > 1:
                named = (n for n in range(line) if sum(map(bool, rows[n])) > 1)
                above = [n for n in named if not any(map(_STAMP.fullmatch, rows[n]))]
                if not above:
                    raise InputError(f"{path}: there is no header row; add one that names the columns and units")
                in_utc = [i for i in stamps if "utc" in "".join(rows[above[-1]][i : i + 1]).lower()]
                return separator, above[-1], (in_utc or stamps)[0]
    raise InputError(
        f"{path}: found no rows with a time stamp and a number; "
        "give a CSV file with stamps like 2023-01-16T18:00:00Z or 16.01.2023 18:00"
    )


def _seconds(stamps: list[str], timezone: str | None, path: Path) -> Floats:
    forms = {(bool(m["iso"]), bool(m["zone"])) for stamp in stamps if (m := _STAMP.fullmatch(stamp))}
    if len({zoned for _, zoned in forms}) > 1 or len({iso for iso, _ in forms}) > 1:
        raise InputError(f"{path}: the time stamps are written in more than one way; write them all alike")
    ((iso, zoned),) = forms
    if not zoned and timezone is None:
        raise InputError(f"{path}: the time stamps name no time zone; set `timezone` beside `file`")
    try:
        times = pd.to_datetime(stamps, format="mixed", dayfirst=not iso, utc=zoned)
        if not zoned and timezone is not None:
            backward = -1 if times[0] > times[-1] else 1
            times = times[::backward].tz_localize(ZoneInfo(timezone), ambiguous="infer")[::backward]
    except Exception as error:  # For skipped and repeated hours, pandas raises pytz's own errors.
        raise InputError(f"{path}: a time stamp does not fit the calendar or the zone {timezone}: {error}") from None
    return np.asarray((times - pd.Timestamp(0, tz="UTC")).total_seconds())


def _intervals(seconds: Floats, lines: list[int], path: Path) -> tuple[Floats, Ints]:
    order = np.argsort(seconds, kind="stable")
    if not len(gaps := np.diff(seconds[order])):
        raise InputError(f"{path}: one row does not show how long an interval is; give at least two")
    if not gaps.all():
        first, second = (lines[i] for i in order[np.argmin(gaps) :][:2])
        raise InputError(f"{path}, lines {first} and {second}: the same time twice; keep one row for each")
    step = gaps.min()
    if (gaps % step).any() or (gaps != step).sum() > max(0.1 * len(gaps), 2):
        raise InputError(f"{path}: the rows are not evenly spaced in time; resample them to one step length")
    places = np.rint((seconds - seconds.min()) / step).astype(np.intp)
    return seconds.min() + step * np.arange(places.max() + 2), places
