"""A network's own profiles on the days of a run."""

from datetime import date

import numpy as np
import pandas as pd

from ....core.arrays import Complexes
from ....core.errors import InputError
from ....core.time.timeline import Timeline, midnight
from ....grid.feeder import Profiles
from ...files.cells.dates import DAY_S
from .series import YEAR_DAYS, Series, Shift

ZONE = "Europe/Berlin"
"""SimBench's clock."""
WEEKS = 52
"""These are repeated, so that a run may cross the turn of the year."""


class OnRunDays:
    """A day of the run gets the nearest day of the profiles' year that has its season and its weekday."""

    def __init__(self, profiles: Profiles, start: date) -> None:
        self._profiles, self._start = profiles, start

    def others_kva(self, timeline: Timeline, notes: list[str]) -> Complexes:
        others = self._profiles.others
        if len(others):
            notes.append(
                f"{len(others)} loads, generators and stores follow the network's own profiles, which are of "
                f"{self._profiles.factors.index[0].year}, and not of the run's weather. The DSO foresees them."
            )
        names = {*others.p_profile, *others.q_profile}
        factors = {name: self._series(name, 1.0, timeline).on(timeline, range(timeline.steps), notes) for name in names}
        kva = [
            one.p_kw * factors[one.p_profile] + 1j * one.q_kvar * factors[one.q_profile] for one in others.itertuples()
        ]
        return np.array(kva, dtype=complex).reshape(len(others), timeline.steps)

    def meters(self, homes: int, timeline: Timeline) -> list[Series | None]:
        own = {one.Index: self._series(one.p_profile, one.p_kw, timeline) for one in self._profiles.homes.itertuples()}
        return [own.get(home) for home in range(homes)]

    def _series(self, name: str, scale: float, timeline: Timeline) -> Series:
        times: pd.DatetimeIndex = self._profiles.factors.index
        step_s, first = (times[1] - times[0]).total_seconds(), times[0].date()
        if step_s <= 0 or len(times) < (count := round(WEEKS * 7 * DAY_S / step_s)):
            raise InputError("grid.network: its profiles are shorter than a year; give a whole one, or remove them")
        days = 7 * round((self._start - first).days // YEAR_DAYS * YEAR_DAYS / 7)
        laps = 3 + int(timeline.steps * timeline.hours / (WEEKS * 7 * 24))
        values = np.tile(scale * self._profiles.factors[name].to_numpy()[:count], laps)
        edges_s = midnight(first, ZONE).timestamp() + step_s * (np.arange(len(values) + 1) - count)
        return Series(f"the profile {name}", edges_s, values, name, Shift(days, ZONE))
