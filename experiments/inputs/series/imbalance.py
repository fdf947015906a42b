"""Imbalance prices: from a file, or by a rule from the spot price."""

from dataclasses import replace

import numpy as np
from pydantic import field_validator

from ....core.currency import Currency
from ....core.time.local_days import LocalDays
from ....market.spot import SpotPrices
from ....market.wholesale import ImbalanceRule, Intraday, Wholesale
from .price_files import PriceSource
from .sources import InputLog

SYSTEM_PERSISTENCE = 0.6
"""Of the system's own imbalance, from hour to hour. It is an assumption."""


class Imbalance(ImbalanceRule, PriceSource):
    """The price of what the meters differ from what was bought. A file has the system's one price for both ways."""

    @field_validator("file", mode="before")
    @classmethod
    def _is_no_rule(cls, file: object) -> object:
        if isinstance(file, str) and file in ("one_price", "two_price"):
            raise ValueError(f"'{file}' is no file; write imbalance: {{pricing: {file}}}")
        return file


def wholesale_market(
    imbalance: Imbalance,
    intraday: Intraday,
    spot: SpotPrices,
    run_steps: int,
    seed: int,
    currency: Currency,
    found: InputLog,
) -> Wholesale:
    premium, fixed_spread = np.zeros_like(spot.per_kwh), 0.0
    if imbalance.file:
        needed = range(spot.history, spot.history + run_steps)
        prices = imbalance.read_prices(currency, "imbalance", found)
        premium = imbalance.with_fees(prices.on(spot.timeline, needed, found.notes), spot.timeline) - spot.per_kwh
    elif imbalance.pricing == "one_price":
        found.notes.append("Imbalance prices are synthetic: the spot price and a spread, up or down at random.")
        days = LocalDays(spot.timeline, seed)
        premium = imbalance.spread_per_kwh * days.on_steps(np.sign(days.noise(24, SYSTEM_PERSISTENCE, "system")))
    else:
        fixed_spread = imbalance.spread_per_kwh
    later, stand_in = intraday if intraday.trades else None, imbalance.spread_per_kwh if imbalance.file else None
    return Wholesale(spot, replace(spot, per_kwh=premium), imbalance.pricing, fixed_spread, later, stand_in)
