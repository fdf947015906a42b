"""Base load and hot water. A single home is spiky, and many add up to the standard profile."""

from functools import cached_property
from importlib.resources import files

import numpy as np
import pandas as pd

from ....agents.home.forecast import Habit
from ....core.arrays import Floats
from ....core.time.local_days import SLOT_MINUTES, SLOTS_PER_DAY, LocalDays

SLOT_HOURS = SLOT_MINUTES / 60
SPIKE_SHARE = 0.3
"""Of the base load's energy, the part that comes in spikes such as a kettle or an oven."""
SPIKE_KW, SPIKE_SLOTS = 2.0, 3
DRIFT_LOG_SD, DRIFT_HOURS = 0.4, 1.5
"""The rest wanders around the profile by a log-normal factor."""
DRAW_KWH = (0.1, 1.3)
"""The range of one draw of hot water."""


class Demand:
    """The BDEW H25 and VDI 4655 profiles from demandlib, with each home's seeded variation on top."""

    def __init__(self, days: LocalDays) -> None:
        self._days = days

    def load(self, home: str, annual_kwh: float, shift_slots: int) -> tuple[Floats, Habit]:
        """What it really draws, and what it expects to."""
        days, mean_kw = self._days, annual_kwh * _shifted(self._load_per_kwh, shift_slots)
        drift = days.noise(SLOTS_PER_DAY, np.exp(-SLOT_HOURS / DRIFT_HOURS), home, "load drift")
        steady_kw = (1 - SPIKE_SHARE) * mean_kw * np.exp(DRIFT_LOG_SD * drift - DRIFT_LOG_SD**2 / 2)
        begins = self._uniform(home, "spikes") < SPIKE_SHARE * mean_kw / (SPIKE_KW * SPIKE_SLOTS)
        spikes_kw = np.convolve(begins.astype(float), np.full(SPIKE_SLOTS, SPIKE_KW), mode="same")
        expected_kw = days.on_steps(mean_kw)
        averaged_out = SPIKE_SLOTS / (SPIKE_SLOTS + days.timeline.step_minutes / SLOT_MINUTES - 1)
        variance = ((1 - SPIKE_SHARE) * expected_kw) ** 2 * np.expm1(DRIFT_LOG_SD**2)
        variance += SPIKE_SHARE * expected_kw * SPIKE_KW * averaged_out
        return days.on_steps(steady_kw + spikes_kw), Habit(expected_kw, np.sqrt(variance))

    def hot_water(self, home: str, daily_kwh: float, shift_slots: int) -> tuple[Floats, Habit]:
        """Its spread is that of a day's total, since a tank evens out the single draws."""
        days, (least, most) = self._days, DRAW_KWH
        mean_kw = daily_kwh * _shifted(self._hot_water_per_kwh, shift_slots)
        mean_draw_kwh, draw_variance = (least + most) / 2, (most - least) ** 2 / 12
        drawn = self._uniform(home, "draws") < mean_kw * SLOT_HOURS / mean_draw_kwh
        draws_kw = drawn * (least + (most - least) * self._uniform(home, "draw sizes")) / SLOT_HOURS
        daily_spread = np.sqrt((mean_draw_kwh + draw_variance / mean_draw_kwh) / max(daily_kwh, 1e-9))
        return days.on_steps(draws_kw), Habit(days.on_steps(mean_kw), daily_spread * days.on_steps(mean_kw))

    def _uniform(self, *labels: str) -> Floats:
        return np.concatenate([rng.random(SLOTS_PER_DAY) for _, rng in self._days.streams(*labels)])

    @cached_property
    def _load_per_kwh(self) -> Floats:
        """In kW by slot, for one kWh a year."""
        from demandlib.bdew import H25

        quarters = pd.date_range(self._days.dates[0], periods=96 * len(self._days.dates), freq="15min")
        profile = H25(quarters, holidays=sorted(self._days.holidays) or None)
        return np.asarray(np.repeat(np.asarray(profile, dtype=float), 15 // SLOT_MINUTES) / 1e6)

    @cached_property
    def _hot_water_per_kwh(self) -> Floats:
        """In kW by slot, for one kWh a day: the hourly mean of the single-family house's typical days."""
        with (files("demandlib.vdi") / "vdi_data" / "VDI_4655_Typtage.csv").open("rb") as file:
            minutes = pd.read_csv(file).query("Haus == 'EFH'")
        hourly = minutes.F_TWW_n_TT.groupby(minutes.Zeit.str[:2]).sum().to_numpy()
        return np.tile(np.repeat(hourly / hourly.sum(), SLOTS_PER_DAY // 24), len(self._days.dates))


def _shifted(by_slot: Floats, slots: int) -> Floats:
    """Each day's profile a little earlier or later."""
    return np.roll(by_slot.reshape(-1, SLOTS_PER_DAY), slots, axis=1).ravel()
