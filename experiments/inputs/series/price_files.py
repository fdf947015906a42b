"""The keys of a file of prices, and its conversion to a series in the currency of a run.

`PriceSource` is a scenario's `prices` group, which `prices.py` reads, and a base of its `imbalance` group.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from ....core.arrays import Floats
from ....core.currency import Currency, Money
from ....core.errors import InputError
from ....core.parameters import either
from ....core.time.clock import BY_CLOCK_EXAMPLE, ByClock, on_steps
from ....core.time.timeline import Timeline
from ....market.tariffs.retail import MAX_RATE
from ...files.cells.zones import iso
from .series import Series
from .sources import InputLog, SeriesSource

MAX_EUR_PER_KWH = 20
"""The largest plausible price, of either sign. One beyond it points to a wrong column or unit."""
MOST_LIKELY_FACTOR = 4
"""The largest `factor` that draws no warning. A larger one may be a VAT rate in per cent."""
CROWNS = ("DKK", "ISK", "NOK", "SEK")
"""The currencies that a file may be in if it only says kroner or øre."""


class PriceSource(SeriesSource):
    """Day-ahead prices. Without a file, they are synthetic."""

    exchange_rate: float | None = Field(
        None, gt=0, description="For a file in another currency than the run's: the run's money for one of its units"
    )
    add: Annotated[
        float | ByClock, either(f"a number, or numbers by the clock like {BY_CLOCK_EXAMPLE}"), Money(MAX_RATE)
    ] = Field(0, description="Fees per kWh on top of each price, before VAT: a number, or numbers by the clock")
    factor: float = Field(1, gt=0, description="On that sum, such as 1.19 for VAT: (price + add) x factor")

    def read_prices(self, currency: Currency, key: str, found: InputLog) -> Series:
        """Read the file's prices per kWh in this currency, before `add` and `factor`.

        `key` is the scenario's name for this group of keys, under which the file is recorded in `found`.
        """
        series = self.read("price", key, found)
        values = series.values * self._conversion_rate(series, currency, found.notes)
        most = MAX_EUR_PER_KWH * currency.per_eur
        outside = np.abs(values) > most
        if outside.any():
            raise InputError(
                f"{series.source}: {values[outside][0]:g} {currency.code}/kWh at "
                f"{iso(series.edges_s[outside.argmax()])} is outside {-most:g} to {most:g} {currency.code}/kWh; "
                "check the column and its unit"
            )
        if self.factor > MOST_LIKELY_FACTOR:
            found.notes.append(f"{key}: Its prices are multiplied by {self.factor:g}. For 19 % VAT, `factor` is 1.19.")
        return replace(series, values=values)

    def with_fees(self, per_kwh: Floats, timeline: Timeline) -> Floats:
        """Apply `add` and `factor` to the prices of a timeline's steps."""
        return (per_kwh + on_steps(self.add, timeline)) * self.factor

    def _conversion_rate(self, series: Series, currency: Currency, notes: list[str]) -> float:
        """Return the run's money for one unit of the file's, and refuse a missing or needless `exchange_rate`."""
        own, rate = series.currency, self.exchange_rate
        if own == currency.code or (own.lower() in ("kr", "kroner") and currency.code in CROWNS):
            if rate not in (None, 1):
                raise InputError(f"{series.source} is in {own} already; leave `exchange_rate` out, or set `unit`")
            return 1.0
        if rate is None:
            raise InputError(
                f"{series.source} is in {own}, not in {currency.code}; set `currency` to the file's, "
                f"or set `exchange_rate` to the {currency.code} for one {own}"
            )
        note = f"{series.source}: Its prices are converted at {rate:g} {currency.code} for one {own}."
        if rate == 1:
            note += f" So the results are really in {own}; set `currency` to label them so."
        notes.append(note)
        return rate
