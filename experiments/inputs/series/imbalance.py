"""Imbalance prices, read from a file or derived by a rule from the spot price.

`simulation/world.py` calls `wholesale_market` to put them together with the spot prices and the intraday market.
"""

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
"""The hour-to-hour autocorrelation of the power system's own imbalance. It is an assumption."""


class Imbalance(ImbalanceRule, PriceSource):
    """The price of deviations from the energy bought. A file gives the system's one price for both directions."""

    @field_validator("file", mode="before")
    @classmethod
    def _is_no_rule(cls, file: object) -> object:
        """Refuse a pricing rule's name given as `file`, as in `imbalance: one_price`."""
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
    """Build the wholesale market of a run from its spot prices and its imbalance and intraday keys.

    The premium is the system's imbalance price less the spot price. A file gives that price, and must cover the
    `run_steps` simulated steps. Without one, `one_price` has a premium of plus or minus the spread, with a sign drawn
    at random each hour, and `two_price` charges the spread in both directions. Notes are added to `found`.
    """
    premium = np.zeros_like(spot.per_kwh)
    fixed_spread = 0.0
    if imbalance.file:
        needed = range(spot.history, spot.history + run_steps)
        prices = imbalance.read_prices(currency, "imbalance", found)
        premium = imbalance.with_fees(prices.on(spot.timeline, needed, found.notes), spot.timeline) - spot.per_kwh
    elif imbalance.pricing == "one_price":
        found.notes.append("Imbalance prices are synthetic: the spot price and a spread, up or down at random.")
        days = LocalDays(spot.timeline, seed)
        # The noise is autoregressive, with 24 values a day. "system" labels its random stream.
        premium = imbalance.spread_per_kwh * days.on_steps(np.sign(days.noise(24, SYSTEM_PERSISTENCE, "system")))
    else:
        fixed_spread = imbalance.spread_per_kwh
    return Wholesale(
        spot=spot,
        premium=replace(spot, per_kwh=premium),
        pricing=imbalance.pricing,
        fixed_spread_per_kwh=fixed_spread,
        intraday=intraday if intraday.trades else None,
        rule_spread_per_kwh=imbalance.spread_per_kwh if imbalance.file else None,
    )
