"""Metered load from a file as the homes' base load, and the habit that each home learns from its own meter.

`simulation/placement.py` gives the file's series to the homes with `meters_of`, and checks each with `check_meter`.
`learned_habit` is the load that a home expects, on which its forecasts are built.
"""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from math import ceil

import numpy as np
import pandas as pd

from ....agents.home.forecasts.model import Habit
from ....core.errors import InputError
from ....core.time.timeline import Timeline
from ....market.calendar import GATE_CLOSURE
from ...files.cells.words import listed, matching, words
from ...files.layouts.series_choice import Choice
from ...files.series.table import CONSUMPTION, GAS
from .series import Series
from .sources import InputLog, SeriesSource

HABIT_DAYS, FEWEST_HABIT_DAYS = 14, 3
"""The number of past days over which a habit is averaged, and the fewest of them that must have a value."""
NO_HOME = (
    r"\b(total|sum|summe|mean|average|export|generat\w*|produ\w*|inject\w*|feed|einspeisung|pv|solar|voltage|current"
    r"|erzeug\w*|teruglever\w*|returned|reactive|blind\w*|kvarh?|z(a|ae)hlerstand|meterstand|water|temperatu\w*"
    r"|status|quality|flag|costs?|kosten)\b"
    f"|{GAS}"
)
"""A pattern for the words in a series' name that show it to be no home's load."""
_REGISTER = (
    r"\b(t ?\d+|l\d+|ht|nt|(tari[ef]+|register|rate|phase)( \d)?|low|normaa?l|high|(off )?peak|day|night|dal|piek"
)
_REGISTER += r"|laag|hoog|tag|nacht|hochtarif|niedertarif|hc|hp|[12] [89] \d)\b"
"""A pattern for the words that tell apart the registers or phases of one meter, in several languages.

Examples are T1, L2, the German HT and NT for high and low tariff, and register codes (OBIS) such as 1.8.1.
"""
_MOST_REGISTERS = 4
_KIND_OF_SERIES = r"regist|channel|kanal|suffix|direction|richtung|\btype?\b|tarif|obis|phase|categor|\bentity"
_KIND_OF_SERIES += r"|^unit of|quarter|interval|period|minute|^mm$"
"""A pattern for the names of columns that tell apart one home's series, in a table with several below each other."""


class LoadSource(SeriesSource):
    """Metered base load, of one home or many. Without a file, it is drawn around the standard profile."""


def meters_of(source: LoadSource, wanted: Sequence[str], homes: int, found: InputLog) -> list[Series | None]:
    """Return each home's metered load in kW, or None for a home whose load is not from the file.

    `wanted` holds the series that each home names in the homes table's `load_column`, or "". If no home names one, the
    file's series are dealt out in order, and start over if there are too few. Notes are added to `found`.
    """
    if source.file is None:
        if any(wanted):
            raise InputError("the homes table has a load_column, but there is no homes.load.file; set it")
        return [None] * homes
    choices = source.choices("power", as_load=True)
    if any(wanted):
        names = [choice.name for choice in choices]
        numbers = [_series_index(name, names, source) if name else None for name in wanted]
    else:
        _check_each_is_a_home(source, choices)
        numbers = [home % len(choices) for home in range(homes)]
    used = sorted({number for number in numbers if number is not None})
    chosen = [choices[number] for number in used]
    series = dict(zip(used, source.read_all(chosen, "power", "homes.load", found), strict=True))
    metered = homes - numbers.count(None)
    if len(used) < metered:
        found.notes.append(
            f"{metered} homes share {len(used)} series of {source.file}, so their peaks coincide more than real ones."
        )
    if len(used) < len(choices):
        found.notes.append(f"Of the {len(choices)} series of {source.file}, the homes use {len(used)}.")
    return [None if number is None else series[number] for number in numbers]


def _check_each_is_a_home(source: LoadSource, choices: Sequence[Choice]) -> None:
    """Refuse to deal out series to homes if they seem to be the registers or channels of one meter."""
    sheet = source.table().sheet
    columns = dict.fromkeys(choice.column for choice in choices)
    labels = list(map(sheet.label, columns))
    has_id = any(_may_be_id(sheet.sample(at)) for at in columns)
    cure = "or name each home's in the load_column of a homes table"
    # With fewer columns than series, the rows are split by home too, so the columns cannot be homes.
    if len(labels) > 1 and (len(labels) < len(choices) or has_id or not _are_homes(labels)):
        raise InputError(
            f"{source.file}: not each of {listed(labels)} seems to be one home's load; set `column`, name those to "
            f"add in `sum`, remove the others, {cure}"
        )
    # `part.where` holds the labels that pick a series' rows, by column, such as {"meter": "A7"}.
    for key in choices[0].part.where:
        values = list(dict.fromkeys(choice.part.where[key] for choice in choices))
        only_numbered = len({re.sub(r"\d+", "", value) for value in values}) == 1
        if len(values) > 1 and (re.search(_KIND_OF_SERIES, words(key)) or not (only_numbered or _are_homes(values))):
            raise InputError(
                f"{source.file}: its {key} is {listed(values)}, and not each seems to be one home's load; set `where` "
                f"to '{key}=VALUE', name those to add in `sum`, {cure}"
            )


