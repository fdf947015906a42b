"""Tables with a row a day and a column for each time of day."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...core.errors import InputError
from .dates import TIME_OF_DAY
from .sheet import Sheet, as_text, encoded

FEWEST_TIMES = 12
DAY_MINUTES = 1440


def stacked(sheet: Sheet, ends: bool | None) -> Sheet | None:
    """With a row for each day and time, which is the interval's start. None for any other table."""
    names = (
        re.sub(r"^hh_(\d+)$", lambda half: f"{int(half[1]) // 2}:{int(half[1]) % 2 * 30:02}", n) for n in sheet.names
    )
    named = {at: found for at, name in enumerate(names) if (found := TIME_OF_DAY.fullmatch(name))}
    if len(named) < FEWEST_TIMES:
        return None
    minutes = np.array([_minutes(found[1]) for found in named.values()])
    step = DAY_MINUTES // len(minutes)
    minutes -= step * bool(minutes[0] == step if ends is None else ends)
    if not np.array_equal(minutes % DAY_MINUTES, np.arange(0, DAY_MINUTES, step)):
        raise InputError(f"{sheet.origin}: its columns of times do not divide one day evenly; give a row an interval")
    days, times = len(sheet.lines), len(minutes)
    day, time = np.divmod(np.arange(days * times, dtype=np.int32), times)
    others = [at for at in range(len(sheet.names)) if at not in named]
    columns = [pa.DictionaryArray.from_arrays(*_repeated(sheet, at, day)) for at in others]
    clocks = pa.DictionaryArray.from_arrays(time, [f"{m // 60}:{m % 60:02}" for m in minutes % DAY_MINUTES])
    values = pa.concat_arrays([pa.chunked_array(as_text(sheet.columns[at])).combine_chunks() for at in named])
    return replace(
        sheet,
        names=[*(sheet.names[at] for at in others), "time of day", "value"],
        columns=[*columns, clocks, values.take(time.astype(np.intp) * days + day)],
        lines=sheet.lines[day],
        units={len(others) + 1: sheet.units.get(min(named), "")},
    )


def _repeated(sheet: Sheet, at: int, day: np.ndarray) -> tuple[np.ndarray, list[str]]:
    codes, cells = encoded(sheet.columns[at])
    return codes[day], cells


def _minutes(clock: str) -> int:
    hours, minutes, *_ = [*clock.rstrip("apmAPM ").split(":"), "0"]
    afternoon = {"am": 0, "pm": 12}.get(clock[-2:].lower())
    return 60 * (int(hours.rstrip("abAB")) if afternoon is None else int(hours) % 12 + afternoon) + int(minutes)
