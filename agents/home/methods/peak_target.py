"""Ghazvini 2022's two stages: find the month's peak ahead of it, and then keep to that peak."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ....core.arrays import Floats
from ....market.calendar import Day
from ....market.messages import Signal
from ....market.services import Target
from ....market.tariffs.peaks import PeakFee
from ....market.tariffs.retail import Tariff
from ..control.base import PlanningProblem
from ..control.ems import Ems
from ..control.solving import SolverSettings
from ..horizon import Horizon
from ..house import net_kw
from ..information import HomeState, InformationSet
from ..record import Record
from .base import Context, Method, MethodSettings
from .long_range import LongRangeForecast
from .month_ahead import Bands, best_profile_kw, blocks

Hours = tuple[Annotated[int, Field(ge=0, le=23)], ...]


class PeakTarget(MethodSettings):
    """The home plans to a peak set for the month. It needs a monthly peak fee."""

    shorthand = "kw"

    kw: float | None = Field(None, ge=0, description="The peak; by default stage one finds it")
    stage_one: Literal["bands", "model"] = Field(
        "bands", description="From the paper's bands and blocks, or from the home's own model with its switches relaxed"
    )
    down_share: float = Field(
        0.7, ge=0, le=1, description="Of what its devices would draw without an EMS, the share that can leave a step"
    )
    up_kw: float = Field(5, ge=0, description="How much load can move into a step")
    weekday_blocks: Hours = Field((7, 16), description="Load moves only within blocks, which begin at these hours")
    weekend_blocks: Hours = Field((10,), description="The same on Saturdays and Sundays")

    def within_bands(self, long_range: LongRangeForecast, tariff: Tariff, fee: PeakFee) -> tuple[Floats, Floats]:
        """The net power that it forecasts under the devices' rules, and the best that the bands make of it."""
        house, timeline = long_range.house, long_range.timeline
        horizon = Horizon(timeline, 0, long_range.conditions)
        steps = house.play(house.enter(horizon, {}), {}, horizon)
        forecast_kw = np.array([net_kw(outcomes, horizon, t) for t, outcomes in enumerate(steps)])
        lower_kw = forecast_kw - self.down_share * np.maximum(forecast_kw - long_range.net_load_kw(), 0)
        block = blocks(timeline, self.weekday_blocks, self.weekend_blocks)
        bands = Bands(forecast_kw, lower_kw, forecast_kw + self.up_kw, block)
        return forecast_kw, best_profile_kw(
            bands, tariff.rates(long_range.spot_per_kwh, timeline).buy_per_kwh, fee, timeline
        )

    def start(self, context: Context) -> "PeakTargetMethod":
        assert context.tariff.peak is not None
        return PeakTargetMethod(self, context, context.tariff.peak)


def on_model(long_range: LongRangeForecast, tariff: Tariff) -> Floats:
    """The best net power over the whole prospect, as one linear programme."""
    ems = Ems(long_range.house, SolverSettings())
    ems.set_problem(long_range.problem(0, long_range.timeline.steps, {}, tariff))
    return ems.schedule(Signal(), relaxed=True).grid_kw


class PeakTargetMethod(Method):
    """Stage two. Equation 6 is soft: a kW above the target and the peak so far costs the fee, and one below nothing."""

    def __init__(self, keys: PeakTarget, context: Context, fee: PeakFee) -> None:
        self._keys, self._context, self._fee = keys, context, fee
        self.memory: dict[tuple[int, int], float] = {}
        """The target in kW, by year and month."""

    def _target_kw(self, day: date) -> float:
        if (month := (day.year, day.month)) not in self.memory:
            self.memory[month] = self._stage_one_kw(day) if self._keys.kw is None else self._keys.kw
        return self.memory[month]

    def _stage_one_kw(self, first: date) -> float:
        long_range = self._context.forecast_long_range(first, monthrange(first.year, first.month)[1] - first.day + 1)
        tariff, on_bands = self._context.tariff, self._keys.stage_one == "bands"
        profile_kw = (
            self._keys.within_bands(long_range, tariff, self._fee)[1] if on_bands else on_model(long_range, tariff)
        )
        return float(self._fee.peaks_kw(profile_kw, long_range.timeline)[0])

    def shape(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        reached_kw = max(problem.rates.reached_kw, self._target_kw(known.day.date))
        return replace(problem, rates=replace(problem.rates, reached_kw=reached_kw))

    def close(self, day: Day, home_state: HomeState, record: Record) -> Sequence[Target]:
        target_kw, closes = self._target_kw(day.date), self._fee.begins_anew(day.date + timedelta(1))
        return [Target("peak_kw", target_kw, max(target_kw, home_state.peak_kw), home_state.peak_kw, closes)]