def _may_be_id(cells: list[str]) -> bool:
    """Tell whether a column seems to hold a meter's number: the same four or more digits in every cell.

    One that ends in 0, such as 1000, may be a constant load.
    """
    return len(set(cells)) == 1 and bool(re.fullmatch(r"\d{3,}[1-9]", cells[0]))


def _are_homes(names: list[str]) -> bool:
    """Tell whether these names of series can each be a different home's load.

    They cannot if one names something else, such as PV or a total, if they use different words for consumption, or if
    two to four of them differ only by a register or phase.
    """
    said = list(map(words, names))
    if any(re.search(NO_HOME, name) for name in said):
        return False
    if len({tuple(found[0] for found in re.finditer(CONSUMPTION, name)) for name in said}) > 1:
        return False
    # Without its register's words, digits and spaces, a name is that of its meter.
    meters = Counter(re.sub(rf"{_REGISTER}|\d+| ", "", name) for name in said if re.search(_REGISTER, name))
    return not any(2 <= count <= _MOST_REGISTERS for count in meters.values())


def _series_index(name: str, names: list[str], source: LoadSource) -> int:
    """Return the index of the one series among `names` that a home's `load_column` names, or raise an error."""
    if len(found := matching(name, names, whole_words=True)) != 1:
        raise InputError(
            f"{source.file}: {'several series fit' if found else 'no series fits'} the homes table's load_column "
            f"'{name}'; choose from {listed(names[at] for at in found or range(len(names)))}"
        )
    return found[0]


def check_meter(meter: Series, timeline: Timeline, run_steps: int, connection_kw: float, notes: list[str]) -> None:
    """Refuse a metered load that does not cover the run, is negative, or exceeds the home's connection."""
    load_kw = meter.on(timeline, range(run_steps), notes)
    for wrong, problem in (
        (load_kw < 0, "is below zero; give the consumption alone, and the PV by its rating"),
        (load_kw > connection_kw, f"is above connection_kw ({connection_kw:g}); check `unit` and `cumulative`"),
    ):
        if wrong.any():
            when = f"{timeline.clock(int(wrong.argmax())):%Y-%m-%d %H:%M}"
            raise InputError(f"{meter.source}: {load_kw[wrong][0]:.4g} kW at {when} {problem}")


def learned_habit(meter: Series, timeline: Timeline, horizon_hours: int) -> Habit:
    """Return a home's expected load by step: the mean and standard deviation of its meter at that time of day.

    They are taken over the last `HABIT_DAYS` days that are known when the step is first planned, and are NaN where too
    few of those days are in the file.
    """
    steps_per_day = round(24 / timeline.hours)
    # A step is first planned at a gate closure up to this many days before it, so later days are not known yet.
    lag = ceil((24 - GATE_CLOSURE.hour + horizon_hours) / 24)
    before = (lag + HABIT_DAYS) * steps_per_day
    wider = timeline.window(-before, before + timeline.steps)
    past_kw = meter.on(wider, needed=range(wider.steps, wider.steps), notes=[])  # No step is needed, so gaps stay NaN.
    steps = before + np.arange(timeline.steps)
    days_kw = np.array([past_kw[wider.days_earlier(steps, back)] for back in range(lag, lag + HABIT_DAYS)])
    count = np.isfinite(days_kw).sum(axis=0).astype(float)
    count[count < FEWEST_HABIT_DAYS] = np.nan
    mean_kw = np.nansum(days_kw, axis=0) / count
    return Habit(mean_kw, np.sqrt(np.nansum((days_kw - mean_kw) ** 2, axis=0) / (count - 1)))


def all_meters(source: LoadSource, key: str, timezone: str, most_days: int, found: InputLog) -> pd.DataFrame:
    """Return every home's load in a file, in kW by local hour over whole days, with NaN in gaps.

    Of a longer file, only the first `most_days` are taken. `key` is what messages call the file.
    """
    choices = source.choices("power", as_load=True)
    _check_each_is_a_home(source, choices)
    meters = source.read_all(choices, "power", key, found)
    first_s, last_s = min(meter.edges_s[0] for meter in meters), max(meter.edges_s[-1] for meter in meters) - 1
    first, last = (
        pd.Timestamp(seconds, unit="s", tz="UTC").tz_convert(timezone).date() for seconds in (first_s, last_s)
    )
    if (last - first).days >= most_days:
        last = first + timedelta(most_days - 1)
        found.notes.append(f"{source.file}: Only its days up to {last} are compared.")
    timeline = Timeline.of_days(first, last, timezone)
    nothing = range(timeline.steps, timeline.steps)
    load_kw = pd.DataFrame(np.array([meter.on(timeline, nothing, []) for meter in meters]).T, timeline.local)
    if load_kw.isna().all(axis=None):
        raise InputError(f"{source.file}: it has no whole hour with a value")
    return load_kw.dropna(axis=1, how="all")
