"""How a file was understood: what `inspect` shows, and what a run records."""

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


def record(source: FileSource, choices: Sequence[Choice], readings: Sequence[Reading]) -> Record:
    """Of one series, or of several together."""
    table, timing = source.table(), source.table().timing
    counts, sums, lowest, highest = np.array([_figures(reading.values) for reading in readings]).T
    count, intervals = int(counts.sum()), sum(len(reading.values) for reading in readings)
    span = (min(reading.edges_s[0] for reading in readings), max(reading.edges_s[-2] for reading in readings))
    step_s = min(reading.edges_s[1] - reading.edges_s[0] for reading in readings)
    first, last = span
    if timing.typical_year:
        first, last = (stamp - step_s if timing.ends else stamp for stamp in timing.typical_year)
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
        "step_minutes": _whole(step_s / 60),
        "first": iso(first),
        "last": iso(last),
        "shift_minutes": _whole(readings[0].shift_s / 60),
        "mean": float(sums.sum() / count) if count else None,
        "min": float(lowest.min()) + 0.0 if count else None,
        "max": float(highest.max()) + 0.0 if count else None,
        "missing": intervals - count,
    }


def _figures(values: Floats) -> tuple[float, ...]:
    known = values[~missing] if (missing := np.isnan(values)).any() else values
    return len(known), known.sum(), known.min(initial=np.inf), known.max(initial=-np.inf)


def _whole(number: float) -> float:
    return int(number) if number % 1 == 0 else round(float(number), 3)


def in_words(found: Record) -> list[tuple[str, str]]:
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
        ("Series", str(found["series"]) * (found["series"] > 1)),
        ("Unit", found["unit"] or "not stated"),
        ("Intervals", f"{found['intervals']:,} of {found['step_minutes']:g} minutes"),
        ("First and last start", f"{found['first']}, {found['last']}"),
        ("In a run", f"each value stands {shift}, where it was measured" * bool(found["shift_minutes"])),
        ("Typical year", "it serves for any year" * found["typical_year"]),
        ("Lowest, mean and highest", figures),
        ("Without a value", f"{found['missing']:,}"),
        ("SHA-256", found["sha256"]),
    ]
    return [row for row in rows if row[1]]


def in_a_line(found: Record) -> str:
    """Of any file of a run."""
    name = PurePath(found["file"]).name
    if "intervals" not in found:
        return name + f": {found.get('homes')} homes" * ("homes" in found)
    what = ", ".join([f"'{found['column']}'", *found["where"].values()])
    what = what if found["series"] == 1 else f"{found['series']} series"
    zone = f", {found['timezone']}" if found["timezone"] else ""
    return f"{name}: {what} in {found['unit'] or 'the usual unit'}, every {found['step_minutes']:g} minutes{zone}"
