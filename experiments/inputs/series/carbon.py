"""The carbon intensity of imported electricity, read from a file or estimated from the day-ahead price.

`simulation/world.py` calls `carbon_intensity` once for a run. The estimate interpolates the curve of `G_PER_KWH` over
`EUR_PER_MWH`: the mean intensity of German generation by price in 2023 and 2024, derived from Bundesnetzagentur,
SMARD.de. It gives a correlation of about 0.8 with the hourly values.
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....core.currency import EURO, Currency
from ....market.spot import SpotPrices
from .sources import InputLog, SeriesSource

EUR_PER_MWH = (-30, 0, 41, 81, 100, 145, 191, 340)
G_PER_KWH = (114, 145, 189, 327, 398, 485, 542, 573)


class CarbonSource(SeriesSource):
    """The carbon intensity of imports. Without a file, it is estimated from the prices as in Germany."""


def from_prices(spot_per_kwh: Floats) -> Floats:
    """Estimate the intensity in kg per kWh from prices in EUR per kWh."""
    return np.asarray(np.interp(1000 * spot_per_kwh, EUR_PER_MWH, G_PER_KWH) / 1000)


def carbon_intensity(
    source: CarbonSource, prices: SpotPrices, run_steps: int, found: InputLog, currency: Currency = EURO
) -> SpotPrices:
    """Return the carbon intensity in kg per kWh, on the timeline of the spot prices.

    The result is a `SpotPrices`, so that it becomes known to the agents when the prices do. A file must cover the
    `run_steps` simulated steps. Where the history before them is missing, a constant stands in, so the first bid
    expects a flat intensity. Notes and the file's record are added to `found`.
    """
    if source.file is None:
        kg_per_kwh = from_prices(prices.per_kwh / currency.per_eur)
    else:
        needed = range(prices.history, prices.history + run_steps)
        kg_per_kwh = source.read("carbon", "carbon", found).on(prices.timeline, needed, found.notes)
    return replace(prices, per_kwh=np.nan_to_num(kg_per_kwh, nan=np.median(G_PER_KWH) / 1000))
