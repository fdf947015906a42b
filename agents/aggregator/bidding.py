"""The hybrid stochastic and robust day-ahead bid (Correa-Florez 2018), over the homes' own plans.

Devices do not depend on the price scenario, and trading later costs a spread either way. So equation 1 is
least when the homes plan on the scenarios' mean and the position is the robust net load of equation 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ...market.calendar import Day
from ...market.settlement import Spreads
from ...market.spot import SpotPrices
from ..home.forecast import Z_90, Uncertainty
from .price_scenarios import PriceScenarios, reduce_backward, sample_kernel_density

HISTORY_DAYS = 91
FEWEST_WEEKDAYS = 4


class Bidding(Spreads):
    """How the aggregator bids, and what its errors cost."""

    samples: int = Field(200, ge=1, le=2000, description="Price paths drawn from the kernel density")
    scenarios: int = Field(10, ge=1, description="How many of them backward reduction keeps")
    gamma_load: float = Field(0.5, ge=0, le=1, description="The robust budget for net load")
    gamma_hot_water: float = Field(0.5, ge=0, le=1, description="The robust budget for hot water")
    fallback_price_per_kwh: float = Field(0.09, description="The flat price that it expects without any history")


@dataclass(frozen=True)
class Bid:
    position_kw: Floats
    """Bought for each step of the day, whatever the price turns out to be."""
    scenarios: PriceScenarios
    fallback: str | None
    """What stood in for too short a price history."""
    unmet_kw: float
    """The most by which the homes' plans could not be brought within a standing cap or ramp."""
    closed: bool
    """False if the auction for those limits reached its round limit."""


def price_scenarios(
    prices: SpotPrices, day: Day, settings: Bidding, rng: np.random.Generator
) -> tuple[PriceScenarios, str | None]:
    """From the same weekday in the last three months; else from any past day; else a flat price."""
    if prices.foreseen:
        return PriceScenarios.certain(prices.real(day)), None
    paths, fallback = prices.past_paths(day, range(7, HISTORY_DAYS + 1, 7)), None
    if len(paths) < FEWEST_WEEKDAYS:
        paths, fallback = (prices.past_paths(day, range(1, HISTORY_DAYS + 1)), "all past days, whatever their weekday")
    if not len(paths):
        flat = np.full(day.horizon.steps, settings.fallback_price_per_kwh)
        return PriceScenarios.certain(flat), f"a flat {settings.fallback_price_per_kwh:g} EUR/kWh"
    drawn = sample_kernel_density(paths, settings.samples, rng)
    return reduce_backward(PriceScenarios(drawn, np.full(len(drawn), 1 / len(drawn))), settings.scenarios), fallback


def robust_margin_kw(homes: Sequence[Uncertainty], gamma: float) -> Floats:
    """Equations 2 to 4 in closed form: Gamma times half the 10 to 90 % range of the portfolio's net load."""
    variance = np.sum([h.shared_kw for h in homes], axis=0) ** 2 + np.sum([h.own_kw**2 for h in homes], axis=0)
    return np.asarray(gamma * Z_90 * np.sqrt(variance))
