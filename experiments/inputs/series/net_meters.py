"""Reading a real community's meter file, which has each member's import less its export, for `feederflex share`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ....core.time.timeline import Timeline
from ...files.cells.units import unit_in
from ...files.cells.words import listed, words
from ...files.layouts.series_choice import Choice
from ...files.series.reading import Reading
from .sources import ColumnSource, InputLog, in_run_units, truncate_notes

_NO_MEMBER = r"^(grand |sub ?)?(totale?|totaal|sum|summe|somme|gesamt|mean|average|net total|community)$"
"""A pattern for the names of columns that sum up the members."""
_ONE_DIRECTION = r"\b(import|export|bezug|einspeisung|afname|injectie|(terug)?levering|soutirage|injection)\b"
"""A pattern for the words that name one direction of a meter."""


class NetMeters(NamedTuple):
    """`NetMeters` are the members' names, and their import less export by member and step of a timeline."""

    members: tuple[str, ...]
    net_kwh: Floats
    timeline: Timeline


def read_net_meters(source: ColumnSource, found: InputLog) -> NetMeters:
    """Read every series of a file as one member's net import.

    A bill should rest on no invented energy, so a step without a reading counts as 0, with a note in `found`.
    """
    table = source.table()
    if source.sum:
        choices = source.choices("power")
    else:  # A member's column that names no unit is an error below, and must not be left out.
        choices = table.choices(source.column, source.where, "power", prefer_units=False)
    if not (source.column or source.sum or choices[0].part.where):
        _check_other_columns(source, choices, found.notes)
    names = tuple(_without_unit(choice.name) for choice in choices)
    _check_members(source, names)
    readings = _with_units([source.reading(choice) for choice in choices], found.notes)
    found.add("meters", source, choices, readings)
    timeline = _common_timeline(readings, table.timing.zone)
    net_kwh = np.full((len(readings), timeline.steps), np.nan)
    for row, reading in zip(net_kwh, readings, strict=True):
        first = round((reading.edges_s[0] - timeline.edges_s[0]) / (3600 * timeline.hours))
        row[first : first + len(reading.values)] = timeline.hours * in_run_units(reading, "power", found.notes).values
    gaps = np.isnan(net_kwh)
    found.notes += truncate_notes(
        [
            f"{name} has no reading in {count:,} of {timeline.steps:,} steps, which count as 0 kWh."
            for name, count in zip(names, gaps.sum(axis=1), strict=True)
            if count
        ]
    )
    net_kwh[gaps] = 0
    return NetMeters(names, net_kwh, timeline)


def _check_other_columns(source: ColumnSource, choices: Sequence[Choice], notes: list[str]) -> None:
    """Refuse a column that is left out although it seems to hold readings, and note any other that is."""
    table = source.table()
    used = {*table.timing.columns.used, *(choice.column for choice in choices)}
    for at, name in enumerate(table.sheet.names):
        if at in used or not name:
            continue
        cells = set(table.sheet.sample(at))
        if len(cells) > 1 and all(re.match(r"[-+]?[.,]?\d", cell) for cell in cells):
            raise InputError(
                f"{source.file}: the column '{name}', with cells like '{min(cells):.40}', is not read as energy. If it "
                "is a member's, give it plain numbers and another name, with the unit in the header; else remove it"
            )
        notes.append(f"{source.file}: The column '{name}' holds no readings, and is no member.")


def _without_unit(name: str) -> str:
    """Take a unit in brackets off the end of a series' name."""
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()]+)[)\]]", unicodedata.normalize("NFKC", name))
    return found[1] if found and unit_in(found[2]) else name


def _check_members(source: ColumnSource, names: Sequence[str]) -> None:
    """Refuse a file whose series are not two or more different members."""
    if len(names) < 2:
        raise InputError(f"{source.file}: a community needs two members, and it has only {listed(names)}")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{source.file}: two members are called '{twice[0]}'; rename one")
    if sums := [name for name in names if re.search(_NO_MEMBER, words(name))]:
        raise InputError(
            f"{source.file}: '{sums[0]}' seems to sum up the members; remove it, or rename it if it is one"
        )
    directions = {found[0] for name in names if (found := re.search(_ONE_DIRECTION, words(name)))}
    if len(directions) > 1:
        raise InputError(
            f"{source.file}: it seems to have import and export apart, in {listed(names)}; give each member one "
            "series of import less export"
        )


def _with_units(readings: list[Reading], notes: list[str]) -> list[Reading]:
    """Take hourly values as kWh if none has a unit, since there it makes no difference whether kW are meant."""
    if any(one.unit or one.edges_s[1] - one.edges_s[0] != 3600 for one in readings):
        return readings
    notes.append("The meter file names no unit, and is read as kWh.")
    return [replace(one, unit=unit_in("kWh")) for one in readings]


def _common_timeline(readings: Sequence[Reading], zone: str | None) -> Timeline:
    """Return the steps from the first reading to the last, and refuse series that do not all lie on them."""
    start_s, end_s = min(one.edges_s[0] for one in readings), max(one.edges_s[-1] for one in readings)
    step_s = readings[0].edges_s[1] - readings[0].edges_s[0]
    for one in readings:
        if one.edges_s[1] - one.edges_s[0] != step_s or (one.edges_s[0] - start_s) % step_s or step_s % 60:
            raise InputError(f"{one.source}: all members need the same intervals, of whole minutes; set `step_minutes`")
    timezone = zone if zone and zone in available_timezones() else "UTC"
    return Timeline(
        datetime.fromtimestamp(start_s, UTC), round(step_s / 60), round((end_s - start_s) / step_s), timezone
    )
