"""A capacity limit that the DSO calls before the day-ahead auction, so that the aggregators bid within it.

The contracts are with single connections. A home plans on the fine for energy above the cap as on a network tariff,
both for its aggregator's bid and on the day. What congestion is left is redispatched in the market afterwards.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Bools, Floats
from ...core.currency import Amount
from ...core.parameters import Parameters
from ..calendar import Day
from ..tariffs.network_charge import NetworkCharge, PeakCharge


class EarlyLimitKeys(Parameters):
    """A cap on each enrolled home's import, which the DSO calls for a whole day before the aggregators bid."""

    shorthand = "calls"

    calls: Literal["never", "on-forecast", "daily"] | None = Field(
        None, description="never, on-forecast or daily; by default the preset's"
    )
    from_percent: float = Field(80, gt=0, description="On forecast, the usage of any limit from which it is called")
    kw: float = Field(6, ge=0, description="The cap")
    price_per_kw: Amount = Field(
        0.05, ge=0, description="For each called day, and each kW of a home's forecast peak above the cap; assumed"
    )
    fine_per_kwh: Amount = Field(
        0.5, gt=0, description="A home keeps the cap unless breaking it saves more; billed up to the day's pay"
    )


class LimitBills(NamedTuple):
    """`LimitBills` are what each home earns by a called limit on one day, and its fine."""

    pay: Floats
    fines: Floats


@dataclass(frozen=True)
class CalledLimit:
    """A `CalledLimit` is the cap of one day. Arrays are by home."""

    keys: EarlyLimitKeys
    day: Day
    is_daily: bool
    """Whether the homes know that it will bind tomorrow too."""
    is_bound: Bools
    forecast_peak_kw: Floats
    """The highest import that each home would have planned for the day without the cap."""

    def charges(self) -> list[NetworkCharge | None]:
        """Return what each home plans on over the day's horizon."""
        horizon = self.day.horizon
        binds = np.arange(horizon.steps) < (horizon.steps if self.is_daily else self.day.steps)
        cap = PeakCharge(
            horizon.step_minutes, binds.astype(float), excess_per_kwh=self.keys.fine_per_kwh, max_kw=self.keys.kw
        )
        return [NetworkCharge(np.zeros(horizon.steps), cap) if is_bound else None for is_bound in self.is_bound]

    def bills(self, grid_kw: Floats) -> LimitBills:
        """Settle the day from the meters, which are by home and step. A home loses no more than its pay."""
        given_up_kw = np.maximum(self.forecast_peak_kw - self.keys.kw, 0)
        excess_kwh = self.day.horizon.hours * np.maximum(grid_kw - self.keys.kw, 0).sum(axis=1)
        pay = self.is_bound * self.keys.price_per_kw * given_up_kw
        return LimitBills(pay, np.minimum(self.keys.fine_per_kwh * excess_kwh, pay))
