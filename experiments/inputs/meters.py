"""Metered load as the homes' base load, and the habits that they learn from it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np
from pydantic import Field

from ...agents.home.forecast import Habit
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.timeline import Timeline
from ...market.calendar import GATE_CLOSURE
from ..files.table import Choice, Reading
from ..files.units import Quantity, unit_in
from ..files.words import listed, matching, words
from ..files.zones import iso
from .series import MAX_FILLED_HOURS, Series
from .sources import Findings, SeriesSource

HABIT_DAYS, FEWEST_HABIT_DAYS = 14, 3
FEWEST_REGISTER_READINGS = 48
NO_HOME = (
    r"\b(total|sum|summe|mean|average|export|generat\w*|produ\w*|inject\w*|feed|einspeisung|pv|solar|voltage|current)\b"
)


class LoadSource(SeriesSource):
    """Metered base load, of one home or many. Without a file, it is drawn around the standard profile."""

    cumulative: bool = Field(False, description="Whether its values are a meter's running total")

    def reading(self, choice: Choice) -> Reading:
        return self.table().read(choice, unit_in(self.unit or ""), running=self.cumulative)

    def converted(self, reading: Reading, quantity: Quantity, notes: list[str]) -> Series:
        totals = reading.unit is not None and reading.unit.summed
        if self.cumulative and reading.unit and not totals:
            raise InputError(f"{reading.source} is in {reading.unit.name}, and no running total; unset `cumulative`")
        if self.cumulative:
            reading = self._differences(reading, notes)
        elif totals and _only_rises(reading.values):
            notes.append(f"{reading.source}: It never falls. If it is a meter's running total, set `cumulative`.")
        return super().converted(reading, quantity, notes)

    def _differences(self, reading: Reading, notes: list[str]) -> Reading:
        """A total stands at its stamp."""
        edges_s = reading.edges_s[1:] if self.table().timing.ends else reading.edges_s[:-1]
        totals, known = reading.values.copy(), np.flatnonzero(~np.isnan(reading.values))
        for before, after in zip(known[:-1][(gaps := np.diff(known)) > 1], known[1:][gaps > 1], strict=True):
            if (after - before - 1) * (reading.edges_s[1] - reading.edges_s[0]) <= 3600 * MAX_FILLED_HOURS:
                totals[before : after + 1] = np.linspace(totals[before], totals[after], after - before + 1)
        if bridged := int(np.isfinite(totals).sum()) - len(known):
            notes.append(
                f"{reading.source}: {bridged} readings are missing; the energy across each gap is spread evenly."
            )
        used = np.diff(totals)
        if (used < 0).any() or not len(used):
            when = iso(edges_s[(used < 0).argmax()] if len(used) else edges_s[0])
            raise InputError(f"{reading.source} does not rise after {when}, as a running total would; mend it there")
        return replace(reading, edges_s=edges_s, values=used)


def _only_rises(values: Floats) -> bool:
    if (np.diff(values[:FEWEST_REGISTER_READINGS]) < 0).any():
        return False
    known = values[~np.isnan(values)]
    return len(known) >= FEWEST_REGISTER_READINGS and known[-1] > known[0] and bool((np.diff(known) >= 0).all())


def meters_of(source: LoadSource, wanted: Sequence[str], homes: int, found: Findings) -> list[Series | None]:
    """The series that each home names, or none. If no home names one, they are dealt out in order."""
    if source.file is None:
        if any(wanted):
            raise InputError("the homes table has a load_column, but there is no homes.load.file; set it")
        return [None] * homes
    choices = source.choices("power")
    if any(wanted):
        names = [choice.name for choice in choices]
        numbers = [_number(name, names, source) if name else None for name in wanted]
    else:
        _check_each_is_a_home(source, choices)
        numbers = [home % len(choices) for home in range(homes)]
    used = sorted({number for number in numbers if number is not None})
    chosen = [choices[number] for number in used]
    series = dict(zip(used, source.read_all(chosen, "power", "homes.load", found), strict=True))
    if len(used) < (metered := homes - numbers.count(None)):
        found.notes.append(
            f"{metered} homes share {len(used)} series of {source.file}, so their peaks coincide more than real ones."
        )
    if len(used) < len(choices):
        found.notes.append(f"Of the {len(choices)} series of {source.file}, the homes use {len(used)}.")
    return [None if number is None else series[number] for number in numbers]


def _check_each_is_a_home(source: LoadSource, choices: Sequence[Choice]) -> None:
    """Columns are homes only in a wide table, and only if none names another quantity."""
    table, columns = source.table(), dict.fromkeys(choice.column for choice in choices)
    odd = [name for at in columns if re.search(NO_HOME, words(name := table.sheet.label(at)))]
    if len(columns) > 1 and (odd or len(columns) < len(choices)):
        raise InputError(
            f"{source.file}: not each of {listed(map(table.sheet.label, columns))} seems to be one home's load; "
            "set `column`, remove the others, or name each home's in the load_column of a homes table"
        )


def _number(name: str, names: list[str], source: LoadSource) -> int:
    if len(found := matching(name, names, whole_words=True)) != 1:
        raise InputError(
            f"{source.file}: {'several series fit' if found else 'no series fits'} the homes table's load_column "
            f"'{name}'; choose from {listed(names[at] for at in found or range(len(names)))}"
        )
    return found[0]


def check_meter(meter: Series, timeline: Timeline, run_steps: int, connection_kw: float, notes: list[str]) -> None:
    load_kw = meter.on(timeline, range(run_steps), notes)
    for wrong, problem in (
        (load_kw < 0, "is below zero; give the consumption alone, and the PV by its rating"),
        (load_kw > connection_kw, f"is above connection_kw ({connection_kw:g}); check `unit` and `cumulative`"),
    ):
        if wrong.any():
            when = f"{timeline.clock(int(wrong.argmax())):%Y-%m-%d %H:%M}"
            raise InputError(f"{meter.source}: {load_kw[wrong][0]:.4g} kW at {when} {problem}")


def learned_habit(meter: Series, timeline: Timeline, horizon_hours: int) -> Habit:
    """The mean and spread at each time of day, over the last days that are known when that time is first planned.

    NaN where too few of them are in the file.
    """
    day, lag = round(24 / timeline.hours), ceil((24 - GATE_CLOSURE.hour + horizon_hours) / 24)
    before = (lag + HABIT_DAYS) * day
    wider = timeline.window(-before, before + timeline.steps)
    past_kw, steps = meter.on(wider, range(wider.steps, wider.steps), []), before + np.arange(timeline.steps)
    days_kw = np.array([past_kw[wider.days_earlier(steps, back)] for back in range(lag, lag + HABIT_DAYS)])
    count = np.isfinite(days_kw).sum(axis=0).astype(float)
    count[count < FEWEST_HABIT_DAYS] = np.nan
    mean_kw = np.nansum(days_kw, axis=0) / count
    return Habit(mean_kw, np.sqrt(np.nansum((days_kw - mean_kw) ** 2, axis=0) / (count - 1)))
