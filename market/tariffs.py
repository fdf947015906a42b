"""What a home pays and earns at its meter."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.parameters import Parameters, either
from ..core.timeline import Timeline
from .peaks import PeakFee

MAX_RATE = 2
"""In EUR per kWh. A higher one was most likely typed in cents."""


@dataclass(frozen=True)
class Rates:
    """A tariff, step by step."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats
    peak: PeakFee | None = None
    reached_kw: float = 0.0
    """The home's peak so far in the period with which the steps begin."""

    @property
    def inverted(self) -> bool:
        """Whether export ever pays more than import costs, which makes a home's cost non-convex."""
        return bool((self.sell_per_kwh > self.buy_per_kwh).any())

    def energy_costs(self, grid_kw: Floats, hours: float) -> Floats:
        return hours * grid_kw * np.where(grid_kw > 0, self.buy_per_kwh, self.sell_per_kwh)

    def bill(self, grid_kw: Floats, timeline: Timeline) -> float:
        peak_fee = self.peak.fee(grid_kw, timeline, self.reached_kw) if self.peak else 0
        return float(self.energy_costs(grid_kw, timeline.hours).sum()) + peak_fee


class Bill(NamedTuple):
    energy: float
    feed_in: float
    network_fee: float
    levies: float


class Tariff(Parameters):
    """Homes buy at the spot price plus fees."""

    network_fee_per_kwh: float = Field(0.09, ge=0, le=MAX_RATE, description="EUR per imported kWh, to the DSO")
    levies_per_kwh: float = Field(0.06, ge=0, le=MAX_RATE, description="EUR per imported kWh, to the state")
    markup_per_kwh: float = Field(0.015, ge=0, le=MAX_RATE, description="EUR per imported kWh, to the aggregator")
    feed_in_per_kwh: Annotated[
        Annotated[float, Field(ge=-MAX_RATE, le=MAX_RATE)] | Literal["spot"],
        either(f"a price in EUR per kWh, at most {MAX_RATE}, or the word 'spot'"),
    ] = Field("spot", description="EUR per exported kWh, from the aggregator: a number, or spot")
    feed_in_bonus_per_kwh: float = Field(0, ge=0, le=MAX_RATE, description="EUR per exported kWh, on top of that")
    peak: PeakFee | None = Field(None, description="An optional peak fee, to the DSO")

    def bill(self, grid_kw: Floats, spot_per_kwh: Floats, hours: float) -> Bill:
        """Without any peak fee."""
        bought_kwh, sold_kwh = hours * np.maximum(grid_kw, 0), hours * np.maximum(-grid_kw, 0)
        return Bill(
            energy=float((spot_per_kwh + self.markup_per_kwh) @ bought_kwh),
            feed_in=float(self.rates(spot_per_kwh).sell_per_kwh @ sold_kwh),
            network_fee=self.network_fee_per_kwh * bought_kwh.sum(),
            levies=self.levies_per_kwh * bought_kwh.sum(),
        )

    def rates(self, spot_per_kwh: Floats, reached_kw: float = 0.0) -> Rates:
        fees = self.network_fee_per_kwh + self.levies_per_kwh + self.markup_per_kwh
        fixed = self.feed_in_per_kwh
        sell = spot_per_kwh if fixed == "spot" else np.full(len(spot_per_kwh), fixed)
        return Rates(spot_per_kwh + fees, sell + self.feed_in_bonus_per_kwh, self.peak, reached_kw)
