"""What a home pays and earns at its meter."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator
from scipy import sparse

from ..core.arrays import Floats
from ..core.parameters import Parameters
from ..core.timeline import Timeline

MAX_RATE = 2
"""In EUR per kWh. A higher one was most likely typed in cents."""

Billing = tuple[int, int, tuple[int, ...]]
"""Minutes of a step and of a billing interval, and each step's start in minutes from that of the first interval."""


class PeakFee(Parameters):
    """A fee on the highest mean import of any billing interval. In a run it is billed by calendar month."""

    shorthand = "price_per_kw"

    price_per_kw: float = Field(ge=0, description="EUR per kW of peak")
    interval_minutes: int = Field(60, ge=1, le=1440, description="The billing interval, on the local clock")
    paid_kw: float = Field(0, ge=0, description="The peak that is already paid for")

    def billing(self, timeline: Timeline) -> Billing:
        """Intervals of up to an hour come twice in the repeated autumn hour. Longer ones stretch with the clock."""
        clock, times = timeline.clock(0), timeline.local if 60 % self.interval_minutes else timeline.utc
        offset = (60 * clock.hour + clock.minute) % self.interval_minutes
        starts = offset + (times.values - times.values[0]) // np.timedelta64(1, "m")
        return timeline.step_minutes, self.interval_minutes, tuple(starts.tolist())

    def after(self, grid_kw: Floats, timeline: Timeline) -> "PeakFee":
        """The fee as it stands once this power is paid for."""
        means = interval_weights(self.billing(timeline)) @ np.maximum(grid_kw, 0)
        return self.model_copy(update={"paid_kw": max(self.paid_kw, float(means.max()))})

    def fee(self, grid_kw: Floats, timeline: Timeline) -> float:
        return self.price_per_kw * (self.after(grid_kw, timeline).paid_kw - self.paid_kw)


@lru_cache(maxsize=32)
def interval_weights(billing: Billing) -> sparse.csr_array:
    """Each step's weight in each billing interval's mean. One cut by the horizon is the mean of its part."""
    step_minutes, interval_minutes, starts = billing
    minutes = np.add.outer(starts, range(step_minutes)).ravel()
    _, interval, lengths = np.unique(minutes // interval_minutes, return_inverse=True, return_counts=True)
    return sparse.csr_array((1 / lengths[interval], (interval, np.arange(len(minutes)) // step_minutes)))


@dataclass(frozen=True)
class Rates:
    """A tariff, step by step."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats
    peak: PeakFee | None = None

    @property
    def inverted(self) -> bool:
        """Whether export ever pays more than import costs, which makes a home's cost non-convex."""
        return bool((self.sell_per_kwh > self.buy_per_kwh).any())

    def bill(self, grid_kw: Floats, timeline: Timeline) -> float:
        price = np.where(grid_kw > 0, self.buy_per_kwh, self.sell_per_kwh)
        return float(price @ grid_kw) * timeline.hours + (self.peak.fee(grid_kw, timeline) if self.peak else 0)


def _number_or_spot(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(given)
    except ValidationError:
        raise ValueError(
            f"should be a price in EUR per kWh, at most {MAX_RATE}, or the word 'spot', not {given!r}"
        ) from None


class Tariff(Parameters):
    """Homes buy at the spot price plus fees."""

    network_fee_per_kwh: float = Field(0.09, ge=0, le=MAX_RATE, description="EUR per imported kWh, to the DSO")
    levies_per_kwh: float = Field(0.06, ge=0, le=MAX_RATE, description="EUR per imported kWh, to the state")
    markup_per_kwh: float = Field(0.015, ge=0, le=MAX_RATE, description="EUR per imported kWh, to the aggregator")
    feed_in_per_kwh: Annotated[
        Annotated[float, Field(ge=-MAX_RATE, le=MAX_RATE)] | Literal["spot"], WrapValidator(_number_or_spot)
    ] = Field("spot", description="EUR per exported kWh, from the aggregator: a number, or spot")
    peak: PeakFee | None = Field(None, description="An optional peak fee, to the DSO")

    def rates(self, spot_per_kwh: Floats, peak: PeakFee | None = None) -> Rates:
        """`peak` is the peak fee as it stands for one home, with what that home has paid for this month."""
        fees = self.network_fee_per_kwh + self.levies_per_kwh + self.markup_per_kwh
        fixed = self.feed_in_per_kwh
        sell = spot_per_kwh if fixed == "spot" else np.full(len(spot_per_kwh), fixed)
        return Rates(spot_per_kwh + fees, sell, peak)
