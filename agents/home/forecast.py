"""What a home expects, as against what really happens."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ...core.parameters import Parameters
from .horizon import Conditions

Z_90 = 1.2816
"""Half the range from the 10 % to the 90 % quantile of a normal distribution, in standard deviations."""


class ForecastKeys(Parameters):
    """`perfect`, or a mapping with these keys."""

    shorthand = "model"

    model: Literal["errors", "perfect"] = Field("errors", description="errors or perfect")
    temperature_sd_k: float = Field(1.5, ge=0, description="The error of the outside temperature, far ahead")
    sun_sd_share: float = Field(0.25, ge=0, description="The relative error of sun and PV, far ahead")
    growth_hours: float = Field(3, gt=0, description="The time constant with which those errors grow with lead time")
    correlation_hours: float = Field(6, gt=0, description="How long a weather error persists")
    weather_correlation: float = Field(0.8, ge=0, le=1, description="Between the weather errors of two homes")
    habit_skill: float = Field(
        0, ge=0, le=1, description="How much a home foresees of its load's and hot water's departure from habit"
    )

    @property
    def perfect(self) -> bool:
        return self.model == "perfect"


@dataclass(frozen=True)
class Habit:
    """A demand as its home knows it from experience, step by step."""

    mean_kw: Floats
    sd_kw: Floats


@dataclass(frozen=True)
class ForecastModel:
    """One home's real conditions over the whole run, and the makings of its forecasts."""

    settings: ForecastKeys
    hours: float
    real: Conditions
    load: Habit
    hot_water: Habit
    temperature_error: Floats
    sun_error: Floats
    """Both of unit variance."""
    pv_rating_kw: float
    heat_kw_per_k: float = 0.0
    """How the given demand for space heat follows the outside temperature."""

    def forecast(self, window: slice, issued: int, hot_water_gamma: float = 0.0) -> Conditions:
        """As seen at the start of step `issued`. The budget Gamma adds to the hot water (Correa-Florez 2018, 10)."""
        real, settings = self.real[window], self.settings
        if settings.perfect:
            return real
        growth, unknown = self._growth(window, issued), 1 - settings.habit_skill
        sun = np.maximum(1 + settings.sun_sd_share * growth * self.sun_error[window], 0)
        robust_kw = self.hot_water.mean_kw[window] + hot_water_gamma * Z_90 * self.hot_water.sd_kw[window]
        warmer_k = settings.temperature_sd_k * growth * self.temperature_error[window]
        return replace(
            real,
            load_kw=unknown * self.load.mean_kw[window] + settings.habit_skill * real.load_kw,
            hot_water_kw=unknown * robust_kw + settings.habit_skill * real.hot_water_kw,
            pv_kw=np.minimum(sun * real.pv_kw, self.pv_rating_kw),
            sun_w_per_m2=sun * real.sun_w_per_m2,
            outside_c=real.outside_c + warmer_k,
            space_heat_kw=np.maximum(real.space_heat_kw - self.heat_kw_per_k * warmer_k, 0) * (real.space_heat_kw > 0),
        )

    def net_load_sd_kw(self, window: slice, issued: int) -> Floats:
        settings, unsure = self.settings, not self.settings.perfect
        pv_sd = unsure * settings.sun_sd_share * self._growth(window, issued) * self.forecast(window, issued).pv_kw
        load_sd = unsure * (1 - settings.habit_skill) * self.load.sd_kw[window]
        return np.asarray(np.hypot(load_sd, pv_sd))

    def _growth(self, window: slice, issued: int) -> Floats:
        lead_hours = np.maximum(np.arange(window.start, window.stop) + 0.5 - issued, 0) * self.hours
        return 1 - np.exp(-lead_hours / self.settings.growth_hours)
