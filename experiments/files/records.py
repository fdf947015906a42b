"""Records of how an input file was understood: its format, time zone, column, unit and the range of its values.

A run keeps a record for each of its input files in its summary, and the command `inspect` shows one, so that users
can check that a file was read as they meant.
"""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from ...core.arrays import Floats
from .cells.zones import iso
from .layouts.series_choice import Choice
from .series.reading import Reading
from .source import FileSource

Record = dict[str, Any]
"""The facts about one input file by name, as plain values that JSON can hold."""


def record(source: FileSource, choices: Sequence[Choice], readings: Sequence[Reading]) -> Record:
    """Build the record of one series of a file, or of several together.

    `choices` are the columns and rows that were selected, and `readings` the series read from them. In the record,
    `first` and `last` are starts of intervals in UTC, and `mean`, `min` and `max` are in the readings' own unit.
    `shift_minutes` is how much later than its stamp's interval a value was measured, and `missing` counts the
    intervals without a value.
    """
    table = source.table()
    timing = table.timing
    counts, sums, lowest, highest = np.array([_statistics(reading.values) for reading in readings]).T
    known_count = int(counts.sum())
    intervals = sum(len(reading.values) for reading in readings)
    first = min(reading.edges_s[0] for reading in readings)
    last = max(reading.edges_s[-2] for reading in readings)
    step_s = min(reading.edges_s[1] - reading.edges_s[0] for reading in readings)
    if timing.typical_year:
        # Its readings were moved into one calendar year, so the file's own first and last stamps are shown.
        first, last = timing.typical_year
        if timing.ends:
            first, last = first - step_s, last - step_s
    units = dict.fromkeys(reading.unit.name for reading in readings if reading.unit)
    columns = dict.fromkeys(reading.column for reading in readings)
    return {
        "file": str(source.file),
        "sha256": source.checksum(),
        "format": table.sheet.format,
        "encoding": table.sheet.encoding,
        "publisher": table.publisher.name or None,
        "time_column": timing.columns.name,
        "timezone": timing.zone,
        "stamps": "end" if timing.ends else "start",
        "typical_year": timing.typical_year is not None,
        "column": next(iter(columns)) if len(columns) == 1 else None,
        "where": source.where | (choices[0].part.where if len(choices) == 1 else {}),
        "series": len(readings),
        "unit": " and ".join(units) or None,
        "intervals": intervals,
        "step_minutes": _rounded(step_s / 60),
        "first": iso(first),
        "last": iso(last),
        "shift_minutes": _rounded(readings[0].shift_s / 60),
        "mean": float(sums.sum() / known_count) if known_count else None,
        "min": float(lowest.min()) + 0.0 if known_count else None,  # Adding 0.0 turns -0.0 into 0.0.
        "max": float(highest.max()) + 0.0 if known_count else None,
        "missing": intervals - known_count,
    }


def _statistics(values: Floats) -> tuple[float, ...]:
    """Return the count, sum, minimum and maximum of the values that are not NaN."""
    missing = np.isnan(values)
    known = values[~missing] if missing.any() else values
    return len(known), known.sum(), known.min(initial=np.inf), known.max(initial=-np.inf)


def _rounded(number: float) -> float:
    """Return a whole number as an int, and round any other to three decimals."""
    return int(number) if number % 1 == 0 else round(float(number), 3)


def in_words(found: Record) -> list[tuple[str, str]]:
    """Lay out the record of a series as rows of a label and a text for `inspect`, without rows that do not apply."""
    zone = found["timezone"] or "the zones that they name"
    shift = f"{abs(found['shift_minutes']):g} minutes {'later' if found['shift_minutes'] > 0 else 'earlier'}"
    where = ", ".join(f"{column} is {value}" for column, value in found["where"].items())
    figures = ", ".join("none" if found[key] is None else f"{found[key]:.6g}" for key in ("min", "mean", "max"))
    rows = [
        ("Kind", " from ".join(filter(None, (found["format"], found["publisher"])))),
        ("Encoding", found["encoding"]),
        ("Time", f"'{found['time_column']}': {found['stamps']}s of intervals, in {zone}"),
        ("Column", found["column"] or "several"),
        ("Rows where", where),
        ("Series", str(found["series"]) if found["series"] > 1 else ""),
        ("Unit", found["unit"] or "not stated"),
        ("Intervals", f"{found['intervals']:,} of {found['step_minutes']:g} minutes"),
        ("First and last start", f"{found['first']}, {found['last']}"),
        ("In a run", f"each value stands {shift}, where it was measured" if found["shift_minutes"] else ""),
        ("Typical year", "it serves for any year" if found["typical_year"] else ""),
        ("Lowest, mean and highest", figures),
        ("Without a value", f"{found['missing']:,}"),
        ("SHA-256", found["sha256"]),
    ]
    return [row for row in rows if row[1]]


def in_a_line(found: Record) -> str:
    """Summarise the record of any input file in one line. That of a table or a network has no intervals."""
    name = PurePath(found["file"]).name
    if "intervals" not in found:
        counts = ", ".join(f"{found[key]} {key}" for key in ("homes", "sessions", "users") if key in found)
        return f"{name}: {counts}" if counts else name
    if found["series"] == 1:
        what = ", ".join([f"'{found['column']}'", *found["where"].values()])
    else:
        what = f"{found['series']} series"
    zone = f", {found['timezone']}" if found["timezone"] else ""
    return f"{name}: {what} in {found['unit'] or 'the usual unit'}, every {found['step_minutes']:g} minutes{zone}"
