"""Tables with a row a day, and a column for each time of day or each numbered period."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..cells.dates import TIME_OF_DAY
from ..cells.excerpts import LayoutError
from ..cells.numbers import is_empty
from ..cells.periods import DAY_HOURS, numbered_columns, periods_per_hour
from ..cells.sheet import Column, Sheet, as_text, encoded
from .time_columns import has_time_of_day

FEWEST_TIMES = 12
DAY_MINUTES = 1440
VALUE = "value"
"""The name of the column into which the values are stacked."""


def stacked(sheet: Sheet, ends: bool | None) -> Sheet | None:
    """With a row for each day and time, which is the interval's start. None for any other table."""
    names = (
        re.sub(r"^hh_(\d+)$", lambda half: f"{int(half[1]) // 2}:{int(half[1]) % 2 * 30:02}", n) for n in sheet.names
    )
    named = {at: found for at, name in enumerate(names) if (found := TIME_OF_DAY.fullmatch(name))}
    if len(named) < FEWEST_TIMES:
        return _stacked_periods(sheet)
    minutes = np.array([_minutes(found[1]) for found in named.values()])
    step = DAY_MINUTES // len(minutes)
    minutes -= step * bool(minutes[0] == step if ends is None else ends)
    if not np.array_equal(minutes % DAY_MINUTES, np.arange(0, DAY_MINUTES, step)):
        raise LayoutError(f"{sheet.origin}: its columns of times do not divide one day evenly; give a row an interval")
    return _stack(sheet, list(named), "time of day", [f"{m // 60}:{m % 60:02}" for m in minutes % DAY_MINUTES])


def _stacked_periods(sheet: Sheet) -> Sheet | None:
    """Stack columns that are numbered as a day's periods. If the rows have a time of day, they are homes instead."""
    numbers = numbered_columns(sheet.names)
    if not numbers or any(has_time_of_day(sheet, at) for at in range(len(sheet.names)) if at not in numbers):
        return None
    labels = [str(number) for number in numbers.values()]
    note = f"Its columns {labels[0]} to {labels[-1]} are read as the periods of each row's day, from midnight on."
    long = _stack(sheet, list(numbers), "hour" if labels[0] == "0" else "period", labels)
    # The columns that only a longer day needs are empty on the others.
    codes, cells = encoded(long.columns[-1])
    filled = ~np.array(list(map(is_empty, cells)))[codes].reshape(-1, len(labels))
    hour = periods_per_hour(len(labels)) or 1
    kept = np.ones_like(filled)
    for hours in DAY_HOURS[:-1]:
        kept[:, hours * hour :] &= filled[:, hours * hour :].any(axis=1, keepdims=True)
    return replace(long, notes=[*sheet.notes, note]).part(np.flatnonzero(kept))


def _stack(sheet: Sheet, across: list[int], name: str, labels: list[str]) -> Sheet:
    """Put the columns `across` below each other, beside a column `name` that has the label of each."""
    days, times = len(sheet.lines), len(across)
    day, time = np.divmod(np.arange(days * times, dtype=np.int32), times)
    others = [at for at in range(len(sheet.names)) if at not in across]
    columns: list[Column] = [pa.DictionaryArray.from_arrays(*_repeated(sheet, at, day)) for at in others]
    values = pa.concat_arrays([pa.chunked_array(as_text(sheet.columns[at])).combine_chunks() for at in across])
    return replace(
        sheet,
        names=[*(sheet.names[at] for at in others), name, VALUE],
        columns=[
            *columns,
            pa.DictionaryArray.from_arrays(time, labels),
            values.take(time.astype(np.intp) * days + day),
        ],
        lines=sheet.lines[day],
        units={len(others) + 1: sheet.units.get(min(across), "")},
    )


def _repeated(sheet: Sheet, at: int, day: np.ndarray) -> tuple[np.ndarray, list[str]]:
    codes, cells = encoded(sheet.columns[at])
    return codes[day], cells


def _minutes(clock: str) -> int:
    hours, minutes, *_ = [*clock.rstrip("apmAPM ").split(":"), "0"]
    afternoon = {"am": 0, "pm": 12}.get(clock[-2:].lower())
    return 60 * (int(hours.rstrip("abAB")) if afternoon is None else int(hours) % 12 + afternoon) + int(minutes)
