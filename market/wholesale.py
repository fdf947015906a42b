"""What it costs an aggregator to take more or less than it bought the day before."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.parameters import Parameters
from .calendar import GATE_CLOSURE, Day
from .spot import SpotPrices
from .tariffs.retail import Rate


class Intraday(Parameters):
    """Trade after the day-ahead market."""

    trades: bool = Field(True, description="Whether what the plans differ from the position is traded, or is imbalance")
    spread_per_kwh: Rate = Field(0.005, ge=0, description="Beyond the spot price, either way")


class ImbalanceRule(Parameters):
    pricing: Literal["two_price", "one_price"] = Field(
        "two_price", description="two_price never beats the spot price; one_price is the same both ways"
    )
    spread_per_kwh: Rate = Field(0.03, ge=0, description="Without a file, the distance from the spot price")


@dataclass(frozen=True)
class Wholesale:
    spot: SpotPrices
    premium: SpotPrices
    """The system's imbalance price less the spot price."""
    pricing: str
    fixed_spread_per_kwh: float
    """Charged on imbalance either way, where two prices come from a rule."""
    intraday: Intraday | None
    rule_spread_per_kwh: float | None = None
    """Where the premiums come from a file, the spread that stands in for their unknown past."""

    def by_rule(self) -> "Wholesale | None":
        """The same without its file. None if it has none, or if that does not matter to a bid."""
        if self.rule_spread_per_kwh is None or self.intraday:
            return None
        premium = replace(self.premium, per_kwh=np.zeros_like(self.premium.per_kwh))
        return Wholesale(self.spot, premium, self.pricing, self.rule_spread_per_kwh, None)

    def imbalance(self, spot: Floats, premium: Floats) -> tuple[Floats, Floats]:
        """What a kWh short costs, and what a kWh long earns."""
        if self.pricing == "one_price":
            return spot + premium, spot + premium
        spread = self.fixed_spread_per_kwh
        return spot + np.maximum(premium, 0) + spread, spot + np.minimum(premium, 0) - spread

    def recourse(self, spot: Floats, premium: Floats) -> tuple[Floats, Floats]:
        """The same for a difference that is planned."""
        if self.intraday:
            return spot + self.intraday.spread_per_kwh, spot - self.intraday.spread_per_kwh
        return self.imbalance(spot, premium)

    def past_paths(self, day: Day, days_back: range) -> Floats:
        """By earlier day that was known at gate closure: its spot prices, and its premiums if they matter."""
        steps = self.spot.past_steps(day, days_back)
        known = steps < self.spot.history + day.first + day.step_at(GATE_CLOSURE, -1)
        premiums = np.zeros(steps.shape) if self.intraday else np.where(known, self.premium.per_kwh[steps], np.nan)
        paths = np.stack([self.spot.per_kwh[steps], premiums], axis=1)
        return paths[np.isfinite(paths).all(axis=(1, 2))]
